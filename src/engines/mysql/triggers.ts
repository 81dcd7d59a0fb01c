import { DEFAULTS_TRIGGER } from '../rebuild.js';
import { is, quoteName, tokenize } from '../sql-text.js';
import { CHECK_TRIGGER } from './check-triggers.js';
import type { Client } from './client.js';
import { GUARD_TRIGGER } from './guards.js';

export const isOwnTrigger = (name: string): boolean =>
  [GUARD_TRIGGER, DEFAULTS_TRIGGER, CHECK_TRIGGER].some((prefix) => name.startsWith(prefix));

/** information_schema would show an emoji as question marks. */
export async function bodyOfTrigger(client: Client, name: string): Promise<string> {
  const [[, , cell] = []] = await client.query(`SHOW CREATE TRIGGER ${quoteName(name)}`);
  const [sql, tokens] = [String(cell), tokenize(String(cell))];
  const body = sql.slice(tokens.find((token, at) => is(token, 'ROW') && is(tokens[at - 1], 'EACH'))?.end);
  // MySQL keeps the semicolon after a final comment, where another statement was sent behind it.
  return body.replace(/(?<=\*\/|\n)\s*;\s*$/, '').trim();
}
