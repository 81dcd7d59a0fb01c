import { spawnSync } from 'node:child_process';
import { expect } from 'chai';
import {
  mariadb,
  mysql,
  onEachEngine,
  postgres,
  serverFrom,
  serverUrl,
  sqlite,
  stateOf,
} from '../support/databases.js';
import { migrate, succeed } from '../support/poly.js';
import { pgDumpsServer } from '../support/postgres-server.js';
import { needs, skip } from '../support/tools.js';
import { django, empty, filled, peersOf, withNewObjects } from './project.js';

const poly = (database, ...args) => succeed([...args, '--db', database.url]);
const pipe = (database, input) => succeed(['load', '-', '--db', database.url], { input });
const typeIds = (database) =>
  database.query("SELECT id FROM django_content_type WHERE model IN ('car', 'taxi') ORDER BY model");

/** Outside PostgreSQL, the tables of the abstract layout count for themselves, and new objects may be renumbered later. */
const withoutIds = ({ vehicles, ...rest }) => ({
  ...rest,
  vehicles: Object.entries(vehicles)
    .map(([name, row]) => [name, { ...row, pk: 0 }])
    .sort(),
});

onEachEngine('Django', (engine) => {
  needs('Django');

  it('reads the same objects from a dump, with natural keys or by ids, where its type ids differ', async () => {
    const { database, objects } = await filled(engine);
    const fixtures = [await poly(database, 'dump', '--natural-keys'), await poly(database, 'dump')];
    for (const other of peersOf(engine)) {
      for (const fixture of fixtures) {
        const target = await empty(other, 'mti', 'reorder');
        expect(await typeIds(target)).not.to.deep.equal(await typeIds(database));
        await pipe(target, fixture);
        expect(await django('mti', target, 'describe'), other.name).to.deep.equal(objects);
        await withNewObjects('mti', target);
      }
    }
  });

  it('reads and writes at each stop of all six directions, and gets every row back', async () => {
    const { database, objects } = await filled(engine);
    const before = await stateOf(database);
    // Django makes this one itself, so poly has no record of its other layouts.
    const single = await empty(engine, 'sti', 'reorder');
    let expected = objects;
    for (const [at, layout] of ['sti', 'abstract', 'mti', 'abstract', 'sti', 'mti'].entries()) {
      const stop = `stop ${at + 1}, ${layout}`;
      await poly(database, 'migrate-layout', `--to=${layout}`);
      expect(withoutIds(await django(layout, database, 'describe')), stop).to.deep.equal(withoutIds(expected));
      if (at > 0) expect(await django(layout, database, 'remove', 'describe'), stop).to.deep.equal(objects);
      if (layout === 'mti') expect(await stateOf(database), stop).to.deep.equal(before);
      if (at < 3) {
        await django('sti', single, 'clear');
        await pipe(single, await poly(database, 'dump', '--natural-keys'));
        expect(await django('sti', single, 'describe'), stop).to.deep.equal(objects);
      }
      await django(layout, database, 'break_rules');
      expected = await withNewObjects(layout, database);
    }
    await poly(database, 'check');
  });
});

describe('A fixture', () => {
  needs('Django', 'MariaDB', 'MySQL');

  for (const [flags, first, ...others] of [
    [['--natural-keys'], postgres, mariadb, mysql, sqlite],
    [[], sqlite, mysql, mariadb, postgres],
  ]) {
    it(`goes from ${[first, ...others].map(({ name }) => name).join(' to ')}, and Django reads the same objects in each`, async () => {
      const { database, objects } = await filled(first, { isFinite: true, then: ['narrow'] });
      let source = database;
      for (const engine of others) {
        const target = await empty(engine, 'mti', ...(engine === mariadb ? ['reorder'] : []));
        await pipe(target, await poly(source, 'dump', ...flags));
        expect(await django('mti', target, 'describe'), engine.name).to.deep.equal(objects);
        source = target;
      }
    });
  }
});

describe('pg_dump --schema-only', () => {
  needs('Django', 'pg_dump');

  async function serverForPgDump(context) {
    const { major, binaries } = pgDumpsServer();
    const [[version]] = await (await postgres.create()).query('SHOW server_version_num');
    if (version / 10000 < major + 1) return serverUrl();
    if (!binaries) skip(context, `pg_dump ${major} needs a server of its own version`);
    return serverFrom(binaries);
  }

  it('is the same after going to sti or abstract, and back', async function () {
    const { database } = await filled(postgres, { server: await serverForPgDump(this) });
    const schema = () => {
      const { status, stdout, stderr } = spawnSync('pg_dump', ['--schema-only', '-T', 'poly_*', database.url], {
        encoding: 'utf8',
      });
      expect(status, stderr).to.equal(0);
      return stdout.replace(/^\\(un)?restrict .*$/gm, '');
    };
    const before = schema();
    for (const layout of ['sti', 'abstract']) {
      await migrate(database, layout);
      expect(schema()).not.to.equal(before);
      await migrate(database, 'mti');
      expect(schema(), layout).to.equal(before);
    }
  });
});
