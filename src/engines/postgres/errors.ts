import type pg from 'pg';
import { DatabaseError, PolyError, type Rejection } from '../../model/errors.js';
import { networkHint, networkReason } from '../network-errors.js';

const HINTS: Record<string, string> = {
  '28P01': 'Check the user and the password in the URL, or in PGPASSWORD.',
  '28000': "Check the user, sslmode and sslcert in the URL, and the server's pg_hba.conf.",
  '3D000': 'Check the name at the end of the URL.',
  '42501': 'Connect as the owner of the tables, or as a role with the privilege.',
  '53200': 'If it ran out of shared memory, raise max_locks_per_transaction, or work on fewer models at once.',
  '53300': 'Wait for other connections to end, or dump with fewer --jobs.',
  '55P03': 'Another transaction holds a lock. Let it end, or wait longer with --lock-timeout.',
  '40P01': 'Run it again.',
  '25006': 'If the server is a standby, connect to the primary.',
  '25P02': 'An earlier statement of your transaction failed. Roll it back first.',
  '55006': 'In your own transaction, run SET CONSTRAINTS ALL IMMEDIATE first.',
};

export const lacksTls = (error: unknown): boolean => (error as Error).message.includes('does not support SSL');

function explanationOf(failure: NodeJS.ErrnoException): [reason: string, hint: string | undefined] {
  if (failure.message.includes('client password must be'))
    return ['the server asks for a password', 'Give it in the URL, or in PGPASSWORD.'];
  if (lacksTls(failure))
    return ['the server does not offer TLS', 'Turn on its `ssl` setting, or give another sslmode.'];
  if (failure.message.startsWith('unsupported startup parameter'))
    return [
      failure.message,
      'PgBouncer does not pass it on. Leave it out of the URL and PGOPTIONS, and set it with ALTER ROLE.',
    ];
  return [networkReason(failure), HINTS[failure.code ?? ''] ?? networkHint(failure, 'sslrootcert')];
}

export function connectionError(error: unknown, description: string): PolyError {
  const [reason, hint] = explanationOf(error as NodeJS.ErrnoException);
  return new PolyError('connection', `Can't connect to ${description}: ${reason}.`, {
    hint: hint ?? 'Check the URL.',
    cause: error,
  });
}

/** A borrowed connection may be from another copy of the driver, whose class this is not. */
const isServers = (error: unknown): error is pg.DatabaseError => error instanceof Error && 'severity' in error;

function hintOf({ code = '', routine }: pg.DatabaseError): string | undefined {
  const isUnlogged = code === '0A000' && routine === 'get_relation_info';
  return isUnlogged ? 'A standby lacks the rows of unlogged tables. Connect to the primary.' : HINTS[code];
}

function rejectionOf({ code = '', routine, message }: pg.DatabaseError): Rejection {
  // Citus loses the code of a row that a worker refuses.
  if (routine === 'ReportCopyError') return message.includes('foreign key') ? 'reference' : 'value';
  if (code === '23503') return 'reference';
  // Data exceptions, integrity violations, values past a limit, and errors that a trigger raises.
  return /^(22|23|54|P0)/.test(code) ? 'value' : 'other';
}

export function statementError(error: unknown): PolyError {
  if (error instanceof PolyError) return error;
  if (!isServers(error)) {
    const reason = (error as Error).message;
    return new PolyError('connection', `The connection to the database was lost (${reason}).`, { cause: error });
  }
  // That detail would repeat the whole row, in the order of its columns.
  const detail = error.detail && !error.detail.startsWith('Failing row') ? `. ${error.detail}` : '';
  return new DatabaseError(`${error.message}${detail}`, rejectionOf(error), { hint: hintOf(error), cause: error });
}
