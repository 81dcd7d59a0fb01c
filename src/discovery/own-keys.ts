import { present, sole } from '../model/collections.js';
import { familyOf, isA, lineageOf } from '../model/lineage.js';
import {
  type Table,
  columnOf,
  foreignKeyOn,
  foreignKeysOf,
  primaryKeyOf,
  sameNames,
  uniqueKeysOf,
} from '../model/table.js';
import { keyColumnsOf } from './claims.js';
import { PARENT_LINK } from './django.js';
import { type Draft, type Survey, adopt, complain, draftWithTable, inferParent, rootOf } from './draft.js';
import { linkBetween } from './joined-tables.js';
import { typeColumnNaming } from './keyed-tables.js';
import { noSuchColumn } from './wrong-names.js';

/** Whether a table is joined to its parent's by another column than its primary key. */
export function hasOwnKey({ table, link }: Draft): boolean {
  return table !== undefined && link !== undefined && !sameNames(link, primaryKeyOf(table));
}

/** The one-to-one columns of a table, besides its primary key, and the drafts whose objects' ids they hold. */
function oneToOnes(survey: Survey, table: Table): { column: string; target: Draft }[] {
  return table.columns.flatMap(({ name: column }) => {
    const key = foreignKeyOn(table, column);
    const target = key && key.target !== table.id ? draftWithTable(survey, key.target) : undefined;
    const isUnique = uniqueKeysOf(table).some((unique) => sameNames(unique, [column]));
    return key && target && isUnique && sameNames(key.targetColumns, keyColumnsOf(target)) ? { column, target } : [];
  });
}

/** Finds the children whose tables have a key of their own, and the column that links each to its parent. */
export async function linkOwnKeyedTables(survey: Survey): Promise<void> {
  // Its subclasses hold such a table's own key, and so are a hierarchy with it and not with its parent.
  const extended = new Set(
    survey.drafts.flatMap(({ table }) => (table ? parentLinksOf(table) : [])).map(({ target }) => target),
  );
  for (const draft of survey.drafts) if (!extended.has(draft.table?.id ?? '')) await adoptByLink(survey, draft);
  for (const root of survey.drafts.filter(({ parent, table }) => !parent && table)) {
    for (const draft of root.record?.current.layout === 'abstract' ? [] : familyOf(root)) {
      if (draft.table && draft.parent) findLink(survey, draft, draft.table);
    }
  }
}

/** A one-to-one is a parent link if Django names it so, a content type names its table, or a fixture says so. */
async function adoptByLink(survey: Survey, draft: Draft): Promise<void> {
  const { table, parent, children, declared, record, hint } = draft;
  if (!table || parent || record || declared.extends !== undefined || hint?.extends === null) return;
  if (children.length > 0) return;
  for (const { column, target } of oneToOnes(survey, table)) {
    const isSaid = [target.label, ...target.aliases].includes(hint?.extends ?? '');
    if (!columnOf(table, column)?.notNull && !isSaid) continue;
    if (rootOf(target).record?.current.layout === 'abstract') continue;
    if (!isSaid && !PARENT_LINK.test(column) && !(await isNamedAsChild(survey, draft, target))) continue;
    adopt(target, draft);
    return;
  }
}

/** Outside Django such a table is more often a delegated type, which the application treats as a model of its own. */
async function isNamedAsChild(survey: Survey, draft: Draft, parent: Draft): Promise<boolean> {
  const column = await typeColumnNaming(survey, parent, draft);
  if (column === undefined) return false;
  parent.namesOneToOnes = true;
  const evidence = survey.orm === 'django' ? 'one-to-one named by a content type' : 'one-to-one named by a type column';
  return inferParent(survey, draft, parent, evidence, `since the column "${column}" names it`);
}

/** The foreign keys that Django made for a table's concrete parents. */
export function parentLinksOf(table: Table): { column: string; target: string }[] {
  return foreignKeysOf(table).flatMap(({ columns, target }) => {
    const column = sole(columns) ?? '';
    return PARENT_LINK.test(column) && target !== table.id ? { column, target } : [];
  });
}

function findLink(survey: Survey, draft: Draft, table: Table): void {
  const ancestors = lineageOf(present(draft.parent));
  const primary = primaryKeyOf(table);
  const keyed = ancestors.find(
    (above) =>
      hasOwnKey(above) &&
      foreignKeysOf(table).some(
        ({ columns, target, targetColumns }) =>
          target === above.table?.id && sameNames(columns, primary) && !sameNames(targetColumns, keyColumnsOf(above)),
      ),
  );
  if (keyed) {
    if (typeof draft.declared.extends === 'string')
      complain(
        survey,
        draft.configKey,
        'extends',
        `${table.id} is joined by the own key of ${keyed.label}, and not by that of ${rootOf(draft).label}. Say \`extends: null\` for one of the two, which makes it a one-to-one`,
      );
    adopt(undefined, draft);
    return;
  }

  const remembered = draft.record?.current.homes.find((home) => home.table === table.id)?.key;
  const stated = draft.declared.link ?? sole(remembered ?? []);
  const found = oneToOnes(survey, table).filter(({ target }) => ancestors.includes(target));
  const named = found.filter(({ column }) => PARENT_LINK.test(column));
  const link = stated ?? (linkBetween(table, draft.parent) ? undefined : (sole(named) ?? sole(found))?.column);
  if (link === undefined || sameNames([link], primary)) return;
  const fault = faultOfLink(survey, draft, table, link);
  if (fault === undefined) draft.link = [link];
  else if (draft.declared.link !== undefined) complain(survey, draft.configKey, 'link', fault);
}

function faultOfLink(survey: Survey, draft: Draft, table: Table, link: string): string | undefined {
  const root = rootOf(draft);
  if (!columnOf(table, link)) return noSuchColumn(link, [table]);
  if (keyColumnsOf(root).length !== 1) return `the primary key of ${root.label} is not one column`;
  const key = foreignKeyOn(table, link);
  const target = key && draftWithTable(survey, key.target);
  const leadsUp =
    target && target !== draft && isA(draft, target) && sameNames(key.targetColumns, keyColumnsOf(target));
  return !key || leadsUp
    ? undefined
    : `"${link}" refers to ${key.target} (${key.targetColumns.join(', ')}), and not to the key of ${root.label}`;
}
