import { PolyError } from '../../model/errors.js';
import type { Rule } from '../../model/table.js';

/** All that poly must do differently on MariaDB and on MySQL. */
export interface Flavour {
  readonly name: 'MariaDB' | 'MySQL';
  readonly oldest: readonly number[];
  /** It tells apart any two texts that differ, even in spaces at their ends. */
  readonly exactCollation: string;
  readonly schemaWideNames: readonly Rule['kind'][];
  /** Without this, a statement may name a temporary table only once. */
  readonly reopensTemporaryTables: boolean;
  /** Without this, SIGNAL and CREATE TRIGGER can't be put together as they run. */
  readonly preparesAnything: boolean;
  /** Without this, a CHECK must be a comparison, or another expression that the server knows to be true or false. */
  readonly checksAnyValue: boolean;
  /** Without this, a statement waits for a table's lock for at least a second. */
  readonly locksWithoutWaiting: boolean;
  readonly keepsNegativeZero: boolean;
  /** Without this, a foreign key must refer to a unique key. */
  readonly refersToAnyIndex: boolean;
  /** For SET SESSION. */
  readonly settings: readonly string[];
}

const MARIADB: Flavour = {
  name: 'MariaDB',
  // The first in which a session can set explicit_defaults_for_timestamp.
  oldest: [10, 6, 9],
  exactCollation: 'utf8mb4_nopad_bin',
  schemaWideNames: ['foreign'],
  reopensTemporaryTables: true,
  preparesAnything: true,
  checksAnyValue: true,
  keepsNegativeZero: false,
  refersToAnyIndex: true,
  locksWithoutWaiting: true,
  settings: [
    'max_statement_time = 0',
    // At the limit a recursive query just stops.
    'max_recursive_iterations = 4294967295',
    'check_constraint_checks = 1',
    // Otherwise a TIMESTAMP column that is declared with nothing more would stamp itself. On MySQL it is on by default.
    'explicit_defaults_for_timestamp = 1',
    // With none, no warning could be read. MySQL lets only an administrator set it.
    'max_error_count = 64',
    // Staged rows need no undo log, and should not push the stored ones out of InnoDB's memory. Aria's default row
    // format caches pages. With DYNAMIC, each row that is loaded, or is fetched after a sort, would take a system call.
    "default_tmp_storage_engine = 'Aria'",
    // Hash joins where there is no index, as in temporary tables. Levels 3 and 4 would hash where there is one too.
    'join_cache_level = 8',
    "optimizer_switch = 'mrr=off,join_cache_bka=on,join_cache_hashed=on'",
    'join_buffer_space_limit = 268435456',
  ],
};

const MYSQL: Flavour = {
  name: 'MySQL',
  // The first with EXCEPT and INTERSECT.
  oldest: [8, 0, 31],
  exactCollation: 'utf8mb4_0900_bin',
  schemaWideNames: ['foreign', 'check'],
  reopensTemporaryTables: false,
  preparesAnything: false,
  checksAnyValue: false,
  keepsNegativeZero: true,
  refersToAnyIndex: false,
  locksWithoutWaiting: false,
  settings: [
    'max_execution_time = 0',
    'cte_max_recursion_depth = 4294967295',
    // Counters would be read from a cache that is up to a day old.
    'information_schema_stats_expiry = 0',
    // A copy would lose a primary key that the server has generated and does not show.
    'show_gipk_in_create_table_and_information_schema = 1',
  ],
};

export function flavourOf(version: string): Flavour {
  const flavour = /mariadb/i.test(version) ? MARIADB : MYSQL;
  const numbers = (version.match(/\d+/g) ?? []).map(Number);
  const difference = flavour.oldest.map((number, at) => (numbers[at] ?? 0) - number).find(Boolean) ?? 0;
  if (difference >= 0) return flavour;
  throw new PolyError('connection', `The server is ${flavour.name} ${version}, which is too old for poly.`, {
    hint: `Upgrade it to ${flavour.oldest.join('.')} or later.`,
  });
}
