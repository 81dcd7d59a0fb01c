import type { Config } from '../discovery/config.js';
import type { Hints } from '../discovery/declaration.js';
import { type Discovery, discover } from '../discovery/discover.js';
import { type HierarchyRecord, RECORD_TABLE, recordOf, storeRecord } from '../discovery/layout-records.js';
import { layoutNoteOn } from '../dump/layout-notes.js';
import { withSavepoint } from '../engines/connect.js';
import type { Dialect, Engine } from '../engines/engine.js';
import { recordIn } from '../migrate/record.js';
import { DatabaseError, PolyError } from '../model/errors.js';
import type { Hierarchy } from '../model/model.js';
import type { Table } from '../model/table.js';
import type { Loading } from './loading.js';

const WITHOUT_RECORD =
  'Other commands will not see the models as this load did, unless they get the config that `poly init --print` gives for the original database.';

/** Advice for a load whose header has subtypes that nothing in this database tells apart. Conditions are SQL, which no fixture holds. */
export function adviceOnConditions({ hierarchies, records }: Discovery, hints: Hints): string | undefined {
  const isUndivided = (hierarchy: Hierarchy): boolean =>
    hierarchy.storage.layout === 'sti' &&
    !hierarchy.storage.conditions &&
    !recordOf(records, hierarchy) &&
    hints.some(([label, hint]) => hint.discriminator === null && label === hierarchy.root.label) &&
    hints.some(([, hint]) => hint.extends === hierarchy.root.label);
  const root = hierarchies.find(isUndivided)?.root;
  return (
    root &&
    `The subtypes of ${root.label} had no discriminator where they were dumped. If conditions told them apart, load with the config that has their \`when\`. After a migration, \`poly init --print\` on that database gives it.`
  );
}

/**
 * Once a dump is restored into a bare schema, later commands have no header to go by. So this stores what the load
 * worked out about each hierarchy that they would otherwise misread.
 */
export async function storeReconstructedRecords(loading: Loading, config: Config): Promise<void> {
  const { engine, schema, warnings } = loading;
  const { table } = schema.records;
  // A table that has a migration's own entries is no bare copy, so what it does not list was never migrated.
  const isBare = schema.records.hierarchies.every(({ reconstructed }) => reconstructed);
  const restored = schema.hierarchies.flatMap((hierarchy) => {
    const record = recordOf(schema.records, hierarchy);
    const { isRestoring, isMigrated } = record?.reconstructed ?? {};
    return record && isRestoring && (isBare || isMigrated) ? { hierarchy, record, isMigrated } : [];
  });
  if (!table) {
    const migrated = restored.filter(({ isMigrated }) => isMigrated);
    if (migrated.length > 0 && config.models.size === 0)
      warnings.add(`This database has no table ${RECORD_TABLE} to describe ${namesOf(migrated)}. ${WITHOUT_RECORD}`);
    return;
  }
  const unaided = restored.every(({ isMigrated }) => isMigrated)
    ? undefined
    : await discoverWithoutHeader(engine, config);
  const seen = new Set(unaided?.hierarchies.map((hierarchy) => outlineOf(hierarchy, unaided, engine.dialect)));
  const misread = restored.filter(
    ({ hierarchy, isMigrated }) => isMigrated === true || !seen.has(outlineOf(hierarchy, schema, engine.dialect)),
  );
  if (misread.length === 0) return;
  const statements = misread.flatMap(({ hierarchy, record }) => statementsFor(loading, table, hierarchy, record));
  warnings.add(await store(engine, statements, `${table.id} did not describe ${namesOf(misread)}`));
}

function namesOf(found: readonly { hierarchy: Hierarchy }[]): string {
  return found.map(({ hierarchy: { root, storage } }) => `${root.label} (${storage.layout})`).join(', ');
}

/** Nothing where the config names a model that only the header shows. */
function discoverWithoutHeader(engine: Engine, config: Config): Promise<Discovery | undefined> {
  return discover(engine, config).catch((error: unknown) => {
    if (error instanceof PolyError && error.code === 'config') return undefined;
    throw error;
  });
}

/** Equal for two readings of a hierarchy that give the same dump. */
function outlineOf({ models, storage: { discriminator } }: Hierarchy, schema: Discovery, dialect: Dialect): string {
  const outlines = models.map((model) => [
    [model.label, model.parent?.label, model.tableId, discriminator && !discriminator.contentTypes && model.value],
    model.fields.map(({ name }) => name).sort(),
    layoutNoteOn(model, schema, dialect),
  ]);
  return JSON.stringify([discriminator?.added, outlines]);
}

function statementsFor(
  { engine: { dialect }, schema }: Loading,
  table: Table,
  hierarchy: Hierarchy,
  reconstructed: HierarchyRecord,
): string[] {
  const { separateIds, references } = reconstructed;
  const lists = schema.models
    .flatMap(({ manyToMany }) => manyToMany)
    .filter(({ owner, reference }) => [owner.hierarchy, reference.model.hierarchy].includes(hierarchy));
  const record: HierarchyRecord = {
    ...recordIn(hierarchy, hierarchy.storage, new Map(lists.map((list) => [list, list.joins])), reconstructed),
    ...{ separateIds, references, past: [], reconstructed: {} },
  };
  return [
    ...storeRecord(table, { kind: 'hierarchy', name: record.root }, record, dialect),
    ...splitsTo(hierarchy, schema).flatMap((splits) =>
      storeRecord(table, { kind: 'splits', name: splits.table }, splits, dialect),
    ),
  ];
}

function splitsTo({ models }: Hierarchy, { records }: Discovery): Discovery['records']['splits'] {
  const names = models.flatMap(({ label, aliases }) => [label, ...aliases]);
  return records.splits.filter(({ splits }) => splits.some(({ target }) => names.includes(target)));
}

/** Gives a warning that says what it did. A role that may load need not be allowed to write to poly's own table. */
async function store(engine: Engine, statements: readonly string[], lack: string): Promise<string> {
  try {
    await withSavepoint(engine, async () => {
      for (const sql of statements) await engine.run(sql);
    });
    return `${lack}, so the load adds that. The earlier layouts are not known: to go back to one exactly as it was, replace the rows of ${RECORD_TABLE} with the original database's.`;
  } catch (error) {
    if (!(error instanceof DatabaseError)) throw error;
    return `${lack}, and the load could not add that: ${error.message}. ${WITHOUT_RECORD}`;
  }
}
