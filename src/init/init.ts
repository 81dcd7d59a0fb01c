import { existsSync } from 'node:fs';
import { copyFile, readFile, rm, writeFile } from 'node:fs/promises';
import { CONFIG_FILES, NO_CONFIG, readConfig } from '../discovery/config.js';
import { findDatabase, urlFromEnvironment } from '../discovery/database-url.js';
import { discover } from '../discovery/discover.js';
import { hasCliConfig } from '../discovery/sequelize/cli-config.js';
import type { Target } from '../discovery/target.js';
import { isServerUrl, withEngine, withTransaction } from '../engines/connect.js';
import { dropDoubtfulReferences } from '../layouts/reference-evidence.js';
import { PolyError, fileError } from '../model/errors.js';
import { configText } from './config-text.js';
import { configFromDjango, givenDatabase } from './from-django.js';
import { configFromModels } from './from-sequelize.js';

const EXAMPLE = new URL('../../../fixtures/example/', import.meta.url);

export interface InitOptions extends Target {
  /** The command that runs a Django project's manage.py. The project is then asked for its models. */
  readonly fromDjango?: string;
  /** A folder of Sequelize models, or a module that exports them or their instance. */
  readonly fromSequelize?: string;
}

export interface InitResult {
  readonly files: readonly string[];
  readonly warnings: readonly string[];
}

/** The text of a config, from a project's models or else from the database. */
export async function newConfig(options: InitOptions): Promise<{ config: string; warnings: readonly string[] }> {
  const { db, env, config: file = CONFIG_FILES[0], fromDjango, fromSequelize: path } = options;
  if (path !== undefined) return configFromModels({ path, env, db }, file);
  const config =
    fromDjango === undefined
      ? await discoveredConfig(options)
      : configFromDjango(fromDjango, file, await givenDatabase(options));
  return { config, warnings: [] };
}

/** A commented config for what the database itself shows. An existing config lends only its `database`. */
export async function discoveredConfig({ db, env, config, lockTimeout, signal }: InitOptions): Promise<string> {
  const isThere = config === undefined || existsSync(config);
  const existing = db === undefined && isThere ? await readConfig(config).catch(() => NO_CONFIG) : NO_CONFIG;
  const { schema, dialect } = await withEngine(
    findDatabase(db, existing, env).url,
    (engine) =>
      withTransaction(engine, { purpose: 'read', lockTimeout }, async () => {
        const found = await discover(engine, NO_CONFIG);
        await dropDoubtfulReferences(engine, found);
        return { schema: found, dialect: engine.dialect };
      }),
    signal,
  );
  // A config is usually committed, so it gets no URL that could hold a password.
  const isSafe =
    db !== undefined && config === undefined && !(isServerUrl(db) && /:[^/]*@|password=/i.test(db.replace('://', '')));
  return configText(schema, dialect, isSafe ? db : existing.database);
}

function refuseToOverwrite(files: readonly string[], hint: string): void {
  const existing = files.filter((file) => existsSync(file));
  if (existing.length > 0)
    throw new PolyError(
      'file',
      `${existing.join(' and ')} ${existing.length > 1 ? 'exist' : 'exists'} already. Nothing was written.`,
      { hint },
    );
}

export async function writeConfig(target: InitOptions, { force }: { force: boolean }): Promise<InitResult> {
  const file = target.config ?? CONFIG_FILES[0];
  if (file.endsWith('.json'))
    throw new PolyError('usage', 'poly init writes YAML, for the sake of its comments.', {
      hint: 'Name the file .yaml.',
    });
  if (!force)
    refuseToOverwrite(
      target.config === undefined ? CONFIG_FILES : [file],
      'Use --print to see the new config, or --force to replace the file.',
    );
  const { config, warnings } = await newConfig(target);
  await writeFile(file, config).catch((error: unknown) => {
    throw fileError(error, 'write', file);
  });
  return { files: [file], warnings };
}

/** Makes an empty real-estate database in the current folder, and fixtures for it. */
export async function writeExample(): Promise<InitResult> {
  const [database, fixtures] = ['db.sqlite3', 'fixtures.json'];
  refuseToOverwrite([database, fixtures, ...CONFIG_FILES], 'Run it in an empty folder.');
  const schema = await readFile(new URL('schema.sql', EXAMPLE), 'utf8');
  try {
    await writeFile(database, '', { flag: 'wx' });
    await withEngine(database, (engine) => withTransaction(engine, { purpose: 'alter' }, () => engine.run(schema)));
    await copyFile(new URL(fixtures, EXAMPLE), fixtures);
  } catch (error) {
    await rm(database, { force: true });
    throw fileError(error, 'write', database);
  }
  const rival = urlFromEnvironment()
    ? 'DATABASE_URL is set, and'
    : hasCliConfig() && "sequelize-cli's config is here, and";
  const warning = `${rival} comes before ${database}. Pass --db ${database}, or poly will work on that database.`;
  return { files: [database, fixtures], warnings: rival ? [warning] : [] };
}
