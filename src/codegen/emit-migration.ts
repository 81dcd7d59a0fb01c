import type { Writable } from 'node:stream';
import { withTarget } from '../discovery/target.js';
import { DEFAULT_LOCK_TIMEOUT } from '../engines/connect.js';
import { withOutput } from '../formats/output.js';
import { headingOf, refuseOverlaps } from '../migrate/emit-layout.js';
import { type LayoutOptions, withProcedures } from '../migrate/plan-layout.js';
import type { Plan } from '../migrate/plan.js';
import { planRoundTrip } from '../migrate/round-trip.js';
import { PolyError } from '../model/errors.js';
import { computedDefaultWarnings, driftNotes } from './django/drift.js';
import { appliedMigrations, sharedDefaults, stateFromHistory, stateFromProject } from './django/project.js';
import { djangoMigration, sequelizeMigration } from './migration-files.js';
import type { OrmName } from './orms.js';

export interface EmitOptions extends LayoutOptions {
  readonly orm: OrmName;
  readonly output: string | Writable;
  /** The command that runs manage.py, in a project whose models are written for the new layout. */
  readonly fromDjango?: string;
}

/** Writes a migration for an ORM's own tool, with both directions. It only reads the database. */
export function emitMigration(options: EmitOptions): Promise<{ plans: Plan[]; warnings: string[] }> {
  const { fromDjango, to } = options;
  return withTarget(options, async (engine, config, url) => {
    const ormDefaults = fromDjango !== undefined && to === 'sti' ? sharedDefaults(fromDjango) : undefined;
    const { schema, plans, trip, applied } = await withProcedures(
      { engine, config, options, ormDefaults, portable: true },
      async (schema, all) => {
        const procedures = all.filter(({ plan }) => plan.changes);
        if (procedures.length === 0)
          throw new PolyError('refused', `The layout is ${to} already, so there is no migration to write.`, {
            hint: 'Emit it from a database that has yet to be migrated.',
          });
        if (procedures.length > 1 && engine.ddl.journal)
          throw new PolyError('refused', 'This database could not undo one hierarchy when the next fails.', {
            hint: 'Emit a migration for each.',
          });
        refuseOverlaps(procedures);
        return {
          schema,
          plans: procedures.map(({ plan }) => plan),
          trip: await planRoundTrip(
            { engine, schema, procedures },
            config,
            options.lockTimeout ?? DEFAULT_LOCK_TIMEOUT,
          ),
          applied: options.orm === 'django' ? await appliedMigrations(engine, schema) : undefined,
        };
      },
    );
    const state =
      applied &&
      (fromDjango === undefined
        ? stateFromHistory(schema, plans, applied)
        : stateFromProject(fromDjango, plans, applied));
    const file = { ...trip, title: plans.map(headingOf).join('; '), vendor: engine.ddl.deployment.vendor };
    await withOutput(options.output, url, (write) =>
      write(state ? djangoMigration(file, state) : sequelizeMigration(file)),
    );
    return {
      plans: plans.map((plan) => ({
        ...plan,
        notes: [...plan.notes, ...driftNotes(plan, trip.future, state?.declared ?? {}, engine.ddl)],
      })),
      warnings: [
        ...trip.warnings,
        ...(state?.warnings ?? []),
        ...plans.flatMap((plan) => computedDefaultWarnings(plan, trip.future, ormDefaults ?? [])),
      ],
    };
  });
}
