import { TypeSql } from '../layouts/type-sql.js';
import { distinct, present, sum } from '../model/collections.js';
import { baseOf, familyOf } from '../model/lineage.js';
import type { Hierarchy, Model } from '../model/model.js';
import { freeName } from '../model/names.js';
import { type Discriminator, type Home, type LayoutName, tablesOf } from '../model/storage.js';
import type { Table } from '../model/table.js';
import { conditionsFor } from './conditions.js';
import { residentsOf, storageOf } from './design.js';
import type { Migration } from './migration.js';
import type { Drawing, Sketch } from './sketch.js';
import { mayAddColumnsToRules } from './substitutes.js';

/** Whether a hierarchy's tables are already all that a layout asks for. */
export function hasLayout({ storage, models }: Hierarchy, layout: LayoutName): boolean {
  if (layout !== 'mti') return storage.layout === layout;
  return storage.layout !== 'abstract' && models.every((model) => model.proxy || storage.homes.has(model));
}

/** The models that get a table. */
function hostsFor({ hierarchy, to, counts, past, rebuild }: Migration): Model[] {
  if (rebuild) return [...hierarchy.storage.homes.keys()];
  if (to === 'sti') return [hierarchy.root];
  const models = hierarchy.models.filter(({ proxy }) => !proxy);
  if (to === 'mti') return models;
  // With no objects at all, nothing shows that an inner model will have none.
  const isUnknown = !past && sum([...counts.values()]) === 0;
  const isConcrete = (model: Model): boolean => {
    const objects = sum(hierarchy.models.map((other) => (baseOf(other) === model ? (counts.get(other) ?? 0) : 0)));
    const isLeaf = model.children.every(({ proxy }) => proxy);
    const hadTable = past?.homes.some((home) => home.model === model.label) === true;
    return model.abstract === undefined ? isLeaf || objects > 0 || hadTable || isUnknown : !model.abstract;
  };
  return models.filter(isConcrete);
}

/** Decides which tables there will be, and which of them need a discriminator. */
export function startDrawing(migration: Migration): Drawing {
  const { hierarchy, to, record, counts, engine } = migration;
  const hosts = hostsFor(migration);
  const left = record?.past.map((past) => storageOf(past, hierarchy, record)) ?? [];
  const history = migration.rebuild ? [hierarchy.storage, ...left] : left;
  const homes = new Map(hosts.map((host) => [host, {} as Home]));
  const existing = hierarchy.storage.discriminator;
  const isOwn = existing?.added === false;
  const conditions = migration.rebuild ? hierarchy.storage.conditions : conditionsFor(migration);

  const sketches = hosts.map((host): Sketch => {
    const residents = residentsOf(hierarchy, { layout: to, homes }, host).filter(
      (model) => to !== 'abstract' || baseOf(model) === host,
    );
    const proxies = residents.filter(({ proxy }) => proxy);
    const isNeeded = proxies.some((proxy) => (counts.get(proxy) ?? 0) > 0);
    const hasDiscriminator =
      to === 'abstract'
        ? isNeeded || (isOwn && proxies.length > 0)
        : !host.parent && !conditions && (to === 'sti' || isOwn || isNeeded);
    const name = tableNameFor(migration, host);
    const past = history.find(({ layout }) => layout === to)?.homes.get(host);
    return {
      host,
      name,
      residents,
      hasDiscriminator,
      past: past?.table.id === name.id ? past : undefined,
      key: [],
      fields: new Map(),
      columns: new Map(),
      rules: [],
      unenforced: [],
      substitutes: [],
      ormDefaults: new Map(),
    };
  });

  const isUsed = sketches.some(({ hasDiscriminator }) => hasDiscriminator);
  const discriminator = isOwn || isUsed ? (existing ?? newDiscriminator(migration)) : undefined;
  const types = new TypeSql(discriminator, engine.dialect, { portable: true });
  const scope = (models: readonly Model[]): string => {
    const column = engine.dialect.name(present(discriminator).column);
    const members = distinct(models.flatMap(familyOf)).filter((model) => model.abstract !== true);
    return types.definitionTest(column, members);
  };
  // Content type ids differ between databases, and a flush renumbers them.
  const mayTestType = discriminator && !discriminator.contentTypes && mayAddColumnsToRules(migration);
  return { layout: to, sketches, discriminator, conditions, history, scope: mayTestType ? scope : undefined };
}

function newDiscriminator({ hierarchy, namer }: Migration): Discriminator {
  const taken = hierarchy.models
    .flatMap(({ fields }) => fields)
    .concat(hierarchy.key)
    .flatMap(({ name, column }) => [name, column.name.toLowerCase()]);
  const column = freeName(taken.includes('type') ? 'model_type' : 'type', namer.limit, (name) => taken.includes(name));
  return { column, added: true, open: false };
}

function tableNameFor(
  { hierarchy, schema, namer, refusals }: Migration,
  model: Model,
): Pick<Table, 'id' | 'schema' | 'name'> {
  const id = namer.spellTable(model.tableId);
  const neighbour = hierarchy.storage.homes.get(model)?.table ?? present(tablesOf(hierarchy.storage)[0]);
  // An id names its schema unless that is the default one.
  const inDefault = schema.catalog.tables.find((table) => table.id === table.name);
  const named = schema.catalog.tables.find(
    (table) => table.schema !== undefined && table.id !== table.name && id.startsWith(`${table.schema}.`),
  );
  const place = neighbour.id === id ? neighbour : (named ?? inDefault ?? neighbour);
  const table = {
    id,
    schema: place.schema,
    name: place.id === place.name ? id : id.slice(place.id.length - place.name.length),
  };
  if (namer.take(table, table.name) !== table.name) {
    refusals.add(
      `${model.label} needs the table ${id}, but that name is taken or too long. Give it another \`table\` in the config.`,
    );
  }
  return table;
}
