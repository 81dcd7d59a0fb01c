import type { Table } from '../../model/table.js';
import type { Engine } from '../engine.js';
import type { Step } from '../rebuild.js';
import { tableId } from './catalog-queries.js';
import { regclass } from './dialect.js';

/** A column of an extension's own table that lists other tables, and the `test` for the one whose oid is `%1$s`. */
const REGISTRIES = `
  SELECT e.extname, r.oid::regclass AS registry, CASE
      WHEN a.atttypid = 'regclass'::regtype THEN replace(quote_ident(a.attname), '%', '%%') || ' = %1$s'
      WHEN e.extname = 'timescaledb' AND r.relname = 'hypertable' AND a.attname = 'table_name'
        THEN '(schema_name, table_name) = (%2$L, %3$L)'
      WHEN e.extname = 'pg_partman' AND r.relname = 'part_config' AND a.attname IN ('parent_table', 'template_table')
        THEN a.attname || ' = %2$L || ''.'' || %3$L' END AS test
  FROM pg_extension e JOIN pg_depend d ON d.refclassid = 'pg_extension'::regclass AND d.refobjid = e.oid
  JOIN pg_class r ON d.classid = 'pg_class'::regclass AND d.deptype = 'e' AND r.oid = d.objid AND r.relkind IN ('r', 'p')
  JOIN pg_attribute a ON a.attrelid = r.oid AND a.attnum > 0 AND NOT a.attisdropped
  WHERE has_schema_privilege(r.relnamespace, 'USAGE') AND has_table_privilege(r.oid, 'SELECT')`;

/**
 * The `extname` of each extension that manages table `c`: the table depends on it, or is listed in one of its tables.
 * query_to_xml() is the one way to run a query that is put together within a query, which a script's check must be.
 */
const MANAGERS = `
  SELECT e.extname FROM pg_depend d JOIN pg_extension e ON d.refclassid = 'pg_extension'::regclass AND e.oid = d.refobjid
  WHERE d.classid = 'pg_class'::regclass AND d.objid = c.oid
  UNION SELECT g.extname FROM (${REGISTRIES} OFFSET 0) g JOIN pg_namespace n ON n.oid = c.relnamespace
  WHERE query_to_xml('SELECT 1 AS n FROM ' || g.registry || ' WHERE ' || format(g.test, c.oid, n.nspname, c.relname) || ' LIMIT 1',
    FALSE, TRUE, '')::text <> ''`;

const managedAmong = (tables: readonly Table[]): string =>
  `SELECT ${tableId('c.oid')}, m.extname FROM (SELECT * FROM pg_class WHERE oid IN (${tables.map(regclass).join(', ')}) OFFSET 0) c, LATERAL (${MANAGERS}) m`;

const REMEDIES: Readonly<Record<string, string>> = {
  citus: 'Make it a local table with undistribute_table() first, and distribute the new tables afterwards.',
  timescaledb: 'Copy its rows to an ordinary table first, and call create_hypertable() on the new tables afterwards.',
};

/** Refusals for the tables whose replacements would be ordinary ones, unknown to the extension. */
export async function managedTables(engine: Pick<Engine, 'query'>, tables: readonly Table[]): Promise<string[]> {
  const rows = await engine.query(`${managedAmong(tables)} ORDER BY 1, 2`);
  return rows.map(([table, extension]) => {
    const remedy =
      REMEDIES[String(extension)] ?? 'Make it an ordinary table first, and set the new tables up afterwards.';
    return `The table ${String(table)} is managed by the extension ${String(extension)}, which would not know the new tables. ${remedy}`;
  });
}

/** A script or a down migration may run where an extension has taken the tables over since it was planned. */
export function expectUnmanaged(tables: readonly Table[]): Step {
  return {
    kind: 'check',
    description: 'Check that no extension manages the tables',
    condition: `EXISTS (${managedAmong(tables)})`,
    failure: `An extension manages one of ${tables.map(({ id }) => id).join(', ')}, and would not know the new tables. \`poly migrate-layout --dry-run\` on this database says which.`,
  };
}
