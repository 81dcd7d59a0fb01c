import { countRows } from '../check/findings.js';
import { withSavepoint } from '../engines/connect.js';
import { breaksKey, isEnforced, isValidated } from '../engines/rule-text.js';
import { allOf, equal, qualifiedNames } from '../engines/sql.js';
import { readField } from '../layouts/columns.js';
import { distinct, groupBy, present } from '../model/collections.js';
import { dependencyOrder } from '../model/dependency-order.js';
import { DatabaseError } from '../model/errors.js';
import { tablesOf } from '../model/storage.js';
import { type ForeignKey, type Table, foreignKeysOf } from '../model/table.js';
import { counted } from '../model/wording.js';
import { differingRecords } from './changes.js';
import { reportClashes } from './clashes.js';
import { fillEmptyTables } from './filling.js';
import { insertGathered, isWorthGathering } from './gathering.js';
import { type Loading, hasRows, report } from './loading.js';
import { identityOf } from './matching.js';
import { MAX_PROBLEMS } from './problems.js';
import { checkTypesReadBack } from './read-back.js';
import { writeAndRebuild } from './rebuilding.js';
import { danglingKey, explainRefusal } from './refusals.js';
import { asReplacements, replaceableTables } from './replacement.js';
import { IS_CHANGED, IS_NEW, type Stage } from './stage.js';
import { type Group, type Statement, inOrder, statementsFor } from './statements.js';
import { type WriteHooks, writeAmongTriggers } from './triggers.js';

/** Writes the staged objects, each table after the ones that it refers to. Gives the tables. */
export async function writeObjects(loading: Loading, records: number): Promise<Table[]> {
  const emptyJoins = await emptyJoinTables(loading);
  const all: Statement[] = [];
  for (const stage of loading.stages.values()) {
    const updates =
      stage.hasMatches && (await hasRows(loading, `SELECT 1 FROM ${stage.table.sql} s WHERE ${IS_CHANGED}`));
    all.push(...statementsFor(loading, stage, { updates, emptyJoins }));
  }
  const statements = await withoutIdleInserts(loading, all);
  const byTable = groupBy(statements, ({ table }) => table.id);
  const targetsOf = (id: string): string[] => {
    const { table, stage } = present(byTable.get(id)?.[0]);
    const splits = stage.layout
      .partsOf(stage.model)
      .flatMap((home) => (home.table === table ? [...home.splits.values()] : []));
    const spread = splits.flatMap((split) => [
      ...tablesOf(split.target.hierarchy.storage),
      ...(split.mode === 'generic' && split.contentTypes ? [split.contentTypes] : []),
    ]);
    return [
      ...foreignKeysOf(table).map(({ target }) => target),
      ...(table.partitionTargets ?? []),
      ...spread.map((other) => other.id),
    ];
  };
  const groups = dependencyOrder([...byTable.keys()], targetsOf).map((ids) => ({
    statements: ids.flatMap((id) => present(byTable.get(id))),
    isCycle: ids.some((id) => targetsOf(id).some((target) => ids.includes(target))),
  }));
  const eachGroup = async (work: (group: Group) => Promise<void>): Promise<void> => {
    for (const [done, group] of groups.entries()) {
      loading.advance('Writing', done, groups.length);
      await work(group);
    }
  };
  const attempt = (): Promise<void> => eachGroup((group) => runGroup(loading, group, 'TRUE'));
  await writeAmongTriggers(loading, statements, {
    attempt,
    async write(hooks) {
      if (await writeAndRebuild(loading, statements, { records, write: attempt })) return;
      if (!(await fillEmptyTables(loading, groups)))
        await eachGroup((group) => writeGroup(loading, group, records, hooks));
    },
    async check() {
      for (const stage of loading.stages.values()) {
        await checkOtherKeys(loading, stage);
        await checkTypesReadBack(loading, stage);
        await warnOfFixedColumns(loading, stage);
      }
      loading.problems.throwAny();
    },
  });
  return distinct(all.map(({ table }) => table));
}

/** An insert of no rows would still fire a statement's triggers. */
async function withoutIdleInserts(loading: Loading, statements: readonly Statement[]): Promise<Statement[]> {
  const kept: Statement[] = [];
  for (const statement of statements) {
    const { stage, table, kind, home } = statement;
    const written = `SELECT 1 FROM ${stage.table.sql} s WHERE ${home ? IS_NEW : `${IS_NEW} OR ${IS_CHANGED}`}`;
    const mayBeIdle = kind === 'insert' && table.hasTriggers && stage.hasMatches;
    if (!mayBeIdle || (await hasRows(loading, written))) kept.push(statement);
  }
  return kept;
}

/** One that a trigger may fill does not count. */
async function emptyJoinTables(loading: Loading): Promise<Set<Table>> {
  const empty = new Set<Table>();
  if (loading.firesTriggers && loading.schema.catalog.tables.some(({ hasTriggers }) => hasTriggers)) return empty;
  const joins = [...loading.stages.values()].flatMap(({ lists }) => [...lists.keys()].flatMap((field) => field.joins));
  for (const table of distinct(joins.map((join) => join.table)))
    if (!(await hasRows(loading, `SELECT 1 FROM ${loading.engine.dialect.rowsOf(table)}`))) empty.add(table);
  return empty;
}

const isRejection = (error: unknown): error is DatabaseError =>
  error instanceof DatabaseError && error.rejection !== 'other';

function ignoreRejection(error: unknown): undefined {
  if (!isRejection(error)) throw error;
  return undefined;
}

async function runGroup({ engine }: Loading, { statements, isCycle }: Group, records: string): Promise<void> {
  const writes = inOrder(statements).map((statement) => statement.sql(records));
  const tables = distinct(statements.map(({ table }) => table));
  if (isCycle) await engine.runTogether(writes, tables);
  else for (const sql of writes) await engine.run(sql);
  // At the end of the load, a repeated value could no longer be traced to its record.
  for (const sql of engine.dialect.checkDeferredKeys(tables)) await engine.run(sql);
}

/** For the statements of one table. Gives false, with nothing changed, where the database refuses any row. */
async function writeGathered(loading: Loading, group: readonly Statement[]): Promise<boolean> {
  const inserts = group.filter(({ kind }) => kind === 'insert');
  const others = { statements: group.filter(({ kind }) => kind !== 'insert'), isCycle: false };
  const write = async (): Promise<true> => {
    await runGroup(loading, others, 'TRUE');
    await insertGathered(loading, inserts);
    return true;
  };
  return (await withSavepoint(loading.engine, write).catch(ignoreRejection)) ?? false;
}

async function writeGroup(loading: Loading, whole: Group, records: number, hooks: WriteHooks): Promise<void> {
  const { engine, problems } = loading;
  const { statements: group, isCycle } = whole;
  const attempt = async (condition: string, chosen = whole): Promise<DatabaseError | undefined> => {
    try {
      await withSavepoint(engine, () => runGroup(loading, chosen, condition));
      return undefined;
    } catch (error) {
      if (isRejection(error)) return error;
      throw error;
    }
  };
  if (!isCycle && isWorthGathering(loading, group) && (await writeGathered(loading, group))) return;
  const failure = await attempt('TRUE');
  if (!failure) return;
  const replacements =
    failure.rejection === 'value'
      ? await withSavepoint(engine, () => asReplacements(loading, group)).catch(ignoreRejection)
      : undefined;
  if (replacements && !(await attempt('TRUE', { statements: replacements, isCycle: true }))) return;

  const tables = distinct(group.map(({ table }) => table));
  // A trigger that gives all rows the same time, say, can make them clash. A few at a time, they can be corrected first.
  const correct = isCycle ? undefined : hooks.correctionOf?.(present(tables[0]));
  hooks.onRefusal?.(tables, failure);

  const others = (await reportClashes(loading, group)) ?? 'TRUE';
  // The database does not say which record it refused. Halving finds each in a few more statements.
  const stages = distinct(group.map(({ stage }) => stage));
  const search = async (first: number, last: number): Promise<void> => {
    const error = await attempt(`s.n BETWEEN ${first} AND ${last} AND ${others}`);
    if (!error) return correct?.();
    // Part of a cycle can't satisfy its foreign keys alone.
    if (isCycle && error.rejection === 'reference') return;
    if (first === last) {
      await reportRefusal(loading, group, first, error);
      // Each takes several statements to find, so they are not counted to the end.
      if (problems.count >= MAX_PROBLEMS) problems.throwAny({ isPartial: true });
      return;
    }
    const middle = Math.floor((first + last) / 2);
    await search(first, middle);
    await search(middle + 1, last);
  };
  for (const table of stages.flatMap((stage) => stage.tables)) await engine.bulk.index(table.name, ['n']);
  await search(1, records);
  problems.throwAny();
  if (!correct) throw failure;
}

async function reportRefusal(
  loading: Loading,
  group: readonly Statement[],
  n: number,
  error: DatabaseError,
): Promise<void> {
  // Two records that swap their values clash only when they are written one by one.
  if (await reportClashes(loading, group, `s.n = ${n}`)) {
    if (loading.firesTriggers && replaceableTables(loading, group).some(({ hasTriggers }) => hasTriggers))
      loading.problems.addHint('Rows of a table with triggers can swap unique values only with --no-triggers.');
    return;
  }
  for (const stage of distinct(group.map((statement) => statement.stage))) {
    const record = `SELECT file, line FROM ${stage.table.sql} WHERE n = ${n}`;
    if (!(await hasRows(loading, record))) continue;
    let explanation;
    for (const home of stage.layout.partsOf(stage.model))
      if (group.some(({ table }) => table === home.table))
        explanation ??= await explainRefusal(loading, { stage, n, home }, error);
    const problem = { model: stage.model.label, message: error.message, ...explanation };
    await report(loading, record, () => problem);
  }
}

/**
 * Looks at the keys that no reference was checked against: those of several columns, and those that are NOT VALID. A
 * deferred one would fail with no record to name.
 */
async function checkOtherKeys(loading: Loading, { layout, model, table: staged }: Stage): Promise<void> {
  const { dialect } = loading.engine;
  const identity = identityOf(loading, model.hierarchy);
  const columns = (alias: string, names: readonly string[]): string[] => qualifiedNames(alias, names, dialect);
  const isLeft = (key: ForeignKey): boolean => isEnforced(key) && (key.columns.length > 1 || !isValidated(key));
  for (const home of identity.length > 0 ? layout.partsOf(model) : []) {
    for (const key of foreignKeysOf(home.table).filter(isLeft)) {
      const target = loading.schema.catalog.tables.find(({ id }) => id === key.target);
      if (!target) continue;
      const same = equal(
        identity.map((field) => readField(home, field, 't', dialect)),
        identity.map(({ slot }) => `s.${slot}`),
      );
      const dangles = allOf([
        // A stored row may keep the values with which it breaks a key that is NOT VALID.
        isValidated(key) ? `(${IS_NEW} OR ${IS_CHANGED})` : IS_NEW,
        breaksKey(key, dialect.rowsOf(target), columns('t', key.columns)),
      ]);
      const select = `SELECT s.file, s.line, ${columns('t', key.columns).join(', ')} FROM ${staged.sql} s JOIN ${dialect.rowsOf(home.table)} t ON ${same} WHERE ${dangles}`;
      await report(loading, select, (cells) => ({ model: model.label, ...danglingKey(key, cells) }));
    }
  }
}

/** A column that is always generated keeps its value in an update. */
async function warnOfFixedColumns(loading: Loading, stage: Stage): Promise<void> {
  const { model } = stage;
  const fixed = [...stage.values.keys()].filter(
    ({ column: { counter } }) => counter?.kind === 'identity' && counter.always,
  );
  const differing = differingRecords(loading, stage, IS_CHANGED, fixed);
  const count = differing === undefined ? 0 : await countRows(loading.engine, differing);
  if (count === 0) return;
  loading.warnings.add(
    `${counted(count, 'object')} of ${model.label} ${count === 1 ? 'is' : 'are'} not stored as loaded, because of a GENERATED ALWAYS column.`,
  );
}
