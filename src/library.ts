import { check as runCheck } from './check/check.js';
import type { Target } from './discovery/target.js';
import { dump as runDump } from './dump/dump.js';
import { inspect as runInspect } from './inspect/inspect.js';
import { load as runLoad } from './load/load.js';
import { migrateLayout as runMigration } from './migrate/migrate-layout.js';
import { planLayout as runPlan } from './migrate/plan-layout.js';
import { abandonMigration as runAbandon } from './migrate/recovery.js';
import { PolyError } from './model/errors.js';
import { didYouMean } from './model/wording.js';
import { retype as runRetype } from './retype/retype.js';
import { fixtureSchema as runSchema } from './schema/fixture-schema.js';

type Job = (options: never) => Promise<unknown>;
type OwnOption<Run extends Job> = Exclude<keyof NonNullable<Parameters<Run>[0]>, keyof Target>;

/** The list, if it lacks none of the names. Otherwise the compiler asks for those that it lacks. */
type Complete<Names, List extends readonly unknown[]> = [Names] extends [List[number]]
  ? List
  : Exclude<Names, List[number]>;

const SHARED = ['db', 'env', 'sequelize', 'transaction', 'config', 'lockTimeout', 'signal'] as const;
const LAYOUT = ['to', 'model', 'all', 'references', 'view', 'discard', 'onProgress'] as const;

/**
 * A job that refuses the options that it does not have. Passed over, `url` would lead to another database than was meant,
 * and a `dryRun` for `migrateLayout` to a real run.
 */
function strict<Run extends Job, const List extends readonly OwnOption<Run>[]>(
  run: Run,
  own: List & Complete<OwnOption<Run>, List>,
): Run {
  const known = [...own, ...(SHARED satisfies Complete<keyof Target, typeof SHARED>)].map(String);
  const job = async (options: unknown = {}): Promise<unknown> => {
    const hint = `Its options are ${known.join(', ')}.`;
    if (typeof options !== 'object' || options === null)
      throw new PolyError('usage', `${run.name} takes one object of options.`, { hint });
    const [unknown] =
      Object.entries(options).find(([name, value]) => value !== undefined && !known.includes(name)) ?? [];
    if (unknown !== undefined)
      throw new PolyError('usage', `${run.name} has no option "${unknown}".${didYouMean(unknown, known)}`, { hint });
    return run(options as never);
  };
  return job as Job as Run;
}

export const dump = strict(runDump, [
  ...(['output', 'format', 'style', 'indent', 'jobs', 'discard', 'onProgress'] as const),
  ...(['models', 'exclude', 'naturalKeys', 'pks', 'only', 'where', 'withRelated', 'withReferrers'] as const),
]);
export const load = strict(runLoad, [
  ...([
    'inputs',
    'onConflict',
    'dryRun',
    'rebuild',
    'triggers',
    'ignoreNonexistent',
    'onNotice',
    'onProgress',
  ] as const),
  ...(['match', 'model', 'typeField', 'encoding', 'timezone', 'decimal', 'dateOrder'] as const),
]);
export const planLayout = strict(runPlan, LAYOUT);
export const migrateLayout = strict(runMigration, [...LAYOUT, 'confirm']);
export const abandonMigration = strict(runAbandon, []);
export const inspect = strict(runInspect, ['model', 'onProgress']);
export const check = strict(runCheck, ['models', 'exclude', 'fix', 'trustTables', 'discard', 'onProgress']);
export const retype = strict(runRetype, ['model', 'to', 'where', 'set', 'discard', 'dryRun']);
export const fixtureSchema = strict(runSchema, ['partial']);
