import { expect } from 'chai';
import { onEngines, postgres } from '../support/databases.js';
import { emit, failureOf, migrate } from '../support/poly.js';
import { expectScriptToRun, expectScriptToStop, needs } from '../support/tools.js';

const define = (signature, body) =>
  `CREATE OR REPLACE FUNCTION ${signature} LANGUAGE plpgsql AS $$ BEGIN ${body}; END $$`;

const helper = (column) => define('"Log it"(r record) RETURNS void', `INSERT INTO log VALUES (r.${column})`);
const reader = (column) =>
  define('on_visit() RETURNS trigger', `INSERT INTO log SELECT ${column} FROM animal; RETURN NEW`);

const ZOO = `
  CREATE TABLE animal (id $ID, age integer);
  CREATE TABLE dog (id integer PRIMARY KEY REFERENCES animal, tricks integer);
  CREATE TABLE cat (id integer PRIMARY KEY REFERENCES animal, lives integer);
  CREATE TABLE log (n integer);
  CREATE TABLE visit (id $ID);
  ${helper('age')}; ${reader('age')};
  ${define('pass_on(r anyelement) RETURNS void', 'PERFORM "Log it"(r)')};
  ${define('on_animal() RETURNS trigger', 'PERFORM public.PASS_ON (NEW); RETURN NEW')};
  CREATE TRIGGER logged BEFORE INSERT ON animal FOR EACH ROW EXECUTE FUNCTION on_animal();
  CREATE TRIGGER logged BEFORE INSERT ON visit FOR EACH ROW EXECUTE FUNCTION on_visit()`;

onEngines([postgres], 'A function that was edited in the single table', () => {
  needs('psql');

  async function singleTable() {
    const database = await postgres.create(ZOO);
    await migrate(database, 'sti');
    return database;
  }

  it('keeps it from being divided, if a trigger passes it the row and it names a column that leaves', async () => {
    const database = await singleTable();
    await database.exec(helper('tricks'));
    expect((await failureOf(migrate(database, 'mti'))).text).to.include('trigger logged on animal names tricks');
    await database.exec(helper('age + 1'));
    await migrate(database, 'mti');
    await database.exec('INSERT INTO animal (age) VALUES (4)');
    expect(await database.query('SELECT n FROM log')).to.deep.equal([['5']]);
  });

  it('stops a script that was made earlier', async () => {
    const database = await singleTable();
    const script = await emit(database, 'mti');
    for (const edit of [helper, reader]) {
      await database.exec(edit('tricks'));
      expectScriptToStop(database, script, 'animal has other columns, rules or dependents');
      await database.exec(edit('age'));
    }
    expectScriptToRun(database, script);
    expect(await database.tables()).to.include('dog');
  });
});
