import { counted, didYouMean } from '../model/wording.js';
import { isObject, membersOf } from '../values/json-text.js';
import { FIXTURE_VERSION, type FixtureReader, type FixtureRecord, type Header, type ModelNote } from './fixture.js';
import { JsonScanner, type Scanned } from './json-scanner.js';

const STYLE = 'A fixture looks like {"poly": 1, "objects": [{"model": …, "pk": …, "fields": {…}}]}.';
const HEADER_MEMBERS = ['poly', 'naturalKeys', 'models', 'count', '$schema', 'objects'];
const BATCH = 1000;

type Members = Map<string, Scanned>;

/** Reads JSON, where the header's object holds the records, or JSON Lines, where they follow it. */
export async function readJson(text: AsyncIterable<string>, file: string): Promise<FixtureReader> {
  const scanner = new JsonScanner(text, file);
  const first = await scanner.peek();
  if (first !== '{') {
    const reason =
      first === ''
        ? 'the file is empty'
        : first === '['
          ? "this is a bare list, as in Django's fixtures, and not poly's style"
          : 'this is not JSON';
    throw scanner.error(reason, { hint: STYLE });
  }
  await scanner.expect('{', '{');
  const members: Members = new Map();
  const hasObjects = (await scanner.peek()) !== '}' && (await readMembers(scanner, members));
  if (!hasObjects) await scanner.expect('}', 'a comma or }');
  // A tool that sorts keys puts "poly" last, and then it is checked at the end.
  if (!hasObjects || members.has('poly')) checkVersion(scanner, members);
  const header = headerOf(scanner, members);
  return { header, records: hasObjects ? listedRecords(scanner, members) : followingRecords(scanner, members) };
}

/** Reads members of the outer object up to its end, or up to the start of its list of objects. */
async function readMembers(scanner: JsonScanner, members: Members): Promise<boolean> {
  do {
    if ((await scanner.peek()) !== '"') throw scanner.unexpected('a name in double quotes');
    const name = (await scanner.value()).parsed as string;
    if (members.has(name)) throw scanner.error(`"${name}" is given twice`);
    await scanner.expect(':', 'a colon');
    if (name === 'objects') {
      await scanner.expect('[', 'a list of objects');
      members.set(name, { text: '', parsed: [], line: scanner.line });
      return true;
    }
    members.set(name, await scanner.value());
    if (name === 'poly') checkVersion(scanner, members);
    if (name === 'model' || name === 'fields')
      throw scanner.error('the file starts with a record, and has no header', {
        hint: 'Put {"poly": 1} on the first line.',
      });
    if (!HEADER_MEMBERS.includes(name))
      throw scanner.error(`unknown member "${name}".${didYouMean(name, HEADER_MEMBERS)}`, { hint: STYLE });
  } while (await scanner.accept(','));
  return false;
}

function checkVersion(scanner: JsonScanner, members: Members): void {
  const version = members.get('poly');
  if (!version) throw scanner.error('the header has no "poly" version', { line: 1, hint: STYLE });
  if (version.parsed === FIXTURE_VERSION) return;
  throw scanner.error(`this is version ${version.text} of the format, and this poly reads version ${FIXTURE_VERSION}`, {
    line: version.line,
    hint: 'Upgrade poly.',
  });
}

const isMap = (value: unknown): value is Record<string, unknown> =>
  typeof value === 'object' && value !== null && !Array.isArray(value);

function isNote(value: unknown): value is ModelNote {
  const fits = ([name, member]: [string, unknown]): boolean =>
    name === 'separateIds'
      ? typeof member === 'boolean'
      : typeof member === 'string' || (member === null && name !== 'table');
  return isMap(value) && Object.entries(value).every(fits);
}

function isFieldList(value: unknown): value is string[] {
  return Array.isArray(value) && value.length > 0 && value.every((name) => typeof name === 'string');
}

function headerOf(scanner: JsonScanner, members: Members): Header {
  const mapOf = <T>(name: string, isValid: (value: unknown) => value is T, expected: string): Map<string, T> => {
    const { parsed = {}, line } = members.get(name) ?? {};
    if (isMap(parsed) && Object.values(parsed).every(isValid))
      return new Map(Object.entries(parsed as Record<string, T>));
    throw scanner.error(`"${name}" must map each model to ${expected}`, { line });
  };
  return {
    naturalKeys: mapOf('naturalKeys', isFieldList, 'a list of its fields'),
    models: mapOf('models', isNote, 'an object such as {"extends": "parent"}'),
  };
}

function recordOf({ text, parsed, line }: Scanned): FixtureRecord {
  return { line, shape: parsed, members: isObject(text) ? membersOf(text) : [] };
}

/** Gathers records into batches that end where the text that is at hand does, so that none grows large. */
async function* batches(
  scanner: JsonScanner,
  members: Members,
  hasNext: (count: number) => Promise<boolean>,
): AsyncGenerator<FixtureRecord[]> {
  let batch: FixtureRecord[] = [];
  let count = 0;
  for (; await hasNext(count); count++) {
    if (batch.push(recordOf(await scanner.value())) < BATCH && scanner.hasMore) continue;
    yield batch;
    batch = [];
  }
  yield batch;
  const promised = members.get('count');
  if (promised && promised.parsed !== count) {
    throw scanner.error(`the header counts ${promised.text} objects, but the file has ${counted(count, 'record')}`, {
      hint: 'The file was cut off or edited. If you changed it on purpose, correct or remove "count" on its first line.',
    });
  }
}

async function* listedRecords(scanner: JsonScanner, members: Members): AsyncGenerator<FixtureRecord[]> {
  yield* batches(scanner, members, async (count) => {
    if (await scanner.accept(']')) return false;
    if (count > 0) await scanner.expect(',', 'a comma or ]');
    return true;
  });
  const before = new Set(members.keys());
  if (await scanner.accept(',')) await readMembers(scanner, members);
  await scanner.expect('}', 'a comma or }');
  checkVersion(scanner, members);
  const late = ['naturalKeys', 'models', 'count'].find((name) => members.has(name) && !before.has(name));
  if (late) throw scanner.error(`"${late}" must come before "objects"`, { line: members.get(late)?.line });
  if ((await scanner.peek()) !== '') throw scanner.unexpected('the end of the file');
}

function followingRecords(scanner: JsonScanner, members: Members): AsyncGenerator<FixtureRecord[]> {
  return batches(scanner, members, async () => (await scanner.peek()) !== '');
}
