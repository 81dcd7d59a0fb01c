import { expect } from 'chai';
import { connectTo, onEachEngine, postgres, stateOf } from '../support/databases.js';
import { estate } from '../support/estate.js';
import { failureOf, migrate, plan } from '../support/poly.js';
import { withRole } from './schemas.js';

const trigger = (engine, table) =>
  engine === postgres
    ? `CREATE FUNCTION log_it() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN INSERT INTO log VALUES (1); RETURN NEW; END $$;
       CREATE TRIGGER logged AFTER INSERT OR UPDATE ON ${table} FOR EACH ROW EXECUTE FUNCTION log_it()`
    : `CREATE TRIGGER logged AFTER UPDATE ON ${table} FOR EACH ROW BEGIN INSERT INTO log VALUES (1); END`;

onEachEngine('Dependent objects', (engine) => {
  it('on the root are carried to a single table and back, and no trigger fires meanwhile', async () => {
    const database = await estate(engine);
    await database.exec(`CREATE TABLE log (n integer); ${trigger(engine, 'estate_realestate')};
      CREATE VIEW dear AS SELECT id, title FROM estate_realestate WHERE price > 99999; CREATE VIEW dear_count AS SELECT count(*) AS n FROM dear`);
    const before = await stateOf(database);
    await migrate(database, 'sti');
    expect(await database.query('SELECT n, (SELECT count(*) FROM log) FROM dear_count')).to.deep.equal([['2', '0']]);
    await database.exec('UPDATE estate_realestate SET floor = floor WHERE id = 2');
    expect(await database.query('SELECT n FROM log')).to.deep.equal([['1']]);
    await database.exec('DELETE FROM log');
    await migrate(database, 'mti');
    expect(await stateOf(database)).to.deep.equal(before);
  });

  it('that were edited in the single table to name a column that leaves keep it from being divided', async () => {
    const database = await estate(engine);
    await database.exec(`CREATE TABLE log (n integer); ${trigger(engine, 'estate_realestate')}`);
    await migrate(database, 'sti');
    const edited = trigger(engine, 'estate_realestate').replace('VALUES (1)', 'VALUES (NEW.floor)');
    await database.exec(
      engine === postgres
        ? edited.split(/;\n/)[0].replace('CREATE', 'CREATE OR REPLACE')
        : `DROP TRIGGER logged; ${edited}`,
    );
    expect((await failureOf(migrate(database, 'mti'))).text).to.match(/trigger logged on estate_realestate .* floor/);
  });

  it('on a referring table are carried when it is rebuilt', async () => {
    const database = await estate(engine);
    await database.exec(
      `CREATE TABLE log (n integer); ${trigger(engine, 'estate_note')}; CREATE VIEW rents AS SELECT rent FROM estate_lease`,
    );
    const before = await stateOf(database);
    await migrate(database, 'abstract');
    expect(await database.query('SELECT count(*) FROM rents')).to.deep.equal([['1']]);
    await migrate(database, 'mti');
    expect(await stateOf(database)).to.deep.equal(before);
  });

  it('that would break, or mean something else, are all named in the plan', async () => {
    const database = await estate(engine);
    await database.exec(`CREATE TABLE log (n integer); ${trigger(engine, 'estate_plot')};
      CREATE VIEW floors AS SELECT floor FROM estate_flat; CREATE VIEW titles AS SELECT title FROM estate_realestate; CREATE VIEW visits AS SELECT estate_id FROM estate_viewing`);
    const before = await stateOf(database);
    const reasons = async (layout) =>
      (await failureOf(migrate(database, layout))).lines.map((line) => line.replace(/\. Drop.*/, ''));
    expect(await reasons('sti')).to.have.members([
      'The view floors needs the table estate_flat, which would go',
      'The trigger logged on estate_plot needs the table estate_plot, which would go',
    ]);
    expect(await reasons('abstract')).to.include.members([
      'The view floors needs estate_flat, which would hold other objects',
      'The view titles needs estate_realestate, which would hold other objects',
      'The view visits needs estate_id, which estate_viewing would not have',
    ]);
    expect(await stateOf(database)).to.deep.equal(before);
  });

  it('that were written for the single table keep it from being divided', async () => {
    const database = await estate(engine);
    await migrate(database, 'sti');
    await database.exec('CREATE VIEW floors AS SELECT floor FROM estate_realestate');
    expect((await failureOf(plan(database, 'mti'))).lines.join()).to.include(
      'The view floors needs floor, which estate_realestate would not have',
    );
  });
});

describe('Dependent objects on PostgreSQL', () => {
  it('keep their owner, grants, row security and settings, and gain no default privileges', async () => {
    const database = await estate(postgres);
    const { role, url } = await withRole(database);
    await database.exec(`GRANT SELECT, INSERT ON ALL TABLES IN SCHEMA public TO ${role}; GRANT UPDATE (floor) ON estate_flat TO ${role};
      ALTER DEFAULT PRIVILEGES GRANT DELETE ON TABLES TO ${role};
      ALTER TABLE estate_realestate ENABLE ROW LEVEL SECURITY, REPLICA IDENTITY FULL, CLUSTER ON estate_realestate_pkey;
      CREATE POLICY cheap ON estate_realestate TO ${role} USING (price < 200000); CREATE STATISTICS pairs ON title, price FROM estate_realestate`);
    const before = await stateOf(database);
    await migrate(database, 'sti');
    const app = await connectTo(url);
    const { rows } = await app.query(
      "SELECT count(*), has_table_privilege('estate_realestate', 'DELETE') AS deletes, has_column_privilege('estate_realestate', 'floor', 'UPDATE') AS updates FROM estate_realestate",
    );
    await app.end();
    expect(rows).to.deep.equal([{ count: '3', deletes: 'f', updates: 't' }]);
    await migrate(database, 'mti');
    expect(await stateOf(database)).to.deep.equal(before);
    expect(await database.query('SELECT stxname FROM pg_statistic_ext')).to.deep.equal([['pairs']]);
  });

  it('let the application go on inserting where an identity becomes a shared sequence', async () => {
    const database =
      await postgres.create(`CREATE TABLE a (id integer GENERATED BY DEFAULT AS IDENTITY PRIMARY KEY); CREATE TABLE b (id integer PRIMARY KEY REFERENCES a);
      CREATE TABLE c (id integer PRIMARY KEY REFERENCES a); INSERT INTO a DEFAULT VALUES; INSERT INTO b VALUES (1)`);
    const { role, url } = await withRole(database);
    await database.exec(`GRANT SELECT, INSERT ON a, b, c TO ${role}`);
    await migrate(database, 'abstract');
    const app = await connectTo(url);
    const ids = [
      await app.query('INSERT INTO c DEFAULT VALUES RETURNING id'),
      await app.query('INSERT INTO b DEFAULT VALUES RETURNING id'),
    ];
    await app.end();
    expect(ids.map(({ rows }) => rows[0].id)).to.deep.equal(['2', '3']);
  });

  it('are migrated by an owner who is no superuser, unless row security is forced on that owner', async () => {
    const database = await estate(postgres);
    const { role, url } = await withRole(database);
    for (const table of await database.tables()) await database.exec(`ALTER TABLE ${table} OWNER TO ${role}`);
    await database.exec(
      `GRANT CREATE ON SCHEMA public TO ${role}; ALTER TABLE estate_realestate ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY; CREATE POLICY few ON estate_realestate USING (id = 1)`,
    );
    const before = await stateOf(database);
    expect((await failureOf(migrate({ url }, 'sti'))).message).to.include('row-level security');
    expect(await stateOf(database)).to.deep.equal(before);
    await database.exec('ALTER TABLE estate_realestate NO FORCE ROW LEVEL SECURITY');
    expect(await migrate({ url }, 'sti')).to.include({ migrated: true });
  });

  const refusals = {
    'CREATE MATERIALIZED VIEW titles AS SELECT title FROM estate_realestate':
      "The materialized view titles can't be made again",
    'CREATE FUNCTION storeys(estate_flat) RETURNS integer LANGUAGE sql AS $$ SELECT 1 $$':
      "The function storeys(estate_flat) can't be made again",
    'CREATE RULE keep AS ON DELETE TO estate_plot DO INSTEAD NOTHING': 'The rule keep on table estate_plot',
    'CREATE PUBLICATION feed FOR TABLE estate_realestate': 'The publication feed of estate_realestate',
    'CREATE TABLE archive () INHERITS (estate_plot)': 'The table archive',
    'ALTER TABLE estate_flat ENABLE ROW LEVEL SECURITY': 'The row security of estate_flat needs the table estate_flat',
    'GRANT SELECT ON estate_realestate TO PUBLIC':
      'have different owners or grants, and would all become estate_realestate',
  };
  for (const [sql, reason] of Object.entries(refusals)) {
    it(`are refused by name: ${sql.slice(0, 40)}`, async () => {
      const database = await estate(postgres);
      await database.exec(sql);
      expect((await failureOf(plan(database, 'sti'))).lines.join('\n')).to.include(reason);
    });
  }
});
