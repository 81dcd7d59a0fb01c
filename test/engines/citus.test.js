import { expect } from 'chai';
import { afterTest } from '../support/cleanup.js';
import { connectTo, postgres } from '../support/databases.js';
import { EXAMPLE, estateSchema, flat } from '../support/estate.js';
import {
  check,
  configFile,
  dump,
  emit,
  failureOf,
  fixture,
  inspect,
  load,
  migrate,
  plan,
  retype,
} from '../support/poly.js';
import { runScript } from '../support/tools.js';
import { ANIMALS } from './postgres-features.js';
import { POSTGRES, USER_TYPES } from './value-samples.js';

/** A superuser's URL for a coordinator that has workers, which take the same credentials. */
const COORDINATOR = process.env.POLY_TEST_CITUS;

async function run(url, ...statements) {
  const client = await connectTo(url);
  try {
    let result;
    for (const sql of statements) result = await client.query(sql);
    return result.rows;
  } finally {
    await client.end();
  }
}

/** A new database on each node. `tables` has the column that each is distributed by, or null for a reference table. */
async function cluster(schema, tables) {
  const nodes = await run(COORDINATOR, 'SELECT nodename, nodeport, groupid FROM pg_dist_node ORDER BY groupid');
  const database = await postgres.create('CREATE EXTENSION citus', { server: COORDINATOR });
  const name = new URL(database.url).pathname.slice(1);
  database.workers = [];
  for (const { nodename: hostname, nodeport: port, groupid } of nodes) {
    const on = (url) => Object.assign(new URL(url), { hostname, port }).href;
    if (groupid !== '0') {
      await run(on(COORDINATOR), `CREATE DATABASE ${name}`);
      afterTest(() => run(on(COORDINATOR), `DROP DATABASE ${name} WITH (FORCE)`));
      await run(on(database.url), 'CREATE EXTENSION citus');
      database.workers.push(on(database.url));
    }
    await database.exec(
      `SELECT ${groupid === '0' ? 'citus_set_coordinator_host' : 'citus_add_node'}('${hostname}', ${port})`,
    );
  }
  await database.exec('SET citus.shard_count = 4; SET citus.enable_local_reference_table_foreign_keys = off');
  await database.exec(schema);
  for (const [table, column] of Object.entries(tables))
    await database.exec(
      column ? `SELECT create_distributed_table('${table}', '${column}')` : `SELECT create_reference_table('${table}')`,
    );
  return database;
}

/** A unique key of a distributed table must have the column that it is distributed by. */
const ESTATE = `${estateSchema(postgres)}
  ALTER TABLE estate_plot DROP CONSTRAINT estate_plot_cadastral_key;
  ALTER TABLE estate_realestate_tags DROP COLUMN id;
  ALTER TABLE estate_viewing DROP CONSTRAINT estate_viewing_estate_id_f213eaef_fk_estate_realestate_id;
  ALTER TABLE estate_lease DROP CONSTRAINT estate_lease_flat_id_5d225dbd_fk_estate_flat_realestate_ptr_id;`;

const DISTRIBUTED = {
  ...{ django_content_type: null, estate_agent: null, estate_tag: null },
  ...{ estate_realestate: 'id', estate_flat: 'realestate_ptr_id', estate_plot: 'realestate_ptr_id' },
  ...{
    estate_penthouse: 'flat_ptr_id',
    estate_realestate_tags: 'realestate_id',
    estate_viewing: 'id',
    estate_note: 'id',
  },
};

const ARRANGEMENTS = {
  'distributed, reference and local tables': DISTRIBUTED,
  'reference tables': Object.fromEntries(Object.keys(DISTRIBUTED).map((table) => [table, null])),
};

function declareTests() {
  for (const [title, tables] of Object.entries(ARRANGEMENTS)) {
    it(`dumps, loads, checks and retypes ${title} as one server does`, async () => {
      const [citus, plain] = [await cluster(ESTATE, tables), await postgres.create(ESTATE)];
      const references = { 'estate.viewing': { references: { estate_id: 'estate.realestate' } } };
      citus.config = plain.config = configFile(references);
      const same = async (job) => {
        expect(await job(citus)).to.deep.equal(await job(plain));
        expect(await dump(citus)).to.equal(await dump(plain));
      };
      await same((database) => load(database, EXAMPLE));
      await same((database) => load(database, EXAMPLE));
      const changes = fixture([
        ['estate.agent', 1, { name: 'Renamed' }],
        ['estate.tag', undefined, { slug: 'new' }],
        ['estate.plot', 4, { title: 'Changed', listed_at: '2025-01-01T00:00:00Z', survey: [1], tags: [['new']] }],
        ['estate.flat', undefined, flat({ agent: ['coast@example.com'], tags: [['sea'], ['new']] })],
      ]);
      await same((database) => load(database, changes));
      await same((database) => load(database, EXAMPLE, { onConflict: 'renumber' }));
      const django = await dump(plain, { style: 'django' });
      await same((database) => load(database, django));
      const refused = fixture([
        ['estate.flat', 90, flat()],
        ['estate.flat', 91, flat({ floor: -1 })],
      ]);
      await same(async (database) => (await failureOf(load(database, refused))).text.replace(/_\d{6}/, ''));
      await same((database) => dump(database, { naturalKeys: true, jobs: 2 }));
      await same((database) => dump(database, { models: ['estate.agent'], where: 'id = 1', withReferrers: true }));
      await same((database) => check(database));
      await same(async (database) => (await inspect(database)).hierarchies);
      await same((database) =>
        retype(database, 'estate.penthouse', 'estate.flat', 'TRUE', { discard: ['terrace_m2'] }),
      );
    });
  }

  it('inserts and updates values of every type', async () => {
    const types = Object.entries(POSTGRES);
    const rows = [0, 1].map((id) => {
      const values = types.map(([, samples]) => Object.keys(samples).at(-id).replaceAll("'", "''"));
      return `(${id}, ${values.map((value) => `'${value}'`).join(', ')})`;
    });
    const columns = types.map(([type], at) => `v${at} ${type}`).join(', ');
    const schema = `${USER_TYPES} CREATE TABLE a (id int PRIMARY KEY, ${columns}); CREATE TABLE b (LIKE a INCLUDING ALL);`;
    const source = await postgres.create(`${schema} INSERT INTO a VALUES ${rows}; INSERT INTO b TABLE a`);
    const citus = await cluster(`${schema} INSERT INTO a (id) VALUES (0); INSERT INTO b TABLE a`, { a: 'id', b: null });
    const text = await dump(source);
    expect(await load(citus, text)).to.include({ inserted: 2, updated: 2 });
    expect(await dump(citus)).to.equal(text);
    // Where only some records give a field, the UPDATE chooses between the given value and the stored one.
    const records = text.split('\n').filter((line) => line.includes('"pk": 1,'));
    const changes = records.flatMap((line) => [
      line.replace(/"v0": [^,]+/, '"v0": 5').replace(/,$/, ''),
      [JSON.parse(line.replace(/,$/, '')).model, 0, { v0: 6 }],
    ]);
    for (const database of [source, citus]) await load(database, fixture(changes));
    expect(await dump(citus)).to.equal(await dump(source));
  });

  it('loads many rows, a cycle, swapped unique values and a table with no primary key', async () => {
    const citus = await cluster(
      `CREATE TABLE kind (id int PRIMARY KEY, name text UNIQUE, parent_id int REFERENCES kind INITIALLY DEFERRED);
       CREATE TABLE node (id int PRIMARY KEY, kind_id int REFERENCES kind INITIALLY DEFERRED); CREATE INDEX ON node (kind_id);
       CREATE TABLE setting (name text NOT NULL UNIQUE, value text)`,
      { kind: null, node: 'id', setting: 'name' },
    );
    const nodes = Array.from({ length: 6000 }, (_, id) => ['node', id, { kind: 1 }]);
    const records = (first, second) => [
      ['kind', 1, { name: first, parent: 2 }],
      ['kind', 2, { name: second, parent: 1 }],
      ['setting', undefined, { name: 'mode', value: first }],
    ];
    expect(await load(citus, fixture([...records('a', 'b'), ...nodes]))).to.include({ inserted: 6003 });
    expect(await load(citus, fixture(records('b', 'a')))).to.include({ updated: 3 });
    expect(await citus.query('SELECT name FROM kind ORDER BY id')).to.deep.equal([['b'], ['a']]);
  });

  it("keeps new ids and the coordinator's sequence out of the workers' ranges", async () => {
    const citus = await cluster('CREATE TABLE note (id bigserial PRIMARY KEY, text text)', { note: 'id' });
    const insert = "INSERT INTO note (text) VALUES ('') RETURNING id";
    await run(citus.workers[0], insert);
    await load(citus, fixture([['note', undefined, { text: 'new' }]]));
    expect((await check(citus)).findings).to.deep.equal([]);
    expect(await citus.query(insert)).to.deep.equal([['2']]);
    await run(citus.workers[0], insert);
  });

  it('refuses to migrate its tables, by name, until they are local again', async () => {
    const citus = await cluster(ANIMALS, { animal: 'id', cat: 'id', dog: 'id' });
    for (const job of [plan, migrate])
      expect((await failureOf(job(citus, 'sti'))).lines.map((line) => line.split(',')[0])).to.deep.equal(
        ['animal', 'cat', 'dog'].map((table) => `The table ${table} is managed by the extension citus`),
      );
    const { stderr } = runScript(citus, await emit(await postgres.create(ANIMALS), 'sti'));
    expect(stderr).to.include('An extension manages one of animal, cat, dog');
    expect(await citus.query('SELECT count(*) FROM pg_dist_partition')).to.deep.equal([['3']]);

    await citus.exec("SELECT undistribute_table('animal', cascade_via_foreign_keys => true)");
    await migrate(citus, 'sti');
    expect(await citus.query('SELECT type FROM animal ORDER BY id')).to.deep.equal([['dog'], ['cat']]);
    await citus.exec("SELECT create_distributed_table('animal', 'id')");
    expect(await citus.query("INSERT INTO animal (type) VALUES ('dog') RETURNING id")).to.deep.equal([['3']]);
  });

  it('refuses to rebuild a distributed table whose ids would have to follow', async () => {
    const citus = await cluster(
      `CREATE TABLE cat (id serial PRIMARY KEY); CREATE TABLE dog (id serial PRIMARY KEY); CREATE TABLE walk (id int PRIMARY KEY, dog_id int);
       INSERT INTO cat VALUES (1); INSERT INTO dog VALUES (1); INSERT INTO walk VALUES (1, 1)`,
      { walk: 'id' },
    );
    citus.config = configFile({ animal: { abstract: true }, cat: { extends: 'animal' }, dog: { extends: 'animal' } });
    expect((await failureOf(migrate(citus, 'sti'))).text).to.include(
      'The table walk is managed by the extension citus',
    );
  });
}

if (COORDINATOR) describe('Citus', declareTests);
