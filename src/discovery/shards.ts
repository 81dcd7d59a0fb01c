import type { Engine } from '../engines/engine.js';
import { nameList } from '../engines/sql-text.js';
import { type Catalog, type Table, columnOf } from '../model/table.js';

/**
 * PostgreSQL allows no primary key on a table that has partitions on other servers. Such a table is taken to be keyed
 * by its `id`, unless two of its rows have the same.
 */
export async function withShardKeys(engine: Engine, catalog: Catalog): Promise<Catalog> {
  const tables: Table[] = [];
  for (const table of catalog.tables) {
    const mayBeKey = table.isSharded && !table.restricted && columnOf(table, 'id')?.notNull;
    const repeats = `SELECT 1 FROM ${engine.dialect.rowsOf(table)} GROUP BY id HAVING count(*) > 1 LIMIT 1`;
    const key = { kind: 'primary', columns: ['id'], body: nameList(['id']) } as const;
    tables.push(
      mayBeKey && (await engine.query(repeats)).length === 0 ? { ...table, rules: [key, ...table.rules] } : table,
    );
  }
  return { ...catalog, tables };
}
