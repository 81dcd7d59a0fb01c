import { Writable } from 'node:stream';
import { expect } from 'chai';
import fc from 'fast-check';
import { withEngine, withTransaction } from '../../dist/src/engines/connect.js';
import * as library from '../../dist/src/index.js';
import { onMysqlAndMariadb, postgres, postgresVersion } from '../support/databases.js';
import { failureOf, recordsIn } from '../support/poly.js';

const unit = fc.oneof(
  fc.constantFrom(...'\\"\t\n\r\b\f\v\x01\x7fNv.é😀'),
  fc.string({ unit: 'grapheme', maxLength: 1 }),
);
const text = fc.string({ unit }).filter((value) => !value.includes('\0'));
const moment = fc.oneof(
  fc.constantFrom('infinity', '-infinity', '0044-03-15 12:00:00.25 BC', '12345-01-01 00:00:00'),
  fc
    .tuple(fc.date({ min: new Date('0001-01-01'), max: new Date('9999-12-30'), noInvalidDate: true }), fc.nat(999))
    .map(([date, micros]) => date.toISOString().replace('Z', micros % 2 ? String(micros) : '')),
  fc.nat(1e9).map((seconds) => new Date(seconds * 1000).toISOString()),
);
const document = fc.oneof(
  fc.constantFrom('null', '{"$stored": 1}', '['.repeat(191) + ']'.repeat(191), '"n"'),
  fc.json({ stringUnit: unit }).filter((json) => !json.includes('\\u0000')),
);

/** Rendering must give what spelling each cell does, in any order of columns. `types` has the values for each SQL type. */
async function expectSameText(server, types, { orm = 'none', numRuns = 150 } = {}) {
  const definitions = Object.keys(types).map((type, at) => `c${at} ${type}`);
  const database = await server.create(`CREATE TABLE t (${definitions.join(', ')})`);
  const row = fc.tuple(...Object.values(types).map((values) => fc.option(values)));
  const order = fc.shuffledSubarray(definitions.map((_, at) => at));
  await withEngine(database.url, async (engine) => {
    const [{ columns }] = (await engine.readCatalog()).tables;
    const templateOf = (chosen) => ({
      pieces: ['<é', ...chosen.map((at) => `|${'-'.repeat(at)}`)],
      values: chosen.map((at) => {
        const speller = engine.values.speller(columns[at].type, columns[at], orm);
        return { at: at + 1, width: 1, type: columns[at].type, spell: (cells, place) => speller(cells[place]) };
      }),
    });
    const fill = ({ pieces, values }, cells) =>
      pieces[0] + values.map((value, at) => value.spell(cells, value.at) + pieces[at + 1]).join('');
    const isSame = (rows, first, second) =>
      withTransaction(engine, { purpose: 'write', discard: true }, async () => {
        const tuples = rows.map((cells) => `(${cells.map((cell) => engine.dialect.literal(cell)).join(', ')})`);
        await engine.run(`INSERT INTO t VALUES ${tuples.join(', ')}`);
        const byNumber = new Map([first, second].map((chosen, at) => [12 + at, templateOf(chosen)]));
        const templates = { columns: columns.length + 1, byNumber };
        let count = 0;
        for await (const batch of engine.bulk.read('SELECT 12 + row_number() OVER () % 2, t.* FROM t')) {
          const plain = batch.rows().map((cells) => fill(byNumber.get(Number(cells[0])), cells));
          const { text: fast, tallies } = batch.render(templates);
          expect(Buffer.from(fast).toString()).to.equal(plain.join(''));
          for (const tally of tallies.values()) count += tally.count;
        }
        expect(count).to.equal(rows.length);
      });
    const rows = fc.array(row, { minLength: 1, maxLength: 30 });
    await fc.assert(fc.asyncProperty(rows, order, order, isSame), { seed: 5, numRuns });
  });
}

describe("Rendering from PostgreSQL's bytes", () => {
  const COLUMNS = {
    bigint: fc.bigInt(-(2n ** 63n), 2n ** 63n - 1n).map(String),
    'double precision': fc.double().map(String),
    boolean: fc.boolean().map(String),
    text,
    'char(40)': text.map((value) => [...value].slice(0, 40).join('')),
    uuid: fc.uuid(),
    date: moment,
    timestamp: moment,
    timestamptz: moment,
    jsonb: document,
    json: document,
  };

  it('gives what spelling each cell does', async () => {
    const numeric = fc.double({ noDefaultInfinity: (await postgresVersion()) < 14 }).map(String);
    await expectSameText(postgres, { ...COLUMNS, numeric });
  });
});

onMysqlAndMariadb("Rendering from the protocol's packets", (engine) => {
  const padded = (max, length = 2) => fc.nat(max).map((number) => String(number).padStart(length, '0'));
  const joined = (separator, ...parts) => fc.tuple(...parts).map((values) => values.join(separator));
  const day = joined('-', fc.oneof(padded(1, 4), padded(9999, 4)), padded(12), padded(31));
  const second = joined(' ', day, joined(':', padded(23), padded(59), padded(59)));
  const within = (digits) => fc.oneof(second, joined('.', second, padded(10 ** digits - 1, digits)));
  const COLUMNS = {
    bigint: fc.bigInt(-(2n ** 63n), 2n ** 63n - 1n).map(String),
    'int(5) zerofill': fc.nat().map((number) => String(number % 200_000)),
    'decimal(8, 2)': fc.integer({ min: -999, max: 999 }).map((cents) => String(cents / 100)),
    'decimal(4, 0) zerofill': padded(9999),
    year: fc.constantFrom('0000', '1999'),
    double: fc.double({ noNaN: true, noDefaultInfinity: true }).map(String),
    boolean: fc.nat(2).map(String),
    text: fc.oneof(text, fc.constantFrom('\0', 'x'.repeat(251))),
    blob: fc.uint8Array({ maxLength: 5 }).map(Buffer.from),
    "enum('a', 'é')": fc.constantFrom('a', 'é'),
    date: day,
    datetime: second,
    'datetime(2)': within(2),
    'datetime(6)': within(6),
    timestamp: fc.constantFrom('0000-00-00 00:00:00', '2024-02-29 23:59:59'),
    json: fc.constantFrom('null', '{"a": [1, "é"]}', '{"a":1}', '"n"'),
  };

  for (const orm of ['none', 'django'])
    it(`gives what spelling each cell does, where the framework is ${orm}`, () =>
      expectSameText(engine, COLUMNS, { orm, numRuns: 75 }));

  it('takes rows of any length, across packets', async () => {
    const lengths = [250, 251, 65_535, 65_536, 9_000_000, 0];
    const database = await engine.create(`CREATE TABLE t (id $ID, a longtext, b longtext);
      INSERT INTO t (a, b) VALUES ${lengths.map((length) => `(repeat('a', ${length}), repeat('b', ${length}))`).join()}`);
    const isWhole = ({ fields: { a, b } }, at) => a === 'a'.repeat(lengths[at]) && b === 'b'.repeat(lengths[at]);
    expect((await recordsIn(database)).map(isWhole)).to.deep.equal(lengths.map(() => true));
  });

  it('fails, and does not wait, when the connection or the output is lost on the way', async () => {
    const database = await engine.create(`CREATE TABLE t (id $ID, a text);
      INSERT INTO t WITH RECURSIVE n (i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 3000) SELECT i, repeat('a', 10000) FROM n`);
    const failureWith = (write) =>
      failureOf(library.dump({ db: database.url, output: new Writable({ write }).on('error', () => {}) }));
    const cut = async () => {
      const reading = "FROM information_schema.processlist WHERE db = database() AND info LIKE 'SELECT 1,%'";
      for (const [id] of await database.query(`SELECT id ${reading}`))
        await database.exec(`KILL ${id}`).catch(() => {});
    };
    const lost = await failureWith((_chunk, _encoding, done) => void cut().then(() => done(), done));
    expect(lost.message).to.include('connection to the database was lost');
    const full = await failureWith((_chunk, _encoding, done) => done(Object.assign(new Error(), { code: 'ENOSPC' })));
    expect(full.message).to.include('the output');
  });
});
