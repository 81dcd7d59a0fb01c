import type { Row } from '../engine.js';
import type { Client } from './client.js';
import { literal } from './dialect.js';
import type { Flavour } from './flavour.js';
import { settingsOf } from './settings.js';

const UTF8MB4 = 45;

/** A caller's options that would change how the driver writes poly's statements, or reads their rows. */
const PLAIN_DRIVER = {
  typeCast: true,
  nestTables: undefined,
  namedPlaceholders: false,
  queryFormat: undefined,
  charsetNumber: UTF8MB4,
};

/** What poly sets apart from `settingsOf`. */
const VARIABLES = [
  ...['character_set_client', 'character_set_results', 'last_insert_id'],
  ...['lock_wait_timeout', 'innodb_lock_wait_timeout'],
];

const USER_VARIABLES = ['@poly', '@poly_collation'];

/** Gives the function that puts the driver's options back. */
export function makeDriverPlain({ driver: { config } }: Client): () => void {
  const own = Object.entries(config).filter(([name]) => name in PLAIN_DRIVER);
  Object.assign(config, PLAIN_DRIVER);
  return () => void Object.assign(config, Object.fromEntries(own));
}

/** The name and the value. Servers have one or both of two names for it. */
export const isolationVariables = (client: Client): Promise<Row[]> =>
  client.query("SHOW SESSION VARIABLES WHERE Variable_name IN ('tx_isolation', 'transaction_isolation')");

/** Gives the statement that sets a borrowed connection's variables back to what they are now. */
export async function restoringStatement(client: Client, flavour: Flavour): Promise<string> {
  const isolation = (await isolationVariables(client)).map(([name]) => String(name));
  const names = [...VARIABLES, ...isolation, ...settingsOf(flavour).map((setting) => setting.replace(/ = .*/s, ''))];
  // SHOW VARIABLES would cut long values, and give NULL as empty text.
  const [values = []] = await client.query(`SELECT ${names.map((name) => `@@SESSION.${name}`).join(', ')} LIMIT 1`);
  const assignments = values
    .map((value) => value && String(value))
    .map((value, at) => `${names[at] ?? ''} = ${/^[\d.]+$/.test(String(value)) ? String(value) : literal(value)}`);
  return `SET SESSION ${[...assignments, ...USER_VARIABLES.map((name) => `${name} = NULL`)].join(', ')}`;
}
