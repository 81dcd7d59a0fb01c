import type { Engine } from '../../engines/engine.js';
import { distinct, entryOf, groupBy, sole } from '../../model/collections.js';
import { matchLabel } from '../../model/labels.js';
import { familyOf, isA } from '../../model/lineage.js';
import { className, withoutId } from '../../model/names.js';
import type { LayoutName } from '../../model/storage.js';
import {
  type Catalog,
  type Table,
  columnOf,
  foreignKeyOn,
  primaryKeyOf,
  sameNames,
  uniqueKeysOf,
} from '../../model/table.js';
import { usualColumns } from '../claims.js';
import type { Config } from '../config.js';
import type { Hints } from '../declaration.js';
import { readContentTypes } from '../django.js';
import type { HierarchyRecord, LayoutRecords, ModelRecord, Placement } from '../layout-records.js';
import { detectOrm } from '../orm.js';
import { type Described, type Place, describedModels, isHost, possibleHosts } from './described-models.js';
import { type FoundJoins, type List, findJoins } from './join-tables.js';
import { discriminatorOf, settleLayout } from './layouts.js';
import { type FoundSplit, findSplit, splitRecordOf, splitsNamedByChecks } from './split-references.js';

// A copy of a bare schema has a migration's tables, and not its rows in `poly_layouts`. A fixture's header or the config
// says which models there are, and the names that migrations give to tables and columns say where each field is.
// From those two this makes the missing records, so that the rest of discovery need not know that they were missing.

export interface Sources {
  readonly engine: Engine;
  readonly catalog: Catalog;
  readonly config: Config;
  readonly hints: Hints;
}

/** A described hierarchy that has no record, as the tables show it. */
interface Found {
  readonly root: Described;
  readonly layout: LayoutName;
  readonly discriminator: HierarchyRecord['discriminator'];
  readonly references: readonly Link[];
  readonly splits: readonly FoundSplit[];
  readonly lists: readonly FoundJoins[];
}

interface Link {
  readonly owner: Described;
  readonly name: string;
  readonly target: Described | undefined;
}

export async function withReconstructedRecords(written: LayoutRecords, sources: Sources): Promise<LayoutRecords> {
  const { engine, catalog, config, hints } = sources;
  const statements = [...config.models.values(), ...hints.map(([, hint]) => hint)];
  if (!statements.some((stated) => typeof stated.extends === 'string')) return written;
  const tables = catalog.tables.filter(({ schema }) => !schema || (config.schemas?.includes(schema) ?? true));
  const place: Place = {
    tables: new Map(tables.map((table) => [table.id, table])),
    orm: config.orm ?? detectOrm({ ...catalog, tables }),
    maxNameLength: engine.dialect.maxNameLength,
  };
  const [hierarchies, splits]: [HierarchyRecord[], FoundSplit[]] = [[], []];
  const described = findHierarchies(describedModels(config, hints, place), written, place);
  const gone = await goneModels(engine, described, tables);
  if (gone.length > 0)
    return withReconstructedRecords(written, { ...sources, hints: hints.filter(([label]) => !gone.includes(label)) });
  for (const found of described) {
    const isMigrated = showsMigration(found, place);
    const isRestoring = found.root.hint && (await hasNoRows(engine, found.root));
    if (!isMigrated && !isUnknownToConventions(found) && !(isRestoring && mayBeMigrated(found, written))) continue;
    const record = recordOf(found, written, place);
    hierarchies.push({ ...record, reconstructed: { isMigrated, isRestoring } });
    splits.push(...found.splits);
  }
  const splitRecords = [...groupBy(splits, ({ table }) => table).values()].map((own) =>
    splitRecordOf(own, place.maxNameLength),
  );
  return {
    table: written.table,
    hierarchies: [...written.hierarchies, ...hierarchies],
    splits: [...written.splits, ...splitRecords],
  };
}

/** The header's types that have neither a table nor, unlike their root, a content type: the project has dropped or renamed them. */
async function goneModels(engine: Engine, found: readonly Found[], tables: readonly Table[]): Promise<string[]> {
  const roots = found.filter(({ discriminator }) => discriminator?.contentTypes).map(({ root }) => root);
  const ids = roots.length > 0 ? (await readContentTypes(engine, tables))?.ids : undefined;
  return roots
    .filter(({ label }) => ids?.has(label))
    .flatMap((root) => familyOf(root))
    .filter(({ label, table, declared }) => !table && !declared && !ids?.has(label))
    .map(({ label }) => label);
}

function findHierarchies(models: readonly Described[], written: LayoutRecords, place: Place): Found[] {
  const recorded = new Set(
    written.hierarchies.flatMap((record) => record.models.flatMap(({ label, table }) => [label, table])),
  );
  const isUnrecorded = (root: Described): boolean =>
    familyOf(root).every(({ label, tableId, table }) => !recorded.has(table ? tableId : label));
  const roots = models.filter((model) => !model.parent && model.children.length > 0);
  const settled = roots
    .filter((root) => isUnrecorded(root) && isConsistent(root))
    .flatMap((root) => {
      const layout = settleLayout(root, place);
      return layout ? { root, layout, discriminator: discriminatorOf(root, layout, place) } : [];
    });
  if (settled.length === 0) return [];

  const links = models.flatMap((owner) =>
    Object.entries(owner.stated.references ?? {}).flatMap(([name, label]) =>
      label === null ? [] : { owner, name, target: sole(matchLabel(models, label)) },
    ),
  );
  const lists = findJoins(models.flatMap(listsOf), models, place);
  return settled.flatMap((hierarchy) => {
    const { root, layout, discriminator } = hierarchy;
    const isMember = (model: Described | undefined): boolean => model !== undefined && isA(model, root);
    const tellsTypes = discriminator ?? (layout !== 'sti' || familyOf(root).some(({ stated }) => stated.when));
    const lacksColumn = typeof root.stated.discriminator === 'string' && !discriminator;
    if (!tellsTypes || lacksColumn) return [];
    const references = links.filter(({ target }) => isMember(target));
    return {
      ...{ ...hierarchy, references },
      splits: layout === 'abstract' ? findSplits(root, references, written, place) : [],
      lists: lists.filter(({ list, target }) => isMember(list.owner) || isMember(target)),
    };
  });
}

/** A header does not say which of its references are many-to-many fields, so any of them may be. */
function listsOf(owner: Described): List[] {
  const declared = Object.entries(owner.declared?.manyToMany ?? {}).map(([name, { to }]) => [name, to] as const);
  const hinted = Object.entries(owner.hint?.references ?? {});
  return [...new Map([...declared, ...hinted])].map(([name, target]) => ({ owner, name, target }));
}

/** A config that gives the header's types other names, or denies its discriminator, is left to speak for itself. */
function isConsistent(root: Described): boolean {
  const family = familyOf(root);
  const isDenied = root.declared?.discriminator === null && typeof root.hint?.discriminator === 'string';
  const isRenamed = family.some(({ hint }) => !hint) && family.some(({ declared }) => !declared);
  const lacksParent = typeof root.stated.extends === 'string';
  return !isDenied && !isRenamed && !lacksParent;
}

function findSplits(root: Described, references: readonly Link[], written: LayoutRecords, place: Place): FoundSplit[] {
  const { tables, maxNameLength } = place;
  const stated = references.flatMap(({ owner, name, target }) => {
    const columns = [entryOf(owner.stated.columns, name) ?? [], name]
      .flat()
      .flatMap((each) => usualColumns(owner.label, each, maxNameLength));
    return possibleHosts(owner).flatMap(
      ({ table }) => (target && findSplit(table, columns, target, maxNameLength)) ?? [],
    );
  });
  const named = [...tables.values()].flatMap((table) => splitsNamedByChecks(table, root, maxNameLength));
  const found = [...named, ...stated].filter(
    ({ table }) => !written.splits.some((record) => record.table === table.id),
  );
  // Siblings may share a column.
  return [...new Map(found.map((each) => [JSON.stringify([each.table.id, each.split.column]), each])).values()];
}

/** Whether the tables have a shape that only a migration gives them, and that conventions would misread. */
function showsMigration({ root, layout, discriminator, splits, lists }: Found, { maxNameLength }: Place): boolean {
  const hasPrefix = ({ label, hint }: Described): boolean =>
    (hint?.fields ?? []).some(
      (field) =>
        usualColumns(label, field, maxNameLength).findIndex((name) => root.table && columnOf(root.table, name)) > 1,
    );
  return (
    splits.length > 0 ||
    // A root with only a key has no columns for its subtypes' tables to repeat.
    (layout === 'abstract' &&
      root.table?.columns.length === 1 &&
      (root.hint !== undefined || root.declared?.fields?.length === 0)) ||
    // Only in `mti` does a table show that a child has a key of its own.
    (layout !== 'mti' && familyOf(root).some(({ hint }) => hint?.ownKey)) ||
    lists.some(({ joins }) => distinct(joins.map(({ target }) => target)).length > 1) ||
    (layout === 'abstract' && lists.some(({ list }) => entryOf(list.owner.declared?.manyToMany, list.name)?.to)) ||
    (layout === 'abstract' && !root.table && discriminator?.added === false) ||
    (layout === 'sti' && familyOf(root).some(hasPrefix)) ||
    // Outside the single table, a proxy's condition has given way to a discriminator.
    (layout !== 'sti' && discriminator?.added === true && familyOf(root).some(({ stated }) => stated.when)) ||
    (discriminator?.added === true && (discriminator.column !== 'type' || root.declared?.discriminator === null))
  );
}

/** Whether only the header says that separate tables are one hierarchy, or which column holds a field. */
function isUnknownToConventions({ root, layout }: Found): boolean {
  const undeclared = familyOf(root).filter(({ declared }) => !declared);
  if (layout === 'abstract') return undeclared.some(({ parent, table }) => !table || (parent && !table.inherits));
  const isElsewhere = (model: Described): boolean =>
    Object.entries(model.hint?.columns ?? {}).some(([field, column]) =>
      possibleHosts(model).some(({ table }) => columnOf(table, column) && !columnOf(table, field)),
    );
  return undeclared.some((model) => isElsewhere(model) || (layout === 'mti' && model.hint?.link && !model.hint.ownKey));
}

function mayBeMigrated({ root, layout, discriminator }: Found, written: LayoutRecords): boolean {
  // Earlier releases took any `type` column or shared key for a hierarchy. Such a header lists no fields, and must not become a record.
  const isSure = layout === 'abstract' || familyOf(root).some(({ hint }) => hint?.fields);
  return (isSure && !!written.table) || !!discriminator?.added || (layout === 'sti' && !!discriminator?.contentTypes);
}

async function hasNoRows(engine: Engine, root: Described): Promise<boolean> {
  const tables = familyOf(root).flatMap(({ table }) => table ?? []);
  if (tables.some(({ restricted }) => restricted)) return false;
  const tests = tables.map((table) => `EXISTS (SELECT 1 FROM ${engine.dialect.rowsOf(table)} t)`);
  return (await engine.query(`SELECT 1 FROM (SELECT 1 AS one) t WHERE ${tests.join(' OR ')}`)).length === 0;
}

/** The fields are left out of it: `claimColumns` finds their columns. */
function recordOf(found: Found, written: LayoutRecords, place: Place): HierarchyRecord {
  const { root, layout, discriminator, references, splits, lists } = found;
  const family = familyOf(root);
  const isUnion = root.hint?.kind === 'union' || root.hint?.separateIds === true;
  const wasOne = (written.table && root.hint) ?? discriminator ?? splits[0];
  const homes = family.filter(isHost).map(({ label, table, stated, parent }): Placement['homes'][number] => ({
    ...{ model: label, table: table.id, fields: [] },
    key: layout === 'mti' && parent && columnOf(table, stated.link ?? '') ? [stated.link ?? ''] : primaryKeyOf(table),
    hasDiscriminator: columnOf(table, discriminator?.column ?? '') !== undefined,
  }));
  return {
    root: root.label,
    models: family.map((model) => modelRecordOf(model, found, place)),
    naturalKey: isUnion ? null : layout === 'abstract' ? naturalKeyOf(root) : [],
    discriminator,
    separateIds: isUnion || (layout === 'abstract' && !wasOne),
    references: references.map(({ owner, name, target = root }) => ({
      ...{ model: owner.label, field: name, target: target.label },
    })),
    current: { layout, discriminator: discriminator?.column, homes, joins: lists.flatMap(({ joins }) => joins) },
    past: [],
  };
}

function modelRecordOf(model: Described, found: Found, place: Place): ModelRecord {
  const { label, parent, tableId, stated, hint } = model;
  const { ownKey: field, link } = stated;
  return {
    ...{ label, extends: parent?.label, table: tableId, proxy: stated.proxy === true },
    value: valueOf(model, found, place),
    ownKey: field === undefined || link === undefined ? undefined : { field, link },
    elsewhere: (hint?.columns ?? hint?.link) ? { columns: hint.columns, link: hint.link } : undefined,
  };
}

function valueOf(model: Described, { discriminator }: Found, { orm }: Place): ModelRecord['value'] {
  if (!discriminator || discriminator.contentTypes) return undefined;
  const { label, parent, hint, table } = model;
  if (!discriminator.added) return hint?.value === undefined && parent ? label : hint?.value;
  if (parent) return orm === 'rails' ? className(label) : label;
  const takesNull = table ? columnOf(table, discriminator.column)?.notNull === false : undefined;
  return (takesNull ?? orm === 'rails') ? null : label;
}

/** The one unique key over required columns that all the separate tables have. */
function naturalKeyOf(root: Described): string[] | null {
  const [first, ...others] = familyOf(root).flatMap(({ table }) => table ?? []);
  if (!first) return null;
  const subtypesFields = familyOf(root).flatMap(({ parent, stated }) => (parent ? (stated.fields ?? []) : []));
  const fieldOf = (column: string): string => (foreignKeyOn(first, column) ? withoutId(column) : column);
  const isFit = (column: string): boolean =>
    columnOf(first, column)?.notNull === true &&
    !primaryKeyOf(first).includes(column) &&
    !subtypesFields.includes(fieldOf(column));
  const keys = uniqueKeysOf(first).filter(
    (key) => key.every(isFit) && others.every((table) => uniqueKeysOf(table).some((other) => sameNames(other, key))),
  );
  return sole(keys)?.map(fieldOf) ?? null;
}
