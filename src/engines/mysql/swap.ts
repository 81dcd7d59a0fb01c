import { groupBy, present } from '../../model/collections.js';
import type { Rule, Table } from '../../model/table.js';
import type { Step } from '../rebuild.js';
import { quoteName } from '../sql-text.js';
import { checkTriggers, isTriggered } from './check-triggers.js';
import { dropClause, hasConstraint } from './constraints.js';
import { addInboundKeys, alterTable, checkDefinition, foreignKeyDefinition } from './definitions.js';
import { table as tableName, tableExists, text } from './dialect.js';
import { guardsOn } from './guards.js';
import { restoringDefaults } from './hidden-values.js';
import { type Entry, decidingSteps } from './journal.js';
import type { Shadow, Shadows } from './shadows.js';

type Described = Entry & { readonly description: string };

const entries = (description: string, statements: readonly string[], needed?: string): Described[] =>
  statements.map((sql) => ({ description, sql, needed }));

const lacksTrigger = (name: string): string =>
  `NOT EXISTS (SELECT 1 FROM information_schema.triggers WHERE trigger_schema = database() AND trigger_name = ${text(name)})`;

/**
 * Puts the new tables in place of the old, which are dropped last. Writers are kept out until all of it is done.
 * None of this can be undone, so whatever it defines must first be tried in trials.ts.
 */
export function swap(shadows: Shadows, records: readonly Step[]): Step[] {
  const { rebuild, tables } = shadows;
  const { old, dependents, view, scratch } = rebuild;
  const inbound = [...groupBy(rebuild.inbound, ({ table }) => table)];
  const renames = [
    ...old.map(({ table, aside }) => `${tableName(table)} TO ${tableName(aside)}`),
    ...tables.map(({ table, shadow }) => `${tableName(shadow)} TO ${tableName(table)}`),
  ];
  return decidingSteps(records, [
    // Triggers and foreign keys would follow the old tables, and hold on to names that the new ones need.
    ...dependents.flatMap(({ kind, name, drop }) => entries(`Lift ${kind} ${name}`, drop)),
    ...inbound.flatMap(([table, keys]) =>
      dropRules(
        table,
        keys.map(({ before }) => before),
      ),
    ),
    ...old.flatMap(({ table }) =>
      dropRules(
        table,
        table.rules.filter((rule) => shadows.hasSchemaWideName(rule) && !isTriggered(rule)),
      ),
    ),
    ...tables.flatMap((shadow) => nameRules(shadows, shadow)),
    ...entries('Swap the tables', [`RENAME TABLE ${renames.join(', ')}`], tableExists(present(tables[0]).shadow.name)),
    ...inbound.flatMap(([table, keys]) =>
      entries(
        `Point the foreign keys of ${table.id} at the new tables`,
        addInboundKeys(
          table,
          keys.map(({ after }) => after),
          (key) => ({ name: key.target }),
        ),
        `NOT ${hasConstraint(table, keys[0]?.after.name)}`,
      ),
    ),
    ...tables.flatMap(addOutwardKeys),
    ...[...tables.map(({ table }) => table), ...inbound.map(([table]) => table)].flatMap((table) =>
      entries(`Restore the defaults of ${table.id}`, restoringDefaults(table)),
    ),
    ...entries(
      'Create the view',
      view ? [`CREATE OR REPLACE SQL SECURITY INVOKER VIEW ${tableName(view.name)} AS ${view.select}`] : [],
    ),
    ...dependents.flatMap(({ kind, name, create = [], trigger }) =>
      entries(`Restore ${kind} ${name}`, create, trigger && lacksTrigger(trigger.name)),
    ),
    ...tables.flatMap((shadow) => entries(`Add poly's own triggers to ${shadow.table.id}`, ownTriggers(shadow))),
    ...entries('Drop the old tables', [
      `DROP TABLE IF EXISTS ${[...old.map(({ aside }) => aside), ...scratch.map((name) => ({ name }))].map(tableName).join(', ')}`,
    ]),
    ...entries(
      'Let writers into the new tables',
      tables.flatMap(({ shadow }) => guardsOn(shadow).map(({ drop }) => drop)),
    ),
  ]);
}

function dropRules(table: Table, rules: readonly Rule[]): Described[] {
  return entries(
    `Lift the constraints of ${table.id}`,
    alterTable(table, rules.map(dropClause)),
    hasConstraint(table, rules[0]?.name),
  );
}

/** MySQL copies the table to add a check, which is kept apart from the foreign keys so that it holds no other table meanwhile. */
function nameRules(shadows: Shadows, { table, shadow, standIns, outward }: Shadow): Described[] {
  const kept = [...standIns].filter(([rule]) => !outward.some((key) => key === rule));
  return [...groupBy(kept, ([{ kind }]) => kind)].flatMap(([kind, rules]) => {
    const clauses = rules.flatMap(([rule, name]) => [
      dropClause({ kind, name }),
      `ADD ${rule.kind === 'foreign' ? foreignKeyDefinition(rule, shadows.targetOf(rule)) : checkDefinition({ ...rule, kind: 'check' })}`,
    ]);
    return entries(
      `Name the constraints of ${table.id}`,
      alterTable(shadow, clauses),
      hasConstraint(shadow, rules[0]?.[1]),
    );
  });
}

function addOutwardKeys({ table, outward }: Shadow): Described[] {
  return entries(
    `Point the foreign keys of ${table.id} at the other tables`,
    alterTable(
      table,
      outward.map((key) => `ADD ${foreignKeyDefinition(key, { name: key.target })}`),
    ),
    `NOT ${hasConstraint(table, outward[0]?.name)}`,
  );
}

/** The checks come last, so that they see the row as it will be stored. An old table may still have a trigger's name. */
function ownTriggers(shadow: Shadow): string[] {
  const triggers = shadow.triggered.flatMap((check) => checkTriggers(shadow.table, check));
  return triggers.flatMap(({ name, definition }) => [
    `DROP TRIGGER IF EXISTS ${quoteName(name)}`,
    `CREATE TRIGGER IF NOT EXISTS ${quoteName(name)} ${definition}`,
  ]);
}
