import { stringify as csvText } from 'csv-stringify/sync';
import { expect } from 'chai';
import fc from 'fast-check';
import iconv from 'iconv-lite';
import { parse as parseYaml, stringify as yamlText } from 'yaml';
import { PolyError } from '../../dist/src/index.js';
import { decodeText } from '../../dist/src/values/text.js';
import { PADDING, inChunks, objectsOf, readFixture } from './reading.js';

const cuts = fc.array(fc.nat(), { maxLength: 30, size: 'max' });
const textOf = (characters, options) => fc.string({ unit: fc.constantFrom(...characters), ...options });

describe('Text decoding', () => {
  async function decode(bytes, ends, options) {
    let text = '';
    try {
      for await (const piece of decodeText(inChunks(bytes, ends), 'a', { warn() {}, ...options })) text += piece;
      return text;
    } catch (error) {
      if (error instanceof PolyError) return { refused: error.message };
      throw error;
    }
  }
  const padding = fc.constantFrom(1, 4090, 4095, PADDING).map((length) => 'a'.repeat(length));
  /** Cuts near the end, where the bytes that matter are. */
  const near = (bytes, ends) => ends.map((end) => Math.max(0, bytes.length - (end % 60)));

  it('gives back any text in any marked or named encoding, wherever the chunks end', async () => {
    const encodings = fc.constantFrom('utf-8', 'utf-16le', 'utf-16be', 'utf-32le', 'utf-32be');
    const body = textOf('a\né€語😀\ufeff');
    const property = fc.asyncProperty(
      padding,
      body,
      encodings,
      fc.boolean(),
      cuts,
      async (start, end, encoding, addBOM, ends) => {
        const text = `{"${start}${end}`;
        const bytes = iconv.encode(text, encoding, { addBOM });
        expect(await decode(bytes, near(bytes, ends))).to.equal(text);
        const legacy = text.replace(/[^a\n語]/gu, '');
        const named = iconv.encode(legacy, 'shift_jis');
        expect(await decode(named, near(named, ends), { encoding: 'shift_jis' })).to.equal(legacy);
      },
    );
    await fc.assert(property, { seed: 7, numRuns: 300 });
  });

  it('makes the same of any bytes, wherever the chunks end', async () => {
    const bytes = fc.array(fc.constantFrom(0x61, 0x61, 0x20, 0x0a, 0xe9, 0xc3, 0xa9, 0xe2, 0x80, 0x99, 0x81, 0xff));
    const property = fc.asyncProperty(padding, bytes, padding, bytes, cuts, async (start, first, gap, second, ends) => {
      const whole = Buffer.concat([start, first, gap, second].map((part) => Buffer.from(part)));
      const around = [...near(whole, ends), ...ends.map((end) => start.length + (end % 12))];
      expect(await decode(whole, around)).to.deep.equal(await decode(whole, []));
    });
    await fc.assert(property, { seed: 8, numRuns: 1000 });
  });

  it('does not take UTF-8 with one bad byte for a code page', async () => {
    for (const text of ['é', 'it’s', '😀', 'да'])
      expect(await decode(Buffer.concat([Buffer.from(`a ${text} `), Buffer.from([0xe9, 0x20])]))).to.deep.equal({
        refused: 'a is not UTF-8 text.',
      });
  });
});

describe('The YAML reader', () => {
  const text = textOf(['- ', '\n', '\n- ', '-', ' ', ': ', '#', '"', "'", 'a', 'é', '😀', '...', '---', '[', '&', '*']);
  const records = fc.array(fc.record({ a: text, b: fc.array(text), c: fc.integer() }), { minLength: 1 });

  it('reads a list of many pieces as the whole, with its lines and anchors, wherever the chunks end', async () => {
    const styles = fc.constantFrom('PLAIN', 'QUOTE_SINGLE', 'QUOTE_DOUBLE', 'BLOCK_LITERAL');
    // A piece ends with the first item that passes 64 KiB, which is among the records.
    const first = `- &first {a: ${'a'.repeat(2 ** 16 - 80)}}\n`;
    const property = fc.asyncProperty(
      records,
      styles,
      fc.constantFrom('\n', '\r\n', '\r'),
      cuts,
      async (objects, style, newline, ends) => {
        const items = objects.map((object) =>
          yamlText([object], { defaultStringType: style, defaultKeyType: 'PLAIN' }),
        );
        const bytes = Buffer.from(`${first}${items.join('')}- *first\n`.replaceAll('\n', newline));
        const inside = ends.map((end) => first.length + (end % (bytes.length - first.length)));
        const result = await readFixture('a.yaml', bytes, { cuts: inside, encoding: 'utf-8' });
        const [anchored, ...rest] = objectsOf(result);
        expect(rest).to.deep.equal([...parseYaml(items.join('')), anchored]);
        expect(result.records.at(-1).line).to.equal(items.join('').split('\n').length + 1);
      },
    );
    await fc.assert(property, { seed: 9, numRuns: 150 });
  });
});

describe('The CSV reader', () => {
  it('finds the delimiter, and tells NULL from the empty string, wherever the chunks end', async () => {
    const cell = fc.option(textOf('a ,;\t|"\n\r\'=é😀'), { freq: 3 });
    const rows = fc.array(fc.tuple(cell, cell, cell), { minLength: 1 });
    const [delimiters, newlines] = [fc.constantFrom(...',;\t|'), fc.constantFrom('\n', '\r\n', '\r')];
    const property = fc.asyncProperty(
      rows,
      delimiters,
      newlines,
      fc.boolean(),
      cuts,
      async (cells, delimiter, newline, isLong, ends) => {
        // Only what lies beyond the sample reaches the parser in small chunks.
        const objects = [[null, 'a'.repeat(isLong ? 2 ** 16 : 1), null], ...cells].map(([a, b, c]) => ({
          a,
          id: '1',
          b,
          c,
        }));
        const options = { header: true, delimiter, record_delimiter: newline, quoted_match: /^$|[\r\n]/ };
        const bytes = Buffer.from(csvText(objects, options));
        const result = await readFixture('a.csv', bytes, {
          cuts: ends.map((end) => Math.max(0, bytes.length - (end % 200))),
          encoding: 'utf-8',
        });
        expect(objectsOf(result)).to.deep.equal(objects);
      },
    );
    await fc.assert(property, { seed: 10, numRuns: 200 });
  });
});

describe('A damaged file', () => {
  const samples = {
    'a.yaml': 'poly: 1\ncount: 2\nobjects:\n- &a\n  model: "t"\n  fields: {a: [1, "é"], <<: {b: !!str 1}}\n- *a\n...\n',
    'b.yaml': '_fixture: {ignore: [a]}\na: &a\n  b: |\n    c\nd:\n  <<: [*a]\n  ? e\n',
    'a.csv': 'sep=,\nmodel,pk,a,poly\nt,1,"é""\n","{""poly"": 1, ""count"": 2}"\nt,2,,\n',
    'a.xml':
      '<django-objects><object model="t"><field name="a"><natural>é&amp;</natural></field></object></django-objects>',
  };
  for (const [name, sample] of Object.entries(samples)) {
    it(`gives records of valid JSON, or an error with a line: ${name}`, async () => {
      const edit = fc.tuple(fc.nat(sample.length), fc.nat(4), textOf('{}[]"\',:;-&*!?<>|#% \n\r\t', { maxLength: 3 }));
      const property = fc.asyncProperty(fc.array(edit, { maxLength: 3 }), async (edits) => {
        const text = edits.reduce(
          (whole, [at, removed, added]) => whole.slice(0, at) + added + whole.slice(at + removed),
          sample,
        );
        const result = await readFixture(name, text).catch((error) => error);
        if (result instanceof PolyError) expect(result.problems[0].line).to.be.at.least(1);
        else if (result instanceof Error) throw result;
        else expect(() => objectsOf({ records: result.records.filter(({ members }) => members) })).not.to.throw();
      });
      await fc.assert(property, { seed: 11, numRuns: 1000 });
    });
  }
});
