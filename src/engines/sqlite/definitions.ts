import { groupBy, present, sole } from '../../model/collections.js';
import {
  type Column,
  type ForeignKey,
  type Index,
  type Rule,
  type Table,
  columnOf,
  foreignKeysOf,
} from '../../model/table.js';
import { columnsUsedBy } from '../rule-text.js';
import { nameList, normalSql, quoteName, words } from '../sql-text.js';
import { folded, tableFromSql } from './catalog.js';
import { parseIndex, parseTable, tokensOf } from './statements.js';

const named = (name: string | undefined): string | undefined => name && `CONSTRAINT ${quoteName(name)}`;

/** A foreign key's target, in the first of these spellings that still names it. */
function targetOf({ target, targetColumns, targetSql }: ForeignKey, spelling?: string): string {
  const namesIt = (sql: string | undefined): boolean => {
    const [table, ...columns] = tokensOf(sql ?? '').flatMap(({ kind, value }) =>
      kind === 'symbol' ? [] : folded(value),
    );
    return table === folded(target) && (columns.length === 0 || columns.join() === targetColumns.map(folded).join());
  };
  return (
    [spelling, targetSql].find(namesIt) ?? words(quoteName(target), targetColumns.length > 0 && nameList(targetColumns))
  );
}

type Constraint = Exclude<Rule, Index>;

function constraintDefinition(rule: Constraint, column?: Column): string {
  const key = !column && rule.body;
  if (rule.kind === 'check') return words(named(rule.name), `CHECK (${rule.body})`);
  if (rule.kind === 'foreign')
    return words(named(rule.name), key && `FOREIGN KEY ${key}`, 'REFERENCES', targetOf(rule), rule.tail);
  const autoincrement = rule.kind === 'primary' && column?.counter?.kind === 'autoincrement' && 'AUTOINCREMENT';
  return words(named(rule.name), rule.kind === 'primary' ? 'PRIMARY KEY' : 'UNIQUE', key, rule.tail, autoincrement);
}

/**
 * The column on which a constraint is declared, if any. Frameworks that read a table's statement expect a key of one
 * column there, and DROP COLUMN takes only the column's own checks along.
 */
function hostOf(rule: Constraint, table: Table): string | undefined {
  if (rule.kind === 'check') return sole(columnsUsedBy(rule, table));
  const name = sole(rule.columns);
  const isPlain = tokensOf(rule.body).length === 3;
  const isInline =
    rule.kind === 'primary' ? isPlain || columnOf(table, name ?? '')?.counter : isPlain && rule.name === undefined;
  return isInline ? name : undefined;
}

/** A column that converts nothing is called ANY in a strict table. Anywhere else ANY would convert text to numbers. */
function typeIn({ options = '' }: Table, { sqlType, baseType }: Column): string {
  if (baseType !== 'BLOB' || !/^(ANY)?$/i.test(sqlType)) return sqlType;
  return /\bSTRICT\b/i.test(options) ? 'ANY' : '';
}

function definitionsOf(table: Table): string[] {
  const constraints = groupBy(
    table.rules.filter((rule) => rule.kind !== 'index'),
    (rule) => hostOf(rule, table),
  );
  const columns = table.columns.map((column) =>
    words(
      quoteName(column.name),
      typeIn(table, column),
      column.notNull && words(named(column.notNullName), 'NOT NULL', ...(column.settings ?? [])),
      column.default !== undefined && `DEFAULT ${column.default}`,
      column.collation && `COLLATE ${column.collation}`,
      column.generated &&
        `GENERATED ALWAYS AS (${column.generated.expression}) ${column.generated.stored ? 'STORED' : 'VIRTUAL'}`,
      ...(constraints.get(column.name) ?? []).map((rule) => constraintDefinition(rule, column)).sort(),
    ),
  );
  const others = constraints.get(undefined) ?? [];
  return [...columns, ...others.map((rule) => constraintDefinition(rule))];
}

/** Whether two descriptions make the same table, given that their foreign keys lead to the same places. */
function differsOnlyInTargets(a: Table, b: Table): boolean {
  const outline = (table: Table): string => {
    const rules = table.rules.map((rule) =>
      rule.kind === 'foreign' ? { ...rule, target: '', targetColumns: [], targetSql: undefined } : rule,
    );
    const definitions = definitionsOf({ ...table, rules }).map(normalSql);
    const constraints = definitions.splice(table.columns.length).sort();
    return JSON.stringify([table.name, table.options, definitions, constraints]);
  };
  return outline(a) === outline(b);
}

/** Where an earlier statement describes the same table, it is kept, with its comments and spacing. */
export function createTable(table: Table, earlier: readonly string[]): string {
  const original = earlier
    .map((sql) => tableFromSql(table.name, sql))
    .find((candidate) => differsOnlyInTargets(table, candidate));
  if (original?.sql === undefined) {
    return words(`CREATE TABLE ${quoteName(table.name)} (\n  ${definitionsOf(table).join(',\n  ')}\n)`, table.options);
  }
  const remaining = foreignKeysOf(table);
  const { targets } = parseTable(original.sql);
  const edits = foreignKeysOf(original).map((old, at) => {
    const [key] = remaining.splice(
      remaining.findIndex(({ columns }) => columns.join() === old.columns.join()),
      1,
    );
    const { start, end } = present(targets[at]);
    return { start, end, text: targetOf(present(key), original.sql?.slice(start, end)) };
  });
  return edits.reduceRight((sql, { start, end, text }) => sql.slice(0, start) + text + sql.slice(end), original.sql);
}

export function createIndex(table: Table, index: Index): string {
  const statement = ({ unique, name, body, where }: Index): string =>
    words(
      'CREATE',
      unique && 'UNIQUE',
      'INDEX',
      quoteName(name),
      'ON',
      quoteName(table.name),
      body,
      where && `WHERE ${where}`,
    );
  const { sql } = index;
  if (sql === undefined) return statement(index);
  const tokens = tokensOf(sql);
  const open = tokens.findIndex(({ text }) => text === '(');
  const [name, tableName] = [tokens[open - 3]?.value ?? '', tokens[open - 1]?.value ?? ''];
  const unchanged =
    folded(tableName) === folded(table.name) &&
    name === index.name &&
    normalSql(statement(parseIndex(name, sql))) === normalSql(statement(index));
  return unchanged ? sql : statement(index);
}
