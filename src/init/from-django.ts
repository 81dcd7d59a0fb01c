import { spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { dirname, relative, resolve } from 'node:path';
import { NO_CONFIG } from '../discovery/config.js';
import { findDatabase } from '../discovery/database-url.js';
import { type HierarchyRecord, readLayoutRecords } from '../discovery/layout-records.js';
import type { Target } from '../discovery/target.js';
import { isServerUrl, sqlitePath, withEngine, withTransaction } from '../engines/connect.js';
import type { Engine } from '../engines/engine.js';
import { PolyError } from '../model/errors.js';
import { declarationsText } from './declarations-text.js';

const sourceOf = (name: string): string => readFileSync(new URL(`../../../src/init/${name}`, import.meta.url), 'utf8');

interface Description {
  readonly database: string | null;
  readonly timezone: string | null;
  readonly models: object;
}

/**
 * Runs Python in a Django project, and gives the JSON that it prints after "POLY:". `command` is the user's own way to run
 * manage.py, so the shell reads it. The script goes in through stdin, and may use field_defaults.py.
 */
export function askDjango<Answer>(command: string, script: string): Answer {
  const line = `${command} shell -c "import sys; exec(sys.stdin.read(), {})"`;
  const { stdout, stderr, error } = spawnSync(line, {
    shell: true,
    input: `${sourceOf('field_defaults.py')}\n${script}`,
    encoding: 'utf8',
    maxBuffer: 1 << 28,
  });
  const json = /^POLY:(.*)$/m.exec(stdout)?.[1];
  if (json !== undefined) return JSON.parse(json) as Answer;
  const lastLines = (stderr.trim() || (error?.message ?? 'it printed nothing')).split('\n').slice(-3);
  throw new PolyError('config', `\`${command} shell\` did not describe the project.`, {
    problems: lastLines.map((message) => ({ message })),
    hint: 'Give the command that runs manage.py here, with its database migrated, such as "python manage.py".',
  });
}

/** What the script needs to know of a database that is not the project's own. */
interface GivenDatabase {
  /** Where it is SQLite. A config is usually committed, so it gets no server's URL, which could hold a password. */
  readonly file: string | null;
  readonly tables: readonly string[];
  readonly hierarchies: readonly HierarchyRecord[];
}

/** Reads the database that `db` or `env` names, if either does. */
export async function givenDatabase({ db, env, lockTimeout, signal }: Target): Promise<GivenDatabase | undefined> {
  if (db === undefined && env === undefined) return undefined;
  const { url } = findDatabase(db, NO_CONFIG, env);
  const read = async (engine: Engine): Promise<GivenDatabase> => {
    const catalog = await engine.readCatalog();
    const { hierarchies } = await readLayoutRecords(engine, catalog);
    return {
      file: isServerUrl(url) ? null : sqlitePath(url),
      tables: catalog.tables.map(({ name }) => name),
      hierarchies,
    };
  };
  return withEngine(
    url,
    (engine) => withTransaction(engine, { purpose: 'read', lockTimeout }, () => read(engine)),
    signal,
  );
}

/** A config with what a Django project knows of the models that have tables. `file` is where it will be kept. */
export function configFromDjango(command: string, file: string, given?: GivenDatabase): string {
  const { database, timezone, models } = askDjango<Description>(
    command,
    [
      // In hex, a table's name is safe from Python's quoting and from the encoding of its stdin.
      `GIVEN_DATABASE = json.loads(bytes.fromhex("${Buffer.from(JSON.stringify(given ?? null)).toString('hex')}"))`,
      ...['single_tables.py', 'describe_project.py'].map(sourceOf),
    ].join('\n'),
  );
  if (given && Object.keys(models).length === 0) {
    throw new PolyError('config', "The database has none of the project's tables.", {
      hint: "Migrate it first, or leave out --db to use the project's own.",
    });
  }
  const sqlite = given ? given.file : database;
  const path = sqlite === null ? undefined : `sqlite:${relative(dirname(resolve(file)), sqlite)}`;
  return declarationsText(
    { database: path, orm: 'django', timezone: timezone ?? undefined, models },
    { heading: "What the project's models say. Write it anew with `poly init --from-django` when they change." },
  );
}
