import { DatabaseError, PolyError, type Rejection } from '../../model/errors.js';
import { networkHint, networkReason } from '../network-errors.js';

/** As the driver gives it. Only the server's own have an `sqlState`. */
export interface DriverError extends Error {
  readonly code?: string;
  readonly errno?: number;
  readonly sqlState?: string;
  readonly fatal?: boolean;
}

export const LOCK_TIMEOUT = 1205;
export const DEADLOCK = 1213;
const PRIVILEGE = 'Connect as a user with the privilege.';
const LONG_KEY = "Give the hierarchy's tables ROW_FORMAT=DYNAMIC, or index only the start of the long column.";
const NO_KEY =
  'Give the table a primary key first, or turn sql_require_primary_key or innodb_force_primary_key off for this run.';
const NO_ACCESS = 1044;

/** By the server's number, or the system's code. */
const HINTS: Record<number | string, string> = {
  1020: 'Run it again.',
  1040: 'Wait for other connections to end.',
  [NO_ACCESS]: 'Check the name at the end of the URL, and the privileges of the user.',
  1045: 'Check the user and the password in the URL, or in MYSQL_PWD. The account may also need TLS, or ssl-cert.',
  1049: 'Check the name at the end of the URL.',
  1069: 'Drop the indexes that you can spare, from all the tables that merge. With --to=abstract, --references generic needs fewer.',
  1071: LONG_KEY,
  1075: "A table has one AUTO_INCREMENT column at most. Take it off the subtype's own column first.",
  1118: 'Make the longest VARCHAR columns TEXT, which is kept outside the row, and give the table ROW_FORMAT=DYNAMIC.',
  1142: PRIVILEGE,
  1153: "Raise the server's max_allowed_packet.",
  1173: NO_KEY,
  [LOCK_TIMEOUT]:
    'Let that transaction end, or wait longer with --lock-timeout. SHOW PROCESSLIST lists the connections.',
  [DEADLOCK]: 'Run it again.',
  1227: PRIVILEGE,
  1412: 'Run it again.',
  1419: 'A migration keeps writers out with triggers. Set log_bin_trust_function_creators, or connect as a user with SUPER.',
  1709: LONG_KEY,
  3159: 'The server insists on TLS. Give another ssl-mode.',
  3750: NO_KEY,
  3818: "No check may use an AUTO_INCREMENT column, which the key becomes in this table. Drop the subtype's check on its key first.",
  6125: 'Give the columns that the foreign key refers to a unique key, or turn restrict_fk_on_non_standard_key off for this run.',
  HANDSHAKE_NO_SSL_SUPPORT: 'Give the server a certificate, or give another ssl-mode.',
};

const hintFor = ({ errno = 0, code = '' }: DriverError): string | undefined => HINTS[errno] ?? HINTS[code];

/** Whether a statement failed with one of the server's numbers. */
export const hasNumber = (error: unknown, numbers: readonly number[]): boolean =>
  error instanceof PolyError && numbers.includes((error.cause as DriverError | undefined)?.errno ?? 0);

export const lacksTls = ({ code }: DriverError): boolean => code === 'HANDSHAKE_NO_SSL_SUPPORT';

export function connectionError(error: unknown, description: string): PolyError {
  if (error instanceof PolyError) return error;
  const failure = error as DriverError;
  // The driver gives this no code of its own, and names options that a URL does not have.
  if (failure.message.includes('allowPublicKeyRetrieval'))
    return new PolyError(
      'connection',
      `Can't connect to ${description}: without TLS, this login needs the server's public key.`,
      {
        hint: 'Connect with TLS, or add server-public-key-path=FILE to the URL. On a network that you trust, get-server-public-key=true asks the server for it.',
        cause: error,
      },
    );
  const reason = lacksTls(failure) ? 'the server does not offer TLS' : networkReason(failure);
  return new PolyError('connection', `Can't connect to ${description}: ${reason.replace(/\.$/, '')}.`, {
    hint: hintFor(failure) ?? networkHint(failure, 'ssl-ca') ?? 'Check the URL.',
    cause: error,
  });
}

const FOREIGN_KEY = [1216, 1217, 1451, 1452];
/** Cut data, a missing value, a value of the wrong type or character set, MySQL's failed check, and bytes that are no VECTOR. */
const ABOUT_VALUES = [1265, 1364, 1366, 3819, 6136];

function rejectionOf({ errno = 0, sqlState = '' }: DriverError): Rejection {
  if (FOREIGN_KEY.includes(errno)) return 'reference';
  // Data exceptions, integrity violations, and errors that a trigger raises. 1052 is an ambiguous name.
  return (/^(22|23|45)/.test(sqlState) && errno !== 1052) || ABOUT_VALUES.includes(errno) ? 'value' : 'other';
}

export function statementError(cause: unknown): PolyError {
  if (cause instanceof PolyError) return cause;
  const error = cause as DriverError;
  // The server does not say which privilege is missing.
  const hint =
    error.errno === NO_ACCESS
      ? 'A load or a retype needs the privilege CREATE TEMPORARY TABLES, and a migration LOCK TABLES.'
      : hintFor(error);
  const details = { hint, cause };
  if (error.fatal || !error.sqlState || /^(08|70)/.test(error.sqlState))
    return new PolyError('connection', `The connection to the database was lost (${error.message}).`, details);
  const message =
    error.errno === LOCK_TIMEOUT ? 'Timed out waiting for a lock that another transaction holds' : error.message;
  return new DatabaseError(message, rejectionOf(error), details);
}
