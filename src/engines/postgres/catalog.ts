import { groupBy, present } from '../../model/collections.js';
import type { Catalog, Column, Index, Rule, Table } from '../../model/table.js';
import { byText } from '../../model/wording.js';
import type { Engine } from '../engine.js';
import { closerOf, is, quoteName, sourceOf, splitAt, tokenize } from '../sql-text.js';
import { COLUMNS, CONSTRAINTS, FOREIGN_TABLES, INDEXES, TABLES, TYPES, readObjects } from './catalog-queries.js';
import { keyList } from './definitions.js';
import { withOwnSearchPath } from './search-path.js';
import { type CatalogType, domainOf, valueTypeOf } from './types.js';

type TableRow = Omit<Table, 'columns' | 'rules'> & { oid: string };
type ColumnRow = Omit<Column, 'type' | 'baseType'> & { table: string; typeOid: string; modifier: number };

interface RuleRow {
  table: string;
  name: string;
  definition: string;
  columns?: string[];
  comment?: string;
}

interface ConstraintRow extends RuleRow {
  type: 'p' | 'u' | 'f' | 'c' | 'x' | 'n';
  target?: string;
  targetSql?: string;
  targetColumns?: string[];
  indexOptions?: string;
  isComposite?: boolean;
}

type IndexRow = RuleRow & { unique: boolean };

export function readCatalog(engine: Pick<Engine, 'query'>): Promise<Catalog> {
  return withOwnSearchPath(engine, () => readTables(engine));
}

async function readTables(engine: Pick<Engine, 'query'>): Promise<Catalog> {
  const byTable = async <T extends { table: string }>(select: string): Promise<Map<string, T[]>> =>
    groupBy(await readObjects<T>(engine, select), (row) => row.table);
  const types = new Map((await readObjects<CatalogType>(engine, TYPES)).map((type) => [type.oid, type]));
  const columns = await byTable<ColumnRow>(COLUMNS);
  const constraints = await byTable<ConstraintRow>(CONSTRAINTS);
  const indexes = await byTable<IndexRow>(INDEXES);

  const rows = await readObjects<TableRow>(engine, TABLES);
  const ids = new Set(rows.map(({ id }) => id));
  // A key may lead to a partition, or to a table of an extension.
  const ruleOf = (row: ConstraintRow): Rule =>
    constraintOf(ids.has(row.target ?? '') ? { ...row, targetSql: undefined } : row);
  const tables = rows.map(({ oid, ...table }) => ({
    ...table,
    columns: (columns.get(oid) ?? []).map(({ table: _table, typeOid, modifier, ...column }) => ({
      ...column,
      ...domainOf(types, typeOid, column.sqlType),
      type: valueTypeOf(types, typeOid, modifier),
    })),
    rules: [...(constraints.get(oid) ?? []).map(ruleOf), ...(indexes.get(oid) ?? []).map(indexOf)],
  }));
  const foreign = await readObjects<{ id: string }>(engine, FOREIGN_TABLES);
  return { tables: tables.sort(byText(({ id }) => id)), unsupported: foreign.map(({ id }) => `foreign table ${id}`) };
}

function constraintOf({ name, comment, definition, columns = [], ...row }: ConstraintRow): Rule {
  const tokens = tokenize(definition);
  // A column of either name would be in lower case or in quotes.
  const hasPeriod =
    row.type !== 'c' && row.type !== 'x' && tokens.some(({ text }) => text === 'PERIOD' || text === 'WITHOUT');
  const common = { name, comment, columns, hasPeriod: hasPeriod || undefined };
  const firstGroupAfter = (start: number): [open: number, close: number] => {
    const open = tokens.findIndex((token, at) => at >= start && is(token, '('));
    return [open, closerOf(tokens, open)];
  };
  const rest = (start: number): string | undefined => sourceOf(definition, tokens.slice(start)) || undefined;

  if (row.type === 'n') {
    // IS NOT NULL is false for a composite value with a NULL in it.
    const body = `${quoteName(present(columns[0]))} ${row.isComposite ? 'IS DISTINCT FROM NULL' : 'IS NOT NULL'}`;
    return { kind: 'check', ...common, columns: [], body, tail: rest(3), isNotNull: true };
  }
  if (row.type === 'c') {
    const [open, close] = firstGroupAfter(0);
    return {
      kind: 'check',
      ...common,
      body: sourceOf(definition, tokens.slice(open + 1, close)),
      tail: rest(close + 1),
    };
  }
  if (row.type === 'f') {
    const [, close] = firstGroupAfter(tokens.findIndex((token) => is(token, 'REFERENCES')));
    const target = { target: present(row.target), targetColumns: present(row.targetColumns), targetSql: row.targetSql };
    return { kind: 'foreign', ...common, ...target, body: keyList(columns, common), tail: rest(close + 1) };
  }
  const head = present(splitAt(tokens, 'DEFERRABLE')[0]);
  const options = row.indexOptions === undefined ? '' : ` WITH (${row.indexOptions})`;
  const body = sourceOf(definition, head.slice(row.type === 'p' ? 2 : 1)) + options;
  const kind = ({ p: 'primary', u: 'unique', x: 'exclusion' } as const)[row.type];
  return { kind, ...common, body, tail: rest(head.length) };
}

function indexOf({ name, comment, unique, definition, columns = [] }: IndexRow): Index {
  const tokens = tokenize(definition);
  const [body = [], where] = splitAt(tokens.slice(tokens.findIndex((token) => is(token, 'USING'))), 'WHERE');
  const predicate = where && sourceOf(definition, where);
  return { kind: 'index', name, comment, unique, columns, body: sourceOf(definition, body), where: predicate };
}
