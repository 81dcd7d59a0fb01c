import { oneOf } from '../engines/sql.js';
import { nameList } from '../engines/sql-text.js';
import { spellingsOf } from '../layouts/generic-spelling.js';
import { openLayout } from '../layouts/open-layout.js';
import { distinct, present } from '../model/collections.js';
import { familyOf, tableKeyOf } from '../model/lineage.js';
import type { Field, Model } from '../model/model.js';
import { type Column, columnOf, primaryKeyOf, sameNames } from '../model/table.js';
import type { Destinations } from './destinations.js';
import type { Migration } from './migration.js';
import type { Sketch } from './sketch.js';

const countsRows = ({ counter }: Column): boolean => counter?.kind === 'rowid' || counter?.kind === 'autoincrement';

/** The column of a child's own key, with a counter that its place in the new table allows. */
export function ownKeyColumn(
  { engine, weaker }: Migration,
  sketch: Sketch,
  { owner }: Field,
  column: Column,
  { isShared }: { isShared: boolean },
): Column {
  if (sketch.rules.some(({ kind, columns }) => kind === 'primary' && sameNames(columns, [column.name]))) {
    const past = sketch.past && columnOf(sketch.past.table, column.name);
    return past && countsRows(past) ? { ...column, counter: past.counter } : column;
  }
  if (countsRows(column)) {
    weaker.add(
      `${sketch.name.id}.${column.name} is no longer counted by the database. Give each new ${owner.label} one, as \`poly load\` does.`,
    );
    return { ...column, counter: undefined };
  }
  // An identity can't be NULL for the other types.
  return isShared && column.counter?.kind === 'identity' ? (engine.ddl.withSharedCounter?.(column) ?? column) : column;
}

/** Where no earlier table shows it, as after a restore, makes a child's own key its primary key and its link unique. */
export function promoteOwnKey({ hierarchy, to }: Migration, sketch: Sketch): void {
  const { host, past, key, rules, columns } = sketch;
  const name = host.ownKey && sketch.fields.get(host.ownKey.field);
  const isKnown = past !== undefined || (hierarchy.storage.layout === 'mti' && hierarchy.storage.homes.has(host));
  const at = rules.findIndex(({ kind }) => kind === 'primary');
  if (to !== 'mti' || name === undefined || isKnown || at === -1) return;
  rules.splice(
    at,
    1,
    { kind: 'primary', columns: [name], body: nameList([name]) },
    { kind: 'unique', name: `${sketch.name.name}_${key.join('_')}_key`, columns: key, body: nameList(key) },
  );
  columns.set(name, { ...present(columns.get(name)), notNull: true });
}

/** Looks at each child whose own key stops being its table's primary key, or becomes it again. */
export function checkOwnKeys(migration: Migration, destinations: Destinations): void {
  const { hierarchy, engine, faults, notes } = migration;
  for (const model of hierarchy.models) {
    if (!model.ownKey) continue;
    const { field } = model.ownKey;
    checkJoins(migration, destinations, model, field);
    const homes = destinations.hostsOf(model).map((host) => destinations.homeOf(host));
    const willBeKey = homes.some(({ table, columns }) => sameNames(primaryKeyOf(table), [columns.get(field) ?? '']));
    if (willBeKey === (tableKeyOf(model) === field)) continue;
    // Out of separate tables, generic references are rewritten to name the root.
    if (hierarchy.storage.layout !== 'abstract') findGenericIds(migration, model, { willBeKey });
    if (willBeKey) {
      const objects = openLayout(hierarchy, engine.dialect, migration).readFamily(model, [...hierarchy.key, field]);
      faults.push({
        kind: 'missing-own-key',
        model,
        description: `with no ${field.name}, which will be its table's primary key`,
        remedy: 'Give each one.',
        select: `SELECT ${present(hierarchy.key[0]).slot} FROM (${objects}) o WHERE ${field.slot} IS NULL`,
      });
    } else {
      const columns = homes.map(({ table, columns }) => `${table.id}.${columns.get(field) ?? ''}`).join(', ');
      notes.add(
        `The own key of ${model.label} becomes the unique column ${columns}. References to it keep their values, and lead there.`,
      );
    }
  }
}

function checkJoins({ schema, refusals }: Migration, destinations: Destinations, model: Model, key: Field): void {
  for (const { owner, name, source, reference } of schema.models.flatMap(({ manyToMany }) => manyToMany)) {
    if ([source, reference].some((side) => side.field === key && destinations.hostsOf(side.model).length !== 1))
      refusals.add(`${owner.label}.${name} links the own key of ${model.label}, which would not be in one table.`);
  }
}

/** A generic reference holds the primary key of its type's table, so it would come to mean another object. */
function findGenericIds(migration: Migration, model: Model, { willBeKey }: { willBeKey: boolean }): void {
  const { schema, hierarchy, engine, faults } = migration;
  for (const owner of schema.models) {
    for (const generic of owner.generic) {
      const values = familyOf(model)
        .flatMap((member) => spellingsOf(schema, generic, member, engine.dialect))
        .filter((value) => value !== undefined);
      const shown = owner.hierarchy.key.length > 0 ? owner.hierarchy.key : [generic.id];
      const rows = openLayout(owner.hierarchy, engine.dialect, migration).readFamily(
        owner,
        distinct([...shown, generic.type]),
      );
      faults.push({
        kind: 'own-key-reference',
        model: owner,
        description: `whose ${generic.type.name} is ${model.label}, for which ${generic.id.name} would ${willBeKey ? 'come to' : 'no longer'} mean its own key`,
        remedy: `Make them name ${hierarchy.root.label} and its key.`,
        select: `SELECT ${shown.map(({ slot }) => slot).join(', ')} FROM (${rows}) r WHERE ${oneOf(generic.type.slot, values)}`,
      });
    }
  }
}
