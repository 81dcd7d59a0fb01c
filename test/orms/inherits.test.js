import { expect } from 'chai';
import { refusalOf } from '../migrate/schemas.js';
import { postgres, rowsIn, stateOf } from '../support/databases.js';
import { check, configFile, dump, emit, fixture, inspect, load, migrate, recordsIn, retype } from '../support/poly.js';
import { needs, runScript } from '../support/tools.js';

const CITIES = `CREATE TABLE lands (id integer PRIMARY KEY, code text NOT NULL UNIQUE);
  CREATE TABLE cities (id serial PRIMARY KEY, name text UNIQUE, land_id integer REFERENCES lands);
  CREATE TABLE capitals (since date) INHERITS (cities);`;

async function parentsIn(database) {
  const models = (await inspect(database)).hierarchies.flatMap((hierarchy) => hierarchy.models);
  return Object.fromEntries(models.flatMap(({ label, parent }) => (parent ? [[label, parent]] : [])));
}

async function expectToTravel(schema, rows, options) {
  const [source, target] = [await postgres.create(schema + rows), await postgres.create(schema)];
  const text = await dump(source, options);
  await load(target, text);
  expect(await load(target, text)).to.include({ inserted: 0, updated: 0 });
  expect(await rowsIn(target)).to.deep.equal(await rowsIn(source));
  return source;
}

describe('Tables that inherit', () => {
  needs('psql');

  it('may share ids, which a migration then renumbers, and a key to the parent keeps its meaning', async () => {
    const schema = `${CITIES} CREATE TABLE visits (id serial PRIMARY KEY, city_id integer REFERENCES cities, place_type text, place_id integer);`;
    const rows = `INSERT INTO cities VALUES (1, 'a'); INSERT INTO capitals VALUES (1, 'b'); INSERT INTO visits VALUES (1, 1, 'City', 1), (2, NULL, 'Capital', 1)`;
    const [database, merged] = [await expectToTravel(schema, rows), await postgres.create(schema)];
    await migrate(merged, 'sti');
    await load(merged, await dump(database));
    expect((await migrate(database, 'sti')).plans[0].renumbered).to.equal(1);
    const visited =
      'SELECT (SELECT name FROM cities WHERE id = city_id), (SELECT name FROM cities WHERE id = place_id) FROM visits ORDER BY id';
    for (const result of [database, merged])
      expect(await result.query(visited)).to.deep.equal([
        ['a', 'a'],
        [null, 'b'],
      ]);
  });

  it('are found by a generic reference that names their parent, unless its own table has the id', async () => {
    const database = await postgres.create(`${CITIES} CREATE TABLE ports () INHERITS (cities);
      CREATE TABLE visits (id integer PRIMARY KEY, place_type text, place_id integer);
      INSERT INTO cities VALUES (1, 'a'); INSERT INTO capitals VALUES (1, 'b'), (2, 'c'); SELECT setval('cities_id_seq', 2);
      INSERT INTO visits VALUES (1, 'City', 1), (2, 'City', 2)`);
    const visits = await database.rowsOf('visits');
    expect((await check(database)).findings).to.deep.equal([]);
    const related = await recordsIn(database, { models: ['visits'], withRelated: true });
    expect(related.flatMap(({ fields }) => fields.name ?? [])).to.have.members(['a', 'c']);

    await retype(database, 'capitals', 'ports', 'id = 2');
    for (const layout of ['sti', 'abstract']) {
      await migrate(database, layout);
      expect(await database.rowsOf('visits'), layout).to.deep.equal(visits);
      const names = await database.query('SELECT name FROM cities WHERE id <= 2 ORDER BY id');
      expect(names.flat(), layout).to.deep.equal(['a', 'c']);
    }
  });

  it('take such a reference along where a load gives them another id', async () => {
    const schema = `${CITIES} CREATE TABLE visits (id integer PRIMARY KEY, place_type text, place_id integer);`;
    const source =
      await postgres.create(`${schema} INSERT INTO cities VALUES (1, 'a'); INSERT INTO capitals VALUES (1, 'b'), (2, 'c');
      INSERT INTO visits VALUES (1, 'City', 1), (2, 'City', 2)`);
    const target = await postgres.create(`${schema} INSERT INTO capitals VALUES (8, 'b'), (9, 'c')`);
    const config = configFile({ cities: { naturalKey: ['name'] } });
    await load({ ...target, config }, await dump({ ...source, config }, { naturalKeys: true }));
    expect((await target.query('SELECT place_id FROM visits ORDER BY id')).flat()).to.deep.equal(['1', '9']);
  });

  it("may break their parent's rules, which stops a migration and not a load", async () => {
    const rows =
      "INSERT INTO lands VALUES (1, 'x'); INSERT INTO cities VALUES (1, 'a', 1); INSERT INTO capitals VALUES (2, 'a', 1), (3, 'b', 99)";
    const database = await expectToTravel(CITIES, rows, { naturalKeys: true });
    expect(await refusalOf(database, 'mti'))
      .to.match(/2 rows that would break the .*cities_name_key.* \(1, 2\)/)
      .and.to.match(/1 row that would break the .*cities_land_id_fkey.* \(3\)/);
    await database.exec('UPDATE capitals SET name = id, land_id = 1');
    const before = await stateOf(database);
    expect((await migrate(database, 'mti')).plans[0].notes.join()).to.include(
      'now holds for the objects of its subtypes too',
    );
    await migrate(database, 'abstract');
    expect(await stateOf(database)).to.deep.equal(before);
  });

  const restored = {
    'a parent with no key and no rows': `CREATE TABLE base (id serial, at date UNIQUE);
      CREATE TABLE one (PRIMARY KEY (id), UNIQUE (at)) INHERITS (base); CREATE TABLE two (PRIMARY KEY (id), UNIQUE (at), x text) INHERITS (base);
      INSERT INTO one DEFAULT VALUES; INSERT INTO two DEFAULT VALUES`,
    'an identity, a default of their own, and a column that came later': `CREATE TABLE base (id integer GENERATED ALWAYS AS IDENTITY PRIMARY KEY, n integer DEFAULT 1);
      CREATE TABLE one (x text, n integer DEFAULT 2) INHERITS (base); ALTER TABLE base ADD late text;
      INSERT INTO base DEFAULT VALUES; INSERT INTO one (id) VALUES (5)`,
  };
  for (const [name, sql] of Object.entries(restored)) {
    it(`come back as they were with ${name}`, async () => {
      const database = await postgres.create(sql);
      const before = await stateOf(database);
      await migrate(database, 'sti');
      await migrate(database, 'abstract');
      expect(await stateOf(database)).to.deep.equal(before);
    });
  }

  it('inherit the checks and columns that were added while they were one table', async () => {
    const database = await postgres.create(`${CITIES} INSERT INTO capitals (name) VALUES ('a')`);
    await migrate(database, 'sti');
    await database.exec('ALTER TABLE cities ADD size integer NOT NULL DEFAULT 1 CHECK (size > 0)');
    await migrate(database, 'abstract');
    expect(await database.query('SELECT tableoid::regclass, size FROM cities')).to.deep.equal([['capitals', '1']]);
  });

  const plain = {
    'no key at all': [
      'CREATE TABLE a (n integer); CREATE TABLE b () INHERITS (a);',
      'INSERT INTO a VALUES (1); INSERT INTO b VALUES (1), (1)',
    ],
    'a repeated key': [
      'CREATE TABLE a (n integer PRIMARY KEY); CREATE TABLE b (x text) INHERITS (a);',
      "INSERT INTO b VALUES (1, 'x'), (1, 'y')",
    ],
    'two parents': [
      'CREATE TABLE a (n integer PRIMARY KEY); CREATE TABLE m (x text); CREATE TABLE b () INHERITS (a, m);',
      "INSERT INTO a VALUES (1); INSERT INTO m VALUES ('m'); INSERT INTO b VALUES (2, 'b')",
    ],
    'a column that refers elsewhere': [
      'CREATE TABLE t (id integer PRIMARY KEY); CREATE TABLE a (n integer PRIMARY KEY, r integer REFERENCES t); CREATE TABLE b (FOREIGN KEY (r) REFERENCES a) INHERITS (a);',
      'INSERT INTO a VALUES (1); INSERT INTO b VALUES (2, 1)',
    ],
  };
  for (const [name, [schema, rows]] of Object.entries(plain)) {
    it(`are plain tables, with each row dumped once, where they have ${name}`, async () => {
      expect(await parentsIn(await expectToTravel(schema, rows))).to.deep.equal({});
    });
  }

  it('stop a script that was made where they did not', async () => {
    const schema =
      "CREATE TABLE stamped (at date); CREATE TABLE pet (id serial PRIMARY KEY, type text, at date); INSERT INTO pet (type) VALUES ('Cat');";
    const [planned, other] = [
      await postgres.create(schema),
      await postgres.create(`${schema} ALTER TABLE pet INHERIT stamped`),
    ];
    expect(runScript(other, await emit(planned, 'mti')).stderr).to.include(
      'pet has other columns, rules or dependents',
    );
  });

  it('load from records that have their key among the fields', async () => {
    const database = await postgres.create(CITIES);
    await load(database, fixture([['capitals', undefined, { id: 7, name: 'a', land_id: null }]]));
    expect(await database.query('SELECT id FROM capitals')).to.deep.equal([['7']]);
  });

  it('stop a migration where the link or a rule would be lost', async () => {
    const database = await postgres.create(
      `${CITIES} CREATE TABLE towns () INHERITS (cities); ALTER TABLE cities ADD CONSTRAINT empty CHECK (false) NO INHERIT`,
    );
    database.config = configFile({ towns: { extends: null } });
    expect(await refusalOf(database, 'sti'))
      .to.include('The table towns')
      .and.to.match(/empty.* is for its own rows only/);
  });

  it('stop a migration that would rebuild one as a referrer', async () => {
    const database =
      await postgres.create(`CREATE TABLE pet (id serial PRIMARY KEY, type text); INSERT INTO pet (type) VALUES ('Cat'), ('Dog');
      CREATE TABLE stamped (at date); CREATE TABLE notes (id integer PRIMARY KEY, pet_id integer REFERENCES pet) INHERITS (stamped)`);
    expect(await refusalOf(database, 'abstract', { model: 'pet' })).to.include('The table notes inherits from stamped');
  });
});
