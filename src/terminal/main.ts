import { readFileSync, readdirSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { type Command, Config, type Interfaces, run, settings } from '@oclif/core';
import { PolyError } from '../model/errors.js';
import { didYouMean } from '../model/wording.js';
import { print } from './command.js';
import { failureLines, failureOf } from './failure.js';

const COMMANDS = new URL('../../commands/', import.meta.url);

const commandNames = (): string[] => readdirSync(COMMANDS).flatMap((file) => /^(.*)\.js$/.exec(file)?.[1] ?? []);

function unknownCommand(name: string): PolyError {
  return new PolyError('usage', `There is no command "${name}".${didYouMean(name, commandNames())}`, {
    hint: 'Run `poly --help` to list the commands.',
  });
}

/** oclif imports every command to find one, which only its help needs. */
async function runCommand(argv: readonly string[], executable: string): Promise<void> {
  const [name = '', ...rest] = argv;
  if (!commandNames().includes(name) || rest.includes('--help') || rest.includes('-h')) {
    await run([...argv], executable);
    return;
  }
  const root = new URL('..', executable);
  const manifest = JSON.parse(readFileSync(new URL('package.json', root), 'utf8')) as Interfaces.PJSON;
  const [command, config] = await Promise.all([
    import(new URL(`${name}.js`, COMMANDS).href) as Promise<{ default: Command.Class }>,
    Config.load({ root: fileURLToPath(root), pjson: { ...manifest, oclif: { bin: manifest.oclif.bin } } }),
  ]);
  command.default.id = name;
  await command.default.run(rest, config);
}

export async function main(argv: readonly string[], executable: string): Promise<void> {
  // The commands are compiled already, and looking for a TypeScript loader takes time.
  settings.enableAutoTranspile = false;
  // A write that fails reports it to whoever made it.
  for (const stream of [process.stdout, process.stderr])
    stream.removeAllListeners('error').on('error', () => undefined);
  try {
    await runCommand(argv, executable);
  } catch (error) {
    const failure = failureOf(
      /^command .* not found/i.test((error as Error).message) ? unknownCommand(argv[0] ?? '') : error,
    );
    print(process.stderr, failureLines(failure));
    process.exitCode = failure.code === 'usage' ? 2 : 1;
  }
}
