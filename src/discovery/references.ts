import { isValidated } from '../engines/rule-text.js';
import { distinct, ensure, present, sole } from '../model/collections.js';
import { appOf, bareName, matchLabel } from '../model/labels.js';
import { familyOf, findField, isA, ownKeysOf } from '../model/lineage.js';
import type { Field, Model, Reference } from '../model/model.js';
import { stemOf } from '../model/names.js';
import { originOf } from '../model/natural-key.js';
import { type FieldSplit, fieldsIn } from '../model/storage.js';
import { type ForeignKey, foreignKeysOf } from '../model/table.js';
import { type Building, declaredField, declaredModel, open } from './building.js';
import { complain, infer } from './draft.js';

/** Finds the model and the field behind a table's column. */
export type Targets = (table: string, column: string) => Omit<Reference, 'basis'> | undefined;

export function targetsIn(models: readonly Model[]): Targets {
  const hosts = new Map(
    models.flatMap((model) => (model.hierarchy.storage.homes.has(model) ? [[model.tableId, model]] : [])),
  );
  return (table, column) => {
    const model = hosts.get(table);
    const field = model && fieldsIn(model.hierarchy, present(model.hierarchy.storage.homes.get(model)), column)[0];
    return (
      field && {
        model: isA(field.owner, model) ? field.owner : model,
        field,
        ownTable: model.hierarchy.storage.layout === 'abstract',
      }
    );
  };
}

export const basisOf = (key: ForeignKey): Pick<Reference, 'basis' | 'isUnchecked'> =>
  isValidated(key) ? { basis: 'constraint' } : { basis: 'constraint', isUnchecked: true };

/** Gives fields their references: from foreign keys, then from records and the config. */
export function findReferences(building: Building): void {
  const targets = targetsIn(building.models);
  const composite: { fields: readonly Field[]; key: ForeignKey; at: number }[] = [];
  for (const model of building.models) {
    const home = model.hierarchy.storage.homes.get(model);
    for (const key of home ? foreignKeysOf(home.table) : []) {
      key.columns.forEach((column, at) => {
        const fields = fieldsIn(model.hierarchy, present(home), column);
        const target = targets(key.target, key.targetColumns[at] ?? '');
        // A child's link to its parent is the layout's business.
        if (!target || fields.includes(target.field)) return;
        if (key.columns.length > 1) composite.push({ fields, key, at });
        else for (const field of fields) open(field).reference ??= { ...target, ...basisOf(key) };
      });
    }
  }
  for (const model of building.models) {
    applyRemembered(building, model);
    applySplits(building, model);
  }
  for (const model of building.models) applyDeclared(building, model);
  followCompositeKeys(composite, targets);
  // An own key such as `restaurant_id` is named like a reference.
  for (const { ownKey } of building.models)
    if (ownKey && !ownKey.field.reference) open(ownKey.field).isNoReference = true;
}

/** What a column holds that refers to a model with no foreign key to say. */
const referredKeyOf = (model: Model): Field | undefined => ownKeysOf(model).at(-1) ?? sole(model.hierarchy.key);

/** A column of a composite foreign key holds another model's ids if the column that it refers to does. */
function followCompositeKeys(
  parts: readonly { fields: readonly Field[]; key: ForeignKey; at: number }[],
  targets: Targets,
): void {
  for (let changed = true; changed;) {
    changed = false;
    for (const { fields, key, at } of parts) {
      const target = present(targets(key.target, key.targetColumns[at] ?? ''));
      const holdsIds = target.field.reference !== undefined || target.field === sole(target.model.hierarchy.key);
      for (const field of holdsIds ? fields.filter(({ reference }) => !reference) : []) {
        // With NULL in another of its columns the key is not checked, so it promises nothing of this one.
        const origin = originOf({ ...target, basis: 'config' });
        if (origin.field === field) continue;
        open(field).reference = { ...origin, basis: 'config' };
        changed = true;
      }
    }
  }
}

/** A foreign key to a shared table does not show which of its models it is meant for. */
function applyRemembered(building: Building, root: Model): void {
  for (const entry of root.parent ? [] : (building.draftOf(root).record?.references ?? [])) {
    const owner = sole(matchLabel(building.models, entry.model));
    const field = owner && findField(owner, entry.field);
    const target = sole(matchLabel(root.hierarchy.models, entry.target));
    const known = field?.reference;
    if (!known || !target) continue;
    if (known.ownTable ? hasOnlyTableOf(known, target) : isA(target, known.model))
      open(field).reference = { ...known, model: target, ownTable: false };
  }
}

/** A foreign key to the only table of an abstract model may be meant for that model. */
function hasOnlyTableOf({ model }: Reference, target: Model): boolean {
  return sole(familyOf(target).filter((member) => target.hierarchy.storage.homes.has(member))) === model;
}

function applySplits({ models, contentTypes }: Building, model: Model): void {
  const home = model.hierarchy.storage.homes.get(model);
  const named = (label: string): Model | undefined => sole(matchLabel(models, label));
  for (const split of home?.table.splits ?? []) {
    const target = named(split.target);
    const key = target && sole(target.hierarchy.key);
    if (!home || !key) continue;
    const resolved: FieldSplit =
      split.mode === 'generic'
        ? { mode: 'generic', target, typeColumn: split.typeColumn, contentTypes: contentTypes?.table }
        : {
            mode: 'split',
            target,
            parts: split.parts.map(({ model: label, column }) => ({ model: named(label) ?? target, column })),
          };
    for (const field of fieldsIn(model.hierarchy, home, split.column)) {
      open(field).reference = { model: target, field: key, basis: 'constraint' };
      open(home).splits = new Map([...home.splits, [field, resolved]]);
    }
  }
}

function applyDeclared(building: Building, model: Model): void {
  const { declared, configKey } = building.draftOf(model);
  for (const [name, label] of Object.entries(declared.references ?? {})) {
    const field = declaredField(building, model, 'references', name);
    const target = label === null ? undefined : declaredModel(building, model, 'references', label);
    if (field && label === null) open(field).isNoReference = true;
    if (!field || !target) continue;
    const [known, key] = [field.reference, referredKeyOf(target)];
    if (known && known.model.hierarchy !== target.hierarchy) {
      complain(
        building,
        configKey,
        'references',
        `"${name}" has a foreign key to ${known.model.label}, not to ${target.label}`,
      );
    } else if (known) {
      const keepsToTable = known.ownTable && (target === known.model || !hasOnlyTableOf(known, target));
      open(field).reference = keepsToTable ? known : { ...known, model: target, ownTable: false };
    } else if (key) {
      const isText = field.type.kind === 'text' && key.type.kind === 'integer';
      open(field).reference = { model: target, field: key, basis: 'config', isText };
    } else complain(building, configKey, 'references', `${target.label} has no primary key of one column to refer to`);
  }
}

/** Rails and some Django fields leave out the constraint, so that `author_id` has only its name to go by. */
export function inferReferences(building: Building): void {
  const byStem = new Map<string, Model[]>();
  for (const model of building.models.filter(({ proxy }) => !proxy)) {
    for (const stem of distinct([model.label, model.tableId].map((name) => stemOf(bareName(name)))))
      ensure(byStem, stem, () => []).push(model);
  }
  const genericIds = new Set(building.models.flatMap(({ generic }) => generic.map(({ id }) => id)));
  for (const model of building.models) {
    for (const field of model.fields.filter(
      (other) => !other.reference && !genericIds.has(other) && !other.isNoReference,
    )) {
      const name = /^(.+)(?:_id|Id)$/.exec(field.name)?.[1];
      const named = name === undefined ? [] : (byStem.get(stemOf(name)) ?? []);
      const tables = named.filter((other) => other.hierarchy.storage.homes.has(other));
      const beside = tables.filter((other) => appOf(other.tableId) === appOf(model.tableId));
      const target =
        name === 'parent' && named.length === 0 ? model.hierarchy.root : (sole(named) ?? sole(tables) ?? sole(beside));
      const key = target && referredKeyOf(target);
      // `order_id` in `orders` is the order's number elsewhere, more likely than a reference to its own table.
      if (key?.type.kind !== field.type.kind || !target || (name !== 'parent' && isA(model, target))) continue;
      open(field).reference = { model: target, field: key, basis: 'name' };
      infer(building, building.draftOf(model), {
        evidence: 'reference by name',
        claim: `${field.name} refers to ${target.label}`,
        reason: 'going by its name',
        setting: ['references', { [field.name]: null }],
        field: field.name,
      });
    }
  }
}
