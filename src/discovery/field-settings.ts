import { isDeepStrictEqual } from 'node:util';
import type { Field, FieldDefault, Model } from '../model/model.js';
import type { Column } from '../model/table.js';
import { type TimeStorage, type ValueType, datetimeStoredAs, isPrismaTime } from '../model/value-type.js';
import { type Building, declaredField, open } from './building.js';
import type { TypeName } from './declaration.js';
import { complain } from './draft.js';

/** Applies the config's `types`. A column means one thing, so a subtype may say it for a field that it inherits. */
export function applyTypes(building: Building): void {
  const stated = new Map<Field, TypeName>();
  for (const model of building.models) {
    const { declared, configKey } = building.draftOf(model);
    for (const [name, typeName] of Object.entries(declared.types ?? {})) {
      const field = declaredField(building, model, 'types', name);
      if (!field) continue;
      const earlier = stated.get(field) ?? typeName;
      if (earlier !== typeName) complain(building, configKey, 'types', `"${name}" is said to be ${earlier} too`);
      stated.set(field, typeName);
    }
  }
  for (const [field, typeName] of stated) {
    const type = declaredType(typeName, field.column);
    if (isPrismaTime(type) && !building.engine.values.timeStorageOf) continue;
    const isDocument = type.kind === 'json' && field.column.type.kind === 'json';
    if (isDocument || !building.engine.dialect.hasAllTypes) open(field).type = type;
  }
}

function declaredType(name: TypeName, { type }: Column): ValueType {
  const verbatim = type.kind !== 'json' || type.verbatim;
  const types: Record<TypeName | TimeStorage, ValueType> = {
    boolean: { kind: 'boolean' },
    datetime: datetimeStoredAs('datetime'),
    'epoch-milliseconds': datetimeStoredAs('epoch-milliseconds'),
    'iso-datetime': datetimeStoredAs('iso-datetime'),
    'local-datetime': { kind: 'datetime', digits: 6, zoned: false, local: true },
    duration: { kind: 'duration', step: 1 },
    json: { kind: 'json', verbatim, encoded: false },
    'json-string': { kind: 'json', verbatim, encoded: true },
    text: type.kind === 'text' ? type : { kind: 'text' },
    uuid: { kind: 'uuid', dashes: type.kind !== 'text' || type.maxLength !== 32 },
  };
  return types[name];
}

/** Applies the config's `defaults` and `enums`. What a model says of an inherited field holds only for its own family. */
export function applyDefaults(building: Building): void {
  for (const model of building.models) {
    applyOwnDefaults(building, model);
    applyEnums(building, model);
  }
  for (const field of building.models.flatMap(({ fields }) => fields)) open(field).default ??= repeatedDefault(field);
}

function applyOwnDefaults(building: Building, model: Model): void {
  const { declared, configKey } = building.draftOf(model);
  for (const [name, value] of Object.entries(declared.defaults ?? {})) {
    const [field, given] = [declaredField(building, model, 'defaults', name), defaultFrom(value)];
    if (!given) complain(building, configKey, 'defaults', `the $generate of "${name}" must be now or uuid`);
    else if (field?.owner === model) open(field).default = given;
    else if (field) open(model).defaults = new Map([...(model.defaults ?? []), [field, given]]);
  }
}

function applyEnums(building: Building, model: Model): void {
  for (const [name, values] of Object.entries(building.draftOf(model).declared.enums ?? {})) {
    const field = declaredField(building, model, 'enums', name);
    const stored = new Map(Object.entries(values).map(([key, value]) => [key, JSON.stringify(value)]));
    if (field) open(model).enums = new Map([...(model.enums ?? []), [field, stored]]);
  }
}

/** In the abstract layout an application may have no model for the owner, and repeat the default for each table. */
function repeatedDefault(field: Field): FieldDefault | undefined {
  const { layout, homes } = field.owner.hierarchy.storage;
  if (layout !== 'abstract') return undefined;
  const holders = [...homes].filter(([, home]) => home.columns.has(field));
  const [first, ...others] = holders.map(([model]) => model.defaults?.get(field));
  return others.every((other) => isDeepStrictEqual(other, first)) ? first : undefined;
}

function defaultFrom(value: unknown): FieldDefault | undefined {
  if (typeof value !== 'object' || value === null || !('$generate' in value)) return { json: JSON.stringify(value) };
  return value.$generate === 'now' || value.$generate === 'uuid' ? value.$generate : undefined;
}
