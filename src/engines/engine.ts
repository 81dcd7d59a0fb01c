import type { Catalog, Column, Rule, Table } from '../model/table.js';
import type { Orm, TimeStorage, ValueType } from '../model/value-type.js';
import type { Json } from '../values/json-text.js';
import type { Bulk } from './bulk.js';
import type { Locker } from './locks.js';
import type { Ddl } from './rebuild.js';
import type { Triggers } from './triggers.js';

/** A value as the driver carries it. Only the engine's own `Values` gives it a meaning. */
export type Cell = string | number | bigint | Buffer | null;
export type Row = readonly Cell[];

/** One connection to a database, and all that differs between engines. */
export interface Engine {
  /** The database, for messages. It holds no password. */
  readonly description: string;
  readonly dialect: Dialect;
  readonly values: Values;
  readonly bulk: Bulk;
  readonly ddl: Ddl;
  readonly triggers: Triggers;
  /** Absent where `lock` on its own tables is all that a migration needs. */
  readonly locker?: Locker;
  readCatalog(): Promise<Catalog>;
  query(sql: string): Promise<Row[]>;
  /** One statement. */
  run(sql: string): Promise<void>;
  /** Makes writes to these tables with no foreign key checked until all of them are made. */
  runTogether(writes: readonly string[], tables: readonly Table[]): Promise<void>;
  begin(purpose: Purpose, lockTimeoutSeconds: number, snapshot?: string): Promise<void>;
  /** A name under which other connections can begin to read just what this one does. */
  exportSnapshot?(): Promise<string>;
  /**
   * Waits for the tables, and makes sure that they are still the ones that the catalog described. A transaction that
   * writes to anything but temporary tables must call this first.
   */
  lock(tables: readonly Table[], purpose: Purpose): Promise<void>;
  commit(): Promise<void>;
  rollback(): Promise<void>;
  close(): Promise<void>;
}

/** `read` sees one snapshot, `write` keeps other writers out, and `alter` keeps readers out too. */
export type Purpose = 'read' | 'write' | 'alter';

/** Spells SQL. Arguments and results are SQL text unless they are names. */
export interface Dialect {
  /** In bytes. */
  readonly maxNameLength: number;
  /** The rules whose names must be unique in their schema, and not only in their table. */
  readonly schemaWideNames: readonly Rule['kind'][];
  /** Without this, columns stand in for the types that the engine lacks, and conventions or the config say which. */
  readonly hasAllTypes: boolean;
  /** A column keeps a value that is not of its type. */
  readonly keepsAnyValue: boolean;
  /** What ActiveRecord's adapter stores for true and for false in a text column. */
  readonly booleansAsText: readonly [yes: string, no: string];
  /** Joins look each row up in an index, and a stored subquery is dear. So a query should save look-ups, not passes. */
  readonly joinsRowByRow?: boolean;
  /** The type for text of any length, compared exactly. */
  readonly textType: string;
  name(name: string): string;
  text(text: string): string;
  /** With `column`, in the form that compares exactly with its values. */
  literal(cell: Cell, column?: Column): string;
  table(table: Pick<Table, 'schema' | 'name'>): string;
  /** A table's own rows, for FROM. It may be a subquery. */
  rowsOf(table: Table): string;
  temporary(name: string): string;
  dropTemporary(name: string): string;
  /** The type under which a staging table holds a column's values unchanged. */
  stagingType(column: Column): string;
  cast(value: string, column: Column): string;
  /** NULL as a branch of a union needs it, where the others have this type. */
  nullOf(sqlType: string): string;
  asText(value: string): string;
  asInteger(value: string): string;
  /** The value of a column's type that some text spells. */
  fromText(value: string, column: Column): string;
  /** A user's SQL, with strings, names and comments that end where standard SQL's would. */
  standardized(sql: string): string;
  /** What IN takes for these rows, each a list of several values. Absent where that is VALUES. */
  readonly listOfRows?: (rows: readonly string[]) => string;
  concat(values: readonly string[]): string;
  /** Whether some text has nothing but digits. */
  isDigits(value: string): string;
  /** IS NOT NULL, even for a composite value with a NULL in it. */
  isSet(value: string): string;
  /** Text that equals only the very same text, on engines whose usual collations ignore case. */
  exact(value: string): string;
  /** A column's value in a form that prints all of it. */
  printable(value: string, column: Column): string;
  /** A sort key that does not depend on the database's locale. */
  sortable(value: string, type: ValueType): string;
  /** True unless the two values are the same in every respect, whatever the type's own equality says. */
  differs(a: string, b: string, column?: Column): string;
  /** Text that is equal for exactly equal rows. */
  fingerprint(values: readonly string[]): string;
  /** An aggregate that packs rows into one cell, for `Values.unpack`. */
  pack(values: readonly string[], order: readonly string[]): string;
  /** An aggregate that lists whole numbers, with commas between. Absent where `pack` is as quick. */
  readonly listOfNumbers?: (value: string) => string;
  /** A condition that holds where two queries with these columns differ in their rows, in any order. */
  resultsDiffer(a: string, b: string, columns: readonly string[]): string;
  /** An aggregate over whole numbers. The digests of two lists add up to that of both, and differ for other numbers. */
  readonly digestOfNumbers?: (value: string) => string;
  /** A WITH clause for the distinct rows of the `seeds`, and of the `steps`, which each read `name` once, until none is new. */
  recursive(name: string, columns: readonly string[], seeds: readonly string[], steps: readonly string[]): string;
  /** The most `steps` that can be planned in good time. Absent where any number can. */
  readonly maxRecursiveSteps?: number;
  insert(table: Table, columns: readonly string[], select: string): string;
  update(update: Update): string;
  /** `where` calls the table `t`. */
  delete(table: Table, where: string): string;
  /** Whether a foreign key with this tail can be left broken between two statements. */
  canDefer(tail: string): boolean;
  /** Checks the constraints that were put off until the end of the transaction. */
  readonly checkDeferred: readonly string[];
  /** Checks just the unique keys that these tables have put off, and goes on putting them off. */
  checkDeferredKeys(tables: readonly Table[]): string[];
  /** What a column gets when an insert leaves it out. */
  defaultOf(column: Column): string | undefined;
  randomUuid(dashes: boolean): string;
  /** The highest number that a column's counter has given out. */
  counterPosition(table: Table, column: Column): string | undefined;
  /** Moves a column's counter up to the highest number in the table, and never down. */
  advanceCounter(table: Table, column: Column): string | undefined;
  /** A condition for the numbers in a column that this server may give out. Undefined where that is all of them. */
  readonly isOwnNumber?: (value: string, table: Table, column: Column) => string | undefined;
  /** Absent where a counter never gives out a number that its table holds. */
  readonly counterLag?: (table: Table, column: Column) => CounterLag | undefined;
}

export interface Update {
  /** A stored table, which the rest calls `t`, or the name of a temporary one, which it calls `s`. */
  readonly table: Table | string;
  /** Each value sees the row as it was. */
  readonly set: readonly (readonly [column: string, value: string])[];
  /** Another table with its alias, at most one of whose rows meets `where` for each row to change. */
  readonly from?: string;
  readonly where: string;
}

export interface CounterLag {
  /** A query for the numbers in a column that its counter has yet to give out. */
  readonly ahead: string;
  /** Moves the counter past them. */
  readonly catchUp: string;
}

export type Speller = (cell: Cell) => Json;
/** Throws a `ValueError` for a value that the column would not keep exactly. */
export type Parser = (json: Json) => Cell;

/** Converts between cells and the spelling of fixtures. */
export interface Values {
  speller(type: ValueType, column: Column, orm: Orm): Speller;
  parser(type: ValueType, column: Column, orm: Orm): Parser;
  unpack(cell: Cell): Row[];
  /** How a column that holds this cell stores its times. Absent where the column's type settles that. */
  readonly timeStorageOf?: (cell: Cell) => TimeStorage;
}
