import { columnsIn } from '../engines/column-references.js';
import { withSavepoint } from '../engines/connect.js';
import type { Row } from '../engines/engine.js';
import { columnsUsedBy, isUnique, whereOf } from '../engines/rule-text.js';
import { allOf, equal, qualified, qualifiedNames, unionAll } from '../engines/sql.js';
import { uniqueKeyOf } from '../engines/unique-keys.js';
import { distinct, groupBy, present } from '../model/collections.js';
import { DatabaseError } from '../model/errors.js';
import { type Rule, type Table, columnOf, primaryKeyOf } from '../model/table.js';
import { type Clash, type Constraint, describeClash } from './clash-text.js';
import { type Loading, hasRows, report } from './loading.js';
import { type PendingRows, pendingRowsOf } from './pending-rows.js';
import type { Statement } from './statements.js';

// A database that refuses a repeated value says neither which record gave it nor which row has it. This works out the
// rows that the tables were going to hold, and applies each unique constraint to them in a query.

let searches = 0;

/**
 * Reports the records `s` that meet `records` and would break a unique constraint of the statements' tables. Gives a
 * condition for the other records, or undefined where it found none.
 */
export async function reportClashes(
  loading: Loading,
  statements: readonly Statement[],
  records = 'TRUE',
): Promise<string | undefined> {
  const { engine, schema } = loading;
  const found: string[] = [];
  for (const [id, group] of groupBy(statements, ({ table }) => table.id)) {
    // A split reference is one column in the description, and several in the stored table.
    const table = schema.stored.tables.find((other) => other.id === id) ?? present(group[0]).table;
    const sources = distinct(group.map(({ stage }) => stage)).flatMap((stage) => pendingRowsOf(loading, stage, table));
    for (const rule of table.rules.filter((other) => other.kind === 'primary' || isUnique(other))) {
      const search = (): Promise<string | undefined> =>
        searchRule(loading, { table, rule, sources }, allOf([records, ...found]));
      // An index may use syntax that no query can. The database's own words then stand.
      const others = await withSavepoint(engine, search).catch((error: unknown) => {
        if (!(error instanceof DatabaseError)) throw error;
        return undefined;
      });
      if (others !== undefined) found.push(others);
    }
  }
  return found.length > 0 ? allOf(found) : undefined;
}

interface Subject {
  readonly table: Table;
  readonly rule: Rule;
  readonly sources: readonly PendingRows[];
}

async function searchRule(loading: Loading, subject: Subject, records: string): Promise<string | undefined> {
  const { engine } = loading;
  const { dialect } = engine;
  const { table, rule, sources } = subject;
  const { expressions, comparesNulls } = uniqueKeyOf(rule);
  const all = table.columns.map(({ name }) => name);
  const columns = distinct([...rule.columns, ...columnsIn(expressions.join(', '), all)]);
  const used = columnsUsedBy(rule, table);
  if (columns.length === 0 || sources.length === 0) return undefined;
  const rowKey = primaryKeyOf(table).length > 0 ? primaryKeyOf(table) : columns;
  const { ownerColumns } = present(sources[0]);
  const numbered = (prefix: string, items: readonly unknown[]): string[] => items.map((_, at) => `${prefix}${at}`);
  const [keys, values, ids, owners] = [
    numbered('k', expressions),
    numbered('v', columns),
    numbered('i', rowKey),
    numbered('o', ownerColumns),
  ];
  const as = (items: readonly string[], names: readonly string[]): string[] =>
    items.map((item, at) => `${item} AS ${present(names[at])}`);
  const printed = (names: readonly string[]): string[] =>
    names.map((name) => dialect.printable(dialect.name(name), present(columnOf(table, name))));
  const indexed = allOf([
    `(${whereOf(rule) ?? 'TRUE'})`,
    ...(comparesNulls ? [] : expressions.map((expression) => dialect.isSet(`(${expression})`))),
  ]);
  const compared = [...as(expressions, keys), ...as(printed(columns), values)].join(', ');

  // The first branch has no rows. It gives the others their columns' names, types and collations.
  const place = ['poly_n', 'poly_file', 'poly_line', 'poly_state'];
  const heading = `SELECT ${[...as(['0', '0', '0', '0'], place), ...qualifiedNames('t', used, dialect)].join(', ')} FROM ${dialect.rowsOf(table)} t WHERE FALSE`;
  const pending = unionAll(
    sources.map(
      (source, at) =>
        `SELECT ${as(place, ['n', 'file', 'line', 'state']).join(', ')}, ${at} AS source, ${compared}
         FROM (${unionAll([heading, ...source.selects(used, records)])}) x WHERE ${indexed}`,
    ),
  );
  const stored = `SELECT ${[
    compared,
    ...as(printed(rowKey), ids),
    ...as(
      ownerColumns.map((name) => dialect.name(name)),
      owners,
    ),
  ].join(', ')}
    FROM ${dialect.rowsOf(table)} x WHERE ${indexed}`;
  const recordsOf = (where: (source: PendingRows) => string): string =>
    unionAll(
      sources.map(
        (source) =>
          `SELECT ${['s.n', 's.file', 's.line', ...as(qualified('s', source.ownerSlots), owners)].join(', ')} FROM ${source.stage.table.sql} s WHERE ${where(source)}`,
      ),
    );
  const isOwner = (alias: string): string =>
    owners.length > 0 ? equal(qualified(alias, owners), qualified('t', owners)) : 'FALSE';
  const same = allOf(
    keys.map((key) =>
      comparesNulls ? `(t.${key} = p.${key} OR t.${key} IS NULL AND p.${key} IS NULL)` : `t.${key} = p.${key}`,
    ),
  );

  const own = ['n', 'file', 'line', 'source', 'state', ...values];
  const others = numbered('w', values);
  const withStored = `SELECT ${[...qualified('p', own), ...as(qualified('t', values), others), ...qualified('t', ids)].join(', ')}
    FROM (${pending}) p JOIN (${stored}) t ON ${same}
    LEFT JOIN (${recordsOf(({ replaces }) => allOf([replaces, records]))}) r ON ${isOwner('r')} WHERE r.n IS NULL`;
  // Of two records, the one whose object is stored comes first, since it may have had the value all along.
  const first = (column: string): string =>
    `first_value(${column}) OVER (PARTITION BY ${keys.join(', ')} ORDER BY state IS NULL, n)`;
  const firsts = as([...values, 'n', 'file', 'line'].map(first), [...others, 'first_n', 'first_file', 'first_line']);
  const withRecords = `SELECT ${[...own, ...others, 'first_file', 'first_line'].join(', ')}
    FROM (SELECT p.*, ${firsts.join(', ')} FROM (${pending}) p) d WHERE n <> first_n`;

  const [withRow, withRecord] = [`poly_clashes_${++searches}`, `poly_clashes_${++searches}`];
  await engine.run(`CREATE TEMPORARY TABLE ${withRow} AS ${withStored}`);
  const notIn = (name: string): string => `n NOT IN (SELECT n FROM ${dialect.temporary(name)})`;
  await engine.run(`CREATE TEMPORARY TABLE ${withRecord} AS ${withRecords} AND ${notIn(withRow)}`);
  const names = [withRow, withRecord];
  if (!(await hasRows(loading, unionAll(names.map((name) => `SELECT 1 FROM ${dialect.temporary(name)}`)))))
    return undefined;

  const repeated = `SELECT 1 FROM ${dialect.rowsOf(table)} x GROUP BY ${columns.map((name) => dialect.name(name)).join(', ')} HAVING count(*) > 1`;
  const identifies = whereOf(rule) === undefined || !(await hasRows(loading, repeated));
  const constraint: Constraint = { table, rule, columns, identifies };
  const clashIn = ([source, state, ...cells]: Row, holder: (rest: Row) => Clash['holder']): Clash => ({
    source: present(sources[Number(source)]),
    isMatched: state !== null,
    values: cells.slice(0, values.length),
    others: cells.slice(values.length, 2 * values.length),
    holder: holder(cells.slice(2 * values.length)),
  });
  const select = (name: string, rest: readonly string[]): string =>
    `SELECT ${[...own.slice(1), ...others, ...rest].join(', ')} FROM ${dialect.temporary(name)} c`;
  await report(loading, select(withRow, ids), (row) =>
    describeClash(
      loading,
      constraint,
      clashIn(row, (cells) => ({ columns: rowKey, cells })),
    ),
  );
  await report(loading, select(withRecord, ['first_file', 'first_line']), (row) =>
    describeClash(
      loading,
      constraint,
      clashIn(row, ([file, line]) => ({ file: Number(file), line: Number(line) })),
    ),
  );
  return allOf(names.map((name) => `s.${notIn(name)}`));
}
