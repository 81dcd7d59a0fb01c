import type { Column, Table } from '../model/table.js';
import type { ValueType } from '../model/value-type.js';
import type { Json } from '../values/json-text.js';
import type { Row } from './engine.js';

/** Moves many rows at a time. */
export interface Bulk {
  /** Changing every row of a temporary table costs more than copying the table. */
  readonly copiesToUpdate: boolean;
  /** `runTogether` can leave any foreign key broken between its statements, and not only one that may be deferred. */
  readonly suspendsKeys?: boolean;
  /** A table keeps its rows in the order of their key, so rows that come in another order split its pages. */
  readonly ordersRows?: boolean;
  read(sql: string, columns: ColumnNames): AsyncGenerator<Batch> | Generator<Batch>;
  /** How much of a fixture's text is best gathered before it is sent. */
  readonly batchLength: number;
  /** Adds rows to a temporary table. The numbers in its first column never go down. */
  appender(table: string): Appender;
  readonly escaping: Escaping;
  /** Indexes a temporary table. */
  index(table: string, columns: readonly string[]): Promise<void>;
  /** The same, where a join may otherwise compare every row with every other: in an UPDATE, or on long text. */
  readonly indexForJoins?: (table: string, ...keys: (readonly string[])[]) => Promise<void>;
  /** A type for text of at most so many bytes, compared exactly, where that joins much faster than text of any length. */
  readonly shortTextType?: (bytes: number) => string;
  /** Tells the planner what a temporary table now holds. */
  analyze(table: string): Promise<void>;
  /** Makes a load's only writes in a way that is quicker for empty tables. Gives false, with nothing written, where it can't. */
  readonly fill?: (filling: Filling) => Promise<boolean>;
  /** What the role can drop around these writes and make again exactly, in the order in which to make it. */
  detachable?(writes: Writes): Promise<Detachable[]>;
}

export interface Appender {
  add(row: Row): void;
  /** For text that is escaped already. */
  addEscaped(row: Row): void;
  /** Sends the rows that are waiting. `onRefused` gives the cell to make NULL, or else the row is dropped. */
  send(onRefused: (refused: RefusedCell) => number | undefined): Promise<void>;
}

/** How text is written in the rows that the engine takes. Some values can stay as a fixture spells them. */
export interface Escaping {
  escape(text: string): string;
  /** For what `escape` gave, or a `verbatim` pattern took. */
  unescape(text: string): string;
  verbatim(type: ValueType, column: Column): Verbatim | undefined;
}

/** Spellings of a type's values that need no parser. */
export interface Verbatim {
  /** A pattern of valid JSON, whose one group is the escaped cell. */
  readonly source: string;
  /** A longer cell may not fit its column. */
  readonly maxLength?: number;
}

export interface Filling {
  /** Every table that the load has locked, those that gain many rows, and those that refer to each other. */
  readonly locked: readonly Table[];
  readonly large: readonly Table[];
  readonly cyclic: readonly Table[];
  write(insert: Insert): Promise<void>;
}

/** Runs a statement that adds rows to this table. */
export type Insert = (table: Table, sql: string) => Promise<void>;

/** The tables that gain many rows, and those in which any row is changed or removed. */
export interface Writes {
  readonly growing: readonly Table[];
  readonly updated: readonly Table[];
  readonly deleted: readonly Table[];
}

/** How errors speak of a query's columns, and which of them tells a row from the others. */
export interface ColumnNames {
  readonly names: readonly string[];
  readonly key: number;
}

/** Some of a query's rows. There is at least one. */
export interface Batch {
  /** Roughly, in bytes. */
  readonly size: number;
  rows(): readonly Row[];
  /** The same as filling in a template from each row, where the engine has a quicker way. */
  render?(templates: Templates): Rendered;
}

/** A template for each number that the first of a row's cells may hold. */
export interface Templates {
  readonly columns: number;
  readonly byNumber: ReadonlyMap<number, Template>;
}

/** The text to make of a row: `pieces`, with one of `values` between each two. */
export interface Template {
  readonly pieces: readonly string[];
  readonly values: readonly TemplateValue[];
}

export interface TemplateValue {
  /** The first of its cells, and how many it has. */
  readonly at: number;
  readonly width: number;
  /** Set where `spell` is the engine's own speller for this type. */
  readonly type?: ValueType;
  /** Gives the same for the same cells. */
  spell(row: Row, at: number): Json;
}

export interface Rendered {
  /** The next call may overwrite it. */
  readonly text: Uint8Array;
  /** For each template's number: how many rows it had, and the length of the longest one's text. */
  readonly tallies: ReadonlyMap<number, Tally>;
}

export interface Tally {
  count: number;
  longest: number;
}

export interface Detachable {
  /** Fails at once where it would have to wait. */
  readonly lock: string;
  readonly locked: readonly string[];
  readonly drop: string;
  readonly restore: string;
}

/** A cell that only the engine could find fault with. */
export interface RefusedCell {
  readonly row: Row;
  readonly column: string | undefined;
  readonly reason: string;
}
