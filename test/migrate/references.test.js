import { expect } from 'chai';
import { onEachEngine, rowsIn, stateOf } from '../support/databases.js';
import { EXAMPLE, emptyEstate, estate } from '../support/estate.js';
import {
  configFile,
  dump,
  failureOf,
  fixture,
  inspect,
  load,
  migrate,
  plan,
  projectPath,
  readProjectFile,
  recordsIn,
} from '../support/poly.js';

const CLASHING = readProjectFile('fixtures/cases/clashing-ids.sql');
const CONFIG = projectPath('fixtures/cases/clashing-ids.config.yaml');

onEachEngine('Tables that were never a hierarchy', (engine) => {
  const clashing = async (more = '') => Object.assign(await engine.create(CLASHING + more), { config: CONFIG });

  for (const layout of ['sti', 'mti']) {
    it(`merge into ${layout}: one object is renumbered, and its reply still belongs to it`, async () => {
      const database = await clashing();
      const [{ renumbered }] = (await migrate(database, layout)).plans;
      expect(renumbered).to.equal(1);
      expect(
        await database.query('SELECT p.id, title FROM replies JOIN publications p ON p.id = opinion_id'),
      ).to.deep.equal([['2', 'On rain']]);
      expect(await database.query('SELECT hierarchy, model, old_id, new_id FROM poly_id_map')).to.deep.equal([
        ['publication', 'opinion', '1', '2'],
      ]);
    });
  }

  it('take every kind of reference along to the new ids, and leave those that lead nowhere doing so', async () => {
    const database = await clashing(`
      CREATE TABLE tags (id $ID); INSERT INTO tags VALUES (1), (2);
      CREATE TABLE articles_tags (article_id integer REFERENCES articles (id), tag_id integer REFERENCES tags (id), PRIMARY KEY (article_id, tag_id));
      CREATE TABLE opinions_tags (opinion_id integer REFERENCES opinions (id), tag_id integer REFERENCES tags (id), PRIMARY KEY (opinion_id, tag_id));
      INSERT INTO articles_tags VALUES (1, 1); INSERT INTO opinions_tags VALUES (1, 2);
      CREATE TABLE scores (opinion_id integer PRIMARY KEY REFERENCES opinions (id), stars integer); INSERT INTO scores VALUES (1, 5);
      CREATE TABLE appeals (id $ID, score_id integer REFERENCES scores (opinion_id)); INSERT INTO appeals VALUES (1, 1);
      CREATE TABLE clicks (opinion_id integer); INSERT INTO clicks VALUES (1), (2);
      CREATE TABLE likes (id $ID, subject_type text, subject_id text); INSERT INTO likes VALUES (1, 'Opinion', '1'), (2, 'Article', '1'), (3, 'Tag', '1'), (4, 'Opinion', '3'), (5, 'Opinion', 'x');`);
    const [{ inferred }] = (await migrate(database, 'sti')).plans;
    expect(inferred).to.deep.equal([
      'clicks: opinion_id refers to opinion, going by its name',
      'likes: subject_type and subject_id are a generic reference, going by their names',
    ]);
    expect(await database.query('SELECT opinion_id FROM scores UNION ALL SELECT score_id FROM appeals')).to.deep.equal([
      ['4'],
      ['4'],
    ]);
    expect(await database.query('SELECT * FROM clicks ORDER BY 1')).to.deep.equal([['2'], ['4']]);
    expect((await database.query('SELECT subject_id FROM likes ORDER BY id')).flat()).to.deep.equal([
      '4',
      '1',
      '1',
      '3',
      'x',
    ]);
    expect(await database.query('SELECT * FROM publications_tags ORDER BY 1')).to.deep.equal([
      ['1', '1'],
      ['4', '2'],
    ]);
  });

  it('give the next new object a free id', async () => {
    const database =
      await engine.create(`CREATE TABLE articles (id $ID, title text); CREATE TABLE opinions (id $ID, title text);
      INSERT INTO articles (title) VALUES ('a'); INSERT INTO opinions (title) VALUES ('b'), ('c'), ('gone'); DELETE FROM opinions WHERE id = 3`);
    await migrate(Object.assign(database, { config: CONFIG }), 'sti');
    await database.exec("INSERT INTO publications (type, title) VALUES ('article', 'new')");
    expect((await database.query('SELECT id FROM publications ORDER BY title')).flat()).to.deep.equal([
      '1',
      '4',
      '2',
      '5',
    ]);
  });

  it('dump and load with their ids, and load into a merged database', async () => {
    const [source, twin, merged] = [await clashing(), await clashing(), await clashing()];
    const text = await dump(source);
    await twin.exec('DELETE FROM replies; DELETE FROM opinions');
    expect(await load(twin, text)).to.include({ inserted: 2, unchanged: 1, renumbered: 0 });
    expect(await rowsIn(twin)).to.deep.equal(await rowsIn(source));

    await merged.exec('DELETE FROM replies; DELETE FROM opinions; DELETE FROM articles');
    await migrate(merged, 'mti');
    expect(await load(merged, text)).to.include({ inserted: 3, renumbered: 1 });
    expect(await merged.query('SELECT title FROM replies JOIN publications p ON p.id = opinion_id')).to.deep.equal([
      ['On rain'],
    ]);
  });

  it('are refused where a shared column has types that cannot be merged, until the config keeps it apart', async () => {
    const database = await clashing(
      'ALTER TABLE articles ADD COLUMN "rank" integer; ALTER TABLE opinions ADD COLUMN "rank" text',
    );
    expect((await failureOf(migrate(database, 'sti'))).lines.join()).to.include(
      'all have a column rank, but differ in its type',
    );
    database.config = configFile({
      publication: { table: 'publications', abstract: true, fields: ['title'] },
      article: { extends: 'publication', table: 'articles' },
      opinion: { extends: 'publication', table: 'opinions' },
    });
    expect((await plan(database, 'sti')).after[0].columns).to.include.members([
      'title',
      'article_rank',
      'opinion_rank',
    ]);
  });

  it('are refused where ids that are not numbers clash', async () => {
    const database = await engine.create(
      "CREATE TABLE articles (id text PRIMARY KEY); CREATE TABLE opinions (id text PRIMARY KEY); INSERT INTO articles VALUES ('a'); INSERT INTO opinions VALUES ('a')",
    );
    database.config = CONFIG;
    expect((await failureOf(migrate(database, 'mti'))).lines.join()).to.include(
      '1 row whose key an object of another type has too (a)',
    );
  });

  it('are refused where a reference gives only an id that two objects have', async () => {
    const database = await clashing(
      "CREATE TABLE likes (id $ID, subject_type text, subject_id integer); INSERT INTO likes VALUES (1, 'Publication', 1)",
    );
    expect((await failureOf(migrate(database, 'sti'))).lines.join()).to.include(
      '1 row whose subject_id is an id that several kinds of publication have',
    );
  });
});

onEachEngine('References into separate tables', (engine) => {
  for (const [references, columns] of [
    ['split', ['id', 'estate_realestate_id', 'estate_flat_id', 'estate_penthouse_id', 'estate_plot_id', 'on']],
    ['generic', ['id', 'estate_type_id', 'estate_id', 'on']],
  ]) {
    it(`are ${references}, take the same fixtures as before, and come back whole`, async () => {
      const database = await estate(engine);
      const before = await stateOf(database);
      const [{ after }] = (await migrate(database, 'abstract', { references })).plans;
      expect(after.find(({ table }) => table === 'estate_viewing').columns).to.deep.equal(columns);
      expect(
        await load(
          database,
          fixture([
            ['estate.viewing', 1, { estate: 4 }],
            ['estate.viewing', 2, { on: '2030-01-01' }],
          ]),
        ),
      ).to.include({ updated: 2 });
      expect((await recordsIn(database, { models: ['viewing'] })).map(({ fields }) => fields.estate)).to.deep.equal([
        4, 4,
      ]);
      await load(database, EXAMPLE);
      await migrate(database, 'mti');
      expect(await stateOf(database)).to.deep.equal(before);
    });
  }

  it('name their model where two objects have come to share an id, and are parted again on the way back', async () => {
    const database = await estate(engine);
    await migrate(database, 'abstract');
    await database.exec(`INSERT INTO estate_plot (id, title, price, description, listed_at, plot_type, cadastral) VALUES (3, 'Twin', 1, '', '2024-01-01 00:00:00', 'a', 'b');
      INSERT INTO estate_viewing (estate_plot_id, "on") VALUES (3, '2025-01-01'); INSERT INTO estate_plot_tags (id, plot_id, tag_id) VALUES (2, 3, 2)`);
    const text = await dump(database, { naturalKeys: true });
    expect(text)
      .to.include('"estate": {"model": "estate.penthouse", "pk": 3}')
      .and.to.include('"estate": {"model": "estate.plot", "pk": 3}');
    expect(await load(database, text)).to.include({ inserted: 0, updated: 0 });
    expect((await failureOf(load(database, fixture([['estate.viewing', 1, { estate: 3 }]])))).lines.join()).to.include(
      'several objects have the pk 3',
    );

    const joined = await emptyEstate(engine);
    await load(joined, text);
    await migrate(database, 'mti');
    for (const result of [database, joined]) {
      const titles = await result.query(
        'SELECT title FROM estate_viewing v JOIN estate_realestate r ON r.id = v.estate_id ORDER BY v.id',
      );
      expect(titles.flat()).to.deep.equal(['Harbour view', 'Pine slope', 'Twin']);
      expect(
        await result.query(
          "SELECT tag_id FROM estate_realestate_tags JOIN estate_realestate r ON r.id = realestate_id WHERE title = 'Twin'",
        ),
      ).to.deep.equal([['2']]);
    }
  });

  it('that name a parent type come to name the concrete one, and the parent again on the way back', async () => {
    const database = await estate(engine);
    await database.exec(
      "INSERT INTO estate_note VALUES (2, 8, 3, 'as a listing'), (3, 9, 3, 'as a flat'), (4, 8, 1, 'a plain listing'), (5, 8, 99, 'gone')",
    );
    const before = await stateOf(database);
    await migrate(database, 'abstract');
    const types = await database.query(
      'SELECT model FROM estate_note n JOIN django_content_type t ON t.id = content_type_id ORDER BY n.id',
    );
    expect(types.flat()).to.deep.equal(['flat', 'penthouse', 'penthouse', 'realestate', 'realestate']);
    await migrate(database, 'mti');
    expect(await stateOf(database)).to.deep.equal(before);
  });

  it("hold Rails' base class in a single table, and the concrete class in separate ones", async () => {
    const database =
      await engine.create(`CREATE TABLE ar_internal_metadata (key text); CREATE TABLE animals (id $ID, type text);
      CREATE TABLE photos (id $ID, subject_type text, subject_id integer); INSERT INTO animals (type) VALUES ('Dog'), ('Cat'); INSERT INTO photos VALUES (1, 'Animal', 2)`);
    await migrate(database, 'abstract');
    expect(await database.tables()).to.include.members(['cats', 'dogs']);
    await database.exec("INSERT INTO photos VALUES (2, 'Dog', 1)");
    expect((await database.query('SELECT subject_type FROM photos ORDER BY id')).flat()).to.deep.equal(['Cat', 'Dog']);
    await migrate(database, 'sti');
    expect((await database.query('SELECT subject_type FROM photos ORDER BY id')).flat()).to.deep.equal([
      'Animal',
      'Animal',
    ]);
  });

  it('can leave a view of all objects, which goes again on the way back', async () => {
    const database = await estate(engine);
    await database.exec(
      'DELETE FROM estate_realestate_tags WHERE realestate_id = 1; DELETE FROM estate_realestate WHERE id = 1',
    );
    const before = await stateOf(database);
    await migrate(database, 'abstract', { view: true });
    expect(await database.query('SELECT id, type, title FROM estate_realestate ORDER BY id')).to.deep.equal([
      ['2', 'estate.flat', 'Café loft'],
      ['3', 'estate.penthouse', 'Harbour view'],
      ['4', 'estate.plot', 'Pine slope'],
    ]);
    await migrate(database, 'mti');
    expect(await stateOf(database)).to.deep.equal(before);
  });

  it('survive two hierarchies that refer to each other changing layout in turn', async () => {
    const child = (name, parent, more) =>
      `CREATE TABLE ${name} (id integer PRIMARY KEY REFERENCES ${parent} (id), ${more});`;
    const database =
      await engine.create(`CREATE TABLE party (id $ID, name text); CREATE TABLE asset (id $ID, owner_id integer NOT NULL REFERENCES party (id));
      ${child('person', 'party', 'favourite_id integer REFERENCES asset (id)')} ${child('firm', 'party', 'vat text')}
      ${child('house', 'asset', 'tenant_id integer REFERENCES person (id)')} ${child('boat', 'asset', 'crew_id integer NOT NULL REFERENCES party (id)')}
      CREATE TABLE asset_users (asset_id integer NOT NULL REFERENCES asset (id), party_id integer NOT NULL REFERENCES party (id), PRIMARY KEY (asset_id, party_id));
      INSERT INTO party (name) VALUES ('p'), ('f'); INSERT INTO asset (owner_id) VALUES (2), (1); INSERT INTO person VALUES (1, 2); INSERT INTO firm VALUES (2, 'v');
      INSERT INTO house VALUES (1, 1); INSERT INTO boat VALUES (2, 2); INSERT INTO asset_users VALUES (1, 1), (1, 2), (2, 2)`);
    const [before, text] = [await stateOf(database), await dump(database)];
    for (const layout of ['abstract', 'sti', 'mti']) {
      await migrate(database, layout, { all: true });
      expect((await inspect(database)).hierarchies.map((hierarchy) => hierarchy.layout)).to.deep.equal([
        layout,
        layout,
      ]);
      expect(await dump(database), layout).to.equal(text);
    }
    expect(await rowsIn(database)).to.deep.equal(before.rows);
  });
});
