import { isAscii, isUtf8 } from 'node:buffer';
import { PolyError } from '../model/errors.js';
import {
  type Decoder,
  OVERLAP,
  declaredEncoding,
  latin1,
  markedEncoding,
  namedDecoder,
  unicodeDecoder,
  westernDecoder,
} from './encodings.js';

export type Bytes = AsyncIterable<Uint8Array> | Iterable<Uint8Array>;

export interface TextOptions {
  /** The name of an encoding. A byte-order mark comes before it. */
  readonly encoding?: string;
  /** Is told when the encoding had to be guessed. Without it, nothing is. */
  readonly warn?: (message: string) => void;
}

/** How much is looked at before an encoding is chosen, so that the choice does not depend on where chunks end. */
const SAMPLE = 4096;

export function newlinesIn(text: string): number {
  let count = 0;
  for (let at = text.indexOf('\n'); at !== -1; at = text.indexOf('\n', at + 1)) count++;
  return count;
}

/** Decodes a file's bytes. Those that could mean several things are an error that names --encoding, never a silent guess. */
export async function* decodeText(
  bytes: Bytes,
  file: string,
  { encoding, warn }: TextOptions = {},
): AsyncGenerator<string> {
  let decoder: Decoder | undefined;
  /** Where later bytes are not Windows-1252, the fault is still with the first that were not UTF-8. */
  let notUtf8: PolyError | undefined;
  let held: Uint8Array = new Uint8Array();
  let [isFirst, isDoubted, line] = [true, false, 1];

  const fail = (culprit: Decoder, chunk: Uint8Array): PolyError => {
    // The chunk may start in the middle of a character, which is not the fault.
    const text = culprit.lenient(chunk).replace(/^\ufffd{1,3}/, '');
    const place = { file, line: line + newlinesIn(text.slice(0, Math.max(0, text.indexOf('\ufffd')))) };
    return new PolyError('file', `${file} is not ${culprit.name} text.`, {
      problems: [{ ...place, message: 'these bytes are no character, or the file ends inside one' }],
      hint: warn
        ? 'Name its encoding with --encoding, such as windows-1250, or save all of it as UTF-8.'
        : 'Save it as UTF-8.',
    });
  };
  const guess = (sample: Uint8Array, { last }: { last: boolean }): Decoder | Promise<Decoder> => {
    // This is not the start of the file, or a mark would have named the encoding.
    if (!warn || unicodeDecoder('utf-8').decode(sample, { last }) !== undefined)
      return unicodeDecoder('utf-8', { keepsMark: true });
    warn(`${file} is not UTF-8, and was read as Windows-1252. If that is wrong, give --encoding.`);
    notUtf8 = fail(unicodeDecoder('utf-8'), held);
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
    if (text === undefined) throw notUtf8 ?? fail(decoder, held);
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
