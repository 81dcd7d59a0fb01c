import { Readable } from 'node:stream';
import { expect } from 'chai';
import fc from 'fast-check';
import * as library from '../../dist/src/index.js';
import { SHORTCUT_AFTER } from '../../dist/src/load/intake.js';
import { SeenPks } from '../../dist/src/load/seen-pks.js';
import { StagingTable } from '../../dist/src/load/staging-table.js';
import { afterTest, temporaryFile } from '../support/cleanup.js';
import { onEachEngine, rowsIn, sqlite } from '../support/databases.js';
import { configFile, failureOf, fixture, load, recordsIn } from '../support/poly.js';

const SCHEMA = `CREATE TABLE tag (id $ID, slug varchar(200) NOT NULL UNIQUE);
  CREATE TABLE writer (id $ID, given varchar(20) NOT NULL, family varchar(20) NOT NULL, UNIQUE (given, family));
  CREATE TABLE post (id $ID, writer_id integer REFERENCES writer (id));
  CREATE TABLE post_tags (post_id integer NOT NULL REFERENCES post (id), tag_id integer NOT NULL REFERENCES tag (id),
    PRIMARY KEY (post_id, tag_id))`;
const HEADER = { naturalKeys: { tag: ['slug'], writer: ['given', 'family'] } };

/** Some are others' escaped forms, or run together as others do. */
const SLUGS = ['a', 'a\tb', 'a\\tb', 'a\\\\tb', "o'c", 'é"', '1', '01'];
const WRITERS = [
  ['a', 'bc'],
  ['ab', 'c'],
  ['1:a', 'b'],
  ['1', 'a1:b'],
];
const tags = SLUGS.map((slug, at) => ['tag', 10 + at, { slug }]);
const writers = WRITERS.map(([given, family], at) => ['writer', 20 + at, { family, given }]);

onEachEngine('A reference that names an earlier record', (engine) => {
  let lookUps = 0;
  beforeEach(() => {
    const { fillFrom } = StagingTable.prototype;
    lookUps = 0;
    StagingTable.prototype.fillFrom = function (...args) {
      lookUps++;
      return fillFrom.apply(this, args);
    };
    afterTest(() => (StagingTable.prototype.fillFrom = fillFrom));
  });

  const linksIn = (database) =>
    database.query('SELECT post_id, slug FROM post_tags JOIN tag ON tag.id = tag_id ORDER BY 1, tag.id');

  it('needs no look-up, and finds what a look-up does', async () => {
    const post = fc.record({
      tags: fc.array(fc.constantFrom(...SLUGS.map((slug) => [slug]), 10, 11), { maxLength: 3 }),
      writer: fc.constantFrom(...WRITERS, 21, null),
    });
    const posts = fc.sample(post, { seed: 7, numRuns: 30 * SHORTCUT_AFTER }).map((fields, at) => ['post', at, fields]);
    const [first, last] = [await engine.create(SCHEMA), await engine.create(SCHEMA)];
    // A shortcut is taken only from the next piece of the file on.
    const stream = Readable.from(fixture([...tags, ...writers, ...posts], HEADER).match(/[^]{1,20000}/g));
    await library.load({ db: first.url, inputs: [{ name: 'a.json', stream }] });
    expect(lookUps).to.equal(0);
    await load(last, fixture([...posts, ...tags, ...writers], HEADER));
    expect(lookUps).to.equal(2);
    expect(await rowsIn(first)).to.deep.equal(await rowsIn(last));
  });

  for (const [title, stored] of [
    ['matches a stored object', "(2, 'a')"],
    ['finds its pk taken', "(1, 'b')"],
  ]) {
    it(`follows a record that ${title}`, async () => {
      const database = await engine.create(`${SCHEMA}; INSERT INTO tag VALUES ${stored}`);
      const records = [
        ['tag', 1, { slug: 'a' }],
        ['post', 1, { tags: [['a']] }],
      ];
      await load(database, fixture(records, HEADER));
      expect(await linksIn(database)).to.deep.equal([['1', 'a']]);
    });
  }

  it('is looked up like the others where one comes before its record, and its repeat is still a repeat', async () => {
    const database = await engine.create(SCHEMA);
    const posts = [
      ['post', 1, { writer: WRITERS[0] }],
      ['post', 2, { writer: WRITERS[1] }],
    ];
    await load(database, fixture([writers[0], ...posts, writers[1], ...posts], HEADER));
    expect((await database.query('SELECT id, writer_id FROM post ORDER BY 1')).join(' ')).to.equal('1,20 2,21');
  });

  it('is looked up where there are too many names to keep', async () => {
    const database = await engine.create(SCHEMA);
    const slugOf = (pk) => String(pk).padStart(200, 'x');
    const many = Array.from({ length: 30_000 }, (_, pk) => ['tag', pk, { slug: slugOf(pk) }]);
    await load(
      database,
      fixture([...writers, ...many, ['post', 1, { writer: WRITERS[1], tags: [[slugOf(5)]] }]], HEADER),
    );
    expect(lookUps).to.equal(1);
    expect(await linksIn(database)).to.deep.equal([['1', slugOf(5)]]);
    expect(await database.query('SELECT writer_id FROM post')).to.deep.equal([['21']]);
  });

  it('is refused where two records have its name', async () => {
    const database = await engine.create(SCHEMA.replace('NOT NULL UNIQUE', 'NOT NULL'));
    database.config = configFile({ tag: { naturalKey: ['slug'] } });
    const twin = ['tag', 11, { slug: engine.dialect === 'mysql' ? 'A' : 'a' }];
    const { lines } = await failureOf(load(database, fixture([tags[0], twin, ['post', 1, { tags: [['a']] }]])));
    expect(lines).to.deep.equal(['a.json:4 post tags: more than one tag has the key ["a"]']);
  });

  it('is refused where that record is of another type than it leads to', async () => {
    const database = await engine.create(`CREATE TABLE place (id $ID, name varchar(20) NOT NULL UNIQUE);
      CREATE TABLE cafe (place_ptr_id integer PRIMARY KEY REFERENCES place (id), seats integer);
      CREATE TABLE menu (id $ID, cafe_id integer REFERENCES cafe (place_ptr_id))`);
    const records = [
      ['place', 1, { name: 'Park' }],
      ['cafe', 2, { name: 'Corner' }],
      ['menu', 1, { cafe: ['Corner'] }],
    ];
    const header = { naturalKeys: { place: ['name'] } };
    const { lines } = await failureOf(load(database, fixture([...records, ['menu', 2, { cafe: ['Park'] }]], header)));
    expect(lines).to.deep.equal(['a.json:5 menu cafe: no cafe has the key ["Park"]']);
    lookUps = 0;
    await load(database, fixture(records, header));
    expect([lookUps, await database.query('SELECT cafe_id FROM menu')]).to.deep.equal([0, [['2']]]);
  });

  it('is soon left to the look-up in a large load, where the target has stored rows', async () => {
    const database = await engine.create(`${SCHEMA}; INSERT INTO writer VALUES (20, 'another', 'one')`);
    const posts = Array.from({ length: 8000 }, (_, pk) => ['post', pk, { writer: WRITERS[0] }]);
    const padded = fixture([writers[0], ...posts], HEADER).replaceAll('"fields"', `${' '.repeat(3000)}"fields"`);
    const { put } = SeenPks.prototype;
    let misses = 0;
    SeenPks.prototype.put = function (...args) {
      put.apply(this, args);
      misses += Number(this.hasMissed);
    };
    afterTest(() => (SeenPks.prototype.put = put));
    await library.load({ db: database.url, inputs: [temporaryFile('a.json', padded)] });
    expect(misses).to.be.above(2000);
    expect(
      await database.query('SELECT count(*), min(given), max(given) FROM post JOIN writer w ON w.id = writer_id'),
    ).to.deep.equal([['8000', 'a', 'a']]);
  });

  if (engine === sqlite) {
    it('keeps a pk that only looks like a number', async () => {
      const database = await engine.create(SCHEMA.replace('writer (id $ID', 'writer (id bigint PRIMARY KEY'));
      await load(
        database,
        fixture([writers[0].with(1, { $stored: '0x10' }), ['post', 1, { writer: WRITERS[0] }]], HEADER),
      );
      expect(await database.query('SELECT writer_id FROM post')).to.deep.equal([['0x10']]);
    });
  }

  it('is what a dump with natural keys writes', async () => {
    const database = await engine.create(SCHEMA);
    await load(database, fixture([['post', 1, { writer: 20, tags: [10] }], tags[0], writers[0]]));
    const modelsIn = async (options) => (await recordsIn(database, options)).map(({ model }) => model);
    expect(await modelsIn({ naturalKeys: true })).to.deep.equal(['tag', 'writer', 'post']);
    expect(await modelsIn()).to.deep.equal(['post', 'tag', 'writer']);
  });
});
