import { PolyError } from '../model/errors.js';
import type { Table } from '../model/table.js';
import type { Purpose } from './engine.js';

/** What a job will do to a table or a sequence, which need not exist yet. The engine works out the locks that this takes. */
export interface TableUse {
  readonly table: Pick<Table, 'schema' | 'name'>;
  /** A migration may `replace` a table with another, and `record` things in poly's own tables and the content types. */
  readonly use: Purpose | 'record' | 'replace';
}

export interface Lock {
  /** The id of a table, a view or a sequence. */
  readonly name: string;
  /** What other sessions can still do with it. */
  readonly allows: 'nothing' | 'reads' | 'reads and writes';
}

/** Locks all that a migration needs at once, where locking one table after another could deadlock with other sessions. */
export interface Locker {
  list(uses: readonly TableUse[]): Promise<Lock[]>;
  /** Takes all of the locks, or none. A rollback to a savepoint gives them back. */
  take(uses: readonly TableUse[]): Promise<void>;
  holds(uses: readonly TableUse[]): Promise<boolean>;
  /** Runs queries, and gives back the locks that they took. Unless it `waits`, it throws `LockMissing` in place of waiting. */
  read<T>(queries: () => Promise<T>, options: { waits: boolean }): Promise<T>;
}

/** A migration that holds locks would have to wait for another. It starts again, and reports this only if that keeps happening. */
export class LockMissing extends PolyError {
  constructor() {
    super('database', 'Other sessions kept changing or locking tables while poly was planning.', {
      hint: 'Run it again when they have finished.',
    });
  }
}
