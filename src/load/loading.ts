import type { Discovery } from '../discovery/discover.js';
import type { Engine, Row } from '../engines/engine.js';
import { ensure, present, sole } from '../model/collections.js';
import type { Problem } from '../model/errors.js';
import type { Field, Hierarchy, Model } from '../model/model.js';
import type { NaturalKeys } from '../model/natural-key.js';
import type { Notation } from '../values/notation.js';
import type { TimeZone } from '../values/time-zone.js';
import type { ConflictMode } from './conflict-modes.js';
import type { MatchKey } from './match-keys.js';
import type { MatchMode } from './match-modes.js';
import type { HasManyItems } from './has-many.js';
import type { Lookups } from './lookups.js';
import type { NamesSeen } from './names-seen.js';
import type { Problems } from './problems.js';
import type { ReferenceColumn } from './reference-columns.js';
import { Stage } from './stage.js';
import type { Warnings } from './warnings.js';

/** The state that the steps of one load share. */
export interface Loading {
  readonly engine: Engine;
  readonly schema: Discovery;
  readonly onConflict: ConflictMode;
  readonly match?: MatchMode;
  /** Pass over the models and fields that this database does not have. */
  readonly ignoresUnknown: boolean;
  /** What the user said of files that do not say it themselves. */
  readonly model?: string;
  readonly typeField?: string;
  readonly notation: Notation;
  readonly timeZone?: TimeZone;
  /** When the load began, in ISO 8601. */
  readonly now: string;
  /** Its fixtures are of a framework that fills in the timestamps which they leave out. */
  readonly fillsTimestamps: boolean;
  readonly hasDjangoStyle: boolean;
  /** Some file writes ids and natural keys alike. */
  readonly hasBareReferences: boolean;
  readonly referenceColumns: ReferenceColumn[];
  /** The label of each of this database's content type ids. */
  readonly contentTypeLabels: ReadonlyMap<string, string>;
  /** What shows that the fixture's content type ids are another database's, if anything does. */
  foreignTypeIds?: string;
  /** The natural keys that references are spelled with. */
  readonly keys: NaturalKeys;
  readonly namesSeen: NamesSeen;
  /** Only a load with Sequelize's fixtures has either. */
  readonly lookups?: Lookups;
  readonly hasMany: HasManyItems[];
  readonly matchKeys: readonly MatchKey[];
  /** The hierarchies in which the fixture gives objects of different types the same `pk`. */
  readonly separateIds: ReadonlySet<Hierarchy>;
  /** The hierarchies whose objects the fixture's generic references name by their own tables' classes. */
  readonly namedByTable: ReadonlySet<Hierarchy>;
  /** The hierarchies into which the fixture has references that led to no object where it was made. */
  readonly dangling: ReadonlySet<Hierarchy>;
  readonly stages: Map<Model, Stage>;
  /** The records that hold one table's share of an object, until they are merged into the stages. */
  readonly parts: Map<Model, Stage>;
  /** For each hierarchy in which some objects got another id than their records gave: a table of `given`, `id`, `type`. */
  readonly moved: Map<Hierarchy, string>;
  /** The same for each key that a child has of its own. */
  readonly movedOwnKeys: Map<Field, string>;
  readonly problems: Problems;
  readonly warnings: Warnings;
  /** Indexes and foreign keys may be dropped and made again. */
  readonly rebuilds: boolean;
  readonly firesTriggers: boolean;
  notify(message: string): void;
  /** Says that so many of a task's steps are done. */
  advance(task: string, done: number, total: number): void;
}

export function stageOf(loading: Loading, model: Model, { isPartial = false } = {}): Stage {
  return ensure(isPartial ? loading.parts : loading.stages, model, () => new Stage(loading, model, { isPartial }));
}

export function stagesOf({ stages }: Loading, hierarchy: Hierarchy): Stage[] {
  return [...stages.values()].filter(({ model }) => model.hierarchy === hierarchy);
}

/** The table of the objects that got another value in this key than their records gave, if any did. */
export function movedIn({ moved, movedOwnKeys }: Loading, key: Field): string | undefined {
  const { hierarchy } = key.owner;
  return key === sole(hierarchy.key) ? moved.get(hierarchy) : movedOwnKeys.get(key);
}

/** The table of each record's `n` and the value that it had `given` for a child's own key. */
export function givenOwnKeys({ engine }: Loading, key: Field): string {
  return engine.dialect.temporary(`poly_given_${key.slot}`);
}

/** Beyond so many rows, a query's problems are only counted. */
const MAX_REPORTED_ROWS = 20_000;

/** Reports a problem for each row of a query that starts with a record's `file` and `line`, and tells if it had any. */
export async function report(
  { engine, problems }: Loading,
  select: string,
  describe: (rest: Row) => Omit<Problem, 'file' | 'line'>,
): Promise<boolean> {
  const rows = await engine.query(`${select} ORDER BY 1, 2 LIMIT ${MAX_REPORTED_ROWS}`);
  let unseen = 0;
  if (rows.length === MAX_REPORTED_ROWS) {
    // The query's own names for its columns may repeat, which MySQL refuses in a subquery.
    const columns = present(rows[0]).map((_, at) => `c${at}`);
    const [[total] = []] = await engine.query(`WITH p (${columns.join(', ')}) AS (${select}) SELECT count(*) FROM p`);
    unseen = Number(total) - rows.length;
  }
  for (const [at, [file, line, ...rest]] of rows.entries()) {
    const problem = { file: problems.files[Number(file)], line: Number(line), ...describe(rest) };
    problems.add(problem, { unseen: at === 0 ? unseen : 0 });
  }
  return rows.length > 0;
}

export async function hasRows({ engine }: Loading, select: string): Promise<boolean> {
  return (await engine.query(`${select} LIMIT 1`)).length > 0;
}

/** Whether the database has any object of a hierarchy that the load has records of. */
export function hasStored(loading: Loading, hierarchy: Hierarchy): Promise<boolean> {
  return hasRows(loading, present(stagesOf(loading, hierarchy)[0]).layout.readFamily(hierarchy.root, []));
}
