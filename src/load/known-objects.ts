import { unionAll } from '../engines/sql.js';
import { type TargetReader, storedTargets } from '../layouts/targets.js';
import { isA } from '../model/lineage.js';
import type { Field, Reference } from '../model/model.js';
import { hostOf } from '../model/storage.js';
import type { Loading } from './loading.js';
import type { Stage } from './stage.js';

/** The stages whose records a reference may lead to. */
export function stagesIn({ stages }: Loading, { model: target, ownTable }: Reference): Stage[] {
  const { storage } = target.hierarchy;
  return [...stages.values()].filter(
    ({ model }) => isA(model, target) && (!ownTable || hostOf(storage, model) === target),
  );
}

/** Like a `TargetReader`, over the records of this load. There may be none. */
export function readStaged(loading: Loading, reference: Reference, fields: readonly Field[]): string | undefined {
  const slots = fields.map(({ slot }) => `${slot}, `).join('');
  const selects = stagesIn(loading, reference).map(
    ({ model, table }) => `SELECT ${slots}${model.number} AS type FROM ${table.sql}`,
  );
  return selects.length > 0 ? unionAll(selects) : undefined;
}

/** The objects that will exist once the load is done. One that a record matches is there twice. */
export function knownTargets(loading: Loading): TargetReader {
  const stored = storedTargets(loading.engine.dialect);
  return (reference, fields) => {
    const staged = readStaged(loading, reference, fields);
    return staged ? `${stored(reference, fields)} UNION ALL ${staged}` : stored(reference, fields);
  };
}
