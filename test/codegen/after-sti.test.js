import { expect } from 'chai';
import { temporaryFile } from '../support/cleanup.js';
import { onEachEngine, onEngines, sqlite } from '../support/databases.js';
import { check, dump, failureOf, isRefused, load, migrate, recordsIn, succeed } from '../support/poly.js';
import { needs } from '../support/tools.js';
import { djangoProject } from './django-project.js';

const HEAD = `import uuid
import django
from django.db import models
from polymorphic.models import PolymorphicModel

def db_default(value):
    return {"db_default" if django.VERSION >= (5, 0) else "default": value}

def flat_rules():
    condition = {"condition" if django.VERSION >= (5, 1) else "check": models.Q(rooms__lte=models.F("floor") + 9)}
    return [models.CheckConstraint(name="few_rooms", **condition)]

class RealEstate(PolymorphicModel):
    title = models.CharField(max_length=50)
`;

const MTI = `${HEAD}
class Flat(RealEstate):
    floor = models.PositiveSmallIntegerField()
    rooms = models.IntegerField()
    lifts = models.IntegerField(**db_default(3))
    class Meta:
        constraints = flat_rules()

class Plot(RealEstate):
    cadastral = models.CharField(max_length=20, unique=True)
    zone = models.CharField(max_length=20, default="rural")
`;

/** The fields move up with their defaults, which Django then writes into the rows of every type. */
const STI = `${HEAD}    floor = models.PositiveSmallIntegerField(null=True)
    rooms = models.IntegerField(null=True)
    lifts = models.IntegerField(null=True, **db_default(3))
    cadastral = models.CharField(max_length=20, unique=True, null=True)
    zone = models.CharField(max_length=20, default="rural", null=True)
    class Meta:
        constraints = flat_rules()

class Flat(RealEstate):
    class Meta:
        proxy = True

class Plot(RealEstate):
    class Meta:
        proxy = True
`;

const ADD = (number) => `Flat.objects.create(title="flat ${number}", floor=${number}, rooms=2)
Plot.objects.create(title="plot ${number}", cadastral="${number}")`;

const added = (...numbers) =>
  numbers.flatMap((number) => [
    ['estate.flat', { title: `flat ${number}`, floor: number, rooms: 2, lifts: 3 }],
    ['estate.plot', { title: `plot ${number}`, cadastral: `${number}`, zone: 'rural' }],
  ]);

/** Each of these ends with a flush, which numbers the content types anew. */
const TESTS = `from django.test import TransactionTestCase
from estate.models import Flat

class Twice(TransactionTestCase):
    def test_first(self):
        Flat.objects.create(title="test", floor=1, rooms=1)
        self.assertEqual(Flat.objects.get().lifts, 3)

    test_second = test_first
`;

const RENAME = `from django.db import migrations

class Migration(migrations.Migration):
    dependencies = [("estate", "0002_sti")]
    operations = [migrations.RenameModel("Flat", "Apartment")]
`;

const objectsIn = async (database) =>
  (await recordsIn(database, { models: ['estate'] }))
    .toSorted((a, b) => a.pk - b.pk)
    .map(({ model, fields }) => [model, fields]);

/** poly finds just these objects, no fault, and nothing to change when it loads its own dump. */
async function expectObjects(database, expected, when) {
  expect(await objectsIn(database), when).to.deep.equal(expected);
  expect((await check(database)).findings, when).to.deep.equal([]);
  expect(await load(database, await dump(database)), when).to.include({ inserted: 0, updated: 0 });
}

/** A project whose migration to sti has been emitted from these models. */
async function emitted(engine, models) {
  const [project, database] = [djangoProject(), await engine.create()];
  project.write('estate/models.py', MTI);
  for (const command of ['makemigrations', 'migrate']) await project.manage(database, command);
  // The content types then get other ids than a new database or a flush gives them.
  await database.exec('DELETE FROM django_content_type');
  await project.shell(database, ADD(1));
  const schema = await database.schema();
  project.write('estate/models.py', models);
  const flags = ['--emit', 'django', '--from-django', project.command, '-o', 'estate/migrations/0002_sti.py', '--json'];
  const report = JSON.parse(await succeed(['migrate-layout', '--to=sti', ...flags], project.optionsFor(database)));
  return { ...project, database, schema, notes: report.plans[0].notes.join('\n'), warnings: report.warnings };
}

onEachEngine('After a migration to sti, a Django project', (engine) => {
  needs('Django');

  it('keeps its defaults through a flush, its tests and a copy of the schema, and goes back', async () => {
    const { database, schema, write, attempt, manage, shell, notes, warnings } = await emitted(engine, STI);
    expect(warnings).to.deep.equal([]);
    expect(notes).not.to.include('RealEstate');
    await manage(database, 'migrate');
    await shell(database, ADD(2));
    await expectObjects(database, added(1, 2));
    const fixture = await dump(database, { naturalKeys: true, models: ['estate'] });

    write('estate/tests.py', TESTS);
    await manage(database, 'test', '--noinput');

    const typeIds = () => database.query('SELECT model, id FROM django_content_type ORDER BY model');
    const before = await typeIds();
    await manage(database, 'flush', '--noinput');
    expect(await typeIds()).not.to.deep.equal(before);
    await load(database, fixture);
    await shell(database, ADD(3));
    await expectObjects(database, added(1, 2, 3), 'after a flush');

    // A copy of the schema has neither content types nor poly's records.
    const copy = await engine.create();
    await manage(copy, 'migrate');
    await copy.exec('DELETE FROM django_content_type; DELETE FROM poly_layouts');
    await load(copy, fixture);
    await shell(copy, ADD(3));
    const read =
      'print([(type(each).__name__, each.lifts if each.floor else each.zone) for each in RealEstate.objects.order_by("pk")])';
    expect(await shell(copy, read)).to.equal(`[${Array(3).fill("('Flat', 3), ('Plot', 'rural')").join(', ')}]\n`);
    expect(await load(copy, await dump(copy))).to.include({ inserted: 0, updated: 0 });
    expect((await check(copy)).findings).to.deep.equal([]);

    await database.exec("UPDATE estate_realestate SET zone = 'urban' WHERE title = 'flat 3'");
    write('estate/models.py', MTI);
    const { stderr } = await attempt(database, 'migrate', 'estate', '0001');
    expect(stderr).to.match(/LayoutError: .*zone[^]*Nothing was changed\.\n$/);
    await database.exec("UPDATE estate_realestate SET zone = 'rural' WHERE title = 'flat 3'");
    await manage(database, 'migrate', 'estate', '0001');
    expect(await database.schema()).to.deep.equal(schema);
    await expectObjects(database, added(1, 2, 3), 'back in mti');
  });

  it('takes RenameModel, RemoveField, AddField and a new subclass, which go back with it', async () => {
    const { database, write, manage, shell, command, optionsFor } = await emitted(engine, STI);
    let [models, expected] = [STI, added(1)];
    const change = async (name, edit, { create, made, map = (object) => object }) => {
      write('estate/models.py', (models = edit(models)));
      await manage(database, 'makemigrations', '--noinput');
      await manage(database, 'migrate');
      await shell(database, create);
      expected = [...expected.map(map), made];
      await expectObjects(database, expected, `after ${name}`);
    };

    write('estate/migrations/0003_rename.py', RENAME);
    await change('RenameModel', (code) => code.replace('class Flat', 'class Apartment'), {
      create: 'Apartment.objects.create(title="a", floor=2, rooms=1)',
      made: ['estate.apartment', { title: 'a', floor: 2, rooms: 1, lifts: 3 }],
      map: ([model, fields]) => [model.replace('flat', 'apartment'), fields],
    });
    await change(
      'RemoveField',
      (code) => code.replace(/^ +(lifts|floor|cadastral) = .*\n/gm, '').replace('= flat_rules()', '= []'),
      {
        create: 'Plot.objects.create(title="b")',
        made: ['estate.plot', { title: 'b', zone: 'rural' }],
        map: ([model, { title, rooms, zone }]) => [model, { title, ...(zone ? { zone } : { rooms }) }],
      },
    );
    await change('AddField', (code) => code.replace('    rooms =', '    views = models.IntegerField(default=0)\n$&'), {
      create: 'Apartment.objects.create(title="c", rooms=4, views=5)',
      made: ['estate.apartment', { title: 'c', rooms: 4, views: 5 }],
      map: ([model, fields]) => [model, { ...fields, views: 0 }],
    });
    await change(
      'a new subclass',
      (code) => `${code}\nclass Loft(Apartment):\n    class Meta:\n        proxy = True\n`,
      {
        create: 'Loft.objects.create(title="d", rooms=1)',
        made: ['estate.loft', { title: 'd', rooms: 1, views: 0 }],
      },
    );

    // Only the project can say what the new subclass extends.
    const config = await succeed(['init', '--from-django', command, '--print'], optionsFor(database));
    await migrate({ ...database, config: temporaryFile('poly.config.yaml', config) }, 'mti');
    await expectObjects(database, expected, 'back in mti');
    write(
      'estate/models.py',
      `${HEAD}    views = models.IntegerField()
class Apartment(RealEstate):
    rooms = models.IntegerField()
class Loft(Apartment):
    class Meta:
        proxy = True
class Plot(RealEstate):
    zone = models.CharField(max_length=20)`,
    );
    const read = `Loft.objects.create(title="e", views=0, rooms=6)
print(*[each.rooms for each in Apartment.objects.order_by("pk")], Plot.objects.count())`;
    expect(await shell(database, read)).to.equal('2 1 4 1 6 2\n');
    expect(await isRefused(database, 'UPDATE estate_apartment SET rooms = NULL')).to.equal(true);
  });
});

onEngines([sqlite], 'A migration to sti for Django', (engine) => {
  needs('Django');

  it('says where the models differ from the new table, and which default it could not tell from data', async () => {
    const models = STI.replace('unique=True, ', '')
      .replace('rooms = models.IntegerField(null=True)', 'rooms = models.IntegerField()')
      .replace('default="rural"', 'default=uuid.uuid4')
      .replace('constraints = flat_rules()', 'indexes = [models.Index(fields=["zone"], name="by_zone")]');
    const { database, attempt, manage, shell, notes, warnings } = await emitted(engine, models);
    expect(notes)
      .to.match(/estate\.RealEstate does not declare the unique constraint .*cadastral/)
      .and.include('estate.RealEstate does not declare the check few_rooms')
      .and.include('estate.RealEstate declares by_zone, which estate_realestate will not have')
      .and.include('estate_realestate.rooms will take NULL');
    expect(warnings).to.have.length(1);
    expect(warnings[0]).to.include('Django will compute the default of estate.plot.zone for objects of every type');

    await manage(database, 'migrate');
    await shell(database, 'Flat.objects.create(title="new", floor=1, rooms=1)');
    expect((await failureOf(dump(database))).text).to.include('--discard');
    expect((await attempt(database, 'migrate', 'estate', '0001')).stderr).to.match(/LayoutError: .*zone/);
    await check(database, { fix: true, discard: true });
    await manage(database, 'migrate', 'estate', '0001');
    expect(await objectsIn(database)).to.deep.equal([
      ...added(1),
      ['estate.flat', { title: 'new', floor: 1, rooms: 1, lifts: 3 }],
    ]);
  });
});
