import type mysql from 'mysql2';
import { DatabaseError, PolyError } from '../../model/errors.js';
import type { Catalog, Table } from '../../model/table.js';
import type { Bulk } from '../bulk.js';
import type { Session } from '../connect.js';
import type { Dialect, Purpose, Row, Values } from '../engine.js';
import type { Interruption } from '../interruption.js';
import { knownCatalog } from '../known-catalogs.js';
import { type Loan, LostTransaction } from '../loan.js';
import type { Ddl } from '../rebuild.js';
import { createBulk } from './bulk.js';
import { checkUnchanged, readCatalog } from './catalog.js';
import { catalogStamp } from './catalog-stamp.js';
import { Client, openClient } from './client.js';
import { createDdl } from './ddl.js';
import { dialectOf } from './dialect.js';
import { connectionError } from './errors.js';
import { type Flavour, flavourOf } from './flavour.js';
import { runTogether } from './foreign-keys.js';
import { guardSteps } from './guards.js';
import { TableJournal } from './journal.js';
import { LockAttempts } from './lock-attempts.js';
import { holdDefinition, holdRows, refuseOldSnapshot, refuseWithoutTransactions } from './locks.js';
import { optionsIn, placeOf } from './options.js';
import { settingStatements, timeoutStatement } from './settings.js';
import { TemporaryTables } from './temporary-tables.js';
import { isolationVariables, makeDriverPlain, restoringStatement } from './traces.js';
import { TriggerDiversion } from './trigger-diversion.js';
import { values, valuesWithUnsignedZero } from './values.js';

interface Terms {
  readonly flavour: Flavour;
  readonly maxPacket: number;
  readonly loan?: Loan;
  end(state: { isSpoiled: boolean }): Promise<void>;
}

async function serverOf(client: Client): Promise<Pick<Terms, 'flavour' | 'maxPacket'>> {
  const [[version, packet] = []] = await client.query('SELECT version(), @@max_allowed_packet LIMIT 1');
  return { flavour: flavourOf(String(version)), maxPacket: Number(packet) };
}

export async function connect(url: string): Promise<Session> {
  const options = optionsIn(url);
  let client: Client | undefined;
  try {
    client = await openClient(options);
    const server = await serverOf(client);
    await client.run(...settingStatements(server.flavour));
    return new Connection(client, { ...server, end: client.close.bind(client) });
  } catch (error) {
    await client?.close();
    throw connectionError(error, `MySQL ${placeOf(options)}`);
  }
}

/** Turning autocommit on would commit a caller's transaction. */
const withoutAutocommit = (sql: string): string => sql.replace(/\bautocommit = [^,]+, /, '');

export async function adopt(loan: Loan): Promise<Session> {
  const client = new Client(loan.connection as mysql.Connection);
  client.mustNotCommit = loan.isInTransaction;
  const allowed = (statements: readonly string[]): readonly string[] =>
    loan.isInTransaction ? statements.map(withoutAutocommit) : statements;
  const restoreDriver = makeDriverPlain(client);
  const undo: string[] = [];
  const restore = (): Promise<void> => {
    const made = [...client.temporaryTables];
    const drops = made.length > 0 ? [`DROP TEMPORARY TABLE IF EXISTS ${made.join(', ')}`] : [];
    return client.interruption.hold(() => client.run(...drops, ...allowed(undo))).finally(restoreDriver);
  };
  const end: Terms['end'] = (state) =>
    restore().then(
      () => loan.giveBack(state),
      async (cause: unknown) => {
        await loan.giveBack({ isSpoiled: true });
        // A transaction's connection can't be replaced.
        if (loan.isInTransaction && cause instanceof DatabaseError)
          throw new PolyError('database', `poly could not put your connection's settings back: ${cause.message}.`, {
            hint: 'Roll back your transaction, and close the connection.',
            cause,
          });
      },
    );
  try {
    const server = await serverOf(client);
    undo.push(await restoringStatement(client, server.flavour));
    await client.run(...allowed(settingStatements(server.flavour)));
    return new Connection(client, { ...server, loan, end });
  } catch (error) {
    await restore().catch(() => undefined);
    throw error;
  }
}

class Connection implements Session {
  readonly description: string;
  readonly dialect: Dialect;
  readonly values: Values;
  readonly bulk: Bulk;
  readonly ddl: Ddl;
  readonly triggers: TriggerDiversion;
  readonly interruption: Interruption;
  readonly isNested: boolean;
  readonly #client: Client;
  readonly #terms: Terms;
  readonly #attempts: LockAttempts;
  readonly #journal: TableJournal;
  readonly #temporary: TemporaryTables;
  #catalog: Catalog = { tables: [], unsupported: [] };
  #purpose: Purpose | undefined;
  #hasWriteLocks = false;

  constructor(client: Client, terms: Terms) {
    const { flavour, maxPacket, loan } = terms;
    this.#client = client;
    this.#terms = terms;
    this.isNested = loan?.isInTransaction ?? false;
    this.#attempts = new LockAttempts(client, flavour);
    this.#journal = new TableJournal(client, flavour, this.#attempts);
    this.#temporary = new TemporaryTables(client, flavour);
    this.description = `${flavour.name} ${placeOf(client.driver.config)}`;
    this.dialect = dialectOf(flavour);
    this.values = flavour.keepsNegativeZero ? values : valuesWithUnsignedZero;
    this.interruption = client.interruption;
    this.bulk = this.interruption.guardBulk(createBulk(client, this.#temporary, maxPacket), {
      drains: loan !== undefined,
    });
    this.ddl = createDdl(client, flavour, this.#journal, () => this.#catalog);
    this.triggers = new TriggerDiversion(client, this);
  }

  async readCatalog(): Promise<Catalog> {
    // Each migration starts here, with none half done.
    this.interruption.isHeld = false;
    if (!this.#journal.isLeft) await this.#journal.refuseIfThere();
    return (this.#catalog = await knownCatalog(
      this.#terms.loan,
      () => catalogStamp(this.#client),
      () => readCatalog(this.#client),
    ));
  }

  query(sql: string): Promise<Row[]> {
    return this.#temporary.query(sql);
  }

  async run(sql: string): Promise<void> {
    // This decides a migration. From here on, only finishing it leaves the tables whole.
    if (sql === 'COMMIT' && this.#purpose === 'alter') {
      this.interruption.check();
      this.interruption.isHeld = true;
    }
    await (this.#purpose === 'alter' ? this.#attempts.run(sql) : this.triggers.around(sql, () => this.query(sql)));
  }

  runTogether(writes: readonly string[], tables: readonly Table[]): Promise<void> {
    return runTogether(this, this.#catalog, writes, tables);
  }

  async begin(purpose: Purpose, lockTimeoutSeconds: number): Promise<void> {
    if (this.isNested && purpose === 'alter') {
      throw new PolyError(
        'refused',
        `${this.#terms.flavour.name} can't migrate inside your transaction, since changing a table would commit it.`,
        { hint: 'End the transaction first, and leave `transaction` out.' },
      );
    }
    // The snapshot is taken by the first read, and so after the catalog has shown that no migration is under way.
    const start = this.isNested
      ? ['SAVEPOINT poly_job']
      : [
          'SET SESSION TRANSACTION ISOLATION LEVEL REPEATABLE READ',
          ...(purpose === 'alter' ? [] : [`START TRANSACTION${purpose === 'read' ? ' READ ONLY' : ''}`]),
        ];
    await this.interruption.hold(() => this.#client.run(timeoutStatement(lockTimeoutSeconds), ...start));
    [this.#purpose, this.#hasWriteLocks] = [purpose, false];
    if (purpose !== 'alter') return;
    this.#attempts.timeoutSeconds = lockTimeoutSeconds;
    await this.#journal.take(lockTimeoutSeconds);
    // What an earlier migration left is put right to the end.
    this.interruption.isHeld = true;
  }

  /** The server does not tell a level that was set for just one transaction. */
  async hasOneSnapshot(): Promise<boolean> {
    if (!this.isNested) return true;
    const [[, level] = []] = await isolationVariables(this.#client);
    return !/COMMITTED$/.test(this.#terms.loan?.isolationLevel ?? String(level));
  }

  async lock(tables: readonly Table[], purpose: Purpose): Promise<void> {
    if (purpose !== 'read') refuseWithoutTransactions(tables);
    if (purpose === 'alter') return this.#journal.keepWritersOut(guardSteps(tables, this.#catalog).install);
    // A writer must see all that was committed while it waited, and nothing but a new transaction has a new snapshot.
    if (purpose === 'write' && !this.#hasWriteLocks && !this.isNested)
      await this.#client.run('COMMIT', 'START TRANSACTION');
    this.#hasWriteLocks ||= purpose === 'write';
    for (const each of tables) await this.#client.run(purpose === 'read' ? holdDefinition(each) : holdRows(each));
    await checkUnchanged(this.#client, tables, this.#catalog);
    if (purpose === 'write' && this.isNested)
      for (const each of tables) await refuseOldSnapshot(this.#client, this.dialect, each);
  }

  async commit(): Promise<void> {
    if (this.#purpose === 'write') this.interruption.check();
    await this.interruption.hold(() =>
      this.#purpose === 'alter'
        ? this.#journal.release()
        : this.#client.run(this.isNested ? 'RELEASE SAVEPOINT poly_job' : 'COMMIT'),
    );
    [this.#purpose, this.interruption.isHeld] = [undefined, false];
  }

  async rollback(): Promise<void> {
    if (this.#purpose === undefined) return;
    await this.interruption.hold(async () => {
      if (this.isNested) return this.#rollBackToSavepoint();
      await this.#client.run('ROLLBACK');
      if (this.#purpose === 'alter') await this.#journal.rollBack();
    });
    // A journal that is left keeps its lock, which only closing the connection gives up.
    if (!this.#journal.isLeft) this.#purpose = undefined;
    this.interruption.isHeld = false;
  }

  async #rollBackToSavepoint(): Promise<void> {
    try {
      await this.#client.run('ROLLBACK TO SAVEPOINT poly_job', 'RELEASE SAVEPOINT poly_job');
    } catch (error) {
      // A deadlock does that.
      throw error instanceof DatabaseError ? new LostTransaction(error) : error;
    }
  }

  async close(): Promise<void> {
    await this.#attempts.close();
    return this.#terms.end({ isSpoiled: this.#purpose !== undefined });
  }
}
