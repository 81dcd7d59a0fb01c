import { present } from '../../model/collections.js';
import type { Column, Table } from '../../model/table.js';
import type { ValueKind } from '../../model/value-type.js';
import type { CounterLag, Dialect } from '../engine.js';
import { allOf, highestIn, updateClauses } from '../sql.js';
import { nameList, quoteName, quoteText } from '../sql-text.js';
import { decidedOnCoordinator, forWorkers, isCoordinatorsNumber, onCoordinator } from './citus.js';
import { standardized } from './user-sql.js';

/** Kinds that sort the same under any locale. The others sort as text, byte by byte. */
const SORTABLE: readonly ValueKind[] = [
  'integer',
  'decimal',
  'float',
  'boolean',
  'binary',
  'uuid',
  'date',
  'time',
  'datetime',
];

function table({ schema, name }: Pick<Table, 'schema' | 'name'>): string {
  return schema === undefined ? quoteName(name) : `${quoteName(schema)}.${quoteName(name)}`;
}

export function regclass(relation: Pick<Table, 'schema' | 'name'>): string {
  return `${quoteText(table(relation))}::regclass`;
}

export function sequenceOf({ counter }: Column): Pick<Table, 'schema' | 'name'> | undefined {
  return counter?.kind === 'sequence' || counter?.kind === 'identity' ? counter : undefined;
}

function position(sequence: Pick<Table, 'schema' | 'name'>): string {
  return `(SELECT last_value - CASE WHEN is_called THEN 0 ELSE 1 END FROM ${table(sequence)})`;
}

/** A table without those that inherit from it, for UPDATE, DELETE and LOCK. */
export const only = (relation: Table): string => `${relation.inherited ? 'ONLY ' : ''}${table(relation)}`;

const rowsOf = (relation: Table): string => (relation.isDistributed ? onCoordinator(only(relation)) : only(relation));

/** A row prints each value as its type does, and tells NULL from empty text. Not every type has an equality. */
const fingerprint = (values: readonly string[]): string => `(ROW(${values.join(', ')})::text COLLATE "C")`;

/** The sequence whose very numbers a column holds. Text that is made from them can't be compared with it. */
const numberingOf = (column: Column): Pick<Table, 'schema' | 'name'> | undefined =>
  column.type.kind === 'integer' || column.type.kind === 'decimal'
    ? (sequenceOf(column) ?? column.namesake)
    : undefined;

const isOwnNumber = (value: string, relation: Table, column: Column): string | undefined =>
  relation.isDistributed && numberingOf(column) ? isCoordinatorsNumber(value) : undefined;

function counterLag(relation: Table, column: Column): CounterLag | undefined {
  const sequence = numberingOf(column);
  if (!sequence) return undefined;
  // One that cycles is meant to give its numbers out again.
  const state = `SELECT s.seqincrement AS step, s.seqmin, s.seqmax,
      q.last_value::numeric + CASE WHEN q.is_called THEN s.seqincrement ELSE 0 END AS next
    FROM ${table(sequence)} q, pg_catalog.pg_sequence s WHERE s.seqrelid = ${regclass(sequence)} AND NOT s.seqcycle`;
  const value = `t.${quoteName(column.name)}`;
  const bound = (ascending: string, descending: string): string =>
    `(SELECT CASE WHEN step > 0 THEN ${ascending} ELSE ${descending} END::bigint FROM (${state}) s WHERE next BETWEEN seqmin AND seqmax)`;
  const isAhead = `${value} BETWEEN ${bound('next', 'seqmin')} AND ${bound('seqmax', 'next')}`;
  const ahead = `SELECT ${value} FROM ${rowsOf(relation)} t WHERE ${allOf([isAhead, isOwnNumber(value, relation, column) ?? []].flat())}`;
  return {
    ahead,
    // Whole steps keep a sequence that gives only odd numbers, say, off the even ones.
    catchUp: `SELECT setval(${regclass(sequence)}, (s.next + s.step * max(div(a.id - s.next, s.step)))::bigint)
      FROM (${ahead}) a (id), (${state}) s GROUP BY s.next, s.step`,
  };
}

/** 1.0 equals 1.00 only where a column has no scale, and 0 equals -0 only in a float. */
const hasExactEquality = ({ type }: Column): boolean =>
  SORTABLE.includes(type.kind) && type.kind !== 'float' && (type.kind !== 'decimal' || type.scale !== undefined);

export const dialect: Dialect = {
  maxNameLength: 63,
  // A key's index is named after it.
  schemaWideNames: ['primary', 'unique', 'exclusion', 'index'],
  hasAllTypes: true,
  keepsAnyValue: false,
  booleansAsText: ['t', 'f'],
  textType: 'text',
  name: quoteName,
  text: quoteText,
  literal: (cell) => (cell === null ? 'NULL' : quoteText(String(cell))),
  table,
  rowsOf,
  temporary: (name) => `pg_temp.${name}`,
  dropTemporary: (name) => `DROP TABLE ${dialect.temporary(name)}`,
  stagingType: (column) => column.baseType,
  // A cast to varchar(n) would cut a value that an assignment refuses.
  cast: (value, column) => `CAST(${value} AS ${column.type.kind === 'text' ? 'text' : column.baseType})`,
  nullOf: (sqlType) => `CAST(NULL AS ${sqlType})`,
  asText: (value) => `CAST(${value} AS text)`,
  asInteger: (value) => `CAST(${value} AS bigint)`,
  fromText: (value, { baseType }) => `CAST(${value} AS ${baseType})`,
  standardized,
  concat: (values) => values.join(' || '),
  isDigits: (value) => `ltrim(${value}, '0123456789') = ''`,
  isSet: (value) => `${value} IS DISTINCT FROM NULL`,
  exact: (value) => value,
  printable: (value) => value,
  sortable: (value, type) => (SORTABLE.includes(type.kind) ? value : `${value}::text COLLATE "C"`),
  differs(a, b, column) {
    if (column && hasExactEquality(column)) return `${a} IS DISTINCT FROM ${b}`;
    const isPlainText = column?.type.kind === 'text' && /^(text|character varying)\b/.test(column.baseType);
    return isPlainText
      ? `${a}::text COLLATE "C" IS DISTINCT FROM ${b}::text`
      : `${fingerprint([a])} <> ${fingerprint([b])}`;
  },
  fingerprint,

  pack(values, order) {
    // Unlike a cast to text, format() prints what COPY would.
    const cells = values.map((value) => `CASE WHEN num_nulls(${value}) = 0 THEN format('%s', ${value}) END`);
    return `json_agg(json_build_array(${cells.join(', ')}) ORDER BY ${order.join(', ')})`;
  },

  listOfNumbers: (value) => `string_agg(CAST(${value} AS text), ',')`,

  resultsDiffer(a, b, columns) {
    const digest = (select: string): string =>
      `(SELECT ARRAY[count(*), coalesce(sum(hashtextextended(${fingerprint(columns)}, 0)), 0)] FROM (${select}) q)`;
    return `${digest(a)} <> ${digest(b)}`;
  },

  // The offset keeps a hash of 0 from passing for no row.
  digestOfNumbers: (value) => `(count(*) + coalesce(sum(hashint8extended(${value}, 0)), 0))`,

  // The recursive part may name its own result only once, so the steps read a copy that has the same name.
  recursive: (name, columns, seeds, steps) =>
    `WITH RECURSIVE ${name} (${columns.join(', ')}) AS (${seeds.join(' UNION ')}
     UNION (WITH ${name} AS (SELECT * FROM ${name}) ${steps.join(' UNION ALL ')}))`,

  insert: (target, columns, select) =>
    columns.length === 0
      ? `INSERT INTO ${table(target)} ${select}`
      : `INSERT INTO ${table(target)} ${nameList(columns)} OVERRIDING SYSTEM VALUE ${select}`,

  update(update) {
    const { table: target, from } = update;
    if (typeof target === 'string') return `UPDATE ${dialect.temporary(target)} ${updateClauses(update)}`;
    const source = target.isDistributed && from ? forWorkers(from) : from;
    return `UPDATE ${only(target)} ${updateClauses({ ...update, from: source })}`;
  },
  delete: (target, where) =>
    `DELETE FROM ${only(target)} AS t WHERE ${target.isDistributed ? decidedOnCoordinator(target, rowsOf(target), where) : where}`,

  canDefer: (tail) => /\bDEFERRABLE/.test(tail),
  checkDeferred: ['SET CONSTRAINTS ALL IMMEDIATE'],
  checkDeferredKeys(tables) {
    const names = tables.flatMap(({ schema, rules }) =>
      rules.flatMap(({ kind, name, tail = '' }) =>
        kind !== 'foreign' && kind !== 'index' && name !== undefined && dialect.canDefer(tail)
          ? table({ schema, name })
          : [],
      ),
    );
    return names.length > 0
      ? ['IMMEDIATE', 'DEFERRED'].map((mode) => `SET CONSTRAINTS ${names.join(', ')} ${mode}`)
      : [];
  },

  defaultOf(column) {
    if (column.counter?.kind === 'identity') return `nextval(${regclass(column.counter)})`;
    return column.default ?? column.domain?.default;
  },

  randomUuid: (dashes) => (dashes ? 'gen_random_uuid()' : "replace(gen_random_uuid()::text, '-', '')"),

  counterPosition(_table, column) {
    const sequence = sequenceOf(column) ?? column.namesake;
    return sequence && position(sequence);
  },

  isOwnNumber,
  counterLag,

  advanceCounter(relation, column) {
    const sequence = numberingOf(column);
    if (!sequence) return undefined;
    return `SELECT setval(s.seqrelid, least(t.highest, s.seqmax)::bigint)
      FROM (${present(highestIn(dialect, relation, column)[0])}) t (highest), pg_catalog.pg_sequence s
      WHERE s.seqrelid = ${regclass(sequence)} AND s.seqincrement > 0 AND t.highest > ${position(sequence)}`;
  },
};
