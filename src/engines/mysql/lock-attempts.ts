import { setTimeout as delay } from 'node:timers/promises';
import { withTableHeld } from './busy-table.js';
import type { Client } from './client.js';
import { DEADLOCK, LOCK_TIMEOUT, hasNumber } from './errors.js';
import type { Flavour } from './flavour.js';
import { statementsIn } from './joined-statements.js';
import { isWaitingForLock } from './locks.js';
import { timeoutStatement } from './settings.js';

// A statement that changes a table needs the metadata locks of several. While it waits for one it holds the others, and
// all later requests queue behind it. A transaction that it waits for may then come to wait for it, and the server
// always ends that deadlock at the transaction's cost. So a migration's statements avoid waiting:
// 1. Each gives up as soon as a table is in use, and is tried again after a pause.
// 2. Transactions may overlap so that a table is never free. So the last attempt waits in the queue, for a second.
// 3. Each guard needs only its own table, which shows the busiest one. That is then taken first: see busy-table.ts.

const CHANGES_TABLES = /^(LOCK TABLES|RENAME|ALTER|DROP (?!TEMPORARY)|CREATE (?!TEMPORARY|TABLE))/;
/** This may take long, and only poly uses the table. */
const BUILDS_SHADOW = /^ALTER TABLE "poly_new_(?!.*FOREIGN KEY)/s;
const GUARDS_TABLE = /^CREATE TRIGGER IF NOT EXISTS "poly_guard_\w+" BEFORE \w+ ON ("(?:[^"]|"")+")/;
const LOCKS_NAMED = /^(LOCK TABLES|RENAME)/;

const INTERRUPTED = 1317;

/** In milliseconds. */
const [FIRST_PAUSE, LONGEST_PAUSE, QUEUEING] = [5, 250, 1000];
/** How soon a statement is looked at to see whether it waits: usually, and while the busiest table is handed to it. */
const [AT_ONCE, AFTER_HANDOVER] = [3, 100];
/** How long a statement avoids the queue, once an earlier one has needed it. */
const SHORT_PATIENCE = 500;

export class LockAttempts {
  readonly #client: Client;
  readonly #flavour: Flavour;
  timeoutSeconds = 0;
  #hasQueued = false;
  /** The table whose guard took the most attempts, in quotes. */
  #busiest: { readonly table?: string; readonly failures: number } = { failures: 0 };
  #watcher: Promise<Client | undefined> | undefined;

  constructor(client: Client, flavour: Flavour) {
    this.#client = client;
    this.#flavour = flavour;
  }

  async run(...statements: readonly string[]): Promise<void> {
    for (const sql of statements.flatMap(statementsIn))
      await (CHANGES_TABLES.test(sql) && !BUILDS_SHADOW.test(sql) ? this.#retry(sql) : this.#client.run(sql));
  }

  async close(): Promise<void> {
    await (await this.#watcher)?.close();
  }

  async #retry(sql: string): Promise<void> {
    const [start, timeout] = [performance.now(), 1000 * this.timeoutSeconds];
    const patience = Math.min(timeout - QUEUEING, this.#hasQueued ? SHORT_PATIENCE : Infinity);
    const table = GUARDS_TABLE.exec(sql)?.[1];
    for (let failures = 0; ; failures++) {
      const queues = performance.now() - start >= patience;
      if (table !== undefined && failures > this.#busiest.failures) this.#busiest = { table, failures };
      try {
        // Two failures may be chance.
        await this.#attempt(sql, queues, this.#busiest.failures + failures > 2 ? this.#busiest.table : undefined);
        this.#hasQueued ||= queues;
        return;
      } catch (error) {
        if (!hasNumber(error, [LOCK_TIMEOUT, DEADLOCK, ...(queues ? [] : [INTERRUPTED])])) throw error;
        if (queues && performance.now() - start >= timeout) throw error;
      }
      await delay(Math.min(FIRST_PAUSE * 2 ** failures, LONGEST_PAUSE) * (0.5 + Math.random() / 2));
    }
  }

  #attempt(sql: string, queues: boolean, table: string | undefined): Promise<void> {
    const queueing = (): Promise<void> => this.#waiting(QUEUEING / 1000, sql);
    // On MySQL, ALTER TABLE also locks the tables at the other ends of the foreign keys.
    if (table !== undefined && (sql.startsWith('ALTER') || (LOCKS_NAMED.test(sql) && sql.includes(table))))
      return withTableHeld(this.#client, table, queues ? queueing : () => this.#watched(AFTER_HANDOVER, sql));
    if (queues) return queueing();
    return this.#flavour.locksWithoutWaiting ? this.#waiting(0, sql) : this.#watched(AT_ONCE, sql);
  }

  async #waiting(seconds: number, sql: string): Promise<void> {
    await this.#client.run(timeoutStatement(seconds));
    await this.#client.run(sql).finally(() => this.#client.run(timeoutStatement(this.timeoutSeconds)));
  }

  /** The server counts a wait in whole seconds, so a second connection stops the statement once it sees it wait. */
  async #watched(milliseconds: number, sql: string): Promise<void> {
    const watcher = await (this.#watcher ??= this.#client.openAnother().catch(() => undefined));
    if (!watcher) return this.#waiting(QUEUEING / 1000, sql);
    const running = this.#client.run(sql);
    const ended = Promise.allSettled([running]);
    try {
      while (!(await Promise.race([ended, delay(milliseconds)])))
        if (await watcher.holds(isWaitingForLock(this.#client)))
          await watcher.run(`KILL QUERY ${this.#client.driver.threadId}`);
    } catch {
      // The watcher's connection is lost, so this statement is left to its own timeout.
      this.#watcher = undefined;
      void watcher.close();
    }
    return running;
  }
}
