import { expect } from 'chai';
import { onEachEngine, postgres, stateOf } from '../support/databases.js';
import { isRefused, migrate, plan, recordsIn } from '../support/poly.js';
import { publications, refusalOf, staff, withRole } from './schemas.js';

async function expectDeletesToDiffer(database, table) {
  await database.exec('DELETE FROM authors WHERE id = 1');
  const refusal = await database.exec('DELETE FROM authors WHERE id = 2').catch((error) => error.message);
  expect(refusal).to.match(/foreign key/i);
  expect(await database.query(`SELECT id FROM ${table}`)).to.deep.equal([['2']]);
}

onEachEngine('Merging tables', (engine) => {
  const author = (action) => `author_id integer REFERENCES authors (id) ON DELETE ${action}`;

  it('keeps apart the columns of separate tables whose foreign keys differ in ON DELETE', async () => {
    const database = await publications(
      engine,
      [author('CASCADE'), author('RESTRICT')],
      'INSERT INTO articles VALUES (1, 1); INSERT INTO opinions VALUES (2, 2)',
    );
    const before = await stateOf(database);
    await migrate(database, 'sti');
    await migrate(database, 'abstract');
    expect(await stateOf(database)).to.deep.equal(before);
    await migrate(database, 'sti');
    await expectDeletesToDiffer(database, 'pubs');
  });

  it('keeps apart the columns of child tables whose foreign keys differ in ON DELETE', async () => {
    const database = await staff(
      engine,
      `CREATE TABLE authors (id $ID); INSERT INTO authors VALUES (1), (2);
      ALTER TABLE engineer ADD COLUMN ${author('CASCADE')}; ALTER TABLE manager ADD COLUMN ${author('RESTRICT')};
      UPDATE engineer SET author_id = 1; UPDATE manager SET author_id = 2`,
    );
    await migrate(database, 'sti');
    await expectDeletesToDiffer(database, 'person');
  });

  const times = (factor) => `n integer, g integer GENERATED ALWAYS AS (n * ${factor}) STORED`;
  for (const [what, other] of [
    ['another expression', times(3)],
    ['none', 'n integer, g integer'],
  ]) {
    it(`is refused where a column is generated in one, and has ${what} in the other`, async () => {
      const database = await publications(engine, [times(2), other]);
      expect(await refusalOf(database, 'sti')).to.include('all have a column g, but differ');
    });
  }

  it('is refused where one join table has a rule that the others lack', async () => {
    const database = await staff(
      engine,
      `CREATE TABLE team (id $ID);
      CREATE TABLE person_team (person_id integer NOT NULL REFERENCES person (id), team_id integer NOT NULL REFERENCES team (id), PRIMARY KEY (person_id, team_id))`,
    );
    const before = await stateOf(database);
    await migrate(database, 'abstract');
    await database.exec('CREATE UNIQUE INDEX one_team ON engineer_team (engineer_id)');
    expect(await refusalOf(database, 'mti')).to.include('one_team of engineer_team is not on the other join tables');
    await database.exec(`DROP INDEX one_team${engine.dialect === 'mysql' ? ' ON engineer_team' : ''}`);
    await migrate(database, 'mti');
    expect(await stateOf(database)).to.deep.equal(before);
  });

  it('leaves whole a unique constraint that includes the key, so that a foreign key can lead to it', async () => {
    const database = await publications(engine, ['slug varchar(9)', 'slug varchar(9), UNIQUE (id, slug)']);
    await migrate(database, 'sti');
    await database.exec(`INSERT INTO pubs (id, type, slug) VALUES (1, 'opinion', 'a');
      CREATE TABLE quotes (pub_id integer, slug varchar(9), FOREIGN KEY (pub_id, slug) REFERENCES pubs (id, slug))`);
    expect(await isRefused(database, "INSERT INTO quotes VALUES (1, 'a')")).to.equal(false);
    expect(await isRefused(database, "INSERT INTO quotes VALUES (1, 'b')")).to.equal(true);
  });
});

onEachEngine('Dividing a table', (engine) => {
  it('lists a UNIQUE on the type column as weaker', async () => {
    const database = await engine.create(`CREATE TABLE settings (id $ID, type varchar(20) UNIQUE, v text);
      INSERT INTO settings (type, v) VALUES ('MailSetting', 'a'), ('SmsSetting', 'b')`);
    expect((await plan(database, 'abstract')).weaker.join()).to.include('so a type can have several objects');
  });
});

describe('Merging tables on PostgreSQL', () => {
  it('is refused where a column of separate tables is granted in only one', async () => {
    const database = await publications(postgres, ['secret text', 'secret text']);
    await database.exec(`GRANT SELECT (secret) ON articles TO ${(await withRole(database)).role}`);
    expect(await refusalOf(database, 'sti')).to.include('all have a column secret, but differ');
  });

  it('keeps apart the columns of child tables whose grants differ', async () => {
    const database = await staff(postgres, 'ALTER TABLE engineer ADD pay integer; ALTER TABLE manager ADD pay integer');
    const { role } = await withRole(database);
    await database.exec(`GRANT SELECT (pay) ON engineer TO ${role}`);
    await migrate(database, 'sti');
    const mayRead = (column) => `has_column_privilege('${role}', 'person', '${column}', 'SELECT')`;
    expect(await database.query(`SELECT ${mayRead('engineer_pay')}, ${mayRead('manager_pay')}`)).to.deep.equal([
      ['t', 'f'],
    ]);
  });

  it('is refused where their owners differ', async () => {
    const database = await staff(postgres);
    await database.exec(`ALTER TABLE manager OWNER TO ${(await withRole(database)).role}`);
    expect(await refusalOf(database, 'sti')).to.include('have different owners or grants');
  });

  for (const [unlogged, merged] of [
    [['articles'], []],
    [['articles', 'opinions'], ['pubs']],
  ]) {
    it(`makes an UNLOGGED table only of UNLOGGED ones, and gives ${unlogged.join(' and ')} that back`, async () => {
      const settings = unlogged.map((table) => `ALTER TABLE ${table} SET UNLOGGED`).join(';');
      const database = await publications(postgres, ['t text', 't text'], settings);
      const unloggedNow = async () =>
        (await database.query("SELECT relname FROM pg_class WHERE relpersistence = 'u' AND relkind = 'r'")).flat();
      await migrate(database, 'sti');
      expect(await unloggedNow()).to.have.members(merged);
      await migrate(database, 'abstract');
      expect(await unloggedNow()).to.have.members(unlogged);
    });
  }

  it("adds no trigger beside the user's, and reads a sibling's default as no value", async () => {
    const database = await staff(
      postgres,
      `CREATE FUNCTION lower_type() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN NEW.type = lower(NEW.type); RETURN NEW; END';
      CREATE TRIGGER set_type BEFORE INSERT ON person FOR EACH ROW EXECUTE FUNCTION lower_type()`,
    );
    await migrate(database, 'sti');
    expect(
      await database.query(
        "INSERT INTO person (type, lang) VALUES ('Manager', NULL), ('Engineer', 'c') RETURNING budget",
      ),
    ).to.deep.equal([['5'], ['5']]);
    expect((await database.schema()).join().match(/CREATE TRIGGER \w+/g)).to.deep.equal(['CREATE TRIGGER set_type']);
    expect((await recordsIn(database, { models: ['engineer'] })).at(-1).fields).not.to.have.property('budget');
  });
});
