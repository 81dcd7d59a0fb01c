import { unionAll } from '../engines/sql.js';
import { groupBy, present, sole } from '../model/collections.js';
import { familyOf, isA, lineageOf } from '../model/lineage.js';
import { stemOf } from '../model/names.js';
import { type ForeignKey, type Table, columnOf, foreignKeysOf, primaryKeyOf, sameNames } from '../model/table.js';
import { PARENT_LINK } from './django.js';
import { type Draft, type Survey, adopt, complain, draftWithTable, hostDraft } from './draft.js';
import { discriminatorCandidates, valuesIn } from './type-values.js';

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

/** A table that is keyed by another, and so may extend it. */
interface Child {
  readonly draft: Draft;
  readonly table: Table;
  readonly parent: Draft;
}

/** Finds the tables that extend another, as opposed to those that are merely one-to-one with it. */
export async function linkJoinedTables(survey: Survey): Promise<void> {
  const candidates = survey.drafts.flatMap((draft) => {
    const settled = draft.parent !== undefined || draft.declared.extends !== undefined || draft.hint?.extends === null;
    const parent = draft.table && !settled ? draftWithTable(survey, keyedBy(draft.table)?.target ?? '') : undefined;
    return parent && draft.table && linkBetween(draft.table, parent) ? { draft, table: draft.table, parent } : [];
  });
  for (const [parent, children] of groupBy(candidates, (candidate) => candidate.parent)) {
    const parentTable = present(parent.table);
    const doubtful = children.filter((child) => !isCertain(child));
    const typeNames = doubtful.length > 0 ? await typeNamesIn(survey, parent) : new Set<string>();
    const named = doubtful.filter((child) => isNamed(child, typeNames, candidates));
    // Other frameworks give a child's key its parent's name. A one-to-one is usually named after the parent's table.
    const isKeyedAlike = ({ table }: Child): boolean => sameNames(primaryKeyOf(table), primaryKeyOf(parentTable));
    const alike = doubtful.filter((child) => survey.orm !== 'django' && !named.includes(child) && isKeyedAlike(child));
    const tables = [...named, ...alike].map(({ table }) => table);
    const [likely, misfits] = (await shareKeys(survey, parent, tables)) ? [[], alike] : [alike, []];
    for (const { draft } of [...children.filter(isCertain), ...named, ...likely]) {
      if (!isA(parent, draft)) adopt(parent, draft);
    }
    for (const { table } of misfits) survey.misfits.set(table, parentTable);
    for (const { draft } of likely) draft.inferred.push(`it extends ${parentTable.id}, since their keys have one name`);
  }
}

const isCertain = ({ draft, table }: Child): boolean =>
  typeof draft.hint?.extends === 'string' || PARENT_LINK.test(sole(primaryKeyOf(table)) ?? '');

/** Whether a discriminator names it. A class with no objects of its own is named only through those below it. */
function isNamed(child: Child, stems: ReadonlySet<string>, others: readonly Child[]): boolean {
  const family = new Set([child]);
  for (const { draft } of family) for (const below of others) if (below.parent === draft) family.add(below);
  return [...family].some(({ draft, table }) => stems.has(stemOf(table.name)) || stems.has(stemOf(draft.label)));
}

/** Whether a would-be discriminator of `parent` holds the name of `draft`. */
export async function namesInDiscriminators(survey: Survey, parent: Draft, draft: Draft): Promise<boolean> {
  return (await typeNamesIn(survey, parent)).has(stemOf(draft.label));
}

/** The stems of the values that the would-be discriminators of a table, or of the one it is keyed by, hold. */
async function typeNamesIn(survey: Survey, draft: Draft, seen = new Set<Draft>()): Promise<Set<string>> {
  const table = present(draft.table);
  const above = draftWithTable(survey, keyedBy(table)?.target ?? '');
  const names = above && !seen.has(above) ? await typeNamesIn(survey, above, seen.add(draft)) : new Set<string>();
  const labels = survey.contentTypes?.labels;
  for (const column of discriminatorCandidates(survey, draft)) {
    for (const value of (await valuesIn(survey.engine, table, column.name)) ?? []) {
      const name = column.contentTypes ? labels?.get(value ?? '') : value;
      if (name) names.add(stemOf(name)).add(stemOf(name.replace(/^.*(::|\\)/, '')));
    }
  }
  return names;
}

/** An object has one type, so tables that hold the same key are not sibling classes. */
async function shareKeys({ engine }: Survey, parent: Draft, tables: readonly Table[]): Promise<boolean> {
  if (tables.length < 2 || tables.some(({ restricted }) => restricted)) return false;
  const { dialect } = engine;
  const key = primaryKeyOf(present(tables[0]));
  const selects = tables.map((table) => {
    const columns = present(linkBetween(table, parent)).map((column, at) => `t.${dialect.name(column)} AS k${at}`);
    return `SELECT ${columns.join(', ')} FROM ${dialect.rowsOf(table)} t`;
  });
  const groups = key.map((_, at) => `k${at}`).join(', ');
  return (
    (await engine.query(`SELECT 1 FROM (${unionAll(selects)}) u GROUP BY ${groups} HAVING count(*) > 1 LIMIT 1`))
      .length > 0
  );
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
