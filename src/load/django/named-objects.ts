import { equal, qualified } from '../../engines/sql.js';
import { slotsOf } from '../../layouts/columns.js';
import { distinct, present } from '../../model/collections.js';
import { baseOf, lineageOf, ownKeysOf } from '../../model/lineage.js';
import type { Field, Hierarchy, Model } from '../../model/model.js';
import { keyOwnerOf, modelOf } from '../../model/natural-key.js';
import { joinableByName } from '../joinable.js';
import type { Loading } from '../loading.js';
import { chooseKey, isMatchedBy, matchKeysIn } from '../match-keys.js';
import type { Stage } from '../stage.js';
import type { StagedValue } from '../staged-value.js';
import { isByName } from './links.js';

const leavesOf = (value: StagedValue): string[] =>
  value.hasNames ? value.parts.flatMap(leavesOf) : [value.shape.slot];

const partFor = (parts: readonly Stage[], model: Model): Stage | undefined =>
  parts.find((part) => part.model === baseOf(model));

/**
 * With --natural-foreign a child may name its parent, whose own record goes by something else: by its pk where the
 * child has a key of its own, and by the root's key or pk where the parent is a subclass with its own natural key.
 */
export async function joinNamedParents(loading: Loading, parts: readonly Stage[]): Promise<void> {
  const { engine, keys } = loading;
  // A parent's link must be final before its children take it.
  for (const part of parts.toSorted((a, b) => lineageOf(a.model).length - lineageOf(b.model).length)) {
    const { parent, hierarchy } = baseOf(part.model);
    const owner = parent && keyOwnerOf(parent, keys);
    if (!owner || (owner === hierarchy && ownKeysOf(part.model).length === 0)) continue;
    const key = present(keys.get(owner));
    const holders = [modelOf(owner), ...key.map((field) => field.owner)].map((model) => partFor(parts, model));
    if (!holders.every((holder) => holder !== undefined)) continue;
    const tables = distinct(holders);
    const slotsIn = (field: Field): string[] => leavesOf(part.valueOf(field));
    const cells = key.flatMap((field, at) => qualified(`h${tables.indexOf(present(holders[at + 1]))}`, slotsIn(field)));
    for (const { table } of tables.slice(1)) await engine.bulk.indexForJoins?.(table.name, ['link']);
    const joined = tables.map(({ table }, at) => `${table.sql} h${at}${at > 0 ? ` ON h${at}.link = h0.link` : ''}`);
    const [name, slots] = [`${part.table.name}_parents`, key.flatMap(slotsIn)];
    await engine.run(
      `CREATE TEMPORARY TABLE ${name} AS SELECT h0.link, ${cells.join(', ')} FROM ${joined.join(' JOIN ')}`,
    );
    await engine.bulk.indexForJoins?.(name, slots);
    const where = `${isByName('s.link')} AND ${equal(qualified('r', slots), qualified('s', slots))}`;
    await part.table.update({ link: 'r.link' }, { from: `${engine.dialect.temporary(name)} r`, where });
  }
}

/** Corrects `stored_type` in the table of `objects` for those that will be matched by natural key, and not by pk. */
export async function findStoredTypes(
  loading: Loading,
  hierarchy: Hierarchy,
  parts: readonly Stage[],
  objects: string,
): Promise<void> {
  const { engine } = loading;
  const update = (type: string, from: string): Promise<void> =>
    engine.run(engine.dialect.update({ table: objects, set: [['stored_type', type]], from, where: 'k.link = s.link' }));
  const found: string[] = [];
  // References are not resolved yet.
  for (const key of matchKeysIn(loading, hierarchy).filter(
    ({ fields }) => !fields.some(({ reference }) => reference),
  )) {
    const part = partFor(parts, key.model);
    if (!part || !key.fields.every((field) => part.values.has(field))) continue;
    await chooseKey(loading, key, [part]);
    if (!key.overridesPk && part.keys.areAllGiven) continue;
    const slots = slotsOf(key.fields);
    const family = part.layout.readFamily(key.model, key.fields, { typed: true });
    const stored = await joinableByName(loading, key.model, family, slots);
    const isNamed = isMatchedBy(key, part);
    await update('NULL', `(SELECT DISTINCT s.link FROM ${part.table.sql} s WHERE ${isNamed}) k`);
    found.push(
      `(SELECT s.link, min(t.type) AS type FROM ${part.table.sql} s JOIN ${stored} t ON ${equal(qualified('t', slots), qualified('s', slots))} WHERE ${isNamed} GROUP BY s.link) k`,
    );
  }
  for (const from of found) await update('k.type', from);
}
