import type { Engine } from '../engines/engine.js';
import { oneOf } from '../engines/sql.js';
import { openLayout } from '../layouts/open-layout.js';
import { dropDoubtfulReferences } from '../layouts/reference-evidence.js';
import { type Referral, type Referrals, mayReferTo, referralsFrom } from '../layouts/referrals.js';
import { selectWhere } from '../layouts/where.js';
import { distinct, present, sole } from '../model/collections.js';
import { PolyError, ValueError } from '../model/errors.js';
import { unexplainedIds } from '../model/generic.js';
import { adviceAbout, isStrong } from '../model/inferences.js';
import { chooseModels } from '../model/labels.js';
import { findField, isA, tablesUsedBy } from '../model/lineage.js';
import type { Model, Schema } from '../model/model.js';
import { isJsonNumber } from '../values/numbers.js';
import { type Reach, close } from './closure.js';
import { Subset, idPartsOf } from './subset.js';

export interface ObjectChoice {
  /** Apps and models, each with its descendants. The default is all of them. */
  readonly models?: readonly string[];
  readonly exclude?: readonly string[];
  /** Only the objects with these primary keys, of the one model that `models` names. */
  readonly only?: readonly string[];
  /** Only the objects that meet this SQL condition, over the fields of the one model that `models` names. */
  readonly where?: string;
  /** Add everything that the objects refer to, directly or not. */
  readonly withRelated?: boolean;
  /** Add everything that refers to the objects, directly or not. That implies `withRelated`. */
  readonly withReferrers?: boolean;
}

export interface ChosenObjects {
  readonly models: readonly Model[];
  /** For the models of which only some objects are wanted: a condition on them, as `o`. */
  readonly limits: ReadonlyMap<Model, string>;
  readonly warnings: readonly string[];
}

/** `stated` has the same models with no inferred field owners, so that what a condition sees does not depend on the rows. */
export async function chooseObjects(
  engine: Engine,
  schema: Schema,
  choice: ObjectChoice,
  stated: Schema,
): Promise<ChosenObjects> {
  const { wanted, excluded } = chooseModels(schema, choice);
  const isWholeDatabase = (choice.models ?? []).length === 0;
  const histories = wanted.filter((model) => isWholeDatabase && model.historyOf !== undefined && !excluded.has(model));
  for (const model of histories) excluded.add(model);
  const seeds = wanted.filter((model) => !excluded.has(model));
  const subset = new Subset(engine.dialect);
  if (choice.only === undefined && choice.where === undefined) for (const model of seeds) subset.addWhole(model);
  else await addMatches(engine, stated, subset, { ...choice, wanted, excluded });

  const found = new Map<Model, Referrals>();
  const directions: Reach['towards'][] = choice.withReferrers
    ? ['referrers', 'targets']
    : choice.withRelated
      ? ['targets']
      : [];
  for (const towards of directions) {
    const referrals = await referralsWithinReach(engine, schema, subset, { towards, excluded, found });
    await close(engine, subset, { referrals, towards, excluded });
  }

  const models = schema.models.filter((model) => seeds.includes(model) || subset.hasAny(model));
  const followed = directions.length > 0 ? models.filter((model) => subset.hasAny(model)) : [];
  const strays = distinct(followed.flatMap(unexplainedIds)).map(({ owner, name }) => `${owner.label}.${name}`);
  const matters = (owner: Model): boolean =>
    choice.withReferrers === true || followed.some((model) => isA(model, owner));
  return {
    models,
    limits: new Map(
      models.flatMap((model) => (subset.isWhole(model) ? [] : [[model, subset.limit(model, 'o')] as const])),
    ),
    warnings: [
      ...warningsOfExclusions(excluded, seeds),
      ...warningsOfHistories(histories),
      ...[...found].flatMap(([owner, { warnings }]) => (matters(owner) ? warnings : [])),
      ...distinct(followed.filter((model) => !subset.isWhole(model)).flatMap(treeOf)).map(
        ({ label }) =>
          `${label} holds a tree in "path", which poly does not follow. Unless the target has the ancestors of these objects, dump them too.`,
      ),
      ...(strays.length > 0
        ? [
            `poly did not follow ${strays.join(', ')}. If such a column refers to a model, say so under \`references\` in the config.`,
          ]
        : []),
    ],
  };
}

/** To leave out a subclass is to leave out its objects' rows in the parent's table, which a one-to-one's would keep. */
function warningsOfExclusions(excluded: ReadonlySet<Model>, dumped: readonly Model[]): string[] {
  return [...excluded].flatMap((model) => {
    const { parent, label, hierarchy } = model;
    if (!parent || !dumped.includes(parent) || hierarchy.storage.layout !== 'mti') return [];
    return adviceAbout([model], (inference) => isStrong(inference) && inference.setting[0] === 'extends').map(
      (advice) => `The objects of ${label} were left out of ${parent.label} too. ${advice}`,
    );
  });
}

/** A table whose name alone gives it away needs no warning. */
function warningsOfHistories(histories: readonly Model[]): string[] {
  return histories.flatMap((model) =>
    adviceAbout(
      [model],
      ({ evidence }) => evidence === 'history of migrations' && model.historyOf?.isInferred === true,
    ).map((advice) => `${advice} To leave it out with no warning, give --exclude ${model.label}.`),
  );
}

/** The model that has the columns of django-treebeard's tree, as Wagtail's pages do. */
function treeOf(model: Model): Model[] {
  const fields = ['path', 'depth', 'numchild'].map((name) => findField(model, name));
  return fields[0] && fields.every(Boolean) ? [fields[0].owner] : [];
}

async function addMatches(
  engine: Engine,
  stated: Schema,
  subset: Subset,
  choice: ObjectChoice & { wanted: readonly Model[]; excluded: ReadonlySet<Model> },
): Promise<void> {
  const { dialect } = engine;
  const { only, where, models = [], wanted, excluded } = choice;
  if (only !== undefined && where !== undefined) throw new PolyError('usage', 'Give --pks or --where, but not both.');
  const model = models.length === 1 ? wanted.find((top) => wanted.every((other) => isA(other, top))) : undefined;
  const key = model && sole(model.hierarchy.key);
  if (only !== undefined && !key)
    throw new PolyError('usage', '--pks goes with one model, whose primary key has one column.');
  if (!model)
    throw new PolyError('usage', '--where goes with one model.', { hint: 'Write `poly dump MODEL --where SQL`.' });

  const { hierarchy } = model;
  refuseIndistinct(model);
  await engine.lock(tablesUsedBy([hierarchy]), 'read');
  const cellsOf = (of: Model): string[] => [
    'o.type',
    ...idPartsOf(of.hierarchy, dialect).map((part) => part.valueIn('o')),
  ];
  const seen = present(stated.models.find(({ number }) => number === model.number));
  const rows =
    where === undefined
      ? await engine.query(`SELECT ${cellsOf(model).join(', ')} FROM ${withKeys(engine, stated, model, present(only))}`)
      : await selectWhere({ model: seen, where, values: cellsOf(seen) }, dialect, (select) => engine.query(select));
  const unwanted = new Set([...excluded].map(({ number }) => number));
  subset.add(
    hierarchy,
    rows.filter(([type]) => !unwanted.has(Number(type))),
  );
}

/** A FROM clause with the objects `o` of a model's family whose keys the user typed. */
function withKeys({ dialect, values }: Engine, { orm }: Schema, model: Model, texts: readonly string[]): string {
  const { hierarchy } = model;
  const { type, column, slot } = present(hierarchy.key[0]);
  const parse = values.parser(type, column, orm);
  const literals = texts.flatMap((text) => {
    // A column with no type may hold 7 or "7".
    const spellings = [JSON.stringify(text), ...(type.kind === 'any' && isJsonNumber(text) ? [text] : [])];
    try {
      return spellings.map((json) => dialect.literal(parse(json), column));
    } catch (error) {
      throw error instanceof ValueError ? new PolyError('usage', `--pks: "${text}" ${error.message}.`) : error;
    }
  });
  const objects = openLayout(hierarchy, dialect).readFamily(model, hierarchy.key, { typed: true });
  return `(${objects}) o WHERE ${oneOf(`o.${slot}`, literals)}`;
}

/** Without a key, the root's fields stand for an object, and objects of a subtype may differ in their others. */
function refuseIndistinct({ hierarchy: { key, root, models } }: Model): void {
  if (key.length > 0 || models.every(({ parent, fields }) => !parent || fields.length === 0)) return;
  const message = `${root.label} has subtypes but no primary key, so a dump can't take some of its objects.`;
  throw new PolyError('refused', message, { hint: 'Dump it whole, or leave it out with --exclude.' });
}

/** The referrals that could be followed from a subset. Other tables are neither locked nor read. `found` keeps each model's. */
async function referralsWithinReach(
  engine: Engine,
  schema: Schema,
  subset: Subset,
  { towards, excluded, found }: Omit<Reach, 'referrals'> & { found: Map<Model, Referrals> },
): Promise<Referral[]> {
  const reached = new Set(schema.models.filter((model) => subset.hasAny(model)).map(({ hierarchy }) => hierarchy));
  const isIncluded = ({ hierarchy }: Model): boolean => hierarchy.models.some((model) => !excluded.has(model));
  const referrals: Referral[] = [];
  for (const hierarchy of reached) {
    const owners = (towards === 'targets' ? hierarchy.models : mayReferTo(schema, hierarchy)).filter(isIncluded);
    await engine.lock(tablesUsedBy([hierarchy, ...owners.map((owner) => owner.hierarchy)]), 'read');
    for (const owner of owners) {
      if (!found.has(owner)) {
        await dropDoubtfulReferences(engine, schema, (reference) => reference.owner === owner);
        found.set(owner, await referralsFrom(engine, schema, [owner]));
      }
      for (const referral of present(found.get(owner)).referrals) {
        const far = towards === 'targets' ? referral.target : owner;
        if (!isIncluded(far) || (towards === 'referrers' && referral.target.hierarchy !== hierarchy)) continue;
        if (!subset.isWhole(far)) refuseIndistinct(far);
        referrals.push(referral);
        reached.add(far.hierarchy);
      }
    }
  }
  return referrals;
}
