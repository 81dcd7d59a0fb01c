import type { SplitRecord } from '../discovery/layout-records.js';
import { columnsIn } from '../engines/column-references.js';
import { nameList, quoteName } from '../engines/sql-text.js';
import { present } from '../model/collections.js';
import type { Model } from '../model/model.js';
import { freeName, shortName } from '../model/names.js';
import type { FieldSplit } from '../model/storage.js';
import {
  type Column,
  type ForeignKey,
  type Rule,
  type Split,
  type Table,
  columnOf,
  primaryKeyOf,
} from '../model/table.js';
import type { Destinations } from './destinations.js';
import { typeColumnFor } from './keys.js';
import type { Migration, ReferenceMode } from './migration.js';
import { columnsUsedBy, describeRule, isUnique, withColumns, withExpressions } from '../engines/rule-text.js';

/** A foreign key whose targets will be in several tables. */
export interface Spread {
  readonly key: ForeignKey;
  readonly target: Model;
  readonly hosts: readonly Model[];
  readonly mode: ReferenceMode;
}

export interface SplitTable {
  /** As it will be created. */
  readonly table: Table;
  readonly splits: ReadonlyMap<string, FieldSplit>;
  readonly record: SplitRecord | undefined;
}

/** A rule of the table as it will be, and the rule that it stands for. One that the split itself needs has none. */
interface Derived {
  readonly rule: Rule;
  readonly original?: Rule;
}

/** Replaces each such foreign key with a column for each table, or with a type beside the id. */
export function splitTable(
  migration: Migration,
  destinations: Destinations,
  whole: Table,
  spreads: readonly Spread[],
): SplitTable {
  let columns = [...whole.columns];
  let rules: Derived[] = whole.rules.map((rule) => ({ rule, original: rule }));
  const splits = new Map<string, FieldSplit>();
  for (const spread of spreads) {
    const column = present(columnOf(whole, spread.key.columns[0] ?? ''));
    const context = {
      migration,
      destinations,
      table: whole,
      spread,
      column,
      taken: columns.map(({ name }) => name.toLowerCase()),
    };
    const others = rules.filter(({ rule }) => rule !== spread.key);
    const result = spread.mode === 'split' ? splitByTable(context, others) : splitByType(context, others);
    columns = columns.flatMap((other) => (other === column ? result.columns : other));
    rules = result.rules;
    splits.set(column.name, result.split);
  }
  const table = migration.namer.nameRules({
    ...whole,
    splits: undefined,
    columns,
    rules: rules.map(({ rule }) => rule),
  });
  if (spreads.length === 0) return { table, splits, record: undefined };

  const namesFor = (original: Rule | undefined): string[] =>
    rules.flatMap((derived, at) => (derived.original === original ? (table.rules[at]?.name ?? []) : []));
  const record: SplitRecord = {
    table: whole.id,
    splits: [...splits].map(([column, split]) => describeSplit(column, split)),
    columns: whole.columns.filter(({ name }) => splits.has(name)),
    rules: whole.rules
      .filter((rule) => !rules.some((derived) => derived.rule === rule))
      .map((rule) => ({ rule, derived: namesFor(rule) })),
    added: namesFor(undefined),
    sql: whole.sql,
  };
  return { table, splits, record };
}

function describeSplit(column: string, split: FieldSplit): Split {
  const target = split.target.label;
  if (split.mode === 'generic') return { column, target, mode: 'generic', typeColumn: split.typeColumn };
  return {
    column,
    target,
    mode: 'split',
    parts: split.parts.map((part) => ({ model: part.model.label, column: part.column })),
  };
}

interface Context {
  readonly migration: Migration;
  readonly destinations: Destinations;
  readonly table: Table;
  readonly spread: Spread;
  readonly column: Column;
  readonly taken: string[];
}

interface Result {
  readonly columns: Column[];
  readonly rules: Derived[];
  readonly split: FieldSplit;
}

/** `estate_flat_id` for `estate_id` and "_flat_id". */
function columnName({ column, taken, migration }: Context, suffix: string): string {
  const wanted = column.name.replace(/(.)(_id|Id)$/, '$1') + suffix;
  const name = freeName(wanted, migration.namer.limit, (candidate) => taken.includes(candidate.toLowerCase()));
  taken.push(name.toLowerCase());
  return name;
}

function splitByTable(context: Context, rules: readonly Derived[]): Result {
  const { migration, destinations, table, spread, column } = context;
  const parts = spread.hosts.map((model) => ({ model, column: columnName(context, `_${shortName(model.label)}_id`) }));
  const names = table.columns.map(({ name }) => name);
  const isComputedFrom = table.columns.some(
    ({ generated }) => generated && columnsIn(generated.expression, names).includes(column.name),
  );
  if (!/^NULL$/i.test(column.default ?? 'NULL') || column.generated || isComputedFrom) {
    migration.refusals.add(
      `${table.id}.${column.name} has a default or takes part in a generated column, so it can't be split. Use --references generic.`,
    );
  }

  const derive = (rule: Rule): Rule[] => {
    const used = columnsUsedBy(rule, table);
    if (!used.includes(column.name)) return [rule];
    const name = rule.name ?? `${table.name}_${used.join('_')}_${rule.kind}`;
    if (rule.kind === 'foreign' || rule.kind === 'exclusion' || rule.body.includes('NULLS NOT DISTINCT')) {
      migration.refusals.add(
        `The ${describeRule(rule, table)} can't be divided among several columns. Use --references generic.`,
      );
    }
    if (!rule.columns.includes(column.name)) {
      const any = `coalesce(${parts.map((part) => quoteName(part.column)).join(', ')})`;
      return [{ ...withExpressions(rule, used, (other) => (other === column.name ? any : undefined)), name }];
    }
    return parts.map((part) => ({
      ...withColumns(rule, new Map(used.map((other) => [other, other === column.name ? part.column : other]))),
      name: `${name}_${shortName(part.model.label)}`,
    }));
  };
  const keys = parts.map(({ model, column: name }): Derived => {
    const { table: target, key } = destinations.homeOf(model);
    const link = { name: `${table.name}_${name}_fkey`, body: nameList([name]), target: target.id, targetColumns: key };
    const renamed = withColumns(spread.key, new Map([[column.name, name]]));
    return { rule: { ...renamed, ...link, targetSql: undefined }, original: spread.key };
  });
  const count = parts.map((part) => `CASE WHEN ${quoteName(part.column)} IS NULL THEN 0 ELSE 1 END`).join(' + ');
  const one: Rule = {
    kind: 'check',
    name: `${table.name}_${column.name}_one`,
    columns: [],
    body: `${count} ${column.notNull ? '=' : '<='} 1`,
  };
  return {
    split: { mode: 'split', target: spread.target, parts },
    columns: parts.map((part) => ({ ...column, name: part.column, notNull: false, notNullName: undefined })),
    rules: [
      ...rules.flatMap(({ rule, original }) => derive(rule).map((derived) => ({ rule: derived, original }))),
      ...keys,
      { rule: one },
    ],
  };
}

function splitByType(context: Context, rules: readonly Derived[]): Result {
  const { migration, table, spread, column } = context;
  const { contentTypes: model, orm } = migration.schema;
  const home = model?.hierarchy.storage.homes.get(model);
  const id = home && columnOf(home.table, 'id');
  const isCamelCase = /.Id$/.test(column.name) || (orm === 'sequelize' && !column.name.includes('_'));
  const name = columnName(context, id ? '_type_id' : isCamelCase ? 'Type' : '_type');
  const notNull = column.notNull || primaryKeyOf(table).includes(column.name);
  const { column: type, link } = typeColumnFor(migration, table, { name, notNull }, home?.table);
  const pair = [name, column.name];
  const added: Rule[] = [
    { kind: 'index', name: `${table.name}_${name}_idx`, unique: false, columns: pair, body: nameList(pair) },
  ];
  if (link) added.push(link);
  if (!notNull)
    added.push({
      kind: 'check',
      name: `${table.name}_${name}_pair`,
      columns: [],
      body: pair.map((part) => `(${quoteName(part)} IS NULL)`).join(' = '),
    });
  const isUniqueById = table.rules.some(
    (rule) => (isUnique(rule) || rule.kind === 'primary') && rule.columns.includes(column.name),
  );
  if (isUniqueById && !migration.engine.ddl.withSharedCounter) {
    migration.weaker.add(
      `${table.id} is unique by ${column.name} without its type, so of two objects that come to share an id only one can have a row.`,
    );
  }
  const action = /ON DELETE (CASCADE|SET NULL|SET DEFAULT)/i.exec(spread.key.tail ?? '')?.[0];
  migration.weaker.add(
    `${table.id}.${column.name} loses its foreign key${action ? `, and with it ${action.toUpperCase()}` : ''}. The column ${name} says which table its id is from.`,
  );
  return {
    split: { mode: 'generic', target: spread.target, typeColumn: name, contentTypes: home?.table },
    columns: [type, column],
    rules: [...rules, ...added.map((rule) => ({ rule }))],
  };
}

/** A column that is part of a key, or that other keys lead to, must stay whole. */
export function canSplitByTable({ schema }: Migration, table: Table, column: string): boolean {
  const isTarget = schema.catalog.tables.some(({ rules }) =>
    rules.some((rule) => rule.kind === 'foreign' && rule.target === table.id && rule.targetColumns.includes(column)),
  );
  return (
    !primaryKeyOf(table).includes(column) &&
    !(isTarget && table.rules.some((rule) => isUnique(rule) && rule.columns.includes(column)))
  );
}
