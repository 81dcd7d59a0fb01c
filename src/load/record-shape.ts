import type { Members } from '../formats/fixture.js';
import type { Field, ManyToMany } from '../model/model.js';
import type { ValueKind } from '../model/value-type.js';
import { type Json, isList, isObject, isString, itemsOf, membersOf, stringOf } from '../values/json-text.js';
import { isStored } from '../values/stored.js';
import { RecordError } from './styles/style.js';

// The first character of a JSON value gives its type.
const [STRING, NUMBER, BOOLEAN, LIST, OBJECT, NULL] = ['"', '-0123456789', 'tf', '[', '{', 'n'];

/** The JSON types that can spell each kind of value, and how to ask for them. Any may also be `{"$stored": …}`. */
const SPELLINGS: Record<ValueKind, { starts: string; expected: string }> = {
  integer: { starts: NUMBER + STRING + BOOLEAN, expected: 'a whole number' },
  decimal: { starts: STRING + NUMBER, expected: 'a decimal number' },
  float: { starts: NUMBER + STRING, expected: 'a number' },
  boolean: { starts: BOOLEAN + NUMBER + STRING, expected: 'true or false' },
  text: { starts: STRING + NUMBER, expected: 'text' },
  enum: { starts: STRING + NUMBER, expected: 'text' },
  binary: { starts: STRING, expected: 'base64 text' },
  uuid: { starts: STRING + NUMBER, expected: 'a UUID' },
  date: { starts: STRING, expected: 'a date in quotes' },
  time: { starts: STRING, expected: 'a time in quotes' },
  datetime: { starts: STRING, expected: 'a date and time in quotes' },
  duration: { starts: STRING + NUMBER, expected: 'a duration' },
  json: { starts: STRING + NUMBER + BOOLEAN + LIST + OBJECT, expected: 'JSON' },
  array: { starts: LIST, expected: 'a list' },
  native: { starts: STRING + NUMBER, expected: 'text' },
  any: { starts: STRING + NUMBER + BOOLEAN, expected: 'a single value' },
};

/** What the values of one field must look like. Whether its column can keep them is for its parser to say. */
export interface Shape {
  readonly expected: string;
  fits(json: Json): boolean;
}

export function valueShape({ type, reference, column }: Field, { nullable }: { nullable: boolean }): Shape {
  const { starts, expected } = SPELLINGS[type.kind];
  const allowed = new Uint8Array(128);
  for (const start of starts + (reference ? LIST + OBJECT : '') + (nullable ? NULL : ''))
    allowed[start.charCodeAt(0)] = 1;
  return {
    expected: reference ? `an id or a natural key of ${reference.model.label}` : expected,
    fits: (json) => allowed[json.charCodeAt(0)] === 1 || column.generated !== undefined || isStored(json),
  };
}

export function listShape({ reference }: ManyToMany): Shape {
  const item = valueShape({ ...reference.field, reference }, { nullable: false });
  return {
    expected: `a list of ids or natural keys of ${reference.model.label}`,
    fits: (json) => json === '[]' || (isList(json) && itemsOf(json).every((one) => item.fits(one))),
  };
}

export interface Envelope {
  readonly label: string;
  readonly fields: Members;
  /** The value of each of the other members that it may have. */
  readonly others: readonly (Json | undefined)[];
}

/** Takes apart a record that has `model`, its fields under `body`, and maybe the members named in `others`. */
export function envelopeOf(members: Members, body: string, others: readonly string[]): Envelope {
  const found: (Members[number] | undefined)[] = [];
  const problems: string[] = [];
  let isRepeated = false;
  for (const member of members) {
    const [name] = member;
    const at = name === 'model' ? 0 : name === body ? 1 : others.includes(name) ? 2 + others.indexOf(name) : -1;
    if (at === -1) problems.push(`unknown member "${name}". A record has "model", "${others[0] ?? ''}" and "${body}"`);
    else if (found[at]) isRepeated = true;
    else found[at] = member;
  }
  const [model, fields] = found;
  if (!fields) problems.unshift(`the record has no "${body}"`);
  if (!model) problems.unshift('the record has no "model"');
  if (model && !isString(model[1])) problems.push('"model" must be a label in quotes');
  if (fields && !isObject(fields[1])) problems.push(`"${body}" must be an object`);
  if (isRepeated && problems.length === 0) problems.push('the record gives one of its members twice');
  if (!model || !fields || problems.length > 0) throw new RecordError(problems);
  return {
    label: stringOf(model[1]),
    fields: membersOf(fields[1]),
    others: others.map((_, at) => found[2 + at]?.[1]),
  };
}
