import { expect } from 'chai';
import { onEachEngine, postgres, rowsIn, sqlite, stateOf } from '../support/databases.js';
import { dump, failureOf, fixture, load } from '../support/poly.js';

onEachEngine('Swapping unique values', (engine) => {
  const SEATS = `CREATE TABLE seat (id $ID, code text NOT NULL UNIQUE, note text);
    INSERT INTO seat VALUES (1, 'a', 'kept'), (2, 'b', NULL), (3, 'c', 'other');`;
  const swap = fixture([
    ['seat', 1, { code: 'b' }],
    ['seat', 2, { code: 'a' }],
  ]);

  it('keeps the other columns, and the rows that refer to them', async () => {
    const database = await engine.create(`${SEATS}
      CREATE TABLE ticket (id $ID, seat_id integer REFERENCES seat (id) DEFERRABLE INITIALLY DEFERRED);
      INSERT INTO ticket VALUES (1, 2)`);
    expect(await load(database, swap)).to.include({ updated: 2, inserted: 0 });
    expect(await database.query('SELECT * FROM seat ORDER BY id')).to.deep.equal([
      ['1', 'b', 'kept'],
      ['2', 'a', null],
      ['3', 'c', 'other'],
    ]);
    expect(await database.query('SELECT * FROM ticket')).to.deep.equal([['1', '2']]);
  });

  for (const action of ['CASCADE', 'SET NULL']) {
    it(`is refused where taking a row out would ${action}`, async () => {
      const database = await engine.create(`${SEATS}
        CREATE TABLE ticket (id $ID, seat_id integer REFERENCES seat (id) ON DELETE ${action});
        INSERT INTO ticket VALUES (1, 2)`);
      const before = await stateOf(database);
      expect((await failureOf(load(database, swap))).lines[0]).to.match(/^a\.json:2 seat /);
      expect(await stateOf(database)).to.deep.equal(before);
    });
  }

  it('is refused where a third row holds the value', async () => {
    const database = await engine.create(SEATS);
    const { lines } = await failureOf(load(database, fixture([['seat', 1, { code: 'c' }]])));
    expect(lines).to.have.length(1);
  });
});

onEachEngine('Types that only rows show', (engine) => {
  const TABLES = 'CREATE TABLE pets (id $ID, type text, name text); CREATE TABLE toys (id $ID, type text, name text);';

  it('stay in their own table when another has the same one', async () => {
    const source = await engine.create(`${TABLES}
      INSERT INTO pets VALUES (1, 'Dog', 'Rex'), (2, NULL, 'Tom'); INSERT INTO toys VALUES (1, 'Dog', 'Plush')`);
    const target = await engine.create(`${TABLES} INSERT INTO toys VALUES (9, 'Dog', 'Old')`);
    await load(target, await dump(source));
    await target.exec('DELETE FROM toys WHERE id = 9');
    expect(await rowsIn(target)).to.deep.equal(await rowsIn(source));
  });

  it('keep their value when every row has the same', async () => {
    const source = await engine.create(`${TABLES} INSERT INTO pets VALUES (1, 'Pet', 'Rex')`);
    const target = await engine.create(TABLES);
    await load(target, await dump(source));
    expect(await rowsIn(target)).to.deep.equal(await rowsIn(source));
  });
});

onEachEngine('When objects get other ids', (engine) => {
  const renumber = { onConflict: 'renumber' };

  it('parent_id follows them without a constraint', async () => {
    const database = await engine.create(`CREATE TABLE nodes (id $ID, parent_id integer, name text);
      INSERT INTO nodes (name) VALUES ('old'), ('older')`);
    const records = [
      ['nodes', 1, { parent_id: null, name: 'root' }],
      ['nodes', 2, { parent_id: 1, name: 'leaf' }],
    ];
    await load(database, fixture(records), renumber);
    expect(await database.query('SELECT c.name, p.name FROM nodes c JOIN nodes p ON p.id = c.parent_id')).to.deep.equal(
      [['leaf', 'root']],
    );
  });

  it('a warning names the ids that could not follow', async () => {
    const database =
      await engine.create(`CREATE TABLE people (id $ID, name text); INSERT INTO people (name) VALUES ('old');
      CREATE TABLE posts (id $ID, author_id integer, subject_type text, subject_id integer)`);
    const records = [
      ['people', 1, { name: 'new' }],
      ['posts', 1, { author_id: 1, subject_type: 'Human', subject_id: 1 }],
    ];
    const { warnings } = await load(database, fixture(records), renumber);
    expect(warnings.join('\n')).to.include('posts.author_id').and.include('Human');
  });
});

describe('Loading on PostgreSQL', () => {
  it('warns of rows that a trigger or a rule discards, with or without a key', async () => {
    const database = await postgres.create(`CREATE TABLE keyed (id $ID); CREATE TABLE keyless (n integer);
      CREATE FUNCTION discard() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN RETURN NULL; END';
      CREATE TRIGGER discard BEFORE INSERT ON keyed FOR EACH ROW EXECUTE FUNCTION discard();
      CREATE RULE discard AS ON INSERT TO keyless DO INSTEAD NOTHING`);
    const { warnings } = await load(
      database,
      fixture([
        ['keyed', 1],
        ['keyless', undefined, { n: 1 }],
      ]),
    );
    expect(warnings.map((text) => text.split('.')[0])).to.have.members([
      'Trigger discard on keyed discarded or changed the key of 1 row of keyed',
      'Rule discard on keyless removed 1 row from keyless',
    ]);
  });

  it('refuses to round inside a composite or a range', async () => {
    const database = await postgres.create(`CREATE TYPE cash AS (amount numeric(5, 2), unit text);
      CREATE DOMAIN cents AS numeric(5, 2); CREATE TYPE span AS RANGE (subtype = cents);
      CREATE TABLE bill (id $ID, total cash, span span)`);
    for (const fields of [{ total: '(1.005,EUR)' }, { span: '[1.005,2)' }]) {
      const { lines } = await failureOf(load(database, fixture([['bill', 1, fields]])));
      expect(lines.join()).to.include(`a.json:2 bill ${Object.keys(fields)[0]}: `);
    }
    await load(database, fixture([['bill', 1, { total: '(1.50,EUR)', span: '[1.00,2.00)' }]]));
    expect(await database.query('SELECT total, span FROM bill')).to.deep.equal([['(1.50,EUR)', '[1.00,2.00)']]);
  });

  it('takes keys that are arrays or JSON', async () => {
    const tables = 'CREATE TABLE a (id integer[] PRIMARY KEY); CREATE TABLE j (id jsonb PRIMARY KEY);';
    const source = await postgres.create(
      `${tables} INSERT INTO a VALUES ('{1,2}'); INSERT INTO j VALUES ('[1]'), ('{"pk": 1}')`,
    );
    const target = await postgres.create(tables);
    await load(target, await dump(source));
    expect(await rowsIn(target)).to.deep.equal(await rowsIn(source));
  });
});

describe('Loading on SQLite', () => {
  it('lets a foreign key match its target under NOCASE', async () => {
    const tables = `CREATE TABLE land (code text COLLATE NOCASE PRIMARY KEY); CREATE TABLE town (id $ID, land text REFERENCES land);`;
    const source = await sqlite.create(`${tables} INSERT INTO land VALUES ('FR'); INSERT INTO town VALUES (1, 'fr')`);
    const target = await sqlite.create(tables);
    await load(target, await dump(source));
    expect(await rowsIn(target)).to.deep.equal(await rowsIn(source));
  });
});
