import { expect } from 'chai';
import fc from 'fast-check';
import { openFixture } from '../../dist/src/formats/formats.js';
import { PolyError } from '../../dist/src/index.js';
import { failureOf, fixture } from '../support/poly.js';

async function read(bytes, cuts = []) {
  const points = [0, ...cuts.map((cut) => cut % (bytes.length + 1)).sort((a, b) => a - b), bytes.length];
  const { header, records } = await openFixture(
    points.slice(1).map((end, at) => bytes.subarray(points[at], end)),
    'f.json',
  );
  const all = [];
  for await (const batch of records) all.push(...batch);
  return { header, records: all };
}

const readText = (text) => read(Buffer.from(text));
const RECORD = '{"model": "t", "pk": 12345678901234567890, "fields": {"a": "é\\"}😀", "b": [1.0, {"c": null}]}}';
const JSON_TEXT = fixture([RECORD, RECORD], { naturalKeys: { t: ['a'] } });
const LINES_TEXT = `{"poly": 1, "count": 2}\n${RECORD}\n${RECORD}\n`;

describe('The JSON reader', () => {
  it("gives each record's line and its members exactly as written", async () => {
    for (const text of [JSON_TEXT, LINES_TEXT]) {
      const { records } = await readText(text);
      expect(records.map(({ line }) => line)).to.deep.equal([2, 3]);
      expect(records[0].members).to.deep.equal([
        ['model', '"t"'],
        ['pk', '12345678901234567890'],
        ['fields', '{"a": "é\\"}😀", "b": [1.0, {"c": null}]}'],
      ]);
    }
  });

  it('reads the same with a byte-order mark, in UTF-16 and with CRLF', async () => {
    const expected = await readText(JSON_TEXT);
    const utf16 = (text) => Buffer.from(text, 'utf16le');
    const variants = [
      Buffer.from(`\ufeff${JSON_TEXT}`),
      utf16(`\ufeff${JSON_TEXT}`),
      utf16(JSON_TEXT),
      utf16(`\ufeff${JSON_TEXT}`).swap16(),
      Buffer.from(JSON_TEXT.replaceAll('\n', '\r\n')),
    ];
    for (const bytes of variants) expect(await read(bytes, [1, 2, 3, 101])).to.deep.equal(expected);
  });

  it('takes a file whose keys were sorted', async () => {
    expect((await readText('{"naturalKeys": {}, "objects": [{}], "poly": 1}')).records).to.have.length(1);
  });

  it('notices a file that was cut off at any byte', async () => {
    for (const text of [JSON_TEXT, LINES_TEXT]) {
      const bytes = Buffer.from(text.trimEnd());
      for (let length = 0; length < bytes.length; length++) await failureOf(read(bytes.subarray(0, length)));
    }
  });

  const refusals = {
    '': 'f.json:1 the file is empty',
    '[{"model": "t"}]': "f.json:1 this is a bare list, as in Django's fixtures, and not poly's style",
    '{"model": "t"}': 'f.json:1 the file starts with a record, and has no header',
    '{"poly": 2, "future": 1}': 'f.json:1 this is version 2 of the format, and this poly reads version 1',
    '{"objects": []}': 'f.json:1 the header has no "poly" version',
    '{"poly": 1, "object": []}': 'f.json:1 unknown member "object". Did you mean "objects"?',
    '{"poly": 1, "naturalKeys": {"t": "a"}}': 'f.json:1 "naturalKeys" must map each model to a list of its fields',
    '{"poly": 1, "objects": [],\n"naturalKeys": {}}': 'f.json:2 "naturalKeys" must come before "objects"',
    '{"poly": 1, "objects": [\n{}\n{}]}': 'f.json:3 expected a comma or ], but found: {}]}',
    '{"poly": 1, "objects": [\n{},\n]}': 'f.json:3 expected a value, but found: ]}',
    '{"poly": 1, "objects": []}\n{}': 'f.json:2 expected the end of the file, but found: {}',
    '{"poly": 1}\n{"a": 1,\n}': 'f.json:3 not valid JSON',
    '{"poly": 1, "count": 2}\n{}\n': 'f.json:3 the header counts 2 objects, but the file has 1 record',
  };
  for (const [text, line] of Object.entries(refusals)) {
    it(`refuses ${JSON.stringify(text)}`, async () => {
      expect((await failureOf(readText(text))).lines.join()).to.satisfy((actual) => actual.startsWith(line), line);
    });
  }

  it('refuses a legacy code page, naming the line', async () => {
    const error = await failureOf(read(Buffer.from(JSON_TEXT.replaceAll('😀', ''), 'latin1')));
    expect([error.message, ...error.lines]).to.deep.equal([
      'f.json is not UTF-8 text.',
      'f.json:2 these bytes are no character',
    ]);
  });

  it('reads any records as JSON.parse does, wherever the chunks end', async () => {
    const records = fc.array(fc.dictionary(fc.string({ unit: 'binary' }), fc.jsonValue({ stringUnit: 'binary' })));
    const property = fc.asyncProperty(
      records,
      fc.constantFrom(0, 1, '\t'),
      fc.array(fc.nat(), { maxLength: 30, size: 'max' }),
      async (objects, indent, cuts) => {
        const text = JSON.stringify({ poly: 1, objects }, null, indent);
        const result = await read(Buffer.from(text), cuts);
        const rebuilt = result.records.map(({ members }) =>
          Object.fromEntries(members.map(([name, json]) => [name, JSON.parse(json)])),
        );
        expect(JSON.stringify(rebuilt)).to.equal(JSON.stringify(objects));
      },
    );
    await fc.assert(property, { seed: 4, numRuns: 300 });
  });

  it('accepts a damaged file only where it is still JSON, and otherwise says why', async () => {
    const property = fc.asyncProperty(
      fc.nat(JSON_TEXT.length),
      fc.nat(3),
      fc.string({ unit: fc.constantFrom(...'{}[]",:\\ 1e\n'), maxLength: 3 }),
      async (at, removed, inserted) => {
        const text = (JSON_TEXT.slice(0, at) + inserted + JSON_TEXT.slice(at + removed)).toWellFormed();
        const result = await readText(text).catch((error) => error);
        if (result instanceof Error) expect(result).to.be.instanceOf(PolyError);
        else expect(result.records.map(({ shape }) => shape)).to.deep.equal(JSON.parse(text).objects);
      },
    );
    await fc.assert(property, { seed: 5, numRuns: 3000 });
  });
});
