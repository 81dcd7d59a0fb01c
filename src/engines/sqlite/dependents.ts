import { distinct } from '../../model/collections.js';
import type { Table } from '../../model/table.js';
import type { Dependent } from '../rebuild.js';
import { is, quoteName } from '../sql-text.js';
import { type SchemaRow, folded, isDefaultsTrigger } from './catalog.js';
import { tokensOf } from './statements.js';

interface Relation {
  readonly id: string;
  readonly name: string;
  readonly columns: readonly string[];
}

/** SQLite records no dependencies, so a view or trigger is taken to need whatever its text names. */
export function dependentsOf(rows: readonly SchemaRow[], tables: readonly Table[]): Dependent[] {
  const relations = withViews(
    rows,
    tables.map(({ id, name, columns }) => ({ id, name, columns: columns.map((column) => column.name) })),
  );
  return rows.flatMap((row) => {
    const isVirtual = row.type === 'table' && /^CREATE\s+VIRTUAL/i.test(row.sql);
    if (row.type !== 'view' && row.type !== 'trigger' && !isVirtual) return [];
    const needs = needsOf(row, relations);
    if (needs.length === 0) return [];
    // The trigger that poly 0.1.0 left vanishes with its table, and is not made again.
    if (isDefaultsTrigger(row)) return [];
    // Only a table's own triggers vanish with it. The rest find the new table under the old name.
    const vanishes = row.type === 'trigger' && tables.some(({ name }) => folded(name) === folded(row.table));
    // A full-text index finds its rows by rowid, which a copy does not keep.
    const index = quoteName(row.name);
    const rebuilds =
      isVirtual && /USING\s+fts[45]/i.test(row.sql) && /\bcontent\s*=\s*['"]?\w/i.test(row.sql)
        ? [`INSERT INTO ${index} (${index}) VALUES ('rebuild')`]
        : [];
    const kind = isVirtual ? 'virtual table' : row.type;
    const name = row.type === 'trigger' ? `${row.name} on ${row.table}` : row.name;
    return {
      kind,
      name,
      needs,
      drop: vanishes ? [`DROP TRIGGER ${quoteName(row.name)}`] : [],
      text: row.sql,
      create: vanishes ? [row.sql] : rebuilds,
    };
  });
}

/** Adds the views that read these relations, however indirectly. Any name in a view's text may be one of its columns. */
function withViews(rows: readonly SchemaRow[], relations: readonly Relation[]): readonly Relation[] {
  const views = rows
    .filter(
      (row) =>
        row.type === 'view' && !relations.some(({ name }) => name === row.name) && needsOf(row, relations).length > 0,
    )
    .map(({ name, sql }) => ({
      id: name,
      name,
      columns: distinct(
        tokensOf(sql).flatMap(({ kind, value }) => (kind === 'string' || kind === 'symbol' ? [] : value)),
      ),
    }));
  return views.length === 0 ? relations : withViews(rows, [...relations, ...views]);
}

function needsOf({ sql, type, name: own }: SchemaRow, relations: readonly Relation[]): Dependent['needs'] {
  const tokens = tokensOf(sql);
  // A virtual table names its content table in a string.
  const names = new Set(
    tokens.flatMap(({ kind, value }) => (kind !== 'string' || type === 'table' ? folded(value) : [])),
  );
  const selectsAll = tokens.some(
    (token, at) => is(token, '*') && is(tokens[at - 1], 'SELECT', 'DISTINCT', 'ALL', ',', '.'),
  );
  const insertsAll = (table: string): boolean =>
    tokens.some(
      (token, at) =>
        is(token, 'INTO') && folded(tokens[at + 1]?.value ?? '') === folded(table) && !is(tokens[at + 2], '('),
    );
  return relations
    .filter(({ name }) => names.has(folded(name)) && !(type === 'view' && name === own))
    .map(({ id, name, columns }) => ({
      table: id,
      columns: selectsAll || insertsAll(name) ? 'exact' : columns.filter((column) => names.has(folded(column))),
    }));
}
