import { ValueError } from '../../model/errors.js';
import type { Column } from '../../model/table.js';
import { type Orm, type TypeOf, type ValueType, isPrismaTime } from '../../model/value-type.js';
import { documentText, spellDocument } from '../../values/document.js';
import { type Json, isString, stringOf } from '../../values/json-text.js';
import {
  fitsInteger,
  floatText,
  isNonFinite,
  isNumeral,
  parseDecimal,
  parseFloatingPoint,
  parseInteger,
  plainNumber,
  spellFloat,
} from '../../values/numbers.js';
import {
  checkUnicode,
  parseBinary,
  parseBoolean,
  parseEnum,
  parseText,
  parseUuid,
  scalarText,
} from '../../values/scalars.js';
import { INT64, integerParser, parseMicroseconds, spellMicroseconds } from '../../values/stand-ins.js';
import { asStored, base64In, isStored, storedContent } from '../../values/stored.js';
import { type Moment, momentText, parseDate, parseMoment, parseTime, withFraction } from '../../values/temporal.js';
import type { Cell, Parser, Row, Values } from '../engine.js';

type Stored = NonNullable<Cell>;

const DOUBLE: TypeOf<'float'> = { kind: 'float', bits: 64 };

const PRISMAS_TEXT = /^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\.\d{3}\+00:00$/;

/** Any column may hold any value. One that the usual spelling would not bring back is spelled as it is stored. */
export const values: Values = {
  speller(type, column, orm) {
    const parse = parser(type, column, orm);
    const isPlainText = type.kind === 'text' && column.baseType === 'TEXT';
    const longest = type.kind === 'text' ? (type.maxLength ?? Infinity) : 0;
    return (cell) => {
      if (cell === null) return 'null';
      if (typeof cell === 'bigint' && type.kind === 'integer') return String(cell);
      if (typeof cell === 'string' && isPlainText && cell.length <= longest) return JSON.stringify(cell);
      if (typeof cell === 'bigint' && type.kind === 'boolean' && (cell === 0n || cell === 1n))
        return String(cell === 1n);
      try {
        const json = spell(cell, type, orm);
        const back = parse(json);
        if (back === cell || (Buffer.isBuffer(back) && Buffer.isBuffer(cell))) return json;
      } catch (error) {
        if (!(error instanceof ValueError)) throw error;
      }
      return asStored(spellByClass(cell));
    };
  },
  parser,
  timeStorageOf(cell) {
    if (typeof cell === 'bigint') return 'epoch-milliseconds';
    return typeof cell === 'string' && PRISMAS_TEXT.test(cell) ? 'iso-datetime' : 'datetime';
  },
  unpack: (cell) => (JSON.parse((cell as string | null) ?? '[]') as (Packed | string)[]).map(unpackRow),
};

type Packed = (string | null)[];

/** SQLite 3.44 forgets that a row is JSON when it sorts an aggregate's rows, and packs it as text. */
const unpackRow = (row: Packed | string): Row =>
  (typeof row === 'string' ? (JSON.parse(row) as Packed) : row).map(untag);

function untag(tagged: string | null): Cell {
  if (tagged === null) return null;
  const text = tagged.slice(1);
  if (tagged.startsWith('t')) return text;
  return tagged.startsWith('i') ? BigInt(text) : tagged.startsWith('r') ? Number(text) : Buffer.from(text, 'hex');
}

function spellByClass(cell: Stored): Json {
  if (Buffer.isBuffer(cell)) return `{"base64": "${cell.toString('base64')}"}`;
  if (typeof cell === 'number') return realText(cell);
  return typeof cell === 'string' ? JSON.stringify(cell) : String(cell);
}

/** In JSON or in SQL. It always has a point or an exponent, which tells it from an integer. */
export function realText(real: number): string {
  return floatText(real)
    .replace('Infinity', '9e999')
    .replace(/^-?\d+$/, '$&.0');
}

function parseByClass(json: Json): Stored {
  if (isString(json)) return checkUnicode(stringOf(json));
  if (/^-?\d+$/.test(json)) return BigInt(parseInteger(json, INT64));
  return /^-?9e999$/.test(json) ? Number(json) : parseFloatingPoint(scalarText(json), DOUBLE);
}

function spell(cell: Stored, type: ValueType, orm: Orm): Json {
  if (Buffer.isBuffer(cell)) return type.kind === 'binary' ? `"${cell.toString('base64')}"` : 'null';
  const text = String(cell);
  switch (type.kind) {
    case 'decimal':
      return `"${parseDecimal(text, type)}"`;
    case 'float':
      return spellFloat(Number(cell));
    case 'boolean':
      return String(parseBoolean(text));
    case 'uuid':
      return `"${parseUuid(text, { dashes: true })}"`;
    case 'time': {
      const { time, fraction } = parseTime(text, type);
      return `"${withFraction(time, fraction)}"`;
    }
    case 'datetime':
      return `"${spellDatetime(cell, type, orm)}"`;
    case 'duration':
      return spellMicroseconds(text);
    case 'json':
      return spellDocument(text, orm);
    case 'any':
      return spellByClass(cell);
    default:
      return JSON.stringify(text);
  }
}

function spellDatetime(cell: Stored, type: TypeOf<'datetime'>, orm: Orm): string {
  // A Date holds whole milliseconds exactly, and gives null beyond its range.
  const isCount = type.storedAs === 'epoch-milliseconds' && typeof cell === 'bigint';
  const text = String(isCount ? new Date(Number(cell)).toJSON() : cell);
  // These frameworks store UTC, as Prisma does. Of other databases nothing is known.
  const isUtc = isPrismaTime(type) || !(type.local || orm === 'none' || orm === 'sqlalchemy');
  return momentText(parseMoment(text, type), isUtc ? 'Z' : '');
}

function parser(type: ValueType, column: Column, orm: Orm): Parser {
  const parse = parserOf(type, column, orm);
  return (json) => {
    if (json === 'null') return null;
    if (!isStored(json)) return afterAffinity(parse(json), column);
    const content = storedContent(json);
    const base64 = base64In(content);
    return base64 === undefined ? afterAffinity(parseByClass(content), column) : parseBinary(base64);
  };
}

function parserOf(type: ValueType, column: Column, orm: Orm): (json: Json) => Stored {
  switch (type.kind) {
    case 'integer':
      return integerParser(type, orm, { isBigint: column.sqlType === 'bigint' });
    case 'decimal':
      return (json) => (column.baseType === 'TEXT' ? parseDecimal(scalarText(json), type) : parseNumber(json, type));
    case 'float':
      return (json) => checkNotNaN(parseFloatingPoint(scalarText(json), type));
    case 'boolean':
      return (json) => (parseBoolean(scalarText(json)) ? 1n : 0n);
    case 'text':
      return (json) => parseText(scalarText(json), type);
    case 'enum':
      return (json) => parseEnum(scalarText(json), type);
    case 'binary':
      return parseBinary;
    case 'uuid':
      return (json) => parseUuid(scalarText(json), type);
    case 'date':
      return (json) => checkYear(parseDate(scalarText(json)));
    case 'time':
      return (json) => timeText(parseTime(scalarText(json), type), orm);
    case 'datetime':
      return (json) => datetimeCell(parseMoment(scalarText(json), type), type, orm);
    case 'duration':
      return parseMicroseconds;
    case 'json':
    case 'array':
      return (json) => checkUnicode(documentText(json, orm));
    case 'native':
    case 'any':
      return (json) => (json === 'true' || json === 'false' ? BigInt(json === 'true') : parseByClass(json));
  }
}

function checkNotNaN(value: number): number {
  if (Number.isNaN(value)) throw new ValueError('would become NULL, since SQLite has no NaN');
  return value;
}

/** The number that SQLite can hold for this text, if there is one that is equal to it. */
function exactNumber(text: string): bigint | number | undefined {
  // A double holds any 15 digits.
  if (text.length <= 15 && /^-?[1-9]\d*\.\d*[1-9]0*$/.test(text)) return Number(text);
  const plain = plainNumber(text);
  if (/^-?\d{1,19}$/.test(plain) && fitsInteger(BigInt(plain), INT64)) return BigInt(plain);
  const float = Number(plain);
  return Number.isFinite(float) && plainNumber(String(float)) === plain ? float : undefined;
}

function parseNumber(json: Json, type: TypeOf<'decimal'>): bigint | number {
  const text = parseDecimal(scalarText(json), type);
  const number = isNonFinite(text) ? checkNotNaN(Number(text)) : exactNumber(text);
  if (number === undefined) throw new ValueError('has more digits than SQLite keeps of a decimal, about 15');
  return number;
}

function checkYear(date: string): string {
  if (!/^\d{4}-\d\d-\d\d$/.test(date))
    throw new ValueError("is outside the years 1 to 9999 that SQLite's users can read");
  return date;
}

function timeText({ time, fraction }: Pick<Moment, 'time' | 'fraction'>, orm: Orm): string {
  if (time.startsWith('24')) throw new ValueError("is a time that SQLite's users can't read");
  return withFraction(time, orm === 'sqlalchemy' ? fraction.padEnd(6, '0') : fraction);
}

/** These columns are compared as text, so each framework finds only its own spelling. */
function datetimeCell(moment: Moment, { storedAs = 'datetime' }: TypeOf<'datetime'>, orm: Orm): Stored {
  const date = checkYear(moment.date + moment.era);
  if (storedAs !== 'datetime') {
    const iso = `${date}T${moment.time}.${moment.fraction.padEnd(3, '0').slice(0, 3)}+00:00`;
    return storedAs === 'iso-datetime' ? iso : BigInt(Date.parse(iso));
  }
  if (orm !== 'sequelize') return `${date} ${timeText(moment, orm)}`;
  return `${date} ${moment.time}.${moment.fraction.padEnd(6, '0').replace(/000$/, '')} +00:00`;
}

/** What the column will hold once it has converted the value, provided that it is still the same value. */
function afterAffinity(cell: Stored, { baseType, sqlType }: Column): Stored {
  if (baseType === 'BLOB' || Buffer.isBuffer(cell)) return cell;
  if (baseType === 'TEXT') return String(cell);
  if (typeof cell === 'string') {
    if (!isNumeral(cell.trim())) return cell;
    const number = cell === cell.trim() ? exactNumber(cell) : undefined;
    if (number !== undefined && String(number) === cell && baseType !== 'REAL') return number;
    throw new ValueError(
      `would be changed: SQLite turns text that looks like a number into one in a "${sqlType}" column`,
    );
  }
  if (baseType === 'REAL') return typeof cell === 'bigint' ? parseFloatingPoint(String(cell), DOUBLE) : cell;
  return typeof cell === 'number' && Number.isInteger(cell) && Math.abs(cell) < 2 ** 63 ? BigInt(cell) : cell;
}
