import { Readable, pipeline } from 'node:stream';
import { CsvError, type Options, parse } from 'csv-parse';
import { parse as parseAll } from 'csv-parse/sync';
import { newlinesIn } from '../values/text.js';
import { unreadable } from './fixture.js';
import { LIMITS, inMib } from './limits.js';

/** Commas are the likeliest to be part of the text, so they lose a tie. */
const DELIMITERS = ['\t', ';', ',', '|'];

/** How far the header may be from the top. */
export const TOP_ROWS = 30;

const OPTIONS: Options = {
  relax_column_count: true,
  record_delimiter: ['\r\n', '\n', '\r'],
  max_record_size: LIMITS.record,
};

export interface Row {
  readonly line: number;
  /** Null where a cell is empty and unquoted. */
  readonly cells: readonly (string | null)[];
  readonly length: number;
}

/** The delimiter that gives most rows one width, and then the most columns. */
export function delimiterOf(start: string): string {
  const own = /^model([,;\t])pk\1/.exec(start)?.[1];
  if (own !== undefined) return own;
  const scoreOf = (delimiter: string): number => {
    const rows = parseAll(start, {
      ...OPTIONS,
      delimiter,
      skip_records_with_error: true,
      skip_empty_lines: true,
      to: TOP_ROWS,
    });
    const widths = rows.map((row) => row.length).filter((width) => width > 1);
    return Math.max(0, ...widths.map((width) => widths.filter((other) => other === width).length * 100_000 + width));
  };
  const scores = DELIMITERS.map(scoreOf);
  const best = Math.max(...scores);
  return (best > 0 ? DELIMITERS[scores.indexOf(best)] : undefined) ?? ',';
}

export async function* rowsOf(text: AsyncIterable<string>, delimiter: string, file: string): AsyncGenerator<Row> {
  // Rows are counted as they are parsed, since an error discards those that still wait to be read.
  let line = 1;
  const rowOf = ({ record, raw }: { record: string[]; raw: string }): Row => {
    const row = { line, cells: withNulls(record, raw), length: raw.length };
    line += 1 + record.reduce((total, cell) => total + newlinesIn(cell), 0);
    return row;
  };
  const parser = parse({ ...OPTIONS, delimiter, raw: true, on_record: rowOf as unknown as Options['on_record'] });
  // The parser's own limit counts only what cells hold, so it would gather empty ones without end.
  async function* watched(): AsyncGenerator<string> {
    for await (const piece of text) {
      if ((parser as unknown as { state: { record: unknown[] } }).state.record.length > LIMITS.cells)
        throw unreadable(file, line, `a row has more than ${LIMITS.cells} cells`, 'Check the line endings.');
      yield piece;
    }
  }
  try {
    yield* pipeline(Readable.from(watched()), parser, () => undefined) as AsyncIterable<Row>;
  } catch (error) {
    if (!(error instanceof CsvError)) throw error;
    const reasons: Record<string, string> = {
      CSV_QUOTE_NOT_CLOSED: 'the file ends inside a quoted cell of this row: it was cut off, or a quote is missing',
      CSV_MAX_RECORD_SIZE: `a row is longer than ${inMib(LIMITS.record)}, or a quote is missing`,
    };
    throw unreadable(
      file,
      line,
      reasons[error.code] ?? 'a cell has a quote in it, but is not quoted as a whole',
      'Put such a cell in quotes, with no space around them, and double the quotes inside it.',
    );
  }
}

/** The parser gives '' for both an empty cell and an empty pair of quotes. The row's text tells them apart. */
function withNulls(record: readonly string[], raw: string): (string | null)[] {
  let at = raw.startsWith('\n') ? 1 : 0;
  return record.map((cell) => {
    const isQuoted = raw[at] === '"';
    at += cell.length + 1 + (isQuoted ? cell.split('"').length + 1 : 0);
    return cell === '' && !isQuoted ? null : cell;
  });
}
