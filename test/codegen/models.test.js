import { expect } from 'chai';
import { appOf, bareName } from '../../dist/src/model/labels.js';
import { className } from '../../dist/src/model/names.js';
import { LAYOUT_NAMES } from '../../dist/src/model/storage.js';
import { ALL_SHAPES, createShape } from '../migrate/all-shapes.js';
import { mariadb, onEachEngine, postgres, sqlite, stateOf } from '../support/databases.js';
import { estate } from '../support/estate.js';
import { LAYOUTS } from '../support/layouts.js';
import { check, inspect, migrate, poly, recordsIn, succeed } from '../support/poly.js';
import { needs } from '../support/tools.js';
import { defineModels, judgeDjango, judgeSequelize, modelsFor } from './judges.js';

/** Each writes a penthouse with a tag, a viewing and a note, and reads them back. */
const DJANGO = `
import datetime
made = Penthouse.objects.create(title="Django", price="1.50", description="", floor=9, has_lift=True, terrace_m2=0.5,
    listed_at=datetime.datetime(2024, 1, 1, tzinfo=datetime.timezone.utc), agent=Agent.objects.first())
made.tags.add(Tag.objects.create(slug="django"))
viewing = Viewing.objects.create(on="2024-01-02", **{"estate_penthouse" if hasattr(Viewing, "estate_penthouse") else "estate": made})
Note.objects.create(content_object=made, text="django")
found = Note.objects.get(text="django").content_object
result = [type(found).__name__, found.floor, found.tags.get().slug, Viewing.objects.get(pk=viewing.pk).estate.title]`;

async function withSequelize({ Penthouse, Realestate, Viewing, Note, Contenttype }, layout) {
  const listing = { title: 'Sequelize', price: '1.50', description: '', listed_at: new Date('2024-01-01T00:00:00Z') };
  const values = { ...listing, floor: 9, has_lift: true, terrace_m2: 0.5 };
  const made = await (layout === 'mti' ? Penthouse.createWhole(values) : Penthouse.create(values));
  const id = made[Penthouse.primaryKeyAttribute];
  const owner = layout === 'mti' ? await Realestate.findByPk(id) : made;
  await owner.createTag({ slug: 'sequelize' });
  const type = await Contenttype.findOne({ where: { model: 'penthouse' } });
  const viewing = await Viewing.create({
    on: '2024-01-02',
    estate_id: id,
    estate_penthouse_id: id,
    estate_type_id: type.id,
  });
  const note = await Note.create({ content_type_id: type.id, object_id: id, text: 'sequelize' });
  const found = layout === 'mti' ? (await Penthouse.scope('whole').findByPk(id)).flat : await note.getObject();
  return [found.floor, (await owner.getTags())[0].slug, (await viewing.getEstate()).title];
}

const ODD = `
  CREATE TABLE "class" (id $ID, type varchar(40) NOT NULL, "from" integer NOT NULL DEFAULT 3, "save" varchar(30) DEFAULT 'it''s "\${x}"',
    "models" integer, "pk" integer, "2 wörds" integer CHECK ("2 wörds" > 0), "a\u2028'b" integer,
    CONSTRAINT ordered CHECK ("from" < 10 OR "models" IS NULL));
  CREATE TABLE "Model" (id $ID, class_id integer REFERENCES "class" (id), import_id integer REFERENCES "class" (id));
  CREATE TABLE pairs (a integer NOT NULL, b integer NOT NULL, note text, PRIMARY KEY (a, b));
  INSERT INTO "class" (type, "models", "2 wörds") VALUES ('None', 1, NULL), ('Object', NULL, 2), ('Object', NULL, 3);
  INSERT INTO "Model" (class_id, import_id) VALUES (1, 2);
  INSERT INTO pairs VALUES (1, 1, 'x'), (1, 2, 'y')`;

onEachEngine('Printed models', (engine) => {
  needs('Django');

  for (const [title, [layout, options]] of Object.entries(LAYOUTS)) {
    it(`read and write ${title}, for which they were printed beforehand`, async () => {
      const database = await estate(engine);
      const before = await stateOf(database);
      const [django, sequelize] = [
        await modelsFor(database, 'django', { to: layout, ...options }),
        await modelsFor(database, 'sequelize', { to: layout, ...options }),
      ];
      expect(await stateOf(database)).to.deep.equal(before);
      for (const code of [django, sequelize])
        expect(code.includes('Left to `poly check`: NOT NULL (floor, has_lift)')).to.equal(layout === 'sti');
      await migrate(database, layout, options);

      const penthouses = (await recordsIn(database)).filter(({ model }) => model === 'estate.penthouse').length;
      const { counts, result } = await judgeDjango(database, django, { app: 'estate', script: DJANGO });
      expect([counts.Penthouse, ...result]).to.deep.equal([penthouses, 'Penthouse', 9, 'django', 'Django']);
      expect(await judgeSequelize(database, sequelize)).to.include({ Penthouse: penthouses + 1, Plot: counts.Plot });
      expect(await withSequelize(defineModels(database, sequelize), layout)).to.deep.equal([
        9,
        'sequelize',
        'Sequelize',
      ]);

      const made = (await recordsIn(database)).filter(({ fields }) => ['Django', 'Sequelize'].includes(fields.title));
      expect(made.map(({ model, fields }) => [model, fields.tags.length])).to.deep.equal(
        Array(2).fill(['estate.penthouse', 1]),
      );
      expect((await check(database)).findings).to.deep.equal([]);
    });
  }

  it('keep odd names as text, and know a discriminator, defaults and checks', async () => {
    const database = await engine.create(ODD);
    const script = `
made, check = Object.objects.create(field_2_wörds=5), Class._meta.constraints[-1]
try: Pair.objects.first().save()
except NotImplementedError: refused = True
result = [[type(row).__name__ for row in Class.objects.order_by("pk")], made.from_field, made.save_field, refused,
    Class.objects.filter(getattr(check, "condition", None) or check.check).count()]`;
    const { counts, result } = await judgeDjango(database, await modelsFor(database, 'django'), { script });
    expect(counts).to.deep.equal({ Class: 3, NoneModel: 1, Object: 2, Model: 1, Pair: 2 });
    expect(result).to.deep.equal([['NoneModel', 'Object', 'Object', 'Object'], 3, `it's "\${x}"`, true, 4]);

    const code = await modelsFor(database, 'sequelize');
    expect(await judgeSequelize(database, code)).to.deep.equal({
      Class: 4,
      None: 1,
      ObjectModel: 3,
      ModelModel: 1,
      Pair: 2,
    });
    const made = await (await defineModels(database, code).None.create({ a_b: 7 })).reload();
    expect(made.toJSON()).to.include({ type: 'None', from: 3, saveValue: `it's "\${x}"`, a_b: 7 });
  });
});

onEachEngine('Printed models for Django', (engine) => {
  needs('Django');

  it("give a subtype's defaults to its own objects alone, and know generated columns and UUIDs", async () => {
    const now = { sqlite: "STRFTIME('%Y-%m-%d %H:%M:%f', 'NOW')", postgres: 'statement_timestamp()', mysql: 'now(6)' };
    const hasUuids = engine === postgres || engine === mariadb;
    const database = await engine.create(`
      CREATE TABLE animal (id $ID, kg integer NOT NULL, odd integer GENERATED ALWAYS AS (kg % 2) STORED, chip ${hasUuids ? 'uuid' : 'text'});
      CREATE TABLE dog (id integer PRIMARY KEY REFERENCES animal (id), tricks integer NOT NULL DEFAULT 3,
        seen $DATETIME NOT NULL DEFAULT (${now[engine.dialect]}));
      CREATE TABLE cat (id integer PRIMARY KEY REFERENCES animal (id), lives integer NOT NULL DEFAULT 9)`);
    const code = await modelsFor(database, 'django', { to: 'sti' });
    await migrate(database, 'sti');
    const script = `
import django
for made in [Dog(kg=3, chip="00000000-0000-4000-8000-000000000001"), Dog(kg=3, tricks=0), Cat(kg=3)]: made.save()
result = [[row.tricks, row.seen is not None, row.lives] for row in Animal.objects.order_by("pk")]
first = Animal.objects.order_by("pk")[0]
result += [type(first.chip).__name__, first.odd == 1 if django.VERSION >= (5, 0) else not hasattr(first, "odd")]`;
    const { result } = await judgeDjango(database, code, { script });
    expect(result).to.deep.equal([[3, true, null], [0, true, null], [null, false, 9], hasUuids ? 'UUID' : 'str', true]);
  });
});

describe('poly models', () => {
  it('prints one hierarchy with what refers to it, and asks for an ORM that it knows', async () => {
    const { url } = await estate(sqlite);
    const code = await succeed(['models', 'flat', '--orm', 'django', '--to=sti', '--db', url]);
    expect(code.match(/(?<=^class )\w+/gm)).to.have.members([
      'Realestate',
      'Flat',
      'Penthouse',
      'Plot',
      'Lease',
      'Viewing',
    ]);
    expect(await succeed(['models', 'flat', '--orm', 'sequelize', '--db', url])).to.include(
      '{ Agent, Tag } = sequelize.models',
    );
    expect((await poly(['models', '--orm', 'rails', '--db', url])).status).to.equal(2);
  });
});

describe('Printed models of untidy hierarchies', () => {
  needs('Django');

  for (const words of [
    'a composite key',
    'children with a text key',
    'conditions over codes',
    'a Rails single table',
  ]) {
    const shape = ALL_SHAPES.find(({ name }) => name.includes(words));

    it(`find each object in each layout: ${shape.name}`, async () => {
      const database = await createShape(sqlite, shape);
      const app = appOf(Object.keys(shape.objects)[0]);
      for (const layout of LAYOUT_NAMES) {
        await migrate(database, layout);
        const { models } = (await inspect(database)).hierarchies.find((hierarchy) => hierarchy.layout !== null);
        const leaves = models.filter(({ label }) => !models.some(({ parent }) => parent === label));
        const expected = Object.fromEntries(leaves.map(({ label, count }) => [className(bareName(label)), count]));
        const { counts } = await judgeDjango(database, await modelsFor(database, 'django'), { app });
        expect(counts).to.include(expected);
        expect(await judgeSequelize(database, await modelsFor(database, 'sequelize'))).to.include(expected);
      }
    });
  }
});
