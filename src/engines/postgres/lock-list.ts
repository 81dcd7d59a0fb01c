import { distinct } from '../../model/collections.js';
import type { TableUse } from '../locks.js';
import { dialect } from './dialect.js';

/** The modes that poly takes, from the weakest. A lock's `level` is its place here, from 1. */
const MODES = ['ACCESS SHARE', 'ROW SHARE', 'EXCLUSIVE', 'ACCESS EXCLUSIVE'];
export const [READ, REFER, WRITE, ALTER] = [1, 2, 3, 4];

/**
 * A writer takes EXCLUSIVE, which unlike SHARE ROW EXCLUSIVE waits for the transactions that have locked rows with
 * SELECT … FOR UPDATE. Those would go on to write, and wait for poly while it waited for their rows.
 */
const LEVELS: Record<TableUse['use'], number> = {
  read: READ,
  record: WRITE,
  write: WRITE,
  alter: ALTER,
  replace: ALTER,
};

const ON_RELATION = "d.refclassid = 'pg_class'::regclass";

/** The tables and views that are dropped, and the rules, policies, triggers and constraints that go with them. */
const DROPPED = `dropped(oid) AS (
    SELECT oid FROM given WHERE use = 'replace'
    UNION SELECT v.oid FROM dropped JOIN pg_depend d ON ${ON_RELATION} AND d.refobjid = dropped.oid
      JOIN pg_rewrite r ON d.classid = 'pg_rewrite'::regclass AND r.oid = d.objid JOIN pg_class v ON v.oid = r.ev_class AND v.relkind = 'v'),
  attached(classid, objid, host) AS (
    SELECT * FROM (SELECT tableoid, oid, ev_class FROM pg_rewrite UNION ALL SELECT tableoid, oid, polrelid FROM pg_policy
      UNION ALL SELECT tableoid, oid, tgrelid FROM pg_trigger UNION ALL SELECT tableoid, oid, conrelid FROM pg_constraint) a
    WHERE (tableoid, oid) IN (SELECT classid, objid FROM pg_depend d JOIN dropped ON ${ON_RELATION} AND d.refobjid = dropped.oid)),`;

const sequencesOf = (tables: string): string => `pg_attrdef f
      JOIN pg_depend d ON d.classid = f.tableoid AND d.objid = f.oid AND ${ON_RELATION} AND d.refobjid <> f.adrelid
    WHERE f.adrelid IN (${tables})`;

const ownedBy = (
  tables: string,
): string => `pg_depend d JOIN pg_sequence s ON d.classid = 'pg_class'::regclass AND d.objid = s.seqrelid
    WHERE ${ON_RELATION} AND d.refobjid IN (${tables})`;

const having = (use: TableUse['use']): string => `SELECT oid FROM given WHERE use = '${use}'`;

/** For each use, queries for the other relations that it locks, and how. */
const FURTHER: Partial<Record<TableUse['use'], string[]>> = {
  // Foreign keys are checked in both directions.
  write: [
    `SELECT unnest(ARRAY[conrelid, confrelid]), ${REFER} FROM pg_constraint
    WHERE contype = 'f' AND (conrelid IN (${having('write')}) OR confrelid IN (${having('write')}))`,
  ],
  record: [
    `SELECT d.refobjid, ${READ} FROM ${sequencesOf(having('record'))}`,
    `SELECT d.objid, ${READ} FROM ${ownedBy(having('record'))}`,
  ],
  replace: [
    `SELECT host, ${ALTER} FROM attached`,
    // Dropping a foreign key removes triggers from the tables at both its ends. A view or a policy only reads.
    `SELECT d.refobjid, CASE WHEN classid IN ('pg_constraint'::regclass, 'pg_trigger'::regclass) THEN ${ALTER} ELSE ${READ} END
    FROM attached JOIN pg_depend d USING (classid, objid) WHERE ${ON_RELATION}`,
    `SELECT d.objid, ${ALTER} FROM ${ownedBy('TABLE dropped')}`,
    // A sequence that other tables draw on too stays open to them.
    `SELECT d.refobjid, CASE WHEN EXISTS (SELECT FROM pg_depend o JOIN pg_attrdef e ON o.classid = e.tableoid AND o.objid = e.oid
      WHERE (o.refclassid, o.refobjid) = (d.refclassid, d.refobjid) AND e.adrelid NOT IN (TABLE dropped)) THEN ${READ} ELSE ${ALTER} END
    FROM ${sequencesOf('TABLE dropped')}`,
  ],
};

/** Locking a partitioned table locks its partitions, and locking a view locks what it reads. */
const BELOW = `SELECT b.* FROM needed n JOIN pg_class c ON c.oid = n.oid, LATERAL (
      SELECT inhrelid, n.level FROM pg_inherits WHERE inhparent = c.oid AND c.relkind = 'p'
      UNION ALL SELECT d.refobjid, ${READ} FROM pg_rewrite r JOIN pg_depend d ON d.classid = r.tableoid AND d.objid = r.oid AND ${ON_RELATION}
      WHERE r.ev_class = c.oid AND c.relkind = 'v') b`;

const mayLock = (oid: string): string => `has_table_privilege(${oid}, 'UPDATE, DELETE, TRUNCATE')`;

/** A way to lock relation `c`: the level that it gives, the condition under which it works, and its statement. */
type Way = readonly [level: string | number, works: string, statement: string];

const BY_LOCK_TABLE: Way[] = [
  [
    'w.level',
    `c.relkind IN ('r', 'p') AND (w.is_named OR ${mayLock('c.oid')})`,
    "format('LOCK TABLE ONLY %s IN %s MODE', name, mode)",
  ],
  [
    'w.level',
    `c.relispartition AND ${mayLock('pg_partition_root(c.oid)')}`,
    "format('LOCK TABLE %s IN %s MODE', pg_partition_root(c.oid), mode)",
  ],
];

const BY_ALTER_TABLE: Way[] = [
  // LOCK TABLE does not take a sequence, and would lock a view's tables as it does the view. This changes nothing.
  [
    ALTER,
    `w.level = ${ALTER} AND c.relkind IN ('v', 'S') AND pg_has_role(c.relowner, 'USAGE')`,
    "format('ALTER TABLE %s OWNER TO %s', name, c.relowner::regrole)",
  ],
  // A role that may only refer to a table can still add a foreign key to it, and drop that.
  [
    ALTER,
    `w.level = ${ALTER}`,
    `CASE WHEN NOT ${mayLock('c.oid')} THEN (
        SELECT format('ALTER TABLE %s ADD CONSTRAINT poly_lock %s NOT VALID; ALTER TABLE %1$s DROP CONSTRAINT poly_lock', conrelid::regclass, pg_get_constraintdef(k.oid))
        FROM pg_constraint k JOIN pg_class t ON t.oid = conrelid AND t.relkind = 'r' AND pg_has_role(t.relowner, 'USAGE')
        WHERE confrelid = coalesce(pg_partition_root(c.oid), c.oid) AND conrelid IN (${having('replace')}) ORDER BY k.oid LIMIT 1) END`,
  ],
];

const BY_READING: Way[] = [
  [
    READ,
    "CASE WHEN c.relkind = 'S' THEN has_sequence_privilege(c.oid, 'SELECT, USAGE') END",
    "format('SELECT pg_sequence_last_value(%s)', c.oid)",
  ],
  [READ, "c.relkind IN ('m', 'f') AND has_table_privilege(c.oid, 'SELECT')", "'EXPLAIN SELECT FROM ' || name"],
  [
    READ,
    "c.relkind <> 'S' AND has_table_privilege(c.oid, 'SELECT')",
    "format('LOCK TABLE ONLY %s IN ACCESS SHARE MODE', name)",
  ],
];

const dropsTables = (uses: readonly TableUse[]): boolean => uses.some(({ use }) => use === 'replace');

/**
 * A WITH clause whose `wanted` has the `oid` and the `level` of each lock that these uses need, whichever role asks.
 * It reads the catalog where it runs, since a script's database may have other partitions, say.
 */
export function withWantedLocks(uses: readonly TableUse[]): string {
  const given = distinct(
    uses.map(({ table, use }) => `(${dialect.text(dialect.table(table))}, '${use}', ${LEVELS[use]})`),
  );
  const further = distinct(uses.map(({ use }) => use)).flatMap((use) => FURTHER[use] ?? []);
  return `WITH RECURSIVE given(oid, use, level) AS (SELECT to_regclass(name)::oid, use, level FROM (VALUES
    ${given.join(',\n    ')}) v(name, use, level)),
  ${dropsTables(uses) ? DROPPED : ''}
  needed(oid, level) AS (
    ${['SELECT oid, level FROM given', ...further, BELOW].join('\n    UNION ')}),
  wanted(oid, level, is_named) AS (
    SELECT oid, max(level), oid IN (SELECT oid FROM given WHERE use NOT IN ('read', 'record'))
    FROM needed JOIN pg_class USING (oid) WHERE relkind IN ('r', 'p', 'f', 'v', 'm', 'S') GROUP BY oid)`;
}

/**
 * A query for each lock to take: the relation's `oid`, the lock's `level`, and the `statement` that takes it. Of the
 * relations that are not named, it leaves out those that the role has no way to lock.
 */
export function lockList(uses: readonly TableUse[]): string {
  const ways = [...BY_LOCK_TABLE, ...(dropsTables(uses) ? BY_ALTER_TABLE : []), ...BY_READING];
  return `${withWantedLocks(uses)}
  SELECT DISTINCT ON (c.oid) c.oid, way.level, way.statement
  FROM wanted w JOIN pg_class c ON c.oid = w.oid AND has_schema_privilege(c.relnamespace, 'USAGE'),
    format('%s.%I', c.relnamespace::regnamespace, c.relname) name,
    LATERAL (SELECT (ARRAY[${MODES.map((mode) => `'${mode}'`).join(', ')}])[w.level]) m(mode),
    LATERAL (VALUES
      ${ways.map((way, at) => `(${at}, ${way.join(', ')})`).join(',\n      ')}
    ) way(preference, level, works, statement)
  WHERE way.works AND way.statement IS NOT NULL ORDER BY c.oid, way.preference`;
}
