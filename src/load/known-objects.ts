import { unionAll } from '../engines/sql.js';
import { slotsOf } from '../layouts/columns.js';
import { type TargetReader, storedTargets } from '../layouts/targets.js';
import { present } from '../model/collections.js';
import { isA } from '../model/lineage.js';
import type { Field, Reference } from '../model/model.js';
import { naturalKeyOf } from '../model/natural-key.js';
import { hostOf } from '../model/storage.js';
import type { Loading } from './loading.js';
import { matchKeysOf } from './match-keys.js';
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

/** The same for looking up natural keys. A key means the record that has it, though another stored object has it so far. */
export function namedTargets(loading: Loading): TargetReader {
  const stored = storedTargets(loading.engine.dialect);
  return (reference, fields) => {
    const key = present(naturalKeyOf(reference.model, loading.keys));
    const isMatchedOtherwise = (stage: Stage): boolean =>
      matchKeysOf(loading, stage.model).some(
        ({ fields, overridesPk }) =>
          fields !== key || (!overridesPk && stage.model.hierarchy.key.some((pk) => stage.everGave(pk))),
      );
    const mayDiffer = stagesIn(loading, reference).some((stage) => stage.keys.meetStored && isMatchedOtherwise(stage));
    if (!mayDiffer) return knownTargets(loading)(reference, fields);
    const objects = `SELECT o.*, 0 AS is_record FROM (${stored(reference, fields)}) o
      UNION ALL SELECT r.*, 1 FROM (${present(readStaged(loading, reference, fields))}) r`;
    const ranked = `SELECT u.*, max(is_record) OVER (PARTITION BY ${slotsOf(key).join(', ')}) AS has_record FROM (${objects}) u`;
    return `SELECT ${slotsOf(fields).join(', ')}, type FROM (${ranked}) k WHERE is_record = has_record`;
  };
}
