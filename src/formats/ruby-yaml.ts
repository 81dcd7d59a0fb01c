import { isAscii } from 'node:buffer';
import {
  type RubyArray,
  type RubyHash,
  type RubyScalar,
  type RubyValue,
  plainScalar,
  rubyText,
} from './ruby-values.js';

// Rails stores a list or a map in a text column as `YAML.dump` writes it. Applications compare and search that text,
// so this follows Psych in its choice of quotes, and libyaml in where it breaks lines.

const WIDTH = 80;
const MAX_KEY_BYTES = 128;

const BREAK = /[\n\r\x85\u2028\u2029]/;
const UNPRINTABLE = /[^\n\x20-\x7e\xa0-\ud7ff\ue000-\ufefe\uff00-\ufffd]/u;
const NOT_PLAIN = /^(---|\.\.\.|[#,[\]{}&*!|>'"%@` ]|[-?]( |$))|:( |$)| #| $/;
const ESCAPES = new Map(
  Object.entries({ 0: 0, a: 7, b: 8, t: 9, n: 10, v: 11, f: 12, r: 13, e: 27, '"': 34, '\\': 92 })
    .concat(Object.entries({ N: 0x85, L: 0x2028, P: 0x2029 }))
    .map(([letter, code]) => [String.fromCharCode(code), `\\${letter}`]),
);

type Style = 'plain' | 'single' | 'double' | 'literal';

interface Scalar {
  readonly text: string;
  readonly style: Style;
  readonly tag?: string;
}

export function dumpYaml(value: RubyArray | RubyHash): string {
  return new Emitter().document(value);
}

/** The text of a scalar, and the style that Psych asks for. */
function scalarFor(value: RubyScalar): Scalar {
  const text = rubyText(value);
  switch (value.kind) {
    case 'string':
      return stringScalar(text);
    case 'binary':
      return isAscii(value.bytes)
        ? stringScalar(text)
        : { text: value.bytes.toString('base64'), style: 'literal', tag: '!binary' };
    case 'symbol':
      return text === '' ? { text, style: 'single', tag: '!ruby/symbol' } : { text: `:${text}`, style: 'plain' };
    case 'float':
      return { text: text.replace('Infinity', '.inf').replace('NaN', '.nan'), style: 'plain' };
    case 'time': {
      const nanoseconds = value.fraction.padEnd(9, '0').slice(0, 9);
      return { text: `${value.clock}.${nanoseconds} ${value.zone || '+00:00'}`, style: 'plain' };
    }
    default:
      return { text, style: 'plain' };
  }
}

function stringScalar(text: string): Scalar {
  if (/\n(?!\n?$)/.test(text)) return { text, style: 'literal' };
  if (text === '<<') return { text, style: 'single', tag: '!!str' };
  // Ruby's ^ and $ match at the ends of each line.
  if (/^[yn]$|(^|\n(?!$))[^\p{Alphabetic}\p{M}\p{Nd}\p{Pc}][^"]*(\n|$)/u.test(text)) return { text, style: 'double' };
  return { text, style: plainScalar(text).kind !== 'string' || /^0[0-7]*[89]/.test(text) ? 'single' : 'plain' };
}

/** The style that libyaml falls back on where the one that was asked for can't hold the text. */
function usableStyle({ text, style }: Scalar, { isKey }: { isKey: boolean }): Style {
  if (UNPRINTABLE.test(text) || / [\n\u2028\u2029]/.test(text) || style === 'double') return 'double';
  if (style === 'literal') return isKey || text.endsWith(' ') ? 'double' : style;
  if (style === 'plain' && !NOT_PLAIN.test(text) && !BREAK.test(text) && !(isKey && text === '')) return style;
  return /[\n\u2028\u2029] /.test(text) ? 'double' : 'single';
}

const isEmpty = (value: RubyArray | RubyHash): boolean =>
  (value.kind === 'array' ? value.items : value.pairs).length === 0;

function fitsBeforeColon(key: RubyValue): boolean {
  if (!('text' in key)) return isEmpty(key);
  const { text, tag = '' } = scalarFor(key);
  return !BREAK.test(text) && Buffer.byteLength(tag + text) <= MAX_KEY_BYTES;
}

function escaped(character: string): string {
  const code = character.codePointAt(0) ?? 0;
  const [letter, length] = code <= 0xff ? ['x', 2] : code <= 0xffff ? ['u', 4] : ['U', 8];
  const byCode = `\\${letter}${code.toString(16).toUpperCase().padStart(length, '0')}`;
  return ESCAPES.get(character) ?? (UNPRINTABLE.test(character) ? byCode : character);
}

class Emitter {
  #text = '';
  #column = 0;
  /** The line has nothing yet but indentation and the marks of collections, so that a nested one may start on it. */
  #isIndenting = false;
  #isAfterSpace = true;
  /** The last block scalar keeps its final blank lines, so libyaml marks the document's end. */
  #isOpenEnded = false;

  document(value: RubyValue): string {
    this.#write('---');
    this.#node(value, -2);
    this.#indent(0);
    return this.#text + (this.#isOpenEnded ? '...\n' : '');
  }

  /** `indent` is that of the enclosing collection. */
  #node(value: RubyValue, indent: number, { isKey = false, isInMap = false } = {}): void {
    if ('text' in value) this.#scalar(scalarFor(value), indent + 2, { isKey });
    else if (isEmpty(value)) this.#word(value.kind === 'array' ? '[]' : '{}');
    else if (value.kind === 'hash') this.#pairs(value, indent + 2);
    else this.#items(value, isInMap && !this.#isIndenting ? indent : indent + 2);
  }

  #items({ items }: RubyArray, indent: number): void {
    for (const item of items) {
      this.#mark('-', indent);
      this.#node(item, indent);
    }
  }

  #pairs({ pairs }: RubyHash, indent: number): void {
    for (const [key, value] of pairs) {
      const isKey = fitsBeforeColon(key);
      if (isKey) this.#indent(indent);
      else this.#mark('?', indent);
      this.#node(key, indent, { isKey, isInMap: true });
      if (isKey) this.#write(':');
      else this.#mark(':', indent);
      this.#node(value, indent, { isInMap: true });
    }
  }

  #scalar(scalar: Scalar, indent: number, { isKey }: { isKey: boolean }): void {
    const { text } = scalar;
    const style = usableStyle(scalar, { isKey });
    // In quotes, a symbol or a nil would be read back as a string.
    const tag =
      scalar.tag ?? (style !== 'plain' && scalar.style === 'plain' && plainScalar(text).kind !== 'string' ? '!' : '');
    if (tag) this.#word(tag);
    if (style === 'literal') return this.#literal(text, indent);
    const quote = { plain: '', single: "'", double: '"' }[style];
    if (quote || text) this.#word(quote);
    const characters = Array.from(text);
    for (const [at, character] of characters.entries()) {
      const [before, after] = [characters[at - 1] ?? ' ', characters[at + 1]];
      const mayBreak = character === ' ' && !isKey && this.#column > WIDTH && before !== ' ' && after !== undefined;
      if (mayBreak && (after !== ' ' || style === 'double')) {
        this.#indent(indent);
        if (after === ' ') this.#write('\\');
      } else if (style === 'double') this.#write(escaped(character));
      else if (BREAK.test(character)) {
        if (character === '\n' && !BREAK.test(before)) this.#break('\n');
        this.#break(character);
        if (!BREAK.test(after ?? '')) this.#indent(indent);
      } else this.#write(style === 'single' && character === "'" ? "''" : character);
    }
    this.#write(quote);
  }

  #literal(text: string, indent: number): void {
    const endsInBreak = (length: number): boolean => BREAK.test(text.at(-length) ?? '\n');
    const chomping = endsInBreak(1) ? (endsInBreak(2) ? '+' : '') : '-';
    this.#word(`|${text.startsWith(' ') || BREAK.test(text.charAt(0)) ? '2' : ''}${chomping}`);
    this.#break('\n');
    for (const character of text) {
      if (BREAK.test(character)) this.#break(character);
      else {
        if (this.#column === 0) this.#indent(indent);
        this.#write(character);
      }
    }
    this.#isOpenEnded = chomping === '+';
  }

  #mark(mark: string, indent: number): void {
    this.#indent(indent);
    this.#write(mark);
    this.#isIndenting = true;
  }

  #indent(indent: number): void {
    if (!this.#isIndenting || this.#column > indent) this.#break('\n');
    this.#write(' '.repeat(indent - this.#column));
    this.#isIndenting = this.#isAfterSpace = true;
  }

  #break(character: string): void {
    this.#text += character;
    this.#column = 0;
    this.#isIndenting = this.#isAfterSpace = true;
  }

  #word(text: string): void {
    this.#write(this.#isAfterSpace ? text : ` ${text}`);
  }

  #write(text: string): void {
    this.#text += text;
    this.#column += text.length;
    this.#isIndenting = this.#isAfterSpace = false;
  }
}
