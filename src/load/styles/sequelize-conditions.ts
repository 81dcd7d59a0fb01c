import type { Members } from '../../formats/fixture.js';
import { present, sole } from '../../model/collections.js';
import { ValueError } from '../../model/errors.js';
import { findField, keyAndFieldsOf } from '../../model/lineage.js';
import type { Field, Model, Reference } from '../../model/model.js';
import { naturalKeyOf, originOf } from '../../model/natural-key.js';
import { didYouMean } from '../../model/wording.js';
import { type Json, isObject, listOf, membersOf, objectOf, textOf } from '../../values/json-text.js';
import { loosely } from './loose-names.js';
import { looseValue } from './loose-values.js';
import type { SequelizeNames } from './sequelize-names.js';
import type { Context, Incoming } from './style.js';

const isFor = (name: string, field: Field): boolean =>
  [field.name, field.column.name].some((own) => loosely(own) === loosely(name));

export const memberFor = (members: Members, field: Field): Json | undefined =>
  members.find(([name]) => isFor(name, field))?.[1];

/** Turns the conditions by which Sequelize's records name other objects into references. Throws `ValueError`s. */
export class SequelizeConditions {
  readonly #context: Context;
  readonly #names: SequelizeNames;

  constructor(context: Context, names: SequelizeNames) {
    this.#context = context;
    this.#names = names;
  }

  /** The id or the natural key that these attributes give, if they give one, with the attributes that it is made of. */
  keyIn(model: Model, members: Members): { json: Json; parts: Members } | undefined {
    const partsOf = (fields: readonly Field[] = []): Members | undefined => {
      const parts = fields.map((field) => [field.name, memberFor(members, field) ?? 'null'] as const);
      return parts.length > 0 && parts.every(([, json]) => json !== 'null' && !isObject(json)) ? parts : undefined;
    };
    const id = sole(partsOf(model.hierarchy.key) ?? []);
    if (id) return { json: id[1], parts: [id] };
    const parts = partsOf(naturalKeyOf(model, this.#context.loading.keys));
    return parts && { json: listOf(parts.map(([, json]) => json)), parts };
  }

  /** A condition that is just a key needs no lookup. */
  referenceFor(reference: Reference, condition: Json): Json {
    const { model, field } = originOf(reference);
    const members = this.#names.translated(model, membersOf(condition));
    const key = field === sole(model.hierarchy.key) ? this.keyIn(model, members) : undefined;
    return key?.parts.length === members.length ? key.json : this.lookupFor(reference, condition);
  }

  lookupFor(reference: Reference, text: Json): Json {
    const { loading, types } = this.#context;
    const { model } = reference;
    const fields = keyAndFieldsOf(model);
    const members = this.#names.translated(model, membersOf(text));
    if (members.length === 0) throw new ValueError(`gives no attribute to find a ${model.label} by`);
    const values = new Map<Field, Json>();
    let type: Model | undefined;
    for (const [name, json] of members) {
      const field = findField(model, name) ?? fields.find((other) => isFor(name, other));
      if (field) values.set(field, json);
      else if (name === model.hierarchy.storage.discriminator?.column)
        type = types.withValue(model, json === 'null' ? null : textOf(json));
      else {
        const suggestion = didYouMean(
          name,
          fields.map((other) => other.name),
        );
        throw new ValueError(`has "${name}", which is no field of ${model.label}.${suggestion}`);
      }
    }
    const notation = { isPointUsual: true, ...loading.notation };
    return present(loading.lookups).byAttributes(loading, reference, { values, type, text }, (json, value) =>
      looseValue(this.#context, json, value, notation),
    );
  }

  /** A lookup for the object of the record with this number. */
  ownerFor(reference: Reference, { model, fields }: Incoming, n: number): Json {
    const { loading } = this.#context;
    // A record that has a key may be merged with others that repeat it, or that hold the rest of its object.
    const parts = this.keyIn(model, fields)?.parts;
    return parts?.every(([name]) => findField(reference.model, name))
      ? this.lookupFor(reference, objectOf(parts))
      : present(loading.lookups).byRecord(loading, reference, n);
  }
}
