import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import * as library from '../../dist/src/index.js';
import { temporaryFile, temporaryFolder } from '../support/cleanup.js';
import { onEachEngine, postgres, rowsIn, sqlite } from '../support/databases.js';
import { configFile, dump, migrate, succeed } from '../support/poly.js';
import { needs } from '../support/tools.js';
import { configOf, django, empty, filled, peersOf, withNewObjects } from './project.js';
import { python } from './python.js';

const FLAGS = [[], ['--natural-foreign'], ['--natural-foreign', '--natural-primary']];
const BUILT_IN = ['-e', 'contenttypes', '-e', 'auth.permission'];
const load = (database, file, options) => library.load({ db: database.url, inputs: [file], ...options });

/** The project's database, and the file that dumpdata makes of it in each format. */
async function dumped(engine, formats, flags) {
  const files = formats.map((format) => join(temporaryFolder(), `data.${format}`));
  const then = formats.map((format, at) => ['dumpdata', '--format', format, '-o', files[at], ...flags]);
  return { files, ...(await filled(engine, { then })) };
}

/** What loaddata would make of a file. The database stays as it is. */
const withLoaddata = (layout, database, ...words) =>
  django(layout, database, 'undoing', ['loaddata', ...words], 'describe');

onEachEngine("Django's fixtures", (engine) => {
  needs('Django');

  for (const flags of FLAGS) {
    it(`load as they do with loaddata, in each format, with ${flags.join(' ') || 'ids'}`, async () => {
      const isNatural = flags.length > 0;
      const { files } = await dumped(
        engine,
        ['json', 'jsonl', 'yaml', 'xml'],
        isNatural ? [...flags, ...BUILT_IN] : [],
      );
      const target = await empty(engine, 'mti', ...(isNatural ? ['reorder'] : []));
      for (const file of files) {
        const expected = await django('mti', target, ['loaddata', file], 'describe', 'clear');
        expect(Object.keys(expected.vehicles)).to.have.length(5);
        await load(target, file);
        expect(await load(target, file), file).to.include({ inserted: 0, updated: 0 });
        expect(await django('mti', target, 'describe', 'clear'), file).to.deep.equal(expected);
      }
    });
  }

  it('load into the other layouts, on each engine', async () => {
    const { files } = await dumped(engine, ['jsonl'], ['--natural-foreign']);
    // With no objects to show it, only the config can tell that the inner classes need tables, and that there is a proxy.
    const config = configFile({
      'fleet.vehicle': { table: 'fleet_vehicle', abstract: false },
      'fleet.car': { table: 'fleet_car', extends: 'fleet.vehicle', abstract: false },
      'fleet.tandem': { extends: 'fleet.bike', proxy: true },
    });
    for (const other of peersOf(engine)) {
      for (const layout of ['sti', 'abstract']) {
        const target = await empty(other, 'mti', 'reorder');
        const expected = await withLoaddata('mti', target, files[0], ...BUILT_IN);
        await migrate({ ...target, config }, layout);
        await load(target, files[0], { config });
        expect(await django(layout, target, 'describe'), `${layout} on ${other.name}`).to.deep.equal(expected);
        await withNewObjects(layout, target);
      }
    }
  });

  it('load by ids into a database whose content types are numbered otherwise, which loaddata refuses', async () => {
    const { files, database } = await dumped(engine, ['json'], []);
    const expected = await withLoaddata('mti', database, files[0]);
    const target = await empty(engine, 'mti', 'reorder');
    await load(target, files[0]);
    expect(await django('mti', target, 'describe')).to.deep.equal(expected);
  });
});

describe('compressed fixtures', () => {
  needs('Django');

  const PACK = `
import bz2, gzip, lzma, sys, zipfile
name = sys.argv[1]
for extension, module in [("gz", gzip), ("bz2", bz2), ("xz", lzma)]:
    open(f"{name}.{extension}", "wb").write(module.compress(open(name, "rb").read()))
with zipfile.ZipFile(f"{name}.zip", "w", zipfile.ZIP_DEFLATED) as archive:
    archive.write(name, "data")`;

  it('load as the plain JSON or XML does', async () => {
    for (const file of (await dumped(sqlite, ['json', 'xml'], [])).files) {
      await python([temporaryFile('pack.py', PACK), file]);
      const target = await empty(sqlite, 'mti');
      const plain = await load(target, file, { dryRun: true });
      await load(target, file);
      const rows = await rowsIn(target);
      for (const extension of ['gz', 'bz2', 'xz', 'zip']) {
        await target.exec("UPDATE fleet_vehicle SET name = 'changed'");
        const { updated, unchanged } = await load(target, `${file}.${extension}`);
        expect([updated, updated + unchanged]).to.deep.equal([5, plain.inserted + plain.updated + plain.unchanged]);
        expect(await rowsIn(target)).to.deep.equal(rows);
      }
    }
  });
});

onEachEngine('dump --style django', (engine) => {
  needs('Django');

  /** Django's fixtures have one spelling for NULL and for JSON's own null. */
  const withoutJsonNull = (objects) => ({ ...objects, lookups: objects.lookups.with(4, objects.lookups[4] + 1) });
  const dumpTo = async (database, name, flags) => {
    const file = join(temporaryFolder(), name);
    const config = database.config ? ['--config', database.config] : [];
    await succeed(['dump', '--style', 'django', '--db', database.url, ...config, '-o', file, ...flags]);
    return file;
  };

  it('is read by loaddata in each format and with every flag, and with models written for each layout', async () => {
    const { database, objects } = await filled(engine);
    // Only PostgreSQL's catalog tells a duration from an integer. The others take the project's own word.
    if (engine !== postgres) database.config = await configOf('mti', database);
    const expectToLoad = async (layout, target, file) =>
      expect(await withLoaddata(layout, target, file), `${layout}, ${file}`).to.deep.equal(withoutJsonNull(objects));
    const fileOf = async (format, options) =>
      temporaryFile(`data.${format}`, await dump(database, { style: 'django', format, ...options }));

    const target = await empty(engine, 'mti');
    for (const [at, flags] of FLAGS.entries()) {
      if (at === 1) await django('mti', target, 'reorder');
      await expectToLoad(
        'mti',
        target,
        await dumpTo(database, 'data.json', [...flags, ...(at === 1 ? ['--indent', '2'] : [])]),
      );
      for (const format of ['jsonl', 'yaml'])
        await expectToLoad('mti', target, await fileOf(format, { naturalKeys: at > 0, pks: at < 2 }));
    }
    for (const layout of ['sti', 'abstract']) {
      await migrate(database, layout);
      await expectToLoad(layout, await empty(engine, layout, 'reorder'), await fileOf('json', { naturalKeys: true }));
    }
  });

  it('selects with --pks and -e as dumpdata does', async () => {
    const flags = [
      ['fleet.label', '--pks', '2'],
      ['fleet', 'auth.user', '-e', 'fleet.trip'],
    ];
    const files = flags.map(() => join(temporaryFolder(), 'data.json'));
    const then = flags.map((words, at) => ['dumpdata', '-o', files[at], ...words]);
    const { database } = await filled(engine, { then });
    const keysIn = (file) =>
      [...readFileSync(file, 'utf8').matchAll(/"model": ?"([a-z.]+)", ?"pk": ?(\d+)/g)]
        .map(([, model, pk]) => `${model} ${pk}`)
        .sort();
    for (const [at, words] of flags.entries()) {
      expect(keysIn(files[at])).not.to.be.empty;
      expect(keysIn(await dumpTo(database, 'data.json', words))).to.deep.equal(keysIn(files[at]));
    }
  });
});
