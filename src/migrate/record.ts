import {
  type HierarchyRecord,
  type Placement,
  RECORD_TABLE,
  type SplitRecord,
  storeRecord,
} from '../discovery/layout-records.js';
import { outlineOf } from '../discovery/recorded-rules.js';
import { type Dependent, type Step, changes } from '../engines/rebuild.js';
import { columnsUsedBy } from '../engines/rule-text.js';
import { distinct } from '../model/collections.js';
import type { Hierarchy, JoinTable, ManyToMany } from '../model/model.js';
import type { Home, Storage } from '../model/storage.js';
import type { Table } from '../model/table.js';
import type { Copy } from './copy.js';
import { digestOfCode, nameOfDependent } from './dependents.js';
import type { Migration } from './migration.js';

const DEFINITION =
  'kind varchar(20) NOT NULL, name varchar(255) NOT NULL, version integer NOT NULL, record text NOT NULL, PRIMARY KEY (kind, name)';

/** One of poly's own tables: where it is, or else in the default schema. */
export function bookkeepingTable({ schema }: Migration, name: string): Pick<Table, 'schema' | 'name'> {
  return (
    schema.catalog.tables.find((table) => table.id === name) ??
    schema.catalog.tables.find((table) => table.name === name) ?? { name }
  );
}

export interface Outcome {
  readonly storage: Storage;
  readonly joins: ReadonlyMap<ManyToMany, readonly JoinTable[]>;
  readonly references: HierarchyRecord['references'];
  readonly old: readonly Table[];
  readonly copies: readonly Copy[];
  readonly dependents: readonly Dependent[];
  readonly view: string | undefined;
}

function recordOfHome(label: string, home: Home): Placement['homes'][number] {
  const { table, key, hasDiscriminator, columns, unenforced = [], substitutes = [], ormDefaults } = home;
  const rules = unenforced.map(({ model, rule }) => ({
    model: model.label,
    rule,
    columns: columnsUsedBy(rule, table),
  }));
  const outlines = table.rules.flatMap((rule) =>
    rule.name !== undefined && substitutes.includes(rule.name)
      ? { name: rule.name, outline: outlineOf(rule, table) }
      : [],
  );
  return {
    model: label,
    table: table.id,
    key,
    hasDiscriminator,
    fields: [...columns].map(([{ owner, name }, column]) => ({ model: owner.label, field: name, column })),
    unenforced: rules.length > 0 ? rules : undefined,
    substitutes: outlines.length > 0 ? outlines : undefined,
    ormDefaults: ormDefaults?.size ? Object.fromEntries(ormDefaults) : undefined,
  };
}

function placementOf(
  { layout, homes, discriminator }: Storage,
  joins: Iterable<readonly [ManyToMany, readonly JoinTable[]]>,
): Placement {
  return {
    layout,
    discriminator: discriminator?.column,
    homes: [...homes].map(([{ label }, home]) => recordOfHome(label, home)),
    joins: [...joins].flatMap(([field, tables]) =>
      tables.map(({ table, owner, ownerColumn, target, targetColumn }) => ({
        ...{ model: field.owner.label, field: field.name, reference: field.reference.model.label },
        ...{ table: table.id, owner: owner.label, ownerColumn, target: target.label, targetColumn },
      })),
    ),
  };
}

/** What a record says of a hierarchy in one layout. */
export function recordIn(
  hierarchy: Hierarchy,
  storage: Storage,
  joins: Outcome['joins'],
  earlier: HierarchyRecord | undefined,
): Pick<HierarchyRecord, 'root' | 'models' | 'naturalKey' | 'discriminator' | 'current'> {
  const { discriminator } = storage;
  return {
    root: hierarchy.root.label,
    models: hierarchy.models.map(({ label, parent, tableId, value, when, ownKey, proxy, abstract }) => ({
      ...{ label, extends: parent?.label, table: tableId, proxy, abstract },
      when: storage.conditions && when,
      ownKey: ownKey && { field: ownKey.field.name, link: ownKey.link },
      elsewhere: earlier?.models.find((model) => model.label === label)?.elsewhere,
      // A content type's id is looked up by the label.
      value: discriminator && !discriminator.contentTypes ? value : undefined,
    })),
    naturalKey: hierarchy.naturalKey?.fields.map(({ name }) => name) ?? null,
    discriminator: discriminator && { ...discriminator, contentTypes: discriminator.contentTypes !== undefined },
    current: placementOf(storage, joins),
  };
}

function recordOf(
  { hierarchy, record, to, rebuild }: Migration,
  { storage, joins, references, old, dependents, view }: Outcome,
): HierarchyRecord {
  // A join table that stays as it is now may be divided by a later migration, before the hierarchy comes back.
  const tables = distinct([...old, ...[...joins.keys()].flatMap((field) => field.joins.map(({ table }) => table))]);
  const left = {
    ...placementOf(
      hierarchy.storage,
      [...joins.keys()].map((field) => [field, field.joins]),
    ),
    tables,
    dependents: dependents.map(nameOfDependent),
    digests: Object.fromEntries(
      dependents.flatMap((dependent) =>
        dependent.text ? [[nameOfDependent(dependent), digestOfCode(dependent)]] : [],
      ),
    ),
  };
  const earlier = record?.past ?? [];
  return {
    ...recordIn(hierarchy, storage, joins, record),
    separateIds: record?.separateIds ?? hierarchy.storage.separateIds === true,
    view,
    references,
    past: rebuild
      ? earlier
      : [left, ...earlier.filter(({ layout }) => layout !== left.layout)].filter(({ layout }) => layout !== to),
  };
}

/** A row of `poly_layouts`. With no `record`, it is removed. */
export interface Entry {
  readonly kind: 'hierarchy' | 'splits';
  readonly name: string;
  readonly record?: HierarchyRecord | SplitRecord;
}

/** Writes what discovery and the way back will need to `poly_layouts`. */
export function recordSteps(
  migration: Migration,
  outcome: Outcome,
): { before: Step[]; records: Step[]; entries: Entry[] } {
  const { engine, schema, record } = migration;
  const table = bookkeepingTable(migration, RECORD_TABLE);
  const next = recordOf(migration, outcome);
  const formerName = record?.storedAs ?? record?.root ?? next.root;
  const stale = outcome.old.filter(({ id }) => schema.records.splits.some((split) => split.table === id));
  const splits = outcome.copies.flatMap(({ splitRecord }) => splitRecord ?? []);
  const entries: Entry[] = [
    ...(formerName !== next.root ? [{ kind: 'hierarchy' as const, name: formerName }] : []),
    { kind: 'hierarchy', name: next.root, record: next },
    ...stale.map(({ id }): Entry => ({ kind: 'splits', name: id })),
    ...splits.map((split): Entry => ({ kind: 'splits', name: split.table, record: split })),
  ];
  // Every role that may dump must be able to read it. It holds nothing that the catalog does not show.
  const before = changes(`Make ${RECORD_TABLE}`, engine.ddl.ensureTable(table, DEFINITION, { isPublic: true }));
  const statements = entries.flatMap((entry) => storeRecord(table, entry, entry.record, engine.dialect));
  return { before, records: changes(`Record the layout in ${RECORD_TABLE}`, statements), entries };
}
