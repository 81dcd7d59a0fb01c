import type { Dialect } from '../engines/engine.js';
import { equal } from '../engines/sql.js';
import { present } from '../model/collections.js';
import { isA } from '../model/lineage.js';
import type { Field, Model } from '../model/model.js';
import type { Home } from '../model/storage.js';
import { columnOf } from '../model/table.js';
import { columnFor, readField } from './columns.js';
import { defaultOf } from './foreign-values.js';
import type { Layout } from './layout.js';
import { withRowValues } from './row-defaults.js';
import { writeSplit } from './split-columns.js';

/** Objects to write: the rows of `from` that meet `where`. They are called `s`, and have a column for each slot. */
export interface Source {
  readonly from: string;
  readonly where: string;
  /** A condition for the rows that lack a field's value, if any may. */
  lacks(field: Field): string | undefined;
  /** SQL for what such a row gets, in place of the column's own default. */
  defaultOf?(field: Field): string | undefined;
}

/** The fields that a table holds for a model and that a statement may set. */
export function writableFields(home: Home, model: Model): Field[] {
  return [...home.columns.keys()].filter((field) => isA(model, field.owner) && !field.column.generated);
}

/** SQL for the columns that hold a field, from the source's slot. */
export function assignmentsOf(home: Home, field: Field, dialect: Dialect): [column: string, value: string][] {
  const { name } = present(columnFor(home, field));
  const [id, split] = [`s.${field.slot}`, home.splits.get(field)];
  return split ? writeSplit(split, name, { id, type: `${id}_type` }, dialect) : [[name, id]];
}

function unless(condition: string | undefined, fallback: string | undefined, value: string): string {
  return condition && fallback ? `CASE WHEN ${condition} THEN ${fallback} ELSE ${value} END` : value;
}

/** SQL for every column that a statement may set in one table, for objects of a model. */
export function rowOf(
  layout: Layout,
  model: Model,
  home: Home,
  source: Pick<Source, 'lacks' | 'defaultOf'>,
): Map<string, string> {
  const { dialect } = layout.types;
  const { key } = layout.hierarchy;
  const row = new Map<string, string>();
  const fallbackOf = (field: Field): string | undefined => {
    const column = present(columnFor(home, field));
    const isOwn = !home.splits.has(field) && !key.includes(field) && source.lacks(field) !== undefined;
    const fallback = isOwn ? (source.defaultOf?.(field) ?? dialect.defaultOf(column)) : undefined;
    return fallback && dialect.cast(withRowValues(fallback, home.table, valueIn), column);
  };
  const valueIn = (name: string): string => {
    const field = [...key, ...writableFields(home, model)].find((other) => columnFor(home, other)?.name === name);
    return field ? unless(source.lacks(field), fallbackOf(field), `s.${field.slot}`) : 'NULL';
  };
  // Left out, another type's column would take its default.
  for (const field of [...key, ...home.columns.keys()]) {
    const column = present(columnFor(home, field));
    if (column.generated) continue;
    const split = home.splits.get(field);
    if (isA(model, field.owner)) {
      for (const [name, value] of assignmentsOf(home, field, dialect))
        row.set(name, unless(source.lacks(field), fallbackOf(field), value));
    } else if (!row.has(column.name)) {
      // A type whose parent is a guess may have the field after all, and a dump leaves out no value but the default.
      const takesDefault = column.notNull || (model.missingFrom === 'record' && !column.volatile);
      const nothing = { id: dialect.cast((takesDefault && defaultOf(column, dialect)) || 'NULL', column), type: '0' };
      for (const [name, value] of split
        ? writeSplit(split, column.name, nothing, dialect)
        : [[column.name, nothing.id] as const])
        row.set(name, value);
    }
  }
  const { discriminator } = layout.storage;
  if (home.hasDiscriminator && discriminator) {
    row.set(
      discriminator.column,
      dialect.cast(layout.types.valueOf(model) ?? 'NULL', present(columnOf(home.table, discriminator.column))),
    );
  }
  return row;
}

export function insertInto(layout: Layout, model: Model, home: Home, source: Source): string {
  const row = rowOf(layout, model, home, source);
  const select = `SELECT ${[...row.values()].join(', ')} FROM ${source.from} WHERE ${source.where}`;
  return layout.types.dialect.insert(home.table, [...row.keys()], select);
}

/** Sets `fields` in the rows that have the same `identity` as the source's. */
export function updateIn(
  layout: Layout,
  home: Home,
  fields: readonly Field[],
  identity: readonly Field[],
  source: Source,
): string {
  const { dialect } = layout.types;
  const stored = (column: string): string => `t.${dialect.name(column)}`;
  const set = fields.flatMap((field) =>
    assignmentsOf(home, field, dialect).map(
      ([column, value]) => [column, unless(source.lacks(field), stored(column), value)] as const,
    ),
  );
  const same = equal(
    identity.map((field) => readField(home, field, 't', dialect)),
    identity.map(({ slot }) => `s.${slot}`),
  );
  return dialect.update({ table: home.table, set, from: source.from, where: `${same} AND ${source.where}` });
}
