import { withSavepoint } from '../engines/connect.js';
import type { Engine } from '../engines/engine.js';
import { LockMissing, type TableUse } from '../engines/locks.js';

/** What a migration can do once it has its locks. Either may give them all back, and start the migration again. */
export interface Locked {
  /** Reads tables and the catalog without waiting, since whoever is in the way may be waiting for the migration. */
  read<T>(queries: () => Promise<T>): Promise<T>;
  require(uses: readonly TableUse[]): Promise<void>;
}

const MAX_STARTS = 20;

/**
 * Runs `work` with all the locks that it needs from its start. The catalog says what to lock, but only under those
 * locks does it stay as it is, so `work` may find that it needs more.
 */
export async function withLocks<T>(
  engine: Engine,
  expectedUses: () => Promise<TableUse[]>,
  work: (locked: Locked) => Promise<T>,
): Promise<T> {
  const { locker } = engine;
  if (!locker) return work({ read: (queries) => queries(), require: () => Promise.resolve() });
  const further: TableUse[] = [];
  const locked: Locked = {
    read: (queries) => locker.read(queries, { waits: false }),
    async require(uses) {
      if (await locker.holds(uses)) return;
      further.push(...uses);
      throw new LockMissing();
    },
  };
  for (let starts = 1; ; starts++) {
    const uses = [...(await locker.read(expectedUses, { waits: true })), ...further];
    try {
      return await withSavepoint(engine, () => locker.take(uses).then(() => work(locked)));
    } catch (error) {
      if (starts === MAX_STARTS || !(error instanceof LockMissing)) throw error;
    }
  }
}
