import { present } from '../model/collections.js';
import { familyOf, lineageOf } from '../model/lineage.js';
import { type ForeignKey, type Table, columnOf, foreignKeysOf, primaryKeyOf, sameNames } from '../model/table.js';
import { type Draft, type Survey, complain, hostDraft } from './draft.js';

/** The foreign key that is also the table's primary key. One with a period may lead to several rows. */
export function keyedBy(table: Table): ForeignKey | undefined {
  const key = primaryKeyOf(table);
  return foreignKeysOf(table).find(
    ({ columns, target, hasPeriod }) => target !== table.id && sameNames(columns, key) && !hasPeriod,
  );
}

/** The columns by which a table's key refers to the key of an ancestor's table, in the order of the hierarchy's key. */
export function linkBetween(table: Table, parent: Draft | undefined): readonly string[] | undefined {
  const key = primaryKeyOf(table);
  for (const ancestor of parent ? lineageOf(parent) : []) {
    const target = ancestor.link ?? (ancestor.table && primaryKeyOf(ancestor.table)) ?? [];
    const link = foreignKeysOf(table).find(
      (rule) =>
        !rule.hasPeriod &&
        rule.target === ancestor.table?.id &&
        sameNames(rule.columns, key) &&
        sameNames(rule.targetColumns, target),
    );
    if (link) return target.map((column) => present(link.columns[link.targetColumns.indexOf(column)]));
  }
  return undefined;
}

/** Works out how the tables of one hierarchy hang together: joined by key, or each with whole objects. */
export function connectTables(survey: Survey, root: Draft): void {
  const children = familyOf(root).filter((draft) => draft !== root && draft.table);
  const repeatsRoot = (table: Table): boolean =>
    root.table !== undefined &&
    root.table.columns.length > 1 &&
    root.table.columns.every(({ name }) => name === root.declared.discriminator || columnOf(table, name));
  const remembered = root.record?.current.layout === 'abstract';
  root.separateTables =
    !root.table ||
    (children.length > 0 &&
      children.every(
        ({ table, parent, declared, link }) =>
          table && !link && !linkBetween(table, parent) && (remembered || (!declared.link && repeatsRoot(table))),
      ));
  if (root.separateTables) return;

  const rootKey = primaryKeyOf(present(root.table));
  for (const draft of children.filter(({ link }) => !link)) {
    const table = present(draft.table);
    const { link } = draft.declared;
    const key = primaryKeyOf(table);
    draft.link =
      linkBetween(table, draft.parent) ?? (key.length === rootKey.length && key.length > 0 ? key : undefined);
    const parentTable = present(hostDraft(draft.parent)?.table).id;
    if (!draft.link || (!link && !linkBetween(table, draft.parent) && !draft.record)) {
      const remedy = draft.link
        ? ` If it does hold the parent's key, say so with \`link: ${draft.link.join(', ')}\`. If another column does, name that one.`
        : '';
      complain(
        survey,
        draft.configKey,
        'extends',
        `the primary key of ${table.id} is not a foreign key to ${parentTable}.${remedy}`,
      );
    }
  }
}
