import { expect } from 'chai';
import pg from 'pg';
import * as library from '../../dist/src/index.js';
import { migrateObserved } from '../../dist/src/migrate/migrate-layout.js';
import { PETS } from '../library/instances.js';
import { afterTest, temporaryFile } from '../support/cleanup.js';
import { onEngines, postgres } from '../support/databases.js';
import { EXAMPLE, emptyEstate, flat } from '../support/estate.js';
import { startPgBouncer } from '../support/pgbouncer.js';
import {
  check,
  dump,
  emit,
  failureOf,
  fixture,
  fixtureSchema,
  inspect,
  load,
  migrate,
  plan,
  retype,
} from '../support/poly.js';
import { expectScriptToRun, needs } from '../support/tools.js';

/** All that a session can keep from one transaction to the next. Loading a language defines its settings. */
const TRACES = `SELECT pg_backend_pid()::text
  UNION ALL SELECT name || ' = ' || setting FROM pg_settings WHERE name NOT LIKE 'plpgsql.%'
  UNION ALL SELECT pg_describe_object(classid, objid, 0) FROM pg_depend WHERE refobjid = pg_my_temp_schema()
  UNION ALL SELECT 'advisory lock' FROM pg_locks WHERE locktype = 'advisory' AND pid = pg_backend_pid()
  UNION ALL SELECT statement FROM pg_prepared_statements UNION ALL SELECT statement FROM pg_cursors`;

async function applicationAt(url) {
  const client = new pg.Client({ connectionString: url, application_name: 'application' });
  await client.on('error', () => {}).connect();
  afterTest(() => client.end());
  return client;
}

onEngines([postgres], 'PgBouncer in transaction mode', () => {
  needs('pgbouncer', 'psql');

  it('lets each job work, and leave nothing on the shared connection', async () => {
    const direct = await emptyEstate(postgres);
    const database = { ...direct, url: await startPgBouncer(direct) };
    const application = await applicationAt(database.url);
    await application.query('CREATE TEMPORARY TABLE poly_gons (id integer)');
    const traces = async () => (await application.query({ text: TRACES, rowMode: 'array' })).rows.flat();
    const before = await traces();
    const toPenthouse = (options) =>
      retype(database, 'flat', 'penthouse', 'floor < 3', { set: { terrace_m2: '1' }, ...options });
    const failAtTheEnd = {
      onStep: ({ position, count }, engine) => position === count - 1 && engine.run('SELECT 1 / 0'),
    };
    const jobs = [
      () => load(database, EXAMPLE, { dryRun: true }),
      () => load(database, EXAMPLE),
      () => load(database, EXAMPLE),
      () => failureOf(load(database, fixture([['estate.flat', 90, flat({ floor: -1 })]]))),
      () => dump(database, { naturalKeys: true }),
      () => dump(database, { models: ['flat'], where: 'floor > 1', withReferrers: true }),
      () => failureOf(dump(database, { models: ['flat'], where: 'floor / 0 > 1' })),
      () => inspect(database),
      () => fixtureSchema(database),
      () => check(database, { fix: true }),
      () => toPenthouse({ dryRun: true }),
      () => failureOf(retype(database, 'penthouse', 'flat', 'TRUE')),
      () => toPenthouse(),
      () => plan(database, 'abstract'),
      () => failureOf(migrateObserved({ db: database.url, to: 'abstract' }, failAtTheEnd)),
      () => migrate(database, 'abstract', { confirm: async () => true }),
      async () => expectScriptToRun(database, await emit(database, 'sti')),
      () => migrate(database, 'mti'),
    ];
    for (const job of jobs) {
      await job();
      expect(await traces(), String(job)).to.deep.equal(before);
    }
    expect(await dump(database)).to.equal(await dump(direct));
  });

  it('gives the same dump whatever the last client has set', async () => {
    const direct = await emptyEstate(postgres);
    await load(direct, EXAMPLE);
    const url = await startPgBouncer(direct);
    const application = await applicationAt(url);
    await application.query(
      "SET extra_float_digits = -10; SET bytea_output = 'escape'; SET IntervalStyle = 'sql_standard'",
    );
    expect(await dump({ url })).to.equal(await dump(direct));
  });

  it('is named where it refuses options', async () => {
    const url = await startPgBouncer(await postgres.create());
    expect((await failureOf(inspect({ url: `${url}?options=-c%20jit%3Doff` }))).hint).to.include('PgBouncer');
  });

  it('lets a dump use as many connections as the pool has', async () => {
    const direct = await postgres.create(PETS);
    const db = await startPgBouncer(direct, { poolSize: 2 });
    const output = temporaryFile('dump.json', '');
    const { objects, warnings } = await library.dump({ db, output, jobs: 3, lockTimeout: 2 });
    expect(objects).to.equal(3);
    expect(warnings.join()).to.match(/^The dump used [12] of 3 connections/);
  });
});

onEngines([postgres], "A role's transaction_timeout", () => {
  it('does not end a job', async function () {
    const database = await postgres.create(PETS);
    if ((await database.query('SHOW server_version_num'))[0][0] < 170000) this.skip();
    await database.exec(`ALTER DATABASE ${new URL(database.url).pathname.slice(1)} SET transaction_timeout = '1s'`);
    const text = await dump(database, { models: ['Cat'], where: "(SELECT pg_sleep(1.1)::text) = ''" });
    expect(JSON.parse(text).objects).to.have.length(1);
  });
});
