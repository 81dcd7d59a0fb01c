import { setTimeout as delay } from 'node:timers/promises';

/** Asks until the answer is a row, or true. The test's own timeout ends a wait that is in vain. */
export async function until(ask) {
  for (let answer; (answer = await ask()) !== true && !(answer.length > 0);) await delay(5);
}

/** The PostgreSQL sessions that are waiting for a lock in this database, on any table or on one. */
export function waitersIn(database, table) {
  return database.query(`SELECT pid FROM pg_locks WHERE NOT granted
    AND database = (SELECT oid FROM pg_database WHERE datname = current_database())
    ${table ? `AND relation = '${table}'::regclass` : ''}`);
}
