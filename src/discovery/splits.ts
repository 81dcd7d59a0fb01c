import { columnsUsedBy, signatureOf, whereOf, withColumns } from '../engines/rule-text.js';
import { closerOf, is, quoteName, tokenize } from '../engines/sql-text.js';
import { distinct, present } from '../model/collections.js';
import { type Catalog, type Column, type Rule, type Split, type Table, columnOf, sameNames } from '../model/table.js';
import type { SplitRecord } from './layout-records.js';

/** The columns that hold a split reference. */
export function partsOfSplit(split: Split): string[] {
  return split.mode === 'split' ? split.parts.map(({ column }) => column) : [split.typeColumn, split.column];
}

/**
 * Shows the tables as they would be with their split references whole, so that the rest of discovery need not know.
 * The record says what belongs together. What each column and rule says is the catalog's to tell.
 */
export function withSplitsJoined(stored: Catalog, records: readonly SplitRecord[]): Catalog {
  const recordOf = ({ id }: Table): SplitRecord | undefined => records.find(({ table }) => table === id);
  return { ...stored, tables: stored.tables.map((table) => wholeTable(table, recordOf(table))) };
}

function wholeTable(table: Table, record: SplitRecord | undefined): Table {
  const splits = record?.splits.filter((split) => partsOfSplit(split).every((name) => columnOf(table, name))) ?? [];
  if (!record || splits.length === 0) return table;

  const columns = table.columns.flatMap((column): Column[] => {
    const split = splits.find((candidate) => partsOfSplit(candidate).includes(column.name));
    if (!split || split.mode === 'generic') return column.name === (split?.column ?? column.name) ? [column] : [];
    if (partsOfSplit(split)[0] !== column.name) return [];
    const { name, notNullName } = present(record.columns.find((original) => original.name === split.column));
    const notNull = isRequired(table, record, column.name);
    return [{ ...column, name, notNull, notNullName: notNull ? notNullName : undefined }];
  });
  const joined = record.rules.flatMap(({ rule, derived }) => {
    const parts = table.rules.filter(({ name }) => derived.includes(name ?? ''));
    // A generic reference has no rule left that stands for its foreign key.
    const whole =
      derived.length === 0 ? rule : parts.length === derived.length ? wholeRule(rule, parts, table, splits) : undefined;
    return whole?.columns.every((name) => columns.some((column) => column.name === name)) ? { whole, derived } : [];
  });
  const replaced = new Set([...record.added, ...joined.flatMap(({ derived }) => derived)]);
  const rules = [...table.rules.filter(({ name }) => !replaced.has(name ?? '')), ...joined.map(({ whole }) => whole)];
  return { ...table, columns, rules, splits, sql: record.sql };
}

/** The check that counts a split reference's values stands for its NOT NULL, if it asks for exactly one. */
function isRequired(table: Table, { added }: SplitRecord, part: string): boolean {
  return table.rules.some(
    (rule) =>
      rule.kind === 'check' &&
      added.includes(rule.name ?? '') &&
      columnsUsedBy(rule, table).includes(part) &&
      /\s= 1\)*$/.test(rule.body),
  );
}

/** The one rule that these all say, if they still say the same. */
function wholeRule(original: Rule, parts: readonly Rule[], table: Table, splits: readonly Split[]): Rule | undefined {
  const wholes = parts.map((part) => overWholeColumns(part, table, splits));
  const [whole] = wholes;
  if (!whole || distinct(wholes.map(signatureOf)).length > 1) return undefined;
  if (signatureOf(whole) === signatureOf(original)) return original;
  return original.kind === 'foreign'
    ? { ...original, tail: whole.tail }
    : ({ ...whole, name: original.name ?? (whole.kind === 'index' ? whole.name : undefined) } as Rule);
}

/** A rule with each part of a split reference replaced by the one column that the parts stand for. */
export function overWholeColumns(rule: Rule, table: Table, splits: readonly Split[]): Rule {
  const wholeNames = splits.flatMap((split) =>
    split.mode === 'split' ? split.parts.map(({ column }) => [column, split.column] as const) : [],
  );
  const names = new Map([...table.columns.map(({ name }) => [name, name] as const), ...wholeNames]);
  const where = whereOf(rule);
  return withColumns(
    { ...rule, body: withoutCoalesce(rule.body, splits), ...(where && { where: withoutCoalesce(where, splits) }) },
    names,
  );
}

function withoutCoalesce(sql: string, splits: readonly Split[]): string {
  const tokens = tokenize(sql);
  for (const [at, token] of tokens.entries()) {
    const close = is(token, 'COALESCE') ? closerOf(tokens, at + 1) : 0;
    const names = tokens.slice(at + 2, close).flatMap(({ kind, value }) => (kind === 'symbol' ? [] : value));
    const split = splits.find((candidate) => sameNames(partsOfSplit(candidate), names));
    if (split)
      return withoutCoalesce(
        sql.slice(0, token.start) + quoteName(split.column) + sql.slice(tokens[close]?.end),
        splits,
      );
  }
  return sql;
}
