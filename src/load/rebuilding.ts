import { countRows } from '../check/findings.js';
import { withSavepoint } from '../engines/connect.js';
import { distinct, groupBy, sum } from '../model/collections.js';
import { DatabaseError } from '../model/errors.js';
import type { Table } from '../model/table.js';
import type { Loading } from './loading.js';
import { IS_NEW, type Stage } from './stage.js';
import type { Statement } from './statements.js';

/** Below this, checking row by row takes a moment, which is not worth keeping readers out for. */
const MIN_NEW_ROWS = 5000;

/** The tables that at least double, so that checking all their rows at once costs less than checking each new one. */
async function growingTables({ engine }: Loading, statements: readonly Statement[]): Promise<Table[]> {
  const inserts = statements.filter(({ kind }) => kind === 'insert');
  const counts = new Map<Stage, number>();
  for (const stage of distinct(inserts.map((statement) => statement.stage)))
    counts.set(
      stage,
      stage.hasMatches
        ? await countRows(engine, `SELECT 1 FROM ${stage.table.sql} s WHERE ${IS_NEW}`)
        : stage.table.size,
    );
  const tables: Table[] = [];
  for (const [table, group] of groupBy(inserts, (statement) => statement.table)) {
    const added = sum(group.map(({ stage }) => counts.get(stage) ?? 0));
    if (added < MIN_NEW_ROWS) continue;
    const stored = await countRows(engine, `SELECT 1 FROM ${engine.dialect.rowsOf(table)} LIMIT ${added + 1}`);
    if (stored <= added) tables.push(table);
  }
  return tables;
}

/**
 * Runs `write` without the foreign keys and indexes of the tables that grow most, and then makes those again,
 * which checks every row. Gives false, with nothing changed, where that does not pay or the database refuses any of it.
 */
export async function writeAndRebuild(
  loading: Loading,
  statements: readonly Statement[],
  { records, write }: { records: number; write: () => Promise<void> },
): Promise<boolean> {
  const { engine } = loading;
  // A trigger might rely on either.
  const firesTriggers = loading.firesTriggers && statements.some(({ table }) => table.hasTriggers);
  const mayRebuild = loading.rebuilds && records >= MIN_NEW_ROWS && !firesTriggers;
  if (!mayRebuild || !engine.bulk.detachable) return false;
  const growing = await growingTables(loading, statements);
  const tablesWith = (wanted: Statement['kind']): Table[] =>
    distinct(statements.flatMap(({ kind, table }) => (kind === wanted ? table : [])));
  const writes = { growing, updated: tablesWith('update'), deleted: tablesWith('delete') };
  const parts = growing.length > 0 ? await engine.bulk.detachable(writes) : [];
  if (parts.length === 0) return false;
  try {
    await withSavepoint(engine, async () => {
      for (const { lock } of parts) await engine.run(lock);
      const locked = distinct(parts.flatMap((part) => part.locked)).sort();
      loading.notify(
        `Rebuilding indexes and foreign keys. Until the load ends, nobody can read ${locked.join(', ')}. --no-rebuild avoids this.`,
      );
      for (const { drop } of parts.toReversed()) await engine.run(drop);
      await write();
      // A table can't be altered while checks on it are pending.
      for (const sql of engine.dialect.checkDeferred) await engine.run(sql);
      for (const [done, { restore }] of parts.entries()) {
        loading.advance('Rebuilding', done, parts.length);
        await engine.run(restore);
      }
    });
    return true;
  } catch (error) {
    if (error instanceof DatabaseError) return false;
    throw error;
  }
}
