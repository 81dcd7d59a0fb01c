import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import * as library from '../../dist/src/index.js';
import { temporaryFile, temporaryFolder } from '../support/cleanup.js';
import { onEachEngine, postgres, rowsIn, sqlite } from '../support/databases.js';
import { configFile, dump, failureOf, load, poly, projectPath, succeed } from '../support/poly.js';
import { needs } from '../support/tools.js';
import { commandFor, python } from './python.js';

const PROJECT = projectPath('test/django/files.py');

const manage = ({ url }, ...words) => python([PROJECT, url, ...words]);

async function crm(engine) {
  const database = await engine.create();
  await manage(database, 'migrate', '--run-syncdb');
  return database;
}

const JSON_FILE = JSON.stringify([
  { model: 'crm.lead', pk: 1, fields: { name: 'Ada', town: 'Ely' } },
  { model: 'crm.warmlead', pk: 2, fields: { name: 'Ely', town: 'Ada' } },
  { model: 'crm.staff', pk: 2, fields: { badge: 'B7' } },
  { model: 'crm.slot', pk: '2024-07-01T12:00:00', fields: {} },
  { model: 'crm.call', pk: 1, fields: { slot: '2024-07-01T12:00:00', person: ['Ely', 'Ada'], staff: ['B7'] } },
]);

const XML_FILE = `<?xml version="1.0" encoding="utf-8"?>
<django-objects version="1.0">
<object pk="3" model="crm.person">
  <field type="CharField" name="name"><natural>Bo</natural> <natural>Li</natural></field>
  <field name="town"><natural>Rye</natural></field>
</object>
<object pk="4" model="crm.person"><field name="name">A<natural>l</natural>f</field><field name="town">Wem</field></object>
</django-objects>`;

onEachEngine("Django's rarer files", (engine) => {
  needs('Django');

  it('give the rows that loaddata gives, with a config for the database of --db', async () => {
    const [judge, target] = [await crm(engine), await crm(engine)];
    // The project's own database has no tables.
    const manager = commandFor([PROJECT, (await sqlite.create()).url]);
    const cwd = temporaryFolder();
    await succeed(['init', '--from-django', manager, '--db', target.url], { cwd });
    const inputs = [temporaryFile('a.json', JSON_FILE), temporaryFile('b.xml', XML_FILE)];
    await manage(judge, 'loaddata', ...inputs);
    const config = join(cwd, 'poly.config.yaml');
    await library.load({ db: target.url, config, inputs });
    const rows = await manage(judge, 'dumpdata', 'crm');
    expect(rows).to.include('"Bo Li"').and.include('"Alf"');
    expect(await manage(target, 'dumpdata', 'crm')).to.equal(rows);
    expect(/^database: /m.test(readFileSync(config, 'utf8'))).to.equal(engine === sqlite);
  });
});

describe('init --from-django --db', () => {
  needs('Django');

  it("refuses a database that has none of the project's tables", async () => {
    const [own, other] = [await crm(sqlite), await sqlite.create('CREATE TABLE t (id $ID)')];
    const { status, stderr } = await poly(['init', '--from-django', commandFor([PROJECT, own.url]), '--db', other.url]);
    expect(status).to.equal(1);
    expect(stderr).to.include("none of the project's tables");
  });
});

describe("Django's arrays of JSON and of ranges", () => {
  needs('Django');

  const carts = async (database) => (await rowsIn(database)).crm_cart;

  it('go both ways as dumpdata and loaddata spell them', async () => {
    const [source, target] = [await crm(postgres), await crm(postgres)];
    await source.exec(String.raw`INSERT INTO crm_cart VALUES (1, '{}', '{}'),
      (2, ARRAY['{"a": "é\\\"{,}"}', '[1, [2]]', '"NULL"', '"[3]"', '1.5', 'true', 'null', '[]', '""']::jsonb[], '{"[1,5)",empty}')`);
    for (const format of ['json', 'yaml', 'xml']) {
      const input = await manage(source, 'dumpdata', 'crm', '--format', format);
      await succeed(['load', '-', '--db', target.url], { input });
      expect(await carts(target), format).to.deep.equal(await carts(source));
      await target.exec('DELETE FROM crm_cart');
    }
    await manage(target, 'loaddata', temporaryFile('a.json', await dump(source, { style: 'django', models: ['crm'] })));
    expect(await carts(target)).to.deep.equal(await carts(source));
  });

  it('take the defaults that init writes for them', async () => {
    const config = configFile({ 'crm.cart': { defaults: { lines: [{ qty: 1 }], spans: [] } } });
    const database = { ...(await crm(postgres)), config };
    await load(database, JSON.stringify([{ model: 'crm.cart', pk: 1, fields: {} }]));
    expect(await database.query("SELECT lines[1]->>'qty', spans::text FROM crm_cart")).to.deep.equal([['1', '{}']]);
  });

  it('are refused where they could have two dimensions, until they are written as the error says', async () => {
    const database = await crm(postgres);
    const cart = (lines) => JSON.stringify([{ model: 'crm.cart', pk: 1, fields: { lines, spans: '[]' } }]);
    const nested = JSON.stringify(['[1, 2]', '[3, 4]']);
    expect((await failureOf(load(database, cart(nested)))).text).to.include('{{1,2},{3,4}}');
    await load(database, cart('{{1,2},{3,4}}'));
    const [{ fields }] = JSON.parse(await dump(database, { style: 'django', models: ['crm'] }));
    expect(JSON.parse(fields.lines).map((inner) => JSON.parse(inner))).to.deep.equal([
      [1, 2],
      [3, 4],
    ]);
  });
});
