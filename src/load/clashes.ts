import { withSavepoint } from '../engines/connect.js';
import type { Row } from '../engines/engine.js';
import { isUnique } from '../engines/rule-text.js';
import { allOf } from '../engines/sql.js';
import { distinct, groupBy, present } from '../model/collections.js';
import { DatabaseError } from '../model/errors.js';
import type { Rule } from '../model/table.js';
import { ClashQueries } from './clash-queries.js';
import { type Holder, describeClash } from './clash-text.js';
import { type Loading, hasRows, report } from './loading.js';
import { pendingRowsOf } from './pending-rows.js';
import type { Statement } from './statements.js';

// A database that refuses a repeated value says neither which record gave it nor which row has it. This works out the
// rows that the tables were going to hold, and applies each unique constraint to them in a query.

let searches = 0;

const mayClash = (rule: Rule): boolean => rule.kind === 'primary' || rule.kind === 'exclusion' || isUnique(rule);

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
    for (const rule of table.rules.filter(mayClash)) {
      const queries = new ClashQueries(engine.dialect, table, rule, sources);
      const search = (): Promise<string[]> => reportClashesWith(loading, queries, allOf([records, ...found]));
      // An index may use syntax that no query can. The database's own words then stand.
      const others = await withSavepoint(engine, search).catch((error: unknown) => {
        if (!(error instanceof DatabaseError)) throw error;
        return [];
      });
      found.push(...others);
    }
  }
  return found.length > 0 ? allOf(found) : undefined;
}

/** Gives conditions that leave out the records which it reported. */
async function reportClashesWith(loading: Loading, queries: ClashQueries, records: string): Promise<string[]> {
  const { engine } = loading;
  const { table, columns, rowKey, key, sources } = queries;
  const reported: string[] = [];
  const search = async (select: string, holder: readonly string[], holderIn: (cells: Row) => Holder): Promise<void> => {
    const name = `poly_clashes_${++searches}`;
    await engine.run(`CREATE TEMPORARY TABLE ${name} AS SELECT * FROM (${select}) s WHERE ${allOf(reported)}`);
    const clashes = engine.dialect.temporary(name);
    if (!(await hasRows(loading, `SELECT 1 FROM ${clashes}`))) return;
    reported.push(`s.n NOT IN (SELECT n FROM ${clashes})`);
    const repeated = `SELECT 1 FROM ${engine.dialect.rowsOf(table)} x GROUP BY ${columns.map((column) => engine.dialect.name(column)).join(', ')} HAVING count(*) > 1`;
    const isKey = queries.rule.kind !== 'exclusion' && (key.where === undefined || !(await hasRows(loading, repeated)));
    await report(
      loading,
      `SELECT ${queries.resultColumns(holder).join(', ')} FROM ${clashes} c`,
      ([source, state, ...cells]) =>
        describeClash(loading, {
          ...{ table, rule: queries.rule, columns, isKey },
          source: present(sources[Number(source)]),
          state: Number(state),
          values: cells.slice(0, columns.length),
          others: cells.slice(columns.length, 2 * columns.length),
          holder: holderIn(cells.slice(2 * columns.length)),
        }),
    );
  };
  if (columns.length === 0 || sources.length === 0) return reported;
  await search(queries.withStoredRows(records), rowKey, (cells) => ({ columns: rowKey, cells }));
  await search(queries.withRecords(records), ['file', 'line'], ([file, line]) => ({
    file: Number(file),
    line: Number(line),
  }));
  return reported;
}
