import { breaksKey, isEnforced } from '../engines/rule-text.js';
import { columnFor } from '../layouts/columns.js';
import type { DatabaseError, Problem } from '../model/errors.js';
import { isA } from '../model/lineage.js';
import type { Field } from '../model/model.js';
import type { Home } from '../model/storage.js';
import { type ForeignKey, foreignKeysOf } from '../model/table.js';
import type { Row } from '../engines/engine.js';
import type { Loading } from './loading.js';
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
  for (const key of error.rejection === 'reference' ? foreignKeysOf(refused.home.table).filter(isEnforced) : []) {
    const fields = fieldsIn(refused, key.columns);
    const explanation = fields && (await findDangling(loading, refused, key, fields));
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
