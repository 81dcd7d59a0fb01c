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

  /** The id or the natural key that these attributes give, if they give one, and how many of them that takes. */
  keyIn(model: Model, members: Members): { json: Json; used: number } | undefined {
    const plain = members.filter(([, json]) => json !== 'null');
    const key = sole(model.hierarchy.key);
    const id = key && memberFor(plain, key);
    if (id !== undefined) return { json: id, used: 1 };
    const parts = naturalKeyOf(model, this.#context.loading.keys)?.map((field) => memberFor(plain, field));
    return parts?.every((part): part is Json => part !== undefined && !isObject(part))
      ? { json: listOf(parts), used: parts.length }
      : undefined;
  }

  /** A condition that is just a key needs no lookup. */
  referenceFor(reference: Reference, condition: Json): Json {
    const { model, field } = originOf(reference);
    const members = this.#names.translated(model, membersOf(condition));
    const key = field === sole(model.hierarchy.key) ? this.keyIn(model, members) : undefined;
    return key?.used === members.length ? key.json : this.lookupFor(reference, condition);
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
  ownerFor(reference: Reference, { model, part, fields }: Incoming, n: number): Json {
    const { loading } = this.#context;
    if (!part) return present(loading.lookups).byRecord(loading, reference, n);
    // The records of a joined object are merged into one, and they all have its id.
    const key = present(model.hierarchy.key[0]);
    return this.lookupFor(reference, objectOf([[key.name, present(memberFor(fields, key))]]));
  }
}
