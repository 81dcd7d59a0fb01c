import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect } from 'chai';
import fc from 'fast-check';
import { rubyValueOf } from '../../dist/src/formats/ruby-values.js';
import { dumpYaml } from '../../dist/src/formats/ruby-yaml.js';
import { load } from '../../dist/src/index.js';
import { loadFiles, readFixture } from '../formats/reading.js';
import { temporaryFolder } from '../support/cleanup.js';
import { mariadb, onEachEngine, postgres, rowsIn, sqlite } from '../support/databases.js';
import { configFile, failureOf } from '../support/poly.js';
import { needs } from '../support/tools.js';
import { activeRecord } from './judges.js';

function folderWith(files, folder = temporaryFolder()) {
  for (const [name, text] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), text);
  }
  return folder;
}

/** Loads a folder with ActiveRecord and with poly, expects the same rows, and gives them with poly's warnings. */
async function loadWithBoth(engine, { tables, classes, files, sets, models }) {
  const folder = folderWith(files);
  const [byRails, byPoly] = [await engine.create(), await engine.create()];
  const schema = `ENV['TZ'] = 'UTC'\nActiveRecord::Schema.define do\n${tables}\nend`;
  const names = sets ?? Object.keys(files).map((name) => name.replace(/\.yml$/, ''));
  activeRecord(
    byRails,
    `${schema}\nrequire 'active_record/fixtures'\n${classes}
     ActiveRecord::FixtureSet.create_fixtures(${JSON.stringify(folder)}, ${JSON.stringify(names)}).size`,
  );
  activeRecord(byPoly, `${schema}\nnil`);
  const options = { db: byPoly.url, inputs: [folder], config: models && configFile(models) };
  const { warnings } = await load(options);
  const [expected, actual] = [await rowsIn(byRails), await rowsIn(byPoly)];
  for (const rows of [expected, actual]) delete rows.ar_internal_metadata;
  expect(actual).to.deep.equal(expected);
  expect(await load(options)).to.include({ inserted: 0, updated: 0 });
  return { rows: actual, warnings };
}

const classesNamed = (...names) => names.map((name) => `class ${name} < ActiveRecord::Base; end`).join('\n');

onEachEngine("Rails' fixtures, as ActiveRecord loads them,", (engine) => {
  needs('ActiveRecord');

  it('have the scalars of Psych, and YAML for lists and maps', async () => {
    const times = ['2020-01-02', '2020-01-02 03:04:05', '2020-01-02T23:04:05.25-03:00', '2020-1-2 3:04:05 +0530'];
    const columns = {
      text: [
        ...[':active', ':"two words"', '":quoted"', '!ruby/symbol tagged', '1_000', '1,000', '010', '08', '0x1F'],
        ...['1.50', '1e3', '1.0e+20', '12:30', 'yes', 'Off', 'y', '~', '""', '!!str 010', '$LABEL!', ...times],
        ...[
          '[red, blue]',
          '[]',
          '{}',
          '{a: 1, !ruby/symbol b: [x, {c: ~}], 3: "4"}',
          '[$LABEL, !binary /w==, 2020-01-02, 1.0]',
        ],
        ...['{<<: {a: 1, b: 2}, a: 3}', '{a: 3, <<: {a: 1}}', `["a\\nb\\n", "yes", "${'long words '.repeat(20)}end"]`],
      ],
      integer: ['1_000', '"1_000"', '1,000', '010', '"010"', '08', '0x1F', '-0b11', '+5', 'true', '""', '1:30'],
      'decimal, precision: 9, scale: 2': ['1_000.50', '.5', '5.', '1,234.25', '"2.25"', '7'],
      float: ['1_0.5', '1.5e+3', '-.25'],
      boolean: ['yes', 'No', 'on', '"off"', '"no"', 't', 'f', '0', '1', ':false', '""'],
      date: times,
      'time, precision: 6': [...times.slice(1), '"7:30"', '"21:30:05.5"', '"2020-01-02 03:04:05"'],
      'datetime, precision: 6': times,
      json: ['{a: yes, b: [1_000, !ruby/symbol c, ~, 1.50], 3: "<b>"}', '[2020-01-02]', 'text', '"{}"'],
    };
    columns.string = ['yes', 'no', '[a]'];
    // ActiveRecord takes MariaDB's JSON for text, and the YAML that it writes is refused.
    if (engine === mariadb) delete columns.json;
    if (engine === postgres) columns['string, array: true'] = ['[a, 1_000, "b c"]'];
    const kinds = Object.entries(columns).map(([type, values], at) => ({ type, values, name: `c${at}` }));
    const { rows, warnings } = await loadWithBoth(engine, {
      tables: `create_table(:things) { |t| ${kinds.map(({ name, type }) => `t.column :${name}, :${type}`).join('; ')} }`,
      classes: classesNamed('Thing'),
      files: {
        'things.yml': kinds
          .flatMap(({ name, values }) => values.map((value, at) => `${name}_${at}:\n  ${name}: ${value}\n`))
          .join(''),
      },
    });
    expect(rows.things).to.have.length(Object.values(columns).flat().length);
    expect(warnings.join('\n'))
      .to.include('1_000 in things.c0 was stored as "1000"')
      .and.include('1,000 in things.c1 was stored as 1000')
      .and.include('no in things.c4 was stored as true');
  });

  it('get the dates that they leave out, and may be nothing but comments', async () => {
    const { rows } = await loadWithBoth(engine, {
      tables: 'create_table(:posts) { |t| t.date :created_on }',
      classes: classesNamed('Post'),
      files: { 'posts.yml': 'one: {}', 'action_text/rich_texts.yml': '# one:\n#   name: content\n' },
      sets: ['posts'],
    });
    expect(rows.posts).to.have.length(1);
  });

  it('may be in subfolders, name their class, and use the names of enums', async () => {
    const { rows, warnings } = await loadWithBoth(engine, {
      tables: `
        %i[racks shop_racks bins].each { |name| create_table(name) { |t| t.string :name } }
        create_table(:users) { |t| t.integer :role, default: 0; t.string :state; t.references :rack }
        create_table(:vehicles) { |t| t.string :type; t.integer :wheels }`,
      classes: `
        module Shop; def self.table_name_prefix = 'shop_'; end
        module Yard; end
        ${classesNamed('Rack', 'Shop::Rack', 'Yard::Bin', 'Vehicle')}
        class Car < Vehicle; end
        class User < ActiveRecord::Base; belongs_to :rack; enum role: %i[guest owner], state: { open: 'o' }; end`,
      files: {
        'racks.yml': ':top:\n  name: first\n:top:\n  name: $LABEL\n',
        'shop/racks.yml': 'low:\n  name: in the shop\n',
        'yard/bins.yml': 'green:\n  name: in the yard\n',
        'users.yml': 'boss:\n  role: owner\n  state: :open\n  rack: top\nother:\n  role: 1\n  state: x\n',
        'users/more.yml': 'visitor:\n  role: :guest\n',
        'cars.yml': '_fixture:\n  model_class: Car\nmini:\n  type: Car\n  wheels: 4\nbare:\n  wheels: 3\n',
        'files/sample.yml': 'this: <%= is no fixture %>\n',
      },
      sets: ['racks', 'shop/racks', 'yard/bins', 'users', 'cars'],
      models: { users: { enums: { role: { guest: 0, owner: 1 }, state: { open: 'o' } } } },
    });
    expect(['racks', 'shop_racks', 'bins', 'users', 'vehicles'].map((name) => rows[name].length)).to.deep.equal([
      1, 1, 1, 3, 2,
    ]);
    expect(warnings).to.have.length(4);
    expect(warnings.join('\n'))
      .to.include('It was left empty, as in Rails')
      .and.include('repeats the label top')
      .and.include('bins.yml was loaded into bins')
      .and.include('Car was taken for a subclass of vehicles');
  });
});

onEachEngine("Rails' fixtures with composite keys", (engine) => {
  // The ids are those that ActiveRecord 7.1 and 7.2 give.
  it('get each missing part from the label, in their own key and in a foreign one', async () => {
    const database = await engine.create(`
      CREATE TABLE books (author_id integer NOT NULL, id integer NOT NULL, PRIMARY KEY (author_id, id));
      CREATE TABLE reviews (id integer PRIMARY KEY, book_id integer, author_id integer,
        FOREIGN KEY (author_id, book_id) REFERENCES books (author_id, id))`);
    await loadFiles(database, {
      'books.yml': 'george: {}\nby_id:\n  author_id: 1\nby_label:\n  id: 2\n  author: george\n',
      'reviews.yml': 'first:\n  id: 1\n  book: george\nsecond:\n  id: 2\n  book: by_id\n  author_id: 1\n',
    });
    const [george, byId] = [
      ['380982691', '761965382'],
      ['1', '365838349'],
    ];
    expect(await database.query('SELECT author_id, id FROM books')).to.have.deep.members([
      george,
      byId,
      ['380982691', '2'],
    ]);
    expect(await database.query('SELECT author_id, book_id FROM reviews ORDER BY id')).to.deep.equal([george, byId]);
  });
});

describe("Rails' fixtures", () => {
  const SCHEMA = `
    CREATE TABLE schema_migrations (version text PRIMARY KEY);
    CREATE TABLE vehicles (id integer PRIMARY KEY, type text, name text, wheels integer);
    CREATE TABLE shop_racks (id integer PRIMARY KEY, name text);
    CREATE TABLE teams (id integer PRIMARY KEY);
    CREATE TABLE members (id integer PRIMARY KEY, team_id integer REFERENCES teams, vehicle_id integer REFERENCES vehicles)`;

  it('take the advice for a class that the database does not show', async () => {
    const database = await sqlite.create(SCHEMA);
    const files = (name) => ({ 'x.yml': `_fixture:\n  model_class: ${name}\nmini:\n  name: Mini\n` });
    const { text } = await failureOf(loadFiles(database, files('Car')));
    expect(text).to.include('no table or subclass is named Car').and.include('Car: {extends: PARENT}');
    database.config = configFile({ Car: { extends: 'vehicles' }, Shelf: { table: 'shop_racks' } });
    expect((await loadFiles(database, files('Car'))).warnings.join()).to.include('Add `type: Car`');
    await loadFiles(database, files('Shelf'));
    expect(await database.query('SELECT v.type, r.name FROM vehicles v, shop_racks r')).to.deep.equal([
      ['Car', 'Mini'],
    ]);
  });

  it('find a namespaced table from the path of a single file', async () => {
    const database = await sqlite.create(SCHEMA);
    await load({
      db: database.url,
      inputs: [join(folderWith({ 'shop/racks.yml': 'a: {name: x}' }), 'shop/racks.yml')],
    });
    expect(await database.query('SELECT name FROM shop_racks')).to.deep.equal([['x']]);
  });

  it('may have other YAML in their subfolders, which one warning names', async () => {
    const database = await sqlite.create(SCHEMA);
    const others = { 'cassettes/login.yml': 'recorded_with: VCR', 'locales/en.yml': 'en: {hello: Hello}' };
    const inputs = [folderWith({ 'teams.yml': 'a: {}', ...others })];
    const { inserted, warnings } = await load({ db: database.url, inputs });
    expect(inserted).to.equal(1);
    expect(warnings).to.have.length(1);
    expect(warnings[0]).to.match(/login\.yml was left out.*en\.yml/);
  });

  it('warn of text that is a symbol only by accident', async () => {
    const files = { 'vehicles.yml': 'a:\n  name: :mini\nb:\n  name: ::1\n' };
    const { warnings } = await loadFiles(await sqlite.create(SCHEMA), files);
    expect(warnings).to.have.length(1);
    expect(warnings[0]).to.include('::1 in vehicles.name was stored as ":1"');
  });

  const refusals = [
    ['vehicles.yml', 'a: {wheels: four}', 'enums: {wheels: {four: NUMBER}}'],
    [
      'vehicles.yml',
      'a: {wheels: four}',
      "none of its enum's names: two",
      { vehicles: { enums: { wheels: { two: 2 } } } },
    ],
    ['vehicles.yml', 'a: {}', 'no field "wheel"', { vehicles: { enums: { wheel: { two: 2 } } } }],
    ['vehicles.yml', 'a: {wheels: 1.5}', 'whole number'],
    ['vehicles.yml', 'a: {wheels: 4x4}', 'wheels: "4x4" is not a'],
    ['vehicles.yml', 'a: {wheels: [4]}', 'whole number'],
    ['teams.yml', 'a: {members: ada}', 'members: unknown field'],
  ];
  for (const [name, content, reason, models] of refusals) {
    it(`are refused: ${content}, with ${reason}`, async () => {
      const database = Object.assign(await sqlite.create(SCHEMA), { config: models && configFile(models) });
      expect((await failureOf(loadFiles(database, { [name]: content }))).text).to.include(reason);
    });
  }

  describe('with Ruby', () => {
    needs('ActiveRecord');

    it('load once the advised code has rendered their ERB', async () => {
      const database = await sqlite.create(SCHEMA);
      const root = folderWith({
        'test/fixtures/vehicles.yml':
          '<% 2.times do |n| %>\nv<%= n %>:\n  wheels: <%= 2.days.in_hours.to_i + n %>\n<% end %>\n',
        'test/fixtures/shop/racks.yml': 'a:\n  id: <%= ActiveRecord::FixtureSet.identify(:george) %>\n',
        'test/fixtures/files/sample.yml': '<%= raise %>',
      });
      const { text } = await failureOf(load({ db: database.url, inputs: [join(root, 'test/fixtures')] }));
      const [, code] = /rails runner -e test '(.*)'/.exec(text);
      activeRecord(database, `require 'active_support/all'\nDir.chdir(${JSON.stringify(root)})\n${code}`);
      await load({ db: database.url, inputs: [join(root, 'tmp/test/fixtures')] });
      expect(await database.query('SELECT wheels, r.id FROM vehicles, shop_racks r ORDER BY 1')).to.deep.equal([
        ['48', '380982691'],
        ['49', '380982691'],
      ]);
    });

    it('give the very text of YAML.dump for any list or map', async () => {
      const pieces = [
        ...' \n\t:#-?"\'\\[{!.,_01é€😀',
        ' ',
        '\n\n',
        'no',
        '---',
        '<<',
        'several short words',
        'x'.repeat(50),
      ];
      const text = fc.array(fc.constantFrom(...pieces), { maxLength: 12 }).map((some) => some.join(''));
      const { value } = fc.letrec((tie) => ({
        value: fc.oneof(
          { maxDepth: 3 },
          text,
          fc.constantFrom(null, true, 5, 2.5),
          fc.array(tie('value'), { maxLength: 3 }),
          fc.dictionary(text, tie('value'), { maxKeys: 3 }),
        ),
      }));
      const lists = fc.sample(value, { numRuns: 1000, seed: 1 }).map((item) => JSON.stringify([item]));
      const file = lists.map((list, at) => `r${at}:\n  v: ${list}\n`).join('');
      const path = join(folderWith({ 'a.yml': file }), 'a.yml');
      const expected = activeRecord(
        await sqlite.create(),
        `YAML.load_file(${JSON.stringify(path)}).values.map { |record| YAML.dump(record['v']) }`,
      );
      const { records } = await readFixture('a.yml', file);
      expect(records.map(({ members }) => dumpYaml(rubyValueOf(members[0][1])))).to.deep.equal(expected);
    });
  });
});
