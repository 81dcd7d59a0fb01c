import { PARENT_LINK } from '../discovery/django.js';
import type { Destinations } from './destinations.js';
import type { Migration } from './migration.js';

/** A model's link to a second concrete parent is a one-to-one field here. It must stay one column. */
export function checkSecondParents(
  { schema, hierarchy, refusals, weaker }: Migration,
  destinations: Destinations,
): void {
  for (const obstacle of hierarchy.root.obstacles) refusals.add(obstacle);
  for (const { owner, name, column, reference } of schema.models.flatMap(({ fields }) => fields)) {
    if (!reference || !PARENT_LINK.test(column.name)) continue;
    const parent = reference.model;
    if (parent.hierarchy === hierarchy && !reference.ownTable && destinations.hostsOf(parent).length !== 1)
      refusals.add(
        `${owner.label} also extends ${parent.label}, by its ${column.name}, so the objects of ${parent.label} must stay in one table.`,
      );
    if (owner.hierarchy === hierarchy && hierarchy.storage.homes.has(owner) && !destinations.storage.homes.has(owner))
      weaker.add(
        `${owner.label} has no table left with which to extend ${parent.label}. Its ${name} stays as a one-to-one field, and the fields of ${parent.label} stay in their table.`,
      );
  }
}
