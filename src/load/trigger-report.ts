import { countRows } from '../check/findings.js';
import { withSavepoint } from '../engines/connect.js';
import { EVENTS, type RowCounts, type Trigger, type WriteEvent, triggerNames } from '../engines/triggers.js';
import { distinct } from '../model/collections.js';
import { DatabaseError } from '../model/errors.js';
import type { Table } from '../model/table.js';
import { capitalized, counted } from '../model/wording.js';
import type { Loading } from './loading.js';
import type { Firing } from './trigger-reach.js';
import { type TriggerPlan, expectedRowsOf, isTriggeredView } from './trigger-plan.js';
import type { ExpectedRows } from './expected-rows.js';

const ADVICE = '--no-triggers loads just what the files hold.';

/** The rows that were compared, or the server, which counts a row each time that it is updated. */
type CountSource = 'all rows' | 'written rows' | 'server';

interface Watch {
  /** What triggers have done to a table since the watch began. */
  readonly counts: () => Promise<RowCounts>;
  readonly source: CountSource;
}

/**
 * Call this before the load writes. Gives the function that warns of every row that a trigger has written since.
 * A loaded table is compared with its expected rows. So is any other, unless the server counts the writes to it, or it
 * can only grow.
 */
export async function watchTriggers(loading: Loading, plan: TriggerPlan): Promise<() => Promise<void>> {
  const { engine, schema, warnings } = loading;
  const { firings, statements } = plan;
  const countWrites = async (): Promise<Map<string, RowCounts> | undefined> =>
    engine.triggers.countWrites?.(schema.stored);
  const before = await countWrites();
  const loaded = new Set(statements.map(({ table }) => table.id));
  const written = new Set(plan.writes.map(({ table }) => table));
  const isWritten = ({ id }: Table): boolean => written.has(id);
  const named = new Set(firings.flatMap(({ writes }) => writes.map(({ table }) => table)));
  const unknown = firings.map(({ trigger }) => trigger).filter(({ hasUnknownWrites }) => hasUnknownWrites);

  const watches = new Map<Table, Watch>();
  for (const table of schema.stored.tables) {
    const isWhole = named.has(table.id) || (isWritten(table) && unknown.length > 0);
    const isEdited = loaded.has(table.id) && editorsOf(firings, table).length > 0;
    // The server's counts include the load's own writes.
    const isCounted = before !== undefined && !isWritten(table);
    if (isCounted || !(isWhole || isEdited)) continue;
    const onlyGrows = !isWritten(table) && writersOf(firings, table.id, ['update', 'delete']).length === 0;
    const start = (): Promise<Watch> =>
      onlyGrows ? watchGrowth(loading, table) : watchRows(expectedRowsOf(loading, plan, table, { isWhole }));
    try {
      watches.set(table, await withSavepoint(engine, start));
    } catch (error) {
      // A trigger may have the right to write a table that the role can't read.
      if (loaded.has(table.id) || !(error instanceof DatabaseError)) throw error;
    }
  }

  return async () => {
    for (const [table, { counts, source }] of watches) warn(loading, firings, table, await counts(), source);
    const after = await countWrites();
    for (const table of schema.stored.tables.filter((each) => !isWritten(each))) {
      const since = (event: WriteEvent): number =>
        (after?.get(table.id)?.[event] ?? 0) - (before?.get(table.id)?.[event] ?? 0);
      warn(
        loading,
        firings,
        table,
        { insert: since('insert'), update: since('update'), delete: since('delete') },
        'server',
      );
    }
    if (before) return;
    for (const id of [...named].filter(
      (each) => ![...watches.keys()].some(({ id }) => id === each) && !isTriggeredView(loading, plan, each),
    )) {
      const writers = capitalized(triggerNames(writersOf(firings, id, EVENTS), 'or'));
      warnings.add(`${writers} may have written to ${id}, whose rows poly can't compare. ${ADVICE}`);
    }
    if (unknown.length > 0)
      warnings.add(
        `poly can't read all the code of ${triggerNames(unknown, 'and')}, which may have written to other tables. ${ADVICE}`,
      );
  };
}

/** A full-text index, say, is in no dump, so nothing brings it up to date when its triggers are off. */
export function warnOfSkippedWrites(loading: Loading, plan: TriggerPlan): void {
  const { schema, warnings } = loading;
  for (const id of distinct(plan.firings.flatMap(({ writes }) => writes.map(({ table }) => table)))) {
    if (schema.stored.tables.some((table) => table.id === id) || isTriggeredView(loading, plan, id)) continue;
    const writers = triggerNames(writersOf(plan.firings, id, EVENTS), 'and');
    warnings.add(
      `Without ${writers}, nothing was written to ${id}, which no fixture holds. If it is an index, rebuild it.`,
    );
  }
}

async function watchRows(expected: ExpectedRows): Promise<Watch> {
  await expected.copyStoredRows();
  return { counts: () => expected.differences(), source: expected.isWhole ? 'all rows' : 'written rows' };
}

/** An audit table is often too large to copy, and other clients must go on writing to it. */
async function watchGrowth({ engine }: Loading, table: Table): Promise<Watch> {
  const size = (): Promise<number> => countRows(engine, `SELECT 1 FROM ${engine.dialect.rowsOf(table)}`);
  const before = await size();
  return { counts: async () => ({ insert: (await size()) - before, update: 0, delete: 0 }), source: 'all rows' };
}

const editorsOf = (firings: readonly Firing[], { id }: Table): Trigger[] =>
  firings.map(({ trigger }) => trigger).filter(({ table, editsRow }) => table === id && editsRow);

const writersOf = (firings: readonly Firing[], id: string, events: readonly WriteEvent[]): Trigger[] =>
  firings
    .filter(({ writes }) => writes.some(({ table, event }) => table === id && events.includes(event)))
    .map(({ trigger }) => trigger);

function warn(
  { warnings }: Loading,
  firings: readonly Firing[],
  table: Table,
  counts: RowCounts,
  source: CountSource,
): void {
  const fired = firings.map(({ trigger }) => trigger);
  const unknown = fired.filter(({ hasUnknownWrites }) => hasUnknownWrites);
  for (const event of EVENTS.filter((each) => counts[each] > 0)) {
    // The likeliest triggers come first.
    const suspects = [
      [...writersOf(firings, table.id, [event]), ...(event === 'insert' ? [] : editorsOf(firings, table)), ...unknown],
      writersOf(firings, table.id, EVENTS),
      fired,
    ].find((candidates) => candidates.length > 0);
    const rows = counted(counts[event], 'row');
    const effect = {
      insert: `added ${rows} to`,
      update: source === 'server' ? `made ${counted(counts.update, 'update')} in` : `changed ${rows} of`,
      delete: source === 'written rows' ? `discarded or changed the key of ${rows} of` : `removed ${rows} from`,
    }[event];
    const lasting = table.lacksTransactions ? ', which has no transactions, so that not even a dry run undoes it' : '';
    warnings.add(`${capitalized(triggerNames(suspects ?? [], 'or'))} ${effect} ${table.id}${lasting}. ${ADVICE}`);
  }
}
