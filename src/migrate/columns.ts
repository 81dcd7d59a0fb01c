import { distinct, groupBy, present } from '../model/collections.js';
import { isA } from '../model/lineage.js';
import type { Field, Model } from '../model/model.js';
import { freeName, shortName, snakeCase } from '../model/names.js';
import { fieldsIn } from '../model/storage.js';
import { foreignKeyOn } from '../model/table.js';
import { defineColumn } from './column-definitions.js';
import type { ModelRule } from './design.js';
import type { Migration } from './migration.js';
import { placesOf } from './places.js';
import { isPinned } from './shared-rules.js';
import type { Drawing, Sketch } from './sketch.js';

/** Gives a new table a column for each of its fields. Whether they take NULL is left to the rules. */
export function drawColumns(
  migration: Migration,
  drawing: Drawing,
  sketch: Sketch,
  design: readonly ModelRule[],
): void {
  const { hierarchy } = migration;
  const holds = (model: Model): boolean => {
    if (drawing.layout === 'abstract') return isA(sketch.host, model) || sketch.residents.includes(model);
    return drawing.sketches.findLast(({ host }) => isA(model, host)) === sketch;
  };
  const fields = hierarchy.models.filter(holds).flatMap((model) => model.fields);
  const taken = new Set([...sketch.columns.keys()].map((name) => name.toLowerCase()));
  const named = groupBy(fields, (field) => preferredName(migration, drawing, sketch, field));

  const place = (group: readonly Field[], name: string): void => {
    taken.add(name.toLowerCase());
    for (const field of group) sketch.fields.set(field, name);
  };
  const clashing: Field[] = [];
  for (const [name, group] of named) {
    // A parent keeps its column's name.
    const [first] = group;
    const keeper = group.filter((field) => group.every((other) => isA(other.owner, field.owner)));
    const sharers = canShare(migration, sketch, group, design) ? group : keeper.filter((field) => field === first);
    const isFree = !taken.has(name.toLowerCase());
    if (isFree && sharers.length > 0) place(sharers, name);
    clashing.push(...group.filter((field) => !isFree || !sharers.includes(field)));
  }
  for (const field of fields.filter((placed) => !clashing.includes(placed))) noteRenaming(migration, sketch, field);
  for (const field of clashing) {
    const own = ownName(migration, drawing, field);
    const name = freeName(`${shortName(field.owner.label)}_${own}`, migration.namer.limit, (candidate) =>
      taken.has(candidate.toLowerCase()),
    );
    place([field], name);
    migration.notes.add(
      `${field.owner.label}.${field.name} is kept in the column ${name}, since ${own} is taken by a different field.`,
    );
  }
  for (const [name, group] of groupBy(fields, (field) => present(sketch.fields.get(field)))) {
    sketch.columns.set(name, defineColumn(migration, drawing, sketch, group, name));
  }
}

/** The application names the column too, and must follow. */
function noteRenaming({ hierarchy, notes }: Migration, sketch: Sketch, field: Field): void {
  const name = present(sketch.fields.get(field));
  const places = placesOf(hierarchy.storage, field);
  const own = places.filter(({ host }) => host === sketch.host);
  const others = distinct((own.length > 0 ? own : places).map(({ column }) => column.name)).filter(
    (old) => old !== name,
  );
  if (others.length > 0)
    notes.add(`${field.owner.label}.${field.name} moves from the column ${others.join(' or ')} to ${name}.`);
}

/** A field's column where it does not share a table with its siblings' fields. */
function ownName({ hierarchy }: Migration, { history }: Drawing, field: Field): string {
  const { layout, homes } = hierarchy.storage;
  const places = placesOf(hierarchy.storage, field);
  // Separate tables may each have their own prefix.
  const isUniform = distinct(places.map(({ column }) => column.name)).length === 1;
  if (isUniform && (layout === 'abstract' ? !field.owner.proxy : homes.has(field.owner))) return field.column.name;
  const earlier = history
    .filter((storage) => (storage.layout === 'abstract' && isUniform) || storage.homes.has(field.owner))
    .flatMap((storage) => placesOf(storage, field))[0];
  if (earlier) return earlier.column.name;

  const { name } = field.column;
  const spellings = [field.name, snakeCase(field.name)].flatMap((spelling) => [spelling, `${spelling}_id`]);
  const spelled = spellings.find((spelling) =>
    [spelling, `${shortName(field.owner.label)}_${spelling}`].includes(name),
  );
  if (spelled !== undefined) return spelled;
  const hasOtherMeanings = places.some(({ home }) =>
    fieldsIn(hierarchy, home, name).some((other) => other.name !== field.name),
  );
  if (isUniform && !hasOtherMeanings) return name;
  const isBareReference = field.reference !== undefined && !/.(_id|Id)$/.test(field.name);
  return isBareReference ? `${field.name}_id` : field.name;
}

function preferredName(migration: Migration, drawing: Drawing, sketch: Sketch, field: Field): string {
  return sketch.past?.columns.get(field) ?? ownName(migration, drawing, field);
}

function canShare(
  migration: Migration,
  { past }: Sketch,
  fields: readonly Field[],
  design: readonly ModelRule[],
): boolean {
  if (fields.length === 1) return true;
  const { storage } = migration.hierarchy;
  // A column that meant another thing to each type can do so again.
  const sharedBefore = fields.every((field) => past?.columns.has(field));
  const definitionOf = (field: Field): string => {
    const { sqlType, type, collation, default: fallback, onUpdate, comment, grants, settings } = field.column;
    const { home, column } = present(placesOf(storage, field)[0]);
    const key = foreignKeyOn(home.table, column.name);
    const { model, field: to, basis } = field.reference ?? {};
    const target = sharedBefore ? key && [to?.slot, key.tail] : [model?.label, to?.slot, basis, key?.tail];
    return JSON.stringify([
      sqlType.toLowerCase(),
      type.kind,
      collation,
      fallback,
      onUpdate,
      comment,
      grants,
      settings,
      target,
    ]);
  };
  const isAlone = (field: Field): boolean =>
    field.column.generated !== undefined ||
    field.column.counter !== undefined ||
    fields.some((other) => other !== field && isA(other.owner, field.owner)) ||
    design.some((rule) => [...rule.members.values()].includes(field) && isPinned(migration, rule));
  return !fields.some(isAlone) && distinct(fields.map(definitionOf)).length === 1;
}
