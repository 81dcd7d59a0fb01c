import type { Engine } from '../engines/engine.js';
import { present } from '../model/collections.js';
import { familyOf } from '../model/lineage.js';
import type { Model, Schema } from '../model/model.js';
import type { Catalog, Table } from '../model/table.js';
import { byText, didYouMean } from '../model/wording.js';
import type { Building } from './building.js';
import { findConditions } from './conditions.js';
import { type Config, configError } from './config.js';
import { checkDiscriminator, checkFieldNames, checkJoinTables, checkStorable, checkValue } from './config-checks.js';
import type { Hints } from './declaration.js';
import { applyConfig, applyRecord, attachHints, finishConfig } from './declared.js';
import { findDiscriminator } from './discriminators.js';
import { labelDjangoTables, readContentTypes } from './django.js';
import { type Draft, type Survey, addDraft } from './draft.js';
import { applyDefaults, applyTypes } from './field-settings.js';
import { findGenericReferences } from './generic-references.js';
import { buildHierarchy } from './hierarchies.js';
import { linkInheritedTables, loosenInheritedReferences } from './inherited-tables.js';
import { takeJoinTables } from './join-tables.js';
import { connectTables } from './joined-tables.js';
import { linkJoinedTables } from './keyed-tables.js';
import { type LayoutRecords, readLayoutRecords } from './layout-records.js';
import { findManyToMany } from './many-to-many.js';
import { findMigrationHistory } from './migration-history.js';
import { findNaturalKeys } from './natural-keys.js';
import { nestJoinedTables } from './nested-tables.js';
import { detectOrm, isBookkeeping } from './orm.js';
import { linkOwnKeyedTables } from './own-keys.js';
import { inferOwners } from './owners.js';
import { withoutContradictedOwners } from './reconstruction/contradicted-owners.js';
import { withReconstructedRecords } from './reconstruction/records.js';
import { findRecordedRules } from './recorded-rules.js';
import { noteKeysAndLists } from './noted-conventions.js';
import { findReferences, inferReferences } from './references.js';
import { followRenames, noteRenames } from './renamed-models.js';
import { separateSecondParents } from './second-parents.js';
import { withShardKeys } from './shards.js';
import { withSplitsJoined } from './splits.js';
import { findTimeStorage } from './time-storage.js';

export interface Discovery extends Schema {
  /** As it applies to this database. */
  readonly config: Config;
  readonly records: LayoutRecords;
  /** The tables as they are, with split references in their several columns. */
  readonly stored: Catalog;
  /** The label of each content type, by id. */
  readonly contentTypeLabels: ReadonlyMap<string, string>;
}

export interface DiscoveryOptions {
  readonly hints?: Hints;
  /** Join tables are models like any other, and there are no many-to-many fields. */
  readonly linksAreModels?: boolean;
  /** False leaves all the columns of a single table to its root, unless somebody said otherwise. */
  readonly infersOwners?: boolean;
}

/** Reads the catalog, and then the models from it: by the config, the migration records, and conventions, in that order. */
export async function discover(engine: Engine, given: Config, options: DiscoveryOptions = {}): Promise<Discovery> {
  const stored = await withShardKeys(engine, await engine.readCatalog());
  const sources = { engine, catalog: stored, config: given, hints: options.hints ?? [] };
  const written = await withReconstructedRecords(await readLayoutRecords(engine, stored), sources);
  const catalog = withSplitsJoined(stored, written.splits);
  const config = given.within?.(catalog) ?? given;
  const survey = await startSurvey(engine, config, catalog);
  labelDjangoTables(survey);
  const records = await applyRecords(survey, written);
  const { roots, joinTables } = await draftModels(survey, options);
  const { hierarchies, models } = await buildModels(survey, records, roots, joinTables, catalog);
  const moved = records.hierarchies.flatMap(({ current }) => current.joins.map(({ field }) => field));
  for (const draft of survey.drafts) checkJoinTables(survey, draft, stored, moved);
  if (survey.problems.length > 0) throw configError(config.file, survey.problems);

  const contentTypes = models.find(({ tableId }) => tableId === survey.contentTypes?.table.id);
  return {
    config,
    orm: survey.orm,
    catalog,
    hierarchies,
    models,
    contentTypes,
    records,
    stored,
    contentTypeLabels: survey.contentTypes?.labels ?? new Map(),
  };
}

/** Brings back the models of the migrated hierarchies, and gives their records as they apply now. */
async function applyRecords(survey: Survey, written: LayoutRecords): Promise<LayoutRecords> {
  const { records, renames } = await followRenames(survey, written);
  const hierarchies = [];
  for (const record of records.hierarchies) hierarchies.push(await withoutContradictedOwners(survey, record));
  for (const record of hierarchies) applyRecord(survey, record);
  noteRenames(survey, renames);
  return { ...records, hierarchies };
}

/** Works out which models there are, and which extends which. */
async function draftModels(
  survey: Survey,
  { hints = [], linksAreModels = false, infersOwners = true }: DiscoveryOptions,
): Promise<{ roots: Draft[]; joinTables: Table[] }> {
  applyConfig(survey);
  attachHints(survey, hints);
  await nestJoinedTables(survey);
  await linkJoinedTables(survey);
  await linkOwnKeyedTables(survey);
  separateSecondParents(survey);
  const joinTables = linksAreModels ? [] : takeJoinTables(survey);
  const roots = (): Draft[] =>
    survey.drafts.filter((draft) => !draft.parent && familyOf(draft).some(({ table }) => table));
  for (const root of roots()) connectTables(survey, root);
  for (const root of survey.problems.length === 0 ? roots() : []) {
    await findConditions(survey, root);
    if (!root.hasConditions && !root.hasForeignTypes) await findDiscriminator(survey, root, hints);
  }
  await linkInheritedTables(survey);
  finishConfig(survey);
  for (const root of infersOwners ? roots() : []) await inferOwners(survey, root);
  for (const draft of survey.drafts) {
    checkStorable(survey, draft);
    checkValue(survey, draft);
    checkDiscriminator(survey, draft);
  }
  return { roots: roots().sort(byText(({ label }) => label)), joinTables };
}

/** Makes the models, and gives them their fields, references and natural keys. */
async function buildModels(
  survey: Survey,
  records: LayoutRecords,
  roots: readonly Draft[],
  joinTables: readonly Table[],
  catalog: Catalog,
): Promise<Pick<Schema, 'hierarchies' | 'models'>> {
  const drafts = new Map<Model, Draft>();
  const numbering = { models: 0, fields: 0 };
  const hierarchies = roots.map((root) => buildHierarchy(survey, root, numbering, drafts));
  const models = hierarchies.flatMap((hierarchy) => hierarchy.models);
  const building: Building = { ...survey, models, draftOf: (model) => present(drafts.get(model)) };
  const rememberedJoins = records.hierarchies.flatMap(({ current }) => current.joins);
  applyTypes(building);
  await findTimeStorage(building, catalog);
  await findMigrationHistory(building);
  findReferences(building);
  hierarchies.forEach(loosenInheritedReferences);
  findGenericReferences(building);
  inferReferences(building);
  findManyToMany(building, joinTables, rememberedJoins);
  findNaturalKeys(building, hierarchies);
  for (const model of models) noteKeysAndLists(building, model);
  applyDefaults(building);
  for (const hierarchy of hierarchies) findRecordedRules(building, hierarchy);
  for (const model of models) checkFieldNames(building, model);
  return { hierarchies, models };
}

async function startSurvey(engine: Engine, config: Config, catalog: Catalog): Promise<Survey> {
  const { schemas, file } = config;
  const wanted = catalog.tables.filter(({ schema }) => schema === undefined || (schemas?.includes(schema) ?? true));
  const tables = wanted.filter((table) => !isBookkeeping(table));
  const survey: Survey = {
    engine,
    config,
    orm: config.orm ?? detectOrm({ ...catalog, tables: wanted }),
    contentTypes: await readContentTypes(engine, tables),
    drafts: [],
    problems: [],
  };
  for (const table of tables) addDraft(survey, table.id, table);
  const known = catalog.tables.flatMap(({ schema }) => schema ?? []);
  for (const name of known.length > 0 ? (schemas ?? []).filter((schema) => !known.includes(schema)) : []) {
    survey.problems.push({
      file,
      line: config.lineOf(['schemas']),
      message: `schemas: there are no tables in "${name}".${didYouMean(name, known)}`,
    });
  }
  return survey;
}
