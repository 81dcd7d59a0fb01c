import { present } from '../../model/collections.js';
import type { Rule, Table } from '../../model/table.js';
import { is, quoteName, splitAt, tokenize } from '../sql-text.js';
import type { Client } from './client.js';
import { alterTable } from './definitions.js';
import { isAbout, text } from './dialect.js';

/** A condition for a table's having a check or a foreign key of this name. */
export const hasConstraint = ({ name }: Pick<Table, 'name'>, constraint: string | undefined): string =>
  `EXISTS (SELECT 1 FROM information_schema.table_constraints WHERE ${isAbout(name)} AND constraint_name = ${text(constraint ?? '')} AND constraint_type <> 'UNIQUE')`;

export const dropClause = ({ kind, name }: Pick<Rule, 'kind' | 'name'>): string =>
  `DROP ${kind === 'foreign' ? 'FOREIGN KEY' : 'CONSTRAINT'} ${quoteName(present(name))}`;

/** A journal from an earlier version may drop a check that is only a pair of triggers. Any other statement stays as it is. */
export async function withoutMissingConstraints(client: Client, sql: string): Promise<string[]> {
  if (!/^ALTER TABLE .*DROP CONSTRAINT/s.test(sql)) return [sql];
  const [, , name, ...rest] = tokenize(sql);
  const [table, clauses] = [{ name: present(name).value }, splitAt(rest, ',')];
  if (!clauses.every(([first]) => is(first, 'DROP'))) return [sql];
  const kept: string[] = [];
  for (const clause of clauses)
    if (await client.holds(hasConstraint(table, clause.at(-1)?.value)))
      kept.push(clause.map((token) => token.text).join(' '));
  return alterTable(table, kept);
}
