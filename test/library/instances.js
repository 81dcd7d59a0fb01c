import { Sequelize } from 'sequelize';
import { afterTest } from '../support/cleanup.js';
import { engines, onEngines, sqlite } from '../support/databases.js';

const memory = { ...sqlite, name: 'SQLite in memory' };

export const isSqlite = (engine) => engine.dialect === 'sqlite';

/** Declares the same tests for each engine, and for an in-memory database. */
export function onEachInstance(title, declare) {
  onEngines([memory, ...engines], title, declare);
}

/** A database with these tables, as the support functions take it. Its pool has one connection, so a leak shows. */
export async function instanceOf(engine, sql = '', options = {}) {
  const other = engine === memory ? undefined : await engine.create(sql);
  const settings = { logging: false, pool: { max: 1, acquire: 3000 }, ...options };
  const sequelize = isSqlite(engine)
    ? new Sequelize({ dialect: 'sqlite', storage: other?.url ?? ':memory:', ...settings })
    : new Sequelize(other.url, settings);
  const open = [];
  afterTest(async () => {
    for (const transaction of open) if (!transaction.finished) await transaction.rollback().catch(() => {});
    await sequelize.close();
  });
  if (!other) {
    const connection = await sequelize.connectionManager.getConnection();
    await new Promise((resolve, reject) =>
      connection.exec(engine.translate(sql), (error) => (error ? reject(error) : resolve())),
    );
  }
  const select = async (text, transaction) =>
    (await sequelize.query(text, { type: 'SELECT', transaction })).map((row) => Object.values(row).join('|'));
  return {
    sequelize,
    /** Another connection to the same database. */
    other,
    select,
    run: (text, transaction) => sequelize.query(engine.translate(text), { transaction }),
    begin: async (given) => open[open.push(await sequelize.transaction(given)) - 1],
    /** All that poly could leave behind on a connection. */
    async traces(transaction) {
      const traces = [];
      for (const text of TRACES.get(engine.dialect) ?? SQLITE_TRACES) traces.push(...(await select(text, transaction)));
      return traces;
    },
  };
}

const SQLITE_TRACES = [
  'SELECT * FROM pragma_busy_timeout, pragma_foreign_keys, pragma_defer_foreign_keys, pragma_legacy_alter_table, pragma_ignore_check_constraints',
  'SELECT sql FROM sqlite_temp_master',
];

const TRACES = new Map([
  [
    'postgres',
    [
      "SELECT name, setting FROM pg_settings WHERE name NOT LIKE 'plpgsql.%'",
      'SELECT pg_backend_pid()',
      'SELECT relname FROM pg_class WHERE relnamespace = pg_my_temp_schema()',
    ],
  ],
  [
    'mysql',
    [
      "SHOW SESSION VARIABLES WHERE variable_name NOT RLIKE 'timestamp|rand_seed|_count$|gtid|statement_id'",
      "SELECT @poly, @poly_collation, @poly_migrator, is_used_lock(concat('poly_', left(sha2(database(), 256), 32)))",
    ],
  ],
]);

export const PETS = `
  CREATE TABLE owner (id $ID, name varchar(20) NOT NULL UNIQUE);
  CREATE TABLE pet (id $ID, type varchar(20) NOT NULL, name varchar(20) NOT NULL CHECK (name <> 'bad'),
    owner_id integer, FOREIGN KEY (owner_id) REFERENCES owner (id));
  INSERT INTO owner (name) VALUES ('Ann');
  INSERT INTO pet (type, name, owner_id) VALUES ('Cat', 'Tom', 1), ('Dog', 'Rex', 1)`;
