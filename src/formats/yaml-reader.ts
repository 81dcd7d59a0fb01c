import { isList, isObject, itemsOf, membersOf, textOf } from '../values/json-text.js';
import { newlinesIn } from '../values/text.js';
import { type Batches, type FixtureReader, type FixtureRecord, NO_HEADER, type Source, unreadable } from './fixture.js';
import { checkVersion, counting, parseHeader } from './header.js';
import { LIMITS, inMib } from './limits.js';
import { holds, lookAhead, withStyle } from './streams.js';
import { type Entry, YamlPieces } from './yaml-nodes.js';

const PIECE_LENGTH = 1 << 16;

/** Comments and markers, and for poly's own style its header, up to the first item of a list at the left margin. */
const BEFORE_LIST =
  /^(?:(?:[ \t]*(?:#.*)?|---[ \t]*|%.*)\r?\n)*((?:(?:poly|naturalKeys|models|count):.*\r?\n)+objects:[ \t]*\r?\n)?(?=-\s)/;

const recordOf = ({ text, line }: Entry): FixtureRecord => ({
  line,
  members: isObject(text) ? membersOf(text) : undefined,
});

const tooLong = (file: string, line: number, what: string): Error =>
  unreadable(
    file,
    line,
    `${what} is longer than ${inMib(LIMITS.yaml)}, which is all the YAML that poly reads at once`,
    'Divide it, or use JSON.',
  );

/** Cuts a list into pieces of whole items. Whatever belongs to an item is indented, so each starts with "-" at the margin. */
async function* listRecords(
  text: AsyncIterable<string>,
  { file, skip, pieces }: { file: string; skip: number; pieces: YamlPieces },
): Batches {
  let [held, line, searched, toSkip] = ['', 1, 0, skip];
  const take = (length: number): FixtureRecord[] => {
    const [piece, first] = [held.slice(0, length), line];
    [held, line, searched] = [held.slice(length), line + newlinesIn(piece), 0];
    return pieces.entries(piece, first).map(recordOf);
  };
  for await (const piece of text) {
    line += newlinesIn(piece.slice(0, toSkip));
    held += piece.slice(toSkip);
    toSkip = Math.max(0, toSkip - piece.length);
    if (held.length < Math.max(PIECE_LENGTH, 2 * searched) && held.length <= LIMITS.yaml) continue;
    const cut = Math.max(...['\n- ', '\n-\n', '\n-\r'].map((start) => held.lastIndexOf(start))) + 1;
    if (cut === 0 && held.length > LIMITS.yaml) throw tooLong(file, line, 'this record');
    if (cut > 0) yield take(cut);
    else searched = held.length;
  }
  yield take(held.length);
}

async function* once(records: readonly FixtureRecord[]): Batches {
  yield await Promise.resolve(records);
}

export async function readYaml(stream: AsyncIterable<string>, { file }: Source): Promise<FixtureReader> {
  const pieces = new YamlPieces(file);
  const { head, all } = await lookAhead(stream, holds(LIMITS.yaml / 8));
  const [prelude, header] = BEFORE_LIST.exec(head.join('')) ?? [];
  if (prelude !== undefined) {
    const records = listRecords(all, { file, skip: prelude.length, pieces });
    return header === undefined
      ? { syntax: 'yaml', header: NO_HEADER, ...(await withStyle(records)) }
      : ownStyle(file, pieces.entries(prelude, 1), records);
  }

  const whole = (await lookAhead(all, holds(LIMITS.yaml + 1))).head.join('');
  if (whole.length > LIMITS.yaml) throw tooLong(file, 1, 'the file is not a list, and');
  const isOwn = /^poly: *\d/m.test(whole);
  const erb = isOwn || /^fixtures:/m.test(whole) ? -1 : whole.indexOf('<%');
  if (erb !== -1) {
    throw unreadable(
      file,
      1 + newlinesIn(whole.slice(0, erb)),
      'this is ERB, which only Ruby can run',
      'Run the file through `erb` first, and load what that gives.',
    );
  }
  if (isOwn)
    return ownStyle(
      file,
      pieces.entries(whole, 1),
      once(
        /^objects:/m.test(whole)
          ? pieces.entries(whole, 1, 'objects').flatMap((entry) => (entry.key === undefined ? recordOf(entry) : []))
          : [],
      ),
    );
  const entries = pieces.entries(whole, 1, 'fixtures');
  // An ordered map is a list of maps with one entry each.
  const isOrderedMap = /^--- !!?omap/m.test(whole);
  const labelled = isOrderedMap
    ? entries.flatMap(({ text, line }) =>
        isObject(text) ? membersOf(text).map(([key, value]) => ({ key, text: value, line })) : [],
      )
    : entries;
  if (labelled.some(({ key }) => key === undefined))
    return { syntax: 'yaml', header: NO_HEADER, ...(await withStyle(once(entries.map(recordOf)))) };
  return railsStyle(labelled);
}

function ownStyle(file: string, entries: readonly Entry[], records: Batches): FixtureReader {
  const members = new Map(entries.map(({ key = '', text, line }) => [key, { text, line }]));
  checkVersion(file, members);
  const objects = members.get('objects');
  if (objects && objects.text !== 'null' && !isList(objects.text))
    throw unreadable(file, objects.line, '"objects" must be a list');
  return {
    syntax: 'yaml',
    style: 'poly',
    header: parseHeader(file, members),
    records: counting(file, members, records),
  };
}

function railsStyle(entries: readonly Entry[]): FixtureReader {
  const settings = entries.find(({ key }) => key === '_fixture')?.text ?? '{}';
  const { model_class: model, ignore = '[]' } = Object.fromEntries(isObject(settings) ? membersOf(settings) : []);
  const ignored = ['_fixture', 'DEFAULTS', ...(isList(ignore) ? itemsOf(ignore) : [ignore]).map(textOf)];
  const records = entries
    .filter(({ key = '' }) => !ignored.includes(key))
    .map((entry) => ({ ...recordOf(entry), label: entry.key }));
  return { syntax: 'yaml', style: 'rails', header: NO_HEADER, model: model && textOf(model), records: once(records) };
}
