import { Writable } from 'node:stream';
import { expect } from 'chai';
import fc from 'fast-check';
import { MAX_ENTRIES } from '../../dist/src/dump/dictionaries.js';
import { PART_OBJECTS } from '../../dist/src/dump/parts.js';
import { withEngine, withTransaction } from '../../dist/src/engines/connect.js';
import * as library from '../../dist/src/index.js';
import { MAX_TABLES } from '../../dist/src/layouts/one-pass.js';
import { onEachEngine, postgres, sqlite } from '../support/databases.js';
import { estate } from '../support/estate.js';
import { configFile, dump, failureOf, migrate, readProjectFile, recordsIn } from '../support/poly.js';

const series = (count) =>
  `(WITH RECURSIVE s(g) AS (SELECT 1 UNION ALL SELECT g + 1 FROM s WHERE g < ${count}) SELECT g FROM s) s`;

describe("Rendering from PostgreSQL's bytes", () => {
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
  const COLUMNS = {
    bigint: fc.bigInt(-(2n ** 63n), 2n ** 63n - 1n).map(String),
    numeric: fc.double().map(String),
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

  it('gives what spelling each cell does, in any order of columns', async () => {
    const definitions = Object.keys(COLUMNS).map((type, at) => `c${at} ${type}`);
    const database = await postgres.create(`CREATE TABLE t (${definitions.join(', ')})`);
    const row = fc.tuple(...Object.values(COLUMNS).map((values) => fc.option(values)));
    const order = fc.shuffledSubarray(definitions.map((_, at) => at));
    await withEngine(database.url, async (engine) => {
      const [{ columns }] = (await engine.readCatalog()).tables;
      const templateOf = (chosen) => ({
        pieces: ['<é', ...chosen.map((at) => `|${'-'.repeat(at)}`)],
        values: chosen.map((at) => {
          const speller = engine.values.speller(columns[at].type, columns[at], 'none');
          return { at: at + 1, width: 1, type: columns[at].type, spell: (cells, place) => speller(cells[place]) };
        }),
      });
      const fill = ({ pieces, values }, cells) =>
        pieces[0] + values.map((value, at) => value.spell(cells, value.at) + pieces[at + 1]).join('');
      const isSame = (rows, first, second) =>
        withTransaction(engine, { purpose: 'write', discard: true }, async () => {
          const tuples = rows.map((cells) => `(${cells.map(engine.dialect.literal).join(', ')})`);
          await engine.run(`INSERT INTO t VALUES ${tuples.join(', ')}`);
          const byNumber = new Map([first, second].map((chosen, at) => [12 + at, templateOf(chosen)]));
          const templates = { columns: columns.length + 1, byNumber };
          let count = 0;
          for await (const batch of engine.bulk.read('SELECT 12 + row_number() OVER () % 2, * FROM t')) {
            const plain = batch.rows().map((cells) => fill(byNumber.get(Number(cells[0])), cells));
            const { text: fast, tallies } = batch.render(templates);
            expect(Buffer.from(fast).toString()).to.equal(plain.join(''));
            for (const tally of tallies.values()) count += tally.count;
          }
          expect(count).to.equal(rows.length);
        });
      const rows = fc.array(row, { minLength: 1, maxLength: 30 });
      await fc.assert(fc.asyncProperty(rows, order, order, isSame), { seed: 5, numRuns: 150 });
    });
  });
});

onEachEngine('The ways to read a dump', (engine) => {
  it('name references alike from memory and through a join', async () => {
    const database = await estate(engine);
    await database.exec(`INSERT INTO estate_tag VALUES (90, 'Zebra'), (91, 'a,b'), (100, 'é');
      INSERT INTO estate_realestate_tags VALUES (90, 1, 100), (91, 1, 90), (92, 1, 91)`);
    const listings = () => dump(database, { naturalKeys: true, models: ['realestate'] });
    const fromMemory = await listings();
    expect(fromMemory).to.match(/"tags": \[\["Zebra"\], \["a,b"\], .*\["é"\]\]/);
    await database.exec(`INSERT INTO estate_tag SELECT g + 1000, 't' || g FROM ${series(MAX_ENTRIES)};
      INSERT INTO estate_agent SELECT g + 1000, 'e' || g, '' FROM ${series(MAX_ENTRIES)}`);
    expect(await listings()).to.equal(fromMemory);
    expect((await recordsIn(database, { models: ['realestate'] }))[0].fields.tags.slice(-3)).to.deep.equal([
      90, 91, 100,
    ]);
  });

  it('give the same bytes in one pass and model by model', async () => {
    const types = ['text', 'integer', 'real', 'numeric(5, 2)', 'boolean', 'char(3)', 'double precision', 'date'];
    const values = ["'a'", '1', '0.5', '1.25', 'TRUE', "'ab'", '0.1', "'2024-01-01'"];
    const children = Array.from({ length: MAX_TABLES + 2 }, (_, at) => {
      const picks = [at % 8, (at + 3) % 8, at % 8];
      return `CREATE TABLE kind${at} (id integer PRIMARY KEY REFERENCES thing, ${picks.map((pick, n) => `v${at}_${n} ${types[pick]}`).join(', ')});
        INSERT INTO thing VALUES (${50 - at}, 'kind${at}'); INSERT INTO kind${at} VALUES (${50 - at}, ${picks.map((pick) => values[pick]).join(', ')});`;
    });
    const database = await engine.create(`CREATE TABLE thing (id $ID, type text); ${children.join('')}`);
    const byModel = await dump(database);
    expect(JSON.parse(byModel).objects.map(({ pk }) => pk)).to.deep.equal(children.map((_, at) => 41 + at));
    await migrate(database, 'sti');
    expect(await dump(database)).to.equal(byModel);
  });
});

describe('A dump of abstract tables', () => {
  it('keeps the padding of char(n), though one of their models has no table', async () => {
    const columns = '(id char(4) PRIMARY KEY, code char(3), flag "char")';
    const database = await postgres.create(`CREATE TABLE a ${columns}; CREATE TABLE b ${columns};
      INSERT INTO a VALUES ('k', 'x', 'y')`);
    const models = { base: { table: 'base' }, a: { extends: 'base', table: 'a' }, b: { extends: 'base', table: 'b' } };
    await migrate({ ...database, config: configFile({ ...models, base: { table: 'base', abstract: true } }) }, 'sti');
    const expected = [{ model: 'a', pk: 'k   ', fields: { code: 'x  ', flag: 'y' } }];
    expect(await recordsIn(database)).to.deep.equal(expected);
    await migrate(database, 'abstract');
    expect(await recordsIn(database)).to.deep.equal(expected);
  });
});

describe('A dump with --jobs', () => {
  async function filled() {
    const database = await postgres.create(readProjectFile('fixtures/estate/schema.pg.sql'));
    await database.exec(readProjectFile('fixtures/estate/fill.pg.sql').replaceAll(':n', 2.2 * PART_OBJECTS));
    return database;
  }
  const connections = async (database) =>
    (
      await database.query(
        "SELECT count(*) FROM pg_stat_activity WHERE datname = current_database() AND application_name = 'poly'",
      )
    )[0][0];

  it('has the same bytes, of one snapshot, in each layout', async () => {
    const database = await filled();
    const expected = await dump(database, { naturalKeys: true });
    const [pieces, seen] = [[], new Set()];
    const output = new Writable({
      write(chunk, _encoding, done) {
        pieces.push(chunk);
        const change = `UPDATE estate_realestate SET title = title || '!' WHERE id = ${2.1 * PART_OBJECTS}; DELETE FROM estate_viewing`;
        database
          .exec(change)
          .then(() => connections(database))
          .then((count) => void seen.add(count))
          .then(done, done);
      },
    });
    await library.dump({ db: database.url, naturalKeys: true, jobs: 3, output });
    expect(Buffer.concat(pieces).toString() === expected).to.equal(true);
    expect([...seen]).to.deep.equal(['3']);

    await migrate(database, 'abstract');
    expect(
      (await dump(database, { jobs: 2, format: 'jsonl' })) === (await dump(database, { format: 'jsonl' })),
    ).to.equal(true);
  });

  it('takes ids that some of the tables are too narrow for', async () => {
    const database = await postgres.create(`CREATE TABLE thing (id bigint PRIMARY KEY, type text);
      CREATE TABLE old (id smallint PRIMARY KEY REFERENCES thing, note text);
      INSERT INTO thing VALUES (1, 'old'); INSERT INTO old VALUES (1, 'a');
      INSERT INTO thing SELECT 3000000000 + g, 'thing' FROM ${series(PART_OBJECTS)}`);
    expect((await dump(database, { jobs: 2 })) === (await dump(database))).to.equal(true);
  });

  it('ends when its output fails', async () => {
    const output = new Writable({
      write: (_chunk, _encoding, done) => done(Object.assign(new Error(), { code: 'ENOSPC' })),
    });
    const failure = await failureOf(
      library.dump({ db: (await filled()).url, jobs: 3, output: output.on('error', () => {}) }),
    );
    expect(failure.message).to.include('the output');
  });

  it('uses one connection on SQLite', async () => {
    const database = await estate(sqlite);
    expect(await dump(database, { jobs: 4 })).to.equal(await dump(database));
  });
});
