import { expect } from 'chai';
import { mysql, onEachEngine, postgres } from '../support/databases.js';
import { dump, failureOf, isRefused, migrate, plan } from '../support/poly.js';
import { refusalOf, staff } from './schemas.js';

async function divided(engine, references = 'split') {
  const database = await staff(
    engine,
    `CREATE TABLE task (id $ID, person_id integer NOT NULL REFERENCES person (id) ON DELETE CASCADE, slug text,
      UNIQUE (person_id, slug), CHECK (person_id > 0 AND slug <> ''));
    INSERT INTO task (person_id, slug) VALUES (1, 'a'), (2, 'a')`,
  );
  await migrate(database, 'abstract', { references });
  return database;
}

/** MySQL renames no column that a check uses, so there the check is dropped and added again. */
async function renameSlug(database) {
  const lines = database.engine === mysql ? await database.schema() : [];
  const checks = lines.map((line) => /^task: +CONSTRAINT (\S+) (CHECK .*slug.*)/.exec(line)).filter(Boolean);
  for (const [, name] of checks) await database.exec(`ALTER TABLE task DROP CHECK ${name}`);
  await database.exec('ALTER TABLE task RENAME COLUMN slug TO title');
  for (const [, name, check] of checks)
    await database.exec(`ALTER TABLE task ADD CONSTRAINT ${name} ${check.replaceAll('slug', 'title')}`);
}

onEachEngine('A reference that was divided', (engine) => {
  for (const references of ['split', 'generic']) {
    it(`as ${references} gets its rules back over a column that was renamed`, async () => {
      const database = await divided(engine, references);
      await renameSlug(database);
      await migrate(database, 'mti');
      const refuses = (values) => isRefused(database, `INSERT INTO task (person_id, title) VALUES (${values})`);
      for (const values of ["1, 'a'", "1, ''", "9, 'b'"]) expect(await refuses(values), values).to.equal(true);
      expect(await refuses("1, 'b'")).to.equal(false);
    });

    it(`as ${references} stops the way back where it leads nowhere`, async () => {
      const database = await divided(engine, references);
      await database.exec(
        engine === postgres
          ? 'SET session_replication_role = replica'
          : engine.dialect === 'mysql'
            ? 'SET foreign_key_checks = 0'
            : 'PRAGMA foreign_keys = OFF',
      );
      await database.exec('DELETE FROM engineer');
      expect(await refusalOf(database, 'mti')).to.include('leads to no person');
    });
  }

  it('as generic stops the way back where its id is that of another type', async () => {
    const database = await divided(engine, 'generic');
    await database.exec("UPDATE task SET person_id = 2, slug = 'b' WHERE id = 1");
    expect(await refusalOf(database, 'mti')).to.include('leads to no person');
  });
});

onEachEngine('A recorded table that is missing', (engine) => {
  it('gets a note in the plan', async () => {
    const database = await staff(engine);
    await migrate(database, 'abstract');
    await database.exec('ALTER TABLE engineer RENAME TO developer');
    expect((await plan(database, 'mti')).notes.join()).to.include(
      'engineer is left out, since its table engineer is gone',
    );
  });
});

describe('A split reference on PostgreSQL', () => {
  const dropKey = (type) => `ALTER TABLE task DROP CONSTRAINT task_person_${type}_id_fkey`;
  const restrict = (type, name = `task_person_${type}_id_fkey`) =>
    `${dropKey(type)}, ADD CONSTRAINT ${name} FOREIGN KEY (person_${type}_id) REFERENCES ${type} ON DELETE RESTRICT`;
  const keysOf = async (database) =>
    (await database.schema()).filter((line) => /^constraint task .*FOREIGN/.test(line));

  it('comes back with the action that all its parts were given', async () => {
    const database = await divided(postgres);
    await database.exec(`${restrict('engineer')}; ${restrict('manager')}`);
    await migrate(database, 'mti');
    expect(await keysOf(database)).to.deep.equal([
      'constraint task task_person_id_fkey FOREIGN KEY (person_id) REFERENCES person(id) ON DELETE RESTRICT ',
    ]);
  });

  it('comes back without a unique constraint whose parts were all dropped', async () => {
    const database = await divided(postgres);
    for (const type of ['engineer', 'manager'])
      await database.exec(`ALTER TABLE task DROP CONSTRAINT task_person_id_slug_key_${type}`);
    await migrate(database, 'mti');
    expect(await isRefused(database, "INSERT INTO task (person_id, slug) VALUES (1, 'a')")).to.equal(false);
  });

  it('comes back without the foreign key and the NOT NULL that were dropped', async () => {
    const database = await divided(postgres);
    await database.exec(`${dropKey('engineer')}; ${dropKey('manager')}; ALTER TABLE task DROP CONSTRAINT task_person_id_one;
      INSERT INTO task (slug) VALUES ('b')`);
    await migrate(database, 'mti');
    expect(await keysOf(database)).to.deep.equal([]);
    expect((await database.query('SELECT person_id FROM task ORDER BY id')).flat()).to.deep.equal(['1', '2', null]);
  });

  const refusals = [
    ['one part has another action', restrict('engineer'), 'one part of a split reference'],
    ['one part lost its foreign key', dropKey('engineer'), 'one part of a split reference'],
    [
      'its keys have other names',
      `${restrict('engineer', 'a')}; ${restrict('manager', 'b')}`,
      'one part of a split reference',
    ],
    ['one part has a default', 'ALTER TABLE task ALTER person_engineer_id SET DEFAULT 1', 'differ or have a default'],
    [
      'a row has a value in two parts',
      "ALTER TABLE task DROP CONSTRAINT task_person_id_one; UPDATE task SET person_manager_id = 2, slug = 'b' WHERE id = 1",
      'more than one of person_engineer_id, person_manager_id',
    ],
  ];
  for (const [what, sql, reason] of refusals) {
    it(`stops the way back where ${what}`, async () => {
      const database = await divided(postgres);
      await database.exec(sql);
      expect(await refusalOf(database, 'mti')).to.include(reason);
    });
  }

  it('stops a dump where a row has a value in two parts', async () => {
    const database = await divided(postgres);
    await database.exec(refusals.at(-1)[1]);
    expect((await failureOf(dump(database))).text).to.include('more than one of');
  });
});
