import type { Engine } from '../engines/engine.js';
import { anyOf, equal } from '../engines/sql.js';
import { keyOf } from '../layouts/columns.js';
import { defaultOf, isUnexplained, rowsWhere, subtypeColumns, typesOf } from '../layouts/foreign-values.js';
import type { Layout } from '../layouts/layout.js';
import { writeSplit } from '../layouts/split-columns.js';
import { counted } from '../model/wording.js';
import { countRows } from './findings.js';
import type { Remedy } from './repair.js';

/** A sentence for each column in which rows of other types have values that are not its default. */
export async function discardedValues(engine: Engine, layout: Layout): Promise<string[]> {
  const sentences: string[] = [];
  for (const shared of subtypeColumns(layout)) {
    const { home, column } = shared;
    const count = await countRows(engine, rowsWhere(layout, home, isUnexplained(shared)));
    if (count > 0)
      sentences.push(
        `--discard leaves out ${counted(count, 'value')} of other types in ${home.table.id}.${column.name}.`,
      );
  }
  return sentences;
}

/** Clears the values that rows have in other types' columns. A check may tie those columns, so a table takes one statement. */
export function discardRemedies(layout: Layout): Remedy[] {
  const { dialect } = layout.types;
  return [...layout.storage.homes].flatMap(([host, home]): Remedy[] => {
    const columns = subtypeColumns(layout, [home]).filter(({ column }) => !column.generated);
    if (columns.length === 0) return [];
    const set = columns.flatMap((shared) => {
      const { column, field } = shared;
      const split = home.splits.get(field);
      const names = split
        ? writeSplit(split, column.name, { id: 'NULL', type: '0' }, dialect).map(([name]) => name)
        : [column.name];
      const cleared = (column.notNull ? defaultOf(column, dialect) : undefined) ?? 'NULL';
      return names.map(
        (name) =>
          [name, `CASE WHEN ${isUnexplained(shared)} THEN ${cleared} ELSE t.${dialect.name(name)} END`] as const,
      );
    });
    const [types, where] = [typesOf(layout, home), anyOf(columns.map((shared) => `(${isUnexplained(shared)})`))];
    const source =
      types === home
        ? { where }
        : {
            from: `${dialect.rowsOf(types.table)} r`,
            where: `${equal(keyOf(types, 'r', dialect), keyOf(home, 't', dialect))} AND ${where}`,
          };
    return [
      {
        kind: 'foreign-value',
        model: host,
        describe: (rows) => `clear the columns of other types in ${rows} of ${home.table.id}`,
        select: rowsWhere(layout, home, where),
        statement: dialect.update({ table: home.table, set, ...source }),
      },
    ];
  });
}
