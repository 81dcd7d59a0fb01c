import { present, sole } from '../../model/collections.js';
import { fitName, freeName } from '../../model/names.js';
import {
  type CheckRule,
  type Column,
  type ForeignKey,
  type Rule,
  type Table,
  columnOf,
  foreignKeysOf,
  sameNames,
} from '../../model/table.js';
import { isUnique, whereOf } from '../rule-text.js';
import { nameList, normalSql, quoteName, words } from '../sql-text.js';
import { checksForTriggers } from './check-triggers.js';
import { table as tableName, text } from './dialect.js';
import type { Flavour } from './flavour.js';
import { withFlagColumns } from './partial-indexes.js';
import { asPredicate } from './predicates.js';
import type { ParsedColumn } from './statements.js';

const MAX_NAME = 64;

export const isKey = ({ kind }: Rule): boolean => kind === 'primary' || kind === 'unique' || kind === 'index';

/**
 * The table as the server will hold it: with a column for each index's condition, with a name and an index for each
 * foreign key, and without the checks that must be triggers.
 */
export function asStored(table: Table, flavour: Flavour, takenNames: Set<string>): Table {
  const triggered: Rule[] = checksForTriggers(table);
  const rules = table.rules
    .filter((rule) => !triggered.includes(rule))
    .map((rule) =>
      rule.kind === 'check' && !flavour.checksAnyValue ? { ...rule, body: asPredicate(rule.body) } : rule,
    )
    .map((rule) => {
      // A name that the server chose would change with the table's, and might then be taken.
      if (!flavour.schemaWideNames.includes(rule.kind) || rule.name !== undefined) return rule;
      let number = 0;
      let name: string;
      do name = fitName(`${table.name}_${rule.kind === 'check' ? 'chk' : 'ibfk'}_${++number}`, MAX_NAME);
      while (takenNames.has(name));
      takenNames.add(name);
      return { ...rule, name };
    });
  // The server would add these by itself, under the name that the key has for the time being.
  for (const { name, columns } of foreignKeysOf({ ...table, rules })) {
    if (rules.some((rule) => isKey(rule) && !rule.tail && columns.every((column, at) => rule.columns[at] === column)))
      continue;
    const free = freeName(present(name), MAX_NAME, (other) => rules.some((rule) => isKey(rule) && rule.name === other));
    rules.push({ kind: 'index', name: free, unique: false, columns, body: nameList(columns) });
  }
  return withFlagColumns({ ...table, rules });
}

/** The server wants a foreign key's columns in the order of its target's index, which another layout may have changed. */
export function inTargetOrder(key: ForeignKey, { rules }: Table, { refersToAnyIndex }: Flavour): ForeignKey {
  const isWhole = (rule: Rule): boolean => rule.kind === 'primary' || (isUnique(rule) && !whereOf(rule));
  const fits = (rule: Rule): boolean =>
    (refersToAnyIndex ? isKey(rule) : isWhole(rule)) &&
    key.targetColumns.every((name, at) => rule.columns[at] === name);
  const targetColumns = rules.find((rule) => isWhole(rule) && sameNames(rule.columns, key.targetColumns))?.columns;
  if (!targetColumns || rules.some(fits)) return key;
  const columns = targetColumns.map((name) => present(key.columns[key.targetColumns.indexOf(name)]));
  return { ...key, columns, targetColumns, body: nameList(columns) };
}

/** MariaDB keeps a column's own check with the column, and under no name of its own. */
const ownCheck = ({ rules }: Table, { name }: Column): Rule | undefined =>
  rules.find((rule) => rule.kind === 'check' && rule.name === undefined && sole(rule.columns) === name);

function columnDefinition(table: Table, column: Column & ParsedColumn): string {
  const { generated, comment, collation, repeatsCharacterSet } = column;
  const isInherited = !repeatsCharacterSet && collation === /\bCOLLATE=(\w+)/.exec(table.options ?? '')?.[1];
  const check = ownCheck(table, column);
  return words(
    quoteName(column.name),
    column.sqlType,
    column.settings?.includes('COMPRESSED') && 'COMPRESSED',
    collation && !isInherited && `COLLATE ${collation}`,
    generated && `GENERATED ALWAYS AS (${generated.expression}) ${generated.stored ? 'STORED' : 'VIRTUAL'}`,
    // On older servers a TIMESTAMP takes NULL only if it says so.
    column.notNull ? 'NOT NULL' : !generated && 'NULL',
    column.default !== undefined && `DEFAULT ${column.default}`,
    column.onUpdate && `ON UPDATE ${column.onUpdate}`,
    column.counter && 'AUTO_INCREMENT',
    ...(column.settings ?? []).filter((setting) => setting !== 'COMPRESSED'),
    comment !== undefined && `COMMENT ${text(comment)}`,
    check && `CHECK (${check.body})`,
  );
}

function keyDefinition(rule: Rule): string {
  return words(
    rule.kind === 'primary' ? 'PRIMARY' : isUnique(rule) ? 'UNIQUE' : rule.tail,
    'KEY',
    rule.kind !== 'primary' && rule.name && quoteName(rule.name),
    rule.body,
    rule.comment !== undefined && `COMMENT ${text(rule.comment)}`,
  );
}

export const checkDefinition = ({ name, body, tail }: CheckRule): string =>
  words(name && `CONSTRAINT ${quoteName(name)}`, `CHECK (${body})`, tail);

export function foreignKeyDefinition(
  { name, body, targetColumns, tail }: ForeignKey,
  target: Pick<Table, 'name'>,
): string {
  return words(
    `CONSTRAINT ${quoteName(present(name))} FOREIGN KEY ${body} REFERENCES`,
    tableName(target),
    nameList(targetColumns),
    tail,
  );
}

/** The server orders the rows by this key, and may insist on one. */
function clusteredKey(table: Table): Rule | undefined {
  const isWhole = (rule: Rule): boolean =>
    isUnique(rule) && rule.columns.every((name) => columnOf(table, name)?.notNull) && !whereOf(rule);
  return table.rules.find(({ kind }) => kind === 'primary') ?? table.rules.find(isWhole);
}

/** The indexes that can wait until the table is full, when they are quicker to build. A counted column must lead one from the start. */
export function lateKeys(table: Table): Rule[] {
  const first = clusteredKey(table);
  return table.rules.filter(
    (rule) => isKey(rule) && rule !== first && !columnOf(table, rule.columns[0] ?? '')?.counter,
  );
}

export function createTable(table: Table, name: Pick<Table, 'name'>): string {
  const own = table.columns.map((column) => ownCheck(table, column));
  const items = [
    ...table.columns.map((column) => columnDefinition(table, column)),
    ...table.rules.filter(isKey).map(keyDefinition),
    ...table.rules.flatMap((rule) => (rule.kind === 'check' && !own.includes(rule) ? checkDefinition(rule) : [])),
  ];
  return words(
    `CREATE TABLE ${tableName(name)} (\n  ${items.join(',\n  ')}\n)`,
    table.comment !== undefined && `COMMENT=${text(table.comment)}`,
    table.options,
  );
}

/** MySQL builds only one FULLTEXT index in a statement. */
export function addKeys(table: Pick<Table, 'name'>, keys: readonly Rule[]): string[] {
  const apart = keys.filter(({ tail }) => tail === 'FULLTEXT').slice(1);
  return [keys.filter((key) => !apart.includes(key)), ...apart.map((key) => [key])].flatMap((together) =>
    alterTable(
      table,
      together.map((key) => `ADD ${keyDefinition(key)}`),
    ),
  );
}

/** The server would replace an index that it once made for a key with one of another name, unless it is spelled out. */
export function addInboundKeys(
  table: Table,
  keys: readonly ForeignKey[],
  targetOf: (key: ForeignKey) => Pick<Table, 'name'>,
): string[] {
  const indexes = table.rules.filter(
    (rule) => rule.kind === 'index' && !rule.where && keys.some(({ body }) => normalSql(body) === normalSql(rule.body)),
  );
  // A key whose columns have changed their order gets a new index, under the name of its old one.
  const stale = table.rules.filter(
    (rule) =>
      rule.kind === 'index' &&
      !rule.unique &&
      !indexes.includes(rule) &&
      keys.some(
        ({ name, columns }) =>
          name === rule.name && sameNames(columns, rule.columns) && columns.join() !== rule.columns.join(),
      ),
  );
  return alterTable(table, [
    ...stale.map((index) => `DROP KEY ${quoteName(present(index.name))}`),
    ...indexes.flatMap((index) => [`DROP KEY ${quoteName(present(index.name))}`, `ADD ${keyDefinition(index)}`]),
    ...keys.map((key) => `ADD ${foreignKeyDefinition(key, targetOf(key))}`),
  ]);
}

export const alterTable = (table: Pick<Table, 'name'>, clauses: readonly string[]): string[] =>
  clauses.length > 0 ? [`ALTER TABLE ${tableName(table)}\n  ${clauses.join(',\n  ')}`] : [];

/** Runs the statement that an expression gives, since a definition can't hold a query. */
export const executed = (expression: string): string =>
  `SET @poly = ${expression}; PREPARE poly FROM @poly; EXECUTE poly; DEALLOCATE PREPARE poly`;
