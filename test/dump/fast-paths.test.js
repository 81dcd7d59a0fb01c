import { Writable } from 'node:stream';
import { expect } from 'chai';
import { MAX_ENTRIES } from '../../dist/src/dump/dictionaries.js';
import { PART_OBJECTS } from '../../dist/src/dump/parts.js';
import * as library from '../../dist/src/index.js';
import { MAX_TABLES } from '../../dist/src/layouts/one-pass.js';
import { onEachEngine, postgres, sqlite } from '../support/databases.js';
import { estate } from '../support/estate.js';
import { configFile, dump, failureOf, migrate, readProjectFile, recordsIn } from '../support/poly.js';

const series = (count) =>
  `(WITH RECURSIVE s(g) AS (SELECT 1 UNION ALL SELECT g + 1 FROM s WHERE g < ${count}) SELECT g FROM s) s`;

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
      return `CREATE TABLE kind${at} (id integer PRIMARY KEY REFERENCES thing (id), ${picks.map((pick, n) => `v${at}_${n} ${types[pick]}`).join(', ')});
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
