import { isAscii, isUtf8 } from 'node:buffer';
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

function unicodeDecoder(name: string, { keepsMark = false } = {}): Decoder {
  const decoder = new TextDecoder(name, { fatal: true, ignoreBOM: keepsMark });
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

const SYMBOL = String.raw`[\u00a1-\u00a9\u00ab\u00ac\u00ae-\u00b3\u00b6\u00b8\u00b9\u00bb-\u00bf\u00d7\u00f7\u2022]`;

/** Other code pages, read as Windows-1252, give runs of accented letters, or symbols and capitals inside words. */
const NOT_WESTERN = new RegExp(
  String.raw`[\u00a1-\u00ff]{4}|\p{L}${SYMBOL}\p{L}|\p{L}[‚„ƒˆ˜‰]|[†‡‰ˆ˜ƒ]\p{Ll}|\p{Ll}[ŽŠŸŒ]`,
  'u',
);

/** The bytes of UTF-8's common characters, or of any two in a row: the file is damaged UTF-8, or mixes encodings. */
const LIKE_UTF8 =
  /[\xc2-\xc5][\x80-\xbf]|\xe2[\x80-\x84][\x80-\xbf]|\xf0\x9f|([\xc2-\xdf][\x80-\xbf]|[\xe0-\xef][\x80-\xbf]{2}){2}/;

/** Enough of the last chunk for those patterns to be found across its end. */
const OVERLAP = 8;

const latin1 = (bytes: Uint8Array): string =>
  Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length).toString('latin1');

/** Windows-1252, for as long as the text looks like it. */
async function westernDecoder(): Promise<Decoder> {
  const decoder = await namedDecoder('windows-1252');
  let [bytes, text] = ['', ''];
  return {
    ...unicodeDecoder('utf-8'),
    decode(chunk, options) {
      const piece = decoder.decode(chunk, options);
      [bytes, text] = [bytes.slice(-OVERLAP) + latin1(chunk), text.slice(-OVERLAP) + (piece ?? '')];
      return LIKE_UTF8.test(bytes) || NOT_WESTERN.test(text) ? undefined : piece;
    },
  };
}

/** Decodes a file's bytes. Those that could mean several things are an error that names --encoding, never a silent guess. */
export async function* decodeText(
  bytes: Bytes,
  file: string,
  { encoding, warn }: TextOptions = {},
): AsyncGenerator<string> {
  let decoder: Decoder | undefined;
  let held: Uint8Array = new Uint8Array();
  let [isFirst, isDoubted, line] = [true, false, 1];

  const fail = (culprit: Decoder, chunk: Uint8Array): PolyError => {
    // The chunk may start in the middle of a character, which is not the fault.
    const text = culprit.lenient(chunk).replace(/^\ufffd{1,3}/, '');
    const place = { file, line: line + newlinesIn(text.slice(0, Math.max(0, text.indexOf('\ufffd')))) };
    return new PolyError('file', `${file} is not ${culprit.name} text.`, {
      problems: [{ ...place, message: 'these bytes are no character, or the file ends inside one' }],
      hint: warn
        ? 'Name its encoding with --encoding, such as windows-1250, or save it as UTF-8.'
        : 'Save it as UTF-8.',
    });
  };
  const guess = (sample: Uint8Array, { last }: { last: boolean }): Decoder | Promise<Decoder> => {
    // This is not the start of the file, or a mark would have named the encoding.
    if (!warn || unicodeDecoder('utf-8').decode(sample, { last }) !== undefined)
      return unicodeDecoder('utf-8', { keepsMark: true });
    warn(`${file} is not UTF-8, and was read as Windows-1252. If that is wrong, give --encoding.`);
    return westernDecoder();
  };
  /** Gives the text of what is held, as far as its encoding is settled. */
  const release = async ({ last }: { last: boolean }): Promise<string> => {
    if (isFirst) {
      if (held.length < SAMPLE && !last) return '';
      const named = markedEncoding(held) ?? encoding ?? declaredEncoding(held);
      if (named !== undefined) decoder = await namedDecoder(named);
      [isFirst, isDoubted] = [false, named !== undefined && !/^(utf|ucs)/i.test(named)];
    }
    if (!decoder) {
      // ASCII is the same in every candidate, so the choice waits for what follows the first byte that is not.
      const first = isAscii(held) ? held.length : held.findIndex((byte) => byte > 0x7f);
      const isShort = held.length < first + SAMPLE;
      if (isShort && !last) {
        const text = latin1(held.subarray(0, Math.max(0, first - OVERLAP)));
        held = held.subarray(text.length);
        return text;
      }
      decoder = await guess(held.subarray(first, first + SAMPLE), { last: isShort });
    }
    if (isDoubted && !isAscii(held)) {
      isDoubted = false;
      if (isUtf8(held))
        warn?.(`${file} looks like UTF-8, but was read as ${decoder.name}. If that is wrong, give --encoding utf-8.`);
    }
    const text = decoder.decode(held, { last });
    if (text === undefined) throw fail(decoder, held);
    held = new Uint8Array();
    return text;
  };

  for await (const chunk of bytes) {
    held = held.length > 0 ? Buffer.concat([held, chunk]) : chunk;
    const text = await release({ last: false });
    line += newlinesIn(text);
    if (text !== '') yield text;
  }
  yield await release({ last: true });
}
