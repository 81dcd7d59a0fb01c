import Database from 'better-sqlite3';
import { DatabaseError, PolyError } from '../../model/errors.js';

export function statementError(database: Database.Database, error: unknown): unknown {
  if (!(error instanceof Database.SqliteError)) return error;
  const { code, message } = error;
  if (code.startsWith('SQLITE_BUSY')) {
    return new PolyError('database', `Timed out waiting for a lock: another connection is using ${database.name}.`, {
      hint: 'Let its transaction end, or wait longer with --lock-timeout.',
      cause: error,
    });
  }
  if (code === 'SQLITE_NOTADB') {
    return new PolyError('connection', `${database.name} is not a SQLite database.`, { cause: error });
  }
  const aboutValues = /^SQLITE_(CONSTRAINT|MISMATCH|TOOBIG)/.test(code) && database.inTransaction;
  const rejection = code === 'SQLITE_CONSTRAINT_FOREIGNKEY' ? 'reference' : aboutValues ? 'value' : 'other';
  return new DatabaseError(message, rejection, { cause: error });
}

/** The driver is synchronous; this gives its work the shape, and its failures the type, that callers expect. */
export function attempt<T>(database: Database.Database, work: () => T): Promise<T> {
  return new Promise((resolve) => {
    try {
      resolve(work());
    } catch (error) {
      throw statementError(database, error);
    }
  });
}
