import { allOf, equal } from './sql.js';
import { columnsIn, replaceColumns, strayNamesIn } from './column-references.js';
import { is, normalSql, quoteName, tokenize } from './sql-text.js';
import { distinct, present } from '../model/collections.js';
import type { ForeignKey, Index, Rule, Table } from '../model/table.js';

const namesIn = (table: Table): string[] => table.columns.map(({ name }) => name);

export const whereOf = (rule: Rule): string | undefined => (rule.kind === 'index' ? rule.where : undefined);

export const isUnique = (rule: Rule): boolean => rule.kind === 'unique' || (rule.kind === 'index' && rule.unique);

/** Whether the keywords that follow a rule's body include these. */
function tailSays({ tail = '' }: Rule, first: string, second: string): boolean {
  return tokenize(tail).some((token, at, tokens) => is(token, first) && is(tokens[at + 1], second));
}

/** Whether the database holds new rows to a rule. */
export const isEnforced = (rule: Rule): boolean => !tailSays(rule, 'NOT', 'ENFORCED');

/** Whether the database vouches for the stored rows too. */
export const isValidated = (rule: Rule): boolean => isEnforced(rule) && !tailSays(rule, 'NOT', 'VALID');

/** No index can stand in for it, so it can't be limited to some rows. */
export const needsConstraint = (rule: Rule): boolean =>
  rule.kind === 'exclusion' || (rule.kind === 'unique' && (rule.tail !== undefined || rule.hasPeriod === true));

/** A condition for the rows of a foreign key's target that some values lead to. A period leads to all that it overlaps. */
export function leadsTo(key: ForeignKey, targets: readonly string[], values: readonly string[]): string {
  if (!key.hasPeriod) return equal(targets, values);
  return allOf([equal(targets.slice(0, -1), values), `${present(targets.at(-1))} && ${present(values.at(-1))}`]);
}

/** A condition for values that break a foreign key. `rows` are those of its target. */
export function breaksKey(key: ForeignKey, rows: string, values: readonly string[]): string {
  const targets = key.targetColumns.map((column) => `x.${quoteName(column)}`);
  const matches = `FROM ${rows} x WHERE ${leadsTo(key, targets, values)}`;
  return allOf([
    ...values.map((value) => `${value} IS NOT NULL`),
    key.hasPeriod
      ? `((SELECT range_agg(${present(targets.at(-1))}) ${matches}) @> ${present(values.at(-1))}) IS NOT TRUE`
      : `NOT EXISTS (SELECT 1 ${matches})`,
  ]);
}

/** Every column of a table that a rule uses. */
export function columnsUsedBy(rule: Rule, table: Table): string[] {
  return distinct([
    ...rule.columns,
    ...[rule.body, whereOf(rule) ?? ''].flatMap((sql) => columnsIn(sql, namesIn(table))),
  ]);
}

/** The rule over columns with other names. `names` has an entry for each column that it uses. */
export function withColumns<R extends Rule>(rule: R, names: ReadonlyMap<string, string>): R {
  return {
    ...withExpressions(rule, [...names.keys()], (column) =>
      names.get(column) === column ? undefined : quoteName(names.get(column) ?? column),
    ),
    columns: rule.columns.map((column) => names.get(column) ?? column),
  };
}

export function withExpressions<R extends Rule>(
  rule: R,
  columns: readonly string[],
  replace: (column: string) => string | undefined,
): R {
  const where = whereOf(rule);
  const rewritten = (sql: string): string => replaceColumns(sql, columns, replace);
  // SQLite takes a string in a list of key columns for a name.
  const body = rule.body.replace(/(?<=[(,]\s*)'((?:[^']|'')*)'/g, (text, inner: string) => {
    const column = rule.columns.find((name) => name.toLowerCase() === inner.replaceAll("''", "'").toLowerCase());
    return column === undefined ? text : ((replace(column) && quoteName(column)) ?? text);
  });
  return {
    ...rule,
    body: rewritten(body),
    ...(where && { where: rewritten(where) }),
    // The columns of ON DELETE SET NULL (a, b).
    ...(rule.kind === 'foreign' && rule.tail && { tail: rule.tail.replace(/\(.*\)/s, rewritten) }),
  };
}

/**
 * Refusals for the quoted names in a table's expressions that are none of its columns. SQLite reads such a name as a
 * string, until the expression is in a table that has a column of that name.
 */
export function unknownNamesIn(table: Table): string[] {
  const expressions = [
    ...table.rules.map((rule) => [describeRule(rule, table), `${rule.body}, ${whereOf(rule) ?? ''}`] as const),
    ...table.columns.map(
      ({ name, generated }) => [`generated column ${table.id}.${name}`, generated?.expression ?? ''] as const,
    ),
  ];
  return expressions.flatMap(([what, sql]) =>
    strayNamesIn(sql, namesIn(table)).map(
      (name) =>
        `The ${what} uses ${name}, which is no column of that table. If it is text, put it in single quotes first.`,
    ),
  );
}

/** A unique constraint as an index, which unlike a constraint can be limited to some rows. */
export function asIndex(rule: Rule, name: string): Index {
  if (rule.kind === 'index') return rule;
  const [, nulls = '', keys = '', options = ''] =
    /^(NULLS NOT DISTINCT )?(.*?)( WITH \([^()]*\))?$/s.exec(rule.body) ?? [];
  return {
    kind: 'index',
    name,
    unique: true,
    columns: rule.columns,
    comment: rule.comment,
    body: `${keys} ${nulls}`.trimEnd() + options,
  };
}

/** Equal for rules that say the same, whatever their names and wherever their foreign keys lead. */
export function signatureOf(rule: Rule): string {
  const body = normalSql(isUnique(rule) ? asIndex(rule, '').body : rule.body).replace(/^using btree /, '');
  return JSON.stringify([
    isUnique(rule) ? 'unique' : rule.kind,
    normalSql(body),
    normalSql(whereOf(rule) ?? ''),
    normalSql(rule.tail ?? ''),
  ]);
}

export function describeRule(rule: Rule, table: Pick<Table, 'id'>): string {
  const kinds = {
    primary: 'primary key',
    unique: 'unique constraint',
    exclusion: 'exclusion constraint',
    check: 'check',
    foreign: 'foreign key',
    index: 'index',
  };
  return `${kinds[rule.kind]} ${rule.name ?? (rule.kind === 'check' ? `(${rule.body})` : rule.body)} of ${table.id}`;
}
