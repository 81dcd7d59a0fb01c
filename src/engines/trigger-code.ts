import { type Token, is } from './sql-text.js';
import { EVENTS, type WriteEvent } from './triggers.js';

// No engine records which tables a trigger writes, so this reads its code. It may find too many, never too few.

export interface QualifiedName {
  readonly schema?: string;
  readonly name: string;
}

export interface NamedWrite extends QualifiedName {
  readonly event: WriteEvent;
  /** Only a table or a view can stand here. Any other name may be an alias, a column or a keyword. */
  readonly isRelation: boolean;
}

const ENDS_TARGET = ['(', 'SELECT', 'VALUES', 'VALUE', 'SET', 'WITH', 'DEFAULT', 'USING'];

/** For each statement that writes: what it does, and the words that end the part where it names its tables. */
const STATEMENTS = new Map<string, { events: readonly WriteEvent[]; ends: readonly string[] }>([
  ['INSERT', { events: ['insert'], ends: ENDS_TARGET }],
  ['REPLACE', { events: EVENTS, ends: ENDS_TARGET }],
  ['MERGE', { events: EVENTS, ends: ENDS_TARGET }],
  ['UPDATE', { events: ['update'], ends: ['SET'] }],
  ['DELETE', { events: ['delete'], ends: ['WHERE'] }],
  ['TRUNCATE', { events: ['delete'], ends: ['('] }],
]);

const MODIFIERS = ['LOW_PRIORITY', 'HIGH_PRIORITY', 'DELAYED', 'IGNORE', 'INTO'];
/** SQLite's, as in INSERT OR ABORT. */
const CONFLICT_CLAUSE = ['OR', 'ABORT', 'FAIL', 'ROLLBACK', 'REPLACE'];

const isName = (token: Token | undefined): token is Token => token?.kind === 'word' || token?.kind === 'name';

/** The name that ends at this position, and the token before it. */
function nameAt(tokens: readonly Token[], at: number): [name: QualifiedName, before: Token | undefined] {
  const name = tokens[at]?.value ?? '';
  return is(tokens[at - 1], '.')
    ? [{ schema: tokens[at - 2]?.value, name }, tokens[at - 3]]
    : [{ name }, tokens[at - 1]];
}

export function writesIn(tokens: readonly Token[]): NamedWrite[] {
  const hasUpsert = tokens.some((token, at) => is(token, 'UPDATE') && is(tokens[at - 1], 'KEY', 'DO'));
  return tokens.flatMap((keyword, start) => {
    const statement = keyword.kind === 'word' ? STATEMENTS.get(keyword.text.toUpperCase()) : undefined;
    if (!statement || is(tokens[start - 1], 'KEY', 'FOR', '.')) return [];
    const events = hasUpsert && is(keyword, 'INSERT') ? (['insert', 'update'] as const) : statement.events;
    const writes: NamedWrite[] = [];
    for (let at = start + 1, depth = 0; at < tokens.length && depth >= 0; at++) {
      const token = tokens[at];
      const isEnd = depth === 0 && is(token, ...statement.ends) && !is(tokens[at - 1], 'INTO', '.');
      if (isEnd || is(token, ';')) break;
      depth += Number(is(token, '(')) - Number(is(token, ')'));
      if (!isName(token) || is(token, ...MODIFIERS, ...CONFLICT_CLAUSE) || is(tokens[at + 1], '.')) continue;
      const [name, before] = nameAt(tokens, at);
      const isFirst = !is(keyword, 'DELETE', 'TRUNCATE') && writes.length === 0;
      const isRelation = isFirst || is(before, 'FROM', 'JOIN');
      writes.push(...events.map((event) => ({ ...name, event, isRelation })));
    }
    return writes;
  });
}

/** All that is written like a call of a function or a procedure. */
export function callsIn(tokens: readonly Token[]): (QualifiedName & { readonly isProcedure: boolean })[] {
  return tokens.flatMap((token, at) => {
    if (!isName(token) || is(tokens[at + 1], '.')) return [];
    const [name, before] = nameAt(tokens, at);
    const isProcedure = is(before, 'CALL');
    const isFunction = is(tokens[at + 1], '(') && !is(before, 'INSERT', 'REPLACE', ...MODIFIERS);
    return isProcedure || isFunction ? { ...name, isProcedure } : [];
  });
}
