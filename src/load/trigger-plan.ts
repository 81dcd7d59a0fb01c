import type { Trigger, Write } from '../engines/triggers.js';
import type { Table } from '../model/table.js';
import { ExpectedRows } from './expected-rows.js';
import type { Loading } from './loading.js';
import type { Statement } from './statements.js';
import { type ColumnWrite, type Firing, cascadesOf, firingsOf, writesOf } from './trigger-reach.js';

/** How a load's statements meet the database's triggers. */
export interface TriggerPlan {
  readonly statements: readonly Statement[];
  /** What the statements write through the actions of foreign keys. */
  readonly cascades: readonly ColumnWrite[];
  /** Those, and what the statements write themselves. */
  readonly writes: readonly Write[];
  /** All that are enabled. */
  readonly triggers: readonly Trigger[];
  readonly firings: readonly Firing[];
}

/** Undefined, at the cost of no query, where the load lets triggers fire and writes to no table that has one. */
export async function planTriggers(
  loading: Loading,
  statements: readonly Statement[],
): Promise<TriggerPlan | undefined> {
  const { stored } = loading.schema;
  if (loading.firesTriggers && !stored.tables.some(({ hasTriggers }) => hasTriggers)) return undefined;
  const own = writesOf(statements);
  const cascades = cascadesOf(stored, own);
  const writes = [...own, ...cascades];
  const written = new Set(writes.map(({ table }) => table));
  if (loading.firesTriggers && !stored.tables.some(({ id, hasTriggers }) => hasTriggers && written.has(id)))
    return undefined;
  const triggers = await loading.engine.triggers.read(stored);
  return { statements, cascades, writes, triggers, firings: firingsOf(stored, triggers, writes) };
}

/** Whether this is a view with triggers of its own, which stand for the writes to it. */
export function isTriggeredView({ schema }: Loading, { triggers }: TriggerPlan, id: string): boolean {
  return triggers.some(({ table }) => table === id) && !schema.stored.tables.some((table) => table.id === id);
}

export function expectedRowsOf(
  loading: Loading,
  plan: TriggerPlan,
  table: Table,
  { isWhole }: { isWhole: boolean },
): ExpectedRows {
  const cascades = plan.cascades.filter((write) => write.table === table.id);
  return new ExpectedRows(loading, table, {
    statements: plan.statements.filter((statement) => statement.table.id === table.id),
    isWhole,
    cascades: {
      columns: cascades.flatMap(({ columns = [] }) => columns),
      deletes: cascades.some(({ event }) => event === 'delete'),
    },
  });
}
