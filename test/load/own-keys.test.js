import { expect } from 'chai';
import * as library from '../../dist/src/index.js';
import { createShape } from '../migrate/all-shapes.js';
import { refusalOf } from '../migrate/schemas.js';
import { UNTIDY } from '../migrate/untidy-shapes.js';
import { temporaryFile } from '../support/cleanup.js';
import { onEachEngine, postgres, stateOf } from '../support/databases.js';
import {
  check,
  configFile,
  dump,
  failureOf,
  fixture,
  inspect,
  load,
  migrate,
  recordsIn,
  retype,
} from '../support/poly.js';

onEachEngine("A child's own key", (engine) => {
  const places = () => createShape(engine, UNTIDY.ownId);

  /** The place that each reference to a restaurant leads to, read without poly. */
  const placesOf = async (database, table, column = 'restaurant_id') =>
    (
      await database.query(
        `SELECT p.name FROM ${table} x JOIN restaurants r ON r.id = x.${column} JOIN places p ON p.id = r.place_id ORDER BY 1`,
      )
    ).flat();

  for (const layout of ['mti', 'sti', 'abstract']) {
    it(`is renumbered by a load into ${layout}, and every reference follows`, async () => {
      const database = await places();
      const copy = (await dump(database)).replace(/"(Park|Diner|Bistro|Kiosk|French)"/g, '"$1 2"');
      await migrate(database, layout);
      await load(database, copy, { onConflict: 'renumber' });
      await migrate(database, 'mti');
      expect(await placesOf(database, 'dishes')).to.deep.equal(['Bistro', 'Bistro 2', 'Diner', 'Diner 2']);
      for (const table of ['reviews', 'licences', 'restaurants_cuisines'])
        expect(await placesOf(database, table), table).to.deep.equal(['Bistro', 'Bistro 2']);
      expect(await placesOf(database, 'restaurants', 'rival_id')).to.deep.equal(['Bistro', 'Bistro 2']);
      await database.exec('INSERT INTO restaurants (seats, place_id) VALUES (1, 1)');
    });
  }

  it('stays with its stored object, whatever a fixture that names the object calls it', async () => {
    const database = await places();
    const records = [
      ['restaurant', 12, { name: 'Diner', restaurant_id: 1 }],
      ['restaurant', 13, { name: 'Grill', restaurant_id: 2, seats: 8 }],
      ['dishes', 8, { restaurant: 1 }],
      ['dishes', 9, { restaurant: 2 }],
    ];
    const { warnings } = await load(database, fixture(records, { naturalKeys: { place: ['name'] } }));
    expect(warnings.join()).to.include('restaurant_id of 2 objects of restaurant is another here');
    expect(await placesOf(database, 'dishes')).to.deep.equal(['Bistro', 'Diner', 'Diner', 'Grill']);
  });

  it('is made up where a record has none, and names the object of a record with no pk', async () => {
    const database = await createShape(engine, UNTIDY.ownText);
    const records = fixture([
      ['geo.port', undefined, { name: 'Pier' }],
      ['geo.port', 9, { name: 'Dock', number: 2 }],
      ['geo.airport', undefined, { code: 'NTH', runways: 3 }],
    ]);
    expect(await load(database, records)).to.include({ inserted: 2, updated: 1 });
    expect(await load(database, records)).to.include({ inserted: 0, updated: 0 });
    expect(await database.query('SELECT number, site_id FROM geo_port ORDER BY 1')).to.deep.equal([
      ['1', '3'],
      ['2', '9'],
      ['3', '10'],
    ]);
  });

  it('is refused where it is taken, missing or changed, and no other can stand in', async () => {
    const database = await createShape(engine, UNTIDY.ownText);
    const before = await stateOf(database);
    const records = [
      ['geo.airport', 1, { code: 'NEW' }],
      ['geo.airport', 7, { name: 'x', runways: 1, code: '001' }],
      ['geo.airport', 8, { name: 'y', runways: 1 }],
      ['geo.port', 9, { name: 'z', number: 1 }],
    ];
    expect((await failureOf(load(database, fixture(records)))).lines).to.deep.equal([
      'a.json:2 geo.airport code: the stored object has "NTH", and a load never changes a key',
      `a.json:3 geo.airport code: another stored geo.airport has "001", and poly can't make up a key of this type`,
      'a.json:4 geo.airport code: is missing, and a new object needs it',
      'a.json:5 geo.port number: another stored geo.port has 1. To give this one another, use --on-conflict renumber',
    ]);
    expect(await stateOf(database)).to.deep.equal(before);
  });

  it('is needed by each object on the way back', async () => {
    const database = await places();
    await migrate(database, 'abstract');
    if (engine === postgres) await database.exec('ALTER TABLE restaurants ALTER restaurant_id DROP NOT NULL');
    if (engine.dialect === 'mysql') await database.exec('ALTER TABLE restaurants MODIFY restaurant_id integer');
    await database.exec("INSERT INTO restaurants (id, name, seats, restaurant_id) VALUES (9, 'New', 1, NULL)");
    expect(await refusalOf(database, 'mti')).to.include('1 row with no restaurant_id');
  });

  it('leads a subset to what it refers to', async () => {
    const records = await recordsIn(await places(), { models: ['dishes'], where: 'id = 1', withRelated: true });
    expect(records.map(({ model, fields }) => `${model} ${fields.name}`)).to.have.members([
      'dishes bistro soup',
      'restaurant Bistro',
      'cuisines French',
    ]);
  });

  it('is what a generic reference to the child holds, and no other is mistaken for it', async () => {
    const database = await places();
    await database.exec(`CREATE TABLE notes (id $ID, about_type text, about_id integer);
      INSERT INTO notes (about_type, about_id) VALUES ('Restaurant', 1), ('Place', 3)`);
    const notes = () => database.query('SELECT about_type, about_id FROM notes ORDER BY id');
    expect(await refusalOf(database, 'abstract')).to.include('about_id would no longer mean its own key (1)');
    await database.exec('DELETE FROM notes WHERE id = 1');
    await migrate(database, 'abstract');
    await database.exec("INSERT INTO notes (about_type, about_id) VALUES ('Restaurant', 2)");
    const output = temporaryFile('dump.json', '');
    const { warnings } = await library.dump({ db: database.url, config: database.config, output });
    expect(warnings.join()).to.include('means the pk in this layout, but restaurant_id in mti');
    expect((await load(database, await dump(database))).warnings).to.deep.equal(warnings);
    await migrate(database, 'mti');
    expect(await notes()).to.deep.equal([
      ['Place', '3'],
      ['Place', '2'],
    ]);
  });

  it('keeps retype from dropping it while a link or a generic reference holds it', async () => {
    const database = await places();
    await database.exec(`CREATE TABLE likes (id $ID, item_type text, item_id integer);
      INSERT INTO likes (item_type, item_id) VALUES ('Restaurant', 1), ('Restaurant', 2), ('Place', 3)`);
    const { text } = await failureOf(retype(database, 'restaurant', 'shop', 'id = 3'));
    expect(text).to.include('--discard cuisines');
    expect(text).to.include('likes 1 row whose item_id leads to a chosen restaurant, and can lead to no shop (1)');
  });

  it('needs a link that is one-to-one', async () => {
    const database = await createShape(engine, UNTIDY.looseLinks);
    await database.exec('INSERT INTO bolts VALUES (1, 50), (NULL, 60)');
    const { findings } = await check(database);
    expect(findings.map(({ kind, count }) => [kind, count])).to.have.deep.members([
      ['missing-parent-row', 1],
      ['repeated-link', 2],
    ]);
  });

  it('is no link for a subclass, and a link must lead to the parent', async () => {
    const database = await places();
    const problemWith = async (restaurant, more) => {
      const models = {
        place: { table: 'places' },
        restaurant: { extends: 'place', table: 'restaurants', ...restaurant },
        ...more,
      };
      return (await failureOf(inspect({ ...database, config: configFile(models) }))).text;
    };
    expect(await problemWith({ link: 'plaec_id' })).to.include('no column "plaec_id". Did you mean "place_id"?');
    expect(await problemWith({ link: 'rival_id' })).to.include('"rival_id" refers to restaurants (id)');
    expect(
      await problemWith({}, { licensed: { extends: 'restaurant', table: 'licences', link: 'restaurant_id' } }),
    ).to.include('licences is joined by the own key of restaurant');
  });
});

onEachEngine("A child's own key that is a reference, in a record with no pk", (engine) => {
  const shops = async (target = 'a_user') => {
    const database = await engine.create(`
      CREATE TABLE django_content_type (id $ID, app_label varchar(99) NOT NULL, model varchar(99) NOT NULL, UNIQUE (app_label, model));
      INSERT INTO django_content_type (app_label, model) VALUES ('a', 'user'), ('a', 'place'), ('a', 'shop');
      CREATE TABLE a_user (id $ID, name varchar(9) NOT NULL UNIQUE); CREATE TABLE a_place (id $ID, title varchar(9) NOT NULL);
      CREATE TABLE a_shop (user_id integer PRIMARY KEY REFERENCES ${target} (id), place_ptr_id integer NOT NULL UNIQUE REFERENCES a_place (id));
      INSERT INTO a_user (name) VALUES ('ann'); INSERT INTO a_place (title) VALUES ('Old'); INSERT INTO a_shop VALUES (1, 1)`);
    const owners = `SELECT name, title FROM a_shop JOIN a_user u ON u.id = user_id JOIN a_place p ON p.id = place_ptr_id ORDER BY 1`;
    return { database, owners: async () => (await database.query(owners)).join(' ') };
  };
  const header = { naturalKeys: { 'a.user': ['name'] } };

  for (const [name, pk, expected] of [
    ['bob', 1, 'ann,Old bob,New'],
    ['ann', 9, 'ann,New'],
  ]) {
    for (const user of [pk, [name]]) {
      it(`is followed before it is matched: ${name} as ${JSON.stringify(user)}`, async () => {
        const { database, owners } = await shops();
        const records = [
          ['a.user', pk, { name }],
          ['a.shop', undefined, { title: 'New', user }],
        ];
        await load(database, fixture(records, header));
        expect(await owners()).to.equal(expected);
      });
    }
  }

  it('matches nothing by an id that is yet to be followed, where it leads to its own hierarchy', async () => {
    const { database } = await shops('a_place');
    database.config = configFile({
      'a.place': { naturalKey: ['title'] },
      'a.shop': { extends: 'a.place', link: 'place_ptr_id' },
    });
    const records = [
      ['a.place', 1, { title: 'Mall' }],
      ['a.shop', undefined, { user: 1 }],
    ];
    const { lines } = await failureOf(load(database, fixture(records, { naturalKeys: { 'a.place': ['title'] } })));
    expect(lines).to.deep.equal(['a.json:3 a.shop title: is missing, and a new object needs it']);
  });
});
