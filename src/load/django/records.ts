import type { Members } from '../../formats/fixture.js';
import { ensure, memoized, present, sole } from '../../model/collections.js';
import { bareName } from '../../model/labels.js';
import { baseOf, familyOf, findField, isA, keyAndFieldsOf, lineageOf, tableKeyOf } from '../../model/lineage.js';
import type { Field, Model } from '../../model/model.js';
import { withoutId } from '../../model/names.js';
import { keyFor, keyOwnerOf, modelOf, partsOf } from '../../model/natural-key.js';
import { embeddedJson } from '../../values/django-spelling.js';
import { type Json, isList, itemsOf, listOf, objectOf, textOf } from '../../values/json-text.js';
import { envelopeOf } from '../record-shape.js';
import { type Context, type Incoming, type Part, type StyleReader, convertLeaves } from '../styles/style.js';
import { linkOf } from './links.js';
import { SQLITE_SEARCH_ENTRY, leaveOutSearchEntry } from './search-index.js';
import { djangoValue } from './values.js';

/** Django writes a record for each table of an object. Each is staged as a part, and merge.ts joins them. */
export function djangoReader(context: Context): StyleReader {
  const { loading, types } = context;
  const labels = new Map(loading.contentTypeLabels);
  const proxied = new Map(
    [...loading.schema.config.models].flatMap(([key, { proxies = [] }]) =>
      proxies.map((proxy) => [proxy.toLowerCase(), key] as const),
    ),
  );
  // As in loaddata, a proxy that no type column can tell from its parent is only another label for that.
  const modelOf = (label: string): Model | undefined => {
    const name = proxied.get(label.toLowerCase()) ?? label;
    const model = loading.ignoresUnknown ? types.find(name) : types.named(name);
    const { discriminator, conditions } = model?.hierarchy.storage ?? {};
    return model?.proxy && !discriminator && !conditions ? baseOf(model) : model;
  };
  return {
    objectsIn({ members }, n) {
      const { label, fields, others } = envelopeOf(members, 'fields', ['pk']);
      if (label === SQLITE_SEARCH_ENTRY) {
        leaveOutSearchEntry(loading);
        return [];
      }
      const model = modelOf(label);
      if (!model) {
        loading.warnings.addForRecord(`There is no model "${label}", so its records were passed over.`);
        return [];
      }
      const pk = others[0] ?? 'null';
      if (model === loading.schema.contentTypes) {
        const { app_label: app = '', model: name = '' } = Object.fromEntries(fields);
        labels.set(textOf(pk), `${textOf(app)}.${textOf(name)}`);
      }
      return [partOf(context, { model, pk, fields: withJoinedSplits(model, fields) }, { n, labels })];
    },
    // A foreign key with no constraint may be nothing but its column here.
    fieldNamed: ({ model }, name) => findField(model, `${name}_id`),
    convert: (json, target) => convertLeaves(json, target, (leaf, value) => djangoValue(context, leaf, value)),
  };
}

/** What a name in a model's records is, if no field of its own: the link to its parent, its type, or a subtype's field. */
type Role = 'link' | 'type' | 'descendant' | 'own';

const rolesOf = memoized((model: Model) => {
  const { discriminator, homes } = model.hierarchy.storage;
  const linkNames = lineageOf(model)
    .slice(1)
    .flatMap((child) => [
      `${bareName(child.parent?.label ?? '')}_ptr`,
      ...[...(homes.get(child)?.key ?? []), child.ownKey?.link ?? []].flat().map(withoutId),
    ]);
  const roleOf = (name: string): Role => {
    if (findField(model, name)) return 'own';
    if (linkNames.includes(withoutId(name))) return 'link';
    if (withoutId(name) === withoutId(discriminator?.column ?? 'polymorphic_ctype')) return 'type';
    const isBelow = familyOf(model).some(
      (other) => findField(other, name) ?? other.manyToMany.some((list) => list.name === name && other !== model),
    );
    return isBelow ? 'descendant' : 'own';
  };
  const known = new Map<string, Role>();
  return (name: string): Role => ensure(known, name, () => roleOf(name));
});

const flat = (json: Json): string[] => (isList(json) ? itemsOf(json).flatMap(flat) : [textOf(json)]);

function partOf(
  { loading, types }: Context,
  record: Incoming & { pk: Json },
  { n, labels }: { n: number; labels: ReadonlyMap<string, string> },
): Incoming {
  const { hierarchy } = record.model;
  const { discriminator } = hierarchy.storage;
  const roleOf = rolesOf(record.model);
  const found: Partial<Record<Role, Json>> = {};
  let fields = record.fields.filter(([name, json]) => {
    const role = roleOf(name);
    found[role] ??= json;
    return role !== 'link' && role !== 'type';
  });
  const { link, type = 'null' } = found;

  const isById = /^"?\d+"?$/.test(type) && (discriminator?.contentTypes !== undefined || !discriminator);
  const typeLabel =
    type === 'null' || isById ? undefined : isList(type) ? itemsOf(type).map(textOf).join('.') : textOf(type);
  // The record of a shared table has the fields of its object's own type.
  const stated =
    found.descendant === undefined
      ? undefined
      : (hierarchy.models.find(
          ({ value }) => !discriminator?.contentTypes && value === typeLabel && value !== undefined,
        ) ?? types.find(typeLabel ?? (isById ? labels.get(textOf(type)) : undefined) ?? ''));
  const model = stated && isA(stated, record.model) ? stated : record.model;

  // A link is spelled with the parent's key. Without one, the root's key is the likeliest to be in the other records too.
  const named =
    link === undefined ? (loading.keys.has(hierarchy) ? hierarchy.root : model) : baseOf(record.model).parent;
  const owner = named && keyOwnerOf(named, loading.keys);
  const key = owner && loading.keys.get(owner);
  let pk = hierarchy.key.length > 1 ? (embeddedJson(record.pk) ?? record.pk) : record.pk;
  // The pk of a child with a key of its own is that key, and only its link gives the object's.
  const own = baseOf(record.model).ownKey?.field;
  if (own && (link !== undefined || tableKeyOf(record.model) === own)) {
    if (pk !== 'null') fields = [...fields, [own.name, pk]];
    pk = 'null';
  }
  if (pk === 'null' && link !== undefined && !isList(link)) pk = link;
  // With --natural-primary a child names its parent by natural key, and neither has a pk.
  if (pk === 'null' && link !== undefined && key) fields = [...fields, ...keyFields(loading.keys, key, itemsOf(link))];
  const name =
    pk === 'null' ? key?.map((field) => fields.find(([other]) => findField(model, other) === field)?.[1]) : undefined;
  const identity =
    pk !== 'null'
      ? ['pk', ...flat(pk)]
      : owner && name?.every((part) => part !== undefined)
        ? [`name ${modelOf(owner).number}`, ...name.flatMap(flat)]
        : ['record', n];
  const part: Part = { link: linkOf(identity), typeId: isById ? textOf(type) : undefined, typeLabel };
  return { model, pk, fields, part };
}

/** The fields that a flattened natural key gives. */
function keyFields(keys: Context['loading']['keys'], key: readonly Field[], parts: Json[]): [string, Json][] {
  return key.map((field) => {
    const inner = keyFor(field.reference, keys);
    return [field.name, inner ? listOf(parts.splice(0, partsOf(inner, keys).length)) : (parts.shift() ?? 'null')];
  });
}

const splitsOf = memoized((model: Model) =>
  [...model.hierarchy.storage.homes.values()]
    .flatMap(({ splits }) => [...splits])
    .filter(([field]) => keyAndFieldsOf(model).includes(field)),
);

/** Models written for the abstract layout have a field for each part of a split reference. */
function withJoinedSplits(model: Model, fields: Members): Members {
  return splitsOf(model).reduce((remaining, [field, split]): Members => {
    const columns =
      split.mode === 'split' ? split.parts.map(({ column }) => withoutId(column)) : [withoutId(split.typeColumn)];
    const parts = remaining.filter(([name]) => columns.includes(withoutId(name)));
    const set = sole(parts.filter(([, json]) => json !== 'null'));
    if (parts.length === 0 || (!set && parts.some(([, json]) => json !== 'null'))) return remaining;
    const others = remaining.filter((member) => !parts.includes(member));
    const typed = (label: string, id: Json): Json =>
      isList(id)
        ? id
        : objectOf([
            ['model', JSON.stringify(label)],
            ['pk', id],
          ]);
    if (split.mode === 'split') {
      return [
        ...others,
        [
          field.name,
          set ? typed(present(split.parts[columns.indexOf(withoutId(set[0]))]).model.label, set[1]) : 'null',
        ],
      ];
    }
    const label = set && isList(set[1]) ? itemsOf(set[1]).map(textOf).join('.') : undefined;
    return others.map(([name, json]) => [
      name,
      label !== undefined && findField(model, name) === field ? typed(label, json) : json,
    ]);
  }, fields);
}
