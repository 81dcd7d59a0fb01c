import { distinct, present, sum } from '../../model/collections.js';
import { type Column, type Index, type Rule, type Table, columnOf } from '../../model/table.js';
import { byText } from '../../model/wording.js';
import { columnsIn } from '../column-references.js';
import { closerOf, is, quoteName, sourceOf, splitAt, tokenize, withoutOuterParentheses } from '../sql-text.js';
import { columnsWithAction } from './check-triggers.js';
import { partsOf } from './types.js';

// No index has a WHERE here. A hidden last column stands for one: it is NULL in the rows that the condition leaves out,
// and rows with a NULL never collide. The rest of poly sees the condition, and not the column.

const FLAG = /^poly_when_\d+$/;

const MAX_KEY_BYTES = 3072;

/** At most. */
function keyBytes(table: Table, { body, columns }: Rule): number {
  const parts = splitAt(tokenize(body).slice(1), ',');
  return sum(
    columns.map((name, at) => {
      const { sqlType, collation } = present(columnOf(table, name));
      const prefix = parts[at]?.find(({ kind }) => kind === 'number')?.value;
      return Number(prefix ?? partsOf(sqlType).size ?? 8) * (collation ? 4 : 1);
    }),
  );
}

/** An index that has no room for the column covers every row, which changes nothing unless it is unique. */
function conditionIn(table: Table, rule: Rule): string | undefined {
  if (rule.kind !== 'index') return undefined;
  return rule.unique || (!rule.tail && keyBytes(table, rule) < MAX_KEY_BYTES) ? rule.where : undefined;
}

/** The table as it is created. */
export function withFlagColumns(table: Table): Table {
  // No stored column may depend on these.
  const unsteady = columnsWithAction(table, /CASCADE|SET /);
  const conditions = distinct(
    table.rules.toSorted(byText(({ name = '' }) => name)).flatMap((rule) => conditionIn(table, rule) ?? []),
  );
  const flagFor = (condition: string): string => `poly_when_${conditions.indexOf(condition) + 1}`;
  const flags = conditions.map((condition): Column => ({
    ...{ name: flagFor(condition), sqlType: 'tinyint', baseType: 'tinyint', type: { kind: 'integer', bits: 8 } },
    ...{ notNull: false, settings: ['INVISIBLE'] },
    generated: { expression: `CASE WHEN ${condition} THEN 1 END`, stored: columnsIn(condition, unsteady).length === 0 },
  }));
  const rules = table.rules.map((rule) => {
    const condition = conditionIn(table, rule);
    if (condition === undefined) return rule;
    const tokens = tokenize(rule.body);
    const end = tokens[closerOf(tokens, 0)]?.start;
    return { ...rule, body: `${rule.body.slice(0, end)},${quoteName(flagFor(condition))}${rule.body.slice(end)}` };
  });
  return { ...table, columns: [...table.columns, ...flags], rules };
}

/** The table as the catalog describes it. */
export function withPartialIndexes(table: Table): Table {
  const conditions = new Map(
    table.columns.flatMap(({ name, generated }) =>
      FLAG.test(name) && generated ? [[name, conditionOf(generated.expression)] as const] : [],
    ),
  );
  const rules = table.rules.map((rule): Rule => {
    // An index over expressions lists no columns.
    const flag = /,"(poly_when_\d+)"\)/.exec(rule.body)?.[1] ?? '';
    const where = conditions.get(flag);
    if (where === undefined) return rule;
    const unique = rule.kind === 'unique';
    const body = rule.body.replace(`,${quoteName(flag)})`, ')');
    return { ...(rule as Index), kind: 'index', unique, columns: rule.columns.slice(0, -1), body, where };
  });
  return { ...table, columns: table.columns.filter(({ name }) => !conditions.has(name)), rules };
}

function conditionOf(expression: string): string {
  const tokens = withoutOuterParentheses(tokenize(expression));
  return sourceOf(
    expression,
    tokens.slice(
      2,
      tokens.findLastIndex((token) => is(token, 'THEN')),
    ),
  );
}
