import type { Members } from '../../formats/fixture.js';
import { ValueError } from '../../model/errors.js';
import { explainLabel } from '../../model/labels.js';
import { baseOf, findField, isA } from '../../model/lineage.js';
import type { Field, Model } from '../../model/model.js';
import { naturalKeyOf } from '../../model/natural-key.js';
import { abridged } from '../../model/wording.js';
import { yamlText } from '../../model/yaml-text.js';
import { type Json, isList, isObject, itemsOf, listOf, membersOf, objectOf, textOf } from '../../values/json-text.js';
import type { HasManyItems } from '../has-many.js';
import { envelopeOf } from '../record-shape.js';
import { isLookup } from '../staged-value.js';
import { looseField } from './flat.js';
import { looseConverter } from './loose-values.js';
import { type Links, SequelizeAssociations } from './sequelize-associations.js';
import { SequelizeConditions, memberFor } from './sequelize-conditions.js';
import { SequelizeNames } from './sequelize-names.js';
import { type Context, type Incoming, RecordError, type StyleReader } from './style.js';

/** A record that has lists. `n` is its number in the load. */
interface Owner {
  readonly object: Incoming;
  readonly n: number;
  readonly file: number;
  readonly line: number;
}

/** The records of sequelize-fixtures: `{model, data}`, with associations as ids or as conditions. */
export function sequelizeReader(context: Context): StyleReader {
  const { input, loading, types } = context;
  const names = new SequelizeNames(loading);
  const associations = new SequelizeAssociations(context, names);
  const conditions = new SequelizeConditions(context, names);
  const convert = looseConverter(context);
  const file = loading.problems.files.indexOf(input.name);
  return {
    objectsIn({ members, line }, n) {
      const { label, fields, others } = envelopeOf(members, 'data', [
        'keys',
        'buildOptions',
        'saveOptions',
        'ignoreSet',
      ]);
      const model = types.find(label) ?? types.like(label);
      if (!model) throw new RecordError(explainLabel(loading.schema.models, label), { isGeneral: true });
      warnOfKeys(context, model, others[0]);
      const data = names.translated(model, fields);
      const attributes = data.filter(([name]) => !associations.named(model, name));
      const object = objectOfRecord(context, model, attributes, { isJoined: names.isJoined(model) });
      const owner = { object, n, file, line };
      const links = data.flatMap(([name, json]) => {
        const association = associations.named(model, name);
        if (!association || json === 'null') return [];
        const items = isList(json) ? itemsOf(json) : [json];
        if ('to' in association) return linksOf(conditions, association, owner, name, items);
        addMembers(conditions, association, owner, items);
        return [];
      });
      return [object, ...links];
    },
    fieldNamed: looseField,
    convert(json, target) {
      const { field, value } = target;
      const { reference } = value.shape;
      const resolved = (item: Json): Json =>
        reference && isObject(item) && !isLookup(item) ? conditions.referenceFor(reference, item) : item;
      return convert('joins' in field && isList(json) ? listOf(itemsOf(json).map(resolved)) : resolved(json), target);
    },
  };
}

/** sequelize-fixtures passes over a record whose `keys` a stored object has. poly matches by the pk or the natural key. */
function warnOfKeys({ loading, input }: Context, model: Model, json: Json | undefined): void {
  const keys = json !== undefined && isList(json) ? itemsOf(json).map(textOf) : [];
  const isGiven = (key: readonly Field[] = []): boolean =>
    key.length === keys.length && keys.every((name) => key.some((field) => field === findField(model, name)));
  if (keys.length === 0 || isGiven(model.hierarchy.key) || isGiven(naturalKeyOf(model, loading.keys))) return;
  loading.warnings.addForRecord(
    `${input.name}: "keys" has no effect. To match by it, give ${model.label} \`naturalKey: ${yamlText(keys)}\` in the config.`,
  );
}

/** Sequelize knows no inheritance: a type is an attribute like any other, and a joined object has a record for each table. */
function objectOfRecord(
  { loading, types }: Context,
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
  // The record of a shared table has the fields of its object's own type.
  const isWhole = isA(stated, model) && fields.some(([name]) => !findField(model, name) && findField(stated, name));
  if (id === undefined || id === 'null' || isObject(id) || model.ownKey) {
    const base = baseOf(stated);
    if (isJoined && !isWhole && storage.layout === 'mti' && !isA(model, base))
      loading.warnings.addForRecord(
        `A record of ${model.label} has the type ${stated.label} and no id, so no record of ${base.tableId} can belong to it. A new object gets a row there all the same, with defaults or NULL. Give both records an id to avoid this.`,
      );
    return { model: stated, pk: undefined, fields };
  }
  const part = { link: JSON.stringify(['pk', textOf(id)]), typeLabel: value ?? undefined };
  return { model: isWhole ? stated : model, pk: undefined, fields, part };
}

function linksOf(
  conditions: SequelizeConditions,
  { model, from, to, constants }: Links,
  { object, n }: Owner,
  name: string,
  items: readonly Json[],
): Incoming[] {
  const reference = findField(model, from)?.reference;
  const source =
    conditions.keyIn(object.model, object.fields)?.json ?? (reference && conditions.ownerFor(reference, object, n));
  if (source === undefined) {
    const message = `a ${object.model.label} with ${name} needs an id, for its links to refer to`;
    throw new RecordError(message, { isGeneral: true });
  }
  return items.map((item) => {
    const members = isObject(item) ? membersOf(item) : [];
    const through = members.find(([member]) => member === '_through')?.[1];
    const target = through === undefined ? item : objectOf(members.filter(([member]) => member !== '_through'));
    const extra = through !== undefined && isObject(through) ? membersOf(through) : [];
    return { model, pk: undefined, fields: [[from, source], [to, target], ...constants, ...extra] };
  });
}

function addMembers(conditions: SequelizeConditions, list: HasManyItems, owner: Owner, items: readonly Json[]): void {
  const { name, members, toOwner } = list.association;
  for (const item of items) {
    try {
      const condition = isObject(item) ? item : objectOf([[members.field.name, item]]);
      list.add(owner, conditions.ownerFor(toOwner, owner.object, owner.n), conditions.lookupFor(members, condition));
    } catch (error) {
      throw error instanceof ValueError ? new RecordError(`${name}: ${abridged(item)} ${error.message}`) : error;
    }
  }
}
