import type { Dialect, Engine } from '../engines/engine.js';
import { PolyError } from '../model/errors.js';
import type { Hierarchy, Model } from '../model/model.js';
import type { Discriminator, LayoutName } from '../model/storage.js';
import type { Catalog, Column, Rule, Split, Table } from '../model/table.js';

/** The contents of `poly_layouts`. This is a stored format: see docs/layouts.md before changing it. */
export const RECORD_VERSION = 2;
export const RECORD_TABLE = 'poly_layouts';

/** What the catalog can't tell about a hierarchy that was migrated. Models are named by label. */
export interface HierarchyRecord {
  readonly root: string;
  /** These two are not in the JSON: the version of its row, and that row's name where discovery has since renamed models. */
  readonly version?: number;
  readonly storedAs?: string;
  /** It was worked out from the tables and a fixture's header or the config, so it knows nothing of the time before. */
  readonly reconstructed?: Reconstruction;
  /** Parents first. */
  readonly models: readonly ModelRecord[];
  readonly naturalKey: readonly string[] | null;
  readonly discriminator?: Omit<Discriminator, 'contentTypes'> & { readonly contentTypes: boolean };
  /** Its tables were not a hierarchy at first, and each counted its own ids. */
  readonly separateIds: boolean;
  /** The view that stands in for the root's table. */
  readonly view?: string;
  /** The model that each reference into the hierarchy is limited to, with or without its descendants. */
  readonly references: readonly {
    readonly model: string;
    readonly field: string;
    readonly target: string;
    readonly ownTable?: boolean;
  }[];
  readonly current: Placement;
  /** Each layout that it has left, with its tables as they were, newest first. */
  readonly past: readonly PastPlacement[];
}

/** What a load needs to know before it stores a reconstructed record. A stored one has neither member. */
export interface Reconstruction {
  /** The tables have a shape that only a migration gives them. */
  readonly isMigrated?: boolean;
  /** They have no rows, and a fixture describes them. */
  readonly isRestoring?: boolean;
}

export interface PastPlacement extends Placement {
  readonly tables: readonly Table[];
  /** The views, triggers and policies that they had. */
  readonly dependents: readonly string[];
  /** A digest of the code of each of them that has any. */
  readonly digests?: Readonly<Record<string, string>>;
}

export interface ModelRecord {
  readonly label: string;
  readonly extends?: string;
  readonly table: string;
  readonly value?: string | null;
  /** Kept while the layout rests on it, so that the rows can be read without the config. */
  readonly when?: string;
  /** The field that is its table's primary key in `mti`, and the column that then links to the parent. */
  readonly ownKey?: { readonly field: string; readonly link: string };
  readonly proxy: boolean;
  readonly abstract?: boolean;
  /** What a fixture's header said of its names in other layouts, where a load made the record. Later dumps repeat it. */
  readonly elsewhere?: { readonly columns?: Readonly<Record<string, string>>; readonly link?: string };
}

export interface Placement {
  readonly layout: LayoutName;
  readonly discriminator?: string;
  readonly homes: readonly {
    readonly model: string;
    readonly table: string;
    readonly key: readonly string[];
    readonly hasDiscriminator: boolean;
    readonly fields: readonly { readonly model: string; readonly field: string; readonly column: string }[];
    /** These three came with version 2. See `Home`. `columns` are all that a rule uses, and `outline` shows an edit. */
    readonly unenforced?: readonly {
      readonly model: string;
      readonly rule: Rule;
      readonly columns: readonly string[];
    }[];
    readonly substitutes?: readonly { readonly name: string; readonly outline: string }[];
    readonly ormDefaults?: Readonly<Record<string, string | null>>;
  }[];
  readonly joins: readonly {
    /** The many-to-many field, and the model that declares it. */
    readonly model: string;
    readonly field: string;
    readonly reference: string;
    readonly table: string;
    readonly owner: string;
    readonly ownerColumn: string;
    readonly target: string;
    readonly targetColumn: string;
  }[];
}

/** How a table looked before its references to an abstract hierarchy were split. */
export interface SplitRecord {
  readonly table: string;
  readonly splits: readonly Split[];
  /** The columns and the rules that were replaced, with the names of the rules that stand for each. */
  readonly columns: readonly Column[];
  readonly rules: readonly { readonly rule: Rule; readonly derived: readonly string[] }[];
  /** Rules that exist only because of the splits. */
  readonly added: readonly string[];
  readonly sql?: string;
}

export interface LayoutRecords {
  readonly table?: Table;
  readonly hierarchies: readonly HierarchyRecord[];
  readonly splits: readonly SplitRecord[];
}

/** The model that a record calls by this label. */
export function recordedModel({ models }: Hierarchy, label: string): Model | undefined {
  return models.find((model) => model.label === label || model.aliases.includes(label));
}

/** A label, and those of its ancestors in a record. */
export function recordedLineage(record: HierarchyRecord, label: string | undefined): string[] {
  if (label === undefined) return [];
  return [label, ...recordedLineage(record, record.models.find((model) => model.label === label)?.extends)];
}

export function recordOf({ hierarchies }: LayoutRecords, { root }: Hierarchy): HierarchyRecord | undefined {
  return hierarchies.find((record) => record.root === root.label || root.aliases.includes(record.root));
}

export async function readLayoutRecords(engine: Engine, catalog: Catalog): Promise<LayoutRecords> {
  const candidates = catalog.tables.filter(({ name }) => name === RECORD_TABLE);
  const table = candidates.find(({ id }) => id === RECORD_TABLE) ?? candidates[0];
  if (!table) return { hierarchies: [], splits: [] };
  const rows = await engine.query(
    `SELECT kind, name, version, record FROM ${engine.dialect.table(table)} ORDER BY kind, name`,
  );
  const ofKind = <T>(wanted: string, lists: readonly string[]): T[] =>
    rows
      .filter(([kind]) => kind === wanted)
      .map(([, name, version, text]) => parse(String(name), Number(version), String(text), lists) as T);
  return {
    table,
    hierarchies: ofKind<HierarchyRecord>('hierarchy', ['models', 'references', 'past']),
    splits: ofKind<SplitRecord>('splits', ['splits', 'columns', 'rules', 'added']),
  };
}

function parse(name: string, version: number, text: string, lists: readonly string[]): unknown {
  if (!(version >= 1 && version <= RECORD_VERSION)) {
    const message = `${RECORD_TABLE} describes ${name} in version ${version}, and this poly reads up to version ${RECORD_VERSION}.`;
    throw new PolyError('refused', message, { hint: 'Upgrade poly.' });
  }
  try {
    const record = JSON.parse(text) as Record<string, unknown>;
    if (lists.every((list) => Array.isArray(record[list]))) return { ...record, version };
  } catch {
    // Reported below.
  }
  throw new PolyError('data', `The entry for ${name} in ${RECORD_TABLE} is damaged.`, {
    hint: 'Restore it from a backup, or delete it and declare the models in the config.',
  });
}

/** Statements that replace the entry of this kind and name, or remove it. */
export function storeRecord(
  table: Pick<Table, 'schema' | 'name'>,
  { kind, name }: { kind: 'hierarchy' | 'splits'; name: string },
  record: HierarchyRecord | SplitRecord | undefined,
  dialect: Dialect,
): string[] {
  const target = dialect.table(table);
  const deletion = `DELETE FROM ${target} WHERE kind = ${dialect.text(kind)} AND name = ${dialect.text(name)}`;
  if (!record) return [deletion];
  const values = [dialect.text(kind), dialect.text(name), RECORD_VERSION, dialect.text(JSON.stringify(record))];
  return [deletion, `INSERT INTO ${target} (kind, name, version, record) VALUES (${values.join(', ')})`];
}
