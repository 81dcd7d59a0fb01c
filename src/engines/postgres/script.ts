import type { Table } from '../../model/table.js';
import type { Engine } from '../engine.js';
import { type Rebuild, type Script, type Step, stepsText } from '../rebuild.js';
import { block } from './definitions.js';
import { NAMES_TABLE, TRIGGER_CODE } from './dependents.js';
import { dialect, regclass } from './dialect.js';
import { takeLocks } from './lock-attempts.js';
import { LAYOUT_LOCK, TRANSACTION_SETTINGS, settingStatements } from './settings.js';

/** One line for everything about a table and its views that a rebuild makes anew. Dropping it fails by itself on anything else. */
export function outlineOf(table: Table, typeColumns: readonly string[]): string {
  const oid = regclass(table);
  const lines = `WITH RECURSIVE above(oid) AS (
      SELECT ${oid}::oid UNION SELECT r.ev_class FROM above JOIN pg_depend d ON d.refobjid = above.oid
      JOIN pg_rewrite r ON d.classid = 'pg_rewrite'::regclass AND r.oid = d.objid)
    SELECT concat_ws(' ', 'column', attrelid::regclass, attname, format_type(atttypid, atttypmod), attnotnull, attidentity, nullif(nullif(attgenerated, 's'), ''), attacl, attoptions,
        (SELECT collname FROM pg_collation WHERE oid = attcollation), pg_get_expr(adbin, adrelid, true), col_description(attrelid, attnum)) AS line
      FROM pg_attribute LEFT JOIN pg_attrdef ON adrelid = attrelid AND adnum = attnum
      WHERE attrelid IN (SELECT oid FROM above) AND attnum > 0 AND NOT attisdropped
    UNION SELECT concat_ws(' ', conname, pg_get_constraintdef(oid, true)) FROM pg_constraint WHERE ${oid} IN (conrelid, confrelid) 
      AND contype <> 't' AND (contype <> 'n' OR NOT convalidated OR connoinherit)
    UNION SELECT pg_get_indexdef(indexrelid, 0, true) FROM pg_index WHERE indrelid = ${oid} AND indisvalid
    UNION SELECT concat_ws(' ', pg_get_triggerdef(oid, true), tgenabled, ${TRIGGER_CODE})
      FROM pg_trigger t WHERE tgrelid IN (SELECT oid FROM above) AND NOT tgisinternal
    UNION SELECT concat_ws(' ', polname, polcmd, polpermissive, polroles::regrole[], pg_get_expr(polqual, polrelid, true), pg_get_expr(polwithcheck, polrelid, true))
      FROM pg_policy WHERE polrelid = ${oid}
    UNION SELECT concat_ws(' ', relpersistence, relrowsecurity, relforcerowsecurity, relreplident, reloptions, obj_description(oid, 'pg_class'))
      FROM pg_class WHERE oid = ${oid}
    UNION SELECT concat_ws(' ', 'function', p.oid::regprocedure, p.prosrc) FROM pg_proc p JOIN pg_class c ON c.oid = ${oid} WHERE ${NAMES_TABLE}
    UNION SELECT 'inherits ' || inhparent::regclass FROM pg_inherits WHERE inhrelid = ${oid}
    UNION SELECT 'statistics ' || stxname FROM pg_statistic_ext WHERE stxrelid = ${oid}
    UNION SELECT 'publication ' || pubname FROM pg_publication_tables WHERE format('%I.%I', schemaname, tablename)::regclass = ${oid}
    UNION SELECT concat_ws(' ', v.relname, v.relowner::regrole, v.relacl, v.reloptions, pg_get_viewdef(v.oid, true), obj_description(v.oid, 'pg_class'))
      FROM pg_class v WHERE v.oid IN (SELECT oid FROM above) AND v.relkind = 'v'
    UNION SELECT 'rule ' || rulename FROM pg_rewrite WHERE ev_class IN (SELECT oid FROM above) AND rulename <> '_RETURN'`;
  // A restored database prints the same expression with other casts, and has other content type ids.
  // Its parentheses differ too, unless the expression is pretty-printed.
  const ids = typeColumns
    .filter((name) => /^\w+$/.test(name))
    .map((name) => `|${name} = (ANY \\(ARRAY\\[[\\d, ]+\\]|\\d+)`);
  return `SELECT regexp_replace(line, ${dialect.text(`::(character varying|text)(\\[\\])?${ids.join('')}`)}, '', 'g') AS line FROM (${lines}) l`;
}

export async function expectations(
  engine: Pick<Engine, 'query'>,
  rebuild: Rebuild,
  typeColumns: readonly string[],
): Promise<Step[]> {
  const description = 'Check that the tables are the ones that this was planned for';
  const steps: Step[] = [];
  for (const { table } of rebuild.old) {
    const outline = outlineOf(table, typeColumns);
    const lines = (await engine.query(outline)).map(([line]) => `(${dialect.text(String(line))})`).sort();
    const condition = dialect.resultsDiffer(outline, `SELECT * FROM (VALUES ${lines.join(', ')}) v(line)`, ['line']);
    steps.push({
      kind: 'check',
      description,
      condition,
      failure: `${table.id} has other columns, rules or dependents than where this script was made.`,
    });
  }
  for (const { table, sources } of rebuild.new.filter((merged) => merged.sources.length > 1)) {
    const privileges = `relowner || ' ' || ARRAY(SELECT g::text FROM aclexplode(relacl) g WHERE g.grantee <> relowner ORDER BY 1)::text`;
    const condition = `(SELECT count(DISTINCT ${privileges}) FROM pg_class WHERE oid IN (${sources.map((source) => regclass(source.table)).join(', ')})) > 1`;
    steps.push({
      kind: 'check',
      description,
      condition,
      failure: `The tables that would become ${table.id} have different owners or grants.`,
    });
  }
  return steps;
}

/** The first statements of a migration's transaction. */
export function openingStatements({ uses, lockTimeoutSeconds }: Script): string[] {
  return [
    // With one snapshot for all, the copy would miss the rows that were committed while it waited for its locks.
    'SET TRANSACTION ISOLATION LEVEL READ COMMITTED',
    ...TRANSACTION_SETTINGS,
    ...settingStatements(lockTimeoutSeconds),
    `SELECT pg_advisory_xact_lock(${LAYOUT_LOCK})`,
    takeLocks(uses, lockTimeoutSeconds),
  ];
}

export function script(given: Script): string {
  const statementOf = (step: Step): string => {
    if (step.kind === 'check')
      return block(
        `BEGIN\n  IF ${step.condition}\n  THEN RAISE EXCEPTION USING MESSAGE = ${dialect.text(step.failure)};\n  END IF;\nEND`,
      );
    return step.sql;
  };
  const start = ['BEGIN', ...openingStatements(given)];
  // With ON_ERROR_ROLLBACK on, psql would carry on past a check that failed.
  return `\\set ON_ERROR_STOP on\n\\set ON_ERROR_ROLLBACK off\n${start.join(';\n')};\n${stepsText(given.steps, statementOf)}\nCOMMIT;\n`;
}
