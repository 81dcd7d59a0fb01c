import { spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { dirname, relative, resolve } from 'node:path';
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

/** A config with what a Django project knows of its models. `file` is where it will be kept. */
export function configFromDjango(command: string, file: string): string {
  const { database, timezone, models } = askDjango<Description>(
    command,
    ['single_tables.py', 'describe_project.py'].map(sourceOf).join('\n'),
  );
  const path = database === null ? undefined : `sqlite:${relative(dirname(resolve(file)), database)}`;
  return declarationsText(
    { database: path, orm: 'django', timezone: timezone ?? undefined, models },
    { heading: "What the project's models say. Write it anew with `poly init --from-django` when they change." },
  );
}
