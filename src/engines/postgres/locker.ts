import type pg from 'pg';
import { PolyError } from '../../model/errors.js';
import { byText } from '../../model/wording.js';
import { withSavepoint } from '../connect.js';
import type { Engine } from '../engine.js';
import { type Lock, LockMissing, type Locker, type TableUse } from '../locks.js';
import { tableId } from './catalog-queries.js';
import { takeLocks } from './lock-attempts.js';
import { ALTER, REFER, WRITE, lockList, withWantedLocks } from './lock-list.js';

/** Whether an error of the server's with this code is behind an error. */
const hasCode = (error: unknown, code: string): boolean =>
  error instanceof Error && ((error as pg.DatabaseError).code === code || hasCode(error.cause, code));

const isTimeout = (error: unknown): boolean => hasCode(error, '55P03');
const lacksPrivilege = (error: unknown): boolean => hasCode(error, '42501');

/** The level of a row `l` of pg_locks, where it is one of poly's modes. A sequence in use has a RowExclusiveLock. */
const HELD_LEVEL = `CASE l.mode WHEN 'AccessExclusiveLock' THEN ${ALTER} WHEN 'ExclusiveLock' THEN ${WRITE} ELSE ${REFER} END`;

const CONFLICTS = `(w.level = ${ALTER} OR l.mode = 'AccessExclusiveLock'
  OR w.level = ${WRITE} AND l.mode <> 'AccessShareLock' OR w.level = ${REFER} AND l.mode = 'ExclusiveLock')`;

export class TableLocker implements Locker {
  readonly #engine: Pick<Engine, 'run' | 'query'>;
  timeoutSeconds = 0;

  constructor(engine: Pick<Engine, 'run' | 'query'>) {
    this.#engine = engine;
  }

  async list(uses: readonly TableUse[]): Promise<Lock[]> {
    const rows = await this.#engine.query(`${withWantedLocks(uses)} SELECT ${tableId('w.oid')}, w.level FROM wanted w`);
    const allowedAt = (level: number): Lock['allows'] =>
      level === ALTER ? 'nothing' : level === WRITE ? 'reads' : 'reads and writes';
    return rows
      .map(([name, level]) => ({ name: String(name), allows: allowedAt(Number(level)) }))
      .sort(byText(({ name }) => name));
  }

  async take(uses: readonly TableUse[]): Promise<void> {
    if (uses.length === 0) return;
    const conflicts = `EXISTS (SELECT FROM (${lockList(uses)}) w WHERE w.oid = l.relation AND ${CONFLICTS})`;
    try {
      await this.acquire(takeLocks(uses, this.timeoutSeconds), conflicts);
    } catch (error) {
      if (!lacksPrivilege(error)) throw error;
      // A role that may not use PL/pgSQL gets one attempt. Any other missing privilege fails here again.
      const statements = await this.#engine.query(`SELECT statement FROM (${lockList(uses)}) w`);
      await this.acquire(statements.flat().join('; '), conflicts);
    }
  }

  async holds(uses: readonly TableUse[]): Promise<boolean> {
    if (uses.length === 0) return true;
    const missing = await this.#engine.query(`SELECT w.oid FROM (${lockList(uses)}) w WHERE NOT EXISTS (
      SELECT FROM pg_locks l WHERE l.pid = pg_backend_pid() AND l.relation = w.oid AND ${HELD_LEVEL} >= w.level)`);
    return missing.length === 0;
  }

  async read<T>(queries: () => Promise<T>, { waits }: { waits: boolean }): Promise<T> {
    await this.#engine.run(`SAVEPOINT poly_read${waits ? '' : '; SET LOCAL lock_timeout = 1'}`);
    // After a failure, the savepoint goes with the one around it or with the transaction.
    const result = await queries().catch((error: unknown) => {
      throw !waits && isTimeout(error) ? new LockMissing() : error;
    });
    await this.#engine.run('ROLLBACK TO SAVEPOINT poly_read; RELEASE SAVEPOINT poly_read');
    return result;
  }

  /** Runs a statement that waits for locks. `conflicts` picks the rows `l` of pg_locks to blame if it times out. */
  async acquire(statement: string, conflicts: string): Promise<void> {
    try {
      await withSavepoint(this.#engine, () => this.#engine.run(statement));
    } catch (error) {
      throw isTimeout(error) ? await this.#timeoutError(conflicts) : error;
    }
  }

  async #timeoutError(conflicts: string): Promise<PolyError> {
    const rows = await this.#engine.query(
      `SELECT l.pid, string_agg(DISTINCT l.relation::regclass::text, ', '),
              concat_ws(', ', 'user ' || a.usename, nullif(a.application_name, ''), a.state)
       FROM pg_catalog.pg_locks l LEFT JOIN pg_catalog.pg_stat_activity a ON a.pid = l.pid
       WHERE l.granted AND l.pid IS DISTINCT FROM pg_backend_pid() AND ${conflicts}
         AND l.database = (SELECT oid FROM pg_catalog.pg_database WHERE datname = current_database())
       GROUP BY l.pid, a.usename, a.application_name, a.state ORDER BY l.pid`,
    );
    return new PolyError('database', 'Timed out waiting for a lock.', {
      problems: rows.map(([pid, held, who]) => ({
        message: `process ${String(pid)} (${String(who)}) ${held ? `holds a lock on ${String(held)}` : 'is another run of poly'}`,
      })),
      hint: 'Let that transaction end, or wait longer with --lock-timeout.',
    });
  }
}
