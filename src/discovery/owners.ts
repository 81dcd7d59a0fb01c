import { columnsUsedBy } from '../engines/rule-text.js';
import { columnsIn } from '../engines/column-references.js';
import { distinct, present } from '../model/collections.js';
import { familyOf, isA, lineageOf } from '../model/lineage.js';
import type { Hierarchy } from '../model/model.js';
import { type Table, deletesRows, foreignKeyOn, primaryKeyOf } from '../model/table.js';
import type { Declaration } from './declaration.js';
import { type Draft, type Survey, infer } from './draft.js';
import { columnsFilledByType, ownableColumns } from './filled-columns.js';

/**
 * Where nobody said which subtype of a single table owns which column, the rows do: a column belongs to the nearest
 * model that all the rows with a value in it have in common, provided that there are other rows to go by.
 */
export async function inferOwners(survey: Survey, root: Draft): Promise<void> {
  const { table, discriminator, record } = root;
  const family = familyOf(root);
  const isSettled = ({ declared, table: own }: Draft): boolean =>
    declared.fields !== undefined || declared.columns !== undefined || (own !== undefined && own !== table);
  if (!table || table.restricted || !discriminator || discriminator.contentTypes || record) return;
  if (family.some(isSettled) || root.children.every(({ proxy }) => proxy)) return;

  // In a subtype's table, a cascade would delete only part of an object.
  const candidates = ownableColumns(survey, table, discriminator.column).filter(
    (column) => !deletesRows(foreignKeyOn(table, column)),
  );
  const filled = await columnsFilled(survey, root, candidates);
  const owners = new Map(
    candidates.map((column) => {
      const users = family.filter((draft) => filled.get(draft)?.has(column) ?? false);
      const owner =
        users.length > 0
          ? commonAncestor([...users, ...family.filter((draft) => names(draft.declared, column))])
          : root;
      const hasStrangers = [...filled.keys()].some((draft) => !isA(draft, owner));
      return [column, hasStrangers ? owner : root];
    }),
  );
  keepTogether(owners, boundColumns(table, discriminator.column, family), root);

  for (const draft of family.slice(1)) {
    draft.ownedColumns = candidates.filter((column) => owners.get(column) === draft);
    if (draft.ownedColumns.length === 0) continue;
    infer(survey, draft, {
      evidence: 'fields shown by filled columns',
      claim: `it owns ${draft.ownedColumns.join(', ')}`,
      reason: 'since no other type has a value there',
      setting: ['fields', []],
    });
  }
}

/** Whether a hierarchy could come out otherwise with `infersOwners` than without. */
export function mayHaveInferredOwners({ storage: { layout, discriminator } }: Hierarchy): boolean {
  return layout === 'sti' && discriminator !== undefined && !discriminator.contentTypes;
}

/** For each type that has rows, the columns in which some of them have a value. */
async function columnsFilled(
  survey: Survey,
  root: Draft,
  columns: readonly string[],
): Promise<Map<Draft, Set<string>>> {
  const byValue = new Map(familyOf(root).map((draft) => [draft.value, draft]));
  const { column } = present(root.discriminator);
  const filled = new Map<Draft, Set<string>>();
  for (const [value, names] of await columnsFilledByType(survey, present(root.table), column, columns)) {
    const draft = byValue.get(value) ?? root;
    filled.set(draft, new Set([...(filled.get(draft) ?? []), ...names]));
  }
  return filled;
}

/** A proxy has no fields of its own. */
function commonAncestor(drafts: readonly Draft[]): Draft {
  const isCommon = (above: Draft): boolean =>
    !(above.proxy && above.parent) && drafts.every((draft) => isA(draft, above));
  return present(lineageOf(present(drafts[0])).findLast(isCommon));
}

/** Whether a model's settings name a column, which the model must then have. */
function names({ naturalKey, references, types, defaults, enums, generic = [] }: Declaration, column: string): boolean {
  return [
    ...(naturalKey ?? []),
    ...Object.keys({ ...references, ...types, ...defaults, ...enums }),
    ...generic.flatMap(({ type, id }) => [type, id]),
  ].some((name) => name === column || `${name}_id` === column);
}

/** The groups of columns that mean something only in one table: those of a rule, a generated column or a generic reference. */
function boundColumns(table: Table, discriminator: string, family: readonly Draft[]): string[][] {
  const all = table.columns.map(({ name }) => name);
  // The key is in every table, and a test of the type only says whose rule it is.
  const ofRules = table.rules.map((rule) =>
    columnsUsedBy(rule, table).filter(
      (name) => !primaryKeyOf(table).includes(name) && (name !== discriminator || rule.columns.includes(name)),
    ),
  );
  const ofColumns = table.columns.map(({ name, generated }) => {
    const id = name.replace(/_type$/, '_id').replace(/Type$/, 'Id');
    return distinct([name, ...(all.includes(id) ? [id] : []), ...columnsIn(generated?.expression ?? '', all)]);
  });
  const declared = family.flatMap((draft) => (draft.declared.generic ?? []).map(({ type, id }) => [type, id]));
  return [...ofRules, ...ofColumns, ...declared].filter((group) => group.length > 1);
}

function keepTogether(owners: Map<string, Draft>, groups: readonly (readonly string[])[], root: Draft): void {
  for (let changed = true; changed;) {
    changed = false;
    for (const group of groups) {
      const current = distinct(group.map((column) => owners.get(column) ?? root));
      if (current.length === 1) continue;
      for (const column of group) owners.set(column, commonAncestor(current));
      changed = true;
    }
  }
}
