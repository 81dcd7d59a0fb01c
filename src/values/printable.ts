import { unicodeEscape } from './json-text.js';

const UNSAFE = /[\p{Cc}\p{Cs}\u2028\u2029\u202a-\u202e\u2066-\u2069]/gu;
const SHORT_ESCAPES: Record<string, string> = { '\n': '\\n', '\r': '\\r', '\t': '\\t' };

/**
 * Names and values come from files and databases. As they are, they could move a terminal's cursor, forge a line or end
 * a comment. JavaScript, Python and YAML all read these escapes.
 */
export function printable(text: string): string {
  return text.replace(UNSAFE, (character) => SHORT_ESCAPES[character] ?? unicodeEscape(character));
}
