import { type HierarchyRecord, type PastPlacement, recordedModel } from '../discovery/layout-records.js';
import { applyRecordedRules } from '../discovery/recorded-rules.js';
import { quoteName } from '../engines/sql-text.js';
import { ScopeReader, requiredBy } from '../layouts/scope.js';
import { distinct, groupBy, present } from '../model/collections.js';
import { familyOf, isA, lineageOf, topmost } from '../model/lineage.js';
import type { Field, Hierarchy, Model } from '../model/model.js';
import { type Home, type Storage, fieldsIn, hostOf } from '../model/storage.js';
import { type Column, type Rule, type Table, primaryKeyOf, sameNames } from '../model/table.js';
import { columnsUsedBy, isUnique, signatureOf, whereOf, withColumns } from '../engines/rule-text.js';

/** Stands for the discriminator among the fields that a rule uses. */
export const TYPE = 'type';

export type Member = Field | typeof TYPE;

/** A constraint or an index as it applies to a model's objects, whichever tables hold them. */
export interface ModelRule {
  readonly owner: Model;
  /** Without any test of the type. It still names the columns of `table`. */
  readonly rule: Rule;
  readonly members: ReadonlyMap<string, Member>;
  /** Equal for rules that say the same about the same fields. */
  readonly signature: string;
  /** Set where all it says is that this field is not NULL. */
  readonly requires?: Member;
  /** Where it was found, and as what. A column's NOT NULL has no `stored`. */
  readonly table: Table;
  readonly stored?: Rule;
  readonly isScoped: boolean;
  /** The table does not hold it, and `stored` is only how the record describes it. */
  readonly isUnenforced?: boolean;
  /** The same rule in each of several separate tables, which together have all of the owner's objects. */
  readonly copies?: readonly ModelRule[];
}

/** The models whose objects have a row in a table. */
export function residentsOf({ models }: Hierarchy, storage: Pick<Storage, 'layout' | 'homes'>, host: Model): Model[] {
  const isHere = (model: Model): boolean =>
    storage.layout === 'abstract' ? hostOf(storage, model) === host : isA(model, host);
  return models.filter(isHere);
}

/** A layout that the hierarchy has left, in terms of today's models. What has gone since is left out. */
export function storageOf(past: PastPlacement, hierarchy: Hierarchy, record: HierarchyRecord): Storage {
  const named = (label: string): Model | undefined => recordedModel(hierarchy, label);
  const homes = past.homes.flatMap(({ model: label, table: id, key, hasDiscriminator, fields }) => {
    const [model, table] = [named(label), past.tables.find((candidate) => candidate.id === id)];
    const columns = fields.flatMap(({ model: owner, field: name, column }) => {
      const field = named(owner)?.fields.find((candidate) => candidate.name === name);
      return field ? [[field, column] as const] : [];
    });
    const fits = model && table && key.length === hierarchy.key.length;
    return fits
      ? [[model, { table, key, hasDiscriminator, columns: new Map(columns), splits: new Map() }] as const]
      : [];
  });
  const discriminator =
    past.discriminator === undefined
      ? undefined
      : { added: true, open: false, ...hierarchy.storage.discriminator, column: past.discriminator };
  const storage = { layout: past.layout, homes: new Map(homes), discriminator };
  applyRecordedRules(hierarchy, storage, record, past);
  return storage;
}

/** Whether a rule is the primary key, or a child's link to its parent: those belong to the layout. */
export function isStructural(rule: Rule, home: Home, storage: Storage): boolean {
  const isOnKey = sameNames(rule.columns, home.key);
  if (rule.kind === 'primary') return isOnKey;
  // Beside a primary key of the table's own, these are what make the link a key.
  const isLinked = storage.layout !== 'abstract' && !sameNames(primaryKeyOf(home.table), home.key);
  if (rule.kind !== 'foreign') return isLinked && isOnKey && !whereOf(rule);
  const isWithin = [...storage.homes.values()].some(
    ({ table, key }) => table !== home.table && table.id === rule.target && sameNames(key, rule.targetColumns),
  );
  return storage.layout !== 'abstract' && isWithin && isOnKey;
}

/** Each rule of each table, by itself. */
export function rulesIn(hierarchy: Hierarchy, storage: Storage): ModelRule[] {
  const reader = new ScopeReader(hierarchy, storage);
  return [...storage.homes].flatMap(([host, home]) => {
    const { table } = home;
    const lift = (rule: Rule, stored: Rule | undefined, scope: readonly Model[] | undefined): ModelRule[] => {
      const columns = columnsUsedBy(rule, table);
      const membersFor = (model: Model | undefined): Map<string, Member> =>
        new Map(
          columns.flatMap((column) => {
            const isType = home.hasDiscriminator && column === storage.discriminator?.column;
            const member = isType
              ? TYPE
              : fieldsIn(hierarchy, home, column).find(({ owner }) => !model || isA(model, owner));
            return member ? [[column, member] as const] : [];
          }),
        );
      // An unscoped rule on a column that siblings share applies to each of them.
      const able = residentsOf(hierarchy, storage, host).filter((model) => membersFor(model).size === columns.length);
      const owners = scope ?? topmost(able);
      return (owners.length > 0 ? owners : [host]).flatMap((owner) => {
        const members = able.includes(owner) ? membersFor(owner) : membersFor(undefined);
        if (members.size < columns.length) return [];
        const slots = new Map([...members].map(([column, member]) => [column, member === TYPE ? TYPE : member.slot]));
        const requires = members.get(requiredBy(rule) ?? '');
        const signature = requires ? `required ${[...slots.values()].join()}` : signatureOf(withColumns(rule, slots));
        return { owner, rule, members, signature, requires, table, stored, isScoped: scope !== undefined };
      });
    };
    const required = table.columns.filter(({ name, notNull }) => notNull && !home.key.includes(name));
    return [
      ...required.flatMap((column) => lift(requirement(column), undefined, undefined)),
      ...table.rules
        .filter((rule) => !isStructural(rule, home, storage) && !home.substitutes?.includes(rule.name ?? ''))
        .flatMap((stored) => {
          if (stored.kind === 'primary') return lift(asUnique(stored, table), stored, undefined);
          const scoped = home.hasDiscriminator ? reader.rule(stored) : undefined;
          return scoped?.models.length ? lift(scoped.rule, stored, scoped.models) : lift(stored, stored, undefined);
        }),
      ...(home.unenforced ?? [])
        .flatMap(({ model, rule }) => lift(rule, rule, [model]))
        .map((rule) => ({ ...rule, isUnenforced: true })),
    ];
  });
}

/** A child's own key, wherever the hierarchy's key is the primary one. */
function asUnique({ columns, body, comment }: Rule, table: Table): Rule {
  return { kind: 'unique', name: `${table.name}_${columns.join('_')}_key`, columns, body, comment };
}

function requirement({ name, type }: Column): Rule {
  // IS NOT NULL is false for a composite value with a NULL in it.
  return {
    kind: 'check',
    columns: [],
    body: `${quoteName(name)} ${type.kind === 'native' && type.members ? 'IS DISTINCT FROM NULL' : 'IS NOT NULL'}`,
  };
}

/** The hierarchy's rules. One that each table under a model repeats is that model's, once. */
export function designOf(hierarchy: Hierarchy): ModelRule[] {
  const { storage } = hierarchy;
  const rules = rulesIn(hierarchy, storage);
  if (storage.layout !== 'abstract') return rules;
  // A table may have the same index twice. The second copies then make a rule of their own.
  const rank = (rule: ModelRule): number =>
    rules.filter(({ owner, signature }) => owner === rule.owner && signature === rule.signature).indexOf(rule);
  return [
    ...groupBy(rules, (rule) => `${rule.signature} ${rank(rule)} ${String(rule.stored === undefined)}`).values(),
  ].flatMap((alike) => {
    const covers = (model: Model, { members }: ModelRule): boolean => {
      const hasFields = [...members.values()].every((member) => member === TYPE || isA(model, member.owner));
      const hosts = familyOf(model).filter((member) => storage.homes.has(member));
      return hasFields && hosts.every((host) => alike.some(({ owner }) => owner === host));
    };
    const topOf = (rule: ModelRule): Model => lineageOf(rule.owner).find((model) => covers(model, rule)) ?? rule.owner;
    return distinct(alike.map(topOf)).map((owner) => {
      const copies = alike.filter((rule) => topOf(rule) === owner);
      return {
        ...present(copies[0]),
        owner,
        copies: copies.length > 1 && isUnique(present(copies[0]).rule) ? copies : undefined,
      };
    });
  });
}
