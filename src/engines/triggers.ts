import { distinct } from '../model/collections.js';
import type { Catalog, Table } from '../model/table.js';

export const EVENTS = ['insert', 'update', 'delete'] as const;
export type WriteEvent = (typeof EVENTS)[number];

export interface Write {
  /** A table's id, or the name of something that the catalog does not list. */
  readonly table: string;
  readonly event: WriteEvent;
}

/** A user's trigger, or a PostgreSQL rule. */
export interface Trigger {
  readonly kind: 'trigger' | 'rule';
  readonly name: string;
  /** The id of its table. A partition's triggers count as those of the partitioned table. */
  readonly table: string;
  readonly events: readonly WriteEvent[];
  /** It runs before a row is stored, so it can change or discard that row. */
  readonly editsRow: boolean;
  /** What its code, and the code that it calls, may write. */
  readonly writes: readonly Write[];
  /** Some of that code can't be read, or builds its SQL as it runs. */
  readonly hasUnknownWrites: boolean;
}

export type RowCounts = Readonly<Record<WriteEvent, number>>;

/** An engine's triggers. `Own` holds what the engine needs to suspend one. */
export interface Triggers<Own extends Trigger = Trigger> {
  /** Those that are enabled, apart from poly's own. */
  read(catalog: Catalog): Promise<Own[]>;
  /**
   * Keeps the triggers that these writes fire from taking effect, for this transaction alone. No failure or crash
   * leaves them off for anyone else. `triggers` is all that `read` gave.
   */
  suspend(triggers: readonly Own[], writes: readonly Write[], catalog: Catalog): Promise<Suspension>;
  /** The rows that this connection has written so far, by table id, where the server keeps count. */
  countWrites?(catalog: Catalog): Promise<Map<string, RowCounts> | undefined>;
}

export interface Suspension {
  /**
   * Present where suspended triggers can still change the row that is being written. It runs statements that delete
   * rows and insert them again, with no foreign key action in between.
   */
  readonly reinsert?: (table: Table, statements: readonly string[]) => Promise<void>;
  resume(): Promise<void>;
}

export function firedBy<Own extends Trigger>(triggers: readonly Own[], writes: readonly Write[]): Own[] {
  return triggers.filter(({ table, events }) =>
    writes.some((write) => write.table === table && events.includes(write.event)),
  );
}

/** "rule archive on items or trigger audit on orders". */
export function triggerNames(triggers: readonly Trigger[], conjunction: 'and' | 'or'): string {
  const names = triggers.map(({ kind, name, table }) => `${kind} ${name} on ${table}`);
  return distinct(names).sort().join(` ${conjunction} `);
}
