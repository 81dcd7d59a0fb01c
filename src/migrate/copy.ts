import type { SplitRecord } from '../discovery/layout-records.js';
import type { Step } from '../engines/rebuild.js';
import type { Table } from '../model/table.js';
import type { Destinations } from './destinations.js';
import type { Migration } from './migration.js';
import type { Translation } from './translation.js';

/** One new table: what it is, and how it is filled from the old ones. */
export interface Copy {
  readonly table: Table;
  /** The old tables that its rows come from. It takes over the privileges of the first. */
  readonly sources: readonly Table[];
  /** By column: the old columns whose counters it must not fall behind. */
  readonly counters: ReadonlyMap<string, readonly { readonly table: Table; readonly column: string }[]>;
  readonly splitRecord: SplitRecord | undefined;
  readonly fill: string | undefined;
}

/** Some new tables, and the checks that they hold all that the old ones did. */
export interface Copies {
  readonly copies: readonly Copy[];
  readonly checks: readonly Step[];
}

/** What the steps that copy tables share. */
export interface Copying {
  readonly migration: Migration;
  readonly destinations: Destinations;
  readonly translation: Translation;
  /** Marks an old table as going, and gives it under the name that it has while the new ones are filled. */
  aside(table: Table): Table;
  /** Gives a new table under the name that it has while it is filled. */
  shadow(table: Table): Table;
}

/** For a table that keeps its columns. */
export function ownCounters(table: Table): Copy['counters'] {
  return new Map(table.columns.flatMap(({ name, counter }) => (counter ? [[name, [{ table, column: name }]]] : [])));
}
