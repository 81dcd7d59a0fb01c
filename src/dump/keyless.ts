import type { Engine } from '../engines/engine.js';
import { genericTypesIn } from '../layouts/generic-types.js';
import { openLayout } from '../layouts/open-layout.js';
import { storedTargets } from '../layouts/targets.js';
import { distinct } from '../model/collections.js';
import { unexplainedIds } from '../model/generic.js';
import type { Field, Hierarchy, Model, Schema } from '../model/model.js';
import { type NaturalKeys, keepsIds, keyFieldsIn, originOf } from '../model/natural-key.js';

/** A load can make another such key. Any other, such as a code, is data. */
const isSurrogate = ({ type, column }: Field): boolean =>
  type.kind === 'integer' || type.kind === 'uuid' || column.volatile === true;

/** The hierarchies whose records can do without a `pk`. */
export async function withoutPks(
  engine: Engine,
  schema: Schema,
  keys: NaturalKeys,
  { pks = true, style }: { pks?: boolean; style?: string },
): Promise<Set<Hierarchy>> {
  const isSpare = (hierarchy: Hierarchy): boolean =>
    keys.has(hierarchy) &&
    (!pks || hierarchy.naturalKey?.source === 'types') &&
    hierarchy.key.every(isSurrogate) &&
    // A record has its primary key nowhere else.
    !hierarchy.key.some((field) => keyFieldsIn(hierarchy, keys).includes(field));
  const keyless = new Set(schema.hierarchies.filter(isSpare));
  if (keyless.size === 0) return keyless;
  // Where a reference gives a bare id, the target's record must have that id for the load to follow it.
  for (const model of await modelsKnownById(engine, schema, { pks })) {
    const { key } = model.hierarchy;
    keyless.delete(key[0]?.reference ? originOf(key[0].reference).model.hierarchy : model.hierarchy);
  }
  // A child's record would need its parent's natural key, where a pk does as well.
  for (const hierarchy of style === 'django' ? keyless : [])
    if (hierarchy.storage.homes.size > 1) keyless.delete(hierarchy);
  return keyless;
}

/** A warning about the columns that may hold one of the ids that are left out. */
export function keylessDoubts(models: readonly Model[], keyless: ReadonlySet<Hierarchy>): string[] {
  if ([...keyless].every(({ naturalKey }) => naturalKey?.source === 'types')) return [];
  const names = distinct(models.flatMap(unexplainedIds)).map(({ owner, name }) => `${owner.label}.${name}`);
  if (names.length === 0) return [];
  return [
    `${names.join(', ')} may refer to objects whose pk is left out, and would then point elsewhere after a load. Say so under \`references\` in the config.`,
  ];
}

async function modelsKnownById(engine: Engine, schema: Schema, { pks }: { pks: boolean }): Promise<Model[]> {
  const fields = schema.models.flatMap((model) => model.fields);
  const models = fields.flatMap(({ reference }) => (reference && keepsIds(reference) ? reference.model : []));
  const isOrdinary = ({ hierarchy }: Model): boolean => hierarchy.naturalKey?.source !== 'types';
  for (const owner of pks ? [] : schema.models) {
    for (const generic of owner.generic) {
      const rows = openLayout(owner.hierarchy, engine.dialect).readFamily(owner, [generic.type]);
      const { known, unknown } = await genericTypesIn(engine, schema, generic, rows, storedTargets(engine.dialect));
      // A name that is no model's could be any table's.
      models.push(...(unknown.length > 0 ? schema.models.filter(isOrdinary) : known.map(({ model }) => model)));
    }
  }
  return models;
}
