import { expect } from 'chai';
import { temporaryFile } from '../support/cleanup.js';
import { onEachEngine } from '../support/databases.js';
import { configFile, dump, load, projectPath } from '../support/poly.js';
import { needs } from '../support/tools.js';
import { python } from './python.js';

const manage = ({ url }, ...words) => python([projectPath('test/django/lending.py'), url, ...words]);

const FLAGS = [[], ['--natural-foreign'], ['--natural-foreign', '--natural-primary']];
const TABLES = ['loan_branches', 'loan', 'novel', 'book', 'item', 'van', 'branch', 'place'];

const empty = (database) => database.exec(TABLES.map((table) => `DELETE FROM lending_${table}`).join('; '));

onEachEngine("Django's subclasses with natural keys of their own", (engine) => {
  needs('Django');
  let source, target, objects;

  beforeEach(async () => {
    [source, target] = [await engine.create(), await engine.create()];
    for (const database of [source, target]) {
      await manage(database, 'migrate', '--run-syncdb');
      database.config = configFile({
        'lending.book': { naturalKey: ['isbn'] },
        'lending.place': { naturalKey: ['name'] },
        'lending.branch': { naturalKey: ['code', 'name'] },
      });
    }
    await manage(source, 'fill');
    objects = await manage(source, 'describe');
  });

  for (const flags of FLAGS)
    it(`load from ${['dumpdata', ...flags].join(' ')}, into empty tables and over the same objects with other ids`, async () => {
      const file = await manage(source, 'dumpdata', 'lending', ...flags);
      expect(await load(target, file)).to.deep.include({ inserted: 6, warnings: [] });
      expect(await manage(target, 'describe')).to.equal(objects);

      await empty(target);
      await manage(target, 'fill', '--reversed');
      await target.exec(
        "DELETE FROM lending_loan_branches; DELETE FROM lending_loan; UPDATE lending_novel SET genre = ''",
      );
      expect(await load(target, file)).to.include({ inserted: 1, updated: 1, unchanged: 4 });
      expect(await manage(target, 'describe')).to.equal(objects);
    });

  it('are named as dumpdata names them, in a dump that loaddata loads', async () => {
    const file = await dump(source, { style: 'django', naturalKeys: true, models: ['lending'] });
    const loanIn = (text) => JSON.parse(text).find(({ model }) => model === 'lending.loan');
    expect(loanIn(file)).to.deep.equal(loanIn(await manage(source, 'dumpdata', 'lending', '--natural-foreign')));
    await manage(target, 'loaddata', temporaryFile('data.json', file));
    expect(await manage(target, 'describe')).to.equal(objects);
  });
});
