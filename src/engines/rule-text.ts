import { columnsIn, normalSql, quoteName, replaceColumns } from './sql-text.js';
import { distinct } from '../model/collections.js';
import type { Index, Rule, Table } from '../model/table.js';

const namesIn = (table: Table): string[] => table.columns.map(({ name }) => name);

export const whereOf = (rule: Rule): string | undefined => (rule.kind === 'index' ? rule.where : undefined);

export const isUnique = (rule: Rule): boolean => rule.kind === 'unique' || (rule.kind === 'index' && rule.unique);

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
  return {
    ...rule,
    body: replaceColumns(rule.body, columns, replace),
    ...(where && { where: replaceColumns(where, columns, replace) }),
  };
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
