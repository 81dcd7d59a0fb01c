import { readFileSync, readdirSync } from 'node:fs';
import { dirname } from 'node:path';
import { PassThrough, Writable } from 'node:stream';
import { setTimeout as delay } from 'node:timers/promises';
import { expect } from 'chai';
import * as library from '../../dist/src/index.js';
import { migrateObserved } from '../../dist/src/migrate/migrate-layout.js';
import { temporaryFile } from '../support/cleanup.js';
import { onEachEngine, sqlite, stateOf } from '../support/databases.js';
import { check, failureOf, fixture, inspect, load, plan } from '../support/poly.js';
import { PETS, instanceOf, isSqlite, onEachInstance } from './instances.js';

const KIT = fixture([['Cat', 3, { name: 'Kit' }]]);

/** Each takes far longer than a test may. */
const ENDLESS = {
  postgres: 'pg_sleep(900) IS NULL',
  mysql: 'sleep(900) = 1',
  sqlite: '(WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n) SELECT max(i) FROM n) = 1',
};

const STALLING_TRIGGER = {
  postgres: `CREATE FUNCTION stall() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN PERFORM pg_sleep(900); RETURN NEW; END';
     CREATE TRIGGER stall AFTER INSERT ON pet FOR EACH ROW EXECUTE FUNCTION stall()`,
  mysql: 'CREATE TRIGGER stall AFTER INSERT ON pet FOR EACH ROW DO sleep(900)',
  sqlite: `CREATE TRIGGER stall AFTER INSERT ON pet BEGIN SELECT ${ENDLESS.sqlite}; END`,
};

/** Options that abort at the first event of a task, or a moment after it. */
function abortingAt(task, milliseconds) {
  const controller = new AbortController();
  const abort = () => controller.abort('Enough');
  const onProgress = (progress) =>
    progress.task.startsWith(task) && (milliseconds ? setTimeout(abort, milliseconds) : abort());
  return { signal: controller.signal, onProgress };
}

async function expectAbort(promise) {
  const failure = await failureOf(promise);
  expect(failure, failure.message).to.be.instanceOf(library.AbortError).and.include({ code: 'aborted' });
  return failure;
}

onEachEngine('An abort', (engine) => {
  it('stops each job, and leaves the database and the last dump as they were', async () => {
    const database = await engine.create(PETS);
    const [before, output] = [await stateOf(database), temporaryFile('dump.json', 'old')];
    await expectAbort(inspect(database, { signal: AbortSignal.abort() }));
    await expectAbort(inspect(database, abortingAt('Inspecting')));
    await expectAbort(check(database, abortingAt('Checking')));
    await expectAbort(plan(database, 'mti', abortingAt('Planning')));
    await expectAbort(library.dump({ db: database.url, output, ...abortingAt('Dumping') }));
    for (const task of ['Reading', 'Matching', 'Writing']) {
      const failure = await expectAbort(load(database, KIT, abortingAt(task)));
      expect(failure).to.include({ cause: 'Enough', message: 'The work was aborted. Nothing was loaded.' });
    }
    expect(await stateOf(database)).to.deep.equal(before);
    expect([readdirSync(dirname(output)), readFileSync(output, 'utf8')]).to.deep.equal([['dump.json'], 'old']);
  });

  it('does not wait for a stream', async () => {
    const { url: db } = await engine.create(PETS);
    const inputs = [{ name: 'silent.json', stream: new PassThrough() }];
    await expectAbort(library.load({ db, inputs, signal: AbortSignal.timeout(200) }));
    const controller = new AbortController();
    const output = new Writable({ write: () => controller.abort() });
    await expectAbort(library.dump({ db, output, signal: controller.signal }));
  });

  it('undoes a migration, unless that is past undoing, and then lets it finish', async () => {
    const database = await engine.create(PETS);
    const before = await stateOf(database);
    const abortedAt = (share) => {
      const controller = new AbortController();
      const onStep = ({ position, count }) => position === Math.floor(share * (count - 1)) && controller.abort();
      return migrateObserved({ db: database.url, to: 'abstract', signal: controller.signal }, { onStep });
    };
    for (const share of engine.dialect === 'mysql' ? [0, 0.3] : [0, 0.5, 1]) {
      expect((await expectAbort(abortedAt(share))).message).to.include('Nothing was changed.');
      expect(await stateOf(database)).to.deep.equal(before);
    }
    if (engine.dialect !== 'mysql') return;
    expect(await abortedAt(1)).to.include({ migrated: true });
    expect(await load(database, KIT)).to.include({ inserted: 1 });
  });

  if (engine !== sqlite)
    it('stops a running statement, and a wait for a lock', async () => {
      const database = await engine.create(`${PETS}; ${STALLING_TRIGGER[engine.dialect]}`);
      await expectAbort(load(database, KIT, abortingAt('Writing', 100)));
      await database.exec("BEGIN; UPDATE pet SET name = 'Max' WHERE id = 1");
      await expectAbort(load(database, KIT, { lockTimeout: 900, ...abortingAt('Matching', 100) }));
      await database.exec('ROLLBACK');
      expect(await database.query('SELECT count(*) FROM pet')).to.deep.equal([['2']]);
    });
});

onEachInstance('An abort of a running statement', (engine) => {
  it("keeps the caller's connection and transaction", async () => {
    const { sequelize, begin, run, select, traces } = await instanceOf(
      engine,
      `${PETS}; ${STALLING_TRIGGER[engine.dialect]}`,
    );
    const pooled = await traces();
    await expectAbort(load({}, KIT, { sequelize, ...abortingAt('Writing', 100) }));
    expect(await traces()).to.deep.equal(pooled);

    const transaction = await begin();
    await run("UPDATE pet SET name = 'Max' WHERE id = 2", transaction);
    const before = await traces(transaction);
    const endless = { models: ['Cat'], where: ENDLESS[engine.dialect], output: new PassThrough().resume() };
    await expectAbort(library.dump({ transaction, ...endless, signal: AbortSignal.timeout(400) }));
    await expectAbort(load({}, KIT, { transaction, ...abortingAt('Writing', isSqlite(engine) ? 0 : 100) }));
    // A request to cancel that came late would hit the next statement.
    await delay(250);
    expect(await traces(transaction)).to.deep.equal(before);
    await transaction.commit();
    expect(await select('SELECT name FROM pet ORDER BY id')).to.deep.equal(['Tom', 'Max']);
  });
});
