import { spawnSync } from 'node:child_process';
import { expect } from 'chai';
import { temporaryFile } from './cleanup.js';
import { mysql, postgres, sqlite } from './databases.js';
import { mysqlProgram } from './mysql-server.js';

export { PYTHON, needs, skip } from './needs.js';

const CLIENTS = { sqlite: 'sqlite3', postgres: 'psql', mariadb: 'mariadb', mysql: 'mysql' };

/** The name of the engine's own client, which `needs` takes too. */
export const clientOf = (engine) => CLIENTS[engine.id];

/** The arguments that lead MySQL's and MariaDB's own programs to a database. */
function mysqlArguments(url) {
  const { hostname, port, username, pathname } = new URL(url);
  return ['--no-defaults', `-h${hostname}`, `-P${port}`, `-u${username}`, pathname.slice(1)];
}

/** Runs a script with the engine's own client. */
export function runScript({ engine, url }, script, flags = []) {
  if (engine === postgres)
    return spawnSync('psql', ['-X', '-q', '-f', temporaryFile('script.sql', script), url], { encoding: 'utf8' });
  const target = engine === sqlite ? [url] : mysqlArguments(url);
  const program = engine === mysql ? mysqlProgram('mysql') : clientOf(engine);
  // MySQL's client warns of a password among its arguments, on the stream that the tests read for errors.
  const env = engine === sqlite ? process.env : { ...process.env, MYSQL_PWD: new URL(url).password };
  return spawnSync(program, [...target, ...flags], { input: script, encoding: 'utf8', env });
}

export function expectScriptToStop(database, script, reason) {
  const { status, stderr } = runScript(database, script);
  expect(status).not.to.equal(0);
  // MySQL gets the reason into an error as an sql_mode, where a comma would end it.
  expect(stderr).to.include(database.engine === mysql ? reason.replaceAll(',', '') : reason);
}

export function expectScriptToRun(database, script) {
  const { status, stderr } = runScript(database, script);
  expect(status, stderr).to.equal(0);
}
