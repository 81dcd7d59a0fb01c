import { replaceColumns } from '../engines/column-references.js';
import { allOf, caseOf, equal, qualifiedNames } from '../engines/sql.js';
import { readField } from '../layouts/columns.js';
import { assignmentsOf, rowOf, writableFields } from '../layouts/write.js';
import { joinsOf } from '../model/lineage.js';
import type { Field, JoinTable, ManyToMany } from '../model/model.js';
import type { Home } from '../model/storage.js';
import { type Table, columnOf } from '../model/table.js';
import { isSpread, writtenLinks } from './changes.js';
import { defaultFor } from './defaults.js';
import type { Loading } from './loading.js';
import { identityOf } from './matching.js';
import { IS_CHANGED, IS_NEW, type Stage } from './stage.js';

/** The rows that one stage is about to write to one table, as queries. `records` is a condition on its records `s`. */
export interface PendingRows {
  readonly stage: Stage;
  /** The table's part in the stage's objects, or else the list whose links it holds. */
  readonly home?: Home;
  readonly list?: ManyToMany;
  /** The stage's field behind a column. */
  fieldIn(column: string): Field | undefined;
  /** Each has the record's `n`, `file`, `line` and `state`, and then these columns as they are going to be. */
  selects(columns: readonly string[], records: string): string[];
  /** The columns by which a record owns a row, and their slots in the stage. */
  readonly ownerColumns: readonly string[];
  readonly ownerSlots: readonly string[];
  /** A condition on `s` for the records whose stored rows give way to the pending ones. */
  readonly replaces: string;
}

const PLACE = 's.n, s.file, s.line, s.state';

export function pendingRowsOf(loading: Loading, stage: Stage, table: Table): PendingRows[] {
  const { layout, model, lists } = stage;
  const homes = layout.partsOf(model).filter((home) => home.table.id === table.id);
  const links = [...lists.keys()].flatMap((list) =>
    joinsOf(list, model).flatMap((join) => (join.table.id === table.id ? linksOf(stage, list, join) : [])),
  );
  return [...homes.map((home) => objectsOf(loading, stage, home)), ...links];
}

function objectsOf(loading: Loading, stage: Stage, home: Home): PendingRows {
  const { dialect } = loading.engine;
  const { layout, model } = stage;
  const { table } = home;
  const identity = identityOf(loading, model.hierarchy);
  const names = table.columns.map(({ name }) => name);
  const inserted = rowOf(layout, model, home, {
    lacks: (field) => stage.lacks(field),
    defaultOf: (field) => defaultFor(loading, stage, field),
  });
  const updated = new Map(
    writableFields(home, model).flatMap((field) =>
      assignmentsOf(home, field, dialect).map(
        ([column, value]) => [column, caseOf([[stage.gives(field), value]], `t.${dialect.name(column)}`)] as const,
      ),
    ),
  );
  const valuesOf = (columns: readonly string[], valueIn: (column: string) => string): string => {
    const computed = (column: string): string => {
      const expression = columnOf(table, column)?.generated?.expression;
      return expression === undefined ? valueIn(column) : `(${replaceColumns(expression, names, computed)})`;
    };
    return columns.map(computed).join(', ');
  };
  const isOwn = equal(
    identity.map((field) => readField(home, field, 't', dialect)),
    identity.map(({ slot }) => `s.${slot}`),
  );
  const fieldIn = (column: string): Field | undefined =>
    model.hierarchy.key[home.key.indexOf(column)] ??
    [...stage.values.keys()].find((field) => home.columns.get(field) === column && !home.splits.has(field));
  const ownerColumns = identity.flatMap((field) => names.find((name) => fieldIn(name) === field) ?? []);
  return {
    stage,
    home,
    fieldIn,
    selects: (columns, records) => [
      `SELECT ${PLACE}, ${valuesOf(columns, (name) => inserted.get(name) ?? 'NULL')} FROM ${stage.table.sql} s WHERE ${IS_NEW} AND ${records}`,
      `SELECT ${PLACE}, ${valuesOf(columns, (name) => updated.get(name) ?? qualifiedNames('t', [name], dialect).join())}
       FROM ${stage.table.sql} s JOIN ${dialect.rowsOf(table)} t ON ${isOwn} WHERE ${IS_CHANGED} AND ${records}`,
    ],
    ownerColumns,
    ownerSlots: identity.map(({ slot }) => slot),
    replaces: IS_CHANGED,
  };
}

function linksOf(stage: Stage, list: ManyToMany, { ownerColumn, targetColumn, target }: JoinTable): PendingRows {
  const values = new Map([
    [ownerColumn, 'w.owner'],
    [targetColumn, 'w.id'],
  ]);
  return {
    stage,
    list,
    fieldIn: () => undefined,
    selects: (columns, records) => [
      `SELECT DISTINCT ${PLACE}, ${columns.map((name) => values.get(name) ?? 'NULL').join(', ')}
       FROM (${writtenLinks(stage, list, records)}) w JOIN ${stage.table.sql} s ON s.n = w.n
       WHERE ${isSpread(list) ? `w.id_type = ${target.number}` : 'TRUE'}`,
    ],
    ownerColumns: [ownerColumn],
    ownerSlots: [list.source.field.slot],
    replaces: allOf([IS_CHANGED, stage.gives(list)]),
  };
}
