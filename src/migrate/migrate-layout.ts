import type { Config } from '../discovery/config.js';
import { type Discovery, discover } from '../discovery/discover.js';
import { withTarget } from '../discovery/target.js';
import { withTransaction } from '../engines/connect.js';
import type { Engine } from '../engines/engine.js';
import { abortable } from '../engines/interruption.js';
import type { TableUse } from '../engines/locks.js';
import type { Recovery, Step } from '../engines/rebuild.js';
import { findModel } from '../model/labels.js';
import { expectSameHierarchies, expectSamePlan, predecessorsOf } from './confirmation.js';
import { type Locked, withLocks } from './locking.js';
import type { Goal } from './migration.js';
import {
  type Extras,
  type LayoutOptions,
  chosenHierarchies,
  discoverForMigration,
  goalOf,
  plansFor,
} from './plan-layout.js';
import { type Plan, type Procedure, needsMigration, planMigration } from './plan.js';
import { outcomeAfter, recover } from './recovery.js';
import { takeStep } from './run.js';
import { expectedUses, tablesInvolved } from './table-uses.js';

export interface MigrateOptions extends LayoutOptions {
  /** Sees the plans before anything is locked. Nothing is changed unless it gives true. */
  readonly confirm?: (plans: readonly Plan[]) => Promise<boolean>;
}

export interface Observer {
  /** Runs once, before the first change that would outlast a kill. Only an engine with a journal makes any. */
  readonly onJournal?: () => void;
  /** Sees each plan once its tables are locked. */
  readonly onPlan?: (plan: Plan) => void;
  /** Runs before each step, inside the transaction. */
  readonly onStep?: (
    step: { description: string; position: number; count: number },
    engine: Engine,
  ) => void | Promise<void>;
}

export interface MigrateResult {
  readonly plans: readonly Plan[];
  /** Whether any table was changed. */
  readonly migrated: boolean;
  /** On MySQL: what became of an interrupted migration that was found first. */
  readonly recovered?: Recovery;
}

/** Moves a hierarchy's objects into another layout, and verifies the copy before it drops anything. */
export function migrateLayout(options: MigrateOptions): Promise<MigrateResult> {
  return migrateObserved(options, {});
}

export async function migrateObserved(
  options: MigrateOptions,
  observer: Observer,
  extras: Extras = {},
): Promise<MigrateResult> {
  const goal = goalOf(options, { ...extras, portable: false });
  return withTarget(options, async (engine, config) => {
    const recovered = await recover(engine, options, { mayFinish: true });
    const isFinished = recovered?.outcome === 'finished';
    const approved = options.confirm && (await plansFor(engine, config, options, extras));
    const ask = async (plans: readonly Plan[]): Promise<boolean | undefined> => options.confirm?.(plans);
    if (approved && !(approved.some(({ changes }) => changes) && (await abortable(ask(approved), options.signal))))
      return { plans: approved, migrated: isFinished, ...(recovered && { recovered }) };
    const run: Run = { engine, config, options, goal, observer, approved, done: [] };
    if (engine.ddl.journal) observer.onJournal?.();
    const outcome = (): string => outcomeAfter(engine, run.done);
    await withTransaction(engine, { purpose: 'alter', lockTimeout: options.lockTimeout, outcome }, () =>
      withLocks(
        engine,
        async () => usesOfAll(run, await discover(engine, config)),
        (locked) => migrateAll(run, locked),
      ),
    );
    const plans = run.done;
    return { plans, migrated: isFinished || plans.some(({ changes }) => changes), ...(recovered && { recovered }) };
  });
}

interface Run {
  readonly engine: Engine;
  readonly config: Config;
  readonly options: MigrateOptions;
  readonly goal: Goal;
  readonly observer: Observer;
  readonly approved: readonly Plan[] | undefined;
  /** The plans that have been carried out. */
  done: Plan[];
}

function usesOfAll({ options, goal }: Run, schema: Discovery): TableUse[] {
  return chosenHierarchies(schema, options)
    .filter((hierarchy) => needsMigration(hierarchy, goal))
    .flatMap((hierarchy) => expectedUses(schema, hierarchy, goal.to));
}

async function migrateAll(run: Run, locked: Locked): Promise<void> {
  const { engine, config, options, goal, approved } = run;
  run.done = [];
  const read = (): Promise<Discovery> => locked.read(() => discoverForMigration(engine, config, options));
  const first = await read();
  await locked.require(usesOfAll(run, first));
  const labels = chosenHierarchies(first, options).map(({ root }) => root.label);
  const planIn = (schema: Discovery, label: string): Promise<Procedure> =>
    locked.read(() => planMigration(engine, schema, findModel(schema, label).hierarchy, goal));
  if (approved) {
    expectSameHierarchies(approved, labels);
    // Each plan that was shown is for the tables as they are now, before the first migration changes any.
    for (const shown of approved.slice(1)) expectSamePlan(shown, (await planIn(first, shown.hierarchy)).plan);
  }

  for (const [at, label] of labels.entries()) {
    const { schema, tables } = await lockInvolved(run, label, at === 0 ? first : await read());
    const { plan, steps, locks, uses } = await planIn(schema, label);
    const shown = approved?.[at];
    if (shown && predecessorsOf(shown, approved).length === 0) expectSamePlan(shown, plan);
    await locked.require(uses);
    // The plan rests on none of their rows.
    const further = locks.filter(({ id }) => !tables.has(id));
    if (further.length > 0) await engine.lock(further, 'alter');
    await takeSteps(run, plan, steps);
    run.done.push(plan);
  }
}

/** Locks one hierarchy's tables, on an engine that has not locked everything at the start. */
async function lockInvolved(
  { engine, config, options, goal }: Run,
  label: string,
  schema: Discovery,
): Promise<{ schema: Discovery; tables: ReadonlySet<string> }> {
  const tables = new Set<string>();
  // The catalog says what to lock, and only under those locks does it stay as it is.
  for (; ; schema = await discoverForMigration(engine, config, options)) {
    const { hierarchy } = findModel(schema, label);
    const involved = needsMigration(hierarchy, goal) ? tablesInvolved(schema, hierarchy, goal.to) : [];
    const missing = involved.filter(({ id }) => !tables.has(id));
    for (const { id } of missing) tables.add(id);
    if (missing.length === 0 || engine.locker) return { schema, tables };
    await engine.lock(missing, 'alter');
  }
}

async function takeSteps({ engine, options, observer }: Run, plan: Plan, steps: readonly Step[]): Promise<void> {
  observer.onPlan?.(plan);
  for (const [position, step] of steps.entries()) {
    options.onProgress?.({ task: `Migrating ${plan.hierarchy}`, unit: 'steps', done: position, total: steps.length });
    await observer.onStep?.({ description: step.description, position, count: steps.length }, engine);
    await takeStep(engine, step);
  }
}
