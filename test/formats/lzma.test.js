import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { expect } from 'chai';
import { unpack } from '../../dist/src/formats/compression.js';
import { python } from '../django/python.js';
import { temporaryFile } from '../support/cleanup.js';
import { failureOf } from '../support/poly.js';
import { needs } from '../support/tools.js';

const COMPRESS = `import json, lzma, sys
filters = [{"id": lzma.FILTER_LZMA1, **json.loads(sys.argv[2])}]
packed = lzma.compress(open(sys.argv[1], "rb").read(), lzma.FORMAT_ALONE, filters=filters)
open(sys.argv[1], "wb").write(packed)`;

/** As Python packs it, and so dumpdata. */
async function packed(bytes, settings = {}) {
  const file = temporaryFile('data', bytes);
  await python([temporaryFile('compress.py', COMPRESS), file, JSON.stringify(settings)]);
  return readFileSync(file);
}

async function unpacked(bytes, { name = 'a.json.lzma', length = 1000 } = {}) {
  const pieces = Array.from({ length: Math.ceil(bytes.length / length) }, (_, at) =>
    bytes.subarray(at * length, (at + 1) * length),
  );
  return buffer((await unpack(Readable.from(pieces), name)).bytes);
}

/** Noise, text that repeats from near and far, and long runs. */
const SAMPLE = Buffer.concat(
  Array.from({ length: 6000 }, (_, at) => [
    createHash('md5')
      .update(String((at * at) % 2003))
      .digest(),
    Buffer.from(`{"pk": ${at}, "name": "${'é'.repeat(at % 499 === 0 ? 400 : at % 7)}"}\n`),
  ]).flat(),
);

describe('an lzma file', () => {
  needs('Django');

  for (const settings of [{}, { preset: 0, dict_size: 4096 }, { lc: 0, lp: 4, pb: 4 }, { lc: 4, lp: 0, pb: 0 }]) {
    it(`is unpacked with the settings ${JSON.stringify(settings)}`, async () => {
      expect((await unpacked(await packed(SAMPLE, settings))).equals(SAMPLE)).to.equal(true);
    });
  }

  it('is known by its content, in pieces of any length, with or without its size', async () => {
    for (const size of [0, 1, 5000, 1 << 16]) {
      const bytes = await packed(SAMPLE.subarray(0, size));
      const sized = Buffer.from(bytes);
      sized.writeBigInt64LE(BigInt(size), 5);
      for (const each of [bytes, sized])
        expect((await unpacked(each, { name: 'stdin', length: 3 })).equals(SAMPLE.subarray(0, size))).to.equal(true);
    }
  });

  it('is refused when it is cut off, damaged, followed by more, or needs too much memory', async () => {
    const bytes = await packed(SAMPLE.subarray(0, 200));
    const cut = Array.from({ length: bytes.length - 1 }, (_, at) => bytes.subarray(0, at + 1));
    const [damaged, greedy] = [Buffer.from(bytes).fill(7, 60, 64), Buffer.from(bytes).fill(0xff, 1, 5)];
    for (const each of [...cut, damaged, greedy, Buffer.concat([bytes, bytes])])
      expect((await failureOf(unpacked(each))).text).to.include('the lzma data is damaged or cut off');
  });
});
