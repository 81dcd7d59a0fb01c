import { Readable, pipeline } from 'node:stream';
import { CsvError, type Options, parse } from 'csv-parse';
import { parse as parseAll } from 'csv-parse/sync';
import { ensure } from '../model/collections.js';
import { counted } from '../model/wording.js';
import { isObject, isValidJson, membersOf } from '../values/json-text.js';
import { type Notation, notationOf } from '../values/notation.js';
import { newlinesIn } from '../values/text.js';
import { HEADER_COLUMN, unguardFormula } from './csv-cells.js';
import { type Batches, type FixtureReader, type FixtureRecord, NO_HEADER, type Source, unreadable } from './fixture.js';
import { counting, parseHeader } from './header.js';
import { LIMITS, inMib } from './limits.js';
import { holds, lookAhead } from './streams.js';

const DELIMITERS = [',', ';', '\t', '|'];
/** How far the header may be from the top, and how many rows may show how a column writes its values. */
const [TOP_ROWS, SAMPLE_ROWS, SAMPLE_LENGTH] = [30, 10_000, 8 << 20];
const BATCH_LENGTH = 1 << 18;

const OPTIONS: Options = {
  relax_column_count: true,
  record_delimiter: ['\r\n', '\n', '\r'],
  max_record_size: LIMITS.record,
};

interface Row {
  readonly line: number;
  /** Null where a cell is empty and unquoted. */
  readonly cells: readonly (string | null)[];
  readonly length: number;
}

const filled = (cells: readonly (string | null)[]): number => cells.filter((cell) => cell?.trim()).length;

/** The delimiter that gives most rows one width, and then the most columns. */
function delimiterOf(start: string): string {
  const scoreOf = (delimiter: string): number => {
    const rows = parseAll(start, {
      ...OPTIONS,
      delimiter,
      skip_records_with_error: true,
      skip_empty_lines: true,
      to: TOP_ROWS,
    });
    const widths = rows.map((row) => row.length).filter((width) => width > 1);
    return Math.max(0, ...widths.map((width) => widths.filter((other) => other === width).length * 10_000 + width));
  };
  return (
    DELIMITERS.map((delimiter) => ({ delimiter, score: scoreOf(delimiter) })).sort((a, b) => b.score - a.score)[0]
      ?.delimiter ?? ','
  );
}

async function* rowsOf(text: AsyncIterable<string>, delimiter: string, file: string): AsyncGenerator<Row> {
  const parser = parse({ ...OPTIONS, delimiter, raw: true });
  let line = 1;
  try {
    for await (const { record, raw } of pipeline(Readable.from(text), parser, () => undefined) as AsyncIterable<{
      record: string[];
      raw: string;
    }>) {
      yield { line, cells: withNulls(record, raw), length: raw.length };
      line += 1 + record.reduce((total, cell) => total + newlinesIn(cell), 0);
    }
  } catch (error) {
    if (!(error instanceof CsvError)) throw error;
    const reasons: Record<string, string> = {
      CSV_QUOTE_NOT_CLOSED: 'the file ends inside a quoted cell: it was cut off, or a quote is missing',
      CSV_MAX_RECORD_SIZE: `a row is longer than ${inMib(LIMITS.record)}, or a quote is missing`,
    };
    throw unreadable(
      file,
      Number(error.lines),
      reasons[error.code] ?? 'a cell has a quote in it, but is not quoted as a whole',
      'Put such a cell in quotes, and double the quotes inside it.',
    );
  }
}

/** The parser gives '' for both an empty cell and an empty pair of quotes. The row's text tells them apart. */
function withNulls(record: readonly string[], raw: string): (string | null)[] {
  let at = raw.startsWith('\n') ? 1 : 0;
  return record.map((cell) => {
    const isQuoted = raw[at] === '"';
    at += cell.length + 1 + (isQuoted ? cell.split('"').length + 1 : 0);
    return cell === '' && !isQuoted ? null : unguardFormula(cell);
  });
}

export async function readCsv(stream: AsyncIterable<string>, source: Source): Promise<FixtureReader> {
  const { file } = source;
  const text = await lookAhead(stream, holds(1 << 16));
  const start = text.head.join('').slice(0, 1 << 16);
  const stated = /^"?sep=(.)"?\r?\n/i.exec(start)?.[1];
  const delimiter = stated ?? delimiterOf(start);
  let length = 0;
  const { head, all } = await lookAhead(
    rowsOf(text.all, delimiter, file),
    (rows) => rows.length > SAMPLE_ROWS || (length += rows.at(-1)?.length ?? 0) > SAMPLE_LENGTH,
  );

  // A title or a note above the table has far fewer cells than its rows.
  const top = head.filter(({ cells }, at) => filled(cells) > 0 && !(stated && at === 0)).slice(0, TOP_ROWS);
  const widest = Math.max(...top.map(({ cells }) => filled(cells)));
  const heading = top.find(({ cells }) => filled(cells) * 2 > widest);
  if (!heading) throw unreadable(file, 1, 'the file has no header row');
  if (top[0] !== heading)
    source.warn(`${file}: the header is on line ${heading.line}, so what stands above it was passed over.`);
  const names = heading.cells.map((cell) => cell?.trim() ?? '');
  const sample = head.filter(({ line, cells }) => line > heading.line && filled(cells) > 0);

  const own = names.lastIndexOf(HEADER_COLUMN);
  const headerRow = names[0] === 'model' ? sample.find(({ cells }) => cells[own]?.includes('"poly":')) : undefined;
  const headerText = headerRow?.cells[own] ?? '';
  const isOwn = headerRow !== undefined && isValidJson(headerText) && isObject(headerText);
  const members = new Map(
    isOwn ? membersOf(headerText).map(([name, json]) => [name, { text: json, line: headerRow.line }]) : [],
  );
  const notations = new Map<string, Notation>();
  const notationIn = (column: string): Notation =>
    ensure(notations, column, () => {
      const cells = sample.flatMap((row) => row.cells[names.indexOf(column)] ?? []);
      return notationOf(cells, { isPointUsual: delimiter !== ';' });
    });
  const records = recordsOf(all, { file, names, heading, without: isOwn ? own : -1 });
  return {
    syntax: 'csv',
    style: isOwn ? 'poly' : 'flat',
    header: isOwn ? parseHeader(file, members) : NO_HEADER,
    records: counting(file, members, records),
    notationOf: notationIn,
  };
}

async function* recordsOf(
  rows: AsyncIterable<Row>,
  { file, names, heading, without }: { file: string; names: readonly string[]; heading: Row; without: number },
): Batches {
  const width = names.findLastIndex((name) => name !== '') + 1;
  let [batch, length]: [FixtureRecord[], number] = [[], 0];
  for await (const row of rows) {
    const { line, cells } = row;
    if (line <= heading.line || !cells.some((cell) => cell?.trim())) continue;
    const stray = cells.findIndex((cell, at) => !names[at] && cell?.trim());
    if (stray !== -1)
      throw unreadable(
        file,
        line,
        `cell ${stray + 1} has a value, but its column has no name`,
        'Name the column, or put quotes around a cell that holds the delimiter.',
      );
    if (cells.length < width)
      throw unreadable(
        file,
        line,
        `the row has ${counted(cells.length, 'cell')}, and the header ${width}`,
        'The file may have been cut off. Every row needs all its cells, even empty ones.',
      );
    const members = names.flatMap((name, at) =>
      name === '' || at === without ? [] : [[name, JSON.stringify(cells[at])] as const],
    );
    batch.push({ line, members });
    if ((length += row.length + 100) < BATCH_LENGTH) continue;
    yield batch;
    [batch, length] = [[], 0];
  }
  yield batch;
}
