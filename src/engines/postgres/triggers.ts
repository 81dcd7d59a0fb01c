import type pg from 'pg';
import { distinct } from '../../model/collections.js';
import { DatabaseError, PolyError } from '../../model/errors.js';
import { withSavepoint } from '../connect.js';
import type { Engine } from '../engine.js';
import { quoteName, quoteText } from '../sql-text.js';
import { type Triggers, firedBy, triggerNames } from '../triggers.js';
import { type StoredTrigger, countWrites, readTriggers } from './trigger-catalog.js';

type Statements = Pick<Engine, 'run' | 'query'>;

const ENABLE = { O: 'ENABLE', A: 'ENABLE ALWAYS', R: 'ENABLE REPLICA' };

/**
 * Disables each trigger by its name. session_replication_role and DISABLE TRIGGER ALL would switch foreign keys off too.
 * No other session sees the change, and its lock makes their writes wait until the transaction ends.
 */
export function createTriggers(engine: Statements): Triggers<StoredTrigger> {
  return {
    read: (catalog) => readTriggers(engine, catalog),
    countWrites: (catalog) => countWrites(engine, catalog),

    async suspend(triggers, writes) {
      const fired = firedBy(triggers, writes);
      const others = fired.filter(({ isOwned }) => !isOwned);
      if (others.length > 0)
        throw new PolyError('refused', `Only a table's owner can switch off ${triggerNames(others, 'and')}.`, {
          hint: `Connect as the owner of ${distinct(others.map(({ relation }) => relation)).join(', ')}, or leave out --no-triggers.`,
        });
      await alter(engine, fired, () => 'DISABLE');
      return { resume: () => alter(engine, fired, ({ state }) => ENABLE[state]) };
    },
  };
}

const hasPendingChecks = (error: unknown): boolean =>
  error instanceof DatabaseError && (error.cause as pg.DatabaseError | undefined)?.code === '55006';

/** A table can't be altered while deferred checks on it are pending, as they may be in a caller's transaction. */
async function alter(
  engine: Statements,
  triggers: readonly StoredTrigger[],
  action: (trigger: StoredTrigger) => string,
): Promise<void> {
  if (triggers.length === 0) return;
  const sql = triggers
    .map(
      (each) => `ALTER TABLE ONLY ${each.relation} ${action(each)} ${each.kind.toUpperCase()} ${quoteName(each.name)}`,
    )
    .join('; ');
  // A constraint's mode can't be read. One that starts out immediate is touched only if the others were not the obstacle.
  for (const constraints of ['condeferred', 'condeferrable']) {
    try {
      return await withSavepoint(engine, () => engine.run(sql));
    } catch (error) {
      if (!hasPendingChecks(error)) throw error;
      await runPendingChecks(engine, triggers, constraints);
    }
  }
  await engine.run(sql);
}

async function runPendingChecks(engine: Statements, triggers: readonly StoredTrigger[], where: string): Promise<void> {
  const relations = distinct(triggers.map(({ relation }) => `${quoteText(relation)}::regclass`));
  const rows = await engine.query(`SELECT DISTINCT format('%s.%I', connamespace::regnamespace, conname)
    FROM pg_trigger t JOIN pg_constraint k ON k.oid = t.tgconstraint WHERE t.tgrelid IN (${relations.join(', ')}) AND ${where}`);
  if (rows.length === 0) return;
  const names = rows.flat().join(', ');
  try {
    // Inside a caller's transaction, `run` would only try the checks and leave them pending.
    await engine.query(`SET CONSTRAINTS ${names} IMMEDIATE`);
    await engine.query(`SET CONSTRAINTS ${names} DEFERRED`);
  } catch (error) {
    if (!(error instanceof DatabaseError)) throw error;
    throw new PolyError(
      'refused',
      `Switching triggers off runs their tables' deferred checks, and one failed: ${error.message}`,
      {
        hint: "Make your transaction's rows pass that check before the load.",
        cause: error,
      },
    );
  }
}
