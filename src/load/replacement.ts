import { equal, qualified } from '../engines/sql.js';
import { keyOf } from '../layouts/columns.js';
import { distinct } from '../model/collections.js';
import { type Table, foreignKeysOf, primaryKeyOf, sameNames, uniqueKeysOf } from '../model/table.js';
import { temporaryTwin } from './expected-rows.js';
import type { Loading } from './loading.js';
import { IS_CHANGED } from './stage.js';
import type { Statement } from './statements.js';

/** Whether deleting a table's rows and inserting them again has no other effect, apart from firing its triggers. */
function isReplaceable({ schema, engine }: Loading, table: Table): boolean {
  const inbound = schema.stored.tables.flatMap(foreignKeysOf).filter(({ target }) => target === table.id);
  const isHarmless = inbound.every(({ tail = '', targetColumns }) => {
    // Rows that should follow a changed value would stay with it, and so come to mean the row that has it next.
    const follows = /ON UPDATE (?!NO ACTION)/i.test(tail) && !sameNames(targetColumns, primaryKeyOf(table));
    const canWait = engine.bulk.suspendsKeys === true || engine.dialect.canDefer(tail);
    return canWait && !follows && !/ON DELETE (?!NO ACTION)/i.test(tail);
  });
  // The catalog does not have the actions of a key from or to a single partition.
  const hasUnknownKeys = schema.stored.tables.some(({ partitionTargets }) => partitionTargets?.includes(table.id));
  return (
    isHarmless && !hasUnknownKeys && !table.splits && primaryKeyOf(table).length > 0 && uniqueKeysOf(table).length > 0
  );
}

/** The tables whose changed rows may have to be taken out and put back. */
export function replaceableTables(loading: Loading, statements: readonly Statement[]): Table[] {
  const updated = statements.flatMap(({ table, kind, home }) => (kind === 'update' && home ? table : []));
  return distinct(updated).filter((table) => isReplaceable(loading, table));
}

/**
 * An UPDATE checks a unique constraint row by row, so two rows can't swap their values. These statements take the
 * changed rows out and put updated copies back. There are none where that would be no different, or not safe.
 */
export async function asReplacements(
  loading: Loading,
  statements: readonly Statement[],
): Promise<Statement[] | undefined> {
  const { engine, firesTriggers } = loading;
  const { dialect } = engine;
  const tables = replaceableTables(loading, statements).filter(({ hasTriggers }) => !(hasTriggers && firesTriggers));
  const result: Statement[] = [];
  for (const statement of statements) {
    const { stage, table, kind, home } = statement;
    if (kind !== 'update' || !home || !tables.includes(table)) {
      result.push(statement);
      continue;
    }
    const copy = temporaryTwin(table, 'replaced');
    const slots = stage.model.hierarchy.key.map(({ slot }) => slot);
    const joined = (source: Table): string =>
      `${dialect.rowsOf(source)} t JOIN ${stage.table.sql} s ON ${equal(keyOf(home, 't', dialect), qualified('s', slots))}`;
    const columns = table.columns.filter(({ generated }) => !generated).map(({ name }) => name);
    const values = columns.map((name) => `t.${dialect.name(name)}`).join(', ');
    await engine.run(
      `CREATE TEMPORARY TABLE ${copy.name} AS SELECT ${values} FROM ${joined(table)} WHERE ${IS_CHANGED}`,
    );
    await engine.bulk.indexForJoins?.(copy.name, home.key);
    await engine.run(statement.sqlForCopy(copy));
    const key = keyOf(home, 't', dialect).join(', ');
    const changed = (records: string): string =>
      `SELECT ${slots.join(', ')} FROM ${stage.table.sql} s WHERE ${IS_CHANGED} AND ${records}`;
    result.push({
      ...statement,
      kind: 'delete',
      sql: (records) => dialect.delete(table, `(${key}) IN (${changed(records)})`),
    });
    result.push({
      ...statement,
      sql: (records) => dialect.insert(table, columns, `SELECT ${values} FROM ${joined(copy)} WHERE ${records}`),
    });
  }
  return result.length > statements.length ? result : undefined;
}
