import { type Trigger, type Write, firedBy } from '../engines/triggers.js';
import { groupBy } from '../model/collections.js';
import { type Catalog, foreignKeysOf } from '../model/table.js';
import type { Statement } from './statements.js';

// Works out which tables a load's statements can reach, by foreign key actions and by triggers.

export interface ColumnWrite extends Write {
  /** The columns that an update may change. Absent for any. */
  readonly columns?: readonly string[];
}

export function writesOf(statements: readonly Statement[]): ColumnWrite[] {
  return statements.map(({ table, kind, home }) => ({
    table: table.id,
    event: kind,
    columns: home && table.columns.map(({ name }) => name).filter((name) => !home.key.includes(name)),
  }));
}

/** What the actions of foreign keys may write in turn, however indirectly. */
export function cascadesOf({ tables }: Catalog, writes: readonly ColumnWrite[]): ColumnWrite[] {
  const pending = writes.filter(({ event }) => event !== 'insert');
  if (pending.length === 0) return [];
  const keys = tables.flatMap((owner) => foreignKeysOf(owner).map((key) => ({ owner, key })));
  const inbound = groupBy(keys, ({ key }) => key.target);
  const found = new Map<string, ColumnWrite>();
  const add = (write: ColumnWrite): void => {
    const id = JSON.stringify(write);
    if (!found.has(id)) pending.push(write);
    found.set(id, write);
  };
  for (const { table, event, columns } of pending) {
    for (const { owner, key } of inbound.get(table) ?? []) {
      const action = new RegExp(String.raw`ON\s+${event}\s+(CASCADE|SET)`, 'i').exec(key.tail ?? '')?.[1];
      const isMoved = event === 'delete' || key.targetColumns.some((name) => columns?.includes(name) ?? true);
      if (action === undefined || !isMoved) continue;
      const deletes = event === 'delete' && action.toUpperCase() === 'CASCADE';
      add(deletes ? { table: owner.id, event } : { table: owner.id, event: 'update', columns: key.columns });
    }
    // The catalog does not have the actions of a partition's own keys.
    for (const { id, partitionTargets } of tables) if (partitionTargets?.includes(table)) add({ table: id, event });
  }
  return [...found.values()];
}

/** What a trigger writes. An update or a delete also reaches the tables that inherit from its table. */
function writesBy({ tables }: Catalog, trigger: Trigger): Write[] {
  const writes = [...trigger.writes];
  for (const { table, event } of writes)
    for (const { id, inherits } of event === 'insert' ? [] : tables)
      if (inherits?.includes(table)) writes.push({ table: id, event });
  return writes;
}

/** A trigger that a load may fire, with all that it may write, itself or by a foreign key's action. */
export interface Firing {
  readonly trigger: Trigger;
  readonly writes: readonly Write[];
}

/** The triggers that these writes fire, and those that their writes fire in turn. */
export function firingsOf(catalog: Catalog, triggers: readonly Trigger[], writes: readonly Write[]): Firing[] {
  const fired = new Set(firedBy(triggers, writes));
  const firings: Firing[] = [];
  for (const trigger of fired) {
    const own = writesBy(catalog, trigger);
    const all = [...own, ...cascadesOf(catalog, own)];
    firings.push({ trigger, writes: all });
    for (const next of firedBy(triggers, all)) fired.add(next);
  }
  return firings;
}
