import { refuseFaults, warningsOfBrokenRules } from '../check/findings.js';
import type { Config } from '../discovery/config.js';
import { type Discovery, discover } from '../discovery/discover.js';
import { type Target, withUtcTarget } from '../discovery/target.js';
import { withTransaction } from '../engines/connect.js';
import type { Engine } from '../engines/engine.js';
import { qualified } from '../engines/sql.js';
import { slotsOf } from '../layouts/columns.js';
import { openLayout } from '../layouts/open-layout.js';
import { dropDoubtfulReferences, mayLeadInto } from '../layouts/reference-evidence.js';
import { mayReferTo, referralsFrom } from '../layouts/referrals.js';
import { selectWhere } from '../layouts/where.js';
import { present, sum } from '../model/collections.js';
import { findModel } from '../model/labels.js';
import { isA, joinsOf, manyToManyOf, tablesUsedBy } from '../model/lineage.js';
import type { Model } from '../model/model.js';
import { followGenericReferences } from './generic-references.js';
import { givenValues } from './given-values.js';
import { inferredForOthers, warnOfKeptValues } from './inferred-fields.js';
import { discardedNames, findLosses } from './losses.js';
import { findNewType, refuseUnstorable, typeWarnings } from './new-type.js';
import { obstacles } from './obstacles.js';
import type { Change, Retyping } from './retyping.js';
import { stageChange } from './stage.js';
import { layoutFaults, refuseChange, verify } from './verification.js';
import { writeChanges } from './write.js';

export interface RetypeOptions extends Target {
  /** The model to choose from, with its descendants. */
  readonly model: string;
  readonly to: string;
  /** An SQL condition over the fields of `model`. */
  readonly where: string;
  /** Values for fields of the new type, as they would be typed after `--set FIELD=`. */
  readonly set?: Readonly<Record<string, string>>;
  /** The fields whose values may be dropped or replaced. */
  readonly discard?: readonly string[];
  /** Do all of it, and then roll back. */
  readonly dryRun?: boolean;
}

export interface RetypeResult {
  readonly dryRun: boolean;
  readonly to: string;
  readonly retyped: number;
  /** The chosen objects that were of the new type already, or of a descendant of it. */
  readonly unchanged: number;
  /** The number of retyped objects, by their old model. */
  readonly models: Readonly<Record<string, number>>;
  /** The number of objects that lost a value, by `model.field`. */
  readonly discarded: Readonly<Record<string, number>>;
  /** The number of generic references that name the new type now, by `model.field`. */
  readonly followed: Readonly<Record<string, number>>;
  readonly warnings: readonly string[];
}

const CHOSEN = 'poly_chosen';

/** Gives stored objects another type of their hierarchy, in one transaction. They keep their ids and references. */
export function retype(options: RetypeOptions): Promise<RetypeResult> {
  const { lockTimeout, dryRun: discard } = options;
  return withUtcTarget(options, (engine, config) =>
    withTransaction(engine, { purpose: 'write', lockTimeout, discard, outcome: 'Nothing was changed.' }, () =>
      retypeIn(engine, config, options),
    ),
  );
}

async function retypeIn(engine: Engine, config: Config, options: RetypeOptions): Promise<RetypeResult> {
  const readSchema = (): Promise<Discovery> => discover(engine, config, { infersOwners: false });
  const schema = await readSchema();
  const { dialect } = engine;
  const { where, dryRun = false } = options;
  const model = findModel(schema, options.model);
  const to = findNewType(model, options.to);
  const layout = openLayout(to.hierarchy, dialect);
  refuseUnstorable(schema, layout, to);
  const discarded = discardedNames(model, options.discard ?? []);

  // Whoever could add a reference to the old type must wait too.
  const referrers = mayReferTo(schema, to.hierarchy);
  await engine.lock(tablesUsedBy([to, ...referrers].map(({ hierarchy }) => hierarchy)), 'write');
  await dropDoubtfulReferences(engine, schema, (reference) => mayLeadInto(reference, [to.hierarchy]));
  const inferred = await inferredForOthers(engine, config, to);
  const given = await givenValues(engine, schema, { layout, to }, options.set ?? {});
  for (const field of inferred)
    if (discarded.has(field.name) && !given.has(field)) given.set(field, { value: 'NULL', type: 'NULL' });
  await refuseFaults(
    engine,
    layoutFaults({ layout }),
    'poly could not tell which objects are meant. See `poly check`.',
  );

  const { referrals, warnings } = await referralsFrom(engine, schema, referrers);
  const changes: Change[] = [];
  const retyping: Retyping = {
    ...{ engine, schema, layout, to, given, changes, warnings: new Set(warnings) },
    key: slotsOf(to.hierarchy.key),
    chosen: dialect.temporary(CHOSEN),
    inbound: referrals.filter(({ target }) => target.hierarchy === to.hierarchy),
  };
  const counts = await choose(retyping, model, where);
  const isLeft = (from: Model): boolean => from === to || (isA(to, model) && isA(from, to));
  for (const [from, count] of counts) if (!isLeft(from)) changes.push(await stageChange(retyping, from, count));

  const losses = await findLosses(retyping);
  await refuseChange(retyping, [...losses.filter(({ field }) => !discarded.has(field)), ...obstacles(retyping)]);
  await warnOfKeptValues(retyping, inferred);
  await writeChanges(retyping);
  await verify(retyping, discarded);
  const followed = await followGenericReferences(retyping);
  for (const sql of dialect.checkDeferred) await engine.run(sql);
  // Rows show a type only through a discriminator.
  const after = changes.length > 0 && layout.storage.discriminator ? await readSchema() : schema;
  const breaches = await warningsOfBrokenRules(engine, [to.hierarchy]);
  const notes = changes.length > 0 ? [...retyping.warnings, ...typeWarnings(to, after), ...breaches] : [];
  // A rollback does not move a sequence back, so this comes last.
  if (!dryRun) await advanceCounters(retyping);

  const retyped = sum(changes.map(({ count }) => count));
  return {
    dryRun,
    to: to.label,
    retyped,
    unchanged: sum([...counts.values()]) - retyped,
    models: Object.fromEntries(changes.map(({ from, count }) => [from.label, count])),
    discarded: Object.fromEntries(losses.map((loss) => [`${loss.model.label}.${loss.field}`, loss.count])),
    followed,
    warnings: notes,
  };
}

/** Notes which objects meet the condition, and counts them by model. */
async function choose({ engine, key, chosen }: Retyping, model: Model, where: string): Promise<Map<Model, number>> {
  const columns = [...key, 'type'];
  await selectWhere({ model, where, values: qualified('o', columns) }, engine.dialect, (select) =>
    engine.run(
      `CREATE TEMPORARY TABLE ${CHOSEN} AS WITH poly_q (${columns.join(', ')}) AS (${select}) SELECT * FROM poly_q`,
    ),
  );
  await engine.bulk.index(CHOSEN, key);
  await engine.bulk.analyze(CHOSEN);
  const rows = await engine.query(`SELECT type, count(*) FROM ${chosen} GROUP BY type ORDER BY type`);
  const modelOf = (type: unknown): Model =>
    present(model.hierarchy.models.find(({ number }) => number === Number(type)));
  return new Map(rows.map(([type, count]) => [modelOf(type), Number(count)]));
}

/** The new type's tables and the join tables now hold numbers that their sequences did not give out. */
async function advanceCounters({ engine, layout, to, changes, inbound }: Retyping): Promise<void> {
  const joins = [
    ...manyToManyOf(to).flatMap((field) => joinsOf(field, to)),
    ...inbound.flatMap(({ join }) => join ?? []),
  ];
  const homes = layout.partsOf(to).filter((home) => changes.some(({ from }) => !layout.partsOf(from).includes(home)));
  for (const { table } of changes.length > 0 ? [...homes, ...joins] : []) {
    for (const sql of table.columns.flatMap((column) => engine.dialect.advanceCounter(table, column) ?? []))
      await engine.run(sql);
  }
}
