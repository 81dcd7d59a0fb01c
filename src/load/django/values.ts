import { ValueError } from '../../model/errors.js';
import type { ValueType } from '../../model/value-type.js';
import { embeddedJson, hstoreFromJson, isHstore, isRange, rangeFromJson } from '../../values/django-spelling.js';
import {
  type Json,
  isList,
  isObject,
  isString,
  isValidJson,
  itemsOf,
  listOf,
  stringOf,
} from '../../values/json-text.js';
import type { StagedValue } from '../staged-value.js';
import { looseValue } from '../styles/loose-values.js';
import type { Context } from '../styles/style.js';

const NOTATION = { decimal: 'point' } as const;

/** One value of a Django fixture, in poly's spelling. */
export function djangoValue(context: Context, json: Json, value: StagedValue): Json {
  const { type, column } = value.shape;
  if (type.kind === 'json' && context.input.syntax === 'xml') {
    // XML holds every document as text, so an encoded one is encoded twice, or by older versions once.
    const text = stringOf(json);
    if (!isValidJson(text)) throw new ValueError('is not valid JSON');
    return looseValue(context, text, value, NOTATION);
  }
  const inner = type.kind === 'native' ? (isObject(json) ? json : embeddedJson(json)) : undefined;
  if (inner !== undefined && isObject(inner) && isHstore(column.baseType)) return JSON.stringify(hstoreFromJson(inner));
  if (inner !== undefined && isObject(inner) && isRange(column.baseType)) return JSON.stringify(rangeFromJson(inner));
  return looseValue(context, type.kind === 'array' ? decodedArray(json, type.element) : json, value, NOTATION);
}

/** An array is a string that holds a list, and so is each array inside it. Text that only looks like one is text. */
function decodedArray(json: Json, element: ValueType): Json {
  const list = isString(json) ? embeddedJson(json) : json;
  if (list === undefined || !isList(list)) return json;
  const items = itemsOf(list);
  const lengths = items.map((item) => {
    const inner = embeddedJson(item);
    return inner !== undefined && isList(inner) ? itemsOf(inner).length : 0;
  });
  const isNested = lengths.every((length) => length > 0 && length === lengths[0]);
  if (isNested && items.length > 0 && element.kind === 'text' && isString(json)) {
    throw new ValueError(
      'could be an array of arrays, or of text that looks like lists. Write it as a JSON list, and not as a string',
    );
  }
  return isNested && (isString(json) || element.kind !== 'text')
    ? listOf(items.map((item) => decodedArray(item, element)))
    : list;
}
