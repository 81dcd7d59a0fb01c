import { randomBytes } from 'node:crypto';
import { createConnection } from 'mysql2/promise';
import { afterTest } from './cleanup.js';
import { startMariadb, startMysql } from './mysql-server.js';
import { forMariadb, forMysql } from './mysql-syntax.js';
import { skipUnlessChosen } from './selection.js';
import { sharedServerUrl } from './servers.js';

/** A connection to MySQL or MariaDB that reads standard SQL, and gives every value as the bytes that the server prints. */
export async function connectToMysql(url) {
  const connection = await createConnection({
    uri: url,
    multipleStatements: true,
    rowsAsArray: true,
    charset: 'utf8mb4_general_ci',
    // MySQL's first login to an account needs this, or TLS. The tests' servers are on loopback.
    allowPublicKeyRetrieval: true,
  });
  connection.on('error', () => {});
  // Each server reads only its own kind of comment.
  await connection.query(`SET NAMES utf8mb4, time_zone = '+00:00',
    /*M! max_recursive_iterations = 10000000, */ /*!80000 cte_max_recursion_depth = 10000000, */
    sql_mode = 'ANSI_QUOTES,PIPES_AS_CONCAT,NO_BACKSLASH_ESCAPES,STRICT_ALL_TABLES,NO_AUTO_VALUE_ON_ZERO'`);
  return connection;
}

const quote = (name) => `"${name.replaceAll('"', '""')}"`;
const IS_USERS = "table_schema = database() AND table_name NOT IN ('poly_layouts', 'poly_id_map', 'poly_type_map')";

/** The statements that a dump would hold. A table's own are in no fixed order, apart from its columns. */
async function schemaOf(query) {
  const lines = (
    await query(`SELECT concat('view ', table_name, ' ', security_type, ' ', replace(view_definition, database(), ''))
        FROM information_schema.views WHERE table_schema = database()
      UNION ALL SELECT concat_ws(' ', 'trigger', trigger_name, action_order, action_timing, event_manipulation, event_object_table,
        definer, sql_mode, collation_connection, action_statement) FROM information_schema.triggers WHERE trigger_schema = database()`)
  ).flat();
  for (const [name] of await query(
    `SELECT table_name FROM information_schema.tables WHERE ${IS_USERS} AND table_type <> 'VIEW'`,
  )) {
    const [[, sql]] = await query(`SHOW CREATE TABLE ${quote(name)}`);
    const items = sql.replace(/ AUTO_INCREMENT=\d+/, '').split(/,?\n(?= {2}|\))/);
    lines.push(...items.map((item, at) => `${name}: ${item.startsWith('  "') ? `#${at}` : ''}${item}`));
  }
  return lines.sort();
}

const family = {
  dialect: 'mysql',

  async create(sql = '', { server } = {}) {
    skipUnlessChosen(this.id);
    server ??= await sharedServerUrl(this.id);
    const name = `poly_test_${randomBytes(6).toString('hex')}`;
    const connection = await connectToMysql(server);
    await connection.query(`CREATE DATABASE ${name}; USE ${name}`);
    afterTest(() => connection.query(`DROP DATABASE ${name}`).finally(() => connection.end()));
    const raw = async (text) => {
      // MySQL has no RETURNING.
      const [, insert] = /^(INSERT .*) RETURNING id$/s.exec(text) ?? [];
      if (insert) await connection.query(this.translate(insert));
      return (await connection.query({ sql: insert ? 'SELECT last_insert_id()' : text, typeCast: false }))[0];
    };
    const query = async (text) => (await raw(text)).map((row) => row.map((cell) => cell && cell.toString()));
    // The driver refuses some names, and a FLOAT prints only six digits.
    const columnsOf = async (table) =>
      (await query(`SHOW COLUMNS FROM ${table}`)).map(
        ([column, type], at) => `${quote(column)}${type === 'float' ? ' + 0e0' : ''} AS c${at}`,
      );
    const database = {
      url: Object.assign(new URL(server), { pathname: `/${name}` }).href,
      engine: this,
      query,
      exec: async (text) => void (text.trim() && (await connection.query(this.translate(text).trim()))),
      schema: () => schemaOf(query),
      tables: async () =>
        (
          await query(
            `SELECT table_name FROM information_schema.tables WHERE ${IS_USERS} AND table_type = 'BASE TABLE'`,
          )
        )
          .flat()
          .sort()
          .map((table) => (/^(?!group$)[a-z_\d]+$/.test(table) ? table : quote(table))),
      rowsOf: async (table) =>
        (await raw(`SELECT ${await columnsOf(table)} FROM ${table}`))
          .map((row) => JSON.stringify(row.map((cell) => cell && cell.toString('latin1'))))
          .sort(),
    };
    await database.exec(sql);
    return database;
  },
};

export const mariadb = { ...family, id: 'mariadb', name: 'MariaDB', translate: forMariadb, startServer: startMariadb };
export const mysql = { ...family, id: 'mysql', name: 'MySQL', translate: forMysql, startServer: startMysql };
