import type { Dialect } from '../engines/engine.js';
import { anyOf, equal, qualifiedNames } from '../engines/sql.js';
import { distinct, present } from '../model/collections.js';
import { familyOf } from '../model/lineage.js';
import type { Model } from '../model/model.js';
import type { Home } from '../model/storage.js';
import { type Table, columnOf, primaryKeyOf, sameNames } from '../model/table.js';
import { keyOf } from './columns.js';
import { foreignValueFault, rowsWhere, subtypeColumns } from './foreign-values.js';
import { type Fault, type Layout, modelsIn } from './layout.js';

/** What can be wrong within one table, in any layout. */
export function tableFaults(layout: Layout, host: Model, home: Home): Fault[] {
  const { dialect } = layout.types;
  const key = keyOf(home, 't', dialect);
  const faults = doubledSplits(host, home, dialect);

  // Only SQLite lets a primary key be NULL.
  const isPrimary = sameNames(home.key, primaryKeyOf(home.table));
  if (
    isPrimary &&
    home.key.some((name) => !columnOf(home.table, name)?.notNull && !columnOf(home.table, name)?.counter)
  ) {
    faults.push({
      kind: 'missing-key',
      model: host,
      description: `of ${home.table.id} with NULL in the primary key`,
      remedy: 'Give each a key.',
      select: rowsWhere(layout, home, anyOf(key.map((column) => `${column} IS NULL`))),
    });
  }
  if (home.hasDiscriminator) {
    faults.push({
      kind: 'unknown-type',
      model: host,
      description: `of ${home.table.id} whose ${layout.storage.discriminator?.column ?? ''} is missing or names no type of this table`,
      remedy:
        '`poly check --fix` sets the type where the tables show it. Otherwise set it, or declare its value in the config.',
      select: rowsWhere(layout, home, layout.types.testNot(layout.types.columnIn('t'), modelsIn(layout, home))),
    });
  }
  faults.push(...subtypeColumns(layout, [home]).map((column) => foreignValueFault(layout, column)));
  for (const model of familyOf(host)) {
    if (model.abstract !== true || layout.partsOf(model).at(-1) !== home) continue;
    faults.push({
      kind: 'abstract-object',
      model,
      description: 'of this very type, though the config calls it abstract',
      remedy: 'Give each a concrete type with `poly retype`, or remove `abstract: true`.',
      select: layout.read(model, layout.hierarchy.key),
    });
  }
  return faults;
}

/** Where its check was dropped, a split reference can lead to two objects, and reading it would keep only the first. */
export function doubledSplits(host: Model, home: Home, dialect: Dialect): Fault[] {
  return [...home.splits.values()].flatMap((split) => {
    const parts = split.mode === 'split' ? distinct(split.parts.map(({ column }) => column)) : [];
    if (parts.length < 2) return [];
    const count = parts.map((part) => `CASE WHEN t.${dialect.name(part)} IS NULL THEN 0 ELSE 1 END`).join(' + ');
    return {
      kind: 'ambiguous-reference',
      model: host,
      description: `of ${home.table.id} with a value in more than one of ${parts.join(', ')}`,
      remedy: 'Clear all but one.',
      select: `SELECT ${keyOf(home, 't', dialect).join(', ') || 'NULL'} FROM ${dialect.rowsOf(home.table)} t WHERE ${count} > 1`,
    };
  });
}

/** Rows `t` of a child or of a join table, and those that they belong to. */
interface Belonging {
  readonly table: Table;
  readonly columns: readonly string[];
  /** For FROM, with SQL for its key and what it is called. */
  readonly owners: { readonly from: string; readonly key: readonly string[]; readonly name: string };
}

/** A collation lets a row spell its object's key in another way, and only the object's spelling would be kept. */
export function inexactLinks(model: Model, { table, columns, owners }: Belonging, dialect: Dialect): Fault[] {
  const key = qualifiedNames('t', columns, dialect);
  const differences = columns.flatMap((name, at) => {
    const column = present(columnOf(table, name));
    const [own, other] = [dialect.exact(present(key[at])), dialect.exact(present(owners.key[at]))];
    return column.collation === undefined ? [] : dialect.differs(own, other, column);
  });
  if (differences.length === 0) return [];
  const both = [...key, ...owners.key].map((value, at) => `${value} AS k${at}`).join(', ');
  return [
    {
      kind: 'inexact-link',
      model,
      description: `of ${table.id} whose ${columns.join(', ')} equals the key of ${owners.name} only by its collation`,
      remedy: 'Spell the first as the second.',
      select: `SELECT ${both} FROM ${dialect.rowsOf(table)} t JOIN ${owners.from} ON ${equal(key, owners.key)} WHERE ${anyOf(differences)}`,
    },
  ];
}
