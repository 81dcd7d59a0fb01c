import type { TableUse } from '../locks.js';
import { block } from './definitions.js';
import { WRITE, lockList } from './lock-list.js';

/** The shortest deadlock_timeout that a session may have, in seconds. A role or a database can have its own. */
const DEADLOCK_TIMEOUT = `SELECT min(extract(epoch FROM regexp_replace(value, '^[0-9.]+$', '\\&ms')::interval)) FROM (
    SELECT '1s' UNION SELECT current_setting('deadlock_timeout') UNION SELECT split_part(setting, '=', 2)
    FROM pg_db_role_setting, unnest(setconfig) setting WHERE starts_with(setting, 'deadlock_timeout=')
      AND setdatabase IN (0, (SELECT oid FROM pg_database WHERE datname = current_database()))) s(value)`;

/**
 * When the first of the waiting sessions will look for a deadlock, which each does once. PostgreSQL 13 does not say
 * since when they wait.
 */
const NEXT_CHECK = `SELECT min(coalesce(extract(epoch FROM since), began)) + deadlock_timeout
        FROM pg_locks l, CAST(to_json(l) ->> 'waitstart' AS timestamptz) since
        WHERE NOT granted AND (since IS NULL OR since > clock_timestamp() - 1.25 * deadlock_timeout * interval '1 s')`;

const HOLDERS = 'FROM pg_locks WHERE relation = item.oid AND granted AND pid IS DISTINCT FROM pg_backend_pid()';

/** The same statement in another mode. */
const inMode = (sql: string, mode: string): string =>
  `regexp_replace(${sql}, ' IN (ACCESS )?EXCLUSIVE MODE$', ' IN ${mode} MODE')`;

const NOW = 'extract(epoch FROM clock_timestamp())';

const waitUpTo = (seconds: string): string =>
  `PERFORM set_config('lock_timeout', greatest(1, ceil(1000 * least(${seconds}, deadline - ${NOW})))::bigint::text, true)`;

/** Autovacuum yields only to a session that has waited for deadlock_timeout. This wait holds up no reader or writer. */
const OUTWAIT_VACUUM = `IF missed[1] ~ '^LOCK TABLE ONLY .* EXCLUSIVE MODE$' THEN
      IF EXISTS (SELECT ${HOLDERS} AND mode = 'ShareUpdateExclusiveLock') THEN
        ${waitUpTo("'infinity'")};
        EXECUTE ${inMode('missed[1]', 'SHARE UPDATE EXCLUSIVE')};
      END IF;
    END IF;`;

/** With no other lock in hand, a wait can't deadlock. It grows as time goes by, for the sake of long transactions. */
const TAKE_FIRST = `${waitUpTo('least(greatest(0.4, (began - started) / 4), 3)')};
        EXECUTE item.sql;`;

/**
 * Waits in growing slices, and gives up once a holder is waiting for poly, or some session is about to look for a deadlock.
 *
 * To strengthen a lock, as adding and dropping a foreign key does too, it stays out of the queue until the table is
 * free: a reader that went on to write would get a deadlock error at once.
 * Before PostgreSQL 17, NOWAIT fails where others are queued, so it waits a millisecond.
 */
const TAKE_FURTHER = `give_up_at := coalesce(give_up_at, least(${NOW} + deadlock_timeout / 2, (${NEXT_CHECK}) - deadlock_timeout / 4));
      is_upgrade := ${inMode('item.sql', 'EXCLUSIVE')} = ANY (array_remove(held, item.sql)) OR item.sql ~ 'DROP CONSTRAINT poly_lock$';
      patience := CASE WHEN is_upgrade THEN 0 ELSE 0.02 END;
      LOOP BEGIN
        IF is_upgrade AND EXISTS (SELECT ${HOLDERS}) THEN PERFORM pg_sleep(0.001); RAISE lock_not_available; END IF;
        ${waitUpTo(`patience, give_up_at - ${NOW}`)};
        EXECUTE item.sql || CASE WHEN item.sql ~ '^LOCK' AND (${NOW} >= give_up_at
          OR is_upgrade AND current_setting('server_version_num')::integer >= 170000) THEN ' NOWAIT' ELSE '' END;
        EXIT;
      EXCEPTION WHEN lock_not_available THEN
        stuck := ARRAY(SELECT mode ${HOLDERS} AND (mode <> 'AccessShareLock' OR item.sql !~ ' IN EXCLUSIVE MODE$')
          AND pg_backend_pid() = ANY (pg_blocking_pids(pid)));
        IF stuck <> '{}' OR ${NOW} >= least(give_up_at, deadline) THEN RAISE; END IF;
        patience := 3 * patience;
      END; END LOOP;`;

/**
 * Starting with the lock that was missed, the attempts come to follow the application's own order. Where they have
 * tried that and a writer is in the way again, writers go in another order than readers. The table is then first
 * locked against writers alone. Strengthening that lock takes some luck, so it gets several tries.
 */
const REORDER = `IF NOT is_upgrade OR random() < 0.15 THEN
      missed := CASE WHEN item.sql = ANY (missed) AND 'AccessShareLock' <> ANY (stuck) THEN ${inMode('item.sql', 'EXCLUSIVE')}
        ELSE item.sql END || array_remove(missed, ${inMode('item.sql', 'EXCLUSIVE')});
    END IF;`;

/**
 * One statement that takes all the locks, or fails with lock_not_available once the time is up. A script and an ORM's
 * migration run the very same.
 *
 * 1. An attempt takes the locks one by one, and reads the list again in case it has grown meanwhile.
 * 2. While it holds any, it waits so briefly that no session finds a deadlock.
 * 3. If it fails, it gives them all back, and leaves the tables to the application for a while.
 */
export function takeLocks(uses: readonly TableUse[], timeoutSeconds: number): string {
  return block(`DECLARE
  usual_timeout text := current_setting('lock_timeout');
  deadlock_timeout float8 := (${DEADLOCK_TIMEOUT});
  started float8 := ${NOW};
  deadline float8 := started + ${timeoutSeconds};
  missed text[] := '{}'; held text[]; stuck text[]; item record;
  began float8; give_up_at float8; patience float8; is_upgrade boolean;
BEGIN
  LOOP BEGIN
    ${OUTWAIT_VACUUM}
    began := ${NOW};
    held := '{}'; stuck := '{}'; give_up_at := NULL; is_upgrade := false;
    LOOP FOR item IN SELECT * FROM (SELECT DISTINCT l.oid, l.level, sql FROM (${lockList(uses)}) l,
        unnest(ARRAY[statement, ${inMode('statement', 'EXCLUSIVE')}]) sql WHERE sql = statement OR sql = ANY (missed)) s
      WHERE sql <> ALL (held) ORDER BY array_position(missed, sql), sql !~ '^LOCK', level < ${WRITE}, oid
    LOOP
      held := held || item.sql;
      IF cardinality(held) = 1 AND item.sql ~ '^LOCK TABLE ONLY' THEN
        ${TAKE_FIRST}
        CONTINUE;
      END IF;
      ${TAKE_FURTHER}
    END LOOP; EXIT WHEN NOT FOUND; END LOOP;
    EXIT;
  EXCEPTION WHEN lock_not_available OR deadlock_detected OR undefined_table THEN
    IF ${NOW} >= deadline THEN
      RAISE lock_not_available USING MESSAGE = format('Timed out waiting for a lock on %s.', item.oid::regclass);
    END IF;
    ${REORDER}
    PERFORM pg_sleep(least(random() * (${NOW} - began), deadline - ${NOW}));
  END; END LOOP;
  PERFORM set_config('lock_timeout', usual_timeout, true);
END`);
}
