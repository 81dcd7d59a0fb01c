import type { Engine, Row } from '../engines/engine.js';
import type { Problem } from '../model/errors.js';
import type { Hierarchy, Model, Schema } from '../model/model.js';
import type { NaturalKeys } from '../model/natural-key.js';
import type { Problems } from './problems.js';
import type { Stage } from './stage.js';

export const CONFLICT_MODES = ['update', 'skip', 'error', 'renumber'] as const;

/** What to do with a record that matches a stored object. */
export type ConflictMode = (typeof CONFLICT_MODES)[number];

/** The state that the steps of one load share. */
export interface Loading {
  readonly engine: Engine;
  readonly schema: Schema;
  readonly onConflict: ConflictMode;
  readonly keys: NaturalKeys;
  /** The hierarchies that match by natural key even where a record has a `pk`. */
  readonly byName: ReadonlySet<Hierarchy>;
  /** The hierarchies in which the fixture gives objects of different types the same `pk`. */
  readonly separateIds: ReadonlySet<Hierarchy>;
  readonly stages: Map<Model, Stage>;
  /** For each hierarchy in which some objects got another id than their records gave: a table of `given`, `id`, `type`. */
  readonly moved: Map<Hierarchy, string>;
  readonly problems: Problems;
  readonly warnings: string[];
}

export function stagesOf({ stages }: Loading, hierarchy: Hierarchy): Stage[] {
  return [...stages.values()].filter(({ model }) => model.hierarchy === hierarchy);
}

/** Reports a problem for each row of a query that starts with a record's `file` and `line`, and tells if it had any. */
export async function report(
  { engine, problems }: Loading,
  select: string,
  describe: (rest: Row) => Omit<Problem, 'file' | 'line'>,
): Promise<boolean> {
  const rows = await engine.query(`${select} ORDER BY 1, 2 LIMIT ${problems.room}`);
  for (const [file, line, ...rest] of rows)
    problems.add({ file: problems.files[Number(file)], line: Number(line), ...describe(rest) });
  return rows.length > 0;
}

export async function hasRows({ engine }: Loading, select: string): Promise<boolean> {
  return (await engine.query(`${select} LIMIT 1`)).length > 0;
}
