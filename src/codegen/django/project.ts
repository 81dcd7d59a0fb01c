import type { Discovery } from '../../discovery/discover.js';
import type { Engine } from '../../engines/engine.js';
import { askDjango } from '../../init/from-django.js';
import type { OrmDefault } from '../../migrate/migration.js';
import type { Plan } from '../../migrate/plan.js';
import { distinct, entryOf } from '../../model/collections.js';
import { PolyError } from '../../model/errors.js';
import { appOf } from '../../model/labels.js';
import { pythonText } from '../literals.js';
import { template } from '../templates.js';
import type { Declared } from './drift.js';

type Pair = readonly [app: string, name: string];

/** Where a migration stands in a project's history, and what it changes in Django's picture of the models. */
export interface ProjectState {
  readonly dependencies: readonly Pair[];
  readonly removed: readonly Pair[];
  /** Each model's app, and its CreateModel as Django writes it. */
  readonly created: readonly Pair[];
  readonly imports: readonly string[];
  /** By table, for those that the migration makes. */
  readonly declared: Readonly<Record<string, Declared>>;
  readonly warnings: readonly string[];
}

interface Answer extends Omit<ProjectState, 'dependencies' | 'warnings'> {
  readonly misfits: readonly string[];
  readonly leaves: readonly Pair[];
  readonly squashed: Readonly<Record<string, readonly Pair[]>>;
}

/** In the order in which they ran. */
export async function appliedMigrations(engine: Engine, { stored }: Discovery): Promise<Pair[]> {
  const table = stored.tables.find(({ name }) => name === 'django_migrations');
  const rows = table ? await engine.query(`SELECT app, name FROM ${engine.dialect.rowsOf(table)} ORDER BY id`) : [];
  return rows.map(([app, name]) => [String(app), String(name)]);
}

/** With no project to ask, the database still shows which migrations made the tables. */
export function stateFromHistory(schema: Discovery, plans: readonly Plan[], applied: readonly Pair[]): ProjectState {
  const involved = schema.models.filter(({ tableId }) => plans.some(({ locks }) => locks.includes(tableId)));
  const apps = new Set(['contenttypes', ...involved.map(({ label }) => appOf(label))]);
  return {
    ...{ removed: [], created: [], imports: [], declared: {} },
    dependencies: [...new Map(applied.filter(([app]) => apps.has(app)))],
    warnings: [
      'This migration changes only the tables, so makemigrations would try to change them again. Edit the models, and emit it with --from-django "python manage.py".',
    ],
  };
}

/** The defaults that a project's models write into each row of a table that proxies share. */
export const sharedDefaults = (command: string): OrmDefault[] => askDjango(command, template('shared_defaults.py'));

/** Asks a project whose models are already written for the new layout. `command` runs its manage.py. */
export function stateFromProject(command: string, plans: readonly Plan[], applied: readonly Pair[]): ProjectState {
  const request = {
    models: plans.flatMap(({ objects }) => Object.keys(objects)),
    old: plans.flatMap(({ before }) => before.map(({ table }) => table)),
    new: Object.fromEntries(plans.flatMap(({ after }) => after.map(({ table, columns }) => [table, columns]))),
    involved: plans.flatMap(({ locks }) => locks),
  };
  const script = `REQUEST = json.loads(${pythonText(JSON.stringify(request))})\n${template('project_state.py')}`;
  const { misfits, leaves, squashed, ...state } = askDjango<Answer>(command, script);
  if (misfits.length > 0)
    throw new PolyError('refused', "The project's models do not fit the new tables.", {
      problems: misfits.map((message) => ({ message })),
      hint: `Edit them first. \`poly models --orm django --to ${plans[0]?.to ?? ''}\` prints models that fit.`,
    });

  const isApplied = ([app, name]: Pair): boolean =>
    applied.some((other) => other[0] === app && other[1] === name) ||
    (entryOf(squashed, `${app}.${name}`)?.every(isApplied) ?? false);
  const pending = leaves.filter((leaf) => !isApplied(leaf));
  if (pending.length > 0)
    throw new PolyError('refused', 'This database lacks migrations that the new one would follow.', {
      problems: pending.map((leaf) => ({ message: leaf.join('.') })),
      hint: 'Apply them, or delete one that this is to replace.',
    });

  const apps = distinct([...state.removed, ...state.created].map(([app]) => app));
  const warning = `It changes models of ${apps.join(', ')}. Give each app that does not hold it an empty migration that depends on it, so that their later ones run after it.`;
  return { ...state, dependencies: leaves, warnings: apps.length > 1 ? [warning] : [] };
}
