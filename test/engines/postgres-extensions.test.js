import { spawnSync } from 'node:child_process';
import { readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect } from 'chai';
import { afterTest } from '../support/cleanup.js';
import { onEngines, postgres, stateOf } from '../support/databases.js';
import {
  check,
  dump,
  emit,
  failureOf,
  fixture,
  inspect,
  load,
  migrate,
  plan,
  recordsIn,
  retype,
} from '../support/poly.js';
import { freePort, runServer } from '../support/server-process.js';
import { expectScriptToRun, needs, runScript } from '../support/tools.js';
import { ANIMALS, animals, expectDumpToRefill, expectOwnDumpToLoad, tour } from './postgres-features.js';

const OFF_PATH = `CREATE SCHEMA "My Ext"; CREATE COLLATION "My Ext".bytes FROM "C";
  ${['ltree', 'citext', 'hstore', 'pg_trgm', 'btree_gist'].map((name) => `CREATE EXTENSION ${name} SCHEMA "My Ext";`).join('')}`;

onEngines([postgres], 'Extensions off the search path', () => {
  const TREE = `${OFF_PATH} CREATE DOMAIN route AS "My Ext".ltree;
    CREATE TABLE node (path "My Ext".ltree PRIMARY KEY, name "My Ext".citext NOT NULL UNIQUE, up route REFERENCES node);
    CREATE TABLE leaf (path "My Ext".ltree PRIMARY KEY REFERENCES node, tags "My Ext".hstore, seen "My Ext".ltree[]);
    CREATE TABLE twig (path "My Ext".ltree PRIMARY KEY REFERENCES node);
    INSERT INTO node VALUES ('a', 'Ash', NULL), ('a.b', 'Box', 'a'); INSERT INTO twig VALUES ('a'); INSERT INTO leaf VALUES ('a.b', 'k=>v', '{a}')`;

  it('give keys that are dumped, loaded, checked and retyped', async () => {
    const database = await postgres.create(TREE);
    await expectOwnDumpToLoad(database);
    await expectDumpToRefill(database, { naturalKeys: true, jobs: 2 });
    expect(await recordsIn(database, { models: ['leaf'], pks: ['a.b'], withRelated: true })).to.have.length(2);
    expect((await check(database)).findings).to.deep.equal([]);
    await retype(database, 'twig', 'leaf', "path = 'a'");
    expect((await recordsIn(database)).map(({ model }) => model)).to.deep.equal(['leaf', 'leaf']);
    const [{ models }] = (await inspect(database)).hierarchies;
    expect(models[0].fields.map(({ type }) => type)).to.include('"My Ext".citext');
  });

  it('compare a citext as its foreign key does', async () => {
    const database = await postgres.create(`${OFF_PATH}
      CREATE TABLE person (email "My Ext".citext PRIMARY KEY); INSERT INTO person VALUES ('Ann@example.com');
      CREATE TABLE post (id int PRIMARY KEY, author "My Ext".citext REFERENCES person); INSERT INTO post VALUES (1, 'ann@example.com')`);
    expect((await check(database)).findings).to.deep.equal([]);
    await expectDumpToRefill(database);
  });

  it('keep their operators, casts, operator classes and collations through migrations', async () => {
    const database = await animals(`${OFF_PATH}
      ALTER TABLE cat ADD path int, ADD name int, ADD top int;
      ALTER TABLE dog ADD path "My Ext".ltree, ADD top "My Ext".ltree DEFAULT NULL, ADD name text COLLATE "My Ext".bytes, ADD room int;
      ALTER TABLE dog ADD CHECK (path OPERATOR("My Ext".<@) top), ADD CHECK (name::"My Ext".citext OPERATOR("My Ext".<>) 'x'),
        ADD EXCLUDE USING gist (room WITH =, path WITH OPERATOR("My Ext".=)), ADD depth int GENERATED ALWAYS AS ("My Ext".nlevel(path)) STORED;
      CREATE INDEX ON dog USING gist (name "My Ext".gist_trgm_ops (siglen = 32)) WHERE top OPERATOR("My Ext".@>) path;
      UPDATE dog SET path = 'a.b', top = 'a', name = 'Rex', room = 1`);
    await tour(database, () => failureOf(load(database, fixture([['dog', 3, { path: 'b', top: 'a' }]]))));
  });

  describe('as keys', () => {
    needs('psql');

    it('go through migrations, and through a script', async () => {
      const database = await postgres.create(TREE.replace(', up route REFERENCES node', ', up route'));
      await tour(database);
      const records = await recordsIn(database);
      expectScriptToRun(database, await emit(database, 'sti'));
      expect(await recordsIn(database)).to.deep.equal(records);
    });
  });

  it('stay off it where anyone may create objects in their schema', async () => {
    const database = await postgres.create(`${TREE}; GRANT CREATE ON SCHEMA "My Ext" TO PUBLIC`);
    expect((await failureOf(dump(database))).text).to.include('operator does not exist');
    database.url += `?options=${encodeURIComponent('-c search_path=public,"My\\ Ext"')}`;
    expect(await recordsIn(database)).to.have.length(2);
  });
});

onEngines([postgres], 'Tables of extensions', () => {
  const member = (table) => `ALTER EXTENSION citext ADD TABLE ${table};`;
  const withExtension = (sql) => animals(`CREATE EXTENSION citext; ${sql}`);

  async function expectRefusal(database, text) {
    const before = await stateOf(database);
    expect((await failureOf(plan(database, 'sti'))).text).to.include(text);
    expect((await failureOf(migrate(database, 'sti'))).text).to.include(text);
    expect(await stateOf(database)).to.deep.equal(before);
  }

  it('can be the targets of foreign keys, and so can partitions', async () => {
    const database = await withExtension(`
      CREATE SCHEMA "G IS"; CREATE TABLE "G IS".ref (srid int PRIMARY KEY); ${member('"G IS".ref')} INSERT INTO "G IS".ref VALUES (4326);
      CREATE TABLE zone (id int PRIMARY KEY) PARTITION BY RANGE (id); CREATE TABLE low PARTITION OF zone DEFAULT;
      ALTER TABLE animal ADD srid int REFERENCES "G IS".ref; ALTER TABLE dog ADD zone int REFERENCES low;
      UPDATE animal SET srid = 4326`);
    await tour(database, () => expectOwnDumpToLoad(database));
    expect((await failureOf(load(database, fixture([['dog', 3, { srid: 1 }]])))).lines[0]).to.match(
      /^a.json:2 dog .*srid/,
    );
  });

  it('stop a migration by name where they refer to its tables', async () => {
    // With no sibling left, cat would be a one-to-one.
    const sibling = 'CREATE TABLE fox (id int PRIMARY KEY REFERENCES animal);';
    await expectRefusal(await withExtension(sibling + member('dog')), 'dog_id_fkey leads to animal from dog');
  });

  it('stop a migration of the tables that they list', async () => {
    const database = await withExtension(
      `CREATE TABLE watched ("50%" regclass); ${member('watched')} INSERT INTO watched VALUES ('dog')`,
    );
    await expectRefusal(database, 'The table dog is managed by the extension citext');
    await database.exec('UPDATE watched SET "50%" = \'pg_class\'');
    await migrate(database, 'sti');
  });

  describe('that list a table only where a script runs', () => {
    needs('psql');

    it('stop the script', async () => {
      const database = await withExtension(`CREATE TABLE watched (t regclass); ${member('watched')}`);
      const script = await emit(database, 'sti');
      await database.exec("INSERT INTO watched VALUES ('cat')");
      expect(runScript(database, script).stderr).to.include('An extension manages one of animal, cat, dog');
    });
  });
});

onEngines([postgres], 'A standby', () => {
  /** Starts a copy of an idle server's files as a standby that has no primary to follow. */
  async function standbyOf(database) {
    await database.exec('CHECKPOINT');
    const [[data]] = await database.query('SHOW data_directory');
    const [folder, { uid, gid }, port] = [join(dirname(data), 'standby'), statSync(data), await freePort()];
    spawnSync('cp', ['-Rp', data, folder]);
    rmSync(join(folder, 'postmaster.pid'));
    writeFileSync(join(folder, 'standby.signal'), '');
    const [program] = readFileSync(join(data, 'postmaster.opts'), 'utf8').split(' "');
    const stop = await runServer(program, ['-D', folder, '-p', port, '-h', '127.0.0.1', '-k', ''], {
      ...{ uid, gid, cwd: folder, env: { ...process.env, LC_ALL: 'C' } },
      ...{ ready: /ready to accept read.only connections/, stopSignal: 'SIGQUIT', folders: [folder] },
    });
    afterTest(stop);
    return { url: Object.assign(new URL(database.url), { port }).href };
  }

  it('is read without its unlogged tables, which are named', async () => {
    const server = await postgres.startServer();
    afterTest(server.stop);
    const primary = await postgres.create(
      `${ANIMALS} CREATE UNLOGGED TABLE cache (k text PRIMARY KEY, type text, animal_id int REFERENCES animal);
       CREATE TABLE hit (id int) PARTITION BY RANGE (id); CREATE UNLOGGED TABLE new_hit PARTITION OF hit DEFAULT`,
      { server: server.url },
    );
    const standby = await standbyOf(primary);
    const counts = (await inspect(standby)).hierarchies.map(({ root, models }) => [root, models[0].count]);
    expect(Object.fromEntries(counts)).to.deep.equal({ animal: 0, cache: null, hit: null });
    const exclude = ['cache', 'hit'];
    for (const job of [dump, check])
      expect((await failureOf(job(standby))).text).to.include('unlogged rows of cache, hit');
    expect(await dump(standby, { exclude })).to.equal(await dump(primary, { exclude }));
    expect((await check(standby, { exclude })).findings).to.deep.equal([]);
    for (const job of [plan, migrate])
      expect((await failureOf(job(standby, 'abstract'))).hint).to.match(/connect to the primary/i);
  });
});
