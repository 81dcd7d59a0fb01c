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
import { quoteName } from '../sql-text.js';
import { addKeys, alterTable, asStored, createTable, executed, foreignKeyDefinition, lateKeys } from './definitions.js';
import { checksForTriggers } from './check-triggers.js';
import { dialectOf, table as tableName, tableExists, text } from './dialect.js';
import type { Flavour } from './flavour.js';
import { danglingValues } from './foreign-keys.js';
import { guardsOn } from './guards.js';
import { noteInJournal, startSteps } from './journal.js';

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
  /** The rules whose names are unique in the database, and the names that they have until the old ones are free. */
  readonly standIns: ReadonlyMap<Rule, string>;
  /** The checks that become triggers. */
  readonly triggered: readonly CheckRule[];
}

const TRIAL: Name = { name: 'poly_trial' };

/**
 * Builds the new tables beside the old. All that the swap will define is tried out here first, so that what the server
 * refuses is found while the migration can still be abandoned.
 */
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
    this.rebuild = rebuild;
    this.#flavour = flavour;
    this.tables = rebuild.new.map((next) => {
      const table = asStored(next.table, flavour, taken);
      const shared = table.rules.filter((rule) => this.hasSchemaWideName(rule));
      return {
        ...next,
        table,
        triggered: checksForTriggers(next.table),
        standIns: new Map(shared.map((rule, at) => [rule, `${next.shadow.name}_rule_${at + 1}`])),
      };
    });
  }

  hasSchemaWideName({ kind, name }: Rule): boolean {
    return name !== undefined && this.#flavour.schemaWideNames.includes(kind);
  }

  /** A table of the new schema, under the name that it has before the swap. */
  targetOf({ target }: ForeignKey): Name {
    return this.tables.find(({ table }) => table.id === target)?.shadow ?? { name: target };
  }

  create(): Step[] {
    return [
      ...startSteps(this.rebuild.title),
      ...claim('Keep a journal', [...this.tables.map(({ shadow }) => shadow), TRIAL]),
      ...this.tables.flatMap(({ table, shadow, standIns }) => {
        const late = lateKeys(table);
        const rules = table.rules.map((rule) => (rule.kind === 'check' ? standIn(rule, standIns) : rule));
        // An index that the server refuses should not be found only after a long copy, with writers shut out.
        const trial = [createTable({ ...table, rules }, TRIAL), `DROP TABLE ${tableName(TRIAL)}`];
        return [
          ...changes(`Try the definition of ${table.id}`, late.length > 0 ? trial : []),
          change(
            `Create ${table.id} as ${shadow.name}`,
            createTable({ ...table, rules: rules.filter((rule) => !late.includes(rule)) }, shadow),
          ),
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
    const { old, inbound, view } = this.rebuild;
    const held = distinct([...old, ...inbound].map(({ table }) => tableName(table)));
    return [
      ...this.tables.flatMap((shadow) => [
        ...this.#continueCounter(shadow),
        ...this.#foreignKeys(shadow),
        ...verifyChecks(shadow),
      ]),
      ...inbound.flatMap(({ table, after }) => [
        ...changes(`Try the foreign keys of ${table.id}`, [
          `CREATE TABLE ${tableName(TRIAL)} LIKE ${tableName(table)}`,
          ...alterTable(TRIAL, [`ADD ${foreignKeyDefinition({ ...after, name: TRIAL.name }, this.targetOf(after))}`]),
          `DROP TABLE ${tableName(TRIAL)}`,
        ]),
        this.#verifyKey(table, table, after),
      ]),
      ...this.#tryTriggers(),
      ...changes(
        'Try the view',
        view
          ? [
              noteInJournal('undo', [`DROP VIEW IF EXISTS ${tableName(TRIAL)}`]),
              `CREATE VIEW ${tableName(TRIAL)} AS SELECT 1 AS one`,
              `DROP VIEW ${tableName(TRIAL)}`,
            ]
          : [],
      ),
      // A long reader should stop the migration now, and not halfway through the swap.
      ...changes('Wait for readers', [
        `LOCK TABLES ${held.map((name) => `${name} WRITE`).join(', ')}`,
        'UNLOCK TABLES',
      ]),
      ...changes(
        'Keep writers out of the new tables',
        this.tables.flatMap(({ shadow }) => guardsOn(shadow).map(({ create }) => create)),
      ),
    ];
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

  /** They are added unchecked, which takes no copy of the table, and then checked by a query. */
  #foreignKeys({ table, shadow, standIns }: Shadow): Step[] {
    const keys = foreignKeysOf(table);
    const clauses = keys.map((key) => `ADD ${foreignKeyDefinition(standIn(key, standIns), this.targetOf(key))}`);
    return [
      ...changes(`Add the foreign keys of ${table.id}`, alterTable(shadow, clauses)),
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

  #tryTriggers(): Step[] {
    return this.rebuild.dependents.flatMap(({ name, trigger }) => {
      const shadow = this.tables.find(({ table }) => table.id === trigger?.table)?.shadow;
      return changes(
        `Try trigger ${name}`,
        trigger && shadow ? [trigger.createOn(shadow, TRIAL.name), `DROP TRIGGER ${quoteName(TRIAL.name)}`] : [],
      );
    });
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

const standIn = <R extends CheckRule | ForeignKey>(rule: R, names: Shadow['standIns']): R => ({
  ...rule,
  name: names.get(rule) ?? rule.name,
});
