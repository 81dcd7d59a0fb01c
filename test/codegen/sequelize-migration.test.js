import { writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { expect } from 'chai';
import { temporaryFile } from '../support/cleanup.js';
import { onEachEngine, postgres, sqlite, stateOf } from '../support/databases.js';
import { damage } from '../support/layouts.js';
import { dump, migrate, poly, succeed } from '../support/poly.js';
import { connect, sequelizeProject } from './sequelize-project.js';

const FIRST = `module.exports = {
  async up(queryInterface, { INTEGER, STRING }) {
    const to = (model) => ({ type: INTEGER, allowNull: false, references: { model, key: 'id' } });
    const id = () => ({ type: INTEGER, primaryKey: true, autoIncrement: true });
    await queryInterface.createTable('Vehicles', { id: id(), name: { type: STRING, allowNull: false } });
    await queryInterface.createTable('Cars', {
      id: { ...to('Vehicles'), primaryKey: true },
      plate: { type: STRING, allowNull: false, unique: true },
      motto: { type: STRING, defaultValue: 'a \${1} \`b\` :c ?' },
    });
    await queryInterface.createTable('Bikes', { id: { ...to('Vehicles'), primaryKey: true }, gears: INTEGER });
    await queryInterface.createTable('Trips', { id: id(), VehicleId: to('Vehicles') });
  },
};`;

const ROWS = `INSERT INTO "Vehicles" (name) VALUES ('cab'), ('bike');
  INSERT INTO "Cars" (id, plate) VALUES (1, '007'); INSERT INTO "Bikes" VALUES (2, 3);
  INSERT INTO "Trips" ("VehicleId") VALUES (2), (1)`;

const SESSION = new Map([
  ['sqlite', 'SELECT * FROM pragma_foreign_keys, pragma_legacy_alter_table, pragma_busy_timeout'],
  ['postgres', "SELECT name, setting FROM pg_settings WHERE name !~ '^plpgsql'"],
  [
    'mariadb',
    `SELECT variable_name, variable_value FROM information_schema.session_variables
     WHERE variable_name NOT REGEXP 'timestamp|rand_seed|insert_id|identity|warning_count|error_count|gtid'
     UNION ALL SELECT 'migrator', @poly_migrator IS NULL ORDER BY 1`,
  ],
  [
    'mysql',
    "SHOW SESSION VARIABLES WHERE variable_name NOT REGEXP 'timestamp|rand_seed|insert_id|identity|_count|gtid|statement_id'",
  ],
]);

onEachEngine('A migration for Sequelize', (engine) => {
  /** A filled database that a project's first migration made. */
  async function start() {
    const database = await engine.create();
    const sequelize = connect(database);
    const first = createRequire(import.meta.url)(temporaryFile('first.cjs', FIRST));
    await first.up(sequelize.getQueryInterface(), sequelize.Sequelize);
    await database.exec(ROWS);
    return { database, sequelize, queryInterface: sequelize.getQueryInterface() };
  }

  async function emitted(database, to) {
    const code = await succeed(['migrate-layout', `--to=${to}`, '--emit', 'sequelize', '--db', database.url]);
    return createRequire(import.meta.url)(temporaryFile('migration.cjs', code));
  }

  const failureOf = (promise) =>
    promise.then(
      () => expect.fail('It should have failed.'),
      (error) => error.message,
    );

  it('goes forward and back with sequelize-cli, on a filled database and on a new one', async () => {
    const { folder, cli } = sequelizeProject();
    const run = (database, command) => {
      const { status, stderr } = cli(database, command);
      expect(status, stderr).to.equal(0);
    };
    const [database, fresh] = [await engine.create(), await engine.create()];
    writeFileSync(join(folder, 'migrations/1-first.cjs'), FIRST);
    run(database, 'db:migrate');
    await database.exec(ROWS);
    const [before, objects] = [await stateOf(database), await dump(database)];

    const output = join(folder, 'migrations/2-sti.cjs');
    await succeed(['migrate-layout', '--to=sti', '--emit', 'sequelize', '-o', output, '--db', database.url]);
    expect(await stateOf(database)).to.deep.equal(before);
    for (const each of [database, fresh]) run(each, 'db:migrate');
    expect(await database.tables()).to.deep.equal(['"SequelizeMeta"', '"Trips"', '"Vehicles"']);
    expect(await dump(database)).to.equal(objects);
    expect(await fresh.schema()).to.deep.equal(await database.schema());

    for (const each of [database, fresh]) run(each, 'db:migrate:undo');
    expect(await stateOf(database)).to.deep.equal(before);
    expect(await fresh.schema()).to.deep.equal(before.schema);
  });

  it('changes nothing where the rows or the tables are not as planned, and leaves the session as it was', async () => {
    const { database, sequelize, queryInterface } = await start();
    const migration = await emitted(database, 'abstract');
    const session = async () =>
      (await sequelize.query(SESSION.get(engine.id), { type: 'SELECT' })).map((row) => JSON.stringify(row));
    const settings = await session();
    const expectRefusal = async (direction, message) => {
      const before = await stateOf(database);
      expect(await failureOf(migration[direction](queryInterface)))
        .to.match(message)
        .and.include('Nothing was changed.');
      expect(await stateOf(database)).to.deep.equal(before);
      expect((await session()).filter((row) => !settings.includes(row))).to.deep.equal([]);
    };

    await damage(database, 'INSERT INTO "Bikes" VALUES (1, 1)');
    await expectRefusal('up', /Check the data: /);
    await database.exec('DELETE FROM "Bikes" WHERE id = 1; CREATE INDEX later ON "Bikes" (gears)');
    await expectRefusal('up', /Bikes has other columns, rules or dependents/);
    await database.exec(`DROP INDEX later ${engine.dialect === 'mysql' ? 'ON "Bikes"' : ''}`);

    await migration.up(queryInterface);
    expect((await session()).filter((row) => !settings.includes(row))).to.deep.equal([]);
    await database.exec(`ALTER TABLE "Cars" ADD colour text; UPDATE "Cars" SET colour = 'red'`);
    await expectRefusal('down', /Cars is not as this migration left it/);
  });

  it('undoes itself wherever it fails, or finishes when it is run again', async () => {
    const { database, sequelize, queryInterface } = await start();
    await database.exec(
      engine.dialect === 'mysql'
        ? `CREATE TRIGGER noted BEFORE INSERT ON "Trips" FOR EACH ROW BEGIN SET @a = ';\n';\nSET @b = 1; END`
        : 'CREATE VIEW trip_ids AS SELECT id FROM "Trips"',
    );
    await migrate(database, 'abstract');
    const [before, objects, migration] = [
      await stateOf(database),
      await dump(database),
      await emitted(database, 'mti'),
    ];
    let [sent, failsAt] = [0, Infinity];
    sequelize.addHook('beforeQuery', () => {
      if (++sent === failsAt) throw new Error('Interrupted.');
    });
    await migration.up(queryInterface);
    const [after, total] = [await database.schema(), sent];
    await migration.down(queryInterface);

    const outcomes = new Set();
    for (const share of [0.2, 0.4, 0.5, 0.6, 0.8]) {
      [sent, failsAt] = [0, Math.round(total * share)];
      const isUndone = (await failureOf(migration.up(queryInterface))).includes('Nothing was changed.');
      outcomes.add(isUndone);
      if (!isUndone) {
        await migration.up(queryInterface);
        expect([await database.schema(), await dump(database)]).to.deep.equal([after, objects]);
        await migration.down(queryInterface);
      }
      expect(await stateOf(database)).to.deep.equal(before);
    }
    expect([...outcomes]).to.have.members(engine.dialect === 'mysql' ? [true, false] : [true]);
  });

  if (engine.dialect === 'mysql')
    it('starts afresh after a lost connection has left its tables guarded', async () => {
      const { database, sequelize, queryInterface } = await start();
      const [objects, migration] = [await dump(database), await emitted(database, 'sti')];
      sequelize.addHook('beforeQuery', 'kill', async ({ transaction }) => {
        if (!(await database.tables()).includes('poly_new_1')) return;
        sequelize.removeHook('beforeQuery', 'kill');
        await database.exec(`KILL ${transaction.connection.threadId}`);
      });
      expect(await failureOf(migration.up(queryInterface))).to.include('Run the migration again');
      expect(await failureOf(database.exec('DELETE FROM "Trips"'))).to.include('has not finished');

      await migration.up(connect(database).getQueryInterface());
      expect([await database.tables(), await dump(database)]).to.deep.equal([['"Trips"', '"Vehicles"'], objects]);
      await database.exec('DELETE FROM "Trips"');
    });

  if (engine !== sqlite)
    it('is written by a role that can only read', async () => {
      const { database } = await start();
      const url = Object.assign(new URL(database.url), { password: 'secret' });
      url.username = `reader_${url.pathname.slice(-12)}`;
      await database.exec(
        engine === postgres
          ? `CREATE ROLE ${url.username} LOGIN PASSWORD 'secret'; GRANT SELECT ON ALL TABLES IN SCHEMA public TO ${url.username};
             ALTER ROLE ${url.username} SET default_transaction_read_only = on`
          : `CREATE USER ${url.username}@'127.0.0.1' IDENTIFIED BY 'secret';
             GRANT SELECT, REFERENCES ON ${url.pathname.slice(1)}.* TO ${url.username}@'127.0.0.1'`,
      );
      const objects = await dump(database);
      const migration = await emitted({ url: url.href }, 'sti');
      const queryInterface = connect(database).getQueryInterface();
      await migration.up(queryInterface);
      await migration.down(queryInterface);
      expect(await dump(database)).to.equal(objects);
    });

  if (engine === sqlite)
    it('is refused where there is nothing to change, and on another engine', async () => {
      const { database } = await start();
      const { status, stderr } = await poly([
        'migrate-layout',
        '--to=mti',
        '--emit',
        'sequelize',
        '--db',
        database.url,
      ]);
      expect([status, stderr]).to.satisfy(([code, text]) => code === 1 && text.includes('The layout is mti already'));
      const other = connect(await postgres.create()).getQueryInterface();
      expect(await failureOf((await emitted(database, 'sti')).up(other))).to.include('written for sqlite');
    });
});
