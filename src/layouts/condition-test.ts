import { allOf, anyOf } from '../engines/sql.js';
import { isA } from '../model/lineage.js';
import type { Model } from '../model/model.js';
import type { Conditions } from '../model/storage.js';

/**
 * True for the rows of these models: each meets its model's condition, and no other but those of its ancestors.
 * Conditions name columns without a table, so the query must read only the one.
 */
export function conditionTest(conditions: Conditions, models: readonly Model[]): string {
  return anyOf(
    models.flatMap((model) => {
      const own = conditions.get(model);
      const rivals = [...conditions].flatMap(([other, sql]) => (isA(model, other) ? [] : `(${sql}) IS NOT TRUE`));
      return own === undefined ? [] : allOf([`(${own})`, ...rivals]);
    }),
  );
}
