import { Command, Flags } from '@oclif/core';
import type { Target } from '../discovery/target.js';
import { PolyError, fileError } from '../model/errors.js';
import type { Watched } from '../model/progress.js';
import { printable } from '../values/printable.js';
import { failureLines, failureOf } from './failure.js';
import { SignalWatch } from './signals.js';
import { oneLine, stderrStyle } from './style.js';
import { withSuggestion } from './usage.js';

const seconds = Flags.custom<number>({
  parse: (text) => {
    const value = Number(text);
    if (!(value > 0 && value <= 2e6)) throw new PolyError('usage', `"${text}" is not a number of seconds above 0.`);
    return Promise.resolve(value);
  },
});

export const excludeFlag = Flags.string({
  char: 'e',
  multiple: true,
  multipleNonGreedy: true,
  helpValue: 'APP|MODEL',
  summary: 'Leave this out. It may be repeated.',
});

export function print(stream: NodeJS.WriteStream, lines: readonly string[]): void {
  if (lines.length === 0) return;
  stream.write(`${lines.join('\n')}\n`, (error) => {
    // On a full disk, a file that stdout leads to would otherwise be cut short with no word.
    if (error && stream === process.stdout && !isClosedPipe(error))
      showFailure(fileError(error, 'write', 'the output'));
  });
}

/** JSON escapes only some of the characters that act on a terminal. */
export const jsonLines = (data: object): string[] => JSON.stringify(data, null, 2).split('\n').map(printable);

/** Whoever read the output has all that they wanted, as with `poly dump | head`. */
const isClosedPipe = (error: unknown): boolean => (error as NodeJS.ErrnoException | undefined)?.code === 'EPIPE';

/** Reports an error on stderr, or as JSON on `jsonStream`, and sets the exit status. */
export function showFailure(error: unknown, jsonStream?: NodeJS.WriteStream): void {
  const failure = failureOf(error);
  if (jsonStream) print(jsonStream, jsonLines({ error: failure }));
  else print(process.stderr, failureLines(failure));
  if (process.env.POLY_DEBUG) console.error(error);
  process.exitCode = failure.code === 'usage' ? 2 : 1;
}

interface Watcher extends Watched {
  /** Prints to stderr without running into the bar. */
  readonly say: (lines: readonly string[]) => void;
}

/** What all commands share: the flags that name the database, and how results and failures are shown. */
export abstract class PolyCommand extends Command {
  static override baseFlags = {
    db: Flags.string({
      helpGroup: 'COMMON',
      helpValue: 'URL',
      summary:
        "postgres://…, mysql://…, sqlite:PATH or a path. The default is DATABASE_URL, then the config, then sequelize-cli's, then ./db.sqlite3.",
    }),
    env: Flags.string({
      helpGroup: 'COMMON',
      helpValue: 'NAME',
      summary: "Use the database of this environment in sequelize-cli's config.",
    }),
    config: Flags.string({
      helpGroup: 'COMMON',
      helpValue: 'FILE',
      summary: 'The config file. The default is poly.config.yaml or .json, if there is one.',
    }),
    'lock-timeout': seconds({
      helpGroup: 'COMMON',
      helpValue: 'SECONDS',
      summary: 'How long to wait for a lock. The default is 10.',
    }),
    json: Flags.boolean({ helpGroup: 'COMMON', summary: 'Give the result, or the error, as JSON.' }),
  };

  /** Where `--json` writes. A command whose stdout holds its data uses stderr. */
  protected jsonStream: NodeJS.WriteStream = process.stdout;

  protected readonly signals = new SignalWatch();

  protected get wantsJson(): boolean {
    return this.argv.includes('--json');
  }

  protected targetOf(flags: { db?: string; env?: string; config?: string; 'lock-timeout'?: number }): Target {
    const { db, env, config, 'lock-timeout': lockTimeout } = flags;
    return { db, env, config, lockTimeout, signal: this.signals.signal };
  }

  /** Runs a job with a progress bar, where stderr is a terminal that is not about to show the job's own output. */
  protected async watch<T>(job: (watcher: Watcher) => Promise<T>, { usesStdout = false } = {}): Promise<T> {
    const { stderr, stdout, env } = process;
    const isShown = stderr.isTTY && env.TERM !== 'dumb' && !(usesStdout && stdout.isTTY);
    const bar = isShown ? new (await import('./progress.js')).ProgressBar(stderr) : undefined;
    const say = (lines: readonly string[]): void => {
      bar?.clear();
      print(stderr, lines);
    };
    try {
      return await job({ onProgress: bar && ((progress) => bar.update(progress)), say });
    } finally {
      bar?.clear();
    }
  }

  /** Shows a result as JSON, or else as `lines`, with its warnings. */
  protected report(result: object, stream: NodeJS.WriteStream, lines: () => readonly string[]): void {
    if (this.wantsJson) {
      print(this.jsonStream, jsonLines(result));
      return;
    }
    print(stream, lines());
    print(
      process.stderr,
      ((result as { warnings?: readonly string[] }).warnings ?? []).map(
        (warning) => `${stderrStyle.yellow('Warning:')} ${printable(oneLine(warning))}`,
      ),
    );
  }

  protected override catch(error: Error): Promise<void> {
    if (!isClosedPipe(error.cause))
      showFailure(withSuggestion(error, this.ctor), this.wantsJson ? this.jsonStream : undefined);
    this.signals.exitIfSignalled();
    return Promise.resolve();
  }
}
