import type { Engine, Row } from '../engines/engine.js';
import { allOf, chunked, equal } from '../engines/sql.js';
import { columnFor, hasIndexOn, isOneOfModels } from '../layouts/columns.js';
import { openLayout } from '../layouts/open-layout.js';
import { type Referral, identifyingFields } from '../layouts/referrals.js';
import { distinct, groupBy, present } from '../model/collections.js';
import { dependencyOrder } from '../model/dependency-order.js';
import { familyOf } from '../model/lineage.js';
import type { Field, Hierarchy, Model } from '../model/model.js';
import { isSplit } from '../model/storage.js';
import { type IdPart, Subset, idPartsOf } from './subset.js';

interface End {
  readonly hierarchy: Hierarchy;
  readonly models: readonly Model[];
  readonly alias: string;
}

/** A referral, taken in one direction. `pairs` is a FROM clause with an object at each end. */
interface Step {
  readonly from: End;
  readonly to: End;
  readonly pairs: string;
}

export interface Reach {
  readonly referrals: readonly Referral[];
  readonly towards: 'targets' | 'referrers';
  /** These models' objects are neither taken nor followed. */
  readonly excluded: ReadonlySet<Model>;
}

const startsIn = (subset: Subset, { models }: End): boolean => models.some((model) => subset.hasAny(model));

/**
 * Adds to a subset every object that the referrals lead to from it, however many steps away. That takes one query for
 * each referral, and one recursive query for each group of hierarchies that refer to each other.
 */
export async function close(engine: Engine, subset: Subset, { referrals, towards, excluded }: Reach): Promise<void> {
  const steps = referrals.flatMap((referral): Step[] => {
    const referrers = { hierarchy: referral.owner.hierarchy, models: familyOf(referral.owner), alias: 'r' };
    const targets = { hierarchy: referral.target.hierarchy, models: referral.targets, alias: 'o' };
    const [from, to] = towards === 'targets' ? [referrers, targets] : [targets, referrers];
    const isSettled = to.models.every((model) => excluded.has(model) || subset.isWhole(model));
    return isSettled ? [] : [{ from, to, pairs: pairsOf(referral, towards) }];
  });
  const isWanted = ({ hierarchy, alias }: End): string => {
    const unwanted = hierarchy.models.filter((model) => excluded.has(model) || subset.isWhole(model));
    return `(${isOneOfModels(`${alias}.type`, unwanted)}) IS NOT TRUE`;
  };

  const arriving = groupBy(steps, ({ to }) => to.hierarchy);
  const sourcesOf = (hierarchy: Hierarchy): Hierarchy[] =>
    (arriving.get(hierarchy) ?? []).map(({ from }) => from.hierarchy);
  for (const group of dependencyOrder([...arriving.keys()], sourcesOf)) {
    const inward = group.flatMap((hierarchy) => present(arriving.get(hierarchy)));
    const cycle = inward.filter(({ from }) => group.includes(from.hierarchy));
    for (const { from, to, pairs } of inward.filter((step) => !cycle.includes(step))) {
      if (!startsIn(subset, from)) continue;
      const id = idPartsOf(to.hierarchy, engine.dialect).map((part) => part.valueIn(to.alias));
      const rows = await engine.query(
        `SELECT DISTINCT ${to.alias}.type, ${id.join(', ')} FROM ${pairs} WHERE ${subset.test(from.models, from.alias)} AND ${isWanted(to)}`,
      );
      subset.add(to.hierarchy, rows);
    }
    await closeCycle(engine, subset, cycle, isWanted);
  }
}

/**
 * SQLite recurses a row at a time, and without an index would scan the referrers for each. A LIMIT makes it store and
 * index them. A split reference's value is computed, and its index serves only for another computed value.
 */
function pairsOf(referral: Referral, towards: Reach['towards']): string {
  const { referrers, members, targetFields } = referral;
  if (towards === 'targets' || isIndexed(referral)) return `(${referrers}) r JOIN ${referral.toTargets()}`;
  const computed = members.flatMap((member, at) =>
    'joins' in member || !isSplit(member) || referral.generic
      ? []
      : ` AND r.${member.slot} = coalesce(o.${present(targetFields[at]).slot}, NULL)`,
  );
  return `(${referrers} LIMIT ${Number.MAX_SAFE_INTEGER}) r JOIN ${referral.toTargets()}${computed.join('')}`;
}

/** Whether an index finds the referrers of a given object. */
function isIndexed({ owner, members, join }: Referral): boolean {
  if (join) return hasIndexOn(join.table, join.targetColumn);
  return [...owner.hierarchy.storage.homes.values()].every((home) => {
    const fields = members.flatMap((member) => ('joins' in member || !columnFor(home, member) ? [] : member));
    const isSought = (field: Field): boolean =>
      !home.splits.has(field) && hasIndexOn(home.table, columnFor(home, field)?.name);
    return fields.length === 0 || fields.some(isSought);
  });
}

/** Where one query can't take all the steps, several take turns, each from what the last turn found. */
async function closeCycle(
  engine: Engine,
  subset: Subset,
  steps: readonly Step[],
  isWanted: (end: End) => string,
): Promise<void> {
  const shares = chunked(steps, engine.dialect.maxRecursiveSteps ?? Math.max(steps.length, 1));
  const canGoOn = (from: Subset, share: readonly Step[]): boolean => share.some((step) => startsIn(from, step.from));
  for (let starts = subset; canGoOn(starts, steps);) {
    const found = new Subset(engine.dialect);
    for (const share of shares.filter((each) => canGoOn(starts, each))) {
      for (const [hierarchy, rows] of await reachFrom(engine, starts, share, isWanted)) {
        const added = subset.add(hierarchy, rows);
        if (shares.length > 1) found.add(hierarchy, added);
      }
    }
    starts = found;
  }
}

/** The recursive query has a column `type`, and columns for each hierarchy's id, which are NULL in the others' rows. */
async function reachFrom(
  engine: Engine,
  subset: Subset,
  steps: readonly Step[],
  isWanted: (end: End) => string,
): Promise<[Hierarchy, Row[]][]> {
  const { dialect } = engine;
  const group = distinct(steps.flatMap(({ from, to }) => [to.hierarchy, from.hierarchy]));
  const columns = group
    .flatMap((hierarchy) => idPartsOf(hierarchy, dialect).map((part) => ({ hierarchy, part })))
    .map((column, at) => ({ ...column, name: `k${at}`, at: at + 1 }));
  const ownColumns = (hierarchy: Hierarchy): typeof columns =>
    columns.filter((column) => column.hierarchy === hierarchy);
  // PostgreSQL hashes the rows of a recursive query, and not every type has a hash: ltree had none before 17.
  const isKeptAsText = ({ column }: IdPart): boolean => dialect.hasAllTypes && column?.type.kind === 'native';
  const select = (hierarchy: Hierarchy, alias: string): string => {
    const ids = columns.map(({ part, hierarchy: own }) => {
      const id = part.cast(own === hierarchy ? part.valueIn(alias) : 'NULL');
      return isKeptAsText(part) ? dialect.asText(id) : id;
    });
    return `SELECT ${dialect.asInteger(`${alias}.type`)}, ${ids.join(', ')}`;
  };

  const seeds = group.map((hierarchy) => {
    const objects = openLayout(hierarchy, dialect).readFamily(hierarchy.root, identifyingFields(hierarchy), {
      typed: true,
    });
    return `${select(hierarchy, 'o')} FROM (${objects}) o WHERE ${subset.test(hierarchy.models, 'o')}`;
  });
  const next = steps.map(({ from, to, pairs }) => {
    const own = ownColumns(from.hierarchy);
    const isReached = allOf([
      equal(
        own.map(({ part }) => part.valueIn(from.alias)),
        own.map(({ name, part }) => (isKeptAsText(part) ? part.cast(`w.${name}`) : `w.${name}`)),
      ),
      `${from.alias}.type = w.type`,
    ]);
    return `${select(to.hierarchy, to.alias)} FROM ${pairs} JOIN poly_reached w ON ${isReached} WHERE ${isWanted(to)}`;
  });
  const reached = dialect.recursive('poly_reached', ['type', ...columns.map(({ name }) => name)], seeds, next);
  const whole = group.flatMap(({ models }) => models.filter((model) => subset.isWhole(model)));
  const rows = await engine.query(
    `${reached} SELECT * FROM poly_reached WHERE (${isOneOfModels('type', whole)}) IS NOT TRUE`,
  );
  return group.map((hierarchy) => {
    const places = ownColumns(hierarchy).map(({ at }) => at);
    const own = rows.filter((row) => row[present(places[0])] !== null);
    return [hierarchy, own.map((row) => [0, ...places].map((at) => row[at] ?? null))];
  });
}
