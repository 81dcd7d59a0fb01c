import { isList, isObject, itemsOf, membersOf } from '../values/json-text.js';
import { newlinesIn } from '../values/text.js';
import { type Batches, type FixtureReader, type FixtureRecord, NO_HEADER, type Source, unreadable } from './fixture.js';
import { checkVersion, counting, parseHeader } from './header.js';
import { readHeadless } from './headless.js';
import { LIMITS, inMib } from './limits.js';
import { type RubyValue, rubyScalarOf, rubyText, rubyValueOf } from './ruby-values.js';
import { holds, lookAhead } from './streams.js';
import { type Entry, YamlPieces } from './yaml-nodes.js';

const PIECE_LENGTH = 1 << 16;

/** Comments and markers, and for poly's own style its header, up to the first item of a list at the left margin. */
const BEFORE_LIST =
  /^(?:(?:[ \t]*(?:#.*)?|---[ \t]*|%.*)\n)*((?:(?:poly|naturalKeys|models|count):.*\n)+objects:[ \t]*\n)?(?=-\s)/;

const VERSION = /^["']?poly["']?: *["']?\d/m;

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
  { file, skip, pieces, needsEnd }: { file: string; skip: number; pieces: YamlPieces; needsEnd: boolean },
): Batches {
  let [held, line, toSkip] = ['', 1, skip];
  const take = (length: number): FixtureRecord[] => {
    const [piece, first] = [held.slice(0, length), line];
    [held, line] = [held.slice(length), line + newlinesIn(piece)];
    return pieces.entries(piece, first).map(recordOf);
  };
  for await (const piece of text) {
    line += newlinesIn(piece.slice(0, toSkip));
    held += piece.slice(toSkip);
    toSkip = Math.max(0, toSkip - piece.length);
    while (held.length > PIECE_LENGTH) {
      const found = held.slice(PIECE_LENGTH).search(/\n-[ \n]/);
      if ((found === -1 ? held.length - PIECE_LENGTH : found) > LIMITS.yaml) {
        const before = held.slice(0, held.lastIndexOf('\n-', PIECE_LENGTH) + 1);
        throw tooLong(file, line + newlinesIn(before), 'this record');
      }
      if (found === -1) break;
      yield take(PIECE_LENGTH + found + 1);
    }
  }
  // Nothing else would show a cut inside the last record.
  if (needsEnd && !/^\.\.\.(\s|$)/m.test(held))
    throw unreadable(
      file,
      line + newlinesIn(held.trimEnd()),
      'the file does not end with the line "..."',
      'The file was cut off or edited. If you changed it on purpose, add that line or remove "count".',
    );
  yield take(held.length);
}

async function* once(records: readonly FixtureRecord[]): Batches {
  yield await Promise.resolve(records);
}

/** YAML takes CR and CRLF for LF everywhere, but the parser would not end a line at a CR alone. */
async function* withLineFeeds(text: AsyncIterable<string>): AsyncGenerator<string> {
  let isAfterReturn = false;
  for await (const piece of text) {
    yield piece.slice(isAfterReturn && piece.startsWith('\n') ? 1 : 0).replace(/\r\n?/g, '\n');
    if (piece !== '') isAfterReturn = piece.endsWith('\r');
  }
}

export async function readYaml(stream: AsyncIterable<string>, source: Source): Promise<FixtureReader> {
  const lookAlikes = new Set<string>();
  return { ...(await readStyle(stream, source, lookAlikes)), lookAlikes };
}

async function readStyle(
  stream: AsyncIterable<string>,
  source: Source,
  lookAlikes: Set<string>,
): Promise<FixtureReader> {
  const { file } = source;
  const { head, all } = await lookAhead(withLineFeeds(stream), holds(LIMITS.yaml / 8));
  const [prelude, header] = BEFORE_LIST.exec(head.join('')) ?? [];
  if (prelude !== undefined && (header === undefined || VERSION.test(header))) {
    const pieces = new YamlPieces(file, { isOwn: header !== undefined, lookAlikes });
    const records = listRecords(all, { file, skip: prelude.length, pieces, needsEnd: /^count:/m.test(header ?? '') });
    return header === undefined ? readHeadless('yaml', records) : ownStyle(file, pieces.entries(prelude, 1), records);
  }

  const whole = (await lookAhead(all, holds(LIMITS.yaml + 1))).head.join('');
  if (whole.length > LIMITS.yaml) throw tooLong(file, 1, 'the file is not a list at the left margin, and');
  if (whole.trim() === '') source.warn(`${file} is empty.`);
  const isOwn = VERSION.test(whole) || header !== undefined;
  if (!isOwn && !/^fixtures:/m.test(whole)) refuseErb(whole, file);
  const pieces = new YamlPieces(file, { isOwn, lookAlikes });
  const entries = pieces.entries(whole, 1);
  if (isOwn) return ownStyle(file, entries, once(recordsUnder('objects', entries, file) ?? []));
  if (pieces.isRails || entries.length === 0) return railsStyle(entries.flatMap(labelled), source);
  return readHeadless('yaml', once(recordsUnder('fixtures', entries, file) ?? entries.map(recordOf)));
}

/** Plain `erb` would lack ActiveSupport's `2.days.ago`, and the application's own classes. */
const RENDER_ERB = `bin/rails runner -e test 'require "active_record/fixtures"; Dir["test/fixtures/**/*.yml"].grep_v(%r{/files/}).each { |f| FileUtils.mkdir_p(File.dirname("tmp/#{f}")); File.write("tmp/#{f}", ERB.new(File.read(f)).result) }'`;

function refuseErb(text: string, file: string): void {
  const at = text.indexOf('<%');
  if (at === -1) return;
  const hint = `Have Rails render the fixtures, and then load tmp/test/fixtures: ${RENDER_ERB}`;
  throw unreadable(file, 1 + newlinesIn(text.slice(0, at)), 'this is ERB, which only Ruby can run', hint);
}

/** An ordered map is a list of maps with one entry each. */
function labelled(entry: Entry): Entry[] {
  const { key, text, line } = entry;
  return key === undefined && isObject(text) ? membersOf(text).map(([key, text]) => ({ key, text, line })) : [entry];
}

/** The records of the list that a map has under this key, if it has one. */
function recordsUnder(name: string, entries: readonly Entry[], file: string): FixtureRecord[] | undefined {
  const [entry, again] = entries.filter(({ key }) => key === name);
  if (again) throw unreadable(file, again.line, `"${name}" is given twice`);
  if (!entry || !isList(entry.text)) return undefined;
  return (entry.items ?? itemsOf(entry.text).map((text) => ({ ...entry, text }))).map(recordOf);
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

function railsStyle(entries: readonly Entry[], source: Source): FixtureReader {
  const byLabel = new Map<string, Entry>();
  for (const entry of entries) {
    const label = entry.key === undefined ? `line ${entry.line}` : rubyText(rubyScalarOf(entry.key));
    if (byLabel.has(label))
      source.warn(`${source.file}:${entry.line} repeats the label ${label}. As in Rails, only the last is loaded.`);
    byLabel.set(label, entry);
  }
  const settings = rubyValueOf(byLabel.get('_fixture')?.text ?? 'null');
  const setting = (name: string): string[] =>
    (settings.kind === 'hash' ? settings.pairs : []).flatMap(([key, value]) =>
      namesIn(key).includes(name) ? namesIn(value) : [],
    );
  for (const label of ['_fixture', 'DEFAULTS', ...setting('ignore')]) byLabel.delete(label);
  const records = [...byLabel].map(([label, entry]) => ({ ...recordOf(entry), label }));
  return {
    syntax: 'yaml',
    style: 'rails',
    header: NO_HEADER,
    model: setting('model_class')[0],
    records: once(records),
  };
}

function namesIn(value: RubyValue): string[] {
  if (value.kind === 'array') return value.items.flatMap(namesIn);
  return value.kind === 'hash' || value.kind === 'nil' ? [] : [rubyText(value)];
}
