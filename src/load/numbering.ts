import { countRows } from '../check/findings.js';
import { highestIn, unionAll } from '../engines/sql.js';
import { columnFor } from '../layouts/columns.js';
import { sole } from '../model/collections.js';
import type { Field, Hierarchy } from '../model/model.js';
import { type Loading, hasRows, report, stagesOf } from './loading.js';
import { clearOfLooseIds } from './loose-references.js';
import type { Stage } from './stage.js';

/** The number after which new ids start. It is read, and not drawn from a sequence, so a failed load uses none up. */
async function highestOf({ engine }: Loading, selects: readonly string[]): Promise<bigint> {
  const rows = await engine.query(unionAll(selects));
  return rows.reduce(
    (highest, [cell]) =>
      /^\d+$/.test(String(cell)) && BigInt(String(cell)) > highest ? BigInt(String(cell)) : highest,
    0n,
  );
}

/** Gives an id to each new object that has none, and notes which objects end up with another id than their record's. */
export async function assignIds(loading: Loading, hierarchy: Hierarchy): Promise<void> {
  const { engine } = loading;
  const stages = stagesOf(loading, hierarchy);
  const key = sole(hierarchy.key);
  if (!key || key.reference || stages.every(({ keys }) => keys.areKept)) return;
  const all = (columns: (stage: Stage) => string, where: string): string =>
    unionAll(stages.map((stage) => `SELECT ${columns(stage)} FROM ${stage.table.sql} WHERE ${where}`));

  if (loading.separateIds.has(hierarchy) && hierarchy.storage.layout !== 'abstract') {
    const ranked = `SELECT n, row_number() OVER (PARTITION BY id ORDER BY is_new, n) AS copy
      FROM (${all(() => `n, ${key.slot} AS id, state IS NULL AS is_new`, `${key.slot} IS NOT NULL`)}) r`;
    for (const { table } of stages)
      await engine.run(
        `UPDATE ${table.sql} SET ${key.slot} = NULL WHERE n IN (SELECT n FROM (${ranked}) d WHERE copy > 1)`,
      );
  }
  const unnumbered = all(() => 'n', `${key.slot} IS NULL`);
  if (await hasRows(loading, unnumbered))
    await makeKeys(loading, stages, key, { unnumbered, given: stages.map(({ table }) => table.sql) });

  const moved = all(({ model }) => `given, ${key.slot} AS id, ${model.number} AS type`, `given <> ${key.slot}`);
  if (await hasRows(loading, moved)) loading.moved.set(hierarchy, await noteMoved(loading, key, moved));
}

/** Keeps the rows of `moved` in a table that references are looked up in. */
export async function noteMoved({ engine }: Loading, key: Field, moved: string): Promise<string> {
  const name = `poly_moved_${key.slot}`;
  await engine.run(`CREATE TEMPORARY TABLE ${name} AS ${moved}`);
  await engine.bulk.index(name, ['given']);
  await engine.bulk.analyze(name);
  return engine.dialect.temporary(name);
}

interface Wanted {
  /** A query for the `n` of each record that needs a key. */
  readonly unnumbered: string;
  /** The tables whose column `given` has the keys that the fixture uses. */
  readonly given: readonly string[];
}

export function canMake(loading: Loading, key: Field): boolean {
  return !key.reference && (key.type.kind === 'integer' || generatorOf(loading, key) !== undefined);
}

export function makeKeys(loading: Loading, stages: readonly Stage[], key: Field, wanted: Wanted): Promise<void> {
  return key.type.kind === 'integer' ? count(loading, stages, key, wanted) : generate(loading, stages, key);
}

async function count(
  loading: Loading,
  stages: readonly Stage[],
  key: Field,
  { unnumbered, given }: Wanted,
): Promise<void> {
  const { engine } = loading;
  const { hierarchy } = key.owner;
  const { layout, homes } = hierarchy.storage;
  const owners = [...homes].filter(
    ([model]) => layout === 'abstract' || model === hierarchy.root || !hierarchy.key.includes(key),
  );
  // An id that a reference uses must not be given out either, or the reference would come to mean the new object.
  const staged = [...loading.stages.values()].flatMap(({ values, lists }) => [...values.values(), ...lists.values()]);
  const references = ((await loading.lookups?.idsToAvoid(stages, staged)) ?? staged).filter(
    ({ origin, hasIds }) => hasIds && origin?.field === key,
  );
  const highest = await highestOf(loading, [
    ...owners.flatMap(([, home]) => {
      const column = columnFor(home, key);
      return column ? highestIn(engine.dialect, home.table, column) : [];
    }),
    ...given.map((table) => `SELECT max(given) FROM ${table}`),
    ...references
      .filter(({ shape }) => shape.type.kind === 'integer')
      .map(({ table, shape }) => `SELECT max(${shape.slot}) FROM ${table.sql}`),
  ]);
  const start = await clearOfLooseIds(loading, key, highest, await countRows(engine, unnumbered));
  const name = `poly_fresh_${key.slot}`;
  await engine.run(
    `CREATE TEMPORARY TABLE ${name} AS SELECT n, ${start} + row_number() OVER (ORDER BY n) AS id FROM (${unnumbered}) u`,
  );
  await engine.bulk.indexForJoins?.(name, ['n']);
  await engine.bulk.analyze(name);
  for (const { table } of stages)
    await table.update({ [key.slot]: 'f.id' }, { from: `${engine.dialect.temporary(name)} f`, where: 'f.n = s.n' });
}

/** SQL that gives another key each time. A constant default would turn whatever key it replaced into the same one. */
function generatorOf({ engine: { dialect } }: Loading, { column, type }: Field): string | undefined {
  const own = column.volatile ? dialect.defaultOf(column) : undefined;
  return own ?? (type.kind === 'uuid' ? dialect.randomUuid(type.dashes) : undefined);
}

async function generate(loading: Loading, stages: readonly Stage[], key: Field): Promise<void> {
  const generator = generatorOf(loading, key);
  const value = generator ?? loading.engine.dialect.defaultOf(key.column);
  const which = generator === undefined ? 'given IS NULL' : 'TRUE';
  for (const stage of stages) {
    const { sql } = stage.table;
    if (value !== undefined)
      await loading.engine.run(`UPDATE ${sql} SET ${key.slot} = ${value} WHERE ${key.slot} IS NULL AND ${which}`);
    await report(
      loading,
      `SELECT file, line, given FROM ${sql} s WHERE ${key.slot} IS NULL AND ${stage.isSound(key)}`,
      ([given = null]) => {
        const pk = given === null ? undefined : stage.valueOf(key).spell(given);
        if (pk !== undefined) loading.problems.addHint(adviceOnTakenKey(key));
        const message = `${pk === undefined ? 'it is missing' : `${pk} is taken`}, and poly can't make up a key of this type`;
        return { model: stage.model.label, field: 'pk', value: pk, message };
      },
    );
  }
}

const adviceOnTakenKey = ({ owner: { label } }: Field): string =>
  `If a ${label} is the stored object with its pk, load with --match pk, or for this model alone, dump with \`${label}: {naturalKey: null}\` in the config.`;
