import type { Rebuild } from '../engines/rebuild.js';
import { unionAll } from '../engines/sql.js';
import { openLayout } from '../layouts/open-layout.js';
import { present } from '../model/collections.js';
import { freeName } from '../model/names.js';
import { type Storage, tablesOf } from '../model/storage.js';
import { idBeside } from '../model/table.js';
import type { Migration } from './migration.js';

/** Shows in the view's definition, and so tells it from one that a user has put in its place. */
export const VIEW_ALIAS = 'poly_view';

/** The view's column for each object's label. */
export function labelColumnOf({ hierarchy: { key, root }, namer }: Migration): string {
  const fields = [...key, ...root.fields];
  return freeName('type', namer.limit, (candidate) => fields.some(({ column }) => column.name === candidate));
}

/** A view of the root's fields over all tables, with a column that holds each object's label. */
export function viewOf(
  migration: Migration,
  storage: Storage,
): Omit<NonNullable<Rebuild['view']>, 'like'> & { id: string } {
  const { hierarchy, engine, namer, notes } = migration;
  const { dialect } = engine;
  const { root, key } = hierarchy;
  const place = hierarchy.storage.homes.get(root)?.table ?? present(tablesOf(storage)[0]);
  const name = namer.take(place, storage.homes.has(root) ? `${place.name}_all` : place.name);
  const layout = openLayout(hierarchy, dialect, { storage, portable: true });
  const fields = [...key, ...root.fields];
  const type = labelColumnOf(migration);
  const columns = fields.map(({ slot, column }) => `${slot} AS ${dialect.name(column.name)}`).join(', ');
  const selects = hierarchy.models
    .filter((model) => layout.partsOf(model).length > 0)
    .map(
      (model) =>
        `SELECT ${columns}, ${dialect.text(model.label)} AS ${dialect.name(type)} FROM (${layout.read(model, fields)}) ${VIEW_ALIAS}`,
    );
  notes.add(`The view ${idBeside(place, name)} shows all objects, with each one's label in its column ${type}.`);
  return { id: idBeside(place, name), name: { schema: place.schema, name }, select: unionAll(selects) };
}
