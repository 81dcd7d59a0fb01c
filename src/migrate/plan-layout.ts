import type { Config } from '../discovery/config.js';
import { type Discovery, discover } from '../discovery/discover.js';
import { type Target, withTarget } from '../discovery/target.js';
import { withTransaction } from '../engines/connect.js';
import type { Engine } from '../engines/engine.js';
import { dropDoubtfulReferences, mayLeadInto } from '../layouts/reference-evidence.js';
import { PolyError, checkChoice } from '../model/errors.js';
import { adviceAbout, isAboutClasses, isWeak } from '../model/inferences.js';
import { findModel } from '../model/labels.js';
import { withKeyedModels } from '../model/lineage.js';
import type { Hierarchy, Schema } from '../model/model.js';
import type { Watched } from '../model/progress.js';
import { LAYOUT_NAMES, type LayoutName } from '../model/storage.js';
import { withNotesOnOrder } from './confirmation.js';
import { type Goal, REFERENCE_MODES, type ReferenceMode } from './migration.js';
import { type Plan, type Procedure, planMigration } from './plan.js';
import { OUTCOME } from './recovery.js';

export interface LayoutOptions extends Target, Watched {
  readonly to: LayoutName;
  /** Any model of the hierarchy. It may be left out where there is only one hierarchy. */
  readonly model?: string;
  /** Every hierarchy, in one transaction where the engine has them for DDL. */
  readonly all?: boolean;
  /** The default is `split`. */
  readonly references?: ReferenceMode;
  /** With `abstract`: leave a view of all objects under the root's name. */
  readonly view?: boolean;
  /** Leave behind the values that rows have in another type's columns, and count them. */
  readonly discard?: boolean;
}

/** What poly's other jobs can ask of a migration. */
export type Extras = Pick<Goal, 'rebuild' | 'ormDefaults'>;

export function goalOf(
  { to, references = 'split', view = false, discard }: LayoutOptions,
  extras: Extras & Pick<Goal, 'portable'>,
): Goal {
  checkChoice('to', String(to), LAYOUT_NAMES);
  checkChoice('references', references, REFERENCE_MODES);
  if (view && to !== 'abstract') throw new PolyError('usage', '--view goes with --to=abstract.');
  return { to, references, view, discard, ...extras };
}

export function chosenHierarchies(schema: Schema, { model, all }: Pick<LayoutOptions, 'model' | 'all'>): Hierarchy[] {
  if (model !== undefined && all) throw new PolyError('usage', 'Name a model or give --all, not both.');
  const candidates = model === undefined ? schema.hierarchies : [findModel(schema, model).hierarchy];
  const hierarchies = candidates.filter(({ models }) => models.length > 1);
  if (hierarchies.length === 0) {
    const related = withKeyedModels(schema.models, candidates);
    const [advice] = adviceAbout(related, (inference) => isWeak(inference) && isAboutClasses(inference));
    throw new PolyError(
      'refused',
      model === undefined ? 'This database has no class hierarchy.' : `${model} has no parent and no subtypes.`,
      {
        hint: `Run \`poly inspect\` to see what poly found. ${advice ?? 'A hierarchy that the tables do not show can be declared in the config.'}`,
      },
    );
  }
  if (hierarchies.length === 1 || all) return hierarchies;
  throw new PolyError(
    'usage',
    `There are ${hierarchies.length} hierarchies: ${hierarchies.map(({ root }) => root.label).join(', ')}.`,
    { hint: 'Name one, or give --all.' },
  );
}

/** Only the way into the abstract layout, or out of it, rewrites references that have no foreign key. */
export async function discoverForMigration(engine: Engine, config: Config, options: LayoutOptions): Promise<Discovery> {
  const schema = await discover(engine, config);
  const rewritten = chosenHierarchies(schema, options).filter(({ storage }) =>
    [storage.layout, options.to].includes('abstract'),
  );
  if (rewritten.length > 0)
    await dropDoubtfulReferences(engine, schema, (reference) => mayLeadInto(reference, rewritten));
  return schema;
}

interface Planning extends Extras {
  readonly engine: Engine;
  readonly config: Config;
  readonly options: LayoutOptions;
  readonly portable: boolean;
}

/** Plans each chosen hierarchy, and lets `work` go on reading the same snapshot. */
export function withProcedures<T>(
  { engine, config, options, ...extras }: Planning,
  work: (schema: Discovery, procedures: Procedure[]) => T | Promise<T>,
): Promise<T> {
  const goal = goalOf(options, extras);
  return withTransaction(engine, { purpose: 'read', lockTimeout: options.lockTimeout, outcome: OUTCOME }, async () => {
    const schema = await discoverForMigration(engine, config, options);
    const procedures: Procedure[] = [];
    const hierarchies = chosenHierarchies(schema, options);
    for (const [done, hierarchy] of hierarchies.entries()) {
      options.onProgress?.({ task: 'Planning', unit: 'steps', done, total: hierarchies.length });
      procedures.push(await planMigration(engine, schema, hierarchy, goal));
    }
    return work(schema, procedures);
  });
}

export function plansFor(engine: Engine, config: Config, options: LayoutOptions, extras: Extras = {}): Promise<Plan[]> {
  return withProcedures({ engine, config, options, ...extras, portable: false }, (_, all) =>
    withNotesOnOrder(all.map(({ plan }) => plan)),
  );
}

/** Works out what a change of layout would do, and checks the data for it. It changes nothing. */
export function planLayout(options: LayoutOptions): Promise<Plan[]> {
  return withTarget(options, (engine, config) => plansFor(engine, config, options));
}
