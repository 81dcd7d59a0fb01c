import { sole } from '../model/collections.js';
import { familyOf, findField, genericReferencesOf, lineageOf } from '../model/lineage.js';
import type { Field, Hierarchy, Model, NaturalKey } from '../model/model.js';
import { type KeyOwner, isCircular, modelOf, ownerFor } from '../model/natural-key.js';
import { uniqueKeysOf } from '../model/table.js';
import { type Building, declaredField, open } from './building.js';
import { NATURAL_KEYS } from './django.js';
import { complain } from './draft.js';

export function findNaturalKeys(building: Building, hierarchies: readonly Hierarchy[]): void {
  const keys = new Map<KeyOwner, NaturalKey>();
  for (const model of hierarchies.flatMap(({ models }) => models)) {
    const key = model.parent ? subclassKeyOf(building, model, keys) : rootKeyOf(building, model.hierarchy);
    if (key) keys.set(ownerFor(model), key);
  }
  const fields = new Map([...keys].map(([owner, key]) => [owner, key.fields]));
  for (const [owner, key] of keys) {
    const model = modelOf(owner);
    const obstacle = isCircular(owner, fields)
      ? 'it leads back to itself through references'
      : obstacleTo(model, key.fields);
    if (obstacle === undefined) open(owner).naturalKey = key;
    else if (key.source === 'config') complain(building, building.draftOf(model).configKey, 'naturalKey', obstacle);
  }
}

/** Why these fields can't identify the objects of a model from one database to the next. */
export function obstacleTo(model: Model, fields: readonly Field[]): string | undefined {
  const { key } = model.hierarchy;
  if (key.length > 1 || key[0]?.reference)
    return 'its primary key is made of references or of several columns, and already identifies it';
  if (model.parent && key.length === 0) return 'its table has no primary key, so only the root can have one';
  const unfit = fields.find(
    (field) => field.column.generated ?? genericReferencesOf(model).some(({ id }) => id === field),
  );
  if (unfit) return `${unfit.name} is ${unfit.column.generated ? 'generated' : 'the id of a generic reference'}`;
  const incomparable = fields.find(({ type }) => type.kind === 'json' && type.verbatim);
  return incomparable && `${incomparable.name} holds JSON, which can't be compared`;
}

function complete(fields: readonly (Field | undefined)[], source: NaturalKey['source']): NaturalKey | undefined {
  return fields.every((field) => field !== undefined) ? { fields, source } : undefined;
}

function fromConfig(building: Building, model: Model, names: readonly string[]): NaturalKey | undefined {
  const fields = names.map((name) => {
    const heir = familyOf(model).find((other) => findField(other, name));
    if (!heir || heir === model) return declaredField(building, model, 'naturalKey', name);
    const advice = `"${name}" is a field of ${heir.label}: set the naturalKey on that model`;
    complain(building, building.draftOf(model).configKey, 'naturalKey', advice);
    return undefined;
  });
  return complete(fields, 'config');
}

/** `found` has its ancestors' keys. */
function subclassKeyOf(
  building: Building,
  model: Model,
  found: ReadonlyMap<KeyOwner, NaturalKey>,
): NaturalKey | undefined {
  const { naturalKey } = building.draftOf(model).declared;
  if (naturalKey) return fromConfig(building, model, naturalKey);
  const isSettled = (other: Model): boolean =>
    found.has(ownerFor(other)) || building.draftOf(other).declared.naturalKey === null;
  if (building.orm !== 'django' || model.hierarchy.storage.layout !== 'mti' || lineageOf(model).some(isSettled))
    return undefined;
  const key = fromConstraint(model);
  // A mere guess must not close a cycle, and so take another model's key away.
  return key?.fields.some(({ reference }) => reference) ? undefined : key;
}

function rootKeyOf(building: Building, hierarchy: Hierarchy): NaturalKey | undefined {
  const { root } = hierarchy;
  const { declared, record } = building.draftOf(root);
  const builtIn = building.orm === 'django' ? NATURAL_KEYS.get(root.label) : undefined;
  const django =
    builtIn &&
    complete(
      builtIn.fields.map((name) => findField(root, name)),
      builtIn.source,
    );
  if (django?.source === 'types') return django;
  if (declared.naturalKey === null) return undefined;
  if (declared.naturalKey) return fromConfig(building, root, declared.naturalKey);
  // Separate tables can't hold a constraint over all objects, so the key is the one from before they were separated.
  if (hierarchy.storage.layout === 'abstract')
    return record?.naturalKey
      ? complete(
          record.naturalKey.map((name) => findField(root, name)),
          'constraint',
        )
      : undefined;
  // Merging tables can make a constraint that none of them had. The objects are still named as they were.
  return django ?? (record?.naturalKey === null ? undefined : fromConstraint(root));
}

function fromConstraint(model: Model): NaturalKey | undefined {
  const home = model.hierarchy.storage.homes.get(model);
  if (!home) return undefined;
  const required = new Set(home.table.columns.filter(({ notNull }) => notNull).map(({ name }) => name));
  // A key that includes the primary key is unique for that reason alone.
  const columns = sole(
    uniqueKeysOf(home.table).filter(
      (key) => key.every((name) => required.has(name)) && !key.some((name) => home.key.includes(name)),
    ),
  );
  const fields = columns?.map((name) => model.fields.find((field) => home.columns.get(field) === name));
  return fields && complete(fields, 'constraint');
}
