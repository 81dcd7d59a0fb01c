import { lstatSync, readFileSync, readdirSync, symlinkSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { Writable } from 'node:stream';
import { expect } from 'chai';
import * as library from '../../dist/src/index.js';
import { afterTest, temporaryFile } from '../support/cleanup.js';
import { connectTo, onEachEngine, postgres, rowsIn, sqlite } from '../support/databases.js';
import { emptyEstate, estate } from '../support/estate.js';
import { damage } from '../support/layouts.js';
import { check, configFile, dump, failureOf, load, migrate, recordsIn } from '../support/poly.js';

const labelsOf = (records) => [...new Set(records.map(({ model }) => model))];

onEachEngine('A dump', (engine) => {
  it('with natural keys has the same bytes whatever the ids of the content types', async () => {
    const [one, other] = [await estate(engine), await estate(engine, { otherTypeIds: true })];
    expect(await dump(one, { naturalKeys: true })).to.equal(await dump(other, { naturalKeys: true }));
    expect(await dump(one)).not.to.equal(await dump(other));
  });

  it('orders text keys by their bytes, whatever the order of insertion', async () => {
    const database = await engine.create(
      "CREATE TABLE t (code text PRIMARY KEY); INSERT INTO t VALUES ('f'), ('é'), ('B'), ('a'), ('_')",
    );
    expect((await recordsIn(database)).map(({ pk }) => pk)).to.deep.equal(['B', '_', 'a', 'f', 'é']);
  });

  it('takes apps and models with their descendants, in any case', async () => {
    const database = await estate(engine);
    const labels = async (options) => labelsOf(await recordsIn(database, { naturalKeys: true, ...options }));
    expect(await labels({ models: ['Flat', 'ESTATE.TAG'] })).to.deep.equal([
      'estate.tag',
      'estate.flat',
      'estate.penthouse',
    ]);
    expect(await labels({ models: ['estate'], exclude: ['realestate', 'note', 'lease', 'viewing'] })).to.deep.equal([
      'estate.agent',
      'estate.tag',
    ]);
    expect((await failureOf(dump(database, { models: ['flatt'] }))).message).to.equal(
      'There is no model "flatt". Did you mean "flat"?',
    );
  });

  it('without pks keeps those that a generic reference needs', async () => {
    const database = await estate(engine);
    await database.exec("INSERT INTO estate_note VALUES (2, 6, 1, 'about a tag')");
    const pks = Object.fromEntries((await recordsIn(database, { pks: false })).map(({ model, pk }) => [model, pk]));
    expect(pks).to.include({ 'estate.agent': undefined, 'estate.tag': 2, 'estate.flat': 2 });
  });

  it('without pks keeps those that are part of the natural key', async () => {
    const schema = `CREATE TABLE countries (code varchar(2) PRIMARY KEY, name text);
      CREATE TABLE towns (id $ID, country_id varchar(2) REFERENCES countries (code));`;
    const rows = "INSERT INTO countries VALUES ('ee', 'Estonia'); INSERT INTO towns VALUES (1, 'ee')";
    const config = configFile({ countries: { naturalKey: ['code'] } });
    const [source, target] = [await engine.create(schema + rows), await engine.create(schema)];
    await load({ ...target, config }, await dump({ ...source, config }, { pks: false }));
    expect(await rowsIn(target)).to.deep.equal(await rowsIn(source));
  });

  it('refuses a natural key that is not unique or not whole in the data', async () => {
    const database = await estate(engine);
    database.config = configFile({ 'estate.realestate': { naturalKey: ['agent'] } });
    const { lines } = await failureOf(dump(database, { naturalKeys: true }));
    expect(lines[0]).to.include('2 rows whose natural key (agent) another row has too (1, 1)');
    expect(lines[1]).to.include('1 row with NULL in the natural key (agent) (1)');
    expect(await dump(database)).to.include('Old barn');
  });

  const faults = {
    'unknown-type': [
      'UPDATE estate_realestate SET polymorphic_ctype_id = NULL WHERE id = 1',
      '1 row of estate_realestate whose polymorphic_ctype_id is missing or names no type of this table (1)',
    ],
    'missing-child-row': [
      'DELETE FROM estate_plot',
      '1 row of estate_realestate with this type, but no row in estate_plot (4)',
    ],
    'wrong-type': [
      "INSERT INTO estate_plot VALUES (2, 'a', 'b', NULL)",
      '1 row of estate_plot whose object has another type (2)',
    ],
    'foreign-value': [
      'UPDATE estate_realestate SET terrace_m2 = 1 WHERE id = 2',
      '1 row of another type with a value in estate_realestate.terrace_m2 (2)',
      'sti',
    ],
    'missing-parent-row': [
      'INSERT INTO estate_flat VALUES (9, 1, true)',
      '1 row of estate_flat without a row in estate_realestate (9)',
    ],
    'stray-link': [
      'INSERT INTO estate_realestate_tags (realestate_id, tag_id) VALUES (9, 1)',
      '1 row of estate_realestate_tags whose realestate_id is no estate.realestate (9)',
    ],
  };
  for (const [kind, [sql, message, layout]] of Object.entries(faults)) {
    it(`refuses, as a migration does, to pass over a row: ${kind}`, async () => {
      const database = await estate(engine);
      if (layout) await migrate(database, layout);
      await damage(database, sql);
      const error = await failureOf(dump(database));
      expect(error.text).to.include(message).and.to.include('poly check');
      expect((await failureOf(migrate(database, 'abstract'))).text)
        .to.include(message)
        .and.to.include('Nothing was changed.');
      expect((await check(database)).findings.map((finding) => finding.kind)).to.deep.equal([kind]);
    });
  }

  it("refuses, as a migration does, a row that has its object's key only by collation", async function () {
    // A PostgreSQL that was built without ICU has no such collation.
    const icu = "SELECT FROM pg_collation WHERE collprovider = 'i' LIMIT 1";
    if (engine.id === 'postgres' && (await (await engine.create()).query(icu)).length === 0) this.skip();
    const text = { sqlite: 'text COLLATE NOCASE', postgres: 'text COLLATE blind', mysql: 'varchar(9)' }[engine.dialect];
    const collation = "CREATE COLLATION blind (provider = icu, locale = 'und-u-ks-level2', deterministic = false);";
    const database = await engine.create(`${engine.name === 'PostgreSQL' ? collation : ''}
      CREATE TABLE animal (code ${text} PRIMARY KEY); CREATE TABLE tag (id integer PRIMARY KEY);
      CREATE TABLE dog (animal_ptr_id ${text} PRIMARY KEY REFERENCES animal (code), tricks integer);
      CREATE TABLE animal_tags (animal_id ${text} NOT NULL REFERENCES animal (code), tag_id integer NOT NULL REFERENCES tag (id), PRIMARY KEY (animal_id, tag_id));
      INSERT INTO animal VALUES ('rex'), ('bö'); INSERT INTO dog VALUES ('REX', 1), ('bö', 2);
      INSERT INTO tag VALUES (1); INSERT INTO animal_tags VALUES ('Rex', 1), ('bö', 1)`);
    for (const error of [await failureOf(dump(database)), await failureOf(migrate(database, 'sti'))]) {
      expect(error.text)
        .to.include('1 row of dog whose animal_ptr_id equals the key of animal only by its collation (REX/rex)')
        .and.to.include(
          '1 row of animal_tags whose animal_id equals the key of animal only by its collation (Rex/rex)',
        );
    }
    expect((await check(database)).findings.map(({ kind }) => kind)).to.deep.equal(['inexact-link', 'inexact-link']);
    await database.exec('UPDATE dog SET animal_ptr_id = lower(animal_ptr_id)');
    await database.exec('UPDATE animal_tags SET animal_id = lower(animal_id)');
    expect(await recordsIn(database)).to.have.length(3);
  });

  it('replaces its file only once it is whole, through a link too', async () => {
    const database = await estate(engine);
    const file = temporaryFile('out.jsonl', 'the last good dump');
    const link = join(dirname(file), 'link.jsonl');
    symlinkSync(file, link);
    await failureOf(library.dump({ db: database.url, output: link, models: ['nothing'] }));
    expect(readFileSync(file, 'utf8')).to.equal('the last good dump');
    await library.dump({ db: database.url, output: link });
    expect(JSON.parse(readFileSync(file, 'utf8').split('\n')[0])).to.include({ poly: 1, count: 25 });
    expect([lstatSync(link).isSymbolicLink(), readdirSync(dirname(file))]).to.deep.equal([
      true,
      ['link.jsonl', 'out.jsonl'],
    ]);
  });

  it('is one snapshot while others write', async () => {
    const database = await estate(engine);
    if (engine === sqlite) await database.exec('PRAGMA journal_mode = WAL');
    // The output comes in large pieces, and the tables that change are read after this one.
    await database.exec(`UPDATE estate_note SET text = '${'x'.repeat(3e6)}'`);
    const expected = await dump(database);
    let [text, next] = ['', 100];
    const output = new Writable({
      write(chunk, _encoding, done) {
        text += chunk;
        const id = next++;
        database
          .exec(
            `BEGIN; INSERT INTO estate_tag VALUES (${id}, 't${id}'); INSERT INTO estate_realestate_tags VALUES (${id}, 4, ${id}); UPDATE estate_viewing SET estate_id = 1; COMMIT`,
          )
          .then(() => done(), done);
      },
    });
    await library.dump({ db: database.url, output });
    expect(next).to.be.above(105);
    expect(text).to.equal(expected);
  });
});

describe('A dump', () => {
  it('refuses an indent that the flag would', async () => {
    const { message } = await failureOf(dump(await sqlite.create(), { indent: Infinity }));
    expect(message).to.equal('--indent is a whole number from 0 to 16.');
  });

  it('keeps the id of a reference that leads nowhere, which a load then refuses', async () => {
    const database = await estate(sqlite);
    await database.exec('PRAGMA foreign_keys = OFF; UPDATE estate_realestate SET agent_id = 99 WHERE id = 2');
    const text = await dump(database, { naturalKeys: true });
    expect(text).to.include('"agent": 99');
    expect((await failureOf(load(await emptyEstate(sqlite), text))).lines.join()).to.include(
      'no estate.agent has the pk 99',
    );
  });

  it('will not write over the database', async () => {
    const database = await estate(sqlite);
    expect((await failureOf(library.dump({ db: database.url, output: database.url }))).message).to.include(
      'is the database itself',
    );
  });

  it('fails rather than let row security hide a row', async () => {
    const database = await estate(postgres);
    const role = `reader_${new URL(database.url).pathname.slice(1)}`;
    await database.exec(`CREATE ROLE ${role} LOGIN PASSWORD 'secret'; GRANT SELECT ON ALL TABLES IN SCHEMA public TO ${role};
      ALTER TABLE estate_tag ENABLE ROW LEVEL SECURITY; CREATE POLICY few ON estate_tag USING (id = 1)`);
    afterTest(() => database.exec(`DROP OWNED BY ${role}; DROP ROLE ${role}`));
    const url = Object.assign(new URL(database.url), { username: role, password: 'secret' }).href;
    expect((await failureOf(dump({ url }))).message).to.include('row-level security policy for table "estate_tag"');
    expect(labelsOf(await recordsIn({ url }, { models: ['agent'] }))).to.deep.equal(['estate.agent']);
  });

  it('does not take a table that was rebuilt while it waited for an empty one', async () => {
    const database = await postgres.create('CREATE TABLE t (id integer PRIMARY KEY); INSERT INTO t VALUES (1)');
    const other = await connectTo(database.url);
    afterTest(() => other.end());
    await other.query('BEGIN; LOCK TABLE t');
    const dumping = failureOf(dump(database));
    while ((await database.query('SELECT 1 FROM pg_locks WHERE NOT granted')).length === 0);
    await other.query('ALTER TABLE t RENAME TO old; CREATE TABLE t AS SELECT * FROM old; DROP TABLE old; COMMIT');
    expect((await dumping).message).to.include('A table was rebuilt');
  });
});
