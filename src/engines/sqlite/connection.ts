import { PolyError } from '../../model/errors.js';
import type { Catalog, Table } from '../../model/table.js';
import type { Bulk } from '../bulk.js';
import type { Session } from '../connect.js';
import type { Purpose, Row } from '../engine.js';
import { Interruption } from '../interruption.js';
import { knownCatalog } from '../known-catalogs.js';
import { type Loan, LostTransaction } from '../loan.js';
import type { Ddl } from '../rebuild.js';
import type { Triggers } from '../triggers.js';
import { BorrowedDriver, type Sqlite3Database } from './borrowed-driver.js';
import { createBulk } from './bulk.js';
import { readCatalog, readSchemaRows } from './catalog.js';
import { createDdl } from './ddl.js';
import { dialect } from './dialect.js';
import type { Driver } from './driver.js';
import { attempt } from './errors.js';
import { KeyWatch } from './foreign-keys.js';
import { noteConnection } from './traces.js';
import { createTriggers } from './triggers.js';
import { values } from './values.js';

/** The first that can order the rows of an aggregate. */
const OLDEST = '3.44';

export async function connect(path: string): Promise<Session> {
  const driver = new (await import('./own-driver.js')).OwnDriver(path);
  return new Connection(driver, { isNested: false, end: () => driver.close() });
}

export async function adopt(loan: Loan): Promise<Session> {
  const driver = new BorrowedDriver(loan.connection as Sqlite3Database);
  const version = String((await attempt(driver, driver.query('SELECT sqlite_version()')))[0]?.[0]);
  if (version.localeCompare(OLDEST, 'en', { numeric: true }) < 0)
    throw new PolyError('connection', `Sequelize's driver has SQLite ${version}, and poly needs ${OLDEST}.`, {
      hint: 'Upgrade the sqlite3 package to 5.1.7 or later.',
    });
  // An in-memory database has one connection, so a transaction on it holds poly's work even if it was not passed.
  const isNested = await driver.isInTransaction();
  if (loan.isInTransaction && !isNested) throw new PolyError('usage', new LostTransaction(undefined).message);
  const restore = await noteConnection({
    query: (sql) => attempt(driver, driver.query(sql)),
    run: (sql) => attempt(driver, driver.run(sql)),
  });
  return new Connection(driver, { loan, isNested, end: () => restore().finally(() => loan.giveBack()) });
}

interface Terms {
  readonly loan?: Loan;
  readonly isNested: boolean;
  end(): void | Promise<void>;
}

class Connection implements Session {
  readonly description: string;
  readonly dialect = dialect;
  readonly values = values;
  readonly bulk: Bulk;
  readonly ddl: Ddl = createDdl(this);
  readonly triggers: Triggers = createTriggers(this);
  readonly interruption: Interruption;
  readonly isNested: boolean;
  readonly #driver: Driver;
  readonly #terms: Terms;
  #catalog: Catalog = { tables: [], unsupported: [] };
  #purpose: Purpose | undefined;
  #keys: KeyWatch | undefined;

  constructor(driver: Driver, terms: Terms) {
    this.#driver = driver;
    this.#terms = terms;
    this.isNested = terms.isNested;
    this.description = `SQLite database ${driver.name}`;
    this.interruption = new Interruption(driver.interrupt && (() => Promise.resolve(this.#interrupt())));
    this.bulk = this.interruption.guardBulk(createBulk(driver, this), { drains: false });
  }

  /** Interrupting a write would end the caller's transaction, so there the statement is left to finish. */
  #interrupt(): void {
    if (!this.isNested || this.#purpose === 'read') this.#driver.interrupt?.();
  }

  async readCatalog(): Promise<Catalog> {
    // The schema's version number won't do: after a rollback, another change gets the same.
    const stamp = async (): Promise<string> => JSON.stringify(await readSchemaRows(this));
    return (this.#catalog = await knownCatalog(this.#terms.loan, stamp, () => readCatalog(this)));
  }

  query(sql: string): Promise<Row[]> {
    return this.interruption.guard(() => attempt(this.#driver, this.#driver.query(sql)));
  }

  run(sql: string): Promise<void> {
    return this.interruption.guard(() => attempt(this.#driver, this.#driver.run(sql)));
  }

  async runTogether(writes: readonly string[]): Promise<void> {
    for (const sql of ['PRAGMA defer_foreign_keys = ON', ...writes]) await this.run(sql);
  }

  async begin(purpose: Purpose, lockTimeoutSeconds: number): Promise<void> {
    const { isNested } = this;
    if (isNested && purpose === 'alter' && (await this.query('SELECT * FROM pragma_foreign_keys'))[0]?.[0]) {
      throw new PolyError('refused', "SQLite can't migrate inside your transaction, since foreign keys are on in it.", {
        hint: 'End the transaction first, and leave `transaction` out.',
      });
    }
    const start = isNested
      ? ['SAVEPOINT poly_job']
      : [
          // SQLite ignores this pragma inside a transaction. With it on, dropping a table would fire its cascades.
          `PRAGMA foreign_keys = ${purpose === 'alter' ? 'OFF' : 'ON'}`,
          { read: 'BEGIN', write: 'BEGIN IMMEDIATE', alter: 'BEGIN EXCLUSIVE' }[purpose],
        ];
    const settings = [
      `PRAGMA busy_timeout = ${Math.round(lockTimeoutSeconds * 1000)}`,
      'PRAGMA ignore_check_constraints = OFF',
    ];
    await this.interruption.hold(() => this.run([...settings, ...start].join('; ')));
    this.#purpose = purpose;
    this.#keys = isNested && purpose === 'write' ? new KeyWatch(this) : undefined;
  }

  hasOneSnapshot(): Promise<boolean> {
    return Promise.resolve(true);
  }

  /** The transaction already holds the whole database. */
  async lock(tables: readonly Table[]): Promise<void> {
    await this.#keys?.add(tables, this.#catalog);
  }

  async commit(): Promise<void> {
    await this.#keys?.check();
    if (this.#purpose !== 'read') this.interruption.check();
    await this.interruption.hold(() => this.run(this.isNested ? 'RELEASE poly_job' : 'COMMIT'));
    this.#purpose = undefined;
  }

  rollback(): Promise<void> {
    return this.interruption.hold(async () => {
      if (this.#purpose === undefined) return;
      this.#purpose = undefined;
      const { isNested } = this;
      if (await this.#driver.isInTransaction())
        await this.run(isNested ? 'ROLLBACK TO poly_job; RELEASE poly_job' : 'ROLLBACK');
      else if (isNested) throw new LostTransaction(undefined);
    });
  }

  async close(): Promise<void> {
    await this.#terms.end();
  }
}
