import { greatestOf, highestIn, storedOnce } from '../engines/sql.js';
import { type Source, insertInto, updateIn, writableFields } from '../layouts/write.js';
import { present, sole } from '../model/collections.js';
import { joinsOf } from '../model/lineage.js';
import type { JoinTable, ManyToMany } from '../model/model.js';
import type { Home } from '../model/storage.js';
import { type Table, columnOf } from '../model/table.js';
import { isSpread, wantedLinks, writtenLinks } from './changes.js';
import { defaultFor } from './defaults.js';
import { type Gathering, gatheringOf } from './gathering.js';
import type { Loading } from './loading.js';
import { identityOf } from './matching.js';
import { IS_CHANGED, IS_NEW, type Stage } from './stage.js';

/** One set-based write to one table. */
export interface Statement {
  readonly stage: Stage;
  readonly table: Table;
  /** Deleting and updating first frees unique values for the rows that are inserted. */
  readonly kind: 'delete' | 'update' | 'insert';
  /** The SQL for the records `s` that meet a condition. */
  sql(records: string): string;
  /** On an update: the same for all changed records, in a table of the same shape. */
  readonly update?: { readonly home: Home; sqlFor(copy: Table): string };
  /** On an insert: the same for all records, in two steps. */
  readonly gathering?: () => Gathering;
}

/** The writes to one table, or to tables that refer to each other. */
export interface Group {
  readonly statements: readonly Statement[];
  readonly isCycle: boolean;
}

interface Situation {
  /** Some of the stage's records change their objects. */
  readonly updates: boolean;
  /** The join tables that had no links before the load. */
  readonly emptyJoins: ReadonlySet<Table>;
}

export function statementsFor(loading: Loading, stage: Stage, situation: Situation): Statement[] {
  const { updates } = situation;
  const { layout, model } = stage;
  const source = (where: string): Source => ({
    from: `${stage.table.sql} s`,
    where,
    lacks: (field) => stage.lacks(field),
    // Beside a default in quotes, MySQL would turn the other records' floats into text of six digits. A VECTOR must stay one.
    defaultOf: (field) => {
      const value = defaultFor(loading, stage, field);
      return value && (field.column.type.kind === 'binary' ? value : stage.valueOf(field).printed(value));
    },
  });
  const identity = identityOf(loading, model.hierarchy);
  const rows = layout.partsOf(model).flatMap((home): Statement[] => {
    const { table } = home;
    const insert: Statement = {
      stage,
      table,
      kind: 'insert',
      sql: (records) => insertInto(layout, model, home, source(`${IS_NEW} AND ${records}`)),
      // The table's description lacks the columns of a split reference.
      gathering: table.splits ? undefined : () => gatheringOf(stage, home, source(IS_NEW)),
    };
    const fields = writableFields(home, model)
      .filter(({ column: { counter } }) => counter?.kind !== 'identity' || !counter.always)
      // Citus lets no UPDATE set the column that decides a row's shard, which is part of any unique key.
      .filter((field) => !(table.isDistributed && identity.includes(field)));
    if (!updates || fields.length === 0) return [insert];
    return [
      {
        stage,
        table,
        kind: 'update',
        sql: (records) => updateIn(layout, home, fields, identity, source(`${IS_CHANGED} AND ${records}`)),
        update: {
          home,
          sqlFor: (copy) => updateIn(layout, { ...home, table: copy }, fields, identity, source(IS_CHANGED)),
        },
      },
      insert,
    ];
  });
  const links = [...stage.lists.keys()].flatMap((field) =>
    joinsOf(field, model).flatMap((join) => linkStatements(loading, stage, field, join, situation)),
  );
  return [...rows, ...links];
}

/** A list replaces the stored set. Links that are in both keep their rows. */
function linkStatements(
  loading: Loading,
  stage: Stage,
  field: ManyToMany,
  join: JoinTable,
  { updates, emptyJoins }: Situation,
): Statement[] {
  const { dialect } = loading.engine;
  const { table } = join;
  const [owner, target] = [dialect.name(join.ownerColumn), dialect.name(join.targetColumn)];
  const inThisTable = (links: string): string =>
    `SELECT * FROM (${links}) w${isSpread(field) ? ` WHERE w.id_type = ${join.target.number}` : ''}`;
  const key = sole(table.columns.filter(({ name }) => name !== join.ownerColumn && name !== join.targetColumn));

  const isMissing = `NOT EXISTS (SELECT 1 FROM ${dialect.rowsOf(table)} j WHERE j.${owner} = w.owner AND j.${target} = w.id)`;

  const highestSql = key && greatestOf(highestIn(dialect, table, key));
  const insertFrom = (rows: string, highest = highestSql): string => {
    const links = `SELECT owner, id, min(n) AS n, min(place) AS place FROM ${rows} w GROUP BY owner, id`;
    const values = [...(highest ? [`${highest} + row_number() OVER (ORDER BY w.n, w.place)`] : []), 'w.owner', 'w.id'];
    return dialect.insert(
      table,
      [...(key ? [key.name] : []), join.ownerColumn, join.targetColumn],
      `SELECT ${values.join(', ')} FROM (${links}) w WHERE ${emptyJoins.has(table) ? 'TRUE' : isMissing}`,
    );
  };
  const written = (records: string): string => `(${inThisTable(writtenLinks(stage, field, records))})`;
  const typeOf = (name: string): string => dialect.stagingType(present(columnOf(table, name)));
  const gathering = (): Gathering => ({
    targets: [join.ownerColumn, join.targetColumn],
    columns: [`owner ${typeOf(join.ownerColumn)}`, `id ${typeOf(join.targetColumn)}`, 'n bigint', 'place integer'],
    select: `SELECT owner, id, n, place FROM ${written('TRUE')} g`,
    // MariaDB would fill a table row by row if the statement also read it.
    insertFrom: async (rows) =>
      insertFrom(rows, highestSql && String((await loading.engine.query(`SELECT ${highestSql}`))[0]?.[0])),
  });
  const remove = (records: string): string => {
    const where = `${IS_CHANGED} AND ${stage.gives(field)} AND ${records}`;
    const unwanted = `SELECT j.${owner}, j.${target} FROM ${dialect.rowsOf(table)} j JOIN ${stage.table.sql} s ON s.${field.source.field.slot} = j.${owner} WHERE ${where}
      EXCEPT SELECT owner, id FROM (${inThisTable(wantedLinks(stage, field, where))}) w`;
    return dialect.delete(table, `(t.${owner}, t.${target}) IN (${storedOnce(unwanted)})`);
  };
  return [
    ...(updates ? [{ stage, table, kind: 'delete', sql: remove } as const] : []),
    { stage, table, kind: 'insert', sql: (records) => insertFrom(written(records)), gathering },
  ];
}
