// Django's later migrations go by the models, and never look at the tables. These are the differences that they trip over.
import type { Discovery } from '../../discovery/discover.js';
import type { Ddl } from '../../engines/rebuild.js';
import { columnsUsedBy, describeRule, isUnique, whereOf } from '../../engines/rule-text.js';
import type { OrmDefault } from '../../migrate/migration.js';
import type { Plan } from '../../migrate/plan.js';
import { entryOf } from '../../model/collections.js';
import { findModel } from '../../model/labels.js';
import { isA } from '../../model/lineage.js';
import { type Rule, type Table, columnOf, sameNames } from '../../model/table.js';

/** What a project's model says of its table. */
export interface Declared {
  readonly label: string;
  /** The names of the constraints and indexes in its Meta. */
  readonly names: readonly string[];
  /** The columns of each constraint or index that Django names itself. */
  readonly unnamed: Readonly<Record<'unique' | 'index' | 'check', readonly (readonly string[])[]>>;
  readonly notNull: readonly string[];
}

/** `future` is the database after the plan, and `declared` is by table. */
export function driftNotes(
  plan: Plan,
  future: Discovery,
  declared: Readonly<Record<string, Declared>>,
  { dropsRulesWithColumn }: Pick<Ddl, 'dropsRulesWithColumn'>,
): string[] {
  const { homes } = findModel(future, plan.hierarchy).hierarchy.storage;
  // What poly added needs no declaring where it goes by itself with a column.
  const substitutes = (dropsRulesWithColumn ? [...homes.values()] : []).flatMap((home) => home.substitutes ?? []);
  return future.stored.tables.flatMap((table) => {
    const model = plan.after.some((after) => after.table === table.id) ? entryOf(declared, table.id) : undefined;
    if (!model) return [];
    const { label, names, notNull } = model;
    const undeclared = table.rules.filter(
      (rule) => !substitutes.includes(rule.name ?? '') && !isDeclared(rule, table, model),
    );
    const absent = names.filter((name) => !table.rules.some((rule) => rule.name === name));
    const nullable = notNull.filter((name) => columnOf(table, name)?.notNull === false);
    return [
      ...undeclared.map(
        (rule) =>
          `${label} does not declare the ${describeRule(rule, table)}, so a later migration may lose it, or fail to drop its columns. Declare it, under the same name if it goes in Meta.`,
      ),
      ...absent.map(
        (name) =>
          `${label} declares ${name}, which ${table.id} will not have. Use the name that \`poly models\` prints, or add it in a later migration.`,
      ),
      ...nullable.map((name) => `${table.id}.${name} will take NULL, so give its field in ${label} null=True.`),
    ];
  });
}

function isDeclared(rule: Rule, table: Table, { names, unnamed }: Declared): boolean {
  if (rule.kind === 'primary' || rule.kind === 'foreign' || names.includes(rule.name ?? '')) return true;
  if (whereOf(rule) !== undefined) return false;
  const candidates = unnamed[rule.kind === 'check' ? 'check' : isUnique(rule) ? 'unique' : 'index'];
  return candidates.some((columns) => sameNames(columns, columnsUsedBy(rule, table)));
}

/** A constant default is passed over in other types' rows, but one that differs for each object looks like data. */
export function computedDefaultWarnings(plan: Plan, future: Discovery, defaults: readonly OrmDefault[]): string[] {
  const isComputed = ({ id }: Table, name: string): boolean =>
    defaults.some(({ table, column, json }) => table === id && column === name && json === undefined);
  return [...findModel(future, plan.hierarchy).hierarchy.storage.homes].flatMap(([host, home]) =>
    [...home.columns]
      .filter(([field, column]) => !isA(host, field.owner) && isComputed(home.table, column))
      .map(
        ([{ owner, name }]) =>
          `Django will compute the default of ${owner.label}.${name} for objects of every type. A dump or the way back then stops at those values, unless it has --discard. Give the default to ${owner.label} alone, as \`poly models\` does with own_defaults.`,
      ),
  );
}
