import { allOf, unionAll } from '../engines/sql.js';
import { present } from '../model/collections.js';
import { adviceOnClasses } from '../model/inferences.js';
import { baseOf } from '../model/lineage.js';
import type { Model } from '../model/model.js';
import { type Loading, hasRows, report } from './loading.js';
import { collision, printedIn, spellKey } from './look-alikes.js';
import { dropRepeats } from './repeats.js';
import type { Stage } from './stage.js';
import type { StagedValue } from './staged-value.js';

/** Columns that no two records may agree in. */
export interface Identity {
  /** What it is called in errors. */
  readonly name: string;
  readonly values: readonly StagedValue[];
  /** Which records it applies to, as a condition on `s`. */
  readonly where?: string;
  /** Records of different types may agree in it. */
  readonly perType?: boolean;
}

/** Drops records that repeat another, as two fixtures often do, and reports those that contradict another. */
export async function checkDuplicates(loading: Loading, stages: readonly Stage[], identity: Identity): Promise<void> {
  const { name, values, where = 'TRUE', perType = false } = identity;
  const columns = values.map(({ shape }) => shape.slot);
  const applies = allOf([where, ...columns.map((column) => `s.${column} IS NOT NULL`)]);
  const records = unionAll(
    stages.map(
      ({ model, table }, at) =>
        `SELECT n, file, line, ${at} AS stage, ${perType ? baseOf(model).number : 0} AS base, ${columns.join(', ')} FROM ${table.sql} s WHERE ${applies}`,
    ),
  );
  const group = ['base', ...columns].join(', ');
  if (!(await hasRows(loading, `SELECT 1 FROM (${records}) r GROUP BY ${group} HAVING count(*) > 1`))) return;

  for (const stage of stages) await dropRepeats(loading, stage, applies);
  const first = (column: string): string =>
    `first_value(${column}) OVER (PARTITION BY ${group} ORDER BY n) AS first_${column}`;
  const both = [...printedIn('d', values), ...values.map((value) => value.printed(`first_${value.shape.slot}`))];
  const select = `SELECT file, line, stage, first_stage, first_file, first_line, ${both.join(', ')}
    FROM (SELECT r.*, ${['n', 'stage', 'file', 'line', ...columns].map(first).join(', ')} FROM (${records}) r) d WHERE n <> first_n`;
  await report(loading, select, ([stage, otherStage, file, line, ...cells]) => {
    const modelAt = (at: unknown): Model => present(stages[Number(at)]).model;
    // A one-to-one that was taken for a subclass shares its keys with its parent's records.
    const advice = stage === otherStage ? undefined : adviceOnClasses([modelAt(stage), modelAt(otherStage)]);
    if (advice !== undefined) loading.problems.addHint(advice);
    const style = { isNatural: name !== 'pk' };
    const [value, earlier] = [spellKey(values, cells, style), spellKey(values, cells.slice(values.length), style)];
    const isCollated = values.some(({ shape }) => shape.column.collation !== undefined);
    const other = `${loading.problems.files[Number(file)] ?? ''}:${Number(line)}`;
    return {
      model: modelAt(stage).label,
      value,
      message:
        isCollated && value !== earlier
          ? collision(value, earlier, `the ${name} of the record at ${other}`)
          : `a different record at ${other} has the same ${name}, ${value}`,
    };
  });
}
