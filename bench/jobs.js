import { readFileSync, rmSync } from 'node:fs';
import Database from 'better-sqlite3';
import { django, poly, projectPath, psql, run } from './processes.js';

const DJANGO_LISTINGS = 20_000;

/** Times one process on a database, and then checks what it left there. */
async function checked(url, timed, check) {
  const figures = await timed(url);
  await check(url);
  return figures;
}

/** Each job prepares what it needs, and gives one run of poly and one of its peer. */
export const JOBS = {
  async dump(workload, listings) {
    const { url, isDump } = await workload.filled(listings);
    const file = workload.file('dump.json');
    return {
      peerName: 'pg_dump --data-only',
      poly: () =>
        checked(
          url,
          () => poly(url, 'dump', '--natural-keys', '-o', file),
          () => isDump(file),
        ),
      peer: () => run('pg_dump', ['--data-only', '-f', workload.file('dump.sql'), url]),
    };
  },

  async load(workload, listings) {
    const { url, fixture, isIn } = await workload.filled(listings);
    const script = workload.file('restore.sql');
    await run('pg_dump', ['--data-only', '-T', 'django_content_type*', '-f', script, url]);
    return {
      peerName: 'psql -1',
      poly: async () => checked(await workload.empty(), (target) => poly(target, 'load', fixture), isIn),
      peer: async () => psql(await workload.empty(), '-1', '-f', script),
    };
  },

  async migrate(workload, listings) {
    const { copy, isIn } = await workload.filled(listings);
    return {
      peerName: 'by-hand-sti.pg.sql',
      poly: async () => checked(await copy(), (url) => poly(url, 'migrate-layout', '--to=sti', '--yes'), isIn),
      peer: async () => psql(await copy(), '-1', '-f', projectPath('fixtures/estate/by-hand-sti.pg.sql')),
    };
  },

  async dumpdata(workload) {
    const { url, isDump } = await workload.filled(DJANGO_LISTINGS);
    const file = workload.file('dump.json');
    return {
      peerName: 'dumpdata',
      poly: () =>
        checked(
          url,
          () => poly(url, 'dump', '--natural-keys', '-o', file),
          () => isDump(file),
        ),
      peer: () => django(url, 'dumpdata', 'estate', '--natural-foreign', '-o', workload.file('django.json')),
    };
  },

  async loaddata(workload) {
    const { url, isIn } = await workload.filled(DJANGO_LISTINGS);
    const file = workload.file('django.json');
    await django(url, 'dumpdata', 'estate', '--natural-foreign', '-o', file);
    return {
      peerName: 'loaddata',
      poly: async () => checked(await workload.empty(), (target) => poly(target, 'load', file), isIn),
      peer: async () => checked(await workload.empty(), (target) => django(target, 'loaddata', file), isIn),
    };
  },

  async small(workload) {
    const [path, file] = [workload.file('small.sqlite3'), workload.file('small.json')];
    const empty = () => {
      rmSync(path, { force: true });
      new Database(path).exec(readFileSync(projectPath('fixtures/example/schema.sql'), 'utf8')).close();
      return path;
    };
    const check = () => {
      const database = new Database(path);
      const count = database.prepare('SELECT count(*) FROM estate_realestate').pluck().get();
      database.close();
      if (count !== 4) throw new Error(`The example has 4 listings, but ${count} were loaded.`);
    };
    await poly(empty(), 'load', projectPath('fixtures/example/fixtures.json'));
    await django(path, 'dumpdata', 'estate', '--natural-foreign', '-o', file);
    return {
      peerName: 'loaddata on SQLite',
      poly: () => checked(empty(), () => poly(path, 'load', file), check),
      peer: () => checked(empty(), () => django(path, 'loaddata', file), check),
    };
  },
};
