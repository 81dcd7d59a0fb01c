import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { expect } from 'chai';
import { migrateObserved } from '../../dist/src/migrate/migrate-layout.js';
import { afterTest } from '../support/cleanup.js';
import { connectTo, onEachEngine, postgres, sqlite, stateOf } from '../support/databases.js';
import { estate } from '../support/estate.js';
import { dump, failureOf, finish, fixture, load, migrate, projectPath, startPoly } from '../support/poly.js';
import { IS_EXHAUSTIVE } from '../support/selection.js';

const observe = (database, to, onStep) => migrateObserved({ db: database.url, to }, { onStep });

async function stepsOf(engine, path) {
  const database = await estate(engine);
  const steps = [];
  for (const layout of path.slice(0, -1)) await migrate(database, layout);
  await observe(database, path.at(-1), ({ description }) => void steps.push(description));
  return steps;
}

/** Each stop repeats all the steps before it. SQLite takes every stop, and a server the first and last step of each kind. */
function stopsAmong(steps, engine) {
  const kinds = steps.map((step) => step.replace(/\S*[_.]\S*|\d+/g, ''));
  const isFirstOrLast = (at) => [kinds.indexOf(kinds[at]), kinds.lastIndexOf(kinds[at])].includes(at);
  return [...steps.keys()].filter((at) => engine === sqlite || IS_EXHAUSTIVE || isFirstOrLast(at));
}

async function waitForWaiter(database) {
  const waiters =
    'SELECT 1 FROM pg_locks l JOIN pg_stat_activity a USING (pid) WHERE NOT granted AND datname = current_database()';
  while ((await database.query(waiters)).length === 0);
}

onEachEngine('A migration', (engine) => {
  // Where DDL does not roll back, journal.test.js takes the place of these.
  const rollsBack = engine.dialect !== 'mysql';
  for (const path of rollsBack ? [['sti'], ['sti', 'abstract'], ['abstract', 'mti']] : []) {
    it(`to ${path.at(-1)} leaves the old state whole, whichever step fails`, async function () {
      this.timeout(300_000);
      const steps = await stepsOf(engine, path);
      const database = await estate(engine);
      for (const layout of path.slice(0, -1)) await migrate(database, layout);
      const [before, text] = [await stateOf(database), await dump(database)];
      expect(steps.length).to.be.above(25);
      for (const [at, stop] of stopsAmong(steps, engine).entries()) {
        // On a server, every other failure is that of the connection itself.
        const failure =
          engine === postgres && at % 2 === 1
            ? 'SELECT pg_terminate_backend(pg_backend_pid())'
            : 'SELECT no_such_column';
        const error = await failureOf(
          observe(database, path.at(-1), ({ position }, connection) =>
            position === stop ? connection.run(failure) : undefined,
          ),
        );
        expect(error.message).to.match(/Nothing was changed\.$/);
        expect(await stateOf(database), steps[stop]).to.deep.equal(before);
      }
      await migrate(database, path.at(-1));
      expect(await dump(database)).to.equal(text);
    });
  }

  if (rollsBack)
    it('leaves the old state whole when its process is killed, in each phase', async () => {
      const steps = await stepsOf(engine, ['sti']);
      const database = await estate(engine);
      const before = await stateOf(database);
      const phases = ['Create', 'Fill', 'Verify', 'Drop', 'Add', 'Record'].map((word) =>
        steps.findLastIndex((step) => step.startsWith(word)),
      );
      expect(phases).not.to.include(-1);
      for (const [at, stop] of phases.entries()) {
        const child = spawn(process.execPath, [projectPath('test/migrate/interrupt.js'), database.url, 'sti', stop], {
          stdio: ['ignore', 'pipe', 'inherit'],
        });
        await once(child.stdout, 'data');
        child.kill(at % 2 === 0 ? 'SIGKILL' : 'SIGINT');
        await once(child, 'exit');
        expect(await stateOf(database), steps[stop]).to.deep.equal(before);
      }
      expect(await migrate(database, 'sti')).to.include({ migrated: true });
    });

  const corruptions = [
    ['sti', 'UPDATE estate_realestate SET terrace_m2 = terrace_m2 + 1e-13', 'the copy of estate.penthouse differs'],
    ['sti', "UPDATE estate_realestate SET description = ' ' WHERE description = ''", 'the copy of estate.plot differs'],
    ['sti', 'DELETE FROM estate_realestate WHERE id = 1', 'the copy of estate.realestate differs'],
    ['sti', 'UPDATE estate_realestate SET floor = 15 - floor', 'the copy of estate.flat differs'],
    [
      'sti',
      'UPDATE estate_realestate SET floor = 1 WHERE id = 4',
      'the new estate_realestate has rows or values that belong to no object',
    ],
    [
      'sti',
      'INSERT INTO poly_old_2 VALUES (9, 1, true)',
      'the old estate_flat has rows or values that belong to no object',
    ],
    ['abstract', 'UPDATE estate_penthouse_tags SET tag_id = tag_id + 10', 'the copy of estate_penthouse_tags differs'],
    [
      'abstract',
      'UPDATE estate_viewing SET estate_flat_id = estate_penthouse_id, estate_penthouse_id = NULL',
      'the copy of estate_viewing differs',
    ],
  ];
  for (const [layout, sql, reason] of corruptions) {
    it(`is stopped by verification after ${sql}`, async () => {
      const database = await estate(engine);
      const before = await stateOf(database);
      const names = new Map([['poly_old_2', 'estate_flat']]);
      let isDone = false;
      const corrupt = async ({ description }, connection) => {
        expect(description).not.to.match(/^Drop/);
        const [, table, shadow] = /^Create (\w+) as (\w+)/.exec(description) ?? [];
        names.set(table, shadow);
        if (isDone || !description.startsWith('Verify')) return;
        isDone = true;
        await connection.run(rollsBack ? sql : sql.replace(/poly_old_2|estate_\w+/, (table) => names.get(table)));
      };
      expect((await failureOf(observe(database, layout, corrupt))).message).to.include(
        `Verification failed: ${reason}`,
      );
      expect(await stateOf(database)).to.deep.equal(before);
    });
  }

  it('does not interleave with another: the second finds its work done', async () => {
    const database = await estate(engine);
    const text = await dump(database);
    const runs = await Promise.all(
      [1, 2, 3].map(() => finish(startPoly(['migrate-layout', '--to=sti', '--json', '--db', database.url]))),
    );
    expect(runs.map(({ stdout }) => JSON.parse(stdout).migrated).sort()).to.deep.equal([false, false, true]);
    expect(await dump(database)).to.equal(text);
  });

  it('does nothing unless the plan that was shown is confirmed and still true', async () => {
    const database = await estate(engine);
    const before = await stateOf(database);
    expect(await migrate(database, 'sti', { confirm: async () => false })).to.include({ migrated: false });
    expect(await stateOf(database)).to.deep.equal(before);
    const meddle = () => database.exec('ALTER TABLE estate_flat ADD COLUMN rooms integer').then(() => true);
    expect((await failureOf(migrate(database, 'sti', { confirm: meddle }))).message).to.include(
      'The database changed after the plan was shown',
    );
  });
});

describe('A migration on PostgreSQL', () => {
  async function otherConnection(database) {
    const client = await connectTo(database.url);
    afterTest(() => client.end());
    return client;
  }

  it('times out on a held lock, and names who holds it', async () => {
    const database = await estate(postgres);
    const other = await otherConnection(database);
    await other.query("SET application_name = 'nightly report'; BEGIN; SELECT * FROM estate_plot");
    const error = await failureOf(migrate(database, 'sti', { lockTimeout: 0.2 }));
    expect(error.message).to.equal('Timed out waiting for a lock. Nothing was changed.');
    expect(error.lines.join()).to.match(
      new RegExp(
        `^process ${other.processID} \\(user \\w+, nightly report, idle in transaction\\) holds a lock on estate_plot$`,
      ),
    );
  });

  it('waits for a writer that is under way, and keeps its row', async () => {
    const database = await estate(postgres);
    const other = await otherConnection(database);
    await other.query(
      `BEGIN; INSERT INTO estate_realestate VALUES (9, 9, 'Late', 1, '', now(), NULL); INSERT INTO estate_flat VALUES (9, 7, true)`,
    );
    const migrating = migrate(database, 'sti');
    await waitForWaiter(database);
    await other.query('COMMIT');
    await migrating;
    expect(await database.query('SELECT title, floor FROM estate_realestate WHERE id = 9')).to.deep.equal([
      ['Late', '7'],
    ]);
  });

  it('makes writers that come later wait, and their rows land in the new tables', async () => {
    const database = await estate(postgres);
    const other = await otherConnection(database);
    const late = [];
    await observe(database, 'sti', async ({ position }) => {
      if (position !== 0) return;
      late.push(
        other.query(
          `INSERT INTO estate_realestate (id, polymorphic_ctype_id, title, price, description, listed_at) VALUES (9, 8, 'Later', 1, '', now())`,
        ),
      );
      late.push(load(database, fixture([['estate.flat', 2, { floor: 8 }]])));
      await waitForWaiter(database);
    });
    await Promise.all(late);
    expect(
      await database.query('SELECT title, floor FROM estate_realestate WHERE id IN (2, 9) ORDER BY id'),
    ).to.deep.equal([
      ['Café loft', '8'],
      ['Later', null],
    ]);
  });
});

describe('A migration on SQLite', () => {
  it('times out while another connection writes', async () => {
    const database = await estate(sqlite);
    await database.exec('BEGIN IMMEDIATE');
    expect((await failureOf(migrate(database, 'sti', { lockTimeout: 0.1 }))).message).to.match(
      /^Timed out waiting for a lock: another connection is using .*db.sqlite3/,
    );
  });
});
