import { countRows } from '../check/findings.js';
import { anyOf } from '../engines/sql.js';
import { isOneOfModels } from '../layouts/columns.js';
import { genericIdSql, genericTypesIn, namesType } from '../layouts/generic-types.js';
import { distinct, groupBy } from '../model/collections.js';
import { reachesHeirs, tablesMeantBy, unexplainedIds } from '../model/generic.js';
import type { GenericReference, Model } from '../model/model.js';
import { counted } from '../model/wording.js';
import { idsOf } from '../model/natural-key.js';
import { movedWith } from './joinable.js';
import { knownTargets, stagesIn } from './known-objects.js';
import { type Loading, movedIn } from './loading.js';
import { renumberedLabels } from './named-references.js';
import type { Stage } from './stage.js';

/** Makes a generic reference follow the objects that got another id than their records gave. */
export async function followGeneric(loading: Loading, stage: Stage, generic: GenericReference): Promise<void> {
  if (loading.moved.size + loading.movedOwnKeys.size === 0) return;
  const { engine, schema } = loading;
  const { known: types, unknown } = await genericTypesIn(
    engine,
    schema,
    generic,
    `SELECT * FROM ${stage.table.sql}`,
    knownTargets(loading),
  );
  const renumbered = renumberedLabels(loading.moved);
  if (renumbered && unknown.length > 0) {
    loading.warnings.add(
      `Objects of ${renumbered} got other ids, and ${stage.model.label}.${generic.id.name} kept its own where ${generic.type.name} is ` +
        `${unknown.slice(0, 5).join(', ')}, which names no model. If it should have followed, name that model in the config.`,
    );
  }
  const targets = types.flatMap(({ value, model }) => {
    const identity = idsOf(model);
    if (!identity) return [];
    // Where objects of different types share an id, a type that has objects of its own means those.
    const isOwn = identity.model === model && loading.separateIds.has(model.hierarchy) && loading.stages.has(model);
    const meant = stagesIn(loading, identity).map((other) => other.model);
    const own = loading.stages.get(model);
    const isAmong = (models: readonly Model[]): string => isOneOfModels('m.type', models);
    const tests = [isAmong(isOwn ? tablesMeantBy(generic, model) : meant)];
    if (isOwn && own?.hasGiven && reachesHeirs(model))
      tests.push(`(${isAmong(meant)} AND NOT EXISTS (SELECT 1 FROM ${own.table.sql} p WHERE p.given = m.given))`);
    return { identity, isMeant: `(${namesType(generic, 's', value, engine.dialect)} AND ${anyOf(tests)})` };
  });
  for (const [key, group] of groupBy(targets, ({ identity }) => identity.field)) {
    const moved = movedIn(loading, key);
    const id = genericIdSql(generic.id, key, engine.dialect);
    if (moved === undefined || !id) continue;
    const stored = `s.${generic.id.slot}`;
    const where = `m.former = ${id.formOfId(stored)} AND ${anyOf(group.map(({ isMeant }) => isMeant))}`;
    const from = movedWith(moved, id.formOfKey('given'));
    const guessed = generic.isByName
      ? await countRows(engine, `SELECT 1 FROM ${stage.table.sql} s JOIN ${from} ON ${where}`)
      : 0;
    if (guessed > 0) {
      const { name } = generic.id;
      loading.warnings.add(
        `${counted(guessed, 'value')} of ${stage.model.label}.${name} followed ${key.owner.label} to its new id, since ${generic.type.name} names it. ` +
          `If the two are no generic reference, say \`references: {${name}: null}\` in the config.`,
      );
    }
    await stage.table.update({ [generic.id.slot]: id.spell('m.id', stored) }, { from, where });
  }
}

/** Where objects got other ids, names the columns that look like references, but whose targets poly does not know. */
export function warnOfStrandedIds({ moved, stages, warnings }: Loading): void {
  const renumbered = renumberedLabels(moved);
  const strays = renumbered ? distinct([...stages.keys()].flatMap(unexplainedIds)) : [];
  if (strays.length === 0) return;
  const names = strays.map(({ owner, name }) => `${owner.label}.${name}`).join(', ');
  warnings.add(
    `Objects of ${renumbered} got other ids, and ${names} kept theirs. If such a column refers to them, say so under \`references\` in the config.`,
  );
}
