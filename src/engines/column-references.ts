import { type Token, closerOf, is, tokenize } from './sql-text.js';

// Finds the columns that an expression or a list of keys names, and puts other SQL in their place.

const list = (text: string): string[] => text.split(' ');

/** Keywords that follow one value and lead to another. */
const INFIXES = list(
  'AND OR XOR IS IN BETWEEN LIKE ILIKE RLIKE GLOB REGEXP MATCH SIMILAR ESCAPE DIV MOD OVERLAPS OF ' +
    'WHEN THEN ELSE FROM FOR PLACING PASSING DEFAULT INCLUDE WHERE',
);
/** Keywords that lead to a value, and that no engine takes for an unquoted column. */
const PREFIXES = list('NOT CASE WHEN DISTINCT FROM TO');
/** Keywords that lead to a value, but that SQLite also takes for columns. */
const MODIFIERS = list('BOTH LEADING TRAILING SYMMETRIC VARIADIC INTERVAL BINARY');
const POSTFIXES = list('ASC DESC COLLATE NOT ISNULL NOTNULL END AS');
const CONSTANTS = list('NULL TRUE FALSE CURRENT_DATE CURRENT_TIME CURRENT_TIMESTAMP');
/** What follows these names a type, a collation, an index method or an alias. */
const NAMERS = list(':: AS COLLATE USING RETURNING');
/** Functions whose first argument starts with a keyword, such as the unit in EXTRACT(year FROM x). */
const KEYWORD_FIRST = list('EXTRACT TIMESTAMPDIFF TIMESTAMPADD GET_FORMAT XMLPARSE XMLSERIALIZE');
/** As PostgreSQL prints them after IS. In SQLite a column may stand there. */
const PREDICATES = list('JSON DOCUMENT UNKNOWN NORMALIZED NFC NFD NFKC NFKD');

const isIdentifier = (token: Token | undefined): boolean => token?.kind === 'word' || token?.kind === 'name';

/** Whether a word that stands where a value should only leads to one. */
function isPrefix(tokens: readonly Token[], at: number): boolean {
  const [token, next] = [tokens[at], tokens[at + 1]];
  if (token?.kind !== 'word') return false;
  // As in DATE '2020-01-01', x'ff' and PERIOD "during".
  const hasOperand = next !== undefined && next.kind !== 'word' && next.kind !== 'symbol' && !is(token, ...CONSTANTS);
  return (
    is(token, ...PREFIXES) ||
    (hasOperand && (next.kind !== 'name' || is(token, 'PERIOD', ...MODIFIERS))) ||
    (is(token, ...MODIFIERS) && next?.kind === 'word' && (is(next, 'FROM') || !is(next, ...INFIXES, ...POSTFIXES))) ||
    (is(tokens[at - 1], '(') && is(tokens[at - 2], ...KEYWORD_FIRST)) ||
    (is(token, 'NULLS') && is(next, 'NOT') && is(tokens[at + 2], 'DISTINCT'))
  );
}

/** A name that stands for a value. `start` is that of the table's name in front of it, if there is one. */
interface Operand {
  readonly token: Token;
  readonly start: number;
  /** After IS, or after a keyword that is not known here, it may be syntax instead. */
  readonly follows?: 'is' | 'keyword';
}

/**
 * The names that stand for values in an expression or an index's keys. Values and operators take turns, so its place
 * tells a column from a keyword of the same name.
 */
function operandsIn(sql: string): Operand[] {
  const tokens = tokenize(sql);
  const operands: Operand[] = [];
  const endOfPath = (at: number): number =>
    is(tokens[at + 1], '.') && isIdentifier(tokens[at + 2]) ? endOfPath(at + 2) : at;
  let expectsValue = true;
  for (let at = 0; at < tokens.length; at++) {
    const [before, token, next] = [tokens[at - 1], tokens[at] as Token, tokens[at + 1]];
    const isXmlName = is(token, 'NAME') && is(before, '(') && is(tokens[at - 2], 'XMLELEMENT', 'XMLPI');
    // A dot that no name precedes selects a field, as in (address).city.
    if ((is(token, '.', ...NAMERS) || isXmlName) && isIdentifier(next) && !(expectsValue && is(token, 'RETURNING'))) {
      [at, expectsValue] = [endOfPath(at + 1), false];
    } else if (token.kind === 'symbol') expectsValue = !is(token, ')', ']');
    else if (!isIdentifier(token)) expectsValue = false;
    else if (is(token, 'OPERATOR') && is(next, '(')) [at, expectsValue] = [closerOf(tokens, at + 1), true];
    else if (!expectsValue) {
      if (token.kind === 'name' && !is(next, '.')) operands.push({ token, start: token.start, follows: 'keyword' });
      expectsValue = is(token, ...INFIXES) || (is(token, 'ZONE') && is(tokens[at - 2], 'AT'));
      // The parameters of an index or an operator class, as in WITH (fillfactor = 70).
      if (!expectsValue && is(next, '(') && is(tokens[at + 3], '=')) at = closerOf(tokens, at + 1);
    } else if (!isPrefix(tokens, at)) {
      const follows = is(is(before, 'NOT') ? tokens[at - 2] : before, 'IS') ? 'is' : undefined;
      [at, expectsValue] = [endOfPath(at), false];
      if (isColumnName(tokens, at)) operands.push({ token: tokens[at] as Token, start: token.start, follows });
    }
  }
  return operands;
}

/** As opposed to a constant, a function or a named argument. */
function isColumnName(tokens: readonly Token[], at: number): boolean {
  const [token, next] = [tokens[at], tokens[at + 1]];
  // MySQL's indexes give the length of a prefix as if the column were a function.
  const hasLength = token?.kind === 'name' && tokens[at + 2]?.kind === 'number' && is(tokens[at + 3], ')');
  if (is(next, '(')) return hasLength;
  return !is(token, ...CONSTANTS) && !is(next, '=>', '.') && !(is(token, 'ARRAY') && is(next, '['));
}

/** PostgreSQL prints its own keywords in capitals and columns in their stored case. The others ignore case. */
function columnFor({ token: { text, value }, follows }: Operand, columns: readonly string[]): string | undefined {
  if (columns.includes(value)) return value;
  if (follows === 'is' && PREDICATES.includes(text)) return undefined;
  return columns.find((name) => name.toLowerCase() === value.toLowerCase());
}

function columnTokens(sql: string, columns: readonly string[]): (Operand & { column: string })[] {
  return operandsIn(sql).flatMap((operand) => {
    const column = columnFor(operand, columns);
    return column === undefined ? [] : { ...operand, column };
  });
}

/** These columns, each as many times as an expression names it. */
export function mentionsIn(sql: string, columns: readonly string[]): string[] {
  return columnTokens(sql, columns).map(({ column }) => column);
}

/** The quoted names that stand for values in an expression, but for none of these columns. */
export function strayNamesIn(sql: string, columns: readonly string[]): string[] {
  return operandsIn(sql).flatMap((operand) =>
    operand.token.kind === 'name' && operand.follows !== 'keyword' && columnFor(operand, columns) === undefined
      ? operand.token.text
      : [],
  );
}

/** Which of these columns an expression uses. */
export function columnsIn(sql: string, columns: readonly string[]): string[] {
  return [...new Set(mentionsIn(sql, columns))];
}

/** Puts other SQL in place of columns, and drops their tables' names. Columns for which `replace` has none stay. */
export function replaceColumns(
  sql: string,
  columns: readonly string[],
  replace: (column: string) => string | undefined,
): string {
  let [result, from] = ['', 0];
  for (const { token, column, start } of columnTokens(sql, columns)) {
    result += sql.slice(from, start) + (replace(column) ?? token.text);
    from = token.end;
  }
  return result + sql.slice(from);
}
