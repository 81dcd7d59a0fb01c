import { Ajv, type ErrorObject, type SchemaObject } from 'ajv';
import { findField, keyAndFieldsOf, manyToManyOf } from '../model/lineage.js';
import type { Field, ManyToMany } from '../model/model.js';
import type { ValueKind } from '../model/value-type.js';
import type { Stage } from './stage.js';

/** The JSON types that can spell each kind of value, and how to ask for them. Any may also be `{"$stored": …}`. */
const SPELLINGS: Record<ValueKind, { types: string[]; expected: string }> = {
  integer: { types: ['number', 'string', 'boolean'], expected: 'a whole number' },
  decimal: { types: ['string', 'number'], expected: 'a decimal number' },
  float: { types: ['number', 'string'], expected: 'a number' },
  boolean: { types: ['boolean', 'number', 'string'], expected: 'true or false' },
  text: { types: ['string', 'number'], expected: 'text' },
  enum: { types: ['string', 'number'], expected: 'text' },
  binary: { types: ['string'], expected: 'base64 text' },
  uuid: { types: ['string'], expected: 'a UUID' },
  date: { types: ['string'], expected: 'a date in quotes' },
  time: { types: ['string'], expected: 'a time in quotes' },
  datetime: { types: ['string'], expected: 'a date and time in quotes' },
  duration: { types: ['string', 'number'], expected: 'a duration' },
  json: { types: ['string', 'number', 'boolean', 'array'], expected: 'JSON' },
  array: { types: ['array'], expected: 'a list' },
  native: { types: ['string', 'number'], expected: 'text' },
  any: { types: ['string', 'number', 'boolean'], expected: 'a single value' },
};

const RECORD: SchemaObject = {
  type: 'object',
  required: ['model', 'fields'],
  additionalProperties: false,
  properties: { model: { type: 'string' }, pk: true, fields: { type: 'object' } },
};

export interface ShapeError {
  /** The name of the field as the record spells it. */
  readonly name: string;
  readonly expected: string;
}

function valueSchema({ type, reference, column }: Field, { nullable }: { nullable: boolean }): SchemaObject {
  if (column.generated) return {};
  const { types, expected } = SPELLINGS[type.kind];
  return {
    description: reference ? `an id or a natural key of ${reference.model.label}` : expected,
    type: [...new Set([...types, 'object', ...(reference ? ['array'] : []), ...(nullable ? ['null'] : [])])],
    ...(type.kind === 'json' || reference ? {} : { required: ['$stored'] }),
  };
}

function listSchema({ reference }: ManyToMany): SchemaObject {
  const description = `a list of ids or natural keys of ${reference.model.label}`;
  return {
    description,
    type: 'array',
    items: { ...valueSchema({ ...reference.field, reference }, { nullable: false }), description },
  };
}

/** Checks records against JSON Schemas that are compiled from the models, once each. */
export class RecordShapes {
  readonly #ajv = new Ajv({
    allErrors: true,
    verbose: true,
    strict: false,
    validateSchema: false,
    meta: false,
    ownProperties: true,
    code: { optimize: false },
  });
  readonly #record = this.#ajv.compile(RECORD);

  /** What is wrong with a record apart from its fields. */
  checkRecord(record: unknown): string[] {
    return this.#record(record) ? [] : (this.#record.errors ?? []).map(explainRecord);
  }

  /** A check of the `fields` of one model's records, under each name that a field may be given. */
  compile({ model, required }: Stage): (fields: unknown) => ShapeError[] {
    const named = keyAndFieldsOf(model).flatMap(({ name, column }) => [
      name,
      column.name,
      `${name}_id`,
      name.replace(/_id$/, ''),
    ]);
    const properties = Object.fromEntries([
      ...named.flatMap((name) => {
        const field = findField(model, name);
        return field
          ? [[name, valueSchema(field, { nullable: !required.has(field) || model.hierarchy.key.includes(field) })]]
          : [];
      }),
      ...manyToManyOf(model).map((field) => [field.name, listSchema(field)]),
    ]) as Record<string, SchemaObject>;
    const validate = this.#ajv.compile({ type: 'object', properties });
    return (fields) =>
      validate(fields)
        ? []
        : (validate.errors ?? []).map(({ instancePath, parentSchema }) => ({
            name: (instancePath.split('/')[1] ?? '').replaceAll('~1', '/').replaceAll('~0', '~'),
            expected: String(parentSchema?.description),
          }));
  }
}

function explainRecord({ keyword, params, instancePath }: ErrorObject): string {
  const { missingProperty, additionalProperty } = params as Record<string, string>;
  if (keyword === 'required') return `the record has no "${missingProperty ?? ''}"`;
  if (keyword === 'additionalProperties')
    return `unknown member "${additionalProperty ?? ''}". A record has "model", "pk" and "fields"`;
  if (instancePath === '') return 'a record must be an object with "model" and "fields"';
  return instancePath === '/model' ? '"model" must be a label in quotes' : '"fields" must be an object';
}
