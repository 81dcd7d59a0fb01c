import { countRows } from '../check/findings.js';
import { storedOnce, unionAll, without } from '../engines/sql.js';
import { readNames } from '../layouts/targets.js';
import { present, sole } from '../model/collections.js';
import { type Reference, mayDangle } from '../model/model.js';
import { naturalKeyOf } from '../model/natural-key.js';
import { joinableByName } from './joinable.js';
import { knownTargets, stagesIn } from './known-objects.js';
import { type Loading, hasRows, report } from './loading.js';
import type { StagedValue } from './staged-value.js';
import { headingsOf } from './styles/bare-references.js';

// Decides for each column of references in a flat file whether it holds ids or natural keys, by which of the two
// finds a target for every cell. This runs before records are matched, while their ids are still the files' own.

/** One file's column, or the members of one name in a list of objects. */
export interface ReferenceColumn {
  /** Its place in `Loading.referenceColumns`. */
  readonly number: number;
  readonly file: string;
  readonly name: string;
  /** It holds ids unless some cell can't be one. */
  readonly isNamedAsIds: boolean;
  /** Even a cell such as 007 is an id. A heading such as `dept_id` is often just the name of the table's column. */
  readonly isStatedAsIds: boolean;
  /** Whether its cells have the form of ids. */
  someAreIds: boolean;
  allAreIds: boolean;
  hasLeadingZero: boolean;
}

/** What a cell is taken for, and its column in `Candidates.cells`. */
type Reading = 'id' | 'name';

interface Candidates {
  readonly column: ReferenceColumn;
  /** Where its cells are staged: one for each model that has records in the file. */
  readonly values: readonly StagedValue[];
  readonly origin: Reference;
  /** A table of the distinct cells under both readings. */
  readonly cells: string;
  /** Queries for what the stored objects and the records have. */
  readonly targets: Readonly<Record<Reading, string>>;
  /** For FROM: each target's `id` and its natural key, `p0`. */
  readonly names: string;
}

const slotOf = (value: StagedValue, reading: Reading): string =>
  (reading === 'id' ? value : present(value.parts[0])).shape.slot;

const isIn = ({ number }: ReferenceColumn, value: StagedValue): string => `s.${value.bareSlot} = ${number}`;

export async function readReferenceColumns(loading: Loading): Promise<void> {
  const all = [...loading.stages.values()].flatMap(({ values, lists }) => [...values.values(), ...lists.values()]);
  const asIds: [ReferenceColumn, StagedValue][] = [];
  for (const column of loading.referenceColumns) {
    const values = all.filter(({ bareColumns }) => bareColumns.has(column.number));
    const reading = values.length > 0 ? await readingOf(loading, column, values) : 'id';
    for (const value of values) {
      if (reading === 'id') asIds.push([column, value]);
      else {
        value.hasNames = true;
        await value.table.update({ [slotOf(value, 'id')]: 'NULL' }, { where: isIn(column, value) });
      }
    }
  }
  // The other reading is in the way only where natural keys are going to be looked up.
  for (const [column, value] of asIds.filter(([, { hasNames }]) => hasNames))
    await value.table.update({ [slotOf(value, 'name')]: 'NULL' }, { where: isIn(column, value) });
}

async function readingOf(loading: Loading, column: ReferenceColumn, values: readonly StagedValue[]): Promise<Reading> {
  if (!column.someAreIds) return 'name';
  if (column.allAreIds && (column.hasLeadingZero ? column.isStatedAsIds : column.isNamedAsIds)) return 'id';
  const candidates = await candidatesOf(loading, column, values);
  const { cells, targets } = candidates;
  const count = (select: string): Promise<number> => countRows(loading.engine, select);
  const found = (reading: Reading): Promise<number> =>
    count(
      `SELECT 1 FROM ${cells} c WHERE c.${reading} IN (${storedOnce(`SELECT ${reading} FROM ${cells} INTERSECT ${targets[reading]}`)})`,
    );
  const names = await found('name');
  if (names === 0 && column.allAreIds) {
    if (column.hasLeadingZero && !column.isNamedAsIds)
      warnOfReading(loading, candidates, 'id', 'though some of its values start with 0');
    return 'id';
  }
  const [all, ids] = [await count(`SELECT 1 FROM ${cells}`), await found('id')];
  const idsFit = ids === all || (column.allAreIds && mayDangle(present(values[0]?.shape.reference)));
  if (names === all) {
    if (column.allAreIds && (idsFit || ids > 0)) await noteOtherReading(loading, candidates, { idsFit });
    return 'name';
  }
  // Nobody writes the id 7 as 007 in a column where that is a natural key too.
  const isPadded = column.hasLeadingZero && names > 0;
  if (idsFit && !isPadded) {
    if (await hasRows(loading, namingOthers(candidates)))
      warnOfReading(loading, candidates, 'id', 'since only some of its values are natural keys');
    return 'id';
  }
  const reading = ids > names && !isPadded ? 'id' : 'name';
  await refuseOtherReading(loading, candidates, reading);
  return reading;
}

async function candidatesOf(
  loading: Loading,
  column: ReferenceColumn,
  values: readonly StagedValue[],
): Promise<Candidates> {
  const { engine, keys } = loading;
  const origin = present(values[0]?.origin);
  const name = `poly_cells_${column.number}`;
  const selects = values.map(
    (value) =>
      `SELECT ${slotOf(value, 'id')} AS id, ${slotOf(value, 'name')} AS name FROM ${value.table.sql} s WHERE ${isIn(column, value)}`,
  );
  await engine.run(`CREATE TEMPORARY TABLE ${name} AS SELECT DISTINCT id, name FROM (${unionAll(selects)}) c`);
  await engine.bulk.analyze(name);

  const known = knownTargets(loading);
  const field = present(sole(present(naturalKeyOf(origin.model, keys))));
  // Where the key is a reference, a record may give it as a natural key in turn, which is not looked up yet.
  const unresolved = stagesIn(loading, origin).flatMap((stage) =>
    stage.valueOf(field).parts.length === 1
      ? `SELECT ${origin.field.slot}, ${slotOf(stage.valueOf(field), 'name')} FROM ${stage.table.sql}`
      : [],
  );
  const pairs = unionAll([`SELECT id, p0 FROM (${readNames(origin, keys, known)}) n`, ...unresolved]);
  const names = await joinableByName(loading, origin.model, pairs, ['p0']);
  const targets = {
    id: `SELECT ${origin.field.slot} FROM (${known(origin, [origin.field])}) t`,
    name: `SELECT p0 FROM ${names} t`,
  };
  return { column, values, origin, cells: engine.dialect.temporary(name), targets, names };
}

/** The cells that are the natural key of one object, and not its id. */
const namingOthers = ({ cells, names }: Candidates): string =>
  `SELECT c.id, c.name FROM ${cells} c JOIN ${names} n ON n.p0 = c.name WHERE n.id <> c.id`;

function warnOfReading(loading: Loading, { column, values, origin }: Candidates, reading: Reading, why: string): void {
  const first = present(values[0]);
  const { id, key = '' } = headingsOf(first);
  const field = reading === 'id' ? origin.field.name : present(first.parts[0]).shape.column.name;
  loading.warnings.add(
    `${column.file}: "${column.name}" was read as the ${field} of ${origin.model.label}, ${why}. Rename it "${key}" or "${id}" to say which it holds.`,
  );
}

/** For a column whose cells are all natural keys: looks for one that would lead to another object as an id. */
async function noteOtherReading(
  loading: Loading,
  candidates: Candidates,
  { idsFit }: { idsFit: boolean },
): Promise<void> {
  const { column, values, origin, cells, names } = candidates;
  const differing = `${without(`SELECT id, name FROM ${cells}`, [`SELECT id, p0 FROM ${names} n`])}
    UNION ${namingOthers(candidates)}`;
  if (!(await hasRows(loading, `SELECT 1 FROM (${differing}) d`))) return;
  if (!idsFit) return warnOfReading(loading, candidates, 'name', 'since only some of its values are ids');
  const first = present(values[0]);
  const [part, { id, key = '' }] = [present(first.parts[0]), headingsOf(first)];
  const { label } = origin.model;
  const places = values.map(
    (value) =>
      `SELECT s.line, ${part.printed(`s.${slotOf(value, 'name')}`)} AS cell FROM ${value.table.sql} s
       WHERE ${isIn(column, value)} AND s.${slotOf(value, 'id')} IN (SELECT id FROM (${differing}) d)`,
  );
  const [[line, cell = null] = []] = await loading.engine.query(`${unionAll(places)} ORDER BY 1 LIMIT 1`);
  const value = part.spell(cell);
  loading.problems.add({
    ...{ file: column.file, line: Number(line), model: first.shape.model.label, field: first.shape.name, value },
    message:
      `${value} could be the ${origin.field.name} of one ${label} or the ${part.shape.column.name} of another, and the whole column fits both. ` +
      `Rename "${column.name}" to "${id}" or "${key}" in the file`,
  });
}

/** Reports the cells that fit only the reading that was not chosen. Those that fit neither are left to the look-up. */
async function refuseOtherReading(
  loading: Loading,
  { column, values, origin, cells, targets }: Candidates,
  reading: Reading,
): Promise<void> {
  const other = reading === 'id' ? 'name' : 'id';
  const among = (kind: Reading): string => storedOnce(`SELECT ${kind} FROM ${cells} INTERSECT ${targets[kind]}`);
  for (const value of values) {
    const part = present(value.parts[0]);
    const [own, others] = [`s.${slotOf(value, reading)}`, `s.${slotOf(value, other)}`];
    const given = reading === 'id' ? part : value;
    const names = { id: origin.field.name, name: part.shape.column.name };
    const where = `${isIn(column, value)} AND (${own} IS NULL OR (${own} NOT IN (SELECT * FROM (${among(reading)}) a WHERE a.${reading} IS NOT NULL) AND ${others} IN (${among(other)})))`;
    await report(
      loading,
      `SELECT s.file, s.line, ${given.printed(others)} FROM ${value.table.sql} s WHERE ${where}`,
      ([cell = null]) => ({
        ...{ model: value.shape.model.label, field: value.shape.name, value: given.spell(cell) },
        message: `${given.spell(cell)} is not the ${names[reading]} of any ${origin.model.label}, as other values of the column are. A column holds either ids or natural keys: give the ${names[reading]} here too`,
      }),
    );
    await value.table.update({ [slotOf(value, 'id')]: 'NULL', [slotOf(value, 'name')]: 'NULL' }, { where });
  }
}
