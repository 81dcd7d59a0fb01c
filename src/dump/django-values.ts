import { ValueError } from '../model/errors.js';
import type { Field } from '../model/model.js';
import type { ValueType } from '../model/value-type.js';
import {
  arrayAsString,
  documentsAsString,
  durationAsClock,
  hstoreAsJson,
  isHstore,
  isJsonArray,
  isRange,
  rangeAsJson,
} from '../values/django-spelling.js';
import { type Json, isList, isValidJson, stringOf, textOf } from '../values/json-text.js';
import { base64In, isStored, storedContent } from '../values/stored.js';

const NO_SPELLING = "has no spelling in Django's fixtures";

/** Converts a field's values from poly's spelling to Django's. Throws a `ValueError` where Django has none. */
export function djangoSpeller(
  { type, column, owner, name }: Field,
  warn: (message: string) => void,
): (json: Json) => Json {
  const warnOfNull = (): void =>
    warn(`${owner.label}.${name} has an array with a NULL in it, which will load as JSON's own null.`);
  const spell = (json: Json, as: ValueType): Json => {
    if (as.kind === 'duration') return JSON.stringify(durationAsClock(stringOf(json)));
    if (as.kind === 'array' && isList(json)) return arrayAsString(json, (element) => spell(element, as.element));
    if (as.kind === 'json') return as.encoded ? JSON.stringify(json) : json.replace(/[\r\n]+/g, ' ');
    if (as.kind === 'native' && isJsonArray(column.baseType)) {
      // Its first index is not 1.
      if (!stringOf(json).startsWith('{')) throw new ValueError(NO_SPELLING);
      return documentsAsString(stringOf(json), warnOfNull);
    }
    if (as.kind === 'native' && isHstore(column.baseType)) return JSON.stringify(hstoreAsJson(stringOf(json)));
    return as.kind === 'native' && isRange(column.baseType) ? JSON.stringify(rangeAsJson(stringOf(json))) : json;
  };
  return (json) => {
    if (json === 'null') return json;
    if (!isStored(json)) return spell(json, type);
    const content = storedContent(json);
    if (type.kind === 'array' || (base64In(content) && type.kind !== 'binary')) throw new ValueError(NO_SPELLING);
    if (type.kind !== 'json') return content;
    const document = textOf(content).trim();
    if (!isValidJson(document)) throw new ValueError('is not valid JSON');
    if (document !== 'null') return spell(document, type);
    warn(
      `${owner.label}.${name} holds JSON's own null, which Django's fixtures can't tell from NULL. It will load as NULL.`,
    );
    return document;
  };
}
