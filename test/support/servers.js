import { startMariadb, startMysql } from './mysql-server.js';
import { startPostgres } from './postgres-server.js';

const STARTERS = { postgres: startPostgres, mariadb: startMariadb, mysql: startMysql };
const started = new Map();

/** The variable that gives the URL of an engine's server. */
export const urlVariableOf = (id) => `POLY_TEST_${id.toUpperCase()}`;

async function startOnce(key, start) {
  if (!started.has(key)) started.set(key, start());
  return (await started.get(key)).url;
}

/** The URL of the server that the tests share. Unless the environment gives one, it is started on first use. */
export const sharedServerUrl = async (id) => process.env[urlVariableOf(id)] ?? startOnce(id, STARTERS[id]);

/** The URL of a PostgreSQL server made from these binaries, started on first use. */
export const serverFrom = (binaries) => startOnce(binaries, () => startPostgres(binaries));

export async function stopServers() {
  for (const server of started.values()) await (await server).stop();
  started.clear();
}
