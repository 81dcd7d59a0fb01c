import { PolyError } from '../model/errors.js';

type Bytes = AsyncIterable<Uint8Array> | Iterable<Uint8Array>;

/** Our files start with an ASCII character, so a zero beside it shows UTF-16 as surely as a byte-order mark does. */
function encodingOf([first, second]: Uint8Array): string {
  if ((first === 0xff && second === 0xfe) || (first !== 0 && second === 0)) return 'utf-16le';
  return (first === 0xfe && second === 0xff) || (first === 0 && second !== 0) ? 'utf-16be' : 'utf-8';
}

export function newlinesIn(text: string): number {
  let count = 0;
  for (let at = text.indexOf('\n'); at !== -1; at = text.indexOf('\n', at + 1)) count++;
  return count;
}

/** Decodes UTF-8 or UTF-16, without its byte-order mark. Bytes that are neither are an error, never a guess. */
export async function* decodeText(bytes: Bytes, file: string): AsyncGenerator<string> {
  let decoder: InstanceType<typeof TextDecoder> | undefined;
  let head: Uint8Array = new Uint8Array();
  let line = 1;

  const decode = (chunk: Uint8Array, { last }: { last: boolean }): string => {
    decoder ??= new TextDecoder(encodingOf(chunk), { fatal: true });
    try {
      const text = decoder.decode(chunk, { stream: !last });
      line += newlinesIn(text);
      return text;
    } catch {
      // The chunk may start in the middle of a character, which is not the fault.
      const lenient = new TextDecoder(decoder.encoding).decode(chunk).replace(/^\ufffd{1,3}/, '');
      const place = { file, line: line + newlinesIn(lenient.slice(0, Math.max(0, lenient.indexOf('\ufffd')))) };
      throw new PolyError('file', `${file} is not ${decoder.encoding.toUpperCase()} text.`, {
        problems: [
          { ...place, message: last ? 'the file ends in the middle of a character' : 'these bytes are no character' },
        ],
        hint: 'Save the file as UTF-8. If it is compressed, unpack it first.',
      });
    }
  };

  for await (const chunk of bytes) {
    if (decoder) yield decode(chunk, { last: false });
    else if ((head = Buffer.concat([head, chunk])).length >= 2) yield decode(head, { last: false });
  }
  yield decode(decoder ? new Uint8Array() : head, { last: true });
}
