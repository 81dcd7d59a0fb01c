import { expect } from 'chai';
import { ALL_SHAPES, createShape } from '../migrate/all-shapes.js';
import { onEachEngine, sqlite, stateOf } from '../support/databases.js';
import { estate } from '../support/estate.js';
import { inEachLayout } from '../support/layouts.js';
import {
  check,
  configFile,
  failureOf,
  load,
  migrate,
  poly,
  readProjectFile,
  recordsIn,
  retype,
} from '../support/poly.js';

const shape = (engine, name) =>
  createShape(
    engine,
    ALL_SHAPES.find((other) => other.name.includes(name)),
  );
const records = (database) => recordsIn(database, { naturalKeys: true });
const find = (list, model, pk) => list.find((record) => record.model === model && record.pk === pk);

/** Expects the database to hold the records that `edit` makes of its earlier ones, and to have no fault. */
async function expectChange(database, change, edit) {
  const expected = await records(database);
  const result = await change();
  edit((model, pk) => find(expected, model, pk));
  expect(await records(database)).to.have.deep.members(expected);
  expect((await check(database)).findings).to.deep.equal([]);
  return result;
}

function become(record, model, fields = {}) {
  record.model = model;
  Object.assign(record.fields, fields);
  for (const [name, value] of Object.entries(fields)) if (value === undefined) delete record.fields[name];
}

async function expectRefusal(database, change) {
  const before = await stateOf(database);
  const error = await failureOf(change());
  expect(error.message).to.include('Nothing was changed.');
  expect(await stateOf(database)).to.deep.equal(before);
  return error;
}

onEachEngine('retype', (engine) => {
  inEachLayout((arrange, layout) => {
    it('goes down, up and across, and every reference and link follows', async () => {
      const database = await arrange(await estate(engine));
      const down = await expectChange(
        database,
        () =>
          retype(database, 'realestate', 'penthouse', "agent_id = 2 OR model = 'estate.penthouse'", {
            set: { terrace_m2: '7.5' },
          }),
        (record) => {
          become(record('estate.flat', 2), 'estate.penthouse', { terrace_m2: 7.5 });
          record('estate.note', 1).fields.content_type = ['estate', 'penthouse'];
        },
      );
      expect(down).to.deep.include({ retyped: 1, unchanged: 1, followed: { 'estate.note.content_type': 1 } });

      const set = { plot_type: 'roof', cadastral: "it's", survey: '{"m2": 1}' };
      const discard = ['floor', 'has_lift', 'terrace_m2'];
      const across = await expectChange(
        database,
        () => retype(database, 'flat', 'plot', 'floor > 10 -- high up', { set, discard }),
        (record) =>
          become(record('estate.penthouse', 3), 'estate.plot', {
            ...Object.fromEntries(discard.map((name) => [name, undefined])),
            ...{ ...set, survey: { m2: 1 } },
          }),
      );
      expect(Object.keys(across.discarded)).to.have.members(discard.map((name) => `estate.penthouse.${name}`));

      await expectChange(
        database,
        () => retype(database, 'plot', 'realestate', 'pk = 4', { discard: Object.keys(set) }),
        (record) =>
          become(record('estate.plot', 4), 'estate.realestate', {
            plot_type: undefined,
            cadastral: undefined,
            survey: undefined,
          }),
      );
      const last = await records(database);
      await migrate(database, 'mti');
      expect(await records(database)).to.deep.equal(last);
    });

    it('reports lost values, missing values and stranded references together, and a dry run changes nothing', async () => {
      const database = await arrange(await estate(engine));
      const { lines } = await expectRefusal(database, () =>
        retype(database, 'flat', 'plot', 'id = 2', { set: { cadastral: 'C', title: 'New' }, discard: ['has_lift'] }),
      );
      expect(lines).to.deep.equal([
        'estate.flat 1 row with a value in title, which --set would replace (2). To let it go, add --discard title.',
        'estate.flat 1 row with a value in floor, which estate.plot has no place for (2). To let it go, add --discard floor.',
        'estate.flat 1 row with no value for plot_type, which estate.plot requires (2). Add --set plot_type=VALUE.',
        'estate.lease 1 row whose flat leads to a chosen estate.flat, and can lead to no estate.plot (1). Change or delete them first, or leave their targets out with --where.',
      ]);
      const before = await stateOf(database);
      const options = { set: { floor: '0', has_lift: 'false' }, dryRun: true };
      expect(await retype(database, 'realestate', 'flat', 'id < 4', options)).to.include({ retyped: 1, unchanged: 2 });
      expect(await stateOf(database)).to.deep.equal(before);
    });

    it('keeps self-references, links in both directions and rows that would cascade', async () => {
      const database = await arrange(await shape(engine, 'references of every kind'));
      await expectChange(
        database,
        () => retype(database, 'puppy', 'dog', 'TRUE', { discard: ['weeks'] }),
        (record) => become(record('zoo.puppy', 2), 'zoo.dog', { weeks: undefined }),
      );
      const toDog = (where, set) => retype(database, 'cat', 'dog', where, { set, discard: ['tag', 'prey', 'chases'] });
      const { text } = await expectRefusal(database, () => toDog('id = 4'));
      expect(text).to.include('zoo.stamp 1 row whose cat_tag leads').and.to.include('zoo.cat 1 row whose chases leads');
      expect((await expectRefusal(database, () => toDog('id = 3', { rival: '4' }))).text).to.match(
        /no zoo\.dog|no row of zoo_dog|foreign key/i,
      );

      await database.exec('UPDATE zoo_stamp SET cat_tag = NULL');
      await expectChange(
        database,
        () => toDog('TRUE'),
        (record) => {
          for (const pk of [3, 4])
            become(record('zoo.cat', pk), 'zoo.dog', {
              tag: undefined,
              prey: undefined,
              chases: undefined,
              rival: null,
            });
        },
      );
    });

    it("carries values and links over to a sibling's fields of the same name, where they mean the same", async () => {
      const database = await arrange(await shape(engine, 'siblings whose field names clash'));
      const { lines } = await expectRefusal(database, () => retype(database, 'dog', 'cat', 'TRUE'));
      expect(lines.join()).to.include('--discard size').and.to.include('--set vet=VALUE');
      expect(lines).to.have.length(2);
      const options = { set: { vet: '2', code: 'other' }, discard: ['size', 'code'] };
      await expectChange(
        database,
        () => retype(database, 'dog', 'cat', 'TRUE', options),
        (record) => become(record('zoo.dog', 1), 'zoo.cat', { size: 'small', vet: 2, code: 'other' }),
      );
    });

    it("numbers a child's own key, and minds the references and links that hold it", async () => {
      const database = await arrange(await shape(engine, 'a one-to-one child with its own id'));
      await retype(database, 'place', 'restaurant', "name IN ('Park', 'Kiosk')", {
        set: { seats: '1' },
        discard: ['goods'],
      });
      const keys = async () =>
        (await recordsIn(database, { models: ['restaurant'] })).map(({ fields }) => fields.restaurant_id);
      expect(await keys()).to.have.members([1, 2, 3, 4]);
      const close = (where, ...discard) =>
        retype(database, 'restaurant', 'shop', where, { discard: ['seats', 'restaurant_id', ...discard] });
      const { text } = await expectRefusal(database, () => close('id = 3'));
      expect(text).to.include('--discard cuisines').and.to.include('dishes 1 row').and.to.include('licences 1 row');
      // The park's id is the bistro's own key.
      await expectChange(
        database,
        () => close('id = 1'),
        (record) =>
          become(record('restaurant', 1), 'shop', {
            seats: undefined,
            restaurant_id: undefined,
            rival: undefined,
            cuisines: undefined,
            goods: null,
          }),
      );
      await migrate(database, 'mti');
    });

    it('changes proxies, text keys and composite keys', async () => {
      const zoo = await arrange(await shape(engine, 'proxies, and a model with no fields'));
      await expectChange(
        zoo,
        () => retype(zoo, 'animal', 'stray', "name IN ('a', 'p', 'f')", { discard: ['chip'] }),
        (record) => {
          become(record('zoo.animal', 1), 'zoo.stray');
          become(record('zoo.puppy', 4), 'zoo.stray', { chip: undefined });
          become(record('zoo.fish', 6), 'zoo.stray');
        },
      );
      const staff = await arrange(await shape(engine, 'text keys and a text discriminator, as SQLAlchemy joins them'));
      await expectChange(
        staff,
        () => retype(staff, 'engineer', 'manager', "code = 'B'", { set: { budget: '0.5' } }),
        (record) => become(record('engineer', 'B'), 'manager', { boss: undefined, budget: '0.50' }),
      );
      const books = await arrange(await shape(engine, 'a composite key'));
      // In a single table, a foreign key of several columns may lead to any type.
      const strand = () => retype(books, 'invoice', 'receipt', 'TRUE', { discard: ['due'] });
      if (layout !== 'sti') expect((await expectRefusal(books, strand)).text).to.include('reminder 1 row');
      await retype(books, 'receipt', 'invoice', 'tenant = 2', { set: { due: '2025-01-01' }, discard: ['paid'] });
      expect(await records(books)).to.deep.include({
        model: 'invoice',
        pk: [2, 1],
        fields: { due: '2025-01-01', title: 'r' },
      });
    });
  });

  it('refuses an id that the new table has, or that a dangling reference would come to mean', async () => {
    const database = await engine.create(`
      CREATE TABLE articles (id $ID, title text); CREATE TABLE opinions (id $ID, title text);
      CREATE TABLE likes (id $ID, item_type text, item_id integer);
      INSERT INTO articles (title) VALUES ('a'), ('b'), ('c'); INSERT INTO opinions (title) VALUES ('o');
      INSERT INTO likes (item_type, item_id) VALUES ('Opinion', 2), ('Article', 3), ('Article', 1)`);
    const [article, opinion] = ['articles', 'opinions'].map((table) => ({ extends: 'post', table }));
    database.config = configFile({ post: { abstract: true }, article, opinion });
    const { lines } = await expectRefusal(database, () => retype(database, 'article', 'opinion', 'TRUE'));
    expect(lines[0]).to.include('1 row with an id that two objects of its table would have (1)');
    expect(lines[1]).to.include('likes 1 row whose item_id leads to no object now, and would lead to a chosen one (1)');

    await retype(database, 'article', 'opinion', 'id = 3');
    await database.exec("INSERT INTO opinions (title) VALUES ('new')");
    expect((await database.query('SELECT id FROM opinions ORDER BY 1')).flat()).to.deep.equal(['1', '3', '4']);
    const types = await database.query('SELECT item_type FROM likes ORDER BY id');
    expect(types.flat()).to.deep.equal(['Opinion', 'Opinion', 'Article']);
  });

  it("keeps Rails' base class in a generic reference, and follows a key that includes the discriminator", async () => {
    const database = await engine.create(`
      CREATE TABLE pets (id $ID, type varchar(9) NOT NULL, UNIQUE (id, type));
      CREATE TABLE dogs (id integer PRIMARY KEY REFERENCES pets (id), is_a varchar(9) NOT NULL DEFAULT 'Dog', FOREIGN KEY (id, is_a) REFERENCES pets (id, type));
      CREATE TABLE cats (id integer PRIMARY KEY REFERENCES pets (id), also varchar(9) NOT NULL DEFAULT 'Cat', FOREIGN KEY (id, also) REFERENCES pets (id, type));
      CREATE TABLE likes (id $ID, item_type text, item_id integer);
      INSERT INTO pets (type) VALUES ('Dog'), ('Cat'); INSERT INTO dogs (id) VALUES (1); INSERT INTO cats (id) VALUES (2);
      INSERT INTO likes (item_type, item_id) VALUES ('Pet', 1)`);
    await expectChange(
      database,
      () => retype(database, 'Dog', 'Cat', 'TRUE', { discard: ['is_a'] }),
      (record) => become(record('Dog', 1), 'Cat', { is_a: undefined, also: 'Cat' }),
    );
  });

  it("refuses where a foreign key that is no model's reference would cascade, or a trigger would change a value", async () => {
    const database = await estate(engine);
    await database.exec(`
      CREATE TABLE tour (id $ID, stop bigint REFERENCES estate_realestate (id),
        FOREIGN KEY (stop) REFERENCES estate_penthouse (flat_ptr_id) ON DELETE CASCADE,
        FOREIGN KEY (stop) REFERENCES estate_flat (realestate_ptr_id));
      INSERT INTO tour (stop) VALUES (3)`);
    const demote = () => retype(database, 'penthouse', 'flat', 'TRUE', { discard: ['terrace_m2'] });
    expect((await expectRefusal(database, demote)).text).to.match(/tour.* whose stop leads to a chosen/);
    const triggers = {
      postgres: `CREATE FUNCTION blank() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN NEW.title = ''?''; RETURN NEW; END';
        CREATE TRIGGER blank BEFORE UPDATE ON estate_realestate FOR EACH ROW EXECUTE FUNCTION blank()`,
      sqlite:
        "CREATE TRIGGER blank AFTER UPDATE ON estate_realestate BEGIN UPDATE estate_realestate SET title = '?'; END",
      mysql: "CREATE TRIGGER blank BEFORE UPDATE ON estate_realestate FOR EACH ROW SET NEW.title = '?'",
    };
    await database.exec(`DROP TABLE tour; ${triggers[engine.dialect]}`);
    expect((await expectRefusal(database, demote)).text)
      .to.include('The title of 1 object')
      .and.to.include('trigger');
  });

  it('refuses to replace a value that others refer to it by', async () => {
    const database = await estate(engine);
    await database.exec(`CREATE UNIQUE INDEX titles ON estate_realestate (title);
      CREATE TABLE advert (id $ID, title varchar(255) REFERENCES estate_realestate (title) ON UPDATE SET NULL);
      INSERT INTO advert (title) VALUES ('Café loft')`);
    const options = { set: { terrace_m2: '1', title: 'New' }, discard: ['title'] };
    const { text } = await expectRefusal(database, () => retype(database, 'flat', 'penthouse', 'TRUE', options));
    expect(text).to.include('by the title that --set replaces');
  });

  it('needs --set to meet the condition of a type that `when` tells', async () => {
    const database = await engine.create(
      `CREATE TABLE entries (id $ID, code integer); INSERT INTO entries (code) VALUES (1), (2)`,
    );
    const [credit, debit] = [1, 2].map((code) => ({ extends: 'entry', when: `code = ${code}` }));
    database.config = configFile({ entry: { table: 'entries', fields: ['code'] }, credit, debit });
    expect((await expectRefusal(database, () => retype(database, 'credit', 'debit', 'TRUE'))).text).to.include(
      'meet its condition: code = 2',
    );
    await expectChange(
      database,
      () => retype(database, 'credit', 'debit', 'TRUE', { set: { code: '2' }, discard: ['code'] }),
      (record) => become(record('credit', 1), 'debit', { code: 2 }),
    );
  });

  it("does not carry a generic reference over to a sibling's whose codes mean other models", async () => {
    const pair = 'id integer PRIMARY KEY REFERENCES task (id), kind integer, target integer';
    const database =
      await engine.create(`CREATE TABLE task (id integer PRIMARY KEY); CREATE TABLE bug (${pair}); CREATE TABLE chore (${pair});
      CREATE TABLE rooms (id integer PRIMARY KEY); CREATE TABLE apps (id integer PRIMARY KEY);
      INSERT INTO task VALUES (1); INSERT INTO bug VALUES (1, 1, 5); INSERT INTO apps VALUES (5); INSERT INTO rooms VALUES (5)`);
    const about = (model) => ({ extends: 'task', generic: [{ type: 'kind', id: 'target', values: { 1: model } }] });
    database.config = configFile({ bug: about('apps'), chore: about('rooms') });
    const { text } = await expectRefusal(database, () => retype(database, 'bug', 'chore', 'TRUE'));
    expect(text).to.include('--discard kind').and.include('--discard target');
  });

  it('warns where the last row that showed a type is gone', async () => {
    const database = await shape(engine, 'a single table with only a type column to go by');
    expect((await retype(database, 'Dog', 'Cat', 'id = 1')).warnings).to.deep.equal([]);
    expect((await retype(database, 'Dog', 'Cat', 'TRUE')).warnings.join()).to.include(
      'Only its rows showed the type Dog',
    );
  });

  it('explains bad input', async () => {
    const database = await estate(engine);
    const cases = [
      [['flat', 'agent', 'TRUE'], 'It has estate.realestate, estate.penthouse, estate.plot.'],
      [
        ['flat', 'plot', 'flor > 1'],
        'it sees id, title, price, description, listed_at, agent, floor, has_lift, agent_id, pk, model.',
      ],
      [['flat', 'house', 'TRUE'], '`house: {extends: estate.realestate}`'],
      [['flat', 'plot', 'type = 1'], '--where failed'],
      [['flat', 'plot', 'TRUE); DELETE FROM estate_lease; SELECT (1'], 'one SQL condition'],
      [['flat', 'plot', ' '], '--where TRUE'],
      [['flat', 'plot', 'TRUE', { set: { plot_typ: 'a' } }], 'Did you mean "plot_type"?'],
      [['flat', 'plot', 'TRUE', { set: { plot_type: 'a'.repeat(13) } }], 'has 13 characters; the column holds 12'],
      [['flat', 'plot', 'TRUE', { set: { survey: '{' } }], 'is not JSON'],
      [['flat', 'plot', 'TRUE', { set: { survey: {} } }], '`set` takes text'],
      [['flat', 'plot', 'TRUE', { set: { id: '9' } }], 'keep their primary key'],
      [['flat', 'plot', 'TRUE', { discard: ['flor'] }], 'Did you mean "floor"?'],
    ];
    for (const [args, message] of cases) {
      const error = await expectRefusal(database, () => retype(database, ...args));
      expect(error).to.include({ code: 'usage' }).and.to.have.property('text').that.includes(message);
    }
  });
});

describe('poly retype', () => {
  it('sets a real as a real in a column with no type', async () => {
    const database = await sqlite.create(
      "CREATE TABLE t (id $ID, type text, size); INSERT INTO t (type) VALUES ('A'), ('B')",
    );
    await retype(database, 'A', 'B', 'TRUE', { set: { size: '2.0' } });
    expect(await database.query('SELECT typeof(size) FROM t WHERE id = 1')).to.deep.equal([['real']]);
  });

  it('is what a load points to, and makes that load succeed', async () => {
    const database = await estate(sqlite);
    const fixture = readProjectFile('fixtures/cases/same-key-other-type.json');
    expect((await failureOf(load(database, fixture))).text).to.include('`poly retype`');
    const args = ['retype', 'realestate', '--to', 'plot', '--where', 'id = 1', '--db', database.url];
    expect(await poly([...args, '--set', 'plot_type'])).to.include({ status: 2 });
    expect(await poly([...args, '--set', 'plot_type=a=b', '--set', 'cadastral=C'])).to.include({
      status: 0,
      stderr: '  estate.realestate: 1 object\nRetyped 1 object to estate.plot.\n',
    });
    expect(await load(database, fixture)).to.include({ updated: 1 });
  });
});
