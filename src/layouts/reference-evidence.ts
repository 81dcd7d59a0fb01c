// Discovery takes `author_id`, or `owner_type` with `owner_id`, for a reference by its name alone. Such a column may as
// well hold another system's ids, so a job that would act on one looks at its values first.

import { open } from '../discovery/building.js';
import type { Engine, Row } from '../engines/engine.js';
import { oneOf } from '../engines/sql.js';
import { distinct, groupBy, present } from '../model/collections.js';
import { ValueError } from '../model/errors.js';
import { modelNamed } from '../model/generic.js';
import type { Evidence, Inference } from '../model/inferences.js';
import { findField, genericReferencesOf, tablesUsedBy } from '../model/lineage.js';
import type { Field, GenericReference, Hierarchy, Model, Reference, Schema } from '../model/model.js';
import { looksLikeClass, snakeCase } from '../model/names.js';
import { idsOf, originOf } from '../model/natural-key.js';
import { abridged, counted, grouped } from '../model/wording.js';
import { exactly } from './columns.js';
import { openLayout } from './open-layout.js';
import { storedTargets } from './targets.js';

/** How many of a table's newest references are looked at. */
const SAMPLE = 1000;

/** The share of them that must lead to an object, where no framework's spelling speaks for a generic reference. */
const NEARLY_ALL = 0.9;

const OTHER_SYSTEM = /(^|_)(remote|external|ext|foreign|legacy|upstream|provider)_/;

/** A reference that only names suggest. */
export interface NamedReference {
  readonly owner: Model;
  readonly id: Field;
  readonly generic?: GenericReference;
}

/** The rows of a load, which count beside the stored ones. */
export interface StagedRows {
  /** A query with the slots of the reference's fields. */
  readonly referrers: string;
  /** Queries with the ids of a reference's targets, as `id`. */
  readonly idsOf: (target: Reference) => readonly string[];
}

/** What the rows say of such a reference. Where nothing in them speaks for it, there is no suggestion either. */
export interface Verdict {
  readonly isReference: boolean;
  readonly suggestion?: Inference;
}

const BORNE_OUT: Verdict = { isReference: true };

function namedReferencesOf(owner: Model): NamedReference[] {
  return [
    ...owner.fields.flatMap((id) => (id.reference?.basis === 'name' ? { owner, id } : [])),
    ...owner.generic.flatMap((generic) => (generic.isByName ? { owner, id: generic.id, generic } : [])),
  ];
}

export function mayLeadInto({ id, generic }: NamedReference, hierarchies: readonly Hierarchy[]): boolean {
  return generic !== undefined || hierarchies.includes(originOf(present(id.reference)).model.hierarchy);
}

/** Turns each such reference that the stored rows speak against into plain fields, and into a suggestion. */
export async function dropDoubtfulReferences(
  engine: Engine,
  schema: Schema,
  matters: (reference: NamedReference) => boolean = () => true,
): Promise<void> {
  for (const reference of schema.models.flatMap(namedReferencesOf).filter(matters)) {
    const { isReference, suggestion } = await weighReference(engine, schema, reference);
    if (!isReference) drop(reference, suggestion);
  }
}

/** Drops from a schema whose rows can't be read the references that were dropped from an earlier one. */
export function dropSameReferences(schema: Schema, earlier: Schema): void {
  for (const reference of schema.models.flatMap(namedReferencesOf)) {
    const { owner, id } = reference;
    const model = earlier.models.find(({ label }) => label === owner.label);
    const field = model && findField(model, id.name);
    if (!field || field.reference || genericReferencesOf(model).some((generic) => generic.id === field)) continue;
    drop(
      reference,
      model.inferred.find((inference) => inference.field === id.name),
    );
  }
}

function drop({ owner, id, generic }: NamedReference, suggestion: Inference | undefined): void {
  if (generic) open(owner).generic = owner.generic.filter((other) => other !== generic);
  else open(id).reference = undefined;
  open(owner).inferred = owner.inferred.flatMap((inference) =>
    inference.field === id.name ? (suggestion ?? []) : inference,
  );
}

/** The verdict on a reference that the rows leave in doubt. */
function doubtful({ owner, id, generic }: NamedReference, evidence: Evidence, reason: string): Verdict {
  const { key } = present(owner.inferred.find(({ field }) => field === id.name));
  const label = id.reference?.model.label ?? '';
  const proposal: Pick<Inference, 'claim' | 'setting'> = generic
    ? {
        claim: `${generic.type.name} and ${id.name} may be a generic reference`,
        setting: ['generic', [{ type: generic.type.name, id: id.name }]],
      }
    : { claim: `${id.name} may refer to ${label}`, setting: ['references', { [id.name]: label }] };
  return { isReference: false, suggestion: { ...proposal, evidence, reason, key, field: id.name } };
}

const isRestricted = (hierarchy: Hierarchy): boolean => tablesUsedBy([hierarchy]).some(({ restricted }) => restricted);

export async function weighReference(
  engine: Engine,
  schema: Schema,
  reference: NamedReference,
  staged?: StagedRows,
): Promise<Verdict> {
  const { owner, id, generic } = reference;
  if (isRestricted(owner.hierarchy) || id.type.kind === 'binary') return BORNE_OUT;
  const sample = await sampleOf(engine, reference, staged);
  const isConventional = !generic || followsConvention(schema, generic, [...sample.keys()]);
  const unconfirmed = (reason: string): Verdict => doubtful(reference, 'reference that no rows confirm', reason);
  if (sample.size === 0) return isConventional ? BORNE_OUT : unconfirmed('but no row shows it');

  let [found, missing, unnamed] = [0, 0, 0];
  const aliens: string[] = [];
  for (const [type, ids] of sample) {
    const named = generic && modelNamed(schema, generic, type);
    const target = generic ? named && idsOf(named) : id.reference;
    if (!target || isRestricted(target.model.hierarchy)) {
      unnamed += ids.length;
      continue;
    }
    const literals = ids.map((text) => literalOf(engine, schema, target.field, text));
    for (const alien of ids.filter((_, at) => literals[at] === undefined))
      aliens.push(`but "${abridged(alien)}" can't be an id of ${target.model.label}`);
    const count = await countFound(engine, target, distinct(literals.flatMap((literal) => literal ?? [])), staged);
    found += count;
    missing += ids.length - count;
  }

  // Other systems have types such as Customer too, so a convention outweighs only a few ids of another form.
  const [alien] = aliens;
  if (alien !== undefined && (!isConventional || aliens.length + unnamed > found)) return unconfirmed(alien);
  if (!isConventional && found + missing === 0) return { isReference: false };
  const tried = found + missing + (isConventional ? 0 : unnamed);
  const reason = `but poly found an object for only ${grouped(found)} of ${counted(tried, 'id')}`;
  if (!isConventional) return found >= tried * NEARLY_ALL ? BORNE_OUT : unconfirmed(reason);
  // A few ids that lead nowhere are faults in the data, which `check` reports.
  return missing > Math.max(found, 1) ? doubtful(reference, 'reference with ids that lead nowhere', reason) : BORNE_OUT;
}

/** Whether a pair is written as Rails, Sequelize and Laravel write one: `commentable_type`, or with class names. */
function followsConvention({ orm }: Schema, { type, id }: GenericReference, values: readonly string[]): boolean {
  if (OTHER_SYSTEM.test(snakeCase(type.name))) return false;
  if (/able(_type|Type)$/.test(type.name)) return true;
  if (values.length > 0) return values.filter(looksLikeClass).length * 2 > values.length;
  return (orm === 'rails' || orm === 'sequelize') && id.type.kind !== 'text';
}

/** Some of the ids that a reference holds, by the type beside them. A blank is no id. */
async function sampleOf(
  engine: Engine,
  { owner, id, generic }: NamedReference,
  staged: StagedRows | undefined,
): Promise<Map<string, string[]>> {
  const { dialect } = engine;
  const { key } = owner.hierarchy;
  const fields = generic ? [generic.type, id] : [id];
  const type = generic ? exactly(`r.${generic.type.slot}`, generic.type.column, dialect) : "'any'";
  const read = (rows: string, order = ''): Promise<Row[]> =>
    engine.query(
      `SELECT ${type}, ${dialect.asText(`r.${id.slot}`)} FROM (${rows}) r WHERE r.${id.slot} IS NOT NULL ${order} LIMIT ${SAMPLE}`,
    );
  // The oldest rows are the likeliest to have outlived their targets.
  const newest = key.length > 0 ? `ORDER BY ${key.map(({ slot }) => `r.${slot} DESC`).join(', ')}` : '';
  const stored = openLayout(owner.hierarchy, dialect).readFamily(owner, distinct([...key, ...fields]));
  const rows = [...(await read(stored, newest)), ...(staged ? await read(staged.referrers) : [])];
  const pairs = rows.map((row) => row.map((cell) => String(cell ?? ''))).filter((pair) => !pair.includes(''));
  return new Map(
    [...groupBy(pairs, ([name = '']) => name)].map(([name, group]) => [name, distinct(group.map(([, id = '']) => id))]),
  );
}

/** Undefined where no value of the key is spelled so. */
function literalOf(
  { values, dialect }: Engine,
  { orm }: Schema,
  { type, column }: Field,
  text: string,
): string | undefined {
  try {
    return dialect.literal(values.parser(type, column, orm)(JSON.stringify(text)), column);
  } catch (error) {
    if (error instanceof ValueError) return undefined;
    throw error;
  }
}

async function countFound(
  engine: Engine,
  target: Reference,
  literals: readonly string[],
  staged: StagedRows | undefined,
): Promise<number> {
  const { slot } = target.field;
  const stored = `SELECT ${slot} AS id FROM (${storedTargets(engine.dialect)(target, [target.field])}) o`;
  const found = [stored, ...(staged?.idsOf(target) ?? [])].map(
    (ids) => `SELECT id FROM (${ids}) i WHERE ${oneOf('id', literals)}`,
  );
  const [[count] = []] = await engine.query(`SELECT count(DISTINCT id) FROM (${found.join(' UNION ALL ')}) f`);
  return Number(count);
}
