import { PolyError } from '../model/errors.js';
import { manyToManyOf, ownKeysOf, tableKeyOf } from '../model/lineage.js';
import type { Change, Retyping } from './retyping.js';

/** Links and generic references are moved by the hierarchy's key, so those that hold a child's own key could not follow. */
export function refuseOwnKeyReferences({ to, inbound }: Retyping, { from }: Change): void {
  const own = [from, to].flatMap(ownKeysOf);
  const lists = manyToManyOf(from).filter(({ source }) => own.includes(source.field));
  const referrals = inbound.filter(
    ({ join, generic, targets, targetFields }) =>
      targets.includes(from) &&
      (join ? targetFields.some((field) => own.includes(field)) : generic && tableKeyOf(from) !== tableKeyOf(to)),
  );
  const names = [...lists, ...referrals].map(({ owner, name }) => `${owner.label}.${name}`);
  if (names.length > 0) {
    throw new PolyError(
      'refused',
      `A ${from.label} can't become ${to.label}: one of them has a key of its own, which ${[...new Set(names)].join(' and ')} could not follow.`,
      { hint: 'Load the objects anew as the other type, and move those references yourself.' },
    );
  }
}
