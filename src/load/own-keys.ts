import { countRows } from '../check/findings.js';
import { unionAll } from '../engines/sql.js';
import { distinct, present } from '../model/collections.js';
import { ownKeysOf } from '../model/lineage.js';
import type { Field, Hierarchy } from '../model/model.js';
import { counted } from '../model/wording.js';
import { checkDuplicates } from './duplicates.js';
import { type Loading, givenOwnKeys, hasRows, report, stagesOf } from './loading.js';
import { refuseInexactMatches } from './look-alikes.js';
import { matchKeysIn } from './match-keys.js';
import { canMake, makeKeys, noteMoved } from './numbering.js';
import { BY_PK, IS_MATCHED, type Stage } from './stage.js';

/** A record that has neither a pk nor a natural key stands for the stored object with its own key. */
export async function matchByOwnKey(loading: Loading, stage: Stage, isNamed: string): Promise<void> {
  const { model, layout, table } = stage;
  for (const own of loading.onConflict === 'renumber' || !stage.hasGiven ? [] : ownKeysOf(model)) {
    // The fixture's id for a target may be another object's here.
    if (own.reference && !stage.valueOf(own).isResolved) continue;
    const key = present(model.hierarchy.key[0]);
    const match = {
      from: `(${layout.readFamily(own.owner, [key, own], { typed: true })}) t`,
      where: `t.${own.slot} = s.${own.slot} AND s.state IS NULL AND s.given IS NULL AND NOT (${isNamed})`,
    };
    await refuseInexactMatches(loading, stage, { ...match, name: own.name, values: [stage.valueOf(own)] });
    await table.update({ state: BY_PK, stored_type: 't.type', [key.slot]: `t.${key.slot}` }, match);
  }
}

/**
 * Treats the keys that children have of their own as it does a pk, once the records are matched: a stored object
 * keeps its key, and a new one gets another where its own is taken. `loading.movedOwnKeys` lets references follow.
 */
export async function assignOwnKeys(loading: Loading, hierarchy: Hierarchy): Promise<void> {
  const all = stagesOf(loading, hierarchy);
  for (const key of distinct(all.flatMap(({ model }) => ownKeysOf(model))).filter(({ reference }) => !reference)) {
    const stages = all.filter(({ values }) => values.has(key));
    await assign(loading, stages, key);
  }
}

async function assign(loading: Loading, stages: readonly Stage[], key: Field): Promise<void> {
  const { engine } = loading;
  const { slot, name, owner } = key;
  await checkDuplicates(loading, stages, { name, values: [present(stages[0]).valueOf(key)] });
  const records = unionAll(
    stages.map(({ model, table }) => `SELECT n, ${slot} AS id, ${model.number} AS type FROM ${table.sql}`),
  );
  await engine.run(`CREATE TEMPORARY TABLE poly_given_${slot} AS SELECT n, id AS given FROM (${records}) r`);
  await engine.bulk.indexForJoins?.(`poly_given_${slot}`, ['n']);
  await engine.bulk.analyze(`poly_given_${slot}`);
  const given = givenOwnKeys(loading, key);

  for (const stage of stages) {
    if (stage.hasMatches) await keepStored(loading, stage, key);
    await yieldTaken(loading, stage, key);
  }
  const unnumbered = unionAll(stages.map(({ table }) => `SELECT n FROM ${table.sql} WHERE ${slot} IS NULL`));
  if (canMake(loading, key) && (await hasRows(loading, unnumbered)))
    await makeKeys(loading, stages, key, { unnumbered, given: [given] });

  const changed = `SELECT g.given, r.id, r.type FROM ${given} g JOIN (${records}) r ON r.n = g.n WHERE g.given <> r.id`;
  const count = await countRows(engine, changed);
  if (count === 0) return;
  loading.movedOwnKeys.set(key, await noteMoved(loading, key, changed));
  if (loading.onConflict !== 'renumber')
    loading.warnings.add(
      `The ${name} of ${counted(count, 'object')} of ${owner.label} is another here than in the fixture, and the references follow.`,
    );
}

async function keepStored(loading: Loading, stage: Stage, key: Field): Promise<void> {
  const { model, layout, table } = stage;
  const id = present(model.hierarchy.key[0]).slot;
  const stored = layout.read(model, [...model.hierarchy.key, key]);
  const matches = `${IS_MATCHED} AND t.${id} = s.${id} AND t.${key.slot} IS NOT NULL`;
  // A key that nobody made up means something, so it is not passed over as an id is.
  if (loading.onConflict === 'update' && !canMake(loading, key)) {
    const { spell } = stage.valueOf(key);
    const differs = loading.engine.dialect.differs(`s.${key.slot}`, `t.${key.slot}`, key.column);
    const select = `SELECT s.file, s.line, s.${key.slot}, t.${key.slot} FROM ${table.sql} s JOIN (${stored}) t ON ${matches} WHERE s.${key.slot} IS NOT NULL AND ${differs}`;
    await report(loading, select, ([wanted = null, kept = null]) => ({
      ...{ model: model.label, field: key.name, value: spell(wanted) },
      message: `the stored object has ${spell(kept)}, and a load never changes a key`,
    }));
  }
  await table.update({ [key.slot]: `t.${key.slot}` }, { from: `(${stored}) t`, where: matches });
}

/** A new object gives up a key that a stored one has, wherever it would give up its pk. */
async function yieldTaken(loading: Loading, stage: Stage, key: Field): Promise<void> {
  const { model, layout, table } = stage;
  const { slot } = key;
  const isTaken = `s.state IS NULL AND s.${slot} IN (${layout.readFamily(key.owner, [key])})`;
  const isMade = canMake(loading, key);
  if (isMade) {
    const mayYield =
      loading.onConflict === 'renumber' || matchKeysIn(loading, model.hierarchy).some(({ overridesPk }) => overridesPk);
    const which = mayYield ? 'TRUE' : stage.hasGiven ? 's.given IS NULL' : 'FALSE';
    await table.update({ [slot]: 'NULL' }, { where: `${isTaken} AND ${which}` });
  }
  await refuseInexactMatches(loading, stage, {
    ...{ name: key.name, values: [stage.valueOf(key)] },
    ...{ from: `(${layout.readFamily(key.owner, [key])}) t`, where: `s.state IS NULL AND t.${slot} = s.${slot}` },
  });
  const remedy = isMade
    ? '. To give this one another, use --on-conflict renumber'
    : ", and poly can't make up a key of this type";
  await report(loading, `SELECT s.file, s.line, s.${slot} FROM ${table.sql} s WHERE ${isTaken}`, ([cell = null]) => {
    const value = stage.valueOf(key).spell(cell);
    return {
      model: model.label,
      field: key.name,
      value,
      message: `another stored ${key.owner.label} has ${value}${remedy}`,
    };
  });
}
