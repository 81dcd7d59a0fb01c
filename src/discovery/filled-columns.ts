import { chunked, oneOf } from '../engines/sql.js';
import { defaultTest } from '../layouts/foreign-values.js';
import { ensure, entryOf, groupBy, present, sole } from '../model/collections.js';
import { type Table, columnOf, primaryKeyOf } from '../model/table.js';
import type { Survey } from './draft.js';
import { type HierarchyRecord, recordedLineage } from './layout-records.js';
import { typeColumn } from './type-values.js';

/** PostgreSQL limits the length of a SELECT list. */
const COLUMNS_AT_ONCE = 1000;

/** Frameworks look for these in the root's table, however few rows have a value. */
const TIMESTAMPS = /^(created|updated|deleted|discarded)_?at$/i;

/** The columns of a single table that could be one subtype's. A default would fill a column for every type. */
export function ownableColumns({ engine }: Survey, table: Table, discriminator: string): string[] {
  return table.columns.flatMap((column) =>
    column.notNull ||
    column.generated ||
    TIMESTAMPS.test(column.name) ||
    !/^NULL\b/i.test(engine.dialect.defaultOf(column) ?? 'NULL') ||
    [...primaryKeyOf(table), discriminator].includes(column.name)
      ? []
      : column.name,
  );
}

/** For each value of a discriminator: those of these columns in which some of its rows have a value. */
export async function columnsFilledByType(
  { engine }: Survey,
  table: Table,
  discriminator: string,
  columns: readonly string[],
): Promise<Map<string | null, Set<string>>> {
  const { dialect } = engine;
  const type = typeColumn(table, discriminator, dialect);
  const filled = new Map<string | null, Set<string>>();
  for (const chunk of chunked(columns, COLUMNS_AT_ONCE)) {
    const counts = chunk.map((column) => `count(t.${dialect.name(column)})`).join(', ');
    const rows = await engine.query(`SELECT ${type}, ${counts} FROM ${dialect.rowsOf(table)} t GROUP BY 1`);
    for (const [value = null, ...cells] of rows) {
      const names = ensure(filled, value === null ? null : String(value), () => new Set<string>());
      for (const [at, column] of chunk.entries()) if (Number(cells[at]) > 0) names.add(column);
    }
  }
  return filled;
}

/**
 * For each of these values of a shared table's discriminator: the label of the recorded subtype whose columns its rows
 * fill, where there is just one. A default shows nothing, since every type gets it.
 */
export async function subtypesFilledBy(
  { engine }: Survey,
  record: HierarchyRecord,
  table: Table,
  values: readonly string[],
): Promise<Map<string, string>> {
  const { dialect } = engine;
  const home = record.current.homes.find((other) => other.table === table.id && other.hasDiscriminator);
  const discriminator = columnOf(table, record.current.discriminator ?? '');
  if (!home || !discriminator || table.restricted || values.length === 0) return new Map();
  const owners = groupBy(
    home.fields.filter(
      ({ model, column }) => !recordedLineage(record, home.model).includes(model) && columnOf(table, column),
    ),
    ({ column }) => column,
  );

  const type = typeColumn(table, discriminator.name, dialect);
  const wanted = record.discriminator?.contentTypes ? values : values.map((value) => dialect.text(value));
  const filled = new Map(values.map((value): [string, string[]] => [value, []]));
  for (const names of chunked([...owners.keys()], COLUMNS_AT_ONCE)) {
    const counts = names.map((name) => {
      const value = `t.${dialect.name(name)}`;
      const isDefault = defaultTest(value, present(columnOf(table, name)), entryOf(home.ormDefaults, name), dialect);
      return `count(CASE WHEN ${dialect.isSet(value)} AND (${isDefault ?? 'FALSE'}) IS NOT TRUE THEN 1 END)`;
    });
    const rows = await engine.query(
      `SELECT ${type}, ${counts.join(', ')} FROM ${dialect.rowsOf(table)} t WHERE ${oneOf(type, wanted)} GROUP BY 1`,
    );
    for (const [value, ...cells] of rows)
      filled.get(String(value))?.push(...names.filter((_, at) => Number(cells[at]) > 0));
  }
  return new Map(
    [...filled].flatMap(([value, names]) => {
      const hasAll = (label: string | undefined): boolean =>
        names.every((name) =>
          present(owners.get(name)).some(({ model }) => recordedLineage(record, label).includes(model)),
        );
      const subtype = sole(record.models.filter((model) => hasAll(model.label) && !hasAll(model.extends)));
      return subtype ? [[value, subtype.label] as const] : [];
    }),
  );
}
