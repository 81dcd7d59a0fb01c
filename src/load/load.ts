import { warningsOfBrokenRules } from '../check/findings.js';
import type { Config } from '../discovery/config.js';
import { discover } from '../discovery/discover.js';
import { type Target, withUtcTarget } from '../discovery/target.js';
import { type Session, withTransaction } from '../engines/connect.js';
import { distinct, sum } from '../model/collections.js';
import { PolyError, checkChoice } from '../model/errors.js';
import { tablesUsedBy } from '../model/lineage.js';
import type { Watched } from '../model/progress.js';
import { byText } from '../model/wording.js';
import { DATE_ORDERS, DECIMAL_MARKS, type Notation } from '../values/notation.js';
import { TimeZone } from '../values/time-zone.js';
import { markChanges } from './changes.js';
import { CONFLICT_MODES, type ConflictMode } from './conflict-modes.js';
import { supplyContentTypes, warnOfNewTypes } from './content-types.js';
import { mergeParts } from './django/merge.js';
import { warnOfMissingRecords } from './django/missing-records.js';
import { finishLookups } from './has-many.js';
import { matchingRules, notesIn } from './headers.js';
import { type Input, type OpenInput, withInputs } from './inputs.js';
import { Intake } from './intake.js';
import type { Loading } from './loading.js';
import { MATCH_MODES, type MatchMode } from './match-modes.js';
import { Lookups } from './lookups.js';
import { NamesSeen } from './names-seen.js';
import { Problems } from './problems.js';
import { adviceOnConditions, storeReconstructedRecords } from './reconstructed-records.js';
import { resolve } from './resolve.js';
import type { Stage } from './stage.js';
import { Warnings } from './warnings.js';
import { writeObjects } from './write.js';

export interface LoadOptions extends Target, Watched {
  readonly inputs: readonly Input[];
  /** The default is `update`. */
  readonly onConflict?: ConflictMode;
  /** Which key finds the stored object of a record that has both a pk and a natural key. The default depends on the file and the config. */
  readonly match?: MatchMode;
  /** Do all of it, and then roll back. */
  readonly dryRun?: boolean;
  /** Pass over the models and fields that the database does not have. */
  readonly ignoreNonexistent?: boolean;
  /** False forbids a large load to rebuild indexes and foreign keys, which keeps readers out of their tables. Inside a caller's transaction that is the default. */
  readonly rebuild?: boolean;
  /** False keeps triggers and rules from changing any row, so that the tables get exactly what the files hold. */
  readonly triggers?: boolean;
  /** Hears at once of a step that affects other users of the database. */
  readonly onNotice?: (message: string) => void;
  /** The model of records that do not name their own, or the field in which they do. */
  readonly model?: string;
  readonly typeField?: string;
  /** How to read what a file leaves open. */
  readonly encoding?: string;
  readonly timezone?: string;
  readonly decimal?: Notation['decimal'];
  readonly dateOrder?: Notation['dateOrder'];
}

export interface LoadCounts {
  readonly inserted: number;
  readonly updated: number;
  readonly unchanged: number;
  /** Matched, and left as they were without being compared. */
  readonly skipped: number;
  /** Of all those, how many have another id here than their record gave. */
  readonly renumbered: number;
}

export interface LoadResult extends LoadCounts {
  readonly dryRun: boolean;
  readonly models: Readonly<Record<string, LoadCounts>>;
  readonly warnings: readonly string[];
}

/** Loads fixtures in one transaction: all of their objects, or none. */
export async function load(options: LoadOptions): Promise<LoadResult> {
  const { lockTimeout, dryRun: discard, encoding, onProgress, signal } = options;
  checkOptions(options);
  const warnings = new Warnings();
  const reading = { encoding, onProgress, signal, warn: (message: string) => warnings.add(message) };
  return withUtcTarget(options, (engine, config) =>
    withTransaction(engine, { purpose: 'write', lockTimeout, discard, outcome: 'Nothing was loaded.' }, () =>
      withInputs(options.inputs, reading, (inputs) => loadInputs(engine, config, inputs, { ...options, warnings })),
    ),
  );
}

function checkOptions({ inputs, onConflict, match, decimal, dateOrder }: LoadOptions): void {
  const isInput = (input: Input): boolean => typeof input === 'string' || Symbol.asyncIterator in Object(input?.stream);
  if (!Array.isArray(inputs) || !inputs.every(isInput))
    throw new PolyError('usage', '`inputs` is a list of paths, or of `{ name, stream }`.');
  checkChoice('onConflict', onConflict, CONFLICT_MODES);
  checkChoice('match', match, MATCH_MODES);
  checkChoice('decimal', decimal, DECIMAL_MARKS);
  checkChoice('dateOrder', dateOrder, DATE_ORDERS);
}

const ASK_DJANGO =
  'If loaddata accepts these records, your models say more than their tables do. Run `poly init --from-django "python manage.py"`.';

async function startLoading(
  engine: Session,
  config: Config,
  inputs: readonly OpenInput[],
  options: LoadOptions & { warnings: Warnings },
): Promise<Loading> {
  const {
    onConflict = 'update',
    match,
    ignoreNonexistent = false,
    model,
    typeField,
    decimal,
    dateOrder,
    timezone = config.timezone,
    warnings,
  } = options;
  const isFrameworks = ({ style }: OpenInput): boolean => style === 'rails' || style === 'sequelize';
  const hints = notesIn(inputs);
  // The rows that are stored so far are no reason to refuse a value.
  const schema = await discover(engine, config, {
    hints,
    infersOwners: false,
    linksAreModels: inputs.every(isFrameworks),
  });
  const hasDjangoStyle = inputs.some(({ style }) => style === 'django');
  const mayNeedProject = hasDjangoStyle && schema.orm === 'django' && config.file === undefined;
  const problems = new Problems(
    inputs.map(({ name }) => name),
    mayNeedProject ? ASK_DJANGO : adviceOnConditions(schema, hints),
    schema.models,
  );
  return {
    ...{ engine, schema, onConflict, match, problems, warnings, model, typeField, ignoresUnknown: ignoreNonexistent },
    ...matchingRules(inputs, schema, problems, { hasDjangoStyle, match }),
    namesSeen: new NamesSeen(engine.bulk.escaping),
    lookups: inputs.some(({ style }) => style === 'sequelize') ? new Lookups(inputs) : undefined,
    hasMany: [],
    notation: { decimal, dateOrder },
    timeZone: timezone === undefined ? undefined : new TimeZone(timezone),
    now: new Date().toISOString(),
    fillsTimestamps: inputs.some(isFrameworks),
    contentTypeLabels: schema.contentTypeLabels,
    hasDjangoStyle,
    hasBareReferences: inputs.some(({ style }) => style !== 'poly' && style !== 'django'),
    referenceColumns: [],
    // A trial should not keep anybody out, and a caller's transaction would do so until it ends.
    rebuilds: (options.rebuild ?? !engine.isNested) && options.dryRun !== true,
    firesTriggers: options.triggers ?? true,
    notify: (message) => options.onNotice?.(message),
    advance: (task, done, total) => options.onProgress?.({ task, unit: 'steps', done, total }),
    ...{ stages: new Map(), parts: new Map(), moved: new Map(), movedOwnKeys: new Map() },
  };
}

async function loadInputs(
  engine: Session,
  config: Config,
  inputs: readonly OpenInput[],
  options: LoadOptions & { warnings: Warnings },
): Promise<LoadResult> {
  const loading = await startLoading(engine, config, inputs, options);
  const { onConflict, problems } = loading;
  const { dryRun = false } = options;
  const intake = new Intake(loading);
  for (const [file, input] of inputs.entries()) await intake.read(file, input);
  await intake.flush();
  loading.advance('Matching', 0, 0);
  await mergeParts(loading, intake);
  await supplyContentTypes(loading, intake);
  const staged = [...loading.stages.values()];
  for (const table of staged.flatMap(({ tables }) => tables)) await engine.bulk.analyze(table.name);

  // From here on, a concurrent insert could take an id or a natural key that was just found to be free.
  await engine.lock(tablesUsedBy(distinct(staged.map(({ model }) => model.hierarchy))), 'write');
  await resolve(loading);
  await finishLookups(loading, intake);
  problems.throwAny();
  const stages = [...loading.stages.values()].sort(byText(({ model }) => model.label));
  await warnOfNewTypes(loading);
  await warnOfMissingRecords(loading);
  const matched = stages.filter(({ hasMatches }) => hasMatches && onConflict === 'update');
  for (const [done, stage] of matched.entries()) {
    loading.advance('Comparing', done, matched.length);
    await markChanges(loading, stage);
  }
  const tables = await writeObjects(loading, intake.count);
  for (const sql of engine.dialect.checkDeferred) await engine.run(sql);
  const breaches = await warningsOfBrokenRules(engine, distinct(stages.map(({ model }) => model.hierarchy)));

  await storeReconstructedRecords(loading, config);

  const counts = new Map<string, LoadCounts>();
  for (const stage of stages) counts.set(stage.model.label, await countsOf(loading, stage));
  // A rollback does not move a sequence back, so this comes last.
  const advances = dryRun
    ? []
    : tables.flatMap((table) => table.columns.flatMap((column) => engine.dialect.advanceCounter(table, column) ?? []));
  for (const sql of advances) await engine.run(sql);

  const total = (name: keyof LoadCounts): number => sum([...counts.values()].map((count) => count[name]));
  const guesses = stages.flatMap(({ model }) =>
    model.valueSource === 'guess'
      ? `No row showed what ${model.hierarchy.storage.discriminator?.column ?? ''} holds for ${model.label}, so poly wrote "${model.value ?? ''}". If that is wrong, give its \`value\` in the config.`
      : [],
  );
  return {
    dryRun,
    inserted: total('inserted'),
    updated: total('updated'),
    unchanged: total('unchanged'),
    skipped: total('skipped'),
    renumbered: total('renumbered'),
    models: Object.fromEntries([...counts].filter(([, count]) => Object.values(count).some(Boolean))),
    warnings: [...loading.warnings.list(problems.files), ...guesses, ...breaches],
  };
}

async function countsOf({ engine, onConflict }: Loading, stage: Stage): Promise<LoadCounts> {
  const { table, model, hasGiven } = stage;
  if (stage.keys.areKept) return { inserted: table.size, updated: 0, unchanged: 0, skipped: 0, renumbered: 0 };
  const moved = hasGiven ? `count(CASE WHEN given <> ${model.hierarchy.key[0]?.slot ?? ''} THEN 1 END)` : '0';
  const [row = []] = await engine.query(
    `SELECT count(*), count(state), count(changed), ${moved} FROM ${table.sql} WHERE line > 0 OR state IS NULL`,
  );
  const [all = 0, matched = 0, updated = 0, renumbered = 0] = row.map(Number);
  const left = matched - updated;
  return {
    inserted: all - matched,
    updated,
    unchanged: onConflict === 'update' ? left : 0,
    skipped: onConflict === 'update' ? 0 : left,
    renumbered,
  };
}
