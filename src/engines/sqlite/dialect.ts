import type { Table } from '../../model/table.js';
import type { Cell, Dialect } from '../engine.js';
import { chunked, updateClauses } from '../sql.js';
import { nameList, quoteName, quoteText } from '../sql-text.js';
import { standardized } from './user-sql.js';
import { realText } from './values.js';

const table = ({ name }: Pick<Table, 'name'>): string => quoteName(name);

function literal(cell: Cell): string {
  if (typeof cell === 'string') return quoteText(cell);
  if (typeof cell === 'number') return realText(cell);
  return Buffer.isBuffer(cell) ? `x'${cell.toString('hex')}'` : String(cell);
}

/** A value as text that starts with its storage class. quote() would cut text at a NUL. */
const tagged = (value: string): string =>
  `CASE typeof(${value}) WHEN 'text' THEN 't' || ${value} WHEN 'integer' THEN 'i' || ${value} ` +
  `WHEN 'real' THEN 'r' || quote(${value}) WHEN 'blob' THEN 'b' || hex(${value}) END`;

function jsonArray(values: readonly string[]): string {
  // Older versions allow a function 127 arguments.
  return `json_array(${(values.length > 100 ? chunked(values, 100).map(jsonArray) : values).join(', ')})`;
}

const fingerprint = (values: readonly string[]): string => jsonArray(values.map(tagged));

const hex = (bytes: number): string => `lower(hex(randomblob(${bytes})))`;

/**
 * This overrides a table's own ON CONFLICT REPLACE or IGNORE, which would drop rows silently. It also overrides the
 * INSERT OR REPLACE in a trigger, so a table with triggers gets it only if it must.
 */
const orAbort = ({ hasTriggers, sql }: Table): string =>
  hasTriggers && sql !== undefined && !/\bCONFLICT\b/i.test(sql) ? '' : 'OR ABORT ';

export const dialect: Dialect = {
  // SQLite has no limit. This one is Django's, for indexes.
  maxNameLength: 200,
  schemaWideNames: ['index'],
  hasAllTypes: false,
  keepsAnyValue: true,
  booleansAsText: ['t', 'f'],
  textType: 'text',
  name: quoteName,
  text: quoteText,
  literal,
  table,
  rowsOf: table,
  temporary: (name) => `temp.${name}`,
  dropTemporary: (name) => `DROP TABLE ${dialect.temporary(name)}`,
  stagingType: ({ baseType, collation }) => (collation ? `${baseType} COLLATE ${collation}` : baseType),
  // A column's affinity converts a value only where nothing is lost, and CAST does not.
  cast: (value) => value,
  nullOf: () => 'NULL',
  asText: (value) => `CAST(${value} AS text)`,
  asInteger: (value) => `CAST(${value} AS bigint)`,
  fromText: (value, { baseType }) => `CAST(${value} AS ${baseType})`,
  standardized,
  concat: (values) => values.join(' || '),
  isDigits: (value) => `ltrim(${value}, '0123456789') = ''`,
  isSet: (value) => `${value} IS NOT NULL`,
  exact: (value) => value,
  printable: (value) => value,
  sortable: (value) => `${value} COLLATE BINARY`,
  differs: (a, b) => `(+${a} IS NOT +${b} COLLATE BINARY OR typeof(${a}) <> typeof(${b}))`,
  fingerprint,
  pack: (values, order) => `json_group_array(${fingerprint(values)} ORDER BY ${order.join(', ')})`,

  resultsDiffer(a, b, columns) {
    // SQLite has no hash function, so the rows themselves are compared, with how often each occurs.
    const side = (select: string, weight: number): string =>
      `SELECT ${fingerprint(columns)} AS content, ${weight} AS weight FROM (${select})`;
    return `EXISTS (SELECT 1 FROM (${side(a, 1)} UNION ALL ${side(b, -1)}) GROUP BY content HAVING sum(weight) <> 0)`;
  },

  recursive: (name, columns, seeds, steps) =>
    `WITH RECURSIVE ${name} (${columns.join(', ')}) AS (${[...seeds, ...steps].join(' UNION ')})`,

  insert: (target, columns, select) => `INSERT ${orAbort(target)}INTO ${table(target)} ${nameList(columns)} ${select}`,
  update: (update) =>
    `UPDATE ${typeof update.table === 'string' ? dialect.temporary(update.table) : orAbort(update.table) + table(update.table)} ${updateClauses(update)}`,
  delete: (target, where) => `DELETE FROM ${table(target)} AS t WHERE ${where}`,
  canDefer: () => true,
  checkDeferred: [],
  checkDeferredKeys: () => [],
  defaultOf: (column) => column.default,

  randomUuid(dashes) {
    const variant = "substr('89ab', 1 + (random() & 3), 1)";
    const groups = [hex(4), hex(2), `'4' || substr(${hex(2)}, 2)`, `${variant} || substr(${hex(2)}, 2)`, hex(6)];
    return `(${groups.join(dashes ? " || '-' || " : ' || ')})`;
  },

  counterPosition: (relation, { counter }) =>
    counter?.kind === 'autoincrement'
      ? `(SELECT max(seq) FROM sqlite_sequence WHERE name = ${quoteText(relation.name)})`
      : undefined,

  // Inserting an id moves the counter past it.
  advanceCounter: () => undefined,
};
