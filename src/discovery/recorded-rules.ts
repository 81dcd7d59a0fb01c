import { columnsUsedBy, signatureOf } from '../engines/rule-text.js';
import { nameList } from '../engines/sql-text.js';
import { configuredDefault } from '../layouts/configured-default.js';
import { ScopeReader } from '../layouts/scope.js';
import { present, sole } from '../model/collections.js';
import { PolyError } from '../model/errors.js';
import { familyOf, isA, lineageOf, topmost } from '../model/lineage.js';
import type { Field, Hierarchy, Model } from '../model/model.js';
import { shortName } from '../model/names.js';
import { type Home, type Storage, type UnenforcedRule, fieldsIn } from '../model/storage.js';
import { type Rule, columnOf } from '../model/table.js';
import { type Building, open } from './building.js';
import { type HierarchyRecord, type Placement, recordedModel } from './layout-records.js';

/** Gives each table what its catalog can't show: the rules that it does not enforce, and the ORM's defaults. */
export function findRecordedRules(building: Building, hierarchy: Hierarchy): void {
  const { storage, root } = hierarchy;
  const { record } = building.draftOf(root);
  if (record) applyRecordedRules(hierarchy, storage, record, record.current);
  for (const home of storage.homes.values()) {
    open(home).unenforced = home.unenforced?.filter(
      ({ model, rule }) => !building.draftOf(model).declared.dropConstraints?.includes(present(rule.name)),
    );
    open(home).ormDefaults = new Map([...(home.ormDefaults ?? []), ...configuredDefaults(building, home)]);
  }
}

/** The config's `defaults` for the fields that share a table with other types. */
function configuredDefaults({ engine, orm }: Building, home: Home): [string, string | null][] {
  return [...home.columns].flatMap(([field, name]): [string, string | null][] => {
    if (field.default === undefined || field.owner.hierarchy.storage.homes.has(field.owner)) return [];
    return [[name, constantDefault(engine, field, orm)]];
  });
}

/** SQL for a field's default, or null where each object gets another. */
export function constantDefault(engine: Building['engine'], field: Field, orm: Building['orm']): string | null {
  const { type, column } = field;
  if (typeof field.default !== 'object') return null;
  try {
    return configuredDefault(engine, field, { type, column, orm, now: '' }) ?? null;
  } catch (error) {
    // A load reports a default that does not fit its column. Here it only explains no value.
    if (error instanceof PolyError) return null;
    throw error;
  }
}

/** `storage` is `placement` in terms of today's models. A rule whose model or column has gone is left out. */
export function applyRecordedRules(
  hierarchy: Hierarchy,
  storage: Storage,
  record: HierarchyRecord,
  placement: Placement,
): void {
  for (const home of storage.homes.values()) {
    const recorded = placement.homes.find(({ table }) => table === home.table.id);
    const standing = (recorded?.unenforced ?? []).flatMap(({ model: label, rule, columns }) => {
      const model = recordedModel(hierarchy, label);
      return model && columns.every((name) => columnOf(home.table, name)) ? { model, rule } : [];
    });
    const withIds = rulesWithTypeIds(hierarchy, storage, home).flatMap(({ rule, idCount }) => {
      const model = ownerOf(hierarchy, record, home, rule, idCount);
      return model ? { model, rule: asItWas(record, rule) } : [];
    });
    Object.assign(open(home), {
      unenforced: [...standing, ...withIds] satisfies UnenforcedRule[],
      substitutes: [...(recorded?.substitutes ?? []), ...withIds.map(({ rule }) => present(rule.name))],
      ormDefaults: new Map(Object.entries(recorded?.ormDefaults ?? {})),
    });
  }
}

/** The rules that poly 0.1.0 limited to a subtype by content type ids, each without that test. */
export function rulesWithTypeIds(
  hierarchy: Hierarchy,
  storage: Storage,
  home: Home,
): { rule: Rule; idCount: number }[] {
  if (!home.hasDiscriminator || !storage.discriminator?.contentTypes) return [];
  const reader = new ScopeReader(hierarchy, storage);
  return home.table.rules.flatMap((stored) => {
    const scoped = reader.rule(stored);
    return scoped && stored.name !== undefined ? { rule: scoped.rule, idCount: scoped.valueCount } : [];
  });
}

/** Only an index can be limited to some rows, so a unique constraint had to become one. */
function asItWas({ past }: HierarchyRecord, rule: Rule): Rule {
  const { name, columns, comment } = rule;
  const constraint: Rule = { kind: 'unique', name, columns, comment, body: rule.body.replace(/^USING btree /, '') };
  const isPlain = signatureOf({ ...constraint, body: nameList(columns) }) === signatureOf(rule);
  const wasIndex = past.some(({ tables }) =>
    tables.some(({ rules }) => rules.some((other) => other.name === name && other.kind === 'index')),
  );
  return !wasIndex && isPlain ? constraint : rule;
}

/** The ids may have come to mean other models, so the rule's name and columns say whose it is. */
function ownerOf(
  hierarchy: Hierarchy,
  { past, models }: HierarchyRecord,
  home: Home,
  rule: Rule,
  idCount: number,
): Model | undefined {
  const name = present(rule.name);
  const able = hierarchy.models.filter(
    (model) =>
      model.parent &&
      columnsUsedBy(rule, home.table).every((column) =>
        fieldsIn(hierarchy, home, column).some(({ owner }) => isA(model, owner)),
      ),
  );
  const hadIt = (model: Model): boolean =>
    past.some(({ homes, tables }) =>
      homes.some(
        ({ model: label, table }) =>
          recordedModel(hierarchy, label) === model &&
          tables.some(({ id, rules }) => id === table && rules.some((other) => other.name === name)),
      ),
    );
  const isNamedFor = ({ label }: Model): boolean =>
    [`${shortName(label)}_`, `${home.table.name}_${shortName(label)}_`].some((prefix) => name.startsWith(prefix));
  const found = able.find(hadIt) ?? able.findLast(isNamedFor) ?? sole(topmost(able));
  // Separate tables each had a copy of their parent's rule, and the test lists all the types that it is for.
  const typeCount = (model: Model): number =>
    models.filter(
      ({ label, abstract }) => !abstract && familyOf(model).some((m) => m === recordedModel(hierarchy, label)),
    ).length;
  return found && (lineageOf(found).findLast((model) => able.includes(model) && typeCount(model) >= idCount) ?? found);
}
