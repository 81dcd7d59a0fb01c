import { greatestOf, highestIn, storedOnce } from '../engines/sql.js';
import { type Source, insertInto, rowOf, updateIn, writableFields } from '../layouts/write.js';
import { present, sole } from '../model/collections.js';
import { joinsOf } from '../model/lineage.js';
import type { Field, JoinTable, ManyToMany } from '../model/model.js';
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
  /** The same for all records, in a temporary table of the same shape. It leaves the `defaulted` columns NULL. */
  sqlForCopy(copy: Table): string;
  /** On an insert: the columns in which some rows get a value that is another each time, such as a number or the time. */
  readonly defaulted?: () => string[];
  /** Absent for a join table. */
  readonly home?: Home;
  /** On an insert: the same for all records, in two steps. */
  readonly gathering?: () => Gathering;
}

/** The writes to one table, or to tables that refer to each other. */
export interface Group {
  readonly statements: readonly Statement[];
  readonly isCycle: boolean;
}

const ORDER: readonly Statement['kind'][] = ['delete', 'update', 'insert'];

export const inOrder = (statements: readonly Statement[]): Statement[] =>
  statements.toSorted((a, b) => ORDER.indexOf(a.kind) - ORDER.indexOf(b.kind));

/** Whether a default calls a function or reads the clock. */
const varies = (sql: string | undefined): boolean =>
  /\w"?\(|\b(current_|localtime|next value)/i.test(sql?.replace(/'(?:[^']|'')*'|::[\w ]+\(/g, '') ?? '');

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
      home,
      kind: 'insert',
      sql: (records) => insertInto(layout, model, home, source(`${IS_NEW} AND ${records}`)),
      ...insertIntoCopy(loading, stage, home, source(IS_NEW)),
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
        home,
        kind: 'update',
        sql: (records) => updateIn(layout, home, fields, identity, source(`${IS_CHANGED} AND ${records}`)),
        sqlForCopy: (copy) => updateIn(layout, { ...home, table: copy }, fields, identity, source(IS_CHANGED)),
      },
      insert,
    ];
  });
  const links = [...stage.lists.keys()].flatMap((field) =>
    joinsOf(field, model).flatMap((join) => linkStatements(loading, stage, field, join, situation)),
  );
  return [...rows, ...links];
}

/** Working out a default for a second time would give another value, and might use up a sequence's number. */
function insertIntoCopy(
  { engine: { dialect }, schema }: Loading,
  { layout, model }: Stage,
  home: Home,
  source: Source,
): Pick<Statement, 'sqlForCopy' | 'defaulted'> {
  const fields = writableFields(home, model).filter((field) => !model.hierarchy.key.includes(field));
  const isOpen = (field: Field): boolean =>
    source.lacks(field) !== undefined && (field.column.counter !== undefined || varies(source.defaultOf?.(field)));
  const row = (): Map<string, string> => {
    const values = rowOf(layout, model, home, {
      ...source,
      defaultOf: (field) => (isOpen(field) ? 'NULL' : source.defaultOf?.(field)),
    });
    // Another type's column may take its default too.
    const own = fields.map((field) => home.columns.get(field));
    for (const name of home.columns.values()) {
      const column = columnOf(home.table, name);
      if (!own.includes(name) && column && varies(dialect.defaultOf(column))) values.delete(name);
    }
    return values;
  };
  return {
    sqlForCopy(copy) {
      const values = row();
      const select = `SELECT ${[...values.values()].join(', ')} FROM ${source.from} WHERE ${source.where}`;
      return dialect.insert(copy, [...values.keys()], select);
    },
    defaulted() {
      const [values, open] = [row(), fields.filter(isOpen).map((field) => home.columns.get(field))];
      const { columns } = present(schema.stored.tables.find(({ id }) => id === home.table.id));
      return columns.map(({ name }) => name).filter((name) => !values.has(name) || open.includes(name));
    },
  };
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

  const isMissing = (from: Table): string =>
    `NOT EXISTS (SELECT 1 FROM ${dialect.rowsOf(from)} j WHERE j.${owner} = w.owner AND j.${target} = w.id)`;

  const highestSql = key && greatestOf(highestIn(dialect, table, key));
  const insertFrom = (rows: string, highest = highestSql): string => {
    const links = `SELECT owner, id, min(n) AS n, min(place) AS place FROM ${rows} w GROUP BY owner, id`;
    const values = [...(highest ? [`${highest} + row_number() OVER (ORDER BY w.n, w.place)`] : []), 'w.owner', 'w.id'];
    return dialect.insert(
      table,
      [...(key ? [key.name] : []), join.ownerColumn, join.targetColumn],
      `SELECT ${values.join(', ')} FROM (${links}) w WHERE ${emptyJoins.has(table) ? 'TRUE' : isMissing(table)}`,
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
  const remove = (records: string, from = table): string => {
    const where = `${IS_CHANGED} AND ${stage.gives(field)} AND ${records}`;
    const unwanted = `SELECT j.${owner}, j.${target} FROM ${dialect.rowsOf(from)} j JOIN ${stage.table.sql} s ON s.${field.source.field.slot} = j.${owner} WHERE ${where}
      EXCEPT SELECT owner, id FROM (${inThisTable(wantedLinks(stage, field, where))}) w`;
    return dialect.delete(from, `(t.${owner}, t.${target}) IN (${storedOnce(unwanted)})`);
  };
  const ends = [join.ownerColumn, join.targetColumn];
  const insert: Statement = {
    ...{ stage, table, kind: 'insert', gathering },
    sql: (records) => insertFrom(written(records)),
    sqlForCopy: (copy) =>
      dialect.insert(copy, ends, `SELECT DISTINCT w.owner, w.id FROM ${written('TRUE')} w WHERE ${isMissing(copy)}`),
    defaulted: () => table.columns.map(({ name }) => name).filter((name) => !ends.includes(name)),
  };
  if (!updates) return [insert];
  return [{ stage, table, kind: 'delete', sql: remove, sqlForCopy: (copy) => remove('TRUE', copy) }, insert];
}
