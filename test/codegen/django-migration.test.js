import { expect } from 'chai';
import { onEachEngine, postgres, sqlite, stateOf } from '../support/databases.js';
import { damage } from '../support/layouts.js';
import { check, dump, isRefused, migrate, poly, succeed } from '../support/poly.js';
import { needs } from '../support/tools.js';
import { djangoProject } from './django-project.js';

const modelsWith = (hierarchy) => `
from django.contrib.contenttypes.fields import GenericForeignKey
from django.db import models
from polymorphic.models import PolymorphicModel

class Tag(models.Model):
    slug = models.SlugField(unique=True)

class RealEstate(PolymorphicModel):
    title = models.CharField("headline", max_length=50, choices=[("Loft", "100% loft"), ("Barn", "Barn")])
    tags = models.ManyToManyField(Tag)
${hierarchy}
class Lease(models.Model):
    flat = models.ForeignKey(Flat, models.CASCADE)

class Note(models.Model):
    content_type = models.ForeignKey("contenttypes.ContentType", models.CASCADE)
    object_id = models.PositiveIntegerField()
    content_object = GenericForeignKey()
`;

const MTI = modelsWith(`
class Flat(RealEstate):
    floor = models.PositiveSmallIntegerField(help_text="From 0")

class Plot(RealEstate):
    cadastral = models.CharField(max_length=20, unique=True)
`);

/** As a user would edit them, keeping what the database can't show. */
const STI = modelsWith(`    floor = models.PositiveSmallIntegerField(help_text="From 0", null=True)
    cadastral = models.CharField(max_length=20, null=True)

class Flat(RealEstate):
    class Meta:
        proxy = True

class Plot(RealEstate):
    class Meta:
        proxy = True
`);

const FILL = `flat = Flat.objects.create(title="Loft", floor=3)
flat.tags.create(slug="sea")
Lease.objects.create(flat=flat)
Note.objects.create(content_object=Plot.objects.create(title="Barn", cadastral="007"))`;

const READ = `print(Lease.objects.get().flat.floor, Flat.objects.get().tags.get().slug, Note.objects.get().content_object.cadastral)`;

const schemaAndObjects = async (database) => [await database.schema(), await dump(database, { naturalKeys: true })];

onEachEngine('A migration for Django', (engine) => {
  needs('Django');

  async function start(models = MTI) {
    const [project, database] = [djangoProject(), await engine.create()];
    project.write('estate/models.py', models);
    await project.manage(database, 'makemigrations');
    await project.manage(database, 'migrate');
    await project.shell(database, FILL);
    const emit = (to, name, flags = ['--from-django', project.command]) =>
      poly(
        ['migrate-layout', `--to=${to}`, '--emit', 'django', ...flags, '-o', `estate/migrations/${name}.py`],
        project.optionsFor(database),
      );
    return { ...project, database, emit };
  }

  it('follows the recipe through two layouts and back, on a filled database and on a new one', async () => {
    const { database, write, manage, shell, emit, optionsFor } = await start();
    const ship = async (to, name, models) => {
      write('estate/models.py', models);
      const { status, stderr } = await emit(to, name);
      expect([status, stderr.includes('Warning')], stderr).to.deep.equal([0, false]);
      await manage(database, 'migrate');
      await manage(database, 'makemigrations', '--check');
      expect(await shell(database, READ)).to.equal('3 sea 007\n');
    };
    const original = await schemaAndObjects(database);
    await ship('sti', '0002_sti', STI);
    expect(await database.tables()).not.to.include('estate_flat');
    await ship(
      'abstract',
      '0003_abstract',
      await succeed(['models', '--orm', 'django', '--to=abstract'], optionsFor(database)),
    );
    expect(await database.tables()).not.to.include('estate_realestate');

    // Its content types are made by the migration, and so get other ids.
    const fresh = await engine.create();
    await manage(fresh, 'migrate');
    expect(await fresh.schema()).to.deep.equal(await database.schema());
    await shell(fresh, FILL);

    write('estate/models.py', MTI);
    for (const each of [database, fresh]) await manage(each, 'migrate', 'estate', '0001');
    expect(await schemaAndObjects(database)).to.deep.equal(original);
    expect(await fresh.schema()).to.deep.equal(original[0]);
    expect(await shell(fresh, READ)).to.equal('3 sea 007\n');
  });

  it('changes and records nothing where a check fails', async () => {
    const { database, attempt, emit } = await start();
    expect((await emit('sti', '0002_sti', [])).stderr).to.include('Warning: This migration changes only the tables');
    await damage(database, "INSERT INTO estate_plot VALUES (1, 'also a flat')");
    const before = await stateOf(database);
    const { status, stderr } = await attempt(database, 'migrate');
    expect(status).to.equal(1);
    expect(stderr).to.match(/LayoutError: Check the data: .*estate\.[^]*Nothing was changed\.\n$/);
    expect(await stateOf(database)).to.deep.equal(before);
  });

  it('takes printed models for plain inheritance, and a later migration, and goes back through both', async () => {
    const plain = MTI.replace('(PolymorphicModel)', '(models.Model)');
    const { database, write, attempt, manage, shell, emit, optionsFor } = await start(plain);
    const models = await succeed(['models', '--orm', 'django', '--to=sti'], optionsFor(database));
    write('estate/models.py', models);
    const emitted = await emit('sti', '0002_sti');
    expect([emitted.status, /not declare|will not have|null=True/.test(emitted.stderr)], emitted.stderr).to.deep.equal([
      0,
      false,
    ]);
    await manage(database, 'makemigrations', '--check');
    write('estate/models.py', models.replace('    title =', '    rooms = models.IntegerField(default=1)\n    title ='));
    await manage(database, 'makemigrations');
    await manage(database, 'migrate');
    expect(await shell(database, READ)).to.equal('3 sea 007\n');
    // Only PostgreSQL has a check for it, since the others would refuse to drop the check's columns.
    expect(await isRefused(database, 'UPDATE estate_realestate SET floor = NULL')).to.equal(engine === postgres);
    expect((await check(database)).findings).to.have.length(engine === postgres ? 0 : 1);
    await database.exec("UPDATE estate_realestate SET floor = 3 WHERE title = 'Loft'");

    write('estate/models.py', plain);
    const { status, stderr } = await attempt(database, 'migrate', 'estate', '0001');
    expect(status, stderr).to.equal(engine === sqlite ? 1 : 0);
    if (engine === sqlite) {
      // Django has made the table anew, in its own spelling.
      expect(stderr).to.include('go back with poly migrate-layout');
      await migrate(database, 'mti');
      await manage(database, 'migrate', 'estate', '0001', '--fake');
    }
    expect(await shell(database, READ)).to.equal('3 sea 007\n');
    expect(await isRefused(database, 'UPDATE estate_flat SET floor = NULL')).to.equal(true);
  });

  if (engine === sqlite)
    it('is refused until the models fit, and while an earlier one is not applied', async () => {
      const { write, emit } = await start();
      const early = await emit('sti', '0002_sti');
      expect(early.status).to.equal(1);
      expect(early.stderr).to.include('estate.Flat needs the table estate_flat, which would go');
      expect(early.stderr).to.include('estate.RealEstate has no field for floor, cadastral');
      write('estate/models.py', STI);
      expect((await emit('sti', '0002_sti')).status).to.equal(0);
      expect((await emit('sti', '0003_sti')).stderr).to.match(/lacks migrations[^]*estate\.0002_sti/);
    });
});
