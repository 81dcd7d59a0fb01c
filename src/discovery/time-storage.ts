import type { Cell, Engine } from '../engines/engine.js';
import { keyOf } from '../layouts/columns.js';
import { distinct, groupBy, sole } from '../model/collections.js';
import type { Field, Hierarchy, Model } from '../model/model.js';
import type { Catalog } from '../model/table.js';
import { TIME_STORAGES, type TimeStorage, datetimeStoredAs, isPrismaTime } from '../model/value-type.js';
import { type Building, open } from './building.js';
import { infer } from './draft.js';

/** How many of a table's newest rows show how it stores times. */
const SAMPLE_ROWS = 100;

/** Milliseconds from 1973 to 5138. Outside Prisma's databases, another number may well be seconds. */
const isLikeMilliseconds = (count: bigint): boolean => count >= 10n ** 11n && count < 10n ** 14n;

/**
 * SQLite has no type for times. Prisma 6 stores milliseconds and Prisma 7 ISO text, and either sorts only among its own
 * kind. A column stores them as the config says, or else as the first of these shows: its own rows, all the other
 * columns, or the header of the fixture that is being loaded.
 */
export async function findTimeStorage(building: Building, catalog: Catalog): Promise<void> {
  const { engine, orm, models } = building;
  if (orm !== 'none' || !engine.values.timeStorageOf) return;
  const isPrisma = catalog.tables.some(({ name }) => name === '_prisma_migrations');
  const { timeStorageOf } = engine.values;
  const storageOf = (cell: Cell): TimeStorage =>
    typeof cell === 'bigint' && !isPrisma && !isLikeMilliseconds(cell) ? 'datetime' : timeStorageOf(cell);

  const hierarchies = distinct(models.map(({ hierarchy }) => hierarchy));
  const fields = hierarchies.flatMap(timeFieldsOf);
  const shown = new Map<Field, TimeStorage | undefined>();
  for (const hierarchy of hierarchies)
    for (const [field, cells] of await sampleTimes(engine, hierarchy))
      shown.set(field, commonest(cells.map(storageOf)));
  const known = (field: Field): TimeStorage | undefined =>
    (field.type.kind === 'datetime' ? field.type.storedAs : undefined) ?? shown.get(field);
  const shared = sole(distinct(fields.flatMap((field) => known(field) ?? [])));

  const unstated = fields.filter(({ type, column }) => type === column.type);
  for (const field of unstated) {
    const hinted = building.draftOf(field.owner.hierarchy.root).hint?.times?.[field.name];
    const found =
      known(field) ??
      (isPrisma || shared !== 'datetime' ? shared : undefined) ??
      TIME_STORAGES.find((storage) => storage === hinted);
    if (found === undefined && isPrisma)
      open(field).type = { ...datetimeStoredAs('epoch-milliseconds'), isAssumed: true };
    else if (found !== undefined && (isPrisma || found !== 'datetime')) open(field).type = datetimeStoredAs(found);
  }
  const inferred = unstated.filter(({ type }) => isPrismaTime(type));
  for (const [model, own] of groupBy(inferred, ({ owner }) => owner)) noteInference(building, model, own);
}

function noteInference(building: Building, model: Model, fields: readonly Field[]): void {
  const types = fields.flatMap(({ name, type }) => (type.kind === 'datetime' ? { ...type, name } : []));
  const claims = [...groupBy(types, ({ storedAs }) => storedAs)].map(
    ([storedAs, same]) =>
      `${same.map(({ name }) => name).join(', ')} as ${storedAs === 'iso-datetime' ? 'ISO text' : 'milliseconds'}`,
  );
  infer(building, building.draftOf(model), {
    evidence: 'how times are stored',
    claim: `it stores ${claims.join(' and ')}`,
    reason: types.every(({ isAssumed }) => isAssumed) ? 'as Prisma 6 does' : "going by the database's times",
    setting: ['types', Object.fromEntries(fields.map(({ name }) => [name, 'datetime']))],
  });
}

function timeFieldsOf({ key, models }: Hierarchy): Field[] {
  return distinct([...key, ...models.flatMap(({ fields }) => fields)]).filter(({ type }) => type.kind === 'datetime');
}

/** What the newest rows of a hierarchy's tables hold in each field of times, without the NULLs. */
async function sampleTimes(engine: Engine, hierarchy: Hierarchy): Promise<Map<Field, Cell[]>> {
  const { dialect } = engine;
  const samples = new Map(timeFieldsOf(hierarchy).map((field) => [field, [] as Cell[]]));
  for (const home of hierarchy.storage.homes.values()) {
    const held = [...samples].flatMap(([field, cells]) => {
      const column = home.columns.get(field) ?? home.key[hierarchy.key.indexOf(field)];
      return column === undefined ? [] : { column: `t.${dialect.name(column)}`, cells };
    });
    if (held.length === 0) continue;
    const order = keyOf(home, 't', dialect).map((column) => `${column} DESC`);
    const rows = await engine.query(
      `SELECT ${held.map(({ column }) => column).join(', ')} FROM ${dialect.rowsOf(home.table)} t
       ${order.length > 0 ? `ORDER BY ${order.join(', ')}` : ''} LIMIT ${SAMPLE_ROWS}`,
    );
    for (const [at, { cells }] of held.entries()) cells.push(...rows.flatMap((row) => row[at] ?? []));
  }
  return samples;
}

/** Of two that are as common, the one that came first. */
function commonest(storages: readonly TimeStorage[]): TimeStorage | undefined {
  return [...groupBy(storages, (storage) => storage)].sort(([, a], [, b]) => b.length - a.length)[0]?.[0];
}
