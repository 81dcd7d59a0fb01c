import { once } from 'node:events';
import { existsSync, readdirSync } from 'node:fs';
import { expect } from 'chai';
import { PETS } from '../library/instances.js';
import { afterTest, temporaryFolder } from '../support/cleanup.js';
import { connectTo, onEngines, onMysqlAndMariadb, postgres, sqlite, stateOf } from '../support/databases.js';
import { estate } from '../support/estate.js';
import { connectToMysql } from '../support/mysql.js';
import { needs } from '../support/needs.js';
import { startPgBouncer } from '../support/pgbouncer.js';
import { finish, fixture, startPoly } from '../support/poly.js';
import { until, waitersIn } from '../support/waiting.js';

/** Signals a command once `isBusy`, and expects it to say so and to die of that signal. */
async function interrupt(args, { url, signal = 'SIGINT', isBusy, input }) {
  const cwd = temporaryFolder();
  const child = startPoly([...args, '--db', url, '--lock-timeout', '900'], { cwd });
  const ended = finish(child, input);
  await until(async () => child.exitCode !== null || isBusy());
  child.kill(signal);
  const { stderr } = await ended;
  expect(child.signalCode, stderr).to.equal(signal);
  if (signal !== 'SIGKILL') expect(stderr).to.match(/^Error: The work was aborted\./);
  return { files: readdirSync(cwd) };
}

onEngines([postgres], 'A signal', () => {
  const SESSIONS = "SELECT pid FROM pg_stat_activity WHERE datname = current_database() AND application_name = 'poly'";
  const ENDLESS_DUMP = ['dump', 'Cat', '--where', 'pg_sleep(900) IS NULL'];
  const sleepersIn = (database) => () => database.query(`${SESSIONS} AND wait_event = 'PgSleep'`);
  const locksIn = (database) =>
    database.query(`SELECT mode FROM pg_locks WHERE pid IN (${SESSIONS}) AND relation > 16383`);

  const commands = ['inspect', 'check --fix', 'schema', 'init', 'models --orm django', 'dump -o out.json', 'load -'];
  const changes = ['retype Cat --to Dog --where TRUE', 'migrate-layout --to=mti', 'migrate-layout --to=mti --emit sql'];
  for (const [at, command] of [...commands, ...changes].entries()) {
    it(`ends the wait for a lock before poly exits: ${command}`, async () => {
      const database = await postgres.create(PETS);
      const other = await connectTo(database.url);
      afterTest(() => other.end());
      await other.query('BEGIN; LOCK TABLE pet');
      const { files } = await interrupt(command.split(' '), {
        url: database.url,
        signal: at % 2 === 0 ? 'SIGINT' : 'SIGTERM',
        isBusy: () => waitersIn(database),
        input: fixture([]),
      });
      expect([files, await waitersIn(database), await locksIn(database)]).to.deep.equal([[], [], []]);
    });
  }

  it('cancels a COPY into the database', async () => {
    const database = await postgres.create(`${PETS};
      CREATE FUNCTION stall() RETURNS boolean LANGUAGE sql AS 'SELECT pg_sleep(900) IS NULL';
      CREATE DOMAIN slow AS integer CHECK (VALUE IS NULL OR stall()); ALTER TABLE owner ADD numbers slow[]`);
    const input = fixture([['owner', 2, { name: 'Bo', numbers: [1] }]]);
    const isBusy = () => database.query(`${SESSIONS} AND wait_event = 'PgSleep' AND query ~ 'COPY .* FROM STDIN'`);
    await interrupt(['load', '-'], { url: database.url, isBusy, input });
    expect(await sleepersIn(database)()).to.deep.equal([]);
  });

  it('stops every connection of a dump whose reader has stalled', async () => {
    const database = await postgres.create(
      `CREATE TABLE t AS SELECT g AS id, repeat('x', 1000) AS text FROM generate_series(1, 50000) g; ALTER TABLE t ADD PRIMARY KEY (id)`,
    );
    const child = startPoly(['dump', '--jobs', '2', '--db', database.url]);
    await until(async () => (await database.query(`${SESSIONS} AND wait_event = 'ClientWrite'`)).length === 2);
    child.kill('SIGTERM');
    expect(await once(child, 'exit')).to.deep.equal([null, 'SIGTERM']);
    expect(await locksIn(database)).to.deep.equal([]);
  });

  it("leaves it to the server to notice a kill, which PostgreSQL 13 can't", async function () {
    const database = await postgres.create(PETS);
    if (process.platform !== 'linux' || (await database.query('SHOW server_version_num'))[0][0] < 140000) this.skip();
    await interrupt(ENDLESS_DUMP, { url: database.url, signal: 'SIGKILL', isBusy: sleepersIn(database) });
    await until(async () => (await locksIn(database)).length === 0);
  });

  describe('through PgBouncer', () => {
    needs('pgbouncer');

    for (const tls of [false, true]) {
      it(`cancels a running statement, ${tls ? 'with' : 'without'} TLS`, async () => {
        const database = await postgres.create(PETS);
        const url = await startPgBouncer(database, { tls });
        await interrupt(ENDLESS_DUMP, { url, isBusy: sleepersIn(database) });
        expect([await sleepersIn(database)(), await locksIn(database)]).to.deep.equal([[], []]);
      });
    }
  });
});

onEngines([sqlite], 'A signal', () => {
  it('does not wait for a running statement', async () => {
    const endless = 'WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n) SELECT max(i) FROM n';
    const database = await sqlite.create(`${PETS}; CREATE TRIGGER stall AFTER UPDATE ON pet BEGIN ${endless}; END`);
    const before = await stateOf(database);
    const child = startPoly(['retype', 'Cat', '--to', 'Dog', '--where', 'TRUE', '--db', database.url]);
    await until(() => child.exitCode !== null || existsSync(`${database.url}-journal`));
    child.kill('SIGINT');
    expect(await once(child, 'exit')).to.deep.equal([null, 'SIGINT']);
    expect(await stateOf(database)).to.deep.equal(before);
  });
});

onMysqlAndMariadb('A signal to a migration', (engine) => {
  for (const signal of ['SIGINT', 'SIGHUP']) {
    it(`lets writers in again: ${signal}`, async () => {
      const database = await estate(engine);
      const [before, reader] = [await stateOf(database), await connectToMysql(database.url)];
      afterTest(() => reader.end());
      // This holds the migration up with some of its guards in place.
      await reader.query('BEGIN; SELECT * FROM estate_realestate');
      const child = startPoly(['migrate-layout', '--to=sti', '--db', database.url]);
      const ended = finish(child);
      const waiting =
        "SELECT 1 FROM information_schema.processlist WHERE db = database() AND state LIKE 'Waiting for table%'";
      while ((await database.query(waiting)).length === 0);
      child.kill(signal);
      await Promise.race([once(child.stderr, 'data'), ended]);
      await reader.query('COMMIT');
      expect((await ended).stderr).to.match(/Stopping[^]*Nothing was changed/);
      expect(await stateOf(database)).to.deep.equal(before);
    });
  }
});
