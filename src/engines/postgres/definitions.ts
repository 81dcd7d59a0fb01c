import { groupBy } from '../../model/collections.js';
import type { Column, Grant, Index, Rule, Table } from '../../model/table.js';
import { closerOf, is, nameList, quoteName, tokenize, words } from '../sql-text.js';
import { dialect } from './dialect.js';

/**
 * PostgreSQL prints `status IN ('a', 'b')` on a varchar as `ANY ((ARRAY[…])::text[])`, and reading that back gives
 * a differently printed expression. Without the outer cast it reads back as the original.
 */
export function reparsable(sql: string): string {
  if (!sql.includes(')::text[])')) return sql;
  const tokens = tokenize(sql);
  const cuts = tokens.flatMap((token, at) => {
    if (!is(token, 'ANY', 'ALL') || !is(tokens[at + 2], '(') || !is(tokens[at + 3], 'ARRAY')) return [];
    const end = tokens[closerOf(tokens, at + 2)]?.end ?? 0;
    return sql.startsWith('::text[])', end) ? [end] : [];
  });
  return cuts
    .sort((a, b) => b - a)
    .reduce((text, cut) => text.slice(0, cut) + text.slice(cut + '::text[]'.length), sql);
}

function columnDefinition(column: Column): string {
  const { counter, generated } = column;
  return words(
    quoteName(column.name),
    column.sqlType,
    column.collation && `COLLATE ${column.collation}`,
    column.default !== undefined && `DEFAULT ${column.default}`,
    generated && `GENERATED ALWAYS AS (${generated.expression}) ${generated.stored ? 'STORED' : 'VIRTUAL'}`,
    column.notNull && words(column.notNullName && `CONSTRAINT ${quoteName(column.notNullName)}`, 'NOT NULL'),
    counter?.kind === 'identity' &&
      `GENERATED ${counter.always ? 'ALWAYS' : 'BY DEFAULT'} AS IDENTITY (SEQUENCE NAME ${dialect.table(counter)} ${counter.options})`,
  );
}

/** The table and its columns. Its rules come once it is full, when they are cheaper to check. */
export function createTable(table: Table): string[] {
  const name = dialect.table(table);
  const columns = table.columns.map((column) => `  ${columnDefinition(column)}`).join(',\n');
  return [
    reparsable(words('CREATE', table.modifiers, 'TABLE', name, `(\n${columns}\n)`, table.options)),
    ...table.columns.flatMap(({ name: column, settings = [] }) =>
      settings.map((setting) => `ALTER TABLE ${name} ALTER COLUMN ${quoteName(column)} ${setting}`),
    ),
  ];
}

/** The columns of a foreign key, or those that it leads to. */
export function keyList(columns: readonly string[], { hasPeriod }: Pick<Rule, 'hasPeriod'>): string {
  const last = columns.length - 1;
  return `(${columns.map((name, at) => words(hasPeriod && at === last && 'PERIOD', quoteName(name))).join(', ')})`;
}

function constraintDefinition(rule: Exclude<Rule, Index>, tableOf: (id: string) => Table): string {
  if (rule.kind === 'foreign') {
    const target = rule.targetSql ?? dialect.table(tableOf(rule.target));
    return `FOREIGN KEY ${rule.body} REFERENCES ${target} ${keyList(rule.targetColumns, rule)}`;
  }
  if (rule.kind !== 'check')
    return `${{ primary: 'PRIMARY KEY', unique: 'UNIQUE', exclusion: 'EXCLUDE' }[rule.kind]} ${rule.body}`;
  // One that was limited to some rows, or spread over several columns, stays a check.
  const column = rule.isNotNull && /^("(?:[^"]|"")*") IS (?:NOT|DISTINCT FROM) NULL$/.exec(rule.body)?.[1];
  return column ? `NOT NULL ${column}` : `CHECK (${rule.body})`;
}

export function addRule(table: Table, rule: Rule, tableOf: (id: string) => Table): string[] {
  const name = dialect.table(table);
  if (rule.kind === 'index') {
    const index = words('CREATE', rule.unique && 'UNIQUE', 'INDEX', quoteName(rule.name), 'ON', name, rule.body);
    const comment = commentOn(`INDEX ${dialect.table({ schema: table.schema, name: rule.name })}`, rule.comment);
    return [reparsable(words(index, rule.where && `WHERE ${rule.where}`)), ...comment];
  }
  const constraint = rule.name && `CONSTRAINT ${quoteName(rule.name)}`;
  return [
    reparsable(words('ALTER TABLE', name, 'ADD', constraint, constraintDefinition(rule, tableOf), rule.tail)),
    ...(constraint ? commentOn(`${constraint} ON ${name}`, rule.comment) : []),
  ];
}

export function commentOn(object: string, comment: string | undefined): string[] {
  return comment === undefined ? [] : [`COMMENT ON ${object} IS ${dialect.text(comment)}`];
}

export function grantStatements(object: string, grants: readonly Grant[] = [], column?: string): string[] {
  const recipientOf = ({ role, grantable }: Grant): string =>
    words(role === undefined ? 'PUBLIC' : quoteName(role), grantable && 'WITH GRANT OPTION');
  return [...groupBy(grants, recipientOf)].map(([recipient, held]) => {
    const privileges = held.map(({ privilege }) => words(privilege, column !== undefined && nameList([column])));
    return `GRANT ${privileges.join(', ')} ON ${object} TO ${recipient}`;
  });
}

/** Runs a statement for each `item` that a relation grants to a `role` other than its owner. */
export function forEachGrant(relation: string, statement: string): string {
  return block(`DECLARE item record;
BEGIN
  FOR item IN SELECT g.*, CASE WHEN g.grantee = 0 THEN 'PUBLIC' ELSE g.grantee::regrole::text END AS role
    FROM pg_class c, aclexplode(c.relacl) g WHERE c.oid = ${relation} AND g.grantee <> c.relowner
  LOOP EXECUTE ${statement}; END LOOP;
END`);
}

/** Default privileges grant things on a new relation that the old one did not. */
export function revokeAll(relation: string): string {
  return forEachGrant(relation, `format('REVOKE ALL ON %s FROM %s', ${relation}, item.role)`);
}

/** An anonymous block, quoted so that no name inside it can end it. */
export function block(body: string): string {
  return `DO ${dollarQuoted(`\n${body}\n`)}`;
}

export function dollarQuoted(text: string): string {
  let tag = '$poly$';
  for (let attempt = 1; `${text}$`.includes(tag); attempt++) tag = `$poly${attempt}$`;
  return tag + text + tag;
}
