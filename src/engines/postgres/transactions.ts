import { DatabaseError } from '../../model/errors.js';
import type { Engine, Purpose } from '../engine.js';
import { dialect } from './dialect.js';
import { CHANGED_SETTINGS, TRANSACTION_SETTINGS, settingStatements } from './settings.js';

type Statements = Pick<Engine, 'run' | 'query'>;

/** What holds a job's statements together. */
export interface Transaction {
  begin(purpose: Purpose, lockTimeoutSeconds: number, snapshot?: string): Promise<void>;
  /** What to run for a statement of the job. */
  translate(sql: string): string | undefined;
  /** The part of a commit that may take long, and fail. */
  prepare(): Promise<void>;
  commit(): Promise<void>;
  rollback(): Promise<void>;
}

async function temporaryTables(engine: Statements): Promise<string[]> {
  const rows = await engine.query(
    "SELECT relname FROM pg_catalog.pg_class WHERE relnamespace = pg_my_temp_schema() AND relkind = 'r' AND relname ~ '^poly_'",
  );
  return rows.map(([name]) => dialect.temporary(dialect.name(String(name))));
}

async function dropTemporaryTables(engine: Statements, spared: readonly string[]): Promise<void> {
  const names = (await temporaryTables(engine)).filter((name) => !spared.includes(name));
  if (names.length > 0) await engine.run(`DROP TABLE ${names.join(', ')}`);
}

/**
 * poly's own. Its settings, locks and temporary tables all end with it, since a pool or PgBouncer may give the
 * connection to someone else next.
 */
export class OwnTransaction implements Transaction {
  readonly #engine: Statements;
  /** The temporary tables that the connection came with. */
  #spared: string[] | undefined;

  constructor(engine: Statements) {
    this.#engine = engine;
  }

  async begin(purpose: Purpose, lockTimeoutSeconds: number, snapshot?: string): Promise<void> {
    // Writers lock what they use, and must then see all that was committed while they waited.
    const mode = purpose === 'read' ? 'REPEATABLE READ, READ ONLY' : 'READ COMMITTED';
    await this.#engine.run(
      [
        `BEGIN ISOLATION LEVEL ${mode}`,
        ...(snapshot === undefined ? [] : [`SET TRANSACTION SNAPSHOT ${dialect.text(snapshot)}`]),
        ...TRANSACTION_SETTINGS,
        ...settingStatements(lockTimeoutSeconds, purpose),
        'SET CONSTRAINTS ALL DEFERRED',
      ].join('; '),
    );
    this.#spared = purpose !== 'read' ? await temporaryTables(this.#engine) : undefined;
  }

  translate(sql: string): string {
    return sql;
  }

  async prepare(): Promise<void> {
    if (this.#spared) await dropTemporaryTables(this.#engine, this.#spared);
  }

  commit(): Promise<void> {
    return this.#engine.run('COMMIT');
  }

  rollback(): Promise<void> {
    return this.#engine.run('ROLLBACK');
  }
}

const undo = (savepoint: string): string => `ROLLBACK TO SAVEPOINT ${savepoint}; RELEASE SAVEPOINT ${savepoint}`;

/** Runs the checks that a SET CONSTRAINTS would, and leaves them pending and the modes unchanged. */
const asTrial = (sql: string): string => `SAVEPOINT poly_trial; ${sql}; ${undo('poly_trial')}`;

/**
 * A savepoint in the caller's transaction. Settings outlast its release, so they are put back. The modes of
 * constraints can't be read, and so are never changed.
 */
export class NestedTransaction implements Transaction {
  readonly #engine: Statements;
  #purpose: Purpose | undefined;
  #restore = '';
  #spared: string[] = [];
  #checksDeferred = true;

  constructor(engine: Statements) {
    this.#engine = engine;
  }

  async begin(purpose: Purpose, lockTimeoutSeconds: number): Promise<void> {
    const engine = this.#engine;
    await engine.run('SAVEPOINT poly_job');
    this.#purpose = purpose;
    const settings = settingStatements(lockTimeoutSeconds, purpose);
    if (purpose === 'read') return engine.run([...settings, 'SET LOCAL transaction_read_only = on'].join('; '));
    const [values = []] = await engine.query(
      `SELECT ${CHANGED_SETTINGS.map((name) => `current_setting('${name}', true)`).join(', ')}`,
    );
    const restored = CHANGED_SETTINGS.flatMap((name, at) =>
      values[at] === null ? [] : `set_config('${name}', ${dialect.text(String(values[at]))}, true)`,
    );
    this.#restore = `SELECT ${restored.join(', ')}`;
    await engine.run(settings.join('; '));
    this.#spared = await temporaryTables(engine);
    this.#checksDeferred = await this.#passesDeferredChecks();
  }

  /** The caller may have put off a check that its own rows don't pass yet. All of them then wait for its commit. */
  async #passesDeferredChecks(): Promise<boolean> {
    try {
      await this.#engine.run(asTrial('SET CONSTRAINTS ALL IMMEDIATE'));
      return true;
    } catch (error) {
      if (!(error instanceof DatabaseError)) throw error;
      await this.#engine.run(undo('poly_trial'));
      return false;
    }
  }

  translate(sql: string): string | undefined {
    if (!sql.startsWith('SET CONSTRAINTS ')) return sql;
    return sql.endsWith(' IMMEDIATE') && this.#checksDeferred ? asTrial(sql) : undefined;
  }

  async prepare(): Promise<void> {
    if (this.#purpose !== 'read') await dropTemporaryTables(this.#engine, this.#spared);
  }

  async commit(): Promise<void> {
    // That also gives up a reader's locks.
    if (this.#purpose === 'read') return this.rollback();
    await this.#engine.run(`${this.#restore}; RELEASE SAVEPOINT poly_job`);
    this.#purpose = undefined;
  }

  async rollback(): Promise<void> {
    if (this.#purpose === undefined) return;
    this.#purpose = undefined;
    await this.#engine.run(undo('poly_job'));
  }
}
