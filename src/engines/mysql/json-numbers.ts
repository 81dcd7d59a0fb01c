import { type Json, isList, isObject, itemsOf, membersOf } from '../../values/json-text.js';

// MySQL 8.4 may read a double in a JSON text as its neighbour, where it has over 15 digits or an exponent. It reads
// the same digits exactly in SQL, so each such number is put into the document afterwards.

export const MAY_BE_MISREAD = /\d[\d.]{15}|\d[eE][+-]?\d/;

export const READS_JSON_EXACTLY =
  "CAST(CAST('[0.9999999999999999, 1e-30]' AS json) AS char) = '[0.9999999999999999, 1e-30]'";

/** Any other number is kept as a double. */
export const isJsonInteger = (numeral: string): boolean =>
  /^-?\d{1,20}$/.test(numeral) && BigInt(numeral) >= -(2n ** 63n) && BigInt(numeral) < 2n ** 64n;

/** The path of each number that may be misread, and the number in SQL. */
export function doublesIn(json: Json, path = '$'): (readonly [path: string, sql: string])[] {
  if (!MAY_BE_MISREAD.test(json)) return [];
  if (isList(json)) return itemsOf(json).flatMap((item, at) => doublesIn(item, `${path}[${at}]`));
  // Of members with one name, the server keeps the last.
  if (isObject(json))
    return [...new Map(membersOf(json))].flatMap(([name, value]) =>
      doublesIn(value, `${path}.${JSON.stringify(name)}`),
    );
  return /^-?\d/.test(json) && !isJsonInteger(json) ? [[path, /e/i.test(json) ? json : `${json}e0`]] : [];
}
