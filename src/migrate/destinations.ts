import type { HierarchyRecord } from '../discovery/layout-records.js';
import { targetsIn } from '../discovery/references.js';
import { allOf, equal } from '../engines/sql.js';
import { isOneOfModels, columnFor } from '../layouts/columns.js';
import { openLayout } from '../layouts/open-layout.js';
import { distinct, present, sole } from '../model/collections.js';
import { baseOf, familyOf, isA, lineageOf } from '../model/lineage.js';
import type { Field, Hierarchy, Model } from '../model/model.js';
import { type Home, type Storage, fieldsIn, hostOf, isSplit } from '../model/storage.js';
import { type ForeignKey, type Table, sameNames } from '../model/table.js';
import { residentsOf } from './design.js';
import type { Migration } from './migration.js';
import { describeRule } from '../engines/rule-text.js';

/** A foreign key, with the fields that its columns hold. A table outside all models has none. */
export interface Referrer {
  readonly table: Pick<Table, 'id'>;
  readonly key: ForeignKey;
  readonly fields: readonly Field[];
}

/** Where a foreign key must lead in the new schema: to one table, or to several, which takes a split. */
export type Destination = { readonly key: ForeignKey } | { readonly target: Model; readonly hosts: readonly Model[] };

/** Works out where foreign keys lead once the hierarchy has its new tables. */
export class Destinations {
  readonly storage: Storage;
  /** What each key into the hierarchy is meant for, since the new tables may not show it. */
  readonly meanings = new Map<string, HierarchyRecord['references'][number]>();
  readonly #migration: Migration;
  readonly #targets: ReturnType<typeof targetsIn>;

  constructor(migration: Migration, storage: Storage) {
    this.#migration = migration;
    this.storage = storage;
    this.#targets = targetsIn(migration.schema.models);
  }

  storageOf(hierarchy: Hierarchy): Storage {
    return hierarchy === this.#migration.hierarchy ? this.storage : hierarchy.storage;
  }

  /** The models whose tables will hold a model's objects and its descendants'. */
  hostsOf(model: Model): Model[] {
    const storage = this.storageOf(model.hierarchy);
    if (storage.layout !== 'abstract') return [present(hostOf(storage, model))];
    return familyOf(baseOf(model)).filter((member) => storage.homes.has(member));
  }

  homeOf(host: Model): Home {
    return present(this.storageOf(host.hierarchy).homes.get(host));
  }

  of(referrer: Referrer): Destination {
    const { hierarchy, refusals, weaker } = this.#migration;
    const { key, fields, table } = referrer;
    const meaning = this.#meaningOf(referrer);
    if (!meaning) return { key };
    const { model, ownTable, targets } = meaning;
    const isToKey = targets.length === 1 && targets[0] === sole(model.hierarchy.key);
    const hosts = ownTable && this.storageOf(model.hierarchy).homes.has(model) ? [model] : this.hostsOf(model);
    const what = describeRule(key, table);
    if (hosts.length > 1 && isToKey && fields.length === 1) {
      if (model.hierarchy === hierarchy) this.#checkTargets(referrer, meaning, familyOf(model), { mayDangle: false });
      return { target: model, hosts };
    }

    const candidates =
      this.storage.layout === 'abstract'
        ? hosts.slice(0, hosts.length === 1 ? 1 : 0)
        : lineageOf(model).filter((above) => this.storage.homes.has(above));
    const columnsIn = (host: Model): (string | undefined)[] =>
      targets.map((field) =>
        field
          ? columnFor(this.homeOf(host), field)?.name
          : this.homeOf(host).hasDiscriminator
            ? this.storage.discriminator?.column
            : undefined,
      );
    const host = candidates.findLast((candidate) => columnsIn(candidate).every((column) => column !== undefined));
    if (!host) {
      refusals.add(
        `The ${what} leads to columns of ${model.label} that would not be in one table. Only a key to the id can be split: drop this one first.`,
      );
      return { key };
    }
    const residents = residentsOf(hierarchy, this.storage, host);
    const subject = sole(fields) ? `${present(fields[0]).owner.label}.${present(fields[0]).name}` : `The ${what}`;
    // The other types have NULL in a column that is the model's own.
    const isOwnColumn = targets.some((field) => field?.owner === model && !hierarchy.key.includes(field));
    if (!isOwnColumn && residents.some((other) => !isA(other, model) && other.abstract !== true))
      weaker.add(`${subject} can refer to any ${host.label}, not only to ${model.label}.`);
    this.#checkTargets(referrer, meaning, residents, { mayDangle: true });
    return { key: { ...key, target: this.homeOf(host).table.id, targetColumns: columnsIn(host).map(present) } };
  }

  /** Nothing for a key that the migration leaves as it is. A target that is no field is the discriminator. */
  #meaningOf({
    key,
    fields,
    table,
  }: Referrer): { model: Model; ownTable: boolean; targets: (Field | undefined)[] } | undefined {
    const { hierarchy, record } = this.#migration;
    const field = sole(fields);
    const isSpread = field !== undefined && isSplit(field);
    const found = key.targetColumns.map((column) => this.#targets(key.target, column));
    const declared =
      field?.reference?.basis === 'constraint' && (isSpread || field.reference.field === found[0]?.field)
        ? field.reference
        : undefined;
    const known = declared ?? found.findLast((target) => target !== undefined);
    if (!known || (known.model.hierarchy !== hierarchy && !isSpread)) return undefined;
    const targets = declared ? [declared.field] : found.map((target) => target?.field);
    if (known.model.hierarchy !== hierarchy) return { model: known.model, ownTable: false, targets };

    const id = {
      model: fields.at(-1)?.owner.label ?? table.id,
      field: (fields.length > 0 ? fields.map(({ name }) => name) : key.columns).join(','),
    };
    // MySQL lists a composite key's columns in the order of its target's, which may differ in each layout.
    const remembered = record?.references.find(
      (entry) => entry.model === id.model && sameNames(entry.field.split(','), id.field.split(',')),
    );
    const named = hierarchy.models.find(({ label }) => label === remembered?.target);
    const model = !declared && named && isA(named, known.model) ? named : known.model;
    const hasOwnTable =
      hierarchy.storage.layout === 'abstract'
        ? known.ownTable === true
        : named === model && remembered?.ownTable === true;
    const ownTable = hasOwnTable && model.children.some(({ proxy }) => !proxy);
    this.meanings.set(JSON.stringify(id), { ...id, target: model.label, ownTable: ownTable || undefined });
    return { model, ownTable, targets };
  }

  /** Looks for references to objects that the new table will not hold. */
  #checkTargets(
    { fields }: Referrer,
    { model, targets }: { model: Model; targets: (Field | undefined)[] },
    allowed: readonly Model[],
    { mayDangle }: { mayDangle: boolean },
  ): void {
    const { hierarchy, engine, faults } = this.#migration;
    const old = hostOf(hierarchy.storage, model);
    const couldBeOthers =
      hierarchy.storage.layout !== 'abstract' &&
      old !== undefined &&
      familyOf(old).some((other) => !allowed.includes(other) && other.abstract !== true);
    const pairs = fields.flatMap((field, at) => (targets[at] ? [{ field, target: targets[at] }] : []));
    const owner = fields
      .map((field) => field.owner)
      .find((candidate) => fields.every((field) => isA(candidate, field.owner)));
    if (!owner || pairs.length === 0 || (mayDangle && !couldBeOthers)) return;
    const scope = pairs.map(({ target }) => target.owner).findLast((above) => isA(above, present(old))) ?? present(old);
    const rows = openLayout(owner.hierarchy, engine.dialect, this.#migration).readFamily(
      owner,
      distinct([...owner.hierarchy.key, ...fields]),
    );
    const objects = openLayout(hierarchy, engine.dialect, this.#migration).readFamily(
      scope,
      pairs.map(({ target }) => target),
      { typed: true },
    );
    const values = pairs.map(({ field }) => `r.${field.slot}`);
    const isAllowed = isOneOfModels('o.type', allowed);
    faults.push({
      kind: 'wrong-target',
      model: owner,
      description: `whose ${fields.map(({ name }) => name).join(', ')} is no ${model.label}`,
      remedy: 'Correct those references.',
      select: `SELECT ${owner.hierarchy.key.map(({ slot }) => `r.${slot}`).join(', ') || values.join(', ')}
        FROM (${rows}) r LEFT JOIN (${objects}) o ON ${equal(
          pairs.map(({ target }) => `o.${target.slot}`),
          values,
        )}
        WHERE ${allOf([...values.map((value) => `${value} IS NOT NULL`), mayDangle ? `o.type IS NOT NULL AND NOT ${isAllowed}` : `(${isAllowed}) IS NOT TRUE`])}`,
    });
  }
}

/** The fields behind a foreign key. Siblings that share a column each have their own. */
export function referrersOf(hierarchy: Hierarchy, home: Home, key: ForeignKey): Referrer[] {
  const [first = [], ...others] = key.columns.map((column) => fieldsIn(hierarchy, home, column));
  const complete = first.flatMap((field) => {
    const rest = others.map((candidates) =>
      candidates.find(({ owner }) => isA(owner, field.owner) || isA(field.owner, owner)),
    );
    return rest.every((other) => other !== undefined) ? { table: home.table, key, fields: [field, ...rest] } : [];
  });
  return complete.length > 0 ? complete : [{ table: home.table, key, fields: [] }];
}
