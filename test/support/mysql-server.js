import { spawnSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { dataFolder, freePort, runServer } from './server-process.js';

const env = { ...process.env, PATH: `${process.env.PATH}:/usr/sbin` };

/** The path of one of MySQL's programs. Without POLY_TEST_MYSQL_BIN it is looked up on the PATH. */
export const mysqlProgram = (name) => join(process.env.POLY_TEST_MYSQL_BIN ?? '', name);

/** A test makes and drops many tables, and none of them has to survive a crash. */
const SHORTCUTS = [
  '--innodb-flush-log-at-trx-commit=0',
  '--innodb-flush-method=nosync',
  '--innodb-doublewrite=0',
  '--innodb-stats-persistent=0',
  '--innodb-use-native-aio=0',
];

/** Debian's server, with Debian's character set. */
const MARIADB = {
  name: 'mariadb',
  program: 'mariadbd',
  initialize: ['mariadb-install-db', '--skip-test-db'],
  flags: ['--collation-server=utf8mb4_general_ci'],
  // On MySQL, the system tablespace would show in the definition of every altered table.
  shortcuts: ['--innodb-file-per-table=0', '--sync-frm=0', '--debug-no-sync'],
};

const MYSQL = {
  name: 'mysql',
  program: mysqlProgram('mysqld'),
  initialize: [mysqlProgram('mysqld'), '--initialize-insecure'],
  flags: ['--mysqlx=OFF'],
  // The redo log's own threads wait by spinning, which takes the CPU from the tests.
  shortcuts: ['--skip-log-bin', '--performance-schema=OFF', '--innodb-log-writer-threads=OFF'],
};

/** Starts a server in a temporary folder, on a free loopback port. `settings` are more flags, which come last. */
async function start({ name, program, initialize, flags, shortcuts }, { isDurable = false, settings = [] } = {}) {
  const folder = dataFolder(name, isDurable);
  const common = [
    '--no-defaults',
    `--datadir=${join(folder, 'data')}`,
    `--tmpdir=${folder}`,
    ...(process.getuid?.() === 0 ? ['--user=root'] : []),
    ...(isDurable ? [] : [...SHORTCUTS, ...shortcuts]),
  ];
  const install = spawnSync(initialize[0], [...common, ...initialize.slice(1)], { env, encoding: 'utf8' });
  if (install.status !== 0) throw new Error(`${initialize.join(' ')} failed: ${install.stderr ?? install.error}`);

  const [port, password] = [await freePort(), randomBytes(12).toString('hex')];
  writeFileSync(
    join(folder, 'init.sql'),
    `CREATE USER poly@'127.0.0.1' IDENTIFIED BY '${password}';\nGRANT ALL ON *.* TO poly@'127.0.0.1' WITH GRANT OPTION;\n`,
  );
  const args = [
    ...[`--port=${port}`, '--bind-address=127.0.0.1', '--skip-name-resolve', `--socket=${join(folder, 'socket')}`],
    ...['--character-set-server=utf8mb4', `--init-file=${join(folder, 'init.sql')}`],
  ];
  const stop = await runServer(program, [...common, ...args, ...flags, ...settings], {
    env,
    ready: /ready for connections/,
    stopSignal: 'SIGKILL',
    folders: [folder],
  });
  return { url: `mysql://poly:${password}@127.0.0.1:${port}/mysql`, stop };
}

export const startMariadb = (options) => start(MARIADB, options);
export const startMysql = (options) => start(MYSQL, options);
