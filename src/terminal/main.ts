import { readdirSync } from 'node:fs';
import { run, settings } from '@oclif/core';
import { PolyError } from '../model/errors.js';
import { didYouMean } from '../model/wording.js';
import { print } from './command.js';
import { failureLines, failureOf } from './failure.js';

function unknownCommand(name: string): PolyError {
  const commands = readdirSync(new URL('../../commands', import.meta.url)).flatMap(
    (file) => /^(.*)\.js$/.exec(file)?.[1] ?? [],
  );
  return new PolyError('usage', `There is no command "${name}".${didYouMean(name, commands)}`, {
    hint: 'Run `poly --help` to list the commands.',
  });
}

export async function main(argv: readonly string[], root: string): Promise<void> {
  // The commands are compiled already, and looking for a TypeScript loader takes time.
  settings.enableAutoTranspile = false;
  // A write that fails reports it to whoever made it.
  for (const stream of [process.stdout, process.stderr])
    stream.removeAllListeners('error').on('error', () => undefined);
  try {
    await run([...argv], root);
  } catch (error) {
    const failure = failureOf(
      /^command .* not found/i.test((error as Error).message) ? unknownCommand(argv[0] ?? '') : error,
    );
    print(process.stderr, failureLines(failure));
    process.exitCode = failure.code === 'usage' ? 2 : 1;
  }
}
