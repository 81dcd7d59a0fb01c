import type { Dialect } from '../engines/engine.js';
import { caseOf, unionAll } from '../engines/sql.js';
import { present } from '../model/collections.js';
import { baseOf, joinsOf, targetsOf } from '../model/lineage.js';
import type { Field, Hierarchy, ManyToMany, Model, Reference } from '../model/model.js';
import { type NaturalKeys, keyFor, naturalKeyOf, originOf, partsOf } from '../model/natural-key.js';
import { isOneOfModels, slotsOf } from './columns.js';
import { openLayout } from './open-layout.js';

/** Reads the objects that a reference may lead to: the given fields by slot, and each one's model number as `type`. */
export type TargetReader = (reference: Reference, fields: readonly Field[]) => string;

export function storedTargets(dialect: Dialect): TargetReader {
  return (reference, fields) => {
    const family = openLayout(reference.model.hierarchy, dialect).readFamily(reference.model, fields, { typed: true });
    const columns = [...slotsOf(fields), 'type'].join(', ');
    const where = reference.ownTable ? ` WHERE ${isOneOfModels('type', targetsOf(reference))}` : '';
    return `SELECT ${columns} FROM (${family}) f${where}`;
  };
}

/** Turns the number of a proxy into that of the model it is stored with. */
export function baseNumber(type: string, { models }: Hierarchy): string {
  const proxies = models.filter(({ proxy }) => proxy);
  return caseOf(
    proxies.map((model) => [`${type} = ${model.number}`, String(baseOf(model).number)]),
    type,
  );
}

/** Reads what a reference would hold for each target as `id`, with its `type` and its natural key's parts `p0`, `p1`… */
export function readNames(reference: Reference, keys: NaturalKeys, targets: TargetReader): string {
  const key = present(naturalKeyOf(reference.model, keys));
  const joins: string[] = [];
  const parts = key.flatMap((field, at) => {
    const inner = keyFor(field.reference, keys);
    if (!inner) return [`o.${field.slot}`];
    joins.push(
      ` JOIN (${readNames(originOf(present(field.reference)), keys, targets)}) n${at} ON n${at}.id = o.${field.slot}`,
    );
    return partsOf(inner, keys).map((_, part) => `n${at}.p${part}`);
  });
  const items = [
    `o.${reference.field.slot} AS id`,
    `${baseNumber('o.type', reference.model.hierarchy)} AS type`,
    ...parts.map((part, at) => `${part} AS p${at}`),
  ];
  return `SELECT ${items.join(', ')} FROM (${targets(reference, [...new Set([reference.field, ...key])])}) o${joins.join('')}`;
}

/** Reads the links from the tables that a model's objects use: `owner`, `id`, and the target table's model as `id_type`. */
export function readLinks(field: ManyToMany, model: Model, dialect: Dialect): string | undefined {
  const selects = joinsOf(field, model).map(
    ({ table, ownerColumn, targetColumn, target }) =>
      `SELECT j.${dialect.name(ownerColumn)} AS owner, j.${dialect.name(targetColumn)} AS id, ${target.number} AS id_type
       FROM ${dialect.rowsOf(table)} j`,
  );
  return selects.length > 0 ? unionAll(selects) : undefined;
}

/** The ids that more than one object of a hierarchy has. Only separate tables can have any. */
export function readSharedIds(hierarchy: Hierarchy, dialect: Dialect): string | undefined {
  const { storage, root, key } = hierarchy;
  if (storage.layout !== 'abstract' || storage.homes.size < 2) return undefined;
  const slots = slotsOf(key).join(', ');
  return `SELECT ${slots} FROM (${openLayout(hierarchy, dialect).readFamily(root, key)}) o GROUP BY ${slots} HAVING count(*) > 1`;
}
