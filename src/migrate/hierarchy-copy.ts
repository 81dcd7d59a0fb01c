import { unionAll } from '../engines/sql.js';
import { columnFor } from '../layouts/columns.js';
import type { Layout } from '../layouts/layout.js';
import { openLayout } from '../layouts/open-layout.js';
import { rowOf } from '../layouts/write.js';
import { present } from '../model/collections.js';
import { keyAndFieldsOf } from '../model/lineage.js';
import type { Field, Model } from '../model/model.js';
import { type Home, type Storage, withTables } from '../model/storage.js';
import { type Arrangement, sourcesOf } from './arrange.js';
import { checkConditions } from './conditions.js';
import type { Copies, Copy, Copying } from './copy.js';
import { leftOverValues } from './left-over-values.js';
import { placesOf } from './places.js';
import { repoint, withSplits } from './repoint.js';
import { accountFor, sameRows } from './verification.js';

/** Reads each model's objects through the old layout and writes them through the new one. */
export function copyHierarchy(
  copying: Copying,
  { storage: arranged, sketches }: Arrangement,
): Copies & { storage: Storage } {
  const { migration, destinations, translation } = copying;
  const { hierarchy, engine, portable, faults } = migration;
  const { dialect } = engine;
  const tables = sketches.map((sketch) => {
    const home = present(arranged.homes.get(sketch.host));
    return {
      sketch,
      ...withSplits(migration, destinations, hierarchy, home, repoint(migration, destinations, hierarchy, home)),
    };
  });
  const storage = { ...arranged, homes: new Map(tables.map(({ sketch, home }) => [sketch.host, home])) };
  const from = openLayout(hierarchy, dialect, {
    storage: withTables(hierarchy.storage, (table) => copying.aside(table)),
    portable,
  });
  const to = openLayout(hierarchy, dialect, {
    storage: withTables(storage, (table) => copying.shadow(table)),
    portable,
  });
  checkConditions(migration, to);

  const typed = (field: Field): boolean => tables.some(({ home }) => home.splits.has(field));
  const objectsOf = (model: Model): string =>
    translation.rows(from.read(model, keyAndFieldsOf(model)), keyAndFieldsOf(model), { typed, model });
  const models = hierarchy.models.filter((model) => canHold(to, model));
  for (const model of hierarchy.models.filter((other) => !models.includes(other) && other.abstract !== true)) {
    faults.push({
      kind: 'no-place',
      model,
      description: 'of this type, for which the new tables have no place',
      remedy: 'Make the plan on a database that has such objects, or say `abstract: false` in the config.',
      select: openLayout(hierarchy, dialect, migration).read(model, hierarchy.key),
    });
  }
  faults.push(...leftOverValues(migration, to, models));

  const copies = tables.map(({ sketch, home, table, record }): Copy => {
    const counters = [...hierarchy.key, ...home.columns.keys()].map((field) => {
      const places = placesOf(hierarchy.storage, field).filter(
        ({ host }) => hierarchy.storage.layout === 'abstract' || !hierarchy.key.includes(field) || !host.parent,
      );
      return [
        present(columnFor(home, field)).name,
        places.map((place) => ({ table: place.home.table, column: place.column.name })),
      ] as const;
    });
    return {
      table,
      sources: sourcesOf(migration, sketch),
      counters: new Map(counters),
      splitRecord: record,
      fill: fill(to, present(to.storage.homes.get(sketch.host)), models, objectsOf),
    };
  });
  const checks = [
    ...models.map((model) => {
      const fields = keyAndFieldsOf(model);
      const columns = fields.flatMap((field) =>
        typed(field) ? [field.slot, `${field.slot}_type`] : dialect.printable(field.slot, field.column),
      );
      return sameRows(dialect, model.label, { expected: objectsOf(model), actual: to.read(model, fields) }, columns);
    }),
    ...[...from.storage.homes.values()].map((home) =>
      accountFor(from, home, `the old ${home.table.id}`, to, migration),
    ),
    ...[...to.storage.homes.values()].map((home) => accountFor(to, home, `the new ${home.table.id}`, from)),
  ];
  return { copies, checks, storage };
}

/** Whether a layout can store a model's objects, and tell them from the others afterwards. */
function canHold(layout: Layout, model: Model): boolean {
  if (layout.storage.conditions) return layout.storage.conditions.has(model);
  const parts = layout.partsOf(model);
  if (!parts.some(({ hasDiscriminator }) => hasDiscriminator)) return layout.storage.homes.has(model);
  return layout.types.valueOf(model) !== undefined;
}

/** One statement for the whole table, in the order of the key, so that rows lie as an index finds them. */
function fill(
  layout: Layout,
  home: Home,
  models: readonly Model[],
  objectsOf: (model: Model) => string,
): string | undefined {
  const rows = models
    .filter((model) => layout.partsOf(model).includes(home))
    .map((model) => ({ model, values: rowOf(layout, model, home, { lacks: () => undefined }) }));
  const columns = [...(rows[0]?.values.keys() ?? [])];
  if (columns.length === 0) return undefined;
  const selects = rows.map(
    ({ model, values }) =>
      `SELECT ${columns.map((column) => values.get(column)).join(', ')} FROM (${objectsOf(model)}) s`,
  );
  const order = home.key.map((column) => columns.indexOf(column) + 1).filter((position) => position > 0);
  return layout.types.dialect.insert(
    home.table,
    columns,
    `${unionAll(selects)}${order.length > 0 ? ` ORDER BY ${order.join(', ')}` : ''}`,
  );
}
