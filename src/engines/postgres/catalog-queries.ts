import type { Engine } from '../engine.js';
import { DEFAULTS_TRIGGER } from '../rebuild.js';

/** Each row of a query as an object, without its NULL columns. */
export async function readObjects<T>(engine: Pick<Engine, 'query'>, select: string): Promise<T[]> {
  const rows = await engine.query(`SELECT json_strip_nulls(to_json(q)) FROM (${select}) q`);
  return rows.map(([json]) => JSON.parse(String(json)) as T);
}

/** The id of the table with this oid. */
export const tableId = (oid: string): string => `(
  SELECT CASE WHEN tn.nspname = current_schema() THEN '' ELSE tn.nspname || '.' END || tc.relname
  FROM pg_class tc JOIN pg_namespace tn ON tn.oid = tc.relnamespace WHERE tc.oid = ${oid})`;

export const grants = (acl: string, owner: string): string => `(
  SELECT json_agg(json_build_object('role', CASE WHEN g.grantee <> 0 THEN pg_get_userbyid(g.grantee) END,
                                    'privilege', g.privilege_type, 'grantable', g.is_grantable))
  FROM aclexplode(${acl}) g WHERE g.grantee <> ${owner})`;

const columnNames = (table: string, numbers: string): string => `(
  SELECT json_agg(a.attname ORDER BY u.position) FROM unnest(${numbers}) WITH ORDINALITY u(number, position)
  LEFT JOIN pg_attribute a ON a.attrelid = ${table} AND a.attnum = u.number)`;

/** TimescaleDB keeps a hypertable's rows in chunks, which inherit from it but are partitions in all else. */
const CHUNK_SCHEMA = "'_timescaledb_internal'";
const HYPERTABLES = `SELECT h.inhparent FROM pg_inherits h JOIN pg_class k ON k.oid = h.inhrelid
  WHERE k.relnamespace = (SELECT oid FROM pg_namespace WHERE nspname = ${CHUNK_SCHEMA})`;

/** The oid of the table that holds the rows of a relation of pg_class: its own, unless it is a partition or a chunk. */
export const rootOf = (relation: string): string => `coalesce(pg_partition_root(${relation}.oid),
  (SELECT inhparent FROM pg_inherits WHERE inhrelid = ${relation}.oid AND inhparent IN (${HYPERTABLES})), ${relation}.oid)`;

/** Users' own relations: no partitions, which their parent covers, and none that belong to an extension. */
const relations = (kinds: string): string => `
  SELECT c.oid FROM pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace
  WHERE c.relkind IN (${kinds}) AND NOT c.relispartition AND n.nspname !~ '^(pg_|information_schema$)'
    AND n.nspname <> ${CHUNK_SCHEMA} AND c.oid NOT IN (SELECT inhrelid FROM pg_inherits WHERE inhparent IN (${HYPERTABLES}))
    AND NOT EXISTS (SELECT FROM pg_depend d WHERE d.classid = 'pg_class'::regclass AND d.objid = c.oid AND d.deptype = 'e')`;

export const IS_DEFAULTS_TRIGGER = `starts_with(t.tgname, '${DEFAULTS_TRIGGER}')`;

export const TABLE_OIDS = relations("'r', 'p'");

export const FOREIGN_TABLES = `SELECT ${tableId('f.oid')} AS id FROM (${relations("'f'")}) f ORDER BY 1`;

/** A column that a partition key uses, alone or in an expression, depends internally on its table. */
const PARTITIONED_BY = `SELECT json_agg(DISTINCT a.attname) FROM pg_partition_tree(c.oid) p
  JOIN pg_depend d ON d.classid = 'pg_class'::regclass AND d.objid = p.relid AND d.refobjid = p.relid AND d.deptype = 'i'
  JOIN pg_attribute a ON a.attrelid = p.relid AND a.attnum = d.objsubid`;

/** With a join in place of this array, the planner would read all of a catalog for each table. */
const WITH_PARTITIONS = 'c.oid || ARRAY(SELECT relid::oid FROM pg_partition_tree(c.oid))';

const PARTITION_TARGETS = `SELECT json_agg(DISTINCT ${tableId('coalesce(pg_partition_root(k.confrelid), k.confrelid)')})
  FROM pg_constraint k WHERE k.conrelid = ANY (${WITH_PARTITIONS})
    AND k.contype = 'f' AND k.conparentid = 0 AND (k.conrelid <> c.oid OR pg_partition_root(k.confrelid) <> k.confrelid)`;

/** A standby has none of an unlogged table's rows. */
const LACKS_ROWS = `pg_is_in_recovery() AND EXISTS (
  SELECT FROM pg_class u WHERE u.relpersistence = 'u' AND (u.oid = c.oid OR u.oid IN (SELECT relid FROM pg_partition_tree(c.oid))))`;

export const TABLES = `
  SELECT c.oid, ${tableId('c.oid')} AS id, n.nspname AS schema, c.relname AS name,
    NOT (has_schema_privilege(n.oid, 'USAGE') AND has_table_privilege(c.oid, 'SELECT')) OR row_security_active(c.oid)
      OR ${LACKS_ROWS} AS restricted,
    CASE WHEN ${LACKS_ROWS} THEN TRUE END AS "isOnPrimaryOnly",
    c.relhasrules OR EXISTS (SELECT FROM pg_trigger t WHERE t.tgrelid = ANY (${WITH_PARTITIONS}) AND NOT t.tgisinternal AND NOT ${IS_DEFAULTS_TRIGGER}) AS "hasTriggers",
    EXISTS (SELECT FROM pg_trigger t WHERE t.tgrelid = c.oid AND ${IS_DEFAULTS_TRIGGER}) AS "scopesDefaults",
    c.relkind = 'r' AND c.relhassubclass AND c.oid NOT IN (${HYPERTABLES}) AS inherited,
    (SELECT json_agg(${tableId('i.inhparent')} ORDER BY i.inhseqno) FROM pg_inherits i WHERE i.inhrelid = c.oid) AS inherits,
    CASE WHEN c.relkind = 'p' THEN EXISTS (SELECT FROM pg_partition_tree(c.oid) p JOIN pg_foreign_table f ON f.ftrelid = p.relid) END AS "isSharded",
    (SELECT TRUE FROM pg_depend d JOIN pg_extension e ON d.refclassid = 'pg_extension'::regclass AND e.oid = d.refobjid
     WHERE d.classid = 'pg_class'::regclass AND d.objid = c.oid AND e.extname = 'citus' LIMIT 1) AS "isDistributed",
    CASE WHEN c.relkind = 'p' THEN (${PARTITIONED_BY}) END AS "partitionedBy",
    (${PARTITION_TARGETS}) AS "partitionTargets",
    obj_description(c.oid, 'pg_class') AS comment, pg_get_userbyid(c.relowner) AS owner,
    ${grants('c.relacl', 'c.relowner')} AS grants,
    CASE WHEN c.relpersistence = 'u' THEN 'UNLOGGED' END AS modifiers,
    nullif(concat_ws(' ',
      (SELECT 'USING ' || quote_ident(amname) FROM pg_am WHERE oid = c.relam AND amname <> 'heap'),
      (SELECT 'WITH (' || string_agg(option, ', ') || ')' FROM (
         SELECT unnest(c.reloptions) UNION ALL SELECT 'toast.' || unnest(reloptions) FROM pg_class WHERE oid = c.reltoastrelid
       ) o(option)),
      (SELECT 'TABLESPACE ' || quote_ident(spcname) FROM pg_tablespace WHERE oid = c.reltablespace)), '') AS options
  FROM pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace WHERE c.oid IN (${TABLE_OIDS})`;

/** The array hides the number of columns from the planner, which would size a hash table for a thousand times as many types. */
export const TYPES = `
  WITH RECURSIVE used(oid) AS (
    SELECT unnest(ARRAY(SELECT DISTINCT atttypid FROM pg_attribute WHERE attrelid IN (${TABLE_OIDS}) AND attnum > 0))
    UNION SELECT unnest(ARRAY[t.typbasetype, t.typelem] || ARRAY(SELECT atttypid FROM pg_attribute WHERE attrelid = t.typrelid AND attnum > 0)
      || ARRAY(SELECT rngsubtype FROM pg_range WHERE rngtypid = t.oid)) FROM pg_type t JOIN used ON used.oid = t.oid)
  SELECT t.oid, t.typdelim AS delimiter,
    CASE WHEN t.typnamespace = 'pg_catalog'::regnamespace OR t.typname = 'citext' THEN t.typname END AS name,
    (SELECT e.oid FROM pg_type e WHERE e.oid = t.typelem AND e.typarray = t.oid) AS element,
    CASE WHEN t.typtype = 'e' THEN ARRAY(SELECT enumlabel FROM pg_enum WHERE enumtypid = t.oid ORDER BY enumsortorder) END AS labels,
    (SELECT json_agg(json_build_object('oid', atttypid, 'modifier', atttypmod) ORDER BY attnum)
     FROM pg_attribute WHERE attrelid = t.typrelid AND attnum > 0 AND NOT attisdropped) AS members,
    (SELECT rngsubtype FROM pg_range WHERE rngtypid = t.oid) AS bound,
    CASE WHEN t.typtype = 'd' THEN json_build_object(
      'base', t.typbasetype, 'baseSql', format_type(t.typbasetype, t.typtypmod), 'modifier', t.typtypmod,
      'notNull', t.typnotnull, 'default', pg_get_expr(t.typdefaultbin, 0)) END AS domain
  FROM pg_type t JOIN used ON used.oid = t.oid`;

const IDENTITY = `
  SELECT json_build_object('kind', 'identity', 'schema', n.nspname, 'name', s.relname, 'always', a.attidentity = 'a',
    'options', format('START WITH %s INCREMENT BY %s MINVALUE %s MAXVALUE %s CACHE %s%s',
      q.seqstart, q.seqincrement, q.seqmin, q.seqmax, q.seqcache, CASE WHEN q.seqcycle THEN ' CYCLE' END),
    'comment', obj_description(s.oid, 'pg_class'), 'grants', ${grants('s.relacl', 's.relowner')})
  FROM pg_depend p JOIN pg_class s ON s.oid = p.objid JOIN pg_sequence q ON q.seqrelid = s.oid
  JOIN pg_namespace n ON n.oid = s.relnamespace
  WHERE p.classid = 'pg_class'::regclass AND p.refclassid = 'pg_class'::regclass AND p.deptype = 'i'
    AND p.refobjid = a.attrelid AND p.refobjsubid = a.attnum`;

/** The sequence that a default draws on, whether or not the column owns it. */
const SEQUENCE = `
  SELECT json_build_object('kind', 'sequence', 'schema', n.nspname, 'name', s.relname, 'owned', EXISTS (
    SELECT FROM pg_depend o WHERE o.classid = 'pg_class'::regclass AND o.objid = s.oid AND o.deptype = 'a'
      AND o.refobjid = a.attrelid AND o.refobjsubid = a.attnum))
  FROM pg_depend p JOIN pg_class s ON s.oid = p.refobjid AND s.relkind = 'S' JOIN pg_namespace n ON n.oid = s.relnamespace
  WHERE p.classid = 'pg_attrdef'::regclass AND p.objid = d.oid AND p.refclassid = 'pg_class'::regclass LIMIT 1`;

/**
 * As Doctrine and Hibernate name it. One that a column owns or uses is that column's. In PostgreSQL 13 each has a row
 * type, which depends on it.
 */
const NAMESAKE = `SELECT json_build_object('schema', n.nspname, 'name', s.relname)
  FROM pg_constraint k JOIN pg_class c ON c.oid = k.conrelid JOIN pg_namespace n ON n.oid = c.relnamespace
  JOIN pg_class s ON s.relnamespace = n.oid AND s.relname IN (format('%s_%s_seq', c.relname, a.attname)::name, format('%s_seq', c.relname)::name)
  WHERE k.conrelid = a.attrelid AND k.contype = 'p' AND k.conkey = ARRAY[a.attnum]
    AND CASE WHEN s.relkind = 'S' THEN has_sequence_privilege(s.oid, 'SELECT') AND has_sequence_privilege(s.oid, 'UPDATE') END
    AND NOT EXISTS (SELECT FROM pg_depend u WHERE u.refclassid = 'pg_class'::regclass AND u.refobjid = s.oid AND u.deptype <> 'i')
    AND NOT EXISTS (SELECT FROM pg_depend o WHERE o.classid = 'pg_class'::regclass AND o.objid = s.oid AND o.deptype IN ('a', 'i')
      AND (o.refobjid, o.refobjsubid) <> (a.attrelid, a.attnum))
  ORDER BY s.relname LIMIT 1`;

/** Since PostgreSQL 18, a NOT NULL `k` may spare the stored rows, or those of child tables. It is then read as a check. */
const IS_PARTIAL = 'NOT k.convalidated OR k.connoinherit';

export const COLUMNS = `
  SELECT a.attrelid AS table, a.attname AS name, a.atttypid AS "typeOid", a.atttypmod AS modifier,
    format_type(a.atttypid, a.atttypmod) AS "sqlType", a.attnotnull AND (${IS_PARTIAL}) IS NOT TRUE AS "notNull",
    CASE WHEN NOT (${IS_PARTIAL}) THEN k.conname END AS "notNullName",
    CASE WHEN NOT (${IS_PARTIAL}) THEN obj_description(k.oid, 'pg_constraint') END AS "notNullComment",
    CASE WHEN a.attgenerated = '' THEN pg_get_expr(d.adbin, d.adrelid) END AS default,
    CASE WHEN d.oid IS NOT NULL THEN EXISTS (
      SELECT FROM regexp_matches(d.adbin::text, ':funcid (\\d+)', 'g') f(id)
      JOIN pg_proc p ON p.oid = f.id[1]::oid WHERE p.provolatile = 'v') END AS volatile,
    CASE WHEN a.attgenerated <> '' THEN
      json_build_object('expression', pg_get_expr(d.adbin, d.adrelid), 'stored', a.attgenerated = 's') END AS generated,
    (SELECT format('%s.%I', collnamespace::regnamespace, collname) FROM pg_collation
     WHERE oid = a.attcollation AND oid <> t.typcollation) AS collation,
    CASE WHEN a.attidentity <> '' THEN (${IDENTITY}) WHEN d.oid IS NOT NULL THEN (${SEQUENCE}) END AS counter,
    CASE WHEN a.attidentity = '' AND d.oid IS NULL THEN (${NAMESAKE}) END AS namesake,
    col_description(a.attrelid, a.attnum) AS comment, ${grants('a.attacl', '-1')} AS grants,
    nullif(array_remove(ARRAY[
      CASE WHEN a.attstattarget >= 0 THEN 'SET STATISTICS ' || a.attstattarget END,
      CASE WHEN a.attstorage <> t.typstorage THEN 'SET STORAGE ' ||
        CASE a.attstorage WHEN 'p' THEN 'PLAIN' WHEN 'e' THEN 'EXTERNAL' WHEN 'm' THEN 'MAIN' ELSE 'EXTENDED' END END,
      'SET COMPRESSION ' || CASE to_json(a) ->> 'attcompression' WHEN 'p' THEN 'pglz' WHEN 'l' THEN 'lz4' END,
      'SET (' || array_to_string(a.attoptions, ', ') || ')'], NULL), '{}') AS settings
  FROM pg_attribute a JOIN pg_type t ON t.oid = a.atttypid
  LEFT JOIN pg_attrdef d ON d.adrelid = a.attrelid AND d.adnum = a.attnum
  LEFT JOIN pg_constraint k ON k.conrelid = a.attrelid AND k.contype = 'n' AND k.conkey[1] = a.attnum
  WHERE a.attrelid IN (${TABLE_OIDS}) AND a.attnum > 0 AND NOT a.attisdropped ORDER BY a.attrelid, a.attnum`;

export const CONSTRAINTS = `
  SELECT k.conrelid AS table, k.conname AS name, k.contype AS type, pg_get_constraintdef(k.oid) AS definition,
    CASE WHEN k.contype IN ('p', 'u', 'f', 'n') THEN ${columnNames('k.conrelid', 'k.conkey')} END AS columns,
    ${tableId('k.confrelid')} AS target, ${columnNames('k.confrelid', 'k.confkey')} AS "targetColumns",
    (SELECT format('%s.%I', relnamespace::regnamespace, relname) FROM pg_class WHERE oid = k.confrelid) AS "targetSql",
    (SELECT array_to_string(reloptions, ', ') FROM pg_class WHERE oid = k.conindid AND k.contype IN ('p', 'u')) AS "indexOptions",
    CASE WHEN k.contype = 'n' THEN (SELECT 'c' IN (t.typtype, b.typtype) FROM pg_attribute a JOIN pg_type t ON t.oid = a.atttypid
      LEFT JOIN pg_type b ON b.oid = t.typbasetype WHERE a.attrelid = k.conrelid AND a.attnum = k.conkey[1]) END AS "isComposite",
    obj_description(k.oid, 'pg_constraint') AS comment
  FROM pg_constraint k
  WHERE k.conrelid IN (${TABLE_OIDS}) AND k.conparentid = 0
    AND (k.contype IN ('p', 'u', 'f', 'c', 'x') OR k.contype = 'n' AND (${IS_PARTIAL}))
  ORDER BY k.conname`;

export const INDEXES = `
  SELECT i.indrelid AS table, c.relname AS name, i.indisunique AS unique, pg_get_indexdef(i.indexrelid) AS definition,
    CASE WHEN i.indexprs IS NULL THEN ${columnNames('i.indrelid', 'i.indkey[0:i.indnkeyatts - 1]')} END AS columns,
    obj_description(i.indexrelid, 'pg_class') AS comment
  FROM pg_index i JOIN pg_class c ON c.oid = i.indexrelid
  WHERE i.indrelid IN (${TABLE_OIDS}) AND i.indisvalid
    AND NOT EXISTS (SELECT FROM pg_constraint k WHERE k.conindid = i.indexrelid AND k.contype IN ('p', 'u', 'x'))
  ORDER BY c.relname`;
