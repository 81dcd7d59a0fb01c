import { expect } from 'chai';
import { temporaryFile } from '../support/cleanup.js';
import { engines } from '../support/databases.js';
import { projectPath, succeed } from '../support/poly.js';
import { commandFor, python } from './python.js';

const PROJECT = projectPath('test/django/project.py');

/** Runs commands of project.py, where a list is one of manage.py's. Gives what `describe` printed. */
export async function django(layout, database, ...commands) {
  const words = commands.map((command) => (Array.isArray(command) ? JSON.stringify(command) : command));
  const stdout = await python([PROJECT, layout, database.url, ...words]);
  return stdout && JSON.parse(stdout);
}

/** The config that `poly init --from-django` writes for the project. */
export async function configOf(layout, database) {
  const manage = commandFor([PROJECT, layout, database.url]);
  return temporaryFile('poly.config.yaml', await succeed(['init', '--from-django', manage, '--print']));
}

const hasInfinity = ({ dialect }) => dialect !== 'mysql';

/** The engines that can hold all that `filled` puts in this one. MySQL's way to the others has a test of its own. */
export const peersOf = (engine) => (hasInfinity(engine) ? engines.filter(hasInfinity) : [engine]);

export async function empty(engine, layout, ...commands) {
  const database = await engine.create();
  await django(layout, database, 'create', ...commands);
  return database;
}

export async function filled(engine, { then = [], isFinite = !hasInfinity(engine), ...options } = {}) {
  const database = await engine.create('', options);
  const commands = ['create', 'fill', ...(isFinite ? [] : ['overflow']), ...then, 'describe'];
  const objects = await django('mti', database, ...commands);
  expect(Object.keys(objects.vehicles)).to.have.length(5);
  expect(objects.lookups).to.deep.equal([1, 1, 1, 1, 2, 1]);
  return { database, objects };
}

/** Has Django add objects, and gives all that it then reads. */
export async function withNewObjects(layout, database) {
  const objects = await django(layout, database, 'add', 'describe');
  const { vehicles, trips, tolls, permits, remarks } = objects;
  const { doors, licensed, spares, seats = '5', hinges = '4' } = vehicles['fleet.taxi new taxi'];
  expect([doors, licensed, spares, seats, hinges]).to.deep.equal(['2', 'True', ['fleet.label new2'], '5', '4']);
  expect([trips.at(-1), tolls.at(-1), permits.at(-1), remarks.at(-1)]).to.deep.equal([
    [9, 'fleet.tandem new tandem'],
    'fleet.taxi new taxi',
    ['B', 'fleet.taxi new taxi'],
    ['new', 'fleet.taxi new taxi'],
  ]);
  return objects;
}
