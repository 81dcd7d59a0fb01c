import type { Engine } from '../engines/engine.js';
import type { Model } from '../model/model.js';
import { type Table, foreignKeysOf } from '../model/table.js';
import { type Building, open } from './building.js';
import { infer } from './draft.js';

/** A table in which a tool lists the migrations that it has run. */
interface History {
  readonly tool: string;
  readonly name: RegExp;
  /** Where an application could choose the same name: all of the table's columns. */
  readonly columns?: string;
  /** Where it could choose those too: a test for each row, with its cells in that order. */
  readonly fits?: (cells: readonly string[]) => boolean;
}

const HISTORIES: readonly History[] = [
  { tool: 'AdonisJS', name: /^adonis_schema(_versions)?$/ },
  { tool: 'Aerich', name: /^aerich$/ },
  { tool: 'Atlas', name: /^atlas_schema_revisions$/ },
  { tool: 'Cloudflare D1', name: /^d1_migrations$/ },
  { tool: 'CodeIgniter', name: /^migrations$/, columns: 'id version class group namespace time batch' },
  {
    tool: 'db-migrate',
    name: /^migrations$/,
    columns: 'id name run_on',
    fits: ([, name = '']) => /\/\d{14}-/.test(name),
  },
  { tool: 'DbUp', name: /^schemaversions$/i, columns: 'Id ScriptName Applied' },
  { tool: 'Diesel', name: /^__diesel_schema_migrations$/ },
  { tool: 'Drizzle', name: /^__drizzle_migrations$/ },
  { tool: 'Entity Framework', name: /^__MigrationHistory$/i },
  { tool: 'goose', name: /^goose_db_version$/ },
  { tool: 'Kysely', name: /^kysely_migration(_lock)?$/ },
  {
    tool: 'Laravel',
    name: /^migrations$/,
    columns: 'id migration batch',
    fits: ([, name = '']) => /^\d+_/.test(name),
  },
  { tool: 'Liquibase', name: /^liquibasechangelog(lock)?$/i },
  { tool: 'node-pg-migrate', name: /^pgmigrations$/ },
  { tool: 'Phinx', name: /^phinxlog$/ },
  { tool: 'Play', name: /^play_evolutions(_lock)?$/ },
  { tool: 'Refinery', name: /^refinery_schema_history$/ },
  { tool: 'SeaORM', name: /^seaql_migrations$/ },
  { tool: 'sql-migrate', name: /^gorp_migrations$/ },
  { tool: 'SQLx', name: /^_sqlx_migrations$/ },
  {
    tool: 'TypeORM',
    name: /migration/i,
    columns: 'id timestamp name',
    // TypeORM takes the number from the end of the class's name.
    fits: ([, timestamp = '', name = '']) => /^\d+$/.test(timestamp) && name.endsWith(timestamp),
  },
  { tool: 'Yii', name: /^migration$/, columns: 'version apply_time' },
  { tool: 'Yoyo', name: /^(_yoyo_(migration|log|version)|yoyo_lock)$/ },
];

/**
 * Marks the models whose tables are a tool's history, which describes one database and so stays out of dumps. Unlike
 * the tables in orm.ts they remain models, since fixtures and configs may already name them.
 */
export async function findMigrationHistory(building: Building): Promise<void> {
  const tableOf = (model: Model): Table | undefined => model.hierarchy.storage.homes.get(model)?.table;
  const keys = building.models.flatMap((model) => tableOf(model) ?? []).flatMap(foreignKeysOf);
  const targets = new Set(keys.map(({ target }) => target));
  for (const model of building.models) {
    const table = tableOf(model);
    if (!table || model.hierarchy.models.length > 1 || building.draftOf(model).declared.table !== undefined) continue;
    // No tool's history has anything to do with the application's tables.
    if (targets.has(table.id) || foreignKeysOf(table).length > 0) continue;
    for (const history of HISTORIES.filter(({ name }) => name.test(table.name))) {
      if (!(await isHistory(building.engine, table, history))) continue;
      open(model).historyOf = { tool: history.tool, isInferred: history.columns !== undefined };
      infer(building, building.draftOf(model), {
        evidence: 'history of migrations',
        claim: `it is ${history.tool}'s history of migrations`,
        reason: 'so dumps leave it out',
        setting: ['table', table.id],
      });
    }
  }
}

async function isHistory(engine: Engine, table: Table, { columns, fits }: History): Promise<boolean> {
  if (columns === undefined) return true;
  const { dialect } = engine;
  const names = columns.split(' ');
  const own = table.columns.map(({ name }) => name);
  if (own.toSorted().join() !== names.toSorted().join() || table.restricted) return false;
  if (!fits) return true;
  const cells = names.map((name) => `t.${dialect.name(name)}`);
  const rows = await engine.query(`SELECT ${cells.join(', ')} FROM ${dialect.rowsOf(table)} t LIMIT 1000`);
  return rows.length > 0 && rows.every((row) => fits(row.map(String)));
}
