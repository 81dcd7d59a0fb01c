import { present } from '../../model/collections.js';
import { digestOf } from '../../model/names.js';
import { type CheckRule, type Rule, type Table, foreignKeysOf } from '../../model/table.js';
import { columnsUsedBy } from '../rule-text.js';
import { replaceColumns } from '../column-references.js';
import { closerOf, is, quoteName, sourceOf, tokenize } from '../sql-text.js';
import { table as tableName, text } from './dialect.js';
import { unescaped } from './show-create.js';

// No CHECK may use a column that a foreign key's action can change, so such a check is kept as a pair of triggers.
// The rest of poly sees the check, and not the triggers.

export const CHECK_TRIGGER = 'zz_poly_check_';

/** A check of a table that exists, which says how it is kept there. */
export interface StoredCheck extends CheckRule {
  readonly isTriggered?: boolean;
}

export const isTriggered = (rule: Rule): boolean => (rule as StoredCheck).isTriggered === true;

export const columnsWithAction = (table: Table, action: RegExp): string[] =>
  foreignKeysOf(table).flatMap(({ columns, tail = '' }) => (action.test(tail) ? columns : []));

/** Both servers take a check beside ON DELETE CASCADE, though MySQL's manual says that it does not. */
export function checksForTriggers(table: Table): CheckRule[] {
  const barred = columnsWithAction(table, /UPDATE CASCADE|SET /);
  return table.rules
    .filter((rule) => rule.kind === 'check')
    .filter((rule) => columnsUsedBy(rule, table).some((column) => barred.includes(column)));
}

/** The name of each trigger, and what follows it in its definition. */
export function checkTriggers(
  table: Table,
  check: CheckRule,
  on: Pick<Table, 'name'> = table,
): { name: string; definition: string }[] {
  const used = columnsUsedBy(check, table);
  const name = check.name ?? present(used[0]);
  const body = `IF (${replaceColumns(check.body, used, (column) => `NEW.${quoteName(column)}`)}) IS FALSE
  THEN SIGNAL SQLSTATE '23000' SET CONSTRAINT_NAME = ${text(name)}, MESSAGE_TEXT = ${text(`CONSTRAINT ${name} failed`)}; END IF`;
  return ['insert', 'update'].map((event) => ({
    name: `${CHECK_TRIGGER}${digestOf(`${table.name} ${name}`, 12)}_${event}`,
    definition: `BEFORE ${event.toUpperCase()} ON ${tableName(on)} FOR EACH ROW ${body}`,
  }));
}

/** The check that a trigger's body makes. */
export function checkIn(table: Table, body: string): StoredCheck {
  const tokens = tokenize(body);
  const expression = sourceOf(body, tokens.slice(2, closerOf(tokens, 1)));
  const name = tokens.findLast((_, at) => is(tokens[at - 2], 'CONSTRAINT_NAME'));
  const columns = table.columns.map((column) => column.name);
  return {
    kind: 'check',
    name: unescaped(name?.value ?? ''),
    columns: [],
    body: replaceColumns(expression, columns, quoteName),
    isTriggered: true,
  };
}
