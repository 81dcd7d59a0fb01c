import { type Column, type Table, columnOf, primaryKeyOf } from '../../model/table.js';
import type { Engine } from '../engine.js';
import {
  type Ddl,
  type NewTable,
  type Rebuild,
  type Step,
  change,
  changes,
  temporaryScratchTable,
} from '../rebuild.js';
import { is, nameList, quoteName } from '../sql-text.js';
import { folded, readSchemaRows } from './catalog.js';
import { createIndex, createTable } from './definitions.js';
import { dependentsOf } from './dependents.js';
import { deployment } from './deployment.js';
import { dialect } from './dialect.js';
import { expectations, script } from './script.js';
import { tokensOf } from './statements.js';

export function createDdl(engine: Pick<Engine, 'query'>): Ddl {
  return {
    altersForeignKeys: false,
    optionsFor,
    // Before 3.45 it is false of NULL.
    onOlderVersions: (condition) => condition.replace(/\bjson_valid\s*\(\s*\(NULL\)\s*\)/gi, '0'),
    dependentsOf: async (tables) => dependentsOf(await readSchemaRows(engine), tables),
    expect: (rebuild, typeColumns) => expectations(engine, rebuild, typeColumns),
    ensureTable: (table, definition) => [`CREATE TABLE IF NOT EXISTS ${dialect.table(table)} (${definition})`],
    script,
    deployment,
    scratchTable: temporaryScratchTable,
    prepare,
    settle: () => [],
    finish,
  };
}

function optionsFor(columns: readonly Column[], options: string | undefined): string | undefined {
  if (columns.every(({ sqlType }) => /^(INT|INTEGER|REAL|TEXT|BLOB|ANY|)$/i.test(sqlType))) return options;
  return (
    options
      ?.split(',')
      .map((option) => option.trim())
      .filter((option) => !/^STRICT$/i.test(option))
      .join(', ') || undefined
  );
}

function prepare(rebuild: Rebuild): Step[] {
  return [
    {
      kind: 'check',
      description: 'Check that foreign keys are off',
      condition: '(SELECT foreign_keys FROM pragma_foreign_keys) <> 0',
      failure: 'Foreign keys are on, so dropping a table would delete the rows that refer to it.',
    },
    ...rebuild.dependents.flatMap(({ kind, name, drop }) => changes(`Lift ${kind} ${name}`, drop)),
    // With this on and foreign keys off, references and views keep the name instead of following the old table.
    change('Keep references to names as they are', 'PRAGMA legacy_alter_table = ON'),
    ...rebuild.old.flatMap(({ table, aside }) =>
      changes(`Set ${table.id} aside`, [
        // An index's condition may name its table, which the renaming would not follow.
        ...table.rules.flatMap((rule) =>
          rule.kind === 'index' && rule.where ? `DROP INDEX ${quoteName(rule.name)}` : [],
        ),
        ...setAside(table, aside),
        // A table's statistics stay under its old name. Only a DROP clears them from whichever sqlite_stat tables there are.
        `CREATE TABLE ${dialect.table(table)} (poly)`,
        `DROP TABLE ${dialect.table(table)}`,
      ]),
    ),
    change('Let references follow names again', 'PRAGMA legacy_alter_table = OFF'),
    ...rebuild.new.map(({ table, statements }) => change(`Create ${table.id}`, createTable(table, statements))),
  ];
}

function setAside(table: Table, aside: Table): string[] {
  const [name, other] = [dialect.table(table), dialect.table(aside)];
  const tokens = tokensOf(table.sql ?? '');
  const namesItself = tokens.some((token, at) => is(tokens[at + 1], '.') && folded(token.value) === folded(table.name));
  if (!namesItself) return [`ALTER TABLE ${name} RENAME TO ${other}`];
  // Its checks would not follow the renaming either, and they can't be dropped, so its rows are moved instead.
  const key = primaryKeyOf(table);
  const counts = table.columns.some(({ counter }) => counter?.kind === 'autoincrement');
  return [
    `CREATE TABLE ${other} (${table.columns.map((column) => `${quoteName(column.name)} ${column.baseType}`).join(', ')}${counts ? ', poly_row integer PRIMARY KEY AUTOINCREMENT' : ''})`,
    dialect.insert(
      aside,
      table.columns.map((column) => column.name),
      `SELECT * FROM ${name}`,
    ),
    ...(key.length > 0 ? [`CREATE INDEX ${quoteName(`${aside.name}_key`)} ON ${other} ${nameList(key)}`] : []),
    ...(counts
      ? [
          `DELETE FROM sqlite_sequence WHERE name = ${dialect.text(aside.name)}`,
          `UPDATE sqlite_sequence SET name = ${dialect.text(aside.name)} WHERE name = ${dialect.text(table.name)}`,
        ]
      : []),
    `DROP TABLE ${name}`,
  ];
}

function finish(rebuild: Rebuild, records: readonly Step[]): Step[] {
  return [
    ...rebuild.new.flatMap((table) => changes(`Continue the numbering of ${table.table.id}`, continueCounter(table))),
    ...rebuild.old.map(({ table, aside }) => change(`Drop the old ${table.id}`, `DROP TABLE ${dialect.table(aside)}`)),
    ...rebuild.new.flatMap(({ table }) => [
      ...table.rules.flatMap((rule) =>
        rule.kind === 'index' ? change(`Add ${rule.name} to ${table.id}`, createIndex(table, rule)) : [],
      ),
      change(`Analyse ${table.id}`, `ANALYZE ${dialect.table(table)}`),
    ]),
    ...(rebuild.view
      ? [change('Create the view', `CREATE VIEW ${dialect.table(rebuild.view.name)} AS ${rebuild.view.select}`)]
      : []),
    ...rebuild.dependents.flatMap(({ kind, name, create = [] }) => changes(`Restore ${kind} ${name}`, create)),
    ...records,
    ...changes(
      'Tidy up',
      rebuild.scratch.map((name) => dialect.dropTemporary(name)),
    ),
  ];
}

/** Filling a table sets its counter to the highest id in it, which would let the ids of deleted rows be used again. */
function continueCounter({ table, counters }: NewTable): string[] {
  const column = table.columns.find(({ counter }) => counter?.kind === 'autoincrement');
  const sources = (counters.get(column?.name ?? '') ?? [])
    .filter((source) => columnOf(source.old.table, source.column)?.counter?.kind === 'autoincrement')
    .map(({ old }) => dialect.text(old.aside.name));
  if (sources.length === 0) return [];
  const name = dialect.text(table.name);
  return [
    `INSERT INTO sqlite_sequence (name, seq) SELECT ${name}, 0 WHERE NOT EXISTS (SELECT 1 FROM sqlite_sequence WHERE name = ${name})`,
    `UPDATE sqlite_sequence SET seq = (SELECT max(seq) FROM sqlite_sequence WHERE name IN (${[name, ...sources].join(', ')})) WHERE name = ${name}`,
    `DELETE FROM sqlite_sequence WHERE name = ${name} AND seq = 0`,
  ];
}
