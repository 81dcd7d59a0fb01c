import { sampleIds } from '../check/findings.js';
import type { Dialect } from '../engines/engine.js';
import { oneOf, storedOnce, unionAll, without } from '../engines/sql.js';
import { exactly } from '../layouts/columns.js';
import { type GenericIdSql, genericIdSql, genericTypesIn, idAsNumber } from '../layouts/generic-types.js';
import { openLayout } from '../layouts/open-layout.js';
import { storedTargets } from '../layouts/targets.js';
import { groupBy, sole } from '../model/collections.js';
import { genericReferencesOf, keyAndFieldsOf, ownKeysOf, tablesUsedBy } from '../model/lineage.js';
import { type Field, type GenericReference, type Model, type Reference, mayDangle } from '../model/model.js';
import { idsOf, originOf } from '../model/natural-key.js';
import { counted } from '../model/wording.js';
import { knownTargets, stagesIn } from './known-objects.js';
import { type Loading, hasRows, movedIn, report, stagesOf } from './loading.js';
import { tablesOfGivenIds } from './named-references.js';
import type { Stage } from './stage.js';

/** How far ahead new ids look for those of dangling references. */
const REACH = 1_000_000;

/** Ids of one model that a field holds, with no foreign key to promise that their objects exist. */
export interface LooseReference {
  readonly field: Field;
  readonly origin: Reference;
  readonly id: GenericIdSql;
  /** A condition on `s` for the rows that hold such ids. */
  readonly where: string;
}

const isKey = ({ model, field }: Reference): boolean =>
  field === sole(model.hierarchy.key) || ownKeysOf(model).includes(field);

export function plainLoose(field: Field, dialect: Dialect): LooseReference[] {
  const origin = field.reference && mayDangle(field.reference) ? originOf(field.reference) : undefined;
  const id = origin && isKey(origin) ? genericIdSql(field, origin.field, dialect) : undefined;
  return origin && id ? [{ field, origin, id, where: 'TRUE' }] : [];
}

/** One for each model that a generic reference names in `rows`. */
export async function genericLoose(
  loading: Loading,
  generic: GenericReference,
  rows: string,
): Promise<LooseReference[]> {
  const { engine, schema } = loading;
  const { known } = await genericTypesIn(engine, schema, generic, rows, knownTargets(loading));
  return [...groupBy(known, ({ model }) => model)].flatMap(([model, types]) => {
    const origin = idsOf(model);
    const id = origin && genericIdSql(generic.id, origin.field, engine.dialect);
    const where = oneOf(
      exactly(`s.${generic.type.slot}`, generic.type.column, engine.dialect),
      types.map(({ value }) => value),
    );
    return id && isKey(origin) ? { field: generic.id, origin, id, where } : [];
  });
}

/**
 * `dumpdata --natural-primary` leaves an object's id out, though generic foreign keys still hold it. They work after
 * `loaddata` if counting from the start gives each object the id that it had, so that must be as true here.
 */
function lostItsIds(loading: Loading, key: Field): boolean {
  return loading.hasDjangoStyle && stagesOf(loading, key.owner.hierarchy).some((stage) => stage.lacks(key));
}

/**
 * A number from `start` on, after which `count` new ids meet none that such a reference holds. One far beyond is
 * likely a placeholder or another system's id, and passing it could use up the key's range.
 */
export async function clearOfLooseIds(loading: Loading, key: Field, start: bigint, count: number): Promise<bigint> {
  const selects = await readLooseIds(loading, key);
  if (selects.length === 0) return start;
  for (let [highest, reach] = [start, BigInt(count + REACH)]; ; reach *= 2n) {
    const [[found = null] = []] = await loading.engine.query(
      `SELECT max(id) FROM (${unionAll(selects)}) i WHERE id > ${highest} AND id <= ${highest + reach}`,
    );
    if (found === null) return highest;
    highest = BigInt(String(found));
  }
}

/** Queries for the values of a key that such references hold, whether they are stored or being loaded. */
async function readLooseIds(loading: Loading, key: Field): Promise<string[]> {
  const { engine, schema, stages } = loading;
  const selects: string[] = [];
  const add = (references: readonly LooseReference[], rows: string): void => {
    for (const { field, where } of references.filter(({ origin }) => origin.field === key))
      selects.push(
        `SELECT ${idAsNumber(field, `s.${field.slot}`, loading.engine.dialect)} AS id FROM (${rows}) s WHERE ${where}`,
      );
  };
  const stored = (owner: Model, fields: readonly Field[]): string =>
    openLayout(owner.hierarchy, engine.dialect).readFamily(owner, fields);
  // A generic reference can't be read until the content types have their ids.
  const readsGeneric = key.owner !== schema.contentTypes;

  for (const model of schema.models) {
    if (tablesUsedBy([model.hierarchy]).some(({ restricted }) => restricted)) continue;
    for (const field of keyAndFieldsOf(model).filter(({ owner }) => owner === model))
      for (const reference of plainLoose(field, engine.dialect)) add([reference], stored(model, [field]));
    for (const generic of readsGeneric ? model.generic : []) {
      const rows = stored(model, [generic.type, generic.id]);
      add(await genericLoose(loading, generic, rows), rows);
    }
  }
  for (const { model, table } of readsGeneric && !lostItsIds(loading, key) ? stages.values() : []) {
    const rows = `SELECT * FROM ${table.sql}`;
    for (const generic of genericReferencesOf(model)) add(await genericLoose(loading, generic, rows), rows);
    for (const field of keyAndFieldsOf(model))
      if (field.reference?.isText) add(plainLoose(field, engine.dialect), rows);
  }
  return selects;
}

/**
 * Looks at the ids that no record of the load has, before any follows its object. They are kept and reported, unless a
 * record has just been moved to one of them: that would turn a reference to nothing into one to the wrong object.
 */
export async function checkLoose(loading: Loading, stage: Stage, reference: LooseReference): Promise<void> {
  const { engine, warnings } = loading;
  const { field, origin, id, where } = reference;
  const { label, hierarchy } = origin.model;
  if (lostItsIds(loading, origin.field)) return;
  const value = id.formOfId(`s.${field.slot}`);
  const stages = stagesIn(loading, origin);
  const unknownTo = (some: readonly Stage[]): string =>
    `SELECT DISTINCT id FROM (${without(
      `SELECT ${value} AS id FROM ${stage.table.sql} s WHERE s.${field.slot} IS NOT NULL AND ${where}`,
      tablesOfGivenIds(loading, origin, some).map((table) => `SELECT ${id.formOfKey('given')} FROM ${table}`),
    )}) u`;
  // A generic reference mostly names its object's own type, which spares reading the descendants' records.
  const own = stages.filter(({ model }) => model === origin.model);
  if (own.length > 0 && own.length < stages.length && !(await hasRows(loading, unknownTo(own)))) return;
  const unknownIds = unknownTo(stages);
  if (!(await hasRows(loading, unknownIds))) return;

  const moved = movedIn(loading, origin.field);
  // Otherwise the id may well be meant for the stored object.
  if (moved !== undefined && loading.dangling.has(hierarchy)) {
    const taken = `${unknownIds} INTERSECT SELECT ${id.formOfKey('id')} FROM ${moved}`;
    await report(
      loading,
      `SELECT s.file, s.line, s.${field.slot} FROM ${stage.table.sql} s WHERE ${where} AND ${value} IN (${storedOnce(taken)})`,
      ([cell = null]) => {
        const given = stage.valueOf(field).spell(cell);
        const message = `no record of ${label} has the pk ${given}, and one with another pk has that id here, so this would come to mean the wrong object. Correct or clear it`;
        return { model: stage.model.label, field: field.name, value: given, message };
      },
    );
  }
  if (tablesUsedBy([hierarchy]).some(({ restricted }) => restricted)) return;
  const objects = storedTargets(engine.dialect)(origin, [origin.field]);
  const found = `${unknownIds} WHERE id IN (SELECT ${id.formOfKey(origin.field.slot)} FROM (${objects}) o)`;
  const warn = async (ids: string, consequence: string): Promise<void> => {
    const { count, samples } = await sampleIds(engine, ids);
    if (count > 0)
      warnings.add(`${stage.model.label}.${field.name} holds ${counted(count, 'id')} (${samples}) that ${consequence}`);
  };
  await warn(`${unknownIds} EXCEPT ${found}`, `no ${label} has. Such values were kept.`);
  if (moved !== undefined)
    await warn(
      found,
      `no record of ${label} has, but a stored one does. Such values were kept, and now mean that one.`,
    );
}
