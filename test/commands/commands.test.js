import { spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import * as library from '../../dist/src/index.js';
import { temporaryFolder } from '../support/cleanup.js';
import { onEachEngine, postgres, sqlite, stateOf } from '../support/databases.js';
import { emptyEstate, estate } from '../support/estate.js';
import { dump, fixture, poly, projectPath, startPoly, succeed } from '../support/poly.js';
import { freePort } from '../support/server-process.js';

async function example() {
  const cwd = temporaryFolder();
  await succeed(['init', '--example'], { cwd });
  return { cwd };
}

describe('The executable', () => {
  it('runs the three commands on the example exactly as typed', async () => {
    const place = await example();
    expect((await poly(['load', 'fixtures.json'], place)).stderr).to.include(
      'Loaded 12 objects: 12 inserted, 0 updated, 0 unchanged.',
    );
    const before = await poly(['dump', '--natural-keys'], place);
    expect([JSON.parse(before.stdout).objects.length, before.stderr]).to.deep.equal([25, 'Dumped 25 objects.\n']);
    const migration = await poly(['migrate-layout', '--to=sti'], place);
    expect(migration).to.include({ status: 0, stdout: '' });
    expect(migration.stderr)
      .to.include('estate.realestate: mti → sti, 4 objects')
      .and.to.include('has the layout sti now');
    expect(await succeed(['dump', '--natural-keys'], place)).to.equal(before.stdout);
    expect((await poly(['migrate-layout', '--to=sti'], place)).stderr).to.equal(
      'estate.realestate has the layout sti already. There is nothing to do.\n',
    );
    expect(await poly(['init', '--example'], place)).to.include({ status: 1 });
  });

  it('runs the demo', () => {
    const { status, stdout } = spawnSync(process.execPath, [projectPath('bin/demo.js')], { encoding: 'utf8' });
    expect([status, stdout.trimEnd().split('\n').at(-1)]).to.deep.equal([
      0,
      'The two dumps are the same, byte for byte.',
    ]);
  });

  it('shows a hierarchy as a tree', async () => {
    expect(await succeed(['inspect', 'flat', '--db', (await estate(sqlite)).url])).to.include(
      [
        'estate.realestate  1 object, table estate_realestate',
        '│ layout mti; type in polymorphic_ctype_id; key id',
        '│ fields: title, price, description, listed_at, agent → estate.agent, tags → many estate.tag',
        '│ referenced by: estate.viewing.estate',
        '├─ estate.flat  1 object, table estate_flat',
        '│  │ fields: floor, has_lift',
        '│  │ referenced by: estate.lease.flat',
        '│  └─ estate.penthouse  1 object, table estate_penthouse',
      ].join('\n'),
    );
  });

  it('finds the database by flag, environment, .env, config and then name', async () => {
    const cwd = temporaryFolder();
    const found = async (args, env) =>
      JSON.parse(await succeed(['inspect', '--json', ...args], { cwd, env }))
        .database.split(' ')
        .at(-1);
    expect(await poly(['inspect'], { cwd })).to.include({ status: 2 });
    for (const name of ['db.sqlite3', 'config.db', 'dot.db', 'env.db', 'flag.db']) writeFileSync(join(cwd, name), '');
    expect(await found([])).to.equal('db.sqlite3');
    writeFileSync(join(cwd, 'poly.config.yaml'), 'version: 1\ndatabase: sqlite:config.db');
    expect(await found([])).to.equal('config.db');
    writeFileSync(join(cwd, '.env'), 'OTHER=1\nexport DATABASE_URL="sqlite:///dot.db" # a comment\n');
    expect(await found([])).to.equal('dot.db');
    expect(await found([], { DATABASE_URL: 'env.db' })).to.equal('env.db');
    expect(await found(['--db', 'sqlite:flag.db'], { DATABASE_URL: 'env.db' })).to.equal('flag.db');
    expect(await poly(['inspect', '--db', 'missing.db'], { cwd })).to.include({ status: 1 });
    expect(existsSync(join(cwd, 'missing.db'))).to.equal(false);
  });

  it('writes a config once, with no password in it', async () => {
    const [cwd, { url }] = [temporaryFolder(), await estate(postgres)];
    await succeed(['init', '--db', url], { cwd });
    const config = readFileSync(join(cwd, 'poly.config.yaml'), 'utf8');
    expect(config).to.include('  estate.flat:\n    extends: estate.realestate\n').and.not.to.include(new URL(url).host);
    expect((await poly(['init', '--db', url], { cwd })).stderr).to.include('poly.config.yaml exists already');
  });

  const badUsage = [
    ['dupm'],
    ['dump', '--natural'],
    ['dump', '--format', 'xml'],
    ['dump', '-o', 'x.xml'],
    ['dump', '--db', ''],
    ['load'],
    ['migrate-layout'],
    ['migrate-layout', '--to=sti', '--view'],
    ['inspect', 'nothing'],
    ['inspect', '--lock-timeout', 'soon'],
  ];
  it('exits with 2 on bad usage, and shows no stack', async () => {
    const place = await example();
    for (const args of badUsage) {
      const { status, stdout, stderr } = await poly(args, place);
      expect([status, stdout], args.join(' ')).to.deep.equal([2, '']);
      expect(stderr)
        .to.match(/^Error: /)
        .and.not.to.match(/^\s+at /m);
    }
  });

  it('reports problems as text that is safe for a terminal, or as JSON', async () => {
    const place = await example();
    writeFileSync(join(place.cwd, 'bad.json'), fixture([['estate.tag', 1, { 'slug\u001b[2J': 'a', slug: null }]]));
    expect(await poly(['load', 'bad.json'], place)).to.deep.equal({
      status: 1,
      stdout: '',
      stderr:
        'Error: 2 problems in bad.json. Nothing was loaded.\n\n  bad.json:2  estate.tag  slug\\u001b[2J: unknown field\n  bad.json:2  estate.tag  slug: must not be null\n',
    });
    const { error } = JSON.parse((await poly(['load', 'bad.json', '--json'], place)).stdout);
    expect(error.problems[1]).to.deep.equal({
      file: 'bad.json',
      line: 2,
      model: 'estate.tag',
      field: 'slug',
      value: 'null',
      message: 'must not be null',
    });
  });

  it('never prints a password', async () => {
    const server = new URL((await postgres.create()).url);
    const urls = [
      Object.assign(new URL(server), { password: 'hunter2', pathname: '/no_such_database' }).href,
      `postgres://user:hunter2@127.0.0.1:${await freePort()}/db`,
      'postgres://user:hunter2@[broken/db',
      'oracle://user:hunter2@127.0.0.1/db',
      'host=127.0.0.1 password=hunter2',
    ];
    for (const args of [...urls.map((url) => ['inspect', '--db', url]), ['check', urls[1]]]) {
      const { status, stdout, stderr } = await poly(args);
      expect(status).not.to.equal(0);
      expect(stdout + stderr)
        .to.match(/^Error: /)
        .and.not.to.include('hunter2');
    }
  });

  it('loads a folder, and names a file that is missing', async () => {
    const place = await example();
    mkdirSync(join(place.cwd, 'seeds'));
    writeFileSync(join(place.cwd, 'seeds/a.json'), fixture([['estate.tag', 1, { slug: 'a' }]]));
    writeFileSync(join(place.cwd, 'seeds/b.jsonl'), '{"poly": 1}\n{"model": "tag", "fields": {"slug": "b"}}');
    writeFileSync(join(place.cwd, 'seeds/README.md'), 'Not a fixture.');
    expect((await poly(['load', 'seeds', 'more.json'], place)).stderr).to.equal(
      "Error: Can't read more.json: there is no such file or folder. Nothing was loaded.\n",
    );
    expect(JSON.parse(await succeed(['load', 'seeds', '--json'], place))).to.include({ inserted: 2 });
  });

  it('exports only what the library documents', () => {
    expect(Object.keys(library).sort()).to.deep.equal([
      'AbortError',
      'PolyError',
      'abandonMigration',
      'check',
      'dump',
      'fixtureSchema',
      'inspect',
      'load',
      'migrateLayout',
      'planLayout',
      'retype',
    ]);
  });
});

onEachEngine('The executable', (engine) => {
  it('pipes JSON Lines from one database into another', async () => {
    const [source, target] = [await estate(engine), await emptyEstate(engine, { otherTypeIds: true })];
    const input = await succeed(['dump', '--natural-keys', '--format', 'jsonl', '--db', source.url]);
    await succeed(['load', '-', '--db', target.url], { input });
    expect(await dump(target, { naturalKeys: true })).to.equal(await dump(source, { naturalKeys: true }));
  });

  it('ends quietly when its reader has had enough', async () => {
    const database = await engine.create(`CREATE TABLE t (id integer PRIMARY KEY, v text);
      INSERT INTO t WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 50000) SELECT i, 'some text' FROM n`);
    const child = startPoly(['dump', '--db', database.url]);
    let stderr = '';
    child.stderr.on('data', (chunk) => (stderr += chunk));
    await once(child.stdout, 'data');
    child.stdout.destroy();
    expect([(await once(child, 'close'))[0], stderr]).to.deep.equal([0, '']);
  });

  it('gives the plan of a dry run as data, and changes nothing', async () => {
    const database = await estate(engine);
    const before = await stateOf(database);
    const { plans, migrated } = JSON.parse(
      await succeed(['migrate-layout', '--to=sti', '--dry-run', '--json', '--db', database.url]),
    );
    expect(migrated).to.equal(false);
    expect(plans[0]).to.deep.include({
      hierarchy: 'estate.realestate',
      from: 'mti',
      to: 'sti',
      changes: true,
      renumbered: 0,
    });
    expect(plans[0].before[1]).to.deep.equal({
      table: 'estate_flat',
      columns: ['realestate_ptr_id', 'floor', 'has_lift'],
      rows: 2,
    });
    expect(plans[0].locks).to.include.members(['estate_realestate', 'estate_plot', 'estate_lease']);
    expect(await stateOf(database)).to.deep.equal(before);
  });

  it('exits with 1 where check finds a fault', async () => {
    const database = await estate(engine);
    expect(await poly(['check', '--db', database.url])).to.include({ status: 0, stdout: 'No faults found.\n' });
    await database.exec('DELETE FROM estate_plot');
    expect(await poly(['check', '--db', database.url])).to.include({ status: 1 });
  });
});
