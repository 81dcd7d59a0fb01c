import { createHash } from 'node:crypto';
import { crc32 } from 'node:zlib';
import { type RubyValue, rubyHashOf } from '../../formats/ruby-values.js';
import { present, sole } from '../../model/collections.js';
import { familyOf, findField, genericReferencesOf } from '../../model/lineage.js';
import type { Field, Model } from '../../model/model.js';
import { stemOf } from '../../model/names.js';
import { tablesOf } from '../../model/storage.js';
import { columnOf, foreignKeysOf } from '../../model/table.js';
import { type Json, listOf } from '../../values/json-text.js';
import { parseUuid } from '../../values/scalars.js';
import { linkTableFor } from './links.js';
import { looseConverter } from './loose-values.js';
import { type FileClass, classOfFile, reasonToSkip } from './rails-tables.js';
import { RailsValues, jsonOf, refuseEnumName, textIn } from './rails-values.js';
import { type Context, type Incoming, RecordError, type StyleReader } from './style.js';

const OID_NAMESPACE = Buffer.from('6ba7b8129dad11d180b400c04fd430c8', 'hex');
const MAX_ID = 2n ** 30n - 1n;

/** The id that Rails gives the fixture with this label, in a column of this type. */
function identify(label: string, { type }: Field): Json {
  if (type.kind !== 'uuid') return identifyPart(label, 0);
  const hash = createHash('sha1').update(OID_NAMESPACE).update(label).digest();
  hash.writeUInt8((hash.readUInt8(6) & 0x0f) | 0x50, 6);
  hash.writeUInt8((hash.readUInt8(8) & 0x3f) | 0x80, 8);
  return `"${parseUuid(hash.toString('hex', 0, 16), { dashes: true })}"`;
}

/** The same for the column at this position of a composite key. */
const identifyPart = (label: string, position: number): Json =>
  String((BigInt(crc32(label)) << BigInt(position)) % MAX_ID);

/** A record's values by their keys. */
type Values = Map<string, RubyValue>;

interface Fixture {
  readonly model: Model;
  readonly label: string;
  readonly values: Values;
}

/** One file for each table, whose records refer to each other by label. */
export function railsReader(context: Context): StyleReader {
  const casts = new RailsValues(context);
  const convert = looseConverter(context);
  let fileClass: FileClass | undefined;
  return {
    reasonToSkip: reasonToSkip(context),
    objectsIn({ members, label = '', line }) {
      const values = new Map(rubyHashOf(members).pairs.map(([key, value]) => [textIn(key), withLabel(value, label)]));
      fileClass ??= classOfFile(context, line, [...values.keys()]);
      const base = values.has('type') ? fileClass.model : classWithoutType(context, fileClass, values);
      const model = takeModel(context, base, values);
      return objectsOf(context, casts, { model, label, values });
    },
    convert(json, target) {
      refuseEnumName(json, target);
      return convert(json, target);
    },
  };
}

const withLabel = (value: RubyValue, label: string): RubyValue =>
  value.kind === 'string' ? { ...value, text: value.text.replaceAll('$LABEL', () => label) } : value;

/**
 * Rails leaves the column empty, even in a subclass's file. poly fills it in only where that would not do: the column
 * is required, or the config has declared the subclass, whose fields the base class may lack.
 */
function classWithoutType({ input, loading }: Context, { model, type }: FileClass, values: Values): Model {
  const { root, storage } = model.hierarchy;
  const { discriminator, layout, homes } = storage;
  const isImplied = model.parent && layout === 'sti' && discriminator?.column === 'type' && !discriminator.added;
  const name = type ?? (isImplied ? model.value : undefined);
  if (!name) return model;
  const column = columnOf(present(homes.get(root)).table, 'type');
  const isDeclared =
    isImplied && !model.inferred.some(({ evidence }) => evidence === 'subtype named by the discriminator');
  const isFilled = isDeclared || column?.notNull === true;
  if (isFilled) values.set('type', { kind: 'string', text: name });
  const outcome = isFilled ? `They got "${name}", though Rails would leave it empty` : 'It was left empty, as in Rails';
  loading.warnings.add(`${input.name} has records with no type. ${outcome}. Add \`type: ${name}\` to them.`);
  return isFilled ? model : root;
}

/** Removes the value that names a record's class, and gives that class. */
function takeModel({ types }: Context, base: Model, values: Values): Model {
  const { discriminator } = base.hierarchy.storage;
  const isType = (name: string): boolean =>
    name === discriminator?.column || (name === 'type' && base.children.length > 0 && !findField(base, name));
  const [key = '', type] = [...values].find(([name]) => isType(name)) ?? [];
  if (type) values.delete(key);
  if (!type) return base;
  const name = textIn(type);
  const isClassName = discriminator && !discriminator.added && !discriminator.contentTypes;
  if (type.kind === 'nil') return isClassName && base.parent ? types.withValue(base, null) : base;
  if (isClassName) return types.withValue(base, name);
  const model = types.like(name, familyOf(base));
  if (!model) throw new RecordError(`${base.label} has no subtype "${name}"`, { isGeneral: true });
  return model;
}

/** A fixture's own object, and the links that it lists. Later steps replace the ids of earlier ones, as in Rails. */
function objectsOf(context: Context, casts: RailsValues, { model, label, values }: Fixture): Incoming[] {
  const { key } = model.hierarchy;
  const fields = new Map(
    key.map((part, at) => [part.name, sole(key) ? identify(label, part) : identifyPart(label, at)]),
  );
  const associations: Values = new Map();
  for (const [name, value] of values) {
    const field = findField(model, name);
    const isAssociation = !field || (field === findField(model, `${name}_id`) && field.column.name !== name);
    if (isAssociation) associations.set(name, value);
    else fields.set(field.name, casts.stored(value, model, field));
  }
  const links: Incoming[] = [];
  for (const [name, value] of associations) {
    const composite = compositeReference(context, model, name);
    const id = findField(model, `${name}_id`);
    const table = !id && sole(key) && linkTableFor(context.loading.schema, model, name);
    if (composite) {
      for (const [at, part] of composite.entries())
        if (!fields.has(part.name))
          fields.set(part.name, value.kind === 'nil' ? 'null' : identifyPart(labelIn(value), at));
    } else if (id) {
      for (const [field, json] of belongsTo(model, name, id, value)) fields.set(field.name, json);
    } else if (table) {
      const source = [table.source.name, fields.get(sole(key)?.name ?? '') ?? 'null'] as const;
      for (const other of labelsIn(value))
        links.push({
          model: table.model,
          pk: undefined,
          fields: [source, [table.target.name, identify(other, table.target)]],
        });
    } else fields.set(name, jsonOf(value));
  }
  const ids = key.map((part) => present(fields.get(part.name)));
  for (const part of key) if (!values.has(part.name)) fields.delete(part.name);
  const pk = key.length > 1 ? listOf(ids) : ids[0];
  return [{ model, pk, fields: [...fields] }, ...links];
}

/** The columns that an association's label fills: its id, and for `label (Type)` its type. */
function belongsTo(model: Model, name: string, id: Field, value: RubyValue): [Field, Json][] {
  if (value.kind === 'nil') return [[id, 'null']];
  const typeField = genericReferencesOf(model).find((pair) => pair.id === id)?.type ?? findField(model, `${name}_type`);
  const [, label = labelIn(value), type] = (typeField && /^(.*?)\s*\(([^)]*)\)\s*$/s.exec(labelIn(value))) ?? [];
  const columns: [Field, Json][] = [[id, identify(label, id)]];
  return typeField && type !== undefined ? [...columns, [typeField, JSON.stringify(type)]] : columns;
}

/** The columns of the foreign key to a composite primary key that an association stands for, in that key's order. */
function compositeReference({ loading }: Context, model: Model, name: string): Field[] | undefined {
  const foreignKeys = tablesOf(model.hierarchy.storage).flatMap(foreignKeysOf);
  const candidates = foreignKeys.flatMap(({ columns, target, targetColumns }) => {
    if (columns.length === 1) return [];
    const key = loading.schema.models.find(({ tableId }) => tableId === target)?.hierarchy.key ?? [];
    const fields = key.flatMap(
      ({ column }) => findField(model, columns[targetColumns.indexOf(column.name)] ?? '') ?? [],
    );
    const isNamed = stemOf(target) === stemOf(name) || fields.at(-1)?.column.name.startsWith(`${name}_`);
    return fields.length === columns.length && isNamed ? [fields] : [];
  });
  return sole(candidates);
}

/** A label may be written as a Ruby symbol, even inside a longer text. */
const withoutColon = (label: string): string => label.replace(/^:/, '');

const labelIn = (value: RubyValue): string => withoutColon(textIn(value));

function labelsIn(value: RubyValue): string[] {
  if (value.kind === 'array') return value.items.map(labelIn);
  return textIn(value)
    .split(',')
    .flatMap((label) => withoutColon(label.trim()) || []);
}
