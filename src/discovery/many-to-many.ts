import { groupBy, present, sole } from '../model/collections.js';
import { matchLabel } from '../model/labels.js';
import { familyOf, fieldsAndListsOf, isA } from '../model/lineage.js';
import type { JoinTable, ManyToMany, Model } from '../model/model.js';
import { freeName, stemOf } from '../model/names.js';
import { type ForeignKey, type Table, foreignKeyOn, foreignKeysOf } from '../model/table.js';
import { type Building, declaredModel, open } from './building.js';
import type { Placement } from './layout-records.js';
import { basisOf, targetsIn } from './references.js';

interface Link {
  readonly owner: Model;
  readonly name: string;
  readonly target: Model;
  readonly join: JoinTable;
}

export function findManyToMany(building: Building, tables: readonly Table[], remembered: Placement['joins']): void {
  const targets = targetsIn(building.models);
  const links = tables.map((table) => {
    const keys = foreignKeysOf(table).toSorted((a, b) => positionOf(table, a) - positionOf(table, b));
    const sides = keys.map((key) => ({
      key,
      column: present(key.columns[0]),
      model: present(targets(key.target, key.targetColumns[0] ?? '')).model,
    }));
    return (
      rememberedLink(building, table, sides, remembered) ??
      declaredLink(building, table, sides) ??
      conventionalLink(table, sides)
    );
  });
  let slots = 0;
  for (const group of groupBy(liftSharedLinks(links), ({ owner, name, target }) =>
    JSON.stringify([owner.label, name, target.label]),
  ).values()) {
    const { owner, name, target, join } = present(group[0]);
    const taken = familyOf(owner).flatMap((model) => fieldsAndListsOf(model).map((field) => field.name));
    const referenceTo = (model: Model, column: string): ManyToMany['reference'] => {
      const key = present(foreignKeyOn(join.table, column));
      return { model, field: present(targets(key.target, key.targetColumns[0] ?? '')).field, ...basisOf(key) };
    };
    const field: ManyToMany = {
      name: freeName(name, Infinity, (candidate) => taken.includes(candidate)),
      slot: `m${++slots}`,
      owner,
      source: referenceTo(owner, join.ownerColumn),
      reference: referenceTo(target, join.targetColumn),
      joins: group.map((link) => link.join),
    };
    open(owner).manyToMany = [...owner.manyToMany, field];
  }
}

interface Side {
  readonly key: ForeignKey;
  readonly column: string;
  readonly model: Model;
}

const positionOf = (table: Table, key: ForeignKey): number =>
  table.columns.findIndex(({ name }) => name === key.columns[0]);

function rememberedLink(
  { models }: Building,
  table: Table,
  sides: readonly Side[],
  remembered: Placement['joins'],
): Link | undefined {
  for (const entry of remembered.filter((join) => join.table === table.id)) {
    const [owner, target, joinOwner, joinTarget] = [entry.model, entry.reference, entry.owner, entry.target].map(
      (label) => sole(matchLabel(models, label)),
    );
    const leadsTo = (column: string, model: Model): boolean =>
      sides.some((side) => side.column === column && isA(model, side.model));
    if (!owner || !target || !joinOwner || !joinTarget) continue;
    if (!leadsTo(entry.ownerColumn, joinOwner) || !leadsTo(entry.targetColumn, joinTarget)) continue;
    const { ownerColumn, targetColumn } = entry;
    return {
      owner,
      name: entry.field,
      target,
      join: { table, owner: joinOwner, ownerColumn, target: joinTarget, targetColumn },
    };
  }
  return undefined;
}

function declaredLink(building: Building, table: Table, sides: readonly Side[]): Link | undefined {
  for (const owner of building.models) {
    const [name, declared] =
      Object.entries(building.draftOf(owner).declared.manyToMany ?? {}).find(([, join]) => join.table === table.id) ??
      [];
    const source = sides.find(({ column, model }) => column === declared?.column && isA(owner, model));
    const target = sides.find((side) => side !== source);
    if (name === undefined || !source || !target) continue;
    const stated = declared?.to === undefined ? undefined : declaredModel(building, owner, 'manyToMany', declared.to);
    const model = stated && isA(stated, target.model) ? stated : target.model;
    return {
      owner,
      name,
      target: model,
      join: { table, owner, ownerColumn: source.column, target: model, targetColumn: target.column },
    };
  }
  return undefined;
}

/** The side whose name starts the table's declares the field, and the rest of the table's name is the field's. */
function conventionalLink(table: Table, sides: readonly Side[]): Link {
  const prefixOf = ({ key }: Side): string | undefined => {
    const owner = table.id.startsWith(`${key.target}_`)
      ? key.target.length - (table.id.length - table.name.length)
      : undefined;
    const cuts = [...table.name.matchAll(/_|(?<=\p{Ll})\p{Lu}/gu)].map(({ index }) => index);
    const cut = owner ?? cuts.find((at) => stemOf(table.name.slice(0, at)) === stemOf(key.target.replace(/^.*\./, '')));
    return cut === undefined ? undefined : table.name.slice(0, cut);
  };
  const rank = (side: Side): number => (prefixOf(side)?.length ?? 0) + (side.column.startsWith('from_') ? 0.5 : 0);
  const [owner, target] = sides.toSorted((a, b) => rank(b) - rank(a)) as [Side, Side];
  return {
    owner: owner.model,
    name: table.name.slice(prefixOf(owner)?.length ?? 0).replace(/^_/, '') || table.name,
    target: target.model,
    join: { table, owner: owner.model, ownerColumn: owner.column, target: target.model, targetColumn: target.column },
  };
}

/** A field that every table of an abstract parent has, with the same name and target, is the parent's. */
function liftSharedLinks(links: readonly Link[]): Link[] {
  return links.map((link) => {
    const { storage } = link.owner.hierarchy;
    const isShared = (model: Model): boolean => {
      const hosts = familyOf(model).filter((member) => storage.homes.has(member));
      const hasIt = (host: Model): boolean =>
        links.some((other) => other.owner === host && other.name === link.name && other.target === link.target);
      return hosts.length > 1 && hosts.every(hasIt);
    };
    let owner = link.owner;
    for (let above = owner.parent; storage.layout === 'abstract' && above; above = above.parent)
      if (isShared(above)) owner = above;
    return { ...link, owner };
  });
}
