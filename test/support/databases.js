import { randomBytes } from 'node:crypto';
import { join } from 'node:path';
import Database from 'better-sqlite3';
import pg from 'pg';
import { afterTest, temporaryFolder } from './cleanup.js';
import { mariadb, mysql } from './mysql.js';
import { needs } from './needs.js';
import { startPostgres } from './postgres-server.js';
import { CHOSEN_ENGINES, skipUnlessChosen } from './selection.js';
import { serverFrom, sharedServerUrl } from './servers.js';

export { mariadb, mysql, serverFrom };

export const serverUrl = () => sharedServerUrl('postgres');

/** A connection that gives every value as the server prints it. */
export async function connectTo(url) {
  const client = new pg.Client({ connectionString: url, types: { getTypeParser: () => (text) => text } });
  client.on('error', () => {});
  await client.connect();
  await client.query("SET TimeZone = 'UTC'");
  return client;
}

async function onServer(url, sql) {
  const client = await connectTo(url);
  return client.query(sql).finally(() => client.end());
}

/** The major version of the PostgreSQL server that the tests share. */
export async function postgresVersion() {
  const { rows } = await onServer(await serverUrl(), 'SHOW server_version_num');
  return Math.floor(rows[0].server_version_num / 10_000);
}

const quote = (name) => `"${name.replaceAll('"', '""')}"`;
const USER_RELATION =
  "c.relnamespace::regnamespace::text !~ '^(pg_|information_schema)' AND c.relname !~ '^poly_(layouts|id_map|type_map)'";

/** What pg_dump would show, from the catalog, so that it works with a server of any version. */
const POSTGRES_SCHEMA = `
  WITH c AS (SELECT c.*, c.oid::regclass::text AS id FROM pg_class c WHERE ${USER_RELATION})
  SELECT format('%s %s %s %s %s %s %s %s', relkind, id, relowner::regrole, nullif(relacl, acldefault('r', relowner)), reloptions,
    relrowsecurity, relreplident, obj_description(oid, 'pg_class')) FROM c WHERE relkind <> 'S'
  UNION ALL SELECT format('column %s #%s %s %s %s %s %s %s %s %s %s %s', id, row_number() OVER (PARTITION BY id ORDER BY attnum), attname,
    format_type(atttypid, atttypmod), attnotnull, pg_get_expr(adbin, adrelid), attidentity, attgenerated, attcollation::regcollation,
    attacl, attstorage, col_description(c.oid, attnum))
    FROM c JOIN pg_attribute ON attrelid = c.oid AND attnum > 0 AND NOT attisdropped
    LEFT JOIN pg_attrdef ON adrelid = c.oid AND adnum = attnum WHERE relkind IN ('r', 'p', 'v')
  UNION ALL SELECT format('constraint %s %s %s %s', id, conname, pg_get_constraintdef(k.oid), obj_description(k.oid, 'pg_constraint'))
    FROM c JOIN pg_constraint k ON conrelid = c.oid
  UNION ALL SELECT format('%s inherits %s', id, inhparent::regclass) FROM c JOIN pg_inherits ON inhrelid = c.oid
  UNION ALL SELECT pg_get_indexdef(oid) FROM c WHERE relkind = 'i'
  UNION ALL SELECT format('view %s %s', id, pg_get_viewdef(oid)) FROM c WHERE relkind = 'v'
  UNION ALL SELECT format('%s %s', pg_get_triggerdef(t.oid), tgenabled) FROM c JOIN pg_trigger t ON tgrelid = c.oid AND NOT tgisinternal
  UNION ALL SELECT format('policy %s', p) FROM pg_policies p
  UNION ALL SELECT format('function %s', oid::regprocedure) FROM pg_proc WHERE pronamespace = 'public'::regnamespace
  UNION ALL SELECT format('sequence %s %s %s %s %s owned by %s', id, seqtypid::regtype, seqstart, seqincrement, seqmax,
    (SELECT pg_describe_object(refclassid, refobjid, refobjsubid) FROM pg_depend WHERE objid = c.oid AND deptype IN ('a', 'i')))
    FROM c JOIN pg_sequence ON seqrelid = c.oid`;

export const postgres = {
  id: 'postgres',
  name: 'PostgreSQL',
  dialect: 'postgres',
  startServer: (options) => startPostgres(undefined, options),
  /** Lets one statement serve every engine. */
  translate: (sql) =>
    sql.replaceAll('$ID', 'serial PRIMARY KEY').replaceAll('$BLOB', 'bytea').replaceAll('$DATETIME', 'timestamptz'),

  async create(sql = '', { server } = {}) {
    skipUnlessChosen('postgres');
    server ??= await serverUrl();
    const name = `poly_test_${randomBytes(6).toString('hex')}`;
    await onServer(server, `CREATE DATABASE ${name}`);
    const url = Object.assign(new URL(server), { pathname: `/${name}` }).href;
    const client = await connectTo(url);
    afterTest(() => client.end().then(() => onServer(server, `DROP DATABASE ${name} WITH (FORCE)`)));
    const query = async (text) => (await client.query({ text, rowMode: 'array' })).rows;
    const database = {
      url,
      engine: this,
      query,
      exec: async (text) => void (await client.query(this.translate(text))),
      schema: async () => (await query(POSTGRES_SCHEMA)).flat().sort(),
      tables: async () =>
        (await query(`SELECT c.oid::regclass::text FROM pg_class c WHERE relkind = 'r' AND ${USER_RELATION}`))
          .flat()
          .sort(),
      rowsOf: async (table) => (await query(`SELECT poly_row::text FROM ONLY ${table} poly_row`)).flat().sort(),
    };
    await database.exec(sql);
    return database;
  },
};

export const sqlite = {
  id: 'sqlite',
  name: 'SQLite',
  dialect: 'sqlite',
  translate: (sql) =>
    sql
      .replaceAll('$ID', 'integer PRIMARY KEY AUTOINCREMENT')
      .replaceAll('$BLOB', 'blob')
      .replaceAll('$DATETIME', 'datetime'),

  async create(sql = '') {
    skipUnlessChosen('sqlite');
    const url = join(temporaryFolder(), 'db.sqlite3');
    const connection = new Database(url).defaultSafeIntegers();
    afterTest(() => connection.close());
    connection.pragma('synchronous = OFF');
    connection.pragma('user_version = 0');
    const raw = (text) => connection.prepare(text).raw().all();
    const query = async (text) => raw(text).map((row) => row.map((cell) => (cell === null ? null : String(cell))));
    const own = "tbl_name NOT LIKE 'sqlite%' AND tbl_name NOT IN ('poly_layouts', 'poly_id_map', 'poly_type_map')";
    const exact = (cell) => `${typeof cell}:${Buffer.isBuffer(cell) ? cell.toString('hex') : cell}`;
    const database = {
      url,
      engine: this,
      query,
      exec: async (text) => void connection.exec(this.translate(text)),
      schema: async () => (await query(`SELECT sql FROM sqlite_master WHERE sql IS NOT NULL AND ${own}`)).flat().sort(),
      tables: async () =>
        (await query(`SELECT name FROM sqlite_master WHERE type = 'table' AND ${own}`))
          .flat()
          .sort()
          .map((name) => (/^(?!group$)[a-z_\d]+$/.test(name) ? name : quote(name))),
      rowsOf: async (table) =>
        raw(`SELECT * FROM ${table}`)
          .map((row) => row.map(exact).join(' | '))
          .sort(),
    };
    await database.exec(sql);
    return database;
  },
};

/** The engines that POLY_TEST_ENGINES chooses. */
export const engines = [sqlite, postgres, mariadb, mysql].filter(({ id }) => CHOSEN_ENGINES.includes(id));

/** Declares the same tests once for each of these engines that is chosen. */
export function onEngines(candidates, title, declare) {
  for (const engine of candidates.filter(({ id }) => CHOSEN_ENGINES.includes(id))) {
    describe(`${title} on ${engine.name}`, function () {
      this.ctx.engine = engine;
      if (engine.dialect === 'mysql') needs(engine.name);
      declare(engine);
    });
  }
}

export const onEachEngine = (title, declare) => onEngines(engines, title, declare);
export const onMysqlAndMariadb = (title, declare) => onEngines([mariadb, mysql], title, declare);

/** Every row of every table, read without poly. */
export async function rowsIn(database) {
  const rows = {};
  for (const table of await database.tables()) rows[table] = await database.rowsOf(table);
  return rows;
}

export async function stateOf(database) {
  return { schema: await database.schema(), rows: await rowsIn(database) };
}
