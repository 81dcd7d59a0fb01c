import { countRows } from '../check/findings.js';
import { allOf, anyOf, equal, qualified, unionAll } from '../engines/sql.js';
import { exactly, slotsOf } from '../layouts/columns.js';
import { groupBy, present, sole, sum } from '../model/collections.js';
import { isA } from '../model/lineage.js';
import type { Field, Hierarchy, Model, NaturalKey } from '../model/model.js';
import { counted } from '../model/wording.js';
import { joinableByName } from './joinable.js';
import { type Loading, hasRows } from './loading.js';
import type { Stage } from './stage.js';

// A record that has both a pk and a natural key could stand for either of two stored objects. This decides which,
// once for all the records of a model, and warns where the other choice would have written to other rows.

/** A natural key by which one load matches records. */
export interface MatchKey {
  /** It applies to this model and its descendants. */
  readonly model: Model;
  readonly fields: readonly Field[];
  /** Where this database has it from. Undefined where only a header gives it, and no constraint bears it out. */
  readonly source: NaturalKey['source'] | undefined;
  readonly isInHeader: boolean;
  /** It matches records that have a pk too. */
  overridesPk: boolean;
  /** How many records have the pk of a stored object with another natural key. */
  disagreements: number;
}

/** The keys of a model's records, its nearest ancestor's first. */
export function matchKeysOf({ matchKeys }: Loading, model: Model): MatchKey[] {
  return matchKeys
    .filter((key) => isA(model, key.model))
    .sort((a, b) => Number(isA(b.model, a.model)) - Number(isA(a.model, b.model)));
}

export function matchKeysIn({ matchKeys }: Loading, hierarchy: Hierarchy): MatchKey[] {
  return matchKeys.filter(({ model }) => model.hierarchy === hierarchy);
}

export const stagesUnder = ({ model }: MatchKey, stages: readonly Stage[]): Stage[] =>
  stages.filter((stage) => isA(stage.model, model));

const givesAll = (fields: readonly Field[]): string[] => fields.map(({ slot }) => `s.${slot} IS NOT NULL`);

/** A condition on `s` for the records that are matched by this key. */
export function isMatchedBy({ fields, overridesPk }: MatchKey, stage: Stage): string {
  return allOf([...(overridesPk || !stage.hasGiven ? [] : ['s.given IS NULL']), ...givesAll(fields)]);
}

/** The records that have both a pk and this key. */
function recordsWithBoth({ fields }: MatchKey, stages: readonly Stage[]): string {
  const where = allOf(['s.given IS NOT NULL', ...givesAll(fields)]);
  const columns = ['n', 'given', ...slotsOf(fields)].join(', ');
  return unionAll(stages.map(({ table }) => `SELECT ${columns} FROM ${table.sql} s WHERE ${where}`));
}

/** The pk that a record may give in place of this key. There is no choice to make without one. */
function rivalOf({ model, fields }: MatchKey, stages: readonly Stage[]): Field | undefined {
  const pk = sole(model.hierarchy.key);
  return pk && stages[0]?.hasGiven && !fields.includes(pk) ? pk : undefined;
}

function sameKey({ engine: { dialect } }: Loading, { fields }: MatchKey): string {
  const exact = (alias: string): string[] =>
    fields.map(({ slot, column }) => exactly(`${alias}.${slot}`, column, dialect));
  return equal(exact('t'), exact('s'));
}

/**
 * A key from the config overrides the pks once it finds a record's object under another id, which shows that the
 * pks are another database's. Until then they are taken for this one's, so that a backup restores a renamed object.
 */
export async function chooseKey(loading: Loading, key: MatchKey, among: readonly Stage[]): Promise<void> {
  const stages = stagesUnder(key, among);
  const pk = rivalOf(key, stages);
  if (!pk || key.overridesPk || key.source !== 'config' || loading.match !== undefined) return;
  const slots = slotsOf(key.fields);
  const records = recordsWithBoth(key, stages);
  const family = present(stages[0]).layout.readFamily(key.model, [pk, ...key.fields]);
  const stored = await joinableByName(loading, key.model, family, slots);
  // Renumbering would add a second object with the key, even where the ids agree.
  const isElsewhere =
    loading.onConflict === 'renumber' ? 'TRUE' : `count(CASE WHEN t.${pk.slot} = s.given THEN 1 END) = 0`;
  const found = `SELECT s.n FROM (${records}) s JOIN ${stored} t
    ON ${equal(qualified('t', slots), qualified('s', slots))} AND ${sameKey(loading, key)}
    GROUP BY s.n HAVING count(*) = 1 AND ${isElsewhere}`;
  // No constraint need stand behind the key, and where records share it only their pks tell them apart.
  const shared = `SELECT 1 FROM (${records}) s GROUP BY ${slots.join(', ')} HAVING count(DISTINCT given) > 1`;
  key.overridesPk = (await hasRows(loading, found)) && !(await hasRows(loading, shared));
}

/** Whether the user has left it to poly to choose between a key and the pk. */
function isChosenByPoly({ match, onConflict }: Loading, { source, isInHeader }: MatchKey): boolean {
  if (match !== undefined || onConflict === 'renumber') return false;
  // A dump's header repeats whichever key its database had, inferred or not.
  return source === 'constraint' || source === 'django' || (source === 'config' && !isInHeader);
}

/** For records that are matched already. */
export async function countDisagreements(loading: Loading, key: MatchKey, among: readonly Stage[]): Promise<void> {
  const stages = stagesUnder(key, among);
  const pk = rivalOf(key, stages);
  if (!pk || !isChosenByPoly(loading, key)) return;
  const { model, fields, overridesPk } = key;
  const { layout } = present(stages[0]);
  const hasMoved = anyOf([`s.${pk.slot} IS NULL`, `s.${pk.slot} <> s.given`]);
  const slots = slotsOf(fields);
  const selects = stages.map(({ table }) =>
    overridesPk
      ? `SELECT s.n FROM ${table.sql} s WHERE ${allOf([hasMoved, ...givesAll(fields)])} AND s.given IN (${layout.readFamily(model, [pk])})`
      : `SELECT ${qualified('s', slots).join(', ')} FROM ${table.sql} s JOIN (${layout.readFamily(model, [pk, ...fields])}) t ON t.${pk.slot} = s.given
         WHERE ${allOf([`NOT ${hasMoved}`, ...givesAll(fields)])} AND NOT (${sameKey(loading, key)})`,
  );
  key.disagreements = await countRows(loading.engine, unionAll(selects));
  if (key.disagreements === 0 || key.isInHeader || key.source === 'config') return;
  // Where neither the file nor the config speaks of the key, a value that no other object has is an ordinary update.
  const stored = await joinableByName(loading, model, layout.readFamily(model, fields), slots);
  key.disagreements = await countRows(
    loading.engine,
    `SELECT 1 FROM (${unionAll(selects)}) s JOIN ${stored} t ON ${equal(qualified('t', slots), qualified('s', slots))}`,
  );
}

export const namesOf = (fields: readonly Field[]): string => fields.map(({ name }) => name).join(', ');

/** One warning for the whole load, since between two databases most ids differ. */
export function warnOfDisagreements({ matchKeys, warnings, problems }: Loading): void {
  const doubtful = matchKeys.filter(({ disagreements }) => disagreements > 0);
  const sentences = [...groupBy(doubtful, ({ overridesPk }) => overridesPk)].map(([overridesPk, keys]) => {
    const count = sum(keys.map(({ disagreements }) => disagreements));
    const names = keys.map(({ model, fields }) => `${model.label} (${namesOf(fields)})`).join(', ');
    const [has, was] = count === 1 ? ['has', 'was'] : ['have', 'were'];
    return `${counted(count, 'record')} ${has} the pk of a stored object with another natural key, and ${was} matched by ${overridesPk ? 'natural key' : 'pk'}: ${names}.`;
  });
  if (sentences.length === 0) return;
  const warning = `${sentences.join(' ')} Give --match pk if the ids are this database's own, and --match natural if not.`;
  warnings.add(warning);
  // A load that fails shows no warnings, and this may be why it did.
  problems.addHint(warning);
}
