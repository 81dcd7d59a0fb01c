import { isUtf8 } from 'node:buffer';
import type Database from 'better-sqlite3';
import { PolyError } from '../../model/errors.js';
import type { Column } from '../../model/table.js';
import type { ValueType } from '../../model/value-type.js';
import { stringContent } from '../../values/json-patterns.js';
import type { Appender, Batch, Bulk, ColumnNames, Verbatim } from '../bulk.js';
import type { Row } from '../engine.js';
import { dialect } from './dialect.js';
import { attempt, statementError } from './errors.js';

const BATCH_ROWS = 1000;
const BATCH_BYTES = 1 << 20;

export function createBulk(database: Database.Database): Bulk {
  let indexes = 0;
  const run = (sql: string): Promise<void> => attempt(database, () => void database.exec(sql));
  database.function('poly_is_utf8', (bytes: Buffer) => Number(isUtf8(bytes)));
  return {
    copiesToUpdate: false,
    read: (sql, columns) => read(database, sql, columns),
    batchLength: 1 << 17,
    appender: (table) => appender(database, table),
    escaping: { escape: (text) => text, verbatim: verbatimOf },
    index: (table, columns) => run(`CREATE INDEX temp.${table}_${++indexes} ON ${table} (${columns.join(', ')})`),
    analyze: (table) => run(`ANALYZE ${dialect.temporary(table)}`),
  };
}

/** A column of integers turns their digits into numbers by itself. */
function verbatimOf(type: ValueType, { baseType }: Column): Verbatim | undefined {
  if (type.kind === 'text' && baseType === 'TEXT')
    return { source: `"(${stringContent()})"`, maxLength: type.maxLength };
  const isInteger = type.kind === 'integer' && type.bits === 64 && baseType === 'INTEGER';
  return isInteger ? { source: String.raw`(0|-?[1-9]\d{0,17})` } : undefined;
}

function appender(database: Database.Database, table: string): Appender {
  const rows: Row[] = [];
  let insert: Database.Statement | undefined;
  return {
    add: (row) => void rows.push(row),
    addEscaped: (row) => void rows.push(row),
    send: () =>
      attempt(database, () => {
        for (const row of rows.splice(0)) {
          insert ??= database.prepare(
            `INSERT INTO ${dialect.temporary(table)} VALUES (${row.map(() => '?').join(', ')})`,
          );
          insert.run(row);
        }
      }),
  };
}

const batchOf = (rows: readonly Row[], size: number): Batch => ({ size, rows: () => rows });

function* read(database: Database.Database, sql: string, columns: ColumnNames): Generator<Batch> {
  const checked = new Set<number>();
  let [batch, bytes]: [Row[], number] = [[], 0];
  try {
    for (const row of database.prepare<[], Row>(sql).raw().iterate()) {
      for (let at = 0; at < row.length; at++) {
        const cell = row[at];
        if (typeof cell === 'string' || Buffer.isBuffer(cell)) bytes += cell.length;
        if (typeof cell !== 'string' || checked.has(at) || !cell.includes('\ufffd')) continue;
        checkEncoding(database, sql, columns, at);
        checked.add(at);
      }
      if (batch.push(row) < BATCH_ROWS && bytes < BATCH_BYTES) continue;
      yield batchOf(batch, bytes);
      [batch, bytes] = [[], 0];
    }
  } catch (error) {
    throw statementError(database, error);
  }
  if (batch.length > 0) yield batchOf(batch, bytes);
}

/** The driver puts U+FFFD in place of bytes that are not UTF-8. Only the bytes tell that from a real U+FFFD. */
function checkEncoding(database: Database.Database, sql: string, { names, key }: ColumnNames, column: number): void {
  if (database.prepare('PRAGMA encoding').pluck().get() !== 'UTF-8') return;
  const broken = database
    .prepare(
      `WITH q(${names.map((_, at) => `c${at}`).join(', ')}) AS (${sql})
       SELECT quote(c${key}) FROM q WHERE typeof(c${column}) = 'text' AND NOT poly_is_utf8(CAST(c${column} AS BLOB))`,
    )
    .pluck()
    .get() as string | undefined;
  if (broken === undefined) return;
  throw new PolyError(
    'data',
    `${names[column] ?? ''} holds text that is not UTF-8, where ${names[key] ?? ''} is ${broken}.`,
    {
      hint: 'Convert the value to UTF-8, or store it as a BLOB.',
    },
  );
}
