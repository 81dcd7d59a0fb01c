import { expect } from 'chai';
import { parse } from 'yaml';
import { loadFiles } from '../formats/reading.js';
import { onEngines, sqlite } from '../support/databases.js';
import { check, configFile, dump, failureOf, load } from '../support/poly.js';

const rowsOf = async (database, sql) => (await database.query(sql)).map((row) => row.join(' ')).join(', ');

onEngines([sqlite], 'A load that an inference stands in the way of', (engine) => {
  /** Loads with the first line of config that the refusal names. */
  async function loadAsAdvised(database, files) {
    const { text } = await failureOf(loadFiles(database, files));
    const [, line] = /put `(.*?)` under/.exec(text) ?? expect.fail(text);
    await loadFiles({ ...database, config: configFile(parse(line)) }, files);
  }

  it('says how to make one-to-ones of empty sibling tables', async () => {
    const database = await engine.create(`CREATE TABLE users (id integer PRIMARY KEY, email text);
      CREATE TABLE profiles (id integer PRIMARY KEY REFERENCES users, bio text);
      CREATE TABLE settings (id integer PRIMARY KEY REFERENCES users, theme text)`);
    await loadAsAdvised(database, {
      'users.csv': 'id,email\n1,a\n',
      'profiles.csv': 'id,bio\n1,b\n',
      'settings.csv': 'id,theme\n1,c\n',
    });
    expect(await rowsOf(database, 'SELECT * FROM users NATURAL JOIN profiles NATURAL JOIN settings')).to.equal(
      '1 a b c',
    );
  });

  it('says how to make an ordinary field of a type column', async () => {
    const database = await engine.create(`CREATE TABLE users (id integer PRIMARY KEY, type text);
      CREATE TABLE profiles (id integer PRIMARY KEY REFERENCES users, bio text)`);
    await loadAsAdvised(database, { 'users.csv': 'id,type\n1,admin\n2,member\n' });
    expect(await rowsOf(database, 'SELECT * FROM users')).to.equal('1 admin, 2 member');
  });

  it("says how to make a subclass of a table whose records have its parent's fields", async () => {
    const database = await engine.create(`CREATE TABLE logins (id integer PRIMARY KEY, email text);
      CREATE TABLE bios (id integer PRIMARY KEY REFERENCES logins, about text)`);
    await loadAsAdvised(database, { 'bios.csv': 'id,email,about\n5,a,b\n' });
    expect(await rowsOf(database, 'SELECT * FROM logins NATURAL JOIN bios')).to.equal('5 a b');
  });
});

onEngines([sqlite], "Another system's ids", (engine) => {
  it('keep their values, though the types beside them are spelled like classes', async () => {
    const tables = `CREATE TABLE customers (id integer PRIMARY KEY, email text NOT NULL UNIQUE);
      CREATE TABLE hooks (id integer PRIMARY KEY, source_type text, source_id text, customer_id text);`;
    const source = await engine.create(`${tables} INSERT INTO customers VALUES (1, 'a');
      INSERT INTO hooks VALUES (1, 'Customer', '1', '1'), (2, 'Customer', 'cus_9', 'cus_9'), (3, 'Invoice', '7', 'cus_8')`);
    const target = await engine.create(`${tables} INSERT INTO customers VALUES (1, 'z')`);
    await load(target, await dump(source, { naturalKeys: true }));
    expect(await rowsOf(target, 'SELECT source_id, customer_id FROM hooks')).to.equal('1 1, cus_9 cus_9, 7 cus_8');
    expect((await check(source)).findings).to.deep.equal([]);
  });
});
