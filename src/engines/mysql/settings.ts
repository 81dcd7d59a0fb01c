import type { Flavour } from './flavour.js';

/**
 * No value is cut or clamped, id 0 is an id, and no table gets another storage engine than it asks for. Dates such as
 * 0000-00-00 pass, so that stored ones can be copied: poly checks the dates of fixtures itself.
 */
export const SQL_MODE =
  'ANSI_QUOTES,STRICT_ALL_TABLES,NO_AUTO_VALUE_ON_ZERO,NO_ENGINE_SUBSTITUTION,ALLOW_INVALID_DATES';

/** These fix how values are printed and read, whatever the server has set. */
const SETTINGS = [
  `sql_mode = '${SQL_MODE}'`,
  "time_zone = '+00:00'",
  'autocommit = 1',
  "completion_type = 'NO_CHAIN'",
  'foreign_key_checks = 1',
  'unique_checks = 1',
  // Some changes to a value show only as a note.
  'sql_notes = 1',
  "lc_messages = 'en_US'",
  'sql_auto_is_null = 0',
  'sql_big_selects = 1',
  'sql_safe_updates = 0',
  'sql_quote_show_create = 1',
  'sql_select_limit = 18446744073709551615',
  'group_concat_max_len = 1073741824',
  // A sort looks only at this many bytes of a value, which is more than any key has. It needs room for 15 rows of them.
  'max_sort_length = 16384',
  'sort_buffer_size = 33554432',
  // Past these, the server moves a query's intermediate rows to the disk.
  'tmp_table_size = 134217728',
  'max_heap_table_size = 134217728',
  'join_buffer_size = 67108864',
  // Whoever reads a dump, or writes a load, may pause.
  'net_write_timeout = 86400',
  'wait_timeout = 86400',
];

/** Each is `name = value`. A caller's connection gets its own values of these back. */
export const settingsOf = ({ exactCollation, settings }: Flavour): string[] => [
  `collation_connection = '${exactCollation}'`,
  ...SETTINGS,
  ...settings,
];

export function settingStatements(flavour: Flavour): string[] {
  // Results name the collation of SET NAMES by its number, and an application's older driver may not know the exact one's.
  return ['SET NAMES utf8mb4 COLLATE utf8mb4_bin', `SET SESSION ${settingsOf(flavour).join(', ')}`];
}

/** The server counts whole seconds. */
export function timeoutStatement(lockTimeoutSeconds: number): string {
  const seconds = Math.ceil(lockTimeoutSeconds);
  return `SET SESSION lock_wait_timeout = ${seconds}, innodb_lock_wait_timeout = ${seconds}`;
}
