import { memoized } from './collections.js';
import type { ValueType } from './value-type.js';

/** A database's tables as the catalog describes them. Bodies, defaults and types are in the engine's own SQL. */
export interface Catalog {
  readonly tables: readonly Table[];
  /** Things that hold data which poly can't read, such as "virtual table search_index". */
  readonly unsupported: readonly string[];
  /** A new table's name is stored in lower case. */
  readonly lowersTableNames?: boolean;
}

export interface Table {
  /** The name, with the schema in front where that is not the default one. */
  readonly id: string;
  readonly schema?: string;
  readonly name: string;
  readonly columns: readonly Column[];
  readonly rules: readonly Rule[];
  /** The role can't read every row. */
  readonly restricted?: boolean;
  /** This server is a standby, which does not get its rows. It is then `restricted` too. */
  readonly isOnPrimaryOnly?: boolean;
  readonly hasTriggers?: boolean;
  /** Its storage engine can't roll back. */
  readonly lacksTransactions?: boolean;
  /** It has poly's own trigger, which keeps one type's defaults out of the others' rows. */
  readonly scopesDefaults?: boolean;
  /** Other tables inherit from this one, so statements must leave their rows out. */
  readonly inherited?: boolean;
  /** The ids of the tables that it inherits from. */
  readonly inherits?: readonly string[];
  /** Some of its partitions are on other servers. */
  readonly isSharded?: boolean;
  /** Citus keeps its rows, in shards or in copies, on this server or on others. */
  readonly isDistributed?: boolean;
  /** The columns that decide which partition holds a row, at any level. */
  readonly partitionedBy?: readonly string[];
  /** The ids of the tables that it refers to by a foreign key of one partition, or to one partition. */
  readonly partitionTargets?: readonly string[];
  readonly comment?: string;
  readonly owner?: string;
  readonly grants?: readonly Grant[];
  /** What CREATE TABLE says before the word TABLE, and after the columns. */
  readonly modifiers?: string;
  readonly options?: string;
  /** The statement that made the table, on engines that keep it. */
  readonly sql?: string;
  /** References that this description shows as one column, though the table holds each in several. */
  readonly splits?: readonly Split[];
}

/** A reference to objects that are spread over several tables, so that no one foreign key can hold it. */
export type Split = { readonly column: string; readonly target: string } & (
  | { readonly mode: 'split'; readonly parts: readonly { readonly model: string; readonly column: string }[] }
  | { readonly mode: 'generic'; readonly typeColumn: string }
);

export interface Column {
  readonly name: string;
  readonly type: ValueType;
  readonly sqlType: string;
  /** The type without its domain, for staging values that have yet to be checked. */
  readonly baseType: string;
  /** What the column's type adds to it, where that is a domain. */
  readonly domain?: { readonly notNull: boolean; readonly default?: string };
  readonly notNull: boolean;
  readonly notNullName?: string;
  readonly notNullComment?: string;
  readonly default?: string;
  /** What an update sets it to, unless it sets it itself. */
  readonly onUpdate?: string;
  /** The default gives another value each time, even within one statement. */
  readonly volatile?: boolean;
  readonly collation?: string;
  readonly generated?: { readonly expression: string; readonly stored: boolean };
  readonly counter?: Counter;
  /** A sequence that is named after this key, from which the application takes its numbers before it inserts. */
  readonly namesake?: { readonly schema: string; readonly name: string };
  readonly comment?: string;
  readonly grants?: readonly Grant[];
  /** Clauses for ALTER COLUMN, such as a statistics target. */
  readonly settings?: readonly string[];
}

/** Where a column's new numbers come from. */
export type Counter =
  | { readonly kind: 'rowid' | 'autoincrement' }
  | {
      readonly kind: 'sequence';
      readonly schema: string;
      readonly name: string;
      readonly owned: boolean;
      readonly options?: string;
    }
  | {
      readonly kind: 'identity';
      readonly schema: string;
      readonly name: string;
      readonly always: boolean;
      readonly options: string;
      readonly comment?: string;
      readonly grants?: readonly Grant[];
    };

export interface Grant {
  /** Absent for everyone. */
  readonly role?: string;
  readonly privilege: string;
  readonly grantable: boolean;
}

interface RuleBase {
  readonly name?: string;
  /** The key columns, or none where the rule is over expressions. */
  readonly columns: readonly string[];
  /** The part of the definition that names columns: a column list, an index's keys, or a check's expression. */
  readonly body: string;
  /** What follows the body, such as referential actions or deferrability. */
  readonly tail?: string;
  /** Its last column is a period: a key WITHOUT OVERLAPS, or a foreign key whose targets must cover that PERIOD. */
  readonly hasPeriod?: boolean;
  readonly comment?: string;
}

export interface KeyRule extends RuleBase {
  readonly kind: 'primary' | 'unique' | 'exclusion';
}

export interface CheckRule extends RuleBase {
  readonly kind: 'check';
  /** It stands for a NOT NULL constraint that does not hold for every row, being NOT VALID or NO INHERIT. */
  readonly isNotNull?: boolean;
}

export interface ForeignKey extends RuleBase {
  readonly kind: 'foreign';
  /** A table's id. */
  readonly target: string;
  readonly targetColumns: readonly string[];
  /** The target as the table's own statement spells it. Always set where the catalog does not list the target. */
  readonly targetSql?: string;
}

export interface Index extends RuleBase {
  readonly kind: 'index';
  readonly name: string;
  readonly unique: boolean;
  readonly where?: string;
  readonly sql?: string;
}

/** A constraint or an index. */
export type Rule = KeyRule | CheckRule | ForeignKey | Index;

const byName = memoized((columns: readonly Column[]) => new Map(columns.map((column) => [column.name, column])));

export function columnOf(table: Table, name: string): Column | undefined {
  return byName(table.columns).get(name);
}

export function primaryKeyOf(table: Table): readonly string[] {
  return table.rules.find((rule) => rule.kind === 'primary')?.columns ?? [];
}

export function foreignKeysOf(table: Table): ForeignKey[] {
  return table.rules.filter((rule) => rule.kind === 'foreign');
}

export const deletesRows = (rule: Rule | undefined): boolean => /ON DELETE CASCADE/i.test(rule?.tail ?? '');

/** The foreign key that is made of this column alone. */
export function foreignKeyOn(table: Table, column: string): ForeignKey | undefined {
  return foreignKeysOf(table).find((key) => sameNames(key.columns, [column]));
}

/** Each distinct set of columns, besides the primary key, that is unique over the whole table. */
export function uniqueKeysOf(table: Table): (readonly string[])[] {
  const keys: (readonly string[])[] = [];
  for (const rule of table.rules) {
    const unique = rule.kind === 'unique' || (rule.kind === 'index' && rule.unique && rule.where === undefined);
    const known = [primaryKeyOf(table), ...keys].some((key) => sameNames(key, rule.columns));
    if (unique && rule.columns.length > 0 && !known) keys.push(rule.columns);
  }
  return keys;
}

/** Whether just these columns are the primary key, or another unique one. */
export function hasUniqueKey(table: Table, columns: readonly string[]): boolean {
  return [primaryKeyOf(table), ...uniqueKeysOf(table)].some((key) => sameNames(key, columns));
}

/** Whether two lists hold the same names, in any order. */
export function sameNames(a: readonly string[], b: readonly string[]): boolean {
  return a.length === b.length && a.every((name) => b.includes(name));
}

/** The id that a table of this name would have in the same schema as `neighbour`. */
export function idBeside(neighbour: Table, name: string): string {
  return neighbour.id.slice(0, neighbour.id.length - neighbour.name.length) + name;
}
