import { isAscii } from 'node:buffer';
import { PolyError } from '../model/errors.js';

export type Bytes = AsyncIterable<Uint8Array> | Iterable<Uint8Array>;

export interface TextOptions {
  /** The name of an encoding. A byte-order mark comes before it. */
  readonly encoding?: string;
  /** Is told when the encoding had to be guessed. Without it, nothing is. */
  readonly warn?: (message: string) => void;
}

/** How much is looked at before an encoding is chosen, so that the choice does not depend on where chunks end. */
const SAMPLE = 4096;

interface Decoder {
  readonly name: string;
  /** Undefined where the bytes are no text in this encoding. */
  decode(chunk: Uint8Array, options: { last: boolean }): string | undefined;
  /** The same with U+FFFD in place of such bytes. */
  lenient(chunk: Uint8Array): string;
}

export function newlinesIn(text: string): number {
  let count = 0;
  for (let at = text.indexOf('\n'); at !== -1; at = text.indexOf('\n', at + 1)) count++;
  return count;
}

function unicodeDecoder(name: string): Decoder {
  const decoder = new TextDecoder(name, { fatal: true });
  return {
    name: name.toUpperCase(),
    lenient: (chunk) => new TextDecoder(name).decode(chunk),
    decode(chunk, { last }) {
      try {
        return decoder.decode(chunk, { stream: !last });
      } catch {
        return undefined;
      }
    },
  };
}

/** Node's own decoder gets Windows-1252 wrong in some versions. */
async function namedDecoder(name: string): Promise<Decoder> {
  if (/^utf-?(8|16[lb]e)$/i.test(name)) return unicodeDecoder(name.replace(/^utf-?/i, 'utf-'));
  const { default: iconv } = await import('iconv-lite');
  if (!iconv.encodingExists(name)) {
    throw new PolyError('usage', `There is no encoding "${String(name)}".`, {
      hint: 'Give a name such as windows-1250 or shift_jis.',
    });
  }
  const decoder = iconv.getDecoder(name);
  return {
    name,
    lenient: (chunk) => iconv.decode(Buffer.from(chunk), name),
    decode(chunk, { last }) {
      const text = decoder.write(Buffer.from(chunk)) + (last ? (decoder.end() ?? '') : '');
      return text.includes('\ufffd') ? undefined : text;
    },
  };
}

/** What the start of a file says of its encoding. It begins with ASCII, so zeros beside that show a wide one. */
function markedEncoding(head: Uint8Array): string | undefined {
  const start = Buffer.from(head.subarray(0, 200)).toString('latin1');
  const zeros = [...head.subarray(0, 4)].map((byte) => Number(byte === 0)).join('');
  if (start.startsWith('\xef\xbb\xbf')) return 'utf-8';
  if (start.startsWith('\xff\xfe\0\0') || zeros === '0111') return 'utf-32le';
  if (start.startsWith('\0\0\xfe\xff') || zeros === '1110') return 'utf-32be';
  if (start.startsWith('\xff\xfe') || zeros.startsWith('01')) return 'utf-16le';
  return start.startsWith('\xfe\xff') || zeros.startsWith('10') ? 'utf-16be' : undefined;
}

function declaredEncoding(head: Uint8Array): string | undefined {
  const declared = /^<\?xml[^>]*encoding=["']([\w-]+)/.exec(Buffer.from(head.subarray(0, 200)).toString('latin1'))?.[1];
  // A file that was saved anew often keeps the declaration that it had.
  return declared === undefined || /^utf/i.test(declared) ? undefined : declared;
}

/** Other code pages, read as Windows-1252, give runs of accented letters, or symbols inside words. */
function looksWestern(text: string): boolean {
  const SYMBOL =
    '[\\u00a1-\\u00a9\\u00ab-\\u00ac\\u00ae-\\u00b3\\u00b6\\u00b8\\u00b9\\u00bb-\\u00bf\\u00d7\\u00f7\\u2020-\\u2022\\u2030\\u02c6\\u02dc\\u0192\\u201a\\u201e]';
  return !new RegExp(`[\\u00c0-\\u00ff]{4}|\\p{L}${SYMBOL}\\p{L}|[\\u00c2\\u00c3][\\u0080-\\u00bf]`, 'u').test(text);
}

/** Decodes a file's bytes. Those that could mean several things are an error that names --encoding, never a silent guess. */
export async function* decodeText(
  bytes: Bytes,
  file: string,
  { encoding, warn }: TextOptions = {},
): AsyncGenerator<string> {
  let decoder: Decoder | undefined;
  let [isFirst, isGuess, line] = [true, false, 1];

  const fail = (culprit: Decoder, chunk: Uint8Array, message: string): PolyError => {
    // The chunk may start in the middle of a character, which is not the fault.
    const text = culprit.lenient(chunk).replace(/^\ufffd{1,3}/, '');
    const place = { file, line: line + newlinesIn(text.slice(0, Math.max(0, text.indexOf('\ufffd')))) };
    return new PolyError('file', `${file} is not ${culprit.name} text.`, {
      problems: [{ ...place, message }],
      hint: warn
        ? 'Name its encoding with --encoding, such as windows-1250, or save it as UTF-8.'
        : 'Save it as UTF-8.',
    });
  };
  const decode = async (chunk: Uint8Array, { last }: { last: boolean }): Promise<string> => {
    const named = isFirst ? (markedEncoding(chunk) ?? encoding ?? declaredEncoding(chunk)) : undefined;
    isFirst = false;
    if (named !== undefined) decoder = await namedDecoder(named);
    // ASCII is the same in every candidate, so the choice waits for the first byte that is not.
    if (!decoder && isAscii(chunk)) return Buffer.from(chunk.buffer, chunk.byteOffset, chunk.length).toString('latin1');
    const utf8 = unicodeDecoder('utf-8');
    if (!decoder) {
      isGuess = warn !== undefined && unicodeDecoder('utf-8').decode(chunk, { last }) === undefined;
      decoder = isGuess ? await namedDecoder('windows-1252') : utf8;
      if (isGuess) warn?.(`${file} is not UTF-8, and was read as Windows-1252. If that is wrong, give --encoding.`);
    }
    const text = decoder.decode(chunk, { last });
    if (text === undefined || (isGuess && !looksWestern(text)))
      throw fail(isGuess ? utf8 : decoder, chunk, 'these bytes are no character, or the file ends inside one');
    return text;
  };

  let held: Uint8Array[] = [];
  for await (const chunk of bytes) {
    const joined = held.push(chunk) > 1 ? Buffer.concat(held) : chunk;
    held = [joined];
    if (!decoder && joined.length < SAMPLE) continue;
    held = [];
    const text = await decode(joined, { last: false });
    line += newlinesIn(text);
    yield text;
  }
  yield await decode(Buffer.concat(held), { last: true });
}
