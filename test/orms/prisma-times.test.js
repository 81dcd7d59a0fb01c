import { expect } from 'chai';
import { loadFiles } from '../formats/reading.js';
import { engines, onEngines, sqlite } from '../support/databases.js';
import { configFile, dump, failureOf, fixture, inspect, load, migrate, recordsIn } from '../support/poly.js';

const HISTORY = 'CREATE TABLE _prisma_migrations (id text PRIMARY KEY);';
const TABLES = `CREATE TABLE Post (id integer PRIMARY KEY, createdAt DATETIME NOT NULL DEFAULT CURRENT_TIMESTAMP);
  CREATE TABLE Note (id integer PRIMARY KEY, due DATETIME);`;

/** How Prisma stores 2024-10-25T10:00:00.123Z and the start of 2020. */
const STORED = {
  'epoch-milliseconds': ['1729850400123', '1577836800000'],
  'iso-datetime': ["'2024-10-25T10:00:00.123+00:00'", "'2020-01-01T00:00:00.000+00:00'"],
};
const NEW_YEAR = '2020-01-01T01:00:00+01:00';

const cellsIn = async (database, table = 'Post', column = 'createdAt') =>
  (await database.query(`SELECT quote(${column}) FROM ${table} ORDER BY ${column}`)).flat();
const timesIn = async (database, options) => (await recordsIn(database, options)).map(({ fields }) => fields.createdAt);
const loadNote = (database, options) => loadFiles(database, { 'Note.json': `[{"due": "${NEW_YEAR}"}]` }, options);

onEngines([sqlite], "Prisma's times", (engine) => {
  for (const [storage, [october, newYear]] of Object.entries(STORED)) {
    const filled = (history = HISTORY) => engine.create(`${history}${TABLES} INSERT INTO Post VALUES (1, ${october})`);

    it(`dump as ISO times, and load as the database stores them: ${storage}`, async () => {
      // `prisma db push` keeps no history.
      for (const history of [HISTORY, '']) {
        const database = await filled(history);
        expect(await timesIn(database)).to.deep.equal(['2024-10-25T10:00:00.123000Z']);
        await loadFiles(database, { 'Post.json': `[{"id": 2, "createdAt": "${NEW_YEAR}"}, {"id": 3}]` });
        expect((await cellsIn(database)).slice(0, 2)).to.deep.equal([newYear, october]);
        expect((await timesIn(database))[2]).to.match(/^\d{4}-.*Z$/);
        await loadNote(database);
        expect(await cellsIn(database, 'Note', 'due')).to.deep.equal([newYear]);
      }
    });

    it(`come back unchanged in an empty schema, even those stored otherwise: ${storage}`, async () => {
      for (const [history, format] of [
        [HISTORY, 'json'],
        ['', 'yaml'],
        ['', 'csv'],
      ]) {
        const [source, target] = [await filled(history), await engine.create(history + TABLES)];
        await source.exec(`INSERT INTO Post VALUES (2, ${newYear}), (3, ${newYear}), (4, '2021-01-01 00:00:00'),
          (5, 1.5), (6, 9000000000000000000); INSERT INTO Note VALUES (1, '2021-01-01 00:00:00')`);
        await source.exec(`INSERT INTO Post VALUES (7, ${october})`);
        const { warnings } = await loadFiles(target, { [`a.${format}`]: await dump(source, { format }) });
        expect(warnings).to.deep.equal([]);
        expect(await cellsIn(target)).to.deep.equal(await cellsIn(source));
        expect(await cellsIn(target, 'Note', 'due')).to.deep.equal(["'2021-01-01 00:00:00'"]);
      }
    });

    it(`load from a fixture that has them as they are stored: ${storage}`, async () => {
      const records = fixture([['Post', 1, { createdAt: { $stored: JSON.parse(october.replaceAll("'", '"')) } }]]);
      expect(await load(await filled(), records)).to.include({ unchanged: 1 });
      const empty = await engine.create(HISTORY + TABLES);
      await load(empty, records);
      expect(await cellsIn(empty)).to.deep.equal([october]);
    });

    it(`survive a migration: ${storage}`, async () => {
      const database = await engine.create(`${HISTORY}
        CREATE TABLE Post (id integer PRIMARY KEY, type text NOT NULL, createdAt DATETIME, airs DATETIME);
        INSERT INTO Post VALUES (1, 'Post', ${newYear}, NULL), (2, 'Video', ${october}, ${newYear})`);
      const config = configFile({
        Post: { table: 'Post', discriminator: 'type', value: 'Post' },
        Video: { extends: 'Post', fields: ['airs'] },
      });
      const before = await dump(database, { config });
      for (const layout of ['mti', 'abstract', 'sti']) {
        await migrate(database, layout, { config });
        expect(await dump(database, { config }), layout).to.equal(before);
      }
      expect(await cellsIn(database)).to.deep.equal([newYear, october]);
    });
  }

  it('are milliseconds, with a warning, where nothing shows or says which', async () => {
    const database = await engine.create(HISTORY + TABLES);
    expect((await loadNote(database)).warnings.join()).to.include('`iso-datetime`');
    expect(await cellsIn(database, 'Note', 'due')).to.deep.equal([STORED['epoch-milliseconds'][1]]);

    const other = await engine.create(HISTORY + TABLES);
    const config = configFile({ Post: { types: { createdAt: 'iso-datetime' } } });
    expect((await loadNote(other, { config })).warnings).to.deep.equal([]);
    expect(await cellsIn(other, 'Note', 'due')).to.deep.equal([STORED['iso-datetime'][1]]);
  });

  it('are not seen in seconds, nor where the config says `datetime`', async () => {
    const database = await engine.create(`${TABLES} INSERT INTO Post VALUES (1, 1729850400)`);
    expect(await timesIn(database)).to.deep.equal([{ $stored: 1729850400 }]);
    await database.exec('UPDATE Post SET createdAt = 1729850400123');
    expect(JSON.stringify(await inspect(database))).to.include('it stores createdAt as milliseconds');
    const config = configFile({ Post: { types: { createdAt: 'datetime' } } });
    expect(await timesIn(database, { config })).to.deep.equal([{ $stored: 1729850400123 }]);
  });

  it('may be before 1970, and take no microseconds', async () => {
    const database = await engine.create(`${HISTORY}${TABLES} INSERT INTO Post VALUES (1, -1)`);
    expect(await timesIn(database)).to.deep.equal(['1969-12-31T23:59:59.999000Z']);
    const { text } = await failureOf(load(database, fixture([['Note', 1, { due: '2020-01-01T00:00:00.000001Z' }]])));
    expect(text).to.include('the column keeps 3');
  });
});

onEngines(
  engines.filter((engine) => engine !== sqlite),
  "Prisma's times from SQLite",
  (engine) => {
    it('load as times, with the config of that database', async () => {
      const config = configFile({ post: { types: { seen: 'epoch-milliseconds' } } });
      const source = await sqlite.create(
        'CREATE TABLE post (id integer PRIMARY KEY, seen DATETIME); INSERT INTO post VALUES (1, 1729850400123)',
      );
      const target = await engine.create('CREATE TABLE post (id integer PRIMARY KEY, seen $DATETIME)');
      await load(target, await dump(source), { config });
      expect((await recordsIn(target))[0].fields.seen).to.match(/^2024-10-25T10:00:00\.123000Z?$/);
    });
  },
);
