import type { Config } from '../discovery/config.js';
import type { Discovery } from '../discovery/discover.js';
import { RECORD_TABLE } from '../discovery/layout-records.js';
import type { Program } from '../engines/deployment.js';
import type { Engine } from '../engines/engine.js';
import { type Step, changes } from '../engines/rebuild.js';
import { distinct, present } from '../model/collections.js';
import { PolyError } from '../model/errors.js';
import { findModel } from '../model/labels.js';
import { digestOf } from '../model/names.js';
import type { Table } from '../model/table.js';
import { type Forecast, forecast } from './forecast.js';
import type { Goal } from './migration.js';
import { type Procedure, planMigration } from './plan.js';

/** A migration and its way back, each of which runs on any database that has the tables it starts from. */
export interface RoundTrip {
  readonly up: Program;
  readonly down: Program;
  /** The database as `up` will leave it. */
  readonly future: Discovery;
  readonly warnings: readonly string[];
}

const SEAL_VERSION = 1;

interface Leg extends Forecast {
  readonly procedures: readonly Procedure[];
}

/**
 * Only the server knows how it will print the new tables, so the way back can't spell out what it expects. The way
 * there notes a digest of each in `poly_layouts`, and the way back stops unless that still holds.
 */
class Seals {
  readonly #now: Forecast;
  readonly #migration: string;
  readonly #tables = new Map<string, Table>();

  constructor(now: Forecast, procedures: readonly Procedure[]) {
    this.#now = now;
    this.#migration = JSON.stringify(procedures.flatMap(({ steps }) => steps));
  }

  check(table: Table): Step {
    const { digest, records, isEntry } = this.#sqlFor(table);
    const { dialect } = this.#now.engine;
    this.#tables.set(table.id, table);
    return {
      kind: 'check',
      description: 'Check that the tables are the ones that this migration made',
      condition: `NOT EXISTS (SELECT 1 FROM ${records} WHERE ${isEntry} AND ${dialect.exact('record')} = ${dialect.exact(digest)})`,
      failure: `${table.id} is not as this migration left it. Undo what has changed since, or go back with poly migrate-layout.`,
    };
  }

  /** Notes each table that there is a check for. */
  steps(): Step[] {
    const statements = [...this.#tables.values()].flatMap((table) => {
      const { digest, records, isEntry, name } = this.#sqlFor(table);
      return [
        `DELETE FROM ${records} WHERE ${isEntry}`,
        `INSERT INTO ${records} (kind, name, version, record) SELECT 'seal', ${name}, ${SEAL_VERSION}, ${digest}`,
      ];
    });
    return changes('Note what the way back must find', statements);
  }

  #sqlFor(table: Table): Record<'digest' | 'records' | 'name' | 'isEntry', string> {
    const { engine, schema } = this.#now;
    const name = engine.dialect.text(digestOf(`${this.#migration} ${table.id}`, 32));
    return {
      digest: engine.ddl.deployment.digestOf(table),
      records: engine.dialect.table(schema.records.table ?? { name: RECORD_TABLE }),
      name,
      isEntry: `kind = 'seal' AND name = ${name}`,
    };
  }
}

/** `procedures` are portable, change something, and have no table in common. */
export async function planRoundTrip(there: Leg, config: Config, lockTimeoutSeconds: number): Promise<RoundTrip> {
  let future: Forecast = there;
  for (const procedure of there.procedures) future = await forecast(future, config, procedure);
  const { ddl } = future.engine;
  const seals = new Seals(there, there.procedures);
  const expect: typeof ddl.expect = async (rebuild, typeColumns) => [
    ...rebuild.old.map(({ table }) => seals.check(table)),
    ...(await ddl.expect({ ...rebuild, old: [] }, typeColumns)),
  ];
  const engine = { ...future.engine, ddl: { ...ddl, expect } };
  const procedures: Procedure[] = [];
  for (const procedure of there.procedures) procedures.push(await planWayBack(engine, future.schema, there, procedure));
  return {
    up: programOf(there, seals.steps(), lockTimeoutSeconds),
    down: programOf({ ...future, procedures }, [], lockTimeoutSeconds),
    future: future.schema,
    warnings: procedures.flatMap((procedure) => differences(there.schema, procedure)),
  };
}

async function planWayBack(
  engine: Engine,
  future: Discovery,
  { schema }: Forecast,
  { plan }: Procedure,
): Promise<Procedure> {
  const { models } = findModel(schema, plan.hierarchy).hierarchy;
  const modes = schema.catalog.tables
    .flatMap(({ splits = [] }) => splits)
    .flatMap(({ target, mode }) => (models.some(({ label }) => label === target) ? mode : []));
  const goal: Goal = {
    to: plan.from,
    references: modes.length > 0 && !modes.includes('split') ? 'generic' : 'split',
    view: schema.records.hierarchies.some(({ root, view }) => root === plan.hierarchy && view !== undefined),
    portable: true,
    foreseen: plan.objects,
  };
  try {
    const procedure = await planMigration(engine, future, findModel(future, plan.hierarchy).hierarchy, goal);
    if (procedure.result) return procedure;
    throw new PolyError('refused', `Its tables are only partly ${plan.from} now, and poly can't make those again.`);
  } catch (error) {
    if (!(error instanceof PolyError) || error.code !== 'refused') throw error;
    throw new PolyError('refused', `${plan.hierarchy} would have no way back. ${error.message}`, {
      problems: error.problems,
      hint: 'A script from --emit sql needs none.',
    });
  }
}

function programOf({ engine, schema, procedures }: Leg, closing: readonly Step[], lockTimeoutSeconds: number): Program {
  return engine.ddl.deployment.program({
    title: procedures.map(({ result }) => present(result).rebuild.title).join(', '),
    catalog: schema.stored,
    steps: procedures.flatMap(({ steps }) => steps),
    locks: distinct(procedures.flatMap(({ locks }) => locks)),
    uses: procedures.flatMap(({ uses }) => uses),
    closing,
    lockTimeoutSeconds,
  });
}

/** Tables that mix two layouts come back as one or the other. */
function differences({ stored }: Discovery, { plan }: Procedure): string[] {
  const others = plan.after.filter(({ table, columns }) => {
    const now = stored.tables.find(({ id }) => id === table)?.columns.map(({ name }) => name);
    return JSON.stringify(now) !== JSON.stringify(columns);
  });
  const names = others.map(({ table }) => table).join(', ');
  return others.length > 0 ? [`The way back keeps every object, but does not leave ${names} as now.`] : [];
}
