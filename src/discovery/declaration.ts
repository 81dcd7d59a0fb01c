import type { ModelNote } from '../formats/fixture.js';

export const TYPE_NAMES = [
  'boolean',
  'datetime',
  'duration',
  'epoch-milliseconds',
  'iso-datetime',
  'json',
  'json-string',
  'local-datetime',
  'text',
  'uuid',
] as const;

export type TypeName = (typeof TYPE_NAMES)[number];

/** What the config says about one model. See docs/config.md. */
export interface Declaration {
  readonly extends?: string | null;
  readonly table?: string;
  readonly discriminator?: string | null;
  readonly abstract?: boolean;
  readonly proxy?: boolean;
  readonly proxies?: readonly string[];
  readonly value?: string | number | null;
  readonly when?: string;
  readonly fields?: readonly string[];
  readonly columns?: Readonly<Record<string, string>>;
  readonly link?: string;
  readonly naturalKey?: readonly string[] | null;
  readonly generic?: readonly GenericDeclaration[];
  readonly references?: Readonly<Record<string, string | null>>;
  readonly types?: Readonly<Record<string, TypeName>>;
  readonly defaults?: Readonly<Record<string, unknown>>;
  readonly enums?: Readonly<Record<string, Readonly<Record<string, string | number | boolean | null>>>>;
  readonly dropConstraints?: readonly string[];
  readonly manyToMany?: Readonly<Record<string, ListDeclaration>>;
  readonly aliases?: Readonly<Record<string, Alias>>;
}

export interface ListDeclaration {
  /** The join table, or any one of several, and its column that refers to the owner. */
  readonly table: string;
  readonly column: string;
  /** The model of the targets, where their table holds others too. */
  readonly to?: string;
}

/** What a name in Sequelize's fixtures stands for: a column, or a list of links. */
export type Alias = string | LinkAlias;

export interface LinkAlias {
  /** The model of the links, and its columns that refer to this side and to the other. */
  readonly through: string;
  readonly from: string;
  /** Left out for a hasMany or a hasOne, which lists the objects of `through` themselves. */
  readonly to?: string;
  /** What each link has in its other columns. */
  readonly with?: Readonly<Record<string, unknown>>;
}

export interface GenericDeclaration {
  readonly type: string;
  readonly id: string;
  readonly values?: Readonly<Record<string, string>>;
}

/** What a fixture's header says about a model, for a database whose own rows don't show it yet. */
export type Hint = ModelNote;

/** By label. Two fixtures may use one label for different things. */
export type Hints = readonly (readonly [label: string, hint: Hint])[];
