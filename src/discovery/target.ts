import { withEngine } from '../engines/connect.js';
import type { Engine } from '../engines/engine.js';
import { type Config, readConfig } from './config.js';
import { findDatabase } from './database-url.js';

/** Which database a job works on, and with which config. */
export interface Target {
  /** A URL or a SQLite path. The default is DATABASE_URL, then the config's `database`, then ./db.sqlite3. */
  readonly db?: string;
  /** The path of a config file. The default is poly.config.yaml or .json in the current folder, if there is one. */
  readonly config?: string;
  /** How many seconds to wait for a lock. */
  readonly lockTimeout?: number;
}

export async function withTarget<T>(
  target: Target,
  work: (engine: Engine, config: Config, url: string) => Promise<T>,
): Promise<T> {
  const config = await readConfig(target.config);
  const url = findDatabase(target.db, config);
  return withEngine(url, (engine) => work(engine, config, url));
}
