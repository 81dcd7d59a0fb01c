import type { Rule } from '../model/table.js';
import { whereOf } from './rule-text.js';
import { type Token, closerOf, is, quoteName, sourceOf, splitAt, tokenize } from './sql-text.js';

/** What a unique or exclusion constraint compares, as expressions over its table's columns. */
export interface UniqueKey {
  readonly expressions: readonly string[];
  /** Two rows clash where each of these holds between their expressions. */
  readonly operators: readonly string[];
  readonly where: string | undefined;
  /** NULLS NOT DISTINCT. */
  readonly comparesNulls: boolean;
}

export function uniqueKeyOf(rule: Rule): UniqueKey {
  const sql = `${rule.body} ${rule.tail ?? ''}`;
  const tokens = tokenize(sql);
  const open = tokens.findIndex((token) => is(token, '('));
  const close = closerOf(tokens, open);
  const keys = splitAt(tokens.slice(open + 1, close), ',').map((key) => {
    if (rule.hasPeriod && is(key.at(-1), 'OVERLAPS')) return { key: key.slice(0, -2), operator: '&&' };
    const [own = [], operator] = rule.kind === 'exclusion' ? splitAt(key, 'WITH') : [key];
    return { key: own, operator: operator ? sourceOf(sql, operator) : '=' };
  });
  const options = [...tokens.slice(0, open), ...tokens.slice(close + 1)];
  const [flags = [], condition] = splitAt(options, 'WHERE');
  return {
    expressions: keys.map(({ key }) => expressionIn(sql, withoutOptions(key))),
    operators: keys.map(({ operator }) => operator),
    where: condition ? sourceOf(sql, condition.slice(0, closerOf(condition, 0) + 1)) : whereOf(rule),
    comparesNulls: flags.some((token, at) => is(token, 'NOT') && is(flags[at + 1], 'DISTINCT')),
  };
}

/** An index's key less its order and its operator class. */
function withoutOptions(key: readonly Token[]): readonly Token[] {
  const last = key.at(-1);
  if (key.length > 2 && is(key.at(-2), 'NULLS')) return withoutOptions(key.slice(0, -2));
  if (key.length > 1 && is(last, 'ASC', 'DESC', 'AUTOINCREMENT')) return withoutOptions(key.slice(0, -1));
  if (key.length > 1 && last?.kind === 'word' && last.text.endsWith('_ops'))
    return key.slice(0, is(key.at(-2), '.') ? -3 : -1);
  return key;
}

function expressionIn(body: string, key: readonly Token[]): string {
  const [first, second, length] = key;
  // MySQL may index only the start of a column.
  if (key.length === 4 && first?.kind === 'name' && is(second, '(') && length?.kind === 'number')
    return `substr(${first.text}, 1, ${length.text})`;
  // SQLite takes a string in this place for a name.
  return key.length === 1 && first?.kind === 'string' ? quoteName(first.value) : sourceOf(body, key);
}
