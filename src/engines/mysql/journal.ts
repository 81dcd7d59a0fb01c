import { PolyError } from '../../model/errors.js';
import { type Journal, type Recovery, type Step, change, changes } from '../rebuild.js';
import type { Client } from './client.js';
import { withoutMissingConstraints } from './constraints.js';
import { tableExists, text } from './dialect.js';
import type { Flavour } from './flavour.js';
import type { LockAttempts } from './lock-attempts.js';
import { settingStatements } from './settings.js';

/**
 * DDL does not roll back, so a migration writes down what would undo each of its steps before it takes it. Once the
 * new tables are verified, one transaction decides: it records the layout, and puts the statements that finish the
 * migration in place of those that undo it. Whoever finds the journal has only to run what it holds.
 * This is a stored format: see docs/mysql.md before changing it.
 */
export const JOURNAL = 'poly_journal';
const VERSION = 1;

/** `lift` statements run last in either case. One row is `building` or `decided`, and its text names the migration. */
type Phase = 'undo' | 'finish' | 'lift' | 'building' | 'decided';

/** A statement, and a condition for its not having run, unless it can run twice. */
export interface Entry {
  readonly sql: string;
  readonly needed?: string;
}

export const IS_MIGRATOR = '@poly_migrator';
const LOCK = "concat('poly_', left(sha2(database(), 256), 32))";

export const takeLock = (seconds: number): string => `get_lock(${LOCK}, ${seconds})`;
export const RELEASE_LOCK = `DO release_lock(${LOCK})`;

/** Each flavour reads one of the two comments. */
const ISOLATION = '/*M! @@session.tx_isolation */ /*!80000 @@session.transaction_isolation */';

/**
 * Planning needs a transaction, so each entry is committed only by the DDL that follows it, before that runs. Copying
 * under READ COMMITTED takes no row locks, which a writer that was just refused may still hold.
 */
export const AS_MIGRATOR = `SET ${IS_MIGRATOR} = coalesce(${IS_MIGRATOR}, ${ISOLATION}), foreign_key_checks = 0, autocommit = 0,
  ${ISOLATION} = IF(@@log_bin AND @@binlog_format = 'STATEMENT', 'REPEATABLE-READ', 'READ-COMMITTED')`;
export const AS_ANYBODY = `SET ${ISOLATION} = coalesce(${IS_MIGRATOR}, ${ISOLATION}), ${IS_MIGRATOR} = NULL, foreign_key_checks = 1, autocommit = 1`;

export const OPEN_JOURNAL = `CREATE TABLE IF NOT EXISTS ${JOURNAL} (
  position integer NOT NULL AUTO_INCREMENT PRIMARY KEY, version integer NOT NULL DEFAULT ${VERSION},
  phase varchar(10) NOT NULL, statement longtext NOT NULL, needed longtext
) ENGINE=InnoDB DEFAULT CHARSET=utf8mb4`;
export const CLOSE_JOURNAL = `DROP TABLE IF EXISTS ${JOURNAL}`;

export function noteInJournal(phase: Phase, entries: readonly (string | Entry)[]): string {
  const rows = entries
    .map((entry): Entry => (typeof entry === 'string' ? { sql: entry } : entry))
    .map(({ sql, needed }) => `('${phase}', ${text(sql)}, ${needed === undefined ? 'NULL' : text(needed)})`);
  return `INSERT INTO ${JOURNAL} (phase, statement, needed) VALUES\n  ${rows.join(',\n  ')}`;
}

export const noteUnless = (condition: string, undo: string): string =>
  `INSERT INTO ${JOURNAL} (phase, statement) SELECT 'undo', ${text(undo)} FROM DUAL WHERE NOT ${condition}`;

export const startSteps = (title: string): Step[] =>
  changes('Keep a journal', [`DELETE FROM ${JOURNAL} WHERE phase = 'decided'`, noteInJournal('building', [title])]);

const TICK = `DELETE FROM ${JOURNAL} WHERE phase = 'finish' ORDER BY position LIMIT 1`;

/** The transaction that decides, and then each entry, struck off once it has run. */
export function decidingSteps(records: readonly Step[], finish: readonly (Entry & { description: string })[]): Step[] {
  const description = 'Decide on the new tables';
  return [
    change(description, 'START TRANSACTION'),
    ...records,
    ...changes(description, [
      `DELETE FROM ${JOURNAL} WHERE phase = 'undo'`,
      noteInJournal('finish', finish),
      `UPDATE ${JOURNAL} SET phase = 'decided' WHERE phase = 'building'`,
      'COMMIT',
    ]),
    ...finish.flatMap((entry) => changes(entry.description, [entry.sql, TICK])),
  ];
}

interface Contents {
  readonly title: string | undefined;
  readonly isDecided: boolean;
  readonly isSwapping: boolean;
}

const nameOf = ({ title }: Contents): string => (title === undefined ? 'A migration' : `The migration of ${title}`);

export class TableJournal implements Journal {
  readonly #client: Client;
  readonly #flavour: Flavour;
  readonly #attempts: LockAttempts;
  isLeft = false;

  constructor(client: Client, flavour: Flavour, attempts: LockAttempts) {
    this.#attempts = attempts;
    this.#client = client;
    this.#flavour = flavour;
  }

  /** Only one connection at a time works on the journal. That of a killed run lasts until its statement ends. */
  async take(lockTimeoutSeconds: number): Promise<void> {
    if (!(await this.#client.holds(takeLock(lockTimeoutSeconds)))) {
      const [[holder] = []] = await this.#client.query(`SELECT is_used_lock(${LOCK})`);
      throw new PolyError(
        'database',
        `Timed out waiting for a lock: connection ${String(holder)} is migrating this database.`,
        {
          hint: 'Let it end, or wait longer with --lock-timeout.',
        },
      );
    }
    await this.#client.run(AS_MIGRATOR);
  }

  async keepWritersOut(steps: readonly Step[]): Promise<void> {
    this.isLeft = true;
    await this.#attempts.run(OPEN_JOURNAL, ...steps.flatMap((step) => (step.kind === 'change' ? step.sql : [])));
  }

  async refuseIfThere(): Promise<void> {
    const contents = await this.#read();
    if (!contents) return;
    if (await this.#client.holds(`is_used_lock(${LOCK}) <> connection_id()`))
      throw new PolyError('refused', `${nameOf(contents)} is running, and is unfinished.`, {
        hint: 'Wait for it to end.',
      });
    throw new PolyError('refused', `${nameOf(contents)} is unfinished, and its tables refuse all writes.`, {
      hint: `Run the same \`poly migrate-layout\` again to finish it${contents.isDecided ? '' : ', or `poly migrate-layout --abandon` to keep the old layout'}.`,
    });
  }

  async recover({ mayFinish }: { mayFinish: boolean }): Promise<Recovery | undefined> {
    const contents = await this.#read();
    if (!contents) return undefined;
    if (contents.isDecided && !mayFinish) {
      throw new PolyError(
        'refused',
        `${nameOf(contents)} can't be abandoned: its new tables are verified, and have begun to replace the old.`,
        {
          hint: 'Run the same `poly migrate-layout` again to finish it. Then migrate back, if you want the old layout.',
        },
      );
    }
    this.isLeft = true;
    await this.#replay();
    return { migration: contents.title, outcome: contents.isDecided ? 'finished' : 'abandoned' };
  }

  /** After the last step. */
  async release(): Promise<void> {
    if (this.isLeft) await this.#replay();
    await this.#client.run(AS_ANYBODY, RELEASE_LOCK);
  }

  /** After a failure. What is decided stays for the next run, since its next step has just failed. */
  async rollBack(): Promise<void> {
    // The step may have changed the mode for a trigger.
    await this.#client.run(...settingStatements(this.#flavour), AS_MIGRATOR, 'UNLOCK TABLES');
    if (!this.isLeft || !(await this.#read())?.isSwapping) await this.release();
  }

  async #read(): Promise<Contents | undefined> {
    if (!(await this.#client.holds(tableExists(JOURNAL)))) return undefined;
    const rows = await this.#client.query(`SELECT version, phase, left(statement, 1000) FROM ${JOURNAL}`);
    const [version] = rows.find(([other]) => Number(other) !== VERSION) ?? [];
    if (version !== undefined)
      throw new PolyError(
        'refused',
        `${JOURNAL} is of version ${String(version)}, and this poly reads version ${VERSION}.`,
        { hint: 'Upgrade poly.' },
      );
    const [, phase, title] = rows.find((row) => row[1] === 'building' || row[1] === 'decided') ?? [];
    return {
      title: title?.toString(),
      isDecided: phase === 'decided',
      isSwapping: rows.some((row) => row[1] === 'finish'),
    };
  }

  async #replay(): Promise<void> {
    await this.#client.run(OPEN_JOURNAL);
    const entries = await this.#client.query(
      `SELECT position, statement, needed FROM ${JOURNAL} WHERE phase IN ('finish', 'undo', 'lift')
       ORDER BY phase = 'lift', IF(phase = 'undo', -position, position)`,
    );
    for (const [position, sql, needed] of entries) {
      if (needed === null || (await this.#client.holds(String(needed))))
        await this.#attempts.run(...(await withoutMissingConstraints(this.#client, String(sql))));
      await this.#client.run(`DELETE FROM ${JOURNAL} WHERE position = ${String(position)}`);
    }
    await this.#client.run(CLOSE_JOURNAL);
    this.isLeft = false;
  }
}
