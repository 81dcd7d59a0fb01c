import { crc32, gzipSync } from 'node:zlib';
import { expect } from 'chai';
import { failureOf } from '../support/poly.js';
import { objectsOf, readFixture } from './reading.js';

const refusalOf = async (name, content) => (await failureOf(readFixture(name, content))).lines.join();

/** A file with no end, which only a limit can stop. */
async function* endless(start, repeated) {
  yield Buffer.from(start);
  const chunk = Buffer.from(repeated.repeat(Math.ceil(2 ** 20 / repeated.length)));
  for (;;) yield chunk;
}

/** A zip of uncompressed files. */
function zipOf(files) {
  const numbers = (...values) => Buffer.from(new Uint32Array(values).buffer);
  const [bodies, index] = [[], []];
  for (const [name, text] of Object.entries(files)) {
    const facts = Buffer.concat([Buffer.alloc(10), numbers(crc32(text), text.length, text.length, name.length)]);
    const offset = Buffer.concat(bodies).length;
    bodies.push(numbers(0x04034b50), facts, Buffer.from(name + text));
    index.push(numbers(0x02014b50), Buffer.alloc(2), facts, Buffer.alloc(10), numbers(offset), Buffer.from(name));
  }
  const [body, directory] = [Buffer.concat(bodies), Buffer.concat(index)];
  const count = Object.keys(files).length;
  const end = numbers(0x06054b50, 0, count * 0x10001, directory.length, body.length);
  return Buffer.concat([body, directory, end, Buffer.alloc(2)]);
}

describe('The limits', () => {
  const deep = {
    'a.json': `[{"a": ${'['.repeat(100_000)}${']'.repeat(100_000)}}]`,
    'flow.yaml': `- a: ${'[ '.repeat(100_000)}`,
    'maps.yaml': `- a: ${'{a: '.repeat(100_000)}`,
    'block.yaml': `${'- '.repeat(100_000)}a`,
    'keys.yaml': `${'? '.repeat(100_000)}a`,
    'aliases.yaml': `- &a0 []\n${Array.from({ length: 300 }, (_, at) => `- &a${at + 1} [*a${at}]\n`).join('')}`,
  };
  for (const [name, content] of Object.entries(deep)) {
    it(`stop deep nesting: ${name}`, async () => {
      expect(await refusalOf(name, content)).to.include('nested more than 200 deep');
    });
  }

  it('allow nesting just within them', async () => {
    const value = '['.repeat(195) + ']'.repeat(195);
    for (const name of ['a.json', 'a.yaml'])
      expect((await readFixture(name, `[{"a": ${value}}]`)).records[0].members).to.deep.equal([['a', value]]);
  });

  const unending = [
    ['a.json', '[\n{"a": "', 'a', 'a.json:2 the value that starts here is longer than 256 MiB'],
    ['a.xml', '<django-objects><object><field>', 'a', 'a.xml:1 an object is longer than 256 MiB'],
    ['a.xml', '<django-objects><object>', '<field/>', 'a.xml:1 an object has more than 1000000 elements'],
    ['a.csv', 'a,b\n', ',', 'a.csv:2 a row has more than 100000 cells'],
    ['a.yaml', '- a: 1\n- a: ', 'a', 'a.yaml:2 this record is longer than 8 MiB'],
    ['a.yaml', '', 'a: {}\n', 'a.yaml:1 the file is not a list at the left margin, and is longer than 8 MiB'],
    ['a.zip', 'PK\x03\x04', 'a', 'a zip file may have up to 256 MiB'],
  ];
  for (const [name, start, repeated, reason] of unending) {
    it(`stop a file that never ends: ${reason}`, async () => {
      expect(await refusalOf(name, endless(start, repeated))).to.include(reason);
    });
  }

  it('stop YAML with too many values in one record', async () => {
    expect(await refusalOf('a.yaml', `- a: [${'1,'.repeat(2_000_000)}]`)).to.include('more values than poly reads');
  });

  it('allow a YAML list of any length, even in one chunk', async () => {
    const { records } = await readFixture('a.yaml', `- a: ${'a'.repeat(2 ** 20)}\n`.repeat(10));
    expect(records.map(({ line }) => line)).to.deep.equal([1, 2, 3, 4, 5, 6, 7, 8, 9, 10]);
  });

  it('stop aliases that multiply', async () => {
    const levels = Array.from({ length: 30 }, (_, at) => `a${at + 1}: &a${at + 1} [${`*a${at}, `.repeat(9)}]\n`);
    expect(await refusalOf('a.yaml', `a0: &a0 lol\n${levels.join('')}`)).to.match(
      /(aliases repeat|anchors hold) more than 64 MiB/,
    );
    expect(await refusalOf('a.yaml', 'a: &a [*a]')).to.include('the alias *a has no anchor before it');
  });

  it('refuse a DTD, and any entity of its own', async () => {
    const body = '<django-objects><object><field name="a">&a;</field></object></django-objects>';
    for (const entity of ['"aaaa"', 'SYSTEM "other.xml"'])
      expect(await refusalOf('a.xml', `<!DOCTYPE a [<!ENTITY a ${entity}>]>${body}`)).to.include(
        'a DTD is not allowed',
      );
    expect(await refusalOf('a.xml', body)).to.include('undefined entity');
  });
});

describe('A compressed file', () => {
  const LINE = '{"a": 1}\n';
  const packed = {
    gzip: gzipSync(LINE),
    bzip2: Buffer.from('QlpoOTFBWSZTWdgK6cYAAAPZgAAQUAAgECAAAAogADEMCCAzSRkZRPF3JFOFCQ2Arpxg', 'base64'),
    xz: Buffer.from(
      '/Td6WFoAAATm1rRGAgAhARYAAAB0L+WjAQAIeyJhIjogMX0KAAAAAPzlfqyCTFlAAAEhCWwYxdUftvN9AQAAAAAEWVo=',
      'base64',
    ),
    zip: zipOf({ 'in/': '', 'in/a.jsonl': LINE, '__MACOSX/a': 'a' }),
  };
  for (const [kind, bytes] of Object.entries(packed)) {
    it(`is known by its content: ${kind}`, async () => {
      expect(objectsOf(await readFixture('stdin', bytes, { cuts: [1, 5, 20] }))).to.deep.equal([{ a: 1 }]);
    });

    it(`is refused when it was cut off: ${kind}`, async () => {
      for (let length = 8; length < bytes.length; length++)
        expect(await refusalOf('a.jsonl', bytes.subarray(0, length)), String(length)).to.include('damaged or cut off');
    });

    if (kind === 'zip') continue;
    it(`is read to its end where it has several streams: ${kind}`, async () => {
      for (const cuts of [[], [bytes.length]])
        expect((await readFixture('a.jsonl', Buffer.concat([bytes, bytes]), { cuts })).records).to.have.length(2);
    });
  }

  it('is refused as a zip of several files, a workbook, or with a wrong checksum', async () => {
    expect(await refusalOf('a.zip', zipOf({ 'a.json': LINE, 'b.json': LINE }))).to.include('this has 2 files');
    expect(await refusalOf('a.xlsx', zipOf({ 'xl/workbook.xml': 'a' }))).to.include('this is a workbook');
    const changed = Buffer.from(packed.zip.toString('latin1').replace('"a": 1', '"a": 2'), 'latin1');
    expect(await refusalOf('a.zip', changed)).to.include('checksum');
  });
});
