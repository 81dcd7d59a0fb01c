import { expect } from 'chai';
import { temporaryFile } from '../support/cleanup.js';
import { onEachEngine, rowsIn } from '../support/databases.js';
import {
  configFile,
  dump,
  fixture,
  inspect,
  load,
  migrate,
  plan,
  recordsIn,
  retype,
  succeed,
} from '../support/poly.js';

const SCHEMA = `CREATE TABLE animals (id $ID, type text, name text, tricks integer, lives integer, vet text, unused text,
  legs integer DEFAULT 4, collar text, home_type text, home_id integer, deleted_at date, UNIQUE (name, collar));`;
const ROWS = `INSERT INTO animals (type, name, tricks, lives, vet, legs, collar, home_type, home_id) VALUES
  ('Dog', 'a', 1, NULL, 'v', 4, 'red', 'Animal', 3), ('Puppy', 'b', 0, NULL, NULL, NULL, NULL, NULL, NULL),
  ('Cat', 'c', NULL, 9, 'v', NULL, NULL, 'Animal', NULL), (NULL, 'd', NULL, NULL, NULL, NULL, NULL, NULL, NULL);
  UPDATE animals SET deleted_at = '2024-01-01' WHERE type = 'Cat';`;

/** The fields of each subtype that has any. */
async function owners(database) {
  const [{ models }] = (await inspect(database)).hierarchies;
  const owning = models.filter(({ parent, fields }) => parent && fields.length > 0);
  return Object.fromEntries(owning.map(({ label, fields }) => [label, fields.map(({ name }) => name)]));
}

onEachEngine('Field owners that nobody declared', (engine) => {
  it('are inferred, marked in inspect and in the plan, and written out by init', async () => {
    const database = await engine.create(SCHEMA + ROWS);
    expect(await owners(database)).to.deep.equal({ Cat: ['lives'] });
    expect(await succeed(['inspect', '--db', database.url])).to.include('inferred: it owns lives');
    const { inferred, after } = await plan(database, 'mti');
    expect(inferred).to.include('Cat: it owns lives, since no other type has a value there');
    expect(after).to.deep.include({ table: 'cat', columns: ['id', 'lives'] });

    const [before, text] = [await dump(database), await succeed(['init', '--print', '--db', database.url])];
    expect(text).to.match(/# Inferred: it owns lives[^]*?fields: \[lives\]/);
    database.config = temporaryFile('poly.config.yaml', text);
    expect(await dump(database)).to.equal(before);
  });

  it('leave a cascading foreign key with the root, and the plan warns where the config does not', async () => {
    const database = await engine.create(`CREATE TABLE carts (id $ID); INSERT INTO carts VALUES (1);
      CREATE TABLE entries (id $ID, type text, cart_id integer REFERENCES carts (id) ON DELETE CASCADE);
      INSERT INTO entries VALUES (1, 'CartEntry', 1), (2, 'PlainEntry', NULL)`);
    const config = configFile({ CartEntry: { extends: 'entries', fields: ['cart'] } });
    expect((await plan({ ...database, config }, 'mti')).weaker.join()).to.include('cascades to cart_entry alone');
    const { weaker, after } = await plan(database, 'mti');
    expect(weaker).to.deep.equal([]);
    expect(after).to.deep.include({ table: 'entries', columns: ['id', 'type', 'cart_id'] });
  });

  it('go to the nearest model that the config puts above all their rows', async () => {
    const database = await engine.create(SCHEMA + ROWS);
    const models = { animals: { discriminator: 'type' }, Dog: { extends: 'animals' }, Puppy: { extends: 'Dog' } };
    expect(await owners({ ...database, config: configFile(models) })).to.deep.equal({
      Cat: ['lives'],
      Dog: ['tricks'],
    });
    models.animals.types = { lives: 'text' };
    expect(await owners({ ...database, config: configFile(models) })).to.deep.equal({ Dog: ['tricks'] });
    models.Puppy.fields = [];
    expect(await owners({ ...database, config: configFile(models) })).to.deep.equal({});
  });

  it('are not inferred where all rows are of one type', async () => {
    const database = await engine.create(`${SCHEMA} INSERT INTO animals (type, tricks) VALUES ('Dog', 1)`);
    expect(await owners(database)).to.deep.equal({});
  });

  it('neither keep a value out of a load, nor leave one behind when a dump is restored', async () => {
    const database = await engine.create(SCHEMA + ROWS);
    const before = await rowsIn(database);
    for (const format of ['json', 'yaml']) {
      const backup = await dump(database, { format });
      expect(await load(database, fixture([['Dog', 1, { lives: 1 }]]))).to.include({ updated: 1 });
      expect(await owners(database)).to.deep.equal({});
      const stdout = await succeed(['load', '--json', '--db', database.url, temporaryFile(`backup.${format}`, backup)]);
      expect(JSON.parse(stdout), format).to.include({ updated: 1 });
      expect(await rowsIn(database)).to.deep.equal(before);
    }
  });

  it('make retype neither drop a value nor refuse one', async () => {
    const database = await engine.create(SCHEMA + ROWS);
    const lives = async () => (await database.query('SELECT lives FROM animals ORDER BY id')).flat();
    const { warnings } = await retype(database, 'Cat', 'Dog', 'TRUE');
    expect(warnings[0]).to.include('lives keeps its value in 1 object');
    await retype(database, 'animals', 'Puppy', 'id = 4', { set: { lives: '2' } });
    expect(await lives()).to.deep.equal([null, null, '9', '2']);
    await database.exec('UPDATE animals SET lives = NULL WHERE id = 4');

    const { discarded } = await retype(database, 'Dog', 'Puppy', 'lives = 9', { discard: ['lives'] });
    expect(discarded).to.deep.equal({ 'Dog.lives': 1 });
    expect(await lives()).to.deep.equal([null, null, null, null]);
  });

  it('hide no column from --where', async () => {
    const records = await recordsIn(await engine.create(SCHEMA + ROWS), {
      models: ['animals'],
      where: 'lives IS NULL',
    });
    expect(records.map(({ pk }) => pk)).to.have.members([1, 2, 4]);
  });

  it("keep another type's default out of a table that does not know them", async () => {
    const [source, target] = [await engine.create(SCHEMA + ROWS), await engine.create(SCHEMA)];
    source.config = configFile({ animals: { discriminator: 'type' }, Dog: { extends: 'animals', fields: ['legs'] } });
    await load(target, await dump(source));
    expect(await rowsIn(target)).to.deep.equal(await rowsIn(source));
  });

  it('stay as they were found once the tables have been split', async () => {
    const database = await engine.create(SCHEMA + ROWS);
    await migrate(database, 'mti');
    await migrate(database, 'sti');
    await database.exec('UPDATE animals SET lives = NULL');
    expect(await owners(database)).to.deep.equal({ Cat: ['lives'] });
  });
});
