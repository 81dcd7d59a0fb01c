import { expect } from 'chai';
import { refusalOf } from '../migrate/schemas.js';
import { temporaryFile } from '../support/cleanup.js';
import { onEachEngine, sqlite } from '../support/databases.js';
import { estate } from '../support/estate.js';
import { inspect, isRefused, migrate, succeed } from '../support/poly.js';

const STAMPS = 'created_at timestamp, updated_at timestamp';

const outline = async (database, options) =>
  (await inspect(database, options)).suggestions.map(
    ({ kind, parent, fields, models }) => `${kind} ${parent}(${fields}): ${models.map(({ label }) => label)}`,
  );

/** The config that the terminal shows, as it would be pasted. */
async function followSuggestions(database) {
  const lines = (await succeed(['inspect', '--db', database.url]))
    .split('\n')
    .filter((line) => /: \{ (extends|table): /.test(line));
  database.config = temporaryFile('poly.config.yaml', ['version: 1', 'models:', ...lines].join('\n'));
}

onEachEngine('Suggested hierarchies', (engine) => {
  it('are identical tables and mixins, and what inspect prints for them merges them', async () => {
    const database = await engine.create(`
      ${['2023', '2024', '2025'].map((year) => `CREATE TABLE log_${year} (id $ID, line text); INSERT INTO log_${year} (line) VALUES ('${year}');`).join('')}
      CREATE TABLE shop (id $ID, street varchar(20), town text, zip text, opens time, ${STAMPS});
      CREATE TABLE home (id $ID, street varchar(40), town text, zip text, rooms integer);
      CREATE TABLE origin (id $ID, src_ip text NOT NULL, src_port integer, seen date); INSERT INTO origin (src_ip) VALUES ('a');
      CREATE TABLE goal (id $ID, dst_ip text NOT NULL, dst_port integer, seen date); INSERT INTO goal (dst_ip) VALUES ('b');
      ${['tcp', 'udp'].map((name) => `CREATE TABLE ${name}_flow (id $ID, from_mac text, from_vlan integer, to_mac text, to_vlan integer, ${name}_flags integer);`).join('')}`);
    expect(await outline(database)).to.have.members([
      'mixin base(seen,ip,port): goal,origin',
      'mixin base_2(street,town,zip): home,shop',
      'mixin flow(from_mac,from_vlan,to_mac,to_vlan): tcp_flow,udp_flow',
      'identical log(line): log_2023,log_2024,log_2025',
    ]);
    expect(await outline(database, { model: 'shop' })).to.have.length(1);

    await followSuggestions(database);
    await migrate(database, 'sti', { all: true });
    expect(await database.tables()).to.deep.equal(['base', 'base_2', 'flow', 'log']);
    expect(await database.query('SELECT id, type, ip FROM base ORDER BY id')).to.deep.equal([
      ['1', 'goal', 'b'],
      ['2', 'origin', 'a'],
    ]);
    expect(await database.query('SELECT count(DISTINCT id), count(DISTINCT type) FROM log')).to.deep.equal([
      ['3', '3'],
    ]);
    expect(await outline(database)).to.deep.equal([]);
  });

  it('get a label in their Django app, and generic foreign keys follow the merge', async () => {
    const table = (name) =>
      `CREATE TABLE shop_${name} (id $ID, code text, cents integer); INSERT INTO shop_${name} (code) VALUES ('${name}');`;
    const database =
      await engine.create(`CREATE TABLE django_content_type (id $ID, app_label text NOT NULL, model text NOT NULL);
      INSERT INTO django_content_type (app_label, model) VALUES ('shop', 'cash'), ('shop', 'gift'), ('shop', 'note'); ${table('cash') + table('gift')}
      CREATE TABLE shop_note (id $ID, content_type_id integer REFERENCES django_content_type (id), object_id integer); INSERT INTO shop_note VALUES (1, 2, 1)`);
    await followSuggestions(database);
    await migrate(database, 'sti');
    expect(await database.query('SELECT code FROM shop_note JOIN shop_base b ON b.id = object_id')).to.deep.equal([
      ['gift'],
    ]);
  });

  it('keep a column unique within each group, which only a discriminator can do', async () => {
    const table = (name) =>
      `CREATE TABLE ${name} (id $ID, receipt text UNIQUE, cents integer); INSERT INTO ${name} VALUES (1, 'A', 5);`;
    const database = await engine.create(table('north') + table('south'));
    await followSuggestions(database);
    const refusal = /2 rows that would break the .* once it holds for all of base/;
    expect(await refusalOf(database, 'mti')).to.match(refusal);
    await migrate(database, 'sti');
    expect(await isRefused(database, "INSERT INTO base (type, receipt) VALUES ('south', 'A')")).to.equal(true);
    expect(await refusalOf(database, 'mti')).to.match(refusal);
  });

  it('leave out tables that are alike by chance, or that could not be merged', async () => {
    const database = await estate(engine);
    await database.exec(`
      CREATE TABLE colours (id $ID, name text, ${STAMPS}); CREATE TABLE sizes (id $ID, name text, ${STAMPS});
      CREATE TABLE one (id $ID, a text, b text, c text); CREATE TABLE two (id $ID, a date, b date, c date);
      CREATE TABLE three (id text PRIMARY KEY, x text, y text); CREATE TABLE four (id $ID, x text, y text)`);
    expect(await outline(database)).to.deep.equal([]);
  });
});

describe('Suggested hierarchies', () => {
  it('keep odd names as text, in the terminal and in the config', async () => {
    const database = await sqlite.create(
      ['"true"', '"a: {b}\n\u001b[2J"']
        .map((name) => `CREATE TABLE ${name} (id $ID, "x, y" text, "007" text);`)
        .join(''),
    );
    expect(await succeed(['inspect', '--db', database.url])).not.to.include('\u001b');
    await followSuggestions(database);
    expect((await migrate(database, 'sti')).plans[0].after).to.deep.equal([
      { table: 'base', columns: ['id', 'type', 'x, y', '007'] },
    ]);
  });
});
