import { expect } from 'chai';
import { discoveredConfig } from '../../dist/src/init/init.js';
import { SHAPES } from '../migrate/shapes.js';
import { temporaryFile } from '../support/cleanup.js';
import { postgres, sqlite } from '../support/databases.js';
import { estate } from '../support/estate.js';
import { dump, failureOf, fixture, inspect, load, migrate, readProjectFile, recordsIn } from '../support/poly.js';

const withConfig = (database, text) => Object.assign(database, { config: temporaryFile('poly.config.yaml', text) });
const problemsOf = async (database) =>
  (await failureOf(inspect(database))).problems.map(({ line, message }) => `${line}: ${message}`);

describe('The config', () => {
  it('has all the problems of its form reported at once, with their lines', async () => {
    const database = withConfig(
      await estate(sqlite),
      'version: 2\ndatabse: x\nmodels:\n  estate.flat:\n    feilds: [a]\n    abstract: maybe\n    types: {a: date-time}\n    generic: [{type: a}]\n',
    );
    expect(await problemsOf(database)).to.deep.equal([
      '1: version: this poly reads version 1, not 2',
      '2: unknown setting "databse". Did you mean "database"?',
      '5: models.estate.flat: unknown setting "feilds". Did you mean "fields"?',
      '6: models.estate.flat.abstract: must be true or false',
      '7: models.estate.flat.types.a: must be one of boolean, datetime, duration, epoch-milliseconds, iso-datetime, json, json-string, local-datetime, text, uuid',
      '8: models.estate.flat.generic.0: "id" is missing',
    ]);
  });

  it('may end its lines in any way', async () => {
    for (const end of ['\n', '\r\n', '\r']) {
      const database = withConfig(await sqlite.create(), `# A comment${end}version: 1${end}orm: cobol${end}`);
      expect((await problemsOf(database)).join()).to.match(/^3: orm: must be one of/);
    }
  });

  it('has all that does not fit the database reported at once', async () => {
    const database = withConfig(
      await estate(sqlite),
      `version: 1
models:
  estate.agnet: {naturalKey: [email]}
  estate.tag: {naturalKey: [slugg]}
  estate.flat: {fields: [flor], naturalKey: [terrace_m2]}
  estate.note: {references: {object_id: nothing}, types: {txt: json}}
  estate.lease: {extends: estate.agent}
  shop: {table: estate_viewings}
`,
    );
    expect(await problemsOf(database)).to.deep.equal([
      '3: models.estate.agnet: There is no model "estate.agnet". Did you mean "estate.agent"?',
      '4: models.estate.tag.naturalKey: estate.tag has no field "slugg". Did you mean "slug"?',
      '5: models.estate.flat.naturalKey: "terrace_m2" is a field of estate.penthouse: set the naturalKey on that model',
      '5: models.estate.flat.fields: there is no column for "flor". Did you mean "floor"?',
      '6: models.estate.note.types: estate.note has no field "txt". Did you mean "text"?',
      '6: models.estate.note.references: There is no model "nothing".',
      "7: models.estate.lease.extends: the primary key of estate_lease is not a foreign key to estate_agent. If it does hold the parent's key, say so with `link: id`. If another column does, name that one.",
      '8: models.shop.table: there is no table "estate_viewings". Did you mean "estate_viewing"?',
    ]);
  });

  it('is refused where a setting would have no effect', async () => {
    const database = withConfig(
      await estate(sqlite),
      `version: 1
models:
  estate.flat: {discriminator: floor}
  estate.plot: {discriminator: polymorphic_ctype}
  estate.realestate:
    manyToMany:
      tags: {table: estate_realestate_tag, column: realestate_id}
      labels: {table: estate_realestate_tags, column: realestat_id}
`,
    );
    expect(await problemsOf(database)).to.deep.equal([
      '3: models.estate.flat.discriminator: a hierarchy has one discriminator: set it on estate.realestate',
      '6: models.estate.realestate.manyToMany: there is no table "estate_realestate_tag". Did you mean "estate_realestate_tags"?',
      '6: models.estate.realestate.manyToMany: estate_realestate_tags has no column "realestat_id". Did you mean "realestate_id"?',
    ]);
  });

  it('still names a list once a migration has replaced its table, from either end', async () => {
    for (const [owner, column] of [
      ['place', 'place_id'],
      ['guide', 'guide_id'],
    ]) {
      const database = withConfig(
        await sqlite.create(`CREATE TABLE guide (id $ID); CREATE TABLE place (id $ID);
          CREATE TABLE cafe (place_ptr_id integer PRIMARY KEY REFERENCES place (id), seats integer);
          CREATE TABLE listing (place_id integer NOT NULL REFERENCES place (id), guide_id integer NOT NULL REFERENCES guide (id), PRIMARY KEY (place_id, guide_id));
          INSERT INTO guide VALUES (1); INSERT INTO place VALUES (1); INSERT INTO cafe VALUES (1, 4); INSERT INTO listing VALUES (1, 1)`),
        `version: 1\nmodels:\n  place: {abstract: true}\n  guide: {}\n`.replace(
          new RegExp(`${owner}: {`),
          `$&manyToMany: {listed: {table: listing, column: ${column}}}, `,
        ),
      );
      const before = await recordsIn(database);
      expect(before.filter(({ fields }) => fields.listed)).to.have.length(1);
      for (const layout of ['abstract', 'sti', 'mti']) {
        await migrate(database, layout);
        expect(await recordsIn(database)).to.deep.equal(before);
      }
    }
  });

  it('is refused with its line where it is not YAML', async () => {
    expect((await problemsOf(withConfig(await estate(sqlite), 'version: 1\nmodels:\n  a: {}\n  a: {}\n')))[0]).to.match(
      /^4: Map keys must be unique/,
    );
  });

  it('is refused where a bare number would not stay as it is written', async () => {
    const database = withConfig(
      await sqlite.create(),
      'version: 1\nmodels:\n  t:\n    value: 01\n    defaults: {a: 9007199254740993, b: .inf, c: 0.50, d: -1e3, e: "007"}\n',
    );
    expect((await problemsOf(database)).map((problem) => problem.replace(/\. Put it in quotes.*/, ''))).to.deep.equal([
      '4: 01 would be read as 1',
      '5: 9007199254740993 would be read as 9007199254740992',
      '5: .inf would be read as null',
    ]);
  });

  it('is refused where two models have one value, or the root is a proxy', async () => {
    const database = await sqlite.create(
      "CREATE TABLE t (id $ID, type text, n integer); INSERT INTO t VALUES (1, 'a', 1), (2, 'b', 2)",
    );
    const problemsWith = (models) => problemsOf(withConfig(database, `version: 1\nmodels: {${models}}`));
    const subtypes = 'a: {extends: t}, b: {extends: t, value: a}, c: {extends: t, value: 1}, d: {extends: t, value: 1}';
    expect(await problemsWith(`t: {discriminator: type}, ${subtypes}`)).to.deep.equal([
      '2: models.b.value: a has the same value',
      '2: models.d.value: c has the same value',
    ]);
    expect(await problemsWith('t: {proxy: true}')).to.deep.equal([
      '2: models.t.proxy: a proxy has no table, but t is its own',
    ]);
  });

  describe('has `types` and `defaults`', () => {
    const vehicles = async (models) =>
      withConfig(
        await sqlite.create(`CREATE TABLE owners (id $ID); INSERT INTO owners VALUES (5);
          CREATE TABLE vehicles (id $ID, type text, wheels integer, is_new integer, owner_id integer REFERENCES owners)`),
        `version: 1\nmodels:\n${models.map((line) => `  ${line}\n`).join('')}`,
      );

    it('for inherited fields, and under any name of a field', async () => {
      const database = await vehicles([
        'Vehicle: {table: vehicles, discriminator: type, defaults: {owner_id: 5, wheels: 2}}',
        'Car: {extends: Vehicle, defaults: {wheels: 4}, types: {is_new: boolean}}',
        'Taxi: {extends: Car}',
        'Bike: {extends: Vehicle}',
      ]);
      await load(database, fixture(['Taxi', 'Bike'].map((model, id) => [model, id, { is_new: 1 }])));
      expect((await recordsIn(database, { models: ['Vehicle'] })).map(({ fields }) => fields)).to.deep.equal([
        { is_new: true, owner: 5, wheels: 4 },
        { is_new: true, owner: 5, wheels: 2 },
      ]);
    });

    it('that must agree, and generate only what poly can', async () => {
      const database = await vehicles([
        'Vehicle: {table: vehicles, discriminator: type, types: {is_new: duration}}',
        'Car: {extends: Vehicle, types: {is_new: boolean}, defaults: {wheels: {$generate: today}}}',
      ]);
      expect(await problemsOf(database)).to.deep.equal([
        '4: models.Car.types: "is_new" is said to be duration too',
        '4: models.Car.defaults: the $generate of "wheels" must be now or uuid',
      ]);
    });
  });

  it('overrides conventions, as the manual shows it', async () => {
    const database = withConfig(
      await sqlite.create(`CREATE TABLE parties (id $ID, kind text NOT NULL, email text NOT NULL UNIQUE, char_field1 text);
        CREATE TABLE trees (id $ID, type text, object_type integer, object_id integer, customer_id integer);
        INSERT INTO parties VALUES (1, 'P', 'a', 'red'), (2, 'V', 'b', 'gold'); INSERT INTO trees VALUES (1, 'Oak', 1, 2, 2)`),
      /```yaml\n([^]*?)```/.exec(readProjectFile('docs/config.md'))[1],
    );
    const expected = [
      { model: 'person', pk: 1, fields: { colour: 'red', email: 'a' } },
      { model: 'vip', pk: 2, fields: { colour: 'gold', email: 'b' } },
      { model: 'tree', pk: 1, fields: { customer: ['b'], object_id: 2, object_type: 1, type: 'Oak' } },
    ];
    for (const layout of ['sti', 'mti', 'abstract', 'sti']) {
      await migrate(database, layout);
      expect(await recordsIn(database, { naturalKeys: true }), layout).to.deep.equal(expected);
    }
  });

  it('limits poly to some schemas', async () => {
    const database = await postgres.create(
      'CREATE SCHEMA audit; CREATE TABLE audit.log (id $ID); CREATE TABLE t (id $ID)',
    );
    expect(
      (await inspect(withConfig(database, 'version: 1\nschemas: [public]'))).hierarchies.map(({ root }) => root),
    ).to.deep.equal(['t']);
    expect(await problemsOf(withConfig(database, 'version: 1\nschemas: [audi]'))).to.deep.equal([
      '2: schemas: there are no tables in "audi". Did you mean "audit"?',
    ]);
  });

  describe('that `poly init` writes gives the same dump in every layout', () => {
    for (const shape of SHAPES.filter(({ config, engine }) => !config && (engine ?? sqlite) === sqlite)) {
      it(shape.name, async () => {
        const database = await sqlite.create(shape.sql(sqlite));
        const expected = await dump(database, { naturalKeys: true });
        withConfig(database, await discoveredConfig({ db: database.url }));
        for (const layout of [shape.from, 'sti', 'abstract', 'mti']) {
          await migrate(database, layout);
          expect(await dump(database, { naturalKeys: true }), layout).to.equal(expected);
        }
      });
    }
  });
});
