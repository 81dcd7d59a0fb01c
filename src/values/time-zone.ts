import { PolyError, ValueError } from '../model/errors.js';

const DAY = 86_400_000;

export const isLocalTime = (text: string): boolean => /^\d{4}-\d\d-\d\d[T ][\d:.]+$/.test(text);

/** Gives local times their offsets. Only the offset comes from a `Date`: the time itself stays text. */
export class TimeZone {
  readonly #name: string;
  readonly #format: Intl.DateTimeFormat | undefined;

  constructor(name: string) {
    this.#name = name;
    try {
      this.#format = /^[+-]\d\d:\d\d$/.test(name)
        ? undefined
        : new Intl.DateTimeFormat('en-US', { timeZone: name, timeZoneName: 'longOffset' });
    } catch {
      throw new PolyError('usage', `There is no time zone "${name}".`, {
        hint: 'Give a name such as Europe/Paris or UTC, or an offset such as +02:00.',
      });
    }
  }

  /** Anything but a date and time with no offset stays as it is. */
  withOffset(local: string): string {
    if (!isLocalTime(local)) return local;
    const wall = Date.parse(`${local.slice(0, 10)}T${local.slice(11, 19)}Z`);
    if (!this.#format || Number.isNaN(wall)) return this.#format ? local : local + this.#name;
    const candidates = new Set([wall - DAY, wall + DAY].map((instant) => this.#offsetAt(instant)));
    const [offset, other] = [...candidates].filter(
      (candidate) => this.#offsetAt(wall - milliseconds(candidate)) === candidate,
    );
    if (offset === undefined)
      throw new ValueError(
        `does not exist in ${this.#name}, where the clocks skipped it. Correct it, or give it an offset`,
      );
    if (other !== undefined)
      throw new ValueError(`came twice in ${this.#name}. Give it the offset ${offset} or ${other}`);
    return local + offset;
  }

  #offsetAt(instant: number): string {
    return /GMT(.*)$/.exec(this.#format?.format(instant) ?? '')?.[1]?.replace('−', '-') || '+00:00';
  }
}

function milliseconds(offset: string): number {
  const [hours = 0, minutes = 0, seconds = 0] = offset.slice(1).split(':').map(Number);
  return (offset.startsWith('-') ? -1000 : 1000) * (hours * 3600 + minutes * 60 + seconds);
}
