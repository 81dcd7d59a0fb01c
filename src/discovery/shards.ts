import type { Engine } from '../engines/engine.js';
import { nameList } from '../engines/sql-text.js';
import { distinct } from '../model/collections.js';
import { type Catalog, type Table, columnOf } from '../model/table.js';

/**
 * PostgreSQL allows no primary key on a table that has partitions on other servers. Such a table is taken to be keyed
 * by its `id` and the columns that it is partitioned by, unless two of its rows have the same. Without those columns,
 * one shard's record could overwrite another's row, and an update could leave a row on a shard where no query looks.
 */
export async function withShardKeys(engine: Engine, catalog: Catalog): Promise<Catalog> {
  const tables: Table[] = [];
  for (const table of catalog.tables) {
    const columns = distinct(['id', ...(table.partitionedBy ?? [])]);
    const key = { kind: 'primary', columns, body: nameList(columns) } as const;
    const isKeyed = table.isSharded && !table.restricted && (await isUnique(engine, table, columns));
    tables.push(isKeyed ? { ...table, rules: [key, ...table.rules] } : table);
  }
  return { ...catalog, tables };
}

async function isUnique(engine: Engine, table: Table, columns: readonly string[]): Promise<boolean> {
  if (!columns.every((name) => columnOf(table, name)?.notNull)) return false;
  const { dialect } = engine;
  const key = columns.map((name) => dialect.name(name)).join(', ');
  return (
    (await engine.query(`SELECT 1 FROM ${dialect.rowsOf(table)} GROUP BY ${key} HAVING count(*) > 1 LIMIT 1`))
      .length === 0
  );
}
