import { expect } from 'chai';
import { onEachEngine, sqlite } from '../support/databases.js';
import { dump, failureOf, fixture, load } from '../support/poly.js';

onEachEngine('A text key with a constant default', (engine) => {
  const SCHEMA =
    "CREATE TABLE settings (name varchar(20) NOT NULL DEFAULT '' PRIMARY KEY, code varchar(8) NOT NULL UNIQUE);";

  it('is data, which a load never replaces and a dump never leaves out', async () => {
    const database = await engine.create(`${SCHEMA} INSERT INTO settings VALUES ('locale', 'a')`);
    const other = fixture([['settings', 'locale', { code: 'b' }]]);
    expect((await failureOf(load(database, other, { match: 'natural' }))).text)
      .to.include('"locale" is taken')
      .and.to.include('--match pk');
    const copy = await engine.create(SCHEMA);
    await load(copy, await dump(database, { pks: false }));
    expect(await copy.query('SELECT * FROM settings')).to.deep.equal([['locale', 'a']]);
  });
});

describe('A load', () => {
  it('says once that the database has no tables', async () => {
    const { lines } = await failureOf(
      load(
        await sqlite.create(),
        fixture([
          ['a', 1],
          ['b', 1],
        ]),
      ),
    );
    expect(lines).to.have.length(1);
    expect(lines[0]).to.include('has no tables');
  });
});
