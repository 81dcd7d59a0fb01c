import type { Discovery } from '../discovery/discover.js';
import { valuesIn } from '../discovery/type-values.js';
import type { Deployment } from '../engines/deployment.js';
import type { Dialect } from '../engines/engine.js';
import type { Ddl } from '../engines/rebuild.js';
import { conditionTest } from '../layouts/condition-test.js';
import type { Forecast } from '../migrate/forecast.js';
import { distinct, present } from '../model/collections.js';
import { classNameOf, modelNamed, modelsFoundBy, usesContentTypes } from '../model/generic.js';
import { familyOf } from '../model/lineage.js';
import type { GenericReference, Hierarchy, Model } from '../model/model.js';
import { hasTable, homeOf, isStored } from './attributes.js';

/** Each value of a type column, and the classes among which its id is found. */
export type Targets = readonly (readonly [value: string, models: readonly Model[]])[];

/** What model code is written for. */
export interface Subject extends Pick<Deployment, 'vendor' | 'forAnySession'>, Pick<Ddl, 'dropsRulesWithColumn'> {
  readonly schema: Discovery;
  readonly dialect: Dialect;
  /** Those to print. */
  readonly hierarchies: readonly Hierarchy[];
  /** A content type goes by its label. */
  targetsOf(generic: GenericReference): Targets;
  /** SQL for the rows of a model and its descendants, in a table with no discriminator. */
  conditionOf(model: Model): string;
}

/** The targets of a reference that a migration made generic. */
export function splitTargets(target: Model, { byLabel = false } = {}): Targets {
  return familyOf(target)
    .filter(hasTable)
    .map((model) => [byLabel ? model.label : classNameOf(model), [model]]);
}

/** In the abstract layout, a parent's name may stand for the tables of its descendants. */
function classesMeantBy(generic: GenericReference, named: Model): Model[] {
  const isSpread = named.hierarchy.storage.layout === 'abstract' && !named.proxy;
  return isSpread ? modelsFoundBy(generic, named).filter(hasTable) : [named];
}

export async function subjectOf({ engine, schema }: Forecast, hierarchies: readonly Hierarchy[]): Promise<Subject> {
  const { vendor, forAnySession } = engine.ddl.deployment;
  const candidates = hierarchies.flatMap(({ models, key }) => (key.length === 1 ? models.filter(isStored) : []));
  const stored = new Map<GenericReference, string[]>();
  for (const generic of hierarchies.flatMap(({ models }) => models.flatMap((model) => model.generic))) {
    const homes = generic.values ? [] : [...generic.type.owner.hierarchy.storage.homes.keys()].map(homeOf);
    for (const { table, columns } of usesContentTypes(schema, generic) ? [] : homes) {
      const column = columns.get(generic.type);
      const values = column === undefined ? [] : ((await valuesIn(engine, table, column)) ?? []);
      stored.set(generic, [...(stored.get(generic) ?? []), ...values.flatMap((value) => value ?? [])]);
    }
  }

  const targetsOf = (generic: GenericReference): Targets => {
    if (usesContentTypes(schema, generic)) return candidates.map((model) => [model.label, [model]]);
    const found = stored.get(generic) ?? [];
    const isLowerCase = found.length > 0 && found.every((value) => value === value.toLowerCase());
    const usual = candidates.map((model) => (isLowerCase ? classNameOf(model).toLowerCase() : classNameOf(model)));
    return distinct(generic.values?.keys() ?? [...found, ...usual]).flatMap((value) => {
      const model = modelNamed(schema, generic, value);
      return model?.hierarchy.key.length === 1 ? [[value, classesMeantBy(generic, model)] as const] : [];
    });
  };
  const conditionOf = (model: Model): string =>
    forAnySession(conditionTest(present(model.hierarchy.storage.conditions), familyOf(model)));
  const { dropsRulesWithColumn } = engine.ddl;
  return {
    schema,
    hierarchies,
    vendor,
    forAnySession,
    dropsRulesWithColumn,
    dialect: engine.dialect,
    targetsOf,
    conditionOf,
  };
}
