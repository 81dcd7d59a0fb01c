import { type Target, withTarget } from '../discovery/target.js';
import { migrateObserved } from '../migrate/migrate-layout.js';
import { type LayoutOptions, plansFor } from '../migrate/plan-layout.js';
import type { Plan } from '../migrate/plan.js';
import { PolyError } from '../model/errors.js';
import type { Hierarchy } from '../model/model.js';

// Stale definitions are replaced by a migration to the layout that the hierarchy has.

const optionsFor = (target: Target, { root, storage }: Hierarchy): LayoutOptions => ({
  ...target,
  model: root.label,
  to: storage.layout,
});

function whatGetsWeaker(plans: readonly Plan[]): string[] {
  return plans.flatMap(({ hierarchy, weaker }) => weaker.map((sentence) => `With ${hierarchy} rebuilt: ${sentence}`));
}

/** Gives a warning for each thing that got weaker. */
export async function rebuild(target: Target, hierarchy: Hierarchy): Promise<string[]> {
  return whatGetsWeaker((await migrateObserved(optionsFor(target, hierarchy), {}, { rebuild: true })).plans);
}

/** Gives the same warnings and changes nothing, or says why it can't be done. */
export async function previewRebuild(target: Target, hierarchy: Hierarchy): Promise<string[]> {
  const options = optionsFor(target, hierarchy);
  try {
    return whatGetsWeaker(
      await withTarget(options, (engine, config) => plansFor(engine, config, options, { rebuild: true })),
    );
  } catch (error) {
    if (!(error instanceof PolyError) || !['refused', 'data'].includes(error.code)) throw error;
    const reasons = error.problems.length > 0 ? error.problems : [error];
    return reasons.map(({ message }) => `${hierarchy.root.label} can't be rebuilt yet: ${message}`);
  }
}
