import type { Engine } from '../engines/engine.js';
import { PolyError, ValueError } from '../model/errors.js';
import type { Field } from '../model/model.js';
import type { Column } from '../model/table.js';
import type { Orm, ValueType } from '../model/value-type.js';
import { documentsFromList, hstoreFromJson, isHstore, isJsonArray } from '../values/django-spelling.js';
import { type Json, isList, isObject } from '../values/json-text.js';

/** SQL for what the application gives a new object in a field. `now` is in ISO 8601. */
export function configuredDefault(
  { dialect, values }: Engine,
  { owner, name, default: declared }: Field,
  { type, column, orm, now }: { type: ValueType; column: Column; orm: Orm; now: string },
): string | undefined {
  if (declared === undefined) return undefined;
  if (declared === 'uuid') return dialect.randomUuid(type.kind !== 'uuid' || type.dashes);
  const moment = now.slice(0, type.kind === 'date' ? 10 : 19);
  const json = declared === 'now' ? `"${type.kind === 'time' ? moment.slice(11) : moment}"` : declared.json;
  try {
    return dialect.literal(
      values.parser(type, column, orm)(type.kind === 'native' ? nativeText(json, column) : json),
      column,
    );
  } catch (error) {
    if (!(error instanceof ValueError)) throw error;
    throw new PolyError('config', `The config's default for ${owner.label}.${name} ${error.message}.`);
  }
}

/** poly holds an array of JSON and an hstore as the engine's text, but Django's defaults for them are a list and a map. */
function nativeText(json: Json, { baseType }: Column): Json {
  if (isList(json) && isJsonArray(baseType)) return JSON.stringify(documentsFromList(json));
  return isObject(json) && isHstore(baseType) ? JSON.stringify(hstoreFromJson(json)) : json;
}
