import { withSavepoint } from '../engines/connect.js';
import { EVENTS, type Suspension, type Trigger, firedBy, triggerNames } from '../engines/triggers.js';
import { DatabaseError, PolyError } from '../model/errors.js';
import type { Table } from '../model/table.js';
import { capitalized } from '../model/wording.js';
import type { ExpectedRows } from './expected-rows.js';
import type { Loading } from './loading.js';
import { replaceableTables } from './replacement.js';
import type { Statement } from './statements.js';
import { type TriggerPlan, expectedRowsOf, planTriggers } from './trigger-plan.js';
import { warnOfSkippedWrites, watchTriggers } from './trigger-report.js';

// Runs a load's writes among the database's triggers. Either they fire, and what they did is reported, or they are
// suspended, and the tables get exactly the load's rows.

export interface Writer {
  /** Makes the writes, and traces a refusal to its records. */
  write(hooks: WriteHooks): Promise<void>;
  /** Makes the same writes, and only tells whether the database takes them. */
  attempt(): Promise<void>;
  /** Checks the rows once they are final. */
  check(): Promise<void>;
}

export interface WriteHooks {
  /** Hears that the database has refused the statements for these tables, before that is traced to records. */
  readonly onRefusal?: (tables: readonly Table[], error: DatabaseError) => void;
  /** Gives the function that undoes what suspended triggers have changed in a table's rows so far, if they can change any. */
  readonly correctionOf?: (table: Table) => (() => Promise<void>) | undefined;
}

interface Refusal {
  readonly error: DatabaseError;
  /** Absent where the failure is not that of one group of statements, as with a deferred check. */
  readonly tables?: readonly Table[];
}

export async function writeAmongTriggers(
  loading: Loading,
  statements: readonly Statement[],
  writer: Writer,
): Promise<void> {
  const plan = await planTriggers(loading, statements);
  if (plan && !loading.firesTriggers) return writeWithoutTriggers(loading, plan, writer);
  if (plan && plan.firings.length > 0) return writeWithTriggers(loading, plan, writer);
  await writer.write({});
  await writer.check();
}

/** A deferred trigger fires here, and PostgreSQL enables none while checks are pending. */
async function checkDeferred({ engine }: Loading): Promise<void> {
  for (const sql of engine.dialect.checkDeferred) await engine.run(sql);
}

function withHint(error: PolyError, hint: string): PolyError {
  const { code, message, problems } = error;
  return new PolyError(code, message, { problems, hint: [hint, error.hint ?? []].flat().join(' '), cause: error });
}

async function writeWithTriggers(loading: Loading, plan: TriggerPlan, writer: Writer): Promise<void> {
  const report = await watchTriggers(loading, plan);
  let refused: readonly Table[] | undefined;
  // Tracing a refusal to its records remakes the staging tables, which a rollback on MySQL would then empty.
  const onRefusal: WriteHooks['onRefusal'] = (tables, error) => {
    refused = tables;
    throw error;
  };
  try {
    await withSavepoint(loading.engine, async () => {
      await writer.write({ onRefusal });
      await writer.check();
      await checkDeferred(loading);
    });
  } catch (error) {
    // An error with a hint of its own, such as a lock timeout, is not about the rows.
    if (!(error instanceof DatabaseError) || error.hint !== undefined) throw error;
    const hint = await blameTriggers(loading, plan, writer, { error, tables: refused });
    const traced = refused && (await writer.write({}).catch((reason: unknown) => reason));
    const failure = traced ?? error;
    const isAboutRows = failure instanceof PolyError && ['database', 'fixture'].includes(failure.code);
    throw isAboutRows && hint !== undefined ? withHint(failure, hint) : (failure as Error);
  }
  await report();
}

/** Finds out whether triggers caused a failure by writing again without them, and rolling that back. */
async function blameTriggers(
  loading: Loading,
  plan: TriggerPlan,
  writer: Writer,
  refusal: Refusal,
): Promise<string | undefined> {
  const isRefused = (id: string): boolean => refusal.tables?.some((table) => table.id === id) ?? true;
  const reached = plan.cascades.map(({ table }) => table);
  const suspects = plan.firings
    .filter(
      ({ trigger, writes }) =>
        trigger.hasUnknownWrites ||
        reached.includes(trigger.table) ||
        [trigger, ...writes].some(({ table }) => isRefused(table)),
    )
    .map(({ trigger }) => trigger);
  if (suspects.length === 0) return undefined;
  const names = capitalized(triggerNames(suspects, 'or'));
  const guess = `${names} may have caused this. If so, try --no-triggers.`;
  // After any other kind of error, the transaction may be gone.
  if (refusal.error.rejection === 'other') return guess;
  const { engine, schema } = loading;
  let wereOff = false;
  await engine.run('SAVEPOINT poly_untriggered');
  try {
    const suspension = await engine.triggers.suspend(plan.triggers, plan.writes, schema.stored);
    wereOff = suspension.reinsert === undefined || !suspects.some(({ editsRow }) => editsRow);
    await withSavepoint(engine, async () => {
      await writer.attempt();
      await checkDeferred(loading);
    }).finally(() => suspension.resume());
    return `${names} caused this. Load with --no-triggers.`;
  } catch (error) {
    if (!(error instanceof PolyError) || error.code === 'aborted') throw error;
    return wereOff && error.message === refusal.error.message ? undefined : guess;
  } finally {
    await engine.run('ROLLBACK TO SAVEPOINT poly_untriggered');
  }
}

async function writeWithoutTriggers(loading: Loading, plan: TriggerPlan, writer: Writer): Promise<void> {
  const { engine, schema } = loading;
  const replacing = replaceableTables(loading, plan.statements).flatMap(({ id }) =>
    EVENTS.map((event) => ({ table: id, event })),
  );
  const writes = [...plan.writes, ...replacing];
  const suspension = await engine.triggers.suspend(plan.triggers, writes, schema.stored);
  const { reinsert } = suspension;
  const editors = reinsert ? firedBy(plan.triggers, writes).filter(({ editsRow }) => editsRow) : [];
  const editorsOf = ({ id }: Table): Trigger[] => editors.filter(({ table }) => table === id);
  const edited = schema.stored.tables
    .filter(
      (table) => editorsOf(table).length > 0 && plan.statements.some((statement) => statement.table.id === table.id),
    )
    .map((table) => expectedRowsOf(loading, plan, table, { isWhole: false }));
  for (const expected of edited) await expected.copyStoredRows();

  let suspects: Trigger[] = [];
  try {
    await writer.write({
      onRefusal: (tables) => (suspects = tables.flatMap(editorsOf)),
      correctionOf({ id }) {
        const expected = edited.find(({ table, hasKey }) => table.id === id && hasKey);
        return expected && (() => tryTo(loading, () => expected.update()));
      },
    });
  } catch (error) {
    if (suspects.length === 0 || !(error instanceof PolyError) || error.code !== 'fixture') throw error;
    throw withHint(error, `The server can't switch off ${triggerNames(suspects, 'or')}, which may have caused this.`);
  }
  for (const expected of edited) if (reinsert) await putBack(loading, plan, expected, reinsert);
  await writer.check();
  await checkDeferred(loading);
  await suspension.resume();
  warnOfSkippedWrites(loading, plan);
}

/** Does nothing where the database or a trigger refuses the work. */
async function tryTo({ engine }: Loading, work: () => Promise<void>): Promise<void> {
  await withSavepoint(engine, work).catch((error: unknown) => {
    const isRefusal =
      error instanceof DatabaseError ? error.rejection !== 'other' : (error as PolyError).code === 'refused';
    if (!isRefusal) throw error;
  });
}

/** An update undoes the changes of a trigger that fires on inserts, and an insert those of one that fires on updates. */
async function putBack(
  loading: Loading,
  plan: TriggerPlan,
  expected: ExpectedRows,
  reinsert: NonNullable<Suspension['reinsert']>,
): Promise<void> {
  const { table } = expected;
  const isExact = async (): Promise<boolean> =>
    Object.values(await expected.differences()).every((count) => count === 0);
  if (await isExact()) return;
  if (expected.hasKey) {
    await tryTo(loading, () => expected.update());
    if (await isExact()) return;
    await tryTo(loading, async () => reinsert(table, await expected.replacements()));
    if (await isExact()) return;
  }
  const editors = plan.triggers.filter((trigger) => trigger.table === table.id && trigger.editsRow);
  const columns = await expected.differingColumns();
  const changed = columns.length > 0 ? `${columns.join(', ')} in` : expected.hasKey ? 'the keys in' : 'the rows of';
  throw new PolyError(
    'refused',
    `The server can't switch off ${triggerNames(editors, 'or')}, which changes ${changed} ${table.id} in a way that poly can't undo.`,
    { hint: 'Drop the trigger for the load and create it again afterwards, or leave out --no-triggers.' },
  );
}
