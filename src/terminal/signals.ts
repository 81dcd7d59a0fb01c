import { constants } from 'node:os';
import { cancellations } from '../engines/interruption.js';

const SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const;

/** npm and `timeout` pass on a signal that their process group has had already. */
const ECHO_MILLISECONDS = 500;

/**
 * Turns a first signal into an abort, so that the server stops its statement and gives up its locks before poly exits.
 * A second one ends the process.
 *
 * Signals are caught only once there is a statement to cancel. SQLite's driver blocks, so there a handler would have
 * to wait for the statement, while the end of the process frees the file at once.
 */
export class SignalWatch {
  readonly #controller = new AbortController();
  readonly signal: AbortSignal = this.#controller.signal;
  #first: { name: (typeof SIGNALS)[number]; at: number } | undefined;
  #isCatching = false;

  constructor() {
    cancellations.on('possible', (signal) => signal === this.signal && this.catchSignals());
  }

  catchSignals(): void {
    if (this.#isCatching) return;
    this.#isCatching = true;
    for (const name of SIGNALS) {
      process.on(name, () => {
        this.#first ??= { name, at: performance.now() };
        if (performance.now() - this.#first.at > ECHO_MILLISECONDS) this.exitIfSignalled();
        this.#controller.abort();
      });
    }
  }

  /** A shell stops its script only if the command dies of the signal, and not if it exits with some status. */
  exitIfSignalled(): void {
    if (!this.#first) return;
    const { name } = this.#first;
    process.once('exit', () => process.removeAllListeners(name).kill(process.pid, name));
    process.exit(128 + constants.signals[name]);
  }
}
