import { countRows } from '../check/findings.js';
import { allOf, anyOf, equal, qualified, qualifiedNames } from '../engines/sql.js';
import type { RowCounts } from '../engines/triggers.js';
import { keyOf } from '../layouts/columns.js';
import { distinct, present } from '../model/collections.js';
import { type Column, type Table, columnOf, primaryKeyOf } from '../model/table.js';
import type { Loading } from './loading.js';
import { IS_CHANGED } from './stage.js';
import { type Statement, inOrder } from './statements.js';

let copies = 0;

interface Scope {
  /** The load's statements for the table. */
  readonly statements: readonly Statement[];
  /** Triggers may touch any of its rows, and not only those that the load writes. */
  readonly isWhole: boolean;
  /** The columns that a foreign key's action may change, and whether one may delete rows. */
  readonly cascades: { readonly columns: readonly string[]; readonly deletes: boolean };
}

/**
 * What a table would hold if it had no triggers: a temporary copy of its rows from before the load, on which the load's
 * statements are run too. Whatever then differs in the table is a trigger's doing.
 */
export class ExpectedRows {
  readonly table: Table;
  /** False where the copy holds just the rows that the load writes. */
  readonly isWhole: boolean;
  readonly #loading: Loading;
  readonly #scope: Scope;
  readonly #copy: Table;
  readonly #columns: readonly Column[];
  /** Where a new row is NULL in the copy, the database chose its value in the table. */
  readonly #defaulted: readonly string[];
  /** Empty where rows can't be paired. */
  readonly #key: readonly string[];
  #isWritten = false;

  constructor(loading: Loading, table: Table, scope: Scope) {
    this.table = table;
    this.#loading = loading;
    this.#scope = scope;
    this.#copy = temporaryTwin(table, 'expected');
    this.#columns = table.columns.filter(({ generated }) => !generated);
    this.#defaulted = distinct(scope.statements.flatMap(({ defaulted }) => defaulted?.() ?? []));
    const identifies = (name: string): boolean => {
      const { notNull, counter, generated } = present(columnOf(table, name));
      const isLeftOpen = [...this.#defaulted, ...scope.cascades.columns].includes(name);
      return (notNull || counter !== undefined) && !generated && !isLeftOpen;
    };
    this.#key = primaryKeyOf(table).every(identifies) ? primaryKeyOf(table) : [];
    this.isWhole =
      scope.isWhole || this.#key.length === 0 || !scope.statements.every(({ home }) => home && home.key.length > 0);
  }

  get hasKey(): boolean {
    return this.#key.length > 0;
  }

  /** Call this before the load writes. */
  async copyStoredRows(): Promise<void> {
    const { engine } = this.#loading;
    const { dialect } = engine;
    const definitions = this.#columns.map(
      (column) => `${dialect.name(column.name)} ${dialect.stagingType(column)} NULL`,
    );
    await engine.run(`CREATE TEMPORARY TABLE ${this.#copy.name} (${definitions.join(', ')})`);
    if (this.hasKey) await engine.bulk.indexForJoins?.(this.#copy.name, this.#key);
    const updated = this.#scope.statements.flatMap(({ kind, home, stage }) => {
      if (kind !== 'update' || !home) return [];
      const slots = stage.model.hierarchy.key.map(({ slot }) => slot);
      return `JOIN ${stage.table.sql} s ON ${equal(keyOf(home, 't', dialect), qualified('s', slots))} WHERE ${IS_CHANGED}`;
    });
    for (const filter of this.isWhole ? [''] : updated)
      await engine.run(this.#insert(this.#copy, `${dialect.rowsOf(this.table)} t ${filter}`));
  }

  /** The rows that the table has gained, changed and lost, compared with the copy. */
  async differences(): Promise<RowCounts> {
    const { engine } = this.#loading;
    const { dialect } = engine;
    await this.#writeCopy();
    // MySQL read the copied rows as they were last committed. A plain SELECT would read an older snapshot.
    const tally = `${this.#copy.name}_tally`;
    await engine.run(`CREATE TEMPORARY TABLE ${tally} AS ${this.hasKey ? this.#tallyByKey() : this.#tallyByContent()}`);
    const [row = []] = await engine.query(`SELECT gained, differing, lost FROM ${dialect.temporary(tally)}`);
    await engine.run(dialect.dropTemporary(tally));
    const [gained = 0, differing = 0, lost = 0] = row.map(Number);
    // Without a key, a changed row shows as one that is lost and one that is gained.
    const paired = this.hasKey ? 0 : Math.min(gained, lost);
    return {
      insert: gained - paired,
      update: differing + paired,
      delete: this.#scope.cascades.deletes ? 0 : lost - paired,
    };
  }

  /** The columns in which some row differs. */
  async differingColumns(): Promise<string[]> {
    const names: string[] = [];
    for (const column of this.hasKey ? this.#compared() : []) {
      const select = `SELECT 1 FROM ${this.#pairs()} WHERE ${this.#differs(column)} LIMIT 1`;
      if ((await countRows(this.#loading.engine, select)) > 0) names.push(column.name);
    }
    return names;
  }

  /** Gives the rows that differ their expected values. */
  async update(): Promise<void> {
    const { engine } = this.#loading;
    await this.#writeCopy();
    const set = this.#columns
      .filter(({ name }) => !this.#key.includes(name))
      .map(({ name }) => [name, this.#expected(name)] as const);
    if (!this.hasKey || set.length === 0) return;
    const [from, where] = [`${engine.dialect.rowsOf(this.#copy)} c`, allOf([this.#sameKey(), this.#anyDiffers()])];
    await engine.run(engine.dialect.update({ table: this.table, set, from, where }));
  }

  /** Statements that delete the rows that differ, and insert the expected ones. */
  async replacements(): Promise<string[]> {
    const { engine } = this.#loading;
    const { dialect } = engine;
    const rows = temporaryTwin(this.table, 'reinserted');
    const values = this.#columns.map(({ name }) => `${this.#expected(name)} AS ${dialect.name(name)}`);
    await engine.run(
      `CREATE TEMPORARY TABLE ${rows.name} AS SELECT ${values.join(', ')} FROM ${this.#pairs()} WHERE ${this.#anyDiffers()}`,
    );
    const key = (alias: string): string => qualifiedNames(alias, this.#key, dialect).join(', ');
    return [
      dialect.delete(this.table, `(${key('t')}) IN (SELECT ${key('r')} FROM ${dialect.rowsOf(rows)} r)`),
      this.#insert(this.table, `${dialect.rowsOf(rows)} t`),
    ];
  }

  /** This waits until it is needed, so that the table is the first to refuse a bad record. */
  async #writeCopy(): Promise<void> {
    if (this.#isWritten) return;
    const { engine } = this.#loading;
    await engine.bulk.analyze(this.#copy.name);
    for (const statement of inOrder(this.#scope.statements)) await engine.run(statement.sqlForCopy(this.#copy));
    await engine.bulk.analyze(this.#copy.name);
    this.#isWritten = true;
  }

  #insert(target: Table, source: string): string {
    const { dialect } = this.#loading.engine;
    const names = this.#columns.map(({ name }) => name);
    return dialect.insert(target, names, `SELECT ${qualifiedNames('t', names, dialect).join(', ')} FROM ${source}`);
  }

  #compared(): Column[] {
    return this.#columns.filter(({ name }) => !this.#scope.cascades.columns.includes(name));
  }

  /** In these, `t` is a row of the table, and `c` the row of the copy that has the same key. */
  #sameKey(): string {
    const { dialect } = this.#loading.engine;
    return equal(qualifiedNames('t', this.#key, dialect), qualifiedNames('c', this.#key, dialect));
  }

  #pairs(join = 'JOIN'): string {
    const { dialect } = this.#loading.engine;
    return `${dialect.rowsOf(this.#copy)} c ${join} ${dialect.rowsOf(this.table)} t ON ${this.#sameKey()}`;
  }

  #expected(column: string): string {
    const name = this.#loading.engine.dialect.name(column);
    if (this.#scope.cascades.columns.includes(column)) return `t.${name}`;
    return this.#defaulted.includes(column) ? `coalesce(c.${name}, t.${name})` : `c.${name}`;
  }

  #differs(column: Column): string {
    const { dialect } = this.#loading.engine;
    const name = dialect.name(column.name);
    const isKnown = this.#defaulted.includes(column.name) ? [dialect.isSet(`c.${name}`)] : [];
    return allOf([...isKnown, dialect.differs(`t.${name}`, `c.${name}`, column)]);
  }

  #anyDiffers(): string {
    return anyOf(this.#compared().map((column) => this.#differs(column)));
  }

  #tallyByKey(): string {
    const { dialect } = this.#loading.engine;
    const found = `t.${dialect.name(present(this.#key[0]))}`;
    const gained = this.isWhole ? `(SELECT count(*) FROM ${dialect.rowsOf(this.table)} a) - count(${found})` : '0';
    return `SELECT ${gained} AS gained, count(CASE WHEN ${this.#anyDiffers()} THEN ${found} END) AS differing,
      count(*) - count(${found}) AS lost FROM ${this.#pairs('LEFT JOIN')}`;
  }

  #tallyByContent(): string {
    const { dialect } = this.#loading.engine;
    const values = this.#compared()
      .filter(({ name }) => !this.#defaulted.includes(name))
      .map((column) => dialect.printable(`t.${dialect.name(column.name)}`, column));
    const side = (table: Table, weight: number): string =>
      `SELECT ${dialect.fingerprint(["''", ...values])} AS content, ${weight} AS weight FROM ${dialect.rowsOf(table)} t`;
    const surplus = `SELECT sum(weight) AS n FROM (${side(this.table, 1)} UNION ALL ${side(this.#copy, -1)}) u GROUP BY content`;
    const total = (n: string): string => `coalesce(sum(CASE WHEN ${n} > 0 THEN ${n} END), 0)`;
    return `SELECT ${total('n')} AS gained, 0 AS differing, ${total('-n')} AS lost FROM (${surplus}) g`;
  }
}

/** The description of a temporary table with the same columns, and a name of its own. */
export function temporaryTwin(table: Table, purpose: string): Table {
  return { ...table, schema: undefined, inherited: false, isDistributed: false, name: `poly_${purpose}_${++copies}` };
}
