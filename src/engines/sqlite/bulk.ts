import { isUtf8 } from 'node:buffer';
import { PolyError } from '../../model/errors.js';
import type { Column } from '../../model/table.js';
import type { ValueType } from '../../model/value-type.js';
import { stringContent } from '../../values/json-patterns.js';
import type { Appender, Batch, Bulk, ColumnNames, Verbatim } from '../bulk.js';
import type { Engine, Row } from '../engine.js';
import { dialect } from './dialect.js';
import type { Driver } from './driver.js';
import { attempt, statementError } from './errors.js';

export function createBulk(driver: Driver, engine: Pick<Engine, 'run'>): Bulk {
  let indexes = 0;
  return {
    copiesToUpdate: false,
    read: (sql, columns) => read(driver, sql, columns),
    batchLength: 1 << 17,
    appender: (table) => appender(driver, table),
    escaping: { escape: (text) => text, unescape: (text) => text, verbatim: verbatimOf },
    index: (table, columns) =>
      engine.run(`CREATE INDEX temp.${table}_${++indexes} ON ${table} (${columns.join(', ')})`),
    analyze: (table) => engine.run(`ANALYZE ${dialect.temporary(table)}`),
  };
}

/** A column of integers turns their digits into numbers by itself. */
function verbatimOf(type: ValueType, { baseType }: Column): Verbatim | undefined {
  if (type.kind === 'text' && baseType === 'TEXT')
    return { source: `"(${stringContent()})"`, maxLength: type.maxLength };
  const isInteger = type.kind === 'integer' && type.bits === 64 && baseType === 'INTEGER';
  return isInteger ? { source: String.raw`(0|-?[1-9]\d{0,17})` } : undefined;
}

function appender(driver: Driver, table: string): Appender {
  const rows: Row[] = [];
  return {
    add: (row) => void rows.push(row),
    addEscaped: (row) => void rows.push(row),
    send: () => attempt(driver, driver.insert(dialect.temporary(table), rows.splice(0))),
  };
}

async function* read(driver: Driver, sql: string, columns: ColumnNames): AsyncGenerator<Batch> {
  const checked = new Set<number>();
  try {
    for await (const batch of driver.read(sql)) {
      for (const at of suspectColumns(batch.rows())) {
        if (!checked.has(at)) await checkEncoding(driver, sql, columns, at);
        checked.add(at);
      }
      yield batch;
    }
  } catch (error) {
    throw await statementError(driver, error);
  }
}

/** The drivers put U+FFFD in place of bytes that are not UTF-8. Only the bytes tell that from a real U+FFFD. */
function suspectColumns(rows: readonly Row[]): Set<number> {
  const suspects = new Set<number>();
  for (const row of rows) {
    for (let at = 0; at < row.length; at++) {
      const cell = row[at];
      if (typeof cell === 'string' && cell.includes('\ufffd')) suspects.add(at);
    }
  }
  return suspects;
}

async function checkEncoding(driver: Driver, sql: string, { names, key }: ColumnNames, column: number): Promise<void> {
  if ((await driver.query('SELECT * FROM pragma_encoding'))[0]?.[0] !== 'UTF-8') return;
  const texts = `WITH q(${names.map((_, at) => `c${at}`).join(', ')}) AS (${sql})
    SELECT quote(c${key}), CAST(c${column} AS BLOB) FROM q WHERE typeof(c${column}) = 'text'`;
  for await (const batch of driver.read(texts)) {
    const [broken] = batch.rows().find(([, bytes]) => !isUtf8(bytes as Buffer)) ?? [];
    if (broken === undefined) continue;
    throw new PolyError(
      'data',
      `${names[column] ?? ''} holds text that is not UTF-8, where ${names[key] ?? ''} is ${String(broken)}.`,
      { hint: 'Convert the value to UTF-8, or store it as a BLOB.' },
    );
  }
}
