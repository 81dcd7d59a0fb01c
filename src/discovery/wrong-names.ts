import type { Table } from '../model/table.js';
import { didYouMean } from '../model/wording.js';

// What is said of a name in the config that the database does not have.

export function noSuchTable(name: string, tables: readonly Table[]): string {
  const known = tables.map(({ id }) => id);
  return `there is no table "${name}".${didYouMean(name, known)}`;
}

/** It names the first of the tables, and suggests a column of any. */
export function noSuchColumn(name: string, tables: readonly Table[]): string {
  const known = tables.flatMap(({ columns }) => columns.map((column) => column.name));
  return `${tables[0]?.id ?? ''} has no column "${name}".${didYouMean(name, known)}`;
}
