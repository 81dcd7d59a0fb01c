import { partsOfSplit } from '../discovery/splits.js';
import { distinct, present } from '../model/collections.js';
import type { Hierarchy } from '../model/model.js';
import type { Home } from '../model/storage.js';
import { type ForeignKey, type Rule, type Table, columnOf, foreignKeysOf } from '../model/table.js';
import { isStructural } from './design.js';
import { type Destinations, referrersOf } from './destinations.js';
import type { Migration } from './migration.js';
import { columnsUsedBy, describeRule } from '../engines/rule-text.js';
import { type SplitTable, type Spread, canSplitByTable, splitTable } from './split.js';

/** A table's foreign keys as the new schema needs them. */
export interface Repointed {
  /** With each key that leads to one table pointed at it. */
  readonly table: Table;
  readonly moved: readonly { readonly before: ForeignKey; readonly after: ForeignKey }[];
  readonly spreads: readonly Spread[];
}

export function repoint(
  migration: Migration,
  destinations: Destinations,
  hierarchy: Hierarchy | undefined,
  home: Home,
): Repointed {
  const { table } = home;
  const [moved, spreads]: [{ before: ForeignKey; after: ForeignKey }[], Spread[]] = [[], []];
  const keys = foreignKeysOf(table).filter(
    (key) => hierarchy !== migration.hierarchy || !isStructural(key, home, destinations.storage),
  );
  for (const key of keys) {
    const referrers = hierarchy ? referrersOf(hierarchy, home, key) : [{ table, key, fields: [] }];
    const wanted = referrers.map((referrer) => destinations.of(referrer));
    const destination = present(wanted[0]);
    if (distinct(wanted.map((each) => ('key' in each ? each.key.target : each.target))).length > 1)
      migration.refusals.add(
        `The ${describeRule(key, table)} would lead to another table for each type that uses it. Move ${hierarchy?.root.label ?? ''} to mti first.`,
      );
    if ('key' in destination) {
      if (destination.key !== key) moved.push({ before: key, after: destination.key });
      continue;
    }
    const field = present(referrers[0]?.fields[0]);
    const earlier = [...field.owner.hierarchy.storage.homes.values()]
      .map(({ splits }) => splits.get(field))
      .find(Boolean);
    const mode =
      earlier?.mode ?? (canSplitByTable(migration, table, present(key.columns[0])) ? migration.references : 'generic');
    spreads.push({ key, ...destination, mode });
  }
  const rules = table.rules.map((rule): Rule => moved.find(({ before }) => before === rule)?.after ?? rule);
  return { table: { ...table, rules }, moved, spreads };
}

/** The table to create, and the home through which its fields are written and read back. */
export function withSplits(
  migration: Migration,
  destinations: Destinations,
  hierarchy: Hierarchy,
  home: Home,
  { table, spreads }: Repointed,
): { home: Home } & SplitTable {
  const result = splitTable(migration, destinations, table, spreads);
  const fields = [...hierarchy.key.map((field, at) => [field, present(home.key[at])] as const), ...home.columns];
  const splits = fields.flatMap(([field, column]) => {
    const split = result.splits.get(column);
    return split ? [[field, split] as const] : [];
  });
  return { ...result, home: { ...home, table, splits: new Map(splits) } };
}

/** Rules that were added to the parts of a split reference have no meaning once it is one column again. */
export function checkSplitRules({ refusals, schema }: Migration, table: Table): void {
  const parts = (table.splits ?? []).flatMap((split) => partsOfSplit(split).filter((name) => name !== split.column));
  const stored = schema.stored.tables.find(({ id }) => id === table.id);
  for (const split of stored ? (table.splits ?? []).filter(({ mode }) => mode === 'split') : []) {
    const definitions = partsOfSplit(split).map((name) => ({ ...present(columnOf(present(stored), name)), name: '' }));
    const isAlike =
      distinct(definitions.map((column) => JSON.stringify(column))).length === 1 &&
      // Rails writes DEFAULT NULL when it copies a schema.
      /^NULL$/i.test(definitions[0]?.default ?? 'NULL');
    if (!isAlike)
      refusals.add(
        `${table.id}'s columns ${partsOfSplit(split).join(', ')} are one reference, but differ or have a default. Make them alike first.`,
      );
  }
  for (const rule of stored && parts.length > 0 ? table.rules : []) {
    const part = columnsUsedBy(rule, present(stored)).find((column) => parts.includes(column));
    if (part !== undefined)
      refusals.add(
        `The ${describeRule(rule, table)} uses ${part}, which is one part of a split reference. Drop it first.`,
      );
  }
}
