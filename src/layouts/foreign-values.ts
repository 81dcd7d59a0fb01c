import type { Dialect } from '../engines/engine.js';
import { anyOf, equal } from '../engines/sql.js';
import { groupBy, present } from '../model/collections.js';
import { isA } from '../model/lineage.js';
import type { Field, Model } from '../model/model.js';
import type { Home } from '../model/storage.js';
import { type Column, columnOf } from '../model/table.js';
import type { ValueKind } from '../model/value-type.js';
import { keyOf, readField } from './columns.js';
import { conditionTest } from './condition-test.js';
import { type Fault, type Layout, modelsIn } from './layout.js';

// In a shared table, a row can have a value in a column that its type has no field for. It belongs to no object, so no
// dump or migration carries it. That loses nothing where the column or the ORM put it there as a default.

/** A column that only some of a table's types have a field for. Its conditions are for `rowsWhere`. */
export interface SubtypeColumn {
  readonly home: Home;
  readonly column: Column;
  /** The first of the fields that it holds. */
  readonly field: Field;
  /** The types that have no field for it. */
  readonly others: readonly Model[];
  /** The row is of another type, and has a value here. */
  readonly isForeign: string;
  /** The value is provably one that nobody chose. Absent where the column has no such values. */
  readonly isDefault: string | undefined;
}

/** The table that has the discriminator of a table's rows. */
export function typesOf({ storage, hierarchy }: Layout, home: Home): Home {
  return storage.layout === 'abstract' ? home : present(storage.homes.get(hierarchy.root));
}

/** The keys of a table's rows `t` that meet a condition. Where another table has their discriminator, that is `r`. */
export function rowsWhere(layout: Layout, home: Home, condition: string): string {
  const { dialect } = layout.types;
  const [key, types] = [keyOf(home, 't', dialect), typesOf(layout, home)];
  const join =
    types === home ? '' : ` JOIN ${dialect.rowsOf(types.table)} r ON ${equal(keyOf(types, 'r', dialect), key)}`;
  return `SELECT ${key.join(', ') || 'NULL'} FROM ${dialect.rowsOf(home.table)} t${join} WHERE ${condition}`;
}

/** A condition for `rowsWhere`: the row is of one of these models. */
export function isOfType(layout: Layout, home: Home, models: readonly Model[]): string {
  const types = typesOf(layout, home);
  if (types.hasDiscriminator) return layout.types.test(layout.types.columnIn(types === home ? 't' : 'r'), models);
  // With nothing to tell them by, the models that share this table have no objects.
  return layout.storage.conditions ? conditionTest(layout.storage.conditions, models) : 'TRUE';
}

export function subtypeColumns(layout: Layout, homes: Iterable<Home> = layout.storage.homes.values()): SubtypeColumn[] {
  const { dialect } = layout.types;
  return [...homes].flatMap((home) =>
    [...groupBy(home.columns.keys(), (field) => present(home.columns.get(field)))].flatMap(([name, fields]) => {
      const others = modelsIn(layout, home).filter((model) => !fields.some(({ owner }) => isA(model, owner)));
      if (others.length === 0) return [];
      const [field, column] = [present(fields[0]), present(columnOf(home.table, name))];
      const value = readField(home, field, 't', dialect);
      const isForeign = `${isOfType(layout, home, others)} AND ${dialect.isSet(value)}`;
      const isDefault = defaultTest(value, column, home.ormDefaults?.get(name), dialect);
      return { home, column, field, others, isForeign, isDefault };
    }),
  );
}

/** Kinds whose equal values are the same value, however a default spells them. */
const COMPARED_BY_VALUE: readonly ValueKind[] = ['integer', 'decimal', 'float', 'boolean', 'date', 'time', 'datetime'];

/** Whether `value`, which is not NULL, was computed, numbered or defaulted by the database, or defaulted by the ORM. */
export function defaultTest(
  value: string,
  column: Column,
  ormDefault: string | null | undefined,
  dialect: Dialect,
): string | undefined {
  if (column.generated || column.counter) return 'TRUE';
  const defaults = [column.volatile ? undefined : defaultOf(column, dialect), ormDefault].flatMap((sql) =>
    // The column may pad its text.
    sql ? `(${column.type.kind === 'text' ? dialect.fromText(sql, column) : dialect.cast(sql, column)})` : [],
  );
  const tests = defaults.flatMap((other) => [
    ...(COMPARED_BY_VALUE.includes(column.type.kind) ? [`${value} = ${other}`] : []),
    `NOT (${dialect.differs(value, other, column)})`,
  ]);
  return tests.length > 0 ? anyOf(tests) : undefined;
}

/** A column's default, unless that is NULL. */
export function defaultOf(column: Column, dialect: Dialect): string | undefined {
  const sql = dialect.defaultOf(column);
  return /^NULL\b/i.test(sql ?? 'NULL') ? undefined : sql;
}

/** The row is of another type, and somebody may have chosen its value. */
export function isUnexplained({ isForeign, isDefault }: SubtypeColumn): string {
  return isDefault === undefined ? isForeign : `${isForeign} AND (${isDefault}) IS NOT TRUE`;
}

export function foreignValueFault(layout: Layout, shared: SubtypeColumn): Fault {
  const { home, column, field } = shared;
  return {
    kind: 'foreign-value',
    model: field.owner,
    description: `of another type with a value in ${home.table.id}.${column.name}`,
    remedy:
      "If these types should have that field, give it to a model that they extend, in the config's `fields`. " +
      'If the values mean nothing, --discard leaves them out, and `poly check --fix --discard` clears them.',
    select: rowsWhere(layout, home, isUnexplained(shared)),
  };
}
