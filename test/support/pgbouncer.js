import { chmodSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { makeCertificates } from '../library/certificates.js';
import { afterTest } from './cleanup.js';
import { dataFolder, freePort, runServer } from './server-process.js';

/**
 * Starts a PgBouncer in transaction mode for one test, and gives the URL of the database behind it. With one server
 * connection, whatever a client leaves there is what the next one finds.
 */
export async function startPgBouncer(database, { poolSize = 1, tls = false } = {}) {
  const { hostname, port, username, password, pathname } = new URL(database.url);
  const folder = tls ? makeCertificates() : dataFolder('pgbouncer');
  const ownPort = await freePort();
  const login = `user=${username}${password && ` password=${decodeURIComponent(password)}`}`;
  const lines = [
    '[databases]',
    `pooled = host=${hostname} port=${port || 5432} dbname=${pathname.slice(1)} ${login}`,
    '[pgbouncer]',
    ...['listen_addr = 127.0.0.1', `listen_port = ${ownPort}`, 'unix_socket_dir =', 'auth_type = any'],
    ...['pool_mode = transaction', `default_pool_size = ${poolSize}`],
    ...(tls ? ['sslmode = require', 'key_file = server.key', 'cert_file = server.crt'] : []).map(
      (line) => `client_tls_${line}`,
    ),
  ];
  writeFileSync(join(folder, 'pgbouncer.ini'), `${lines.join('\n')}\n`);
  // It refuses to run as root.
  const user = process.getuid?.() === 0 ? { uid: 65534, gid: 65534 } : {};
  chmodSync(folder, 0o755);
  if (tls) chmodSync(join(folder, 'server.key'), 0o644);
  const env = { ...process.env, PATH: `${process.env.PATH}:/usr/sbin` };
  const options = { ...user, env, cwd: folder, ready: /process up/, stopSignal: 'SIGKILL', folders: [folder] };
  afterTest(await runServer('pgbouncer', ['pgbouncer.ini'], options));
  const search = tls ? `?sslmode=verify-full&sslrootcert=${join(folder, 'ca.crt')}` : '';
  return `postgres://${username}@127.0.0.1:${ownPort}/pooled${search}`;
}
