import { type Column, type Table, columnOf } from '../../model/table.js';
import type { NewTable } from '../rebuild.js';
import { describeRule } from '../rule-text.js';
import { checksForTriggers } from './check-triggers.js';

const isEncrypted = ({ options = '' }: Table): boolean => /\bENCRYPT(ED|ION)\W+Y/i.test(options);

/** What speaks against a new table, as far as its definition tells. */
export function refusalsOf({ table, sources }: NewTable): string[] {
  const exposed = isEncrypted(table) ? [] : sources.filter((source) => isEncrypted(source.table));
  const spatial = table.rules.filter(
    ({ tail, columns }) => tail === 'SPATIAL' && !columns.every((name) => columnOf(table, name)?.notNull),
  );
  const unenforced = checksForTriggers(table).filter(({ tail }) => tail !== undefined);
  return [
    ...exposed.map(
      (source) =>
        `${source.table.id} is encrypted, and its rows would move to ${table.id}, which would not be. Encrypt all the hierarchy's tables first.`,
    ),
    ...spatial.map(
      ({ name = '', columns }) =>
        `The spatial index ${name} allows no NULL, which ${table.id}.${columns.join()} would hold for the other types. Drop it first.`,
    ),
    ...unenforced.map(
      (check) =>
        `The ${describeRule(check, table)} is NOT ENFORCED, and would use a column that a foreign key can change. Drop it first.`,
    ),
  ];
}

/** Outside strict mode, an ENUM stores an invalid value as '', which is no member. */
export const isLeftOver = (value: string, { type }: Column): string | undefined =>
  type.kind === 'enum' && !type.values.includes('') ? `${value} = ''` : undefined;
