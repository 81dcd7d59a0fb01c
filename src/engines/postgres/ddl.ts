import { present } from '../../model/collections.js';
import type { Table } from '../../model/table.js';
import type { Engine } from '../engine.js';
import {
  type Ddl,
  type NewTable,
  type OldTable,
  type Rebuild,
  type Step,
  change,
  changes,
  temporaryScratchTable,
} from '../rebuild.js';
import { quoteName } from '../sql-text.js';
import { addRule, block, commentOn, createTable, forEachGrant, grantStatements, revokeAll } from './definitions.js';
import { dependentsOf } from './dependents.js';
import { deployment } from './deployment.js';
import { dialect, regclass } from './dialect.js';
import { expectUnmanaged } from './extensions.js';
import { obstaclesTo, refusalsOf } from './obstacles.js';
import { expectations, script } from './script.js';
import { withOwnSearchPath } from './search-path.js';
import {
  attachSequences,
  continueSequences,
  createSequences,
  dropSequences,
  releaseSequences,
  withSharedCounter,
} from './sequences.js';
import { FOR_FOREIGN_KEYS, FOR_INDEXES } from './settings.js';

export function createDdl(engine: Pick<Engine, 'query'>): Ddl {
  return {
    altersForeignKeys: true,
    dropsRulesWithColumn: true,
    withSharedCounter,
    optionsFor: (_columns, options) => options,
    dependentsOf: (tables) => withOwnSearchPath(engine, () => dependentsOf(engine, tables)),
    refusalsOf,
    obstaclesTo: (tables) => obstaclesTo(engine, tables),
    expect: (rebuild, typeColumns) => expectations(engine, rebuild, typeColumns),
    ensureTable,
    scratchTable: temporaryScratchTable,
    prepare,
    settle: (rebuild) =>
      rebuild.new.map(({ table }) => change('Analyse the new tables', `ANALYZE ${dialect.table(table)}`)),
    finish,
    script,
    deployment,
  };
}

function ensureTable(
  table: Pick<Table, 'schema' | 'name'>,
  definition: string,
  { isPublic }: { isPublic: boolean },
): string[] {
  const name = dialect.table(table);
  const grant = isPublic ? ` GRANT SELECT ON ${name} TO PUBLIC;` : '';
  return [
    block(
      `BEGIN\n  IF to_regclass(${dialect.text(name)}) IS NULL THEN CREATE TABLE ${name} (${definition});${grant} END IF;\nEND`,
    ),
  ];
}

function prepare(rebuild: Rebuild): Step[] {
  return [
    expectUnmanaged(rebuild.old.map(({ table }) => table)),
    ...rebuild.dependents.toReversed().flatMap(({ kind, name, drop }) => changes(`Lift ${kind} ${name}`, drop)),
    ...rebuild.old.flatMap((old) =>
      changes(`Set ${old.table.id} aside`, [
        `ALTER TABLE ${dialect.table(old.table)} RENAME TO ${quoteName(old.aside.name)}`,
        ...releaseSequences(old),
      ]),
    ),
    ...changes('Create the shared sequences', createSequences(rebuild)),
    ...rebuild.new.flatMap(({ table }) => changes(`Create ${table.id}`, createTable(table))),
  ];
}

function finish(rebuild: Rebuild, records: readonly Step[]): Step[] {
  const { view } = rebuild;
  const tableOf = (id: string): Table => rebuild.tableOf(id);
  const forEach = (describe: (id: string) => string, statementsOf: (table: NewTable) => string[]): Step[] =>
    rebuild.new.flatMap((table) => changes(describe(table.table.id), statementsOf(table)));
  const rules = ({ table }: NewTable, { foreign }: { foreign: boolean }): string[] =>
    table.rules.filter(({ kind }) => (kind === 'foreign') === foreign).flatMap((rule) => addRule(table, rule, tableOf));
  const asides = rebuild.old.map(({ aside }) => dialect.table(aside));
  return [
    ...forEach((id) => `Continue the numbering of ${id}`, continueSequences),
    ...forEach((id) => `Give ${id} its owner, privileges and comments`, handOver),
    ...changes(
      'Create the view',
      view
        ? [`CREATE VIEW ${dialect.table(view.name)} AS ${view.select}`, ...copyPrivileges(view.name, view.like)]
        : [],
    ),
    ...rebuild.inbound.map(({ table, before }) =>
      change(
        `Lift the foreign keys of ${table.id}`,
        `ALTER TABLE ${dialect.table(table)} DROP CONSTRAINT ${quoteName(present(before.name))}`,
      ),
    ),
    ...changes('Drop the old tables', [`DROP TABLE ${asides.join(', ')}`, ...dropSequences(rebuild)]),
    ...forEach(
      (id) => `Add the constraints and indexes of ${id}`,
      (table) => rules(table, { foreign: false }),
    ),
    change('Set the memory for foreign keys', FOR_FOREIGN_KEYS),
    ...forEach(
      (id) => `Add the foreign keys of ${id}`,
      (table) => rules(table, { foreign: true }),
    ),
    ...forEach(
      (id) => `Make ${id} inherit again`,
      ({ table }) =>
        (table.inherits ?? []).map((id) => `ALTER TABLE ${dialect.table(table)} INHERIT ${dialect.table(tableOf(id))}`),
    ),
    ...rebuild.inbound.flatMap(({ table, after }) =>
      changes(`Restore the foreign keys of ${table.id}`, addRule(table, after, tableOf)),
    ),
    change('Set the memory for indexes', FOR_INDEXES),
    ...rebuild.dependents.flatMap(({ kind, name, create = [] }) => changes(`Restore ${kind} ${name}`, create)),
    ...records,
    ...changes(
      'Tidy up',
      rebuild.scratch.map((name) => dialect.dropTemporary(name)),
    ),
  ];
}

/** Reads them where it runs, since roles differ between databases. */
function copyPrivileges(relation: Pick<Table, 'schema' | 'name'>, { aside }: OldTable): string[] {
  const [target, source] = [regclass(relation), regclass(aside)];
  const owner = `(SELECT relowner::regrole FROM pg_class WHERE oid = ${source})`;
  return [
    block(`BEGIN\n  EXECUTE format('ALTER TABLE %s OWNER TO %s', ${target}, ${owner});\nEND`),
    revokeAll(target),
    forEachGrant(
      source,
      `format('GRANT %s ON %s TO %s%s', item.privilege_type, ${target}, item.role, CASE WHEN item.is_grantable THEN ' WITH GRANT OPTION' END)`,
    ),
  ];
}

function handOver({ table, like }: NewTable): string[] {
  const name = dialect.table(table);
  return [
    ...copyPrivileges(table, like),
    ...attachSequences(table),
    ...commentOn(`TABLE ${name}`, table.comment),
    ...table.columns.flatMap(({ name: column, grants, comment, notNull, notNullName, notNullComment }) => [
      ...grantStatements(name, grants, column),
      ...commentOn(`COLUMN ${name}.${quoteName(column)}`, comment),
      ...(notNull && notNullName ? commentOn(`CONSTRAINT ${quoteName(notNullName)} ON ${name}`, notNullComment) : []),
    ]),
  ];
}
