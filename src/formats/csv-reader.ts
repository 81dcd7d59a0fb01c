import { ensure } from '../model/collections.js';
import { counted } from '../model/wording.js';
import { isObject, isValidJson, membersOf } from '../values/json-text.js';
import { type Notation, notationOf } from '../values/notation.js';
import { HEADER_COLUMN, unguardFormula } from './csv-cells.js';
import { type Row, TOP_ROWS, delimiterOf, rowsOf } from './csv-rows.js';
import { type Batches, type FixtureReader, type FixtureRecord, NO_HEADER, type Source, unreadable } from './fixture.js';
import { type HeaderMembers, counting, parseHeader } from './header.js';
import { holds, lookAhead } from './streams.js';

/** How much may show how a column writes its values. */
const [SAMPLE_ROWS, SAMPLE_LENGTH] = [10_000, 8 << 20];
const BATCH_LENGTH = 1 << 16;

const filled = ({ cells }: Row): number => cells.filter((cell) => cell?.trim()).length;

const isOwnHeading = (names: readonly string[]): boolean =>
  ['model', 'pk', HEADER_COLUMN].every((name) => names.includes(name));

export async function readCsv(stream: AsyncIterable<string>, source: Source): Promise<FixtureReader> {
  const { file } = source;
  const text = await lookAhead(stream, holds(1 << 16));
  const start = text.head.join('').slice(0, 1 << 16);
  const stated = /^"?sep=([\t -!#-~])"?[\r\n]/i.exec(start)?.[1];
  const delimiter = stated ?? delimiterOf(start);
  let length = 0;
  const { head, all } = await lookAhead(
    rowsOf(text.all, delimiter, file),
    (rows) => rows.length > SAMPLE_ROWS || (length += rows.at(-1)?.length ?? 0) > SAMPLE_LENGTH,
  );

  const rows = head.slice(stated ? 1 : 0).filter((row) => filled(row) > 0);
  const heading = headingOf(rows.slice(0, TOP_ROWS), source);
  const sample = rows.filter(({ line }) => line > heading.line);
  const hasRows = sample.length > 0 || head.length > SAMPLE_ROWS || length > SAMPLE_LENGTH;
  const trimmed = heading.cells.map((cell) => cell?.trim() ?? '');
  const members = ownHeader(file, trimmed, sample);
  const isSpaced = trimmed.length > 1 && heading.cells.slice(1).every((cell) => cell?.startsWith(' '));
  const names = members ? trimmed.map(unguardFormula) : trimmed;
  if (isSpaced) source.warn(`${file} has a space after each delimiter, which was not taken as part of the cells.`);
  const records = recordsOf(isSpaced ? withoutSpaces(all) : all, {
    file,
    names,
    heading,
    isOwn: members !== undefined,
  });
  return {
    syntax: 'csv',
    style: members ? 'poly' : 'flat',
    header: members ? parseHeader(file, members) : NO_HEADER,
    records: members ? counting(file, members, records) : records,
    emptyColumns: hasRows || isOwnHeading(names) ? undefined : names.filter((name) => name !== ''),
    notationOf: notationsIn(sample, names, { isPointUsual: delimiter === ',', isOwn: members !== undefined }),
  };
}

async function* withoutSpaces(rows: AsyncIterable<Row>): AsyncGenerator<Row> {
  for await (const row of rows)
    yield {
      ...row,
      cells: row.cells.map((cell, at) => (at > 0 && cell?.startsWith(' ') ? cell.slice(1) || null : cell)),
    };
}

/** A title or a note above the table has far fewer cells than its rows. */
function headingOf(top: readonly Row[], source: Source): Row {
  const { file } = source;
  const widest = Math.max(...top.map(filled));
  const heading = top.find((row) => filled(row) * 2 > widest);
  if (!heading) throw unreadable(file, 1, 'the file has no header row');
  if (top[0] === heading) return heading;
  if (top.at(-1) === heading)
    throw unreadable(
      file,
      heading.line,
      'this row has more cells than those above it, and no rows follow for it to be the header of',
      'Name every column, and put quotes around a cell that holds the delimiter.',
    );
  source.warn(`${file}: the header is on line ${heading.line}, so what stands above it was passed over.`);
  return heading;
}

/** The header of poly's own CSV, from whichever row has it now. */
function ownHeader(file: string, names: readonly string[], sample: readonly Row[]): HeaderMembers | undefined {
  const at = names.lastIndexOf(HEADER_COLUMN);
  if (!isOwnHeading(names)) return undefined;
  const row = sample.find(({ cells }) => cells[at]?.includes('"poly":'));
  if (!row && (sample.length === 0 || sample.some(({ cells }) => cells[at]))) return undefined;
  const text = row?.cells[at]?.trim() ?? '';
  if (row && isValidJson(text) && isObject(text))
    return new Map(membersOf(text).map(([name, json]) => [name, { text: json, line: row.line }]));
  throw unreadable(
    file,
    (row ?? sample[0])?.line,
    `the header that poly wrote in the column "${HEADER_COLUMN}" is missing or damaged`,
    'Put it back in the first row. The least that it needs is {"poly": 1}.',
  );
}

function notationsIn(
  sample: readonly Row[],
  names: readonly string[],
  { isPointUsual, isOwn }: { isPointUsual: boolean; isOwn: boolean },
): NonNullable<FixtureReader['notationOf']> {
  const modelAt = names.indexOf('model');
  const shownBy = (rows: readonly Row[], at: number): Notation =>
    notationOf(
      rows.flatMap(({ cells }) => cells[at] ?? []),
      { isPointUsual },
    );
  const hasComma = !isOwn && names.some((_, at) => shownBy(sample, at).decimal === 'comma');
  const known = new Map<string, Notation>();
  // In poly's own file, unrelated models share a column, and one's text says nothing of another's numbers.
  return (column, model) =>
    ensure(known, isOwn ? `${model}\n${column}` : column, () => {
      const shown = shownBy(
        isOwn ? sample.filter(({ cells }) => cells[modelAt] === model) : sample,
        names.indexOf(column),
      );
      return hasComma ? { ...shown, isPointUsual: false } : shown;
    });
}

async function* recordsOf(
  rows: AsyncIterable<Row>,
  { file, names, heading, isOwn }: { file: string; names: readonly string[]; heading: Row; isOwn: boolean },
): Batches {
  const width = names.findLastIndex((name) => name !== '') + 1;
  const without = isOwn ? names.lastIndexOf(HEADER_COLUMN) : -1;
  const columns = names.flatMap((name, at) => (name === '' || at === without ? [] : { name, at }));
  const spell = (cell: string | null = null): string =>
    cell === null ? 'null' : JSON.stringify(isOwn ? unguardFormula(cell) : cell);
  // Its columns may be in another order, and text columns would take it and the rows below without complaint.
  const named = new Set(names);
  const isHeadingAgain = (cells: Row['cells']): boolean => {
    const given = new Set(cells.map((cell) => cell?.trim() ?? ''));
    return columns.every(({ name }) => given.has(name));
  };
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
    if (columns.length > 1 && named.has(cells[0]?.trim() ?? '') && isHeadingAgain(cells))
      throw unreadable(
        file,
        line,
        `this row repeats the header of line ${heading.line}`,
        'If several files were joined, load them one by one. Otherwise delete the row.',
      );
    batch.push({ line, members: columns.map(({ name, at }) => [name, spell(cells[at])]) });
    if ((length += row.length + 100) < BATCH_LENGTH) continue;
    yield batch;
    [batch, length] = [[], 0];
  }
  yield batch;
}
