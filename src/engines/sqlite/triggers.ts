import type { Engine } from '../engine.js';
import { is, quoteName } from '../sql-text.js';
import { writesIn } from '../trigger-code.js';
import { EVENTS, type Trigger, type Triggers, firedBy } from '../triggers.js';
import { type SchemaRow, folded, isDefaultsTrigger, readSchemaRows } from './catalog.js';
import { tokensOf } from './statements.js';

type Statements = Pick<Engine, 'run' | 'query'>;

/** SQLite can't disable a trigger. But it drops one inside a transaction, where no other connection sees that. */
export function createTriggers(engine: Statements): Triggers {
  return {
    async read() {
      const rows = await readSchemaRows(engine);
      const listed = rows.filter(({ type }) => type === 'table' || type === 'view');
      const relations = new Map(listed.map((row) => [folded(row.name), row]));
      return rows
        .filter((row) => row.type === 'trigger' && !isDefaultsTrigger(row))
        .map((row) => triggerOf(row, relations));
    },

    async suspend(triggers, writes) {
      const fired = new Set(firedBy(triggers, writes).map(({ name }) => name));
      const all = (await readSchemaRows(engine)).filter(({ type }) => type === 'trigger');
      // Triggers fire in an order that follows from that of their creation, so the later ones are made again too.
      const first = all.findIndex(({ name }) => fired.has(name));
      const later = first < 0 ? [] : all.slice(first);
      const drop = async (rows: readonly SchemaRow[]): Promise<void> => {
        for (const { name } of rows) await engine.run(`DROP TRIGGER main.${quoteName(name)}`);
      };
      await drop(later.filter(({ name }) => fired.has(name)));
      return {
        async resume() {
          await drop(later.filter(({ name }) => !fired.has(name)));
          for (const { sql } of later) await engine.run(sql);
        },
      };
    },
  };
}

/** `relations` has the tables and views by their folded names. */
function triggerOf({ name, table, sql }: SchemaRow, relations: ReadonlyMap<string, SchemaRow>): Trigger {
  const tokens = tokensOf(sql);
  const event = tokens.findIndex((token) => is(token, 'INSERT', 'UPDATE', 'DELETE'));
  // SQLite takes a string for a table's name too.
  const body = tokens
    .slice(event + 1)
    .map((token) => (token.kind === 'string' ? { ...token, kind: 'name' as const } : token));
  return {
    kind: 'trigger',
    name,
    table: relations.get(folded(table))?.name ?? table,
    events: EVENTS.filter((other) => is(tokens[event], other.toUpperCase())),
    editsRow: body.some((token, at) => is(token, 'RAISE') && is(body[at + 2], 'IGNORE')),
    writes: writesIn(body).flatMap((write) => {
      const target = relations.get(folded(write.name));
      if (!target) return [];
      // A table's own ON CONFLICT REPLACE lets any write delete a row.
      const events = /\bCONFLICT\b/i.test(target.sql) ? EVENTS : [write.event];
      return events.map((each) => ({ table: target.name, event: each }));
    }),
    hasUnknownWrites: false,
  };
}
