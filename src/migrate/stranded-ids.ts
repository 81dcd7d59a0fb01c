import { genericIdSql, genericTypesIn } from '../layouts/generic-types.js';
import type { Fault } from '../layouts/layout.js';
import { readSharedIds, storedTargets } from '../layouts/targets.js';
import { distinct, present } from '../model/collections.js';
import { hasUnknownCodes, unexplainedIds } from '../model/generic.js';
import { genericOwners, rowsOfGeneric } from './generic-uses.js';
import type { Migration } from './migration.js';

/** A code that nobody explained may mean one of the objects that get a new id, and the reference could not follow. */
export function unknownCodeFaults(migration: Migration): Fault[] {
  const { schema, hierarchy, engine, to } = migration;
  const key = present(hierarchy.key[0]);
  const shared = present(readSharedIds(hierarchy, engine.dialect));
  return genericOwners(schema, hierarchy, to).flatMap((owner) =>
    owner.generic.filter(hasUnknownCodes).flatMap((generic) => {
      const id = genericIdSql(generic.id, key, engine.dialect);
      if (!id) return [];
      return {
        kind: 'ambiguous-reference',
        model: owner,
        description: `whose ${generic.id.name} is an id that several kinds of ${hierarchy.root.label} have, beside a code in ${generic.type.name}`,
        remedy: `Give each code's model under \`generic\` in the config, or say \`references: {${generic.id.name}: null}\`.`,
        select: `SELECT r.${generic.id.slot} FROM (${rowsOfGeneric(migration, owner, generic)}) r
          WHERE ${id.formOfId(`r.${generic.id.slot}`)} IN (SELECT ${id.formOfKey(key.slot)} FROM (${shared}) s)`,
      };
    }),
  );
}

/** Names what looks like a reference, but will not follow an object to its new id, since its target is unknown. */
export async function notesOnStrandedIds(migration: Migration): Promise<string[]> {
  const { schema, hierarchy, engine, to } = migration;
  const notes: string[] = [];
  for (const owner of genericOwners(schema, hierarchy, to)) {
    for (const generic of owner.generic) {
      const rows = rowsOfGeneric(migration, owner, generic);
      const { unknown } = await genericTypesIn(engine, schema, generic, rows, storedTargets(engine.dialect));
      if (unknown.length === 0) continue;
      notes.push(
        `${owner.label}.${generic.id.name} keeps its ids where ${generic.type.name} is ${unknown.slice(0, 5).join(', ')}, ` +
          'which names no model. If they should follow, name that model in the config.',
      );
    }
  }
  const strays = distinct(schema.models.flatMap(unexplainedIds)).map(({ owner, name }) => `${owner.label}.${name}`);
  if (strays.length > 0)
    notes.push(
      `The ids in ${strays.join(', ')} stay. If they are those of ${hierarchy.root.label}, say so under \`references\` in the config.`,
    );
  return notes;
}
