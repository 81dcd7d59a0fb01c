import { type Json, isString, isValidJson, stringOf } from '../values/json-text.js';
import { asStored } from '../values/stored.js';
import type { FieldShape } from './fixture.js';

/** The last column of poly's own CSV. Its first cell holds the header. */
export const HEADER_COLUMN = 'poly';

/** A field that has the name of one of poly's own columns gets this in front. */
const FIELD_PREFIX = 'fields.';

export function columnOfField(name: string): string {
  // A load trims the names of columns.
  if (name !== name.trim() || name.startsWith('"')) return FIELD_PREFIX + JSON.stringify(name);
  return ['model', 'pk', HEADER_COLUMN].includes(name) || name.startsWith(FIELD_PREFIX) ? FIELD_PREFIX + name : name;
}

export function fieldOfColumn(column: string): string {
  if (!column.startsWith(FIELD_PREFIX)) return column;
  const name = column.slice(FIELD_PREFIX.length);
  return isString(name) && isValidJson(name) ? stringOf(name) : name;
}

/** A spreadsheet would run these as formulas. An apostrophe in front keeps them text. */
const FORMULA = /^'*[=+\-@\t\r]/;

export function guardFormula(text: string): string {
  return FORMULA.test(text) && !/^-\d+(\.\d+)?(e[+-]\d+)?$/.test(text) ? `'${text}` : text;
}

export function unguardFormula(text: string): string {
  return text.startsWith("'") && FORMULA.test(text) ? text.slice(1) : text;
}

/** A value as a cell: text as it is, anything else as JSON, and NULL as nothing. */
export function cellOf(json: Json, { holdsJson, isReference }: FieldShape): string | null {
  if (json === 'null') return null;
  if (holdsJson || !isString(json)) return guardFormula(json);
  const text = stringOf(json);
  const looksLikeJson = text.startsWith('{"$stored"') || (isReference && /^[[{]/.test(text));
  // A NUL would make the file binary.
  return guardFormula(looksLikeJson || text.includes('\0') ? asStored(json) : text);
}
