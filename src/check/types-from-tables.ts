import type { Dialect } from '../engines/engine.js';
import { allOf, anyOf, equal, qualified } from '../engines/sql.js';
import { keyOf, slotsOf } from '../layouts/columns.js';
import type { Fault, Layout } from '../layouts/layout.js';
import { openLayout } from '../layouts/open-layout.js';
import { present } from '../model/collections.js';
import { baseOf, familyOf, isA, lineageOf } from '../model/lineage.js';
import type { Hierarchy, Model } from '../model/model.js';
import type { Home } from '../model/storage.js';
import { columnOf } from '../model/table.js';
import type { Remedy } from './repair.js';

/** Reads a hierarchy as if it had no discriminator, so that an object's tables alone give its type. */
function byTables(hierarchy: Hierarchy, dialect: Dialect): Layout {
  const { storage } = hierarchy;
  const homes = new Map([...storage.homes].map(([model, home]) => [model, { ...home, hasDiscriminator: false }]));
  return openLayout(hierarchy, dialect, { storage: { ...storage, homes } });
}

/** Where the discriminator is of no help, says why the tables are of none either. */
export function untypedSiblingRows(layout: Layout): Fault[] {
  const { hierarchy, storage, types } = layout;
  if (!storage.homes.get(hierarchy.root)?.hasDiscriminator) return [];
  const objects = layout.readFamily(hierarchy.root, hierarchy.key, { typed: true });
  const untyped = `SELECT ${slotsOf(hierarchy.key).join(', ')} FROM (${objects}) o WHERE o.type IS NULL`;
  return byTables(hierarchy, types.dialect)
    .faults()
    .filter(({ kind }) => kind === 'sibling-rows')
    .map((fault) => ({ ...fault, select: `${fault.select} INTERSECT ${untyped}` }));
}

export interface TypeRepairs {
  /** Also replace a type that contradicts the tables. */
  readonly trustsTables: boolean;
}

/** Brings discriminators and child tables into line, wherever only one reading of the rows is possible. */
export function typeRemedies(layout: Layout, options: TypeRepairs): Remedy[] {
  const hosts = [...layout.storage.homes.keys()];
  const isTyped = (host: Model): boolean => layout.partsOf(host)[0]?.hasDiscriminator === true;
  if (layout.hierarchy.key.length === 0) return [];
  return hosts
    .filter(isTyped)
    .flatMap((host) => [fillType(layout, host, options) ?? [], addEmptyRows(layout, host, options) ?? []].flat());
}

/** A condition for the rows `t` of an object's first table that end in this model's table, and are in no other. */
function endsIn(layout: Layout, host: Model): string {
  const { hierarchy, storage, types } = layout;
  if (storage.layout === 'abstract') return 'TRUE';
  const [tables, parts] = [byTables(hierarchy, types.dialect), layout.partsOf(host)];
  const same = equal(qualified('x', slotsOf(hierarchy.key)), keyOf(present(parts[0]), 't', types.dialect));
  return allOf(
    [...storage.homes]
      .filter(([, home]) => home !== parts[0])
      .map(
        ([model, home]) =>
          `${parts.includes(home) ? '' : 'NOT '}EXISTS (SELECT 1 FROM (${tables.readFamily(model, hierarchy.key)}) x WHERE ${same})`,
      ),
  );
}

function rowsOf(home: Home, condition: string, dialect: Dialect): string {
  return `SELECT ${keyOf(home, 't', dialect).join(', ')} FROM ${dialect.rowsOf(home.table)} t WHERE ${condition}`;
}

function fillType(layout: Layout, host: Model, { trustsTables }: TypeRepairs): Remedy | undefined {
  const { hierarchy, storage, types } = layout;
  const { dialect } = types;
  const { column: name, contentTypes } = present(storage.discriminator);
  const [first, last] = [present(layout.partsOf(host)[0]), layout.partsOf(host).at(-1)];
  const residents = familyOf(host).filter((model) => layout.partsOf(model).at(-1) === last);
  // Subtypes that share a table can't be told apart by it. A proxy's objects are its base's too.
  const isAlone = residents.every((model) => baseOf(model) === host);
  if (!isAlone || host.abstract === true || host.value === undefined || host.valueSource === 'guess') return undefined;

  const column = types.columnIn('t');
  const meaningless = contentTypes
    ? `NOT EXISTS (SELECT 1 FROM ${dialect.rowsOf(contentTypes)} c WHERE c.id = ${column})`
    : `coalesce(trim(${dialect.asText(column)}), '') = '' AND ${types.testNot(column, hierarchy.models)}`;
  const above = storage.layout === 'abstract' ? [] : lineageOf(host).slice(0, -1);
  // Rails reads a blank as the base class, so that is a proxy of it here.
  const ancestors = [
    ...above,
    ...above.flatMap(({ children }) => children.filter(({ proxy, value }) => proxy && value === '')),
  ];
  const isOpen = trustsTables ? types.testNot(column, residents) : anyOf([meaningless, types.test(column, ancestors)]);
  const condition = allOf([`(${isOpen})`, endsIn(layout, host)]);
  const value = dialect.cast(present(types.valueOf(host)), present(columnOf(first.table, name)));
  return {
    kind: 'type-from-tables',
    model: host,
    describe: (rows) => `set ${first.table.id}.${name} to this type in ${rows}`,
    select: rowsOf(first, condition, dialect),
    statement: dialect.update({ table: first.table, set: [[name, value]], where: condition }),
  };
}

/** A child row that would hold nothing but its key. A row with other columns can't be made up. */
function addEmptyRows(layout: Layout, host: Model, { trustsTables }: TypeRepairs): Remedy | undefined {
  const { storage, types } = layout;
  const parts = layout.partsOf(host);
  const [first, home] = [present(parts[0]), present(parts.at(-1))];
  const above = [...storage.homes].find(([, other]) => other === parts.at(-2))?.[0];
  if (trustsTables || !above || home.table.columns.length > home.key.length) return undefined;
  const residents = layout.hierarchy.models.filter(
    (model) => isA(model, host) && layout.partsOf(model).at(-1) === home,
  );
  const condition = allOf([types.test(types.columnIn('t'), residents), endsIn(layout, above)]);
  const select = rowsOf(first, condition, types.dialect);
  return {
    kind: 'empty-child-row',
    model: host,
    describe: (rows) => `add ${rows} to ${home.table.id}, which holds only keys`,
    select,
    statement: types.dialect.insert(home.table, home.key, select),
  };
}
