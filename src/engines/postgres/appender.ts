import { finished } from 'node:stream/promises';
import type pg from 'pg';
import { from as copyFrom } from 'pg-copy-streams';
import { DatabaseError } from '../../model/errors.js';
import type { Appender, RefusedCell } from '../bulk.js';
import type { Cell, Engine, Row } from '../engine.js';
import { escapeCell, parseLine } from './copy-text.js';
import { dialect } from './dialect.js';
import { statementError } from './errors.js';

const [TAB, NEWLINE, ZERO, CAPITAL_N, BACKSLASH] = [0x09, 0x0a, 0x30, 0x4e, 0x5c];
/** Up to this length, a loop is quicker than a call to the encoder. */
const SHORT_TEXT = 48;
const FIRST_SIZE = 1 << 12;

/** Keeps waiting rows as COPY's bytes, where the garbage collector has no work with them. */
export class CopyAppender implements Appender {
  readonly #client: pg.Client;
  readonly #engine: Pick<Engine, 'run'>;
  readonly #table: string;
  #bytes = Buffer.alloc(0);
  #length = 0;
  #lastLength = 0;

  constructor(client: pg.Client, engine: Pick<Engine, 'run'>, table: string) {
    this.#client = client;
    this.#engine = engine;
    this.#table = table;
  }

  add(row: Row): void {
    for (const cell of row) this.#put(typeof cell === 'string' ? escapeCell(cell) : cell);
    this.#bytes[this.#length - 1] = NEWLINE;
  }

  addEscaped(row: Row): void {
    for (const cell of row) this.#put(cell);
    this.#bytes[this.#length - 1] = NEWLINE;
  }

  #put(cell: Cell): void {
    if (typeof cell === 'string') this.#putText(cell);
    else if (cell === null) {
      this.#reserve(2);
      this.#bytes[this.#length++] = BACKSLASH;
      this.#bytes[this.#length++] = CAPITAL_N;
    } else if (typeof cell === 'number' && cell >= 0 && (cell | 0) === cell) this.#putCount(cell);
    else this.#putText(String(cell));
    this.#bytes[this.#length++] = TAB;
  }

  #putText(text: string): void {
    this.#reserve(text.length < 1000 ? 3 * text.length : Buffer.byteLength(text));
    const bytes = this.#bytes;
    const start = this.#length;
    let at = 0;
    if (text.length <= SHORT_TEXT)
      for (let code; at < text.length && (code = text.charCodeAt(at)) < 0x80; at++) bytes[start + at] = code;
    this.#length += at === text.length ? at : bytes.write(text, start);
  }

  #putCount(count: number): void {
    this.#reserve(10);
    let end = this.#length + 1;
    for (let limit = 10; limit <= count; limit *= 10) end++;
    for (let at = end - 1, rest = count; at >= this.#length; at--, rest = (rest / 10) | 0)
      this.#bytes[at] = ZERO + (rest % 10);
    this.#length = end;
  }

  /** Makes room for a cell and the separator after it. */
  #reserve(length: number): void {
    const needed = this.#length + length + 1;
    if (needed <= this.#bytes.length) return;
    const larger = Buffer.allocUnsafe(
      Math.ceil(1.25 * Math.max(FIRST_SIZE, needed, this.#lastLength, 1.5 * this.#length)),
    );
    this.#bytes.copy(larger, 0, 0, this.#length);
    this.#bytes = larger;
  }

  async send(onRefused: (refused: RefusedCell) => number | undefined): Promise<void> {
    let data: Buffer = this.#bytes.subarray(0, this.#length);
    [this.#bytes, this.#length, this.#lastLength] = [Buffer.alloc(0), 0, Math.min(data.length, 1 << 22)];
    for (let refusal; data.length > 0 && (refusal = await this.#copy(data));) {
      const lines = data.toString().split('\n');
      const row = parseLine(lines[refusal.line] ?? '');
      const blank = onRefused({ ...refusal, row });
      lines.splice(refusal.line, 1, ...(blank === undefined ? [] : [row.with(blank, null).map(escapeCell).join('\t')]));
      data = Buffer.from(lines.join('\n'));
    }
  }

  async #copy(data: Buffer): Promise<(Omit<RefusedCell, 'row'> & { line: number }) | undefined> {
    try {
      // One message, since each answer waits for whoever is reading the next rows to pause.
      const statements = `SAVEPOINT poly; COPY ${dialect.temporary(this.#table)} FROM STDIN; RELEASE SAVEPOINT poly`;
      await finished(this.#client.query(copyFrom(statements)).end(data));
      return undefined;
    } catch (error) {
      const failure = statementError(error);
      // "COPY poly_stage_1, line 7, column f3: …", in the server's language.
      const place = new RegExp(`${this.#table}\\D+(\\d+)\\D*?\\b([a-z]\\d+\\w*)\\b`).exec(
        (error as pg.DatabaseError).where ?? '',
      );
      if (!(failure instanceof DatabaseError) || !place) throw failure;
      await this.#engine.run('ROLLBACK TO SAVEPOINT poly; RELEASE SAVEPOINT poly');
      return { line: Number(place[1]) - 1, column: place[2], reason: failure.message };
    }
  }
}
