import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { expect } from 'chai';
import * as library from '../../dist/src/index.js';
import { temporaryFolder } from '../support/cleanup.js';
import { mysql, onEachEngine, postgres, rowsIn, sqlite } from '../support/databases.js';
import { emptyEstate, flat } from '../support/estate.js';
import { failureOf, poly, projectPath, recordsIn } from '../support/poly.js';
import { loadFiles, readFixture } from './reading.js';

const listingsIn = async (database) => (await recordsIn(database)).filter(({ model }) => model.startsWith('estate.'));

onEachEngine('A flat export', (engine) => {
  it('loads as in api-export.json, and is then unchanged', async () => {
    const database = await emptyEstate(engine);
    const options = { db: database.url, inputs: [projectPath('fixtures/cases/api-export.json')] };
    expect(await library.load(options)).to.deep.include({ inserted: 2, warnings: [] });
    expect(
      (await listingsIn(database)).map(({ model, pk, fields }) => [model, pk, fields.title, fields.floor]),
    ).to.deep.equal([
      ['estate.realestate', 1, 'Barn', undefined],
      ['estate.flat', 2, 'Loft', 3],
    ]);
    expect(await library.load(options)).to.include({ unchanged: 2 });
  });

  it('has its type in type, a class path, --type-field, --model or the name of the file', async () => {
    const database = await emptyEstate(engine);
    const ways = [
      ['a.json', { type: 'flat' }],
      ['a.json', { class: ['RealEstate', 'Flat'] }],
      ['a.json', { kind: 'estate.flat' }, { typeField: 'kind' }],
      ['a.json', {}, { model: 'flat' }],
      ['flats.jsonl', {}],
      ['a.yaml', { __typename: 'Flat' }],
    ];
    for (const [id, [name, type, options]] of ways.entries())
      await loadFiles(database, { [name]: JSON.stringify([flat({ id, ...type })]) }, options);
    expect((await listingsIn(database)).map(({ model }) => model)).to.deep.equal(ways.map(() => 'estate.flat'));
  });

  it('is refused where nothing gives its type', async () => {
    const database = await emptyEstate(engine);
    for (const type of [{}, { type: 'sale' }])
      expect((await failureOf(loadFiles(database, { 'a.json': JSON.stringify([flat(type)]) }))).text).to.include(
        '--type-field',
      );
  });

  it("keeps a discriminator's value as it is, and a subtype's field that is named model", async () => {
    const database = await engine.create(`
      CREATE TABLE pets (id integer PRIMARY KEY, type text); INSERT INTO pets VALUES (1, 'Dog');
      CREATE TABLE vehicle (id integer PRIMARY KEY);
      CREATE TABLE car (vehicle_ptr_id integer PRIMARY KEY REFERENCES vehicle (id), model text)`);
    await loadFiles(database, {
      'pets.csv': 'id,type\n2,Dog\n3,dogs\n',
      'vehicles.csv': 'id,model,type\n1,Golf,Car\n',
    });
    expect((await database.query('SELECT type FROM pets ORDER BY id')).flat()).to.deep.equal(['Dog', 'Dog', 'dogs']);
    expect(await database.query('SELECT * FROM car')).to.deep.equal([['1', 'Golf']]);
  });
});

onEachEngine('The files of sequelize-fixtures', (engine) => {
  const TIMES = '"createdAt" $DATETIME NOT NULL, "updatedAt" $DATETIME NOT NULL';
  const SCHEMA = `
    CREATE TABLE "SequelizeMeta" (name text PRIMARY KEY);
    CREATE TABLE "People" (id $ID, email varchar(50) NOT NULL UNIQUE, photo $BLOB, ${TIMES});
    CREATE TABLE "Cars" (id $ID, make text, "OwnerId" integer REFERENCES "People" (id), ${TIMES});
    CREATE TABLE "Projects" (id $ID, name varchar(50) NOT NULL UNIQUE, ${TIMES});
    CREATE TABLE "PeopleProjects" ("PersonId" integer REFERENCES "People" (id), "ProjectId" integer REFERENCES "Projects" (id),
      role text, ${TIMES}, PRIMARY KEY ("PersonId", "ProjectId"))`;
  const FILES = {
    'a.json': JSON.stringify([
      { model: 'Person', data: { id: 5, email: 'jo@example.com', photo: 'test' } },
      { model: 'Car', data: { id: 1, make: 'no', Owner: { email: 'jo@example.com' } } },
      { model: 'Car', keys: ['id'], data: { id: 2, make: '007', OwnerId: 5 } },
      { model: 'Project', data: { name: 'Roof', people: [{ email: 'jo@example.com', _through: { role: 'lead' } }] } },
    ]),
    'a.yml': `fixtures:
  - model: Person
    data: {id: 5, email: jo@example.com, photo: !!binary dGVzdA==}
  - model: Car
    data:
      id: 1
      make: no
      owner: {email: jo@example.com}
  - {model: Car, data: {id: 2, make: 007, owner: 5}}
  - model: Project
    data:
      name: Roof
      PeopleProjects:
        - {id: 5, _through: {role: lead}}
`,
  };
  for (const [name, content] of Object.entries(FILES)) {
    it(`load with their associations, and are then unchanged: ${name}`, async () => {
      const database = await engine.create(SCHEMA);
      await loadFiles(database, { [name]: content });
      expect(await database.query('SELECT make, "OwnerId" FROM "Cars" ORDER BY id')).to.deep.equal([
        ['no', '5'],
        ['007', '5'],
      ]);
      expect(await database.query('SELECT "PersonId", "ProjectId", role FROM "PeopleProjects"')).to.deep.equal([
        ['5', '1', 'lead'],
      ]);
      expect(await database.query('SELECT length(photo) FROM "People"')).to.deep.equal([['4']]);
      expect(await loadFiles(database, { [name]: content })).to.include({ inserted: 0, updated: 0 });
    });
  }

  it('get a warning where `keys` are not what records are matched by', async () => {
    const records = [
      { model: 'Car', keys: ['make'], data: { make: 'a' } },
      { model: 'Project', keys: ['name'], data: { name: 'Roof' } },
    ];
    const { warnings } = await loadFiles(await engine.create(SCHEMA), { 'a.json': JSON.stringify(records) });
    expect(warnings).to.have.length(1);
    expect(warnings[0]).to.include('give Cars `naturalKey: [make]`');
  });

  it('are refused where no object meets a condition', async () => {
    const files = { 'a.json': '[{"model": "Car", "data": {"Owner": {"photo": "a"}}}]' };
    expect((await failureOf(loadFiles(await engine.create(SCHEMA), files))).text).to.include(
      'no People has {"photo": "a"}',
    );
  });
});

onEachEngine("Rails' fixtures", (engine) => {
  const SCHEMA = `
    CREATE TABLE ar_internal_metadata ("key" text PRIMARY KEY, value text);
    CREATE TABLE monkeys (id $ID, type varchar(50), name text, born $DATETIME, created_at $DATETIME NOT NULL);
    CREATE TABLE pirates (id $ID, name text, monkey_id integer REFERENCES monkeys (id));
    CREATE TABLE fruits (id $ID, name text, eater_type varchar(50), eater_id bigint);
    CREATE TABLE fruits_monkeys (fruit_id bigint NOT NULL, monkey_id bigint NOT NULL)`;
  const GEORGE = '380982691';
  const FILES = {
    'monkeys.yml': `# Read about fixtures
DEFAULTS: &DEFAULTS
  name: $LABEL the monkey
  born: 2020-01-02 03:04:05 UTC
george:
  <<: *DEFAULTS
  type: Chimp
  fruits: apple, pear
`,
    'crew.yml': `_fixture:\n  model_class: Pirate\n  ignore: base\nbase: {name: a}\nreginald:\n  id: 7\n  name: !binary Q2Fmw6k=\n  monkey: :george\n`,
    'fruits.yml': '--- !omap\n- apple:\n    name: apple\n    eater: george (Monkey)\n- pear:\n    name: pear\n',
    'pirates.yml': '# one:\n#   name: a\n',
  };

  it('load by label, with polymorphic references and links, and are then unchanged', async () => {
    const database = await engine.create(SCHEMA);
    await loadFiles(database, FILES);
    expect(await database.query('SELECT id, type, name FROM monkeys')).to.deep.equal([
      [GEORGE, 'Chimp', 'george the monkey'],
    ]);
    expect((await database.query('SELECT born FROM monkeys'))[0][0]).to.match(/^2020-01-02 03:04:05/);
    expect(await database.query('SELECT * FROM pirates')).to.deep.equal([['7', 'Café', GEORGE]]);
    expect(
      await database.query(
        'SELECT name, eater_type, eater_id, monkey_id FROM fruits JOIN fruits_monkeys ON fruit_id = id ORDER BY name',
      ),
    ).to.deep.equal([
      ['apple', 'Monkey', GEORGE, GEORGE],
      ['pear', null, null, GEORGE],
    ]);
    expect(await loadFiles(database, FILES)).to.include({ inserted: 0, updated: 0 });
  });

  // MySQL has no type for a UUID.
  if (engine !== mysql)
    it('get a UUID from their label', async () => {
      const database = await engine.create(`CREATE TABLE monkeys (id uuid PRIMARY KEY);
      CREATE TABLE pirates (id $ID, monkey_id uuid REFERENCES monkeys (id))`);
      await loadFiles(database, { 'monkeys.yml': 'george: {}\n', 'pirates.yml': 'one:\n  monkey: george\n' });
      expect(await database.query('SELECT monkey_id FROM pirates')).to.deep.equal([
        ['cd6a9e3b-1b93-5f18-b25c-a4218d3f5849'],
      ]);
    });

  if (engine === postgres) return;
  const refusals = [
    ['pirates.yml', 'one:\n  name: <%= 1 + 1 %>\n', 'pirates.yml:2 this is ERB'],
    ['stdin', '<% 3.times do %>\none: {}\n<% end %>\n', 'stdin:1 this is ERB'],
    ['pirates.yml', 'one:\n  name: !ruby/object:Name {}\n', 'needs its own language'],
    ['pirates.yml', 'one:\n  monkey: nobody\n', 'monkey'],
    ['pirates.yml', 'one: {}\n---\ntwo: {}\n', 'pirates.yml:2 a second document'],
    ['ships.yml', 'one: {}\n', 'no table has the name of this file'],
  ];
  for (const [name, content, reason] of refusals) {
    it(`are refused: ${JSON.stringify(content)}`, async () => {
      expect((await failureOf(loadFiles(await engine.create(SCHEMA), { [name]: content }))).lines.join()).to.include(
        reason,
      );
    });
  }
});

describe('Inputs', () => {
  const SCHEMA = `CREATE TABLE owner (id integer PRIMARY KEY, name text);
    CREATE TABLE pet (id integer PRIMARY KEY, owner_id integer REFERENCES owner (id))`;

  it('may be a folder, files and stdin together, in any format and order', async () => {
    const [database, cwd] = [await sqlite.create(SCHEMA), temporaryFolder()];
    mkdirSync(join(cwd, 'seeds/more'), { recursive: true });
    writeFileSync(join(cwd, 'seeds/pets.csv.gz'), gzipSync('id,owner\n1,1\n2,2\n3,3\n'));
    writeFileSync(join(cwd, 'seeds/owners.yml'), '- {id: 1}\n');
    writeFileSync(join(cwd, 'export.txt'), '{"type": "Owner", "id": 2}\n');
    const { status, stderr } = await poly(['load', '--db', database.url, 'seeds', 'export.txt', '-'], {
      cwd,
      input: 'Type\tId\nowner\t3\n',
    });
    expect(status, stderr).to.equal(0);
    expect(stderr).to.include('seeds also holds more, which poly reads only if you name them.');
    expect(await database.query('SELECT count(*) FROM pet JOIN owner ON owner.id = owner_id')).to.deep.equal([['3']]);
  });

  it('load nothing if the last is bad, and say so without a stack trace', async () => {
    const [database, cwd] = [await sqlite.create(SCHEMA), temporaryFolder()];
    writeFileSync(join(cwd, 'owners.csv'), 'id,name\n1,Jo\n');
    writeFileSync(join(cwd, 'pets.csv'), 'id,owner\n1,1\n2,"1\n');
    const { status, stderr } = await poly(['load', '--db', database.url, '.'], { cwd });
    expect(status).to.equal(1);
    expect(stderr)
      .to.include('pets.csv:3')
      .and.to.include('Nothing was loaded.')
      .and.not.to.match(/^\s+at /m);
    expect(await rowsIn(database)).to.deep.equal({ owner: [], pet: [] });
  });

  const contents = {
    '{"poly": 1, "objects": []}': 'json poly',
    '\n[\n {"model": "t", "fields": {}}]': 'json django',
    'poly: 1\nobjects: []\n': 'yaml poly',
    '# Seeds\n---\n- model: t\n  fields: {}\n': 'yaml django',
    'fixtures:\n- model: t\n  data: {}\n': 'yaml sequelize',
    '# Monkeys\rgeorge:\r  name: a\r': 'yaml rails',
    '<?xml version="1.0"?><django-objects/>': 'xml django',
    'Report: spring\n\nid;name\n1;a\n': 'csv flat',
    'model,pk,poly\nt,1,"{""poly"": 1}"\n': 'csv poly',
  };
  for (const [content, expected] of Object.entries(contents)) {
    it(`are known by their content: ${expected}`, async () => {
      const { syntax, style } = await readFixture('stdin', content);
      expect(`${syntax} ${style}`).to.equal(expected);
    });
  }
});
