import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { type Socket, connect, isIP } from 'node:net';
import { homedir } from 'node:os';
import { join } from 'node:path';
import { type ConnectionOptions, TLSSocket, connect as connectTls } from 'node:tls';
import pg from 'pg';
import { PolyError } from '../../model/errors.js';
import { invalidUrl } from '../connect.js';
import { readTlsFiles } from '../tls.js';
import { connectionError, lacksTls } from './errors.js';

/** libpq's parameters that poly reads itself, with the variable that stands in for each. */
const PARAMETERS = {
  sslmode: 'PGSSLMODE',
  sslrootcert: 'PGSSLROOTCERT',
  sslcert: 'PGSSLCERT',
  sslkey: 'PGSSLKEY',
  sslcrl: 'PGSSLCRL',
  sslpassword: undefined,
  connect_timeout: 'PGCONNECT_TIMEOUT',
  // The driver's own.
  ssl: undefined,
} as const;

type Parameters = Partial<Record<keyof typeof PARAMETERS, string>>;

const MODES = ['disable', 'allow', 'prefer', 'require', 'verify-ca', 'verify-full'];
const DRIVER_MODES: Record<string, string> = {
  true: 'verify-full',
  1: 'verify-full',
  false: 'disable',
  0: 'disable',
  'no-verify': 'require',
};

/** The driver gives these parameters other meanings than libpq does, so it must not see them. */
function takeParameters(url: string): { rest: string; parameters: Parameters } {
  const [, base = '', query] = /^([^?]*)\??(.*)$/s.exec(url) ?? [];
  const given = new URLSearchParams(query);
  const parameters: Parameters = {};
  for (const [name, variable] of Object.entries(PARAMETERS)) {
    parameters[name as keyof Parameters] =
      given.getAll(name).at(-1) || (variable && process.env[variable]) || undefined;
    given.delete(name);
  }
  return { rest: given.size > 0 ? `${base}?${given.toString()}` : base, parameters };
}

function usersFile(name: string): string | undefined {
  const path = join(homedir(), '.postgresql', name);
  return existsSync(path) ? path : undefined;
}

/** The ways to connect, in the order in which to try them. False is without TLS. */
function attemptsFor(parameters: Parameters): (ConnectionOptions | false)[] {
  const { sslrootcert = usersFile('root.crt'), sslcert = usersFile('postgresql.crt'), sslpassword } = parameters;
  const trustsSystem = sslrootcert === 'system';
  const given = parameters.sslmode ?? parameters.ssl ?? (trustsSystem ? 'verify-full' : 'prefer');
  const mode = DRIVER_MODES[given] ?? given;
  if (!MODES.includes(mode))
    throw new PolyError('usage', `There is no sslmode "${mode}".`, { hint: `Give one of ${MODES.join(', ')}.` });
  if (trustsSystem && mode !== 'verify-full')
    throw new PolyError('usage', 'sslrootcert=system goes only with sslmode=verify-full.');
  if (mode === 'disable') return [false];
  if (mode === 'verify-ca' && sslrootcert === undefined)
    throw new PolyError('usage', 'sslmode=verify-ca needs the certificate of the authority.', {
      hint: 'Name its file with sslrootcert or PGSSLROOTCERT.',
    });
  const files = readTlsFiles({
    ca: trustsSystem ? undefined : sslrootcert,
    cert: sslcert,
    key: parameters.sslkey ?? (sslcert && usersFile('postgresql.key')),
    crl: parameters.sslcrl ?? (sslrootcert && usersFile('root.crl')),
    passphrase: sslpassword,
  });
  const tls =
    mode === 'verify-full'
      ? { ...files, rejectUnauthorized: true }
      : { ...files, rejectUnauthorized: files.ca !== undefined, checkServerIdentity: () => undefined };
  return mode === 'allow' ? [false, tls] : mode === 'prefer' ? [tls, false] : [tls];
}

export const describe = ({ database = '', host, port }: pg.Client): string =>
  `PostgreSQL database ${database} at ${host}:${port}`;

const isLocal = ({ host }: pg.Client): boolean => host.startsWith('/');

/** pg_hba.conf has no line for this way of connecting. */
const isTurnedAway = (error: unknown): boolean => (error as pg.DatabaseError).code === '28000';

export async function openClient(url: string): Promise<pg.Client> {
  const { rest, parameters } = takeParameters(url);
  const create = (ssl: ConnectionOptions | false): pg.Client => {
    const connectionTimeoutMillis = 1000 * Math.max(0, Number(parameters.connect_timeout) || 0);
    const options = { fallback_application_name: 'poly', keepAlive: true, connectionTimeoutMillis };
    try {
      // The statement in flight reports a lost connection. Without a listener the process would crash as well.
      return new pg.Client({ ...options, connectionString: rest, ssl }).on('error', () => undefined);
    } catch {
      throw invalidUrl('postgres');
    }
  };
  const place = create({});
  const failures: unknown[] = [];
  for (const ssl of isLocal(place) ? [false as const] : attemptsFor(parameters)) {
    const client = create(ssl);
    let isShakingHands = false;
    client.connection.once('sslconnect', () => {
      isShakingHands = true;
      client.connection.stream.once('secureConnect', () => (isShakingHands = false));
    });
    try {
      await client.connect();
      return client;
    } catch (error) {
      client.connection.stream.destroy();
      failures.push(error);
      if (!isShakingHands && !lacksTls(error) && !isTurnedAway(error)) break;
    }
  }
  const telling = failures.filter((error) => !lacksTls(error));
  const failure = telling.findLast((error) => !isTurnedAway(error)) ?? telling[0] ?? failures[0];
  throw connectionError(failure, describe(place));
}

const [CANCEL_REQUEST, SSL_REQUEST] = [80877102, 80877103];
const CANCEL_MILLISECONDS = 5000;

function request(...numbers: number[]): Buffer {
  const bytes = Buffer.alloc(4 * (1 + numbers.length));
  [bytes.length, ...numbers].forEach((number, at) => bytes.writeInt32BE(number, 4 * at));
  return bytes;
}

/** A proxy may take nothing but TLS, and choose the server by the name in it. */
async function secured(socket: Socket, { host, ssl }: pg.Client, signal: AbortSignal): Promise<Socket> {
  socket.write(request(SSL_REQUEST));
  await once(socket, 'data', { signal });
  const options = (typeof ssl === 'object' ? ssl : {}) as ConnectionOptions;
  // The driver hides the key from a spread.
  return connectTls({ host, servername: isIP(host) ? undefined : host, ...options, key: options.key, socket });
}

/** The request needs no login. The server closes its connection once it has passed the request on. */
export async function cancelStatement(client: pg.Client): Promise<void> {
  const { processID, secretKey } = client as unknown as { processID: number; secretKey: number };
  const stream = client.connection.stream as Socket;
  const { remoteAddress: host, remotePort: port } = stream;
  if (!isLocal(client) && port === undefined) return;
  const signal = AbortSignal.timeout(CANCEL_MILLISECONDS);
  const plain = connect(port === undefined ? { path: `${client.host}/.s.PGSQL.${client.port}` } : { host, port });
  try {
    const socket = stream instanceof TLSSocket ? await secured(plain, client, signal) : plain;
    socket.resume().write(request(CANCEL_REQUEST, processID, secretKey));
    await once(socket, 'close', { signal });
  } finally {
    plain.destroy();
  }
}
