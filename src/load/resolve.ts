import { dependencyOrder } from '../model/dependency-order.js';
import { distinct } from '../model/collections.js';
import { ownKeyDoubt, usesContentTypes } from '../model/generic.js';
import { genericReferencesOf, ownKeysOf } from '../model/lineage.js';
import type { Field, Hierarchy } from '../model/model.js';
import { identityDependencies } from '../model/natural-key.js';
import { isSplit } from '../model/storage.js';
import { defaultFor } from './defaults.js';
import { followGeneric, warnOfStrandedIds } from './generic-references.js';
import { type Loading, report, stagesOf } from './loading.js';
import { checkLoose, genericLoose, plainLoose } from './loose-references.js';
import { matchKeysIn, warnOfDisagreements } from './match-keys.js';
import { identityOf, matchRecords, matchUnkeyed } from './matching.js';
import { isDoubtfulField, isDoubtfulPair } from './named-references.js';
import { assignIds } from './numbering.js';
import { assignOwnKeys } from './own-keys.js';
import { renameRailsTypes } from './rails-types.js';
import { readReferenceColumns } from './reference-columns.js';
import { checkReference, resolveNames, resolveReference } from './references.js';
import { settleSeenPks } from './seen-pks.js';
import type { Stage } from './stage.js';
import type { StagedValue } from './staged-value.js';

/** The references by which `matchByOwnKey` finds the objects of records that have no pk. */
const matchingOwnKeys = ({ model, keys }: Stage): Field[] =>
  keys.areAllGiven ? [] : ownKeysOf(model).filter(({ reference }) => reference);

/** Works out, in the staging tables, which object each record is and which object each reference means. */
export async function resolve(loading: Loading): Promise<void> {
  await readReferenceColumns(loading);
  await settleSeenPks(loading);
  const stages = [...loading.stages.values()];
  const hierarchies = distinct(stages.map(({ model }) => model.hierarchy));
  // A table with no key at all is identified by everything in it.
  const identifying = (hierarchy: Hierarchy): Field[] =>
    identityOf(loading, hierarchy).length > 0
      ? [...hierarchy.key, ...matchKeysIn(loading, hierarchy).flatMap(({ fields }) => fields)]
      : [...hierarchy.root.fields];
  const dependenciesOf = (hierarchy: Hierarchy): Hierarchy[] => {
    const fields = identifying(hierarchy);
    const mayMeanAnything = hierarchy.root.generic.some(({ id }) => fields.includes(id));
    return mayMeanAnything
      ? hierarchies.filter((other) => !other.root.generic.some(({ id }) => identifying(other).includes(id)))
      : identityDependencies(fields);
  };

  const withOwnKeys = (hierarchy: Hierarchy): Hierarchy[] => [
    ...dependenciesOf(hierarchy),
    ...identityDependencies(stagesOf(loading, hierarchy).flatMap(matchingOwnKeys)),
    ...(loading.lookups?.dependenciesOf(loading, hierarchy, identifying(hierarchy)) ?? []),
  ];
  // Own keys may form a cycle, and then give way.
  const order = dependencyOrder(hierarchies, withOwnKeys).flatMap((group) => dependencyOrder(group, dependenciesOf));

  const waiting = new Set(hierarchies);
  const identify = async (hierarchy: Hierarchy): Promise<void> => {
    const isReady = (own: Field): boolean => !identityDependencies([own]).some((other) => waiting.has(other));
    for (const stage of stagesOf(loading, hierarchy)) {
      const fields = distinct([...identifying(hierarchy), ...matchingOwnKeys(stage).filter(isReady)]).filter((field) =>
        stage.values.has(field),
      );
      await resolveFields(loading, stage, fields);
    }
    await matchRecords(loading, hierarchy);
    await assignIds(loading, hierarchy);
    // Ids that were just filled in are all NULL to the planner.
    for (const { keys, table } of stagesOf(loading, hierarchy))
      if (!keys.areAllGiven) await loading.engine.bulk.analyze(table.name);
    await assignOwnKeys(loading, hierarchy);
    waiting.delete(hierarchy);
  };

  // New ids must keep clear of those that generic references hold, so their types are needed first.
  const contentTypes = hierarchies.find(({ root }) => root === loading.schema.contentTypes);
  if (contentTypes) await identify(contentTypes);
  for (const stage of stages) {
    const pairs = genericReferencesOf(stage.model).filter((generic) => usesContentTypes(loading.schema, generic));
    await resolveFields(loading, stage, distinct(pairs.map(({ type }) => type)));
  }
  for (const hierarchy of order.flat()) if (hierarchy !== contentTypes) await identify(hierarchy);
  for (const stage of stages) {
    await resolveFields(loading, stage, [...stage.values.keys()]);
    for (const list of stage.lists.values()) await resolveValue(loading, list);
  }
  warnOfDisagreements(loading);
  warnOfStrandedIds(loading);
  for (const stage of stages) {
    await matchUnkeyed(loading, stage);
    for (const [field, value] of stage.values) await checkReference(loading, value, { needsType: isSplit(field) });
    for (const [field, list] of stage.lists)
      await checkReference(loading, list, { needsType: field.reference.model.hierarchy.storage.layout === 'abstract' });
    await checkRequired(loading, stage);
  }
}

async function resolveValue(loading: Loading, value: StagedValue): Promise<void> {
  await resolveReference(loading, value);
  await loading.lookups?.fill(loading, value, (stage, fields) => resolveFields(loading, stage, fields));
}

/** Passes over those that are resolved already. */
async function resolveFields(loading: Loading, stage: Stage, fields: readonly Field[]): Promise<void> {
  const open = fields.filter((field) => !stage.valueOf(field).isResolved);
  for (const field of open) {
    stage.valueOf(field).isResolved = true;
    if (await isDoubtfulField(loading, stage, field)) {
      await resolveNames(loading, stage.valueOf(field));
      continue;
    }
    for (const reference of plainLoose(field, loading.engine.dialect)) await checkLoose(loading, stage, reference);
    await resolveValue(loading, stage.valueOf(field));
  }
  for (const generic of genericReferencesOf(stage.model).filter(({ id }) => open.includes(id))) {
    if (await isDoubtfulPair(loading, stage, generic)) continue;
    for (const reference of await genericLoose(loading, generic, `SELECT * FROM ${stage.table.sql}`)) {
      await checkLoose(loading, stage, reference);
      for (const warning of ownKeyDoubt(generic, reference.origin.model)) loading.warnings.add(warning);
    }
    await followGeneric(loading, stage, generic);
    await renameRailsTypes(loading, stage, generic);
  }
}

async function checkRequired(loading: Loading, stage: Stage): Promise<void> {
  const { model, layout, table } = stage;
  // A trigger may fill in what a record leaves out. If none does, the write says so.
  if (loading.firesTriggers && layout.partsOf(model).some((home) => home.table.hasTriggers)) return;
  for (const field of stage.required) {
    const { column } = stage.valueOf(field).shape;
    const lacks = stage.lacks(field);
    const isSupplied =
      column.generated !== undefined ||
      defaultFor(loading, stage, field) !== undefined ||
      model.hierarchy.key.includes(field);
    if (lacks === undefined || isSupplied) continue;
    await report(loading, `SELECT s.file, s.line FROM ${table.sql} s WHERE s.state IS NULL AND ${lacks}`, () => ({
      model: model.label,
      field: field.name,
      message: 'is missing, and a new object needs it',
    }));
  }
}
