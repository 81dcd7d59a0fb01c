import { replaceColumns } from '../engines/column-references.js';
import { tokenize } from '../engines/sql-text.js';
import { type Table, columnOf } from '../model/table.js';

/** A default over the row's other columns, as MySQL has them, with SQL for those columns' values in their place. */
export function withRowValues(fallback: string, table: Table, valueOf: (column: string) => string | undefined): string {
  const named = tokenize(fallback).flatMap(({ kind, value }) =>
    kind === 'name' && columnOf(table, value) ? value : [],
  );
  return replaceColumns(fallback, named, (name) => {
    const { generated, volatile } = columnOf(table, name) ?? {};
    // A random value would not be the same twice, so the database is left to refuse the name.
    const value = generated
      ? withRowValues(generated.expression, table, valueOf)
      : volatile
        ? undefined
        : valueOf(name);
    return value && `(${value})`;
  });
}
