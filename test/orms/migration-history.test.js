import { join } from 'node:path';
import { expect } from 'chai';
import * as library from '../../dist/src/index.js';
import { temporaryFolder } from '../support/cleanup.js';
import { onEachEngine, onEngines, postgres } from '../support/databases.js';
import { configFile, fixture, load, recordsIn } from '../support/poly.js';

const TOWN = "CREATE TABLE town (id integer PRIMARY KEY, name text); INSERT INTO town VALUES (1, 'Ayr');";
const typeorm = (name) => `CREATE TABLE migrations (id integer PRIMARY KEY, "timestamp" bigint NOT NULL, name text);
  INSERT INTO migrations VALUES (1, 1700000000000, '${name}');`;
const TYPEORM = typeorm('Init1700000000000');
const LARAVEL = `CREATE TABLE migrations (id integer PRIMARY KEY, migration text, batch integer);
  INSERT INTO migrations VALUES (1, '2024_01_01_000000_create_towns', 1);`;
const KYSELY = `CREATE TABLE kysely_migration (name varchar(255) PRIMARY KEY, "timestamp" text);
  INSERT INTO kysely_migration VALUES ('a', 'b');`;

const modelsIn = async (database, options) => (await recordsIn(database, options)).map(({ model }) => model);
const warningsOf = async ({ url }, options) =>
  (await library.dump({ db: url, output: join(temporaryFolder(), 'a.json'), ...options })).warnings;

onEachEngine("A tool's history of migrations", (engine) => {
  it('is left out of a dump, with a warning where its name does not give it away', async () => {
    for (const history of [TYPEORM, LARAVEL]) {
      const database = await engine.create(TOWN + history + KYSELY);
      expect(await modelsIn(database)).to.deep.equal(['town']);
      const [warning, ...others] = await warningsOf(database);
      expect(warning).to.include('history of migrations').and.include('table: migrations');
      expect(others).to.deep.equal([]);
      expect(await warningsOf(database, { exclude: ['migrations'] })).to.deep.equal([]);
    }
  });

  it('is dumped where the command or the config names it, and loads from a fixture that has it', async () => {
    const database = await engine.create(TYPEORM);
    const record = ['migrations', 2, { timestamp: 1700000000001, name: 'Next1700000000001' }];
    expect(await load(database, fixture([record]))).to.include({ inserted: 1 });
    expect(await modelsIn(database)).to.deep.equal([]);
    expect(await modelsIn(database, { models: ['migrations'] })).to.have.length(2);
    expect(await modelsIn(database, { config: configFile({ migrations: { table: 'migrations' } }) })).to.have.length(2);
  });

  it("is not seen in an application's own table of that name", async () => {
    const schemas = [
      "CREATE TABLE migrations (id integer PRIMARY KEY, species text); INSERT INTO migrations VALUES (1, 'swift')",
      typeorm('Swifts leave'),
      `${TYPEORM} ALTER TABLE migrations ADD COLUMN species text`,
      `${TYPEORM} CREATE TABLE sighting (id integer PRIMARY KEY, m integer, FOREIGN KEY (m) REFERENCES migrations (id))`,
    ];
    for (const schema of schemas) expect(await modelsIn(await engine.create(schema))).to.deep.equal(['migrations']);
  });
});

onEngines([postgres], "A tool's history of migrations", (engine) => {
  it("is left out in a schema of its own, as Drizzle's is", async () => {
    const database = await engine.create(`${TOWN} CREATE SCHEMA drizzle;
      CREATE TABLE drizzle.__drizzle_migrations (id serial PRIMARY KEY, hash text NOT NULL, created_at bigint);
      INSERT INTO drizzle.__drizzle_migrations (hash, created_at) VALUES ('h', 1)`);
    expect(await modelsIn(database)).to.deep.equal(['town']);
  });
});
