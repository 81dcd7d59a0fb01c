import { expect } from 'chai';
import { ALL_SHAPES, createShape } from '../migrate/all-shapes.js';
import { onEachEngine, sqlite } from '../support/databases.js';
import { emptyEstate, estate } from '../support/estate.js';
import { inEachLayout } from '../support/layouts.js';
import { check, configFile, dump, failureOf, load, poly, recordsIn } from '../support/poly.js';

const shape = (engine, name) =>
  createShape(
    engine,
    ALL_SHAPES.find((other) => other.name === name),
  );

/** "flat 2" for each object of a dump, content types aside. */
async function objectsIn(database, model, where, options) {
  const records = await recordsIn(database, { models: [model], where, ...options });
  return records.flatMap(({ model: label, pk }) =>
    label.includes('contenttype') ? [] : `${label.replace(/.*\./, '')} ${pk}`,
  );
}

const RELATED = { withRelated: true };
const REFERRERS = { withReferrers: true };

onEachEngine('A subset', (engine) => {
  inEachLayout((arrange) => {
    it('is chosen by the same names, follows every reference, and loads into an empty database', async () => {
      const database = await arrange(await estate(engine));
      const objects = (...args) => objectsIn(database, ...args);
      expect(await objects('flat', 'floor > 3 AND agent = 1 AND agent_id = 1 AND pk = id')).to.deep.equal([
        'penthouse 3',
      ]);
      expect(await objects('realestate', "model <> 'estate.flat' AND price < 99999")).to.deep.equal([
        'realestate 1',
        'plot 4',
      ]);
      const leased = "EXISTS (SELECT 1 FROM estate_agent a WHERE a.id = self.agent AND a.name LIKE 'Town%')";
      expect(await objects('realestate', leased)).to.deep.equal(['flat 2']);

      expect(await objects('note', 'TRUE', RELATED)).to.deep.equal(['agent 2', 'note 1', 'flat 2']);
      expect(await objects('viewing', 'estate = 4', RELATED)).to.deep.equal([
        'agent 1',
        'plot 4',
        'tag 1',
        'viewing 2',
      ]);
      expect(await objects('viewing', undefined, { ...RELATED, only: ['2'], exclude: ['tag'] })).to.deep.equal([
        'agent 1',
        'plot 4',
        'viewing 2',
      ]);
      expect(await objects('agent', 'id = 2', REFERRERS)).to.deep.equal(['agent 2', 'lease 1', 'note 1', 'flat 2']);
      // The agent comes along, but not its other listing.
      expect(await objects('tag', "slug = 'quiet'", REFERRERS)).to.deep.equal([
        'agent 1',
        'realestate 1',
        'penthouse 3',
        'tag 1',
        'tag 2',
        'viewing 1',
      ]);

      for (const naturalKeys of [false, true]) {
        const choice = { models: ['flat'], where: 'TRUE', ...REFERRERS };
        const empty = await emptyEstate(engine, { otherTypeIds: true });
        await load(empty, await dump(database, { ...choice, naturalKeys }));
        expect((await check(empty)).findings).to.deep.equal([]);
        const whole = { exclude: ['contenttype'], naturalKeys: true };
        expect(await recordsIn(empty, whole)).to.deep.equal(await recordsIn(database, { ...choice, ...whole }));
      }
    });

    it('goes through cycles, and keys that are references or other columns', async () => {
      const database = await arrange(await shape(engine, 'references of every kind'));
      await database.exec('DELETE FROM zoo_stamp WHERE id = 1');
      const animals = ['cat 3', 'cat 4', 'dog 1', 'puppy 2', 'keeper 1', 'keeper 2'];
      expect(await objectsIn(database, 'stamp', 'TRUE', RELATED)).to.have.members([
        ...animals,
        'passport 3',
        'stamp 2',
      ]);
      expect(await objectsIn(database, 'puppy', 'TRUE', { ...RELATED, exclude: ['cat'] })).to.have.members([
        'dog 1',
        'puppy 2',
        'keeper 1',
      ]);
      expect(await objectsIn(database, 'passport', 'animal = 3', REFERRERS)).to.have.members([
        ...animals,
        'passport 3',
        'stamp 2',
      ]);
    });
  });

  it('follows a long chain in both directions, through generic references held as text too', async () => {
    const database = await engine.create(`
      CREATE TABLE steps (id integer PRIMARY KEY, earlier integer REFERENCES steps (id), cause_type text, cause_id text);
      CREATE TABLE events (id varchar(9) PRIMARY KEY, step ${engine.dialect === 'mysql' ? 'integer' : 'bigint'} REFERENCES steps (id));
      CREATE INDEX steps_earlier ON steps (earlier);
      INSERT INTO steps (id, earlier) WITH RECURSIVE n (i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 3000)
        SELECT i, CASE WHEN i NOT IN (1, 1001, 2001) THEN i - 1 END FROM n;
      INSERT INTO events VALUES ('e', 500), ('f', 2500);
      UPDATE steps SET cause_type = 'Event', cause_id = 'e' WHERE id = 1001;
      UPDATE steps SET cause_type = 'Step', cause_id = '2010' WHERE id = 1; ANALYZE${engine.dialect === 'mysql' ? ' TABLE steps' : ''}`);
    expect(await objectsIn(database, 'steps', 'id = 2000', RELATED)).to.have.length(1000 + 1 + 500 + 10);
    expect(await objectsIn(database, 'steps', 'id = 2400', REFERRERS)).to.have.length(1000 + 1);
  });

  it('follows a cycle of many references, in whatever order a chain takes them', async () => {
    const columns = Array.from({ length: 20 }, (_, at) => `r${at}`);
    const rows = Array.from(
      { length: 30 },
      (_, at) => `INSERT INTO node (id, r${(at * 7) % 20}) VALUES (${at + 1}, ${at});`,
    );
    const database = await engine.create(`
      CREATE TABLE node (id integer PRIMARY KEY, ${columns.map((name) => `${name} integer REFERENCES node (id)`).join(', ')});
      INSERT INTO node (id) VALUES (0); ${rows.join('')}`);
    expect(await objectsIn(database, 'node', 'id = 25', RELATED)).to.have.length(26);
  });

  it('asks a random condition once, and takes objects with several key columns or none', async () => {
    const database = await engine.create(`
      CREATE TABLE shelves (room varchar(9), number integer, PRIMARY KEY (room, number));
      CREATE TABLE log (room varchar(9), shelf integer, note text, FOREIGN KEY (room, shelf) REFERENCES shelves (room, number));
      INSERT INTO shelves WITH RECURSIVE n (i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 200) SELECT 'it''s', i FROM n;
      INSERT INTO log SELECT room, number, NULL FROM shelves`);
    const half = { postgres: 'random() < 0.5', sqlite: 'random() < 0', mysql: 'rand() < 0.5' }[engine.dialect];
    for (const [model, options] of [
      ['log', RELATED],
      ['shelves', REFERRERS],
    ]) {
      const records = await recordsIn(database, { models: [model], where: half, ...options });
      const shelves = records.flatMap(({ pk }) => pk?.[1] ?? []);
      expect(shelves.length).to.be.within(40, 160);
      expect(records.flatMap(({ fields }) => fields.shelf ?? [])).to.have.members(shelves);
    }
  });

  it('tells apart keys that a float could not', async () => {
    for (const type of ['bigint', 'decimal(20, 0)']) {
      const ids = ['-9007199254740993', '9007199254740993'];
      const database = await engine.create(`CREATE TABLE t (id ${type} PRIMARY KEY, name text);
        INSERT INTO t VALUES (${ids[0]}, 'a'), (${ids[1]}, 'a'), (-9007199254740992, 'b'), (9007199254740992, 'b')`);
      for (const choice of [{ only: ids }, { where: "name = 'a'" }]) {
        const records = await recordsIn(database, { models: ['t'], ...choice });
        expect(records.map(({ fields }) => fields.name).join(), type).to.equal('a,a');
      }
    }
  });

  it('tells apart the objects that share an id in separate tables', async () => {
    const database = await engine.create(`
      CREATE TABLE articles (id $ID, title text); CREATE TABLE opinions (id $ID, title text);
      CREATE TABLE replies (id $ID, opinion_id integer REFERENCES opinions (id), item_type text, item_id integer);
      INSERT INTO articles (title) VALUES ('a'), ('b'); INSERT INTO opinions (title) VALUES ('o'), ('p');
      INSERT INTO replies (opinion_id, item_type, item_id) VALUES (1, 'Article', 2)`);
    const [article, opinion] = ['articles', 'opinions'].map((table) => ({ extends: 'post', table }));
    database.config = configFile({ post: { abstract: true }, article, opinion });
    expect(await objectsIn(database, 'replies', undefined, RELATED)).to.have.members([
      'article 2',
      'opinion 1',
      'replies 1',
    ]);
    expect(await objectsIn(database, 'post', "title IN ('a', 'p')", REFERRERS)).to.deep.equal([
      'article 1',
      'opinion 2',
    ]);
  });

  it('refuses a target of no known type, and a condition that it cannot use', async () => {
    const database = await estate(engine);
    const refusal = async (options) => (await failureOf(dump(database, options))).text;
    expect(await refusal({ models: ['realestate'], where: 'floor = 3' })).to.include(
      'For estate.realestate it sees id, title',
    );
    expect(await refusal({ models: ['estate'], where: 'TRUE' })).to.include('--where goes with one model');
    expect(await refusal({ models: ['flat'], where: 'TRUE', only: ['2'] })).to.include('not both');
    await database.exec('UPDATE estate_realestate SET polymorphic_ctype_id = NULL WHERE id = 4');
    expect(await refusal({ models: ['viewing'], where: 'id = 2', ...RELATED })).to.include('names no type');
  });
});

describe('poly dump --pks', () => {
  it('finds numbers and text in a column with no type', async () => {
    const database = await sqlite.create(
      "CREATE TABLE t (id PRIMARY KEY); INSERT INTO t VALUES (1), (2), ('3'), ('x')",
    );
    expect(await objectsIn(database, 't', undefined, { only: ['1', '3', 'x'] })).to.deep.equal(['t 1', 't 3', 't x']);
  });
});

describe('poly dump --where', () => {
  it('takes related objects, and warns of what it could not follow', async () => {
    const { url } = await sqlite.create(`
      CREATE TABLE authors (id $ID); CREATE TABLE books (id $ID, author_id integer, owner_id integer, item_type text, item_id integer);
      INSERT INTO authors VALUES (1), (2); INSERT INTO books VALUES (1, 2, 5, 'Ghost', 1), (2, 1, NULL, NULL, NULL)`);
    const { stdout, stderr } = await poly(['dump', 'books', '--where', 'id = 1', '--with-related', '--db', url]);
    expect(JSON.parse(stdout).objects.map(({ model, pk }) => `${model} ${pk}`)).to.deep.equal(['authors 2', 'books 1']);
    expect(stderr).to.include('did not follow books.owner_id').and.to.include('item_type is Ghost');
  });
});
