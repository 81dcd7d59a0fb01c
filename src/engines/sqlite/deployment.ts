import { type Deployment, actionsOf, run } from '../deployment.js';
import { unionAll } from '../sql.js';
import { createTable } from './definitions.js';
import { outlineOf } from './script.js';

/** The pragmas that a migration changes, and the column in which each gives its value. */
const PRAGMAS = { foreign_keys: 'foreign_keys', legacy_alter_table: 'legacy_alter_table', busy_timeout: 'timeout' };

export const deployment: Deployment = {
  vendor: 'sqlite',
  foresee: (rebuild) => rebuild.new.map(({ table, statements }) => ({ ...table, sql: createTable(table, statements) })),
  // SQLite has no hash function.
  digestOf: ({ name }) => `(SELECT group_concat(line, ' ') FROM (SELECT line FROM (${outlineOf(name)}) ORDER BY line))`,
  forAnySession: (sql) => sql,
  program: ({ steps, closing, lockTimeoutSeconds }) => ({
    restore: unionAll(
      Object.entries(PRAGMAS).map(([name, column]) => `SELECT 'PRAGMA ${name} = ' || ${column} FROM pragma_${name}`),
    ),
    setUp: [run(`PRAGMA busy_timeout = ${Math.round(lockTimeoutSeconds * 1000)}`), run('PRAGMA foreign_keys = OFF')],
    begin: 'BEGIN EXCLUSIVE',
    // Django checks the foreign keys before it rolls back, and would report half-built tables in place of the failure.
    steps: [run('SAVEPOINT poly'), ...actionsOf(steps)],
    finish: [...actionsOf(closing), run('RELEASE poly')],
    undo: [run('ROLLBACK TO poly')],
  }),
};
