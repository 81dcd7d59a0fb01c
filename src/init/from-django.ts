import { spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { dirname, relative, resolve } from 'node:path';
import { Document, isMap, visit } from 'yaml';
import { PolyError } from '../model/errors.js';

const SCRIPT = new URL('../../../src/init/describe_project.py', import.meta.url);

interface Description {
  readonly database: string | null;
  readonly timezone: string | null;
  readonly models: object;
}

/** `command` is the user's own way to run manage.py, so the shell reads it. The script goes in through stdin. */
function describeProject(command: string): Description {
  const line = `${command} shell -c "import sys; exec(sys.stdin.read(), {})"`;
  const { stdout, stderr, error } = spawnSync(line, {
    shell: true,
    input: readFileSync(SCRIPT),
    encoding: 'utf8',
    maxBuffer: 1 << 28,
  });
  const json = /^POLY:(.*)$/m.exec(stdout)?.[1];
  if (json !== undefined) return JSON.parse(json) as Description;
  const lastLines = (stderr.trim() || (error?.message ?? 'it printed nothing')).split('\n').slice(-3);
  throw new PolyError('config', `\`${command} shell\` did not describe the project.`, {
    problems: lastLines.map((message) => ({ message })),
    hint: 'Give the command that runs manage.py here, with its database migrated, such as "python manage.py".',
  });
}

/** A config with what a Django project knows of its models. `file` is where it will be kept. */
export function configFromDjango(command: string, file: string): string {
  const { database, timezone, models } = describeProject(command);
  const path = database === null ? undefined : `sqlite:${relative(dirname(resolve(file)), database)}`;
  const document = new Document(
    { version: 1, database: path, orm: 'django', timezone: timezone ?? undefined, models },
    { version: '1.1' },
  );
  document.commentBefore =
    " What the project's models say. Write it anew with `poly init --from-django` when they change.";
  visit(document, {
    Collection(_key, node, ancestors) {
      const depth = ancestors.filter(isMap).length;
      const isShort = !isMap(node) || (node.items.length < 4 && node.items.every(({ value }) => !isMap(value)));
      node.flow = depth > 3 || (depth === 3 && isShort);
    },
  });
  return document.toString({ lineWidth: 120, directives: false });
}
