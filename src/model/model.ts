import type { Inference } from './inferences.js';
import type { Storage } from './storage.js';
import type { Catalog, Column, Table } from './table.js';
import type { Orm, ValueType } from './value-type.js';

/** Everything that discovery found in one database. */
export interface Schema {
  readonly orm: Orm;
  readonly catalog: Catalog;
  /** By label. A plain table is a hierarchy of one model. */
  readonly hierarchies: readonly Hierarchy[];
  readonly models: readonly Model[];
  /** Django's table of content types. */
  readonly contentTypes?: Model;
}

export interface Hierarchy {
  readonly root: Model;
  /** Parents before their children, siblings by label. */
  readonly models: readonly Model[];
  /** The primary key: one field, several, or none. */
  readonly key: readonly Field[];
  readonly naturalKey?: NaturalKey;
  readonly storage: Storage;
}

export interface NaturalKey {
  readonly fields: readonly Field[];
  /** `types` is for content types and permissions, which match by name whatever a fixture says. */
  readonly source: 'types' | 'django' | 'config' | 'constraint';
}

export interface Model {
  readonly label: string;
  /** Other names that lead to it, such as its table's. */
  readonly aliases: readonly string[];
  /** Unique in the schema; it stands for the model in SQL. */
  readonly number: number;
  readonly hierarchy: Hierarchy;
  readonly parent?: Model;
  readonly children: readonly Model[];
  /** Its own, without inherited ones or the key. */
  readonly fields: readonly Field[];
  readonly manyToMany: readonly ManyToMany[];
  readonly generic: readonly GenericReference[];
  /** A subclass's own, which its descendants inherit. The root's is the hierarchy's. */
  readonly naturalKey?: NaturalKey;
  /** For inherited fields, where it has a default of its own. */
  readonly defaults?: ReadonlyMap<Field, FieldDefault>;
  /** For fields that are Rails enums in its family: the stored value of each name, as JSON. */
  readonly enums?: ReadonlyMap<Field, ReadonlyMap<string, string>>;
  /** It has no objects of its own. Undefined where nobody said. */
  readonly abstract?: boolean;
  /** It never has a table of its own. */
  readonly proxy: boolean;
  /** The id of its table in the layouts that give it one. */
  readonly tableId: string;
  /** What a discriminator holds for it: text, a content type's id, NULL, or nothing where that is not known. */
  readonly value: string | null | undefined;
  readonly valueSource: 'config' | 'rows' | 'guess';
  /** The SQL condition that its rows meet in a single table with no discriminator. */
  readonly when?: string;
  /** Set where its table in `mti` has a primary key of its own, and is joined to its parent's by another column. */
  readonly ownKey?: OwnKey;
  /**
   * Only rows show it, where the config lists the other types, or tables show them: it may be a misspelling. With
   * `record` it came after the last migration, and its parent is a guess.
   */
  readonly missingFrom?: 'config' | 'tables' | 'record';
  /** The tool whose list of migrations its table is. A dump leaves it out unless it is named. */
  readonly historyOf?: { readonly tool: string; readonly isInferred: boolean };
  /** What poly inferred about it, and what it only suggests. */
  readonly inferred: readonly Inference[];
  /** Columns that all its children have, but with types too different to be one field. */
  readonly conflicts: readonly string[];
  /** On a root: why no other layout can hold the hierarchy. */
  readonly obstacles: readonly string[];
}

/** In any layout it is a unique field, and references to it stay references to it. */
export interface OwnKey {
  readonly field: Field;
  /** The column that holds the hierarchy's key beside it. */
  readonly link: string;
}

export interface Field {
  readonly name: string;
  /** Unique in the schema; it names the field's column in queries and staging tables. */
  readonly slot: string;
  readonly owner: Model;
  /** The column's type, refined by conventions and the config. */
  readonly type: ValueType;
  /** The column as it applies to the owner's objects. */
  readonly column: Column;
  readonly reference?: Reference;
  /** The config says so, whatever its name suggests. */
  readonly isNoReference?: boolean;
  /** Its owner's. See `defaultIn` for that of a subtype's objects. */
  readonly default?: FieldDefault;
}

/** What the application gives a new object, where the column has no default to show it. */
export type FieldDefault = 'now' | 'uuid' | { readonly json: string };

export interface Reference {
  readonly model: Model;
  /** The target's key, or another unique field. */
  readonly field: Field;
  /** Only a foreign key promises that the target exists. */
  readonly basis: 'constraint' | 'config' | 'name';
  /** Its foreign key makes no such promise, being NOT VALID or NOT ENFORCED. */
  readonly isUnchecked?: boolean;
  /** The column holds a number's digits as text, which the database can't compare with the key as they are. */
  readonly isText?: boolean;
  /** It leads to the model's own table, which in the abstract layout holds none of its descendants. */
  readonly ownTable?: boolean;
}

/** Whether the database may hold values that lead to no object. */
export const mayDangle = ({ basis, isUnchecked }: Reference): boolean => basis !== 'constraint' || isUnchecked === true;

export interface ManyToMany {
  readonly name: string;
  readonly slot: string;
  readonly owner: Model;
  /** How the stored ids lead back to the owner, and on to the target. */
  readonly source: Reference;
  readonly reference: Reference;
  readonly joins: readonly JoinTable[];
}

/** Holds the links from the objects of `owner` to those of `target`, descendants included. */
export interface JoinTable {
  readonly table: Table;
  readonly owner: Model;
  readonly ownerColumn: string;
  readonly target: Model;
  readonly targetColumn: string;
}

/** A type and an id that together name an object of any model. */
export interface GenericReference {
  readonly type: Field;
  readonly id: Field;
  /** What `type` holds for each model, where that is neither a content type nor the name of a class. */
  readonly values?: ReadonlyMap<string, Model>;
  /** Only the names of the two columns suggest it. */
  readonly isByName?: boolean;
}
