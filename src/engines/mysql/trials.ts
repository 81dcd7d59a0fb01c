import { distinct, groupBy } from '../../model/collections.js';
import type { Table } from '../../model/table.js';
import { type Step, changes } from '../rebuild.js';
import { is, quoteName, tokenize } from '../sql-text.js';
import { checkTriggers } from './check-triggers.js';
import { addInboundKeys } from './definitions.js';
import { table as tableName } from './dialect.js';
import { restoringDefaults } from './hidden-values.js';
import { noteInJournal } from './journal.js';
import { type Shadows, TRIAL } from './shadows.js';

/** Tries all that the swap will define, so that what the server refuses is found while the migration can be abandoned. */
export function trials(shadows: Shadows): Step[] {
  const { old, inbound } = shadows.rebuild;
  const held = distinct([...old, ...inbound].map(({ table }) => tableName(table)));
  return [
    ...tryInboundKeys(shadows),
    ...tryTriggers(shadows),
    ...tryCheckTriggers(shadows),
    ...tryView(shadows),
    // A long reader should stop the migration now, and not halfway through the swap.
    ...changes('Wait for readers', [`LOCK TABLES ${held.map((name) => `${name} WRITE`).join(', ')}`, 'UNLOCK TABLES']),
  ];
}

function tryInboundKeys(shadows: Shadows): Step[] {
  return [...groupBy(shadows.rebuild.inbound, ({ table }) => table)].flatMap(([table, inbound]) => {
    const keys = inbound.map(({ after }, at) =>
      shadows.isNameHeld(after) ? { ...after, name: `${TRIAL.name}_${at + 1}` } : after,
    );
    return changes(`Try the foreign keys of ${table.id}`, [
      `CREATE TABLE ${tableName(TRIAL)} LIKE ${tableName(table)}`,
      ...addInboundKeys({ ...table, ...TRIAL }, keys, (key) => shadows.targetOf(key)),
      ...restoringDefaults(table, TRIAL),
      `DROP TABLE ${tableName(TRIAL)}`,
    ]);
  });
}

const DROP_TRIGGER = `DROP TRIGGER ${quoteName(TRIAL.name)}`;

function tryTriggers({ rebuild, tables }: Shadows): Step[] {
  return rebuild.dependents.flatMap(({ name, trigger }) => {
    const shadow = tables.find(({ table }) => table.id === trigger?.table)?.shadow;
    return changes(
      `Try trigger ${name}`,
      trigger && shadow ? [trigger.createOn(shadow, TRIAL.name), DROP_TRIGGER] : [],
    );
  });
}

function tryCheckTriggers({ tables }: Shadows): Step[] {
  return tables.flatMap(({ table, shadow, triggered }) =>
    changes(
      `Try poly's own triggers on ${table.id}`,
      triggered
        .flatMap((check) => checkTriggers(table, check, shadow).slice(0, 1))
        .flatMap(({ definition }) => [`CREATE TRIGGER ${quoteName(TRIAL.name)} ${definition}`, DROP_TRIGGER]),
    ),
  );
}

function tryView({ rebuild: { view }, tables }: Shadows): Step[] {
  if (!view) return [];
  const shadowOf = (name: string): Pick<Table, 'name'> =>
    tables.find(({ table }) => table.name === name)?.shadow ?? { name };
  const select = tokenize(view.select)
    .filter(({ kind }, at, tokens) => kind === 'name' && is(tokens[at - 1], 'FROM', 'JOIN'))
    .reduceRight(
      (sql, { start, end, value }) => sql.slice(0, start) + tableName(shadowOf(value)) + sql.slice(end),
      view.select,
    );
  return changes('Try the view', [
    noteInJournal('undo', [`DROP VIEW IF EXISTS ${tableName(TRIAL)}`]),
    `CREATE SQL SECURITY INVOKER VIEW ${tableName(TRIAL)} AS ${select}`,
    `DROP VIEW ${tableName(TRIAL)}`,
  ]);
}
