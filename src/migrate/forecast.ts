import type { Config } from '../discovery/config.js';
import { type Discovery, discover } from '../discovery/discover.js';
import { RECORD_TABLE, RECORD_VERSION } from '../discovery/layout-records.js';
import type { Engine } from '../engines/engine.js';
import { DEFAULTS_TRIGGER, type Dependent, type Rebuild } from '../engines/rebuild.js';
import { unionAll } from '../engines/sql.js';
import { dropSameReferences } from '../layouts/reference-evidence.js';
import { present } from '../model/collections.js';
import { appOf, bareName } from '../model/labels.js';
import { type Table, columnOf } from '../model/table.js';
import { byText } from '../model/wording.js';
import type { Procedure } from './plan.js';
import type { Entry } from './record.js';
import { VIEW_ALIAS } from './view.js';

/**
 * A database as a migration would leave it, worked out with no write and no DDL. Its catalog holds the very tables that
 * the steps are written from. Its queries run on the real database, with a subquery in place of each table that
 * would change. The hierarchy's own have no rows there.
 */
export interface Forecast {
  readonly engine: Engine;
  readonly schema: Discovery;
}

/** A table that queries must not find as it is, and the query that stands in for it. */
type StandIn = readonly [table: Pick<Table, 'schema' | 'name'>, select: string];

export async function forecast(now: Forecast, config: Config, { plan, result }: Procedure): Promise<Forecast> {
  if (!result) return now;
  const { engine, schema } = now;
  const { rebuild, entries } = result;
  const labels = schema.models
    .filter(({ hierarchy }) => hierarchy.root.label === plan.hierarchy)
    .map(({ label }) => label);
  const types = contentTypesWith(schema, labels);
  const created = engine.ddl.deployment.foresee(rebuild);
  const records = schema.records.table ?? { id: RECORD_TABLE, name: RECORD_TABLE, columns: [], rules: [] };
  const tables = [...tablesAfter(schema, rebuild, created), ...(schema.records.table ? [] : [records])];
  const record = present(
    entries.flatMap((entry) => (entry.record && 'current' in entry.record ? entry.record : []))[0],
  );
  const isHome = ({ id }: Table): boolean => record.current.homes.some(({ table }) => table === id);
  const before = (table: Table): Table | undefined => schema.stored.tables.find(({ id }) => id === table.id);
  const standIns: StandIn[] = [
    ...created.map((table): StandIn => [table, rowsAfter(engine, table, isHome(table) ? undefined : before(table))]),
    [records, recordsAfter(now, entries)],
    ...typesAfter(now, types),
  ];

  const gone = rebuild.old.map(({ table }) => table).filter(({ id }) => !tables.some((table) => table.id === id));
  // Whatever the old tables had is carried over, or the plan would have been refused. poly's own view is made anew.
  const dependentsOf = async (wanted: readonly Table[]): Promise<Dependent[]> => {
    const found = await engine.ddl.dependentsOf([...wanted.flatMap((table) => before(table) ?? []), ...gone]);
    return [
      ...ownView(engine, rebuild, record.view),
      ...found.filter(({ name }) => !rebuild.dependents.some((old) => old.name === name && isOwn(old))),
    ];
  };
  const future = readOnly(engine, {
    // The new tables are not there to be asked about, and are made from tables that had no obstacles.
    ddl: { ...engine.ddl, dependentsOf, obstaclesTo: undefined },
    readCatalog: () => Promise.resolve({ ...schema.stored, tables: tables.toSorted(byText(({ id }) => id)) }),
    query: (sql) => engine.query(withStandIns(engine, sql, standIns)),
  });
  const expected = await discover(future, config);
  dropSameReferences(expected, schema);
  return { engine: future, schema: expected };
}

const isOwn = ({ name, text = '' }: Dependent): boolean =>
  name.startsWith(DEFAULTS_TRIGGER) || text.includes(VIEW_ALIAS);

function ownView({ dialect }: Engine, { view }: Rebuild, id: string | undefined): Dependent[] {
  if (!view) return [];
  const drop = [`DROP VIEW IF EXISTS ${dialect.table(view.name)}`];
  return [{ kind: 'view', name: present(id), text: view.select, needs: [], drop, create: [] }];
}

function readOnly(engine: Engine, members: Pick<Engine, 'ddl' | 'readCatalog' | 'query'>): Engine {
  const { description, dialect, values, bulk, triggers } = engine;
  const refuse = (): Promise<never> => Promise.reject(new Error('A forecast can only be read.'));
  return {
    ...{ description, dialect, values, bulk, triggers, ...members },
    run: (sql) => (/^(RELEASE |ROLLBACK TO )?SAVEPOINT /.test(sql) ? engine.run(sql) : refuse()),
    ...{ runTogether: refuse, begin: refuse, lock: refuse },
    ...{ commit: refuse, rollback: refuse, close: refuse },
  };
}

function tablesAfter({ stored }: Discovery, rebuild: Rebuild, created: readonly Table[]): Table[] {
  const staying = stored.tables
    .filter(({ id }) => !rebuild.old.some(({ table }) => table.id === id))
    .map((table) => ({
      ...table,
      rules: table.rules.map((rule) => rebuild.inbound.find(({ before }) => before === rule)?.after ?? rule),
    }));
  return [
    ...staying,
    ...created.map((table) => ({
      ...table,
      splits: undefined,
      inherited: [...created, ...staying].some(({ inherits }) => inherits?.includes(table.id)),
    })),
  ];
}

/** The id of each content type, by label. Those that the migration would make get the next ones. */
function contentTypesWith(
  { contentTypes, contentTypeLabels }: Discovery,
  labels: readonly string[],
): Map<string, string> {
  const ids = new Map([...contentTypeLabels].map(([id, label]) => [label, id]));
  let last = Math.max(0, ...[...contentTypeLabels.keys()].map(Number));
  for (const label of contentTypes ? labels : [])
    if (label.includes('.') && !ids.has(label)) ids.set(label, String(++last));
  return ids;
}

function typesAfter({ engine: { dialect }, schema }: Forecast, ids: ReadonlyMap<string, string>): StandIn[] {
  const table = schema.contentTypes?.hierarchy.storage.homes.get(schema.contentTypes)?.table;
  const added = [...ids]
    .filter(([, id]) => !schema.contentTypeLabels.has(id))
    .map(([label, id]) => `SELECT ${id}, ${dialect.text(appOf(label) ?? '')}, ${dialect.text(bareName(label))}`);
  if (!table || added.length === 0) return [];
  return [[table, unionAll([`SELECT id, app_label, model FROM ${dialect.rowsOf(table)}`, ...added])]];
}

/** A table that only refers to the hierarchy keeps its rows, from which discovery may learn its own models. */
function rowsAfter({ dialect }: Engine, { columns }: Table, before: Table | undefined): string {
  const items = columns.map(({ name, sqlType }) => {
    const value = before && columnOf(before, name) ? dialect.name(name) : dialect.nullOf(sqlType);
    return `${value} AS ${dialect.name(name)}`;
  });
  return `SELECT ${items.join(', ')} ${before ? `FROM ${dialect.rowsOf(before)}` : 'LIMIT 0'}`;
}

function recordsAfter({ engine: { dialect }, schema: { records } }: Forecast, entries: readonly Entry[]): string {
  const all: Entry[] = [
    ...records.hierarchies.map((record): Entry => ({ kind: 'hierarchy', name: record.root, record })),
    ...records.splits.map((record): Entry => ({ kind: 'splits', name: record.table, record })),
    ...entries,
  ];
  const latest = new Map(all.map((entry) => [`${entry.kind} ${entry.name}`, entry]));
  return unionAll(
    [...latest.values()].flatMap(({ kind, name, record }) =>
      record
        ? `SELECT ${dialect.text(kind)} AS kind, ${dialect.text(name)} AS name, ${RECORD_VERSION} AS version, ${dialect.text(JSON.stringify(record))} AS record`
        : [],
    ),
  );
}

/** poly's queries name a table only after FROM or JOIN, and write their aliases in lower case. */
function withStandIns({ dialect }: Engine, sql: string, standIns: readonly StandIn[]): string {
  const selects = new Map(standIns.map(([table, select]) => [dialect.table(table), select]));
  const place = /\b(FROM|JOIN) (?:ONLY )?((?:"(?:[^"]|"")*"\.?)+)( [a-z]\w*)?/g;
  return sql.replace(place, (whole, word: string, table: string, alias: string | undefined) => {
    const select = selects.get(table);
    return select === undefined ? whole : `${word} (${select})${alias ?? ' forecast'}`;
  });
}
