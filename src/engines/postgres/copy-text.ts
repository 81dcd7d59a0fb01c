import type { Cell, Row } from '../engine.js';

// COPY's text format: a line for each row, tabs between its cells, and \N for NULL.

const UNESCAPED: Record<string, string> = { b: '\b', f: '\f', n: '\n', r: '\r', t: '\t', v: '\v' };
const ESCAPED: Record<string, string> = { '\\': '\\\\', '\n': '\\n', '\r': '\\r', '\t': '\\t' };
const SPECIAL = /[\\\n\r\t]/;

export function parseLine(line: string): Row {
  const cells = line.split('\t');
  return line.includes('\\') ? cells.map(unescapeCell) : cells;
}

export function unescapeCell(cell: string): Cell {
  return cell === '\\N' ? null : unescapeText(cell);
}

export function unescapeText(cell: string): string {
  return cell.includes('\\') ? cell.replace(/\\(.)/g, (_, letter: string) => UNESCAPED[letter] ?? letter) : cell;
}

export function escapeCell(cell: Cell): string {
  if (typeof cell !== 'string') return cell === null ? '\\N' : String(cell);
  return SPECIAL.test(cell) ? cell.replace(/[\\\n\r\t]/g, (character) => ESCAPED[character] ?? '') : cell;
}
