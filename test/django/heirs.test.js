import { expect } from 'chai';
import { refusalOf } from '../migrate/schemas.js';
import { temporaryFile } from '../support/cleanup.js';
import { onEachEngine, rowsIn, stateOf } from '../support/databases.js';
import { check, dump, inspect, load, migrate, projectPath, succeed } from '../support/poly.js';
import { needs } from '../support/tools.js';
import { commandFor, python } from './python.js';

const PROJECT = projectPath('test/django/heirs.py');

const manage = ({ url }, ...words) => python([PROJECT, url, ...words]);

async function project(engine) {
  const database = await engine.create();
  await manage(database, 'migrate', '--run-syncdb');
  await manage(database, 'fill');
  return database;
}

async function empty(database) {
  const tables = (await database.tables()).filter((table) => table.startsWith('heirs_'));
  const statements = {
    postgres: `TRUNCATE ${tables.join(', ')} RESTART IDENTITY`,
    sqlite: `BEGIN; ${[...tables, 'sqlite_sequence'].map((table) => `DELETE FROM ${table};`).join('')} COMMIT`,
    mysql: `SET foreign_key_checks = 0; ${tables.map((table) => `TRUNCATE ${table};`).join('')} SET foreign_key_checks = 1`,
  };
  await database.exec(statements[database.engine.dialect]);
}

async function configOf({ url }) {
  const command = commandFor([PROJECT, url]);
  return temporaryFile('poly.config.yaml', await succeed(['init', '--from-django', command, '--print']));
}

async function parentsIn(database) {
  const models = (await inspect(database)).hierarchies.flatMap((hierarchy) => hierarchy.models);
  return models.flatMap(({ label, parent }) => (parent ? `${label} < ${parent}`.replaceAll('heirs.', '') : []));
}

onEachEngine("Django's children with their own keys, or with two parents,", (engine) => {
  needs('Django');

  it("are dumped and loaded exactly, in poly's style and in Django's", async () => {
    const database = await project(engine);
    const rows = await rowsIn(database);
    const expectToRestore = async (restore) => {
      await empty(database);
      await restore();
      expect(await rowsIn(database)).to.deep.equal(rows);
    };
    const dumpdata = (...flags) => manage(database, 'dumpdata', 'heirs', ...flags);
    const files = [await dumpdata(), await dumpdata('--natural-foreign')];

    for (const config of [undefined, await configOf(database)]) {
      database.config = config;
      expect(await parentsIn(database)).to.have.members([
        ...['column < article', 'review < book', 'airport < place', 'restaurant < place'],
        ...['car < vehicle', 'amphibian < car'],
      ]);
      expect((await check(database)).findings).to.deep.equal([]);
      for (const file of [await dump(database, { naturalKeys: true }), ...files]) {
        await expectToRestore(() => load(database, file));
        expect(await load(database, file)).to.include({ inserted: 0, updated: 0 });
      }
      const file = temporaryFile(
        'data.json',
        await dump(database, { style: 'django', naturalKeys: true, models: ['heirs'] }),
      );
      await expectToRestore(() => manage(database, 'loaddata', file));
    }
  });

  it('keep their references when a load renumbers them', async () => {
    const database = await project(engine);
    const fixture = (await dump(database)).replace(/"(park|north|diner|bistro|NTH)"/g, (name) =>
      name.replace(/.(?="$)/, '2'),
    );
    await load(database, fixture, { onConflict: 'renumber' });
    const types = "'Article', 'Column', 'Review', ".repeat(2) + "'Car', 'Boat', 'Amphibian', ".repeat(2);
    expect((await manage(database, 'describe')).trimEnd().split('\n')).to.deep.equal([
      "['diner', 'bistro', 'dine2', 'bistr2']",
      "[('diner', []), ('bistro', ['north']), ('dine2', []), ('bistr2', ['nort2'])]",
      "['bistro', 'bistr2']",
      "[('a book', 'on a book', 4), ('a book', 'on a book', 4)]",
      `[${types.slice(0, -2)}]`,
    ]);
  });

  it('change layout and come back, or are refused by name', async () => {
    const database = await project(engine);
    expect(await refusalOf(database, 'sti', { model: 'vehicle' })).to.include(
      'heirs.amphibian descends from heirs.vehicle along two lines',
    );
    expect(await refusalOf(database, 'sti', { model: 'article' })).to.include(
      'heirs.review extends heirs.article from outside',
    );
    expect(await refusalOf(database, 'sti', { model: 'place' })).to.include(
      'heirs.note 1 row whose content_type is heirs.restaurant',
    );

    await database.exec('DELETE FROM heirs_note');
    const before = await stateOf(database);
    const { plans } = await migrate(database, 'sti', { model: 'book' });
    expect(plans[0].weaker.join()).to.include('heirs.review has no table left with which to extend heirs.article');
    for (const [model, to] of [
      ['place', 'abstract'],
      ['place', 'sti'],
      ['book', 'mti'],
      ['place', 'mti'],
    ])
      await migrate(database, to, { model });
    expect(await stateOf(database)).to.deep.equal(before);
  });
});
