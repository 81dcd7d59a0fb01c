import { Args, Flags } from '@oclif/core';
import { ORM_NAMES, type OrmName } from '../src/codegen/orms.js';
import type { Target } from '../src/discovery/target.js';
import { REFERENCE_MODES } from '../src/migrate/migration.js';
import type { LayoutOptions } from '../src/migrate/plan-layout.js';
import type { Plan } from '../src/migrate/plan.js';
import { PolyError } from '../src/model/errors.js';
import { LAYOUT_NAMES } from '../src/model/storage.js';
import { PolyCommand, print } from '../src/terminal/command.js';
import { planLines, recoveryLine } from '../src/terminal/plan-text.js';
import { canAsk, confirm } from '../src/terminal/prompt.js';
import { stderrStyle, stdoutStyle } from '../src/terminal/style.js';
import { printable } from '../src/values/printable.js';

const STOPPING = 'Stopping as soon as the tables can take writes again. Interrupt again to leave them locked.';

export default class MigrateLayout extends PolyCommand {
  static override summary = "Move a hierarchy's data to another layout, and verify the copy before dropping anything.";
  static override args = {
    model: Args.string({
      ignoreStdin: true,
      description: 'Any model of the hierarchy. Needed where there are several.',
    }),
  };
  static override flags = {
    to: Flags.option({
      options: LAYOUT_NAMES,
      exactlyOne: ['to', 'abandon'],
      summary: 'One table, a table per class joined by key, or a whole table per concrete class.',
    })(),
    all: Flags.boolean({ summary: 'Migrate every hierarchy: in one transaction, or on MySQL one by one.' }),
    references: Flags.option({
      options: REFERENCE_MODES,
      default: 'split' as const,
      summary: 'With abstract: a column for each table, or a type beside the id.',
    })(),
    view: Flags.boolean({ summary: "With abstract: leave a view of all objects under the root's name." }),
    discard: Flags.boolean({
      summary: "Leave behind the values that rows have in another type's columns, and count them.",
    }),
    abandon: Flags.boolean({
      exclusive: ['all', 'view', 'discard', 'dry-run', 'emit'],
      summary: 'On MySQL: undo a migration that was interrupted before its swap.',
    }),
    'dry-run': Flags.boolean({ summary: 'Show the plan and check the data, and change nothing.' }),
    yes: Flags.boolean({ char: 'y', summary: 'Do not ask. poly asks only on a terminal.' }),
    emit: Flags.option({
      options: ['sql', ...ORM_NAMES] as const,
      exclusive: ['dry-run'],
      summary: "Write a script for psql, mysql or sqlite3, or an ORM's migration with both directions. Change nothing.",
    })(),
    'from-django': Flags.string({
      dependsOn: ['emit'],
      helpValue: 'COMMAND',
      summary: 'With --emit django: how to run manage.py, so that the migration records your edited models too.',
    }),
    output: Flags.string({
      char: 'o',
      dependsOn: ['emit'],
      helpValue: 'FILE',
      summary: 'Write to this file instead of stdout.',
    }),
  };
  static override examples = [
    'poly migrate-layout --to=sti',
    'poly migrate-layout wagtailcore.page --to=mti --dry-run',
    'poly migrate-layout --to=abstract --emit sql -o abstract.sql',
    'poly migrate-layout --to=sti --emit sequelize -o migrations/20300101000000-sti.cjs',
    'poly migrate-layout --to=sti --emit django --from-django "python manage.py" -o estate/migrations/0002_sti.py',
  ];

  async run(): Promise<void> {
    const { args, flags } = await this.parse(MigrateLayout);
    const { to, all, references, view, discard } = flags;
    if (to === undefined) return this.#abandon(this.targetOf(flags));
    const options = { ...this.targetOf(flags), model: args.model, to, all, references, view, discard };
    const { emit, output, 'from-django': fromDjango } = flags;
    if (fromDjango !== undefined && emit !== 'django')
      throw new PolyError('usage', '--from-django goes with --emit django.');
    if (emit) await this.#emit({ ...options, fromDjango }, emit, output === '-' ? undefined : output);
    else if (flags['dry-run']) await this.#plan(options);
    else await this.#migrate(options, { asks: !flags.yes && canAsk() });
  }

  async #abandon(target: Target): Promise<void> {
    const result = await (await import('../src/migrate/recovery.js')).abandonMigration(target);
    this.report(result, process.stderr, () => [
      result.recovered ? recoveryLine(result.recovered) : 'No migration is unfinished. Nothing was changed.',
    ]);
  }

  async #plan(options: LayoutOptions): Promise<void> {
    const plans = await (await import('../src/migrate/plan-layout.js')).planLayout(options);
    this.report({ plans, migrated: false }, process.stdout, () => [
      ...plans.flatMap((plan) => planLines(plan, stdoutStyle)),
      'This was a dry run. Nothing was changed.',
    ]);
  }

  async #emit(
    options: LayoutOptions & { fromDjango?: string },
    kind: 'sql' | OrmName,
    file: string | undefined,
  ): Promise<void> {
    if (file === undefined) this.jsonStream = process.stderr;
    const output = file ?? process.stdout;
    const { emitLayout } = await import('../src/migrate/emit-layout.js');
    const { plans, warnings } =
      kind === 'sql'
        ? { plans: await emitLayout({ ...options, output }), warnings: undefined }
        : await (await import('../src/codegen/emit-migration.js')).emitMigration({ ...options, orm: kind, output });
    const what = kind === 'sql' ? 'script' : 'migration';
    const closing = `Wrote the ${what}${file === undefined ? '' : ` to ${printable(file)}`}. Nothing was changed.`;
    this.report({ plans, migrated: false, warnings }, process.stderr, () => [
      ...plans.flatMap((plan) => planLines(plan, stderrStyle)),
      closing,
    ]);
  }

  async #migrate(options: LayoutOptions, { asks }: { asks: boolean }): Promise<void> {
    const linesOf = (plan: Plan): string[] => (plan.changes ? planLines(plan, stderrStyle) : []);
    const ask = (plans: readonly Plan[]): Promise<boolean> => {
      print(process.stderr, plans.flatMap(linesOf));
      return confirm('Change the layout?');
    };
    const { migrateObserved } = await import('../src/migrate/migrate-layout.js');
    const result = await this.watch(({ onProgress, say }) =>
      migrateObserved(
        { ...options, onProgress, confirm: asks ? ask : undefined },
        {
          onJournal: () => this.signals.signal.addEventListener('abort', () => say([STOPPING])),
          onPlan: asks || this.wantsJson ? undefined : (plan) => say(linesOf(plan)),
        },
      ),
    );
    const isDeclined = !result.migrated && result.plans.some(({ changes }) => changes);
    const outcomeOf = (plan: Plan): string[] =>
      plan.changes
        ? [
            `${printable(plan.hierarchy)} has the layout ${plan.to} now. Every value was verified. The way back is --to=${plan.from}.`,
          ]
        : planLines(plan, stderrStyle);
    this.report(result, process.stderr, () => [
      ...(result.recovered ? [recoveryLine(result.recovered)] : []),
      ...(isDeclined ? ['Nothing was changed.'] : result.plans.flatMap(outcomeOf)),
    ]);
    if (isDeclined) process.exitCode = 1;
  }
}
