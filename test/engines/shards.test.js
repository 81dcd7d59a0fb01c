import { expect } from 'chai';
import { PART_OBJECTS } from '../../dist/src/dump/parts.js';
import * as library from '../../dist/src/index.js';
import { temporaryFile } from '../support/cleanup.js';
import { postgres, postgresVersion, rowsIn } from '../support/databases.js';
import { dump, failureOf, fixture, load } from '../support/poly.js';

const KEEPERS = 'CREATE TABLE keeper (id serial PRIMARY KEY, email text NOT NULL UNIQUE);';
const COLUMNS = 'type text NOT NULL, name text, legs integer CHECK (legs >= 0), keeper_id integer';

/** The same animals in an ordinary table. */
function ordinary(count) {
  return postgres.create(`${KEEPERS} CREATE TABLE animal (id bigserial PRIMARY KEY, ${COLUMNS});
    INSERT INTO keeper (email) VALUES ('a'), ('b');
    INSERT INTO animal (type, name, legs, keeper_id)
    SELECT (ARRAY['Dog', 'Bird'])[1 + g % 2], 'n' || g, 4 - g % 2 * 2, 1 + g % 2 FROM generate_series(1, ${count}) g`);
}

describe('A partitioned table', () => {
  it('takes a large load, and dumps the same over several connections', async () => {
    const text = await dump(await ordinary(PART_OBJECTS + 10));
    const database = await postgres.create(`${KEEPERS}
      CREATE TABLE animal (id bigserial PRIMARY KEY, ${COLUMNS}) PARTITION BY HASH (id); CREATE INDEX ON animal (name);
      CREATE TABLE animal_0 PARTITION OF animal FOR VALUES WITH (MODULUS 2, REMAINDER 0);
      CREATE TABLE animal_1 PARTITION OF animal FOR VALUES WITH (MODULUS 2, REMAINDER 1)`);
    const schema = await database.schema();
    await load(database, text);
    expect(await database.schema()).to.deep.equal(schema);
    expect((await dump(database, { jobs: 3 })) === text).to.equal(true);
  });
});

describe('A table that postgres_fdw shards over two servers', () => {
  let servers = [];
  before(async () => {
    servers = [await postgres.startServer(), await postgres.startServer()];
  });
  after(() => Promise.all(servers.map((server) => server.stop())));

  async function sharded({ key = 'PRIMARY KEY', by = 'id', more = '' } = {}) {
    const shards = [];
    for (const { url } of servers)
      shards.push(await postgres.create(`CREATE TABLE animal (id bigint ${key}, ${COLUMNS}${more})`, { server: url }));
    const batches = (await postgresVersion()) >= 14 ? ", batch_size '500'" : '';
    const links = shards.map(({ url }, at) => {
      const { port, pathname, password } = new URL(url);
      return `CREATE SERVER s${at} FOREIGN DATA WRAPPER postgres_fdw OPTIONS (host '127.0.0.1', port '${port}', dbname '${pathname.slice(1)}'${batches});
        CREATE USER MAPPING FOR CURRENT_USER SERVER s${at} OPTIONS (user 'postgres', password '${password}');
        CREATE FOREIGN TABLE animal_${at} PARTITION OF animal FOR VALUES WITH (MODULUS 2, REMAINDER ${at}) SERVER s${at} OPTIONS (table_name 'animal');`;
    });
    const database = await postgres.create(`CREATE EXTENSION postgres_fdw; ${KEEPERS}
      CREATE TABLE animal (id bigserial, ${COLUMNS}${more}) PARTITION BY HASH (${by}); ${links.join('')}`);
    return { database, shards };
  }

  it('takes the fixture of an ordinary table, gives it back, and is updated in place', async () => {
    const [text, { database, shards }] = [await dump(await ordinary(6000)), await sharded()];
    expect(await load(database, text)).to.include({ inserted: 6002 });
    for (const shard of shards) expect((await shard.rowsOf('animal')).length).to.be.within(2500, 3500);
    expect((await dump(database)) === text).to.equal(true);

    const changed = text.replace('"n7"', '"Rex"').replace('"n8"', '"Tweety"');
    expect(await load(database, changed)).to.include({ inserted: 0, updated: 2 });
    expect((await dump(database)) === changed).to.equal(true);
    expect(await database.query("INSERT INTO animal (type) VALUES ('Dog') RETURNING id")).to.deep.equal([['6001']]);
  });

  it('names the record that a shard refuses, and leaves every server as it was', async () => {
    const { database, shards } = await sharded();
    await load(database, await dump(await ordinary(2)));
    for (const shard of shards) await shard.exec("ALTER TABLE animal ADD CHECK (name <> 'bad')");
    const before = await Promise.all([database, ...shards].map(rowsIn));
    const records = [3, 4, 5, 6, 7, 8].map((pk) => ['Dog', pk, { name: pk === 7 ? 'bad' : 'good' }]);
    const { lines } = await failureOf(load(database, fixture(records)));
    expect(lines).to.have.length(1);
    expect(lines[0]).to.include('a.json:6 Dog');
    expect(await Promise.all([database, ...shards].map(rowsIn))).to.deep.equal(before);
  });

  it('is dumped over one connection, which is said', async () => {
    const { database } = await sharded();
    const { warnings } = await library.dump({ db: database.url, jobs: 2, output: temporaryFile('a.json', '') });
    expect(warnings.join()).to.match(/one connection.*animal/);
  });

  for (const by of ['zoo', '(zoo + 0)']) {
    it(`keeps apart the same id on two shards, where it is partitioned by ${by}`, async () => {
      const { database, shards } = await sharded({ by, more: ', zoo integer NOT NULL' });
      await database.exec("INSERT INTO animal (id, zoo, type) VALUES (1, 1, 'Dog')");
      expect(await load(database, fixture([['Dog', [1, 3]]]))).to.include({ inserted: 1, updated: 0 });
      for (const shard of shards) expect(await shard.rowsOf('animal')).to.have.length(1);
      const text = await dump(database);
      await database.exec('DELETE FROM animal');
      await load(database, text);
      expect(await dump(database)).to.equal(text);
    });
  }

  it('has no key where its ids repeat, and still loses no row', async () => {
    const { database } = await sharded({ key: 'NOT NULL' });
    await database.exec("INSERT INTO animal (id, type) VALUES (1, 'Dog'), (1, 'Bird')");
    expect(JSON.parse(await dump(database)).objects.map(({ pk, fields }) => [pk, fields.id])).to.deep.equal([
      [undefined, 1],
      [undefined, 1],
    ]);
  });
});
