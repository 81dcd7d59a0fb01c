import type { Table } from '../../model/table.js';
import type { Engine } from '../engine.js';
import { type Rebuild, type Script, type Step, deferredKeysIn, stepsText } from '../rebuild.js';
import { block, dollarQuoted } from './definitions.js';
import { dialect, regclass } from './dialect.js';
import { LAYOUT_LOCK, LOCK_MODES, settingStatements } from './settings.js';

/** One line for each column, rule, trigger and policy of a table. Dropping it fails by itself on anything else. */
function outlineOf(table: Table): string {
  const oid = regclass(table);
  return `SELECT format('column %s %s %s', attname, format_type(atttypid, atttypmod), attnotnull) AS line
      FROM pg_attribute WHERE attrelid = ${oid} AND attnum > 0 AND NOT attisdropped
    UNION SELECT 'constraint ' || conname FROM pg_constraint WHERE conrelid = ${oid} AND contype NOT IN ('n', 't')
    UNION SELECT 'index ' || relname FROM pg_index JOIN pg_class ON oid = indexrelid WHERE indrelid = ${oid} AND indisvalid
    UNION SELECT 'trigger ' || tgname FROM pg_trigger WHERE tgrelid = ${oid} AND NOT tgisinternal
    UNION SELECT 'policy ' || polname FROM pg_policy WHERE polrelid = ${oid}
    UNION SELECT 'row security' FROM pg_class WHERE oid = ${oid} AND relrowsecurity
    UNION SELECT 'publication ' || pubname FROM pg_publication_tables WHERE format('%I.%I', schemaname, tablename)::regclass = ${oid}`;
}

export async function expectations(engine: Pick<Engine, 'query'>, { old }: Rebuild): Promise<Step[]> {
  const steps: Step[] = [];
  for (const { table } of old) {
    const lines = (await engine.query(outlineOf(table))).map(([line]) => `(${dialect.text(String(line))})`).sort();
    steps.push({
      kind: 'check',
      description: 'Check that the tables are the ones that this was planned for',
      condition: dialect.resultsDiffer(outlineOf(table), `SELECT * FROM (VALUES ${lines.join(', ')}) v(line)`, [
        'line',
      ]),
      failure: `${table.id} has other columns, constraints, indexes, triggers or policies than where this script was made.`,
    });
  }
  return steps;
}

export function script({ steps, locks, numbers, lockTimeoutSeconds }: Script): string {
  const statementOf = (step: Step): string => {
    if (step.kind === 'check')
      return block(
        `BEGIN\n  IF ${step.condition}\n  THEN RAISE EXCEPTION USING MESSAGE = ${dialect.text(step.failure)};\n  END IF;\nEND`,
      );
    if (deferredKeysIn(step.sql).length === 0) return step.sql;
    // A definition can't hold a query, so the statement is put together where it runs.
    const pieces = step.sql
      .split('\0')
      .map((piece, at) => (at % 2 === 1 ? (numbers.get(Number(piece))?.select ?? '') : dollarQuoted(piece)));
    return block(`BEGIN\n  EXECUTE ${pieces.join(' || ')};\nEND`);
  };
  const start = [
    'BEGIN',
    ...settingStatements(lockTimeoutSeconds),
    `SELECT pg_advisory_xact_lock(${LAYOUT_LOCK})`,
    `LOCK TABLE ${locks.map((table) => dialect.rowsOf(table)).join(', ')} IN ${LOCK_MODES.alter} MODE`,
  ];
  // With ON_ERROR_ROLLBACK on, psql would carry on past a check that failed.
  return `\\set ON_ERROR_STOP on\n\\set ON_ERROR_ROLLBACK off\n${start.join(';\n')};\n${stepsText(steps, statementOf)}\nCOMMIT;\n`;
}
