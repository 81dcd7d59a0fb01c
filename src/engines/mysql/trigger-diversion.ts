import { distinct } from '../../model/collections.js';
import { PolyError } from '../../model/errors.js';
import type { Catalog } from '../../model/table.js';
import type { Engine } from '../engine.js';
import { quoteName } from '../sql-text.js';
import { type Suspension, type Triggers, type Write, firedBy, triggerNames } from '../triggers.js';
import type { Client } from './client.js';
import { text, writeOf } from './dialect.js';
import { hasNumber } from './errors.js';
import { withKeysCheckedAfter } from './foreign-keys.js';
import { tablesWithout } from './grants.js';
import { createTemporary } from './temporary-tables.js';
import { type StoredTrigger, type Target, readTriggers } from './trigger-catalog.js';

const [NULL_REFUSED, SIGNAL] = [1048, 1644];
/** A temporary table can't be opened twice, and these lack invisible columns, named indexes and partitions. */
const UNFIT_FOR_TRIGGER = [1137, 1054, 1176, 1191, 1747];

const DROP_THEM = 'Drop the trigger for the load and create it again afterwards, or leave out --no-triggers.';

/** The client notes the temporary tables whose names are in other quotes, and later drops them by their bare names. */
const inBackticks = ({ schema, name }: Target): string =>
  [schema, name].map((part) => `\`${part.replaceAll('`', '``')}\``).join('.');

/**
 * Dropping a trigger would commit the transaction, and a crash would then lose it. So triggers fire. But for the length
 * of each statement, every table that they write is hidden behind a temporary table of the same name, which takes their
 * writes and is thrown away. Other sessions see none of this.
 */
export class TriggerDiversion implements Triggers<StoredTrigger> {
  readonly #client: Client;
  readonly #engine: Pick<Engine, 'run' | 'query'>;
  #suspended: readonly StoredTrigger[] = [];

  constructor(client: Client, engine: Pick<Engine, 'run' | 'query'>) {
    this.#client = client;
    this.#engine = engine;
  }

  read(): Promise<StoredTrigger[]> {
    return readTriggers(this.#client);
  }

  async suspend(triggers: readonly StoredTrigger[], writes: readonly Write[], catalog: Catalog): Promise<Suspension> {
    const hidden = await tablesWithout(this.#client, 'TRIGGER', distinct(writes.map(({ table }) => table)));
    if (hidden.length > 0)
      throw new PolyError('refused', `This account can't read the triggers of ${hidden.join(', ')}.`, {
        hint: 'Grant it TRIGGER on the database, or leave out --no-triggers.',
      });
    this.#suspended = triggers;
    return {
      reinsert: (table, statements) =>
        withKeysCheckedAfter(this.#engine, catalog, [table], async () => {
          for (const sql of statements) await this.#engine.run(sql);
        }),
      resume: () => Promise.resolve(void (this.#suspended = [])),
    };
  }

  /** Sends a statement, and diverts the writes of any suspended trigger that it fires. */
  async around(sql: string, send: () => Promise<unknown>): Promise<unknown> {
    const write = this.#suspended.length > 0 ? writeOf(sql) : undefined;
    const fired = write ? firedBy(this.#suspended, [write]) : [];
    if (fired.length === 0) return send();
    fired.forEach(refuseUndivertible);
    const written = fired.flatMap(({ writes }) => writes).filter(({ table }) => table !== write?.table);
    const targets = [...new Map(written.map((target) => [target.table, target])).values()];
    const readsTarget = targets.some(({ table }) => sql.includes(`FROM ${quoteName(table)}`));
    try {
      // Most triggers do as well with empty tables, which cost nothing to make.
      return await this.#withStandIns(targets, readsTarget, send).catch((error: unknown) => {
        if (targets.length === 0 || !hasNumber(error, [NULL_REFUSED, SIGNAL])) throw error;
        return this.#withStandIns(targets, true, send);
      });
    } catch (error) {
      const { message } = error as Error;
      const isOwnCheck = /^CONSTRAINT .* failed$/.test(message);
      if (isOwnCheck || !hasNumber(error, [SIGNAL, ...UNFIT_FOR_TRIGGER])) throw error;
      throw refusal(fired, `it stopped the load: ${message}`, DROP_THEM);
    }
  }

  async #withStandIns(targets: readonly Target[], withRows: boolean, send: () => Promise<unknown>): Promise<unknown> {
    const client = this.#client;
    const made: string[] = [];
    try {
      // A borrowed connection must not go back with one, so an abort waits until each is on the list.
      await client.interruption.hold(async () => {
        for (const target of targets) {
          await createTemporary(await this.#standIn(target, withRows), (sql) => client.query(sql));
          made.push(inBackticks(target));
        }
      });
      return await send();
    } finally {
      if (made.length > 0) await client.interruption.hold(() => client.run(`DROP TEMPORARY TABLE ${made.join(', ')}`));
    }
  }

  /** It has no constraints that could refuse a trigger's row. The outer join takes NOT NULL off its columns. */
  async #standIn(target: Target, withRows: boolean): Promise<string> {
    const name = inBackticks(target);
    const indexed = await this.#client.query(`SELECT DISTINCT s.column_name FROM information_schema.statistics s
      WHERE table_schema = ${text(target.schema)} AND table_name = ${text(target.name)}
        AND seq_in_index = 1 AND sub_part IS NULL AND index_type = 'BTREE'`);
    const visible = await this.#client.query(`SHOW COLUMNS FROM ${name} WHERE Extra NOT LIKE '%INVISIBLE%'`);
    const keys = visible
      .filter(([column]) => indexed.some(([other]) => other === column))
      .map(([column]) => `KEY (${quoteName(String(column))})`);
    return `CREATE TEMPORARY TABLE ${name} ${keys.length > 0 ? `(${keys.join(', ')})` : ''}
      AS SELECT t.* FROM (SELECT 1) one LEFT JOIN ${name} t ON TRUE ${withRows ? `WHERE EXISTS (SELECT 1 FROM ${name})` : 'LIMIT 0'}`;
  }
}

function refuseUndivertible(trigger: StoredTrigger): void {
  if (trigger.hasUnknownWrites)
    throw refusal(
      [trigger],
      "this account can't read the routines that it calls",
      'Connect as their definer or as an administrator, or leave out --no-triggers.',
    );
  // The server remembers what a view in a trigger stood for, so a temporary table can't take its place.
  const view = trigger.writes.find(({ isTable }) => !isTable);
  if (view)
    throw refusal([trigger], `it writes to ${view.table}, which is a view or hidden from this account`, DROP_THEM);
}

function refusal(triggers: readonly StoredTrigger[], reason: string, hint: string): PolyError {
  return new PolyError('refused', `The server can't switch off ${triggerNames(triggers, 'or')}, and ${reason}`, {
    hint,
  });
}
