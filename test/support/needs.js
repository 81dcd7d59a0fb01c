import { spawnSync } from 'node:child_process';
import { mysqlProgram } from './mysql-server.js';

export const PYTHON = process.env.POLY_TEST_PYTHON ?? '/usr/bin/python3';

const PROBES = {
  Django: [PYTHON, '-c', 'import django, polymorphic, psycopg, pymysql, yaml; assert django.VERSION >= (4, 2)'],
  SQLAlchemy: [PYTHON, '-c', 'import sqlalchemy, psycopg, pymysql'],
  ActiveRecord: ['ruby', '-ractive_record', '-rpg', '-rmysql2', '-rsqlite3', '-e', ''],
  MariaDB: ['sh', '-c', '[ "$POLY_TEST_MARIADB" ] || command -v mariadb-install-db'],
  // MariaDB installs programs under MySQL's names.
  MySQL: ['sh', '-c', '[ "$POLY_TEST_MYSQL" ] || "$0" --version | grep -v MariaDB', mysqlProgram('mysqld')],
  mysql: ['sh', '-c', '"$0" --version | grep -v MariaDB', mysqlProgram('mysql')],
  pgbouncer: ['sh', '-c', 'PATH=$PATH:/usr/sbin pgbouncer --version'],
  mariadb: ['mariadb', '--version'],
  zsh: ['zsh', '--version'],
  fish: ['fish', '--version'],
  script: ['script', '--version'],
  psql: ['psql', '--version'],
  pg_dump: ['pg_dump', '--version'],
  // Emitted scripts need 3.39.
  sqlite3: ['sqlite3', ':memory:', 'SELECT 1 IS DISTINCT FROM 2'],
};

const probed = new Map();

export function isAvailable(tool) {
  if (!probed.has(tool)) probed.set(tool, spawnSync(PROBES[tool][0], PROBES[tool].slice(1)).status === 0);
  return probed.get(tool);
}

/** Skips the enclosing suite, saying why, unless these tools are installed. With POLY_TEST_STRICT it fails instead. */
export function needs(...tools) {
  before(function () {
    const missing = tools.filter((tool) => !isAvailable(tool));
    if (missing.length > 0)
      skip(
        this,
        `${missing.map((tool) => `${tool} (tried: ${PROBES[tool].join(' ')})`).join(' and ')} is not available`,
      );
  });
}

export function skip(context, reason) {
  if (process.env.POLY_TEST_STRICT) throw new Error(`This must not be skipped: ${reason}.`);
  console.log(`    Skipped: ${reason}.`);
  context.skip();
}
