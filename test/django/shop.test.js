import { join } from 'node:path';
import { expect } from 'chai';
import { afterTest, temporaryFile, temporaryFolder } from '../support/cleanup.js';
import { onEachEngine, postgres, rowsIn } from '../support/databases.js';
import { dump, failureOf, load, poly, projectPath, succeed } from '../support/poly.js';
import { needs } from '../support/tools.js';
import { commandFor, python } from './python.js';

const PROJECT = projectPath('test/django/shop.py');

const manage = ({ url }, ...words) => python([PROJECT, url, ...words]);

async function shop(engine) {
  const database = await engine.create(engine === postgres ? 'CREATE EXTENSION hstore' : '');
  await manage(database, 'migrate', '--run-syncdb');
  return database;
}

async function withConfig(database) {
  const cwd = temporaryFolder();
  await succeed(['init', '--from-django', commandFor([PROJECT, database.url])], { cwd });
  return { ...database, config: join(cwd, 'poly.config.yaml') };
}

const RECORDS = JSON.stringify([
  { model: 'shop.flag', pk: 1, fields: { kind: ['shop', 'book'], target_key: 1 } },
  { model: 'shop.item', pk: 1, fields: { maker: ['Acme'], stockists: [['Acme']], keeps: '2 00:00:01' } },
  { model: 'shop.book', pk: 1, fields: { pages: 90 } },
  { model: 'shop.maker', fields: { name: 'Acme' } },
]);

onEachEngine('init --from-django', (engine) => {
  needs('Django');

  it('gives the names, keys, types, defaults and generic references that the tables hide', async () => {
    const bare = await shop(engine);
    expect((await failureOf(load(bare, RECORDS))).text)
      .to.include('shop.maker')
      .and.include('--from-django');

    const database = await withConfig(bare);
    await load(database, RECORDS);
    await load(database, RECORDS, { onConflict: 'renumber' });
    const script = `
import django
from __main__ import Flag
for flag in Flag.objects.order_by("pk"):
    book = flag.target
    print(book.pk, book.maker.name, book.stockists.get().pk, book.count, repr(book.note), book.token.version, book.added.year > 2000, book.keeps, book.pages)
    if django.VERSION >= (5, 0):
        assert (book.shelf, book.pairs) == ("top", 14)
if django.VERSION >= (5, 2):
    from __main__ import Batch
    Batch.objects.create(maker=book.maker)`;
    expect(await manage(database, 'shell', '-v0', '-c', script)).to.equal(
      [1, 2].map((pk) => `${pk} Acme 1 7 '' 4 True 2 days, 0:00:01 90\n`).join(''),
    );

    await database.exec("INSERT INTO shop_office VALUES (1); INSERT INTO shop_desk (office_id, code) VALUES (1, 'a')");
    expect(await dump(database, { naturalKeys: true })).not.to.include('"shop.desk": [');
    const target = await shop(engine);
    await manage(
      target,
      'loaddata',
      temporaryFile('data.json', await dump(database, { style: 'django', naturalKeys: true })),
    );
    const file = await manage(database, 'dumpdata', 'shop');
    expect(await manage(target, 'dumpdata', 'shop')).to.equal(file);
    await target.exec('DELETE FROM shop_flag');
    const { inserted } = await load(
      { ...target, config: database.config },
      await manage(database, 'dumpdata', 'shop', '--natural-foreign'),
    );
    expect([inserted, await manage(target, 'dumpdata', 'shop')]).to.deep.equal([2, file]);
  });

  it('keeps the local times of a project without USE_TZ, in both directions', async () => {
    process.env.SHOP_LOCAL_TIMES = '1';
    afterTest(() => delete process.env.SHOP_LOCAL_TIMES);
    const [database, target] = [await withConfig(await shop(engine)), await shop(engine)];
    const { warnings } = await load(database, RECORDS.replace('"keeps"', '"added": "2024-07-01T12:00:00", "keeps"'));
    expect(warnings).to.deep.equal([]);
    await manage(
      target,
      'loaddata',
      temporaryFile('data.json', await dump(database, { style: 'django', naturalKeys: true })),
    );
    for (const each of [database, target])
      expect(await manage(each, 'dumpdata', 'shop.item')).to.include('"2024-07-01T12:00:00"');
  });
});

describe('init --from-django with a command that fails', () => {
  it('shows what the command said', async () => {
    const { status, stderr } = await poly(['init', '--from-django', 'echo No settings >&2; false']);
    expect(status).to.equal(1);
    expect(stderr).to.include('No settings').and.include('python manage.py');
  });
});

describe("Django's PostgreSQL fields", () => {
  needs('Django');

  async function filled() {
    const database = await shop(postgres);
    await database.exec(String.raw`INSERT INTO shop_sheet VALUES
      (1, '{"a,b",NULL,"","q\"","NULL"}', '{{1,2},{3,4}}', '"k\""=>"v, w", n=>NULL', '[1,5)', '[2024-01-01,)'),
      (2, '{}', '{}', '', 'empty', '(,)')`);
    return database;
  }
  const sheets = async (database) => (await rowsIn(database)).shop_sheet;

  it("load from dumpdata's JSON, YAML and XML", async () => {
    const [source, target] = [await filled(), await shop(postgres)];
    for (const format of ['json', 'yaml', 'xml']) {
      await target.exec('DELETE FROM shop_sheet');
      const input = await manage(source, 'dumpdata', 'shop', '--format', format);
      await succeed(['load', '-', '--db', target.url], { input });
      expect(await sheets(target), format).to.deep.equal(await sheets(source));
    }
  });

  it('are dumped as loaddata reads them', async () => {
    const [source, target] = [await filled(), await shop(postgres)];
    await manage(
      target,
      'loaddata',
      temporaryFile('data.json', await dump(source, { style: 'django', models: ['shop'] })),
    );
    expect(await sheets(target)).to.deep.equal(await sheets(source));
  });
});
