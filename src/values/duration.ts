import { ValueError } from '../model/errors.js';
import type { TypeOf } from '../model/value-type.js';
import { withoutTrailingZeros } from './numbers.js';
import { fractionOf } from './temporal.js';

const UNIT = (letter: string): string => `(?:(-?\\d{1,19})${letter})?`;
const ISO = new RegExp(
  `^(-?)P(?=.)${UNIT('Y')}${UNIT('M')}${UNIT('W')}${UNIT('D')}` +
    `(?:T(?=.)${UNIT('H')}${UNIT('M')}(?:(-?)(\\d{1,19})(?:\\.(\\d+))?S)?)?$`,
);

const SECOND = 1_000_000n;
const MINUTE = 60n * SECOND;
const HOUR = 60n * MINUTE;
const DAY = 24n * HOUR;

/** Months and days stay apart, since neither has a fixed length. */
export interface Duration {
  readonly months: bigint;
  readonly days: bigint;
  readonly microseconds: bigint;
}

/** Reads ISO 8601, in which each unit may have its own sign. */
export function parseDuration(text: string): Duration {
  const match = ISO.exec(text);
  if (!match) throw new ValueError('is not an ISO 8601 duration such as "P1DT2H30M"');
  const unit = (group: number): bigint => BigInt(match[group] ?? 0);
  const sign = match[1] ? -1n : 1n;
  const seconds = (unit(9) * SECOND + BigInt(fractionOf(match[10] ?? '', 6))) * (match[8] ? -1n : 1n);
  return {
    months: sign * (unit(2) * 12n + unit(3)),
    days: sign * (unit(4) * 7n + unit(5)),
    microseconds: sign * (unit(6) * HOUR + unit(7) * MINUTE + seconds),
  };
}

export function checkDuration(duration: Duration, { step }: TypeOf<'duration'>): Duration {
  const { days, microseconds } = duration;
  const kept = step === undefined ? days === 0n && microseconds === 0n : microseconds % BigInt(step) === 0n;
  if (!kept) throw new ValueError('is more precise than the column');
  return duration;
}

/** Splits as Python's timedelta does: only the days are negative. */
export function durationOf(microseconds: bigint): Duration {
  const rest = ((microseconds % DAY) + DAY) % DAY;
  return { months: 0n, days: (microseconds - rest) / DAY, microseconds: rest };
}

export function microsecondsIn({ months, days, microseconds }: Duration): bigint {
  if (months !== 0n) throw new ValueError('counts months or years, which have no fixed length in microseconds');
  return days * DAY + microseconds;
}

export function durationText({ months, days, microseconds }: Duration): string {
  const unit = (count: bigint, letter: string): string => (count === 0n ? '' : `${count}${letter}`);
  const rest = (microseconds < 0n ? -microseconds : microseconds) % MINUTE;
  const fraction = withoutTrailingZeros(String(rest % SECOND).padStart(6, '0'));
  const seconds = rest === 0n ? '' : `${microseconds < 0n ? '-' : ''}${rest / SECOND}${fraction && '.'}${fraction}S`;
  const date = unit(months / 12n, 'Y') + unit(months % 12n, 'M') + unit(days, 'D');
  const time = unit(microseconds / HOUR, 'H') + unit((microseconds % HOUR) / MINUTE, 'M') + seconds;
  return date || time ? `P${date}${time && 'T'}${time}` : 'PT0S';
}
