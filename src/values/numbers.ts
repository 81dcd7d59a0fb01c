import { ValueError } from '../model/errors.js';
import type { TypeOf } from '../model/value-type.js';
import { counted } from '../model/wording.js';
import { type Json, isValidJson } from './json-text.js';

const NUMERAL = /^([+-]?)(?=\.?\d)(\d*)(?:\.(\d*))?(?:[eE]([+-]?\d+))?$/;
const PLAIN_INTEGER = /^(?:0|-?[1-9]\d*)$/;
const PLAIN_DECIMAL = /^(?:0|-?[1-9]\d*)\.\d+$/;
/** Any number of this many characters fits. */
export const SAFE_LENGTHS = { 8: 2, 16: 4, 24: 6, 32: 9, 64: 18 };
/** Beyond any engine's numbers, and small enough to write out. */
const MAX_EXPONENT = 150_000;

export const isNonFinite = (text: string): boolean => text === 'NaN' || text === 'Infinity' || text === '-Infinity';

export const isNumeral = (text: string): boolean => NUMERAL.test(text);

export const isJsonNumber = (text: string): boolean => isNumeral(text) && isValidJson(text);

interface Digits {
  readonly sign: '' | '-';
  /** No leading zeros, so empty below one. */
  readonly whole: string;
  /** As many digits as were written. */
  readonly fraction: string;
}

function digitsOf(text: string): Digits {
  const match = NUMERAL.exec(text);
  if (!match) throw new ValueError('is not a number');
  const [, sign, whole = '', fraction = '', exponent = '0'] = match;
  if (Math.abs(Number(exponent)) > MAX_EXPONENT) throw new ValueError('is out of range');
  const point = whole.length + Number(exponent);
  const digits = ('0'.repeat(Math.max(0, -point)) + whole + fraction).padEnd(point, '0');
  return {
    sign: sign === '-' && /[1-9]/.test(digits) ? '-' : '',
    whole: digits.slice(0, Math.max(0, point)).replace(/^0+/, ''),
    fraction: digits.slice(Math.max(0, point)),
  };
}

export function withoutTrailingZeros(digits: string): string {
  let end = digits.length;
  while (digits[end - 1] === '0') end--;
  return digits.slice(0, end);
}

function join({ sign, whole }: Digits, fraction: string): string {
  return `${sign}${whole || '0'}${fraction && '.'}${fraction}`;
}

/** The shortest plain spelling of a number, so that equal numbers have equal text. */
export function plainNumber(text: string): string {
  const digits = digitsOf(text);
  return join(digits, withoutTrailingZeros(digits.fraction));
}

export function fitsInteger(value: bigint, { bits, unsigned }: TypeOf<'integer'>): boolean {
  return (unsigned ? BigInt.asUintN(bits, value) : BigInt.asIntN(bits, value)) === value;
}

export function parseInteger(text: string, type: TypeOf<'integer'>): string {
  const { bits, unsigned } = type;
  if (text.length <= SAFE_LENGTHS[bits] && PLAIN_INTEGER.test(text) && !(unsigned && text.startsWith('-'))) return text;
  const plain = plainNumber(text);
  if (plain.includes('.')) throw new ValueError('is not a whole number');
  if (plain.length > 20 || !fitsInteger(BigInt(plain), type)) {
    throw new ValueError(
      `is out of range for ${unsigned ? 'an unsigned' : bits === 8 ? 'an' : 'a'} ${bits}-bit integer`,
    );
  }
  return plain;
}

/** A decimal without an exponent, at the column's scale where it has one. */
export function parseDecimal(text: string, { precision, scale }: TypeOf<'decimal'>): string {
  const hasScale = scale === undefined || text[text.length - 1 - scale] === '.';
  if (hasScale && text.length <= (precision ?? Infinity) && PLAIN_DECIMAL.test(text)) return text;
  if (isNonFinite(text)) return text;
  const digits = digitsOf(text);
  if (scale === undefined) return join(digits, digits.fraction);
  const fraction = withoutTrailingZeros(digits.fraction);
  if (fraction.length > Math.max(0, scale)) {
    throw new ValueError(`has ${counted(fraction.length, 'decimal place')}; the column keeps ${Math.max(0, scale)}`);
  }
  if (scale < 0 && /[1-9]/.test(digits.whole.slice(scale))) {
    throw new ValueError(`is not a multiple of 1${'0'.repeat(-scale)}, so the column would round it`);
  }
  if (precision !== undefined && digits.whole.length > Math.max(0, precision - scale)) {
    const length = counted(digits.whole.length, 'digit');
    throw new ValueError(`has ${length} before the point; the column holds ${Math.max(0, precision - scale)}`);
  }
  return join(digits, fraction.padEnd(scale, '0'));
}

export function parseFloatingPoint(text: string, { bits }: TypeOf<'float'>): number {
  if (isNonFinite(text)) return Number(text);
  if (!isNumeral(text)) throw new ValueError('is not a number');
  const value = Number(text);
  const held = bits === 32 ? Math.fround(value) : value;
  if (!Number.isFinite(held) || (held === 0 && plainNumber(text) !== '0')) {
    throw new ValueError(`is out of range for a ${bits}-bit float`);
  }
  // Most decimal fractions have no exact float. One is kept if the float, rounded to as many digits, gives it back.
  if (text.length > (bits === 32 ? 6 : 15) && !givesBack(held, text)) {
    throw new ValueError(`has more digits than a ${bits}-bit float keeps`);
  }
  return value;
}

function givesBack(float: number, text: string): boolean {
  const plain = plainNumber(text);
  const significant = withoutTrailingZeros(plain.replace(/[-.]/g, '').replace(/^0+/, '')).length;
  if (significant > 100) return false;
  const spellings = [String(float), float.toPrecision(Math.max(1, significant))];
  if (spellings.some((spelling) => plainNumber(spelling) === plain)) return true;
  // Where the float lies halfway between two spellings, printers differ in which they choose.
  const exact = plainNumber(float.toPrecision(Math.min(100, significant + 1)));
  return exact.endsWith('5') && exact.startsWith(plain);
}

/** The fewest digits that give the same 32-bit float. */
export function shortestFloat(value: number): number {
  // Printing would drop the sign of -0.
  if (value === 0) return value;
  for (let digits = 1; ; digits++) {
    const longer = value.toExponential(digits);
    // Halfway between two spellings JavaScript takes the larger, and PostgreSQL the even one.
    const isTie = Number(longer) === value && /[02468]\.?5e/.test(longer);
    const rounded = Number(isTie ? longer.replace('5e', 'e') : value.toPrecision(digits));
    if (Math.fround(rounded) === value || digits === 9) return rounded;
  }
}

export function floatText(value: number): string {
  return Object.is(value, -0) ? '-0' : String(value);
}

/** JSON has no words for NaN and the infinities, so they are strings. */
export function spellFloat(value: number): Json {
  return Number.isFinite(value) ? floatText(value) : `"${value}"`;
}
