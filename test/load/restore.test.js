import { readFileSync, writeFileSync } from 'node:fs';
import { expect } from 'chai';
import { printedConfig } from '../migrate/harness/restores.js';
import { UNTIDY } from '../migrate/untidy-shapes.js';
import { createShape } from '../migrate/all-shapes.js';
import { activeRecord } from '../orms/judges.js';
import { keepOnlySchema } from '../support/bare-schema.js';
import { temporaryFile } from '../support/cleanup.js';
import { onEachEngine, onEngines, postgres, rowsIn, sqlite } from '../support/databases.js';
import { check, configFile, dump, failureOf, fixture, load, migrate, plan, recordsIn } from '../support/poly.js';
import { needs, runScript } from '../support/tools.js';

const CRAFTS = `
  CREATE TABLE ar_internal_metadata (key varchar PRIMARY KEY, value varchar, created_at timestamp NULL, updated_at timestamp NULL);
  CREATE TABLE crafts (id $ID, type varchar NOT NULL, name varchar NOT NULL, wings integer, sails integer);
  CREATE TABLE trips (id $ID, craft_id integer NOT NULL REFERENCES crafts (id) ON DELETE CASCADE);
  CREATE INDEX trips_by_craft ON trips (craft_id);
  INSERT INTO crafts (type, name, wings, sails) VALUES ('Glider', 'g', 2, NULL), ('Sloop', 's', NULL, 1);
  INSERT INTO trips (craft_id) VALUES (1), (2);`;

/** The crafts in separate tables, with their dump and their rows. */
async function separated(engine, options) {
  const database = await engine.create(CRAFTS);
  await migrate(database, 'abstract', options);
  return { database, text: await dump(database), rows: await rowsIn(database) };
}

const entriesIn = async (database) => (await database.query('SELECT kind, name FROM poly_layouts')).map(String).sort();

onEachEngine('A dump of separate tables, in a bare copy of their schema', (engine) => {
  it('gives the same rows, and a record that later commands go by', async () => {
    const { database, text, rows } = await separated(engine);
    await keepOnlySchema(database);
    const { warnings } = await load(database, text);
    expect(warnings).to.have.length(1);
    expect(warnings[0]).to.include('poly_layouts did not describe crafts (abstract), so the load adds that');
    expect(await rowsIn(database)).to.deep.equal(rows);
    expect(await entriesIn(database)).to.deep.equal(['hierarchy,crafts', 'splits,trips']);
    expect(await dump(database)).to.equal(text);
    expect((await check(database)).findings).to.deep.equal([]);
    expect(await load(database, text)).to.deep.include({ unchanged: 4, warnings: [] });

    await load(database, fixture([['Glider', undefined, { name: 'new' }]]));
    expect((await recordsIn(database, { models: ['crafts'] })).map(({ pk }) => pk)).to.deep.equal([1, 2, 3]);
  });

  it('is not taken for one where poly_layouts has the entries of a migration, and so lacks none', async () => {
    const database = await engine.create(`${CRAFTS}
      CREATE TABLE pets (id $ID, type varchar, tricks integer, lives integer);
      INSERT INTO pets (type, tricks, lives) VALUES ('Dog', 1, NULL), ('Cat', NULL, 9);`);
    await migrate(database, 'abstract', { model: 'crafts' });
    const text = await dump(database, { models: ['Dog'] });
    await database.exec('DELETE FROM pets');
    expect(await load(database, text)).to.deep.include({ inserted: 1, warnings: [] });
    expect(await entriesIn(database)).to.deep.equal(['hierarchy,crafts', 'splits,trips']);
  });

  it('goes back to one table with its references whole, and says what it no longer knows', async () => {
    const { database, text } = await separated(engine);
    await keepOnlySchema(database);
    await load(database, text);
    expect((await plan(database, 'sti')).notes.join('\n')).to.include('poly_layouts has no history of crafts');
    await migrate(database, 'sti');
    expect(await dump(database)).to.equal(text);
    expect((await database.schema()).join('\n'))
      .to.include('trips_by_craft')
      .and.not.include('trips_by_craft_');
    await database.exec("DELETE FROM crafts WHERE type = 'Sloop'");
    expect(await database.query('SELECT craft_id FROM trips')).to.deep.equal([['1']]);
  });

  it('loads with the config that init printed, before or after the migration', async () => {
    const database = await engine.create(CRAFTS);
    const configs = [await printedConfig(database)];
    await migrate(database, 'abstract');
    configs.push(await printedConfig(database));
    const [text, rows] = [await dump(database), await rowsIn(database)];
    for (const config of configs) {
      await keepOnlySchema(database);
      await load({ ...database, config }, text);
      expect(await rowsIn(database)).to.deep.equal(rows);
    }
  });
});

onEngines([sqlite, postgres], 'A restore', (engine) => {
  it('says what is missing where there is no poly_layouts, and makes no table', async () => {
    const { database, text, rows } = await separated(engine);
    const config = await printedConfig(database);
    await keepOnlySchema(database, { dropsPolysTables: true });
    const { warnings } = await load(database, text);
    expect(warnings.join()).to.include('has no table poly_layouts').and.include('`poly init --print`');
    expect(await rowsIn(database)).to.deep.equal(rows);
    expect(await dump({ ...database, config })).to.equal(text);
  });

  it('warns once of all the hierarchies that it records', async () => {
    const { database } = await separated(engine);
    await database.exec(`
      CREATE TABLE pets (id $ID, type varchar, tricks integer);
      INSERT INTO pets (type, tricks) VALUES ('Dog', 1), ('Cat', NULL)`);
    await migrate(database, 'abstract', { model: 'pets' });
    const text = await dump(database);
    await keepOnlySchema(database);
    const { warnings } = await load(database, text);
    expect(warnings).to.have.length(1);
    expect(warnings[0]).to.include('crafts (abstract), pets (abstract)');
    expect(await dump(database)).to.equal(text);
  });

  it('stores no record in a dry run, nor for a hierarchy that the tables show by themselves', async () => {
    const { database } = await separated(engine);
    await database.exec(`
      CREATE TABLE pets (id $ID, type varchar, tricks integer);
      INSERT INTO pets (type, tricks) VALUES ('Dog', 1), ('Cat', NULL)`);
    const text = await dump(database);
    await keepOnlySchema(database);
    await load(database, text, { dryRun: true });
    expect(await entriesIn(database)).to.deep.equal([]);
    await load(database, text);
    expect(await entriesIn(database)).to.deep.equal(['hierarchy,crafts', 'splits,trips']);
  });

  it("makes no record of an earlier release's guess that a one-to-one is a subclass", async () => {
    const { database } = await separated(engine);
    await database.exec(
      'CREATE TABLE logins (id $ID); CREATE TABLE bios (id integer PRIMARY KEY REFERENCES logins (id))',
    );
    await keepOnlySchema(database);
    await load(
      database,
      fixture([['bios', 1]], { models: { logins: { discriminator: null }, bios: { extends: 'logins' } } }),
    );
    expect(await database.query('SELECT id FROM bios')).to.deep.equal([['1']]);
    expect(await entriesIn(database)).to.deep.equal([]);
  });

  it("takes an earlier release's dump, whose header has no notes on references", async () => {
    const { database, text, rows } = await separated(engine);
    const {
      models: { trips, ...models },
      objects,
    } = JSON.parse(text);
    expect(trips).to.have.keys('references.craft');
    await keepOnlySchema(database);
    await load(database, JSON.stringify({ poly: 1, models, objects }));
    expect(await rowsIn(database)).to.deep.equal(rows);
    expect(await dump(database)).to.equal(text);
  });

  it("gives a root's fields back to it where only one subtype has a table", async () => {
    const database = await engine.create(`
      CREATE TABLE tasks (id $ID, type varchar NOT NULL, name text NOT NULL);
      INSERT INTO tasks (type, name) VALUES ('Approval', 'a')`);
    await migrate(database, 'abstract');
    const text = await dump(database);
    await keepOnlySchema(database);
    await load(database, text);
    expect(await dump(database)).to.equal(text);
  });

  it('may come in parts, each dumped by itself', async () => {
    const { database, text } = await separated(engine, { references: 'generic' });
    const parts = [await dump(database, { models: ['crafts'] }), await dump(database, { models: ['trips'] })];
    await keepOnlySchema(database);
    for (const part of parts) await load(database, part);
    expect(await dump(database)).to.equal(text);
  });

  it("keeps apart two siblings' fields of one name, of which one is a reference", async () => {
    const database = await engine.create(`
      CREATE TABLE vet (id $ID);
      CREATE TABLE pet (id $ID);
      CREATE TABLE dog (id integer PRIMARY KEY REFERENCES pet (id), vet_id integer REFERENCES vet (id));
      CREATE TABLE cat (id integer PRIMARY KEY REFERENCES pet (id), vet integer);
      INSERT INTO vet VALUES (1); INSERT INTO pet VALUES (1), (2); INSERT INTO dog VALUES (1, 1); INSERT INTO cat VALUES (2, 7);`);
    const text = await dump(database);
    await migrate(database, 'sti');
    const rows = await rowsIn(database);
    await keepOnlySchema(database);
    await load(database, text);
    expect(await rowsIn(database)).to.deep.equal(rows);
  });

  it("leaves alone an application's own columns that are named as a split reference's would be", async () => {
    const database = await engine.create(`
      CREATE TABLE article (id $ID, title text);
      CREATE TABLE opinion (id $ID, title text);
      CREATE TABLE vote (id $ID, subject_article_id integer REFERENCES article (id), subject_opinion_id integer REFERENCES opinion (id));
      INSERT INTO article VALUES (1, 'a'); INSERT INTO opinion VALUES (1, 'o'); INSERT INTO vote VALUES (1, 1, 1);`);
    const config = configFile({ post: {}, article: { extends: 'post' }, opinion: { extends: 'post' } });
    const [text, rows] = [await dump({ ...database, config }), await rowsIn(database)];
    await keepOnlySchema(database);
    expect((await load(database, text)).warnings).to.deep.equal([]);
    expect(await rowsIn(database)).to.deep.equal(rows);
  });

  it('asks for the config where conditions told the types apart', async () => {
    const database = await createShape(engine, UNTIDY.conditions);
    for (const layout of ['mti', 'sti']) await migrate(database, layout);
    const [text, rows, config] = [await dump(database), await rowsIn(database), await printedConfig(database)];
    await keepOnlySchema(database);
    const { hint } = await failureOf(load({ ...database, config: undefined }, text));
    expect(hint).to.include('load with the config that has their `when`');
    await load({ ...database, config }, text);
    expect(await rowsIn(database)).to.deep.equal(rows);
  });
});

onEngines([postgres], 'A restore', (engine) => {
  it('moves the sequence that the separate tables share past the ids of them all', async () => {
    const { database, text } = await separated(engine);
    await keepOnlySchema(database);
    await load(database, text);
    expect(await database.query("INSERT INTO gliders (name) VALUES ('new') RETURNING id")).to.deep.equal([['3']]);
  });
});

onEngines([sqlite], 'A header', (engine) => {
  it('has only the kinds of value in its notes that every release reads', async () => {
    const { text } = await separated(engine);
    expect(JSON.parse(text).models).to.deep.equal({
      crafts: { discriminator: 'type' },
      Glider: { extends: 'crafts', fields: ['wings'] },
      Sloop: { extends: 'crafts', fields: ['sails'] },
      trips: { 'references.craft': 'crafts' },
    });
  });

  describe("for the copy that sqlite3's .schema makes", () => {
    needs('sqlite3');
    it('restores it', async () => {
      const { database, text, rows } = await separated(engine);
      const copy = await engine.create(runScript(database, '.schema --nosys').stdout);
      await load(copy, text);
      expect(await rowsIn(copy)).to.deep.equal(rows);
      expect(await dump(copy)).to.equal(text);
    });
  });
});

onEachEngine("A copy that Rails' schema.rb makes", (engine) => {
  needs('ActiveRecord');
  it('takes the dump of a split reference, and goes back to one table', async () => {
    const { database, text } = await separated(engine);
    const [path, copy] = [temporaryFile('schema.rb', ''), await engine.create()];
    const schema = JSON.stringify(path);
    activeRecord(
      database,
      `File.open(${schema}, 'w') { |file| ActiveRecord::SchemaDumper.dump(ActiveRecord::Base.connection, file) }; nil`,
    );
    if (engine === postgres) {
      // schema.rb leaves out a sequence that no table owns, and Rails 6.1 can't copy a check that has several lines.
      await copy.exec('CREATE SEQUENCE crafts_id_seq');
      writeFileSync(path, readFileSync(path, 'utf8').replace(/.*check_constraint nil.*/, ''));
    }
    activeRecord(copy, `load ${schema}; nil`);
    await load(copy, text);
    expect(await dump(copy)).to.equal(text);
    await migrate(copy, 'sti');
    expect(await dump(copy)).to.equal(text);
  });
});
