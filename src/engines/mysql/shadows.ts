import { distinct, present } from '../../model/collections.js';
import {
  type Catalog,
  type CheckRule,
  type ForeignKey,
  type Rule,
  type Table,
  columnOf,
  foreignKeysOf,
} from '../../model/table.js';
import { type NewTable, type Rebuild, type Step, change, changes } from '../rebuild.js';
import { describeRule } from '../rule-text.js';
import { anyOf, greatestOf } from '../sql.js';
import {
  addKeys,
  alterTable,
  asStored,
  createTable,
  executed,
  foreignKeyDefinition,
  inTargetOrder,
  lateKeys,
} from './definitions.js';
import { checksForTriggers } from './check-triggers.js';
import { dropClause } from './constraints.js';
import { dialectOf, table as tableName, tableExists, text } from './dialect.js';
import type { Flavour } from './flavour.js';
import { danglingValues } from './foreign-keys.js';
import { guardsOn } from './guards.js';
import { restoringDefaults } from './hidden-values.js';
import { noteInJournal, startSteps } from './journal.js';
import { nameOf, verifyDefinitions } from './same-definitions.js';

type Name = Pick<Table, 'name'>;

/** Notes that these tables are the migration's own, to be dropped if it is abandoned. */
export function claim(description: string, tables: readonly Name[]): Step[] {
  return [
    {
      kind: 'check',
      description,
      condition: anyOf(tables.map(({ name }) => tableExists(name))),
      failure: `poly needs the names ${tables.map(({ name }) => name).join(', ')} for itself, and one is taken.`,
    },
    change(description, noteInJournal('undo', [`DROP TABLE IF EXISTS ${tables.map(tableName).join(', ')}`])),
  ];
}

export interface Shadow extends NewTable {
  /** The table as the rest of poly sees it, where `table` is as the server holds it. */
  readonly planned: Table;
  /** An empty table with the whole definition. */
  readonly trial: Name;
  /** The rules whose names an old table still holds, and the names that they have until those are free. */
  readonly standIns: ReadonlyMap<Rule, string>;
  /** Its foreign keys to tables that stay. They are added last, or MySQL would lock those tables for the swap. */
  readonly outward: readonly ForeignKey[];
  /** The checks that become triggers. */
  readonly triggered: readonly CheckRule[];
}

/** For one trial after another: of a table, a trigger or a view. */
export const TRIAL: Name = { name: 'poly_trial' };

/** Builds the new tables beside the old, and verifies what shared code can't: their foreign keys and definitions. */
export class Shadows {
  readonly rebuild: Rebuild;
  readonly tables: readonly Shadow[];
  readonly #flavour: Flavour;

  constructor(rebuild: Rebuild, flavour: Flavour, catalog: Catalog) {
    const staying = catalog.tables.filter(({ id }) => !rebuild.old.some(({ table }) => table.id === id));
    const taken = new Set(
      [...staying, ...rebuild.new.map(({ table }) => table)].flatMap(({ rules }) =>
        rules.flatMap(({ kind, name }) => (flavour.schemaWideNames.includes(kind) && name) || []),
      ),
    );
    const ordered = (key: ForeignKey): ForeignKey => {
      const target = rebuild.new.find(({ table }) => table.id === key.target)?.table;
      return target ? inTargetOrder(key, target, flavour) : key;
    };
    this.rebuild = { ...rebuild, inbound: rebuild.inbound.map((key) => ({ ...key, after: ordered(key.after) })) };
    this.#flavour = flavour;
    this.tables = rebuild.new.map((next) => {
      const rules = next.table.rules.map((rule) => (rule.kind === 'foreign' ? ordered(rule) : rule));
      const table = asStored({ ...next.table, rules }, flavour, taken);
      const held = table.rules.filter((rule) => this.isNameHeld(rule));
      return {
        ...next,
        table,
        planned: next.table,
        outward: foreignKeysOf(table).filter(({ target }) => !rebuild.new.some((other) => other.table.id === target)),
        trial: { name: `${next.shadow.name}_trial` },
        triggered: checksForTriggers(next.table),
        standIns: new Map(held.map((rule, at) => [rule, `${next.shadow.name}_rule_${at + 1}`])),
      };
    });
  }

  hasSchemaWideName({ kind, name }: Rule): boolean {
    return name !== undefined && this.#flavour.schemaWideNames.includes(kind);
  }

  /** Whether only the swap frees a rule's name. Any other is used from the start, so that the server objects in time. */
  isNameHeld(rule: Rule): boolean {
    const { old, inbound } = this.rebuild;
    const holders = [...old.flatMap(({ table }) => table.rules), ...inbound.map(({ before }) => before)];
    return this.hasSchemaWideName(rule) && holders.some(({ name }) => name?.toLowerCase() === rule.name?.toLowerCase());
  }

  /** A table of the new schema, under the name that it has before the swap. */
  targetOf({ target }: ForeignKey): Name {
    return this.tables.find(({ table }) => table.id === target)?.shadow ?? { name: target };
  }

  create(): Step[] {
    return [
      ...startSteps(this.rebuild.title),
      ...claim('Keep a journal', [...this.tables.flatMap(({ shadow, trial }) => [shadow, trial]), TRIAL]),
      ...this.tables.flatMap(({ table, shadow, trial, standIns }) => {
        const late = lateKeys(table);
        const unnamed = table.rules.map((rule) =>
          rule.kind === 'check' && this.hasSchemaWideName(rule) ? { ...rule, name: undefined } : rule,
        );
        const early = table.rules.filter((rule) => !late.includes(rule)).map((rule) => standIn(rule, standIns));
        return [
          // An index that the server refuses should not be found only after a long copy, with writers shut out.
          change(`Try the definition of ${table.id}`, createTable({ ...table, rules: unnamed }, trial)),
          change(`Create ${table.id} as ${shadow.name}`, createTable({ ...table, rules: early }, shadow)),
        ];
      }),
    ];
  }

  index(): Step[] {
    return [
      ...this.tables.flatMap(({ table, shadow }) =>
        changes(`Add the indexes of ${table.id}`, addKeys(shadow, lateKeys(table))),
      ),
      change(
        'Analyse the new tables',
        `ANALYZE TABLE ${this.tables.map(({ shadow }) => tableName(shadow)).join(', ')}`,
      ),
    ];
  }

  complete(): Step[] {
    return [
      ...this.tables.flatMap((shadow) => [
        ...this.#continueCounter(shadow),
        ...this.#foreignKeys(shadow),
        ...verifyChecks(shadow),
        ...this.#verifyDefinitions(shadow),
      ]),
      ...this.rebuild.inbound.map(({ table, after }) => this.#verifyKey(table, table, after)),
      change('Drop the trial tables', `DROP TABLE ${this.tables.map(({ trial }) => tableName(trial)).join(', ')}`),
    ];
  }

  guard(): Step[] {
    return changes(
      'Keep writers out of the new tables',
      this.tables.flatMap(({ shadow }) => guardsOn(shadow).map(({ create }) => create)),
    );
  }

  /** Filling a table sets its counter past the highest id in it, which would let the ids of deleted rows be used again. */
  #continueCounter({ table, shadow, counters }: Shadow): Step[] {
    const dialect = dialectOf(this.#flavour);
    const column = table.columns.find(({ counter }) => counter);
    const positions = (counters.get(column?.name ?? '') ?? []).flatMap(({ old, column: name }) => {
      const position = dialect.counterPosition(old.table, present(columnOf(old.table, name)));
      return position ? `SELECT ${position}` : [];
    });
    const statement = `concat(${text(`ALTER TABLE ${tableName(shadow)} AUTO_INCREMENT = `)}, ${greatestOf(positions)} + 1)`;
    return positions.length > 0 ? [change(`Continue the numbering of ${table.id}`, executed(statement))] : [];
  }

  /** They are added unchecked, which takes no copy of the table, and checked by a query. Outward ones are only tried. */
  #foreignKeys({ table, shadow, standIns, outward }: Shadow): Step[] {
    const keys = foreignKeysOf(table);
    const clauses = keys.map((key) => `ADD ${foreignKeyDefinition(standIn(key, standIns), this.targetOf(key))}`);
    return [
      ...changes(`Add the foreign keys of ${table.id}`, [
        ...alterTable(shadow, clauses),
        ...alterTable(
          shadow,
          outward.map((key) => dropClause(standIn(key, standIns))),
        ),
      ]),
      ...keys.map((key) => this.#verifyKey(table, shadow, key)),
    ];
  }

  #verifyKey({ id }: Table, owner: Name, key: ForeignKey): Step {
    return {
      kind: 'check',
      description: `Verify the foreign keys of ${id}`,
      condition: `EXISTS (${danglingValues(owner, key, tableName(this.targetOf(key)))})`,
      failure: `${id} has rows whose ${key.columns.join(', ')} leads to no row of ${key.target}. \`poly check\` lists them.`,
    };
  }

  #verifyDefinitions({ table, planned, shadow, trial, standIns, triggered, sources }: Shadow): Step[] {
    const storedName = (rule: Rule): string | undefined =>
      triggered.some((check) => check === rule)
        ? undefined
        : ([...standIns].find(([{ kind, name }]) => kind === rule.kind && name === rule.name)?.[1] ?? nameOf(rule));
    const old = distinct([...sources, ...this.rebuild.old].map((source) => source.table));
    return [
      ...changes(`Restore the defaults of ${table.id}`, restoringDefaults(table, shadow)),
      ...verifyDefinitions({ table: planned, shadow, trial, nameOf: storedName }, old, this.#flavour),
    ];
  }
}

function verifyChecks({ table, shadow, triggered }: Shadow): Step[] {
  return triggered.map((check) => ({
    kind: 'check',
    description: `Verify the checks of ${table.id}`,
    condition: `EXISTS (SELECT 1 FROM ${tableName(shadow)} WHERE (${check.body}) IS FALSE)`,
    failure: `Some rows would fail the ${describeRule(check, table)}.`,
  }));
}

const standIn = <R extends Rule>(rule: R, names: Shadow['standIns']): R => ({
  ...rule,
  name: names.get(rule) ?? rule.name,
});
