import { withSavepoint } from '../engines/connect.js';
import type { Engine } from '../engines/engine.js';
import type { Fault } from '../layouts/layout.js';
import { DatabaseError } from '../model/errors.js';
import { tablesUsedBy } from '../model/lineage.js';
import type { Hierarchy } from '../model/model.js';
import { countRows } from './findings.js';
import type { Remedy } from './repair.js';

/** The sequences that are yet to give out a number which their table holds: each is a fault with its own remedy. */
export async function laggingCounters(
  engine: Engine,
  hierarchy: Hierarchy,
  warn: (message: string) => void,
): Promise<(Fault & Remedy)[]> {
  const lagging: (Fault & Remedy)[] = [];
  for (const table of tablesUsedBy([hierarchy])) {
    const host = [...hierarchy.storage.homes].find(([, home]) => home.table === table)?.[0];
    for (const column of table.columns) {
      const lag = engine.dialect.counterLag?.(table, column);
      if (!lag) continue;
      const place = `${table.id}.${column.name}`;
      try {
        if ((await withSavepoint(engine, () => countRows(engine, lag.ahead))) === 0) continue;
      } catch (error) {
        if (!(error instanceof DatabaseError)) throw error;
        // A role that may read every table is often given no sequence.
        warn(`The sequence of ${place} was not checked: ${error.message}.`);
        continue;
      }
      lagging.push({
        kind: 'sequence-behind',
        model: host ?? hierarchy.root,
        description: `with a number in ${place} that its sequence has yet to give out`,
        remedy: '`poly check --fix` moves the sequence past them.',
        describe: (rows) => `move the sequence of ${place} past ${rows}`,
        select: lag.ahead,
        statement: lag.catchUp,
      });
    }
  }
  return lagging;
}
