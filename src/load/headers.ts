import { obstacleTo } from '../discovery/natural-keys.js';
import type { ModelNote } from '../formats/fixture.js';
import { sole } from '../model/collections.js';
import { matchLabel } from '../model/labels.js';
import { findField } from '../model/lineage.js';
import type { Field, Hierarchy, Model, NaturalKey, Schema } from '../model/model.js';
import {
  type KeyOwner,
  identityDependencies,
  isCircular,
  keyOwnerOf,
  modelOf,
  naturalKeysOf,
  ownerFor,
} from '../model/natural-key.js';
import { hasUniqueKey } from '../model/table.js';
import type { OpenInput } from './inputs.js';
import type { Loading } from './loading.js';
import { type MatchKey, namesOf } from './match-keys.js';
import type { Problems } from './problems.js';

export function notesIn(inputs: readonly OpenInput[]): [label: string, note: ModelNote][] {
  return inputs.flatMap(({ header }) => [...header.models]);
}

type Mark = 'separateIds' | 'namedByTable' | 'dangling';

type Keys = Map<KeyOwner, readonly Field[]>;

const areSame = (a: readonly Field[], b: readonly Field[]): boolean =>
  a.length === b.length && a.every((field, at) => field === b[at]);

/** How records are to be matched: as the headers say, and otherwise by the keys that this database shows. */
export function matchingRules(
  inputs: readonly OpenInput[],
  schema: Schema,
  problems: Problems,
  { hasDjangoStyle, match }: Pick<Loading, 'hasDjangoStyle' | 'match'>,
): Pick<Loading, 'keys' | 'matchKeys' | Mark> {
  const stated = statedKeys(inputs, schema, problems);
  const keys: Keys = new Map([...ownKeys(schema, stated, { hasDjangoStyle }), ...stated]);
  const matchKeys = [...keys, ...overriddenKeys(schema, keys)].map(([owner, fields]): MatchKey => {
    const source = sourceOf(owner, fields);
    const isInHeader = stated.get(owner) === fields;
    const overridesPk = source === 'types' || (match === undefined ? isInHeader : match === 'natural');
    return { model: modelOf(owner), fields, source, isInHeader, overridesPk, disagreements: 0 };
  });
  const hierarchyOf = (label: string): Hierarchy | undefined => sole(matchLabel(schema.models, label))?.hierarchy;
  const marked = (mark: Mark): Set<Hierarchy> =>
    new Set(notesIn(inputs).flatMap(([label, note]) => (note[mark] ? (hierarchyOf(label) ?? []) : [])));
  return {
    keys,
    matchKeys,
    separateIds: marked('separateIds'),
    namedByTable: marked('namedByTable'),
    dangling: marked('dangling'),
  };
}

function statedKeys(inputs: readonly OpenInput[], schema: Schema, problems: Problems): Keys {
  const stated: Keys = new Map();
  for (const { name: file, header } of inputs) {
    for (const [label, names] of header.naturalKeys) {
      const named = sole(matchLabel(schema.models, label));
      // A record of a model that is not here is an error of its own.
      if (!named) continue;
      // A file written by hand may give the hierarchy's key under the name of any of its types.
      const { root } = named.hierarchy;
      const isOwn =
        named.naturalKey?.source === 'config' ||
        header.models.has(label) ||
        header.naturalKeys.has(root.label) ||
        names.some((name) => !findField(root, name));
      const model = isOwn ? named : root;
      const owner = ownerFor(model);
      const fields = names.flatMap((name) => findField(model, name) ?? []);
      const earlier = stated.get(owner) ?? (owner.naturalKey?.source === 'types' ? owner.naturalKey.fields : undefined);
      const fault =
        fields.length < names.length
          ? `${model.label} has no field "${names.find((name) => !findField(model, name)) ?? ''}"`
          : earlier && !areSame(earlier, fields)
            ? `this load matches it by ${namesOf(earlier)} already`
            : isCircular(owner, new Map([...stated, [owner, fields]]))
              ? 'it leads back to itself through references'
              : obstacleTo(model, fields);
      if (fault === undefined) stated.set(owner, fields);
      else problems.add({ file, line: 1, model: label, message: `the header's natural key can't be used: ${fault}` });
    }
  }
  problems.throwAny();
  return stated;
}

/** This database's keys, less those that the files' references can't be spelled with. */
function ownKeys(schema: Schema, stated: Keys, { hasDjangoStyle }: Pick<Loading, 'hasDjangoStyle'>): Keys {
  // Only Django's files name a subclass by a key that they do not state.
  const known = hasDjangoStyle
    ? schema.models.map(ownerFor).flatMap((owner) => (owner.naturalKey ? [[owner, owner.naturalKey] as const] : []))
    : schema.hierarchies.flatMap(naturalKeysOf);
  const isDeclared = ({ source }: NaturalKey): boolean =>
    hasDjangoStyle ? source !== 'constraint' : source === 'types';
  // Within a stated key, a reference to a model with no stated key is an id, whatever key this database has for it.
  const outer = [...stated.values(), ...known.flatMap(([, key]) => (isDeclared(key) ? [key.fields] : []))];
  const byId = new Set(outer.flatMap(identityDependencies));
  const applies = (model: Model, key: NaturalKey): boolean =>
    isDeclared(key) || (!byId.has(model.hierarchy) && !keyOwnerOf(model, stated));
  return new Map(known.flatMap(([owner, key]) => (applies(modelOf(owner), key) ? [[owner, key.fields]] : [])));
}

/** The config's keys that references are not spelled with in this load. They still match records. */
function overriddenKeys({ hierarchies }: Schema, keys: Keys): Keys {
  const overridden: Keys = new Map();
  const all = new Map(keys);
  for (const [owner, { fields, source }] of hierarchies.filter(({ key }) => key.length > 0).flatMap(naturalKeysOf)) {
    const other = keys.get(owner) ?? [];
    const both = [...other, ...fields];
    if (source !== 'config' || areSame(other, fields) || isCircular(owner, new Map([...all, [owner, both]]))) continue;
    overridden.set(owner, fields);
    all.set(owner, both);
  }
  return overridden;
}

function sourceOf(owner: KeyOwner, fields: readonly Field[]): MatchKey['source'] {
  const own = owner.naturalKey;
  if (own?.fields.length === fields.length && fields.every((field) => own.fields.includes(field))) return own.source;
  const model = modelOf(owner);
  const home = model.hierarchy.storage.homes.get(model);
  const columns = fields.map((field) => home?.columns.get(field) ?? '');
  return home && hasUniqueKey(home.table, columns) ? 'constraint' : undefined;
}
