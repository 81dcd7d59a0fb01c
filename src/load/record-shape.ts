import { Ajv, type ErrorObject, type SchemaObject } from 'ajv';
import type { Members } from '../formats/fixture.js';
import { ensure } from '../model/collections.js';
import type { Field, ManyToMany } from '../model/model.js';
import type { ValueKind } from '../model/value-type.js';
import { type Json, isObject, isString, itemsOf } from '../values/json-text.js';
import { isStored } from '../values/stored.js';
import type { Stage } from './stage.js';
import { RecordError } from './styles/style.js';

/** The JSON types that can spell each kind of value, and how to ask for them. Any may also be `{"$stored": …}`. */
const SPELLINGS: Record<ValueKind, { types: string[]; expected: string }> = {
  integer: { types: ['number', 'string', 'boolean'], expected: 'a whole number' },
  decimal: { types: ['string', 'number'], expected: 'a decimal number' },
  float: { types: ['number', 'string'], expected: 'a number' },
  boolean: { types: ['boolean', 'number', 'string'], expected: 'true or false' },
  text: { types: ['string', 'number'], expected: 'text' },
  enum: { types: ['string', 'number'], expected: 'text' },
  binary: { types: ['string'], expected: 'base64 text' },
  uuid: { types: ['string', 'number'], expected: 'a UUID' },
  date: { types: ['string'], expected: 'a date in quotes' },
  time: { types: ['string'], expected: 'a time in quotes' },
  datetime: { types: ['string'], expected: 'a date and time in quotes' },
  duration: { types: ['string', 'number'], expected: 'a duration' },
  json: { types: ['string', 'number', 'boolean', 'array'], expected: 'JSON' },
  array: { types: ['array'], expected: 'a list' },
  native: { types: ['string', 'number'], expected: 'text' },
  any: { types: ['string', 'number', 'boolean'], expected: 'a single value' },
};

const ajv = new Ajv({
  allErrors: true,
  strict: false,
  validateSchema: false,
  meta: false,
  ownProperties: true,
  code: { optimize: false },
});

/** A value of the same JSON type, which is all that a schema looks at. Parsing the value itself would round its numbers. */
function sampleOf(json: Json | undefined, { deep = false } = {}): unknown {
  switch (json?.charAt(0)) {
    case undefined:
      return undefined;
    case '"':
      return '';
    case 'n':
      return null;
    case 't':
    case 'f':
      return true;
    case '[':
      return deep ? itemsOf(json).map((item) => sampleOf(item)) : [];
    case '{':
      return isStored(json) ? { $stored: 0 } : {};
    default:
      return 0;
  }
}

const envelopes = new Map<string, ReturnType<typeof ajv.compile>>();

/** The members of a record that has `model`, its fields under `body`, and maybe `others`. */
export function envelopeOf(members: Members, body: string, others: readonly string[]): Map<string, Json> {
  const named = new Map<string, Json>();
  for (const [name, json] of members) named.set(name, json);
  const isUsual =
    members.length === (named.has(others[0] ?? '') ? 3 : 2) &&
    isString(named.get('model') ?? '') &&
    isObject(named.get(body) ?? '');
  if (isUsual) return named;

  const validate = ensure(envelopes, body, () => {
    const properties = {
      model: { type: 'string' },
      [body]: { type: 'object' },
      ...Object.fromEntries(others.map((name) => [name, true])),
    };
    return ajv.compile({ type: 'object', required: ['model', body], additionalProperties: false, properties });
  });
  const explain = ({ keyword, params, instancePath }: ErrorObject): string => {
    const { missingProperty = '', additionalProperty = '' } = params as Record<string, string>;
    if (keyword === 'required') return `the record has no "${missingProperty}"`;
    if (keyword === 'additionalProperties')
      return `unknown member "${additionalProperty}". A record has "model", "${others[0] ?? ''}" and "${body}"`;
    return instancePath === '/model' ? '"model" must be a label in quotes' : `"${body}" must be an object`;
  };
  if (!validate(Object.fromEntries(members.map(([name, json]) => [name, sampleOf(json)]))))
    throw new RecordError((validate.errors ?? []).map(explain));
  if (named.size < members.length) throw new RecordError('the record gives one of its members twice');
  return named;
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

/** Gives the fields whose values have the wrong JSON type, and what each should be. */
export type ShapeCheck = (
  given: ReadonlyMap<Field | ManyToMany, Json | undefined>,
) => [Field | ManyToMany, expected: string][];

/** Compiles a JSON Schema from a model's fields, once. */
export function shapeCheckOf({ model, required, values, lists }: Stage): ShapeCheck {
  const schemas = [
    ...[...values.keys()].map(
      (field) =>
        [field, valueSchema(field, { nullable: !required.has(field) || model.hierarchy.key.includes(field) })] as const,
    ),
    ...[...lists.keys()].map((field) => [field, listSchema(field)] as const),
  ];
  const validate = ajv.compile({
    type: 'object',
    properties: Object.fromEntries(schemas.map(([{ slot }, schema]) => [slot, schema])),
  });
  // The first character gives a value's type, so each field needs to pass with it only once.
  const passed = new Map(schemas.map(([field]) => [field, new Set<number>()]));
  const isKnown = (field: Field | ManyToMany, json: Json | undefined): boolean =>
    json === undefined || ('joins' in field ? json === '[]' : passed.get(field)?.has(json.charCodeAt(0)) === true);
  return (given) => {
    const samples: Record<string, unknown> = {};
    const novel: [Field | ManyToMany, Json][] = [];
    given.forEach((json, field) => isKnown(field, json) || novel.push([field, json as Json]));
    if (novel.length === 0) return [];
    for (const [field, json] of novel) samples[field.slot] = sampleOf(json, { deep: 'joins' in field });
    if (validate(samples)) {
      for (const [field, json] of novel) if (!isObject(json)) passed.get(field)?.add(json.charCodeAt(0));
      return [];
    }
    const failed = new Set((validate.errors ?? []).map(({ instancePath }) => instancePath.split('/')[1]));
    return schemas.flatMap(([field, { description }]) =>
      failed.has(field.slot) ? [[field, String(description)]] : [],
    );
  };
}
