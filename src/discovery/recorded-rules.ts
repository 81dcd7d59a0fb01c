import { columnsUsedBy, isUnique, signatureOf, whereOf } from '../engines/rule-text.js';
import { nameList, tokenize } from '../engines/sql-text.js';
import { configuredDefault } from '../layouts/configured-default.js';
import { ScopeReader } from '../layouts/scope.js';
import { entryOf, present, sole } from '../model/collections.js';
import { PolyError } from '../model/errors.js';
import { familyOf, isA, lineageOf, topmost } from '../model/lineage.js';
import type { Field, Hierarchy, Model } from '../model/model.js';
import { digestOf, shortName } from '../model/names.js';
import { type Home, type Storage, type UnenforcedRule, fieldsIn } from '../model/storage.js';
import { type Rule, type Table, columnOf } from '../model/table.js';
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

/** `storage` is `placement` in terms of today's models. The catalog comes first: a rule ends with its column, or once its substitute is redefined. */
export function applyRecordedRules(
  hierarchy: Hierarchy,
  storage: Storage,
  record: HierarchyRecord,
  placement: Placement,
): void {
  for (const home of storage.homes.values()) {
    const recorded = placement.homes.find(({ table }) => table === home.table.id);
    const { table } = home;
    const substitutes = (recorded?.substitutes ?? []).flatMap(({ name, outline }) => {
      const rule = table.rules.find((other) => other.name === name);
      return rule ? { name, isEdited: outlineOf(rule, table) !== outline } : [];
    });
    const [unenforced, endedRules]: [UnenforcedRule[], string[]] = [[], []];
    for (const { model: label, rule, columns } of recorded?.unenforced ?? []) {
      const [model, lost] = [recordedModel(hierarchy, label), columns.filter((name) => !columnOf(table, name))];
      const what = `The constraint ${present(rule.name)} of ${label} is not restored`;
      if (substitutes.some(({ name, isEdited }) => isEdited && name === rule.name))
        endedRules.push(`${what} as it was, since ${table.id} has another of that name, which goes along instead.`);
      else if (lost.length > 0) endedRules.push(`${what}, since ${table.id} has no column ${lost.join(', ')} now.`);
      else if (model) unenforced.push({ model, rule });
    }
    const withIds =
      placement === record.current && record.version !== 1 ? [] : rulesWithTypeIds(hierarchy, storage, record, home);
    Object.assign(open(home), {
      unenforced: [...unenforced, ...withIds],
      substitutes: [
        ...substitutes.filter(({ isEdited }) => !isEdited).map(({ name }) => name),
        ...withIds.map(({ rule }) => present(rule.name)),
      ],
      endedRules,
      ormDefaults: new Map(Object.entries(recorded?.ormDefaults ?? {})),
    });
  }
}

const COMPARISONS: Record<string, string> = { '==': '=', '!=': '<>' };

/** The parts of a rule that stay the same however a server or an ORM spells it: its columns, literals and comparisons. */
export function outlineOf(rule: Rule, table: Table): string {
  const parts = tokenize(`${rule.body} ${whereOf(rule) ?? ''}`).flatMap(({ kind, value }) =>
    kind === 'string' || kind === 'number' || /^[<>=!]+$/.test(value) ? (entryOf(COMPARISONS, value) ?? value) : [],
  );
  return digestOf(JSON.stringify([isUnique(rule), columnsUsedBy(rule, table).sort(), parts.sort()]), 16);
}

/** The rules that poly 0.1.0 limited to a subtype by content type ids, each without that test. */
export function rulesWithTypeIds(
  hierarchy: Hierarchy,
  storage: Storage,
  record: HierarchyRecord,
  home: Home,
): UnenforcedRule[] {
  const isShared = [...home.columns.keys()].some(({ owner }) => !storage.homes.has(owner)) || storage.layout === 'sti';
  if (!isShared || !home.hasDiscriminator || !storage.discriminator?.contentTypes) return [];
  const reader = new ScopeReader(hierarchy, storage);
  return home.table.rules.flatMap((stored) => {
    const scoped = stored.name === undefined ? undefined : reader.rule(stored);
    const model = scoped && ownerOf(hierarchy, record, home, scoped.rule, scoped.valueCount);
    return model ? { model, rule: asItWas(record, scoped.rule) } : [];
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
