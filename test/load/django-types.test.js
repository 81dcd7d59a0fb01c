import { expect } from 'chai';
import * as library from '../../dist/src/index.js';
import { temporaryFile } from '../support/cleanup.js';
import { onEachEngine, postgres, stateOf } from '../support/databases.js';
import { configFile, dump, failureOf, fixture, load } from '../support/poly.js';

const ACTIONS = ['add', 'view'];

/** A site as `migrate` leaves it, with its content types numbered in this order. Photo and `kind` extend Entry. */
async function site(engine, models = ['entry', 'photo', 'link', 'tag', 'note'], kind = 'link') {
  const permissions = models.flatMap((model, at) => ACTIONS.map((action) => `(${at + 1}, '${action}_${model}')`));
  return engine.create(`
    CREATE TABLE django_content_type (id $ID, app_label varchar(50) NOT NULL, model varchar(50) NOT NULL, UNIQUE (app_label, model));
    CREATE TABLE auth_permission (id $ID, content_type_id integer NOT NULL REFERENCES django_content_type (id), codename varchar(50) NOT NULL, UNIQUE (content_type_id, codename));
    CREATE TABLE files_entry (id $ID, polymorphic_ctype_id integer REFERENCES django_content_type (id), name varchar(50) NOT NULL);
    CREATE TABLE files_photo (entry_ptr_id integer PRIMARY KEY REFERENCES files_entry (id), width integer);
    CREATE TABLE files_${kind} (entry_ptr_id integer PRIMARY KEY REFERENCES files_entry (id));
    CREATE TABLE files_tag (id $ID, name varchar(50));
    CREATE TABLE files_note (id $ID, content_type_id integer NOT NULL REFERENCES django_content_type (id), object_id integer NOT NULL);
    INSERT INTO django_content_type (app_label, model) VALUES ${models.map((model) => `('files', '${model}')`)}, ('auth', 'permission'), ('contenttypes', 'contenttype');
    INSERT INTO auth_permission (content_type_id, codename) VALUES ${permissions}`);
}

const django = (records) =>
  `[\n${records.map(([model, pk, fields = {}]) => JSON.stringify({ model, pk, fields })).join(',\n')}\n]`;
const STYLES = { "Django's style": django, "poly's style": fixture };

const permission = (pk, type, codename) => ['auth.permission', pk, { content_type: type, codename }];
const note = (pk, type, id) => ['files.note', pk, { content_type: type, object_id: id }];
const entry = (pk, type) => ['files.entry', pk, { polymorphic_ctype: type, name: 'a' }];
const tags = [7, 8].map((pk) => ['files.tag', pk, { name: 't' }]);

async function refusal(database, text) {
  const before = await stateOf(database);
  const failure = await failureOf(load(database, text));
  expect(await stateOf(database)).to.deep.equal(before);
  return failure.text;
}

onEachEngine("another database's content type ids", (engine) => {
  for (const [style, write] of Object.entries(STYLES)) {
    it(`are translated by the codenames of permissions: ${style}`, async () => {
      const database = await site(engine);
      const before = await database.query('SELECT * FROM auth_permission ORDER BY id');
      const { warnings } = await load(database, write([permission(1, 2, 'add_tag'), ...tags, note(1, 2, 7)]));
      expect(await database.query('SELECT content_type_id FROM files_note')).to.deep.equal([['4']]);
      expect(await database.query('SELECT * FROM auth_permission ORDER BY id')).to.deep.equal(before);
      expect(warnings).to.have.length(1);
      expect(warnings[0]).to.include('2 is files.tag');
    });

    it(`are refused where permissions explain only others: ${style}`, async () => {
      const text = await refusal(await site(engine), write([permission(1, 2, 'add_tag'), note(1, 1, 7)]));
      expect(text).to.match(/files\.note content_type: 1 is another database's.*2 is files\.photo here.*add_tag/);
    });

    it(`are refused where generic references find only another model's objects: ${style}`, async () => {
      const database = await site(engine);
      const records = [...tags, note(1, 2, 7), note(2, 2, 8)];
      expect(await refusal(database, write(records))).to.include('holds only ids of files.tag');
      const type = ['contenttypes.contenttype', 2, { app_label: 'files', model: 'tag' }];
      await load(database, write([...records, type]));
      expect(await database.query('SELECT DISTINCT content_type_id FROM files_note')).to.deep.equal([['4']]);
    });
  }

  it('are refused where the permissions are of a model that is gone, or are known as those of another', async () => {
    const database = await site(engine);
    const gone = ACTIONS.map((action, at) => permission(at + 50, 2, `${action}_video`));
    expect(await refusal(database, django(gone))).to.include('add_video');
    await database.exec("INSERT INTO auth_permission (content_type_id, codename) VALUES (4, 'merge')");
    expect(await refusal(database, django([permission(50, 2, 'merge')]))).to.include('the permission merge');
  });

  it("are not suspected for a renamed model's permissions, a new one, or one reference to a deleted object", async () => {
    const database = await site(engine);
    await database.exec("INSERT INTO auth_permission (content_type_id, codename) VALUES (2, 'add_tag')");
    const records = [permission(11, 2, 'add_tag'), permission(12, 1, 'view_reports'), ...tags, note(1, 3, 7)];
    const { warnings } = await load(database, django(records));
    expect(await database.query('SELECT content_type_id FROM files_note')).to.deep.equal([['3']]);
    expect(warnings.join()).to.include('Added 1 permission (view_reports)');
    expect(warnings.join()).not.to.include('another database');
  });

  it("are refused where an object's type is a child that has no record", async () => {
    const database = await site(engine);
    expect(await refusal(database, django([entry(1, 2)]))).to.include('it has no files.photo record');
    await load(database, django([entry(1, 2), ['files.photo', 1]]));
    expect(await load(database, django([entry(1, 2)]))).to.deep.include({ unchanged: 1, warnings: [] });
  });
});

onEachEngine('rows that no record gave', (engine) => {
  it('are counted in one warning for each table', async () => {
    const [photo, link] = ['photo', 'link'].map((model) => ['files', model]);
    const records = [entry(1, photo), ['files.photo', 1], entry(2, photo), entry(3, photo), entry(4, link)];
    const database = await site(engine);
    const { warnings } = await load(database, django(records));
    expect(warnings.map((warning) => warning.split('. ')[0]).sort()).to.deep.equal([
      'No files.link record was given for 1 new object of files.link, first at a.json:6',
      'No files.photo record was given for 2 new objects of files.photo, first at a.json:4',
    ]);
    expect((await load(database, django(records))).warnings).to.deep.equal([]);
  });

  it("do not include a parent's row whose fields the child's record has", async () => {
    const { warnings } = await load(await site(engine), django([['files.photo', 1, { name: 'a', width: 2 }]]));
    expect(warnings).to.deep.equal([]);
  });

  it('include a content type that a model lacked', async () => {
    const database = await site(engine, ['entry', 'link', 'tag', 'note']);
    const { warnings } = await load(database, fixture([['files.photo', 1, { name: 'a' }]]));
    expect(warnings.join()).to.include('Added 1 content type (files.photo)');
  });
});

onEachEngine('a model that is gone', (engine) => {
  const renamed = () => site(engine, ['entry', 'photo', 'url', 'tag', 'note'], 'url');

  it('has its records refused, and leaves no proxy behind', async () => {
    const source = await site(engine);
    await load(source, fixture([['files.link', 1, { name: 'a' }]]));
    const target = await renamed();
    for (const naturalKeys of [true, false])
      expect(await refusal(target, await dump(source, { naturalKeys }))).to.include('There is no model "files.link"');
    const type = ['contenttypes.contenttype', 3, { app_label: 'files', model: 'link' }];
    for (const records of [[entry(1, ['files', 'link'])], [type, entry(1, 3)]])
      expect(await refusal(target, django(records))).to.include('its type is files.link, and there is no such model');
  });

  it("has its records refused where it was the only subclass, and the tables look like a single table's", async () => {
    const [source, target] = [await site(engine), await renamed()];
    for (const database of [source, target]) await database.exec('DROP TABLE files_photo');
    await load(source, fixture([['files.link', 1, { name: 'a' }]]));
    const text = await dump(source, { naturalKeys: true });
    expect(await refusal(target, text)).to.include('There is no model "files.link"');
  });

  it('has its content type and permissions counted in one warning', async () => {
    const { warnings } = await load(await renamed(), await dump(await site(engine), { naturalKeys: true }));
    expect(warnings).to.have.length(1);
    expect(warnings[0]).to.match(/1 content type .*\(files\.link\) and 2 permissions .*\(add_link, view_link\)/);
  });
});

onEachEngine('the record of a proxy that is no type', (engine) => {
  const configs = [
    { 'files.label': { extends: 'files.tag', proxy: true } },
    { 'files.tag': { proxies: ['files.label'] } },
  ];
  for (const models of configs) {
    it(`goes into its parent's table with ${JSON.stringify(models)}`, async () => {
      const database = { ...(await site(engine)), config: configFile(models) };
      await load(database, django([['files.Label', 1, { name: 'a' }], tags[0], note(1, 4, 1)]));
      expect(await database.query('SELECT name FROM files_tag ORDER BY id')).to.deep.equal([['a'], ['t']]);
    });
  }
});

onEachEngine("Wagtail's search index", (engine) => {
  const hasVectors = engine === postgres;
  const index = (title) => ['wagtailsearch.indexentry', 1, { title, body: '' }];
  const [text, vector] = ['Home', "'bread':2A 'recip':1A"];

  for (const [style, write] of Object.entries(STYLES)) {
    it(`loads only in this engine's form: ${style}`, async () => {
      const type = hasVectors ? 'tsvector' : 'text';
      const database = await engine.create(`
        CREATE TABLE django_content_type (id $ID, app_label varchar(50), model varchar(50));
        CREATE TABLE wagtailsearch_indexentry (id $ID, title ${type} NOT NULL, body ${type} NOT NULL)`);
      const [own, other] = hasVectors ? [vector, text] : [text, vector];
      const { inserted, warnings } = await load(database, write([index(other)]));
      expect([inserted, warnings.length]).to.deep.equal([0, 1]);
      expect(warnings[0]).to.include('update_index');
      expect(await load(database, write([index(own)]))).to.deep.include({ inserted: 1, warnings: [] });
    });
  }
});

onEachEngine("a subset of Wagtail's pages", (engine) => {
  it('warns that their ancestors are not followed', async () => {
    const { url } = await engine.create(`CREATE TABLE page (id $ID, path varchar(20), depth integer, numchild integer);
      INSERT INTO page (path, depth, numchild) VALUES ('0001', 1, 1), ('00010001', 2, 0)`);
    const options = { db: url, output: temporaryFile('a.json', ''), models: ['page'], withRelated: true };
    expect((await library.dump({ ...options, where: 'depth = 2' })).warnings.join()).to.include('ancestors');
    expect((await library.dump(options)).warnings).to.deep.equal([]);
  });
});
