import type { Row } from '../engines/engine.js';
import { anyOf, equal, qualified } from '../engines/sql.js';
import { slotsOf } from '../layouts/columns.js';
import { storedTargets } from '../layouts/targets.js';
import { distinct, present } from '../model/collections.js';
import { adviceOnClasses } from '../model/inferences.js';
import type { Field, Hierarchy } from '../model/model.js';
import { hostOf } from '../model/storage.js';
import { listOf } from '../values/json-text.js';
import { defaultFor } from './defaults.js';
import { checkDuplicates } from './duplicates.js';
import { joinableByName } from './joinable.js';
import { type Loading, hasRows, hasStored, report, stagesOf } from './loading.js';
import { printedIn, refuseInexactMatches } from './look-alikes.js';
import {
  type MatchKey,
  chooseKey,
  countDisagreements,
  isMatchedBy,
  matchKeysIn,
  matchKeysOf,
  stagesUnder,
} from './match-keys.js';
import { matchByOwnKey } from './own-keys.js';
import { BY_NAME, BY_PK, IS_MATCHED, IS_NEW, type Stage } from './stage.js';
import type { StagedValue } from './staged-value.js';

const valuesOf = (stage: Stage, fields: readonly Field[]): StagedValue[] => fields.map((field) => stage.valueOf(field));

/** The fields that find an object's rows: its primary key, or else its natural key. */
export function identityOf({ keys }: Loading, hierarchy: Hierarchy): readonly Field[] {
  return hierarchy.key.length > 0 ? hierarchy.key : (keys.get(hierarchy) ?? []);
}

/** A condition on `s` for the records that are matched by natural key. */
function isNamed(loading: Loading, stage: Stage): string {
  return anyOf(matchKeysOf(loading, stage.model).map((key) => isMatchedBy(key, stage)));
}

/** Finds the stored object that each record stands for, and applies the load's way with conflicts. */
export async function matchRecords(loading: Loading, hierarchy: Hierarchy): Promise<void> {
  const stages = stagesOf(loading, hierarchy);
  const first = present(stages[0]);
  const keys = matchKeysIn(loading, hierarchy).filter((key) => stagesUnder(key, stages).length > 0);
  const byPk = {
    name: 'pk',
    values: valuesOf(first, hierarchy.key),
    perType: loading.separateIds.has(hierarchy) || hierarchy.storage.separateIds,
  };
  const reported = loading.problems.count;
  if (hierarchy.key.length > 0 && !first.keys.areAscending) await checkDuplicates(loading, stages, byPk);
  const meetStored = await hasStored(loading, hierarchy);
  for (const key of keys) {
    if (meetStored) await chooseKey(loading, key, stages);
    const named = stagesUnder(key, stages);
    const [values, where] = [valuesOf(present(named[0]), key.fields), isMatchedBy(key, first)];
    await checkDuplicates(loading, named, { name: 'natural key', values, where });
  }

  if (!meetStored) return;
  first.keys.meetStored = true;
  for (const stage of stages) {
    for (const key of matchKeysOf(loading, stage.model)) await matchByName(loading, stage, key);
    if (hierarchy.key.length > 0) await matchByPk(loading, stage);
    else if (keys.length === 0) await matchByContent(loading, stage);
    await matchByOwnKey(loading, stage, isNamed(loading, stage));
    await settleConflicts(loading, stage);
  }
  for (const key of keys) await countDisagreements(loading, key, stages);
  if (keys.length > 0 && hierarchy.key.length > 0 && loading.problems.count === reported) {
    await checkDuplicates(loading, stages, {
      ...byPk,
      name: 'stored object as its match',
      where: IS_MATCHED,
      perType: hierarchy.storage.layout === 'abstract',
    });
  }
}

async function matchByName(loading: Loading, stage: Stage, matchKey: MatchKey): Promise<void> {
  const { model: owner, fields: key } = matchKey;
  const { hierarchy, label } = stage.model;
  const { sql } = stage.table;
  const family = stage.layout.readFamily(owner, distinct([...hierarchy.key, ...key]), { typed: true });
  const stored = await joinableByName(loading, owner, family, slotsOf(key));
  const values = valuesOf(stage, key);
  const matches = `${equal(qualified('t', slotsOf(key)), qualified('s', slotsOf(key)))} AND ${IS_NEW} AND ${isMatchedBy(matchKey, stage)}`;
  const parts = qualified('s', slotsOf(key)).join(', ');
  await report(
    loading,
    `SELECT s.file, s.line, ${printedIn('s', values).join(', ')} FROM ${sql} s JOIN ${stored} t ON ${matches} GROUP BY s.n, s.file, s.line, ${parts} HAVING count(*) > 1`,
    (cells) => ({
      model: label,
      message: `more than one stored object has the natural key ${describeKey(stage, key, cells)}`,
    }),
  );
  const ids = Object.fromEntries(slotsOf(hierarchy.key).map((slot) => [slot, `t.${slot}`]));
  const match = { from: `${stored} t`, where: matches };
  await refuseInexactMatches(loading, stage, { ...match, name: 'natural key', values });
  const state = BY_NAME + matchKeysOf(loading, stage.model).indexOf(matchKey);
  await stage.table.update({ state, stored_type: 't.type', ...ids }, match);
}

async function matchByPk(loading: Loading, stage: Stage): Promise<void> {
  const { engine } = loading;
  const { model, table } = stage;
  const { key, root, storage } = model.hierarchy;
  const field = present(key[0]);
  const scope = (ownTable: boolean): string =>
    storedTargets(engine.dialect)(
      { model: ownTable ? present(hostOf(storage, model)) : root, field, basis: 'constraint', ownTable },
      key,
    );
  const isApart = storage.separateIds === true || loading.separateIds.has(model.hierarchy);
  // In separate tables another type may have the same id, so a record looks in its own first.
  const scopes = storage.layout === 'abstract' ? [scope(true), ...(isApart ? [] : [scope(false)])] : [scope(false)];
  const where = `s.state IS NULL AND ${equal(qualified('t', slotsOf(key)), qualified('s', slotsOf(key)))}`;
  for (const stored of scopes) {
    const match = { from: `(${stored}) t`, where };
    await refuseInexactMatches(loading, stage, { ...match, name: 'pk', values: valuesOf(stage, key) });
    await table.update({ state: BY_PK, stored_type: 't.type' }, match);
  }
  // A record whose natural key matched nothing is a new object. The pk that it gave is merely taken.
  if (stage.hasGiven && matchKeysOf(loading, model).length > 0) await unmatch(stage, isNamed(loading, stage));
}

/** Makes new objects of records that were matched by pk. They get another one. */
function unmatch({ model, table }: Stage, condition: string): Promise<void> {
  const { slot } = present(model.hierarchy.key[0]);
  return table.update(
    { state: 'NULL', stored_type: 'NULL', [slot]: 'NULL' },
    { where: `s.state = ${BY_PK} AND ${condition}` },
  );
}

/** Pairs records with stored rows that have the same values. The second such record matches only a second such row. */
function sameContent(loading: Loading, stage: Stage, { records, stored }: { records: string; stored: string }): string {
  const { model, table, layout } = stage;
  const { key } = model.hierarchy;
  // A field that a record leaves out is stored as its default, which may be another each time, or is set by a list.
  const isSupplied = (field: Field): boolean =>
    defaultFor(loading, stage, field) !== undefined || loading.hasMany.some((items) => items.sets(field));
  const isKnown = (field: Field): boolean => !field.column.generated && !(stage.lacks(field) && isSupplied(field));
  const fields = [...stage.values.keys()].filter((field) => !key.includes(field) && isKnown(field));
  const ranked = (alias: string, order: readonly string[]): string => {
    const content = loading.engine.dialect.fingerprint(
      fields.length > 0 ? printedIn(alias, valuesOf(stage, fields)) : ['0'],
    );
    return `${content} AS content, row_number() OVER (PARTITION BY ${content}${order.length > 0 ? ` ORDER BY ${order.join(', ')}` : ''}) AS copy`;
  };
  const ids = qualified('t', slotsOf(key));
  return `SELECT ${['r.n', ...qualified('o', slotsOf(key))].join(', ')} FROM (SELECT n, ${ranked('s', ['n'])} FROM ${table.sql} s WHERE ${records}) r
    JOIN (SELECT ${[...ids, ranked('t', ids)].join(', ')} FROM (${layout.read(model, [...key, ...fields])}) t WHERE ${stored}) o
    ON o.content = r.content AND o.copy = r.copy`;
}

/** Rows with no key at all are the same if their values are. */
async function matchByContent(loading: Loading, stage: Stage): Promise<void> {
  if (loading.onConflict === 'renumber') return;
  const pairs = sameContent(loading, stage, { records: 'TRUE', stored: 'TRUE' });
  await stage.table.update(
    { state: BY_PK, stored_type: stage.model.number },
    { from: `(${pairs}) m`, where: 'm.n = s.n' },
  );
}

/** So are objects whose records give neither a pk nor a natural key, or else a second load would add them again. */
export async function matchUnkeyed(loading: Loading, stage: Stage): Promise<void> {
  const { model, table } = stage;
  const records = `s.state IS NULL AND s.given IS NULL AND NOT (${isNamed(loading, stage)})`;
  if (
    !stage.hasGiven ||
    stage.keys.areAllGiven ||
    loading.onConflict === 'renumber' ||
    !(await hasRows(loading, `SELECT 1 FROM ${table.sql} s WHERE ${records}`))
  )
    return;
  const { slot } = present(model.hierarchy.key[0]);
  const pairs = sameContent(loading, stage, {
    records,
    stored: `t.${slot} NOT IN (SELECT ${slot} FROM ${table.sql} WHERE state IS NOT NULL)`,
  });
  await table.update(
    { state: BY_PK, stored_type: model.number, [slot]: `m.${slot}` },
    { from: `(${pairs}) m`, where: 'm.n = s.n' },
  );
  await settleConflicts(loading, stage, `s.given IS NULL AND s.state = ${BY_PK}`);
}

function describeKey(stage: Stage, fields: readonly Field[], cells: Row): string {
  return listOf(fields.map((field, at) => stage.valueOf(field).spell(cells[at] ?? null)));
}

async function settleConflicts(loading: Loading, stage: Stage, records = 'TRUE'): Promise<void> {
  const { onConflict } = loading;
  const { model, table } = stage;
  const { hierarchy } = model;
  if (onConflict === 'renumber' && stage.hasGiven) await unmatch(stage, 'TRUE');
  stage.hasMatches = await hasRows(loading, `SELECT 1 FROM ${table.sql} WHERE state IS NOT NULL`);
  if (!stage.hasMatches) return;

  const refusesAll = onConflict === 'error' && hierarchy.naturalKey?.source !== 'types';
  const refused = anyOf([
    `(s.stored_type = ${model.number}) IS NOT TRUE`,
    ...(refusesAll ? ['TRUE'] : onConflict === 'renumber' ? [`s.state = ${BY_PK}`] : []),
  ]);
  const advice = adviceOnClasses([hierarchy.root, model]);
  const { key } = hierarchy;
  const naturalKeys = matchKeysOf(loading, model).map(({ fields }) => fields);
  const fields = [...key, ...naturalKeys.flat()];
  const cells = ['s.state', 's.stored_type', ...printedIn('s', valuesOf(stage, fields))];
  await report(
    loading,
    `SELECT s.file, s.line, ${cells.join(', ')} FROM ${table.sql} s WHERE s.state IS NOT NULL AND ${records} AND ${refused}`,
    ([state, type, ...values]) => {
      const naturalKey = naturalKeys[Number(state) - BY_NAME];
      const isByName = naturalKey !== undefined;
      const pk = describeKey(stage, key, values);
      const value = isByName
        ? describeKey(
            stage,
            naturalKey,
            naturalKey.map((field) => values[fields.indexOf(field)] ?? null),
          )
        : key.length === 1
          ? pk.slice(1, -1)
          : pk;
      const subject = isByName ? `the natural key ${value}` : key.length > 0 ? `pk ${value}` : 'such a row';
      const stored = hierarchy.models.find(({ number }) => number === Number(type));
      const renumber =
        !isByName && stage.hasGiven ? ' To add the record as a new object, use --on-conflict renumber.' : '';
      const message =
        stored !== model
          ? `${subject} belongs to a stored ${stored?.label ?? 'row of unknown type'}, and a load never changes an object's type: \`poly retype\` does.${renumber}${advice === undefined ? '' : ` ${advice}`}`
          : `${subject} is stored already${onConflict === 'renumber' ? ", and a key of this kind can't be renumbered" : ''}`;
      return { model: model.label, value, message };
    },
  );
}
