import { breaksKey, isEnforced } from '../engines/rule-text.js';
import { allOf, anyOf, equal, unionAll } from '../engines/sql.js';
import { columnFor } from '../layouts/columns.js';
import { present } from '../model/collections.js';
import type { DatabaseError, Problem } from '../model/errors.js';
import { isA } from '../model/lineage.js';
import type { Field } from '../model/model.js';
import type { Home } from '../model/storage.js';
import { type ForeignKey, type Rule, foreignKeysOf } from '../model/table.js';
import type { Row } from '../engines/engine.js';
import type { Loading } from './loading.js';
import { collision, printedIn, spellKey } from './look-alikes.js';
import type { Stage } from './stage.js';

type Explanation = Pick<Problem, 'field' | 'value' | 'message'>;

/** A record that the database has refused, and one of the tables that it goes to. */
interface Refused {
  readonly stage: Stage;
  readonly n: number;
  readonly home: Home;
}

export function danglingKey({ columns, target, targetColumns, hasPeriod }: ForeignKey, cells: Row): Explanation {
  const key = `(${targetColumns.join(', ')}) = (${cells.join(', ')})`;
  return {
    field: columns.join(', '),
    message: hasPeriod ? `the rows of ${target} do not cover ${key}` : `no row of ${target} has ${key}`,
  };
}

/** Says more than the database does about a record, where its own words would leave out the values at fault. */
export async function explainRefusal(
  loading: Loading,
  refused: Refused,
  error: DatabaseError,
): Promise<Explanation | undefined> {
  const { table } = refused.home;
  const isUnique = (rule: Rule): boolean =>
    rule.kind === 'primary' ||
    rule.kind === 'unique' ||
    // The condition of a partial index may not hold for this record.
    (rule.kind === 'index' && rule.unique && (rule.where === undefined || error.message.includes(rule.name)));
  for (const rule of error.rejection === 'reference'
    ? foreignKeysOf(table).filter(isEnforced)
    : table.rules.filter(isUnique)) {
    const fields = fieldsIn(refused, rule.columns);
    const explanation =
      fields &&
      (rule.kind === 'foreign'
        ? await findDangling(loading, refused, rule, fields)
        : await findLookAlike(loading, refused, rule, fields));
    if (explanation) return explanation;
  }
  return undefined;
}

/** Undefined unless the record has a plain field for each column. */
function fieldsIn({ stage: { model }, home }: Refused, columns: readonly string[]): Field[] | undefined {
  const own = [...model.hierarchy.key, ...home.columns.keys()].filter(
    (field) => isA(model, field.owner) && !home.splits.has(field),
  );
  const fields = columns.flatMap((name) => own.find((field) => columnFor(home, field)?.name === name) ?? []);
  return fields.length > 0 && fields.length === columns.length ? fields : undefined;
}

async function findDangling(
  { engine, schema }: Loading,
  { stage, n }: Refused,
  key: ForeignKey,
  fields: readonly Field[],
): Promise<Explanation | undefined> {
  const { dialect } = engine;
  const target = schema.catalog.tables.find(({ id }) => id === key.target);
  if (!target) return undefined;
  const values = fields.map(({ slot }) => `s.${slot}`);
  const [row] = await engine.query(
    `SELECT ${values.join(', ')} FROM ${stage.table.sql} s WHERE s.n = ${n} AND ${breaksKey(key, dialect.rowsOf(target), values)}`,
  );
  return row && danglingKey(key, row);
}

/** The records before this one are written by now, so the table has the other value whoever gave it. */
async function findLookAlike(
  loading: Loading,
  { stage, n, home }: Refused,
  rule: Rule,
  fields: readonly Field[],
): Promise<Explanation | undefined> {
  const { engine, stages, problems } = loading;
  const { dialect } = engine;
  const values = fields.map((field) => stage.valueOf(field));
  const stored = rule.columns.map((name) => `t.${dialect.name(name)}`);
  const staged = fields.map(({ slot }) => `s.${slot}`);
  const differences = values.flatMap(({ shape: { column } }, at) =>
    column.collation === undefined
      ? []
      : `${dialect.exact(present(stored[at]))} <> ${dialect.exact(present(staged[at]))}`,
  );
  if (differences.length === 0) return undefined;
  const where = rule.kind === 'index' ? rule.where : undefined;
  const isOwnRow = equal(
    home.key.map((name) => `t.${dialect.name(name)}`),
    stage.model.hierarchy.key.map(({ slot }) => `s.${slot}`),
  );
  const pair = `${stage.table.sql} s JOIN (SELECT * FROM ${dialect.rowsOf(home.table)} WHERE ${where ?? 'TRUE'}) t ON ${equal(stored, staged)}`;
  const cells = [...printedIn('s', values), ...values.map((value, at) => value.printed(present(stored[at])))];
  const [row] = await engine.query(
    `SELECT ${cells.join(', ')} FROM ${pair} WHERE s.n = ${n} AND ${anyOf(differences)} AND NOT (s.state IS NOT NULL AND ${isOwnRow}) LIMIT 1`,
  );
  if (!row) return undefined;

  const others = row.slice(values.length);
  const isOther = allOf(
    values.map(
      ({ shape }, at) => `${dialect.exact(shape.slot)} = ${dialect.exact(dialect.literal(others[at] ?? null))}`,
    ),
  );
  const records = [...stages.values()].flatMap(({ table, values: own }) =>
    fields.every((field) => own.has(field)) ? `SELECT file, line FROM ${table.sql} WHERE ${isOther}` : [],
  );
  const [[file, line] = []] = await engine.query(`${unionAll(records)} ORDER BY 1, 2 LIMIT 1`);
  const whose =
    line === undefined ? 'a stored row' : `the record at ${problems.files[Number(file)] ?? ''}:${Number(line)}`;
  const value = spellKey(values, row);
  return {
    field: fields.map(({ name }) => name).join(', '),
    value,
    message: `${collision(value, spellKey(values, others), `which ${whose} has`)}, and it must be unique`,
  };
}
