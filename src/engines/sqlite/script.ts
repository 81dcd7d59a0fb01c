import { present } from '../../model/collections.js';
import { foreignKeyOn } from '../../model/table.js';
import { joinedText } from '../deployment.js';
import type { Engine } from '../engine.js';
import { withLineEndsKept } from '../line-ends.js';
import { type Rebuild, type Script, type Step, stepsText } from '../rebuild.js';
import { closerOf, is, quoteName, tokenize } from '../sql-text.js';
import { dialect } from './dialect.js';

const CONTENT_TYPES = 'django_content_type';

/** The statements of a table and of all that names it or its views, apart from other tables, whose foreign keys stand for them. */
export function outlineOf(table: string): string {
  const name = dialect.text(table);
  return `WITH RECURSIVE above(name) AS (
      SELECT ${name} UNION SELECT v.name FROM above, sqlite_master v WHERE v.type = 'view' AND instr(lower(v.sql), lower(above.name)) > 0)
    SELECT sql AS line FROM sqlite_master WHERE sql IS NOT NULL AND (tbl_name = ${name} COLLATE NOCASE
      OR ((type IN ('view', 'trigger') OR sql LIKE 'CREATE VIRTUAL %') AND EXISTS (SELECT 1 FROM above WHERE instr(lower(sql), lower(above.name)) > 0)))
    UNION ALL SELECT t.name || '.' || k."from" FROM sqlite_master t, pragma_foreign_key_list(t.name) k
      WHERE t.type = 'table' AND k."table" = ${name} COLLATE NOCASE`;
}

/** SQL for a definition's text as it is in any database, each of which has its own content type ids. */
function withTypeIdsLookedUp(line: string, typeColumns: readonly string[], lookups: Lookups): string {
  const tokens = tokenize(line);
  const ids = tokens.flatMap((token, at) =>
    token.kind === 'name' && typeColumns.includes(token.value) && is(tokens[at + 1], 'IN')
      ? tokens.slice(at + 2, closerOf(tokens, at + 2)).filter(({ text }) => lookups.has(text))
      : [],
  );
  const pieces = ids.flatMap(({ start, text }, at) => [
    dialect.text(line.slice(ids[at - 1]?.end, start)),
    present(lookups.get(text)),
  ]);
  return joinedText([...pieces, dialect.text(line.slice(ids.at(-1)?.end))], dialect);
}

/** For each content type's id here, the query that gives it anywhere. */
type Lookups = ReadonlyMap<string, string>;

async function typeIdLookups(
  engine: Pick<Engine, 'query'>,
  { old }: Rebuild,
  typeColumns: readonly string[],
): Promise<Lookups> {
  const targets = old.flatMap(({ table }) =>
    typeColumns.flatMap((column) => foreignKeyOn(table, column)?.target ?? []),
  );
  if (!targets.includes(CONTENT_TYPES)) return new Map();
  const rows = await engine.query(`SELECT id, quote(app_label), quote(model) FROM ${CONTENT_TYPES}`);
  return new Map(
    rows.map(([id, app, model]) => [
      String(id),
      `(SELECT id FROM ${CONTENT_TYPES} WHERE app_label = ${String(app)} AND model = ${String(model)})`,
    ]),
  );
}

export async function expectations(
  engine: Pick<Engine, 'query'>,
  rebuild: Rebuild,
  typeColumns: readonly string[] = [],
): Promise<Step[]> {
  const lookups = await typeIdLookups(engine, rebuild, typeColumns);
  const steps: Step[] = [];
  for (const { table } of rebuild.old) {
    const outline = outlineOf(table.name);
    const lines = (await engine.query(outline))
      .map(([line]) => `(${withTypeIdsLookedUp(String(line), typeColumns, lookups)})`)
      .sort();
    steps.push({
      kind: 'check',
      description: 'Check that the tables are the ones that this was planned for',
      condition: dialect.resultsDiffer(outline, `SELECT column1 AS line FROM (VALUES ${lines.join(', ')})`, ['line']),
      failure: `${table.id} has other columns, rules or dependents than where this script was made.`,
    });
  }
  return steps;
}

export function script({ steps, lockTimeoutSeconds }: Script): string {
  // A script has no statement that just fails, so a check breaks a constraint that is named after its message.
  const statementOf = (step: Step): string =>
    step.kind === 'change'
      ? step.sql
      : `CREATE TEMPORARY TABLE poly_check (failed, CONSTRAINT ${quoteName(step.failure)} CHECK (NOT failed));\n` +
        `INSERT OR ROLLBACK INTO poly_check SELECT ${step.condition};\nDROP TABLE temp.poly_check`;
  const start = [
    '.bail on',
    `.timeout ${Math.round(lockTimeoutSeconds * 1000)}`,
    'PRAGMA foreign_keys = OFF;',
    'BEGIN EXCLUSIVE;',
  ];
  return withLineEndsKept(steps, (all) => `${start.join('\n')}\n${stepsText(all, statementOf)}\nCOMMIT;\n`);
}
