import type { Dependent } from '../rebuild.js';
import { type Token, is, quoteName, tokenize } from '../sql-text.js';

export interface Relation {
  readonly name: string;
  readonly columns: readonly string[];
}

/** A string, a quoted name, a comment, the start of one that the server runs, or two minus signs that are none. */
const PIECES = /'(?:[^'\\]|\\[^])*'|"(?:[^"\\]|\\[^])*"|`[^`]*`|(?:#|--\s)[^\n]*|\/\*M?!\d*|\/\*[^]*?\*\/|-(?=-)/g;

/** The body of a view, a routine, an event or a trigger. The server records nothing of what it needs, so that is whatever it names. */
export class StoredCode {
  readonly names: ReadonlySet<string>;
  readonly tokens: readonly Token[];

  /** `mode` is the sql_mode that it was written in. */
  constructor(sql: string, mode = '') {
    const source = mode.includes('NO_BACKSLASH_ESCAPES') ? sql.replaceAll('\\', '') : sql;
    const read = (stringOf: (inside: string) => string): Token[] =>
      tokenize(
        source.replace(PIECES, (piece) => {
          if (piece.startsWith('`')) return piece;
          if (piece.startsWith('"') && mode.includes('ANSI_QUOTES')) return quoteName(piece.slice(1, -1));
          return /^['"]/.test(piece) ? ` ${stringOf(piece.slice(1, -1))} ` : ' ';
        }),
      );
    const tokens = read(() => "''");
    // Then any of its strings may be a statement, or part of one.
    const isDynamic = tokens.some((token) => is(token, 'EXECUTE'));
    this.tokens = isDynamic ? read((inside) => inside.replace(/\\[^]|['"`#/-]/g, ' ')) : tokens;
    this.names = new Set(
      this.tokens.flatMap(({ kind, value }) => (kind === 'name' || kind === 'word' ? value.toLowerCase() : [])),
    );
  }

  /** Code of another database reaches only the relations that it names after their `database`. */
  needsAmong(relations: readonly Relation[], database?: string): Dependent['needs'] {
    const { tokens } = this;
    const isNamed = (token: Token | undefined, name: string): boolean =>
      token?.value.toLowerCase() === name.toLowerCase();
    const reaches = (name: string): boolean =>
      database === undefined
        ? this.names.has(name.toLowerCase())
        : tokens.some(
            (token, at) => isNamed(token, name) && is(tokens[at - 1], '.') && isNamed(tokens[at - 2], database),
          );
    const selectsAll = tokens.some((token, at) => is(token, '*') && is(tokens[at - 1], 'SELECT', 'DISTINCT', ',', '.'));
    const insertsAll = (name: string): boolean =>
      tokens.some(
        (token, at) =>
          isNamed(token, name) &&
          is(tokens[at - (is(tokens[at - 1], '.') ? 3 : 1)], 'INTO', 'INSERT', 'REPLACE') &&
          !is(tokens[at + 1], '(', 'SET', '.'),
      );
    return relations
      .filter(({ name }) => reaches(name))
      .map(({ name, columns }) => ({
        table: name,
        columns:
          selectsAll || insertsAll(name) ? 'exact' : columns.filter((column) => this.names.has(column.toLowerCase())),
      }));
  }
}
