import { counted, didYouMean } from '../model/wording.js';
import { type Json, listOf, objectOf, textOf } from '../values/json-text.js';
import { type Batches, FIXTURE_VERSION, type Header, type ModelNote, unreadable } from './fixture.js';

export const STYLE_HINT = 'A fixture looks like {"poly": 1, "objects": [{"model": …, "pk": …, "fields": {…}}]}.';

const MEMBERS = ['poly', 'naturalKeys', 'models', 'count', '$schema', 'objects'];

const MAPS_IN_NOTES = ['columns', 'references', 'times'];

/** A header's members as they were read, each with its line. */
export type HeaderMembers = ReadonlyMap<string, { readonly text: Json; readonly line: number }>;

export function headerMembers({ naturalKeys, models }: Header, count?: number): [string, Json][] {
  const keys = [...naturalKeys].map(
    ([label, fields]) => [label, listOf(fields.map((name) => JSON.stringify(name)))] as const,
  );
  const notes = [...models].map(([label, note]) => [label, objectOf(membersOf(note))] as const);
  const members: [string, Json][] = [['poly', String(FIXTURE_VERSION)]];
  if (keys.length > 0) members.push(['naturalKeys', objectOf(keys)]);
  if (notes.length > 0) members.push(['models', objectOf(notes)]);
  if (count !== undefined) members.push(['count', String(count)]);
  return members;
}

/** A map has a member for each entry, such as "columns.payee", since earlier releases refuse a note with an object in it. */
function membersOf(note: ModelNote): [string, Json][] {
  return Object.entries(note).flatMap(([name, value]): [string, Json][] => {
    if (isMap(value)) return Object.entries(value).map(([key, entry]) => [`${name}.${key}`, JSON.stringify(entry)]);
    return value === undefined ? [] : [[name, JSON.stringify(value)]];
  });
}

function withMaps(note: ModelNote): ModelNote {
  const maps = MAPS_IN_NOTES.flatMap((map) => {
    const entries = Object.entries(note).filter(([name]) => name.startsWith(`${map}.`));
    const named = entries.map(([name, value]) => [name.slice(map.length + 1), value as string] as const);
    return named.length > 0 ? [[map, Object.fromEntries(named)] as const] : [];
  });
  return { ...note, ...Object.fromEntries(maps) };
}

export function checkVersion(file: string, members: HeaderMembers): void {
  const version = members.get('poly');
  if (!version) throw unreadable(file, 1, 'the header has no "poly" version', STYLE_HINT);
  if (Number(textOf(version.text)) === FIXTURE_VERSION) return;
  throw unreadable(
    file,
    version.line,
    `this is version ${version.text} of the format, and this poly reads version ${FIXTURE_VERSION}`,
    'Upgrade poly.',
  );
}

const isMap = (value: unknown): value is Record<string, unknown> =>
  typeof value === 'object' && value !== null && !Array.isArray(value);

function isNote(value: unknown): value is ModelNote {
  const fits = ([name, member]: [string, unknown]): boolean => {
    if (MAPS_IN_NOTES.includes(name))
      return isMap(member) && Object.values(member).every((entry) => typeof entry === 'string');
    if (name === 'fields') return isFieldList(member);
    if (['separateIds', 'namedByTable', 'dangling'].includes(name)) return typeof member === 'boolean';
    return typeof member === 'string' || (member === null && !/^(table|kind|link|ownKey|\w+\..*)$/s.test(name));
  };
  return isMap(value) && Object.entries(value).every(fits);
}

function isFieldList(value: unknown): value is string[] {
  return Array.isArray(value) && value.length > 0 && value.every((name) => typeof name === 'string');
}

export function parseHeader(file: string, members: HeaderMembers): Header {
  if (members.has('poly')) checkVersion(file, members);
  for (const [name, { line }] of members) {
    if (!MEMBERS.includes(name))
      throw unreadable(file, line, `unknown member "${name}".${didYouMean(name, MEMBERS)}`, STYLE_HINT);
  }
  const mapOf = <T>(name: string, isValid: (value: unknown) => value is T, expected: string): Map<string, T> => {
    const { text = '{}', line } = members.get(name) ?? {};
    const parsed: unknown = JSON.parse(text);
    if (isMap(parsed) && Object.values(parsed).every(isValid))
      return new Map(Object.entries(parsed as Record<string, T>));
    throw unreadable(file, line, `"${name}" must map each model to ${expected}`);
  };
  const naturalKeys = mapOf('naturalKeys', isFieldList, 'a list of its fields');
  const notes = mapOf('models', isNote, 'an object such as {"extends": "parent"}');
  return { naturalKeys, models: new Map([...notes].map(([label, note]) => [label, withMaps(note)])) };
}

/** The records, followed by an error if the header promised another number of them. */
export async function* counting(file: string, members: HeaderMembers, records: Batches): Batches {
  let count = 0;
  for await (const batch of records) {
    count += batch.length;
    yield batch;
  }
  const promised = members.get('count');
  if (!promised || textOf(promised.text) === String(count)) return;
  const hint = 'The file was cut off or edited. If you changed it on purpose, correct or remove "count".';
  throw unreadable(
    file,
    promised.line,
    `the header counts ${promised.text} objects, but the file has ${counted(count, 'record')}`,
    hint,
  );
}
