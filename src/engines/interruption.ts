import { EventEmitter } from 'node:events';
import { setTimeout as delay } from 'node:timers/promises';
import { AbortError } from '../model/errors.js';
import type { Batch, Bulk } from './bulk.js';

/** A request to cancel is lost if it arrives before its statement, so it is repeated. */
const REPEAT_MILLISECONDS = 200;

/** How long requests to cancel may go unheeded before a connection is closed instead. */
const HANG_UP_MILLISECONDS = 3000;

/** Tells that an abort of this signal can now cancel a running statement. */
export const cancellations = new EventEmitter<{ possible: [signal: AbortSignal | undefined] }>();

export function throwIfAborted(signal: AbortSignal | undefined): void {
  if (signal?.aborted) throw new AbortError(signal.reason);
}

/** Stops waiting on an abort. The work itself goes on. */
export function abortable<T>(work: Promise<T>, signal: AbortSignal | undefined): Promise<T> {
  if (!signal) return work;
  return new Promise((resolve, reject) => {
    const abort = (): void => reject(new AbortError(signal.reason));
    if (signal.aborted) abort();
    else signal.addEventListener('abort', abort, { once: true });
    work.finally(() => signal.removeEventListener('abort', abort)).then(resolve, reject);
  });
}

/** Lets a signal stop a connection's statements, and keeps it from those that begin and end a transaction. */
export class Interruption {
  readonly #cancel: (() => Promise<void>) | undefined;
  readonly #hangUp: (() => void) | undefined;
  readonly #pending = new Set<Promise<unknown>>();
  #signal: AbortSignal | undefined;
  /** While this is set, an abort waits. */
  isHeld = false;

  /**
   * `cancel` asks for the running statement to be stopped, and resolves once the request can't hit a later one.
   * `hangUp` is for a connection that poly may close.
   */
  constructor(cancel?: () => Promise<void>, hangUp?: () => void) {
    this.#cancel = cancel;
    this.#hangUp = hangUp;
  }

  watch(signal: AbortSignal | undefined): void {
    this.#signal = signal;
    if (this.#cancel) cancellations.emit('possible', signal);
  }

  check(): void {
    if (!this.isHeld) throwIfAborted(this.#signal);
  }

  /** On an abort this rejects once the work has ended, so that the connection is free for the rollback. */
  async guard<T>(work: () => Promise<T>): Promise<T> {
    this.check();
    const signal = this.isHeld ? undefined : this.#signal;
    const running = work();
    const guarded = abortable(running, signal).catch(async (error: unknown) => {
      if (signal?.aborted) await this.#stop(running);
      throwIfAborted(signal);
      throw error;
    });
    this.#pending.add(guarded);
    return guarded.finally(() => this.#pending.delete(guarded));
  }

  /** Runs statements that must not be cancelled, after all others have ended. */
  async hold<T>(work: () => Promise<T>): Promise<T> {
    while (this.#pending.size > 0) await Promise.allSettled(this.#pending);
    const wasHeld = this.isHeld;
    this.isHeld = true;
    try {
      return await work();
    } finally {
      this.isHeld = wasHeld;
    }
  }

  /** A reader that is left early may close its connection. With `drains`, it is cancelled and read to its end instead. */
  guardBulk(bulk: Bulk, { drains }: { drains: boolean }): Bulk {
    return {
      ...bulk,
      read: (sql, columns) => this.#read(bulk.read(sql, columns), drains),
      appender: (table) => {
        const appender = bulk.appender(table);
        const send = appender.send.bind(appender);
        appender.send = (onRefused) => this.guard(() => send(onRefused));
        return appender;
      },
    };
  }

  async *#read(batches: ReturnType<Bulk['read']>, drains: boolean): AsyncGenerator<Batch> {
    let isOpen = false;
    const next = async (): Promise<Batch | undefined> => {
      isOpen = false;
      const result = await batches.next();
      isOpen = !result.done;
      return result.done ? undefined : result.value;
    };
    const drain = async (): Promise<void> => {
      while (isOpen) await next();
    };
    try {
      for (let batch; (batch = await this.guard(next));) yield batch;
    } finally {
      if (drains && isOpen) await this.#stop(drain());
      await batches.return(undefined);
    }
  }

  async #stop(running: Promise<unknown>): Promise<void> {
    const ended = Promise.allSettled([running]);
    const timer = this.#hangUp && setTimeout(this.#hangUp, HANG_UP_MILLISECONDS);
    for (let wait = 0; !(await Promise.race([ended, delay(wait, false, { ref: false })])); wait = REPEAT_MILLISECONDS)
      await this.#cancel?.().catch(() => undefined);
    clearTimeout(timer);
  }
}
