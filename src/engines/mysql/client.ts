import type { Readable } from 'node:stream';
import type { Socket } from 'node:net';
import mysql from 'mysql2';
import { PolyError } from '../../model/errors.js';
import type { Cell, Row } from '../engine.js';
import { Interruption } from '../interruption.js';
import { lacksTls, statementError } from './errors.js';
import type { Options } from './options.js';

const BINARY_CHARACTER_SET = 63;
/** The protocol's numbers for the types whose cells may be bytes: VARCHAR, BIT, the BLOBs, the strings and GEOMETRY. */
const HOLDS_BYTES = [15, 16, 249, 250, 251, 252, 253, 254, 255];

export const isBytes = ({ characterSet, columnType = 0 }: mysql.FieldPacket): boolean =>
  characterSet === BINARY_CHARACTER_SET && HOLDS_BYTES.includes(columnType);

/** Turns the driver's buffers into cells: text as the server prints it, or bytes where the type holds bytes. */
function decoderFor(fields: readonly mysql.FieldPacket[]): (row: (Buffer | null)[]) => Row {
  const kept = fields.map(isBytes);
  return (row) => row.map((cell, at): Cell => (cell === null || kept[at] ? cell : cell.toString()));
}

const RAW = { rowsAsArray: true, typeCast: false } as const;

const CREATES_TEMPORARY = /^\s*CREATE TEMPORARY TABLE (?:IF NOT EXISTS )?"?(\w+)/;

/** Many other statements commit the transaction that they are in. */
const NEVER_COMMITS =
  /^[\s(]*(SELECT|WITH|INSERT|UPDATE|DELETE|LOAD DATA|SHOW|DO|SET(?!.*autocommit)|SAVEPOINT|RELEASE|ROLLBACK TO|(CREATE|DROP) TEMPORARY)\b/;

const LOGIN_OPTIONS = [
  'host',
  'port',
  'socketPath',
  'user',
  'password',
  'database',
  'ssl',
  'authPlugins',
  'allowPublicKeyRetrieval',
  'serverPublicKey',
];

/** The driver's connection, with poly's cells and errors. */
export class Client {
  readonly driver: mysql.Connection;
  readonly interruption = new Interruption(() => this.#cancel());
  /** All that it has made, whether or not they are still there. */
  readonly temporaryTables = new Set<string>();
  /** Set inside a caller's transaction. */
  mustNotCommit = false;
  /** Of the last statement that gave no rows. */
  lastResult: Pick<mysql.ResultSetHeader, 'affectedRows' | 'warningStatus'> = { affectedRows: 0, warningStatus: 0 };

  constructor(driver: mysql.Connection) {
    this.driver = driver;
  }

  /** `file` is what the server gets if it asks for one, whichever it names. Without it, it gets none. */
  async query(sql: string, file?: () => Readable): Promise<Row[]> {
    if (this.mustNotCommit && !NEVER_COMMITS.test(sql))
      throw new PolyError(
        'refused',
        `This needs a statement that would commit your transaction: ${sql.slice(0, 40)}…`,
        {
          hint: 'End the transaction first, and leave `transaction` out.',
        },
      );
    const created = CREATES_TEMPORARY.exec(sql)?.[1];
    return this.interruption.guard(async () => {
      const rows = await this.#send(sql, file);
      if (created !== undefined) this.temporaryTables.add(created);
      return rows;
    });
  }

  #send(sql: string, infileStreamFactory?: () => Readable): Promise<Row[]> {
    return new Promise((resolve, reject) => {
      this.driver.query({ sql, infileStreamFactory, ...RAW }, (error, rows, fields?: mysql.FieldPacket[]) => {
        if (!error && 'warningStatus' in rows) this.lastResult = rows;
        if (error) reject(statementError(error));
        else resolve(fields === undefined ? [] : (rows as (Buffer | null)[][]).map(decoderFor(fields)));
      });
    });
  }

  async run(...statements: readonly string[]): Promise<void> {
    for (const sql of statements) await this.query(sql);
  }

  async holds(condition: string): Promise<boolean> {
    return (await this.query(`SELECT 1 FROM DUAL WHERE ${condition}`)).length > 0;
  }

  /** A second connection with the same login. */
  openAnother(): Promise<Client> {
    const login = Object.entries(this.driver.config).filter(
      ([name, value]) => LOGIN_OPTIONS.includes(name) || (name === 'stream' && typeof value === 'function'),
    );
    return openClient(Object.fromEntries(login));
  }

  /** Only another connection can stop a statement. */
  async #cancel(): Promise<void> {
    const other = await this.openAnother();
    await other.run(`KILL QUERY ${this.driver.threadId}`).finally(() => other.close());
  }

  close(): Promise<void> {
    return new Promise((resolve) => {
      this.driver.end(() => resolve());
    });
  }
}

export async function openClient({ mayBePlain, ...options }: Options): Promise<Client> {
  const driver = mysql.createConnection(options);
  // The statement in flight reports a lost connection. Without a listener the process would crash as well.
  driver.on('error', () => undefined);
  const { stream } = driver as unknown as { stream: Socket };
  // The driver does not tell TLS an IP address, so the certificate would be checked for the name "localhost".
  Object.assign(stream, { _host: options.host });
  const error = await new Promise<Error | null>((resolve) => driver.connect(resolve));
  if (!error) return new Client(driver);
  stream.destroy();
  if (mayBePlain && lacksTls(error)) return openClient({ ...options, ssl: undefined });
  throw error;
}
