import { lineageOf, tableKeyOf } from './lineage.js';
import type { Field, Hierarchy, Model, NaturalKey, Reference } from './model.js';

/** What has a natural key: a whole hierarchy, or a subclass with one of its own. */
export type KeyOwner = Hierarchy | Model;

/** The model whose objects, with its descendants', a natural key tells apart. */
export const modelOf = (owner: KeyOwner): Model => ('root' in owner ? owner.root : owner);

export const ownerFor = (model: Model): KeyOwner => (model.parent ? model : model.hierarchy);

/** The natural keys in force: the schema's own, or the ones that a fixture's header names. */
export type NaturalKeys = ReadonlyMap<KeyOwner, readonly Field[]>;

/** A hierarchy's own key and its subclasses'. One that is only inferred for a subclass is not among them. */
export function naturalKeysOf(hierarchy: Hierarchy): [KeyOwner, NaturalKey][] {
  return hierarchy.models.map(ownerFor).flatMap((owner): [KeyOwner, NaturalKey][] => {
    const key = owner.naturalKey;
    return key && (owner === hierarchy || key.source === 'config') ? [[owner, key]] : [];
  });
}

/** The owner of the key that references to a model use: as in Django, the model or its nearest ancestor with one. */
export function keyOwnerOf(model: Model, keys: NaturalKeys): KeyOwner | undefined {
  return lineageOf(model)
    .map(ownerFor)
    .findLast((owner) => keys.has(owner));
}

export function naturalKeyOf(model: Model, keys: NaturalKeys): readonly Field[] | undefined {
  const owner = keyOwnerOf(model, keys);
  return owner && keys.get(owner);
}

/** The fields of all the natural keys in a hierarchy. */
export function keyFieldsIn({ models }: Hierarchy, keys: NaturalKeys): Field[] {
  return models.flatMap((model) => keys.get(ownerFor(model)) ?? []);
}

/**
 * The reference that gives this one its values. A reference to a table whose key is itself a reference (a profile
 * keyed by its user) holds the ids of that further model, so it is spelled and renumbered as they are.
 */
export function originOf(reference: Reference): Reference {
  const seen = new Set<Field>();
  let origin = reference;
  while (origin.field.reference && !seen.has(origin.field)) {
    seen.add(origin.field);
    origin = origin.field.reference;
  }
  return origin;
}

/** The reference whose ids a model's objects have: to the model itself, unless it is keyed by another. */
export function idsOf(model: Model): Reference | undefined {
  const field = tableKeyOf(model);
  return field && originOf({ model, field, basis: 'config' });
}

/** A reference that only its name suggests may hold something else, and so may text. Their values stay as they are. */
export function keepsIds({ basis, isText }: Reference): boolean {
  return basis === 'name' || isText === true;
}

/** The natural key that a reference can be spelled with. */
export function keyFor(reference: Reference | undefined, keys: NaturalKeys): readonly Field[] | undefined {
  if (!reference || keepsIds(reference)) return undefined;
  return naturalKeyOf(originOf(reference).model, keys);
}

/** A key's parts as a fixture lists them: a reference to a model with a natural key stands for that key's parts. */
export function partsOf(key: readonly Field[], keys: NaturalKeys): Field[] {
  return key.flatMap((field) => {
    const inner = keyFor(field.reference, keys);
    return inner ? partsOf(inner, keys) : [field];
  });
}

/** The hierarchies whose objects must be identified before those with these identifying fields can be. */
export function identityDependencies(fields: readonly Field[]): Hierarchy[] {
  return fields.flatMap((field) => (field.reference ? [originOf(field.reference).model.hierarchy] : []));
}

/** Whether a natural key leads back to its own hierarchy, whose objects could then never be identified. */
export function isCircular(owner: KeyOwner, keys: NaturalKeys): boolean {
  const reached = new Set(identityDependencies(keys.get(owner) ?? []));
  for (const other of reached) {
    for (const next of identityDependencies(keyFieldsIn(other, keys))) reached.add(next);
  }
  return reached.has(modelOf(owner).hierarchy);
}
