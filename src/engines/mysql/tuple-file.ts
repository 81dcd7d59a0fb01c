import { Readable } from 'node:stream';
import { piecesOf } from '../../model/collections.js';
import { DatabaseError } from '../../model/errors.js';
import type { Client } from './client.js';
import { hasNumber } from './errors.js';

/** A file's fields are all text, which these types would read as something else than a number or bytes. */
const NEEDS_LITERALS =
  /^(?!(tiny|small|medium|big)?int|decimal|float|double|(var)?char|\w*text|date|time|enum|set|uuid)/;
/** The server, or the connection, takes no file. */
const NO_FILES = [1148, 3948, 4166];
/** It is about the binary log, and not about the rows. */
const UNSAFE_STATEMENT = '1592';
const FORMAT = "FIELDS TERMINATED BY ',' OPTIONALLY ENCLOSED BY '\\'' LINES STARTING BY '(' TERMINATED BY '),'";

/** The driver copies each piece, and a larger copy would get fresh pages from the system. */
const PIECE = 120_000;

const refusing = new WeakSet<Client>();

export interface Tuples {
  /** As `putTuple` writes them. They go in one packet. */
  readonly bytes: Buffer;
  readonly count: number;
  readonly columns: readonly { readonly name: string; readonly type: string }[];
}

/**
 * Sends tuples as the contents of a file, which the server reads twice as fast as a statement. No real file is opened.
 * Gives nothing where they must go in a statement. Errors become warnings this way, so any warning is a complaint.
 */
export async function sendAsFile(
  client: Client,
  table: string,
  { bytes, count, columns }: Tuples,
): Promise<{ complaint?: string } | undefined> {
  if (refusing.has(client) || columns.some(({ type }) => NEEDS_LITERALS.test(type))) return undefined;
  const names = columns.map(({ name }) => name).join();
  try {
    await client.query(
      `LOAD DATA LOCAL INFILE 'poly' INTO TABLE ${table} CHARACTER SET utf8mb4 ${FORMAT} (${names})`,
      () => Readable.from(piecesOf(bytes, PIECE)),
    );
  } catch (error) {
    if (!(error instanceof DatabaseError)) throw error;
    if (error.rejection === 'value') return { complaint: error.message };
    if (!hasNumber(error, NO_FILES)) throw error;
    refusing.add(client);
    return undefined;
  }
  const { warningStatus, affectedRows } = client.lastResult;
  const warnings = warningStatus > 0 ? await client.query('SHOW WARNINGS') : [];
  const [, , warning] = warnings.find(([, code]) => code !== UNSAFE_STATEMENT) ?? [];
  return { complaint: warning?.toString() ?? (affectedRows === count ? undefined : 'Some rows were not read') };
}
