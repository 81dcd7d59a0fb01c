import { expect } from 'chai';
import { onEachEngine } from '../support/databases.js';
import { configFile, dump, load, migrate, plan, recordsIn } from '../support/poly.js';
import { createShape } from './all-shapes.js';
import { refusalOf } from './schemas.js';
import { UNTIDY } from './untidy-shapes.js';

onEachEngine('Generic columns', (engine) => {
  const actions = () => createShape(engine, UNTIDY.columns);
  const columnsAfter = async (database, to) =>
    Object.fromEntries((await plan(database, to)).after.map(({ table, columns }) => [table, columns.join(' ')]));

  it('get their real names in tables of their own', async () => {
    const database = await actions();
    expect(await columnsAfter(database, 'mti')).to.deep.equal({
      actions: 'id action_type made char_field2',
      move: 'id x y',
      remark: 'id text',
      transfer: 'id account_id amount purpose',
    });
    await migrate(database, 'abstract');
    expect(await database.query('SELECT id, account_id, amount, purpose FROM transfer')).to.deep.equal([
      ['2', '2', '50', 'rent'],
    ]);
    expect(await columnsAfter(await createShape(engine, UNTIDY.requiredColumns), 'mti')).to.include({
      follows: 'id days leader_id x y',
    });
  });

  it('follow a renumbered object only for the type that refers to it', async () => {
    const database = await actions();
    await load(database, await dump(database), { onConflict: 'renumber' });
    expect(
      await database.query(
        'SELECT action_type, integer_field1 FROM actions WHERE id > 4 AND action_type < 2 ORDER BY 1, 2',
      ),
    ).to.deep.equal([
      ['0', '-1'],
      ['0', '1'],
      ['1', '4'],
    ]);
  });

  for (const [how, root, read, rate] of [
    ['a discriminator', { discriminator: 'kind' }, { value: 'read' }, { value: 'rate' }],
    ['`when`', {}, { when: "kind = 'read'" }, { when: "kind = 'rate'" }],
  ]) {
    it(`do so too where a migration renumbers, in a table with ${how}`, async () => {
      const database = await engine.create(`
        CREATE TABLE articles (id integer PRIMARY KEY, title text); CREATE TABLE opinions (id integer PRIMARY KEY, title text);
        CREATE TABLE events (id integer PRIMARY KEY, kind text NOT NULL, n1 integer);
        INSERT INTO articles VALUES (1, 'a'); INSERT INTO opinions VALUES (1, 'o');
        INSERT INTO events VALUES (1, 'read', 1), (2, 'rate', 1);`);
      database.config = configFile({
        pub: { table: 'pubs', abstract: true },
        article: { extends: 'pub', table: 'articles' },
        opinion: { extends: 'pub', table: 'opinions' },
        event: { table: 'events', ...root },
        rate: { extends: 'event', ...rate, columns: { stars: 'n1' } },
        read: { extends: 'event', ...read, columns: { opinion: 'n1' }, references: { opinion: 'opinion' } },
      });
      await migrate(database, 'sti', { model: 'pub' });
      expect(await database.query('SELECT kind, n1 FROM events ORDER BY id')).to.deep.equal([
        ['read', '2'],
        ['rate', '1'],
      ]);
    });
  }

  it('keep one foreign key from being pointed at two tables', async () => {
    const database = await engine.create(`
      CREATE TABLE pets (id $ID, type text NOT NULL); INSERT INTO pets (type) VALUES ('Cat'), ('Dog');
      CREATE TABLE events (id $ID, kind text NOT NULL, ref1 integer REFERENCES pets (id));`);
    database.config = configFile({
      event: { table: 'events', discriminator: 'kind' },
      walk: { extends: 'event', columns: { dog: 'ref1' }, references: { dog: 'Dog' } },
      nap: { extends: 'event', columns: { cat: 'ref1' }, references: { cat: 'Cat' } },
    });
    expect(await refusalOf(database, 'mti', { model: 'Dog' })).to.include(
      'another table for each type that uses it. Move event to mti first',
    );
    for (const model of ['event', 'Dog']) await migrate(database, 'mti', { model });
  });

  it("load from a Django fixture, which has the table's own names", async () => {
    const database = await actions();
    const fields = { action_type: 1, integer_field1: 1, integer_field2: 7, char_field1: null, char_field2: null };
    await load(database, JSON.stringify([{ model: 'action', pk: 9, fields }]));
    const [record] = (await recordsIn(database)).filter(({ pk }) => pk === 9);
    expect(record.model).to.equal('transfer');
    expect(record.fields).to.include({ account: 1, amount: 7 });
  });
});
