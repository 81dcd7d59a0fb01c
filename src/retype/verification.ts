import { findFaults, problemOf } from '../check/findings.js';
import { equal, qualified } from '../engines/sql.js';
import type { Fault } from '../layouts/layout.js';
import { danglingIn, fieldReferral } from '../layouts/referrals.js';
import { PolyError } from '../model/errors.js';
import { tablesUsedBy } from '../model/lineage.js';
import type { Field } from '../model/model.js';
import { snakeCase } from '../model/names.js';
import { counted } from '../model/wording.js';
import { type Change, type Retyping, differsIn, isAmong } from './retyping.js';
import { stagedFields } from './stage.js';

/** What would make the tables unreadable. An object of an abstract type is readable, and retype is its remedy. */
export function layoutFaults({ layout }: Pick<Retyping, 'layout'>): Fault[] {
  return layout.faults().filter(({ kind }) => kind !== 'abstract-object');
}

export async function refuseChange({ engine, to }: Retyping, faults: readonly Fault[]): Promise<void> {
  const findings = await findFaults(engine, faults);
  if (findings.length === 0) return;
  throw new PolyError('refused', `The objects can't become ${to.label} as they are.`, {
    problems: findings.map(problemOf),
  });
}

/** Reads the objects back as their new type, and compares every field. */
export async function verify(retyping: Retyping, discarded: ReadonlySet<string>): Promise<void> {
  const { changes } = retyping;
  await refuseChange(
    retyping,
    changes.flatMap((change) => strayObjects(retyping, change)),
  );
  await refuseChange(retyping, layoutFaults(retyping));
  for (const change of changes) await compareValues(retyping, change, discarded);
}

function strayObjects(retyping: Retyping, change: Change): Fault[] {
  const { engine, layout, to, key, given } = retyping;
  const { from, staged } = change;
  const ids = `SELECT ${key.join(', ')} FROM ${staged}`;
  const remedy =
    layout.storage.conditions === undefined
      ? 'A trigger or a rule may have stopped the change.'
      : `Use --set to make them meet ${to.when === undefined ? "no other model's `when`" : `its condition: ${to.when}`}.`;
  const references = [...given.keys()].flatMap((field) => fieldReferral(field, engine.dialect) ?? []);
  return [
    {
      ...{ kind: 'not-retyped', model: from, description: `that would be no ${to.label}`, remedy },
      select: `${ids} EXCEPT ${layout.read(to, to.hierarchy.key)}`,
    },
    {
      ...{ kind: 'not-retyped', model: from, description: 'that would still have this type', remedy },
      select: `${ids} INTERSECT ${layout.read(from, to.hierarchy.key)}`,
    },
    ...references.map((referral) => ({
      kind: 'dangling-reference',
      model: from,
      description: `whose ${referral.name} would lead to no ${referral.target.label}`,
      remedy: 'Give --set the id of one.',
      select: `SELECT ${qualified('r', key).join(', ')} FROM ${danglingIn(referral)}
        AND r.type = ${to.number} AND ${isAmong(retyping, change, qualified('r', key))}`,
    })),
  ];
}

/** Triggers commonly note when a row was last changed, and by whom. Any other change of theirs is a loss. */
function notesLastChange({ name, type }: Field): boolean {
  const words = snakeCase(name);
  if (/^(last_?)?(updated|modified|changed|edited)_?(at|on|by|by_id)$|^last_?(updated?|modified)$/.test(words))
    return true;
  const isTime = type.kind === 'datetime' || type.kind === 'date';
  return isTime && /(^|_)(updated?|modified|modify|modification|changed?|edit|edited)(_|date$|time$|$)/.test(words);
}

async function compareValues(
  { engine, layout, to, key, given, warnings }: Retyping,
  { from, staged }: Change,
  discarded: ReadonlySet<string>,
): Promise<void> {
  const { dialect } = engine;
  const fields = stagedFields(to);
  const changed = fields.map(
    ({ slot, column }) => `count(CASE WHEN ${differsIn(column, [`o.${slot}`, `s.${slot}`], dialect)} THEN 1 END)`,
  );
  const [counts = []] = await engine.query(
    `SELECT ${changed.join(', ')} FROM ${staged} s JOIN (${layout.read(to, fields)}) o ON ${equal(qualified('o', key), qualified('s', key))}`,
  );
  const hasTriggers = tablesUsedBy([to.hierarchy]).some((table) => table.hasTriggers);
  for (const [at, field] of fields.entries()) {
    const count = Number(counts[at]);
    if (count === 0) continue;
    const values = `${field.name} of ${counted(count, 'object')} of ${from.label}`;
    if (hasTriggers && (notesLastChange(field) || (discarded.has(field.name) && !given.has(field))))
      warnings.add(`A trigger changed ${values}.`);
    else {
      throw new PolyError('data', `The ${values} would not stay as it is.`, {
        hint: hasTriggers
          ? `A trigger may have changed it.${given.has(field) ? '' : ` To allow that, add --discard ${field.name}.`}`
          : `The column of ${to.label} is too narrow for it.`,
      });
    }
  }
}
