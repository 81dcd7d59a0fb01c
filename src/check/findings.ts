import type { Dialect, Engine } from '../engines/engine.js';
import { allOf, anyOf } from '../engines/sql.js';
import { exactly, isNull, slotsOf } from '../layouts/columns.js';
import { inexactLinks } from '../layouts/faults.js';
import type { Fault, Layout } from '../layouts/layout.js';
import { openLayout } from '../layouts/open-layout.js';
import { brokenRules } from '../layouts/unenforced-rules.js';
import { PolyError, type Problem } from '../model/errors.js';
import type { Field, Hierarchy, Model } from '../model/model.js';
import { type KeyOwner, modelOf } from '../model/natural-key.js';
import { abridged, counted } from '../model/wording.js';

export const SAMPLES = 5;

/** Rows that fit no object, or objects that break a rule which the database does not enforce. */
export interface Finding {
  readonly kind: string;
  readonly model: string;
  readonly count: number;
  /** The keys of the first few. */
  readonly samples: readonly string[];
  readonly message: string;
  readonly remedy: string;
}

export async function findFaults(engine: Engine, faults: readonly Fault[]): Promise<Finding[]> {
  const findings: Finding[] = [];
  for (const { kind, model, description, remedy, select } of faults) {
    const count = await countRows(engine, select);
    if (count === 0) continue;
    const rows = await engine.query(`${select} ORDER BY 1 LIMIT ${SAMPLES}`);
    const samples = rows.map((row) =>
      abridged(row.map((cell) => (Buffer.isBuffer(cell) ? cell.toString('hex') : String(cell))).join('/')),
    );
    findings.push({
      kind,
      model: model.label,
      count,
      samples,
      message: `${counted(count, 'row')} ${description}`,
      remedy,
    });
  }
  return findings;
}

export async function countRows(engine: Engine, select: string): Promise<number> {
  return Number((await engine.query(`SELECT count(*) FROM (${select}) q`))[0]?.[0]);
}

/** How many rows a query for `id` has, and the first few ids for a message. */
export async function sampleIds(engine: Engine, select: string): Promise<{ count: number; samples: string }> {
  const rows = await engine.query(`SELECT id, count(*) OVER () FROM (${select}) i ORDER BY 1 LIMIT ${SAMPLES}`);
  const count = Number(rows[0]?.[1] ?? 0);
  return {
    count,
    samples: [...rows.map(([id]) => abridged(String(id))), ...(count > SAMPLES ? ['…'] : [])].join(', '),
  };
}

export function describeFinding({ message, count, samples, remedy }: Finding): string {
  return `${message} (${samples.join(', ')}${count > samples.length ? ', …' : ''}). ${remedy}`;
}

export const problemOf = (finding: Finding): Problem => ({ model: finding.model, message: describeFinding(finding) });

export async function refuseFaults(engine: Engine, faults: readonly Fault[], hint: string): Promise<void> {
  const findings = await findFaults(engine, faults);
  if (findings.length === 0) return;
  throw new PolyError('data', `The data has ${counted(findings.length, 'fault')}.`, {
    problems: findings.map(problemOf),
    hint,
  });
}

/** After a write: the objects that break a check or a unique constraint which their shared table could not refuse. */
export async function warningsOfBrokenRules(engine: Engine, hierarchies: readonly Hierarchy[]): Promise<string[]> {
  const faults = hierarchies.flatMap((hierarchy) =>
    brokenRules(openLayout(hierarchy, engine.dialect), { required: false }),
  );
  return (await findFaults(engine, faults)).map((finding) => `${finding.model} has ${describeFinding(finding)}`);
}

/** Everything in a hierarchy's tables, and in its join tables, that reading its objects would pass over. */
export function unreadableRows(layout: Layout, { discard = false }: { discard?: boolean } = {}): Fault[] {
  const faults = layout.faults().filter(({ kind }) => !discard || kind !== 'foreign-value');
  return [...faults, ...layout.hierarchy.models.flatMap((model) => linkFaults(layout, model))];
}

function linkFaults(layout: Layout, model: Model): Fault[] {
  const { dialect } = layout.types;
  return model.manyToMany.flatMap(({ joins, source }) =>
    joins.flatMap(({ table, owner, ownerColumn }) => {
      const [column, key] = [`j.${dialect.name(ownerColumn)}`, `o.${source.field.slot}`];
      const from = `(${layout.readFamily(owner, [source.field])}) o`;
      const strays = {
        kind: 'stray-link',
        model,
        description: `of ${table.id} whose ${ownerColumn} is no ${owner.label}`,
        remedy: 'Delete them.',
        select: `SELECT ${column} FROM ${dialect.rowsOf(table)} j LEFT JOIN ${from} ON ${key} = ${column} WHERE ${isNull(key, source.field.column)}`,
      };
      const owners = { from, key: [key], name: owner.label };
      return [strays, ...inexactLinks(model, { table, columns: [ownerColumn], owners }, dialect)];
    }),
  );
}

/** Where a natural key does not name exactly one object. */
export function naturalKeyFaults(owner: KeyOwner, key: readonly Field[], dialect: Dialect): Fault[] {
  const model = modelOf(owner);
  const { hierarchy } = model;
  const objects = (fields: readonly Field[]): string =>
    openLayout(hierarchy, dialect).readFamily(model, [...new Set(fields)]);
  const slots = slotsOf(key);
  const values = key.map(({ slot, column }) => exactly(slot, column, dialect));
  const names = `natural key (${key.map(({ name }) => name).join(', ')})`;
  const remedy = `Correct them, or give ${model.label} another \`naturalKey\` in the config (null for none).`;
  const hasNull = anyOf(key.map(({ slot, column }) => isNull(slot, column)));
  const identity = hierarchy.key.length > 0 ? hierarchy.key : key;
  return [
    {
      kind: 'repeated-natural-key',
      model,
      description: `whose ${names} another row has too`,
      remedy,
      select: `SELECT ${slots.join(', ')} FROM (
        SELECT ${slots.join(', ')}, count(*) OVER (PARTITION BY ${values.join(', ')}) AS copies FROM (${objects(key)}) o WHERE ${allOf(slots.map((slot) => `${slot} IS NOT NULL`))}
      ) c WHERE copies > 1`,
    },
    {
      kind: 'incomplete-natural-key',
      model,
      description: `with NULL in the ${names}`,
      remedy,
      select: `SELECT ${slotsOf(identity).join(', ')} FROM (${objects([...identity, ...key])}) o WHERE ${hasNull}`,
    },
  ];
}
