import { distinct, ensure, groupBy } from '../../model/collections.js';
import type { Catalog } from '../../model/table.js';
import type { Engine } from '../engine.js';
import { type Token, is, quoteText, tokenize } from '../sql-text.js';
import { callsIn, writesIn } from '../trigger-code.js';
import { EVENTS, type RowCounts, type Trigger, type WriteEvent } from '../triggers.js';
import { IS_DEFAULTS_TRIGGER, readObjects, rootOf } from './catalog-queries.js';
import { dialect } from './dialect.js';

type Queries = Pick<Engine, 'query'>;

export interface StoredTrigger extends Trigger {
  /** SQL for the table or partition that has it. */
  readonly relation: string;
  readonly state: 'O' | 'A' | 'R';
  /** The role has the rights of the relation's owner. */
  readonly isOwned: boolean;
}

/** SQL for the name of the table that a relation's rows count under, quoted as `Dialect.table` quotes it. */
const tableOf = (relation: string): string => `(
  SELECT format('"%s"."%s"', replace(rn.nspname, '"', '""'), replace(rc.relname, '"', '""'))
  FROM pg_class rc JOIN pg_namespace rn ON rn.oid = rc.relnamespace WHERE rc.oid = ${rootOf(relation)})`;

const idsIn = ({ tables }: Catalog): Map<string, string> =>
  new Map(tables.map((table) => [dialect.table(table), table.id]));

/** Other languages keep their SQL in strings, or out of sight. BEGIN ATOMIC leaves no source either. */
const CODE = `CASE (SELECT lanname FROM pg_language WHERE oid = p.prolang)
  WHEN 'internal' THEN '' WHEN 'plpgsql' THEN p.prosrc WHEN 'sql' THEN nullif(p.prosrc, '') END`;

/** The bits of pg_trigger.tgtype. */
const [ROW, BEFORE, INSERT, DELETE, UPDATE] = [1, 2, 4, 8, 16];
const EVENT_BITS: Record<WriteEvent, number> = { insert: INSERT, update: UPDATE, delete: DELETE };

/** A partitioned table's row triggers never fire themselves: each partition has a copy, which old servers call internal. */
const TRIGGERS = `
  SELECT kind, name, type, state, code, c.relispartition AS "isPartition", ${tableOf('c')} AS table,
    format('%s.%I', c.relnamespace::regnamespace, c.relname) AS relation, pg_has_role(c.relowner, 'USAGE') AS "isOwned"
  FROM (
    SELECT 'trigger' AS kind, t.tgname AS name, t.tgrelid AS owner, t.tgtype::int AS type, t.tgenabled AS state, ${CODE} AS code
    FROM pg_trigger t JOIN pg_proc p ON p.oid = t.tgfoid
    WHERE NOT ${IS_DEFAULTS_TRIGGER} AND (NOT t.tgisinternal OR t.tgparentid <> 0
      AND NOT EXISTS (SELECT FROM pg_constraint WHERE oid = t.tgconstraint AND contype <> 't'))
    UNION ALL
    SELECT 'rule', rulename, ev_class, CASE ev_type WHEN '2' THEN ${UPDATE} WHEN '3' THEN ${INSERT} ELSE ${DELETE} END
      + CASE WHEN is_instead THEN ${ROW + BEFORE} ELSE 0 END, ev_enabled, substring(pg_get_ruledef(oid) FROM '\\sDO\\s.*')
    FROM pg_rewrite WHERE ev_type <> '1'
  ) t JOIN pg_class c ON c.oid = t.owner
  WHERE state IN ('A', CASE current_setting('session_replication_role') WHEN 'replica' THEN 'R' ELSE 'O' END::"char")
    AND NOT (kind = 'trigger' AND c.relkind = 'p' AND type & ${ROW} > 0)
  ORDER BY c.oid, name`;

interface TriggerRow extends Pick<StoredTrigger, 'kind' | 'name' | 'state' | 'table' | 'relation' | 'isOwned'> {
  readonly type: number;
  readonly code?: string;
  readonly isPartition: boolean;
}

/** An extension's compiled functions are taken to write nothing, or every call of one would hide a trigger's writes. */
const FUNCTIONS = `SELECT lower(p.proname) AS name, ${CODE} AS code FROM pg_proc p
  WHERE p.pronamespace <> 'pg_catalog'::regnamespace AND p.provolatile = 'v' AND p.probin IS NULL`;

const RELATIONS = `SELECT lower(c.relname) AS name, lower(n.nspname) AS schema, c.relkind = 'v' AS "isView", ${tableOf('c')} AS table
  FROM pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace WHERE c.relkind IN ('r', 'p', 'v')`;

export async function readTriggers(engine: Queries, catalog: Catalog): Promise<StoredTrigger[]> {
  const ids = idsIn(catalog);
  const rows = (await readObjects<TriggerRow>(engine, TRIGGERS)).filter(({ table }) => ids.has(table));
  if (rows.length === 0) return [];
  const functions = groupBy(await readObjects<{ name: string; code?: string }>(engine, FUNCTIONS), ({ name }) => name);
  const tokenized = new Map<string, Token[]>();
  const tokensOf = (code = ''): Token[] => ensure(tokenized, code, () => tokenize(code));

  const readings = distinct(rows.map(({ code }) => code)).map((code) => {
    const reached = new Set([code]);
    for (const caller of reached)
      for (const { name } of callsIn(tokensOf(caller)))
        for (const called of functions.get(name.toLowerCase()) ?? []) reached.add(called.code);
    const bodies = [...reached].map(tokensOf);
    const isDynamic = bodies.some((tokens) => tokens.some((token) => is(token, 'EXECUTE')));
    return { code, named: bodies.flatMap(writesIn), isUnknown: isDynamic || reached.has(undefined) };
  });

  const names = distinct(readings.flatMap(({ named }) => named.map(({ name }) => quoteText(name.toLowerCase()))));
  const relations = await readObjects<{ name: string; schema: string; isView: boolean; table: string }>(
    engine,
    `${RELATIONS} AND lower(c.relname) = ANY (ARRAY[${names.join(', ')}]::text[])`,
  );
  const effects = new Map(
    readings.map(({ code, named, isUnknown }) => {
      const targets = named.flatMap(({ schema, name, event }) =>
        relations
          .filter(
            (other) => other.name === name.toLowerCase() && other.schema === (schema?.toLowerCase() ?? other.schema),
          )
          .map(({ table, isView }) => ({ table: ids.get(table), event, isView })),
      );
      const writes = targets.flatMap(({ table, event }) => (table === undefined ? [] : { table, event }));
      return [code, { writes, hasUnknownWrites: isUnknown || targets.some(({ isView }) => isView) }];
    }),
  );

  return rows.map(({ type, code, isPartition, ...row }) => ({
    ...row,
    table: ids.get(row.table) ?? row.table,
    // An update that moves a row to another partition is a delete and an insert there.
    events: EVENTS.filter((event) => type & EVENT_BITS[event] || (isPartition && event === 'update')),
    editsRow: (type & (ROW + BEFORE)) === ROW + BEFORE,
    ...(effects.get(code) ?? { writes: [], hasUnknownWrites: true }),
  }));
}

/** These need no privilege on the tables, and leave out what other sessions write. */
const WRITTEN_ROWS = `SELECT ${tableOf('c')} AS table, sum(n_tup_ins) AS insert, sum(n_tup_upd) AS update, sum(n_tup_del) AS delete
  FROM pg_class c, pg_stat_get_xact_tuples_inserted(c.oid) n_tup_ins, pg_stat_get_xact_tuples_updated(c.oid) n_tup_upd,
    pg_stat_get_xact_tuples_deleted(c.oid) n_tup_del
  WHERE c.relkind = 'r' AND n_tup_ins + n_tup_upd + n_tup_del > 0 GROUP BY 1`;

export async function countWrites(engine: Queries, catalog: Catalog): Promise<Map<string, RowCounts> | undefined> {
  if ((await engine.query('SHOW track_counts'))[0]?.[0] !== 'on') return undefined;
  const ids = idsIn(catalog);
  const counts = new Map<string, RowCounts>();
  for (const { table, ...rows } of await readObjects<RowCounts & { table: string }>(engine, WRITTEN_ROWS)) {
    const id = ids.get(table);
    if (id !== undefined) counts.set(id, rows);
  }
  return counts;
}
