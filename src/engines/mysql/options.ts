import type mysql from 'mysql2';
import { PolyError } from '../../model/errors.js';
import { invalidUrl } from '../connect.js';
import { readPem, readTlsFiles } from '../tls.js';

const SSL_MODES = ['DISABLED', 'PREFERRED', 'REQUIRED', 'VERIFY_CA', 'VERIFY_IDENTITY'];

export interface Options extends mysql.ConnectionOptions {
  /** Connect without TLS where the server offers none. */
  readonly mayBePlain?: boolean;
}

/** The options of MySQL's own client. `ssl=true` is the driver's. */
function tlsOptions(option: (name: string) => string | undefined, { isLocal }: { isLocal: boolean }): Options {
  const [ca, cert, key, flag] = ['sslca', 'sslcert', 'sslkey', 'ssl'].map(option);
  const byFlag = flag && (/^(false|0)$/i.test(flag) ? 'DISABLED' : 'VERIFY_IDENTITY');
  const implied = byFlag ?? (ca ? 'VERIFY_CA' : cert ? 'REQUIRED' : isLocal ? 'DISABLED' : 'PREFERRED');
  const mode = (option('sslmode') ?? implied).toUpperCase().replace('-', '_');
  if (!SSL_MODES.includes(mode))
    throw new PolyError('usage', `There is no ssl-mode "${mode}".`, { hint: `Give one of ${SSL_MODES.join(', ')}.` });
  if (mode === 'DISABLED') return {};
  if (mode === 'VERIFY_CA' && ca === undefined)
    throw new PolyError('usage', 'ssl-mode=VERIFY_CA needs the certificate of the authority.', {
      hint: 'Name its file with ssl-ca.',
    });
  const checks = { rejectUnauthorized: mode.startsWith('VERIFY'), verifyIdentity: mode === 'VERIFY_IDENTITY' };
  return { ssl: { ...readTlsFiles({ ca, cert, key }), ...checks }, mayBePlain: mode === 'PREFERRED' };
}

/** Without TLS, MySQL's first login to an account encrypts the password with the server's key. The second name is the drivers'. */
function keyOptions(option: (name: string) => string | undefined): Options {
  const mayAsk = option('getserverpublickey') ?? option('allowpublickeyretrieval');
  return {
    serverPublicKey: readPem(option('serverpublickeypath')),
    allowPublicKeyRetrieval: mayAsk !== undefined && /^(true|1|)$/i.test(mayAsk),
  };
}

function parse(url: string): { parsed: URL; parts: string[] } {
  try {
    const parsed = new URL(url);
    const parts = [parsed.username, parsed.password, parsed.hostname, parsed.pathname.slice(1)];
    return { parsed, parts: parts.map(decodeURIComponent) };
  } catch {
    throw invalidUrl('mysql');
  }
}

export function optionsIn(url: string): Options {
  const { parsed, parts } = parse(url);
  const [user, password, host, database] = parts;
  if (!database) throw new PolyError('usage', 'The URL names no database.', { hint: invalidUrl('mysql').hint });
  const options = new Map(
    [...parsed.searchParams].map(([name, value]) => [name.toLowerCase().replace(/[-_]/g, ''), value]),
  );
  const socketPath = options.get('socket') ?? options.get('socketpath') ?? options.get('unixsocket');
  return {
    ...{ user, database, password: password || process.env.MYSQL_PWD, port: Number(parsed.port || 3306), socketPath },
    host: host?.replace(/^\[|\]$/g, '') || 'localhost',
    ...tlsOptions((name) => options.get(name) || undefined, { isLocal: socketPath !== undefined }),
    ...keyOptions((name) => options.get(name)),
    charset: 'utf8mb4_bin',
    // The server would otherwise read a function's name as a reserved word.
    flags: ['-IGNORE_SPACE'],
  };
}

export const placeOf = ({ database = '', socketPath, host = '', port }: mysql.ConnectionOptions): string =>
  `database ${database} at ${socketPath ?? `${host}:${port ?? ''}`}`;
