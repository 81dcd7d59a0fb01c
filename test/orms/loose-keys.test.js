import { expect } from 'chai';
import { onEachEngine, postgres } from '../support/databases.js';
import { check, configFile, dump, failureOf, fixture, load, migrate } from '../support/poly.js';

describe('A sequence that is only named after a key', () => {
  it('is moved by a load and checked, unless it is in use elsewhere', async () => {
    const database = await postgres.create(`
      CREATE TABLE book (id integer PRIMARY KEY); CREATE SEQUENCE book_id_seq;
      CREATE TABLE shelf (id bigint PRIMARY KEY); CREATE SEQUENCE shelf_seq INCREMENT 50;
      CREATE TABLE room (id integer PRIMARY KEY); CREATE SEQUENCE room_seq; CREATE TABLE ticket (n integer DEFAULT nextval('room_seq'))`);
    await load(database, fixture(['book', 'shelf', 'room'].map((model) => [model, 7])));
    const next = "SELECT nextval('book_id_seq'), nextval('shelf_seq'), nextval('room_seq')";
    expect(await database.query(next)).to.deep.equal([['8', '57', '1']]);
    await database.exec('INSERT INTO book VALUES (20)');
    expect((await check(database)).findings.map(({ kind, model }) => [kind, model])).to.deep.equal([
      ['sequence-behind', 'book'],
    ]);
  });
});

onEachEngine('A text column that the config makes a reference to a number', (engine) => {
  const NOTES = 'CREATE TABLE note (id $ID, about text);';
  const notesIn = (database) => database.query('SELECT about FROM note ORDER BY id').then((rows) => rows.flat());

  it('keeps its digits in a dump, and follows its object to another id', async () => {
    const config = configFile({ note: { references: { about: 'site' } } });
    const create = async (rows) =>
      Object.assign(await engine.create(`CREATE TABLE site (id $ID, code text NOT NULL UNIQUE); ${NOTES} ${rows}`), {
        config,
      });
    const source = await create(
      "INSERT INTO site VALUES (1, 'a'); INSERT INTO note VALUES (1, '1'), (2, 'none'), (3, '2')",
    );
    const target = await create("INSERT INTO site VALUES (1, 'other')");
    const { warnings } = await load(target, await dump(source, { pks: false }));
    expect(await notesIn(target)).to.deep.equal(['3', 'none', '2']);
    expect(warnings.join()).to.include('note.about holds 2 ids');
  });

  it("stops a merge that would change its object's id", async () => {
    const database =
      await engine.create(`CREATE TABLE cat (id $ID, name text); CREATE TABLE dog (id $ID, name text); ${NOTES}
      INSERT INTO cat VALUES (1, 'Tom'); INSERT INTO dog VALUES (1, 'Rex'); INSERT INTO note VALUES (1, '1'), (2, 'none')`);
    database.config = configFile({
      pet: { abstract: true },
      cat: { extends: 'pet' },
      dog: { extends: 'pet' },
      note: { references: { about: 'dog' } },
    });
    expect((await failureOf(migrate(database, 'sti'))).lines.join()).to.include('note.about holds ids as text');
  });
});
