import { columnsIn } from '../engines/column-references.js';
import { conditionTest } from '../layouts/condition-test.js';
import type { Layout } from '../layouts/layout.js';
import { openLayout } from '../layouts/open-layout.js';
import { rowOf } from '../layouts/write.js';
import { distinct, present } from '../model/collections.js';
import { keyAndFieldsOf } from '../model/lineage.js';
import { type Conditions, conditionsOf } from '../model/storage.js';
import { columnOf } from '../model/table.js';
import type { Migration } from './migration.js';

/** A single table that had no discriminator comes back without one, if the config can still tell all its types. */
export function conditionsFor({ hierarchy, to, past }: Migration): Conditions | undefined {
  const { models, storage } = hierarchy;
  const isWayBack = to === 'sti' && past !== undefined && past.discriminator === undefined;
  const tellsAll = models.every(
    ({ when, children, abstract }) => when !== undefined || children.length > 0 || abstract,
  );
  return isWayBack && tellsAll && storage.discriminator?.added !== false ? conditionsOf(models) : undefined;
}

const INSTEAD = 'remove `when` from the config to get a discriminator instead';

/** Finds the objects whose rows the conditions would take for another type, before any row is written. */
export function checkConditions(migration: Migration, to: Layout): void {
  const { hierarchy, engine, past, faults, refusals } = migration;
  const { dialect } = engine;
  const { conditions, homes } = to.storage;
  if (!conditions) return;
  const home = present(homes.get(hierarchy.root));
  const known = [home.table, ...(past?.tables ?? []).filter(({ id }) => id === home.table.id)];
  const names = known.flatMap(({ columns }) => columns.map(({ name }) => name));
  const used = distinct([...conditions.values()].flatMap((sql) => columnsIn(sql, names)));
  const lost = used.filter((name) => !columnOf(home.table, name));
  if (lost.length > 0)
    refusals.add(
      `A \`when\` uses ${lost.join(', ')}, which ${home.table.id} would not have. Correct it, or ${INSTEAD}.`,
    );

  const from = openLayout(hierarchy, dialect, migration);
  for (const model of conditions.keys()) {
    const row = rowOf(to, model, home, { lacks: () => undefined });
    // Only the new table can work a generated column out. The verification then finds the same objects.
    if (used.some((name) => !row.has(name))) return;
    const values = distinct([...home.key, ...used]).map((name) => `${present(row.get(name))} AS ${dialect.name(name)}`);
    const rows = `SELECT ${values.join(', ')} FROM (${from.read(model, keyAndFieldsOf(model))}) s`;
    faults.push({
      kind: 'unmet-condition',
      model,
      description: `of this type that \`when\` would not tell as such in ${home.table.id}`,
      remedy: `Correct them, or ${INSTEAD}.`,
      select: `SELECT ${home.key.map((name) => dialect.name(name)).join(', ')} FROM (${rows}) t WHERE (${conditionTest(conditions, [model])}) IS NOT TRUE`,
    });
  }
}
