import { groupBy, memoized } from './collections.js';
import type { Field, Hierarchy, Model } from './model.js';
import type { Rule, Table } from './table.js';

export const LAYOUT_NAMES = ['sti', 'mti', 'abstract'] as const;

export type LayoutName = (typeof LAYOUT_NAMES)[number];

/** Where a hierarchy's objects are kept. A migration copies them from one storage to another. */
export interface Storage {
  readonly layout: LayoutName;
  /** The models that have a table of their own. Any other shares its nearest ancestor's. */
  readonly homes: ReadonlyMap<Model, Home>;
  /** How types are told apart within a table. It outlives a layout in which no table needs it. */
  readonly discriminator?: Discriminator;
  /** In a single table with no discriminator: the condition of each model that can have objects. */
  readonly conditions?: Conditions;
  /** The tables were never one hierarchy, so the same id in two of them is two objects. */
  readonly separateIds?: boolean;
}

export type Conditions = ReadonlyMap<Model, string>;

export interface Home {
  readonly table: Table;
  /** The columns that hold the hierarchy's key. */
  readonly key: readonly string[];
  /** Every other field that the table holds, for any model. */
  readonly columns: ReadonlyMap<Field, string>;
  readonly hasDiscriminator: boolean;
  /** The references that it holds in several columns, since their targets are in several tables. */
  readonly splits: ReadonlyMap<Field, FieldSplit>;
  /** The rules of subtypes that the table can't limit to them. */
  readonly unenforced?: readonly UnenforcedRule[];
  /** The names of the weaker checks and indexes that the table has in their place. */
  readonly substitutes?: readonly string[];
  /** A sentence for each unenforced rule that a change to the table has ended. */
  readonly endedRules?: readonly string[];
  /** By column: SQL for the default that the ORM writes for every type, or null where each object gets another. */
  readonly ormDefaults?: ReadonlyMap<string, string | null>;
}

/** A constraint or an index for a model and its descendants. It has a name, and uses the shared table's columns. */
export interface UnenforcedRule {
  readonly model: Model;
  readonly rule: Rule;
}

export type FieldSplit = { readonly target: Model } & (
  | { readonly mode: 'split'; readonly parts: readonly { readonly model: Model; readonly column: string }[] }
  | { readonly mode: 'generic'; readonly typeColumn: string; readonly contentTypes?: Table }
);

export interface Discriminator {
  readonly column: string;
  /** Set where the column holds ids from this table of content types. */
  readonly contentTypes?: Table;
  /** A migration added it, so it goes again when no table needs it. */
  readonly added: boolean;
  /** Nobody declared the subtypes: they are whatever values the column holds. */
  readonly open: boolean;
}

/** A root that is said to have objects takes the rows that meet no other condition. */
export function conditionsOf(models: readonly Model[]): Conditions {
  return new Map(
    models.flatMap((model) => {
      const when = model.when ?? (!model.parent && model.abstract === false ? 'TRUE' : undefined);
      return when === undefined ? [] : [[model, when] as const];
    }),
  );
}

/** The nearest model, from this one up, that has a table. */
export function hostOf(storage: Pick<Storage, 'homes'>, model: Model): Model | undefined {
  return storage.homes.has(model) ? model : model.parent && hostOf(storage, model.parent);
}

/** The fields that a column holds: a part of the key, one field, or the fields of siblings that share it. */
export function fieldsIn(hierarchy: Hierarchy, home: Pick<Home, 'key' | 'columns'>, column: string): readonly Field[] {
  const key = hierarchy.key[home.key.indexOf(column)];
  return key ? [key] : (byColumn(home.columns).get(column) ?? []);
}

const byColumn = memoized((columns: Home['columns']) => groupBy(columns.keys(), (field) => columns.get(field)));

export function isSplit(field: Field): boolean {
  return [...field.owner.hierarchy.storage.homes.values()].some(({ splits }) => splits.has(field));
}

export function tablesOf(storage: Storage): Table[] {
  return [...storage.homes.values()].map(({ table }) => table);
}

/** The storage with other tables of the same shape in place of its own. */
export function withTables(storage: Storage, replace: (table: Table) => Table): Storage {
  const homes = [...storage.homes].map(([model, home]) => [model, { ...home, table: replace(home.table) }] as const);
  return { ...storage, homes: new Map(homes) };
}
