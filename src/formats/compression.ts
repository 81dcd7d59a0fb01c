import { PassThrough, Readable, pipeline } from 'node:stream';
import { crc32, createGunzip } from 'node:zlib';
import { sole } from '../model/collections.js';
import { PolyError } from '../model/errors.js';
import { unreadable } from './fixture.js';
import { LIMITS, inMib } from './limits.js';
import { holds, lookAhead } from './streams.js';

type Stream = AsyncIterable<Uint8Array>;

export interface Unpacked {
  readonly bytes: Stream;
  /** The name of the file inside, as far as it is known. */
  readonly name: string;
}

const through = (bytes: Stream, transform: NodeJS.ReadWriteStream): Stream =>
  pipeline(Readable.from(bytes), transform, new PassThrough(), () => undefined);

const UNPACKERS: Record<string, { signature: RegExp; unpack(bytes: Stream): Promise<Stream> }> = {
  gzip: { signature: /^1f8b/, unpack: (bytes) => Promise.resolve(through(bytes, createGunzip())) },
  bzip2: {
    signature: /^425a683[1-9](3141|1772)/,
    unpack: async (bytes) => through(bytes, (await import('unbzip2-stream')).default()),
  },
  xz: {
    signature: /^fd377a585a00/,
    async unpack(bytes) {
      const { XzReadableStream } = (await import('xz-decompress')).default;
      return new XzReadableStream(Readable.toWeb(Readable.from(bytes)) as ReadableStream<Uint8Array>);
    },
  },
  // It has no signature, but nearly always starts with these settings.
  lzma: { signature: /^5d00/, unpack: async (bytes) => (await import('./lzma.js')).unpackLzma(bytes) },
};

/** Unpacks gzip, bzip2, xz, lzma and zip, which it knows by their content. */
export async function unpack(source: Stream, file: string): Promise<Unpacked> {
  const { head, all } = await lookAhead(source, holds(8));
  const signature = Buffer.concat(head.map((chunk) => chunk.subarray(0, 8))).toString('hex');
  if (signature.startsWith('504b0304')) return unzip(all, file);
  const kind =
    Object.entries(UNPACKERS).find(([, unpacker]) => unpacker.signature.test(signature))?.[0] ??
    (/\.lzma$/i.test(file) ? 'lzma' : '');
  const name = file.replace(/\.(gz|bz2|xz|lzma)$/i, '');
  const unpacker = UNPACKERS[kind];
  return { name, bytes: unpacker ? guarded(await unpacker.unpack(all), file, kind) : all };
}

function damaged(error: unknown, file: string, kind: string): unknown {
  return error instanceof PolyError
    ? error
    : unreadable(file, undefined, `the ${kind} data is damaged or cut off: ${(error as Error).message}`);
}

async function* guarded(bytes: Stream, file: string, kind: string): AsyncGenerator<Uint8Array> {
  try {
    yield* bytes;
  } catch (error) {
    throw damaged(error, file, kind);
  }
}

async function unzip(bytes: Stream, file: string): Promise<Unpacked> {
  const { head } = await lookAhead(bytes, holds(LIMITS.zip + 1));
  if (holds(LIMITS.zip + 1)(head))
    throw unreadable(file, undefined, `a zip file may have up to ${inMib(LIMITS.zip)}`, 'Unpack it first.');
  const { default: yauzl } = await import('yauzl');
  try {
    const zip = await yauzl.fromBufferPromise(Buffer.concat(head));
    const entries = [];
    for await (const entry of zip.eachEntry()) if (!/\/$|^__MACOSX\//.test(entry.fileName)) entries.push(entry);
    const entry = sole(entries);
    if (entries.some(({ fileName }) => /^(xl\/workbook\.xml|content\.xml)$/.test(fileName)))
      throw unreadable(file, undefined, 'this is a workbook', 'Save the sheet as CSV.');
    if (!entry)
      throw unreadable(
        file,
        undefined,
        `a zip file must hold one fixture, and this has ${entries.length} files`,
        'Unpack it, and load the folder.',
      );
    return {
      name: entry.fileName,
      bytes: guarded(withChecksum(await zip.openReadStreamPromise(entry), entry.crc32), file, 'zip'),
    };
  } catch (error) {
    throw damaged(error, file, 'zip');
  }
}

async function* withChecksum(bytes: Stream, expected: number): AsyncGenerator<Uint8Array> {
  let sum = 0;
  for await (const chunk of bytes) {
    sum = crc32(chunk, sum);
    yield chunk;
  }
  if (sum !== expected) throw new Error('its checksum is wrong');
}
