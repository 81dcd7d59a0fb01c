import { sole } from './collections.js';
import { bareName } from './labels.js';
import type { GenericReference, Model, Schema } from './model.js';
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
  return (
    sole(models.filter(({ label }) => label === name)) ??
    sole(models.filter((model) => classNameOf(model) === name)) ??
    sole(models.filter(({ label, tableId }) => stemOf(label) === stem || stemOf(bareName(tableId)) === stem))
  );
}
