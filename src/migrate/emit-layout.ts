import type { Writable } from 'node:stream';
import { withTarget } from '../discovery/target.js';
import { DEFAULT_LOCK_TIMEOUT } from '../engines/connect.js';
import { comment } from '../engines/rebuild.js';
import { withOutput } from '../formats/output.js';
import { PolyError } from '../model/errors.js';
import { type LayoutOptions, withProcedures } from './plan-layout.js';
import type { Plan, Procedure } from './plan.js';

export function refuseOverlaps(procedures: readonly Procedure[]): void {
  const locks = procedures.flatMap((procedure) => procedure.locks);
  if (new Set(locks).size === locks.length) return;
  throw new PolyError(
    'refused',
    'These hierarchies have tables in common, so the second script depends on the result of the first.',
    { hint: 'Emit a script for one, run it, and then emit the next.' },
  );
}

export const headingOf = ({ hierarchy, from, to, changes }: Plan): string =>
  `poly migrate-layout: ${hierarchy} ${changes ? `from ${from} to` : 'is already'} ${to}`;

/** Writes a script that makes the change on any database with this schema, with its own checks and verification. */
export function emitLayout(options: LayoutOptions & { output: string | Writable }): Promise<Plan[]> {
  return withTarget(options, async (engine, config, url) => {
    const procedures = await withProcedures({ engine, config, options, portable: true }, (_, all) => all);
    refuseOverlaps(procedures);
    const plans = procedures.map(({ plan }) => plan);
    const locks = procedures.flatMap((procedure) => procedure.locks);
    const uses = procedures.flatMap((procedure) => procedure.uses);
    const steps = procedures.flatMap((procedure) => procedure.steps);
    const lockTimeoutSeconds = options.lockTimeout ?? DEFAULT_LOCK_TIMEOUT;
    const body = steps.length > 0 ? engine.ddl.script({ steps, locks, uses, lockTimeoutSeconds }) : '';
    const heading = plans.map((plan) => comment(headingOf(plan))).join('\n');
    await withOutput(options.output, url, (write) => write(`${heading}\n${body}`));
    return plans;
  });
}
