import { expect } from 'chai';
import { onEachEngine } from '../support/databases.js';
import { check, configFile, inspect } from '../support/poly.js';

const schema = (rows) => `
  CREATE TABLE person (id integer PRIMARY KEY, discr varchar(20) NOT NULL DEFAULT '');
  CREATE TABLE employee (id integer PRIMARY KEY, pay integer, FOREIGN KEY (id) REFERENCES person (id));
  INSERT INTO person VALUES ${rows.map((discr, at) => `(${at + 1}, '${discr}')`).join(', ')};
  INSERT INTO employee VALUES (2, 5), (4, 6)`;

const config = () =>
  configFile({
    person: { table: 'person', discriminator: 'discr', value: 'person' },
    employee: { extends: 'person', table: 'employee', value: 'employee' },
  });

const typesIn = async (database) => (await database.query('SELECT discr FROM person ORDER BY id')).flat();

onEachEngine('A blank discriminator', (engine) => {
  it('is found, and filled from the tables with or without --trust-tables', async () => {
    for (const trustTables of [false, true]) {
      const database = await engine.create(schema(['', '', ' ', ' ']));
      const { findings } = await check(database, { config: config() });
      expect(findings.find(({ kind }) => kind === 'unknown-type')).to.include({ count: 4 });
      expect((await check(database, { config: config(), fix: true, trustTables })).findings).to.deep.equal([]);
      expect(await typesIn(database)).to.deep.equal(['person', 'employee', 'person', 'employee']);
    }
  });

  it('is no subtype where only other rows show the types', async () => {
    const database = await engine.create(schema(['person', 'employee', '', '']));
    expect(JSON.stringify(await inspect(database))).not.to.include('"person."');
    await check(database, { fix: true });
    expect(await typesIn(database)).to.deep.equal(['person', 'employee', 'person', 'employee']);
  });

  it("stays the base class's value where that has no other", async () => {
    const database = await engine.create(schema(['', 'employee', '', '']));
    expect((await check(database, { fix: true })).findings).to.deep.equal([]);
    expect(await typesIn(database)).to.deep.equal(['', 'employee', '', 'employee']);
  });
});
