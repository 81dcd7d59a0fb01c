import type { Alias } from '../../discovery/declaration.js';
import type { Members } from '../../formats/fixture.js';
import { present, sole } from '../../model/collections.js';
import { ValueError } from '../../model/errors.js';
import { explainLabel } from '../../model/labels.js';
import { findField, isA, keyAndFieldsOf } from '../../model/lineage.js';
import type { Field, Model } from '../../model/model.js';
import { type Json, isList, isObject, itemsOf, listOf, membersOf, objectOf, textOf } from '../../values/json-text.js';
import type { Loading } from '../loading.js';
import { envelopeOf } from '../record-shape.js';
import { looseField, loosely } from './flat.js';
import { linkTableFor } from './links.js';
import { looseConverter } from './loose-values.js';
import { SequelizeNames } from './sequelize-names.js';
import { type Context, type Incoming, RecordError, type StyleReader } from './style.js';

const memberFor = (members: Members, { name, column }: Field): Json | undefined =>
  members.find(([other]) => [name, column.name].some((own) => loosely(own) === loosely(other)))?.[1];

/** The id or the natural key that these attributes give, if they give one. */
function referenceFrom(
  { keys }: Loading,
  { hierarchy }: Model,
  members: Members,
): { json: Json; used: number } | undefined {
  const key = sole(hierarchy.key);
  const id = key && memberFor(members, key);
  if (id !== undefined) return { json: id, used: 1 };
  const parts = keys.get(hierarchy)?.map((field) => memberFor(members, field));
  return parts?.every((part) => part !== undefined) ? { json: listOf(parts), used: parts.length } : undefined;
}

/** The records of sequelize-fixtures: `{model, data}`, with associations as ids or as conditions. */
export function sequelizeReader(context: Context): StyleReader {
  const { loading, types } = context;
  const names = new SequelizeNames(loading);
  const convert = looseConverter(context);
  return {
    objectsIn({ members }) {
      const { label, fields } = envelopeOf(members, 'data', ['keys', 'buildOptions', 'saveOptions', 'ignoreSet']);
      const model = types.find(label) ?? types.like(label);
      if (!model) throw new RecordError(explainLabel(loading.schema.models, label), { isGeneral: true });
      const data = names.translated(model, fields);
      const links = data.map(([name, json]) => {
        const table = isList(json) ? linksNamed(context, model, names.meaningOf(model, name)) : undefined;
        return table && linksOf(loading, table, { model, data }, [name, json]);
      });
      const attributes = data.filter((_, at) => !links[at]);
      return [
        objectOfRecord(context, model, attributes, { isJoined: names.isJoined(model) }),
        ...links.flatMap((list) => list ?? []),
      ];
    },
    fieldNamed: looseField,
    convert(json, target) {
      const { origin } = target.value;
      if (!origin || !isObject(json)) return convert(json, target);
      const condition = names.translated(origin.model, membersOf(json));
      const reference = referenceFrom(loading, origin.model, condition);
      if (reference?.used === condition.length) return convert(reference.json, target);
      const given = condition.map(([name]) => name).join(', ');
      throw new ValueError(
        `is neither the id nor the natural key of ${origin.model.label}. Give it \`naturalKey: [${given}]\` in the config`,
      );
    },
  };
}

/** Sequelize knows no inheritance: a type is an attribute like any other, and a joined object has a record for each table. */
function objectOfRecord(
  { types }: Context,
  model: Model,
  data: Members,
  { isJoined }: { isJoined: boolean },
): Incoming {
  const { key, storage } = model.hierarchy;
  const { discriminator } = storage;
  const type = data.find(
    ([name]) => name === discriminator?.column && !discriminator.contentTypes && !findField(model, name),
  );
  const fields = type ? data.filter((member) => member !== type) : data;
  const value = type && (type[1] === 'null' ? null : textOf(type[1]));
  const id = isJoined && key[0] && key.length === 1 ? memberFor(fields, key[0]) : undefined;
  const stated = value === undefined ? model : types.withValue(model, value);
  if (id === undefined || id === 'null' || isObject(id) || model.ownKey)
    return { model: stated, pk: undefined, fields };
  // The record of a shared table has the fields of its object's own type.
  const isWhole = isA(stated, model) && fields.some(([name]) => !findField(model, name) && findField(stated, name));
  const part = { link: JSON.stringify(['pk', textOf(id)]), typeLabel: value ?? undefined };
  return { model: isWhole ? stated : model, pk: undefined, fields, part };
}

/** The model whose objects are the items of a list, with the fields that each of them gets. */
interface Links {
  readonly model: Model;
  readonly from: string;
  readonly to: string;
  readonly constants: Members;
}

function linksNamed({ loading, types }: Context, owner: Model, meaning: Alias): Links | undefined {
  if (typeof meaning !== 'string') {
    if (!types.find(meaning.through))
      throw new RecordError(
        `The config keeps links of ${owner.label} in ${meaning.through}, which the database lacks. After a change of layout, write the config anew from the new models.`,
        { isGeneral: true },
      );
    const constants = membersOf(JSON.stringify(meaning.with ?? {}));
    return { model: types.named(meaning.through), from: meaning.from, to: present(meaning.to), constants };
  }
  if (keyAndFieldsOf(owner).some((field) => loosely(field.name) === loosely(meaning))) return undefined;
  const table = linkTableFor(loading.schema, owner, meaning);
  return table && { model: table.model, from: table.source.name, to: table.target.name, constants: [] };
}

function linksOf(
  loading: Loading,
  { model, from, to, constants }: Links,
  owner: { model: Model; data: Members },
  [name, list]: Members[number],
): Incoming[] {
  const source = referenceFrom(loading, owner.model, owner.data);
  if (!source)
    throw new RecordError(
      `a ${owner.model.label} with ${name} needs an id or a natural key, for its links to refer to`,
      {
        isGeneral: true,
      },
    );
  return itemsOf(list).map((item) => {
    const members = isObject(item) ? membersOf(item) : [];
    const through = members.find(([member]) => member === '_through')?.[1];
    const target = through === undefined ? item : objectOf(members.filter(([member]) => member !== '_through'));
    const extra = through !== undefined && isObject(through) ? membersOf(through) : [];
    return { model, pk: undefined, fields: [[from, source.json], [to, target], ...constants, ...extra] };
  });
}
