import { postgres, sqlite } from './databases.js';
import { damage } from './layouts.js';

const POLYS_TABLES = ['poly_layouts', 'poly_id_map', 'poly_type_map'];

/**
 * Leaves a database as a copy of its bare schema would be: no rows, not even in poly's own tables, and every counter at
 * its start. With `dropsPolysTables` those tables are gone too. `keeps` are the tables that a framework fills by itself.
 */
export async function keepOnlySchema(database, { dropsPolysTables = false, keeps = [] } = {}) {
  const { engine } = database;
  const all = (await database.query(tableNamesIn(engine))).flat();
  const polys = POLYS_TABLES.filter((name) => all.includes(name));
  const tables = [...(await database.tables()), ...polys].filter((table) => !keeps.includes(table));
  if (engine === postgres) {
    const sequences = await database.query("SELECT oid::regclass FROM pg_class WHERE relkind = 'S'");
    await database.exec(
      [`TRUNCATE ${tables.join(', ')}`, ...sequences.map(([name]) => `ALTER SEQUENCE ${name} RESTART`)].join(';'),
    );
  } else {
    const counters = all.includes('sqlite_sequence') ? ['sqlite_sequence'] : [];
    // TRUNCATE would reset MySQL's counters, but takes far longer, and a load moves them up in any case.
    await damage(database, [...tables, ...counters].map((table) => `DELETE FROM ${table}`).join('; '));
  }
  for (const table of dropsPolysTables ? polys : []) await database.exec(`DROP TABLE ${table}`);
}

function tableNamesIn(engine) {
  if (engine === sqlite) return "SELECT name FROM sqlite_master WHERE type = 'table'";
  return `SELECT table_name FROM information_schema.tables WHERE table_schema = ${engine === postgres ? 'current_schema()' : 'database()'}`;
}

/** Gives a function that puts the rows of poly's own tables back as they are now. */
export async function savePolysRows(database) {
  const all = (await database.query(tableNamesIn(database.engine))).flat();
  const tables = POLYS_TABLES.filter((name) => all.includes(name));
  for (const table of tables) await database.exec(`CREATE TEMPORARY TABLE saved_${table} AS SELECT * FROM ${table}`);
  return async () => {
    for (const table of tables)
      await database.exec(
        `DELETE FROM ${table}; INSERT INTO ${table} SELECT * FROM saved_${table}; DROP TABLE saved_${table}`,
      );
  };
}
