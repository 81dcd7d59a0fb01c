import {
  type Json,
  isList,
  isObject,
  isString,
  isValidJson,
  itemsOf,
  listOf,
  membersOf,
  objectOf,
  stringOf,
  textOf,
} from './json-text.js';
import { type Duration, durationOf, durationText, microsecondsIn, parseDuration } from './duration.js';
import { fractionOf, withFraction } from './temporal.js';

// Django spells a few types its own way. Each pair of functions here converts one of them to poly's spelling and back.

const CLOCK =
  /^(?:(-?\d{1,12}) (?:days?,? )?)?([+-]?)(?:(\d{1,12}):(?=\d+:\d))?(?:(\d{1,12}):)?(\d{1,18})(?:[.,](\d+))?$/;

/** "[D ]HH:MM:SS[.ffffff]" and its shorter forms, in which the days have a sign of their own. Other text stays. */
export function durationFromClock(text: string): string {
  const [whole, days = 0, sign, hours = 0, minutes = 0, seconds = 0, fraction = ''] =
    CLOCK.exec(text.replace(/^(-?\d+) days?$/, '$1 0')) ?? [];
  if (whole === undefined) return text;
  const time =
    ((BigInt(hours) * 60n + BigInt(minutes)) * 60n + BigInt(seconds)) * 1_000_000n + BigInt(fractionOf(fraction, 6));
  return durationText(durationOf(BigInt(days) * 86_400_000_000n + (sign === '-' ? -time : time)));
}

export function durationAsClock(iso: string): string {
  const { days, microseconds }: Duration = durationOf(microsecondsIn(parseDuration(iso)));
  const seconds = microseconds / 1_000_000n;
  const time = [seconds / 3600n, (seconds / 60n) % 60n, seconds % 60n]
    .map((part) => String(part).padStart(2, '0'))
    .join(':');
  return `${days === 0n ? '' : `${days} `}${withFraction(time, fractionOf(String(microseconds % 1_000_000n).padStart(6, '0'), 6))}`;
}

/** The JSON inside a string, if it holds a list or an object. */
export function embeddedJson(json: Json): Json | undefined {
  const text = isString(json) && /^"\s*[[{]/.test(json) ? stringOf(json).trim() : '';
  return text !== '' && isValidJson(text) ? text : undefined;
}

/** An array is a string that holds a list of strings, with inner arrays encoded again. */
export function arrayAsString(json: Json, spellElement: (json: Json) => Json): Json {
  const spell = (item: Json): Json => {
    if (isList(item)) return arrayAsString(item, spellElement);
    return item === 'null'
      ? item
      : JSON.stringify({ true: 'True', false: 'False' }[item] ?? textOf(spellElement(item)));
  };
  return JSON.stringify(listOf(itemsOf(json).map(spell)));
}

const quoted = (json: Json): string => `"${textOf(json).replace(/["\\]/g, '\\$&')}"`;
const unquoted = (text: string): Json =>
  JSON.stringify(text.startsWith('"') ? text.slice(1, -1).replace(/["\\](.)/gs, '$1') : text);
const QUOTED = String.raw`"(?:[^"\\]|\\.|"")*"`;

export function hstoreFromJson(json: Json): string {
  return membersOf(json)
    .map(([key, value]) => `${quoted(JSON.stringify(key))}=>${value === 'null' ? 'NULL' : quoted(value)}`)
    .join(', ');
}

export function hstoreAsJson(text: string): Json {
  const pairs = [...text.matchAll(new RegExp(`(${QUOTED})=>(NULL|${QUOTED})`, 'gs'))];
  return objectOf(
    pairs.map(([, key = '', value = '']) => [stringOf(unquoted(key)), value === 'NULL' ? 'null' : unquoted(value)]),
  );
}

export function rangeFromJson(json: Json): string {
  const {
    empty,
    bounds = '"[)"',
    lower = 'null',
    upper = 'null',
  } = Object.fromEntries(isObject(json) ? membersOf(json) : []);
  const [open = '[', close = ')'] = textOf(bounds);
  return empty === 'true'
    ? 'empty'
    : `${open}${[lower, upper].map((bound) => (bound === 'null' ? '' : quoted(bound))).join(',')}${close}`;
}

export function rangeAsJson(text: string): Json {
  const [, open, lower = '', upper = '', close = ''] =
    new RegExp(`^([[(])(${QUOTED}|[^,]*),(${QUOTED}|.*)([)\\]])$`, 's').exec(text) ?? [];
  const bound = (value: string): Json => (value === '' ? 'null' : unquoted(value));
  return open === undefined
    ? '{"empty": true}'
    : objectOf([
        ['bounds', `"${open}${close}"`],
        ['lower', bound(lower)],
        ['upper', bound(upper)],
      ]);
}

/**
 * An array of JSON is a string that holds the list of its documents, in which null is JSON's own. Gives the text that
 * PostgreSQL takes.
 */
export function documentsFromList(list: Json): string {
  const documents = itemsOf(list).map((item) => quoted(JSON.stringify(item)));
  return `{${documents.join(',')}}`;
}

/** The way back, with the documents of each further dimension in a string again. */
export function documentsAsString(text: string, onNull: () => void): Json {
  const open: Json[][] = [[]];
  for (const [token] of text.matchAll(/"(?:[^"\\]|\\.)*"|[{}]|[^{},]+/gs)) {
    if (token === '{') open.push([]);
    else if (token === '}') open.at(-2)?.push(JSON.stringify(listOf(open.pop() ?? [])));
    else open.at(-1)?.push(token === 'NULL' ? 'null' : stringOf(unquoted(token)));
    if (token === 'NULL') onNull();
  }
  return open.flat().join('');
}

export const isJsonArray = (sqlType: string): boolean => /^jsonb?\[\]$/.test(sqlType);

// These two also hold for the elements of an array.
export const isHstore = (sqlType: string): boolean => /(^|\.)hstore(\[\])?$/.test(sqlType);
export const isRange = (sqlType: string): boolean => /^(int[48]|num|ts|tstz|date)range(\[\])?$/.test(sqlType);
