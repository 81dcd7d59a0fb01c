import { groupBy } from '../../model/collections.js';
import type { Grant, Table } from '../../model/table.js';
import { dependencyOrder } from '../../model/dependency-order.js';
import type { Engine } from '../engine.js';
import type { Dependent } from '../rebuild.js';
import { IS_DEFAULTS_TRIGGER, grants, readObjects, tableId } from './catalog-queries.js';
import { grantStatements, reparsable, revokeAll } from './definitions.js';
import { dialect, regclass } from './dialect.js';

interface DependentRow {
  kind: string;
  name: string;
  needs?: { table: string; column?: string }[];
  /** It may use, or protect, any column. */
  opaque?: boolean;
  text?: string;
  drop?: string;
  create?: (string | null)[];
}

type ViewRow = DependentRow & { oid: string; uses?: string[]; relation: string; grants?: Grant[] };

/** The tables and columns that an object depends on, among those in `going`. */
const needs = (catalog: string, object: string): string => `(
  SELECT json_agg(json_build_object('table', ${tableId('n.refobjid')}, 'column', a.attname))
  FROM pg_depend n LEFT JOIN pg_attribute a ON a.attrelid = n.refobjid AND a.attnum = n.refobjsubid
  WHERE n.classid = '${catalog}'::regclass AND n.objid = ${object}
    AND n.refclassid = 'pg_class'::regclass AND n.refobjid IN (SELECT oid FROM going))`;

const itself = (table: string): string => `json_build_array(json_build_object('table', ${tableId(table)}))`;

const comment = (what: string, oid: string, catalog: string): string =>
  `'COMMENT ON ' || ${what} || ' IS ' || quote_literal(obj_description(${oid}, '${catalog}'))`;

/** `doomed` is the tables to be dropped; `going` adds the views that must go before them. */
const scope = (tables: readonly Table[]): string => `
  WITH RECURSIVE doomed(oid) AS (SELECT unnest(ARRAY[${tables.map(regclass).join(', ')}])::oid),
  going(oid) AS (
    SELECT oid FROM doomed
    UNION SELECT r.ev_class FROM going JOIN pg_depend d ON d.refclassid = 'pg_class'::regclass AND d.refobjid = going.oid
    JOIN pg_rewrite r ON d.classid = 'pg_rewrite'::regclass AND r.oid = d.objid
    JOIN pg_class v ON v.oid = r.ev_class AND v.relkind = 'v')`;

const VIEWS = `
  SELECT 'view' AS kind, v.oid, v.oid::regclass::text AS name, v.oid::regclass::text AS relation,
    ${needs('pg_rewrite', 'r.oid')} AS needs, ${grants('v.relacl', 'v.relowner')} AS grants,
    (SELECT json_agg(refobjid) FROM pg_depend WHERE classid = 'pg_rewrite'::regclass AND objid = r.oid) AS uses,
    format('DROP VIEW %s', v.oid::regclass) AS drop, pg_get_viewdef(v.oid) AS text,
    CASE WHEN NOT EXISTS (SELECT FROM pg_attribute WHERE attrelid = v.oid AND (attacl IS NOT NULL OR atthasdef)) THEN ARRAY[
      format('CREATE VIEW %s.%I%s AS %s', v.relnamespace::regnamespace, v.relname,
        ' WITH (' || array_to_string(v.reloptions, ', ') || ')', rtrim(pg_get_viewdef(v.oid), ';')),
      format('ALTER VIEW %s OWNER TO %s', v.oid::regclass, v.relowner::regrole),
      ${comment("'VIEW ' || v.oid::regclass", 'v.oid', 'pg_class')}
    ] || ARRAY(
      SELECT format('COMMENT ON COLUMN %s.%I IS %L', v.oid::regclass, attname, col_description(attrelid, attnum))
      FROM pg_attribute WHERE attrelid = v.oid AND col_description(attrelid, attnum) IS NOT NULL) END AS create
  FROM pg_class v JOIN pg_rewrite r ON r.ev_class = v.oid AND r.rulename = '_RETURN'
  WHERE v.relkind = 'v' AND v.oid IN (SELECT oid FROM going) ORDER BY v.oid`;

/**
 * The body of trigger `t`'s function, and those of the functions to which it may pass its row, whole or as JSON. The
 * catalog does not record calls, so this goes by their names.
 */
export const TRIGGER_CODE = String.raw`(WITH RECURSIVE called(oid, body) AS (
    SELECT oid, prosrc FROM pg_proc WHERE oid = t.tgfoid
    UNION SELECT p.oid, p.prosrc FROM called, regexp_matches(body, '(?:"([^"]+)"|([\w$]+))\s*\(', 'g') m
      JOIN pg_proc p ON p.proname = coalesce(m[1], lower(m[2]))::name AND p.pronamespace <> 'pg_catalog'::regnamespace
    WHERE EXISTS (SELECT FROM pg_type WHERE oid = ANY (p.proargtypes) AND (typtype = 'p' OR typname IN ('json', 'jsonb', 'hstore')))
      AND NOT EXISTS (SELECT FROM pg_depend WHERE classid = p.tableoid AND objid = p.oid AND deptype = 'e'))
  SELECT string_agg(body, chr(10) ORDER BY body COLLATE "C") FROM called)`;

const TRIGGERS = `
  SELECT 'trigger' AS kind, format('%I on %s', t.tgname, t.tgrelid::regclass) AS name,
    ${needs('pg_trigger', 't.oid')} AS needs, TRUE AS opaque,
    concat_ws(E'\\n', pg_get_triggerdef(t.oid), ${TRIGGER_CODE}) AS text,
    format('DROP TRIGGER %I ON %s', t.tgname, t.tgrelid::regclass) AS drop,
    ARRAY[pg_get_triggerdef(t.oid),
      'ALTER TABLE ' || t.tgrelid::regclass ||
        CASE t.tgenabled WHEN 'D' THEN ' DISABLE' WHEN 'R' THEN ' ENABLE REPLICA' WHEN 'A' THEN ' ENABLE ALWAYS' END ||
        ' TRIGGER ' || quote_ident(t.tgname),
      ${comment("format('TRIGGER %I ON %s', t.tgname, t.tgrelid::regclass)", 't.oid', 'pg_trigger')}] AS create
  FROM pg_trigger t WHERE NOT t.tgisinternal AND NOT ${IS_DEFAULTS_TRIGGER}
    AND (t.tgrelid IN (SELECT oid FROM going) OR t.tgconstrrelid IN (SELECT oid FROM going)) ORDER BY t.oid`;

/** The trigger that poly 0.1.0 left goes with its function, and is not made again. */
const DEFAULTS_TRIGGERS = `
  SELECT 'trigger' AS kind, t.tgname AS name, ARRAY[]::text[] AS create,
    format('DROP TRIGGER %I ON %s; DROP FUNCTION %s', t.tgname, t.tgrelid::regclass, t.tgfoid::regprocedure) AS drop
  FROM pg_trigger t WHERE ${IS_DEFAULTS_TRIGGER} AND t.tgrelid IN (SELECT oid FROM doomed)`;

const dependsOnGoing = (catalog: string, object: string): string => `EXISTS (
  SELECT FROM pg_depend WHERE classid = '${catalog}'::regclass AND objid = ${object}
    AND refclassid = 'pg_class'::regclass AND refobjid IN (SELECT oid FROM going))`;

const POLICIES = `
  SELECT 'policy' AS kind, format('%I on %s', p.polname, p.polrelid::regclass) AS name,
    ${needs('pg_policy', 'p.oid')} AS needs, format('DROP POLICY %I ON %s', p.polname, p.polrelid::regclass) AS drop,
    ARRAY[format('CREATE POLICY %I ON %s AS %s FOR %s TO %s%s%s', p.polname, p.polrelid::regclass,
        CASE WHEN p.polpermissive THEN 'PERMISSIVE' ELSE 'RESTRICTIVE' END,
        CASE p.polcmd WHEN 'r' THEN 'SELECT' WHEN 'a' THEN 'INSERT' WHEN 'w' THEN 'UPDATE' WHEN 'd' THEN 'DELETE' ELSE 'ALL' END,
        (SELECT string_agg(CASE WHEN r = 0 THEN 'PUBLIC' ELSE r::regrole::text END, ', ') FROM unnest(p.polroles) r),
        ' USING (' || pg_get_expr(p.polqual, p.polrelid) || ')',
        ' WITH CHECK (' || pg_get_expr(p.polwithcheck, p.polrelid) || ')'),
      ${comment("format('POLICY %I ON %s', p.polname, p.polrelid::regclass)", 'p.oid', 'pg_policy')}] AS create
  FROM pg_policy p WHERE ${dependsOnGoing('pg_policy', 'p.oid')} ORDER BY p.oid`;

const STATISTICS = `
  SELECT 'statistics object' AS kind, s.stxname AS name, ${needs('pg_statistic_ext', 's.oid')} AS needs,
    ARRAY[pg_get_statisticsobjdef(s.oid),
      format('ALTER STATISTICS %s.%I OWNER TO %s', s.stxnamespace::regnamespace, s.stxname, s.stxowner::regrole),
      format('ALTER STATISTICS %s.%I SET STATISTICS ', s.stxnamespace::regnamespace, s.stxname) || nullif(to_json(s) ->> 'stxstattarget', '-1'),
      ${comment("format('STATISTICS %s.%I', s.stxnamespace::regnamespace, s.stxname)", 's.oid', 'pg_statistic_ext')}] AS create
  FROM pg_statistic_ext s WHERE s.stxrelid IN (SELECT oid FROM doomed) ORDER BY s.oid`;

const INDEX_STATISTICS = `
  SELECT 'statistics target' AS kind, 'of ' || i.indexrelid::regclass AS name, ${itself('i.indrelid')} AS needs,
    ARRAY[format('ALTER INDEX %s ALTER COLUMN %s SET STATISTICS %s', i.indexrelid::regclass, a.attnum, a.attstattarget)] AS create
  FROM pg_index i JOIN pg_attribute a ON a.attrelid = i.indexrelid AND a.attstattarget >= 0
  WHERE i.indrelid IN (SELECT oid FROM doomed) ORDER BY i.indexrelid, a.attnum`;

const escaped = (name: string): string => String.raw`regexp_replace(${name}, '\W', '\\\&', 'g')`;

/** Whether function `p` uses table `c`. The catalog does not record that, so this goes by the text of its body. */
export const NAMES_TABLE = String.raw`p.pronamespace::regnamespace::text NOT IN ('pg_catalog', 'information_schema') AND p.prosrc ~* format(
    '\m(from|join|into|update|using|table|truncate)\s+([\w."]+(\s+as)?(\s+\w+)?\s*,\s*)*(only\s+)?("?%s"?\.)?("%2$s"|%2$s(?![\w$]))(?!\.)',
    (SELECT ${escaped('nspname')} FROM pg_namespace WHERE oid = c.relnamespace), ${escaped('c.relname')})`;

const FUNCTIONS = `
  SELECT 'function' AS kind, p.oid::regprocedure::text AS name, ARRAY[]::text[] AS create, p.prosrc AS text,
    (SELECT json_agg(json_build_object('table', ${tableId('c.oid')}, 'column', a.attname)) FROM (SELECT) one LEFT JOIN pg_attribute a
     ON a.attrelid = c.oid AND a.attnum > 0 AND lower(a.attname) = ANY (regexp_split_to_array(lower(p.prosrc), '\\W+'))) AS needs
  FROM pg_proc p JOIN pg_class c ON c.oid IN (SELECT oid FROM going)
  WHERE ${NAMES_TABLE} ORDER BY p.oid`;

/** Settings that belong to a table, but that CREATE TABLE does not make. */
const TABLE_SETTINGS = `
  SELECT s.kind, 'of ' || c.oid::regclass AS name, ${itself('c.oid')} AS needs, s.kind = 'row security' AS opaque,
    ARRAY[format('ALTER TABLE %s %s', c.oid::regclass, s.action)] AS create
  FROM pg_class c, LATERAL (VALUES
    ('row security', CASE WHEN c.relrowsecurity THEN 'ENABLE ROW LEVEL SECURITY' END),
    ('row security', CASE WHEN c.relforcerowsecurity THEN 'FORCE ROW LEVEL SECURITY' END),
    ('replica identity', 'REPLICA IDENTITY ' || CASE c.relreplident WHEN 'f' THEN 'FULL' WHEN 'n' THEN 'NOTHING' ELSE
      (SELECT 'USING INDEX ' || quote_ident(x.relname) FROM pg_index i JOIN pg_class x ON x.oid = i.indexrelid
       WHERE i.indrelid = c.oid AND i.indisreplident) END),
    ('clustering', (SELECT 'CLUSTER ON ' || quote_ident(x.relname) FROM pg_index i JOIN pg_class x ON x.oid = i.indexrelid
       WHERE i.indrelid = c.oid AND i.indisclustered))) s(kind, action)
  WHERE c.oid IN (SELECT oid FROM doomed) AND s.action IS NOT NULL ORDER BY c.oid`;

/** Whatever else the catalog ties to the tables. None of it can be made again, so each one stops a plan. */
const OTHERS = `
  SELECT DISTINCT '' AS kind, CASE WHEN r.rulename = '_RETURN' THEN pg_describe_object('pg_class'::regclass, r.ev_class, 0)
    ELSE pg_describe_object(d.classid, d.objid, d.objsubid) END AS name
  FROM pg_class c JOIN pg_type t ON t.oid = c.reltype
  JOIN pg_depend d ON (d.refclassid = 'pg_class'::regclass AND d.refobjid = c.oid)
    OR (d.refclassid = 'pg_type'::regclass AND d.refobjid IN (t.oid, t.typarray))
  LEFT JOIN pg_rewrite r ON d.classid = 'pg_rewrite'::regclass AND r.oid = d.objid
  WHERE c.oid IN (SELECT oid FROM going) AND d.deptype <> 'i'
    AND d.classid::regclass::text NOT IN ('pg_trigger', 'pg_policy', 'pg_statistic_ext', 'pg_constraint', 'pg_attrdef', 'pg_publication_rel')
    -- Before PostgreSQL 15, a generated column depends on the columns that it is made from.
    AND NOT (d.classid = 'pg_class'::regclass AND d.objid = d.refobjid)
    AND (r.oid IS NULL OR r.rulename <> '_RETURN' OR r.ev_class NOT IN (SELECT oid FROM going))
    AND NOT (d.classid = 'pg_class'::regclass AND (d.objid, d.refobjid) IN (
      SELECT inhrelid, inhparent FROM pg_inherits WHERE inhrelid IN (SELECT oid FROM doomed)))
    AND NOT (d.classid = 'pg_class'::regclass AND EXISTS (
      SELECT FROM pg_class o WHERE o.oid = d.objid AND (o.relkind IN ('i', 'I') AND o.reltablespace = 0 OR o.relkind = 'S' AND EXISTS (
        SELECT FROM pg_depend u JOIN pg_attrdef f ON u.classid = 'pg_attrdef'::regclass AND f.oid = u.objid
        WHERE u.refobjid = o.oid AND f.adrelid = d.refobjid AND f.adnum = d.refobjsubid))))
  UNION ALL SELECT 'partitioning of', oid::regclass::text FROM pg_class WHERE relkind = 'p' AND oid IN (SELECT oid FROM doomed)
  UNION ALL SELECT 'publication', format('%I of %I', p.pubname, p.tablename) FROM pg_publication_tables p
    JOIN pg_class c ON c.relname = p.tablename AND c.relnamespace = quote_ident(p.schemaname)::regnamespace
    WHERE c.oid IN (SELECT oid FROM doomed)
  UNION ALL SELECT 'subscription to', srrelid::regclass::text FROM pg_subscription_rel WHERE srrelid IN (SELECT oid FROM doomed)
  UNION ALL SELECT 'security label on', objoid::regclass::text FROM pg_seclabel
    WHERE classoid = 'pg_class'::regclass AND objoid IN (SELECT oid FROM going)`;

export async function dependentsOf(engine: Pick<Engine, 'query'>, tables: readonly Table[]): Promise<Dependent[]> {
  if (tables.length === 0) return [];
  const read = <T>(select: string): Promise<T[]> => readObjects<T>(engine, `${scope(tables)} ${select}`);
  const views = await read<ViewRow>(VIEWS);
  const rows: DependentRow[] = dependencyOrder(views, (view) => views.filter(({ oid }) => view.uses?.includes(oid)))
    .flat()
    .map((view) => ({
      ...view,
      create: view.create && [
        ...view.create,
        revokeAll(`${dialect.text(view.relation)}::regclass`),
        ...grantStatements(view.relation, view.grants),
      ],
    }));
  for (const select of [
    TRIGGERS,
    DEFAULTS_TRIGGERS,
    POLICIES,
    STATISTICS,
    INDEX_STATISTICS,
    FUNCTIONS,
    TABLE_SETTINGS,
    OTHERS,
  ]) {
    rows.push(...(await read<DependentRow>(select)));
  }
  return rows.map(dependentOf);
}

function dependentOf({ kind, name, needs = [], opaque, text, drop, create }: DependentRow): Dependent {
  return {
    kind,
    name,
    text,
    needs: [...groupBy(needs, ({ table }) => table)].map(([table, uses]) => ({
      table,
      columns: opaque ? 'unknown' : uses.flatMap(({ column }) => column ?? []),
    })),
    drop: drop === undefined ? [] : [drop],
    create: create?.flatMap((statement) => (statement === null ? [] : reparsable(statement))),
  };
}
