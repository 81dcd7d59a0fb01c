import { sampleIds } from '../check/findings.js';
import { allOf, anyOf, oneOf, storedOnce } from '../engines/sql.js';
import { type GenericIdSql, PLAIN_ID } from '../layouts/generic-types.js';
import { isOneOfModels } from '../layouts/columns.js';
import { openLayout } from '../layouts/open-layout.js';
import { distinct, present, sole } from '../model/collections.js';
import { baseOf, familyOf, tablesUsedBy, targetsOf } from '../model/lineage.js';
import { type Field, type Model, mayDangle } from '../model/model.js';
import { idsOf, originOf } from '../model/natural-key.js';
import { counted } from '../model/wording.js';
import { type GenericUse, modelsMeantBy } from './generic-uses.js';
import type { Migration } from './migration.js';

/** Ids of the hierarchy that a field holds, with no foreign key to promise that their objects exist. */
export interface LooseReference {
  readonly field: Field;
  /** The model that it names, and those whose objects that leads to. */
  readonly target: Model;
  readonly meant: readonly Model[];
  readonly id: GenericIdSql;
  /** A query for its ids that none of those objects has, in the form that `id` gives them. */
  readonly dangling: string;
}

export function looseReferences(migration: Migration, uses: readonly GenericUse[]): LooseReference[] {
  const { schema, hierarchy, engine } = migration;
  const key = sole(hierarchy.key);
  if (!key) return [];
  const objects = openLayout(hierarchy, engine.dialect, migration).readFamily(hierarchy.root, [key], { typed: true });
  const loose = (reference: Omit<LooseReference, 'dangling'>, rows: string, isOurs = 'TRUE'): LooseReference => {
    const { field, meant, id } = reference;
    const isMeant = isOneOfModels('o.type', meant);
    const dangling = `SELECT ${id.formOfId(`r.${field.slot}`)} AS id FROM (${rows}) r WHERE r.${field.slot} IS NOT NULL AND ${isOurs}
      EXCEPT SELECT ${id.formOfKey(`o.${key.slot}`)} FROM (${objects}) o WHERE ${isMeant}`;
    return { ...reference, dangling };
  };

  const plain = schema.models
    .flatMap(({ fields }) => fields)
    .flatMap((field) => {
      const { owner, reference, type } = field;
      const origin = reference && mayDangle(reference) ? originOf(reference) : undefined;
      if (
        origin?.field !== key ||
        type.kind !== key.type.kind ||
        tablesUsedBy([owner.hierarchy]).some(({ restricted }) => restricted)
      )
        return [];
      const rows = openLayout(owner.hierarchy, engine.dialect, migration).readFamily(owner, [field]);
      return loose({ field, target: origin.model, meant: targetsOf(origin), id: PLAIN_ID }, rows);
    });
  const generic = uses.flatMap(({ generic: pair, id, types, rows }) =>
    distinct(types.map(({ model }) => model)).map((named) => {
      const values = types.flatMap(({ value, model }) => (model === named ? value : []));
      const reference = { field: pair.id, target: present(idsOf(named)).model, meant: modelsMeantBy(pair, named), id };
      return loose(reference, rows, oneOf(`r.${pair.type.slot}`, values));
    }),
  );
  return [...plain, ...generic];
}

/**
 * A condition on `old_id` and `type` for the objects that a dangling reference would come to mean once their tables
 * are merged. They give up their ids, as they would have to if its own object were still there.
 */
export function wouldBeMistaken({ hierarchy }: Migration, references: readonly LooseReference[]): string {
  return anyOf(
    references.flatMap(({ target, meant, id, dangling }) => {
      // Where ids were drawn from one counter, a sibling that has the id had it before the tables were split, too.
      const candidates = hierarchy.storage.separateIds ? hierarchy.models : familyOf(target);
      const others = distinct(
        candidates.filter((model) => !meant.includes(model)).map((model) => baseOf(model).number),
      );
      return others.length > 0
        ? allOf([oneOf('type', others), `${id.formOfKey('old_id')} IN (${storedOnce(dangling)})`])
        : [];
    }),
  );
}

export async function notesOnDangling({ engine }: Migration, references: readonly LooseReference[]): Promise<string[]> {
  const notes: string[] = [];
  for (const { field, target, dangling } of references) {
    const { count, samples } = await sampleIds(engine, dangling);
    if (count === 0) continue;
    notes.push(
      `${field.owner.label}.${field.name} holds ${counted(count, 'id')} that no ${target.label} has (${samples}). Such values are kept.`,
    );
  }
  return notes;
}

/** With no foreign key there is nothing to split, and the application may look in one table only. */
export function notesOnSpread({ to }: Migration, references: readonly LooseReference[]): string[] {
  return references
    .filter(
      ({ field, target }) =>
        to === 'abstract' &&
        field.reference &&
        field.reference.basis !== 'constraint' &&
        target.children.some(({ proxy }) => !proxy),
    )
    .map(
      ({ field, target }) =>
        `${field.owner.label}.${field.name} has no foreign key and stays one column, which won't say which table of ${target.label} its id is from.`,
    );
}
