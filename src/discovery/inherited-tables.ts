import { anyOf, qualifiedNames } from '../engines/sql.js';
import { distinct, present, sole } from '../model/collections.js';
import { familyOf, lineageOf } from '../model/lineage.js';
import type { Hierarchy } from '../model/model.js';
import type { Home } from '../model/storage.js';
import { type Table, columnOf, foreignKeyOn, hasUniqueKey, primaryKeyOf, sameNames } from '../model/table.js';
import { open } from './building.js';
import { type Draft, type Survey, adopt, draftWithTable, infer, inferParent } from './draft.js';
import { widest } from './widening.js';

/**
 * Tables that inherit from another in the database's own sense hold whole objects, as in the abstract layout. They do
 * not inherit its primary key, so one that has none of its own uses its relatives', if its rows allow.
 */
export async function linkInheritedTables(survey: Survey): Promise<void> {
  const isPlain = ({ parent, children, discriminator }: Draft): boolean =>
    !parent && children.length === 0 && !discriminator;
  const heirs = survey.drafts.flatMap((draft) => {
    const parent = draftWithTable(survey, sole(draft.table?.inherits ?? []) ?? '');
    const isOpen = isPlain(draft) && draft.declared.extends === undefined && draft.hint?.extends !== null;
    return parent && isOpen && (isPlain(parent) || isSeparate(parent)) ? { draft, parent } : [];
  });
  for (const { draft, parent } of heirs) adopt(parent, draft);

  const inherits = (root: Draft): boolean => familyOf(root).some(({ parent, table }) => parent && table?.inherits);
  for (const root of survey.drafts.filter((draft) => !draft.parent && inherits(draft))) {
    const family = familyOf(root);
    const adopted = family.filter((member) => heirs.some(({ draft }) => draft === member));
    if (adopted.length === 0 && !root.separateTables) continue;
    const key = family.map(({ table }) => (table ? primaryKeyOf(table) : [])).find(({ length }) => length > 0) ?? [];
    const misfits: Draft[] = [];
    for (const draft of family)
      if (draft.table && !(sharesFields(draft) && (await isKeyedBy(survey, draft.table, key)))) misfits.push(draft);

    // What can't be part of the hierarchy is a plain table, which is dumped and loaded all the same.
    const strays = misfits.flatMap(familyOf);
    for (const draft of adopted.filter((member) => strays.includes(member))) {
      adopt(undefined, draft);
      infer(survey, draft, {
        evidence: 'table inheritance that does not fit',
        claim: 'it is no subclass of the table that it inherits from',
        reason: 'since they lack a common key, or a column means something else in each',
        setting: ['extends', null],
      });
    }
    for (const draft of adopted)
      if (draft.parent) inferParent(survey, draft, draft.parent, 'table inheritance', 'since it INHERITS from it');
    if (root.children.length === 0) continue;
    root.separateTables = true;
    for (const draft of familyOf(root)) if (draft.table && !misfits.includes(draft)) draft.link = key;
  }
}

/** A foreign key is not inherited either, so one that only some of a field's tables have promises nothing of the others' rows. */
export function loosenInheritedReferences({ storage, models }: Hierarchy): void {
  const homes = [...storage.homes.values()];
  for (const field of homes.some(({ table }) => table.inherits) ? models.flatMap(({ fields }) => fields) : []) {
    const isBare = ({ table, columns }: Home): boolean =>
      columns.has(field) && !foreignKeyOn(table, present(columns.get(field)));
    if (field.reference?.basis === 'constraint' && homes.some(isBare))
      open(field).reference = { ...field.reference, basis: 'config' };
  }
}

/** Whether each column that a table inherits could be one field in all the tables that have it. */
function sharesFields({ table, parent }: Draft): boolean {
  if (!table || !parent?.table) return true;
  return parent.table.columns.every((column) => {
    const owner = present(lineageOf(parent).find((above) => above.table && columnOf(above.table, column.name)));
    const targets = familyOf(owner).flatMap(
      (draft) => (draft.table && foreignKeyOn(draft.table, column.name)?.target) ?? [],
    );
    return distinct(targets).length < 2 && widest([column, columnOf(table, column.name) ?? column]) !== undefined;
  });
}

function isSeparate(draft: Draft): boolean {
  return draft.parent ? isSeparate(draft.parent) : draft.separateTables === true;
}

async function isKeyedBy({ engine }: Survey, table: Table, key: readonly string[]): Promise<boolean> {
  if (key.length === 0 || !key.every((name) => columnOf(table, name))) return false;
  if (primaryKeyOf(table).length > 0) return sameNames(primaryKeyOf(table), key);
  const isRequired = key.every((name) => present(columnOf(table, name)).notNull);
  if (table.restricted || (isRequired && hasUniqueKey(table, key))) return true;
  const columns = qualifiedNames('t', key, engine.dialect);
  const isUnfit = anyOf(['count(*) > 1', ...columns.map((column) => `${column} IS NULL`)]);
  const rows = await engine.query(
    `SELECT 1 FROM ${engine.dialect.rowsOf(table)} t GROUP BY ${columns.join(', ')} HAVING ${isUnfit} LIMIT 1`,
  );
  return rows.length === 0;
}
