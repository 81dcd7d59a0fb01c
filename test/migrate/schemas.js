import { afterTest } from '../support/cleanup.js';
import { stateOf } from '../support/databases.js';
import { configFile, failureOf, migrate } from '../support/poly.js';
import { expect } from 'chai';

const STAFF = `
  CREATE TABLE person (id $ID, type varchar(20) NOT NULL, name text);
  CREATE TABLE engineer (id integer PRIMARY KEY REFERENCES person (id), lang text NOT NULL);
  CREATE TABLE manager (id integer PRIMARY KEY REFERENCES person (id), budget integer DEFAULT 5);
  INSERT INTO person (type, name) VALUES ('engineer', 'eve'), ('manager', 'mary');
  INSERT INTO engineer VALUES (1, 'c'); INSERT INTO manager VALUES (2, 7);`;

/** An engineer with id 1 and a manager with id 2, in a table for each class. */
export const staff = (engine, more = '') => engine.create(STAFF + more);

/** Two separate tables with these columns, which the config gives the parent `pub`. */
export async function publications(engine, [article, opinion], more = '') {
  const database = await engine.create(`CREATE TABLE authors (id $ID); INSERT INTO authors VALUES (1), (2);
    CREATE TABLE articles (id integer PRIMARY KEY, ${article}); CREATE TABLE opinions (id integer PRIMARY KEY, ${opinion}); ${more}`);
  const config = configFile({
    pub: { table: 'pubs', abstract: true },
    article: { extends: 'pub', table: 'articles' },
    opinion: { extends: 'pub', table: 'opinions' },
  });
  return Object.assign(database, { config });
}

export async function withRole(database, attributes = '') {
  const role = `app_${new URL(database.url).pathname.slice(1)}`;
  await database.exec(`CREATE ROLE ${role} LOGIN PASSWORD 'secret' ${attributes}`);
  afterTest(() => database.exec(`REASSIGN OWNED BY ${role} TO CURRENT_USER; DROP OWNED BY ${role}; DROP ROLE ${role}`));
  return { role, url: Object.assign(new URL(database.url), { username: role, password: 'secret' }).href };
}

/** The text of the error that stops a migration, which must leave everything as it was. */
export async function refusalOf(database, layout, options) {
  const before = await stateOf(database);
  const { text } = await failureOf(migrate(database, layout, options));
  expect(await stateOf(database)).to.deep.equal(before);
  return text;
}
