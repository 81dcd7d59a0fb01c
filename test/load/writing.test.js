import { expect } from 'chai';
import fc from 'fast-check';
import { onEachEngine, postgres, rowsIn, sqlite } from '../support/databases.js';
import { EXAMPLE, emptyEstate, estate, flat, plot } from '../support/estate.js';
import { dump, failureOf, fixture, load } from '../support/poly.js';

onEachEngine('Writing', (engine) => {
  it('gives the same objects in any order of records and files', async () => {
    const expected = await dump(await estate(engine));
    const { objects, naturalKeys } = JSON.parse(EXAMPLE);
    for (const shuffled of fc.sample(fc.shuffledSubarray(objects, { minLength: objects.length }), {
      seed: 3,
      numRuns: 3,
    })) {
      const database = await emptyEstate(engine);
      const records = shuffled.map((record) => JSON.stringify(record));
      await load(database, [fixture(records.slice(0, 5), { naturalKeys }), fixture(records.slice(5))]);
      expect(await dump(database)).to.equal(expected);
    }
  });

  it('loads cycles through NOT NULL keys that cannot be deferred, and updates that join them', async () => {
    const database = await engine.create(
      engine !== sqlite
        ? `CREATE TABLE hens (id $ID, egg_id integer NOT NULL, twin_id integer NOT NULL REFERENCES hens (id)); CREATE TABLE eggs (id $ID, hen_id integer NOT NULL REFERENCES hens (id));
           ALTER TABLE hens ADD FOREIGN KEY (egg_id) REFERENCES eggs (id)`
        : 'CREATE TABLE hens (id $ID, egg_id integer NOT NULL REFERENCES eggs, twin_id integer NOT NULL REFERENCES hens); CREATE TABLE eggs (id $ID, hen_id integer NOT NULL REFERENCES hens)',
    );
    await load(
      database,
      fixture([
        ['hens', 1, { egg: 1, twin: 2 }],
        ['hens', 2, { egg: 1, twin: 1 }],
        ['eggs', 1, { hen: 2 }],
      ]),
    );
    await load(
      database,
      fixture([
        ['hens', 1, { egg: 2, twin: 3 }],
        ['eggs', 2, { hen: 3 }],
        ['hens', 3, { egg: 2, twin: 3 }],
      ]),
    );
    expect(await database.query('SELECT * FROM hens ORDER BY id')).to.deep.equal([
      ['1', '2', '3'],
      ['2', '1', '1'],
      ['3', '2', '3'],
    ]);
  });

  it('lets a new object take a unique value that an update gives up', async () => {
    const database = await engine.create(
      "CREATE TABLE t (id $ID, code text UNIQUE, up integer REFERENCES t (id)); INSERT INTO t VALUES (1, 'a', NULL)",
    );
    await load(
      database,
      fixture([
        ['t', 2, { code: 'a' }],
        ['t', 1, { code: 'b', up: 2 }],
      ]),
    );
    expect(await database.query('SELECT code FROM t ORDER BY id')).to.deep.equal([['b'], ['a']]);
  });

  it('moves sequences up, and never down', async () => {
    const database = await engine.create('CREATE TABLE t (id $ID, n integer)');
    const next = async () => (await database.query('INSERT INTO t (n) VALUES (0) RETURNING id'))[0][0];
    await load(database, fixture([['t', 40]]));
    expect(await next()).to.equal('41');
    await database.exec('DELETE FROM t');
    await load(database, fixture([['t', 3], ['t']]));
    expect(await database.query('SELECT id FROM t ORDER BY id')).to.deep.equal([['3'], ['42']]);
    expect(await next()).to.equal('43');
  });

  it('changes nothing in a dry run, sequences included', async () => {
    const database = await emptyEstate(engine);
    const rows = await rowsIn(database);
    expect(await load(database, EXAMPLE, { dryRun: true })).to.include({ inserted: 12, dryRun: true });
    expect(await rowsIn(database)).to.deep.equal(rows);
    // InnoDB's counters pass any id that is inserted, and no rollback moves them back.
    if (engine.dialect === 'mysql') return;
    expect(await database.query("INSERT INTO estate_tag (slug) VALUES ('x') RETURNING id")).to.deep.equal([['1']]);
  });

  it('gives a missing field its default, keeps an explicit null, and never writes a generated column', async () => {
    const database = await engine.create(
      "CREATE TABLE t (id $ID, a text DEFAULT 'x', b integer NOT NULL DEFAULT (1 + 1), c integer GENERATED ALWAYS AS (b * 2) STORED)",
    );
    await load(
      database,
      fixture([
        ['t', 1, {}],
        ['t', 2, { a: null, b: 5, c: 99 }],
      ]),
    );
    expect(await database.query('SELECT a, b, c FROM t ORDER BY id')).to.deep.equal([
      ['x', '2', '4'],
      [null, '5', '10'],
    ]);
  });

  it('reports all problems together, each with its place, and loads nothing', async () => {
    const database = await estate(engine);
    const rows = await rowsIn(database);
    const error = await failureOf(
      load(
        database,
        fixture([
          ['estate.flat', 10, flat({ agent: ['nobody@example.com'], tags: [1, 77] })],
          ['estate.plot', 11, plot({ flor: 1, plot_type: 'agricultural land' })],
          ['estate.flat', 12, flat({ title: undefined, has_lift: null, floor: [1] })],
          ['estate.lease', 12, { flat: 4, rent: '1.00' }],
          ['estate.flta', 13, {}],
          '{"model": "estate.tag", "pk": 14, "fields": {"slug": "a", "slug": "b"}}',
          '{"model": "estate.tag", "slug": "a"}',
          ['estate.viewing', 'x', { estate: ['Loft'], on: '2024-01-01' }],
          ['estate.flat', 15, flat({ polymorphic_ctype: 9, agent: ['a', 'b'] })],
          ['estate.flat', 16, flat()],
        ]),
      ),
    );
    expect(error.message).to.equal('16 problems in a.json. Nothing was loaded.');
    expect(error.lines).to.have.members([
      'a.json:2 estate.flat agent: no estate.agent has the key ["nobody@example.com"]',
      'a.json:2 estate.flat tags: no estate.tag has the pk 77',
      'a.json:3 estate.plot flor: unknown field. Did you mean "floor", a field of estate.flat?',
      'a.json:3 estate.plot plot_type: "agricultural land" has 17 characters; the column holds 12',
      'a.json:4 estate.flat floor: [1] is not a whole number',
      'a.json:4 estate.flat has_lift: must not be null',
      'a.json:4 estate.flat title: is missing, and a new object needs it',
      'a.json:5 estate.lease flat: no estate.flat has the pk 4',
      'a.json:6 There is no model "estate.flta". Did you mean "estate.flat"?',
      'a.json:7 estate.tag slug: is given twice',
      'a.json:8 the record has no "fields"',
      'a.json:8 unknown member "slug". A record has "model", "pk" and "fields"',
      'a.json:9 estate.viewing id: "x" is not a number',
      'a.json:9 estate.viewing estate: ["Loft"] is a natural key, but estate.realestate has none. Give its id, or a `naturalKey` in the config',
      'a.json:10 estate.flat polymorphic_ctype: leave it out: "model" gives the type',
      'a.json:10 estate.flat agent: ["a","b"] is not a natural key of estate.agent, which has 1 part',
    ]);
    expect(await rowsIn(database)).to.deep.equal(rows);
  });

  it('names the records that only a constraint refuses', async () => {
    const database = await estate(engine);
    const rows = await rowsIn(database);
    const records = Array.from({ length: 300 }, (_, at) => [
      'estate.flat',
      100 + at,
      flat({ floor: at === 7 || at === 250 ? -1 : at }),
    ]);
    const { lines } = await failureOf(load(database, fixture(records)));
    expect(lines.map((line) => line.replace(/ estate.flat .*floor.*/, ''))).to.deep.equal(['a.json:9', 'a.json:252']);
    const repeated = await failureOf(
      load(
        database,
        fixture([
          ['estate.plot', 9, plot()],
          ['estate.plot', 10, plot({ cadastral: '007-114' })],
        ]),
      ),
    );
    expect(repeated.lines.join()).to.match(/^a.json:3 estate.plot .*cadastral/);
    expect(await rowsIn(database)).to.deep.equal(rows);
  });

  it('names the record behind a deferred composite key', async () => {
    const database = await engine.create(`CREATE TABLE a (x integer, y integer, note text, PRIMARY KEY (x, y));
      CREATE TABLE b (id $ID, x integer, y integer, FOREIGN KEY (x, y) REFERENCES a (x, y) DEFERRABLE INITIALLY DEFERRED)`);
    const { lines } = await failureOf(
      load(
        database,
        fixture([
          ['a', [1, 2]],
          ['b', 1, { x: 1, y: 2 }],
          ['b', 2, { x: 2, y: 1 }],
        ]),
      ),
    );
    expect(lines).to.deep.equal(['a.json:4 b x, y: no row of a has (x, y) = (2, 1)']);
  });

  it('warns where a trigger stores something else than it was given', async () => {
    const database = await engine.create(
      `CREATE TABLE t (id $ID, name text); ${
        engine === postgres
          ? 'CREATE FUNCTION shout() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN NEW.name = upper(NEW.name); RETURN NEW; END $$; CREATE TRIGGER shout BEFORE INSERT ON t FOR EACH ROW EXECUTE FUNCTION shout()'
          : engine.dialect === 'mysql'
            ? 'CREATE TRIGGER shout BEFORE INSERT ON t FOR EACH ROW SET NEW.name = upper(NEW.name)'
            : 'CREATE TRIGGER shout AFTER INSERT ON t BEGIN UPDATE t SET name = upper(name) WHERE id = NEW.id; END'
      }`,
    );
    const { warnings } = await load(
      database,
      fixture([
        ['t', 1, { name: 'a' }],
        ['t', 2, { name: 'B' }],
      ]),
    );
    expect(warnings).to.deep.equal([
      'Trigger shout on t changed 1 row of t. --no-triggers loads just what the files hold.',
    ]);
  });
});

describe('Writing', () => {
  it('fills identity columns of both kinds, and moves their sequences', async () => {
    const database = await postgres.create(
      'CREATE TABLE t (id integer GENERATED ALWAYS AS IDENTITY PRIMARY KEY, ticket bigint GENERATED BY DEFAULT AS IDENTITY, n integer)',
    );
    await load(
      database,
      fixture([
        ['t', 7, { ticket: 70 }],
        ['t', 8, {}],
      ]),
    );
    await load(database, fixture([['t', 7, { n: 1 }]]));
    await database.exec('INSERT INTO t DEFAULT VALUES');
    expect(await database.query('SELECT * FROM t ORDER BY id')).to.deep.equal([
      ['7', '70', '1'],
      ['8', '1', null],
      ['9', '71', null],
    ]);
  });

  it('works through partitions, and beside tables that inherit', async () => {
    const schema = `CREATE TABLE events (id integer, day date, PRIMARY KEY (id, day)) PARTITION BY RANGE (day);
      CREATE TABLE events_old PARTITION OF events FOR VALUES FROM (MINVALUE) TO ('2024-01-01'); CREATE TABLE events_new PARTITION OF events DEFAULT;
      CREATE TABLE cities (id integer PRIMARY KEY, name text); CREATE TABLE capitals (state text) INHERITS (cities);`;
    const source = await postgres.create(
      `${schema} INSERT INTO events VALUES (1, '2020-01-01'), (2, '2025-01-01'); INSERT INTO cities VALUES (1, 'a'); INSERT INTO capitals VALUES (1, 'b', 'c')`,
    );
    const target = await postgres.create(schema);
    expect(await load(target, await dump(source))).to.include({ inserted: 4 });
    expect(await rowsIn(target)).to.deep.equal(await rowsIn(source));
  });

  it("does not let SQLite's ON CONFLICT REPLACE delete a stored row", async () => {
    const database = await sqlite.create(
      "CREATE TABLE t (id integer PRIMARY KEY, code text UNIQUE ON CONFLICT REPLACE); INSERT INTO t VALUES (1, 'a')",
    );
    expect((await failureOf(load(database, fixture([['t', 2, { code: 'a' }]])))).lines).to.deep.equal([
      'a.json:2 t code: the stored row of t with id 1 has "a" already, and the unique constraint ("code") of t allows it only once. ' +
        'If they are the same object, give t `naturalKey: [code]` in the config. If not, change the record or that row',
    ]);
  });
});
