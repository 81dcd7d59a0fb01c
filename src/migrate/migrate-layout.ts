import type { Config } from '../discovery/config.js';
import { type Discovery, discover } from '../discovery/discover.js';
import { withTarget } from '../discovery/target.js';
import { withTransaction } from '../engines/connect.js';
import type { Engine } from '../engines/engine.js';
import { abortable } from '../engines/interruption.js';
import type { Recovery } from '../engines/rebuild.js';
import { PolyError } from '../model/errors.js';
import { findModel } from '../model/labels.js';
import type { Hierarchy } from '../model/model.js';
import type { Watched } from '../model/progress.js';
import { hasLayout } from './drawing.js';
import type { Goal } from './migration.js';
import { type LayoutOptions, chosenHierarchies, goalOf, plansFor } from './plan-layout.js';
import { type Plan, planMigration, tablesInvolved } from './plan.js';
import { outcomeAfter, recover } from './recovery.js';
import { takeStep } from './run.js';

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

export async function migrateObserved(options: MigrateOptions, observer: Observer): Promise<MigrateResult> {
  const goal = goalOf(options, { portable: false });
  return withTarget(options, async (engine, config) => {
    const recovered = await recover(engine, options, { mayFinish: true });
    const isFinished = recovered?.outcome === 'finished';
    const approved = options.confirm && (await plansFor(engine, config, options));
    const ask = async (plans: readonly Plan[]): Promise<boolean | undefined> => options.confirm?.(plans);
    if (approved && !(approved.some(({ changes }) => changes) && (await abortable(ask(approved), options.signal))))
      return { plans: approved, migrated: isFinished, ...(recovered && { recovered }) };
    const plans: Plan[] = [];
    if (engine.ddl.journal) observer.onJournal?.();
    return withTransaction(
      engine,
      { purpose: 'alter', lockTimeout: options.lockTimeout, outcome: () => outcomeAfter(engine, plans) },
      async () => {
        for (const { root } of chosenHierarchies(await discover(engine, config), options)) {
          const expected = approved?.length === 1 ? approved[0] : undefined;
          plans.push(
            await migrateOne(
              engine,
              config,
              { ...observer, onProgress: options.onProgress, model: root.label },
              goal,
              expected,
            ),
          );
        }
        return { plans, migrated: isFinished || plans.some(({ changes }) => changes), ...(recovered && { recovered }) };
      },
    );
  });
}

async function migrateOne(
  engine: Engine,
  config: Config,
  options: Observer & Watched & { model: string },
  goal: Goal,
  approved: Plan | undefined,
): Promise<Plan> {
  const read = async (): Promise<{ schema: Discovery; hierarchy: Hierarchy }> => {
    const schema = await discover(engine, config);
    return { schema, hierarchy: findModel(schema, options.model).hierarchy };
  };
  // The catalog says what to lock, and only under those locks does it stay as it is.
  let { schema, hierarchy } = await read();
  const locked = new Set<string>();
  for (;;) {
    const tables = hasLayout(hierarchy, goal.to)
      ? []
      : tablesInvolved(schema, hierarchy, goal.to).filter(({ id }) => !locked.has(id));
    if (tables.length === 0) break;
    await engine.lock(tables, 'alter');
    for (const { id } of tables) locked.add(id);
    ({ schema, hierarchy } = await read());
  }

  const { plan, steps, locks } = await planMigration(engine, schema, hierarchy, goal);
  const outline = ({ after, weaker, renumbered }: Plan): string => JSON.stringify([after, weaker, renumbered > 0]);
  if (approved && outline(approved) !== outline(plan)) {
    throw new PolyError('refused', 'The database changed after the plan was shown, and the plan with it.', {
      hint: 'Run it again to see the new plan.',
    });
  }
  // The plan rests on none of their rows.
  const further = locks.filter(({ id }) => !locked.has(id));
  if (further.length > 0) await engine.lock(further, 'alter');
  options.onPlan?.(plan);
  for (const [position, step] of steps.entries()) {
    options.onProgress?.({ task: `Migrating ${plan.hierarchy}`, unit: 'steps', done: position, total: steps.length });
    await options.onStep?.({ description: step.description, position, count: steps.length }, engine);
    await takeStep(engine, step);
  }
  return plan;
}
