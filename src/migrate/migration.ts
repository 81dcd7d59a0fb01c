import type { Discovery } from '../discovery/discover.js';
import type { HierarchyRecord, PastPlacement } from '../discovery/layout-records.js';
import type { Engine } from '../engines/engine.js';
import type { Fault } from '../layouts/layout.js';
import type { Hierarchy, Model } from '../model/model.js';
import type { LayoutName } from '../model/storage.js';
import type { Namer } from './namer.js';
import type { Plan } from './plan.js';

export const REFERENCE_MODES = ['split', 'generic'] as const;

/** What becomes of a foreign key whose targets end up in several tables. */
export type ReferenceMode = (typeof REFERENCE_MODES)[number];

export interface OrmDefault {
  readonly table: string;
  readonly column: string;
  /** As a fixture spells it. Absent where it is computed for each object. */
  readonly json?: string;
}

export interface Goal {
  readonly to: LayoutName;
  readonly references: ReferenceMode;
  /** Leave a view of all objects under the root's name. */
  readonly view: boolean;
  /** The plan is to run on other databases too, so it may not rely on this one's rows or ids. */
  readonly portable: boolean;
  /** Leave behind the values that rows have in another type's columns, instead of refusing. */
  readonly discard?: boolean;
  /** Make the tables anew in the layout that they have, with today's definitions. */
  readonly rebuild?: boolean;
  /** The defaults that the ORM will write into every row of the new tables, whatever its type. */
  readonly ormDefaults?: readonly OrmDefault[];
  /** Where the tables are only a forecast: how many objects each model has. Their rows are checked where the plan runs. */
  readonly foreseen?: Plan['objects'];
}

/** The state that the steps of planning one migration share. */
export interface Migration extends Goal {
  readonly engine: Engine;
  readonly schema: Discovery;
  readonly hierarchy: Hierarchy;
  readonly record: HierarchyRecord | undefined;
  /** The target layout as it was when the hierarchy last had it. */
  readonly past: PastPlacement | undefined;
  /** How many objects each model has. */
  readonly counts: ReadonlyMap<Model, number>;
  readonly namer: Namer;
  /** What poly can't carry over. Any of these stops the plan. */
  readonly refusals: Set<string>;
  readonly weaker: Set<string>;
  readonly notes: Set<string>;
  /** Data that the new tables could not hold. */
  readonly faults: Fault[];
}
