/** Just enough reading of SQL to split lists and compare definitions. */
export interface Token {
  readonly kind: 'word' | 'name' | 'string' | 'number' | 'symbol';
  readonly text: string;
  /** Without quotes, for names and strings. */
  readonly value: string;
  readonly start: number;
  readonly end: number;
}

const PATTERNS = {
  skip: String.raw`\s+|--[^\n]*|/\*[^]*?(?:\*/|$)`,
  string: String.raw`'(?:[^']|'')*'`,
  name: '"(?:[^"]|"")*"|`(?:[^`]|``)*`',
  number: String.raw`0[xX][\da-fA-F]+|(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?`,
  word: String.raw`[A-Za-z_\u0080-\uffff][\w$\u0080-\uffff]*`,
  symbol: String.raw`::|<>|!=|<=|>=|==|=>|\|\||[^]`,
};

function tokenPattern(patterns: typeof PATTERNS): RegExp {
  const groups = Object.entries(patterns).map(([kind, pattern]) => `(?<${kind}>${pattern})`);
  return new RegExp(groups.join('|'), 'g');
}

const STANDARD = tokenPattern(PATTERNS);
const BRACKETED = tokenPattern({ ...PATTERNS, name: String.raw`${PATTERNS.name}|\[[^\]]*\]` });

/** With `brackets`, `[a b]` is a quoted name, as in SQLite. */
export function tokenize(sql: string, { brackets = false } = {}): Token[] {
  const tokens: Token[] = [];
  for (const match of sql.matchAll(brackets ? BRACKETED : STANDARD)) {
    const kind = (['string', 'name', 'number', 'word', 'symbol'] as const).find((group) => match.groups?.[group]);
    if (!kind) continue;
    const [text] = match;
    const quote = text.charAt(0);
    const quoted = kind === 'string' || kind === 'name';
    const inner = quote === '[' ? text.slice(1, -1) : text.slice(1, -1).replaceAll(quote + quote, quote);
    tokens.push({ kind, text, value: quoted ? inner : text, start: match.index, end: match.index + text.length });
  }
  return tokens;
}

export function quoteName(name: string): string {
  return `"${name.replaceAll('"', '""')}"`;
}

/** A string as standard SQL spells it, in which a backslash is no escape. */
export function quoteText(text: string): string {
  return `'${text.replaceAll("'", "''")}'`;
}

export function nameList(names: readonly string[]): string {
  return `(${names.map(quoteName).join(', ')})`;
}

/** Joins the parts of a statement that are there. */
export const words = (...parts: (string | false | undefined)[]): string => parts.filter(Boolean).join(' ');

/** Whether a token is this keyword or symbol. */
export function is(token: Token | undefined, ...texts: string[]): boolean {
  return (token?.kind === 'word' || token?.kind === 'symbol') && texts.includes(token.text.toUpperCase());
}

/** The source of a run of tokens. */
export function sourceOf(sql: string, tokens: readonly Token[]): string {
  return sql.slice(tokens[0]?.start ?? 0, tokens.at(-1)?.end ?? 0);
}

/** The source of some tokens, with [names] in standard quotes and without comments, so that it can go anywhere. */
export function standardSource(sql: string, tokens: readonly Token[]): string {
  return tokens
    .map((token, at) => {
      const gap = at === 0 ? '' : sql.slice(tokens[at - 1]?.end, token.start);
      const isBracketed = token.kind === 'name' && token.text.startsWith('[');
      return (/\S/.test(gap) ? ' ' : gap) + (isBracketed ? quoteName(token.value) : token.text);
    })
    .join('');
}

/** The position of the parenthesis that closes the one at `open`. */
export function closerOf(tokens: readonly Token[], open: number): number {
  let depth = 0;
  for (let at = open; at < tokens.length; at++) {
    if (is(tokens[at], '(')) depth++;
    else if (is(tokens[at], ')') && --depth === 0) return at;
  }
  return tokens.length;
}

/** Splits at a keyword or symbol, outside parentheses, brackets and CASE expressions. */
export function splitAt(tokens: readonly Token[], separator: string): Token[][] {
  const pieces: Token[][] = [[]];
  let [depth, cases] = [0, 0];
  for (const token of tokens) {
    if (depth + cases === 0 && is(token, separator)) pieces.push([]);
    else pieces.at(-1)?.push(token);
    if (is(token, '(', '[')) depth++;
    else if (is(token, ')', ']')) depth--;
    else if (depth === 0 && is(token, 'CASE')) cases++;
    else if (depth === 0 && cases > 0 && is(token, 'END')) cases--;
  }
  return pieces;
}

export function withoutOuterParentheses(tokens: readonly Token[]): readonly Token[] {
  const wrapped = is(tokens[0], '(') && closerOf(tokens, 0) === tokens.length - 1;
  return wrapped ? withoutOuterParentheses(tokens.slice(1, -1)) : tokens;
}

/** Equal for definitions that differ only in spacing, comments, quoting, keyword case and outer parentheses. */
export function normalSql(sql: string): string {
  return withoutOuterParentheses(tokenize(sql))
    .map((token) => (token.kind === 'word' || token.kind === 'name' ? token.value.toLowerCase() : token.text))
    .join(' ');
}
