import { constantDefault } from '../discovery/recorded-rules.js';
import { columnFor } from '../layouts/columns.js';
import { defaultOf } from '../layouts/foreign-values.js';
import type { Field } from '../model/model.js';
import { type Column, type ForeignKey, deletesRows, foreignKeyOn } from '../model/table.js';
import type { Migration } from './migration.js';
import { placesOf } from './places.js';
import type { Drawing, Sketch } from './sketch.js';

// What becomes of the values that a subtype's column gets by itself, in a table that other types share.

/** A default applies to every row. It stays unless that could give a row another type, or have it deleted. */
export function withSharedDefault(
  migration: Migration,
  { conditions }: Drawing,
  sketch: Sketch,
  field: Field,
  column: Column,
): Column {
  const { weaker, notes, engine } = migration;
  const [label, others] = [`${field.owner.label}.${field.name}`, `the other types in ${sketch.name.id}`];
  const fallback = defaultOf(column, engine.dialect);
  if (fallback === undefined) return column;
  const past = sketch.past && columnFor(sketch.past, field);
  const wasShared = past?.default !== undefined && !sketch.past?.table.scopesDefaults;
  if (!wasShared && (conditions || cascades(migration, field))) {
    weaker.add(`${label} loses its default, which ${others} would get too.`);
    return { ...column, default: undefined, volatile: undefined, counter: undefined };
  }
  const changes = column.volatile === true || /\b(now|current_\w+|localtime\w*|\w+_timestamp)\b/i.test(fallback);
  if (changes && !column.counter)
    weaker.add(
      `New rows of ${others} get the default of ${label} too, unless they are given NULL. It differs each time, so a dump or a migration then needs --discard.`,
    );
  else
    notes.add(
      `New rows in ${sketch.name.id} get the defaults of other types' columns too. poly reads those as no value.`,
    );
  if (keysOn(migration, field).length > 0)
    weaker.add(`The foreign key of ${label} also applies to the default that ${others} get, so that row must exist.`);
  return column;
}

function keysOn({ hierarchy }: Migration, field: Field): ForeignKey[] {
  return placesOf(hierarchy.storage, field).flatMap(({ home, column }) => foreignKeyOn(home.table, column.name) ?? []);
}

function cascades(migration: Migration, field: Field): boolean {
  return keysOn(migration, field).some(deletesRows);
}

/** The field's columns in the layouts before this one, where it now shares a table with other types. */
function earlierColumns({ hierarchy: { storage } }: Migration, { history }: Drawing, field: Field): Column[] {
  const isShared = storage.layout !== 'abstract' && !storage.homes.has(field.owner);
  return (isShared ? history : []).flatMap((past) => placesOf(past, field).map(({ column }) => column));
}

/** The default that a cascading foreign key lost in a shared table comes back with its own. */
export function withheldDefault(migration: Migration, drawing: Drawing, field: Field): string | undefined {
  return cascades(migration, field) ? earlierColumns(migration, drawing, field)[0]?.default : undefined;
}

/** As the goal, the config or the record gives it. See `Home.ormDefaults`. */
export function ormDefaultOf(
  { ormDefaults = [], hierarchy, engine, schema }: Migration,
  sketch: Sketch,
  field: Field,
  column: Column,
): string | null | undefined {
  const given = ormDefaults.find((other) => other.table === sketch.name.id && other.column === column.name);
  if (given && given.json === undefined) return null;
  const fallback = given?.json === undefined ? field.default : { json: given.json };
  if (fallback) return constantDefault(engine, { ...field, column, default: fallback }, schema.orm);
  return placesOf(hierarchy.storage, field).map(({ home, column: { name } }) => home.ormDefaults?.get(name))[0];
}

/** ON UPDATE would stamp the other types' rows too. It waits in the record until the field has a table of its own again. */
export function stampOf(
  migration: Migration,
  drawing: Drawing,
  field: Field,
  { isShared }: { isShared: boolean },
): string | undefined {
  const earlier = earlierColumns(migration, drawing, field);
  const onUpdate = field.column.onUpdate ?? earlier.find((column) => column.onUpdate)?.onUpdate;
  if (isShared && field.column.onUpdate)
    migration.weaker.add(
      `${field.owner.label}.${field.name} loses ON UPDATE ${field.column.onUpdate}, which would apply to the other types too.`,
    );
  return isShared ? undefined : onUpdate;
}
