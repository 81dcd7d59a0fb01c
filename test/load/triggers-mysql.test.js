import { expect } from 'chai';
import { instanceOf } from '../library/instances.js';
import { afterTest, temporaryFile } from '../support/cleanup.js';
import { mariadb, onMysqlAndMariadb, rowsIn } from '../support/databases.js';
import { failureOf, finish, fixture, load, startPoly } from '../support/poly.js';
import { until } from '../support/waiting.js';
import { OFF, effectsOf, stamp, trigger } from './trigger-sql.js';

const TABLE = 'CREATE TABLE t (id $ID, a integer, b integer); CREATE TABLE trail (n integer NOT NULL);';
const RECORD = fixture([['t', 1, { a: 1, b: 2 }]]);
const nameOf = ({ url }) => new URL(url).pathname.slice(1);

onMysqlAndMariadb('Triggers', (engine) => {
  it('write nothing through routines, to other databases or to tables without transactions', async () => {
    const other = await engine.create('CREATE TABLE far (n integer)');
    const database =
      await engine.create(`${TABLE} CREATE TABLE "odd \`name" (n integer, body text, FULLTEXT (body)) ENGINE=MyISAM;
      CREATE PROCEDURE noted(n integer) BEGIN DO 'it''s'; INSERT INTO trail VALUES (n); END;
      ${trigger(engine, 'spread', 'AFTER INSERT ON t', `CALL noted(1); INSERT ${nameOf(other)}.far VALUES (1); REPLACE "odd \`name" (n) VALUES (1)`)}`);
    await load(database, RECORD, OFF);
    expect([...Object.values(await rowsIn(database)).flat(), ...(await other.rowsOf('far'))]).to.deep.equal([
      '["1","1","2"]',
    ]);
    expect(effectsOf(await load(database, fixture([['t', 2]])))).to.deep.equal([
      'Trigger spread on t added 1 row to odd `name, which has no transactions, so that not even a dry run undoes it',
      'Trigger spread on t added 1 row to trail',
      `Trigger spread on t may have written to ${nameOf(other)}.far, whose rows poly can't compare`,
    ]);
  });

  it('still read the rows that they need', async () => {
    const database = await engine.create(`${TABLE} INSERT INTO trail VALUES (5);
      ${trigger(engine, 'stock', 'BEFORE INSERT ON t', "IF NOT EXISTS (SELECT 1 FROM trail) THEN SIGNAL SQLSTATE '45000'; END IF; UPDATE trail SET n = n - 1")}`);
    await load(database, RECORD, OFF);
    expect(await database.query('SELECT id, n FROM t, trail')).to.deep.equal([['1', '5']]);
  });

  const REFUSED = {
    'change a row both when it is inserted and when it is updated': [
      stamp(engine, 'culprit', 'INSERT', 't', 'a', 9) + stamp(engine, 'other', 'UPDATE', 't', 'b', 9),
      'changes a in t',
    ],
    'change the key': [stamp(engine, 'culprit', 'INSERT', 't', 'id', 9), 'changes the keys in t'],
    'raise an error': [
      trigger(engine, 'culprit', 'BEFORE INSERT ON t', "SIGNAL SQLSTATE '45000' SET MESSAGE_TEXT = 'Closed'"),
      'Closed',
    ],
    'write to a view': [
      `CREATE VIEW v AS SELECT n FROM trail; ${trigger(engine, 'culprit', 'AFTER INSERT ON t', 'INSERT INTO v VALUES (1)')}`,
      'writes to v, which is a view',
    ],
  };
  for (const [title, [sql, reason]] of Object.entries(REFUSED)) {
    it(`are refused by name where they ${title}`, async () => {
      const database = await engine.create(TABLE + sql);
      expect((await failureOf(load(database, RECORD, OFF))).text)
        .to.include('trigger culprit on t')
        .and.include(reason);
      expect(await rowsIn(database)).to.deep.equal({ t: [], trail: [] });
    });
  }

  it('are diverted or refused by name where they open one table twice', async () => {
    const database = await engine.create(
      TABLE + trigger(engine, 'twice', 'AFTER INSERT ON t', 'INSERT INTO trail SELECT count(*) FROM trail'),
    );
    if (engine === mariadb) expect(await load(database, RECORD, OFF)).to.include({ inserted: 1 });
    else expect((await failureOf(load(database, RECORD, OFF))).text).to.include('trigger twice on t');
    expect(await database.rowsOf('trail')).to.deep.equal([]);
  });

  it("still enforce the checks that are poly's own", async () => {
    const database = await engine.create(`${TABLE} CREATE TRIGGER zz_poly_check_0_insert BEFORE INSERT ON t FOR EACH ROW
      IF (NEW.a > 1) IS FALSE THEN SIGNAL SQLSTATE '23000' SET CONSTRAINT_NAME = 'big', MESSAGE_TEXT = 'CONSTRAINT big failed'; END IF;
      ${trigger(engine, 'noted', 'AFTER INSERT ON t', 'INSERT INTO trail VALUES (1)')}`);
    expect((await failureOf(load(database, RECORD, OFF))).lines).to.deep.equal(['a.json:2 t CONSTRAINT big failed']);
  });

  it('are refused where the account may not read them, or the functions that they call', async () => {
    const database = await engine.create(`${TABLE}
      CREATE FUNCTION noted() RETURNS integer DETERMINISTIC BEGIN INSERT INTO trail VALUES (1); RETURN 1; END;
      ${trigger(engine, 'culprit', 'AFTER INSERT ON t', 'DO noted()')}`);
    const name = nameOf(database);
    await database.exec(
      `CREATE USER ${name} IDENTIFIED BY 'x'; GRANT SELECT, INSERT, UPDATE, DELETE, CREATE TEMPORARY TABLES ON ${name}.* TO ${name}`,
    );
    afterTest(() => database.exec(`DROP USER ${name}`));
    const loader = { url: Object.assign(new URL(database.url), { username: name, password: 'x' }).href };
    expect((await failureOf(load(loader, RECORD, OFF))).hint).to.include('Grant it TRIGGER');
    await database.exec(`GRANT TRIGGER ON ${name}.* TO ${name}`);
    expect((await failureOf(load(loader, RECORD, OFF))).text).to.include(
      "trigger culprit on t, and this account can't read the routines",
    );
    await database.exec(
      `DROP TRIGGER culprit; ${trigger(engine, 'plain', 'AFTER INSERT ON t', 'INSERT INTO trail VALUES (length(now()))')}`,
    );
    expect(await load(loader, RECORD, OFF)).to.include({ inserted: 1 });
    expect(await database.rowsOf('trail')).to.deep.equal([]);
  });

  for (const [body, effect] of [
    ['INSERT INTO trail VALUES (1)', 'added 1 row to'],
    ['UPDATE trail SET n = 6 WHERE n = 5', 'changed 1 row of'],
  ]) {
    it(`are not blamed for another client's rows where they ${body.split(' ')[0].toLowerCase()}`, async () => {
      const sql = `${TABLE} INSERT INTO trail VALUES (5); ${trigger(engine, 'noted', 'AFTER INSERT ON t', body)}`;
      const { sequelize, select, begin, other } = await instanceOf(engine, sql);
      const transaction = await begin();
      await select('SELECT * FROM trail', transaction);
      await other.exec('INSERT INTO trail VALUES (7)');
      expect(effectsOf(await load({}, RECORD, { sequelize, transaction }))).to.deep.equal([
        `Trigger noted on t ${effect} trail`,
      ]);
    });
  }

  it('fire for another client meanwhile, and outlive a load that is killed', async () => {
    const database = await engine.create(`${TABLE} CREATE TABLE u (id $ID);
      ${trigger(engine, 'paused', 'AFTER INSERT ON t', 'INSERT INTO trail VALUES (NEW.id); DO get_lock(database(), 600)')}
      ${trigger(engine, 'noted', 'AFTER INSERT ON u', 'INSERT INTO trail VALUES (NEW.id)')}
      DO get_lock(database(), 0)`);
    const child = startPoly(['load', temporaryFile('t.json', RECORD), '--no-triggers', '--db', database.url]);
    const ended = finish(child);
    await until(() =>
      database.query("SELECT 1 FROM information_schema.processlist WHERE db = database() AND state = 'User lock'"),
    );
    await database.exec('INSERT INTO u VALUES (7)');
    child.kill('SIGKILL');
    await ended;
    await database.exec('DO release_lock(database())');
    await database.exec('INSERT INTO t (id) VALUES (8)');
    expect((await database.query('SELECT id, n FROM t, trail ORDER BY n')).join(' ')).to.equal('8,7 8,8');
  });
});
