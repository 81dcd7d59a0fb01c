import { present } from '../../model/collections.js';
import { fitName } from '../../model/names.js';
import { type Column, type Table, columnOf } from '../../model/table.js';
import type { NewTable, OldTable, Rebuild } from '../rebuild.js';
import { quoteName } from '../sql-text.js';
import { block, commentOn, forEachGrant, grantStatements } from './definitions.js';
import { dialect, regclass, sequenceOf } from './dialect.js';

type Name = Pick<Table, 'schema' | 'name'>;

/** An identity's sequence goes with its table, and the new table may need the name. */
function sequenceAside(aside: Table, column: Column): Name | undefined {
  if (column.counter?.kind !== 'identity') return sequenceOf(column);
  return { schema: column.counter.schema, name: `${aside.name}_${aside.columns.indexOf(column)}` };
}

/** Keeps an old table's sequences from being dropped with it before their positions are carried over. */
export function releaseSequences({ aside }: OldTable): string[] {
  return aside.columns.flatMap((column) => {
    const { counter } = column;
    if (counter?.kind === 'sequence' && counter.owned) return `ALTER SEQUENCE ${dialect.table(counter)} OWNED BY NONE`;
    if (counter?.kind !== 'identity') return [];
    return `ALTER SEQUENCE ${dialect.table(counter)} RENAME TO ${quoteName(present(sequenceAside(aside, column)).name)}`;
  });
}

/** The free-standing sequences of some tables, by name. */
function sequencesIn(tables: readonly Table[]): Set<string> {
  return new Set(
    tables.flatMap(({ columns }) =>
      columns.flatMap(({ counter }) => (counter?.kind === 'sequence' ? dialect.table(counter) : [])),
    ),
  );
}

/** Several tables can't share an identity, so they get a sequence that whoever may insert may use. */
export function createSequences(rebuild: Rebuild): string[] {
  const existing = sequencesIn(rebuild.old.map(({ table }) => table));
  return rebuild.new.flatMap(({ table, like }) =>
    table.columns.flatMap(({ counter }) => {
      if (counter?.kind !== 'sequence' || existing.has(dialect.table(counter))) return [];
      existing.add(dialect.table(counter));
      const [sequence, old] = [dialect.text(dialect.table(counter)), regclass(like.aside)];
      const owner = `(SELECT relowner::regrole FROM pg_class WHERE oid = ${old})`;
      return [
        block(`BEGIN
  IF to_regclass(${sequence}) IS NOT NULL THEN RETURN; END IF;
  CREATE SEQUENCE ${dialect.table(counter)} ${counter.options ?? ''};
  EXECUTE format('ALTER SEQUENCE %s OWNER TO %s', ${sequence}, ${owner});
END`),
        ...(counter.options === undefined
          ? []
          : [
              forEachGrant(
                old,
                `CASE WHEN item.privilege_type = 'INSERT' THEN format('GRANT USAGE ON SEQUENCE %s TO %s', ${sequence}, item.role) ELSE 'SELECT' END`,
              ),
            ]),
      ];
    }),
  );
}

/** Drops the sequences that stood in for an identity, once it is back. */
export function dropSequences(rebuild: Rebuild): string[] {
  const replaced = rebuild.new.flatMap(({ table, counters }) =>
    table.columns.flatMap(({ name, counter }) => (counter?.kind === 'identity' ? (counters.get(name) ?? []) : [])),
  );
  const used = sequencesIn(rebuild.new.map(({ table }) => table));
  const names = replaced.flatMap(({ old, column }) => {
    const counter = columnOf(old.table, column)?.counter;
    return counter?.kind === 'sequence' && counter.name.endsWith(SHARED_SUFFIX) ? dialect.table(counter) : [];
  });
  return [...new Set(names)].filter((name) => !used.has(name)).map((name) => `DROP SEQUENCE ${name}`);
}

const SHARED_SUFFIX = '_shared_seq';

/** The column with a counter that other tables can draw on too. */
export function withSharedCounter(column: Column): Column {
  const { counter } = column;
  if (counter?.kind === 'sequence') return { ...column, counter: { ...counter, owned: false } };
  if (counter?.kind !== 'identity') return column;
  const name = fitName(counter.name.replace(/_seq$/, ''), dialect.maxNameLength - SHARED_SUFFIX.length) + SHARED_SUFFIX;
  const shared = { kind: 'sequence', schema: counter.schema, name, owned: false, options: counter.options } as const;
  return { ...column, counter: shared, default: `nextval(${regclass(shared)})`, volatile: true };
}

/** Makes each of a new table's sequences go on from where the old ones stood. */
export function continueSequences({ table, counters }: NewTable): string[] {
  return table.columns.flatMap((column) => {
    const sequence = sequenceOf(column);
    if (!sequence) return [];
    const sources = (counters.get(column.name) ?? []).flatMap(({ old, column: name }) => {
      const source = sequenceAside(old.aside, present(columnOf(old.aside, name)));
      return source && dialect.table(source) !== dialect.table(sequence) ? dialect.table(source) : [];
    });
    return [...new Set(sources)].map(
      (source) => `SELECT setval(s.seqrelid, old.last_value, old.is_called)
FROM ${source} old, ${dialect.table(sequence)} new, pg_sequence s WHERE s.seqrelid = ${regclass(sequence)}
  AND (sign(s.seqincrement::numeric) * (old.last_value::numeric - new.last_value), old.is_called) > (0, new.is_called)`,
    );
  });
}

export function attachSequences(table: Table): string[] {
  return table.columns.flatMap(({ name, counter }) => {
    if (counter?.kind === 'identity') {
      const sequence = `SEQUENCE ${dialect.table(counter)}`;
      return [...grantStatements(sequence, counter.grants), ...commentOn(sequence, counter.comment)];
    }
    const isOwned = counter?.kind === 'sequence' && counter.owned;
    return isOwned
      ? `ALTER SEQUENCE ${dialect.table(counter)} OWNED BY ${dialect.table(table)}.${quoteName(name)}`
      : [];
  });
}
