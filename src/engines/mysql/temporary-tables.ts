import type { Row } from '../engine.js';
import { closerOf, is, quoteName, tokenize } from '../sql-text.js';
import type { Client } from './client.js';
import { hasNumber } from './errors.js';
import type { Flavour } from './flavour.js';
import { showCreate } from './show-create.js';
import { type ParsedTable, parseTable } from './statements.js';
import { partsOf } from './types.js';

const CREATION = /^CREATE TEMPORARY TABLE "?(\w+)/;
const OWN_NAME = /'(?:[^'\\]|\\[^])*'|"(poly_\w+)"/g;
const ROW_TOO_LARGE = [1118];
/** By innodb_force_primary_key and by sql_require_primary_key, which make no exception for temporary tables. */
const KEY_REQUIRED = [1173, 3750];
const HIDDEN_KEY = 'poly_row bigint NOT NULL AUTO_INCREMENT INVISIBLE PRIMARY KEY';
/** Characters of four bytes, which fit a key in any storage engine. */
const KEY_LENGTH = 500;

/** Works around the limits on temporary tables: altering one commits, and MySQL opens each only once in a statement. */
export class TemporaryTables {
  readonly #client: Client;
  readonly #flavour: Flavour;
  readonly #names = new Set<string>();

  constructor(client: Client, flavour: Flavour) {
    this.#client = client;
    this.#flavour = flavour;
  }

  async query(sql: string): Promise<Row[]> {
    const send = (text: string): Promise<Row[]> => this.#withCopies(text, (whole) => this.#client.query(whole));
    const created = CREATION.exec(sql)?.[1];
    if (created === undefined) return send(sql);
    this.#names.add(created);
    // The columns of an object's tables may be too wide for one row. TEXT is kept outside it.
    const narrow = sql.replace(/ varchar\(\d{3,}\)/g, ' text').replace(/ varbinary\(\d{4,}\)/g, ' blob');
    return unless(
      ROW_TOO_LARGE,
      () => createTemporary(sql, send),
      () => createTemporary(narrow, send),
    );
  }

  /** Gives the number of rows that it added. */
  insert(sql: string): Promise<number> {
    return this.#withCopies(sql, (text) => this.#client.query(text).then(() => this.#client.lastResult.affectedRows));
  }

  /** Where a table can't be opened again, each further mention reads a copy. The one that is written comes first. */
  async #withCopies<T>(sql: string, send: (sql: string) => Promise<T>): Promise<T> {
    if (this.#flavour.reopensTemporaryTables) return send(sql);
    const [seen, copies] = [new Set<string>(), new Map<string, string>()];
    const rewritten = sql.replace(OWN_NAME, (match, name?: string) => {
      if (name === undefined || !this.#names.has(name)) return match;
      if (!seen.has(name)) return (seen.add(name), match);
      const copy = `poly_again_${copies.size}`;
      copies.set(copy, name);
      return copy;
    });
    try {
      for (const [copy, name] of copies)
        await this.#client.run(
          `CREATE TEMPORARY TABLE ${copy} LIKE ${name}`,
          `INSERT INTO ${copy} SELECT * FROM ${name}`,
        );
      return await send(rewritten);
    } finally {
      if (copies.size > 0) await this.#client.run(`DROP TEMPORARY TABLE IF EXISTS ${[...copies.keys()].join(', ')}`);
    }
  }

  /** Makes the table anew, with an index for each list of columns. */
  async index(name: string, keys: readonly (readonly string[])[]): Promise<void> {
    const sql = await showCreate(this.#client, name);
    const table = parseTable(sql);
    const lacking = keys.filter((columns) => !table.rules.some((rule) => rule.columns.join() === columns.join()));
    if (lacking.length === 0) return;
    const tokens = tokenize(sql);
    const open = tokens.findIndex((token) => is(token, '('));
    const end = tokens[closerOf(tokens, open)]?.start;
    const start = `${sql.slice(0, end)}, ${lacking.map((columns) => keyOver(columns, table)).join(', ')}`;
    const send = (text: string): Promise<Row[]> => this.#client.query(text);
    await createTemporary(`CREATE TEMPORARY TABLE poly_unindexed AS SELECT * FROM ${name}`, send);
    await send(`DROP TEMPORARY TABLE ${name}`);
    // Aria fills a table faster, but InnoDB looks a key up several times as fast.
    await unless(
      ROW_TOO_LARGE,
      () => createTemporary(start + sql.slice(end).replace('ENGINE=Aria', 'ENGINE=InnoDB'), send),
      () => createTemporary(start + sql.slice(end), send),
    );
    await this.#client.run(`INSERT INTO ${name} SELECT * FROM poly_unindexed`, 'DROP TEMPORARY TABLE poly_unindexed');
  }
}

async function unless(
  errors: readonly number[],
  attempt: () => Promise<Row[]>,
  otherwise: () => Promise<Row[]>,
): Promise<Row[]> {
  try {
    return await attempt();
  } catch (error) {
    if (hasNumber(error, errors)) return otherwise();
    throw error;
  }
}

export function createTemporary(sql: string, send: (sql: string) => Promise<Row[]>): Promise<Row[]> {
  return unless(
    KEY_REQUIRED,
    () => send(sql),
    () => send(withHiddenKey(sql)),
  );
}

function withHiddenKey(sql: string): string {
  const tokens = tokenize(sql);
  const afterName = is(tokens[4], '.') ? 6 : 4;
  const isListed = is(tokens[afterName], '(');
  const at = tokens[isListed ? closerOf(tokens, afterName) : afterName]?.start;
  return `${sql.slice(0, at)}${isListed ? `, ${HIDDEN_KEY}` : `(${HIDDEN_KEY}) `}${sql.slice(at)}`;
}

/** Long columns are indexed by their start. */
function keyOver(columns: readonly string[], table: ParsedTable): string {
  const share = Math.floor(KEY_LENGTH / columns.length);
  const parts = columns.map((column) => {
    const { name, size = Infinity } = partsOf(table.columns.find((other) => other.name === column)?.sqlType ?? '');
    const prefix = name.startsWith('tiny') ? Math.min(share, 63) : share;
    return `${quoteName(column)}${/(text|blob|char|binary)$/.test(name) && size > prefix ? `(${prefix})` : ''}`;
  });
  return `KEY (${parts.join(', ')})`;
}
