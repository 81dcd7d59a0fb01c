import { columnsIn } from '../engines/sql-text.js';
import { present } from '../model/collections.js';
import { type Column, type Split, type Table, columnOf } from '../model/table.js';
import type { SplitRecord } from './layout-records.js';

/** The columns that hold a split reference. */
export function partsOfSplit(split: Split): string[] {
  return split.mode === 'split' ? split.parts.map(({ column }) => column) : [split.typeColumn, split.column];
}

/** Shows a table as it was before its references were split, so that the rest of discovery need not know. */
export function withSplitsJoined(table: Table, record: SplitRecord | undefined): Table {
  const splits = record?.splits.filter((split) => partsOfSplit(split).every((name) => columnOf(table, name))) ?? [];
  if (!record || splits.length === 0) return table;

  const columns = table.columns.flatMap((column): Column[] => {
    const split = splits.find((candidate) => partsOfSplit(candidate).includes(column.name));
    if (!split) return [column];
    return partsOfSplit(split)[0] === column.name
      ? [present(record.columns.find(({ name }) => name === split.column))]
      : [];
  });
  const names = new Set(table.rules.map(({ name }) => name));
  const originals = record.columns.map(({ name }) => name);
  const standing = record.rules.filter(
    ({ rule, derived }) =>
      derived.every((name) => names.has(name)) &&
      columnsIn(rule.body, originals).every((name) => splits.some(({ column }) => column === name)),
  );
  const replaced = new Set([...record.added, ...standing.flatMap(({ derived }) => derived)]);
  const rules = [...table.rules.filter(({ name }) => !replaced.has(name ?? '')), ...standing.map(({ rule }) => rule)];
  return { ...table, columns, rules, splits, sql: record.sql };
}
