import { ValueError } from '../model/errors.js';
import type { TypeOf } from '../model/value-type.js';
import { counted, didYouMean } from '../model/wording.js';
import { type Json, isList, isObject, isString, stringOf, textOf } from './json-text.js';

const UUID = /^([\da-f]{8})-?([\da-f]{4})-?([\da-f]{4})-?([\da-f]{4})-?([\da-f]{12})$/i;

/** The text of a string, a number or a boolean. */
export function scalarText(json: Json): string {
  if (isList(json) || isObject(json)) throw new ValueError('is not a single value');
  return textOf(json);
}

export function checkUnicode(text: string): string {
  if (!text.isWellFormed()) throw new ValueError('holds half of a surrogate pair, which is not text');
  return text;
}

export function parseText(text: string, { maxLength, maxBytes }: TypeOf<'text'>): string {
  if (maxLength !== undefined && text.length > maxLength) {
    const length = text.replace(/[\udc00-\udfff]/g, '').length;
    if (length > maxLength) throw new ValueError(`has ${counted(length, 'character')}; the column holds ${maxLength}`);
  }
  if (maxBytes !== undefined && Buffer.byteLength(text) > maxBytes) {
    throw new ValueError(`takes ${counted(Buffer.byteLength(text), 'byte')}; the column holds ${maxBytes}`);
  }
  return checkUnicode(text);
}

export function parseEnum(text: string, { values }: TypeOf<'enum'>): string {
  if (values.includes(text)) return text;
  throw new ValueError(`is not one of the column's values.${didYouMean(text, values)}`);
}

export function parseBoolean(text: string): boolean {
  if (text === 'true' || text === '1' || text === 't') return true;
  if (text === 'false' || text === '0' || text === 'f') return false;
  throw new ValueError('is not true or false');
}

export function parseBinary(json: Json): Buffer {
  const text = isString(json) ? stringOf(json) : undefined;
  const bytes = Buffer.from(text ?? '', 'base64');
  // Node skips what it can't decode.
  if (bytes.toString('base64') !== text) throw new ValueError('is not padded base64');
  return bytes;
}

export function parseUuid(text: string, { dashes }: Pick<TypeOf<'uuid'>, 'dashes'>): string {
  const groups = UUID.exec(text)?.slice(1);
  if (!groups) throw new ValueError('is not a UUID');
  return groups.join(dashes ? '-' : '').toLowerCase();
}
