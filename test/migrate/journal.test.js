import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { expect } from 'chai';
import { abandonMigration } from '../../dist/src/index.js';
import { migrateObserved } from '../../dist/src/migrate/migrate-layout.js';
import { afterTest } from '../support/cleanup.js';
import { mariadb, mysql, onEngines, onMysqlAndMariadb, stateOf } from '../support/databases.js';
import { connectToMysql } from '../support/mysql.js';
import {
  check,
  configFile,
  dump,
  emit,
  failureOf,
  fixture,
  inspect,
  isRefused,
  load,
  migrate,
  plan,
  poly,
  projectPath,
  readProjectFile,
} from '../support/poly.js';
import { clientOf, expectScriptToRun, needs, runScript } from '../support/tools.js';
import { refusalOf, staff } from './schemas.js';

const QUERY = 3;
const abandon = ({ url }) => abandonMigration({ db: url });

/** The staff, with a check, a key to another table, and keys from another that cascade. */
const office = (engine) =>
  staff(
    engine,
    `CREATE TABLE team (id $ID); INSERT INTO team VALUES (1);
     ALTER TABLE person ADD team_id integer REFERENCES team (id), ADD CONSTRAINT named CHECK (name <> '');
     CREATE TABLE badge (id $ID, person_id integer NOT NULL REFERENCES person (id) ON UPDATE CASCADE); INSERT INTO badge VALUES (1, 2)`,
  );

/** A way to the database that breaks once it has passed on `limit` statements that change something. */
async function breakingAfter(database, limit) {
  const url = new URL(database.url);
  const statements = [];
  const relay = createServer((client) => {
    const server = connect(Number(url.port), url.hostname);
    for (const socket of [client, server]) socket.setNoDelay().on('error', () => {});
    server.pipe(client);
    client.on('close', () => server.end());
    client.on('data', (packet) => {
      server.write(packet);
      // MySQL's queries start with the number of their attributes.
      const sql = packet[3] === 0 && packet[4] === QUERY ? packet.toString('utf8', 5).replace(/^\W+/, '') : '';
      if (
        /^(CREATE|DROP|ALTER|RENAME|INSERT|UPDATE|DELETE|SET @poly =|COMMIT)/.test(sql) &&
        statements.push(sql) === limit
      )
        client.destroy();
    });
  }).listen(0, '127.0.0.1');
  await once(relay, 'listening');
  afterTest(() => relay.close());
  const plain = { port: relay.address().port, search: 'ssl-mode=DISABLED&get-server-public-key=true' };
  return { url: Object.assign(new URL(url), plain).href, statements };
}

async function otherConnection(database) {
  const connection = await connectToMysql(database.url);
  afterTest(() => connection.end());
  return connection;
}

const isGuarded = (database, sql) =>
  database.exec(sql).then(
    () => false,
    (error) => (expect(error.message).to.include('poly migrate-layout has not finished'), true),
  );

/** Leaves a migration as a killed process would, just before the first step whose description starts so. */
async function interrupt(database, to, description) {
  const onStep = (step, engine) =>
    step.description.startsWith(description) ? engine.run('KILL connection_id()') : undefined;
  return failureOf(migrateObserved({ db: database.url, to }, { onStep }));
}

onMysqlAndMariadb('An interrupted migration', (engine) => {
  /** Most statements differ from an earlier one only in their names. POLY_TEST_STRIDE=1 stops after those too. */
  function stopsAmong(statements) {
    const decision = statements.lastIndexOf('COMMIT');
    const kinds = statements.map(
      (sql, at) =>
        `${at > decision} ${sql
          .replace(/"[^"]*"|\s+/g, ' ')
          .split(/[(']| BEFORE/)[0]
          .slice(0, 30)}`,
    );
    const stride = Number(process.env.POLY_TEST_STRIDE ?? Infinity);
    return [...statements.entries()].filter(([at]) => at % stride === 0 || kinds.indexOf(kinds[at]) === at);
  }

  for (const path of [['sti'], ['abstract', 'mti']]) {
    it(`to ${path.at(-1)} is finished or abandoned, after whichever statement it stops`, async function () {
      this.timeout(600_000);
      const [to, from] = [path.at(-1), path.at(-2)];
      const start = async () => {
        const database = await office(engine);
        if (from) await migrate(database, from);
        await database.exec('CREATE TRIGGER stamp BEFORE UPDATE ON badge FOR EACH ROW SET NEW.id = NEW.id');
        return database;
      };
      let database = await start();
      const [before, whole] = [await stateOf(database), await breakingAfter(database, Infinity)];
      await migrate(whole, to);
      const [after, text] = [await stateOf(database), await dump(database)];
      const outcomes = new Set();

      database = await start();
      for (const [at, sql] of stopsAmong(whole.statements)) {
        await migrate(await breakingAfter(database, at + 1), to).then(
          () => expect.fail(`It went on after ${sql}`),
          (error) => expect(error.code, sql).to.equal('connection'),
        );
        // This waits for the statement that the server may still be running.
        const refusal = await abandon(database).then(
          () => undefined,
          (error) => error.message,
        );
        if (refusal === undefined && !outcomes.has('decided')) {
          expect(await stateOf(database), sql).to.deep.equal(before);
          outcomes.add('abandoned');
          continue;
        }
        outcomes.add('decided');
        if (refusal !== undefined) {
          expect(refusal, sql).to.include("can't be abandoned");
          expect((await failureOf(dump(database))).message).to.include(
            `The migration of person to ${to} is unfinished`,
          );
          expect((await migrate(database, to)).recovered.outcome).to.equal('finished');
        }
        expect(await stateOf(database), sql).to.deep.equal(after);
        expect(await dump(database), sql).to.equal(text);
        database = await start();
      }
      expect([...outcomes]).to.deep.equal(['abandoned', 'decided']);
    });
  }

  it('is finished though the run that finishes it is interrupted again and again', async () => {
    const [database, reference] = [await office(engine), await office(engine)];
    await migrate(reference, 'abstract');
    await interrupt(database, 'abstract', 'Lift the constraints');
    let runs = 1;
    while (
      await migrate(await breakingAfter(database, 4), 'abstract').then(
        () => false,
        () => true,
      )
    )
      expect(++runs).to.be.below(200);
    expect(runs).to.be.above(10);
    expect(await stateOf(database)).to.deep.equal(await stateOf(reference));
  });

  it('starts over when its process is killed before the swap, and goes on when it is killed after', async () => {
    const [steps, reference] = [[], await office(engine)];
    await migrateObserved(
      { db: reference.url, to: 'sti' },
      { onStep: ({ description }) => void steps.push(description) },
    );
    const outcomes = { Fill: 'abandoned', Decide: 'abandoned', Swap: 'finished', Point: 'finished', Drop: 'finished' };
    for (const [word, outcome] of Object.entries(outcomes)) {
      const [database, stop] = [await office(engine), steps.findLastIndex((step) => step.startsWith(word))];
      const child = spawn(process.execPath, [projectPath('test/migrate/interrupt.js'), database.url, 'sti', stop], {
        stdio: ['ignore', 'pipe', 'inherit'],
      });
      await once(child.stdout, 'data');
      expect((await failureOf(inspect(database))).text).to.include('is running');
      child.kill('SIGKILL');
      await once(child, 'exit');
      for (const sql of ["UPDATE person SET name = 'Lost'", 'DELETE FROM badge', 'DELETE FROM team'])
        expect(await isGuarded(database, sql), `${word}: ${sql}`).to.equal(true);
      expect(await migrate(database, 'sti')).to.deep.include({
        migrated: true,
        recovered: { migration: 'person to sti', outcome },
      });
      expect(await stateOf(database), word).to.deep.equal(await stateOf(reference));
    }
  });

  it('is named by every other command, with the way out', async () => {
    const database = await office(engine);
    const [before, error] = [await stateOf(database), await interrupt(database, 'sti', 'Verify')];
    expect(error.message).to.include('The migration is unfinished, and its tables refuse all writes. No data is lost.');
    for (const job of [
      dump,
      inspect,
      check,
      (db) => load(db, fixture([])),
      (db) => plan(db, 'sti'),
      (db) => emit(db, 'sti'),
    ])
      expect((await failureOf(job(database))).text).to.match(/person to sti is unfinished[^]*--abandon/);
    const run = () => poly(['migrate-layout', '--abandon', '--db', database.url]);
    expect(await run())
      .to.include({ status: 0 })
      .and.to.have.property('stderr')
      .that.includes('Undid the interrupted migration of person to sti');
    expect(await stateOf(database)).to.deep.equal(before);
    expect(await database.query("SHOW TABLES LIKE 'poly%'")).to.deep.equal([]);
    expect((await run()).stderr).to.include('No migration is unfinished');
  });

  it('is found by a run that was waiting for its confirmation meanwhile', async () => {
    const database = await staff(engine);
    const confirm = async () => Boolean(await interrupt(database, 'abstract', 'Verify'));
    expect((await failureOf(migrate(database, 'sti', { confirm }))).text).to.match(
      /person to abstract is unfinished[^]*--abandon/,
    );
    expect((await abandon(database)).recovered).to.deep.equal({
      migration: 'person to abstract',
      outcome: 'abandoned',
    });
  });

  it('guards a table whose foreign key leads to a rebuilt referrer, and is gone for the swap', async () => {
    const database = await staff(
      engine,
      'CREATE TABLE badge (id $ID, person_id integer REFERENCES person (id)); CREATE TABLE scan (id $ID, badge_id integer REFERENCES badge (id))',
    );
    expect((await plan(database, 'abstract')).locks).to.include('scan');
    await interrupt(database, 'abstract', 'Swap');
    expect(await isGuarded(database, 'INSERT INTO scan VALUES (1, 77)')).to.equal(true);
    await migrate(database, 'abstract');
    await database.exec('INSERT INTO scan VALUES (1, NULL)');
  });

  it('is left to a newer poly where the journal is of a newer version', async () => {
    const database = await office(engine);
    await interrupt(database, 'sti', 'Verify');
    await database.exec('UPDATE poly_journal SET version = 2');
    expect((await failureOf(abandon(database))).text).to.match(/poly_journal is of version 2[^]*Upgrade poly/);
  });
});

onEngines([mysql], 'A journal that version 1 left stuck', (engine) => {
  needs(clientOf(engine));

  it('is finished, though it drops a check that was only a pair of triggers', async () => {
    const database = await engine.create();
    expectScriptToRun(database, readProjectFile('fixtures/version-1/stuck.mysql.sql'));
    expect((await migrate(database, 'mti')).recovered).to.deep.equal({
      migration: 'animal to mti',
      outcome: 'finished',
    });
    expect(await database.tables()).to.deep.equal(['animal', 'cat', 'dog', 'visit']);
    expect(await database.query('SHOW TRIGGERS')).to.deep.equal([]);
    await database.exec('DELETE FROM dog; DELETE FROM animal WHERE id = 1');
    expect(
      await database.query('SELECT name, lives FROM visit JOIN animal a ON a.id = animal_id JOIN cat c ON c.id = a.id'),
    ).to.deep.equal([['tom', '9']]);
    expect(await database.query('SELECT count(*) FROM visit')).to.deep.equal([['1']]);
  });
});

onMysqlAndMariadb('A migration', (engine) => {
  needs(clientOf(engine));

  it('says in its plan how it differs', async () => {
    expect((await plan(await office(engine), 'sti')).notes.join(' ')).to.match(
      /not one transaction.*refuse each write.*--abandon/,
    );
  });

  it('keeps every write that it lets through before any of its steps, cascades included, and lets readers read', async () => {
    const database = await staff(
      engine,
      `CREATE TABLE firm (id $ID); CREATE TABLE team (id $ID, name text, firm_id integer REFERENCES firm (id) ON DELETE CASCADE);
       ALTER TABLE person ADD team_id integer REFERENCES team (id) ON DELETE SET NULL ON UPDATE CASCADE;
       CREATE TABLE badge (id $ID, engineer_id integer REFERENCES engineer (id));
       INSERT INTO firm VALUES (1); INSERT INTO team VALUES (1, 'a', 1); UPDATE person SET team_id = 1`,
    );
    const writes = [
      "UPDATE person SET name = 'lost'",
      'DELETE FROM firm',
      'UPDATE team SET id = id + 100',
      'INSERT INTO badge VALUES (1, 77)',
    ];
    let steps = 0;
    const onStep = async ({ description }) => {
      // For a moment it holds the tables, to see that it can.
      if (description === 'Wait for readers') return;
      expect(await database.query('SELECT name, team_id FROM person ORDER BY id'), description).to.deep.equal([
        ['eve', '1'],
        ['mary', '1'],
      ]);
      await database.exec(`UPDATE team SET name = ${++steps}; INSERT INTO firm () VALUES ()`);
      if (description.startsWith('Let writers')) return;
      for (const sql of writes) expect(await isGuarded(database, sql), `${description}: ${sql}`).to.equal(true);
    };
    await migrateObserved({ db: database.url, to: 'sti' }, { onStep });
    expect(await database.query('SELECT name, (SELECT count(*) - 1 FROM firm) FROM team')).to.deep.equal([
      [`${steps}`, `${steps}`],
    ]);
    await database.exec('DELETE FROM firm');
    expect(await database.query('SELECT count(team_id) FROM person')).to.deep.equal([['0']]);
  });

  it('times out on a held table, and lets writers in again', async () => {
    const database = await staff(engine);
    const [before, other] = [await stateOf(database), await otherConnection(database)];
    await other.query('BEGIN; SELECT * FROM manager');
    const error = await failureOf(migrate(database, 'sti', { lockTimeout: 0.1 }));
    await other.query('COMMIT');
    expect(error.text).to.match(/^Timed out waiting for a lock.* Nothing was changed\.\n.*--lock-timeout/);
    expect(await stateOf(database)).to.deep.equal(before);
  });

  it('is undone, and not left halfway, where a reader holds a table when the swap is due', async () => {
    const database = await staff(engine);
    const [before, other] = [await stateOf(database), await otherConnection(database)];
    // The guards can be lifted only once the reader has gone.
    const onStep = async ({ description }, engine) => {
      if (description === 'Analyse the new tables') await other.query('BEGIN; SELECT * FROM manager');
      if (description !== 'Wait for readers') return;
      const run = engine.run.bind(engine);
      engine.run = (sql) => run(sql).finally(() => other.query('COMMIT'));
    };
    const error = await failureOf(migrateObserved({ db: database.url, to: 'sti', lockTimeout: 0.1 }, { onStep }));
    expect(error.message).to.match(/Timed out waiting for a lock.* Nothing was changed\./);
    expect(await stateOf(database)).to.deep.equal(before);
  });

  it('says which hierarchies are done where a later one fails', async () => {
    const database = await staff(
      engine,
      `CREATE TABLE thing (id $ID); CREATE TABLE tool (id integer PRIMARY KEY REFERENCES thing (id), mood enum('😀'));
       CREATE TABLE toy (id integer PRIMARY KEY REFERENCES thing (id)); INSERT INTO thing VALUES (1), (2); INSERT INTO tool VALUES (1, NULL); INSERT INTO toy VALUES (2)`,
    );
    expect((await failureOf(migrate(database, 'sti', { all: true }))).text).to.match(
      /Only person was migrated\.\n.*type of tool.mood/,
    );
    expect(await database.query('SHOW TRIGGERS')).to.deep.equal([]);
  });

  const OBSTACLES = [
    [
      'ALTER TABLE manager DROP FOREIGN KEY manager_ibfk_1; ALTER TABLE manager ENGINE=MyISAM',
      'manager has no transactions',
    ],
    ["ALTER TABLE manager ADD mood enum('😀', 'flat')", 'type of manager.mood'],
    [
      'ALTER TABLE manager ADD seat point; UPDATE manager SET seat = point(1, 1); ALTER TABLE manager MODIFY seat point NOT NULL, ADD SPATIAL KEY near (seat)',
      'The spatial index near allows no NULL',
    ],
    [
      "SET sql_mode = ''; ALTER TABLE person ADD mood enum('up', 'down'); UPDATE person SET mood = 'x' WHERE id = 2; SET sql_mode = 'ANSI_QUOTES'",
      '1 row whose mood is a value that its column would not take again (2)',
    ],
    [
      ['engineer', 'manager']
        .map(
          (table) =>
            `ALTER TABLE ${table} ${Array.from({ length: 32 }, (_, at) => `ADD ${table}${at} integer UNIQUE`)}`,
        )
        .join('; '),
      '"Try the definition of person" failed: Too many keys',
    ],
    ['ALTER TABLE manager ADD badge integer AUTO_INCREMENT UNIQUE', 'one AUTO_INCREMENT column at most'],
    ...(engine === mariadb ? [['ALTER TABLE manager ADD SYSTEM VERSIONING', 'SYSTEM VERSIONING of manager']] : []),
    ['CREATE PROCEDURE langs() SELECT lang FROM engineer', 'procedure langs needs the table engineer'],
    ['CREATE TABLE poly_trial (id integer)', 'poly needs the names'],
    [
      `ALTER TABLE manager ADD a varchar(10000); ALTER TABLE engineer ADD b varchar(10000)`,
      'Make the longest VARCHAR columns TEXT',
    ],
    [
      'CREATE TABLE badge (id $ID, engineer_id integer REFERENCES engineer (id)); SET foreign_key_checks = 0; INSERT INTO badge VALUES (1, 77)',
      'badge has rows whose engineer_id leads to no row',
    ],
  ];
  for (const [sql, reason] of OBSTACLES) {
    it(`is refused with nothing changed: ${reason}`, async () => {
      const database = await staff(engine, sql);
      database.config = configFile({
        person: { discriminator: 'type' },
        manager: { extends: 'person', table: 'manager', link: 'id' },
      });
      expect(await refusalOf(database, 'sti')).to.include(reason);
    });
  }

  it('names the grants and the keys from other databases that a copy would lose', async () => {
    const [other, database] = [await engine.create(), await staff(engine)];
    const name = new URL(database.url).pathname.slice(1);
    await database.exec(`CREATE USER ${name}; GRANT SELECT (lang) ON engineer TO ${name}`);
    await other.exec(
      `CREATE TABLE badge (id $ID, owner integer, CONSTRAINT far FOREIGN KEY (owner) REFERENCES ${name}.manager (id))`,
    );
    afterTest(() => other.exec(`DROP USER ${name}; DROP TABLE badge`));
    expect(await refusalOf(database, 'sti')).to.match(
      new RegExp(`grant to '${name}'@'%' on engineer[^]*foreign key far of \\w+.badge`),
    );
  });

  it("keeps a type's requirement and uniqueness to that type though its key cascades, and says that its stamp goes", async () => {
    const database = await staff(
      engine,
      `CREATE TABLE desk (id $ID); INSERT INTO desk VALUES (1), (2);
       ALTER TABLE manager ADD seen datetime ON UPDATE current_timestamp, ADD desk_id integer NOT NULL DEFAULT 1 UNIQUE REFERENCES desk (id) ON UPDATE CASCADE`,
    );
    const before = await stateOf(database);
    expect((await migrate(database, 'sti')).plans[0].weaker.join()).to.include('manager.seen loses ON UPDATE');
    for (const values of ["'manager', NULL", "'manager', 1"])
      expect(await isRefused(database, `INSERT INTO person (type, desk_id) VALUES (${values})`), values).to.equal(true);
    await migrate(database, 'mti');
    expect(await stateOf(database)).to.deep.equal(before);
    await migrate(database, 'sti');
    await database.exec(
      "UPDATE person SET name = 'new'; UPDATE desk SET id = 5 WHERE id = 1; INSERT INTO person (type, lang, desk_id) VALUES ('engineer', 'c', NULL)",
    );
    expect(await database.query('SELECT seen IS NULL, desk_id FROM person ORDER BY id')).to.deep.equal([
      ['1', null],
      ['1', '5'],
      ['1', null],
    ]);
  });

  it('stops its script at the first error, though the client would go on', async () => {
    const database = await staff(engine);
    const [before, script] = [await stateOf(database), await emit(database, 'sti')];
    const spoiled = script.replace(/^-- Verify/m, 'UPDATE poly_new_1 SET budget = 8 WHERE id = 2;\n$&');
    expect(runScript(database, spoiled, ['--force']).stderr).to.match(/the copy of manager differs.*--abandon/);
    await abandon(database);
    expect(await stateOf(database)).to.deep.equal(before);
  });
});
