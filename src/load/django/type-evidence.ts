import { countRows } from '../../check/findings.js';
import { without } from '../../engines/sql.js';
import { genericIdSql } from '../../layouts/generic-types.js';
import { storedTargets } from '../../layouts/targets.js';
import { distinct, groupBy, sole } from '../../model/collections.js';
import { usesContentTypes } from '../../model/generic.js';
import { bareName } from '../../model/labels.js';
import { baseOf, findField, genericReferencesOf, isA } from '../../model/lineage.js';
import type { GenericReference, Model } from '../../model/model.js';
import { idsOf } from '../../model/natural-key.js';
import type { Intake } from '../intake.js';
import { stagesIn } from '../known-objects.js';
import { type Loading, hasRows } from '../loading.js';
import type { Stage } from '../stage.js';

/** What some records show of a content type id that they hold. */
export interface Evidence {
  readonly id: string;
  /** Why the id can't mean what it means in this database. */
  readonly objection?: string;
  /** What it means, if it is another database's, where the records leave no doubt of that. */
  readonly label?: string;
}

/** The content type id that the records of some objects name as their type. */
export interface Sighting {
  readonly id: string;
  /** The most derived model that has a record. */
  readonly deepest: Model;
}

const meaningOf = ({ contentTypeLabels }: Loading, id: string): string =>
  `${id} is ${contentTypeLabels.get(id) ?? 'no content type'} here`;

/** An object's type is the model of its last child record, or a proxy of that. */
export function fromChildRecords(loading: Loading, { types }: Intake, sightings: readonly Sighting[]): Evidence[] {
  return sightings.map(({ id, deepest }) => {
    const local = loading.contentTypeLabels.get(id);
    const model = local === undefined ? undefined : types.find(local);
    // A root's record alone shows nothing, since the records of its children may just be missing.
    const fits = local !== undefined && (model === undefined || isA(model, deepest));
    const isOnly = sightings.every((other) => (other.id === id) === (other.deepest === deepest));
    const hasProxies = deepest.hierarchy.models.some((other) => other.proxy && baseOf(other) === deepest);
    const showsChildren =
      deepest.parent !== undefined ||
      deepest.children.length === 0 ||
      sightings.some((other) => other.deepest.parent && other.deepest.hierarchy === deepest.hierarchy);
    return {
      id,
      objection: fits ? undefined : `${meaningOf(loading, id)}, and the type of a ${deepest.label} in the fixture`,
      label: isOnly && showsChildren && !hasProxies && deepest.label.includes('.') ? deepest.label : undefined,
    };
  });
}

/** The model's name in one of the four codenames that Django gives every model. */
const modelIn = (codename: string): string | undefined => /^(?:add|change|delete|view)_(.+)$/.exec(codename)?.[1];

/** A permission's codename names its model, or is known here as another model's. */
export async function fromPermissions(loading: Loading): Promise<Evidence[]> {
  const { engine, stages, contentTypeLabels: local } = loading;
  const stage = [...stages.values()].find(({ model }) => model.label === 'auth.permission');
  const [type, codename] = ['content_type', 'codename'].map((name) => stage && findField(stage.model, name));
  if (!stage || !type || !codename || !stage.valueOf(type).hasIds) return [];
  const read = async (rows: string): Promise<{ id: string; codename: string }[]> => {
    const found = await engine.query(
      `SELECT ${type.slot}, ${codename.slot} FROM ${rows} p WHERE ${type.slot} IS NOT NULL ORDER BY 1, 2`,
    );
    return found.map(([id, name]) => ({ id: String(id), codename: String(name) }));
  };
  const stored = groupBy(await read(`(${stage.layout.read(stage.model, [type, codename])})`), (row) => row.codename);
  const labelsByName = groupBy(local.values(), bareName);
  // A renamed model keeps its old permissions, so the stored ones count as much as the names do.
  const ownersOf = (name: string): string[] => [
    ...(labelsByName.get(modelIn(name) ?? '') ?? []),
    ...(stored.get(name) ?? []).flatMap(({ id }) => local.get(id) ?? []),
  ];

  return [...groupBy(await read(stage.table.sql), ({ id }) => id)].map(([id, rows]) => {
    const names = rows.map((row) => row.codename);
    const owners = distinct(names.flatMap(ownersOf));
    // `view_reports` may be any model's own permission, but not together with `add_reports`.
    const isDefault = (name: string): boolean =>
      modelIn(name) !== undefined && names.some((other) => other !== name && modelIn(other) === modelIn(name));
    const telling = names.find((name) => ownersOf(name).length > 0 || isDefault(name));
    const fits = telling === undefined || owners.includes(local.get(id) ?? '');
    // Two models may each declare the same permission, so one of those can only bear out what the id means here.
    const naming = names.some(isDefault) ? names.filter(isDefault) : fits ? names : names.filter(modelIn);
    return {
      id,
      objection: fits ? undefined : `${meaningOf(loading, id)}, and has the permission ${telling} in the fixture`,
      label: sole(distinct(naming.flatMap(ownersOf))),
    };
  });
}

/**
 * Generic references may outlive their objects. But where several have one type, none finds an object of it, and the
 * fixture's records of another model have all their ids, the type is wrong. `settled` are ids that need no look.
 */
export async function fromGenericReferences(
  loading: Loading,
  { types }: Intake,
  settled: ReadonlySet<string>,
): Promise<Evidence[]> {
  const { engine, schema, stages } = loading;
  if ([...loading.contentTypeLabels.keys()].every((id) => settled.has(id))) return [];
  const evidence: Evidence[] = [];
  for (const stage of stages.values()) {
    const generics = genericReferencesOf(stage.model).filter(
      (generic) => usesContentTypes(schema, generic) && stage.valueOf(generic.type).hasIds,
    );
    for (const generic of generics) {
      const rows = await engine.query(`SELECT DISTINCT ${generic.type.slot} FROM ${stage.table.sql} ORDER BY 1`);
      for (const id of rows.map(([cell]) => String(cell)).filter((cell) => /^\d+$/.test(cell) && !settled.has(cell))) {
        const named = types.find(loading.contentTypeLabels.get(id) ?? '');
        const other = named && (await likelierTarget(loading, { stage, generic, id }, named));
        if (!other) continue;
        const objection = `${meaningOf(loading, id)}, but with it ${stage.model.label}.${generic.id.name} holds only ids of ${other.label}`;
        evidence.push({ id, objection });
      }
    }
  }
  return evidence;
}

async function likelierTarget(
  loading: Loading,
  { stage, generic, id }: { stage: Stage; generic: GenericReference; id: string },
  named: Model,
): Promise<Model | undefined> {
  const { engine } = loading;
  const sidesOf = (model: Model): { ids: string; records: string[]; stored: string } | undefined => {
    const origin = idsOf(model);
    const form = origin && genericIdSql(generic.id, origin.field, engine.dialect);
    if (!origin || !form) return undefined;
    const keysIn = (rows: string): string => `SELECT ${form.formOfKey(origin.field.slot)} AS id FROM ${rows} t`;
    return {
      ids: `SELECT DISTINCT ${form.formOfId(generic.id.slot)} AS id FROM ${stage.table.sql} WHERE ${generic.type.slot} = ${id} AND ${generic.id.slot} IS NOT NULL`,
      records: stagesIn(loading, origin).map(({ table }) => keysIn(table.sql)),
      stored: keysIn(`(${storedTargets(engine.dialect)(origin, [origin.field])})`),
    };
  };
  const own = sidesOf(named);
  const key = idsOf(named);
  // The admin's log is meant to outlive objects, and records with no pk can't be found by one.
  if (!own || !key || stage.model.label === 'admin.logentry') return undefined;
  if (stagesIn(loading, key).some((target) => target.lacks(key.field))) return undefined;
  const lost = await countRows(engine, without(own.ids, [...own.records, own.stored]));
  if (lost < 2 || lost < (await countRows(engine, own.ids))) return undefined;
  for (const { model } of loading.stages.values()) {
    const other = model === stage.model || model.hierarchy.naturalKey?.source === 'types' ? undefined : sidesOf(model);
    if (other?.records.length && !(await hasRows(loading, without(other.ids, other.records)))) return model;
  }
  return undefined;
}
