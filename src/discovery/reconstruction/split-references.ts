import { columnsUsedBy, signatureOf } from '../../engines/rule-text.js';
import { nameList } from '../../engines/sql-text.js';
import { groupBy, present, sole } from '../../model/collections.js';
import { familyOf } from '../../model/lineage.js';
import { fitName, shortName } from '../../model/names.js';
import {
  type ForeignKey,
  type Rule,
  type Split,
  type Table,
  columnOf,
  foreignKeyOn,
  primaryKeyOf,
  sameNames,
} from '../../model/table.js';
import type { SplitRecord } from '../layout-records.js';
import { overWholeColumns, partsOfSplit } from '../splits.js';
import { type Described, isHost } from './described-models.js';

// This reads back what migrate/split.ts makes, and must follow its names.

export interface FoundSplit {
  readonly table: Table;
  readonly target: Described;
  readonly split: Split;
}

const stemOf = (column: string): string => column.replace(/(.)(_id|Id)$/, '$1');

/** How a table holds a reference to a model with several tables, whose column would have one of these names. */
export function findSplit(
  table: Table,
  columns: readonly string[],
  target: Described,
  limit: number,
): FoundSplit | undefined {
  // The check that counts a split reference's values has the column's name in its own.
  const isNamed = (column: string): boolean => table.rules.some(({ name }) => name?.endsWith(`_${column}_one`));
  const split = [...columns.filter(isNamed), ...columns.filter((name) => /_id$|Id$/.test(name)), ...columns]
    .map((column) => (columnOf(table, column) ? byType : byTable)(table, column, target, limit))
    .find((found) => found !== undefined);
  return split && { table, target, split };
}

/** The split references into a hierarchy that their checks name, for a header from before there were notes on them. */
export function splitsNamedByChecks(table: Table, root: Described, limit: number): FoundSplit[] {
  return table.rules.flatMap(({ kind, name = '' }) => {
    if (kind !== 'check' || !name.startsWith(`${table.name}_`) || !name.endsWith('_one')) return [];
    const column = name.slice(table.name.length + 1, -'_one'.length);
    const all = columnOf(table, column) ? undefined : byTable(table, column, root, limit);
    if (all?.mode !== 'split') return [];
    const holdsAll = (model: Described): boolean =>
      all.parts.every((part) => familyOf(model).some(({ label }) => label === part.model));
    const target = present(familyOf(root).findLast(holdsAll));
    return { table, target, split: { ...all, target: target.label } };
  });
}

function byTable(table: Table, column: string, target: Described, limit: number): Split | undefined {
  const hosts = familyOf(target).filter(isHost);
  const parts = hosts.flatMap(({ label, table: { id } }) => {
    const wanted = `${stemOf(column)}_${shortName(label)}_id`;
    const part = [wanted, `${wanted}_2`, `${wanted}_3`]
      .map((name) => fitName(name, limit))
      .find((name) => foreignKeyOn(table, name)?.target === id);
    return part === undefined ? [] : { model: label, column: part };
  });
  // A subtype that came after the migration has no column.
  return parts.length > 1 ? { mode: 'split', column, target: target.label, parts } : undefined;
}

function byType(table: Table, column: string, target: Described, limit: number): Split | undefined {
  const names = ['_type', 'Type', '_type_id'].flatMap((suffix) => [suffix, `${suffix}_2`]);
  const typeColumn = names
    .map((suffix) => fitName(stemOf(column) + suffix, limit))
    .find((name) => pairIndexOf(table, name, column, limit));
  const isPlain = typeColumn === undefined || foreignKeyOn(table, column) !== undefined;
  return isPlain ? undefined : { mode: 'generic', column, target: target.label, typeColumn };
}

/** Only this index's name tells a migration's pair of columns from one of the application's own. */
function pairIndexOf(table: Table, typeColumn: string, column: string, limit: number): Rule | undefined {
  const isNamed = (name = ''): boolean =>
    name.endsWith(`_${typeColumn}_idx`) || name === fitName(`${table.name}_${typeColumn}_idx`, limit);
  return table.rules.find(({ name, columns }) => isNamed(name) && sameNames(columns, [typeColumn, column]));
}

/** The record of one table's splits. */
export function splitRecordOf(found: readonly FoundSplit[], limit: number): SplitRecord {
  const { table } = present(found[0]);
  const splits = found.map(({ split }) => split);
  const added = splits.flatMap((split) => addedRules(table, split, limit));
  const parts = splits.flatMap((split) => (split.mode === 'split' ? partsOfSplit(split) : []));
  const derived = table.rules.filter(
    (rule) =>
      rule.kind !== 'foreign' && !added.includes(rule) && columnsUsedBy(rule, table).some((c) => parts.includes(c)),
  );
  const byMeaning = groupBy(derived, (rule) => signatureOf(overWholeColumns(rule, table, splits)));
  const others = [...byMeaning.values()].map((rules) => ({
    rule: { ...overWholeColumns(present(rules[0]), table, splits), name: wholeName(rules, splits) } as Rule,
    derived: namesOf(rules),
  }));
  return {
    table: table.id,
    splits,
    columns: splits.map((split) => ({
      ...present(columnOf(table, present(partsOfSplit(split).at(-1)))),
      name: split.column,
    })),
    rules: [...found.map((each) => foreignKeyFor(each, limit)), ...others],
    added: namesOf(added),
  };
}

const namesOf = (rules: readonly Rule[]): string[] => rules.flatMap(({ name }) => name ?? []);

/** The rules that exist only because of a split. */
function addedRules(table: Table, split: Split, limit: number): Rule[] {
  const parts = partsOfSplit(split);
  const isOwnCheck = (rule: Rule): boolean =>
    rule.kind === 'check' && sameNames(columnsUsedBy(rule, table), parts) && !/coalesce/i.test(rule.body);
  const checks = table.rules.filter(isOwnCheck);
  if (split.mode === 'split') return checks;
  const others = [pairIndexOf(table, split.typeColumn, split.column, limit), foreignKeyOn(table, split.typeColumn)];
  return [...checks, ...others.filter((rule) => rule !== undefined)];
}

/** Each part's copy of a rule has the name of the part's model after the rule's own. */
function wholeName(rules: readonly Rule[], splits: readonly Split[]): string | undefined {
  const { name, columns } = present(rules[0]);
  const part = splits
    .flatMap((split) => (split.mode === 'split' ? split.parts : []))
    .find(({ column }) => columns.includes(column));
  const suffix = part && !sole(rules) ? `_${shortName(part.model)}` : undefined;
  return suffix !== undefined && name?.endsWith(suffix) ? name.slice(0, -suffix.length) : name;
}

/** The one foreign key that a split stands for. A generic one has lost its actions. */
function foreignKeyFor({ table, target, split }: FoundSplit, limit: number): SplitRecord['rules'][number] {
  const keys = partsOfSplit(split).flatMap((column) => foreignKeyOn(table, column) ?? []);
  const rule: ForeignKey = {
    ...{ kind: 'foreign', name: fitName(`${table.name}_${split.column}_fkey`, limit), tail: keys[0]?.tail },
    ...{ columns: [split.column], body: nameList([split.column]), target: target.tableId },
    targetColumns: primaryKeyOf(present(familyOf(target).find(isHost)).table),
  };
  return { rule, derived: split.mode === 'split' ? namesOf(keys) : [] };
}
