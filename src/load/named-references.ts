import { type NamedReference, weighReference } from '../layouts/reference-evidence.js';
import { adviceOn } from '../model/inferences.js';
import type { Field, GenericReference, Reference } from '../model/model.js';
import { originOf } from '../model/natural-key.js';
import { stagesIn } from './known-objects.js';
import { type Loading, givenOwnKeys, movedIn } from './loading.js';
import type { Stage } from './stage.js';

/** The tables with the values, as `given`, that these stages' records have for a reference's target. */
export function tablesOfGivenIds(loading: Loading, { model, field }: Reference, stages: readonly Stage[]): string[] {
  return model.hierarchy.key.includes(field)
    ? stages.flatMap(({ hasGiven, table }) => (hasGiven ? table.sql : []))
    : stages.slice(0, 1).map(() => givenOwnKeys(loading, field));
}

/** Whether a field's values are to stay as they are, though its name is that of a model whose objects got other ids. */
export async function isDoubtfulField(loading: Loading, stage: Stage, id: Field): Promise<boolean> {
  if (id.reference?.basis !== 'name' || movedIn(loading, originOf(id.reference).field) === undefined) return false;
  return isDoubtful(loading, stage, { owner: id.owner, id });
}

/** Whether two fields are named like a generic reference, and the rows speak against it. */
export async function isDoubtfulPair(loading: Loading, stage: Stage, generic: GenericReference): Promise<boolean> {
  return (
    generic.isByName === true && isDoubtful(loading, stage, { owner: generic.type.owner, id: generic.id, generic })
  );
}

async function isDoubtful(loading: Loading, stage: Stage, reference: NamedReference): Promise<boolean> {
  const { isReference, suggestion } = await weighReference(loading.engine, loading.schema, reference, {
    referrers: `SELECT * FROM ${stage.table.sql}`,
    idsOf: (target) =>
      tablesOfGivenIds(loading, target, stagesIn(loading, target)).map((table) => `SELECT given AS id FROM ${table}`),
  });
  const renumbered = renumberedLabels(loading.moved);
  if (suggestion && renumbered) {
    const { owner, id } = reference;
    loading.warnings.add(
      `Objects of ${renumbered} got other ids, and ${owner.label}.${id.name} kept its values. ${adviceOn(owner.label, suggestion)}`,
    );
  }
  return !isReference;
}

export function renumberedLabels(moved: Loading['moved']): string {
  return [...moved.keys()]
    .flatMap(({ root, naturalKey }) => (naturalKey?.source === 'types' ? [] : root.label))
    .join(', ');
}
