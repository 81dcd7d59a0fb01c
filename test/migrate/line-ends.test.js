import { expect } from 'chai';
import { onEachEngine, onEngines, sqlite, stateOf } from '../support/databases.js';
import { emit, migrate } from '../support/poly.js';
import { clientOf, expectScriptToRun, needs, runScript } from '../support/tools.js';

const TRIGGERS = {
  sqlite: "CREATE TRIGGER greet AFTER INSERT ON pet BEGIN\n  INSERT INTO log VALUES ('new\npet');\nEND",
  postgres: `CREATE FUNCTION greet() RETURNS trigger LANGUAGE plpgsql AS $$BEGIN\n  INSERT INTO log VALUES ('new\npet'); RETURN NEW;\nEND$$;
    CREATE TRIGGER greet AFTER INSERT ON pet FOR EACH ROW EXECUTE FUNCTION greet()`,
  mysql: "CREATE TRIGGER greet AFTER INSERT ON pet FOR EACH ROW\n  INSERT INTO log VALUES ('new\npet')",
};

/** As a schema file from Windows makes it, with line ends between words and inside strings. */
const fromWindows = (engine) =>
  engine.create(
    `CREATE TABLE log (entry varchar(20));
    CREATE TABLE pet (
      id $ID,
      type varchar(20) NOT NULL, -- which kind
      address varchar(40) NOT NULL DEFAULT 'Street\nTown' CHECK (address <> '\n')
    );
    INSERT INTO pet (type) VALUES ('Cat'), ('Dog');
    CREATE VIEW addresses AS
      SELECT address, 'one\r\ntwo' AS note FROM pet;
    ${TRIGGERS[engine.dialect]}`.replaceAll('\n', '\r\n'),
  );

onEachEngine('A script for a schema with CRLF', (engine) => {
  needs(clientOf(engine));

  it('keeps every carriage return', async () => {
    const [direct, scripted] = [await fromWindows(engine), await fromWindows(engine)];
    for (const layout of ['mti', 'sti']) {
      expectScriptToRun(scripted, await emit(direct, layout));
      await migrate(direct, layout);
      expect(await stateOf(scripted), layout).to.deep.equal(await stateOf(direct));
    }
    await scripted.exec("INSERT INTO pet (type) VALUES ('Cat')");
    expect(await scripted.query('SELECT DISTINCT address, note, entry FROM addresses, log')).to.deep.equal([
      ['Street\r\nTown', 'one\r\r\ntwo', 'new\r\npet'],
    ]);
  });
});

onEngines([sqlite], 'A script whose line ends were changed', () => {
  needs('sqlite3');

  it('says so, and changes nothing', async () => {
    const database = await fromWindows(sqlite);
    const [before, script] = [await stateOf(database), await emit(database, 'mti')];
    expect(runScript(database, script.replace(/\r+\n/g, '\n')).stderr).to.include('has changed the line ends');
    expect(await stateOf(database)).to.deep.equal(before);
  });
});
