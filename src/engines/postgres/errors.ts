import pg from 'pg';
import { DatabaseError, PolyError, type Rejection } from '../../model/errors.js';

const HINTS: Record<string, string> = {
  '28P01': 'Check the user and the password in the URL, or in PGPASSWORD.',
  '28000': "Check the user in the URL, and the server's pg_hba.conf.",
  '3D000': 'Check the name at the end of the URL.',
  '42501': 'Connect as the owner of the tables, or as a role with the privilege.',
  '53200': 'If it ran out of shared memory, raise max_locks_per_transaction, or work on fewer models at once.',
  '53300': 'Wait for other connections to end, or dump with fewer --jobs.',
  '55P03': 'Another transaction holds a lock. Let it end, or wait longer with --lock-timeout.',
  '40P01': 'Run it again.',
  ECONNREFUSED: 'Check that the server is running, and the host and port in the URL.',
  ENOTFOUND: 'Check the host in the URL.',
};

export function connectionError(error: unknown, description: string): PolyError {
  const { message, code = '' } = error as NodeJS.ErrnoException;
  const reason = message.includes('client password must be') ? 'the server asks for a password' : message || code;
  return new PolyError('connection', `Can't connect to ${description}: ${reason}.`, {
    hint: HINTS[code] ?? 'Check the URL.',
    cause: error,
  });
}

function rejectionOf(code: string): Rejection {
  if (code === '23503') return 'reference';
  // Data exceptions, integrity violations, values past a limit, and errors that a trigger raises.
  return /^(22|23|54|P0)/.test(code) ? 'value' : 'other';
}

export function statementError(error: unknown): PolyError {
  if (error instanceof PolyError) return error;
  if (!(error instanceof pg.DatabaseError)) {
    const reason = (error as Error).message;
    return new PolyError('connection', `The connection to the database was lost (${reason}).`, { cause: error });
  }
  const code = error.code ?? '';
  // That detail would repeat the whole row, in the order of its columns.
  const detail = error.detail && !error.detail.startsWith('Failing row') ? `. ${error.detail}` : '';
  return new DatabaseError(`${error.message}${detail}`, rejectionOf(code), { hint: HINTS[code], cause: error });
}
