import type { Engine } from '../engines/engine.js';
import { type Referral, danglingIn, referralsFrom } from '../layouts/referrals.js';
import { distinct } from '../model/collections.js';
import { ownKeyDoubt } from '../model/generic.js';
import { lineageOf, tableKeyOf } from '../model/lineage.js';
import { type Hierarchy, type Model, type Schema, mayDangle } from '../model/model.js';
import { type NaturalKeys, keyFieldsIn } from '../model/natural-key.js';

/** What a load must know about the references into each hierarchy, and could not tell from the records. */
export interface ReferenceMarks {
  /** In separate tables, where Rails' generic references name other classes than they would in a shared one. */
  readonly namedByTable: ReadonlySet<Hierarchy>;
  /** Some lead to no object, and a natural key could move another to the id that they hold. */
  readonly dangling: ReadonlySet<Hierarchy>;
}

export async function markReferences(
  engine: Engine,
  schema: Schema,
  models: readonly Model[],
  keys: NaturalKeys,
): Promise<ReferenceMarks> {
  const isApart = ({ storage }: Hierarchy): boolean => schema.orm === 'rails' && storage.layout === 'abstract';
  const isLoose = ({ generic, members }: Referral): boolean =>
    generic !== undefined || members.every(({ reference }) => reference && mayDangle(reference));
  const owners = keys.size > 0 || schema.hierarchies.some(isApart) ? distinct(models.flatMap(lineageOf)) : [];
  const marks = { namedByTable: new Set<Hierarchy>(), dangling: new Set<Hierarchy>() };
  for (const referral of (await referralsFrom(engine, schema, owners)).referrals.filter(isLoose)) {
    const { generic, target } = referral;
    const { hierarchy } = target;
    if (generic && !generic.reference.values && isApart(hierarchy)) marks.namedByTable.add(hierarchy);
    if (
      keyFieldsIn(hierarchy, keys).length > 0 &&
      (await engine.query(`SELECT 1 FROM ${danglingIn(referral)} LIMIT 1`)).length > 0
    )
      marks.dangling.add(hierarchy);
  }
  return marks;
}

/** Warnings about the generic references that a load into `mti` would take for a child's own key. */
export async function ownKeyDoubts(engine: Engine, schema: Schema, models: readonly Model[]): Promise<string[]> {
  const isDisplaced = (model: Model): boolean => model.ownKey !== undefined && model.ownKey.field !== tableKeyOf(model);
  if (!schema.models.some(isDisplaced)) return [];
  const { referrals } = await referralsFrom(engine, schema, distinct(models.flatMap(lineageOf)));
  return referrals.flatMap(({ generic }) => (generic ? ownKeyDoubt(generic.reference, generic.type.model) : []));
}
