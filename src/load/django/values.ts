import { ValueError } from '../../model/errors.js';
import { sole } from '../../model/collections.js';
import type { ValueType } from '../../model/value-type.js';
import {
  documentsFromList,
  embeddedJson,
  hstoreFromJson,
  isHstore,
  isJsonArray,
  isRange,
  rangeFromJson,
} from '../../values/django-spelling.js';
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
export function djangoValue(context: Context, written: Json, value: StagedValue): Json {
  const { type, column } = value.shape;
  // The only list of XML is a natural key. In a field that is no reference it is just text.
  const json = (context.input.syntax === 'xml' && isList(written) && sole(itemsOf(written))) || written;
  if (type.kind === 'json' && context.input.syntax === 'xml') {
    // XML holds every document as text, so an encoded one is encoded twice, or by older versions once.
    const text = stringOf(json);
    if (!isValidJson(text)) throw new ValueError('is not valid JSON');
    return looseValue(context, text, value, NOTATION);
  }
  if (type.kind === 'native' && isJsonArray(column.baseType)) return documentArray(json);
  const isNative = (type.kind === 'array' ? type.element : type).kind === 'native';
  const decoded = type.kind === 'array' ? decodedArray(json, type.element) : json;
  return looseValue(context, isNative ? nativeValue(decoded, column.baseType) : decoded, value, NOTATION);
}

/** A range or an hstore is a JSON object, usually in a string. */
function nativeValue(json: Json, sqlType: string): Json {
  if (isList(json)) return listOf(itemsOf(json).map((item) => nativeValue(item, sqlType)));
  const inner = embeddedJson(json) ?? json;
  if (isObject(inner) && isHstore(sqlType)) return JSON.stringify(hstoreFromJson(inner));
  return isObject(inner) && isRange(sqlType) ? JSON.stringify(rangeFromJson(inner)) : json;
}

function documentArray(json: Json): Json {
  const list = embeddedJson(json) ?? json;
  if (!isList(list)) return json;
  if (isString(json) && looksNested(itemsOf(list))) {
    throw new ValueError(
      'could be an array of arrays, or of strings that look like lists. Write it as PostgreSQL prints it, such as "{{1,2},{3,4}}"',
    );
  }
  return JSON.stringify(documentsFromList(list));
}

/** Whether all the items are strings that hold lists of one length. */
function looksNested(items: readonly Json[]): boolean {
  const lengths = items.map((item) => {
    const inner = embeddedJson(item);
    return inner !== undefined && isList(inner) ? itemsOf(inner).length : 0;
  });
  return items.length > 0 && lengths.every((length) => length > 0 && length === lengths[0]);
}

/** An array is a string that holds a list, and so is each array inside it. Text that only looks like one is text. */
function decodedArray(json: Json, element: ValueType): Json {
  const list = isString(json) ? embeddedJson(json) : json;
  if (list === undefined || !isList(list)) return json;
  const items = itemsOf(list);
  const isNested = looksNested(items);
  if (isNested && element.kind === 'text' && isString(json)) {
    throw new ValueError(
      'could be an array of arrays, or of text that looks like lists. Write it as a JSON list, and not as a string',
    );
  }
  return isNested && (isString(json) || element.kind !== 'text')
    ? listOf(items.map((item) => decodedArray(item, element)))
    : list;
}
