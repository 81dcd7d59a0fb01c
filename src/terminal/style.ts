import chalk, { Chalk, type ChalkInstance, chalkStderr } from 'chalk';
import { printable } from '../values/printable.js';

const plain = new Chalk({ level: 0 });
const colourless = Boolean(process.env.NO_COLOR);

export type Style = ChalkInstance;

export const stdoutStyle: Style = colourless ? plain : chalk;
export const stderrStyle: Style = colourless ? plain : chalkStderr;

/** The members of results and errors that hold sentences, and not names. */
const PROSE = new Set(['message', 'hint', 'warnings', 'notes', 'weaker', 'inferred']);

/** A sentence may quote SQL, or a server's message, that has several lines. Kept as lines, they could pass for poly's own. */
export const oneLine = (text: string): string => text.replace(/\s+/g, (gap) => (/[\n\r\t]/.test(gap) ? ' ' : gap));

const asProse = (value: unknown): unknown =>
  typeof value === 'string' ? oneLine(value) : Array.isArray(value) ? value.map(asProse) : value;

/** Makes every string in a result printable. */
export function printableData<T>(data: T): T {
  const clean = (name: string, given: unknown): unknown => {
    const value = PROSE.has(name) ? asProse(given) : given;
    if (typeof value === 'string') return printable(value);
    const isMap = typeof value === 'object' && value !== null && !Array.isArray(value);
    return isMap ? Object.fromEntries(Object.entries(value).map(([key, member]) => [printable(key), member])) : value;
  };
  return JSON.parse(JSON.stringify(data, clean)) as T;
}

/** Lines with their cells in columns. Cells that start with a digit are aligned to the right. */
export function columns(rows: readonly (readonly string[])[], indent = '  '): string[] {
  const widthOf = (at: number): number => Math.max(...rows.map((row) => row[at]?.length ?? 0));
  const widths = (rows[0] ?? []).map((_, at) => widthOf(at));
  const isNumeric = widths.map((_, at) => rows.some((row) => /^\d[\d,]*$/.test(row[at] ?? '')));
  const pad = (cell: string, at: number): string =>
    isNumeric[at] ? cell.padStart(widths[at] ?? 0) : cell.padEnd(widths[at] ?? 0);
  return rows.map((row) => (indent + row.map(pad).join('  ')).trimEnd());
}

/** Breaks a list into lines that fit a terminal. */
export function wrapped(items: readonly string[], width: number): string[] {
  const lines: string[] = [];
  for (const [at, item] of items.entries()) {
    const text = at < items.length - 1 ? `${item},` : item;
    const last = lines.at(-1);
    if (last !== undefined && last.length + text.length < width) lines[lines.length - 1] = `${last} ${text}`;
    else lines.push(text);
  }
  return lines;
}
