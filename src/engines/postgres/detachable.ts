import type { Table } from '../../model/table.js';
import type { Detachable, Engine } from '../engine.js';
import { regclass } from './dialect.js';

/** An event trigger would see the statements, and a default tablespace would move the indexes. */
const IS_PLAIN_DATABASE = `NOT EXISTS (SELECT FROM pg_catalog.pg_event_trigger WHERE evtenabled <> 'D')
  AND current_setting('default_tablespace') = '' AND current_setting('session_replication_role') = 'origin'`;

const isOwnTable = (oid: string): string => `EXISTS (SELECT FROM pg_catalog.pg_class t WHERE t.oid = ${oid}
  AND t.relkind = 'r' AND NOT t.relispartition AND NOT t.relhassubclass AND pg_has_role(t.relowner, 'USAGE'))`;

/** The definition is all that there is to it: it has no comment, and no extension or other object is tied to it. */
const isBare = (catalog: string, oid: string): string => `obj_description(${oid}, '${catalog}') IS NULL
  AND NOT EXISTS (SELECT FROM pg_catalog.pg_depend d WHERE d.deptype <> 'i' AND d.refclassid = 'pg_catalog.${catalog}'::regclass AND d.refobjid = ${oid})
  AND NOT EXISTS (SELECT FROM pg_catalog.pg_depend d WHERE d.deptype IN ('e', 'x') AND d.classid = 'pg_catalog.${catalog}'::regclass AND d.objid = ${oid})`;

/** A key with an action does more than check, so it stays where the action could be set off. */
const foreignKeys = (tables: string, deletes: boolean): string => `
  SELECT format('LOCK TABLE ONLY %s, ONLY %s IN ACCESS EXCLUSIVE MODE NOWAIT', conrelid::regclass, confrelid::regclass),
         format('ALTER TABLE %s DROP CONSTRAINT %I', conrelid::regclass, conname),
         format('ALTER TABLE %s ADD CONSTRAINT %I %s', conrelid::regclass, conname, pg_get_constraintdef(k.oid)),
         conrelid::regclass, confrelid::regclass
  FROM pg_catalog.pg_constraint k
  WHERE contype = 'f' AND conrelid IN (${tables}) AND convalidated AND confupdtype = 'a' AND ${deletes ? "confdeltype = 'a'" : 'TRUE'}
    AND NOT EXISTS (SELECT FROM pg_catalog.pg_trigger WHERE tgconstraint = k.oid AND tgenabled <> 'O')
    AND ${isOwnTable('conrelid')} AND ${isOwnTable('confrelid')} AND ${isBare('pg_constraint', 'k.oid')} AND ${IS_PLAIN_DATABASE}
  ORDER BY k.oid`;

const indexes = (tables: string): string => `
  SELECT format('LOCK TABLE ONLY %s IN ACCESS EXCLUSIVE MODE NOWAIT', indrelid::regclass),
         format('DROP INDEX %s', indexrelid::regclass), pg_get_indexdef(indexrelid), indrelid::regclass
  FROM pg_catalog.pg_index JOIN pg_catalog.pg_class c ON c.oid = indexrelid
  WHERE indrelid IN (${tables}) AND indisvalid AND NOT (indisunique OR indisexclusion OR indisclustered) AND indexprs IS NULL
    AND c.reltablespace = 0 AND ${isOwnTable('indrelid')} AND ${isBare('pg_class', 'c.oid')} AND ${IS_PLAIN_DATABASE}
  ORDER BY c.oid`;

export async function detachableFrom(
  engine: Pick<Engine, 'query'>,
  tables: readonly Table[],
  { deletes }: { deletes: boolean },
): Promise<Detachable[]> {
  const list = tables.map(regclass).join(', ');
  const rows = [...(await engine.query(indexes(list))), ...(await engine.query(foreignKeys(list, deletes)))];
  return rows.map(([lock, drop, restore, ...locked]) => ({
    lock: String(lock),
    drop: String(drop),
    restore: String(restore),
    locked: locked.map(String),
  }));
}
