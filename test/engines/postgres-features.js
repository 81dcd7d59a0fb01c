import { expect } from 'chai';
import { connectTo, postgres, rowsIn, serverUrl, stateOf } from '../support/databases.js';
import { dump, load, migrate, recordsIn } from '../support/poly.js';

export const ANIMALS = `
  CREATE TABLE animal (id serial PRIMARY KEY);
  CREATE TABLE cat (id int PRIMARY KEY REFERENCES animal);
  CREATE TABLE dog (id int PRIMARY KEY REFERENCES animal);
  INSERT INTO animal VALUES (1), (2); INSERT INTO dog VALUES (1); INSERT INTO cat VALUES (2);
  SELECT setval('animal_id_seq', 2);`;

export const animals = (sql, options) => postgres.create(`${ANIMALS} ${sql}`, options);

/** Declares tests of something that older servers lack. There they are left out, which unlike a skip is no fault. */
export function sinceVersion(major, title, declare) {
  describe(`${title}, since PostgreSQL ${major},`, () => {
    before(async function () {
      const client = await connectTo(await serverUrl());
      const { rows } = await client.query('SHOW server_version_num').finally(() => client.end());
      if (Number(rows[0].server_version_num) < major * 10_000) this.test.parent.tests.length = 0;
    });
    declare();
  });
}

/** A database's own dump loads into it, and changes nothing. */
export async function expectOwnDumpToLoad(database, options) {
  const before = await stateOf(database);
  expect(await load(database, await dump(database, options))).to.include({ inserted: 0, updated: 0 });
  expect(await stateOf(database)).to.deep.equal(before);
}

/** Its dump also fills its emptied tables. */
export async function expectDumpToRefill(database, options) {
  const [rows, text] = [await rowsIn(database), await dump(database, options)];
  await database.exec(`TRUNCATE ${(await database.tables()).join(', ')}`);
  await load(database, text);
  expect(await rowsIn(database)).to.deep.equal(rows);
}

/** Takes a database from mti through the other layouts. It has the same objects at each stop, and ends as it began. */
export async function tour(database, atEachStop = () => {}) {
  const [before, records] = [await stateOf(database), await recordsIn(database)];
  for (const layout of ['sti', 'abstract', 'mti']) {
    await migrate(database, layout);
    expect(await recordsIn(database), layout).to.deep.equal(records);
    await atEachStop(layout);
  }
  expect(await stateOf(database)).to.deep.equal(before);
}
