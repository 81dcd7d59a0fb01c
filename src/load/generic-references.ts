import { anyOf, oneOf } from '../engines/sql.js';
import { genericIdSql, genericTypesIn } from '../layouts/generic-types.js';
import { groupBy, sole } from '../model/collections.js';
import type { GenericReference } from '../model/model.js';
import { idsOf } from '../model/natural-key.js';
import { knownTargets, stagesIn } from './known-objects.js';
import type { Loading } from './loading.js';
import type { Stage } from './stage.js';

/** Makes a generic reference follow the objects that got another id than their records gave. */
export async function followGeneric(loading: Loading, stage: Stage, generic: GenericReference): Promise<void> {
  if (loading.moved.size === 0) return;
  const { engine, schema } = loading;
  const types = await genericTypesIn(
    engine,
    schema,
    generic,
    `SELECT * FROM ${stage.table.sql}`,
    knownTargets(loading),
  );
  const targets = types.flatMap(({ value, model }) => {
    const identity = idsOf(model);
    return identity ? { value, identity } : [];
  });
  for (const [hierarchy, group] of groupBy(targets, ({ identity }) => identity.model.hierarchy)) {
    const [moved, key] = [loading.moved.get(hierarchy), sole(hierarchy.key)];
    const id = key && genericIdSql(generic.id, key, engine.dialect);
    if (moved === undefined || !id) continue;
    const isMeant = group.map(
      ({ value, identity }) =>
        `(s.${generic.type.slot} = ${value} AND ${oneOf(
          'm.type',
          stagesIn(loading, identity).map(({ model }) => model.number),
        )})`,
    );
    const stored = `s.${generic.id.slot}`;
    await engine.run(
      `UPDATE ${stage.table.sql} AS s SET ${generic.id.slot} = ${id.spell('m.id', stored)} FROM ${moved} m
       WHERE ${id.formOfKey('m.given')} = ${id.formOfId(stored)} AND ${anyOf(isMeant)}`,
    );
  }
}
