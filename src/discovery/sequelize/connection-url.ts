import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { isServerUrl, sqlitePath } from '../../engines/connect.js';
import { PolyError } from '../../model/errors.js';

type Pem = string | Buffer | readonly (string | Buffer)[];

interface Tls {
  readonly ca?: Pem;
  readonly cert?: Pem;
  readonly key?: Pem;
  readonly rejectUnauthorized?: boolean;
  readonly verifyIdentity?: boolean;
}

interface Address {
  readonly host?: string | null;
  readonly port?: number | string | null;
  readonly database?: string | null;
  readonly username?: string | null;
  readonly password?: string | number | null;
}

/** The options of Sequelize and sequelize-cli that say where a database is, and in which zone its times are. */
export interface Connection extends Address {
  readonly dialect?: string;
  readonly url?: string;
  readonly use_env_variable?: string;
  readonly storage?: string;
  readonly timezone?: string;
  readonly replication?: false | { readonly write?: Address };
  readonly dialectOptions?: {
    readonly socketPath?: string;
    readonly ssl?: boolean | string | Tls | null;
    readonly allowPublicKeyRetrieval?: boolean;
  };
}

/** Only those options, in a form that survives JSON. */
export function connectionIn(options: Connection): Connection {
  const { dialect, url, use_env_variable, storage, timezone, replication, dialectOptions } = options;
  const { host, port, database, username, password } = { ...options, ...(replication && replication.write) };
  const { socketPath, ssl, allowPublicKeyRetrieval } = dialectOptions ?? {};
  const tls =
    ssl && typeof ssl === 'object' ? { ...ssl, ca: textOf(ssl.ca), cert: textOf(ssl.cert), key: textOf(ssl.key) } : ssl;
  return {
    ...{ dialect, url, use_env_variable, storage, timezone, host, port, database, username, password },
    dialectOptions: { socketPath, ssl: tls, allowPublicKeyRetrieval },
  };
}

const textOf = (pem: Pem | undefined): string | undefined => pem && [pem].flat().join('\n');

/** poly's URL for the same database. `source` says in errors where the options came from. */
export function urlOf(connection: Connection, source: string): string {
  const refuse = (reason: string): PolyError =>
    new PolyError('config', `${source} ${reason}.`, {
      hint: 'Choose another environment with --env, or pass --db URL.',
    });
  const {
    url,
    storage,
    host,
    database,
    dialectOptions: { socketPath, ssl, allowPublicKeyRetrieval } = {},
  } = connection;
  if (url ? !isServerUrl(url) : connection.dialect === 'sqlite') {
    const path = url ? sqlitePath(url) : (storage ?? host);
    if (!path || /^\/?:memory:?$/.test(path))
      throw refuse('is a SQLite database in memory, which only its own process can reach');
    return `sqlite:${path}`;
  }
  if (!url && !/^(postgres(ql)?|mysql|mariadb)$/.test(connection.dialect ?? ''))
    throw refuse(`has the dialect "${connection.dialect}", and poly knows postgres, mysql, mariadb and sqlite`);
  if (!url && !database) throw refuse('has no `database`');
  if (typeof ssl === 'string' && !/^(true|require)$/.test(ssl))
    throw refuse(`has the TLS profile "${ssl}", which poly does not know`);
  const base = url ?? addressOf(connection);
  const isPostgres = /^postg/i.test(base);
  const socket = isPostgres
    ? { host: !url && host?.startsWith('/') ? host : undefined }
    : { socket: socketPath, 'get-server-public-key': allowPublicKeyRetrieval ? 'true' : undefined };
  const tls = ssl ? tlsParameters(typeof ssl === 'object' ? ssl : {}, base) : {};
  const [address = '', query] = base.split(/\?(.*)/s);
  const parameters = new URLSearchParams(query);
  for (const [name, value] of Object.entries<string | undefined>({ ...socket, ...tls }))
    if (value) parameters.set(name, value);
  return parameters.size > 0 ? `${address}?${parameters.toString()}` : address;
}

function addressOf({ dialect = '', host, port, database, username, password }: Connection): string {
  const user = [username ?? '', ...(password ? [password] : [])].map(encodeURIComponent).join(':');
  const name = !host || host.startsWith('/') ? 'localhost' : host.includes(':') ? `[${host}]` : host;
  return `${dialect}://${user && `${user}@`}${name}${port ? `:${port}` : ''}/${encodeURIComponent(database ?? '')}`;
}

/** At least as strict as Sequelize's driver. Only mysql2 leaves the host's name unchecked, which needs a private authority. */
function tlsParameters(tls: Tls, url: string): Record<string, string | undefined> {
  const verifies = tls.rejectUnauthorized !== false;
  const [ca, sslcert, sslkey] = [verifies ? tls.ca : undefined, tls.cert, tls.key].map(fileWith);
  if (/^postg/i.test(url)) return { sslmode: verifies ? 'verify-full' : 'require', sslrootcert: ca, sslcert, sslkey };
  const mode = tls.verifyIdentity === true || !ca || /^mariadb/i.test(url) ? 'VERIFY_IDENTITY' : 'VERIFY_CA';
  return { sslmode: verifies ? mode : 'REQUIRED', sslca: ca, sslcert, sslkey };
}

/** Sequelize holds a certificate's text, and a URL takes its path. The folder is this user's alone, and goes at exit. */
function fileWith(pem: Pem | undefined): string | undefined {
  if (!pem) return undefined;
  const folder = mkdtempSync(join(tmpdir(), 'poly-tls-'));
  process.once('exit', () => rmSync(folder, { recursive: true, force: true }));
  const file = join(folder, 'tls.pem');
  writeFileSync(file, textOf(pem) ?? '', { mode: 0o600 });
  return file;
}
