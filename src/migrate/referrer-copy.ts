import type { InboundKey } from '../engines/rebuild.js';
import { selectField, selectList } from '../layouts/columns.js';
import { assignmentsOf } from '../layouts/write.js';
import type { Field, Hierarchy } from '../model/model.js';
import { type Home, fieldsIn, tablesOf } from '../model/storage.js';
import { type Table, columnOf, foreignKeysOf } from '../model/table.js';
import { type Copies, type Copying, ownCounters } from './copy.js';
import { mixedColumnsIn } from './mixed-columns.js';
import { type Repointed, repoint, withSplits } from './repoint.js';
import { sameCount, sameRows } from './verification.js';

/** Deals with the tables outside the hierarchy that refer into it. Most need only a foreign key pointed elsewhere. */
export function copyReferrers(copying: Copying, handled: ReadonlySet<Table>): Copies & { inbound: InboundKey[] } {
  const { migration, destinations, translation } = copying;
  const { schema, hierarchy: moving, engine, refusals } = migration;
  const homes = new Map(
    schema.hierarchies.flatMap((hierarchy) =>
      [...hierarchy.storage.homes.values()].map((home) => [home.table, { hierarchy, home }] as const),
    ),
  );
  const old = tablesOf(moving.storage).map(({ id }) => id);
  const results: Copies[] = [];
  const repointed = new Map<Table, Repointed>();

  for (const table of schema.catalog.tables.filter((other) => !handled.has(other))) {
    const hierarchy = homes.get(table)?.hierarchy;
    const bare: Home = { table, key: [], columns: new Map(), hasDiscriminator: false, splits: new Map() };
    const home = homes.get(table)?.home ?? bare;
    const fields = [...(hierarchy?.key ?? []), ...home.columns.keys()];
    const isSplitHere = [...home.splits.values()].some(({ target }) => target.hierarchy === moving);
    const refersHere = foreignKeysOf(table).some(({ target }) => old.includes(target));
    const isRewritten = fields.some((field) => translation.changes(field));
    if (!isSplitHere && !refersHere && !isRewritten) continue;

    const keys = repoint(migration, destinations, hierarchy, home);
    const isMoved = keys.moved.some(
      ({ before, after }) =>
        before.target !== after.target || before.targetColumns.join() !== after.targetColumns.join(),
    );
    const isReshaped = isSplitHere || keys.spreads.some(({ target }) => target.hierarchy === moving);
    if (!hierarchy && translation.renumbers)
      refusals.add(
        `${table.id} refers to ${moving.root.label}, but is not among the models, so its ids can't follow. Add its schema to the config.`,
      );
    if (hierarchy && (isReshaped || isRewritten || (isMoved && !engine.ddl.altersForeignKeys)))
      results.push(copyTable(copying, hierarchy, home, keys));
    else repointed.set(table, keys);
  }
  const inbound = [...repointed].flatMap(([table, { moved }]) => moved.map((key) => ({ table, ...key })));
  return { copies: results.flatMap(({ copies }) => copies), checks: results.flatMap(({ checks }) => checks), inbound };
}

function copyTable(copying: Copying, hierarchy: Hierarchy, old: Home, keys: Repointed): Copies {
  const { migration, destinations, translation } = copying;
  const { dialect } = migration.engine;
  const aside = copying.aside(old.table);
  const { home, table, record } = withSplits(migration, destinations, hierarchy, old, keys);
  const shadow = copying.shadow(table);
  const names = old.table.columns.map(({ name }) => name);
  // Siblings that share a column are copied as one of them.
  const fields = names.flatMap((name) => fieldsIn(hierarchy, old, name)[0] ?? []);
  const mixed = mixedColumnsIn(copying, hierarchy, old);
  const others = names
    .filter((name) => fieldsIn(hierarchy, old, name).length === 0)
    .map((name, at) => ({ name, slot: `x${at}` }));
  const typed = (field: Field): boolean => home.splits.has(field);
  const read = (source: Home, from: Table, more: readonly string[] = []): string => {
    const items = [
      ...fields.map((field) => selectField(source, field, 't', dialect)),
      ...others.map(({ name, slot }) => `t.${dialect.name(name)} AS ${slot}`),
      ...more,
    ];
    return `${selectList(items)} FROM ${dialect.rowsOf(from)} t`;
  };
  const slots = others.map(({ slot }) => slot);
  const columns = [
    ...fields.flatMap((field) => (typed(field) ? [field.slot, `${field.slot}_type`] : field.slot)),
    ...slots,
  ];
  const printed = (slot: string): string => {
    const name = others.find((other) => other.slot === slot)?.name;
    const column = name === undefined ? fields.find((field) => field.slot === slot)?.column : columnOf(old.table, name);
    return column ? dialect.printable(slot, column) : slot;
  };
  const stored = read(old, aside, [
    ...mixed.fields.map((field) => selectField(old, field, 't', dialect)),
    ...[...mixed.extras].map(([slot, sql]) => `${sql} AS ${slot}`),
  ]);
  const rewritten = translation.rows(stored, [...fields, ...mixed.fields], {
    typed,
    others: [...slots, ...mixed.extras.keys()],
  });
  const expected = mixed.choose(rewritten, columns);
  const values = [
    ...fields.filter(({ column }) => !column.generated).flatMap((field) => assignmentsOf(home, field, dialect)),
    ...others.map(({ name, slot }) => [name, `s.${slot}`] as const),
  ];
  const fill = dialect.insert(
    shadow,
    values.map(([column]) => column),
    `SELECT ${values.map(([, value]) => value).join(', ')} FROM (${expected}) s`,
  );
  return {
    copies: [
      {
        table,
        sources: [old.table],
        counters: ownCounters(old.table),
        splitRecord: record,
        fill,
      },
    ],
    checks: [
      sameRows(dialect, table.id, { expected, actual: read(home, shadow) }, columns.map(printed)),
      sameCount(dialect, table.id, [aside], [shadow]),
    ],
  };
}
