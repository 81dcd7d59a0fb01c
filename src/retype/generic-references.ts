import { countRows } from '../check/findings.js';
import { oneOf, qualified } from '../engines/sql.js';
import { columnFor, readField } from '../layouts/columns.js';
import { genericSpeller } from '../layouts/generic-spelling.js';
import { openLayout } from '../layouts/open-layout.js';
import type { Referral } from '../layouts/referrals.js';
import { present } from '../model/collections.js';
import { usesContentTypes } from '../model/generic.js';
import { baseOf, familyOf, isA, lineageOf } from '../model/lineage.js';
import { hostOf } from '../model/storage.js';
import { type Change, type Retyping, changesTable } from './retyping.js';

export interface GenericRewrite {
  /** A query for the objects whose references must name another type. */
  readonly objects: string;
  /** SQL for that type. Undefined where the column has no way to name it. */
  readonly value: string | undefined;
}

/** How one type of a generic reference follows a change, if it has to. */
export function genericRewrite(retyping: Retyping, change: Change, referral: Referral): GenericRewrite | undefined {
  const { engine, schema, layout, to, key } = retyping;
  const { from, staged } = change;
  const { generic, targets } = referral;
  if (!generic || !targets.includes(from)) return undefined;
  const { storage } = layout;
  const named = generic.type.model;
  const namesOldTable = hostOf(storage, named) === hostOf(storage, from);
  // Django looks an object's references up under its own class, where Rails uses the base class.
  const namesClass = usesContentTypes(schema, generic.reference) && baseOf(named) === baseOf(from);
  const isApart = storage.layout === 'abstract';
  if (targets.includes(to) && !namesClass && !(changesTable(retyping, change) && namesOldTable)) return undefined;

  const spell = genericSpeller(schema, generic.reference, engine.dialect);
  const own = named.proxy ? [to, baseOf(to)] : [baseOf(to)];
  const value = [...own, ...(isApart ? [] : lineageOf(to).toReversed())]
    .map((model) => spell(model, generic.type))
    .find(Boolean);
  // In separate tables, an id means the named table's own object if that has one.
  const rivals =
    isApart && !namesOldTable ? familyOf(baseOf(named)).filter((model) => isA(baseOf(named), baseOf(model))) : [];
  const others = rivals.map((model) => ` EXCEPT ${layout.read(model, to.hierarchy.key)}`).join('');
  const ids = `SELECT ${key.join(', ')} FROM ${staged}${others}`;
  return { objects: `SELECT i.*, ${from.number} AS type FROM (${ids}) i`, value };
}

/** Makes generic references name the new type where the old one would no longer do. Gives their number, by field. */
export async function followGenericReferences(retyping: Retyping): Promise<Record<string, number>> {
  const followed = new Map<string, number>();
  for (const change of retyping.changes) {
    for (const referral of retyping.inbound) {
      const rewrite = genericRewrite(retyping, change, referral);
      const count = rewrite?.value === undefined ? 0 : await follow(retyping, referral, rewrite);
      const name = `${referral.owner.label}.${referral.generic?.reference.type.name ?? ''}`;
      if (count > 0) followed.set(name, (followed.get(name) ?? 0) + count);
    }
  }
  return Object.fromEntries(followed);
}

async function follow({ engine }: Retyping, referral: Referral, { objects, value }: GenericRewrite): Promise<number> {
  const { dialect } = engine;
  const { hierarchy } = referral.owner;
  const { type, id } = present(referral.generic).reference;
  const layout = openLayout(hierarchy, dialect);
  const identity = hierarchy.key.length > 0 ? hierarchy.key : [type, id];
  const slots = identity.map(({ slot }) => slot);
  const pairs = `(${referral.referrers}) r JOIN ${referral.toTargets(objects)} WHERE r.${type.slot} <> ${present(value)}`;
  const count = await countRows(engine, `SELECT 1 FROM ${pairs}`);
  for (const home of count > 0 ? hierarchy.storage.homes.values() : []) {
    const column = columnFor(home, type);
    const residents = familyOf(referral.owner).filter((model) => layout.partsOf(model).includes(home));
    if (!column || residents.length === 0) continue;
    const isHere = oneOf(
      'r.type',
      residents.map(({ number }) => number),
    );
    await engine.run(
      `${dialect.update(home.table)} AS t SET ${dialect.name(column.name)} = ${present(value)}
       WHERE (${identity.map((field) => readField(home, field, 't', dialect)).join(', ')})
       IN (SELECT ${qualified('r', slots).join(', ')} FROM ${pairs} AND ${isHere})`,
    );
  }
  return count;
}
