import type { Column, ForeignKey, Table } from '../model/table.js';
import type { Deployment } from './deployment.js';
import type { TableUse } from './locks.js';

/** One thing that a migration does. A plan holds nothing else that runs. */
export type Step =
  | { readonly kind: 'change'; readonly description: string; readonly sql: string }
  /** The run stops with `failure` where `condition` holds. */
  | { readonly kind: 'check'; readonly description: string; readonly condition: string; readonly failure: string };

/** Something that would vanish with a table, or keep it from being dropped: a view, a trigger, a policy. */
export interface Dependent {
  readonly kind: string;
  readonly name: string;
  /** The tables and the views on them that it needs, by id, and the columns of each. `unknown` is for code that can't be read, and `exact` for code that counts on the table's very columns. */
  readonly needs: readonly { readonly table: string; readonly columns: readonly string[] | 'unknown' | 'exact' }[];
  /** Its definition, with the code that it runs. */
  readonly text?: string;
  readonly drop: readonly string[];
  /** Absent where poly can't make it again. */
  readonly create?: readonly string[];
  /** Set for a trigger that can be tried out on another table, under another name. */
  readonly trigger?: {
    readonly name: string;
    readonly table: string;
    createOn(table: Pick<Table, 'name'>, name: string): string;
  };
}

/** Replaces some tables with others, which may have the same names. */
export interface Rebuild {
  /** Such as "estate.realestate to sti". */
  readonly title: string;
  readonly old: readonly OldTable[];
  readonly new: readonly NewTable[];
  /** Foreign keys from tables that stay to tables that go, and what each becomes. */
  readonly inbound: readonly InboundKey[];
  /** In the order of their creation. */
  readonly dependents: readonly Dependent[];
  readonly view?: { readonly name: Pick<Table, 'schema' | 'name'>; readonly select: string; readonly like: OldTable };
  /** The scratch tables that it is done with at its end. */
  readonly scratch: readonly string[];
  /** Any table of the old or the new schema. */
  tableOf(id: string): Table;
}

export interface OldTable {
  readonly table: Table;
  /** The same table under the name that it has once it is out of the new ones' way. */
  readonly aside: Table;
}

export interface NewTable {
  readonly table: Table;
  /** The same table under the name that it has while it is filled. */
  readonly shadow: Table;
  /** The old table whose owner and privileges it takes over, and the others whose rows it gets. */
  readonly like: OldTable;
  readonly sources: readonly OldTable[];
  /** Statements that made earlier tables of this name. One that still describes it is used as it is. */
  readonly statements: readonly string[];
  /** By column: the old columns whose counters it must not fall behind. */
  readonly counters: ReadonlyMap<string, readonly { readonly old: OldTable; readonly column: string }[]>;
}

export interface InboundKey {
  readonly table: Table;
  readonly before: ForeignKey;
  readonly after: ForeignKey;
}

/** Changes the schema. */
export interface Ddl {
  /** Present where DDL does not roll back. The old tables then keep their names until the new ones are verified. */
  readonly journal?: Journal;
  /** Without this, a table must be rebuilt for one of its foreign keys to get another target. */
  readonly altersForeignKeys: boolean;
  /** Without this, a constraint or an index over several columns gets in the way of dropping one of them. */
  readonly dropsRulesWithColumn?: boolean;
  /** A default can be an expression over the row's other columns. */
  readonly defaultsUseColumns?: boolean;
  /** Where applications bring their own copy of the engine: a condition as an older copy would evaluate it. */
  readonly onOlderVersions?: (condition: string) => string;
  /** The column with a counter that several tables can draw on. Absent where each table counts for itself. */
  readonly withSharedCounter?: (column: Column) => Column;
  /** Those of a table's options that these columns allow. */
  optionsFor(columns: readonly Column[], options: string | undefined): string | undefined;
  /** Why the engine can't make this table, or should not. */
  readonly refusalsOf?: (table: NewTable) => string[];
  /** Why these tables can't be replaced: an extension manages one, or poly would misread one of its expressions. */
  readonly obstaclesTo?: (tables: readonly Table[]) => Promise<string[]>;
  /** A condition for a value that the column may hold, but would not take again. Undefined where it has none. */
  readonly isLeftOver?: (value: string, column: Column) => string | undefined;
  dependentsOf(tables: readonly Table[]): Promise<Dependent[]>;
  /** Checks that the old tables have the columns, rules and dependents that the rebuild was planned for. `typeColumns` hold ids that may differ. */
  expect(rebuild: Rebuild, typeColumns: readonly string[]): Promise<Step[]>;
  /** Makes a table for poly's own records, unless it is there. */
  ensureTable(table: Pick<Table, 'schema' | 'name'>, definition: string, options: { isPublic: boolean }): string[];
  /** Makes a table that only the migration reads, as `Dialect.temporary` names it. */
  scratchTable(description: string, scratch: Scratch): Step[];
  /** Creates the new tables, empty, and sets the old ones aside if they are in the way. */
  prepare(rebuild: Rebuild): Step[];
  /** Runs once the new tables are filled, before they are read back. */
  settle(rebuild: Rebuild): Step[];
  /** Writes poly's `records`, drops the old tables, and gives the new ones their constraints, indexes and dependents. */
  finish(rebuild: Rebuild, records: readonly Step[]): Step[];
  /** A file for the engine's own client that takes these steps as a direct run would, and stops at the first that fails. */
  script(script: Script): string;
  readonly deployment: Deployment;
}

export interface Scratch {
  readonly name: string;
  readonly select: string;
  /** Each gets an index of its own. */
  readonly indexed: readonly string[];
}

/** Lets a migration that was interrupted be finished or undone. */
export interface Journal {
  /** This connection has begun a migration that it has neither finished nor undone. */
  readonly isLeft: boolean;
  /** Undoes an interrupted migration, or finishes one that is past undoing. It needs a transaction to `alter`. */
  recover(options: { mayFinish: boolean }): Promise<Recovery | undefined>;
}

export interface Recovery {
  /** Such as "estate.realestate to sti". Absent where it was stopped before it had a plan. */
  readonly migration: string | undefined;
  readonly outcome: 'finished' | 'abandoned';
}

export interface Script {
  readonly steps: readonly Step[];
  readonly locks: readonly Table[];
  readonly uses: readonly TableUse[];
  readonly lockTimeoutSeconds: number;
}

/** The start of the name of a trigger with which poly 0.1.0 cleared a subtype's defaults in other types' rows. */
export const DEFAULTS_TRIGGER = 'zz_poly_defaults_';

export function change(description: string, sql: string): Step {
  return { kind: 'change', description, sql };
}

export function changes(description: string, statements: readonly string[]): Step[] {
  return statements.map((sql) => change(description, sql));
}

export function temporaryScratchTable(description: string, { name, select, indexed }: Scratch): Step[] {
  return changes(description, [
    `CREATE TEMPORARY TABLE ${name} AS ${select}`,
    ...indexed.map((column) => `CREATE INDEX ${name}_${column} ON ${name} (${column})`),
    `ANALYZE ${name}`,
  ]);
}

/** The steps as a script's text, each run of steps with one description under one comment. */
export function stepsText(steps: readonly Step[], statementsOf: (step: Step) => string): string {
  return steps
    .map(
      (step, at) =>
        `${step.description === steps[at - 1]?.description ? '' : `\n${comment(step.description)}\n`}${statementsOf(step)};\n`,
    )
    .join('');
}

/** A name may hold a line break, which would end the comment. */
export function comment(text: string): string {
  return `-- ${text.replace(/\p{Cc}/gu, ' ')}`.trimEnd();
}
