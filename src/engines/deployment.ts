import type { Catalog, Table } from '../model/table.js';
import type { Dialect } from './engine.js';
import type { Rebuild, Script, Step } from './rebuild.js';
import { chunked } from './sql.js';

/** What it takes to run a migration from an application's own connection, with no poly there. */
export interface Deployment {
  /** What Django calls the engine. */
  readonly vendor: 'postgresql' | 'sqlite' | 'mysql';
  /** The new tables as the catalog will describe them. */
  foresee(rebuild: Rebuild): Table[];
  /** A value that changes with anything about a table that a rebuild would make anew. */
  digestOf(table: Table): string;
  /** SQL as a session with the server's usual settings reads it. */
  readonly forAnySession: (sql: string) => string;
  program(release: Release): Program;
}

/** One direction of a migration. */
export interface Release extends Script {
  /** That of its rebuild. */
  readonly title: string;
  /** The tables as they are before it. */
  readonly catalog: Catalog;
  /** What follows once the new tables are in place. It can run twice. */
  readonly closing: readonly Step[];
}

export type Action =
  /** Says what the actions after it do. */
  | readonly ['about', description: string]
  /** One statement. */
  | readonly ['run', sql: string]
  | readonly ['stop if', condition: string, failure: string]
  /** Each row of the query is a statement to run, and may have a second cell with a condition for running it. */
  | readonly ['compose', query: string];

/** A migration as data, for the runners in src/codegen/templates. */
export interface Program {
  /** A query for the statements that put the session back as it is. */
  readonly restore?: string;
  readonly setUp: readonly Action[];
  /** Opens the transaction that holds `steps` and `finish`, where DDL rolls back. */
  readonly begin?: string;
  /** A condition that holds where an interrupted run has left only `finish` to do. */
  readonly isResumed?: string;
  readonly steps: readonly Action[];
  readonly finish: readonly Action[];
  /** After a failure of `steps` or `finish`, and before the transaction is rolled back. */
  readonly undo: readonly Action[];
  /** What to say where `undo` fails too, and no transaction takes its place. */
  readonly ifLeft?: string;
}

export const run = (sql: string): Action => ['run', sql];

/** In groups, since SQLite limits an expression's depth. */
export function joinedText(pieces: readonly string[], dialect: Dialect): string {
  return dialect.concat(
    pieces.length > 100 ? chunked(pieces, 100).map((group) => `(${dialect.concat(group)})`) : pieces,
  );
}

export function actionsOf(steps: readonly Step[]): Action[] {
  const actionOf = (step: Step): Action =>
    step.kind === 'check' ? ['stop if', step.condition, step.failure] : run(step.sql);
  return steps.flatMap((step, at): Action[] =>
    step.description === steps[at - 1]?.description ? [actionOf(step)] : [['about', step.description], actionOf(step)],
  );
}
