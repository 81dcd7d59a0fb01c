import { ensure } from '../../model/collections.js';
import { DatabaseError } from '../../model/errors.js';
import { quoteName } from '../sql-text.js';
import { type NamedWrite, type QualifiedName, callsIn, writesIn } from '../trigger-code.js';
import { EVENTS, type Trigger, type Write } from '../triggers.js';
import type { Client } from './client.js';
import { text } from './dialect.js';
import { hasNumber } from './errors.js';
import { StoredCode } from './stored-code.js';
import { bodyOfTrigger, isOwnTrigger } from './triggers.js';

/** A table or a view that a trigger writes to, in this database or another. */
export interface Target extends Write, Required<QualifiedName> {
  /** False for a view, and for what the account can't see. */
  readonly isTable: boolean;
}

export interface StoredTrigger extends Trigger {
  readonly writes: readonly Target[];
}

type Effects = Pick<StoredTrigger, 'writes' | 'hasUnknownWrites'>;

/** `schema` is where its unqualified names lead. `code` is absent where the account may not read it. */
interface Program {
  readonly schema: string;
  readonly code?: StoredCode;
}

const EXECUTE_DENIED = [1370];

const TRIGGERS = `SELECT trigger_name, event_object_table, event_manipulation, action_timing, sql_mode, action_statement IS NULL, database()
  FROM information_schema.triggers WHERE trigger_schema = database()`;

export async function readTriggers(client: Client): Promise<StoredTrigger[]> {
  const reader = new CodeReader(client);
  const triggers: StoredTrigger[] = [];
  for (const row of await client.query(TRIGGERS)) {
    const [name = '', table = '', event, timing, mode, isHidden, schema = ''] = row.map(String);
    if (isOwnTrigger(name)) continue;
    const code = isHidden === '1' ? undefined : new StoredCode(await bodyOfTrigger(client, name), mode);
    triggers.push({
      kind: 'trigger',
      name,
      table,
      events: EVENTS.filter((other) => event?.includes(other.toUpperCase())),
      editsRow: timing === 'BEFORE' && event !== 'DELETE',
      ...(await reader.effectsOf({ schema, code })),
    });
  }
  return triggers;
}

/** Follows a trigger's calls. A trigger can't run dynamic SQL, so the code names every table that it writes. */
class CodeReader {
  readonly #client: Client;
  readonly #routines = new Map<string, Promise<Program[]>>();
  readonly #relations = new Map<string, Promise<string[][]>>();

  constructor(client: Client) {
    this.#client = client;
  }

  async effectsOf(trigger: Program): Promise<Effects> {
    const programs = new Set([trigger]);
    const writes: Target[] = [];
    for (const { schema: home, code } of programs) {
      const tokens = code?.tokens ?? [];
      for (const write of writesIn(tokens)) writes.push(...(await this.#targetsOf(write, home, trigger.schema)));
      for (const call of callsIn(tokens)) {
        const key = JSON.stringify([home, call]);
        for (const routine of await ensure(this.#routines, key, () => this.#called(call, home))) programs.add(routine);
      }
    }
    return { writes, hasUnknownWrites: [...programs].some(({ code }) => !code) };
  }

  async #texts(sql: string): Promise<string[][]> {
    return (await this.#client.query(sql)).map((row) => row.map((cell) => String(cell ?? '')));
  }

  async #targetsOf(write: NamedWrite, home: string, database: string): Promise<Target[]> {
    const { schema: given = home, name: written, event, isRelation } = write;
    const select = `SELECT table_schema, table_name, table_type FROM information_schema.tables
      WHERE table_schema = ${text(given)} AND table_name = ${text(written)}`;
    const found = await ensure(this.#relations, select, () => this.#texts(select));
    return (found.length === 0 && isRelation ? [[given, written]] : found).map(
      ([schema = '', name = '', type = 'VIEW']) => ({
        table: schema === database ? name : `${schema}.${name}`,
        event,
        schema,
        name,
        isTable: type !== 'VIEW',
      }),
    );
  }

  async #called(call: QualifiedName & { isProcedure: boolean }, home: string): Promise<Program[]> {
    const { schema = home, name, isProcedure } = call;
    const type = isProcedure ? 'PROCEDURE' : 'FUNCTION';
    const listed = await this.#texts(`SELECT 1 FROM information_schema.routines
      WHERE routine_schema = ${text(schema)} AND lower(routine_name) = lower(${text(name)}) AND routine_type = '${type}'`);
    if (listed.length === 0) return isProcedure || (await this.#mayBeHidden(call)) ? [{ schema }] : [];
    // information_schema leaves out the escapes in a routine's strings.
    const [[, mode, sql] = []] = await this.#texts(`SHOW CREATE ${type} ${quoteName(schema)}.${quoteName(name)}`);
    return [{ schema, code: sql ? new StoredCode(sql, mode) : undefined }];
  }

  /** A function that the account may not run is not listed. Only the server can tell its name from a built-in one. */
  async #mayBeHidden({ schema, name }: QualifiedName): Promise<boolean> {
    const isWord = schema === undefined && /^\w+$/.test(name);
    const called = isWord ? name : [schema ?? [], name].flat().map(quoteName).join('.');
    try {
      await this.#client.query(`SELECT ${called}() FROM DUAL WHERE FALSE`);
      return false;
    } catch (error) {
      if (!(error instanceof DatabaseError)) throw error;
      return hasNumber(error, EXECUTE_DENIED);
    }
  }
}
