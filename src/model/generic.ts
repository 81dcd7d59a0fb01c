import { sole } from './collections.js';
import { bareName } from './labels.js';
import { baseOf, familyOf, fieldsOf, genericReferencesOf, lineageOf, ownKeysOf, tableKeyOf } from './lineage.js';
import type { Field, GenericReference, Model, Schema } from './model.js';
import { className, defaultTableName, namespaceOf, snakeCase, stemOf } from './names.js';

export function usesContentTypes(schema: Schema, { type }: GenericReference): boolean {
  return schema.contentTypes !== undefined && type.reference?.model === schema.contentTypes;
}

/** A type and an id that look like a pair, where nobody said what the numbers in the first stand for. */
export function hasUnknownCodes({ values }: GenericReference): boolean {
  return values?.size === 0;
}

/** A model as a type column spells it outside Django: as its discriminator does, or as the class of its table. */
export function classNameOf({ label, value, hierarchy }: Model): string {
  if (value && hierarchy.storage.discriminator?.added === false) return value;
  // The subtypes in `zoo_animals` show whether its class is Zoo::Animal or ZooAnimal.
  const namespace = hierarchy.models
    .map((model) => namespaceOf(model.label))
    .find((name) => name !== undefined && label.startsWith(`${snakeCase(name)}_`));
  return namespace ? `${namespace}::${className(label.slice(snakeCase(namespace).length + 1))}` : className(label);
}

/** Whether a type column has a value for a model. Codes and enums have only so many. */
export function canName({ type: { type }, values }: GenericReference, model: Model): boolean {
  if (values) return [...values.values()].includes(model);
  return type.kind !== 'enum' || type.values.some((value) => stemOf(value) === stemOf(classNameOf(model)));
}

/** What a type leads to where each model has a table: its own, and those of the descendants that it must stand for. */
export function tablesMeantBy(generic: GenericReference, named: Model): Model[] {
  const base = baseOf(named);
  return familyOf(base).filter((model) => baseOf(model) === base || !canName(generic, baseOf(model)));
}

/** Whether a query of a type's table finds its descendants' rows too. Where they repeat an id, the table's own row is meant. */
export function reachesHeirs(named: Model): boolean {
  return named.hierarchy.storage.homes.get(baseOf(named))?.table.inherited === true;
}

/** The models among whose objects a type finds its id. In the abstract layout, a type that has a table means that table. */
export function modelsFoundBy(generic: GenericReference, named: Model): Model[] {
  const { storage } = named.hierarchy;
  const hasOwnTable = storage.layout === 'abstract' && storage.homes.has(baseOf(named));
  return hasOwnTable && !reachesHeirs(named) ? tablesMeantBy(generic, named) : familyOf(baseOf(named));
}

/** The model that a generic reference's type column names, where that is text: by the config, or as a class name. */
export function modelNamed({ models, orm }: Schema, { values }: GenericReference, name: string): Model | undefined {
  if (values) return values.get(name);
  const stem = stemOf(name);
  const among = (candidates: readonly Model[]): Model | undefined =>
    sole(candidates.filter(({ label }) => label === name)) ??
    sole(candidates.filter((model) => classNameOf(model) === name)) ??
    sole(candidates.filter(({ label, tableId }) => stemOf(label) === stem || stemOf(bareName(tableId)) === stem));
  // A table comes before a subtype that is named after a value in another table.
  const named =
    among(models.filter((model) => !model.parent || model.hierarchy.storage.homes.has(model))) ?? among(models);
  if (named || orm !== 'rails' || namespaceOf(name) === undefined) return named;
  // A module adds nothing to the names of its tables unless it asks to.
  const table = defaultTableName(name, orm);
  return sole(models.filter(({ label, tableId }) => label === tableId && tableId === table));
}

/** A generic reference holds the primary key of its type's table, which for a child with its own key depends on the layout. */
export function ownKeyDoubt({ id }: GenericReference, named: Model): string[] {
  const own = ownKeysOf(named).at(-1);
  if (!own || own === tableKeyOf(named)) return [];
  return [
    `Where ${id.owner.label}.${id.name} names ${named.label}, it means the pk in this layout, but ${own.name} in mti. poly does not translate between the two.`,
  ];
}

/** The fields that are named like references and are not known to be any, nor known not to be. */
export function unexplainedIds(model: Model): Field[] {
  const genericIds = genericReferencesOf(model).map(({ id }) => id);
  const suspects = lineageOf(model).flatMap(({ inferred }) => inferred.map(({ field }) => field));
  const mayHoldIds = ({ type, name }: Field): boolean =>
    suspects.includes(name) || ((type.kind === 'integer' || type.kind === 'uuid') && /.(_id|Id)$/.test(name));
  return fieldsOf(model).filter(
    (field) => mayHoldIds(field) && !field.reference && !field.isNoReference && !genericIds.includes(field),
  );
}
