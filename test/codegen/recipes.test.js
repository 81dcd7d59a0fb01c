import { spawnSync } from 'node:child_process';
import { mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { zoo } from '../sequelize/project.js';
import { sqlite } from '../support/databases.js';
import { projectPath, readProjectFile } from '../support/poly.js';
import { PYTHON, needs } from '../support/tools.js';
import { djangoProject } from './django-project.js';

/** The commands in a section of the page. */
function commandsFor(heading) {
  const section = readProjectFile('docs/shipping.md').split(`\n## ${heading}\n`)[1].split('\n## ')[0];
  return [...section.matchAll(/```sh\n([^]*?)```/g)].flatMap(([, block]) => block.trim().split(/\n */));
}

function run(command, { cwd, env }) {
  const line = command
    .replace(/^poly/, `"${process.execPath}" "${projectPath('bin/run.js')}"`)
    .replace(/^npx /, 'node_modules/.bin/')
    .replace('python ', `${PYTHON} `);
  const { status, stdout, stderr } = spawnSync(line, { cwd, env, shell: true, encoding: 'utf8' });
  expect(status, `${command}\n${stdout}${stderr}`).to.equal(0);
  expect(stderr, command).not.to.match(/^Warning: Django|does not declare/m);
  return stdout;
}

describe('The recipe for Sequelize', () => {
  it('runs as the manual gives it, in a project with two hierarchies', async () => {
    const project = await zoo(sqlite);
    const { cwd, database } = project;
    mkdirSync(join(cwd, 'migrations'));
    for (const command of ['poly init --from-sequelize models', 'poly load seeds.json']) run(command, project);
    const objects = () => run('poly dump Vehicle', project).split('\n').slice(1);
    const before = objects();
    const [emit, print, ...rest] = commandsFor('Sequelize');
    run(emit, project);
    writeFileSync(join(cwd, 'models/vehicles.js'), run(print, project));
    rmSync(join(cwd, 'models/note.js'));
    for (const command of rest) run(command, project);
    expect(await database.tables()).not.to.include('"Carts"');
    expect(objects()).to.deep.equal(before);
  });
});

describe('The recipe for Django', () => {
  needs('Django');

  it('runs as the manual gives it, in a project with two hierarchies', async () => {
    const [{ write, manage, shell, optionsFor }, database] = [djangoProject(), await sqlite.create()];
    const agents =
      'import datetime, uuid\nfrom django.db import models\nclass Agent(models.Model): pass\nclass Broker(Agent): pass\n';
    const original = `${agents}class RealEstate(models.Model): pass
class Flat(RealEstate):
    rooms = models.IntegerField(default=2)
    notice = models.DurationField(default=datetime.timedelta(days=1))
    token = models.UUIDField(default=uuid.uuid4)
class Plot(RealEstate): pass`;
    write('estate/models.py', original);
    for (const command of ['makemigrations', 'migrate']) await manage(database, command);
    const [init, print, ...rest] = commandsFor('Django');
    run(init, optionsFor(database));
    write('estate/models.py', agents + run(print, optionsFor(database)));
    for (const command of rest) run(command, optionsFor(database));
    expect(await database.tables())
      .to.include('estate_broker')
      .and.not.to.include('estate_flat');

    await shell(database, 'Flat.objects.create(); Plot.objects.create()');
    expect(await database.query('SELECT rooms FROM estate_realestate ORDER BY id')).to.deep.equal([['2'], [null]]);
    const objects = () => JSON.parse(run('poly dump RealEstate', optionsFor(database))).objects;
    const before = objects();
    const [{ token, ...flat }, plot] = before.map(({ fields }) => fields);
    expect([token.length, flat, plot]).to.deep.equal([36, { rooms: 2, notice: 'P1D' }, {}]);
    write('estate/models.py', original);
    for (const command of commandsFor('Going back with Django')) run(command, optionsFor(database));
    expect(await database.tables()).to.include('estate_flat');
    expect(objects()).to.deep.equal(before);
  });
});
