import { discardedValues } from '../check/discard.js';
import { countRows } from '../check/findings.js';
import { isOfType, rowsWhere, subtypeColumns } from '../layouts/foreign-values.js';
import { openLayout } from '../layouts/open-layout.js';
import { brokenRules } from '../layouts/unenforced-rules.js';
import { present } from '../model/collections.js';
import { counted } from '../model/wording.js';
import type { Migration } from './migration.js';

/** Looks at what a shared table lets in and the new tables would not: broken rules, and values of no object. */
export async function checkSharedTables(migration: Migration): Promise<void> {
  const { hierarchy, engine, faults, notes } = migration;
  const layout = openLayout(hierarchy, engine.dialect, migration);
  if (!migration.rebuild) faults.push(...brokenRules(layout));
  for (const sentence of [...hierarchy.storage.homes.values()].flatMap(({ endedRules = [] }) => endedRules))
    migration.weaker.add(sentence);
  if (migration.foreseen) return;
  const { root, models, storage } = hierarchy;
  const hasContentTypes = migration.record && storage.discriminator?.contentTypes && root.value !== undefined;
  for (const { label } of models.filter(({ value }) => hasContentTypes && value === undefined))
    notes.add(`${label} has no content type now, but keeps its fields and gets any table that the layout gives it.`);
  for (const sentence of migration.discard ? await discardedValues(engine, layout) : []) notes.add(sentence);

  for (const { home, column, field, others, isForeign, isDefault } of subtypeColumns(layout)) {
    if (isDefault === undefined || column.generated) continue;
    const place = `${home.table.id}.${column.name}`;
    const count = await countRows(engine, rowsWhere(layout, home, `${isForeign} AND ${isDefault}`));
    if (count > 0)
      notes.add(`The default of ${place} is left behind in ${counted(count, 'row')} of types that lack the field.`);

    // The default would be a real value if the new type extends the field's owner, and its rows can't show that.
    const isUnsure = !migration.discard && !migration.rebuild;
    for (const model of others.filter(({ missingFrom }) => isUnsure && missingFrom === 'record'))
      faults.push({
        kind: 'undeclared-type',
        model,
        description: `with the default in ${place}, which would be lost if this new type extends ${field.owner.label}`,
        remedy: `Name its parent under \`models\` in the config, as in \`${model.label}: {extends: ${present(model.parent).label}, proxy: true}\`.`,
        select: rowsWhere(layout, home, `${isOfType(layout, home, [model])} AND ${isForeign} AND ${isDefault}`),
      });
  }
}
