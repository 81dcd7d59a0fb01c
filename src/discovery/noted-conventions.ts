import type { Model } from '../model/model.js';
import type { Building } from './building.js';
import { infer } from './draft.js';

/** Records the natural keys and many-to-many fields that only constraints suggested. */
export function noteKeysAndLists(building: Building, model: Model): void {
  const draft = building.draftOf(model);
  const key = model.parent ? model.naturalKey : model.hierarchy.naturalKey;
  if (key?.source === 'constraint') {
    infer(building, draft, {
      evidence: 'only unique constraint',
      claim: `its natural key is ${key.fields.map(({ name }) => name).join(', ')}`,
      reason: 'since that is its only unique constraint',
      setting: ['naturalKey', null],
    });
  }
  // Django gives a table that is a model a content type, so there it takes no guess.
  if (building.orm === 'django') return;
  for (const { name, joins } of model.manyToMany.filter((list) => !draft.declared.manyToMany?.[list.name])) {
    for (const { table } of joins) {
      infer(building, draft, {
        evidence: 'join table',
        claim: `${name} is a many-to-many field`,
        reason: `since ${table.id} holds only two foreign keys`,
        key: table.id,
        setting: ['table', table.id],
      });
    }
  }
}
