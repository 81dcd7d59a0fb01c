import type { Config } from '../discovery/config.js';
import { discover } from '../discovery/discover.js';
import { type Target, withTarget } from '../discovery/target.js';
import { withTransaction } from '../engines/connect.js';
import type { Engine } from '../engines/engine.js';
import { openLayout } from '../layouts/open-layout.js';
import { dropDoubtfulReferences } from '../layouts/reference-evidence.js';
import { referralsFrom } from '../layouts/referrals.js';
import { brokenRules } from '../layouts/unenforced-rules.js';
import { distinct } from '../model/collections.js';
import { PolyError, withOutcome } from '../model/errors.js';
import { chooseModels } from '../model/labels.js';
import { tablesUsedBy } from '../model/lineage.js';
import type { Hierarchy, Schema } from '../model/model.js';
import { naturalKeysOf } from '../model/natural-key.js';
import type { Watched } from '../model/progress.js';
import { counted } from '../model/wording.js';
import { laggingCounters } from './counters.js';
import { danglingFault } from './dangling.js';
import { discardRemedies } from './discard.js';
import { type Finding, countRows, findFaults, naturalKeyFaults, unreadableRows } from './findings.js';
import { previewRebuild, rebuild } from './rebuild.js';
import type { Remedy, Repair } from './repair.js';
import { replacementOf, staleDefinitions } from './stale-definitions.js';
import { typeRemedies, untypedSiblingRows } from './types-from-tables.js';
import { unlistedTypes, warningsOfGuesses, warningsOfNewTypes } from './undeclared.js';

export interface CheckOptions extends Target, Watched {
  /** Apps and models. Each stands for its whole hierarchy. The default is all of them. */
  readonly models?: readonly string[];
  readonly exclude?: readonly string[];
  /** First make the repairs that lose nothing, in one transaction. */
  readonly fix?: boolean;
  /** Let repairs replace a type that contradicts the child tables, and not only one that is missing or too general. */
  readonly trustTables?: boolean;
  /** Let repairs clear the values that rows have in another type's columns. */
  readonly discard?: boolean;
}

export interface CheckResult {
  /** With `fix`, those that are left. */
  readonly findings: readonly Finding[];
  /** What `fix` did, or else what it would do. */
  readonly repairs: readonly Repair[];
  readonly fixed: boolean;
  readonly warnings: readonly string[];
}

/** Finds the rows that fit no object, and the objects that break a rule. Without `fix` it changes nothing. */
export async function check(options: CheckOptions = {}): Promise<CheckResult> {
  const { lockTimeout } = options;
  const look = (): Promise<CheckResult & { stale: Hierarchy[] }> =>
    withTarget(options, (engine, config) =>
      withTransaction(engine, { purpose: 'read', lockTimeout }, () => examine(engine, config, options)),
    );
  const warnings: string[] = [];
  if (!options.fix) {
    const { stale, ...result } = await look();
    for (const hierarchy of stale) warnings.push(...(await previewRebuild(options, hierarchy)));
    return { ...result, warnings: [...result.warnings, ...warnings] };
  }
  const { repairs, stale } = await withTarget(options, (engine, config) =>
    withTransaction(engine, { purpose: 'write', lockTimeout, outcome: 'Nothing was changed.' }, () =>
      repair(engine, config, options),
    ),
  );
  try {
    for (const { hierarchy, replaced } of stale) {
      warnings.push(...(await rebuild(options, hierarchy)));
      repairs.push(...replaced);
    }
    // The long part comes after the commit, so that it keeps no writer waiting.
    const left = await look();
    return { findings: left.findings, repairs, fixed: true, warnings: [...warnings, ...left.warnings] };
  } catch (error) {
    if (repairs.length === 0) throw error;
    throw withOutcome(error, `That was after the commit of ${counted(repairs.length, 'repair')}.`);
  }
}

function chosenIn(schema: Schema, options: CheckOptions): Hierarchy[] {
  const { wanted, excluded } = chooseModels(schema, options);
  return distinct(wanted.filter((model) => !excluded.has(model)).map(({ hierarchy }) => hierarchy));
}

function rowRemediesOf({ dialect }: Engine, hierarchy: Hierarchy, options: CheckOptions): Remedy[] {
  const layout = openLayout(hierarchy, dialect);
  // Which values are another type's depends on the types being right.
  return [
    ...typeRemedies(layout, { trustsTables: options.trustTables ?? false }),
    ...(options.discard ? discardRemedies(layout) : []),
  ];
}

async function repairBy(engine: Engine, remedy: Remedy): Promise<Repair[]> {
  const { kind, model, select } = remedy;
  const count = await countRows(engine, select);
  return count === 0 ? [] : [{ kind, model: model.label, count, message: remedy.describe(counted(count, 'row')) }];
}

async function examine(
  engine: Engine,
  config: Config,
  options: CheckOptions,
): Promise<CheckResult & { stale: Hierarchy[] }> {
  const schema = await discover(engine, config);
  const hierarchies = chosenIn(schema, options);
  await engine.lock(tablesUsedBy(hierarchies), 'read');
  await dropDoubtfulReferences(engine, schema, ({ owner }) => hierarchies.includes(owner.hierarchy));
  const [findings, repairs, warnings]: [Finding[], Repair[], string[]] = [[], [], []];
  warnings.push(...warningsOfGuesses(schema, hierarchies));
  for (const [done, hierarchy] of hierarchies.entries()) {
    options.onProgress?.({ task: 'Checking', unit: 'steps', done, total: hierarchies.length });
    const layout = openLayout(hierarchy, engine.dialect);
    const { referrals, warnings: unfollowed } = await referralsFrom(engine, schema, hierarchy.models);
    warnings.push(...unfollowed, ...warningsOfNewTypes(layout));
    await engine.lock(tablesUsedBy(referrals.map(({ target }) => target.hierarchy)), 'read');
    const counters = await laggingCounters(engine, hierarchy, (warning) => warnings.push(warning));
    const unreadable = await findFaults(engine, unreadableRows(layout));
    const others = await findFaults(engine, [
      ...(unreadable.length > 0 ? untypedSiblingRows(layout) : []),
      ...unlistedTypes(layout),
      ...brokenRules(layout),
      ...naturalKeysOf(hierarchy).flatMap(([owner, { fields }]) => naturalKeyFaults(owner, fields, engine.dialect)),
      ...referrals.map(danglingFault),
      ...counters,
    ]);
    const stale = staleDefinitions(schema, hierarchy);
    findings.push(...unreadable, ...others, ...stale);
    if (!options.fix) repairs.push(...stale.map(replacementOf));
    const remedies = [...(unreadable.length > 0 ? rowRemediesOf(engine, hierarchy, options) : []), ...counters];
    for (const remedy of options.fix ? [] : remedies) repairs.push(...(await repairBy(engine, remedy)));
  }
  const stale = hierarchies.filter((hierarchy) => staleDefinitions(schema, hierarchy).length > 0);
  return { findings, repairs, fixed: false, warnings, stale };
}

/** Repairs the rows, and finds the hierarchies whose tables are to be rebuilt afterwards. */
async function repair(
  engine: Engine,
  config: Config,
  options: CheckOptions,
): Promise<{ repairs: Repair[]; stale: { hierarchy: Hierarchy; replaced: Repair[] }[] }> {
  const schema = await discover(engine, config);
  const hierarchies = chosenIn(schema, options);
  const [types, counters]: [Remedy[], Remedy[]] = [[], []];
  for (const hierarchy of hierarchies) {
    for (const remedy of rowRemediesOf(engine, hierarchy, options))
      if ((await countRows(engine, remedy.select)) > 0) types.push(remedy);
    // The check that follows gives the warnings.
    counters.push(...(await laggingCounters(engine, hierarchy, () => undefined)));
  }
  await engine.lock(tablesUsedBy([...types, ...counters].map(({ model }) => model.hierarchy)), 'write');

  const repairs: Repair[] = [];
  const apply = async (remedy: Remedy): Promise<void> => {
    repairs.push(...(await repairBy(engine, remedy)));
    await engine.run(remedy.statement);
    const left = await countRows(engine, remedy.select);
    if (left === 0) return;
    throw new PolyError('data', `${remedy.model.label}: poly could not ${remedy.describe(counted(left, 'row'))}.`, {
      hint: 'A trigger or a rule on the table may have undone it.',
    });
  };
  for (const remedy of types) await apply(remedy);
  for (const sql of engine.dialect.checkDeferred) await engine.run(sql);
  // A rollback does not move a sequence back, so these come last.
  for (const remedy of counters) await apply(remedy);
  const stale = hierarchies
    .map((hierarchy) => ({ hierarchy, replaced: staleDefinitions(schema, hierarchy).map(replacementOf) }))
    .filter(({ replaced }) => replaced.length > 0);
  return { repairs, stale };
}
