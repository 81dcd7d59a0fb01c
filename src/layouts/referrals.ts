import { targetsIn } from '../discovery/references.js';
import type { Dialect, Engine } from '../engines/engine.js';
import { leadsTo } from '../engines/rule-text.js';
import { allOf } from '../engines/sql.js';
import { distinct, present, sole } from '../model/collections.js';
import { modelsFoundBy, reachesHeirs, tablesMeantBy } from '../model/generic.js';
import { baseOf, familyOf, isA, joinsOf, ownFieldsOf, tableKeyOf, targetsOf } from '../model/lineage.js';
import type { Field, GenericReference, Hierarchy, JoinTable, ManyToMany, Model, Schema } from '../model/model.js';
import { fieldsIn, isSplit, tablesOf } from '../model/storage.js';
import { foreignKeysOf } from '../model/table.js';
import { isNull, isOneOfModels } from './columns.js';
import { type GenericIdSql, type GenericType, genericIdSql, genericTypesIn, namesType } from './generic-types.js';
import { modelsIn } from './layout.js';
import { openLayout } from './open-layout.js';
import { baseNumber, storedTargets } from './targets.js';

/**
 * One way in which objects refer to others, whatever holds it: a field, a foreign key of several columns, one join
 * table of a many-to-many field, or one type of a generic reference.
 */
export interface Referral {
  readonly owner: Model;
  readonly name: string;
  /** The owner's fields that hold it. */
  readonly members: readonly (Field | ManyToMany)[];
  readonly target: Model;
  /** The models whose objects it may lead to, and the fields that it finds them by. */
  readonly targets: readonly Model[];
  readonly targetFields: readonly Field[];
  readonly join?: JoinTable;
  readonly generic?: { readonly reference: GenericReference; readonly type: GenericType };
  /** A query with a row for each such reference that is set: its object's identifying fields and `type`, and its value. */
  readonly referrers: string;
  /** What follows JOIN to pair the referrers `r` with their targets `o`, among the stored objects or among these. */
  toTargets(objects?: string): string;
}

/** The fields that tell a hierarchy's objects apart. Without a key it takes all of them. */
export function identifyingFields({ key, root }: Hierarchy): readonly Field[] {
  return key.length > 0 ? key : root.fields;
}

export interface Referrals {
  readonly referrals: readonly Referral[];
  /** Names the generic references whose types are no model's, and so can't be followed. */
  readonly warnings: readonly string[];
}

/** The referrals that these models declare themselves, without inherited ones. */
export async function referralsFrom(engine: Engine, schema: Schema, owners: readonly Model[]): Promise<Referrals> {
  const { dialect } = engine;
  const [referrals, warnings]: [Referral[], string[]] = [[], []];
  for (const owner of owners) {
    referrals.push(
      ...ownFieldsOf(owner).flatMap((field) => fieldReferral(field, dialect) ?? []),
      ...compositeReferrals(schema, owner, dialect),
      ...owner.manyToMany.flatMap((field) => field.joins.map((join) => linkReferral(field, join, dialect))),
    );
    for (const generic of owner.generic) {
      const rows = openLayout(owner.hierarchy, dialect).readFamily(owner, [generic.type]);
      const { known, unknown } = await genericTypesIn(engine, schema, generic, rows, storedTargets(dialect));
      const strange = [...unknown, ...known.flatMap(({ model }) => (sole(model.hierarchy.key) ? [] : model.label))];
      referrals.push(...known.flatMap((type) => genericReferral(owner, generic, type, dialect) ?? []));
      if (strange.length === 0) continue;
      warnings.push(
        `${owner.label}.${generic.id.name} was not followed where ${generic.type.name} is ${strange.toSorted().slice(0, 5).join(', ')}, which names no model with an id.`,
      );
    }
  }
  return { referrals, warnings };
}

/** The models that have a reference which could lead into a hierarchy, going by the schema alone. */
export function mayReferTo({ models }: Schema, hierarchy: Hierarchy): Model[] {
  const tables = tablesOf(hierarchy.storage).map(({ id }) => id);
  return models.filter((model) => {
    const table = model.hierarchy.storage.homes.get(model)?.table;
    return (
      model.generic.length > 0 ||
      [...ownFieldsOf(model), ...model.manyToMany].some(({ reference }) => reference?.model.hierarchy === hierarchy) ||
      (table !== undefined && foreignKeysOf(table).some(({ target }) => tables.includes(target)))
    );
  });
}

/** Only the names of its columns suggest it. */
export function isGuessed({ members }: Referral): boolean {
  return members.every(({ reference }) => reference?.basis === 'name');
}

/** A FROM clause with the references `r` that lead to no object. */
export function danglingIn(referral: Referral): string {
  const { slot, column } = present(referral.targetFields[0]);
  return `(${referral.referrers}) r LEFT JOIN ${referral.toTargets()} WHERE ${isNull(`o.${slot}`, column)}`;
}

/** The objects of a model's family, with these fields. `among` leaves out the rest of the family. */
function objectsOf(model: Model, fields: readonly Field[], among: readonly Model[], dialect: Dialect): string {
  const all = distinct([...identifyingFields(model.hierarchy), ...fields]);
  const family = openLayout(model.hierarchy, dialect).readFamily(model, all, { typed: true });
  return among.length === familyOf(model).length
    ? family
    : `SELECT * FROM (${family}) f WHERE ${isOneOfModels('f.type', among)}`;
}

function holdersOf(owner: Model, fields: readonly Field[], dialect: Dialect, among = familyOf(owner)): string {
  const isSet = allOf(fields.map(({ slot }) => `h.${slot} IS NOT NULL`));
  return `SELECT * FROM (${objectsOf(owner, fields, among, dialect)}) h WHERE ${isSet}`;
}

/** Joins on a value that no foreign key vouches for, and that may therefore be of another type than the key. */
function looseJoin(objects: string, value: Field, key: Field, dialect: Dialect): string {
  const forms: Omit<GenericIdSql, 'spell'> = genericIdSql(value, key, dialect) ?? {
    formOfKey: (form) => dialect.exact(dialect.asText(form)),
    formOfId: (form) => dialect.exact(dialect.asText(form)),
  };
  const [id, form] = [forms.formOfId(`r.${value.slot}`), forms.formOfKey(`o.${key.slot}`)];
  if (form === `o.${key.slot}`) return `(${objects}) o ON ${form} = ${id}`;
  // DISTINCT makes SQLite store the forms and index them. It would otherwise compare every pair.
  return `(SELECT DISTINCT o.*, ${form} AS form FROM (${objects}) o) o ON o.form = ${id}`;
}

export function fieldReferral(field: Field, dialect: Dialect): Referral | undefined {
  const { owner, name, slot, reference } = field;
  if (!reference) return undefined;
  const targets = targetsOf(reference);
  const inTable = isSplit(field) ? ` AND ${baseNumber('o.type', reference.model.hierarchy)} = r.${slot}_type` : '';
  return {
    ...{ owner, name, members: [field], target: reference.model, targets, targetFields: [reference.field] },
    referrers: holdersOf(owner, [field], dialect),
    toTargets: (objects = objectsOf(reference.model, [reference.field], targets, dialect)) =>
      reference.basis === 'constraint'
        ? `(${objects}) o ON o.${reference.field.slot} = r.${slot}${inTable}`
        : looseJoin(objects, field, reference.field, dialect),
  };
}

function compositeReferrals({ models }: Schema, host: Model, dialect: Dialect): Referral[] {
  const { hierarchy } = host;
  const home = hierarchy.storage.homes.get(host);
  if (!home) return [];
  const deepest = (lineage: readonly Model[]): Model | undefined =>
    lineage.find((model) => lineage.every((other) => isA(model, other)));
  return foreignKeysOf(home.table).flatMap((key) => {
    if (key.columns.length < 2) return [];
    const endOf = targetsIn(models);
    const members = key.columns.flatMap((column) => fieldsIn(hierarchy, home, column)[0] ?? []);
    const ends = key.targetColumns.flatMap((column) => endOf(key.target, column) ?? []);
    const owner = deepest([host, ...members.map((field) => field.owner)]);
    const target = deepest(ends.map(({ model }) => model));
    const isWhole = members.length === key.columns.length && ends.length === members.length;
    // A child's link to its parent is the layout's business.
    if (!owner || !target || !isWhole || ends.every(({ field }, at) => field === members[at])) return [];
    const targetFields = ends.map(({ field }) => field);
    const targets = targetsOf({ ...present(ends[0]), model: target, basis: 'constraint' });
    const residents = modelsIn(openLayout(hierarchy, dialect), home, familyOf(owner));
    const meets = leadsTo(
      key,
      targetFields.map(({ slot }) => `o.${slot}`),
      members.map(({ slot }) => `r.${slot}`),
    );
    return {
      ...{ owner, name: `(${members.map(({ name }) => name).join(', ')})`, members, target, targets, targetFields },
      referrers: holdersOf(owner, members, dialect, residents),
      toTargets: (objects = objectsOf(target, targetFields, targets, dialect)) => `(${objects}) o ON ${meets}`,
    };
  });
}

function linkReferral(field: ManyToMany, join: JoinTable, dialect: Dialect): Referral {
  const { name, slot, source, reference } = field;
  const { owner, target } = join;
  const users = familyOf(owner).filter((model) => joinsOf(field, model).includes(join));
  const targets = targetsOf({ ...reference, model: target, ownTable: target.hierarchy.storage.layout === 'abstract' });
  const id = `j.${dialect.name(join.targetColumn)}`;
  return {
    ...{ owner, name, members: [field], target, targets, targetFields: [reference.field], join },
    referrers: `SELECT h.*, ${id} AS ${slot} FROM (${objectsOf(owner, [source.field], users, dialect)}) h
      JOIN ${dialect.rowsOf(join.table)} j ON j.${dialect.name(join.ownerColumn)} = h.${source.field.slot} WHERE ${id} IS NOT NULL`,
    toTargets: (objects = objectsOf(target, [reference.field], targets, dialect)) =>
      `(${objects}) o ON o.${reference.field.slot} = r.${slot}`,
  };
}

function genericReferral(
  owner: Model,
  reference: GenericReference,
  type: GenericType,
  dialect: Dialect,
): Referral | undefined {
  const [target, targets] = [baseOf(type.model), modelsFoundBy(reference, type.model)];
  const [key, members] = [tableKeyOf(target), [reference.type, reference.id]];
  if (!key) return undefined;
  const own = tablesMeantBy(reference, type.model);
  const ownFirst = reachesHeirs(type.model)
    ? ` AND (${isOneOfModels('o.type', own)} OR NOT EXISTS (
        SELECT 1 FROM (${objectsOf(target, [key], own, dialect)}) p WHERE p.${key.slot} = o.${key.slot}))`
    : '';
  return {
    ...{ owner, name: reference.id.name, members, target, targets, targetFields: [key], generic: { reference, type } },
    referrers: `${holdersOf(owner, members, dialect)} AND ${namesType(reference, 'h', type.value, dialect)}`,
    toTargets: (objects = objectsOf(target, [key], targets, dialect)) =>
      looseJoin(objects, reference.id, key, dialect) + ownFirst,
  };
}
