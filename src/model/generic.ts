import { sole } from './collections.js';
import { bareName } from './labels.js';
import { fieldsOf, genericReferencesOf } from './lineage.js';
import type { Field, GenericReference, Model, Schema } from './model.js';
import { className, stemOf } from './names.js';

export function usesContentTypes(schema: Schema, { type }: GenericReference): boolean {
  return schema.contentTypes !== undefined && type.reference?.model === schema.contentTypes;
}

/** A model as a type column spells it outside Django: as its discriminator does, or as the class of its table. */
export function classNameOf({ label, value, hierarchy }: Model): string {
  return typeof value === 'string' && hierarchy.storage.discriminator?.added === false ? value : className(label);
}

/** The model that a generic reference's type column names, where that is text: by the config, or as a class name. */
export function modelNamed({ models }: Schema, { values }: GenericReference, name: string): Model | undefined {
  if (values) return values.get(name);
  const stem = stemOf(name);
  const among = (candidates: readonly Model[]): Model | undefined =>
    sole(candidates.filter(({ label }) => label === name)) ??
    sole(candidates.filter((model) => classNameOf(model) === name)) ??
    sole(candidates.filter(({ label, tableId }) => stemOf(label) === stem || stemOf(bareName(tableId)) === stem));
  // A table comes before a subtype that is named after a value in another table.
  return among(models.filter((model) => !model.parent || model.hierarchy.storage.homes.has(model))) ?? among(models);
}

/** The fields that are named like references and are not known to be any, nor known not to be. */
export function unexplainedIds(model: Model): Field[] {
  const genericIds = genericReferencesOf(model).map(({ id }) => id);
  const mayHoldIds = ({ type, name }: Field): boolean =>
    (type.kind === 'integer' || type.kind === 'uuid') && /.(_id|Id)$/.test(name);
  return fieldsOf(model).filter(
    (field) => mayHoldIds(field) && !field.reference && !field.isNoReference && !genericIds.includes(field),
  );
}
