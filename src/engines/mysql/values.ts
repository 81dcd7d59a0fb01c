import { ValueError } from '../../model/errors.js';
import type { Column } from '../../model/table.js';
import type { Orm, TypeOf, ValueType } from '../../model/value-type.js';
import { checkDocument, documentText, spellDocument, spellNormalDocument } from '../../values/document.js';
import { type Json, textOf } from '../../values/json-text.js';
import {
  floatText,
  isNonFinite,
  parseDecimal,
  parseFloatingPoint,
  parseInteger,
  shortestFloat,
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
import { integerParser, parseMicroseconds, spellMicroseconds } from '../../values/stand-ins.js';
import { asStored, base64In, isStored, storedContent } from '../../values/stored.js';
import { fractionOf, momentText, parseDate, parseMoment, parseTime, withFraction } from '../../values/temporal.js';
import type { Cell, Row, Values } from '../engine.js';
import { checkOf, refuseNegativeZero } from './silent-changes.js';

type Stored = NonNullable<Cell>;

/** Cells are text as the server prints it, or bytes. Numbers are bigints on their way in, so that they go unquoted. */
export const values: Values = {
  speller(type, column, orm) {
    const spell = type.kind === column.type.kind ? spellerOf(type, orm) : standInSpeller(type, column, orm);
    return (cell) => {
      if (cell === null) return 'null';
      if (type.kind === 'binary') return `"${(cell as Buffer).toString('base64')}"`;
      try {
        return spell(String(cell));
      } catch (error) {
        if (!(error instanceof ValueError)) throw error;
        return asStored(/^(integer|boolean)$/.test(column.type.kind) ? String(cell) : JSON.stringify(String(cell)));
      }
    };
  },
  parser(type, column, orm) {
    const [parse, check] = [parserOf(type, column, orm), checkOf(column)];
    return (json) => {
      if (json === 'null') return null;
      const cell = isStored(json) ? parseStored(storedContent(json), column) : parse(json);
      check?.(cell);
      return cell;
    };
  },
  unpack: (cell) =>
    cell === null
      ? []
      : String(cell)
          .split(';')
          .map((row): Row => row.split(',').map(untag)),
};

/** For a server that stores -0 as 0. */
export const valuesWithUnsignedZero: Values = {
  ...values,
  parser(type, column, orm) {
    const parse = values.parser(type, column, orm);
    return column.type.kind === 'float' ? (json) => refuseNegativeZero(parse(json)) : parse;
  },
};

function untag(tagged: string): Cell {
  const bytes = Buffer.from(tagged.slice(1), 'hex');
  return tagged === '' ? null : tagged.startsWith('t') ? bytes.toString() : bytes;
}

/** ZEROFILL pads a number. */
const unpadded = (text: string): string => (text.startsWith('0') ? text.replace(/^0+(?=\d)/, '') : text);

/** These throw for a value that has no usual spelling: a zero date, 2 in a boolean, a time that is no time of day. */
function spellerOf(type: ValueType, orm: Orm): (text: string) => Json {
  switch (type.kind) {
    case 'integer':
      return unpadded;
    case 'decimal':
      return (text) => `"${unpadded(text)}"`;
    case 'float':
      return (text) => floatText(type.bits === 32 ? shortestFloat(Math.fround(Number(text))) : Number(text));
    case 'boolean':
      return (text) => String(parseBoolean(text));
    case 'enum':
      return (text) => JSON.stringify(parseEnum(text, type));
    case 'uuid':
      return (text) => `"${parseUuid(text, { dashes: true })}"`;
    case 'date':
      return (text) => `"${parseDate(text)}"`;
    case 'time':
      return (text) => `"${timeText(text, type)}"`;
    case 'datetime': {
      // These frameworks store UTC. Of other databases nothing is known.
      const isUtc = type.zoned || !(type.local || orm === 'none' || orm === 'sqlalchemy');
      return (text) => `"${momentText(parseMoment(text, type), isUtc ? 'Z' : '')}"`;
    }
    case 'duration':
      return spellMicroseconds;
    case 'json':
      return type.verbatim ? (text) => spellDocument(text, orm) : spellNormalDocument;
    default:
      return (text) => JSON.stringify(text);
  }
}

/** A column that stands in for another type may hold anything of its own. */
function standInSpeller(type: ValueType, column: Column, orm: Orm): (text: string) => Json {
  const [spell, parse] = [spellerOf(type, orm), parserOf(type, column, orm)];
  return (text) => {
    const json = spell(text);
    if (isStored(json) || String(parse(json)) === text) return json;
    throw new ValueError('would not come back as it is');
  };
}

function parserOf(type: ValueType, column: Column, orm: Orm): (json: Json) => Stored {
  switch (type.kind) {
    case 'integer':
      return integerParser(type, orm, { isBigint: type.bits === 64 });
    case 'decimal':
      return (json) => parseDecimal(checkFinite(scalarText(json)), type);
    case 'float':
      return (json) => parseFloat(scalarText(json), type);
    case 'boolean':
      return (json) => BigInt(parseBoolean(scalarText(json)));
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
      return (json) => timeText(scalarText(json), type);
    case 'datetime':
      return (json) => {
        const { date, era, time, fraction } = parseMoment(
          scalarText(json),
          column.type.kind === 'datetime' ? column.type : type,
        );
        return `${checkYear(date + era)} ${withFraction(time, fraction)}`;
      };
    case 'duration':
      return parseMicroseconds;
    case 'json':
      return (json) => checkUnicode(type.verbatim ? documentText(json, orm) : json);
    default:
      return (json) => checkUnicode(scalarText(json));
  }
}

function checkFinite(text: string): string {
  if (isNonFinite(text)) throw new ValueError("is not a finite number, which is all that MySQL's columns hold");
  return text;
}

function parseFloat(text: string, type: TypeOf<'float'>): string {
  const value = parseFloatingPoint(checkFinite(text), type);
  return floatText(type.bits === 32 ? Math.fround(value) : value);
}

function checkYear(date: string): string {
  if (!/^\d{4}-\d\d-\d\d$/.test(date)) throw new ValueError('is outside the years 1 to 9999 that the column holds');
  return date;
}

function timeText(text: string, type: TypeOf<'time'>): string {
  const { time, fraction } = parseTime(text, type);
  return withFraction(time, fraction);
}

const ANY_DAY = String.raw`\d{4}-(?:0\d|1[0-2])-(?:[0-2]\d|3[01])`;
const STORED_SPELLINGS: Partial<Record<ValueType['kind'], RegExp>> = {
  date: new RegExp(`^${ANY_DAY}$`),
  datetime: new RegExp(String.raw`^${ANY_DAY} (?:[01]\d|2[0-3]):[0-5]\d:[0-5]\d(?:\.\d+)?$`),
  time: /^-?\d{2,3}:[0-5]\d:[0-5]\d(?:\.\d+)?$/,
};

/** A value as the column itself holds it, whatever that column stands in for. */
function parseStored(content: Json, column: Column): Stored {
  const { type } = column;
  const [base64, text] = [base64In(content), textOf(content)];
  if ((base64 !== undefined) !== (type.kind === 'binary'))
    throw new ValueError(
      base64 === undefined ? 'is not binary data' : 'is binary data, which the column does not hold',
    );
  if (type.kind === 'json') return checkUnicode(checkDocument(text));
  if (type.kind === 'boolean') return BigInt(parseInteger(text, { kind: 'integer', bits: 16 }));
  if (type.kind === 'enum' && text === '' && !type.values.includes(text))
    throw new ValueError('is what a lax server stores in place of an invalid value. Give a valid one, or null');
  if (!STORED_SPELLINGS[type.kind]?.test(text)) return parserOf(type, column, 'none')(base64 ?? content);
  if ('digits' in type) fractionOf(/\.(\d+)/.exec(text)?.[1] ?? '', type.digits ?? 0);
  return text;
}
