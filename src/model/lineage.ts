import { memoized, sole } from './collections.js';
import type {
  Field,
  FieldDefault,
  GenericReference,
  Hierarchy,
  JoinTable,
  ManyToMany,
  Model,
  Reference,
} from './model.js';
import { hostOf, tablesOf } from './storage.js';
import { type Table, primaryKeyOf } from './table.js';
import { byText } from './wording.js';

interface Node<T> {
  readonly parent?: T;
  readonly children: readonly T[];
}

/** From the root down to the model itself. */
export function lineageOf<T extends Node<T>>(model: T): T[] {
  return model.parent ? [...lineageOf(model.parent), model] : [model];
}

/** The model and all its descendants, parents first. */
export function familyOf<T extends Node<T>>(model: T): T[] {
  return [model, ...model.children.flatMap(familyOf)];
}

export function isA<T extends Node<T>>(model: T, ancestor: T): boolean {
  return model === ancestor || (model.parent !== undefined && isA(model.parent, ancestor));
}

/** Those of the models that extend none of the others. */
export function topmost<T extends Node<T>>(models: readonly T[]): T[] {
  return models.filter((model) => !models.some((other) => other !== model && isA(model, other)));
}

/** Own and inherited fields, without the key. */
export function fieldsOf(model: Model): Field[] {
  return model.parent ? fieldsOf(model.parent).concat(model.fields) : [...model.fields];
}

export function keyAndFieldsOf(model: Model): Field[] {
  return [...model.hierarchy.key, ...fieldsOf(model)];
}

/** Those that the model does not inherit. The key is the root's. */
export function ownFieldsOf(model: Model): readonly Field[] {
  return model.parent ? model.fields : keyAndFieldsOf(model);
}

export function manyToManyOf(model: Model): ManyToMany[] {
  return lineageOf(model).flatMap((ancestor) => ancestor.manyToMany);
}

/** All that a record of the model has beside its key. */
export function fieldsAndListsOf(model: Model): (Field | ManyToMany)[] {
  return [...fieldsOf(model), ...manyToManyOf(model)];
}

export function genericReferencesOf(model: Model): GenericReference[] {
  return lineageOf(model).flatMap((ancestor) => ancestor.generic);
}

/** What the config gives a new object of this model in a field. */
export function defaultIn(model: Model, field: Field): FieldDefault | undefined {
  return model.defaults?.get(field) ?? (model.parent ? defaultIn(model.parent, field) : field.default);
}

/** The keys of their own that the model and its ancestors have, the nearest last. */
export function ownKeysOf(model: Model): Field[] {
  return lineageOf(model).flatMap(({ ownKey }) => ownKey?.field ?? []);
}

/** The primary key of the table that holds a model's own fields, where that is one field. */
export function tableKeyOf(model: Model): Field | undefined {
  const { storage, key } = model.hierarchy;
  const host = hostOf(storage, model);
  const [home, own] = [host && storage.homes.get(host), host?.ownKey?.field];
  return home && own && home.columns.get(own) === sole(primaryKeyOf(home.table)) ? own : sole(key);
}

/** A field or a part of the key, by its name, with or without a reference's `_id`, or by its column. */
export function findField(model: Model, name: string): Field | undefined {
  const { byName, byColumn } = fieldIndexOf(model);
  const others = [byName.get(`${name}_id`), byName.get(name.replace(/_id$/, '')), byColumn.get(`${name}_id`)];
  return byName.get(name) ?? byColumn.get(name) ?? others.find((field) => field?.reference);
}

const fieldIndexOf = memoized((model: Model) => {
  const fields = keyAndFieldsOf(model).toReversed();
  return {
    byName: new Map(fields.map((field) => [field.name, field])),
    byColumn: new Map(fields.map((field) => [field.column.name, field])),
  };
});

/** The model whose objects a proxy's are stored with, or else the model itself. */
export function baseOf(model: Model): Model {
  return model.proxy && model.parent ? baseOf(model.parent) : model;
}

/** The models whose objects a reference may lead to. */
export function targetsOf({ model, ownTable }: Reference): Model[] {
  return familyOf(model).filter((member) => !ownTable || hostOf(model.hierarchy.storage, member) === model);
}

/** The tables that hold the links from a model's objects. */
export function joinsOf(field: ManyToMany, model: Model): JoinTable[] {
  const { storage } = model.hierarchy;
  return field.joins.filter(({ owner }) =>
    storage.layout === 'abstract' ? hostOf(storage, model) === owner : isA(model, owner),
  );
}

/** The tables that hold these hierarchies' objects and links, in a fixed order, so that locks can't cross. */
export function tablesUsedBy(hierarchies: Iterable<Hierarchy>): Table[] {
  const tables = [...hierarchies].flatMap(({ storage, models }) => [
    ...tablesOf(storage),
    ...models.flatMap(({ manyToMany }) => manyToMany.flatMap(({ joins }) => joins.map(({ table }) => table))),
  ]);
  return [...new Set(tables)].sort(byText(({ id }) => id));
}

/** The models of these hierarchies, and of the tables that are keyed by one of them and so could be its subclasses. */
export function withKeyedModels(models: readonly Model[], hierarchies: readonly Hierarchy[]): Model[] {
  return models.filter(({ hierarchy }) =>
    [hierarchy, hierarchy.key[0]?.reference?.model.hierarchy].some((one) => one && hierarchies.includes(one)),
  );
}
