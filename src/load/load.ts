import type { Config } from '../discovery/config.js';
import { discover } from '../discovery/discover.js';
import { type Target, withTarget } from '../discovery/target.js';
import { withTransaction } from '../engines/connect.js';
import type { Engine } from '../engines/engine.js';
import { distinct, sum } from '../model/collections.js';
import { tablesUsedBy } from '../model/lineage.js';
import { byText } from '../model/wording.js';
import { markChanges } from './changes.js';
import { supplyContentTypes } from './content-types.js';
import { matchingRules, notesIn } from './headers.js';
import { type Input, type OpenInput, withInputs } from './inputs.js';
import { Intake } from './intake.js';
import type { ConflictMode, Loading } from './loading.js';
import { Problems } from './problems.js';
import { resolve } from './resolve.js';
import type { Stage } from './stage.js';
import { writeObjects } from './write.js';

export interface LoadOptions extends Target {
  readonly inputs: readonly Input[];
  /** The default is `update`. */
  readonly onConflict?: ConflictMode;
  /** Do all of it, and then roll back. */
  readonly dryRun?: boolean;
}

export interface LoadCounts {
  readonly inserted: number;
  readonly updated: number;
  readonly unchanged: number;
  /** Matched, and left as they were without being compared. */
  readonly skipped: number;
  /** Of all those, how many have another id here than their record gave. */
  readonly renumbered: number;
}

export interface LoadResult extends LoadCounts {
  readonly dryRun: boolean;
  readonly models: Readonly<Record<string, LoadCounts>>;
  readonly warnings: readonly string[];
}

/** Loads fixtures in one transaction: all of their objects, or none. */
export async function load(options: LoadOptions): Promise<LoadResult> {
  const { lockTimeout, dryRun: discard } = options;
  return withTarget(options, (engine, config) =>
    withTransaction(engine, { purpose: 'write', lockTimeout, discard, outcome: 'Nothing was loaded.' }, () =>
      withInputs(options.inputs, (inputs) => loadInputs(engine, config, inputs, options)),
    ),
  );
}

async function loadInputs(
  engine: Engine,
  config: Config,
  inputs: readonly OpenInput[],
  options: LoadOptions,
): Promise<LoadResult> {
  const { onConflict = 'update', dryRun = false } = options;
  const schema = await discover(engine, config, notesIn(inputs));
  const problems = new Problems(inputs.map(({ name }) => name));
  const rules = matchingRules(inputs, schema, problems);
  const loading: Loading = {
    engine,
    schema,
    onConflict,
    problems,
    ...rules,
    stages: new Map(),
    moved: new Map(),
    warnings: [],
  };

  const intake = new Intake(loading);
  for (const [file, { records }] of inputs.entries()) for await (const batch of records) await intake.take(file, batch);
  await intake.flush();
  await supplyContentTypes(loading, intake);
  const stages = [...loading.stages.values()].sort(byText(({ model }) => model.label));
  for (const table of stages.flatMap(({ tables }) => tables)) await engine.bulk.analyze(table.name);

  // From here on, a concurrent insert could take an id or a natural key that was just found to be free.
  await engine.lock(tablesUsedBy(distinct(stages.map(({ model }) => model.hierarchy))), 'write');
  await resolve(loading);
  problems.throwAny();
  for (const stage of stages) if (stage.hasMatches && onConflict === 'update') await markChanges(loading, stage);
  const tables = await writeObjects(loading, intake.count);
  for (const sql of engine.dialect.checkDeferred) await engine.run(sql);

  const counts = new Map<string, LoadCounts>();
  for (const stage of stages) counts.set(stage.model.label, await countsOf(loading, stage));
  // A rollback does not move a sequence back, so this comes last.
  const advances = dryRun
    ? []
    : tables.flatMap((table) => table.columns.flatMap((column) => engine.dialect.advanceCounter(table, column) ?? []));
  for (const sql of advances) await engine.run(sql);

  const total = (name: keyof LoadCounts): number => sum([...counts.values()].map((count) => count[name]));
  const guesses = stages.flatMap(({ model }) =>
    model.valueIsGuessed
      ? `No row showed what ${model.hierarchy.storage.discriminator?.column ?? ''} holds for ${model.label}, so poly wrote "${model.value ?? ''}". If that is wrong, give its \`value\` in the config.`
      : [],
  );
  return {
    dryRun,
    inserted: total('inserted'),
    updated: total('updated'),
    unchanged: total('unchanged'),
    skipped: total('skipped'),
    renumbered: total('renumbered'),
    models: Object.fromEntries(counts),
    warnings: [...loading.warnings, ...guesses],
  };
}

async function countsOf({ engine, onConflict }: Loading, { table, model, hasGiven }: Stage): Promise<LoadCounts> {
  const moved = hasGiven ? `count(CASE WHEN given <> ${model.hierarchy.key[0]?.slot ?? ''} THEN 1 END)` : '0';
  const [row = []] = await engine.query(`SELECT count(*), count(state), count(changed), ${moved} FROM ${table.sql}`);
  const [all = 0, matched = 0, updated = 0, renumbered = 0] = row.map(Number);
  const left = matched - updated;
  return {
    inserted: all - matched,
    updated,
    unchanged: onConflict === 'update' ? left : 0,
    skipped: onConflict === 'update' ? 0 : left,
    renumbered,
  };
}
