import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { load as loadFiles } from '../../dist/src/index.js';
import { railsPlural } from '../../dist/src/model/rails-plural.js';
import { temporaryFolder } from '../support/cleanup.js';
import { onEachEngine, rowsIn, sqlite } from '../support/databases.js';
import { configFile, dump, inspect, load, migrate } from '../support/poly.js';
import { recipeFile } from '../support/recipes.js';
import { needs } from '../support/tools.js';
import { activeRecord } from './judges.js';

const ZOO_SCHEMA = `
  ActiveRecord::Schema.define do
    create_table(:zoo_animals) { |t| t.string :type, index: true; t.string :name, null: false; t.integer :tricks; t.integer :lives }
    create_table(:notes) { |t| t.references :subject, polymorphic: true; t.string :text }
  end`;

const ZOO = `
  class Note < ActiveRecord::Base; belongs_to :subject, polymorphic: true; end
  module Zoo; def self.table_name_prefix = 'zoo_'; end`;

const SINGLE = `${ZOO}
  class Zoo::Animal < ActiveRecord::Base; has_many :notes, as: :subject; end
  class Zoo::Wolf < Zoo::Animal; end
  class Zoo::Lynx < Zoo::Animal; end
  everyone = -> { Zoo::Animal.all.to_a }`;

/** No class names its table: Rails must find each by itself. */
const SEPARATE = `${ZOO}
  class Zoo::Creature < ActiveRecord::Base; self.abstract_class = true; has_many :notes, as: :subject; end
  class Zoo::Animal < Zoo::Creature; end
  class Zoo::Wolf < Zoo::Creature; end
  class Zoo::Lynx < Zoo::Creature; end
  everyone = -> { [Zoo::Animal, Zoo::Wolf, Zoo::Lynx].flat_map(&:all) }`;

const SEED = `
  Zoo::Animal.create!(name: 'stray').notes.create!(text: 'shy')
  Zoo::Wolf.create!(name: 'grey', tricks: 2).notes.create!(text: 'loud')
  Zoo::Lynx.create!(name: 'red', lives: 9).notes.create!(text: 'quick')
  Note.create!(subject_type: 'Zoo::Animal', subject_id: 50, text: 'gone')`;

/** Each object with its notes, and each note with its object. */
const READ = `
  [everyone.().sort_by(&:name).map { |a| [a.class.name, a.name, a.try(:tricks) || a.try(:lives), a.notes.map(&:text)] },
   Note.order(:text).map { |note| [note.text, note.subject&.name] }]`;

const AS_SEEDED = [
  [
    ['Zoo::Wolf', 'grey', 2, ['loud']],
    ['Zoo::Lynx', 'red', 9, ['quick']],
    ['Zoo::Animal', 'stray', null, ['shy']],
  ],
  [
    ['gone', null],
    ['loud', 'grey'],
    ['quick', 'red'],
    ['shy', 'stray'],
  ],
];

onEachEngine('ActiveRecord', (engine) => {
  needs('ActiveRecord');

  it('reads and writes a single table, its separate tables, and what comes back from them', async () => {
    const database = await engine.create();
    expect(activeRecord(database, [ZOO_SCHEMA, SINGLE, SEED, READ].join('\n'))).to.deep.equal(AS_SEEDED);
    const fromSingle = await dump(database);

    await migrate(database, 'abstract');
    const cub = "Zoo::Wolf.create!(name: 'young', tricks: 0).notes.create!(text: 'small')";
    expect(activeRecord(database, `${SEPARATE}\nbefore = ${READ}\n${cub}\nbefore`)).to.deep.equal(AS_SEEDED);
    expect(await load(database, fromSingle)).to.include({ inserted: 0, updated: 0 });
    const fromSeparate = await dump(database);
    expect(await load(database, fromSeparate)).to.include({ inserted: 0, updated: 0 });

    const withCub = [
      [...AS_SEEDED[0], ['Zoo::Wolf', 'young', 0, ['small']]],
      [...AS_SEEDED[1], ['small', 'young']],
    ];
    await migrate(database, 'mti');
    expect(await database.tables()).to.include.members(['zoo_wolves', 'zoo_lynxes']);
    await migrate(database, 'sti');
    expect(activeRecord(database, SINGLE + READ)).to.deep.equal(withCub);

    const empty = await engine.create();
    activeRecord(empty, `${ZOO_SCHEMA}\nnil`);
    await load(empty, fromSeparate);
    expect(activeRecord(empty, SINGLE + READ)).to.deep.equal(withCub);
  });

  it('finds objects of the base class however their type is spelled, and each keeps its spelling', async () => {
    const database = await engine.create();
    const insert = "INSERT INTO zoo_animals (type, name) VALUES ('', 'blank'), ('Zoo::Animal', 'named')";
    activeRecord(database, [ZOO_SCHEMA, SINGLE, SEED, `Note.connection.execute("${insert}")`, 'nil'].join('\n'));
    const before = await rowsIn(database);
    await migrate(database, 'abstract');
    expect(activeRecord(database, `${SEPARATE}\nZoo::Animal.order(:name).map(&:name)`)).to.deep.equal([
      'blank',
      'named',
      'stray',
    ]);
    await migrate(database, 'sti');
    expect(await rowsIn(database)).to.deep.equal(before);
  });

  it('reads tables that were merged as one class and its subclasses', async () => {
    const database = await engine.create();
    const note = 'class Note < ActiveRecord::Base; belongs_to :subject, polymorphic: true; end';
    activeRecord(
      database,
      `ActiveRecord::Schema.define do
         %i[articles opinions].each { |name| create_table(name) { |t| t.string :title } }
         create_table(:notes) { |t| t.references :subject, polymorphic: true }
       end
       ${note}
       class Article < ActiveRecord::Base; end
       class Opinion < ActiveRecord::Base; end
       [Article.create!(title: 'a'), Opinion.create!(title: 'o')].map { |subject| Note.create!(subject: subject).id }`,
    );
    database.config = configFile({
      publication: { abstract: true },
      articles: { extends: 'publication' },
      opinions: { extends: 'publication' },
    });
    await migrate(database, 'sti');
    const read = `${note}
      class Publication < ActiveRecord::Base; has_many :notes, as: :subject; end
      class Article < Publication; end
      class Opinion < Publication; end
      Opinion.create!(title: 'new')
      Publication.order(:id).map { |one| [one.class.name, one.title, one.notes.map(&:id)] }`;
    expect(activeRecord(database, read)).to.deep.equal([
      ['Article', 'a', [1]],
      ['Opinion', 'o', [2]],
      ['Opinion', 'new', []],
    ]);
  });

  it('finds the delegated types of entries that were loaded under new ids', async () => {
    const database = Object.assign(await engine.create(), { config: recipeFile("Rails' delegated types") });
    const models = `
      class Entry < ActiveRecord::Base; delegated_type :entryable, types: %w[Message Access::Notice]; end
      class Message < ActiveRecord::Base; has_one :entry, as: :entryable; end
      module Access; class Notice < ActiveRecord::Base; has_one :entry, as: :entryable; end; end`;
    activeRecord(
      database,
      `ActiveRecord::Schema.define do
         create_table(:entries) { |t| t.references :entryable, polymorphic: true, null: false, index: { unique: true } }
         %i[messages notices].each { |name| create_table(name) { |t| t.string :body } }
       end
       ${models}
       [Message.new(body: 'm'), Access::Notice.new(body: 'n')].map { |one| Entry.create!(entryable: one).id }`,
    );
    const { inserted, warnings } = await load(database, await dump(database), { onConflict: 'renumber' });
    expect({ inserted, warnings }).to.deep.equal({ inserted: 4, warnings: [] });
    const read =
      'Entry.order(:id).map { |entry| [entry.entryable.body, entry.entryable.id, entry.entryable.entry.id] }';
    expect(activeRecord(database, `${models}\n${read}`)).to.deep.equal([
      ['m', 1, 1],
      ['n', 1, 2],
      ['m', 2, 3],
      ['n', 2, 4],
    ]);
  });

  it('makes the same rows of its fixtures as poly does', async () => {
    const folder = temporaryFolder();
    const files = {
      keepers: 'DEFAULTS: &DEFAULTS\n  name: $LABEL\nann:\n  <<: *DEFAULTS\nbo:\n  id: 7\n  name: "Bo: ż"\n',
      animals:
        'rex:\n  type: Dog\n  keeper: ann\n  tags: calm, old\n  tame: true\n  born: 2020-02-29\n  weight: 12.50\nstray:\n  keeper: :ann\n  tags: [old]\n  tame: no\n',
      tags: '_fixture:\n  ignore: base\nbase:\n  name: x\ncalm:\n  name: $LABEL-ish\nold: {}\n',
      notes: 'first:\n  subject: rex (Animal)\n  seen_at: 2024-01-02 03:04:05\nsecond:\n  subject: rex (Dog)\n',
    };
    for (const [name, text] of Object.entries(files)) writeFileSync(join(folder, `${name}.yml`), text);
    const schema = `ActiveRecord::Schema.define do
        %i[keepers tags].each { |name| create_table(name) { |t| t.string :name, default: 'none' } }
        create_table(:animals) { |t| t.string :type; t.references :keeper; t.boolean :tame; t.date :born; t.decimal :weight, precision: 5, scale: 2 }
        create_join_table :animals, :tags
        create_table(:notes) { |t| t.references :subject, polymorphic: true; t.datetime :seen_at }
      end`;
    const [byRails, byPoly] = [await engine.create(), await engine.create()];
    activeRecord(
      byRails,
      `${schema}
       require 'active_record/fixtures'
       class Keeper < ActiveRecord::Base; end
       class Tag < ActiveRecord::Base; end
       class Animal < ActiveRecord::Base; belongs_to :keeper; has_and_belongs_to_many :tags; end
       class Dog < Animal; end
       class Note < ActiveRecord::Base; belongs_to :subject, polymorphic: true; end
       ActiveRecord::FixtureSet.create_fixtures(${JSON.stringify(folder)}, ${JSON.stringify(Object.keys(files))}).size`,
    );
    activeRecord(byPoly, `${schema}\nnil`);
    await loadFiles({ db: byPoly.url, inputs: [folder] });
    const [expected, actual] = [await rowsIn(byRails), await rowsIn(byPoly)];
    expect(expected.animals_tags).to.have.length(3);
    for (const table of [...Object.keys(files), 'animals_tags'])
      expect(actual[table], table).to.deep.equal(expected[table]);
  });
});

describe('ActiveRecord', () => {
  needs('ActiveRecord');

  it('makes the same plurals as poly does for its new tables', async () => {
    const words =
      `taxi staff leaf wolf knife giraffe hero tomato person sales_person human woman child ox fox mouse house
      quiz matrix index vertex octopus cactus virus status bus axis analysis datum medium media criterion foot tooth sheep
      gold_fish fish series news money equipment company day soliloquy church dish class alias sex move zombie hive tax
      software aircraft specimen pizza pasta bias car2`.split(/\s+/);
    const plurals = activeRecord(await sqlite.create(), `${JSON.stringify(words)}.map(&:pluralize)`);
    expect(words.map(railsPlural)).to.deep.equal(plurals);
  });

  it('keeps apart the tables of classes that differ only in their module', async () => {
    const database = await sqlite.create(`CREATE TABLE ar_internal_metadata (key text PRIMARY KEY);
      CREATE TABLE users (id $ID, type text); INSERT INTO users (type) VALUES ('Admin::User'), ('Shop::Clerk'), ('Bank::Clerk'), ('Shop::Guest')`);
    await migrate(database, 'mti');
    expect((await inspect(database)).hierarchies[0].models.map(({ table }) => table)).to.have.members([
      'users',
      'admin_users',
      'bank_clerks',
      'shop_clerks',
      'guests',
    ]);
  });
});
