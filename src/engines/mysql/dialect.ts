import { memoized } from '../../model/collections.js';
import { type Column, type Table, primaryKeyOf } from '../../model/table.js';
import type { ValueKind, ValueType } from '../../model/value-type.js';
import { floatText } from '../../values/numbers.js';
import type { Cell, Dialect, Update } from '../engine.js';
import { equal, qualified } from '../sql.js';
import { nameList, quoteName } from '../sql-text.js';
import { EVENTS, type Write } from '../triggers.js';
import type { Flavour } from './flavour.js';
import { doublesIn } from './json-numbers.js';
import { standardized } from './user-sql.js';

const ESCAPES: Record<string, string> = { "'": "''", '\\': '\\\\', '\0': '\\0', '\r': '\\r', '\x1a': '\\Z' };
// eslint-disable-next-line no-control-regex -- The command-line client would take these for the end of a line or a file.
const SPECIAL = /['\\\0\r\x1a]/g;

/** Kinds whose own order and equality ignore nothing. The others are compared as text, byte by byte. */
const EXACT: readonly ValueKind[] = ['integer', 'decimal', 'float', 'boolean', 'date', 'time', 'datetime', 'duration'];

export const text = (value: string): string => `'${value.replace(SPECIAL, (character) => ESCAPES[character] ?? '')}'`;

export const table = ({ name }: Pick<Table, 'name'>): string => quoteName(name);

export function literal(cell: Cell): string {
  if (typeof cell === 'string') return text(cell);
  return Buffer.isBuffer(cell) ? `x'${cell.toString('hex')}'` : cell === null ? 'NULL' : String(cell);
}

/** SQL for a document of MySQL's own JSON type. `source` gives its text. */
export function exactJson(document: string, source = text(document)): string {
  const replacements = doublesIn(document.trim()).map(([path, number]) => `${text(path)}, ${number}`);
  return replacements.length > 0 ? `json_replace(${source}, ${replacements.join(', ')})` : source;
}

const isNativeJson = ({ type }: Column): boolean => type.kind === 'json' && !type.verbatim;

/** Bytes can be stored in a VECTOR, but can't stand beside one in a CASE. */
function vectorOf(cell: Buffer): string {
  const floats = Array.from({ length: cell.length / 4 }, (_, at) => floatText(cell.readFloatLE(4 * at)));
  return cell.length % 4 === 0 ? `string_to_vector('[${floats.join()}]')` : literal(cell);
}

const isNumberOf = (cell: Cell, { type }: Column): boolean =>
  (type.kind === 'integer' || type.kind === 'decimal') && typeof cell === 'string' && /^-?\d+(\.\d+)?$/.test(cell);

/** A condition on one of information_schema's views, for the rows about a table of this database. */
export const isAbout = (name: string, prefix = 'table'): string =>
  `${prefix}_schema = database() AND ${prefix}_${prefix === 'table' ? 'name' : 'table'} = ${text(name)}`;

export const tableExists = (name: string): string =>
  `EXISTS (SELECT 1 FROM information_schema.tables WHERE ${isAbout(name)})`;

/** Numbers, times and binary data as they print, and text in UTF-8 whatever its column's character set. */
const bytes = (value: string): string =>
  `IF(charset(${value}) = 'binary', CAST(${value} AS binary), CAST(CONVERT(${value} USING utf8mb4) AS binary))`;

/** Unicode has a character for each byte of latin1, but not for each of cp1250 or sjis, say. */
const FITS_UNICODE = /^(utf|ucs2|latin1)/;

/** In MySQL, a plain NULL that has come through two subqueries gives the other numbers of a union 30 decimal places. */
function nullOf(sqlType: string): string {
  const type = /^decimal\(\d+,\d+\)/.exec(sqlType)?.[0] ?? (/^\w*int\b.* unsigned/.test(sqlType) && 'unsigned');
  return type ? `CAST(NULL AS ${type})` : 'NULL';
}

export const NO_CHARACTER = 'has no character for';

/** The server sends a question mark for such a byte without a word. A failed CAST gives a warning, which the reader heeds. */
function warningIfUnreadable(value: string): string {
  const position = `locate('?', CONVERT(replace(${value}, '?', '_') USING utf8mb4) COLLATE utf8mb4_bin)`;
  const complaint = `concat(charset(${value}), ' ${NO_CHARACTER} 0x', hex(substring(${value}, ${position}, 1)))`;
  return `IF(${position} = 0 OR CAST(${complaint} AS signed) = 0, ${value}, NULL)`;
}

function printable(value: string, { sqlType, collation }: Column): string {
  // A FLOAT prints only six digits, and a BIT prints as bytes in some expressions and as digits in others.
  if (sqlType.startsWith('float')) return `CAST(${value} AS double)`;
  // Few functions take a VECTOR.
  if (sqlType.startsWith('vector')) return `CAST(${value} AS binary)`;
  if (sqlType.startsWith('bit')) return `CAST(${value} AS unsigned)`;
  return collation === undefined || FITS_UNICODE.test(collation) ? value : warningIfUnreadable(value);
}

function comparable(value: string, type: ValueType | undefined): string {
  if (type?.kind === 'binary') return `CAST(${value} AS binary)`;
  return type && EXACT.includes(type.kind) ? value : bytes(value);
}

function differs(a: string, b: string, column?: Column): string {
  // Only an angle tells 0 from -0.
  if (column?.type.kind === 'float') return `NOT (${a} <=> ${b} AND atan2(${a}, -1) <=> atan2(${b}, -1))`;
  return `NOT (${comparable(a, column?.type)} <=> ${comparable(b, column?.type)})`;
}

/** A hash, since sorting looks only at the start of long text, and a result past max_allowed_packet becomes NULL. */
function fingerprint(values: readonly string[]): string {
  const parts = values.map(
    (value) => `coalesce(IF(length(${value}) > 200, concat('#', sha2(${value}, 256)), hex(${bytes(value)})), '-')`,
  );
  return `sha2(concat_ws(',', ${parts.join(', ')}), 256)`;
}

/** A column that stamps itself on each update keeps its value only if it is given it. */
function withStampsKept(target: Table, set: Update['set']): Update['set'] {
  const stamps = target.columns.filter(({ name, onUpdate }) => onUpdate && !set.some(([column]) => column === name));
  return [...set, ...stamps.map(({ name }) => [name, `t.${quoteName(name)}`] as const)];
}

function update({ table: target, set: given, from, where }: Update): string {
  const assign = (alias: string, set: Update['set']): string =>
    set.map(([column, value]) => `${alias}.${quoteName(column)} = ${value}`).join(', ');
  const others = from ? `, ${from}` : '';
  if (typeof target === 'string')
    return `UPDATE ${quoteName(target)} s${others} SET ${assign('s', given)} WHERE ${where}`;
  const [set, key] = [withStampsKept(target, given), primaryKeyOf(target).map(quoteName)];
  if (from || key.length === 0) return `UPDATE ${table(target)} t${others} SET ${assign('t', set)} WHERE ${where}`;
  // In MySQL an assignment sees those before it, and no subquery may read the table. DISTINCT stores the values first.
  const items = [...key.map((name, at) => `t.${name} AS k${at}`), ...set.map(([, value], at) => `${value} AS v${at}`)];
  const same = equal(
    qualified('w', key),
    key.map((_, at) => `v.k${at}`),
  );
  return `UPDATE ${table(target)} w JOIN (SELECT DISTINCT ${items.join(', ')} FROM ${table(target)} t WHERE ${where}) v ON ${same}
    SET ${assign(
      'w',
      set.map(([column], at) => [column, `v.v${at}`]),
    )}`;
}

/** What a statement from `insert`, `update` or `delete` writes. */
export function writeOf(sql: string): Write | undefined {
  const [, verb = '', name = ''] = /^(INSERT|UPDATE|DELETE) (?:INTO |t FROM )?"((?:[^"]|"")*)"/.exec(sql) ?? [];
  const event = EVENTS.find((each) => each === verb.toLowerCase());
  return event && { table: name.replaceAll('""', '"'), event };
}

/** MariaDB before 10.10 has nothing better than rand(), and reads neither comment. */
const ENTROPY = 'concat(uuid(), rand() /*M!101000 , random_bytes(16) */ /*!80000 , random_bytes(16) */)';

const randomHex = (digits: number): string => `substr(sha2(${ENTROPY}, 256), 1, ${digits})`;

export const dialectOf = memoized(({ exactCollation, schemaWideNames }: Flavour): Dialect => {
  const exact = (value: string): string => `CONVERT(${value} USING utf8mb4) COLLATE ${exactCollation}`;
  return {
    maxNameLength: 64,
    schemaWideNames,
    hasAllTypes: false,
    keepsAnyValue: false,
    booleansAsText: ['1', '0'],
    joinsRowByRow: true,
    textType: `longtext COLLATE ${exactCollation}`,
    name: quoteName,
    text,
    literal(cell, column) {
      if (column && typeof cell === 'string' && isNativeJson(column)) return exactJson(cell);
      if (column?.sqlType.startsWith('vector') && Buffer.isBuffer(cell)) return vectorOf(cell);
      // A number and a string are compared as floats, which can't tell long numbers apart.
      return column && isNumberOf(cell, column) ? String(cell) : literal(cell);
    },
    table,
    rowsOf: table,
    temporary: quoteName,
    // Without the word TEMPORARY it would commit the transaction.
    dropTemporary: (name) => `DROP TEMPORARY TABLE ${quoteName(name)}`,
    stagingType: ({ baseType }) => baseType,
    // CAST knows few types, and cuts what an assignment refuses. But beside text, a document would be printed and read again.
    cast: (value, column) => (isNativeJson(column) ? `CAST(${value} AS json)` : value),
    nullOf,
    asText: (value) => `CAST(${value} AS char)`,
    asInteger: (value) => `CAST(${value} AS signed)`,
    fromText: (value, { type }) => (type.kind === 'integer' ? `CAST(${value} AS signed)` : value),
    standardized,
    listOfRows: (rows) => `(${rows.join('), (')})`,
    concat: (values) => `concat(${values.join(', ')})`,
    isDigits: (value) => `${value} NOT REGEXP '[^0-9]'`,
    isSet: (value) => `${value} IS NOT NULL`,
    exact,
    printable,
    sortable: comparable,
    differs,
    fingerprint,

    pack(values, order) {
      const cells = values.map(
        (value) => `coalesce(concat(IF(charset(${value}) = 'binary', 'b', 't'), hex(${bytes(value)})), '')`,
      );
      return `group_concat(concat_ws(',', ${cells.join(', ')}) ORDER BY ${order.join(', ')} SEPARATOR ';')`;
    },
    listOfNumbers: (value) => `group_concat(${value})`,

    resultsDiffer(a, b, columns) {
      const hash = `CAST(conv(left(${fingerprint(columns)}, 16), 16, 10) AS unsigned)`;
      const digest = (select: string): string => `(SELECT concat_ws(' ', count(*), sum(${hash})) FROM (${select}) q)`;
      return `${digest(a)} <> ${digest(b)}`;
    },

    // One checksum has too few bits, and a real hash takes four times as long. Adding 0 drops ZEROFILL's padding.
    digestOfNumbers: (value) => `(count(*) + coalesce(sum(crc32(${value} + 0) * crc32(reverse(${value} + 0))), 0))`,

    recursive: (name, columns, seeds, steps) =>
      `WITH RECURSIVE ${name} (${columns.join(', ')}) AS (${[...seeds, ...steps].join(' UNION ')})`,
    // Each further one makes MariaDB take several times as long to prepare the query, and meanwhile KILL does nothing.
    maxRecursiveSteps: 6,

    insert: (target, columns, select) => `INSERT INTO ${table(target)} ${nameList(columns)} ${select}`,
    update,
    delete: (target, where) => `DELETE t FROM ${table(target)} t WHERE ${where}`,
    canDefer: () => false,
    checkDeferred: [],
    checkDeferredKeys: () => [],
    // Beside a date, as in a CASE, a number would become text, and '0' is no date.
    defaultOf: ({ type, default: fallback }) =>
      fallback === '(0)' && type.kind.startsWith('date') ? "'0000-00-00'" : fallback,

    randomUuid(dashes) {
      const variant = `substr('89ab', 1 + (conv(${randomHex(1)}, 16, 10) & 3), 1)`;
      const groups = [8, 4].map(randomHex);
      groups.push(`concat('4', ${randomHex(3)})`, `concat(${variant}, ${randomHex(3)})`, randomHex(12));
      return `concat_ws('${dashes ? '-' : ''}', ${groups.join(', ')})`;
    },

    counterPosition: ({ name }, { counter }) =>
      counter && `(SELECT auto_increment - 1 FROM information_schema.tables WHERE ${isAbout(name)})`,

    // Inserting an id moves the counter past it.
    advanceCounter: () => undefined,
  };
});
