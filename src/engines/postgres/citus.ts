import { type Table, columnOf, primaryKeyOf, uniqueKeysOf } from '../../model/table.js';
import { quoteName } from '../sql-text.js';

/**
 * Citus plans a join only between tables that are sharded alike, on the columns that they are sharded by, and few of
 * poly's are such. So rows are brought to the coordinator, where its temporary tables are, and are joined there.
 */

/** Citus runs a subquery with an OFFSET first and by itself. */
export const onCoordinator = (table: string): string => `(SELECT * FROM ${table} OFFSET 0)`;

/**
 * A subquery whose result is sent to the workers. Without a volatile call, Citus takes a temporary table for one that
 * each copy of a reference table could read, and fails.
 */
const sentToWorkers = (columns: string, from: string, where = 'TRUE'): string =>
  `(SELECT ${columns} FROM ${from} WHERE (${where}) AND random() < 2 OFFSET 0)`;

/** A table with its alias, for the FROM of an UPDATE of a distributed one. */
export const forWorkers = (from: string): string => sentToWorkers('*', from) + from.slice(from.lastIndexOf(' '));

/** A condition on the `rows` of a distributed table `t`, as a list of the keys that meet it. */
export function decidedOnCoordinator(table: Table, rows: string, where: string): string {
  const key = [primaryKeyOf(table), ...uniqueKeysOf(table)].find(
    (names) => names.length > 0 && names.every((name) => columnOf(table, name)?.notNull),
  );
  const columns = key?.map((name) => `t.${quoteName(name)}`).join(', ');
  return columns === undefined ? where : `(${columns}) IN ${sentToWorkers(columns, `${rows} t`, where)}`;
}

/** Each worker gives out its own range of a sequence's numbers, which the top 16 of their 64 bits tell apart. */
export const isCoordinatorsNumber = (value: string): string => `${value} <= ${2 ** 48}`;

export const CITUS_SETTINGS = {
  // After a statement has run on several connections to a worker, the transaction can't write to a reference table.
  'citus.multi_shard_modify_mode': 'sequential',
  'citus.max_intermediate_result_size': '-1',
};

/** A migration has only local tables. One that was distributed leaves a sequence which Citus would refuse to alter. */
export const CITUS_MIGRATION_SETTINGS = { 'citus.enable_ddl_propagation': 'off' };
