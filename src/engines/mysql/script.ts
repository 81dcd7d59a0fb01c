import type { Catalog, Table } from '../../model/table.js';
import { withLineEndsKept } from '../line-ends.js';
import { type Rebuild, type Script, type Step, changes, stepsText } from '../rebuild.js';
import { unionAll } from '../sql.js';
import type { Client } from './client.js';
import { executed } from './definitions.js';
import { dialectOf, isAbout, tableExists, text } from './dialect.js';
import type { Flavour } from './flavour.js';
import { GUARD_TRIGGER, guardSteps } from './guards.js';
import { TRIGGER_START, statementsIn } from './joined-statements.js';
import { AS_ANYBODY, AS_MIGRATOR, CLOSE_JOURNAL, JOURNAL, OPEN_JOURNAL, RELEASE_LOCK, takeLock } from './journal.js';
import { settingStatements, timeoutStatement } from './settings.js';

/** One line for everything about a table that a rebuild makes anew, or that names it. */
export function outlineOf({ name }: Table, flavour: Flavour, typeColumns: readonly string[]): string {
  const names = (column: string): string => `instr(${column}, ${text(name)}) > 0`;
  const lines = (view: string, items: string, where: string): string =>
    `SELECT ${dialectOf(flavour).exact(`concat_ws(' ', ${items})`)} AS line FROM information_schema.${view} WHERE ${where}`;
  const isLinked = `(table_name = ${text(name)} OR referenced_table_name = ${text(name)})`;
  const isChecked = `constraint_name IN (SELECT constraint_name FROM information_schema.table_constraints WHERE ${isAbout(name)})`;
  const all = unionAll([
    lines('tables', 'table_type, engine, create_options, table_comment', isAbout(name)),
    lines(
      'columns',
      'column_name, column_type, is_nullable, column_default, collation_name, extra, generation_expression, column_comment',
      isAbout(name),
    ),
    lines('statistics', 'index_name, non_unique, seq_in_index, column_name, sub_part, index_type', isAbout(name)),
    lines(
      'key_column_usage',
      'table_name, constraint_name, column_name, referenced_table_name, referenced_column_name',
      `table_schema = database() AND ${isLinked}`,
    ),
    lines(
      'referential_constraints',
      'constraint_name, update_rule, delete_rule',
      `constraint_schema = database() AND ${isLinked}`,
    ),
    lines(
      'check_constraints',
      'constraint_name, check_clause',
      `constraint_schema = database() AND ${flavour.schemaWideNames.includes('check') ? isChecked : `table_name = ${text(name)}`}`,
    ),
    lines(
      'triggers',
      'trigger_name, action_timing, event_manipulation, action_statement',
      `trigger_schema = database() AND trigger_name NOT LIKE '${GUARD_TRIGGER}%' AND (event_object_table = ${text(name)} OR ${names('action_statement')})`,
    ),
    lines(
      'views',
      "table_name, replace(view_definition, concat('`', database(), '`.'), '')",
      `table_schema = database() AND ${names('view_definition')}`,
    ),
    lines(
      'routines',
      'routine_name, routine_definition',
      `routine_schema = database() AND ${names('routine_definition')}`,
    ),
    lines('table_privileges', 'grantee, privilege_type', isAbout(name)),
  ]);
  // Another database has other content type ids.
  const ids = typeColumns
    .filter((column) => /^\w+$/.test(column))
    .map((column) => `${column}[\`"] (=|in|IN) [(0-9, )]+`);
  return ids.length > 0 ? `SELECT regexp_replace(line, ${text(ids.join('|'))}, '') AS line FROM (${all}) l` : all;
}

export async function expectations(
  client: Client,
  flavour: Flavour,
  { old }: Rebuild,
  typeColumns: readonly string[],
): Promise<Step[]> {
  const steps: Step[] = [];
  for (const { table } of old) {
    const outline = outlineOf(table, flavour, typeColumns);
    const lines = (await client.query(outline)).map(([line]) => `SELECT ${text(String(line))} AS line`).sort();
    steps.push({
      kind: 'check',
      description: 'Check that the tables are the ones that this was planned for',
      condition: dialectOf(flavour).resultsDiffer(outline, unionAll(lines), ['line']),
      failure: `${table.id} has other columns, rules or dependents than where this script was made.`,
    });
  }
  return steps;
}

const IF_LEFT = 'Run `poly migrate-layout --abandon` to let writers in again.';

const END_OF_BATCH = '$poly$;';

function statementOf(step: Step, flavour: Flavour): string {
  if (step.kind === 'check') {
    // MySQL has no statement that just fails, so there the message is given as a mode, which is a list.
    if (!flavour.preparesAnything)
      return `SET sql_mode = IF(${step.condition}, ${text(step.failure.replaceAll(',', ''))}, @@sql_mode)`;
    const signal = `SIGNAL SQLSTATE '45000' SET MESSAGE_TEXT = ${text(step.failure.slice(-512))}`;
    return executed(`IF(${step.condition},\n  ${text(signal)}, 'DO 0')`);
  }
  if (!step.sql.startsWith(TRIGGER_START)) return step.sql;
  // A trigger ends its batch, so the next must find out whether the client has carried on after an error.
  const [before, trigger, after] = statementsIn(step.sql) as [string, string, string];
  const failed: Step = {
    ...step,
    kind: 'check',
    condition: '@@error_count > 0',
    failure: 'An earlier statement failed.',
  };
  return `${before};\n${trigger}${END_OF_BATCH}\n${statementOf(failed, flavour)};\n${after}`;
}

export function script(given: Script, flavour: Flavour, catalog: Catalog): string {
  return withLineEndsKept(given.steps, (steps) => scriptText({ ...given, steps }, flavour, catalog));
}

function scriptText({ steps, locks, lockTimeoutSeconds }: Script, flavour: Flavour, catalog: Catalog): string {
  const { install, lift } = guardSteps(locks, catalog);
  const description = 'Check that no other migration is under way';
  const all: Step[] = [
    ...changes('Set up the connection', [...settingStatements(flavour), timeoutStatement(lockTimeoutSeconds)]),
    {
      kind: 'check',
      description,
      condition: `NOT ${takeLock(lockTimeoutSeconds)}`,
      failure: 'Another migration is running.',
    },
    {
      kind: 'check',
      description,
      condition: tableExists(JOURNAL),
      failure: 'A migration is unfinished. Run `poly migrate-layout` to finish or abandon it.',
    },
    // What fails here leaves nothing behind. Only with the writers out does the same hold for good.
    ...steps.slice(
      0,
      steps.findIndex(({ kind }) => kind === 'change'),
    ),
    ...changes('Keep a journal', [AS_MIGRATOR, OPEN_JOURNAL]),
    ...install,
    ...steps.map((step) => (step.kind === 'check' ? { ...step, failure: `${step.failure} ${IF_LEFT}` } : step)),
    ...lift,
    ...changes('Close the journal', [CLOSE_JOURNAL, RELEASE_LOCK, AS_ANYBODY]),
  ];
  const body = stepsText(all, (step) => statementOf(step, flavour));
  // The server gives up on a batch at its first error, even where the client would carry on.
  return `SET NAMES utf8mb4;\nDELIMITER ${END_OF_BATCH}\n${body.slice(0, -2)}\n${END_OF_BATCH}\nDELIMITER ;\nROLLBACK;\n`;
}
