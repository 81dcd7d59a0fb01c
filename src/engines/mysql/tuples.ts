import type { Cell, Row } from '../engine.js';
import type { RowBytes } from '../row-bytes.js';
import { literal } from './dialect.js';

const [QUOTE, OPEN, CLOSE, COMMA] = [0x27, 0x28, 0x29, 0x2c];
const UNESCAPED: Record<string, string> = { b: '\b', n: '\n', r: '\r', t: '\t' };

/** Quotes are left to `putTuple`, so that text from a fixture can go in as it is written. */
export const escapeText = (text: string): string => (text.includes('\\') ? text.replaceAll('\\', '\\\\') : text);

export const unescapeText = (text: string): string =>
  text.includes('\\') ? text.replace(/\\([^])/g, (_, letter: string) => UNESCAPED[letter] ?? letter) : text;

/** Writes the cells at these positions, whose text is escaped, as `(…),`. */
export function putTuple(bytes: RowBytes, row: Row, positions: readonly number[]): void {
  bytes.putCode(OPEN);
  for (const at of positions) {
    const cell = row[at] ?? null;
    if (typeof cell === 'string') {
      bytes.putCode(QUOTE);
      bytes.putText(cell.includes("'") ? cell.replaceAll("'", "\\'") : cell);
      bytes.putCode(QUOTE);
    } else if (typeof cell === 'number') bytes.putNumber(cell);
    else bytes.putText(literal(cell));
    bytes.putCode(COMMA);
  }
  bytes.length--;
  bytes.putCode(CLOSE);
  bytes.putCode(COMMA);
}

/** Reads back what `putTuple` wrote, with the text unescaped. */
export function parseTuples(text: string): Row[] {
  const rows: Cell[][] = [];
  for (let at = 0; at < text.length; at++) {
    if (text[at] === '(') {
      rows.push([]);
      at++;
    }
    const isText = text[at] === "'";
    let end = at + 1;
    if (isText) while (text[end] !== "'") end += text[end] === '\\' ? 2 : 1;
    else while (text[end] !== ',' && text[end] !== ')') end++;
    rows.at(-1)?.push(isText ? unescapeText(text.slice(at + 1, end++)) : cellOf(text.slice(at, end)));
    at = text[end] === ')' ? end + 1 : end;
  }
  return rows;
}

const cellOf = (sql: string): Cell =>
  sql === 'NULL' ? null : sql.startsWith('x') ? Buffer.from(sql.slice(2, -1), 'hex') : BigInt(sql);
