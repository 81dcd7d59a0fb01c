import { PolyError } from '../model/errors.js';
import type { Json } from '../values/json-text.js';
import type { Notation } from '../values/notation.js';

/** The version of poly's own fixture style. */
export const FIXTURE_VERSION = 1;

export type Syntax = 'json' | 'yaml' | 'xml' | 'csv';

/**
 * Whose records a file holds. `poly` and `django` have `model`, `pk` and `fields`, and `sequelize` has `model` and
 * `data`. The members of a `flat` record are its fields, as are those of a `rails` one, which also has a label.
 */
export type Style = 'poly' | 'django' | 'sequelize' | 'rails' | 'flat';

export interface Header {
  /** The fields of each root model whose objects are matched, and referred to, by natural key. */
  readonly naturalKeys: ReadonlyMap<string, readonly string[]>;
  /** What a database can tell about a model only from its rows. */
  readonly models: ReadonlyMap<string, ModelNote>;
}

export const NO_HEADER: Header = { naturalKeys: new Map(), models: new Map() };

export interface ModelNote {
  readonly extends?: string | null;
  readonly table?: string;
  readonly discriminator?: string | null;
  readonly value?: string | null;
  /** On a root: objects of different types have the same `pk`. */
  readonly separateIds?: boolean;
  /** Its own fields, which the records of other types leave out. A root has them only if it has no discriminator. */
  readonly fields?: readonly string[];
  /** A `proxy` never has a table. A `union` is a root that was declared over separate tables, each with its own ids. */
  readonly kind?: string;
  /** The column that joins its table to its parent's, where no foreign key on its primary key shows that. */
  readonly link?: string;
  /** The field that is its table's primary key, beside that link. */
  readonly ownKey?: string;
  /** The column of each field that is not named after it. */
  readonly columns?: Readonly<Record<string, string>>;
  /** The target of each foreign key and many-to-many field that a change of layout can move or divide. */
  readonly references?: Readonly<Record<string, string>>;
  /** On a root: generic references name its objects by their own tables' classes, and not by the base class. */
  readonly namedByTable?: boolean;
  /** On a root: some references to it lead to no object. */
  readonly dangling?: boolean;
  /** On a root: how SQLite stored the times of these fields, by the names in the config's `types`. */
  readonly times?: Readonly<Record<string, string>>;
}

export type Members = readonly (readonly [name: string, value: Json])[];

/** One record as a file has it, in any syntax. */
export interface FixtureRecord {
  readonly line: number;
  /** Absent where it is no object. A cell of CSV is a string, or null where it is empty and unquoted. */
  readonly members: Members | undefined;
  readonly label?: string;
  /** The record as it was written, in JSON. */
  readonly text?: Json;
  /** In place of `members`, where the record has a form that its reader was told to expect. */
  readonly matched?: { readonly form: Form; readonly groups: RegExpExecArray };
}

/** A way of writing a record. Its sticky pattern must match nothing but a valid JSON object. */
export interface Form {
  readonly pattern: RegExp;
}

export type Batches = AsyncIterable<readonly FixtureRecord[]>;

export interface FixtureReader {
  readonly syntax: Syntax;
  readonly style: Style;
  readonly header: Header;
  readonly records: Batches;
  /** Tries the form of this sample on the records that are still to be read. */
  readonly expect?: (sample: Json, form: Form) => void;
  /** Set for CSV that has a row of names, and no records. */
  readonly emptyColumns?: readonly string[];
  /** The model that the file says its records are of. */
  readonly model?: string;
  /** The unquoted YAML read so far that is text here, though YAML 1.1 makes it a boolean or a number. */
  readonly lookAlikes?: ReadonlySet<string>;
  /** How a column of CSV writes numbers and dates, as far as its first rows show. */
  readonly notationOf?: (column: string, model: string) => Notation;
}

/** What a reader needs besides its text. */
export interface Source {
  readonly file: string;
  warn(message: string): void;
}

export function unreadable(file: string, line: number | undefined, message: string, hint?: string): PolyError {
  return new PolyError('fixture', `Can't read ${file}.`, { problems: [{ file, line, message }], hint });
}

export interface FieldShape {
  readonly name: string;
  /** Its values may be any JSON, so that text can't be told from a number or a list by the field alone. */
  readonly holdsJson: boolean;
  readonly isReference: boolean;
}

/** The records of one model, as a writer gets them. */
export interface RecordShape {
  readonly model: string;
  readonly pk: FieldShape;
  readonly fields: readonly FieldShape[];
}

export type SpellRecord = (pk: Json | undefined, values: readonly Json[]) => string;

/** Gives the text of one file, piece by piece. */
export interface FixtureWriter {
  /** Django's style has no header. `count` is for formats that could not otherwise show that a file was cut off. */
  start(header: Header | undefined, shapes: readonly RecordShape[], count: () => Promise<number>): Promise<string>;
  recordsOf(shape: RecordShape): SpellRecord;
  /** The text around a record's pk and its values, in a format that writes each as it is. */
  piecesOf?(shape: RecordShape, has: { pk: boolean }): string[];
  /** Each record starts with this, which is left out before the first. */
  readonly separator?: string;
  end(): string;
}
