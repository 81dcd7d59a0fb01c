import { expect } from 'chai';
import { migrateObserved } from '../../dist/src/migrate/migrate-layout.js';
import { onEachEngine, postgres, sqlite, stateOf } from '../support/databases.js';
import { estate } from '../support/estate.js';
import { damage } from '../support/layouts.js';
import {
  check,
  configFile,
  dump,
  failureOf,
  fixture,
  isRefused,
  load,
  migrate,
  plan,
  poly,
  recordsIn,
  retype,
} from '../support/poly.js';
import { ZOO, animal, cat, dog, swapTypeIds, zooInOneTable } from './zoo.js';

const NAMES = { naturalKeys: true, models: ['zoo'] };
const findingsIn = async (database) =>
  (await check(database)).findings.map(({ model, message, samples }) => `${model}: ${message} (${samples})`);
const newest = async (database) => (await recordsIn(database, NAMES)).at(-1);

onEachEngine('A single table with content types', (engine) => {
  it('has no trigger and no type id, so it works on with other ids, and comes back as it was', async () => {
    const database = await engine.create(ZOO);
    const [original, fixture] = [await stateOf(database), await dump(database, NAMES)];
    await migrate(database, 'sti');
    const other = await engine.create(ZOO);
    await swapTypeIds(other);
    await migrate(other, 'sti');
    expect(await other.schema()).to.deep.equal(await database.schema());
    expect((await database.schema()).join()).not.to.match(/trigger/i);

    await swapTypeIds(database);
    expect(await dump(database, NAMES)).to.equal(fixture);
    await database.exec(dog());
    expect((await newest(database)).fields.tricks).to.equal(3);
    await database.exec('DELETE FROM zoo_animal WHERE id > 2');
    await swapTypeIds(database);
    await migrate(database, 'mti');
    expect(await stateOf(database)).to.deep.equal(original);
  });

  it("enforces the rules that other types' NULLs pass, and lists the others", async () => {
    const database = await engine.create(ZOO);
    const weaker = (await migrate(database, 'sti')).plans[0].weaker.join('\n');
    for (const name of ['dog_heavy', 'cat_light', 'cat_marked', 'breed', 'lives']) expect(weaker).to.include(name);
    for (const name of ['dog_tricks', 'dog_tag']) expect(weaker).not.to.include(name);
    // Django's RemoveField would fail under a constraint over several columns on the other engines.
    const isTied = engine === postgres;
    expect(weaker.includes('dog_chip')).to.equal(!isTied);
    for (const sql of [dog({ tricks: -1 }), dog({ tag: "'T1'" })])
      expect(await isRefused(database, sql)).to.equal(true);
    for (const sql of [dog({ breed: 'NULL' }), dog({ chip: "'A'", tag: "'T3'" }), cat({ bell: 'NULL' })])
      expect(await isRefused(database, sql), sql).to.equal(isTied);
    for (const sql of [cat(), cat(), animal('animal'), dog({ tag: "'T4'", weight: 50 })]) await database.exec(sql);
  });

  it('has its other rules checked by poly, until the config drops them', async () => {
    const database = await zooInOneTable(engine);
    await database.exec(cat({ lives: 'NULL', weight: 40 }));
    expect(await findingsIn(database)).to.have.members([
      "zoo.cat: 1 row against the constraint cat_light, which zoo_animal can't enforce (3)",
      'zoo.cat: 1 row with NULL in zoo_animal.lives, which this type requires (3)',
    ]);
    expect((await failureOf(load(database, await dump(database, NAMES)))).text).to.include('lives');
    const { text } = await failureOf(migrate(database, 'mti'));
    expect(text).to.include('`zoo.cat: {dropConstraints: [cat_lives_required]}`');

    database.config = configFile({ 'zoo.cat': { dropConstraints: ['cat_lives_required', 'cat_light'] } });
    expect(await findingsIn(database)).to.deep.equal([]);
    await migrate(database, 'mti');
    expect(await isRefused(database, 'UPDATE zoo_cat SET lives = NULL')).to.equal(false);
    expect(await isRefused(database, 'UPDATE zoo_dog SET weight = 10')).to.equal(true);
  });

  it('finds repeats in a unique column that only one of its types has as unique, as the index would', async () => {
    const [key, repeat] = { sqlite: ['chip COLLATE NOCASE', 'a'], postgres: ['chip', 'A'], mysql: ['chip(1)', 'AB'] }[
      engine.dialect
    ];
    const schema = ZOO.replace('CONSTRAINT cat_chip UNIQUE (chip), ', '').replace('UNIQUE (chip)', `UNIQUE (${key})`);
    const database = await engine.create(schema);
    await migrate(database, 'sti');
    await database.exec(`${dog({ chip: `'${repeat}'` })}; ${cat({ chip: "'A'" })}`);
    expect(await findingsIn(database)).to.deep.equal([
      "zoo.dog: 2 rows against the constraint dog_chip, which zoo_animal can't enforce (1,3)",
    ]);
  });

  it('warns where a load or a retype breaks one of those rules', async () => {
    const database = await engine.create(ZOO.replace('CONSTRAINT cat_chip UNIQUE (chip), ', ''));
    await migrate(database, 'sti');
    const breach = /zoo.dog has 2 rows against the constraint dog_chip/;
    const fields = { name: 'x', breed: 'lab', tag: 'T2', chip: 'A' };
    expect((await load(database, fixture([['zoo.dog', 3, fields]]), { dryRun: true })).warnings.join()).to.match(
      breach,
    );
    const options = { set: { breed: 'lab', tag: 'T2', weight: '20' }, discard: ['lives', 'bell', 'weight'] };
    expect((await retype(database, 'cat', 'dog', 'id = 2', options)).warnings.join()).to.match(breach);
  });

  it('carries a substitute that was redefined, and says which constraints have ended', async () => {
    const database = await zooInOneTable(engine);
    await database.query('SELECT * FROM zoo_animal');
    await database.exec(`DROP INDEX cat_chip${engine.dialect === 'mysql' ? ' ON zoo_animal' : ''};
      CREATE UNIQUE INDEX cat_chip ON zoo_animal (bell); ALTER TABLE zoo_animal DROP COLUMN breed`);
    const { weaker } = (await migrate(database, 'mti')).plans[0];
    expect(weaker).to.include.members([
      'The constraint cat_chip of zoo.cat is not restored as it was, since zoo_animal has another of that name, which goes along instead.',
      'The constraint dog_breed_required of zoo.dog is not restored, since zoo_animal has no column breed now.',
    ]);
    await database.exec(animal('cat'));
    const insert = (chip, bell) =>
      `INSERT INTO zoo_cat (animal_ptr_id, lives, chip, bell) VALUES (3, 1, '${chip}', ${bell})`;
    expect([await isRefused(database, insert('B', 1)), await isRefused(database, insert('A', 2))]).to.deep.equal([
      true,
      false,
    ]);
  });

  if (engine.dialect !== 'mysql') {
    it('keeps a constraint that the user limited to a type id', async () => {
      const database = await engine.create(
        `${ZOO}; CREATE UNIQUE INDEX one_name ON zoo_animal (name) WHERE polymorphic_ctype_id = 3`,
      );
      const original = await stateOf(database);
      for (const layout of ['sti', 'mti']) {
        await migrate(database, layout);
        expect((await check(database, { fix: true })).repairs).to.deep.equal([]);
        expect(await isRefused(database, animal('cat', { name: "'tom'" }))).to.equal(true);
      }
      expect(await stateOf(database)).to.deep.equal(original);
    });
  }

  if (engine === postgres) {
    it('says on the way back which constraints were dropped meanwhile', async () => {
      const database = await zooInOneTable(engine);
      await database.exec('ALTER TABLE zoo_animal DROP CONSTRAINT dog_tag');
      expect((await plan(database, 'mti')).notes.filter((note) => note.includes('dropped'))).to.deep.equal([
        'The unique constraint dog_tag of zoo_dog was dropped in the single table, so it is not restored.',
      ]);
    });
  }

  it('lets a column go, and still restores NOT NULL on the others', async () => {
    const database = await zooInOneTable(engine);
    expect(await database.query('SELECT breed FROM zoo_animal WHERE id = 1')).to.deep.equal([['pug']]);
    await database.exec('ALTER TABLE zoo_animal DROP COLUMN breed; ALTER TABLE zoo_animal DROP COLUMN tricks');
    await database.exec(`${cat()}; ${animal('dog', { tag: "'T2'" })}`);
    expect(await findingsIn(database)).to.deep.equal([]);
    await migrate(database, 'mti');
    expect(await isRefused(database, 'UPDATE zoo_dog SET tag = NULL')).to.equal(true);
  });

  it("passes over a sibling's default, whether the column, the config or the ORM gives it", async () => {
    const database = await engine.create(ZOO);
    database.config = configFile({ 'zoo.dog': { defaults: { breed: 'mutt' } } });
    const ormDefaults = [{ table: 'zoo_animal', column: 'lives', json: '9' }];
    await migrateObserved({ db: database.url, config: database.config, to: 'sti' }, {}, { ormDefaults });
    database.config = undefined;
    await database.exec(`${dog({ lives: 9 })}; ${cat({ breed: "'mutt'" })}`);
    expect(await findingsIn(database)).to.deep.equal([]);
    const fixture = await dump(database, NAMES);
    const [{ notes }] = (await migrate(database, 'mti')).plans;
    for (const column of ['tricks', 'breed', 'lives'])
      expect(notes).to.include(
        `The default of zoo_animal.${column} is left behind in 1 row of types that lack the field.`,
      );
    expect(await dump(database, NAMES)).to.equal(fixture);
  });

  it("stops for any other value in a sibling's column, until it is discarded and counted", async () => {
    const withStrays = async () => {
      const database = await zooInOneTable(engine);
      await database.exec(`${cat({ tricks: 4, breed: "'x'", tag: "'y'" })}; ${cat()}`);
      return database;
    };
    const database = await withStrays();
    for (const job of [dump, (target) => migrate(target, 'mti')])
      expect((await failureOf(job(database))).text).to.match(/1 row of another type .* zoo_animal.tricks.*--discard/);
    const counted = '--discard leaves out 1 value of other types in zoo_animal.tricks.';
    const { status, stderr } = await poly(['dump', '--discard', '--db', database.url]);
    expect([status, stderr.includes(counted)], stderr).to.deep.equal([0, true]);
    const fixture = await dump(database, { ...NAMES, discard: true });
    expect((await migrate(database, 'mti', { discard: true })).plans[0].notes).to.include(counted);
    expect(await dump(database, NAMES)).to.equal(fixture);

    const repaired = await withStrays();
    expect((await check(repaired, { fix: true })).findings).to.have.length(3);
    const { findings, repairs } = await check(repaired, { fix: true, discard: true });
    expect([findings, repairs.map(({ count }) => count)]).to.deep.equal([[], [1]]);
    expect(await dump(repaired, NAMES)).to.equal(fixture);
  });

  const PERMISSIONS = `CREATE TABLE auth_permission (id $ID, name varchar(255), content_type_id integer REFERENCES django_content_type (id), codename varchar(100));
    INSERT INTO auth_permission (content_type_id, codename) VALUES (2, 'add_dog')`;
  for (const [evidence, more] of [
    ['rows', ''],
    ['permissions', `${PERMISSIONS}; DELETE FROM zoo_dog; DELETE FROM zoo_animal WHERE id = 1`],
  ]) {
    it(`follows a renamed subclass by its ${evidence}`, async () => {
      const database = await zooInOneTable(engine, more);
      const fixture = await dump(database, NAMES);
      await database.exec("UPDATE django_content_type SET model = 'hound' WHERE model = 'dog'");
      const { inferred } = (await migrate(database, 'mti')).plans[0];
      expect(inferred.join()).to.include('zoo.hound: it is the renamed zoo.dog');
      expect(await database.tables())
        .to.include('zoo_hound')
        .and.not.to.include('zoo_dog');
      expect(await recordsIn(database, NAMES)).to.deep.equal(JSON.parse(fixture.replaceAll('dog', 'hound')).objects);
      expect(await isRefused(database, "INSERT INTO zoo_hound (animal_ptr_id, tag) VALUES (2, 'x')")).to.equal(true);
    });
  }

  it('tells a renamed subclass from its own new subclass', async () => {
    const database = await zooInOneTable(engine);
    await database.exec(`UPDATE django_content_type SET model = 'hound' WHERE model = 'dog';
      INSERT INTO django_content_type (app_label, model) VALUES ('zoo', 'beagle'); ${dog({}, 'beagle')}`);
    await migrate(database, 'mti');
    expect(await database.query('SELECT breed FROM zoo_hound ORDER BY breed')).to.deep.equal([['lab'], ['pug']]);
  });

  it('follows a renamed root by its table', async () => {
    const database = await zooInOneTable(engine);
    const records = await recordsIn(database, NAMES);
    await database.exec(`UPDATE django_content_type SET model = 'beast' WHERE model = 'animal';
      ALTER TABLE zoo_animal RENAME TO zoo_beast`);
    await migrate(database, 'mti');
    expect(await recordsIn(database, NAMES)).to.deep.equal(records);
    expect(await database.query('SELECT beast_ptr_id FROM zoo_dog')).to.deep.equal([['1']]);
    expect(await database.query('SELECT name FROM poly_layouts')).to.deep.equal([['zoo.beast']]);
  });

  it('takes a new subclass for one of the type whose columns it fills, and asks where a default could be its own', async () => {
    const database = await zooInOneTable(engine);
    await database.exec(`INSERT INTO django_content_type (app_label, model) VALUES ('zoo', 'puppy'), ('zoo', 'bird');
      ${animal('bird')}; ${dog({}, 'puppy')}`);
    expect((await newest(database)).fields).to.include({ breed: 'lab', tricks: 3 });
    const { findings, warnings } = await check(database);
    expect(findings).to.deep.equal([]);
    expect(warnings.join('\n')).to.match(/zoo.bird .* extend zoo.animal, so that the default in tricks is no value/);

    const [fixture, copy] = [await dump(database, NAMES), await zooInOneTable(engine)];
    await load(copy, fixture);
    expect(await dump(copy, NAMES)).to.equal(fixture);
    expect((await failureOf(plan(database, 'mti'))).text).to.include('`zoo.bird: {extends: zoo.animal, proxy: true}`');
    database.config = configFile({ 'zoo.bird': { extends: 'zoo.animal', proxy: true } });
    await migrate(database, 'mti');
    expect(await dump(database, NAMES)).to.equal(fixture);
  });

  it('takes a fixture in a copy of its schema alone', async () => {
    const [database, copy] = [await zooInOneTable(engine), await zooInOneTable(engine)];
    await copy.exec('DELETE FROM zoo_animal; DELETE FROM django_content_type; DELETE FROM poly_layouts');
    await load(copy, await dump(database, NAMES));
    const rows = `SELECT model, name, breed, tag, chip, weight, lives FROM zoo_animal a
      JOIN django_content_type c ON c.id = polymorphic_ctype_id ORDER BY a.id`;
    expect(await copy.query(rows)).to.deep.equal(await database.query(rows));
  });
});

onEachEngine("A subtype's default in a single table", (engine) => {
  it("is withheld where its cascade would delete other types' rows, and comes back", async () => {
    const database = await engine.create(`CREATE TABLE vets (id $ID); CREATE TABLE pet (id $ID);
      CREATE TABLE dog (id integer PRIMARY KEY REFERENCES pet (id), vet_id integer DEFAULT 1 REFERENCES vets (id) ON DELETE CASCADE);
      CREATE TABLE cat (id integer PRIMARY KEY REFERENCES pet (id)); INSERT INTO vets VALUES (1)`);
    const original = await database.schema();
    expect((await migrate(database, 'sti')).plans[0].weaker.join()).to.include('dog.vet loses its default');
    await database.exec("INSERT INTO pet (type) VALUES ('cat'); DELETE FROM vets");
    expect(await database.query('SELECT count(*) FROM pet')).to.deep.equal([['1']]);
    await migrate(database, 'mti');
    expect(await database.schema()).to.deep.equal(original);
  });

  it('is known again where its column pads it', async () => {
    const database = await engine.create(ZOO.replace('breed varchar(20) NOT NULL', "breed char(5) DEFAULT 'ab'"));
    await migrate(database, 'sti');
    await database.exec(cat());
    expect(await findingsIn(database)).to.deep.equal([]);
  });

  if (engine === sqlite) {
    it('passes a check of JSON in older versions too', async () => {
      const database = await zooInOneTable(engine, 'ALTER TABLE zoo_dog ADD papers text CHECK (json_valid(papers))');
      expect((await database.schema()).join()).to.include('("papers" IS NULL) OR (json_valid(papers))');
    });
  }

  if (engine === postgres) {
    it("is refused where a generated column would fail on it in other types' rows", async () => {
      const ratio = 'ALTER TABLE zoo_dog ADD ratio integer GENERATED ALWAYS AS (100 / (tricks - 3)) STORED';
      const database = await engine.create(`${ZOO}; UPDATE zoo_dog SET tricks = 4; ${ratio}`);
      expect((await failureOf(plan(database, 'sti'))).text).to.match(
        /zoo.dog.ratio .* fails for their NULLs or defaults/,
      );
    });
  }

  it('that was NOT NULL for every type is so again on the way back', async () => {
    const database =
      await engine.create(`CREATE TABLE pets (id $ID, type varchar(20), tricks integer NOT NULL DEFAULT 0);
      INSERT INTO pets (type, tricks) VALUES ('Dog', 2), ('Cat', 0)`);
    database.config = configFile({ Dog: { extends: 'pets', fields: ['tricks'] } });
    const original = await stateOf(database);
    for (const layout of ['mti', 'sti']) await migrate(database, layout);
    expect(await stateOf(database)).to.deep.equal(original);
  });
});

onEachEngine('A unique column in a single table', (engine) => {
  it('stays unique for each type where each had a table of its own', async () => {
    const database = await engine.create(`CREATE TABLE a (id $ID, slug varchar(9) UNIQUE);
      CREATE TABLE b (id $ID, slug varchar(9) UNIQUE); INSERT INTO a VALUES (1, 'x'); INSERT INTO b VALUES (2, 'y')`);
    database.config = configFile({ pages: {}, a: { extends: 'pages' }, b: { extends: 'pages' } });
    await migrate(database, 'sti');
    const insert = (type) => isRefused(database, `INSERT INTO pages (type, slug) VALUES ('${type}', 'x')`);
    expect([await insert('a'), await insert('b')]).to.deep.equal([true, false]);
  });

  it("is limited to its type once it has a default, which other types' rows would share", async () => {
    const database =
      await engine.create(`CREATE TABLE pet (id $ID); CREATE TABLE cat (id integer PRIMARY KEY REFERENCES pet (id));
      CREATE TABLE dog (id integer PRIMARY KEY REFERENCES pet (id), tag integer UNIQUE)`);
    for (const layout of ['sti', 'mti']) await migrate(database, layout);
    database.config = configFile({ dog: { defaults: { tag: 0 } } });
    await migrate(database, 'sti');
    const insert = (type) => isRefused(database, `INSERT INTO pet (type, tag) VALUES ('${type}', 0), ('${type}', 0)`);
    expect([await insert('cat'), await insert('dog')]).to.deep.equal([false, true]);
  });
});

onEachEngine('The types that generic references named', (engine) => {
  it('come back from separate tables after the content types were renumbered', async () => {
    const database = await estate(engine);
    await database.exec("INSERT INTO estate_note (content_type_id, object_id, text) VALUES (8, 3, 'About a listing')");
    const fixture = await dump(database, { naturalKeys: true, models: ['estate'] });
    await migrate(database, 'abstract');
    await damage(
      database,
      'UPDATE django_content_type SET id = id + 100; UPDATE estate_note SET content_type_id = content_type_id + 100',
    );
    await migrate(database, 'mti');
    expect(await dump(database, { naturalKeys: true, models: ['estate'] })).to.equal(fixture);
  });
});

onEachEngine('A hierarchy with no objects', (engine) => {
  it('keeps a table for each inner model in abstract, so that any fixture loads', async () => {
    const [production, staging] = [await engine.create(ZOO), await engine.create(ZOO)];
    await production.exec(animal('animal'));
    await staging.exec('DELETE FROM zoo_dog; DELETE FROM zoo_cat; DELETE FROM zoo_animal');
    await migrate(staging, 'abstract');
    await load(staging, await dump(production, NAMES));
    expect(await dump(staging, NAMES)).to.equal(await dump(production, NAMES));
  });
});
