import { is, tokenize } from '../sql-text.js';
import type { Client } from './client.js';
import { text } from './dialect.js';

/** Those of this database's tables on which the account lacks a privilege. Only SHOW GRANTS includes its active roles. */
export async function tablesWithout(client: Client, privilege: string, tables: readonly string[]): Promise<string[]> {
  const [granted, global] = [new Set<string>(), new Set<string>()];
  let isRevoked = false;
  for (const [line] of await client.query('SHOW GRANTS')) {
    const tokens = tokenize(String(line));
    const on = tokens.findIndex((token) => is(token, 'ON'));
    const [database, dot, table] = tokens.slice(on + 1);
    if (!database || !table || !is(dot, '.') || !tokens.slice(0, on).some((token) => is(token, 'ALL', privilege)))
      continue;
    const isGlobal = is(database, '*');
    if (!isGlobal && !(await client.holds(`database() LIKE ${text(database.value)}`))) continue;
    if (is(tokens[0], 'REVOKE')) isRevoked = true;
    else for (const name of is(table, '*') ? tables : [table.value]) (isGlobal ? global : granted).add(name);
  }
  // A partial revoke takes back only what was granted on all databases.
  return tables.filter((name) => !granted.has(name) && (isRevoked || !global.has(name)));
}
