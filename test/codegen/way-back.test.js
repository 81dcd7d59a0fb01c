import { createRequire } from 'node:module';
import { expect } from 'chai';
import { emitMigration } from '../../dist/src/codegen/emit-migration.js';
import { ALL_SHAPES, createShape } from '../migrate/all-shapes.js';
import { temporaryFile } from '../support/cleanup.js';
import { onEachEngine, sqlite, stateOf } from '../support/databases.js';
import { dump, failureOf, inspect, migrate } from '../support/poly.js';
import { connect } from './sequelize-project.js';

async function emitted(database, to, options) {
  const output = temporaryFile('migration.cjs', '');
  const { url: db, config } = database;
  const { warnings } = await emitMigration({ db, config, to, orm: 'sequelize', output, ...options });
  expect(warnings).to.deep.equal([]);
  return createRequire(import.meta.url)(output);
}

async function layoutOf(database) {
  return (await inspect(database)).hierarchies.find(({ layout }) => layout !== null).layout;
}

onEachEngine('A way back that was planned on a forecast', (engine) => {
  // A forecast is mostly the same on each engine, so the servers take only the shapes in which they differ.
  const isWanted = ({ name, engine: only }) =>
    only ? only === engine : engine === sqlite || /polymorphic, three|names clash|quoting|every kind|own id/.test(name);
  const shapes = ALL_SHAPES.filter((shape) => shape.from && isWanted(shape));

  for (const shape of shapes) {
    it(`undoes two migrations in turn: ${shape.name}`, async () => {
      const database = await createShape(engine, shape);
      const queryInterface = connect(database).getQueryInterface();
      const fixture = await dump(database, { naturalKeys: true });
      const history = [];
      for (const layout of ['abstract', 'mti', 'sti'].filter((other) => other !== shape.from)) {
        const [state, migration] = [await stateOf(database), await emitted(database, layout)];
        await migration.up(queryInterface);
        expect(await layoutOf(database)).to.equal(layout);
        const expected = layout === 'abstract' && shape.inAbstract ? shape.inAbstract(fixture) : fixture;
        expect(await dump(database, { naturalKeys: true })).to.equal(expected);
        history.unshift({ state, migration });
      }
      for (const { state, migration } of history) {
        await migration.down(queryInterface);
        expect(await stateOf(database)).to.deep.equal(state);
      }
      // poly can go on from the records that the way back wrote.
      await migrate(database, shape.from === 'sti' ? 'mti' : 'sti');
      expect(await dump(database, { naturalKeys: true })).to.equal(fixture);
    });
  }

  it('drops a view of all objects, and brings it back with the generic references', async () => {
    const database = await createShape(engine, shapes[0]);
    const queryInterface = connect(database).getQueryInterface();
    const states = [await stateOf(database)];
    const first = await emitted(database, 'abstract', { view: true, references: 'generic' });
    await first.up(queryInterface);
    states.push(await stateOf(database));
    const second = await emitted(database, 'sti');
    await second.up(queryInterface);
    for (const migration of [second, first]) {
      await migration.down(queryInterface);
      expect(await stateOf(database)).to.deep.equal(states.pop());
    }
  });

  it('takes several hierarchies at once, where one transaction can hold them', async () => {
    const tables = (root) => `CREATE TABLE ${root} (id $ID, name text);
      CREATE TABLE ${root}_a (id integer PRIMARY KEY REFERENCES ${root} (id), size integer NOT NULL DEFAULT 1);
      CREATE TABLE ${root}_b (id integer PRIMARY KEY REFERENCES ${root} (id), colour text);
      INSERT INTO ${root} (name) VALUES ('a'), ('b');
      INSERT INTO ${root}_a VALUES (1, 5); INSERT INTO ${root}_b VALUES (2, 'red');`;
    const database = await engine.create(tables('pet') + tables('toy'));
    const [state, emitting] = [await stateOf(database), emitted(database, 'sti', { all: true })];
    if (engine.dialect === 'mysql')
      return void expect((await failureOf(emitting)).hint).to.equal('Emit a migration for each.');
    const [migration, queryInterface] = [await emitting, connect(database).getQueryInterface()];
    await migration.up(queryInterface);
    expect(await database.tables()).to.deep.equal(['pet', 'toy']);
    await migration.down(queryInterface);
    expect(await stateOf(database)).to.deep.equal(state);
  });
});
