import { countRows, refuseFaults, unreadableRows } from '../check/findings.js';
import { suspectedFaults } from '../check/screen.js';
import type { Discovery } from '../discovery/discover.js';
import { RECORD_TABLE, recordOf } from '../discovery/layout-records.js';
import type { Engine } from '../engines/engine.js';
import type { Lock, TableUse } from '../engines/locks.js';
import type { Step } from '../engines/rebuild.js';
import type { Fault } from '../layouts/layout.js';
import type { Layout } from '../layouts/layout.js';
import { openLayout } from '../layouts/open-layout.js';
import { readSharedIds } from '../layouts/targets.js';
import { distinct, entryOf, sole } from '../model/collections.js';
import { PolyError } from '../model/errors.js';
import { type Inference, inferenceText, isAboutClasses, isStrong } from '../model/inferences.js';
import { isA } from '../model/lineage.js';
import type { Hierarchy, Model } from '../model/model.js';
import type { LayoutName } from '../model/storage.js';
import type { Table } from '../model/table.js';
import { byText, counted } from '../model/wording.js';
import { danglingSplits } from './dangling.js';
import { hasLayout } from './drawing.js';
import { type GenericUse, findGenericUses } from './generic-uses.js';
import { looseReferences, notesOnDangling, notesOnSpread, wouldBeMistaken } from './loose-references.js';
import type { Goal, Migration } from './migration.js';
import { Namer } from './namer.js';
import { readClashes } from './objects-table.js';
import { checkRenumbering } from './renumbering-faults.js';
import { type Work, planWork } from './steps.js';
import { notesOnStrandedIds } from './stranded-ids.js';
import { expectedUses, plannedUses, tablesInvolved } from './table-uses.js';
import { Translation } from './translation.js';

/** What a change of layout will do. */
export interface Plan {
  /** The root's label. */
  readonly hierarchy: string;
  readonly from: LayoutName;
  readonly to: LayoutName;
  /** False where the hierarchy has the layout already. The lists are then empty. */
  readonly changes: boolean;
  /** How many objects each model has. */
  readonly objects: Readonly<Record<string, number>>;
  /** The tables that are replaced, join tables and referring tables included, and those that replace them. */
  readonly before: readonly { readonly table: string; readonly columns: readonly string[]; readonly rows: number }[];
  readonly after: readonly { readonly table: string; readonly columns: readonly string[] }[];
  /** How many objects get a new id. */
  readonly renumbered: number;
  /** The tables, views and sequences that it locks. Unless a note says otherwise, nobody can read or write them until it ends. */
  readonly locks: readonly string[];
  /** The guarantees that the database will stop giving. */
  readonly weaker: readonly string[];
  /** What the plan rests on that nobody declared. */
  readonly inferred: readonly string[];
  readonly notes: readonly string[];
}

/** A plan with the steps that carry it out. */
export interface Procedure {
  readonly plan: Plan;
  /** The tables that must not change, and all that the steps use. */
  readonly locks: readonly Table[];
  readonly uses: readonly TableUse[];
  readonly steps: readonly Step[];
  /** What the steps leave behind. Absent where nothing changes. */
  readonly result?: Omit<Work, 'steps'>;
}

const JOURNAL_NOTES = [
  'This database cannot roll back a change of schema, so this is not one transaction. The new tables are built and verified beside the old, then swapped in, and the old are dropped last.',
  'Meanwhile the locked tables can be read, and triggers refuse each write to them with an error. The tables that they refer to cannot lose rows or change keys.',
  'If it is interrupted, writes stay refused. Run it again to finish it, or, until the swap has begun, run `poly migrate-layout --abandon`.',
];

/** Whether there is anything to do. */
export const needsMigration = (hierarchy: Hierarchy, { to, rebuild }: Goal): boolean =>
  rebuild === true || !hasLayout(hierarchy, to);

/** Reads the data and the catalog, and changes nothing. It throws where the migration can't be done. */
export async function planMigration(
  engine: Engine,
  schema: Discovery,
  hierarchy: Hierarchy,
  goal: Goal,
): Promise<Procedure> {
  const { root, storage } = hierarchy;
  const layout = openLayout(hierarchy, engine.dialect, goal);
  const counts = goal.foreseen
    ? new Map(hierarchy.models.map((model) => [model, entryOf(goal.foreseen, model.label) ?? 0]))
    : await countByModel(engine, layout);
  const objects = Object.fromEntries([...counts].map(([{ label }, count]) => [label, count]));
  const unchanged = { before: [], after: [], renumbered: 0, locks: [], weaker: [], inferred: [], notes: [] };
  const summary = { hierarchy: root.label, from: storage.layout, to: goal.to, objects };
  if (!needsMigration(hierarchy, goal))
    return { plan: { ...summary, changes: false, ...unchanged }, locks: [], uses: [], steps: [] };

  const record = recordOf(schema.records, hierarchy);
  const migration: Migration = {
    ...{ ...goal, engine, schema, hierarchy, record, counts },
    past: goal.rebuild ? undefined : record?.past.find((past) => past.layout === goal.to),
    namer: new Namer(schema.stored, engine.dialect),
    ...{
      refusals: new Set<string>(),
      weaker: new Set<string>(),
      notes: new Set<string>(),
      faults: unreadableRows(layout, goal),
    },
  };
  const generic = await findGenericUses(migration);
  const loose = looseReferences(migration, generic);
  const mistaken = wouldBeMistaken(migration, loose);
  const renumbered = await countClashes(migration, mistaken);
  const renumbers = renumbered > 0 || (goal.portable && canRenumber(hierarchy));
  const translation = new Translation(migration, generic, { renumbers, mistaken });
  migration.faults.push(...danglingSplits(migration));
  if (renumbers) checkRenumbering(migration, generic);
  const { rebuild, steps, entries } = await planWork(migration, translation);
  if (migration.refusals.size > 0) {
    const problems = [...migration.refusals].map((message) => ({ message }));
    throw new PolyError(
      'refused',
      `${counted(problems.length, 'thing keeps', 'things keep')} ${root.label} from going to ${goal.to}.`,
      { problems },
    );
  }
  await refuseFaults(
    engine,
    goal.foreseen ? [] : await suspectedFaults(engine, layout, migration.faults),
    'The new tables could not hold these rows. Mend them and run it again.',
  );

  // With no transaction to hide it, a table is for a while without its foreign key to any table that is rebuilt.
  const exposed = engine.ddl.journal ? rebuild.inbound.map(({ table }) => table) : [];
  const involved = tablesInvolved(schema, hierarchy, goal.to);
  const locks = distinct([...involved, ...exposed.filter(({ id }) => !involved.some((table) => table.id === id))]).sort(
    byText(({ id }) => id),
  );
  const uses = [...expectedUses(schema, hierarchy, goal.to), ...plannedUses(rebuild)];
  const listed = await engine.locker?.list(uses);
  const columnsOf = (table: Table): { table: string; columns: string[] } => ({
    table: table.id,
    columns: table.columns.map(({ name }) => name),
  });
  const before = [];
  for (const { table } of rebuild.old)
    before.push({
      ...columnsOf(table),
      rows: await countRows(engine, `SELECT 1 FROM ${engine.dialect.rowsOf(table)}`),
    });
  const plan: Plan = {
    ...{ ...summary, changes: true, before, renumbered },
    after: rebuild.new.map(({ table }) => columnsOf(table)),
    locks: listed?.map(({ name }) => name) ?? locks.map(({ id }) => id),
    weaker: [...migration.weaker],
    inferred: inferencesOf(migration, generic, { renumbers }),
    notes: [
      ...(engine.ddl.journal ? JOURNAL_NOTES : []),
      ...notesOnLocks(listed ?? []),
      ...migration.notes,
      ...notesOn(migration),
      ...notesOnSpread(migration, loose),
      ...(await notesOnDangling(migration, loose)),
      ...(renumbered > 0 ? await notesOnStrandedIds(migration) : []),
    ],
  };
  const typeColumns = distinct(
    schema.hierarchies.flatMap(({ storage: { discriminator } }) =>
      discriminator?.contentTypes ? discriminator.column : [],
    ),
  );
  // A direct run has just made these checks, under the locks that it still holds.
  const guards = goal.portable
    ? [...(await engine.ddl.expect(rebuild, typeColumns)), ...migration.faults.map(guardAgainst)]
    : [];
  return { plan, locks, uses, steps: [...guards, ...steps], result: { rebuild, entries } };
}

function notesOnLocks(locks: readonly Lock[]): string[] {
  const note = (allowed: Lock['allows'], verbs: string): string[] => {
    const names = locks.flatMap(({ name, allows }) => (allows === allowed ? name : []));
    return names.length > 0 ? [`Meanwhile others can still ${verbs} ${names.join(', ')}.`] : [];
  };
  return [...note('reads', 'read'), ...note('reads and writes', 'read and write')];
}

function canRenumber({ key, storage }: Hierarchy): boolean {
  const field = sole(key);
  return storage.layout === 'abstract' && storage.homes.size > 1 && field?.type.kind === 'integer' && !field.reference;
}

/** How many objects need another id. Where ids can't be made up, sharing one is a fault. */
async function countClashes(migration: Migration, mistaken: string): Promise<number> {
  const { hierarchy, engine, faults } = migration;
  const shared = readSharedIds(hierarchy, engine.dialect);
  if (shared === undefined) return 0;
  if (!canRenumber(hierarchy)) {
    const description = 'whose key an object of another type has too';
    faults.push({
      kind: 'shared-key',
      model: hierarchy.root,
      description,
      remedy: 'Give each its own: poly renumbers only integer ids.',
      select: shared,
    });
    return 0;
  }
  return countRows(engine, `SELECT 1 FROM (${readClashes(migration, mistaken)}) c WHERE clashes`);
}

function guardAgainst({ model, description, remedy, select }: Fault): Step {
  return {
    kind: 'check',
    description: 'Check the data',
    condition: `EXISTS (${select})`,
    failure: `${model.label}: there are rows ${description}. ${remedy}`,
  };
}

/** The inferences that the migration acts on: those about its classes, and the references that it may rewrite. */
function inferencesOf(
  { hierarchy, schema }: Migration,
  generic: readonly GenericUse[],
  { renumbers }: { renumbers: boolean },
): string[] {
  const followed = [
    ...generic.map((use) => use.generic.id),
    ...(renumbers ? schema.models : [])
      .flatMap(({ fields }) => fields)
      .filter(({ reference }) => reference?.model.hierarchy === hierarchy),
  ];
  const applies = (model: Model, inference: Inference): boolean =>
    isAboutClasses(inference)
      ? model.hierarchy === hierarchy
      : followed.some(({ owner, name }) => isA(model, owner) && name === inference.field);
  return schema.models.flatMap((model) =>
    model.inferred
      .filter((inference) => isStrong(inference) && applies(model, inference))
      .map((inference) => `${model.label}: ${inferenceText(inference)}`),
  );
}

function notesOn({ hierarchy: { storage, models, root }, record }: Migration): string[] {
  const gone = (record?.current.homes ?? []).filter(
    ({ model }) => !models.some(({ label, aliases }) => label === model || aliases.includes(model)),
  );
  const missing = gone.map(
    ({ model, table }) =>
      `${model} is left out, since its table ${table} is gone. If it was renamed, give its \`table\` and \`extends\` in the config.`,
  );
  if (record?.reconstructed)
    missing.push(
      `${RECORD_TABLE} has no history of ${root.label}, as in a database that was restored from a dump. So keys, indexes and join tables get the usual names, and what the current tables could not hold does not come back: a subtype's remembered constraints, the definition of a discriminator that no table has, and the actions of a generic reference's foreign key. To have those, first replace the rows of ${RECORD_TABLE} with the original database's.`,
    );
  const isUndivided =
    storage.layout === 'sti' &&
    storage.discriminator?.open &&
    models.every((model) => model === root || model.fields.length === 0);
  return isUndivided
    ? [
        ...missing,
        `Every field stays with ${root.label}, since nothing says which subtype owns which. List their \`fields\` in the config to move them.`,
      ]
    : missing;
}

/** A discriminator gives every model's count without a join. Where the tables disagree with it, the run is refused. */
async function countByModel(engine: Engine, layout: Layout): Promise<Map<Model, number>> {
  const { root, models, key } = layout.hierarchy;
  const counts = new Map<Model, number>();
  if (layout.storage.layout === 'abstract' || !layout.storage.homes.get(root)?.hasDiscriminator) {
    for (const model of models) counts.set(model, await countRows(engine, layout.read(model, key)));
    return counts;
  }
  const rows = await engine.query(
    `SELECT type, count(*) FROM (${layout.readFamily(root, [], { typed: true })}) o GROUP BY type`,
  );
  const byNumber = new Map(rows.map(([type, count]) => [Number(type), Number(count)]));
  return new Map(models.map((model) => [model, byNumber.get(model.number) ?? 0]));
}
