import { distinct, groupBy, sole } from '../../model/collections.js';
import { abridged, counted } from '../../model/wording.js';
import { stagedContentTypes, supplyContentType } from '../content-types.js';
import type { Intake } from '../intake.js';
import type { Loading } from '../loading.js';
import { type Evidence, fromGenericReferences } from './type-evidence.js';

/** What the content type ids of a fixture mean. */
export interface TypeIds {
  /** An id that is another database's, and that nothing explains, has no label. */
  readonly labels: ReadonlyMap<string, string>;
  /** The ids that records explain or bear out. The others are only assumed to be this database's. */
  readonly settled: ReadonlySet<string>;
}

/** Takes the ids for this database's, unless the fixture's content types or any other evidence are against that. */
export async function explainTypeIds(loading: Loading, intake: Intake, all: readonly Evidence[]): Promise<TypeIds> {
  const { schema, contentTypeLabels: local } = loading;
  if (!schema.contentTypes) return { labels: new Map(), settled: new Set() };
  const records = await stagedContentTypes(loading);
  const stated = new Map(records.flatMap(({ id, label }) => (id === undefined ? [] : [[id, label] as const])));
  const evidence = all.filter(({ id }) => !stated.has(id));
  const localIds = new Map([...local].map(([id, label]) => [label, id]));
  const [id, label] =
    [...stated].find(([id, label]) => (local.get(id) ?? label) !== label || (localIds.get(label) ?? id) !== id) ?? [];
  loading.foreignTypeIds =
    evidence.find(({ objection }) => objection)?.objection ??
    (id === undefined ? undefined : `${id} is ${label ?? ''} in the fixture, and not here`);
  if (loading.foreignTypeIds === undefined) {
    const borneOut = evidence.filter(({ id, label }) => label === local.get(id)).map(({ id }) => id);
    return { labels: new Map([...local, ...stated]), settled: new Set([...stated.keys(), ...borneOut]) };
  }

  const claims = [...groupBy(evidence, ({ id }) => id)].flatMap(([id, some]) => {
    const label = sole(distinct(some.flatMap(({ label }) => label ?? [])));
    return label === undefined ? [] : [[id, label] as const];
  });
  const byLabel = groupBy([...stated, ...claims], ([, label]) => label);
  const learned = claims.filter(([, label]) => byLabel.get(label)?.length === 1);
  // Records for them make every other use of these ids follow, as if the fixture had had them.
  for (const [id, label] of learned) supplyContentType(loading, intake, label, id);
  await intake.flush();
  if (learned.length > 0) {
    const list = abridged(learned.map(([id, label]) => `${id} is ${label}`).join(', '), 300);
    loading.warnings.add(
      `The fixture has another database's content type ids. Its child records and permissions explain ${counted(learned.length, 'id')}: ${list}. A dump with --natural-foreign avoids this.`,
    );
  }
  const labels = new Map([...stated, ...learned]);
  return { labels, settled: new Set(labels.keys()) };
}

/** Generic references can be followed only once the objects are whole. They show that an id is wrong, not what it means. */
export async function checkGenericTypeIds(loading: Loading, intake: Intake, { settled }: TypeIds): Promise<void> {
  loading.foreignTypeIds ??= (await fromGenericReferences(loading, intake, settled))[0]?.objection;
}

/** Why an id of a content type or a permission is refused. */
export function unexplainedId({ foreignTypeIds }: Loading, id: string, model: string): string {
  const reason = foreignTypeIds === undefined ? '' : ` (${foreignTypeIds})`;
  return `${id} is another database's id for a ${model}${reason}, and nothing in the fixture says which. Dump it with natural keys (--natural-foreign in dumpdata), or with its ${model} records`;
}
