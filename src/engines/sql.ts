import type { Column, Table } from '../model/table.js';
import type { Dialect, Update } from './engine.js';
import { quoteName } from './sql-text.js';

// Small pieces of SQL that are the same on every engine.

export function allOf(conditions: readonly string[]): string {
  return conditions.length === 0 ? 'TRUE' : nested(conditions, ' AND ');
}

export function anyOf(conditions: readonly string[]): string {
  return conditions.length === 0 ? 'FALSE' : nested(conditions, ' OR ');
}

/** SQLite limits an expression's depth, which a long chain of conditions would pass. */
function nested(conditions: readonly string[], operator: string): string {
  if (conditions.length === 1) return conditions.join('');
  const groups =
    conditions.length > 100 ? chunked(conditions, 100).map((group) => nested(group, operator)) : conditions;
  return `(${groups.join(operator)})`;
}

export function chunked<T>(items: readonly T[], size: number): T[][] {
  return Array.from({ length: Math.ceil(items.length / size) }, (_, at) => items.slice(at * size, (at + 1) * size));
}

/** SQLite allows 500. */
const MAX_TERMS = 400;

export function unionAll(selects: readonly string[]): string {
  if (selects.length <= MAX_TERMS) return selects.join(' UNION ALL ');
  return unionAll(chunked(selects, MAX_TERMS).map((group) => `SELECT * FROM (${unionAll(group)}) u`));
}

/** The rows of a query that none of the others has. MySQL would store their union first. */
export function without(select: string, others: readonly string[]): string {
  return [select, ...(others.length < MAX_TERMS ? others : [`SELECT * FROM (${unionAll(others)}) u`])].join(' EXCEPT ');
}

/** A query for IN. MySQL would run a bare EXCEPT or INTERSECT anew for each row, and refuses one that reads the written table. */
export const storedOnce = (select: string): string => `SELECT * FROM (${select}) d`;

export function qualified(alias: string, columns: readonly string[]): string[] {
  return columns.map((column) => `${alias}.${column}`);
}

/** The same for users' columns, whose names need quotes. */
export function qualifiedNames(alias: string, columns: readonly string[], dialect: Dialect): string[] {
  return columns.map((column) => `${alias}.${dialect.name(column)}`);
}

/** Pairwise equality of two lists of values. */
export function equal(left: readonly string[], right: readonly string[]): string {
  return allOf(left.map((value, at) => `${value} = ${right[at] as string}`));
}

export function oneOf(value: string, options: readonly (string | number)[]): string {
  return options.length === 0 ? 'FALSE' : `${value} IN (${options.join(', ')})`;
}

export function caseOf(branches: readonly (readonly [condition: string, value: string])[], otherwise = 'NULL'): string {
  if (branches.length === 0) return otherwise;
  return `CASE ${branches.map(([condition, value]) => `WHEN ${condition} THEN ${value}`).join(' ')} ELSE ${otherwise} END`;
}

/** All of a standard UPDATE that follows the table's name. */
export function updateClauses({ table, set, from, where }: Update): string {
  const assignments = set.map(([column, value]) => `${quoteName(column)} = ${value}`).join(', ');
  return `AS ${typeof table === 'string' ? 's' : 't'} SET ${assignments}${from ? ` FROM ${from}` : ''} WHERE ${where}`;
}

/** Queries for the highest number that a column holds, and that its counter has given out. */
export function highestIn(dialect: Dialect, table: Table, column: Column): string[] {
  const position = dialect.counterPosition(table, column);
  const value = `t.${dialect.name(column.name)}`;
  const isOwn = dialect.isOwnNumber?.(value, table, column);
  return [
    `SELECT max(${value}) FROM ${dialect.rowsOf(table)} t${isOwn ? ` WHERE ${isOwn}` : ''}`,
    ...(position ? [`SELECT ${position}`] : []),
  ];
}

/** The greatest of the numbers that these queries give, and at least 0. */
export function greatestOf(selects: readonly string[]): string {
  return `(SELECT max(id) FROM (${unionAll(['SELECT 0 AS id', ...selects])}) h)`;
}
