import type { Discovery } from '../discovery/discover.js';
import type { TableUse } from '../engines/locks.js';
import type { Rebuild } from '../engines/rebuild.js';
import { distinct } from '../model/collections.js';
import { keyAndFieldsOf, tablesUsedBy } from '../model/lineage.js';
import type { Hierarchy, Model, Schema } from '../model/model.js';
import { originOf } from '../model/natural-key.js';
import { type LayoutName, tablesOf } from '../model/storage.js';
import { type Table, foreignKeysOf } from '../model/table.js';
import { byText } from '../model/wording.js';
import { genericOwners } from './generic-uses.js';
import { manyToManyInto } from './link-copy.js';

export const OWN_TABLES = ['poly_layouts', 'poly_id_map', 'poly_type_map'];

/** The models that have a reference to the hierarchy's objects, with or without a foreign key. */
function referringModels({ models }: Schema, hierarchy: Hierarchy): Model[] {
  return models.filter((model) =>
    keyAndFieldsOf(model).some(({ reference }) => reference && originOf(reference).model.hierarchy === hierarchy),
  );
}

const tablesOfModels = (models: readonly Model[]): Table[] =>
  models.flatMap(({ hierarchy }) => tablesOf(hierarchy.storage));

/** Every table that a migration of this hierarchy may change, or must keep from changing. */
export function tablesInvolved(schema: Schema, hierarchy: Hierarchy, to: LayoutName): Table[] {
  const own = tablesOf(hierarchy.storage).map(({ id }) => id);
  const mayRenumber = hierarchy.storage.layout === 'abstract';
  return distinct([
    ...tablesUsedBy([hierarchy]),
    ...manyToManyInto({ schema, hierarchy }).flatMap(({ joins }) => joins.map(({ table }) => table)),
    ...schema.catalog.tables.filter((table) => foreignKeysOf(table).some(({ target }) => own.includes(target))),
    ...tablesOfModels(mayRenumber ? referringModels(schema, hierarchy) : []),
    ...tablesOfModels(genericOwners(schema, hierarchy, to)),
  ]).sort(byText(({ id }) => id));
}

const usesOf = (tables: readonly TableUse['table'][], use: TableUse['use']): TableUse[] =>
  tables.map((table) => ({ table, use }));

/** What the catalog alone shows that a migration will use. It is nearly always all that its plan turns out to need. */
export function expectedUses(schema: Discovery, hierarchy: Hierarchy, to: LayoutName): TableUse[] {
  const involved = tablesInvolved(schema, hierarchy, to);
  // References change their columns or their ids only on the way into the abstract layout, or out of it.
  const changesReferences = [hierarchy.storage.layout, to].includes('abstract');
  const replaced = changesReferences ? involved : tablesOf(hierarchy.storage);
  const makesContentTypes = hierarchy.storage.discriminator?.contentTypes !== undefined || changesReferences;
  const contentTypes = makesContentTypes && schema.contentTypes ? tablesOfModels([schema.contentTypes]) : [];
  const read = tablesOfModels(referringModels(schema, hierarchy)).filter(({ restricted }) => !restricted);
  const ownTables = schema.catalog.tables.filter(({ name, restricted }) => OWN_TABLES.includes(name) && !restricted);
  return [
    ...usesOf(replaced, 'replace'),
    ...usesOf(involved, 'alter'),
    ...usesOf([...ownTables, ...contentTypes], 'record'),
    ...usesOf(
      [...distinct(read), ...replaced.flatMap(({ columns }) => columns.flatMap(({ namesake }) => namesake ?? []))],
      'read',
    ),
  ];
}

/** What a plan's steps use for certain. */
export function plannedUses(rebuild: Rebuild): TableUse[] {
  const [old, made] = [rebuild.old.map(({ table }) => table), rebuild.new.map(({ table }) => table)];
  const targetsOf = (tables: readonly Table[]): string[] => tables.flatMap(foreignKeysOf).map(({ target }) => target);
  const known = new Set([...targetsOf(old), ...made.map(({ id }) => id)]);
  const newTargets = targetsOf(made).flatMap((id) => (known.has(id) ? [] : rebuild.tableOf(id)));
  const sequences = made.flatMap(({ columns }) =>
    columns.flatMap(({ counter }): TableUse[] =>
      counter?.kind === 'sequence' ? [{ table: counter, use: counter.owned ? 'alter' : 'read' }] : [],
    ),
  );
  return [...usesOf(old, 'replace'), ...usesOf(newTargets, 'record'), ...sequences];
}
