import {
  type InboundKey,
  type NewTable,
  type OldTable,
  type Rebuild,
  type Step,
  change,
  changes,
} from '../engines/rebuild.js';
import { unknownNamesIn } from '../engines/rule-text.js';
import { contentTypeId } from '../layouts/type-sql.js';
import { doubledSplits } from '../layouts/faults.js';
import { ensure, present } from '../model/collections.js';
import { appOf, bareName } from '../model/labels.js';
import { tablesOf } from '../model/storage.js';
import { type Table, columnOf, foreignKeysOf } from '../model/table.js';
import { arrange } from './arrange.js';
import type { Copy, Copying } from './copy.js';
import { carryDependents, checkPrivileges } from './dependents.js';
import { Destinations } from './destinations.js';
import { copyHierarchy } from './hierarchy-copy.js';
import { checkInheritance } from './inheritance.js';
import { copyLinks, manyToManyInto } from './link-copy.js';
import type { Migration } from './migration.js';
import { checkOwnKeys } from './own-keys.js';
import { type Entry, recordSteps } from './record.js';
import { copyReferrers } from './referrer-copy.js';
import { checkSplitRules } from './repoint.js';
import { checkSecondParents } from './second-parents.js';
import { checkSharedTables } from './shared-table.js';
import type { Translation } from './translation.js';
import { viewOf } from './view.js';

export interface Work {
  readonly rebuild: Rebuild;
  readonly steps: readonly Step[];
  readonly entries: readonly Entry[];
}

/** Build beside the old tables, verify, and only then drop. */
export async function planWork(migration: Migration, translation: Translation): Promise<Work> {
  const { hierarchy, schema, engine, namer } = migration;
  const { ddl, dialect } = engine;
  const asides = new Map<Table, Table>();
  const shadows = new Map<string, string>();
  const shadow = (table: Table): Table =>
    ddl.journal
      ? { ...table, name: ensure(shadows, table.id, () => namer.take(table, `poly_new_${shadows.size + 1}`)) }
      : table;
  const aside = (table: Table): Table => {
    const renamed = ensure(asides, table, () => {
      namer.release(table);
      checkSplitRules(migration, table);
      checkInheritance(migration, table);
      return { ...table, name: namer.take(table, `poly_old_${asides.size + 1}`) };
    });
    return ddl.journal ? table : renamed;
  };
  tablesOf(hierarchy.storage).forEach(aside);

  const arrangement = await arrange(migration);
  await checkSharedTables(migration);
  const destinations = new Destinations(migration, arrangement.storage);
  checkOwnKeys(migration, destinations);
  checkSecondParents(migration, destinations);
  const copying: Copying = { migration, destinations, translation, aside, shadow };
  const own = copyHierarchy(copying, arrangement);
  const links = new Map(manyToManyInto(migration).map((field) => [field, copyLinks(copying, field)]));
  const joinTables = [...links.keys()].flatMap(({ joins }) => joins.map(({ table }) => table));
  const referrers = copyReferrers(copying, new Set([...tablesOf(hierarchy.storage), ...joinTables]));
  const parts = [own, ...links.values(), referrers];
  const copies = parts.flatMap((part) => part.copies);
  checkPrivileges(migration, copies);
  for (const [host, home] of schema.hierarchies.flatMap((other) =>
    other === hierarchy ? [] : [...other.storage.homes],
  ))
    if (asides.has(home.table)) migration.faults.push(...doubledSplits(host, home, migration.engine.dialect));

  // The engine needs the tables as they are, with each split reference in its several columns.
  const stored = (table: Table): Table => present(schema.stored.tables.find(({ id }) => id === table.id));
  const old = new Map(
    [...asides].map(([table, { name }]): [Table, OldTable] => [
      table,
      { table: stored(table), aside: { ...stored(table), name } },
    ]),
  );
  const oldTables = [...old.values()].map(({ table }) => table);
  const obstacles = [...oldTables.flatMap(unknownNamesIn), ...((await ddl.obstaclesTo?.(oldTables)) ?? [])];
  for (const obstacle of obstacles) migration.refusals.add(obstacle);
  const dependents = await ddl.dependentsOf(oldTables);
  const view = migration.view ? viewOf(migration, own.storage) : undefined;
  const translated = translation.steps();
  const rebuild: Rebuild = {
    title: `${hierarchy.root.label} to ${migration.to}`,
    scratch: translated.scratch,
    old: [...old.values()],
    new: copies.map((copy) => ({
      ...newTable(migration, copy, (table) => present(old.get(table))),
      shadow: shadow(copy.table),
    })),
    inbound: withBystanders(
      migration,
      [...[...links.values()].flatMap(({ inbound }) => inbound), ...referrers.inbound],
      oldTables,
    ),
    dependents: carryDependents(migration, own.storage, oldTables, copies, dependents),
    view: view && { ...view, like: present([...old.values()][0]) },
    tableOf: (id) =>
      present([...copies.map(({ table }) => table), ...schema.stored.tables].find((table) => table.id === id)),
  };
  for (const refusal of rebuild.new.flatMap((table) => ddl.refusalsOf?.(table) ?? [])) migration.refusals.add(refusal);

  const outcome = {
    ...{ storage: own.storage, old: [...asides.keys()], copies, view: view?.id },
    joins: new Map([...links].map(([field, { joins }]) => [field, joins])),
    references: [...destinations.meanings.values()],
    dependents,
  };
  const recorded = recordSteps(migration, outcome);
  // Ids that were given to renumbered objects and links lie beyond their counters.
  const advances =
    hierarchy.storage.layout === 'abstract'
      ? copies.flatMap(({ table }) => table.columns.flatMap((column) => dialect.advanceCounter(table, column) ?? []))
      : [];
  const steps = [
    ...contentTypeSteps(migration),
    ...recorded.before,
    ...translated.before,
    ...ddl.prepare(rebuild),
    ...copies.flatMap(({ table, fill }) => (fill === undefined ? [] : change(`Fill ${table.id}`, fill))),
    ...ddl.settle(rebuild),
    ...parts.flatMap(({ checks }) => checks),
    ...ddl.finish(rebuild, [...translated.records, ...recorded.records]),
    ...changes('Move the counters past the new ids', advances),
  ];
  return { rebuild, steps, entries: recorded.entries };
}

function newTable(
  { past }: Migration,
  { table, sources, counters }: Copy,
  oldOf: (table: Table) => OldTable,
): Omit<NewTable, 'shadow'> {
  const earlier = [...(past?.tables ?? []), ...sources].filter(({ id }) => id === table.id);
  return {
    table,
    like: oldOf(present(sources[0])),
    sources: sources.map(oldOf),
    statements: earlier.flatMap(({ sql }) => sql ?? []),
    counters: new Map(
      [...counters].map(([name, columns]) => [
        name,
        columns.flatMap(({ table: source, column }) =>
          columnOf(oldOf(source).table, column) ? { old: oldOf(source), column } : [],
        ),
      ]),
    ),
  };
}

/** A table that is rebuilt under its own name takes the keys that lead to it along. */
function withBystanders({ schema }: Migration, known: readonly InboundKey[], old: readonly Table[]): InboundKey[] {
  const isGoing = (id: string): boolean => old.some((table) => table.id === id);
  return schema.stored.tables
    .filter(({ id }) => !isGoing(id))
    .flatMap((table) =>
      foreignKeysOf(table)
        .filter(({ target }) => isGoing(target))
        .map((before) => ({ table, before, after: known.find((key) => key.before === before)?.after ?? before })),
    );
}

/** Django makes a model's content type when it first needs it, so a database may not have them all. */
function contentTypeSteps({ hierarchy, schema, engine, portable, to }: Migration): Step[] {
  const { dialect } = engine;
  const table = schema.contentTypes?.hierarchy.storage.homes.get(schema.contentTypes)?.table;
  const usesThem = hierarchy.storage.discriminator?.contentTypes !== undefined;
  if (!table || !(usesThem || to === 'abstract')) return [];
  const lacking = hierarchy.models.filter(
    ({ label, value }) => label.includes('.') && (portable || !usesThem || value === undefined),
  );
  return changes(
    'Make the content types that are missing',
    lacking.map(({ label }) => {
      const names = [appOf(label) ?? '', bareName(label)].map((name) => dialect.text(name));
      return dialect.insert(
        table,
        ['app_label', 'model'],
        `SELECT ${names.join(', ')} WHERE ${contentTypeId(table, label, dialect)} IS NULL`,
      );
    }),
  );
}
