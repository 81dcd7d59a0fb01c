import { partsOfSplit } from '../discovery/splits.js';
import { keyOf } from '../layouts/columns.js';
import type { Fault } from '../layouts/layout.js';
import { openLayout } from '../layouts/open-layout.js';
import { baseNumber } from '../layouts/targets.js';
import { distinct } from '../model/collections.js';
import { keyAndFieldsOf } from '../model/lineage.js';
import { isSplit } from '../model/storage.js';
import type { Table } from '../model/table.js';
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

/** Where its check was dropped, a split reference can lead to two objects, and one column would keep only the first. */
export function doubledSplits(
  { schema, engine: { dialect } }: Migration,
  isRebuilt: (table: Table) => boolean,
): Fault[] {
  const homes = schema.hierarchies
    .flatMap(({ storage }) => [...storage.homes])
    .filter(([, { table }]) => isRebuilt(table));
  return homes.flatMap(([model, home]) =>
    (home.table.splits ?? [])
      .filter(({ mode }) => mode === 'split')
      .map((split) => {
        const parts = partsOfSplit(split);
        const count = parts.map((part) => `CASE WHEN t.${dialect.name(part)} IS NULL THEN 0 ELSE 1 END`).join(' + ');
        return {
          kind: 'ambiguous-reference',
          model,
          description: `of ${home.table.id} with a value in more than one of ${parts.join(', ')}`,
          remedy: 'Clear all but one.',
          select: `SELECT ${keyOf(home, 't', dialect).join(', ') || 'NULL'} FROM ${dialect.rowsOf(home.table)} t WHERE ${count} > 1`,
        };
      }),
  );
}
