import { distinct, present } from '../../model/collections.js';
import type { Table } from '../../model/table.js';
import type { Engine } from '../engine.js';
import type { NewTable } from '../rebuild.js';
import { mentionsIn, replaceColumns } from '../column-references.js';
import { quoteName } from '../sql-text.js';
import { TABLE_OIDS, readObjects, tableId } from './catalog-queries.js';
import { dialect, regclass } from './dialect.js';
import { managedTables } from './extensions.js';

type Reader = Pick<Engine, 'query'>;

/** Why these tables can't be replaced. */
export async function obstaclesTo(engine: Reader, tables: readonly Table[]): Promise<string[]> {
  if (tables.length === 0) return [];
  return [
    ...(await managedTables(engine, tables)),
    ...(await hiddenForeignKeys(engine, tables)),
    ...(await brokenDomains(engine, tables)),
    ...(await misreadExpressions(engine, tables)),
  ];
}

const hasTemporalKey = ({ rules }: Table): boolean =>
  rules.some(({ kind, hasPeriod }) => kind === 'primary' && hasPeriod);

export function refusalsOf({ table, like }: NewTable): string[] {
  return hasTemporalKey(like.table) && !hasTemporalKey(table)
    ? [
        `${table.id} could not be joined to ${like.table.id}, whose primary key is WITHOUT OVERLAPS. Choose sti or abstract.`,
      ]
    : [];
}

const oidsOf = (tables: readonly Table[]): string => tables.map(regclass).join(', ');

/** Those of tables that the catalog leaves out, so that no plan would point them at the new tables. */
async function hiddenForeignKeys(engine: Reader, tables: readonly Table[]): Promise<string[]> {
  const rows = await engine.query(
    `SELECT conname, ${tableId('conrelid')}, ${tableId('confrelid')} FROM pg_constraint
     WHERE confrelid IN (${oidsOf(tables)}) AND conparentid = 0 AND conrelid NOT IN (${TABLE_OIDS}) ORDER BY 2, 1`,
  );
  return rows.map(
    ([name, table, target]) =>
      `The foreign key ${String(name)} leads to ${String(target)} from ${String(table)}, which is a partition or belongs to an extension. Drop it first, and add it again for the new tables.`,
  );
}

/** A domain's check that is NOT VALID spares the stored values, but not their copies. */
async function brokenDomains(engine: Reader, tables: readonly Table[]): Promise<string[]> {
  const checks = await readObjects<Record<'table' | 'column' | 'name' | 'sql', string>>(
    engine,
    `WITH RECURSIVE typed(relid, name, typid) AS (
       SELECT attrelid, attname, atttypid FROM pg_attribute WHERE attrelid IN (${oidsOf(tables)}) AND attnum > 0
       UNION SELECT relid, name, typbasetype FROM typed JOIN pg_type t ON t.oid = typid AND typtype = 'd')
     SELECT ${tableId('relid')} AS table, name AS column, conname AS name, pg_get_expr(conbin, 0) AS sql
     FROM typed JOIN pg_constraint ON contypid = typid AND contype = 'c' AND NOT convalidated ORDER BY 1, 2, 3`,
  );
  const refusals: string[] = [];
  for (const { table, column, name, sql } of checks) {
    const rows = dialect.rowsOf(present(tables.find(({ id }) => id === table)));
    const holds = replaceColumns(sql, ['VALUE'], () => `t.${quoteName(column)}`);
    if ((await engine.query(`SELECT 1 FROM ${rows} t WHERE (${holds}) IS FALSE LIMIT 1`)).length > 0)
      refusals.push(
        `${table}.${column} has values that break its domain's check ${name}, so they can't be copied. Correct them first.`,
      );
  }
  return refusals;
}

interface Expression {
  readonly name: string;
  readonly table: string;
  readonly sql: string;
  /** Each column as many times as the server's own parse names it. Null is the whole row. */
  readonly mentions?: readonly (string | null)[];
  /** The parse may hold the argument of an SQL/JSON function twice. */
  readonly hasCopies: boolean;
}

/** conkey and pg_depend list a column once, and would not show that one mention of it among several was missed. */
const expressionsOf = (tables: readonly Table[]): string => String.raw`
  SELECT e.name, ${tableId('e.relid')} AS table, e.sql, e.tree ~ '\{JSONVALUEEXPR ' AS "hasCopies",
    (SELECT json_agg(a.attname) FROM (
       SELECT m[1]::int FROM regexp_matches(e.tree, '\{VAR :varno \d+ :varattno (-?\d+)', 'g') m
       UNION ALL SELECT k FROM unnest(e.keys) k WHERE k <> 0) u(number)
     LEFT JOIN pg_attribute a ON a.attrelid = e.relid AND a.attnum = u.number) AS mentions
  FROM (
    SELECT 'check ' || conname, conrelid, pg_get_expr(conbin, conrelid), conbin::text, NULL::int2[]
    FROM pg_constraint WHERE contype = 'c'
    UNION ALL SELECT 'generated column ' || attname, adrelid, pg_get_expr(adbin, adrelid), adbin::text, NULL
    FROM pg_attrdef JOIN pg_attribute ON attrelid = adrelid AND attnum = adnum WHERE attgenerated <> ''
    UNION ALL SELECT CASE WHEN k.oid IS NULL THEN 'index ' ELSE 'exclusion constraint ' END || relname, indrelid,
      regexp_replace(coalesce(pg_get_constraintdef(k.oid), pg_get_indexdef(indexrelid)), '^(?:[^"]|"[^"]*")*? USING ', 'USING '),
      concat(indexprs, indpred), indkey::int2[]
    FROM pg_index JOIN pg_class c ON c.oid = indexrelid LEFT JOIN pg_constraint k ON conindid = indexrelid AND contype = 'x'
    WHERE indisvalid
  ) e(name, relid, sql, tree, keys) WHERE e.relid IN (${oidsOf(tables)}) ORDER BY 2, 1`;

/** A column that was not renamed along with the others could come to mean another table's column of that name. */
async function misreadExpressions(engine: Reader, tables: readonly Table[]): Promise<string[]> {
  const expressions = await readObjects<Expression>(engine, expressionsOf(tables));
  return expressions.flatMap(({ name, table, sql, mentions = [], hasCopies }) => {
    const columns = tables.find(({ id }) => id === table)?.columns.map((column) => column.name) ?? [];
    const found = mentionsIn(sql, columns);
    const count = (names: readonly (string | null)[], column: string | null): number =>
      names.filter((other) => other === column).length;
    const misread = distinct([...mentions, ...found]).filter((column) => {
      const [ours, theirs] = [count(found, column), count(mentions, column)];
      return hasCopies ? ours === 0 || ours > theirs : ours !== theirs;
    });
    if (misread.length === 0) return [];
    const reason = misread.every((column) => column !== null && columns.includes(column))
      ? `has syntax in which poly can't tell where it uses ${misread.join(', ')}`
      : 'uses the whole row or a system column, which would mean something else in the new tables';
    return `The ${name} of ${table} ${reason}. Drop it first, and add it again for the new tables.`;
  });
}
