import type { Fault } from '../layouts/layout.js';
import { openLayout } from '../layouts/open-layout.js';
import { baseNumber } from '../layouts/targets.js';
import { distinct } from '../model/collections.js';
import { keyAndFieldsOf } from '../model/lineage.js';
import { isSplit } from '../model/storage.js';
import type { Migration } from './migration.js';

/** A split reference that leads nowhere would break its foreign key once it is whole, or come to mean another object. */
export function danglingSplits(migration: Migration): Fault[] {
  const { schema, hierarchy, engine } = migration;
  const fields = distinct(schema.models.flatMap(keyAndFieldsOf)).filter(
    (field) => field.reference?.model.hierarchy === hierarchy && isSplit(field),
  );
  return fields.flatMap((field) => {
    const { owner, slot, name, reference } = field;
    if (!reference) return [];
    const rows = openLayout(owner.hierarchy, engine.dialect, migration).readFamily(
      owner,
      distinct([...owner.hierarchy.key, field]),
    );
    const objects = openLayout(hierarchy, engine.dialect, migration).readFamily(reference.model, hierarchy.key, {
      typed: true,
    });
    return {
      kind: 'dangling-reference',
      model: owner,
      description: `whose ${name} leads to no ${reference.model.label}`,
      remedy: 'Correct or delete them.',
      select: `SELECT ${(owner.hierarchy.key.length > 0 ? owner.hierarchy.key : [field]).map((part) => `r.${part.slot}`).join(', ')} FROM (${rows}) r
        LEFT JOIN (${objects}) o ON o.${reference.field.slot} = r.${slot} AND ${baseNumber('o.type', hierarchy)} = r.${slot}_type
        WHERE r.${slot} IS NOT NULL AND o.type IS NULL`,
    };
  });
}
