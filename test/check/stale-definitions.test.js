import { expect } from 'chai';
import { ZOO, animal, cat, dog, swapTypeIds } from '../migrate/zoo.js';
import { mariadb, onEngines, postgres, sqlite, stateOf } from '../support/databases.js';
import { check, dump, isRefused, migrate, readProjectFile, recordsIn } from '../support/poly.js';
import { expectScriptToRun } from '../support/tools.js';

const NAMES = { naturalKeys: true, models: ['zoo'] };
const kindsOf = (list) => list.map(({ kind }) => kind);

/** The samples are frozen: each is the zoo as that version's migration left it. */
async function restored(engine, version) {
  const suffix = { sqlite: 'sqlite', postgres: 'pg', mariadb: 'mysql' }[engine.id];
  const script = readProjectFile(`fixtures/version-${version}/sti.${suffix}.sql`);
  if (engine !== mariadb) return engine.create(script);
  const database = await engine.create();
  expectScriptToRun(database, script);
  return database;
}

/** The samples don't name PostgreSQL's NOT NULL constraints, so that older servers take them. */
async function comparable(database) {
  const { schema, rows } = await stateOf(database);
  return { rows, schema: schema.filter((line) => !/^constraint \S+ \S+ NOT NULL/.test(line)) };
}

onEngines([sqlite, postgres, mariadb], 'A single table that an earlier poly made', (engine) => {
  for (const version of [1, 2]) {
    it(`still leads back from version ${version} of poly_layouts`, async () => {
      const database = await restored(engine, version);
      await migrate(database, 'mti');
      expect(await comparable(database)).to.deep.equal(await comparable(await engine.create(ZOO)));
    });
  }

  it('has its trigger and its type ids found, and replaced', async () => {
    const database = await restored(engine, 1);
    const [before, fixture] = [await stateOf(database), await dump(database, NAMES)];
    const { findings, repairs, warnings } = await check(database);
    expect(warnings).to.include('With zoo.animal rebuilt: zoo.cat can have NULL in lives.');
    expect([kindsOf(findings), kindsOf(repairs)]).to.deep.equal(Array(2).fill(['stale-trigger', 'stale-type-ids']));
    expect(await stateOf(database)).to.deep.equal(before);

    const fixed = await check(database, { fix: true });
    expect([fixed.findings, fixed.repairs, fixed.warnings]).to.deep.equal([[], repairs, warnings]);
    expect(await dump(database, NAMES)).to.equal(fixture);
    expect((await database.schema()).join('\n')).not.to.match(/trigger|function|polymorphic_ctype_id\W* (=|in) /i);
    // Django may go on writing one required field's default into other types' rows.
    await database.exec(`${cat({ breed: "'mutt'" })}; DELETE FROM zoo_animal WHERE id > 2`);
    expect(await isRefused(database, dog({ tag: "'T1'" }))).to.equal(true);
    await migrate(database, 'mti');
    expect(await comparable(database)).to.deep.equal(await comparable(await engine.create(ZOO)));
  });

  for (const isFixed of [true, false]) {
    it(`gives each rule back to its own type after the ids have changed${isFixed ? ' and were replaced' : ''}`, async () => {
      const database = await restored(engine, 1);
      await database.exec('DELETE FROM zoo_animal');
      await swapTypeIds(database);
      if (isFixed) {
        expect((await check(database, { fix: true })).findings).to.deep.equal([]);
        await database.exec(`${cat()}; ${dog()}`);
        expect((await recordsIn(database, NAMES)).at(-1).fields.tricks).to.equal(3);
      }
      await migrate(database, 'mti');
      expect((await comparable(database)).schema).to.deep.equal((await comparable(await engine.create(ZOO))).schema);
    });
  }

  it('is repaired though its trigger has already cleared a value, which is then reported', async () => {
    const database = await restored(engine, 1);
    await database.exec("UPDATE django_content_type SET model = 'x' WHERE model = 'dog'");
    await database.exec("INSERT INTO django_content_type (app_label, model) VALUES ('zoo', 'dog')");
    await database.exec(`DELETE FROM zoo_animal WHERE id = 1; DELETE FROM django_content_type WHERE model = 'x'`);
    await database.exec(`${dog()}; ${animal('animal')}`);
    const { findings } = await check(database, { fix: true });
    expect(findings.map(({ message }) => message)).to.deep.equal([
      '1 row with NULL in zoo_animal.tricks, which this type requires',
    ]);
  });
});
