import { distinct } from '../../model/collections.js';
import type { Table } from '../../model/table.js';
import type { Engine } from '../engine.js';
import { mentionsIn } from '../sql-text.js';
import { TABLE_OIDS, readObjects, tableId } from './catalog-queries.js';
import { regclass } from './dialect.js';
import { managedTables } from './extensions.js';

type Reader = Pick<Engine, 'query'>;

/** Why these tables can't be replaced. */
export async function obstaclesTo(engine: Reader, tables: readonly Table[]): Promise<string[]> {
  if (tables.length === 0) return [];
  return [
    ...(await managedTables(engine, tables)),
    ...(await hiddenForeignKeys(engine, tables)),
    ...(await misreadExpressions(engine, tables)),
  ];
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
