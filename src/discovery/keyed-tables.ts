// A table whose primary key is a foreign key is either a subclass or a one-to-one. This weighs the evidence for each.

import { unionAll } from '../engines/sql.js';
import { groupBy, present, sole } from '../model/collections.js';
import type { Evidence } from '../model/inferences.js';
import { isA } from '../model/lineage.js';
import { isIdOf, looksLikeClass, stemOf } from '../model/names.js';
import { type Table, columnOf, primaryKeyOf, sameNames } from '../model/table.js';
import { PARENT_LINK } from './django.js';
import { type Draft, type Survey, adopt, draftWithTable, inferParent } from './draft.js';
import { keyedBy, linkBetween } from './joined-tables.js';
import { DISCRIMINATOR_NAME, discriminatorCandidates, typesWithRowsIn, valuesIn } from './type-values.js';

/** A table that is keyed by another, and so may extend it. */
interface Child {
  readonly draft: Draft;
  readonly table: Table;
  readonly parent: Draft;
}

/** A column that could be the discriminator of a table, or of one that it is keyed by. */
interface TypeColumn {
  readonly holder: Draft;
  readonly name: string;
  readonly values: readonly (string | null)[];
  /** Its values without case, separators and namespaces. */
  readonly stems: ReadonlySet<string>;
}

type Finding = readonly [evidence: Evidence, reason: string];

const SAME_NAME = 'since their keys have one name';
const ALONE: Finding = ['shared key alone', SAME_NAME];
export const MISFIT: Finding = [
  'shared key with rows that do not fit',
  `${SAME_NAME}, but its rows don't fit a subclass`,
];

/** Finds the tables that extend another, as opposed to those that are merely one-to-one with it. */
export async function linkJoinedTables(survey: Survey): Promise<void> {
  const candidates = survey.drafts.flatMap((draft) => {
    const settled = draft.parent !== undefined || draft.declared.extends !== undefined || draft.hint?.extends === null;
    const parent = draft.table && !settled ? draftWithTable(survey, keyedBy(draft.table)?.target ?? '') : undefined;
    return parent && draft.table && linkBetween(draft.table, parent) ? { draft, table: draft.table, parent } : [];
  });
  for (const { draft, parent } of candidates.filter(isCertain)) if (!isA(parent, draft)) adopt(parent, draft);

  const doubtful = candidates.filter((child) => !isCertain(child));
  const alone = new Set<Child>();
  for (const [parent, children] of groupBy(doubtful, (child) => child.parent)) {
    for (const [child, finding] of await weighSiblings(survey, parent, children, candidates)) {
      if (finding === ALONE) alone.add(child);
      else conclude(survey, child, finding);
    }
  }
  const isInHierarchy = ({ draft, parent }: Child): boolean => parent.parent !== undefined || draft.children.length > 0;
  for (let child; (child = [...alone].find(isInHierarchy)); alone.delete(child))
    conclude(survey, child, ['shared key within a hierarchy', `${SAME_NAME}, as do others in the hierarchy`]);
  for (const child of alone) conclude(survey, child, ALONE);
}

function conclude(survey: Survey, { draft, parent }: Child, [evidence, reason]: Finding): void {
  if (!isA(parent, draft) && inferParent(survey, draft, parent, evidence, reason)) adopt(parent, draft);
}

const isCertain = ({ draft, table }: Child): boolean =>
  typeof draft.hint?.extends === 'string' || PARENT_LINK.test(sole(primaryKeyOf(table)) ?? '');

/** The evidence for each table that is keyed by one parent. A table with none at all is left out. */
async function weighSiblings(
  survey: Survey,
  parent: Draft,
  children: readonly Child[],
  all: readonly Child[],
): Promise<Map<Child, Finding>> {
  const columns = await typeColumnsOf(survey, parent);
  const findings = new Map<Child, Finding>();
  for (const child of children) {
    const column = columns.find(({ stems }) => isNamed(child, stems, all));
    if (column) findings.set(child, ['table named by a type column', `since the column "${column.name}" names it`]);
  }
  // Other frameworks give a child's key its parent's name. A one-to-one is usually named after the parent's table.
  const isKeyedAlike = ({ table }: Child): boolean => sameNames(primaryKeyOf(table), keyOf(parent));
  const named = [...findings.keys()];
  const alike = children.filter((child) => survey.orm !== 'django' && !findings.has(child) && isKeyedAlike(child));
  for (const child of children.filter((other) => !findings.has(other) && !alike.includes(other)))
    if (survey.orm !== 'django' && isKeyedByOwnName(child.table))
      findings.set(child, ['key named after its own table', 'since its own id is a foreign key to that table']);
  if (alike.length === 0) return findings;

  const siblings = [...parent.children, ...[...named, ...alike].map(({ draft }) => draft)].flatMap(({ table }) =>
    table && linkBetween(table, parent) ? table : [],
  );
  const overlap = await shareKeys(survey, parent, siblings);
  const isTyped = named.length > 0 || columns.some((column) => isDiscriminator(column, parent));
  for (const child of alike) {
    const finding = overlap
      ? MISFIT
      : ((await weighByTypes(survey, child, columns, { isTyped })) ??
        (siblings.length > 1
          ? ['shared key of disjoint siblings', `${SAME_NAME}, and no row is in a sibling's table too`]
          : ALONE));
    const isDeclared = finding !== MISFIT && isConfiguredAsClass(child);
    findings.set(child, isDeclared ? ['shared key of a configured class', 'since the config treats it so'] : finding);
  }
  return findings;
}

/** As Hibernate's joined subclasses often are: `patient_id` in `patient`. */
const isKeyedByOwnName = (table: Table): boolean => isIdOf(sole(primaryKeyOf(table)) ?? '', table.name);

const keyOf = ({ table }: Draft): readonly string[] => primaryKeyOf(present(table));

/** Whether a type column names it. A class with no objects of its own is named only through those below it. */
function isNamed(child: Child, stems: ReadonlySet<string>, others: readonly Child[]): boolean {
  const family = new Set([child]);
  for (const { draft } of family) for (const below of others) if (below.parent === draft) family.add(below);
  return [...family].some(({ draft }) => names(stems, draft));
}

const names = (stems: ReadonlySet<string>, { table, label }: Draft): boolean =>
  stems.has(stemOf(table?.name ?? label)) || stems.has(stemOf(label));

function isDiscriminator({ holder, name, stems }: TypeColumn, parent: Draft): boolean {
  const stated = holder.declared.discriminator ?? holder.record?.discriminator?.column;
  return stated === name || (holder !== parent && names(stems, parent));
}

/** What the type columns say of a table that none of them names. `isTyped` says that one is the discriminator. */
async function weighByTypes(
  survey: Survey,
  { table, parent }: Child,
  columns: readonly TypeColumn[],
  { isTyped }: { isTyped: boolean },
): Promise<Finding | undefined> {
  let hasRows = false;
  for (const { holder, name, values, stems } of columns) {
    if (holder.declared.discriminator === null) continue;
    if (table.restricted || holder.table?.restricted || !sameNames(primaryKeyOf(table), keyOf(holder))) continue;
    const { held, isWhole } = await typesWithRowsIn(survey, table, present(holder.table), name);
    hasRows ||= held.length > 0;
    if (held.length > 0 && isWhole && (isTyped || (held.length < values.length && mayBeTypeOf(table, name, held))))
      return ['shared key and a type column', `since it has the rows of certain values of "${name}"`];
    const hasOnlyBaseClass = values.length === 0 || (values.length === 1 && names(stems, holder));
    if (held.length === 0 && hasOnlyBaseClass && DISCRIMINATOR_NAME.test(name) && !holder.record)
      return ['shared key and a type column', `${SAME_NAME}, and "${name}" looks like a discriminator`];
  }
  if (!isTyped) return undefined;
  // A migration recorded all the subclasses that there were.
  return hasRows ? MISFIT : parent.record && ['shared key beside a migrated hierarchy', SAME_NAME];
}

/** All the online orders may have a shipment without being shipments. A type looks like a class, or is short for its table. */
function mayBeTypeOf(table: Table, column: string, values: readonly string[]): boolean {
  const isType = (value: string): boolean =>
    looksLikeClass(value) || (value !== '' && stemOf(table.name).startsWith(value.toLowerCase()));
  return DISCRIMINATOR_NAME.test(column) && (column.toLowerCase() !== 'type' || values.every(isType));
}

/** Whether the config has settings for the two that make sense only for a class and its subclass. */
function isConfiguredAsClass({ draft, table, parent }: Child): boolean {
  const { link, value, abstract, fields, defaults, types, references } = draft.declared;
  const isInherited = (name: string): boolean => !columnOf(table, name) && !columnOf(table, `${name}_id`);
  return (
    [link, value, abstract, fields].some((setting) => setting !== undefined) ||
    Object.keys({ ...defaults, ...types, ...references }).some(isInherited) ||
    (parent.children.length === 0 && parent.declared.abstract !== undefined)
  );
}

/** The would-be discriminator of `parent`, or of a table above it, that holds the name of `draft`. */
export async function typeColumnNaming(survey: Survey, parent: Draft, draft: Draft): Promise<string | undefined> {
  return (await typeColumnsOf(survey, parent)).find(({ stems }) => stems.has(stemOf(draft.label)))?.name;
}

async function typeColumnsOf(survey: Survey, holder: Draft, seen = new Set<Draft>()): Promise<TypeColumn[]> {
  const table = present(holder.table);
  const above = draftWithTable(survey, keyedBy(table)?.target ?? '');
  const columns = above && !seen.has(above) ? await typeColumnsOf(survey, above, seen.add(holder)) : [];
  for (const { name, contentTypes } of discriminatorCandidates(survey, holder)) {
    const values = await valuesIn(survey.engine, table, name);
    if (!values) continue;
    const labels = values.flatMap(
      (value) => (contentTypes ? survey.contentTypes?.labels.get(value ?? '') : value) || [],
    );
    const stems = new Set(labels.flatMap((label) => [stemOf(label), stemOf(label.replace(/^.*(::|\\)/, ''))]));
    columns.push({ holder, name, values, stems });
  }
  return columns;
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
