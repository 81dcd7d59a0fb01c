import { expect } from 'chai';
import { onEachEngine, postgres, stateOf } from '../support/databases.js';
import { estate } from '../support/estate.js';
import { check, configFile, failureOf, isRefused, migrate, plan, recordsIn } from '../support/poly.js';

const SCHEMA = `
  CREATE TABLE vets (id $ID);
  CREATE TABLE pet (id $ID, name text NOT NULL UNIQUE CHECK (name <> ''));
  CREATE TABLE dog (id integer PRIMARY KEY REFERENCES pet (id), chip text NOT NULL UNIQUE, weight integer CHECK (weight > 10), food text DEFAULT 'bones', vet_id integer REFERENCES vets (id));
  CREATE TABLE cat (id integer PRIMARY KEY REFERENCES pet (id), chip text UNIQUE, weight integer CHECK (weight < 10), lives integer NOT NULL DEFAULT 9);
  CREATE TABLE walks (id $ID, dog_id integer NOT NULL REFERENCES dog (id) ON DELETE CASCADE);
  CREATE TABLE bills (id $ID, pet_id integer NOT NULL REFERENCES pet (id) ON DELETE CASCADE, month integer, UNIQUE (pet_id, month));
  CREATE TABLE toys (id $ID, pet_id integer REFERENCES pet (id) ON DELETE SET NULL);
  INSERT INTO pet (name) VALUES ('rex'), ('tom');
  INSERT INTO dog (id, chip, weight) VALUES (1, 'A', 20);
  INSERT INTO cat (id, chip, weight) VALUES (2, 'B', 4);
  INSERT INTO walks (dog_id) VALUES (1); INSERT INTO bills (pet_id, month) VALUES (1, 1), (2, 1); INSERT INTO toys (pet_id) VALUES (1), (2);`;

async function expectWrites(database, { refused = [], accepted = [] }) {
  for (const sql of refused) expect(await isRefused(database, sql), sql).to.equal(true);
  for (const sql of accepted) expect(await isRefused(database, sql), sql).to.equal(false);
}

onEachEngine('Constraints', (engine) => {
  it('in a single table hold for their own type, and for no other', async () => {
    const database = await engine.create(SCHEMA);
    await migrate(database, 'sti');
    const insert = (values) => `INSERT INTO pet (type, name, chip, weight) VALUES (${values})`;
    await expectWrites(database, {
      refused: [
        insert("'dog', 'a', NULL, 20"),
        insert("'dog', 'a', 'A', 20"),
        insert("'dog', 'a', 'C', 4"),
        insert("'cat', 'a', 'C', 20"),
        insert("'cat', 'a', 'B', 4"),
        insert("'cat', 'rex', 'C', 4"),
        insert("'cat', '', 'C', 4"),
        insert("NULL, 'a', NULL, NULL"),
        "UPDATE pet SET lives = NULL WHERE type = 'cat'",
        "UPDATE pet SET vet_id = 5 WHERE type = 'dog'",
        'INSERT INTO walks (dog_id) VALUES (99)',
      ],
      accepted: [
        insert("'cat', 'b', 'A', 4"),
        insert("'cat', 'c', NULL, NULL"),
        insert("'dog', 'd', 'B', 11"),
        insert("'pet', 'e', NULL, NULL"),
      ],
    });
  });

  it('in a single table give a default to its own type only', async () => {
    const database = await engine.create(SCHEMA);
    await migrate(database, 'sti');
    await database.exec(
      "INSERT INTO pet (type, name, chip) VALUES ('dog', 'a', 'C'), ('cat', 'b', 'C'); INSERT INTO pet (type, name, chip, food) VALUES ('dog', 'c', 'D', NULL)",
    );
    const added = (await recordsIn(database, { models: ['pet'] })).slice(2);
    expect(added.map(({ fields: { name, food, lives } }) => [name, food, lives])).to.deep.equal([
      ['a', 'bones', undefined],
      ['b', undefined, 9],
      ['c', null, undefined],
    ]);
    expect((await check(database)).findings).to.deep.equal([]);
  });

  for (const path of [['abstract'], ['sti', 'abstract']]) {
    it(`in separate tables hold on each table that has the field, by way of ${path.join(' and ')}`, async () => {
      const database = await engine.create(SCHEMA);
      for (const layout of path) await migrate(database, layout);
      await expectWrites(database, {
        refused: [
          "INSERT INTO dog (name, chip) VALUES ('rex', 'C')",
          "INSERT INTO dog (name, chip) VALUES ('a', NULL)",
          "INSERT INTO dog (name, chip) VALUES ('a', 'A')",
          "INSERT INTO dog (name, chip, weight) VALUES ('a', 'C', 4)",
          "INSERT INTO cat (name) VALUES ('')",
          'INSERT INTO cat (name) VALUES (NULL)',
          'INSERT INTO walks (dog_id) VALUES (2)',
          'INSERT INTO bills (month) VALUES (2)',
          'INSERT INTO bills (pet_dog_id, pet_cat_id) VALUES (1, 2)',
          // With a NULL month, MySQL 9.6 would skip the foreign key, whose index also holds the month.
          'INSERT INTO bills (pet_dog_id, month) VALUES (2, 7)',
          'INSERT INTO bills (pet_cat_id, month) VALUES (2, 1)',
          'INSERT INTO toys (pet_dog_id, pet_cat_id) VALUES (1, 2)',
        ],
        accepted: [
          "INSERT INTO cat (name) VALUES ('rex')",
          'INSERT INTO bills (pet_cat_id, month) VALUES (2, 2)',
          'INSERT INTO toys (pet_cat_id) VALUES (NULL)',
        ],
      });
      expect(await database.query("SELECT id, lives FROM cat WHERE name = 'rex'")).to.deep.equal([
        [engine === postgres ? '9' : '3', '9'],
      ]);
    });
  }

  for (const [layout, table, toy] of [
    ['sti', 'pet', 'pet_id'],
    ['abstract', 'dog', 'coalesce(pet_dog_id, pet_cat_id)'],
  ]) {
    it(`keep their ON DELETE actions in ${layout}`, async () => {
      const database = await engine.create(SCHEMA);
      await migrate(database, layout);
      await database.exec(`DELETE FROM ${table} WHERE id = 1`);
      expect(await database.query('SELECT (SELECT count(*) FROM walks), (SELECT count(*) FROM bills)')).to.deep.equal([
        ['0', '1'],
      ]);
      expect(await database.query(`SELECT ${toy} FROM toys ORDER BY id`)).to.deep.equal([[null], ['2']]);
    });
  }

  it('that get weaker are each in the plan', async () => {
    const database = await engine.create(SCHEMA);
    expect((await plan(database, 'sti')).weaker).to.deep.equal(['walks.dog can refer to any pet, not only to dog.']);
    const weaker = (await plan(database, 'abstract', { references: 'generic' })).weaker.join('\n');
    expect(weaker).to.match(/unique constraint .*name.* of pet holds within each table/);
    expect(weaker).to.include('bills.pet_id loses its foreign key, and with it ON DELETE CASCADE.');
    expect(weaker.includes('Each table counts its own ids')).to.equal(engine !== postgres);
  });

  it('never give out the id of a deleted object again', async () => {
    const database = await engine.create(
      `${SCHEMA} INSERT INTO pet (name) VALUES ('gone'); DELETE FROM pet WHERE name = 'gone'`,
    );
    for (const layout of ['sti', 'abstract', 'mti']) await migrate(database, layout);
    expect(await database.query("INSERT INTO pet (name) VALUES ('new') RETURNING id")).to.deep.equal([['4']]);
  });

  it('that span two future tables are refused by name', async () => {
    const database = await engine.create(
      "CREATE TABLE pets (id $ID, type text, name text, chip text, CONSTRAINT both_set CHECK (name <> chip)); INSERT INTO pets VALUES (1, 'Dog', 'a', 'b')",
    );
    database.config = configFile({ Dog: { extends: 'pets', fields: ['chip'] } });
    const before = await stateOf(database);
    expect((await failureOf(migrate(database, 'mti'))).lines).to.deep.equal([
      'The check both_set of pets uses columns that would not be in one table. Drop it first.',
    ]);
    expect(await stateOf(database)).to.deep.equal(before);
  });

  it('stop the way back where a reference has come to lead to another type', async () => {
    const database = await estate(engine);
    await migrate(database, 'sti');
    await database.exec('UPDATE estate_lease SET flat_id = 4');
    for (const layout of ['mti', 'abstract']) {
      expect((await failureOf(migrate(database, layout))).lines).to.deep.equal([
        'estate.lease 1 row whose flat is no estate.flat (1). Correct those references.',
      ]);
    }
  });
});
