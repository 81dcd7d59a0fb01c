import type { Engine } from '../engine.js';
import { quoteText } from '../sql-text.js';

/** A search path may name a schema that does not exist. This one shows where the user's own path ends. */
const MARK = ', "poly added"';

/** Where anyone may create objects, a function or an operator of theirs could stand in for a built-in one. */
const OPERATOR_SCHEMAS = `
  SELECT DISTINCT n.nspname FROM pg_catalog.pg_opclass c
  JOIN pg_catalog.pg_amop m ON m.amopfamily = c.opcfamily AND m.amoplefttype = c.opcintype
  JOIN pg_catalog.pg_operator o ON o.oid = m.amopopr AND o.oprname = '='
  JOIN pg_catalog.pg_namespace n ON n.oid = o.oprnamespace
  WHERE CASE WHEN c.opcdefault AND n.nspname <> ALL (current_schemas(true)) THEN
    NOT has_schema_privilege('public', n.oid, 'CREATE') AND EXISTS (
      SELECT FROM pg_catalog.pg_depend d JOIN pg_catalog.pg_type t ON t.oid = c.opcintype AND t.typnamespace <> 'pg_catalog'::regnamespace
      WHERE d.refclassid = 'pg_catalog.pg_type'::regclass AND d.refobjid = t.oid AND d.deptype = 'n'
        AND d.classid IN ('pg_catalog.pg_class'::regclass, 'pg_catalog.pg_type'::regclass)) END`;

/**
 * Makes `=` mean the equality of each type that a column or a domain has, as it does in the type's indexes. Without
 * its extension's schema on the path, an ltree can't be compared, and a citext is compared as text.
 */
export const EXTEND_SEARCH_PATH = `SELECT set_config('search_path',
  coalesce(nullif(current_setting('search_path'), ''), '""') || '${MARK}, ' || string_agg(quote_ident(nspname), ', ' ORDER BY nspname), true)
  FROM (${OPERATOR_SCHEMAS}) s HAVING count(*) > 0`;

/** Definitions are printed for the user's own path, since they are stored, and read in sessions that are not poly's. */
export async function withOwnSearchPath<T>(engine: Pick<Engine, 'query'>, read: () => Promise<T>): Promise<T> {
  const path = String((await engine.query('SHOW search_path'))[0]?.[0]);
  if (!path.includes(MARK)) return read();
  const set = (value: string): Promise<unknown> =>
    engine.query(`SELECT set_config('search_path', ${quoteText(value)}, true)`);
  await set(path.slice(0, path.indexOf(MARK)));
  const result = await read();
  await set(path);
  return result;
}
