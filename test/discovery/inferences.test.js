import { expect } from 'chai';
import { temporaryFile } from '../support/cleanup.js';
import { onEachEngine, rowsIn, sqlite } from '../support/databases.js';
import {
  check,
  configFile,
  dump,
  failureOf,
  fixture,
  inspect,
  load,
  migrate,
  poly,
  recordsIn,
  succeed,
} from '../support/poly.js';

const RAILS = 'CREATE TABLE ar_internal_metadata (name text);';

const modelsIn = async (database) => (await inspect(database)).hierarchies.flatMap(({ models }) => models);

const outline = async (database) =>
  (await modelsIn(database)).map(({ label, parent }) => (parent ? `${label} < ${parent}` : label));

const inferencesIn = async (database, strength) =>
  (await modelsIn(database)).flatMap(({ inferences }) => inferences.filter((one) => one.strength === strength));

/** Gives the database a config of the lines that `inspect` printed. */
function paste(database, lines) {
  const text = ['version: 1', 'models:', ...lines.map((line) => `  ${line}`)].join('\n');
  database.config = temporaryFile('poly.config.yaml', text);
}

const followSuggestions = async (database) =>
  paste(
    database,
    (await inferencesIn(database, 'weak')).map(({ config }) => config),
  );

const keyed = (table, parent, more = '') =>
  `CREATE TABLE ${table} (id integer PRIMARY KEY REFERENCES ${parent} (id)${more});`;

onEachEngine("One table that shares its parent's key", (engine) => {
  const SCHEMA = `CREATE TABLE logins (id integer PRIMARY KEY, email text NOT NULL); ${keyed('bios', 'logins', ', about text')}`;
  const logins = () =>
    engine.create(`${SCHEMA} INSERT INTO logins VALUES (1, 'a'), (2, 'b'); INSERT INTO bios VALUES (1, 'x')`);

  it('is a one-to-one for a dump, a load and a migration', async () => {
    const [source, target] = [await logins(), await engine.create(`${SCHEMA} INSERT INTO logins VALUES (1, 'a')`)];
    expect((await recordsIn(source, { exclude: ['bios'] })).map(({ pk }) => pk)).to.deep.equal([1, 2]);
    await load(target, await dump(source));
    expect(await rowsIn(target)).to.deep.equal(await rowsIn(source));
    expect((await failureOf(migrate(source, 'abstract', { all: true }))).text)
      .to.include('no class hierarchy')
      .and.to.include('`bios: {extends: logins}`');
    await followSuggestions(source);
    expect(await outline(source)).to.deep.equal(['logins', 'bios < logins']);
  });

  it('is a subclass for a fixture whose header says so', async () => {
    const target = await engine.create(SCHEMA);
    const objects = [
      { model: 'bios', pk: 1, fields: { about: 'x', email: 'a' } },
      { model: 'logins', pk: 2, fields: { email: 'b' } },
    ];
    const models = { logins: { discriminator: null }, bios: { extends: 'logins' } };
    await load(target, JSON.stringify({ poly: 1, models, objects }));
    expect(await rowsIn(target)).to.deep.equal(await rowsIn(await logins()));
  });
});

describe("A table that shares its parent's key", () => {
  const people = (rows) => `CREATE TABLE people (id $ID, type text); INSERT INTO people VALUES ${rows};`;
  const PLAIN = 'CREATE TABLE people (id $ID); INSERT INTO people VALUES (1), (2), (3);';
  const filled = (table, parent, ...ids) =>
    `${keyed(table, parent)} INSERT INTO ${table} VALUES (${ids.join('), (')});`;
  const SIBLINGS = PLAIN + filled('staff', 'people', 1, 2) + filled('guests', 'people', 3);
  const CASES = {
    'is a subclass beside a disjoint sibling, and so is one below it': [
      SIBLINGS + filled('chiefs', 'staff', 1),
      ['people', 'guests < people', 'staff < people', 'chiefs < staff'],
    ],
    'is a one-to-one in a chain of such tables': [
      PLAIN + filled('bios', 'people', 1) + filled('drafts', 'bios', 1),
      ['bios', 'drafts', 'people'],
    ],
    "is a subclass where it has all the rows of a type column's value": [
      people("(1, 'S'), (2, 'P')") + filled('staff', 'people', 1),
      ['P', 'S < P'],
    ],
    'is a one-to-one where those values are plain words': [
      people("(1, 'online'), (2, 'store')") + filled('shipments', 'people', 1),
      ['people', 'shipments'],
    ],
    'is a one-to-one of a single table whose types it cuts across': [
      people("(1, 'Clerk'), (2, 'Clerk'), (3, 'Guest')") + filled('bios', 'people', 1),
      ['bios', 'people', 'Clerk < people', 'Guest < people'],
    ],
    'is a one-to-one beside subclasses that a discriminator names, though no row is in both': [
      people("(1, 'staff'), (2, 'people'), (3, 'people')") + filled('staff', 'people', 1) + filled('bios', 'people', 2),
      ['bios', 'people', 'staff < people'],
    ],
  };
  for (const [name, [sql, expected]] of Object.entries(CASES))
    it(name, async () => expect(await outline(await sqlite.create(sql))).to.deep.equal(expected));

  it('is a subclass for a config that gives it a default for a field of its parent', async () => {
    const database = await sqlite.create(`CREATE TABLE people (id $ID, name text); ${keyed('staff', 'people')}`);
    database.config = configFile({ staff: { defaults: { name: 'new' } } });
    expect(await outline(database)).to.deep.equal(['people', 'staff < people']);
  });

  it('stays a one-to-one while its parent changes its layout', async () => {
    const database = await sqlite.create(people("(1, 'Clerk'), (2, 'Guest')") + keyed('bios', 'people'));
    const before = await outline(database);
    expect(before).to.include('bios');
    for (const layout of ['mti', 'sti']) {
      await migrate(database, layout);
      expect(await outline(database)).to.deep.equal(before);
    }
  });

  it("is not left out of its parent's table in silence", async () => {
    const { url } = await sqlite.create(SIBLINGS);
    const { stderr } = await poly(['dump', '-e', 'guests', '--db', url]);
    expect(stderr).to.include('left out of people too').and.to.include('`guests: {extends: null}`');
  });
});

onEachEngine('A `type` column of plain words', (engine) => {
  const SCHEMA = 'CREATE TABLE alerts (id $ID, type varchar(20) NOT NULL, link text);';

  for (const [first, second, marks] of [
    ['info', 'warning', ''],
    ['INFO', 'WARNING', ''],
    ['info', 'warning', RAILS],
  ]) {
    it(`is an ordinary field with ${first} and ${second}${marks && ' in a Rails database'}`, async () => {
      const database = await engine.create(
        `${marks + SCHEMA} INSERT INTO alerts VALUES (1, '${first}', NULL), (2, '${second}', '/x')`,
      );
      expect(await outline(database)).to.deep.equal(['alerts']);
      expect(await recordsIn(database, { models: ['alerts'], where: `type = '${first}'` })).to.deep.equal([
        { model: 'alerts', pk: 1, fields: { link: null, type: first } },
      ]);
      const [rows, text] = [await rowsIn(database), await dump(database)];
      await database.exec("UPDATE alerts SET type = 'Changed'");
      expect(await load(database, text)).to.include({ updated: 2 });
      expect(await rowsIn(database)).to.deep.equal(rows);
    });
  }

  it('is a discriminator for a header or a config that names its types, and the error says how', async () => {
    const database = await engine.create(`${SCHEMA} INSERT INTO alerts VALUES (1, 'info', NULL)`);
    expect((await failureOf(load(database, fixture([['info', 2]])))).text).to.include(
      '`alerts: {discriminator: type}`',
    );
    const models = { alerts: { discriminator: 'type' }, warning: { extends: 'alerts', fields: ['link'] } };
    await load(
      database,
      JSON.stringify({ poly: 1, models, objects: [{ model: 'warning', pk: 2, fields: { link: '/x' } }] }),
    );
    database.config = configFile({ warning: { fields: ['link'] } });
    expect(await outline(database)).to.deep.equal(['alerts', 'info < alerts', 'warning < alerts']);
    expect(await recordsIn(database, { models: ['alerts'], where: "type = 'warning'" })).to.deep.equal([
      { model: 'warning', pk: 2, fields: { link: '/x' } },
    ]);
  });
});

onEachEngine('Delegated tables', (engine) => {
  const child = (name) =>
    `CREATE TABLE ${name} (id $ID, size integer NOT NULL, post_id integer NOT NULL UNIQUE REFERENCES post (id));`;
  const SCHEMA = `CREATE TABLE post (id $ID, type varchar(10) NOT NULL); ${child('clip') + child('essay')}`;

  it('are plain tables, and subclasses with the suggested config', async () => {
    const database = await engine.create(`${SCHEMA} INSERT INTO post VALUES (1, 'Clip'), (2, 'Essay');
      INSERT INTO clip VALUES (5, 3, 1); INSERT INTO essay VALUES (5, 4, 2)`);
    expect(await outline(database)).to.deep.equal(['clip', 'essay', 'post']);
    const target = await engine.create(SCHEMA);
    await load(target, await dump(database));
    expect(await rowsIn(target)).to.deep.equal(await rowsIn(database));
    await followSuggestions(database);
    expect(await outline(database)).to.deep.equal(['post', 'Clip < post', 'Essay < post']);
  });
});

onEachEngine("A column that holds another system's ids", (engine) => {
  const BUYERS = 'CREATE TABLE buyers (id $ID, email varchar(20) NOT NULL UNIQUE);';
  const pair = (name) => `CREATE TABLE hooks (id integer PRIMARY KEY, ${name}_type text, ${name}_id text);`;

  /** Buyer 1 gets the id 2 in the target. */
  async function copied(hooks, rows) {
    const source = await engine.create(
      `${BUYERS + hooks} INSERT INTO buyers (email) VALUES ('a'); INSERT INTO hooks VALUES ${rows}`,
    );
    const target = await engine.create(`${BUYERS + hooks} INSERT INTO buyers (email) VALUES ('z')`);
    const { warnings } = await load(target, await dump(source, { naturalKeys: true }));
    return { source, target, warnings: warnings.join('\n') };
  }

  const CASES = {
    'ids of another form': [pair('remote'), "(1, 'buyer', '1'), (2, 'buyer', 'ext_9')"],
    'class names and ids of another form': [pair('external'), "(1, 'Buyer', '1'), (2, 'Buyer', 'ext_9')"],
    'plain words and a missing id': [pair('event'), "(1, 'buyer', '1'), (2, 'buyer', '77')"],
    'types that are no models': [pair('event'), "(1, 'buyer', '1'), (2, 'charge', '1')"],
    'class names and mostly missing ids': [pair('item'), "(1, 'Buyer', '1'), (2, 'Buyer', '77'), (3, 'Buyer', '78')"],
    "a model's name and mostly missing ids": [
      'CREATE TABLE hooks (id integer PRIMARY KEY, buyer_id integer);',
      '(1, 1), (2, 77), (3, 78)',
    ],
  };
  for (const [name, [hooks, rows]] of Object.entries(CASES)) {
    it(`is no reference with ${name}`, async () => {
      const { source, target, warnings } = await copied(hooks, rows);
      expect((await rowsIn(target)).hooks).to.deep.equal((await rowsIn(source)).hooks);
      const [{ config }] = await inferencesIn(source, 'weak');
      expect(warnings).to.include('kept its values').and.to.include(config);
      expect((await check(source)).findings).to.deep.equal([]);
      const related = await recordsIn(source, { models: ['hooks'], withRelated: true });
      expect(related.map(({ model }) => model)).not.to.include('buyers');
      await followSuggestions(source);
      expect(await recordsIn(source, { models: ['hooks'], withRelated: true })).to.have.length(related.length + 1);
    });
  }

  it('follows its objects, with a warning, where the rows bear it out', async () => {
    const { source, target, warnings } = await copied(pair('remote'), "(1, 'buyer', '1')");
    expect(await target.query('SELECT remote_id FROM hooks')).to.deep.equal([['2']]);
    expect(warnings).to.include('followed buyers').and.to.include('references: {remote_id: null}');
    source.config = configFile({ hooks: { generic: [] } });
    expect((await modelsIn(source)).flatMap(({ generic }) => generic)).to.deep.equal([]);
  });

  it('keeps its values when a migration renumbers the objects, and the plan says so', async () => {
    const table = (name) => `CREATE TABLE ${name} (id $ID); INSERT INTO ${name} VALUES (1);`;
    const database = await engine.create(`${table('agents') + table('buyers') + pair('remote')}
      INSERT INTO hooks VALUES (1, 'buyer', '1'), (2, 'agent', '1'), (3, 'buyer', 'ext_9')`);
    database.config = configFile({
      party: { abstract: true },
      agents: { extends: 'party' },
      buyers: { extends: 'party' },
    });
    const { hooks } = await rowsIn(database);
    const [{ renumbered, notes }] = (await migrate(database, 'sti')).plans;
    expect(renumbered).to.equal(1);
    expect(notes.join()).to.include('hooks.remote_id stay');
    expect((await rowsIn(database)).hooks).to.deep.equal(hooks);
  });
});

describe('inspect', () => {
  const SCHEMA = `${RAILS}
    CREATE TABLE crafts (id $ID, type text, wings integer, code text NOT NULL UNIQUE); INSERT INTO crafts VALUES (1, 'Glider', 2, 'g'), (2, 'Sloop', NULL, 's');
    CREATE TABLE people (id $ID, kind text); ${keyed('pilots', 'people') + keyed('sailors', 'people')}
    INSERT INTO people VALUES (1, 'Pilot'), (2, 'Person'); INSERT INTO pilots VALUES (1);
    CREATE TABLE notes (id $ID, craft_id integer, subject_type text, subject_id integer); INSERT INTO notes VALUES (1, 1, 'Person', 2);
    CREATE TABLE crafts_people (craft_id integer REFERENCES crafts (id), person_id integer REFERENCES people (id), PRIMARY KEY (craft_id, person_id));`;

  it('gives each inference one line of config that turns it off', async () => {
    const database = await sqlite.create(SCHEMA);
    const labelled = async () =>
      (await modelsIn(database)).flatMap(({ label, inferences }) =>
        inferences.map((one) => ({ ...one, text: `${label}: ${one.claim}` })),
      );
    const all = await labelled();
    expect(all.map(({ text }) => text)).to.have.members([
      'Person: the column "kind" is the discriminator',
      'Pilot: it extends people',
      'sailors: it extends people',
      'sailors: its rows have "sailors" in the column "kind"',
      'crafts: the column "type" is the discriminator',
      'crafts: its natural key is code',
      'crafts: people is a many-to-many field',
      'Glider: it is a subtype',
      'Glider: it owns wings',
      'Sloop: it is a subtype',
      'notes: subject_type and subject_id are a generic reference',
      'notes: craft_id refers to crafts',
    ]);
    for (const { text, config } of all) {
      paste(database, [config]);
      expect(
        (await labelled()).map((other) => other.text),
        config,
      ).not.to.include(text);
    }
  });

  it('suggests a subclass whose key has its own name, and no pair that is a kind beside an id', async () => {
    const database = await sqlite.create(`CREATE TABLE person (person_id $ID, person_type text);
      CREATE TABLE patient (patient_id integer PRIMARY KEY REFERENCES person (person_id));
      CREATE TABLE region (id $ID, type text, dtype text); INSERT INTO region VALUES (1, 'country', 'Region');
      CREATE TABLE visit (id $ID, card_type text, card_id integer); INSERT INTO visit VALUES (1, 'amex', 4)`);
    expect((await inferencesIn(database, 'weak')).map(({ config }) => config)).to.deep.equal([
      'patient: {extends: person}',
    ]);
    expect((await modelsIn(database)).flatMap(({ generic }) => generic)).to.deep.equal([]);
  });

  it('prints the inferences with those lines, and the weak ones as suggestions', async () => {
    const { url } = await sqlite.create(`${SCHEMA} CREATE TABLE logins (id $ID); ${keyed('bios', 'logins')}`);
    expect(await succeed(['inspect', '--db', url]))
      .to.include('inferred: the framework is rails')
      .and.to.include('turn off: crafts: {discriminator: null}')
      .and.to.include('inferred: subject_type and subject_id are a generic reference')
      .and.to.match(/Suggestion for bios: it may extend logins.*\n.*\n {2}bios: \{extends: logins\}/);
    expect(await succeed(['inspect', 'notes', '--db', url])).to.include(
      'turn off: notes: {references: {craft_id: null}}',
    );
  });
});
