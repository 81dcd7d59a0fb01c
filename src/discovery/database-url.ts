import { existsSync, readFileSync } from 'node:fs';
import { dirname, isAbsolute, join } from 'node:path';
import { parseEnv } from 'node:util';
import { isServerUrl, sqlitePath } from '../engines/connect.js';
import { PolyError } from '../model/errors.js';
import type { Config } from './config.js';

const DEFAULT_FILE = 'db.sqlite3';

export function urlFromEnvironment(): string | undefined {
  if (process.env.DATABASE_URL) return process.env.DATABASE_URL;
  try {
    return parseEnv(readFileSync('.env', 'utf8').replace(/^\ufeff/, '')).DATABASE_URL;
  } catch {
    // There is none, or it is something else of that name, such as a Python environment.
    return undefined;
  }
}

function fromConfig({ database, file = '.' }: Config): string | undefined {
  if (database === undefined || isServerUrl(database)) return database;
  const path = sqlitePath(database);
  return `sqlite:${isAbsolute(path) ? path : join(dirname(file), path)}`;
}

export function findDatabase(given: string | undefined, config: Config): string {
  // An empty --db is usually a variable that was not set. Falling back could reach another database than was meant.
  if (given === '') throw new PolyError('usage', '--db is empty.', { hint: 'Give a URL, or leave the flag out.' });
  const url = given || urlFromEnvironment() || fromConfig(config);
  if (url) return url;
  if (existsSync(DEFAULT_FILE)) return DEFAULT_FILE;
  throw new PolyError('usage', 'No database was given.', {
    hint: 'Pass --db URL, set DATABASE_URL, or run `poly init --example` to try poly on an example.',
  });
}
