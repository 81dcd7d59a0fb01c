import type { Purpose } from '../engine.js';
import { CITUS_MIGRATION_SETTINGS, CITUS_SETTINGS } from './citus.js';
import { EXTEND_SEARCH_PATH } from './search-path.js';

/** These fix how values are printed and read, whatever the server, the database and the role have set. */
const SETTINGS = [
  "client_encoding = 'UTF8'",
  'standard_conforming_strings = on',
  "TimeZone = 'UTC'",
  "DateStyle = 'ISO, YMD'",
  "IntervalStyle = 'iso_8601'",
  'extra_float_digits = 3',
  "bytea_output = 'hex'",
  "lc_monetary = 'C'",
  "xmloption = 'content'",
  'array_nulls = on',
  // A policy that would hide a row raises an error instead.
  'row_security = off',
  'statement_timeout = 0',
  'idle_in_transaction_session_timeout = 0',
  // Compiling costs more than it saves on statements that run once.
  'jit = off',
];

/** Writing is a few large statements in turn. A dump given this much would sort all its rows before it sent the first. */
const INDEX_MEMORY = "maintenance_work_mem = '256MB'";
const MEMORY = ["work_mem = '64MB'", INDEX_MEMORY];

/** A foreign key is checked faster in batches that fit the processor's cache than with one large hash table. */
export const FOR_FOREIGN_KEYS = "SET LOCAL maintenance_work_mem = '4MB'";
export const FOR_INDEXES = `SET LOCAL ${INDEX_MEMORY}`;

const MIGRATION_SETTINGS = { ...CITUS_SETTINGS, ...CITUS_MIGRATION_SETTINGS };

/** The name of each setting that poly may change inside a caller's transaction. The server need not have them all. */
export const CHANGED_SETTINGS = [
  ...[...SETTINGS, ...MEMORY].map((setting) => setting.replace(/ = .*/, '')),
  ...['lock_timeout', 'default_statistics_target', 'search_path', ...Object.keys(MIGRATION_SETTINGS)],
];

/** For a setting that only some servers have. SET would fail on the others, or leave a placeholder in the session. */
const whereKnown = (name: string, value: string): string =>
  `SELECT set_config('${name}', '${value}', true) WHERE current_setting('${name}', true) IS NOT NULL`;

/** For a transaction of poly's own. They come first, since its time is running. */
export const TRANSACTION_SETTINGS = [
  whereKnown('transaction_timeout', '0'),
  // Otherwise the statement of a client that was killed runs to its end, with its locks. Not every system can do it.
  `${whereKnown('client_connection_check_interval', '1s')} AND version() ~ 'linux'`,
];

export function settingStatements(lockTimeoutSeconds: number, purpose: Purpose = 'alter'): string[] {
  const timeout = `lock_timeout = ${Math.max(1, Math.round(lockTimeoutSeconds * 1000))}`;
  return [
    ...[...SETTINGS, ...(purpose === 'read' ? [] : MEMORY), timeout].map((setting) => `SET LOCAL ${setting}`),
    ...Object.entries(purpose === 'alter' ? MIGRATION_SETTINGS : CITUS_SETTINGS).map(([name, value]) =>
      whereKnown(name, value),
    ),
    EXTEND_SEARCH_PATH,
  ];
}

/** "poly" in ASCII. A migration holds this advisory lock alone, so no other run acts on the layout that it replaces. */
export const LAYOUT_LOCK = 0x706f6c79;
