import { type Token, is, sourceOf, splitAt, tokenize, withoutOuterParentheses } from '../sql-text.js';

// MySQL refuses a CHECK that is a mere value, such as a column or a CASE. The rest of poly never sees the difference.

const OPERATORS = ['OR', 'AND', 'NOT', 'IS', 'IN', '=', '<>', '<', '<=', '>', '>='];

/** Negating it twice makes the server add `0 <>` where it needs that, and change nothing where it does not. */
export function asPredicate(expression: string): string {
  const tokens = withoutOuterParentheses(tokenize(expression));
  return OPERATORS.some((operator) => splitAt(tokens, operator).length > 1) ? expression : `NOT NOT (${expression})`;
}

const isCase = (tokens: readonly Token[]): boolean => is(tokens[0], 'CASE') && is(tokens.at(-1), 'END');

/** A check's expression as poly gave it to the server, where that was a CASE: a rule's scope is known by its form. */
export function asGiven(printed: string): string {
  const [zero, operand = [], ...more] = splitAt(withoutOuterParentheses(tokenize(printed)), '<>');
  const inner = withoutOuterParentheses(operand);
  const isWrapped = more.length === 0 && sourceOf(printed, zero ?? []) === '0' && isCase(inner);
  // MariaDB prints TRUE as 1.
  return (isWrapped ? sourceOf(printed, inner) : printed).replace(/ else 1 end$/, ' else TRUE end');
}
