import { present } from '../../model/collections.js';
import type { Column, Rule } from '../../model/table.js';
import { Cursor } from '../cursor.js';
import { type Token, closerOf, is, nameList, quoteName, sourceOf, splitAt, tokenize } from '../sql-text.js';
import { asGiven } from './predicates.js';
import { unescaped } from './show-create.js';

/** SHOW CREATE TABLE spells all of a table in SQL that reads back. information_schema does not, and differs by flavour. */
export interface ParsedTable {
  readonly columns: ParsedColumn[];
  readonly rules: Rule[];
  readonly comment: string | undefined;
  readonly options: string;
  /** What it has that is neither a column nor a rule. */
  readonly others: string[];
}

export interface ParsedColumn extends Omit<Column, 'type' | 'baseType'> {
  /** It names a character set, though that is the table's own. MySQL remembers this. */
  readonly repeatsCharacterSet?: boolean;
}

export function parseTable(sql: string): ParsedTable {
  const tokens = tokenize(sql);
  const open = tokens.findIndex((token) => is(token, '('));
  const close = closerOf(tokens, open);
  const rest = tokens.slice(close + 1);
  const comment = rest.findIndex((token, at) => is(token, 'COMMENT') && is(rest[at + 1], '='));
  const options = comment === -1 ? [rest] : [rest.slice(0, comment), rest.slice(comment + 3)];
  const table: ParsedTable = {
    ...{ columns: [], rules: [], others: [] },
    comment: comment === -1 ? undefined : unescaped(rest[comment + 2]?.value ?? ''),
    options: options
      .map((part) => sourceOf(sql, part))
      .join(' ')
      .trim(),
  };
  for (const item of splitAt(tokens.slice(open + 1, close), ',')) {
    const cursor = new Cursor(sql, item);
    if (item[0]?.kind === 'name') parseColumn(cursor, table);
    else if (cursor.accept('CONSTRAINT')) table.rules.push(parseConstraint(cursor));
    else if (item.slice(0, 2).some((token) => is(token, 'KEY'))) table.rules.push(parseKey(cursor));
    else table.others.push(cursor.text(item));
  }
  return table;
}

const CLAUSES =
  'CHARACTER COLLATE GENERATED NOT NULL DEFAULT ON AUTO_INCREMENT COMMENT CHECK INVISIBLE COMPRESSED SRID WITHOUT'.split(
    ' ',
  );

type Writable<T> = { -readonly [Key in keyof T]: T[Key] };

/** Takes at least one token, and stops before the next clause. */
function untilClause(cursor: Cursor): string {
  const take = (): void => {
    do {
      if (cursor.sees('(')) cursor.group();
      else cursor.at++;
    } while (!cursor.done && !cursor.sees(...CLAUSES));
  };
  return cursor.source(take) ?? '';
}

function parseColumn(cursor: Cursor, table: ParsedTable): void {
  const column: Writable<ParsedColumn> = { name: cursor.value(), sqlType: untilClause(cursor), notNull: false };
  let characterSet: string | undefined;
  while (!cursor.done) {
    if (cursor.accept('CHARACTER', 'SET')) characterSet = cursor.value();
    else if (cursor.accept('COLLATE')) column.collation = cursor.value();
    else if (cursor.accept('NOT', 'NULL')) column.notNull = true;
    else if (cursor.accept('NULL') || cursor.accept('DEFAULT', 'NULL')) continue;
    else if (cursor.accept('DEFAULT')) column.default = untilClause(cursor);
    else if (cursor.accept('ON', 'UPDATE')) column.onUpdate = untilClause(cursor);
    else if (cursor.accept('AUTO_INCREMENT')) column.counter = { kind: 'autoincrement' };
    else if (cursor.accept('COMMENT')) column.comment = unescaped(cursor.value());
    else if (cursor.accept('CHECK'))
      table.rules.push({ kind: 'check', columns: [column.name], body: cursor.text(cursor.group()) });
    else if (cursor.accept('GENERATED', 'ALWAYS', 'AS')) {
      const expression = cursor.sees('(') ? cursor.text(cursor.group()) : untilClause(cursor);
      column.generated = { expression, stored: cursor.accept('STORED') || !cursor.accept('VIRTUAL') };
    } else column.settings = [...(column.settings ?? []), untilClause(cursor)];
  }
  // The catalog looks up the collation that a character set stands for.
  table.columns.push({
    ...column,
    collation: column.collation ?? characterSet,
    repeatsCharacterSet: characterSet !== undefined,
  });
}

const namesIn = (tokens: readonly Token[]): string[] => splitAt(tokens, ',').map((part) => part[0]?.value ?? '');

function parseConstraint(cursor: Cursor): Rule {
  const name = cursor.value();
  const tail = (): string | undefined => cursor.text(cursor.tokens.slice(cursor.at)) || undefined;
  if (cursor.accept('CHECK'))
    return { kind: 'check', name, columns: [], body: asGiven(cursor.text(cursor.group())), tail: tail() };
  cursor.accept('FOREIGN', 'KEY');
  const columns = namesIn(cursor.group());
  cursor.accept('REFERENCES');
  const parts = [cursor.value(), ...(cursor.accept('.') ? [cursor.value()] : [])];
  const target = { target: parts.join('.'), targetSql: parts.length > 1 ? parts.map(quoteName).join('.') : undefined };
  return {
    kind: 'foreign',
    name,
    columns,
    body: nameList(columns),
    ...target,
    targetColumns: namesIn(cursor.group()),
    tail: tail(),
  };
}

/** An index's `tail` is the word for its kind, such as FULLTEXT. */
function parseKey(cursor: Cursor): Rule {
  const word = cursor.sees('KEY') ? undefined : cursor.value();
  cursor.accept('KEY');
  const name = word === 'PRIMARY' ? undefined : cursor.value();
  const inside = cursor.group();
  const columns = splitAt(inside, ',').every(([first]) => first?.kind === 'name') ? namesIn(inside) : [];
  const [before = [], [comment, ...after] = []] = splitAt(cursor.tokens.slice(cursor.at), 'COMMENT');
  const body = [`(${cursor.text(inside)})`, cursor.text(before), cursor.text(after)].filter(Boolean).join(' ');
  const rule = { name, columns, body, comment: comment && unescaped(comment.value) };
  if (word === 'PRIMARY' || word === 'UNIQUE') return { ...rule, kind: word === 'PRIMARY' ? 'primary' : 'unique' };
  return { ...rule, kind: 'index', name: present(name), unique: false, tail: word };
}
