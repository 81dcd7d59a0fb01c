import type { Insert } from '../engines/bulk.js';
import { type Source, rowOf } from '../layouts/write.js';
import { groupBy, present, sum } from '../model/collections.js';
import type { Home } from '../model/storage.js';
import { columnOf } from '../model/table.js';
import type { Loading } from './loading.js';
import type { Stage } from './stage.js';
import type { Statement } from './statements.js';

/** Below this, a table's pages all stay in memory, and the order of its rows matters little. */
export const MIN_GATHERED_ROWS = 5000;

/** An insert that can wait in a temporary table, together with others that have the same `targets`. */
export interface Gathering {
  /** The stored columns that it fills. */
  readonly targets: readonly string[];
  /** The definitions of the temporary table's columns, and a query for its rows. */
  readonly columns: readonly string[];
  readonly select: string;
  insertFrom(table: string): string | Promise<string>;
}

export function gatheringOf({ layout, model }: Stage, home: Home, source: Source): Gathering {
  const { dialect } = layout.types;
  const row = rowOf(layout, model, home, source);
  const targets = [...row.keys()].sort();
  const typeOf = (name: string): string => dialect.stagingType(present(columnOf(home.table, name)));
  const order = home.key.map((name) => dialect.name(name)).join(', ');
  return {
    targets,
    columns: targets.map((name) => `${dialect.name(name)} ${typeOf(name)}`),
    select: `SELECT ${targets.map((name) => row.get(name)).join(', ')} FROM ${source.from} WHERE ${source.where}`,
    insertFrom: (table) =>
      dialect.insert(home.table, targets, `SELECT * FROM ${table}${order && ` ORDER BY ${order}`}`),
  };
}

let tables = 0;

/** Whether several models add enough rows to one table for `insertGathered` to pay. */
export function isWorthGathering({ engine }: Loading, statements: readonly Statement[]): boolean {
  const inserts = statements.filter(({ kind }) => kind === 'insert');
  return (
    engine.bulk.ordersRows === true &&
    inserts.length > 1 &&
    inserts.every(({ gathering }) => gathering) &&
    sum(inserts.map(({ stage }) => stage.table.size)) >= MIN_GATHERED_ROWS
  );
}

/**
 * Each model's objects are spread over the whole range of a table that several share, so each insert would split
 * its pages and read its parents' anew. This makes one table's inserts at once, in the order of its key.
 */
export async function insertGathered(
  { engine }: Loading,
  inserts: readonly Statement[],
  insert: Insert = (_, sql) => engine.run(sql),
): Promise<void> {
  const { table } = present(inserts[0]);
  const { dialect } = engine;
  const parts = inserts.map(({ gathering }) => present(gathering)());
  for (const group of groupBy(parts, ({ targets }) => JSON.stringify(targets)).values()) {
    const first = present(group[0]);
    const name = `poly_gathered_${++tables}`;
    const rows = dialect.temporary(name);
    await engine.run(`CREATE TEMPORARY TABLE ${name} (${first.columns.map((column) => `${column} NULL`).join(', ')})`);
    for (const { select } of group) await engine.run(`INSERT INTO ${rows} ${select}`);
    await insert(table, await first.insertFrom(rows));
    await engine.run(dialect.dropTemporary(name));
  }
}
