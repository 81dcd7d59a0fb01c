import { type Json, isList, isObject, itemsOf, membersOf, stringOf } from '../values/json-text.js';

// Rails reads its fixtures with Psych, Ruby's YAML library, and what it stores depends on the class that each scalar
// gets. So their scalars leave the parser untyped, as a tag and a text, and are given those classes here.

export type RubyValue = RubyScalar | RubyArray | RubyHash;

/** `text` is the scalar as the file has it, except that a symbol has lost its colon. */
export type RubyScalar = { readonly text: string } & (
  | { readonly kind: 'nil' | 'string' | 'symbol' }
  | { readonly kind: 'boolean'; readonly value: boolean }
  | { readonly kind: 'integer'; readonly value: bigint }
  /** `digits` has all that were written, where `value` may be rounded. */
  | { readonly kind: 'float'; readonly value: number; readonly digits: string }
  | { readonly kind: 'binary'; readonly bytes: Buffer }
  | { readonly kind: 'date'; readonly date: string }
  | RubyTime
);

export interface RubyTime {
  readonly kind: 'time';
  /** The date and the time to the second, as in "2024-03-25 21:30:00". */
  readonly clock: string;
  readonly fraction: string;
  /** "Z", an offset such as "+01:00", or empty. */
  readonly zone: string;
}

export interface RubyArray {
  readonly kind: 'array';
  readonly items: readonly RubyValue[];
}

export interface RubyHash {
  readonly kind: 'hash';
  readonly pairs: readonly (readonly [key: RubyValue, value: RubyValue])[];
}

/** What stands for the tag of a scalar that has none. */
export const [PLAIN, QUOTED] = ['?', '"'];

export const taggedScalar = (tag: string, text: string): string => `${tag} ${text}`;

/** Reads a value in which every scalar and every key is a `taggedScalar`. */
export function rubyValueOf(json: Json): RubyValue {
  if (isList(json)) return { kind: 'array', items: itemsOf(json).map(rubyValueOf) };
  if (isObject(json)) return rubyHashOf(membersOf(json));
  return json === 'null' ? { kind: 'nil', text: '' } : rubyScalarOf(stringOf(json));
}

export function rubyScalarOf(tagged: string): RubyScalar {
  // A key that is a list or a map has no tag.
  if (/^[[{]/.test(tagged)) return { kind: 'string', text: tagged };
  const space = tagged.indexOf(' ');
  const [tag, text] = [tagged.slice(0, space), tagged.slice(space + 1)];
  if (tag === QUOTED || /[:!]str$/.test(tag)) return { kind: 'string', text };
  if (tag.startsWith('!ruby/sym')) return { kind: 'symbol', text };
  if (tag.endsWith('binary')) return { kind: 'binary', text, bytes: Buffer.from(text, 'base64') };
  const scalar = plainScalar(text);
  return scalar.kind === 'integer' && tag.endsWith(':float') ? floatOf(text, String(scalar.value)) : scalar;
}

/** A later key replaces an earlier one in its place, even where the later one comes from `<<`. */
export function rubyHashOf(members: readonly (readonly [string, Json])[]): RubyHash {
  const pairs = members.flatMap(([name, json]): RubyHash['pairs'] => {
    const [key, value] = [rubyScalarOf(name), rubyValueOf(json)];
    const merged = value.kind === 'array' ? value.items.toReversed() : [value];
    const isMerge = [PLAIN, QUOTED].some((tag) => name === taggedScalar(tag, '<<'));
    return isMerge && merged.every((item) => item.kind === 'hash')
      ? merged.flatMap((hash) => hash.pairs)
      : [[key, value]];
  });
  const identity = (key: RubyValue): string => ('text' in key ? `${key.kind} ${rubyText(key)}` : '');
  return { kind: 'hash', pairs: [...new Map(pairs.map((pair) => [identity(pair[0]), pair])).values()] };
}

const WORDS: readonly [RegExp, (text: string) => RubyScalar][] = [
  [/^(~|null|)$/i, (text) => ({ kind: 'nil', text })],
  [/^(yes|true|on)$/i, (text) => ({ kind: 'boolean', text, value: true })],
  [/^(no|false|off)$/i, (text) => ({ kind: 'boolean', text, value: false })],
  [/^[-+]?\.inf$/i, (text) => floatOf(text, text.startsWith('-') ? '-Infinity' : 'Infinity')],
  [/^\.nan$/i, (text) => floatOf(text, 'NaN')],
];

const INTEGER = /^[-+]?(0b[_,]*[01][01_,]*|0[0-7_,]+|0|[1-9]([_,]?\d)*|0x[_,]*[\da-fA-F][\da-fA-F_,]*)$/;
const FLOAT = /^[-+]?(\d[\d_,]*\.\d*|\.\d+)([eE][-+]\d+)?$/;
const BASE_60 = /^[-+]?\d[\d_]*(:[0-5]?\d){1,2}(\.[\d_]*)?$/;
const DATE = /^(\d{4})-(\d\d?)-(\d\d?)$/;
const TIME = /^(\d{4}-\d\d?-\d\d?)(?:[Tt]|\s+)(\d\d?:\d\d:\d\d)(?:\.(\d*))?(?:\s*(Z|[-+]\d\d?:?(?:\d\d)?))?$/;

/** What Psych makes of a scalar that has no quotes. */
export function plainScalar(text: string): RubyScalar {
  const word = WORDS.find(([pattern]) => pattern.test(text));
  if (word) return word[1](text);
  if (/^:[^\n]+$/.test(text)) return { kind: 'symbol', text: /^:(["']):?(.*)\1/.exec(text)?.[2] ?? text.slice(1) };
  if (BASE_60.test(text)) return base60(text);
  const bare = text.replace(/^\+|[_,]/g, '');
  if (FLOAT.test(text))
    return floatOf(text, bare.replace(/\.(?!\d)/, '.0').replace(/^(-?)0*(?=\d)|^(-?)(?=\.)/, unpadded));
  if (INTEGER.test(text)) {
    const size = BigInt(bare.replace('-', '').replace(/^0(?=\d)/, '0o'));
    return { kind: 'integer', text, value: text.startsWith('-') ? -size : size };
  }
  const date = dateOf(text);
  return date === undefined ? (timeOf(text) ?? { kind: 'string', text }) : { kind: 'date', text, date };
}

const unpadded = (_: string, beforeDigit?: string, beforePoint?: string): string => beforeDigit ?? `${beforePoint}0`;

const floatOf = (text: string, digits: string): RubyScalar => ({ kind: 'float', text, digits, value: Number(digits) });

/** Psych counts the first part as hours even where there are two, and gives the sign to that part alone. */
function base60(text: string): RubyScalar {
  const parts = text.replaceAll('_', '').split(':');
  if (text.includes('.'))
    return floatOf(text, String(parts.reduce((sum, part, at) => sum + Number(part) * 60 ** (2 - at), 0)));
  return {
    kind: 'integer',
    text,
    value: parts.reduce((sum, part, at) => sum + BigInt(part) * 60n ** BigInt(2 - at), 0n),
  };
}

const isRealTime = (clock: string): boolean => new Date(`${clock}Z`).toJSON()?.slice(0, 19).replace('T', ' ') === clock;

function dateOf(text: string): string | undefined {
  const date = DATE.exec(text)
    ?.slice(1)
    .map((part) => part.padStart(2, '0'))
    .join('-');
  return date !== undefined && isRealTime(`${date} 00:00:00`) ? date : undefined;
}

function timeOf(text: string): RubyScalar | undefined {
  const [, day = '', time = '', fraction = '', zone = ''] = TIME.exec(text) ?? [];
  const clock = `${dateOf(day) ?? ''} ${time.padStart(8, '0')}`;
  const [, sign, hours = '', minutes = '00'] = /^([-+])(\d\d?):?(\d\d?)?$/.exec(zone) ?? [];
  const offset = sign === undefined ? zone : `${sign}${hours.padStart(2, '0')}:${minutes.padStart(2, '0')}`;
  return isRealTime(clock) && !Number.isNaN(Date.parse(clock + offset))
    ? { kind: 'time', text, clock, fraction, zone: offset }
    : undefined;
}

/** The text that ActiveRecord stores for a scalar, which for most is Ruby's `to_s`. */
export function rubyText(scalar: RubyScalar): string {
  switch (scalar.kind) {
    case 'nil':
      return '';
    case 'boolean':
    case 'integer':
      return String(scalar.value);
    case 'float':
      return floatText(scalar.value);
    case 'binary':
      return scalar.bytes.toString();
    case 'date':
      return scalar.date;
    case 'time': {
      const utc = new Date(scalar.clock + (scalar.zone || 'Z')).toJSON().slice(0, 19).replace('T', ' ');
      const microseconds = scalar.fraction.padEnd(6, '0').slice(0, 6);
      return Number(microseconds) === 0 ? utc : `${utc}.${microseconds}`;
    }
    default:
      return scalar.text;
  }
}

function floatText(value: number): string {
  if (!Number.isFinite(value)) return String(value);
  const withPoint = (digits: string): string => (digits.includes('.') ? digits : `${digits}.0`);
  const [digits = '', exponent = ''] = value.toExponential().split('e');
  if (Number(exponent) >= -4 && Number(exponent) < 16) return withPoint(Object.is(value, -0) ? '-0' : String(value));
  return `${withPoint(digits)}e${exponent.slice(0, 1)}${exponent.slice(1).padStart(2, '0')}`;
}
