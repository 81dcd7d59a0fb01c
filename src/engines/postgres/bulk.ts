import { finished } from 'node:stream/promises';
import type pg from 'pg';
import { from as copyFrom, to as copyTo } from 'pg-copy-streams';
import { DatabaseError } from '../../model/errors.js';
import { withSavepoint } from '../connect.js';
import type { Bulk, Cell, Engine, RefusedCell, Row } from '../engine.js';
import { detachableFrom } from './detachable.js';
import { dialect } from './dialect.js';
import { statementError } from './errors.js';

const NEWLINE = 0x0a;
const UNESCAPED: Record<string, string> = { b: '\b', f: '\f', n: '\n', r: '\r', t: '\t', v: '\v' };
const ESCAPED: Record<string, string> = { '\\': '\\\\', '\n': '\\n', '\r': '\\r', '\t': '\\t' };

export function createBulk(client: pg.Client, engine: Pick<Engine, 'run' | 'query'>): Bulk {
  return {
    read: (sql) => read(client, sql),
    append: (table, rows) => append(client, engine, table, rows),
    index: (table, columns) => engine.run(`CREATE INDEX ON ${dialect.temporary(table)} (${columns.join(', ')})`),
    // The planner needs little more than the size, so a small sample does.
    analyze: (table) =>
      engine.run(
        `SET LOCAL default_statistics_target = 5; ANALYZE ${dialect.temporary(table)}; SET LOCAL default_statistics_target TO DEFAULT`,
      ),
    detachable: (tables, load) => detachableFrom(engine, tables, load),
  };
}

async function* read(client: pg.Client, sql: string): AsyncGenerator<Row[]> {
  let partial: Buffer[] = [];
  let abandoned = true;
  try {
    for await (const chunk of client.query(copyTo(`COPY (${sql}) TO STDOUT`)) as AsyncIterable<Buffer>) {
      const end = chunk.lastIndexOf(NEWLINE);
      if (end === -1) {
        partial.push(chunk);
        continue;
      }
      const lines = Buffer.concat([...partial, chunk.subarray(0, end)]).toString();
      partial = [chunk.subarray(end + 1)];
      yield lines.split('\n').map(parseLine);
    }
    abandoned = false;
  } catch (error) {
    abandoned = false;
    throw statementError(error);
  } finally {
    // The server is still sending rows, and would answer nothing else until it had sent them all.
    if (abandoned) client.connection.stream.destroy();
  }
}

function parseLine(line: string): Row {
  const cells = line.split('\t');
  return line.includes('\\') ? cells.map(unescapeCell) : cells;
}

function unescapeCell(cell: string): Cell {
  if (cell === '\\N') return null;
  return cell.includes('\\') ? cell.replace(/\\(.)/g, (_, letter: string) => UNESCAPED[letter] ?? letter) : cell;
}

function escapeCell(cell: Cell): string {
  if (typeof cell !== 'string') return cell === null ? '\\N' : String(cell);
  return /[\\\n\r\t]/.test(cell) ? cell.replace(/[\\\n\r\t]/g, (character) => ESCAPED[character] ?? '') : cell;
}

async function append(
  client: pg.Client,
  engine: Pick<Engine, 'run'>,
  table: string,
  rows: readonly Row[],
): Promise<RefusedCell | undefined> {
  const text = rows.map((row) => `${row.map(escapeCell).join('\t')}\n`).join('');
  try {
    await withSavepoint(engine, () =>
      finished(client.query(copyFrom(`COPY ${dialect.temporary(table)} FROM STDIN`)).end(text)),
    );
    return undefined;
  } catch (error) {
    const failure = statementError(error);
    // "COPY poly_stage_1, line 7, column f3: …", in the server's language.
    const place = new RegExp(`${table}\\D+(\\d+)\\D*?\\b([a-z]\\d+\\w*)\\b`).exec(
      (error as pg.DatabaseError).where ?? '',
    );
    if (!(failure instanceof DatabaseError) || !place) throw failure;
    return { row: Number(place[1]) - 1, column: place[2], reason: failure.message };
  }
}
