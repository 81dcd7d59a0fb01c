import { createHash } from 'node:crypto';
import { crc32 } from 'node:zlib';
import { sole } from '../../model/collections.js';
import { PolyError } from '../../model/errors.js';
import { familyOf, findField, genericReferencesOf } from '../../model/lineage.js';
import type { Field, Model } from '../../model/model.js';
import { type Json, isList, isString, itemsOf, stringOf, textOf } from '../../values/json-text.js';
import { parseUuid } from '../../values/scalars.js';
import { modelOfFile } from './flat.js';
import { linkTableFor } from './links.js';
import { listFrom, looseConverter } from './loose-values.js';
import { type Context, type Incoming, RecordError, type StyleReader } from './style.js';

const OID_NAMESPACE = Buffer.from('6ba7b8129dad11d180b400c04fd430c8', 'hex');

/** The id that Rails gives the fixture with this label, in a column of this type. */
function identify(label: string, { type }: Field): Json {
  if (type.kind !== 'uuid') return String(crc32(label) % (2 ** 30 - 1));
  const hash = createHash('sha1').update(OID_NAMESPACE).update(label).digest();
  hash.writeUInt8((hash.readUInt8(6) & 0x0f) | 0x50, 6);
  hash.writeUInt8((hash.readUInt8(8) & 0x3f) | 0x80, 8);
  return `"${parseUuid(hash.toString('hex', 0, 16), { dashes: true })}"`;
}

/** A label may be written as a Ruby symbol. */
const withoutColon = (label: string): string => label.replace(/^:/, '');

/** One file for each table, whose records refer to each other by label. */
export function railsReader(context: Context): StyleReader {
  const { input, loading } = context;
  const base = modelOfFile(context);
  return {
    objectsIn({ members, label = '', line }) {
      if (!base) {
        throw new PolyError('fixture', `Can't tell which model the records of ${input.name} are of.`, {
          problems: [{ file: input.name, line, message: 'no table has the name of this file' }],
          hint: 'Name the model with --model, or with `_fixture: {model_class: …}` in the file.',
        });
      }
      const written = members.map(
        ([name, json]) =>
          [name, isString(json) ? JSON.stringify(stringOf(json).replaceAll('$LABEL', () => label)) : json] as const,
      );
      const type = written.find(
        ([name]) =>
          name === base.hierarchy.storage.discriminator?.column ||
          (name === 'type' && base.children.length > 0 && !findField(base, name)),
      );
      const model = type && type[1] !== 'null' ? subtypeOf(context, base, textOf(type[1])) : base;
      const key = sole(model.hierarchy.key);
      const id = key && (written.find(([name]) => findField(model, name) === key)?.[1] ?? identify(label, key));

      const fields: [string, Json][] = [];
      const links: Incoming[] = [];
      for (const [name, json] of written.filter((member) => member !== type)) {
        const columns = columnsFor(model, name, json);
        const table = columns || id === undefined ? undefined : linkTableFor(loading.schema, model, name);
        if (!table) fields.push(...(columns ?? [[name, json] as [string, Json]]));
        for (const other of table ? itemsOf(isList(json) ? json : listFrom(json)) : []) {
          if (table)
            links.push({
              model: table.model,
              pk: undefined,
              fields: [
                [table.source.name, id ?? 'null'],
                [table.target.name, identify(withoutColon(textOf(other)), table.target)],
              ],
            });
        }
      }
      const hasKey = key === undefined || fields.some(([name]) => findField(model, name) === key);
      return [{ model, pk: hasKey ? undefined : id, fields }, ...links];
    },
    convert: looseConverter(context),
  };
}

function subtypeOf({ types }: Context, base: Model, name: string): Model {
  const { discriminator } = base.hierarchy.storage;
  if (discriminator && !discriminator.added && !discriminator.contentTypes) return types.withValue(base, name);
  const model = types.like(name, familyOf(base));
  if (!model) throw new RecordError(`${base.label} has no subtype "${name}"`, { isGeneral: true });
  return model;
}

/** The columns behind a key of a record: itself, or for an association's label its id and maybe its type. */
function columnsFor(model: Model, name: string, json: Json): [string, Json][] | undefined {
  const [own, id] = [findField(model, name), findField(model, `${name}_id`)];
  if (!id || (own && own !== id) || id.column.name === name) return own && [[name, json]];
  if (json === 'null') return [[id.name, json]];
  const generic = genericReferencesOf(model).find((pair) => pair.id === id);
  const [, label = textOf(json), type] = (generic && /^(.*?)\s*\(([^)]*)\)\s*$/s.exec(textOf(json))) ?? [];
  return [
    [id.name, identify(withoutColon(label), id)],
    ...(generic && type !== undefined ? [[generic.type.name, JSON.stringify(type)] as [string, Json]] : []),
  ];
}
