import { expect } from 'chai';
import { onMysqlAndMariadb, stateOf } from '../support/databases.js';
import { emit, migrate, plan } from '../support/poly.js';
import { clientOf, needs, runScript } from '../support/tools.js';
import { refusalOf, staff } from './schemas.js';

onMysqlAndMariadb('Defaults in a migration', (engine) => {
  const float = (number) => String(Math.fround(number));

  it("keep all of a FLOAT's digits, as its values do", async () => {
    const database = await staff(
      engine,
      `ALTER TABLE manager ADD share float NOT NULL DEFAULT 1.2345678; UPDATE manager SET share = 1234567.5;
       CREATE TABLE badge (id $ID, size float DEFAULT 7654321, manager_id integer REFERENCES manager (id))`,
    );
    const shares = async (table) => (await database.query(`SELECT share + 0e0 FROM ${table} ORDER BY id`)).flat();
    await migrate(database, 'sti');
    await database.exec(`INSERT INTO person (type) VALUES ('manager'); INSERT INTO badge () VALUES ()`);
    expect(await shares('person')).to.deep.equal([null, '1234567.5', float(1.2345678)]);
    expect(await database.query('SELECT size + 0e0 FROM badge')).to.deep.equal([['7654321']]);

    await migrate(database, 'mti');
    await database.exec(`INSERT INTO person (id, type) VALUES (9, 'manager'); INSERT INTO manager (id) VALUES (9)`);
    expect(await shares('manager')).to.deep.equal(['1234567.5', float(1.2345678), float(1.2345678)]);
  });

  it('are read exactly from an empty table', async () => {
    const database = await staff(
      engine,
      `DELETE FROM manager; DELETE FROM person WHERE id = 2;
       ALTER TABLE manager ADD share float NOT NULL DEFAULT 1.2345678, ADD mood char(1) NOT NULL DEFAULT '😀', ADD grade char(1) NOT NULL DEFAULT '?'`,
    );
    await migrate(database, 'sti');
    await database.exec("INSERT INTO person (type) VALUES ('manager')");
    expect(await database.query('SELECT share + 0e0, mood, grade FROM person ORDER BY id DESC LIMIT 1')).to.deep.equal([
      [float(1.2345678), '😀', '?'],
    ]);
  });
});

onMysqlAndMariadb('Stored code in a migration', (engine) => {
  needs(clientOf(engine));
  const withCode = async (statements) => {
    const database = await staff(engine, "SET sql_mode = ''");
    for (const sql of statements) await database.exec(sql);
    await database.exec("SET sql_mode = 'ANSI_QUOTES'");
    return database;
  };

  it('is seen to need a table, whatever comments and strings come first', async () => {
    const bodies = {
      block: 'BEGIN /* why */ SELECT lang FROM engineer; END',
      hash: "BEGIN # don't\nSELECT lang FROM engineer WHERE lang = 'c'; END",
      minus: 'SELECT 1--1 FROM engineer',
      quotes: String.raw`SELECT "it's \"", lang FROM engineer WHERE lang = 'c'`,
      dynamic: "BEGIN PREPARE s FROM 'SELECT lang FROM `engineer`'; EXECUTE s; END",
    };
    const database = await withCode(
      Object.entries(bodies).map(([name, body]) => `CREATE PROCEDURE p_${name}() ${body}`),
    );
    const refusal = await refusalOf(database, 'sti');
    for (const name of Object.keys(bodies)) expect(refusal).to.include(`procedure p_${name} needs the table engineer`);
  });

  it('needs no table that it only speaks of', async () => {
    const database = await withCode([
      `CREATE PROCEDURE p() BEGIN # engineer\nSELECT "engineer", 'manager' /* engineer */; END`,
    ]);
    expect((await plan(database, 'sti')).changes).to.equal(true);
  });

  it('is seen in other databases', async () => {
    const [database, other] = [await staff(engine), await staff(engine)];
    const [name, otherName] = [database, other].map(({ url }) => new URL(url).pathname.slice(1));
    await other.exec(`CREATE VIEW langs AS SELECT lang FROM ${name}.engineer;
      CREATE VIEW names AS SELECT p.name FROM ${name}.person p JOIN manager m ON m.id = p.id;
      CREATE TRIGGER pay AFTER UPDATE ON person FOR EACH ROW UPDATE ${name}.manager SET budget = 0`);
    const refusal = await refusalOf(database, 'sti');
    expect(refusal).to.include(`view ${otherName}.langs needs the table engineer`);
    expect(refusal).to.include(`trigger ${otherName}.pay needs the table manager`);
    expect(refusal).not.to.include('.names');
  });

  it('is carried over though a trigger ends in a comment', async () => {
    const database = await withCode([
      "CREATE TRIGGER shout BEFORE UPDATE ON person FOR EACH ROW SET NEW.name = upper(NEW.name) # it's loud",
    ]);
    const before = await stateOf(database);
    await migrate(database, 'sti');
    expect(runScript(database, await emit(database, 'mti'), ['--comments']).stderr).to.equal('');
    expect(await stateOf(database)).to.deep.equal(before);
  });
});
