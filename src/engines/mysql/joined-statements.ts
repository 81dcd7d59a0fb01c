import { sourceOf, splitAt, tokenize } from '../sql-text.js';

/**
 * How a user's trigger begins: it is made between two statements that set its mode, and its body may hold anything.
 * Nothing may be sent behind it, or MySQL would keep the semicolon after a final comment.
 */
export const TRIGGER_START = 'SET @poly_collation';

/** An application's connection takes one statement at a time. poly joins several only after a SET of its own. */
export function statementsIn(sql: string): string[] {
  if (sql.startsWith(TRIGGER_START)) {
    const [first, last] = [sql.indexOf(';\n'), sql.lastIndexOf(';\n')];
    return [sql.slice(0, first), sql.slice(first + 2, last), sql.slice(last + 2)];
  }
  return sql.startsWith('SET @poly') ? splitAt(tokenize(sql), ';').map((tokens) => sourceOf(sql, tokens)) : [sql];
}
