import { PolyError } from '../../model/errors.js';
import { type Table, primaryKeyOf } from '../../model/table.js';
import type { Dialect } from '../engine.js';
import type { Client } from './client.js';
import { table } from './dialect.js';

export const holdDefinition = (held: Table): string => `SELECT 1 FROM ${table(held)} LIMIT 0`;

/** A condition that another connection of the same account can test. */
export const isWaitingForLock = ({ driver }: Client): string =>
  `EXISTS (SELECT 1 FROM information_schema.processlist WHERE id = ${driver.threadId} AND state LIKE 'Waiting for % metadata lock')`;

const byKey = (held: Table): string => `${table(held)}${primaryKeyOf(held).length > 0 ? ' FORCE INDEX (PRIMARY)' : ''}`;

/** LOCK TABLES would end the transaction. This locks each row and each gap between rows, and leaves readers alone. */
export const holdRows = (held: Table): string => `SELECT count(*) FROM ${byKey(held)} FOR UPDATE`;

/** A caller's transaction can't be given a new snapshot. poly would compare records with old rows, and write over new ones. */
export async function refuseOldSnapshot(client: Client, dialect: Dialect, held: Table): Promise<void> {
  const hash = dialect.fingerprint(held.columns.map((column) => dialect.printable(dialect.name(column.name), column)));
  const digest = `SELECT count(*), sum(CAST(conv(left(${hash}, 15), 16, 10) AS unsigned)) FROM ${byKey(held)}`;
  const [current, seen] = [await client.query(`${digest} FOR UPDATE`), await client.query(digest)];
  if (current.join() === seen.join()) return;
  throw new PolyError('refused', `Another connection has changed ${held.id} since your transaction first read.`, {
    hint: 'Run it in a new transaction.',
  });
}

export function refuseWithoutTransactions(tables: readonly Table[]): void {
  const lacking = tables.filter(({ lacksTransactions }) => lacksTransactions);
  if (lacking.length === 0) return;
  throw new PolyError(
    'refused',
    `${lacking.map(({ id }) => id).join(', ')} ${lacking.length === 1 ? 'has' : 'have'} no transactions, so a failure could not be undone.`,
    {
      hint: `Convert ${lacking.length === 1 ? 'it' : 'each'} first: ALTER TABLE ${lacking[0]?.id ?? ''} ENGINE=InnoDB.`,
    },
  );
}
