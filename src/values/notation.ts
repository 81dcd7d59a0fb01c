import { ValueError } from '../model/errors.js';

export const DECIMAL_MARKS = ['point', 'comma'] as const;
export const DATE_ORDERS = ['dmy', 'mdy'] as const;

/** How people write numbers and dates. What is left open here must be plain from the value itself. */
export interface Notation {
  readonly decimal?: (typeof DECIMAL_MARKS)[number];
  readonly dateOrder?: (typeof DATE_ORDERS)[number];
  /** Whether 1.234 may be taken for a fraction when nothing says so. */
  readonly isPointUsual?: boolean;
}

const SPACES = " \u00a0\u202f\u2009'’";
/** A number with an exponent has no grouping. */
const numeral = (mark: string, group: string): RegExp =>
  new RegExp(
    `^(?!.*\\${group}.*[eE])[+-]?(?=\\${mark}?\\d)(\\d*|[1-9]\\d{0,2}(\\${group}\\d{2,3})*\\${group}\\d{3}|[1-9]\\d{0,2}([${SPACES}]\\d{3})+)(\\${mark}\\d*)?([eE][+-]?\\d+)?$`,
  );
const NUMERALS = { point: numeral('.', ','), comma: numeral(',', '.') };

const SLASHED = /^(\d{1,2})([/-])(\d{1,2})\2(\d{4})(?!\d)/;

const DOTTED = /^(\d{1,2})\. ?(\d{1,2})\. ?(\d{4})(?!\d)/;

/** Whether a number's point could also group thousands. */
export const hasOpenPoint = (text: string): boolean => /^[+−-]?[1-9]\d{0,2}\.\d{3}$/.test(text);

/** Whether a date with points, which is read with its day first, would be another date with its month first. */
export function hasOpenDateOrder(text: string): boolean {
  const [, first, second] = (DOTTED.exec(text) ?? []).map(Number);
  return first !== second && Number(first) <= 12 && Number(second) <= 12;
}

/** What the cells of one column show of its notation. Cells that contradict each other show nothing. */
export function notationOf(cells: readonly string[], { isPointUsual }: { isPointUsual: boolean }): Notation {
  const [marks, orders] = [new Set<'point' | 'comma'>(), new Set<'dmy' | 'mdy'>()];
  for (const cell of cells) {
    const text = cell.length < 60 ? cell.trim().replace('−', '-') : '';
    const [point, comma] = [NUMERALS.point.test(text), NUMERALS.comma.test(text)];
    if (point !== comma) marks.add(point ? 'point' : 'comma');
    const [, first, , second] = SLASHED.exec(text) ?? [];
    if (Number(first) > 12 !== Number(second) > 12) orders.add(Number(first) > 12 ? 'dmy' : 'mdy');
  }
  return {
    decimal: marks.size === 1 ? [...marks][0] : undefined,
    dateOrder: orders.size === 1 ? [...orders][0] : undefined,
    isPointUsual: isPointUsual && !marks.has('comma'),
  };
}

/** A number without grouping, and with a point. Text that is no number stays, for the column to refuse. */
export function plainNumeral(written: string, { decimal, isPointUsual }: Notation): string {
  if (/^-?\d+$/.test(written) || (decimal === 'point' && /^-?\d+\.\d+$/.test(written))) return written;
  const text = written.replace('−', '-');
  if (text.length > 400) return text;
  const read = (mark: 'point' | 'comma'): string | undefined =>
    NUMERALS[mark].test(text)
      ? text.replace(new RegExp(`[${SPACES}${mark === 'point' ? ',' : '.'}]`, 'g'), '').replace(',', '.')
      : undefined;
  const [point, comma] = [read('point'), read('comma')];
  if (decimal) {
    const number = read(decimal);
    if (number === undefined && (point ?? comma))
      throw new ValueError(`is not written with a decimal ${decimal}, as the other numbers are. Write them all alike`);
    return number ?? text;
  }
  if (point === undefined || comma === undefined || point === comma || (isPointUsual && text.includes('.')))
    return point ?? comma ?? text;
  throw new ValueError(`could be ${point} or ${comma}. Say which with --decimal point or --decimal comma`);
}

const TRUE = /^(true|t|yes|y|on|1|1\.0|wahr|ja|vrai|oui|verdadero|sí|si|vero|waar)$/i;
const FALSE = /^(false|f|no|n|off|0|0\.0|falsch|nein|faux|non|falso|onwaar|nee)$/i;

export function plainBoolean(text: string): string {
  return TRUE.test(text) ? 'true' : FALSE.test(text) ? 'false' : text;
}

const MONTHS = 'january february march april may june july august september october november december'.split(' ');
const two = (digits: string | number): string => String(digits).padStart(2, '0');

function monthOf(name: string): number | undefined {
  return MONTHS.findIndex((month) => name.length >= 3 && month.startsWith(name.toLowerCase())) + 1 || undefined;
}

type WrittenDate = readonly [year: string, month: string | number | undefined, day: string];

function slashedDate([first = '', , second = '', year = '']: readonly string[], { dateOrder }: Notation): WrittenDate {
  const [month, day] = dateOrder === 'dmy' ? [second, first] : [first, second];
  if (dateOrder && Number(month) > 12 && Number(day) <= 12) {
    const [own, usual] = dateOrder === 'dmy' ? ['month', 'day'] : ['day', 'month'];
    throw new ValueError(`has the ${own} first, and the other dates the ${usual}. Write them all alike`);
  }
  const isPlain = Number(first) > 12 || Number(first) === Number(second);
  const order = dateOrder ?? (isPlain ? 'dmy' : Number(second) > 12 ? 'mdy' : undefined);
  if (order) return order === 'dmy' ? [year, second, first] : [year, first, second];
  throw new ValueError('could have the day or the month first. Say which with --date-order dmy or --date-order mdy');
}

function dottedDate([first = '', second = '', year = '']: readonly string[], { dateOrder }: Notation): WrittenDate {
  if (!dateOrder && Number(first) <= 12 && Number(second) > 12)
    throw new ValueError('has the month first. If all dates have, give --date-order mdy');
  return dateOrder === 'mdy' ? [year, first, second] : [year, second, first];
}

/** The ways to write a date, each with the meaning of its pattern's groups. */
const DATE_FORMS: readonly (readonly [RegExp, (groups: readonly string[], notation: Notation) => WrittenDate])[] = [
  [/^(\d{4})([-/.])(\d{1,2})\2(\d{1,2})(?!\d)/, ([year = '', , month, day = '']) => [year, month, day]],
  [DOTTED, dottedDate],
  [SLASHED, slashedDate],
  [
    /^(?:[a-z]+, )?(\d{1,2})(?:st|nd|rd|th|\.)?[ -]([a-z]+)\.?[ -](\d{4})(?!\d)/i,
    ([day = '', month = '', year = '']) => [year, monthOf(month), day],
  ],
  [
    /^(?:[a-z]+, )?([a-z]+)\.? (\d{1,2})(?:st|nd|rd|th)?,? (\d{4})(?!\d)/i,
    ([month = '', day = '', year = '']) => [year, monthOf(month), day],
  ],
];

/** The date at the start of some text, as YYYY-MM-DD, and what follows it. */
function leadingDate(text: string, notation: Notation): [date: string, rest: string] | undefined {
  for (const [pattern, read] of DATE_FORMS) {
    const match = pattern.exec(text);
    if (!match) continue;
    const [year, month, day] = read(match.slice(1), notation);
    if (month !== undefined) return [`${year}-${two(month)}-${two(day)}`, text.slice(match[0].length)];
  }
  if (/^\d{1,2}[-/. ](\d{1,2}|[a-z]{3})[-/. ]\d\d(?!\d)/i.test(text))
    throw new ValueError('has a year of two digits. Save the file with whole years');
  return undefined;
}

/** A time as HH:MM:SS, with its fraction and its offset if it has them. */
export function plainTime(text: string): string {
  const match =
    /^(\d{1,2}):(\d{1,2})(?::(\d{1,2})([.,]\d+)?)?\s*(?:([ap])\.?m\.?)?\s*(Z|UTC|GMT|[+-]\d\d(?::?\d\d){0,2})?$/i.exec(
      text,
    );
  const [, hour = '', minute = '', second = '0', fraction = '', half, zone = ''] = match ?? [];
  if (!match || (half && (Number(hour) > 12 || Number(hour) === 0))) return text;
  const hours = half ? (Number(hour) % 12) + (/p/i.test(half) ? 12 : 0) : hour;
  return `${two(hours)}:${two(minute)}:${two(second)}${fraction.replace(',', '.')}${/^[a-z]/i.test(zone) ? 'Z' : zone}`;
}

/** A date and a time in ISO 8601. A date alone is its midnight. */
export function plainMoment(text: string, notation: Notation): string {
  if (/^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(\.\d+)?Z$/.test(text)) return text;
  const [date, rest = ''] = leadingDate(text, notation) ?? [];
  if (date === undefined || rest.endsWith(' BC')) return text;
  return `${date}T${plainTime(rest.replace(/^(T|,?\s+(at )?)/i, '') || '0:00')}`;
}

/** A spreadsheet often adds midnight to a date. Any other time stays, for the column to refuse. */
export function plainDate(text: string, notation: Notation): string {
  return /^(.{10})T00:00:00(\.0+)?Z?$/.exec(plainMoment(text, notation))?.[1] ?? text;
}
