import { isUnique, isValidated, whereOf } from '../engines/rule-text.js';
import { allOf } from '../engines/sql.js';
import { replaceColumns } from '../engines/column-references.js';
import { type Token, closerOf, is, quoteName, sourceOf, splitAt, tokenize, words } from '../engines/sql-text.js';
import { present } from '../model/collections.js';
import { familyOf } from '../model/lineage.js';
import { type Home, type UnenforcedRule, fieldsIn } from '../model/storage.js';
import type { Rule } from '../model/table.js';
import { keyOf, readField } from './columns.js';
import { isOfType, rowsWhere } from './foreign-values.js';
import type { Fault, Layout } from './layout.js';
import { requiredBy } from './scope.js';

/** SQL for each key of an index, a unique constraint or an exclusion constraint. */
export function keysOf({ columns, body }: Rule): string[] {
  const tokens = tokenize(body);
  const open = tokens.findIndex((token) => is(token, '('));
  return splitAt(tokens.slice(open + 1, closerOf(tokens, open)), ',').map((key, at) => {
    const [column, length] = [columns[at], is(key[1], '(') ? key[2]?.text : undefined];
    if (column === undefined) return sourceOf(body, expressionOf(key));
    // MySQL can index the start of a column.
    if (length !== undefined) return `substr(${quoteName(column)}, 1, ${length})`;
    return words(quoteName(column), is(key[1], 'COLLATE') && sourceOf(body, expressionOf(key).slice(1)));
  });
}

/** Without the operator class, the order and the operator that may follow it. */
function expressionOf(key: readonly Token[]): readonly Token[] {
  const last = key.findLastIndex((token) => is(token, ')'));
  const isSuffix = (token: Token | undefined): boolean =>
    is(token, 'ASC', 'DESC', 'NULLS', 'WITH') || /_ops$/.test(token?.text ?? '');
  const end = key.findIndex(
    (token, at) => at > Math.max(last, 0) && (isSuffix(token) || (is(key[at + 1], '.') && isSuffix(key[at + 2]))),
  );
  return end === -1 ? key : key.slice(0, end);
}

/** The objects that break a rule which their shared table does not enforce, and which their own table would. */
export function brokenRules(layout: Layout, options = { required: true }): Fault[] {
  return [...layout.storage.homes.values()].flatMap((home) =>
    (home.unenforced ?? []).flatMap((unenforced): Fault[] => {
      const { model, rule } = unenforced;
      const select = rowsBreaking(layout, home, unenforced);
      const required = requiredBy(rule);
      if (select === undefined || (required !== undefined && !options.required)) return [];
      return [
        {
          kind: 'broken-rule',
          model,
          description:
            required === undefined
              ? `against the constraint ${present(rule.name)}, which ${home.table.id} can't enforce`
              : `with NULL in ${home.table.id}.${required}, which this type requires`,
          remedy: `Correct them. If the rule is out of date, put \`${model.label}: {dropConstraints: [${present(rule.name)}]}\` under \`models\` in the config.`,
          select,
        },
      ];
    }),
  );
}

function rowsBreaking(layout: Layout, home: Home, { model, rule }: UnenforcedRule): string | undefined {
  const { dialect } = layout.types;
  const names = home.table.columns.map(({ name }) => name);
  const inRow = (sql: string): string =>
    replaceColumns(sql, names, (name) => {
      const [field] = fieldsIn(layout.hierarchy, home, name);
      return field ? readField(home, field, 't', dialect) : `t.${dialect.name(name)}`;
    });
  const isObject = isOfType(layout, home, familyOf(model));
  // The database would not hold the stored rows to such a rule either.
  if (!isValidated(rule)) return undefined;
  if (rule.kind === 'check') return rowsWhere(layout, home, `${isObject} AND NOT (${inRow(rule.body)})`);
  if (!isUnique(rule)) return undefined;

  const [keys, where] = [keysOf(rule).map(inRow), whereOf(rule)];
  const counted = allOf([
    isObject,
    ...(where === undefined ? [] : [`(${inRow(where)})`]),
    ...(rule.body.includes('NULLS NOT DISTINCT') ? [] : keys.map((key) => `(${key}) IS NOT NULL`)),
  ]);
  const ids = home.key.map((_, at) => `k${at}`);
  const items = keyOf(home, 't', dialect).map((column, at) => `${column} AS k${at}`);
  const copies = `count(*) OVER (PARTITION BY ${keys.join(', ')}) AS copies`;
  const rows = `SELECT ${[...items, copies].join(', ')} FROM ${dialect.rowsOf(home.table)} t WHERE ${counted}`;
  return `SELECT ${ids.join(', ')} FROM (${rows}) o WHERE copies > 1`;
}
