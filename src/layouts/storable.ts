import { keyAndFieldsOf } from '../model/lineage.js';
import type { Field, Model } from '../model/model.js';
import type { Column } from '../model/table.js';
import { columnFor } from './columns.js';
import type { Layout } from './layout.js';
import { requiredByChecks } from './scope.js';

/** Why objects of a model can't be stored. */
export function obstacleToStoring(layout: Layout, model: Model): string | undefined {
  const { storage } = layout;
  const parts = layout.partsOf(model);
  if (model.abstract === true || (parts.length === 0 && model.children.length > 0)) {
    return `it has no objects of its own in this database. Its kinds are ${model.children.map(({ label }) => label).join(', ') || 'none'}`;
  }
  if (storage.conditions)
    return storage.conditions.has(model)
      ? undefined
      : 'it has no `when` in the config, so no row could be told as one of its objects';
  if (!parts.some(({ hasDiscriminator }) => hasDiscriminator)) {
    return storage.homes.has(model) ? undefined : 'it has no table, and no discriminator could record its type';
  }
  const isKnown = storage.discriminator?.contentTypes ? model.label.includes('.') : model.value !== undefined;
  return isKnown
    ? undefined
    : `poly can't tell what ${storage.discriminator?.column ?? ''} holds for it. Give its \`value\` in the config`;
}

/** The column in which a model's objects keep a field. */
export function storedColumn(layout: Layout, model: Model, field: Field): Column {
  const columns = layout.partsOf(model).map((home) => columnFor(home, field));
  return columns.find(Boolean) ?? field.column;
}

/** The fields that an object can't be stored without. */
export function requiredFields(layout: Layout, model: Model): Field[] {
  const checked = layout.partsOf(model).flatMap((home) => requiredByChecks(model.hierarchy, layout.storage, home));
  return keyAndFieldsOf(model).filter((field) => {
    const { notNull, domain } = storedColumn(layout, model, field);
    return notNull || domain?.notNull === true || checked.includes(field);
  });
}
