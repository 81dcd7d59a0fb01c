import { ValueError } from '../model/errors.js';
import type { Orm } from '../model/value-type.js';
import { type Json, depthOf, isValidJson, mapTokens, stringOf, unicodeEscape } from './json-text.js';
import { asStored, isStored } from './stored.js';

/** A deeper document is wrapped, so that its record stays within the depth that a load accepts. */
export const MAX_DEPTH = 190;

/** Most documents that Python wrote. A long one could run the pattern out of stack. */
const PYTHONS = /^(?:"[ !#-[\]-~]*"|[,:] |[^\s",:])*$/;
const isPythons = (json: Json): boolean => json.length < 10_000 && PYTHONS.test(json);

/** The text that a JSON column which keeps its text is given for a document. */
export function documentText(json: Json, orm: Orm): string {
  // Django compares such columns as text, so a look-up finds only what Python's json.dumps would have written.
  if (orm === 'django') return isPythons(json) ? json : respell(json, ' ', pythonString);
  return /[\n\r]/.test(json) ? respell(json, '', (string) => string) : json;
}

/** A stored document as a fixture spells it: nested where that brings back the same text, else wrapped. */
export function spellDocument(text: string, orm: Orm): Json {
  const nests = isValidJson(text) && text === text.trim() && documentText(text, orm) === text;
  return nests ? spellNormalDocument(text) : asStored(JSON.stringify(text));
}

/** The same for a document that the engine has parsed and printed on one line. */
export function spellNormalDocument(text: string): Json {
  const isDeep = text.length > 2 * MAX_DEPTH && depthOf(text) > MAX_DEPTH;
  return text === 'null' || isStored(text) || isDeep ? asStored(JSON.stringify(text)) : text;
}

export function checkDocument(text: string): string {
  if (!isValidJson(text)) throw new ValueError('is not valid JSON');
  return text;
}

function respell(json: Json, gap: string, spellString: (string: Json) => Json): string {
  return mapTokens(json, (between) => between.replace(/\s+/g, '').replace(/[,:]/g, `$&${gap}`), spellString);
}

function pythonString(string: Json): Json {
  const plain = string.includes('\\') ? JSON.stringify(stringOf(string)) : string;
  return plain.replace(/[\u007f-\uffff]/g, unicodeEscape);
}
