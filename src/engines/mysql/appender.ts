import { present } from '../../model/collections.js';
import { DatabaseError } from '../../model/errors.js';
import { abridged } from '../../model/wording.js';
import type { Appender, RefusedCell } from '../bulk.js';
import type { Cell, Row } from '../engine.js';
import { RowBytes } from '../row-bytes.js';
import type { Client } from './client.js';
import { exactJson, literal } from './dialect.js';
import { MAY_BE_MISREAD, READS_JSON_EXACTLY } from './json-numbers.js';
import { type Tuples, sendAsFile } from './tuple-file.js';
import { escapeText, parseTuples, putTuple } from './tuples.js';

const MAX_STATEMENT = 1 << 22;
/** For the packet's header, and the words around the values. */
const MARGIN = 256;
/** Staging columns have short names, such as f12_p0_type. */
const NAME_LENGTH = 32;
const TRIAL = 'poly_trial';

type OnRefused = (refused: RefusedCell) => number | undefined;

/** The waiting bytes of one statement. Its tuples have the cells at these positions, and the others are NULL. */
interface Span {
  readonly positions: readonly number[];
  readonly start: number;
  end: number;
  count: number;
}

/** Sends rows as a file where the server takes one, and otherwise in INSERT statements that each fit a packet. */
export class InsertAppender implements Appender {
  readonly #client: Client;
  readonly #table: string;
  readonly #maxPacket: number;
  readonly #bytes = new RowBytes();
  readonly #spans: Span[] = [];
  /** The columns that have had a value, and the others. The server takes as long to read a NULL as a number. */
  #positions: readonly number[] = [];
  #unused: readonly number[] | undefined;
  /** All of them, once any rows are sent. */
  #columns: Tuples['columns'] = [];
  /** The positions of the JSON columns, where the server would misread some numbers in their text. */
  #inexact: readonly number[] = [];

  constructor(client: Client, table: string, maxPacket: number) {
    this.#client = client;
    this.#table = table;
    this.#maxPacket = maxPacket;
  }

  /** For the tuples of one statement, in bytes. */
  get #room(): number {
    return this.#maxPacket - MARGIN - NAME_LENGTH * this.#positions.length;
  }

  add(row: Row): void {
    this.addEscaped(row.map((cell) => (typeof cell === 'string' ? escapeText(cell) : cell)));
  }

  addEscaped(row: Row): void {
    this.#unused ??= [...row.keys()];
    if (this.#unused.some((at) => row[at] !== null)) {
      const unused = (this.#unused = this.#unused.filter((at) => row[at] === null));
      this.#positions = [...row.keys()].filter((at) => !unused.includes(at));
    }
    const positions = this.#positions;
    const start = this.#bytes.length;
    putTuple(this.#bytes, row, positions);
    const end = this.#bytes.length;
    const last = this.#spans.at(-1);
    if (last?.positions === positions && end - last.start <= Math.min(this.#room, MAX_STATEMENT)) {
      last.end = end;
      last.count++;
    } else this.#spans.push({ positions, start, end, count: 1 });
  }

  async send(onRefused: OnRefused): Promise<void> {
    const [data, spans] = [this.#bytes.take(), this.#spans.splice(0)];
    if (this.#columns.length === 0) await this.#readColumns();
    for (const span of spans) {
      const bytes = data.subarray(span.start, span.end);
      if ((await this.#sendSpan(span, bytes)) !== undefined)
        await this.#recover(span.positions, this.#rowsIn(bytes, span), onRefused);
    }
  }

  async #readColumns(): Promise<void> {
    // The table may have been given a hidden primary key, by poly or by MySQL.
    const rows = await this.#client.query(`SHOW COLUMNS FROM ${this.#table} WHERE Extra NOT LIKE '%INVISIBLE%'`);
    this.#columns = rows.map(([name, type]) => ({ name: String(name), type: String(type) }));
    const documents = this.#columns.flatMap(({ type }, at) => (type === 'json' ? at : []));
    if (documents.length > 0 && !(await this.#client.holds(READS_JSON_EXACTLY))) this.#inexact = documents;
  }

  /** Gives the server's first complaint. */
  async #sendSpan(span: Span, bytes: Buffer): Promise<string | undefined> {
    const { positions, count } = span;
    const needsSql = this.#inexact.length > 0 && MAY_BE_MISREAD.test(bytes.toString('latin1'));
    if (needsSql || bytes.length > this.#room) return this.#insert(this.#table, positions, this.#rowsIn(bytes, span));
    const columns = positions.map((at) => present(this.#columns[at]));
    const sent =
      bytes.length <= MAX_STATEMENT && (await sendAsFile(this.#client, this.#table, { bytes, count, columns }));
    return sent ? sent.complaint : this.#insertTuples(this.#table, positions, tuplesIn(bytes));
  }

  #rowsIn(bytes: Buffer, { positions }: Span): Row[] {
    const places = this.#columns.map((_, at) => positions.indexOf(at));
    return parseTuples(tuplesIn(bytes)).map((cells) => places.map((place) => cells[place] ?? null));
  }

  /** Reports the cells that the server objects to, and inserts the rest, so that later checks see every record. */
  async #recover(positions: readonly number[], rows: Row[], onRefused: OnRefused): Promise<void> {
    // A table without transactions keeps the rows before the one at fault, and a warning keeps them all.
    const range = [rows[0], rows.at(-1)].map((row) => literal(row?.[0] ?? null)).join(' AND ');
    await this.#client.run(
      `DELETE FROM ${this.#table} WHERE ${present(this.#columns[0]).name} BETWEEN ${range}`,
      `CREATE TEMPORARY TABLE ${TRIAL} LIKE ${this.#table}`,
    );
    try {
      const mended = await this.#mended(positions, rows, onRefused);
      // Where no row is at fault, nothing would stop the load from going on without some of them.
      const complaint = mended.length > 0 ? await this.#insert(this.#table, positions, mended) : undefined;
      if (complaint !== undefined) throw new DatabaseError(complaint, 'other');
      if (mended.length === rows.length && mended.every((row, at) => row === rows[at]))
        throw new DatabaseError('The server refused some rows, and then took the same ones', 'other');
    } finally {
      await this.#client.run(`DROP TEMPORARY TABLE ${TRIAL}`);
    }
  }

  /** Not every error says which row or column it is about, so halving finds the cells at fault. */
  async #mended(positions: readonly number[], rows: Row[], onRefused: OnRefused): Promise<Row[]> {
    const complaint = await this.#insert(TRIAL, positions, rows);
    if (complaint === undefined) return rows;
    if (rows.length > 1) {
      const first = await this.#mended(positions, rows.slice(0, rows.length >> 1), onRefused);
      return [...first, ...(await this.#mended(positions, rows.slice(rows.length >> 1), onRefused))];
    }
    const row = present(rows[0]);
    let refused: RefusedCell = { row, column: undefined, reason: complaint };
    for (const at of positions) {
      const reason = await this.#insert(TRIAL, [at], rows);
      if (reason === undefined) continue;
      refused = { row, column: this.#columns[at]?.name, reason: explained(reason, row[at] ?? null) };
      break;
    }
    const blank = onRefused(refused);
    return blank === undefined ? [] : this.#mended(positions, [row.with(blank, null)], onRefused);
  }

  /** For rows whose text is not escaped. Gives the server's first complaint. */
  async #insert(table: string, positions: readonly number[], rows: readonly Row[]): Promise<string | undefined> {
    const lists = rows.map((row) => positions.map((at) => row[at] ?? null));
    const tupleOf = (cells: Row, sources = cells.map(literal)): string => {
      const values = cells.map((cell, at) =>
        typeof cell === 'string' && this.#inexact.includes(present(positions[at]))
          ? exactJson(cell, sources[at])
          : sources[at],
      );
      return `(${values.join()})`;
    };
    const tuples = lists.map((cells) => tupleOf(cells)).join();
    if (Buffer.byteLength(tuples) <= this.#room) return this.#insertTuples(table, positions, tuples);
    for (const cells of lists) {
      const complaint = cells.some((cell) => (bytesOf(cell)?.length ?? 0) > this.#maxPacket)
        ? `it is larger than the server's max_allowed_packet, ${this.#maxPacket} bytes`
        : await this.#insertTuples(table, positions, tupleOf(cells, await this.#sendInPieces(cells)));
      if (complaint !== undefined) return complaint;
    }
    return undefined;
  }

  /** Even strict mode changes some values with no more than a note, so that is a complaint too. */
  async #insertTuples(table: string, positions: readonly number[], tuples: string): Promise<string | undefined> {
    const columns = positions.map((at) => this.#columns[at]?.name).join();
    try {
      await this.#client.run(`INSERT INTO ${table} (${columns}) VALUES ${tuples}`);
    } catch (error) {
      if (error instanceof DatabaseError && error.rejection === 'value') return error.message;
      throw error;
    }
    if (this.#client.lastResult.warningStatus === 0) return undefined;
    const warnings = (await this.#client.query('SHOW WARNINGS')).map(([, , message]) => String(message));
    return warnings.find((message) => / for column /.test(message));
  }

  /** Gathers the long cells of a row in variables, each of which can hold as much as a column. Gives SQL for each cell. */
  async #sendInPieces(cells: Row): Promise<string[]> {
    const step = (this.#maxPacket - MARGIN) >> 1;
    const values: string[] = [];
    for (const [at, cell] of cells.entries()) {
      const [name, bytes = Buffer.alloc(0)] = [`@poly_${at}`, bytesOf(cell)];
      const isLong = bytes.length > MARGIN;
      for (let start = 0; isLong && start < bytes.length; start += step) {
        const piece = literal(bytes.subarray(start, start + step));
        await this.#client.run(`SET ${name} = ${start === 0 ? piece : `concat(${name}, ${piece})`}`);
      }
      values.push(!isLong ? literal(cell) : typeof cell === 'string' ? `CONVERT(${name} USING utf8mb4)` : name);
    }
    return values;
  }
}

/** Without the last comma. */
const tuplesIn = (bytes: Buffer): string => bytes.toString('utf8', 0, bytes.length - 1);

const bytesOf = (cell: Cell): Buffer | undefined =>
  typeof cell === 'string' ? Buffer.from(cell) : Buffer.isBuffer(cell) ? cell : undefined;

/** The server's complaint, without the names of the staging table. */
function explained(complaint: string, cell: Cell): string {
  const value = Buffer.isBuffer(cell) ? cell.toString('base64') : String(cell);
  const shown = abridged(typeof cell === 'bigint' ? value : JSON.stringify(value));
  return complaint.startsWith('Incorrect string value')
    ? `${shown} has a character that the column's character set lacks`
    : `${shown} does not fit the column: ${complaint.replace(/(?: in value)? for column .*$/s, '')}`;
}
