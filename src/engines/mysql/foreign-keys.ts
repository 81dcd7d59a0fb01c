import { DatabaseError } from '../../model/errors.js';
import { type Catalog, type ForeignKey, type Table, foreignKeysOf } from '../../model/table.js';
import { withSavepoint } from '../connect.js';
import type { Engine } from '../engine.js';
import { allOf, equal, qualified } from '../sql.js';
import { quoteName } from '../sql-text.js';
import { table } from './dialect.js';

/** A query for each value of a foreign key that leads nowhere, and how many rows have it. `target` is SQL. */
export function danglingValues(owner: Pick<Table, 'name'>, key: ForeignKey, target: string): string {
  const values = qualified('t', key.columns.map(quoteName));
  const isThere = `EXISTS (SELECT 1 FROM ${target} x WHERE ${equal(qualified('x', key.targetColumns.map(quoteName)), values)})`;
  const dangles = allOf([...values.map((value) => `${value} IS NOT NULL`), `NOT ${isThere}`]);
  return `SELECT count(*), ${values.join(', ')} FROM ${table(owner)} t WHERE ${dangles} GROUP BY ${values.join(', ')}`;
}

/**
 * Keys are checked row by row, which rows in a cycle may not pass in any order. They are then written unchecked, and
 * every key from or to their tables is checked afterwards: the server itself would not look again.
 */
export async function runTogether(
  engine: Pick<Engine, 'run' | 'query'>,
  catalog: Catalog,
  writes: readonly string[],
  tables: readonly Table[],
): Promise<void> {
  const write = async (): Promise<void> => {
    for (const sql of writes) await engine.run(sql);
  };
  try {
    await withSavepoint(engine, write);
  } catch (error) {
    if (!(error instanceof DatabaseError && error.rejection === 'reference')) throw error;
    await withKeysCheckedAfter(engine, catalog, tables, write);
  }
}

/** Rows that dangled before are left as they are. */
export async function withKeysCheckedAfter(
  engine: Pick<Engine, 'run' | 'query'>,
  catalog: Catalog,
  tables: readonly Table[],
  write: () => Promise<void>,
): Promise<void> {
  const ids = tables.map(({ id }) => id);
  // A trigger may write to any table.
  const isWritten = (id: string): boolean => ids.includes(id) || tables.some(({ hasTriggers }) => hasTriggers);
  const keys = catalog.tables.flatMap((owner) =>
    foreignKeysOf(owner).flatMap((key) => (isWritten(owner.id) || isWritten(key.target) ? { owner, key } : [])),
  );
  const dangling = async (): Promise<Map<string, number>> => {
    const counts = new Map<string, number>();
    for (const { owner, key } of keys) {
      // The locks keep a target that was found from being deleted before the commit.
      const target = `(SELECT * FROM ${key.targetSql ?? quoteName(key.target)} LOCK IN SHARE MODE)`;
      for (const [count, ...cells] of await engine.query(`${danglingValues(owner, key, target)} LOCK IN SHARE MODE`)) {
        const value = cells.map((cell) => (Buffer.isBuffer(cell) ? cell.toString('hex') : cell)).join(', ');
        counts.set(
          `${owner.id} would have (${key.columns.join(', ')}) = (${value}), which no row of ${key.target} has`,
          Number(count),
        );
      }
    }
    return counts;
  };
  const before = await dangling();
  await engine.run('SET foreign_key_checks = 0');
  await write().finally(() => engine.run('SET foreign_key_checks = 1'));
  for (const [fault, count] of await dangling())
    if (count > (before.get(fault) ?? 0)) throw new DatabaseError(fault, 'reference');
}
