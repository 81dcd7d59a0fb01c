import { setTimeout as delay } from 'node:timers/promises';
import type { Client } from './client.js';
import { DEADLOCK, LOCK_TIMEOUT, hasNumber } from './errors.js';
import { isWaitingForLock } from './locks.js';
import { SQL_MODE, timeoutStatement } from './settings.js';

/**
 * Runs a statement that needs a busy table and others, so that it never holds those while it waits for a transaction.
 * Two more connections take the busy one first, and pass its lock back and forth. One of them is always in the queue,
 * and a reader gets no lock before a writer does, so only the statement can come between them. `table` is quoted.
 */
export async function withTableHeld(client: Client, table: string, statement: () => Promise<void>): Promise<void> {
  const lock = `LOCK TABLES ${table} WRITE`;
  const helpers: Client[] = [];
  const open = async (): Promise<Client> => {
    const helper = await client.openAnother();
    helpers.push(helper);
    await helper.run(`SET sql_mode = '${SQL_MODE}', autocommit = 1`, timeoutStatement(1));
    return helper;
  };
  // The statement would commit too, and until then its own transaction may hold the table.
  await client.run('COMMIT');
  try {
    let holder: Client, next: Client;
    try {
      [holder, next] = [await open(), await open()];
      await holder.run(lock);
    } catch (error) {
      if (hasNumber(error, [LOCK_TIMEOUT, DEADLOCK])) throw error;
      // The swap has removed the table, or the server has no connection to spare.
      return await statement();
    }
    const running = statement();
    const ended = Promise.allSettled([running]).then(() => true);
    const endsBefore = (other: Promise<unknown>): Promise<boolean> => Promise.race([ended, other.then(() => false)]);
    try {
      for (let isOver = false; !isOver; [holder, next] = [next, holder]) {
        const request = Promise.allSettled([next.run(lock)]);
        while (!(await holder.holds(isWaitingForLock(next))) && !(await endsBefore(delay(1))));
        await holder.run('UNLOCK TABLES');
        isOver = await endsBefore(request);
      }
    } catch {
      // A helper's connection is lost. Only the statement's own outcome matters.
    }
    return await running;
  } finally {
    // A request may still be waiting for the statement's own locks.
    for (const helper of helpers) void helper.close();
  }
}
