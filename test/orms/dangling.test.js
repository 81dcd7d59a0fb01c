import { expect } from 'chai';
import { refusalOf } from '../migrate/schemas.js';
import { onEachEngine, postgres, rowsIn } from '../support/databases.js';
import { configFile, dump, emit, failureOf, fixture, load, migrate } from '../support/poly.js';
import { clientOf, expectScriptToRun, needs } from '../support/tools.js';

const SCHEMA = `CREATE TABLE site (id $ID, name varchar(9) NOT NULL UNIQUE); CREATE TABLE meter (id $ID, name varchar(9) NOT NULL);
  CREATE TABLE link (id $ID, from_type integer, from_id integer, to_type integer, to_id varchar(20), payer_id integer);`;

const pairs = (values) => ['from', 'to'].map((end) => ({ type: `${end}_type`, id: `${end}_id`, values }));
const LINK = { generic: pairs({ 1: 'site', 2: 'meter' }), references: { payer_id: 'site' } };
const ASSETS = { asset: { abstract: true }, site: { extends: 'asset' }, meter: { extends: 'asset' } };

const linksIn = async (database) =>
  (await database.query('SELECT from_type, from_id, to_type, to_id, payer_id FROM link ORDER BY id')).map((row) =>
    row.map((cell) => cell ?? '-').join(' '),
  );

onEachEngine('References with no constraint', (engine) => {
  const create = async (rows, models = { link: LINK }) => ({
    ...(await engine.create(SCHEMA + rows)),
    config: configFile(models),
  });

  describe('in a load', () => {
    it('follow their objects, and those that dangle are kept, reported, and passed by new ids', async () => {
      const source = await create(`INSERT INTO site VALUES (1, 'a'); INSERT INTO meter VALUES (1, 'm');
        INSERT INTO link VALUES (1, 1, 1, 2, '1', 1), (2, 1, 2, 2, '3', 4)`);
      const target = await create("INSERT INTO site VALUES (1, 'z'); INSERT INTO meter VALUES (1, 'y')");
      const { warnings } = await load(target, await dump(source), { onConflict: 'renumber' });
      expect(await linksIn(target)).to.deep.equal(['1 5 2 4 5', '1 2 2 3 4']);
      expect(warnings).to.have.members([
        'link.from_id holds 1 id (2) that no site has. Such values were kept.',
        'link.to_id holds 1 id (3) that no meter has. Such values were kept.',
        'link.payer holds 1 id (4) that no site has. Such values were kept.',
      ]);
    });

    it('that are stored already are passed by new ids too, unless they are far ahead', async () => {
      const database = await create(
        "INSERT INTO link VALUES (1, 2, 7, 1, 'none', NULL), (2, 9, 900, 1, '2', 3), (3, 2, 2147483647, 1, '', NULL)",
      );
      await load(
        database,
        fixture([
          ['site', undefined, { name: 'a' }],
          ['meter', undefined, { name: 'm' }],
        ]),
      );
      expect(await database.query('SELECT site.id, meter.id FROM site, meter')).to.deep.equal([['4', '8']]);
    });

    it('stop it where a natural key moves another object to the id that they hold', async () => {
      const source = await create("INSERT INTO site VALUES (1, 'a'); INSERT INTO link VALUES (1, 1, 7, 1, '1', 7)");
      const target = await create("INSERT INTO site VALUES (7, 'a')");
      const { lines } = await failureOf(load(target, await dump(source, { naturalKeys: true })));
      expect(lines).to.have.length(2);
      for (const line of lines)
        expect(line).to.match(/link (from_id|payer): no record of site has the pk 7, and one with another pk/);
    });

    it('are reported where they come to mean a stored object, though ids differ between the databases', async () => {
      const source = await create("INSERT INTO site VALUES (1, 'a'); INSERT INTO link (payer_id) VALUES (2)");
      const target = await create("INSERT INTO site VALUES (1, 'y'), (2, 'z')");
      expect((await load(target, await dump(source), { onConflict: 'renumber' })).warnings).to.deep.equal([
        'link.payer holds 1 id (2) that no record of site has, but a stored one does. Such values were kept, and now mean that one.',
      ]);
    });

    it("are passed by new ids where their types are another database's content types", async () => {
      const schema = (ids) => `CREATE TABLE django_content_type (id $ID, app_label text NOT NULL, model text NOT NULL);
        INSERT INTO django_content_type VALUES (${ids[0]}, 'a', 'cat'), (${ids[1]}, 'a', 'note');
        CREATE TABLE a_cat (id $ID); INSERT INTO a_cat VALUES (1);
        CREATE TABLE a_note (id $ID, content_type_id integer REFERENCES django_content_type (id), object_id integer);`;
      const source = await engine.create(`${schema([1, 2])} INSERT INTO a_note VALUES (1, 1, 2), (2, 2, 60)`);
      for (const naturalKeys of [true, false]) {
        const target = await engine.create(schema([2, 1]));
        await load(target, await dump(source, { naturalKeys }), { onConflict: 'renumber' });
        expect(await target.query('SELECT id FROM a_cat ORDER BY id')).to.deep.equal([['1'], ['3']]);
      }
    });
  });

  describe('in a migration', () => {
    needs(clientOf(engine));
    const ROWS = `INSERT INTO meter VALUES (1, 'm1'), (2, 'm2'), (4, 'm4'); INSERT INTO site VALUES (1, 's1'), (3, 's3');
      INSERT INTO link VALUES (1, 1, 1, 2, '1', 1), (2, 2, 2, 2, '3', 2), (3, 1, 9, 7, '1', NULL)`;

    it('follow their objects, and an object that has the id of a missing one gives it up', async () => {
      const models = { ...ASSETS, link: LINK };
      const [database, scripted] = [await create(ROWS, models), await create(ROWS, models)];
      expectScriptToRun(scripted, await emit(await create('', models), 'sti'));
      const [{ renumbered, notes }] = (await migrate(database, 'sti')).plans;
      expect(renumbered).to.equal(3);
      expect((await database.query('SELECT id, name FROM asset ORDER BY id')).join(' ')).to.equal(
        '1,m1 4,m4 10,m2 11,s1 12,s3',
      );
      expect(await linksIn(database)).to.deep.equal(['1 11 2 1 11', '2 10 2 3 2', '1 9 7 1 -']);
      expect(await rowsIn(scripted)).to.deep.equal(await rowsIn(database));
      expect(notes).to.include.members([
        'link.payer holds 1 id that no site has (2). Such values are kept.',
        'link.from_id holds 1 id that no site has (9). Such values are kept.',
        'link.to_id holds 1 id that no meter has (3). Such values are kept.',
        'link.to_id keeps its ids where to_type is 7, which names no model. If they should follow, name that model in the config.',
      ]);
    });

    it('keep the name of a parent where their enum has none for the subtype', async () => {
      const sort = engine === postgres ? 'sort' : 'text';
      const database = await engine.create(`${engine === postgres ? "CREATE TYPE sort AS ENUM ('Pet', 'Cat');" : ''}
        CREATE TABLE pets (id $ID, type text); CREATE TABLE tags (id $ID, on_type ${sort}, on_id integer);
        INSERT INTO pets (type) VALUES (NULL), ('Cat'), ('Dog'); INSERT INTO tags (on_type, on_id) VALUES ('Pet', 1), ('Pet', 2), ('Pet', 3)`);
      const before = await rowsIn(database);
      await migrate(database, 'abstract');
      expect((await database.query('SELECT on_type FROM tags ORDER BY id')).flat()).to.deep.equal([
        'Pet',
        'Cat',
        engine === postgres ? 'Pet' : 'Dog',
      ]);
      await migrate(database, 'sti');
      expect(await rowsIn(database)).to.deep.equal(before);
    });

    it('stop it where nobody said what their codes mean', async () => {
      expect(await refusalOf(await create(ROWS, ASSETS), 'sti'))
        .to.include('1 row whose from_id is an id that several kinds of asset have, beside a code in from_type (1)')
        .and.to.include('under `generic`');
      const unrelated = { ...ASSETS, link: { references: { from_id: null, to_id: null } } };
      const [{ notes }] = (await migrate(await create(ROWS, unrelated), 'sti')).plans;
      expect(notes.join()).to.include('The ids in link.payer_id stay');
    });

    it("take a subtype's code where it has one, and go on meaning it where it has none", async () => {
      const database =
        await engine.create(`CREATE TABLE asset (id $ID, type text NOT NULL); CREATE TABLE link (id $ID, to_type smallint, to_id integer);
        INSERT INTO asset (type) VALUES ('asset'), ('site'), ('meter'); INSERT INTO link (to_type, to_id) VALUES (1, 1), (1, 2), (1, 3)`);
      database.config = configFile({
        link: { generic: [{ type: 'to_type', id: 'to_id', values: { 1: 'asset', 2: 'site' } }] },
      });
      const before = await rowsIn(database);
      await migrate(database, 'abstract');
      expect((await database.query('SELECT to_type FROM link ORDER BY id')).flat()).to.deep.equal(['1', '2', '1']);
      const [{ renumbered, notes }] = (await migrate(database, 'sti')).plans;
      // A plan also has notes on its locks and on how it runs, which name no column.
      expect([renumbered, notes.filter((note) => /link\.\w|\bids?\b/.test(note))]).to.deep.equal([0, []]);
      expect(await rowsIn(database)).to.deep.equal(before);
    });
  });
});
