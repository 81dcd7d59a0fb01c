import { nameList } from '../engines/sql-text.js';
import { columnFor } from '../layouts/columns.js';
import { present } from '../model/collections.js';
import { isA } from '../model/lineage.js';
import type { Field } from '../model/model.js';
import { freeName, shortName } from '../model/names.js';
import { type Home, tablesOf } from '../model/storage.js';
import {
  type Column,
  type ForeignKey,
  type KeyRule,
  type Rule,
  type Table,
  columnOf,
  primaryKeyOf,
  sameNames,
} from '../model/table.js';
import { counterFor } from './counters.js';
import { isStructural } from './design.js';
import { djangoName, djangoTail } from './django-names.js';
import type { Migration } from './migration.js';
import { nameIn } from './namer.js';
import { withColumns } from '../engines/rule-text.js';
import type { Drawing, Sketch } from './sketch.js';

/** Gives a new table its primary key, its link to its parent's table, and its discriminator. */
export function drawKey(migration: Migration, drawing: Drawing, sketch: Sketch): void {
  const { storage, key } = migration.hierarchy;
  const parent =
    drawing.layout === 'abstract'
      ? undefined
      : drawing.sketches.findLast(({ host }) => host !== sketch.host && isA(sketch.host, host));
  const isAlike = storage.layout !== 'abstract' && drawing.layout !== 'abstract';
  // The table as it is now comes before the table as it was.
  const model = (isAlike ? storage.homes.get(sketch.host) : undefined) ?? earlierHome(drawing, sketch);

  const columns = key.map((field) =>
    parent
      ? linkColumn(migration, drawing, field, { sketch, parent }, model)
      : keyColumn(migration, drawing, field, sketch),
  );
  sketch.key = columns.map(({ name }) => name);
  for (const column of columns) sketch.columns.set(column.name, column);

  sketch.rules.push(...keyRules(migration, sketch, model, { isChild: parent !== undefined }));
  if (parent) sketch.rules.push(...linkKeys(migration, drawing, sketch, parent, model));
  if (sketch.hasDiscriminator) drawDiscriminator(migration, drawing, sketch);
}

/** The primary key. A child that had one of its own gets it back, along with the rules on its link. */
function keyRules(
  { hierarchy }: Migration,
  sketch: Sketch,
  model: Home | undefined,
  { isChild }: { isChild: boolean },
): Rule[] {
  const plain: KeyRule = { kind: 'primary', columns: sketch.key, body: nameList(sketch.key) };
  if (isChild && model && !sameNames(primaryKeyOf(model.table), model.key)) {
    const remaining = [...model.key, ...model.columns.values()];
    if (!primaryKeyOf(model.table).every((column) => remaining.includes(column))) return [plain];
    return model.table.rules.filter(
      (rule) =>
        rule.kind === 'primary' ||
        (rule.kind !== 'foreign' && isStructural(rule, model, { ...hierarchy.storage, layout: 'mti' })),
    );
  }
  const source =
    model ?? present([...hierarchy.storage.homes.values()].find(({ table }) => primaryKeyOf(table).length > 0));
  const primary = source.table.rules.find((rule): rule is KeyRule => rule.kind === 'primary');
  // Among tables that inherit, some had none.
  if (!primary) return [];
  const renamed = withColumns(primary, new Map(source.key.map((name, at) => [name, present(sketch.key[at])])));
  const name = primary.name && nameIn(sketch.name, source.table, primary.name);
  return [model ? renamed : { ...(isChild ? plain : renamed), name, comment: undefined }];
}

/** The root's key is the same in both joined layouts, so the newer of the two will do. */
function earlierHome({ layout, history }: Drawing, { host, past }: Sketch): Home | undefined {
  return layout === 'abstract' || host.parent
    ? past
    : history.find((storage) => storage.layout !== 'abstract')?.homes.get(host);
}

function keyColumn(migration: Migration, drawing: Drawing, field: Field, sketch: Sketch): Column {
  const { storage, root } = migration.hierarchy;
  if (storage.layout !== 'abstract' && drawing.layout !== 'abstract')
    return present(columnFor(present(storage.homes.get(root)), field));
  const earlier = earlierHome(drawing, sketch);
  const past = earlier && columnFor(earlier, field);
  const current = { ...field.column, name: past?.name ?? field.column.name, notNullName: past?.notNullName };
  // Separate tables may have had narrower keys than the one that they were merged into.
  const narrower =
    past && hadKeyType(drawing, field)
      ? { sqlType: past.sqlType, baseType: past.baseType, type: past.type, notNull: past.notNull }
      : {};
  // An identity is not inherited.
  if (past && !past.counter && earlier.table.inherits)
    return { ...current, ...narrower, counter: undefined, default: past.default, volatile: past.volatile };
  return counterFor(migration, { ...current, ...narrower }, past, {
    isShared: drawing.sketches.length > 1 && drawing.layout === 'abstract',
  });
}

/** Whether the key still has the type that it had when the hierarchy left this layout. */
function hadKeyType({ history, layout }: Drawing, field: Field): boolean {
  const homes = [...(history.find((past) => past.layout === layout)?.homes ?? [])];
  return homes.some(
    ([host, home]) =>
      (layout === 'abstract' || !host.parent) && columnFor(home, field)?.sqlType === field.column.sqlType,
  );
}

function linkColumn(
  { schema, hierarchy, namer, record }: Migration,
  drawing: Drawing,
  field: Field,
  { sketch: { host }, parent }: { sketch: Sketch; parent: Sketch },
  model: Home | undefined,
): Column {
  const { sqlType, baseType, type, collation } = field.column;
  const known = model && columnFor(model, field);
  const isCurrent = model !== undefined && tablesOf(hierarchy.storage).includes(model.table);
  if (known && (isCurrent || hadKeyType(drawing, field))) return known;
  const conventional =
    schema.orm === 'django' && hierarchy.key.length === 1
      ? `${shortName(parent.host.label)}_ptr_id`
      : field.column.name;
  const stated = host.ownKey?.link ?? record?.models.find(({ label }) => label === host.label)?.elsewhere?.link;
  return {
    name: known?.name ?? stated ?? freeName(conventional, namer.limit, () => false),
    sqlType,
    baseType,
    type,
    collation,
    notNull: true,
  };
}

function linkKeys(
  { schema, hierarchy, namer, engine }: Migration,
  drawing: Drawing,
  sketch: Sketch,
  parent: Sketch,
  model: Home | undefined,
): ForeignKey[] {
  const earlier = [hierarchy.storage, ...drawing.history].find(
    ({ homes }) => model && [...homes.values()].includes(model),
  );
  if (model && earlier) {
    // Some frameworks link every table to the root's, and some links have no constraint at all.
    return model.table.rules.flatMap((rule) => {
      if (rule.kind !== 'foreign' || !isStructural(rule, model, earlier)) return [];
      const target = drawing.sketches.find(({ name }) => name.id === rule.target) ?? parent;
      const targetColumns = rule.columns.map((column) => present(target.key[model.key.indexOf(column)]));
      return { ...rule, target: target.name.id, targetColumns };
    });
  }
  const link = {
    kind: 'foreign',
    columns: sketch.key,
    body: nameList(sketch.key),
    target: parent.name.id,
    targetColumns: parent.key,
  } as const;
  const isNamed = engine.ddl.altersForeignKeys;
  if (schema.orm === 'django') {
    const name = djangoName(
      sketch.name.name,
      sketch.key,
      `_fk_${parent.name.name}_${parent.key.join('_')}`,
      namer.limit,
    );
    return [{ ...link, name: isNamed ? name : undefined, tail: djangoTail(engine.dialect) }];
  }
  // Deleting an object's one row deleted all of it, and still should.
  return [
    {
      ...link,
      name: isNamed ? `${sketch.name.name}_${sketch.key.join('_')}_fkey` : undefined,
      tail: 'ON DELETE CASCADE',
    },
  ];
}

/** A column for the names of types, or for their ids in a table of content types, with its foreign key. */
export function typeColumnFor(
  { engine }: Migration,
  table: Pick<Table, 'name'>,
  { name, notNull }: Pick<Column, 'name' | 'notNull'>,
  contentTypes: Table | undefined,
): { column: Column; link?: ForeignKey } {
  const id = contentTypes && columnOf(contentTypes, 'id');
  if (!id) {
    const sqlType = 'varchar(255)';
    return { column: { name, sqlType, baseType: sqlType, type: { kind: 'text', maxLength: 255 }, notNull } };
  }
  return {
    column: { name, sqlType: id.sqlType, baseType: id.baseType, type: id.type, notNull },
    link: {
      ...{ kind: 'foreign', name: `${table.name}_${name}_fkey`, columns: [name], body: nameList([name]) },
      ...{ target: contentTypes.id, targetColumns: ['id'], tail: djangoTail(engine.dialect) },
    },
  };
}

function drawDiscriminator(migration: Migration, drawing: Drawing, sketch: Sketch): void {
  const { column: name } = present(drawing.discriminator);
  const holders = [migration.hierarchy.storage, ...drawing.history].flatMap(({ homes }) =>
    [...homes.values()].filter((home) => home.hasDiscriminator),
  );
  const tables: Table[] = holders.map(({ table }) => table);
  const known = migration.hierarchy.storage.discriminator && tables.map((table) => columnOf(table, name)).find(Boolean);
  if (known) {
    sketch.columns.set(name, { ...known, notNullName: sketch.past && columnOf(sketch.past.table, name)?.notNullName });
    return;
  }
  const { contentTypes } = present(drawing.discriminator);
  const notNull = !contentTypes && sketch.residents.every(({ value }) => value !== null);
  const { column, link } = typeColumnFor(migration, sketch.name, { name, notNull }, contentTypes);
  sketch.columns.set(name, column);
  if (link) sketch.rules.push(link);
  sketch.rules.push({
    kind: 'index',
    name: `${sketch.name.name}_${name}_idx`,
    unique: false,
    columns: [name],
    body: nameList([name]),
  });
}
