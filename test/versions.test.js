import { expect } from 'chai';
import { load } from '../dist/src/index.js';
import { mariadb, mysql, onEachEngine, postgres, rowsIn, sqlite, stateOf } from './support/databases.js';
import { emptyEstate, estate } from './support/estate.js';
import { dump, migrate, projectPath, readProjectFile, recordsIn } from './support/poly.js';
import { expectScriptToRun } from './support/tools.js';

// The files in fixtures/version-1 are frozen: users hold files and databases like them. Never make them anew.
const frozen = (name) => readProjectFile(`fixtures/version-1/${name}`);

async function restored(engine, name) {
  if (engine.dialect !== 'mysql') return engine.create(frozen(`${name}.${engine === postgres ? 'pg' : 'sqlite'}.sql`));
  const database = await engine.create();
  expectScriptToRun(database, frozen(`${name}.mysql.sql`));
  return database;
}

onEachEngine('What was stored in version 1', (engine) => {
  for (const name of ['fixture.json', 'fixture.jsonl', 'fixture.yaml', 'fixture.csv']) {
    it(`loads whole: ${name}`, async () => {
      const database = await emptyEstate(engine, { otherTypeIds: true });
      await load({ db: database.url, inputs: [projectPath(`fixtures/version-1/${name}`)] });
      expect(await dump(database, { naturalKeys: true })).to.equal(
        await dump(await estate(engine), { naturalKeys: true }),
      );
    });
  }

  it('configures as it did: poly.config.yaml', async () => {
    const database = Object.assign(await estate(engine), {
      config: projectPath('fixtures/version-1/poly.config.yaml'),
    });
    const [flat, lease] = await recordsIn(database, {
      naturalKeys: true,
      models: ['flat', 'lease'],
      exclude: ['penthouse'],
    });
    expect(flat.fields).to.include({ storey: 3 });
    expect(lease.fields.flat).to.deep.equal(['Café loft']);
  });

  // The frozen databases of this dialect are MariaDB's, and use its collations.
  if (engine === mysql) return;

  if (engine === mariadb) {
    it('is finished: poly_journal, of a migration that stopped just before its swap', async () => {
      const [database, original] = [await restored(engine, 'unfinished'), await estate(engine)];
      expect((await migrate(database, 'sti')).recovered.outcome).to.equal('finished');
      await migrate(database, 'mti');
      expect(await stateOf(database)).to.deep.equal(await stateOf(original));
    });
  }

  it('still leads back: poly_layouts and poly_type_map, after going to sti and then to abstract', async () => {
    const database = await restored(engine, 'abstract');
    const original = await estate(engine);
    await original.exec("INSERT INTO estate_note (content_type_id, object_id, text) VALUES (8, 3, 'About a listing')");
    await migrate(database, 'sti');
    expect(await dump(database)).to.equal(await dump(original));
    await migrate(database, 'mti');
    const comparable = async (side) => {
      const { schema, rows } = await stateOf(side);
      // The sample was made on a server that does not name NOT NULL constraints.
      return { rows, schema: schema.filter((line) => !/^constraint \S+ \S+ NOT NULL/.test(line)) };
    };
    expect(await comparable(database)).to.deep.equal(await comparable(original));
  });
});

describe('The optional members of version 1', () => {
  it('still lead back: `when` and `ownKey` in poly_layouts', async () => {
    const [database, original] = [await restored(sqlite, 'untidy-migrated'), await restored(sqlite, 'untidy')];
    expect(await recordsIn(database, { naturalKeys: true })).to.deep.equal(JSON.parse(frozen('untidy.json')).objects);
    await migrate(database, 'mti', { model: 'Place' });
    await migrate(database, 'sti', { model: 'Animal' });
    expect(await stateOf(database)).to.deep.equal(await stateOf(original));
  });

  it("are passed over, and kept: the `seal` rows that an ORM's migration left in poly_layouts", async () => {
    const database = await restored(sqlite, 'sealed');
    const seals = () => database.query("SELECT * FROM poly_layouts WHERE kind = 'seal'");
    const before = await seals();
    expect(before).to.have.length(1);
    expect(await recordsIn(database)).to.deep.equal([
      { model: 'place', pk: 1, fields: { name: 'Park' } },
      { model: 'cafe', pk: 2, fields: { name: 'Corner', seats: 12 } },
    ]);
    await migrate(database, 'mti');
    expect(await database.query('SELECT * FROM cafe')).to.deep.equal([['2', '12']]);
    expect(await seals()).to.deep.equal(before);
  });

  it('still load: `fields`, `namedByTable` and `dangling` in a header', async () => {
    const database = await restored(sqlite, 'untidy-migrated');
    await migrate(database, 'mti', { model: 'Place' });
    await migrate(database, 'sti', { model: 'Animal' });
    const rows = await rowsIn(database);
    await database.exec(
      ['notes', 'animals', 'restaurants', 'places', 'parties'].map((table) => `DELETE FROM ${table}`).join(';'),
    );
    await load({ db: database.url, inputs: [projectPath('fixtures/version-1/untidy.json')] });
    expect(await rowsIn(database)).to.deep.equal(rows);
  });
});

describe('A fixture whose classes rested on evidence that is now weak', () => {
  it('still loads into its own database and into its empty schema', async () => {
    const [original, empty] = [await restored(sqlite, 'inferred'), await restored(sqlite, 'inferred')];
    await empty.exec(['bios', 'logins', 'alerts', 'clip', 'post'].map((table) => `DELETE FROM ${table}`).join(';'));
    const inputs = [projectPath('fixtures/version-1/inferred.json')];
    expect(await load({ db: original.url, inputs })).to.include({ inserted: 0, updated: 0 });
    await load({ db: empty.url, inputs });
    expect(await rowsIn(empty)).to.deep.equal(await rowsIn(original));
  });
});

describe("A header's notes on the layout", () => {
  it('still restore a split reference into a bare schema', async () => {
    const [original, empty] = [await restored(sqlite, 'split'), await restored(sqlite, 'split')];
    await empty.exec(['trips', 'glider', 'sloop', 'poly_layouts'].map((table) => `DELETE FROM ${table}`).join(';'));
    await load({ db: empty.url, inputs: [projectPath('fixtures/version-1/split.json')] });
    expect(await empty.query('SELECT * FROM trips')).to.deep.equal(await original.query('SELECT * FROM trips'));
    expect(await recordsIn(empty)).to.deep.equal(JSON.parse(frozen('split.json')).objects);
  });
});
