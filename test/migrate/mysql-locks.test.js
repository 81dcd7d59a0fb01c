import { setTimeout as delay } from 'node:timers/promises';
import { expect } from 'chai';
import { migrateObserved } from '../../dist/src/migrate/migrate-layout.js';
import { afterTest } from '../support/cleanup.js';
import { onMysqlAndMariadb } from '../support/databases.js';
import { connectToMysql } from '../support/mysql.js';
import { watchStatements } from '../support/mysql-statements.js';
import { finish, migrate, startPoly } from '../support/poly.js';
import { staff } from './schemas.js';

onMysqlAndMariadb('A migration beside other transactions', (engine) => {
  const withTeam = () =>
    staff(
      engine,
      'CREATE TABLE team (id $ID); INSERT INTO team VALUES (1); ALTER TABLE person ADD team_id integer REFERENCES team (id)',
    );

  async function otherConnection(database) {
    const connection = await connectToMysql(database.url);
    afterTest(() => connection.end());
    return connection;
  }

  /** Does the work after so many failed attempts at a statement, which one that waited would never get to. */
  function afterFailures(count, pattern, work) {
    const seen = [];
    let done;
    watchStatements((sql) => {
      if (done || !pattern.test(sql)) return undefined;
      return seen.filter((other) => other === sql).length === count ? (done = work()) : void seen.push(sql);
    });
    return () => done ?? expect.fail('No statement was tried again.');
  }

  it('lets one that has read a table write to it, and keeps its row', async () => {
    const database = await withTeam();
    const other = await otherConnection(database);
    await other.query('BEGIN; SELECT * FROM person');
    const outcome = afterFailures(1, /^CREATE TRIGGER .* ON "person"/, () =>
      other.query("UPDATE person SET name = 'late' WHERE id = 2; COMMIT"),
    );
    await migrate(database, 'sti', { lockTimeout: 60 });
    await outcome();
    expect(await database.query('SELECT name, budget FROM person WHERE id = 2')).to.deep.equal([['late', '7']]);
  });

  for (const [description, pattern] of [
    ['Wait for readers', /^LOCK TABLES/],
    ['Swap the tables', /^RENAME/],
  ]) {
    it(`lets one that holds a table read another, at the step "${description}"`, async () => {
      const database = await withTeam();
      const other = await otherConnection(database);
      const outcome = afterFailures(1, pattern, () => other.query('SELECT * FROM engineer; COMMIT'));
      let hasBegun = false;
      const onStep = async (step) => {
        if (hasBegun || step.description !== description) return;
        hasBegun = true;
        await other.query('BEGIN; SELECT * FROM person');
      };
      await migrateObserved({ db: database.url, to: 'sti', lockTimeout: 60 }, { onStep });
      await outcome();
    });
  }

  it('gets its turn among readers that never leave a table free, and fails none of them', async () => {
    const database = await withTeam();
    const [readers, errors] = [[await otherConnection(database), await otherConnection(database)], []];
    // A guard might find the table free by luck, and so not learn that it is busy.
    await database.exec('BEGIN; SELECT * FROM team');
    afterFailures(4, /^CREATE TRIGGER .* ON "team"/, () => database.exec('COMMIT'));
    let isDone = false;
    const read = async (reader, at) => {
      for (await delay(25 * at); !isDone;)
        await reader
          .query('BEGIN; SELECT * FROM team; DO sleep(0.05); SELECT id FROM person; COMMIT')
          .catch(({ code }) => errors.push(code));
    };
    const reading = Promise.all(readers.map(read));
    await migrate(database, 'sti', { lockTimeout: 4 }).finally(() => ((isDone = true), reading));
    // A snapshot from before the swap can't read the new table.
    expect(errors.filter((code) => code !== 'ER_TABLE_DEF_CHANGED')).to.deep.equal([]);
  });
});

onMysqlAndMariadb('A signal', (engine) => {
  for (const [signal, command] of [
    ['SIGINT', ['dump', 'engineer', '--where', 'sleep(60) = 0']],
    ['SIGTERM', ['retype', 'engineer', '--to', 'manager', '--where', 'sleep(60) = 0']],
  ]) {
    it(`cancels the statement that ${command[0]} is running: ${signal}`, async () => {
      const database = await staff(engine);
      const sleepers = () =>
        database.query("SELECT id FROM information_schema.processlist WHERE db = database() AND state = 'User sleep'");
      const child = startPoly([...command, '--db', database.url]);
      const ended = finish(child);
      while ((await sleepers()).length === 0 && child.exitCode === null) await delay(20);
      child.kill(signal);
      const { stderr } = await ended;
      expect(child.signalCode, stderr).to.equal(signal);
      expect(await sleepers()).to.deep.equal([]);
      expect(await database.query('SELECT id FROM engineer')).to.deep.equal([['1']]);
    });
  }
});
