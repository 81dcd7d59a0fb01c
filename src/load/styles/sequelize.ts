import type { Members } from '../../formats/fixture.js';
import { sole } from '../../model/collections.js';
import { ValueError } from '../../model/errors.js';
import { explainLabel } from '../../model/labels.js';
import { keyAndFieldsOf } from '../../model/lineage.js';
import type { Field, Model } from '../../model/model.js';
import { type Json, isList, isObject, itemsOf, listOf, membersOf, objectOf } from '../../values/json-text.js';
import type { Loading } from '../loading.js';
import { envelopeOf } from '../record-shape.js';
import { looseField, loosely } from './flat.js';
import { linkTableFor } from './links.js';
import { looseConverter } from './loose-values.js';
import { withTypeField } from './own.js';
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
  const convert = looseConverter(context);
  return {
    objectsIn({ members }) {
      const { label, fields: data } = envelopeOf(members, 'data', ['keys', 'buildOptions', 'saveOptions', 'ignoreSet']);
      const model = types.find(label) ?? types.like(label);
      if (!model) throw new RecordError(explainLabel(loading.schema.models, label), { isGeneral: true });
      const isAttribute = (name: string): boolean =>
        keyAndFieldsOf(model).some((field) => loosely(field.name) === loosely(name));
      const links = data.map(([name, json]) =>
        isList(json) && !isAttribute(name) ? linksOf(context, model, data, name, json) : undefined,
      );
      return [
        {
          pk: undefined,
          ...withTypeField(
            context,
            model,
            data.filter((_, at) => !links[at]),
          ),
        },
        ...links.flatMap((list) => list ?? []),
      ];
    },
    fieldNamed: looseField,
    convert(json, target) {
      const { origin } = target.value;
      if (!origin || !isObject(json)) return convert(json, target);
      const condition = membersOf(json);
      const reference = referenceFrom(loading, origin.model, condition);
      if (reference?.used === condition.length) return convert(reference.json, target);
      const names = condition.map(([name]) => name).join(', ');
      throw new ValueError(
        `is neither the id nor the natural key of ${origin.model.label}. Give it \`naturalKey: [${names}]\` in the config`,
      );
    },
  };
}

function linksOf({ loading }: Context, owner: Model, data: Members, name: string, list: Json): Incoming[] | undefined {
  const table = linkTableFor(loading.schema, owner, name);
  if (!table) return undefined;
  const source = referenceFrom(loading, owner, data);
  if (!source)
    throw new RecordError(`a ${owner.label} with ${name} needs an id or a natural key, for its links to refer to`, {
      isGeneral: true,
    });
  return itemsOf(list).map((item) => {
    const members = isObject(item) ? membersOf(item) : [];
    const through = members.find(([member]) => member === '_through')?.[1];
    const target = through === undefined ? item : objectOf(members.filter(([member]) => member !== '_through'));
    const extra = through !== undefined && isObject(through) ? membersOf(through) : [];
    return {
      model: table.model,
      pk: undefined,
      fields: [[table.source.name, source.json], [table.target.name, target], ...extra],
    };
  });
}
