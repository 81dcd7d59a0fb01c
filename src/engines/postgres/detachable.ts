import type { Table } from '../../model/table.js';
import type { Detachable, Writes } from '../bulk.js';
import type { Engine } from '../engine.js';
import { oneOf } from '../sql.js';
import { dialect, regclass } from './dialect.js';
import { FOR_FOREIGN_KEYS } from './settings.js';

/** An event trigger would see the statements, and a default tablespace would move the indexes. */
const IS_PLAIN_DATABASE = `NOT EXISTS (SELECT FROM pg_catalog.pg_event_trigger WHERE evtenabled <> 'D')
  AND current_setting('default_tablespace') = '' AND current_setting('session_replication_role') = 'origin'`;

const isOwnTable = (oid: string): string => `EXISTS (SELECT FROM pg_catalog.pg_class t WHERE t.oid = ${oid}
  AND t.relkind = 'r' AND NOT t.relispartition AND NOT t.relhassubclass AND pg_has_role(t.relowner, 'USAGE')
  AND NOT EXISTS (SELECT FROM pg_catalog.pg_depend d WHERE d.classid = 'pg_catalog.pg_class'::regclass AND d.objid = t.oid
    AND d.refclassid = 'pg_catalog.pg_extension'::regclass))`;

/** The definition is all that there is to it: it has no comment, and nothing but the `spared` constraints is tied to it. */
const isBare = (
  catalog: string,
  oid: string,
  spared = 'SELECT 0::oid',
): string => `obj_description(${oid}, '${catalog}') IS NULL
  AND NOT EXISTS (SELECT FROM pg_catalog.pg_depend d WHERE d.deptype <> 'i' AND d.refclassid = 'pg_catalog.${catalog}'::regclass AND d.refobjid = ${oid}
    AND NOT (d.classid = 'pg_catalog.pg_constraint'::regclass AND d.objid IN (${spared})))
  AND NOT EXISTS (SELECT FROM pg_catalog.pg_depend d WHERE d.deptype IN ('e', 'x') AND d.classid = 'pg_catalog.${catalog}'::regclass AND d.objid = ${oid})`;

const isAmong = (oid: string, tables: readonly Table[]): string => oneOf(oid, tables.map(regclass));

/** Checking a table of this size again costs less than keeping up the key that it refers to. */
const SMALL_TABLE = 1 << 23;

/** A key with an action does more than check, so it stays where the action could be set off. */
const foreignKeys = ({ growing, updated, deleted }: Writes): string => `
  FROM pg_catalog.pg_constraint k
  WHERE contype = 'f' AND convalidated
    AND (${isAmong('conrelid', growing)} OR ${isAmong('confrelid', growing)} AND pg_relation_size(conrelid) < ${SMALL_TABLE})
    AND (confupdtype = 'a' OR NOT ${isAmong('confrelid', updated)}) AND (confdeltype = 'a' OR NOT ${isAmong('confrelid', deleted)})
    AND NOT EXISTS (SELECT FROM pg_catalog.pg_trigger WHERE tgconstraint = k.oid AND tgenabled <> 'O')
    AND ${isOwnTable('conrelid')} AND ${isOwnTable('confrelid')} AND ${isBare('pg_constraint', 'k.oid')} AND ${IS_PLAIN_DATABASE}`;

const DROP_CONSTRAINT = "format('ALTER TABLE %s DROP CONSTRAINT %I', conrelid::regclass, conname)";
const ADD_CONSTRAINT =
  "format('ALTER TABLE %s ADD CONSTRAINT %I %s', conrelid::regclass, conname, pg_get_constraintdef(k.oid))";

/**
 * Updates find their rows by a unique index, and so do those who follow the log. A constraint's text omits its options,
 * and the text of a condition may come back as another.
 */
const indexes = (writes: Writes): string => `
  SELECT format('LOCK TABLE ONLY %s IN ACCESS EXCLUSIVE MODE NOWAIT', indrelid::regclass),
         CASE WHEN k.oid IS NULL THEN format('DROP INDEX %s', indexrelid::regclass) ELSE ${DROP_CONSTRAINT} END,
         CASE WHEN k.oid IS NULL THEN pg_get_indexdef(indexrelid) ELSE ${ADD_CONSTRAINT} END, indrelid::regclass
  FROM pg_catalog.pg_index JOIN pg_catalog.pg_class c ON c.oid = indexrelid
  LEFT JOIN pg_catalog.pg_constraint k ON conindid = indexrelid AND contype <> 'f'
  WHERE ${isAmong('indrelid', writes.growing)} AND indisvalid AND NOT (indisexclusion OR indisclustered OR indisreplident) AND indexprs IS NULL AND indpred IS NULL
    AND NOT (indisunique AND (${isAmong('indrelid', [...writes.updated, ...writes.deleted])} OR current_setting('wal_level') = 'logical'))
    AND (k.oid IS NULL OR c.reloptions IS NULL AND ${isBare('pg_constraint', 'k.oid')})
    AND c.reltablespace = 0 AND ${isOwnTable('indrelid')} AND ${IS_PLAIN_DATABASE}
    AND ${isBare('pg_class', 'c.oid', `SELECT k.oid ${foreignKeys(writes)}`)}
  ORDER BY c.oid`;

export async function detachableFrom(engine: Pick<Engine, 'query'>, writes: Writes): Promise<Detachable[]> {
  const references = `SELECT format('LOCK TABLE ONLY %s, ONLY %s IN ACCESS EXCLUSIVE MODE NOWAIT', conrelid::regclass, confrelid::regclass),
    ${DROP_CONSTRAINT}, ${dialect.text(`${FOR_FOREIGN_KEYS}; `)} || ${ADD_CONSTRAINT}, conrelid::regclass, confrelid::regclass ${foreignKeys(writes)} ORDER BY k.oid`;
  const rows = [...(await engine.query(indexes(writes))), ...(await engine.query(references))];
  return rows.map(([lock, drop, restore, ...locked]) => ({
    lock: String(lock),
    drop: String(drop),
    restore: String(restore),
    locked: locked.map(String),
  }));
}
