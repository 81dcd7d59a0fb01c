import type { TableUse } from '../locks.js';
import { block } from './definitions.js';
import { ALTER, WRITE, lockList } from './lock-list.js';

/** The shortest deadlock_timeout that a session may have, in seconds. A role or a database can have its own. */
const DEADLOCK_TIMEOUT = `SELECT min(extract(epoch FROM regexp_replace(value, '^[0-9.]+$', '\\&ms')::interval)) FROM (
    SELECT '1s' UNION SELECT current_setting('deadlock_timeout') UNION SELECT split_part(setting, '=', 2)
    FROM pg_db_role_setting, unnest(setconfig) setting WHERE setting LIKE 'deadlock\\_timeout=%') s(value)`;

/**
 * When the first of the waiting sessions will look for a deadlock, which each does once. PostgreSQL 13 does not say
 * since when they wait.
 */
const NEXT_CHECK = `SELECT min(coalesce(extract(epoch FROM since), began)) + deadlock_timeout
            FROM pg_locks l, CAST(to_json(l) ->> 'waitstart' AS timestamptz) since
            WHERE NOT granted AND (since IS NULL OR since > clock_timestamp() - 1.25 * deadlock_timeout * interval '1 s')`;

/** The modes in which the sessions that wait for poly hold the relation that poly waits for. */
const STUCK_HOLDERS = `SELECT mode FROM pg_locks
                WHERE relation = item.oid AND granted AND pg_backend_pid() = ANY (pg_blocking_pids(pid))`;

/** The same statement in a mode that lets readers in. */
const againstWriters = (sql: string): string => `regexp_replace(${sql}, 'ACCESS (EXCLUSIVE MODE)$', '\\1')`;

const NOW = 'extract(epoch FROM clock_timestamp())';

const waitUpTo = (seconds: string): string =>
  `PERFORM set_config('lock_timeout', greatest(1, ceil(1000 * least(${seconds}, deadline - ${NOW})))::bigint::text, true)`;

/**
 * One statement that takes all the locks, or fails with lock_not_available once the time is up. A script and an ORM's
 * migration run the very same.
 *
 * 1. An attempt waits for its first lock with no other in hand, which can't deadlock. That wait grows as time goes by,
 *    for the sake of applications whose transactions are long.
 * 2. For the other locks it waits only until shortly before any session is due to look for a deadlock. So none finds one.
 *    It gives up sooner where it sees that a lock's holder is waiting for poly.
 * 3. A failed attempt gives all its locks back, and leaves the tables to the application for a while.
 * 4. The next starts with the lock that was missed, and so comes to take them in the order in which the application
 *    does. Writers may go in another order than readers, so each table is first locked against writers alone, and
 *    where a writer was in the way, only that lock moves to the front.
 *
 * Autovacuum yields only to a session that has waited for deadlock_timeout. So a retry first waits for as long as it
 * takes in a mode that conflicts with a vacuum, but not with reads and writes.
 */
export function takeLocks(uses: readonly TableUse[], timeoutSeconds: number): string {
  return block(`DECLARE
  usual_timeout text := current_setting('lock_timeout');
  deadlock_timeout float8 := (${DEADLOCK_TIMEOUT});
  started float8 := ${NOW};
  deadline float8 := started + ${timeoutSeconds};
  began float8; patience float8; give_up_at float8; item record; missed text[] := '{}'; held text[]; stuck text[];
BEGIN
  LOOP
    BEGIN
      IF missed[1] ~ '^LOCK TABLE ONLY .* EXCLUSIVE MODE$' THEN
        ${waitUpTo(`${timeoutSeconds}`)};
        EXECUTE regexp_replace(missed[1], '(ACCESS )?EXCLUSIVE MODE$', 'SHARE UPDATE EXCLUSIVE MODE');
      END IF;
      began := ${NOW};
      held := '{}';
      -- The list is read again once it is locked, in case it grew meanwhile.
      LOOP
        FOR item IN SELECT l.oid, s.sql FROM (${lockList(uses)}) l,
          unnest(ARRAY[CASE WHEN l.level = ${ALTER} THEN ${againstWriters('statement')} END, statement]) WITH ORDINALITY s(sql, place)
          WHERE s.sql <> ALL (held) AND (s.place = 2 OR s.sql <> statement)
          ORDER BY array_position(missed, s.sql), s.sql !~ '^LOCK', l.level < ${WRITE}, l.oid, s.place
        LOOP
          held := held || item.sql;
          IF cardinality(held) = 1 AND item.sql ~ '^LOCK TABLE ONLY' THEN
            ${waitUpTo('least(greatest(0.4, (began - started) / 4), 3)')};
            EXECUTE item.sql;
            CONTINUE;
          END IF;
          give_up_at := coalesce(give_up_at, least(${NOW} + deadlock_timeout / 2, (${NEXT_CHECK}) - deadlock_timeout / 4));
          patience := 0.02;
          LOOP
            BEGIN
              ${waitUpTo(`patience, give_up_at - ${NOW}`)};
              EXECUTE item.sql || CASE WHEN item.sql ~ '^LOCK' AND ${NOW} >= give_up_at THEN ' NOWAIT' ELSE '' END;
              EXIT;
            EXCEPTION WHEN lock_not_available THEN
              stuck := ARRAY(${STUCK_HOLDERS});
              IF 'AccessShareLock' <> ANY (stuck) THEN item.sql := ${againstWriters('item.sql')}; RAISE; END IF;
              IF stuck <> '{}' AND item.sql !~ ' IN EXCLUSIVE MODE$' OR ${NOW} >= least(give_up_at, deadline) THEN RAISE; END IF;
              patience := 3 * patience;
            END;
          END LOOP;
        END LOOP;
        EXIT WHEN NOT FOUND;
      END LOOP;
      EXIT;
    EXCEPTION WHEN lock_not_available OR deadlock_detected OR undefined_table THEN
      IF ${NOW} >= deadline THEN
        RAISE lock_not_available USING MESSAGE = format('Timed out waiting for a lock on %s.', item.oid::regclass);
      END IF;
      missed := item.sql || array_remove(missed, item.sql);
      give_up_at := NULL;
      PERFORM pg_sleep(least(random() * (${NOW} - began), deadline - ${NOW}));
    END;
  END LOOP;
  PERFORM set_config('lock_timeout', usual_timeout, true);
END`);
}
