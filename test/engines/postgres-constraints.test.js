import { expect } from 'chai';
import { onEngines, postgres, stateOf } from '../support/databases.js';
import {
  check,
  configFile,
  failureOf,
  fixture,
  inspect,
  isRefused,
  load,
  migrate,
  plan,
  recordsIn,
  retype,
} from '../support/poly.js';
import { animals, expectDumpToRefill, expectOwnDumpToLoad, sinceVersion, tour } from './postgres-features.js';

const OWNERS = `CREATE TABLE owner (id int PRIMARY KEY, name text NOT NULL UNIQUE, UNIQUE (id, name)); INSERT INTO owner VALUES (1, 'Ann');`;

/** What holds of keys and checks that the stored rows may break. */
function sparingStoredRows(how) {
  const OUTWARD = `${OWNERS}
    ALTER TABLE dog ADD owner_id int, ADD vet int, ADD vet_name text, ADD age int;
    UPDATE dog SET owner_id = 99, vet = 98, vet_name = 'Bo', age = -1;
    ALTER TABLE dog ADD FOREIGN KEY (owner_id) REFERENCES owner ${how}, ADD CHECK (age > 0) ${how},
      ADD FOREIGN KEY (vet, vet_name) REFERENCES owner (id, name) ${how};`;

  it('let a dump load with the rows that break them', async () => {
    const database = await animals(`${OUTWARD}
      CREATE TABLE animal_owners (id serial PRIMARY KEY, animal_id int NOT NULL REFERENCES animal, owner_id int NOT NULL, UNIQUE (animal_id, owner_id));
      INSERT INTO animal_owners (animal_id, owner_id) VALUES (1, 1), (1, 97);
      ALTER TABLE animal_owners ADD FOREIGN KEY (owner_id) REFERENCES owner ${how}`);
    await expectOwnDumpToLoad(database);
    await expectOwnDumpToLoad(database, { naturalKeys: true });
    expect((await check(database)).findings.map(({ kind }) => kind)).to.include('dangling-reference');
  });

  it('stay as they are through migrations, and so do those rows', async () => {
    const database = await animals(OUTWARD);
    await tour(database, () => expectOwnDumpToLoad(database));
  });

  it('may lead to a subtype, and dangle, through migrations', async () => {
    const database =
      await animals(`CREATE TABLE walk (id int PRIMARY KEY, dog_id int); INSERT INTO walk VALUES (1, 1), (2, 99);
      ALTER TABLE walk ADD FOREIGN KEY (dog_id) REFERENCES dog ${how}`);
    await tour(database);
  });

  it('are not split by table while they dangle', async () => {
    const database =
      await animals(`CREATE TABLE bill (id int PRIMARY KEY, animal_id int); INSERT INTO bill VALUES (1, 1), (2, 99);
      ALTER TABLE bill ADD FOREIGN KEY (animal_id) REFERENCES animal ${how}`);
    expect((await failureOf(migrate(database, 'abstract'))).text).to.include('whose animal is no animal');
    await database.exec('DELETE FROM bill WHERE id = 2');
    await tour(database);
  });

  it('never come to mean another object when tables are merged', async () => {
    const database = await postgres.create(`
      CREATE TABLE cat (id serial PRIMARY KEY, name text); INSERT INTO cat (name) VALUES ('Tom'), ('Kit');
      CREATE TABLE dog (id serial PRIMARY KEY, name text); INSERT INTO dog (name) VALUES ('Rex');
      CREATE TABLE walk (id int PRIMARY KEY, pet int); INSERT INTO walk VALUES (1, 1), (2, 2);
      ALTER TABLE walk ADD FOREIGN KEY (pet) REFERENCES dog ${how}`);
    database.config = configFile({
      animal: { abstract: true },
      cat: { extends: 'animal' },
      dog: { extends: 'animal' },
    });
    await migrate(database, 'sti');
    const walked = 'SELECT a.name FROM walk w LEFT JOIN animal a ON a.id = w.pet ORDER BY w.id';
    expect(await database.query(walked)).to.deep.equal([['Rex'], [null]]);
  });
}

onEngines([postgres], 'Constraints', () => {
  describe('that are NOT VALID', () => {
    sparingStoredRows('NOT VALID');

    it("on a domain let a dump load, and stop a migration's plan while values break them", async () => {
      const database = await animals(`CREATE DOMAIN amount AS int; CREATE DOMAIN age AS amount;
        ALTER TABLE dog ADD age age; UPDATE dog SET age = -1; ALTER DOMAIN amount ADD CHECK (VALUE > 0) NOT VALID`);
      await expectOwnDumpToLoad(database);
      expect((await failureOf(plan(database, 'sti'))).text).to.include(
        "dog.age has values that break its domain's check amount_check",
      );
      await database.exec('UPDATE dog SET age = 1');
      await migrate(database, 'sti');
    });

    for (const timing of ['', 'DEFERRABLE INITIALLY DEFERRED'])
      it(`refuse a new record by its line, and let an old one change ${timing}`, async () => {
        const database = await postgres.create(`${OWNERS}
          CREATE TABLE pet (id int PRIMARY KEY, owner_id int, age int); INSERT INTO pet VALUES (1, 99, 1);
          ALTER TABLE pet ADD FOREIGN KEY (owner_id) REFERENCES owner ${timing} NOT VALID`);
        expect(await load(database, fixture([['pet', 1, { owner: 99, age: 2 }]]))).to.include({ updated: 1 });
        const { lines } = await failureOf(load(database, fixture([['pet', 2, { owner: 99 }]])));
        expect(lines).to.deep.equal(['a.json:2 pet owner_id: no row of owner has (id) = (99)']);
      });
  });

  it('of one partition, or to one, decide the order of a load', async () => {
    const database = await postgres.create(`
      CREATE TABLE zone (id int PRIMARY KEY) PARTITION BY RANGE (id); CREATE TABLE any_zone PARTITION OF zone DEFAULT;
      CREATE TABLE rental (id int PRIMARY KEY, place int REFERENCES any_zone);
      CREATE TABLE payment (id int PRIMARY KEY, item int) PARTITION BY RANGE (id); CREATE TABLE any_payment PARTITION OF payment DEFAULT;
      ALTER TABLE any_payment ADD FOREIGN KEY (item) REFERENCES rental;
      INSERT INTO zone VALUES (1); INSERT INTO rental VALUES (2, 1); INSERT INTO payment VALUES (3, 2)`);
    await expectDumpToRefill(database);
  });

  sinceVersion(18, 'that are NOT ENFORCED', () => {
    sparingStoredRows('NOT ENFORCED');

    it('let new rows break them too', async () => {
      const database = await postgres.create(`${OWNERS}
        CREATE TABLE pet (id int PRIMARY KEY, owner_id int REFERENCES owner NOT ENFORCED, name text CHECK (name IS NOT NULL) NOT ENFORCED,
          vet int, vet_name text, FOREIGN KEY (vet, vet_name) REFERENCES owner (id, name) NOT ENFORCED);
        INSERT INTO pet VALUES (1, 99, NULL, 98, 'Bo')`);
      await expectDumpToRefill(database);
    });
  });

  sinceVersion(18, 'NOT NULL', () => {
    it('that is NOT VALID spares the stored NULLs and no others, in any layout', async () => {
      const database = await animals(`CREATE TYPE pair AS (a int, b int);
        ALTER TABLE animal ADD name text; ALTER TABLE animal ADD NOT NULL name NOT VALID;
        ALTER TABLE cat ADD chip text; ALTER TABLE dog ADD chip int, ADD "p q" pair, ADD k int4range;
        ALTER TABLE dog ADD CONSTRAINT chip_set NOT NULL chip NOT VALID, ADD NOT NULL "p q" NOT VALID, ADD NOT NULL k NOT VALID;
        COMMENT ON CONSTRAINT chip_set ON dog IS 'Since May'`);
      const dog = (chip) => fixture([['dog', 3, { name: 'Rex', chip, 'p q': '(1,)', k: '[1,2)' }]]);
      await tour(database, async () => {
        await expectOwnDumpToLoad(database);
        await load(database, [dog(5), fixture([['cat', 4, { name: 'Tom' }]])], { dryRun: true });
        expect((await failureOf(load(database, dog(null)))).lines[0]).to.match(/^a.json:2 dog .*chip/);
      });
    });

    it('keeps its name, its comment and NO INHERIT', async () => {
      const database = await animals(`
        ALTER TABLE animal ADD name text CONSTRAINT named NOT NULL DEFAULT ''; COMMENT ON CONSTRAINT named ON animal IS 'Always';
        ALTER TABLE dog ADD chip int CONSTRAINT chipped NOT NULL DEFAULT 1, ADD tag int CONSTRAINT tagged NOT NULL NO INHERIT DEFAULT 2;
        ALTER TABLE dog ALTER chip DROP DEFAULT, ALTER tag DROP DEFAULT; COMMENT ON CONSTRAINT chipped ON dog IS 'By law'`);
      await tour(database);
    });

    it('that is NO INHERIT does not come to bind the tables that inherit', async () => {
      const database = await postgres.create(`
        CREATE TABLE city (id int PRIMARY KEY, mayor text NOT NULL NO INHERIT);
        CREATE TABLE capital (PRIMARY KEY (id)) INHERITS (city);
        INSERT INTO city VALUES (1, 'Ann'); INSERT INTO capital VALUES (2, NULL)`);
      await expectDumpToRefill(database);
      expect((await failureOf(migrate(database, 'sti'))).text).to.include(
        'city_mayor_not_null of city is for its own rows only',
      );
    });
  });

  sinceVersion(18, 'on virtual generated columns', () => {
    it('follow the columns that these are made from', async () => {
      const database = await animals(`ALTER TABLE cat ADD n text;
        ALTER TABLE dog ADD n int; UPDATE dog SET n = 2;
        ALTER TABLE dog ADD twice int GENERATED ALWAYS AS (n * 2) VIRTUAL NOT NULL CHECK (twice < 10)`);
      await tour(database, async () => {
        await expectOwnDumpToLoad(database);
        await failureOf(load(database, fixture([['dog', 3, { n: 5 }]])));
      });
      await expectDumpToRefill(database);
    });
  });

  sinceVersion(18, 'over periods', () => {
    const RATES = `CREATE TABLE rate (k int4range, during daterange, PRIMARY KEY (k, during WITHOUT OVERLAPS));
      INSERT INTO rate VALUES ('[1,2)', '[2020-01-01,2021-01-01)'), ('[1,2)', '[2021-01-01,2022-01-01)'), ('[1,2)', '[2023-01-01,)');`;
    const stays = (timing = '') => `${RATES} CREATE TABLE stay (id int PRIMARY KEY, k int4range, during daterange,
        FOREIGN KEY (k, PERIOD during) REFERENCES rate (k, PERIOD during) ${timing});
      INSERT INTO stay VALUES (1, '[1,2)', '[2020-06-01,2021-07-01)');`;

    it('lead to all the rows that cover a period', async () => {
      const database = await postgres.create(stays());
      await expectOwnDumpToLoad(database);
      await expectDumpToRefill(database);
      expect((await check(database)).findings).to.deep.equal([]);
      const subset = await recordsIn(database, { models: ['stay'], where: 'id = 1', withRelated: true });
      expect(subset.map(({ model }) => model)).to.deep.equal(['rate', 'rate', 'stay']);
    });

    for (const timing of ['', 'DEFERRABLE'])
      it(`refuse a record whose period is covered only in part ${timing}`, async () => {
        const database = await postgres.create(stays(timing));
        const stay = ['stay', 2, { k: '[1,2)', during: '[2021-06-01,2022-06-01)' }];
        expect((await failureOf(load(database, fixture([stay])))).lines).to.deep.equal([
          'a.json:2 stay k, during: the rows of rate do not cover (k, during) = ([1,2), [2021-06-01,2022-06-01))',
        ]);
      });

    it('make no table the child of another', async () => {
      const database = await postgres.create(`${RATES} CREATE TABLE offer (k int4range, during daterange,
          PRIMARY KEY (k, during WITHOUT OVERLAPS), FOREIGN KEY (k, PERIOD during) REFERENCES rate (k, PERIOD during));
        INSERT INTO offer VALUES ('[1,2)', '[2020-06-01,2021-07-01)')`);
      expect((await inspect(database)).hierarchies.map(({ root }) => root)).to.deep.equal(['offer', 'rate']);
      await expectDumpToRefill(database);
    });

    it("are the primary keys of separate tables, but can't link a child to its parent", async () => {
      const database = await postgres.create(`${RATES} ALTER TABLE rate ADD type text NOT NULL DEFAULT 'Low';
        UPDATE rate SET type = 'High' WHERE upper_inf(during)`);
      const before = await stateOf(database);
      expect((await failureOf(plan(database, 'mti'))).text).to.include('low could not be joined to rate');
      for (const layout of ['abstract', 'sti']) await migrate(database, layout);
      expect(await stateOf(database)).to.deep.equal(before);
    });

    it('go through migrations, from a subtype and to it', async () => {
      const database = await animals(`${RATES} ALTER TABLE cat ADD during text;
        ALTER TABLE dog ADD k int4range, ADD during daterange, ADD UNIQUE (k, during WITHOUT OVERLAPS),
          ADD FOREIGN KEY (k, PERIOD during) REFERENCES rate (k, PERIOD during);
        UPDATE dog SET k = '[1,2)', during = '[2020-06-01,2021-07-01)';
        CREATE TABLE walk (id int PRIMARY KEY, k int4range, span daterange, FOREIGN KEY (k, PERIOD span) REFERENCES dog (k, PERIOD during));
        INSERT INTO walk VALUES (1, '[1,2)', '[2020-07-01,2020-07-02)')`);
      await tour(database, async () => {
        await expectOwnDumpToLoad(database);
        await failureOf(load(database, fixture([['dog', 3, { k: '[1,2)', during: '[2020-01-01,2020-07-01)' }]])));
        expect(await isRefused(database, "UPDATE walk SET span = '[2020-07-01,2021-08-01)'")).to.equal(true);
        expect(
          (await failureOf(retype(database, 'dog', 'cat', 'id = 1', { discard: ['k', 'during'] }))).text,
        ).to.include('walk');
      });
    });
  });

  sinceVersion(15, 'with a column list after SET NULL or SET DEFAULT', () => {
    for (const action of ['SET NULL', 'SET DEFAULT'])
      it(`${action} the same field in any layout`, async () => {
        const database = await animals(`
          CREATE TABLE owner (tenant int, id int, PRIMARY KEY (tenant, id)); INSERT INTO owner VALUES (7, 8);
          ALTER TABLE cat ADD owner_id text;
          ALTER TABLE dog ADD tenant int, ADD owner_id int, ADD FOREIGN KEY (tenant, owner_id) REFERENCES owner ON DELETE ${action} (owner_id);
          UPDATE dog SET tenant = 7, owner_id = 8;
          CREATE TABLE toy (id int PRIMARY KEY, animal_id int REFERENCES animal ON DELETE ${action} (animal_id)); INSERT INTO toy VALUES (1, 1)`);
        await tour(database);
        await migrate(database, 'sti');
        await database.exec('DELETE FROM owner');
        const dog = (await recordsIn(database)).find(({ model }) => model === 'dog');
        expect(dog.fields).to.deep.equal({ tenant: 7, owner_id: null });
      });
  });
});
