import { randomUUID } from 'node:crypto';
import type { Client } from './client.js';
import { showCreate } from './show-create.js';

const OUTLINE = `SELECT table_name, table_type FROM information_schema.tables WHERE table_schema = database()
  UNION ALL SELECT event_object_table, concat_ws(' ', 'trigger', trigger_name, action_statement)
    FROM information_schema.triggers WHERE trigger_schema = database()
  ORDER BY 1, 2`;

/** The server counts no changes, and its times are in whole seconds, so the definitions themselves are compared. */
export async function catalogStamp(client: Client): Promise<string> {
  const outline = (await client.query(OUTLINE)).map((row) => row.map(String));
  const definitions: string[] = [];
  for (const [name = '', type] of outline)
    if (type === 'BASE TABLE' || type === 'SYSTEM VERSIONED') definitions.push(await showCreate(client, name));
  const stamp = JSON.stringify([outline, definitions]);
  // A definition shows a question mark for what it can't spell, such as an emoji, so equal ones may hide a change.
  return /[?\ufffd]/.test(stamp) ? randomUUID() : stamp;
}
