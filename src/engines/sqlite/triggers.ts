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
      const relations = rows.filter(({ type }) => type === 'table' || type === 'view');
      const names = new Map(relations.map(({ name }) => [folded(name), name]));
      return rows
        .filter((row) => row.type === 'trigger' && !isDefaultsTrigger(row))
        .map((row) => triggerOf(row, names));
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

/** `names` gives each table's and view's own spelling of its name. */
function triggerOf({ name, table, sql }: SchemaRow, names: ReadonlyMap<string, string>): Trigger {
  const tokens = tokensOf(sql);
  const event = tokens.findIndex((token) => is(token, 'INSERT', 'UPDATE', 'DELETE'));
  // SQLite takes a string for a table's name too.
  const body = tokens
    .slice(event + 1)
    .map((token) => (token.kind === 'string' ? { ...token, kind: 'name' as const } : token));
  return {
    kind: 'trigger',
    name,
    table: names.get(folded(table)) ?? table,
    events: EVENTS.filter((other) => is(tokens[event], other.toUpperCase())),
    editsRow: body.some((token, at) => is(token, 'RAISE') && is(body[at + 2], 'IGNORE')),
    writes: writesIn(body).flatMap((write) => {
      const target = names.get(folded(write.name));
      return target === undefined ? [] : { table: target, event: write.event };
    }),
    hasUnknownWrites: false,
  };
}
