import { isDeepStrictEqual } from 'node:util';
import { PolyError } from '../model/errors.js';
import type { Plan } from './plan.js';
import { OWN_TABLES } from './table-uses.js';

/** The plans that run before this one, and replace a table that it uses or take a name that it would. */
export function predecessorsOf(plan: Plan, plans: readonly Plan[]): Plan[] {
  const used = new Set([...plan.locks, ...plan.after.map(({ table }) => table)]);
  return plans
    .slice(0, plans.indexOf(plan))
    .filter(({ before, after }) => [...before, ...after].some(({ table }) => used.has(table)));
}

export function withNotesOnOrder(plans: readonly Plan[]): Plan[] {
  return plans.map((plan) => {
    const notes = predecessorsOf(plan, plans).map(
      ({ hierarchy }) =>
        `${hierarchy} is migrated first, and changes tables that this plan uses. This migration starts from its result. To see that plan, migrate one hierarchy at a time.`,
    );
    return { ...plan, notes: [...plan.notes, ...notes] };
  });
}

const changed = (what: string): PolyError =>
  new PolyError('refused', `The database changed after the plan was shown, and ${what}.`, {
    hint: 'Run it again to see the new plan.',
  });

export function expectSameHierarchies(shown: readonly Plan[], labels: readonly string[]): void {
  const expected = shown.map(({ hierarchy }) => hierarchy);
  if (!isDeepStrictEqual(expected, labels)) throw changed(`the hierarchies are now ${labels.join(', ')}`);
}

/** Rows come and go meanwhile, and so do the notes that count them. An earlier migration may have made poly's own tables. */
const outlineOf = ({ from, changes, before, after, renumbered, locks, weaker, inferred }: Plan): unknown => ({
  ...{ from, changes, after, weaker, inferred },
  before: before.map(({ table, columns }) => ({ table, columns })),
  renumbers: renumbered > 0,
  locks: locks.filter((name) => !OWN_TABLES.includes(name)),
});

export function expectSamePlan(shown: Plan, plan: Plan): void {
  if (!isDeepStrictEqual(outlineOf(shown), outlineOf(plan))) throw changed(`the plan for ${plan.hierarchy} with it`);
}
