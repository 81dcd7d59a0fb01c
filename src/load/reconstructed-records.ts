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
  'Other commands will not see its models as this load did, unless they get the config that `poly init --print` gives for the original database.';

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
  let unaided: Promise<Discovery | undefined> | undefined;
  for (const hierarchy of schema.hierarchies) {
    const record = recordOf(schema.records, hierarchy);
    const { isRestoring, isMigrated } = record?.reconstructed ?? {};
    const { root, storage } = hierarchy;
    if (!record || !isRestoring) continue;
    if (!table) {
      if (isMigrated && config.models.size === 0)
        warnings.add(
          `${root.label} was migrated to ${storage.layout}, but this database has no table ${RECORD_TABLE}. ${WITHOUT_RECORD}`,
        );
      continue;
    }
    if (!isMigrated) {
      const other = await (unaided ??= discoverWithoutHeader(engine, config));
      const outline = outlineOf(hierarchy, schema, engine.dialect);
      if (other?.hierarchies.some((each) => outlineOf(each, other, engine.dialect) === outline)) continue;
    }
    warnings.add(await store(loading, table, statementsFor(loading, table, hierarchy, record), hierarchy));
  }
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
async function store(
  { engine }: Loading,
  table: Table,
  statements: readonly string[],
  { root, storage }: Hierarchy,
): Promise<string> {
  const lack = `${table.id} had no entry for ${root.label}`;
  try {
    await withSavepoint(engine, async () => {
      for (const sql of statements) await engine.run(sql);
    });
    return `${lack}, so the load adds one for its ${storage.layout} layout. It lacks the earlier layouts: to go back to one exactly as it was, copy the rows of ${RECORD_TABLE} from the original database in its place.`;
  } catch (error) {
    if (!(error instanceof DatabaseError)) throw error;
    return `${lack}, and the load could not add one: ${error.message}. ${WITHOUT_RECORD}`;
  }
}
