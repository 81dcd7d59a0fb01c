import type { InboundKey } from '../engines/rebuild.js';
import { allOf, greatestOf, highestIn, unionAll } from '../engines/sql.js';
import { isOneOfModels } from '../layouts/columns.js';
import { openLayout } from '../layouts/open-layout.js';
import { present, sole } from '../model/collections.js';
import { familyOf } from '../model/lineage.js';
import type { Hierarchy, JoinTable, ManyToMany, Model, Reference, Schema } from '../model/model.js';
import { originOf } from '../model/natural-key.js';
import { hostOf } from '../model/storage.js';
import { type Table, foreignKeysOf } from '../model/table.js';
import type { Copies, Copy, Copying } from './copy.js';
import { arrangeJoins, hadOtherNames, holdsOwnKey, linkTarget, needsRenaming, surrogateOf } from './join-tables.js';
import { sameCount, sameRows } from './verification.js';

export interface LinkCopies extends Copies {
  readonly inbound: readonly InboundKey[];
  readonly joins: readonly JoinTable[];
}

/** The many-to-many fields whose links hold ids of the hierarchy. */
export function manyToManyInto({ schema, hierarchy }: { schema: Schema; hierarchy: Hierarchy }): ManyToMany[] {
  const holdsIds = (reference: Reference): boolean =>
    [reference, originOf(reference)].some(({ model }) => model.hierarchy === hierarchy);
  return schema.models.flatMap(({ manyToMany }) =>
    manyToMany.filter(({ source, reference }) => holdsIds(source) || holdsIds(reference)),
  );
}

/** Whether a field's join tables must be made anew, and not merely pointed at other tables. */
function isRebuilt(copying: Copying, field: ManyToMany): boolean {
  const { migration, destinations, translation } = copying;
  const ours = [field.owner, field.reference.model].filter(({ hierarchy }) => hierarchy === migration.hierarchy);
  const isSpread =
    ours.some((model) => destinations.hostsOf(model).length !== 1) ||
    (ours.length > 0 && field.joins.length > 1 && migration.hierarchy.storage.layout === 'abstract');
  const isMoved = field.joins.some((join) =>
    repointedKeys(copying, field, join).some(
      ({ before, after }) =>
        before.target !== after.target || before.targetColumns.join() !== after.targetColumns.join(),
    ),
  );
  return (
    isSpread ||
    translation.renumbers ||
    needsRenaming(copying, field) ||
    hadOtherNames(copying, field) ||
    (isMoved && !migration.engine.ddl.altersForeignKeys)
  );
}

function repointedKeys(
  { migration, destinations }: Copying,
  field: ManyToMany,
  { table, ownerColumn }: JoinTable,
): InboundKey[] {
  return foreignKeysOf(table).flatMap((before) => {
    const side = before.columns[0] === ownerColumn ? field.source : field.reference;
    const host = side.model.hierarchy === migration.hierarchy ? sole(destinations.hostsOf(side.model)) : undefined;
    return host ? { table, before, after: { ...before, ...linkTarget(destinations.homeOf(host), side) } } : [];
  });
}

export function copyLinks(copying: Copying, field: ManyToMany): LinkCopies {
  const { migration, destinations } = copying;
  checkTargets(copying, field);
  if (isRebuilt(copying, field)) return rebuild(copying, field);
  const side = (model: Model, current: Model): Model =>
    model.hierarchy !== migration.hierarchy
      ? current
      : migration.to === 'abstract'
        ? present(destinations.hostsOf(model)[0])
        : model;
  const joins = field.joins.map((join) => ({
    ...join,
    owner: side(field.owner, join.owner),
    target: side(field.reference.model, join.target),
  }));
  return { copies: [], checks: [], joins, inbound: field.joins.flatMap((join) => repointedKeys(copying, field, join)) };
}

/** A link to something that is not the field's target has no place once the target has tables of its own. */
function checkTargets({ migration, destinations }: Copying, field: ManyToMany): void {
  const { hierarchy, engine, faults, weaker, to } = migration;
  const target = field.reference.model;
  for (const { model } of [field.source, field.reference].filter(
    (side) => side.model.hierarchy === hierarchy && to !== 'abstract' && !holdsOwnKey(side),
  )) {
    const host = present(hostOf(destinations.storage, model));
    if (host !== model)
      weaker.add(`${field.owner.label}.${field.name} can link any ${host.label}, not only ${model.label}.`);
  }
  if (
    target.hierarchy !== hierarchy ||
    hierarchy.storage.layout === 'abstract' ||
    to === 'sti' ||
    holdsOwnKey(field.reference)
  )
    return;
  const { slot } = field.reference.field;
  const objects = openLayout(hierarchy, engine.dialect, migration).readFamily(hierarchy.root, hierarchy.key, {
    typed: true,
  });
  const isTarget = isOneOfModels('o.type', familyOf(target));
  for (const { table, targetColumn } of field.joins) {
    const id = `j.${engine.dialect.name(targetColumn)}`;
    faults.push({
      kind: 'wrong-target',
      model: field.owner,
      description: `of ${table.id} whose ${targetColumn} is no ${target.label}`,
      remedy: 'Delete those links.',
      select: `SELECT ${id} FROM ${engine.dialect.rowsOf(table)} j LEFT JOIN (${objects}) o ON o.${slot} = ${id}
        WHERE (${isTarget}) IS NOT TRUE${to === 'abstract' ? '' : ' AND o.type IS NOT NULL'}`,
    });
  }
}

function rebuild(copying: Copying, field: ManyToMany): LinkCopies {
  const { dialect } = copying.migration.engine;
  const asides = field.joins.map((join) => ({ ...join, table: copying.aside(join.table) }));
  const joins = arrangeJoins(copying, field, { isRenamed: needsRenaming(copying, field) });
  // Only the hierarchy's own side is divided or merged. The other keeps the tables that it has.
  const overlap = (old: Model, next: Model): boolean => old === next || old.hierarchy === copying.migration.hierarchy;
  const results = joins.map((join) => {
    const sources = field.joins.filter((old) => overlap(old.owner, join.owner) && overlap(old.target, join.target));
    const [shadow, surrogate] = [copying.shadow(join.table), surrogateOf(join)];
    const names = [...(surrogate ? [surrogate.name] : []), join.ownerColumn, join.targetColumn];
    const slots = [...(surrogate ? ['id'] : []), 'owner', 'target'];
    const expected = `SELECT ${slots.join(', ')} FROM (${linksFor(
      copying,
      field,
      join,
      asides.filter((_, at) => sources.includes(present(field.joins[at]))),
    )}) l`;
    const actual = `SELECT ${names.map((name, at) => `j.${dialect.name(name)} AS ${present(slots[at])}`).join(', ')} FROM ${dialect.rowsOf(shadow)} j`;
    const counters = sources.flatMap((old) =>
      surrogateOf(old) ? { table: old.table, column: present(surrogateOf(old)).name } : [],
    );
    const copy: Copy = {
      table: join.table,
      sources: (sources.length > 0 ? sources : field.joins).map(({ table }) => table),
      counters: new Map(surrogate ? [[surrogate.name, counters]] : []),
      splitRecord: undefined,
      fill: sources.length > 0 ? dialect.insert(shadow, names, `${expected} ORDER BY 1`) : undefined,
    };
    return { copy, checks: sources.length > 0 ? [sameRows(dialect, join.table.id, { expected, actual }, slots)] : [] };
  });
  const tablesIn = (list: readonly JoinTable[]): Table[] => list.map(({ table }) => table);
  const count = sameCount(
    dialect,
    `${field.owner.label}.${field.name}`,
    tablesIn(asides),
    tablesIn(joins).map((table) => copying.shadow(table)),
  );
  return {
    joins,
    inbound: [],
    copies: results.map(({ copy }) => copy),
    checks: [...results.flatMap(({ checks }) => checks), count],
  };
}

/** The links for one new table, as `id`, `owner` and `target`. */
function linksFor(
  { migration, translation }: Copying,
  field: ManyToMany,
  join: JoinTable,
  sources: readonly JoinTable[],
): string {
  const { hierarchy, engine, to } = migration;
  const { dialect } = engine;
  const selects = sources.map((old, position) => {
    const sides = [
      { alias: 'a', column: old.ownerColumn, reference: { ...field.source, model: old.owner }, host: join.owner },
      { alias: 'b', column: old.targetColumn, reference: { ...field.reference, model: old.target }, host: join.target },
    ].map(({ alias, column, reference, host }) => {
      const id = `j.${dialect.name(column)}`;
      const origin = originOf({ ...reference, ownTable: reference.model.hierarchy.storage.layout === 'abstract' });
      const divides = to === 'abstract' && reference.model.hierarchy === hierarchy;
      if (!hierarchy.key.includes(origin.field) || !(divides || translation.renumbers))
        return { id, join: '', conditions: [] };
      const lookup = translation.join(alias, origin, id, undefined);
      return {
        id: divides ? id : `coalesce(${alias}.new_id, ${id})`,
        join: lookup,
        conditions: divides ? [`${alias}.type = ${host.number}`] : [],
      };
    });
    const surrogate = surrogateOf(old);
    return `SELECT ${position} AS source, ${surrogate ? `j.${dialect.name(surrogate.name)}` : dialect.cast('NULL', surrogateOf(join) ?? field.source.field.column)} AS id,
      ${present(sides[0]).id} AS owner, ${present(sides[1]).id} AS target FROM ${dialect.rowsOf(old.table)} j ${sides.map((side) => side.join).join(' ')}
      WHERE ${allOf(sides.flatMap(({ conditions }) => conditions))}`;
  });
  if (sources.length < 2 || !surrogateOf(join)) return unionAll(selects);
  // Tables that counted for themselves have used the same numbers.
  const highest = greatestOf(
    sources.flatMap((old) => (surrogateOf(old) ? highestIn(dialect, old.table, present(surrogateOf(old))) : [])),
  );
  const ranked = `SELECT u.*, id IS NULL OR row_number() OVER (PARTITION BY id ORDER BY source) > 1 AS clashes FROM (${unionAll(selects)}) u`;
  return `SELECT CASE WHEN clashes THEN ${highest} + row_number() OVER (PARTITION BY clashes ORDER BY source, owner, target) ELSE id END AS id, owner, target FROM (${ranked}) r`;
}
