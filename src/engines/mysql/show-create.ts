import { isAscii, isUtf8 } from 'node:buffer';
import { quoteName } from '../sql-text.js';
import type { Client } from './client.js';

/** The statement as `tokenize` reads it, and without the position of the table's counter. */
export async function showCreate(client: Client, name: string): Promise<string> {
  const show = async (): Promise<Buffer> =>
    Buffer.from((await client.query(`SHOW CREATE TABLE ${quoteName(name)}`))[0]?.[1] as string | Buffer);
  let bytes = await show();
  // MySQL writes the strings of an expression in their own bytes, and then converts them all as if they were utf8mb3.
  if (bytes.includes('?')) {
    await client.run('SET character_set_results = binary');
    bytes = await show().finally(() => client.run('SET character_set_results = utf8mb4'));
  }
  return standardized(bytes).replace(/^(\) .*?ENGINE=\w+) AUTO_INCREMENT=\d+/m, '$1');
}

/** A name, a string with its character set, either end of a comment around newer syntax, or two minus signs that are none. */
const PIECES = /"(?:[^"]|"")*"|`(?:[^`]|``)*`|(?:\b_(\w+))?'((?:[^'\\]|\\[^])*)'|\/\*M?!\d+|\*\/|-(?=-)/g;

const PLAIN: Record<string, string> = { "\\'": "''", '\\n': '\n' };

/** Doubles quotes, leaves line breaks as they are, and drops those comments. It works on one character for each byte. */
function standardized(bytes: Buffer): string {
  const sql = bytes.toString('latin1');
  const standard = sql.replace(
    PIECES,
    (piece, characterSet: string | undefined, inside: string | undefined, at: number) => {
      if (inside === undefined) return /^[/*]/.test(piece) ? ' ' : piece === '-' ? '- ' : piece;
      const string = `'${inside.replace(/\\[^]/g, (escape) => PLAIN[escape] ?? escape)}'`;
      if (characterSet === undefined) return string;
      const content = Buffer.from(unescaped(inside), 'latin1');
      const needsItsSet = characterSet !== 'utf8mb4' && /^ collate /i.test(sql.slice(at + piece.length));
      if (!needsItsSet && readsAsUtf8(content, characterSet)) return string;
      // ALTER TABLE converts a string to the character set of the column that it is compared with, as in a test of the type.
      if (
        !needsItsSet &&
        characterSet === 'latin1' &&
        HAS_LATIN1.test(sql) &&
        !/[\x80-\x9f]/.test(inside) &&
        COMPARISON.test(sql.slice(0, at))
      )
        return Buffer.from(string).toString('latin1');
      return `_${characterSet}${isAscii(content) ? string : ` 0x${content.toString('hex')}`}`;
    },
  );
  return Buffer.from(standard, 'latin1').toString();
}

const HAS_LATIN1 = /SET[ =]latin1/;
const COMPARISON = /` ([<=>]+ |like |(not )?in \((_\w+'[^']*',)*)$/;

const readsAsUtf8 = (content: Buffer, characterSet: string): boolean =>
  characterSet.startsWith('utf8') ? isUtf8(content) : isAscii(content) && !/^(binary|ucs2|utf|swe7)/.test(characterSet);

const UNESCAPED: Record<string, string> = { 0: '\0', n: '\n', r: '\r', Z: '\x1a' };

/** The text that a string token's value stands for. */
export const unescaped = (value: string): string =>
  value.replace(/\\([^])/g, (_, letter: string) => UNESCAPED[letter] ?? letter);
