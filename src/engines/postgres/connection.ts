import type pg from 'pg';
import { PolyError } from '../../model/errors.js';
import type { Catalog, Table } from '../../model/table.js';
import type { Session } from '../connect.js';
import type { Bulk } from '../bulk.js';
import type { Purpose, Row } from '../engine.js';
import { Interruption } from '../interruption.js';
import { knownCatalog } from '../known-catalogs.js';
import type { Loan } from '../loan.js';
import type { Ddl } from '../rebuild.js';
import type { Triggers } from '../triggers.js';
import { createBulk } from './bulk.js';
import { readCatalog } from './catalog.js';
import { catalogStamp } from './catalog-stamp.js';
import { cancelStatement, describe, openClient } from './client.js';
import { createDdl } from './ddl.js';
import { dialect, only, regclass } from './dialect.js';
import { statementError } from './errors.js';
import { TableLocker } from './locker.js';
import { LAYOUT_LOCK } from './settings.js';
import { refuseUnreplicated } from './standby.js';
import { NestedTransaction, OwnTransaction, type Transaction } from './transactions.js';
import { createTriggers } from './triggers.js';
import { values } from './values.js';

const AS_TEXT = { getTypeParser: () => (text: string) => text } as unknown as pg.CustomTypesConfig;

export async function connect(url: string): Promise<Session> {
  const client = await openClient(url);
  return new Connection(client, undefined, () => client.end().catch(() => undefined));
}

export function adopt(loan: Loan): Session {
  const client = loan.connection as pg.Client & { connectionParameters: { query_timeout?: unknown } };
  if (!('connection' in loan.connection))
    throw new PolyError('usage', "poly can't use the connections of pg-native.", {
      hint: "Leave out Sequelize's `native` option, or give poly a URL as `db`.",
    });
  // The driver would give up on a long statement, and leave it running.
  const { query_timeout: timeout } = client.connectionParameters;
  client.connectionParameters.query_timeout = false;
  return new Connection(client, loan, (isSpoiled) => {
    client.connectionParameters.query_timeout = timeout;
    return loan.giveBack({ isSpoiled });
  });
}

class Connection implements Session {
  readonly description: string;
  readonly dialect = dialect;
  readonly values = values;
  readonly bulk: Bulk;
  readonly ddl: Ddl = createDdl(this);
  readonly triggers: Triggers = createTriggers(this);
  readonly locker = new TableLocker(this);
  readonly interruption: Interruption;
  readonly isNested: boolean;
  readonly #client: pg.Client;
  readonly #loan: Loan | undefined;
  readonly #end: (isSpoiled: boolean) => Promise<void>;
  readonly #transaction: Transaction;
  #purpose: Purpose | undefined;

  constructor(client: pg.Client, loan: Loan | undefined, end: (isSpoiled: boolean) => Promise<void>) {
    this.#client = client;
    this.#loan = loan;
    this.#end = end;
    this.isNested = loan?.isInTransaction ?? false;
    this.#transaction = this.isNested ? new NestedTransaction(this) : new OwnTransaction(this);
    this.description = describe(client);
    const hangUp = (): void => void client.connection.stream.destroy();
    this.interruption = new Interruption(() => cancelStatement(client), loan ? undefined : hangUp);
    // Closing the connection would not stop a query that has no row to send for a while.
    this.bulk = this.interruption.guardBulk(createBulk(client, this), { drains: true });
  }

  readCatalog(): Promise<Catalog> {
    return knownCatalog(
      this.#loan,
      () => catalogStamp(this),
      () => readCatalog(this),
    );
  }

  query(sql: string): Promise<Row[]> {
    return this.interruption.guard(async () => {
      try {
        return (await this.#client.query<string[]>({ text: sql, rowMode: 'array', types: AS_TEXT })).rows;
      } catch (error) {
        throw statementError(error);
      }
    });
  }

  async run(sql: string): Promise<void> {
    const translated = this.#transaction.translate(sql);
    if (translated !== undefined) await this.query(translated);
  }

  async runTogether(writes: readonly string[]): Promise<void> {
    // Even a key that can't be deferred is checked only when the statement ends. The counts fix the order.
    const steps = writes.map((write, at) => `w${at} AS (${write} RETURNING 1)`);
    const counts = writes.map((_, at) => `(SELECT count(*) FROM w${at})`);
    for (const sql of writes.length < 2 ? writes : [`WITH ${steps.join(', ')} SELECT ${counts.join(' + ')}`])
      await this.run(sql);
  }

  async begin(purpose: Purpose, lockTimeoutSeconds: number, snapshot?: string): Promise<void> {
    this.#purpose = purpose;
    this.locker.timeoutSeconds = lockTimeoutSeconds;
    const begin = (): Promise<void> => this.#transaction.begin(purpose, lockTimeoutSeconds, snapshot);
    // PgBouncer keeps a BEGIN waiting until it has a server connection to spare.
    await (this.isNested ? this.interruption.hold(begin) : begin());
    if (purpose === 'read') return;
    const lock = `SELECT pg_advisory_xact_lock${purpose === 'write' ? '_shared' : ''}(${LAYOUT_LOCK})`;
    await this.locker.acquire(lock, `l.locktype = 'advisory' AND l.objid = ${LAYOUT_LOCK}`);
  }

  async hasOneSnapshot(): Promise<boolean> {
    return !String((await this.query('SHOW transaction_isolation'))[0]?.[0]).endsWith('committed');
  }

  async exportSnapshot(): Promise<string> {
    return String((await this.query('SELECT pg_export_snapshot()'))[0]?.[0]);
  }

  async lock(tables: readonly Table[], purpose: Purpose): Promise<void> {
    if (tables.length === 0) return;
    refuseUnreplicated(tables);
    if (purpose !== 'read') return this.locker.take(tables.map((table) => ({ table, use: purpose })));
    await this.locker.acquire(
      `LOCK TABLE ${tables.map(only).join(', ')} IN ACCESS SHARE MODE`,
      `l.relation IN (${tables.map(regclass).join(', ')}) AND l.mode = 'AccessExclusiveLock'`,
    );
    await this.#checkSnapshot(tables);
  }

  /** A table that was replaced or rewritten after the snapshot was taken looks empty in it. */
  async #checkSnapshot(tables: readonly Table[]): Promise<void> {
    const [[unchanged] = []] = await this.query(
      `SELECT count(*) FROM pg_catalog.pg_class WHERE oid IN (${tables.map(regclass).join(', ')})
       AND relfilenode = coalesce(pg_relation_filenode(oid), 0)`,
    );
    if (Number(unchanged) === new Set(tables.map((table) => table.id)).size) return;
    throw new PolyError('database', 'A table was rebuilt while poly was starting to read.', { hint: 'Run it again.' });
  }

  async commit(): Promise<void> {
    await this.#transaction.prepare();
    if (this.#purpose !== 'read') this.interruption.check();
    await this.interruption.hold(() => this.#transaction.commit());
    this.#purpose = undefined;
  }

  async rollback(): Promise<void> {
    await this.interruption.hold(() => this.#transaction.rollback());
    this.#purpose = undefined;
  }

  close(): Promise<void> {
    return this.#end(this.#purpose !== undefined);
  }
}
