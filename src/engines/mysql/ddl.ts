import type { Catalog, Table } from '../../model/table.js';
import { type Ddl, type Journal, type Scratch, type Step, changes } from '../rebuild.js';
import { quoteName } from '../sql-text.js';
import type { Client } from './client.js';
import { dependentsOf } from './dependents.js';
import { deploymentOf } from './deployment.js';
import { table as tableName, tableExists } from './dialect.js';
import type { Flavour } from './flavour.js';
import { noteUnless } from './journal.js';
import { isLeftOver, refusalsOf } from './limits.js';
import { expectations, script } from './script.js';
import { Shadows, claim } from './shadows.js';
import { swap } from './swap.js';
import { trials } from './trials.js';

export function createDdl(client: Client, flavour: Flavour, journal: Journal, catalog: () => Catalog): Ddl {
  return {
    journal,
    altersForeignKeys: true,
    defaultsUseColumns: true,
    optionsFor: (_columns, options) => options,
    refusalsOf,
    isLeftOver,
    dependentsOf: (tables) => dependentsOf(client, tables),
    expect: (rebuild, typeColumns) => expectations(client, flavour, rebuild, typeColumns),
    ensureTable: (table, definition) => ensureTable(flavour, table, definition),
    scratchTable,
    prepare: (rebuild) => new Shadows(rebuild, flavour, catalog()).create(),
    settle: (rebuild) => new Shadows(rebuild, flavour, catalog()).index(),
    finish(rebuild, records) {
      const shadows = new Shadows(rebuild, flavour, catalog());
      return [...shadows.complete(), ...trials(shadows), ...shadows.guard(), ...swap(shadows, records)];
    },
    script: (given) => script(given, flavour, catalog()),
    deployment: deploymentOf(flavour, catalog),
  };
}

/** TEXT is short here, and can't be part of a key. */
function ensureTable({ exactCollation }: Flavour, table: Pick<Table, 'name'>, definition: string): string[] {
  const key = /PRIMARY KEY \((.*)\)/.exec(definition)?.[1]?.split(', ') ?? [];
  const columns = definition.replace(
    /(\w+) text\b/g,
    (_, name: string) => `${name} ${key.includes(name) ? 'varchar(255)' : 'longtext'}`,
  );
  // Replication may insist on a primary key.
  const surrogate = key.length > 0 ? '' : ', position bigint NOT NULL AUTO_INCREMENT INVISIBLE PRIMARY KEY';
  return [
    noteUnless(tableExists(table.name), `DROP TABLE IF EXISTS ${tableName(table)}`),
    `CREATE TABLE IF NOT EXISTS ${tableName(table)} (${columns}${surrogate}) ENGINE=InnoDB ROW_FORMAT=DYNAMIC COLLATE=${exactCollation}`,
  ];
}

/** An ordinary table, since MySQL can't name a temporary one twice in a statement. */
function scratchTable(description: string, { name, select, indexed }: Scratch): Step[] {
  const keys = indexed.map((column) => `KEY (${column})`);
  return [
    ...claim(description, [{ name }]),
    ...changes(description, [
      `CREATE TABLE ${quoteName(name)} (${['poly_row bigint NOT NULL AUTO_INCREMENT PRIMARY KEY', ...keys].join(', ')}) ENGINE=InnoDB`.concat(
        ` ${select}`,
      ),
      `ANALYZE TABLE ${quoteName(name)}`,
    ]),
  ];
}
