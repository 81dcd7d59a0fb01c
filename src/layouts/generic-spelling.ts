import type { Dialect } from '../engines/engine.js';
import { classNameOf, modelNamed, usesContentTypes } from '../model/generic.js';
import type { GenericReference, Model, Schema } from '../model/model.js';
import { type GenericType, typeLiteral } from './generic-types.js';
import { contentTypeId } from './type-sql.js';

/** SQL for each way in which a type column could name a model. The ways are in the same order for every model. */
export function spellingsOf(
  schema: Schema,
  generic: GenericReference,
  model: Model,
  dialect: Dialect,
): (string | undefined)[] {
  const table = schema.contentTypes?.hierarchy.storage.homes.get(schema.contentTypes)?.table;
  if (table && usesContentTypes(schema, generic))
    return [model.label.includes('.') ? contentTypeId(table, model.label, dialect) : undefined];
  const declared = [...(generic.values ?? [])].flatMap(([value, named]) => (named === model ? value : []));
  const names = generic.values ? declared : [classNameOf(model), model.label, classNameOf(model).toLowerCase()];
  const { type } = generic.type;
  const fits = (name: string): boolean =>
    modelNamed(schema, generic, name) === model && (type.kind !== 'enum' || type.values.includes(name));
  return names.map((name) => (fits(name) ? typeLiteral(generic, name, dialect) : undefined));
}

/** Gives what a type column would hold for a model, spelled like a value that it holds now. */
export function genericSpeller(
  schema: Schema,
  generic: GenericReference,
  dialect: Dialect,
): (model: Model, like: GenericType) => string | undefined {
  return (model, like) => {
    const [spellings, known] = [
      spellingsOf(schema, generic, model, dialect),
      spellingsOf(schema, generic, like.model, dialect),
    ];
    return spellings[Math.max(0, known.indexOf(like.value))] ?? spellings.find(Boolean);
  };
}
