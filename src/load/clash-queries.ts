import { columnsIn } from '../engines/column-references.js';
import type { Dialect } from '../engines/engine.js';
import { columnsUsedBy } from '../engines/rule-text.js';
import { allOf, anyOf, equal, qualified, qualifiedNames, unionAll } from '../engines/sql.js';
import { type UniqueKey, uniqueKeyOf } from '../engines/unique-keys.js';
import { distinct, present } from '../model/collections.js';
import { type Rule, type Table, columnOf, primaryKeyOf } from '../model/table.js';
import type { PendingRows } from './pending-rows.js';

const numbered = (prefix: string, items: readonly unknown[]): string[] => items.map((_, at) => `${prefix}${at}`);

const aliased = (items: readonly string[], names: readonly string[]): string[] =>
  items.map((item, at) => `${item} AS ${present(names[at])}`);

const PLACE = ['n', 'file', 'line', 'state'];

/**
 * Applies one unique or exclusion constraint to the rows that a table is going to hold. Each query gives a record's
 * `n`, `file` and `line`, its `source` and `state`, what it has in `columns`, what the holder has there, and the holder.
 */
export class ClashQueries {
  readonly table: Table;
  readonly rule: Rule;
  readonly key: UniqueKey;
  readonly sources: readonly PendingRows[];
  /** Those that the constraint compares, alone or in expressions. */
  readonly columns: readonly string[];
  /** The columns by which a stored row is named. */
  readonly rowKey: readonly string[];
  readonly #dialect: Dialect;
  /** The queries' names for the constraint's expressions, the record's values and the holder's. */
  readonly #keys: readonly string[];
  readonly #values: readonly string[];
  readonly #others: readonly string[];

  constructor(dialect: Dialect, table: Table, rule: Rule, sources: readonly PendingRows[]) {
    this.#dialect = dialect;
    this.table = table;
    this.rule = rule;
    this.sources = sources;
    this.key = uniqueKeyOf(rule);
    const names = table.columns.map(({ name }) => name);
    this.columns = distinct([...rule.columns, ...columnsIn(this.key.expressions.join(', '), names)]);
    this.rowKey = primaryKeyOf(table).length > 0 ? primaryKeyOf(table) : this.columns;
    this.#keys = numbered('k', this.key.expressions);
    this.#values = numbered('v', this.columns);
    this.#others = numbered('w', this.columns);
  }

  /** A query's columns after `n`, where its holder takes up this many. */
  resultColumns(holder: readonly unknown[]): string[] {
    return ['file', 'line', 'source', 'state', ...this.#values, ...this.#others, ...numbered('h', holder)];
  }

  /** The holder is the `rowKey` of a stored row that none of these records changes. */
  withStoredRows(records: string): string {
    const { table, sources, key } = this;
    const { ownerColumns } = present(sources[0]);
    const [holder, owners] = [numbered('h', this.rowKey), numbered('o', ownerColumns)];
    const stored = this.#indexed(this.#dialect.rowsOf(table), [
      ...aliased(this.#printed(this.rowKey), holder),
      ...aliased(qualifiedNames('x', ownerColumns, this.#dialect), owners),
    ]);
    const replaced = sources.map(
      ({ stage, ownerSlots, replaces }) =>
        `SELECT ${['s.n', ...aliased(qualified('s', ownerSlots), owners)].join(', ')} FROM ${stage.table.sql} s WHERE ${replaces} AND ${records}`,
    );
    const isReplaced = owners.length > 0 ? equal(qualified('r', owners), qualified('t', owners)) : 'FALSE';
    const clashes = this.#keys.map((name, at) =>
      anyOf([
        `t.${name} ${present(key.operators[at])} p.${name}`,
        ...(key.comparesNulls ? [`t.${name} IS NULL AND p.${name} IS NULL`] : []),
      ]),
    );
    const items = [
      ...qualified('p', [...PLACE, 'source', ...this.#values]),
      ...aliased(qualified('t', this.#values), this.#others),
      ...qualified('t', holder),
    ];
    return `SELECT ${items.join(', ')} FROM (${this.#pending(records)}) p JOIN (${stored}) t ON ${allOf(clashes)}
      LEFT JOIN (${unionAll(replaced)}) r ON ${isReplaced} WHERE r.n IS NULL`;
  }

  /** The holder is the `file` and `line` of another of these records. It finds only equal values, and no overlaps. */
  withRecords(records: string): string {
    // A record whose object is stored comes first, since it may have had the value all along.
    const first = (column: string): string =>
      `first_value(${column}) OVER (PARTITION BY ${this.#keys.join(', ')} ORDER BY state IS NULL, n)`;
    const firsts = aliased([...this.#values, 'file', 'line', 'n'].map(first), [...this.#others, 'h0', 'h1', 'first_n']);
    const isEquality = this.key.operators.every((operator) => operator === '=');
    return `SELECT n, ${this.resultColumns(['file', 'line']).join(', ')}
      FROM (SELECT p.*, ${firsts.join(', ')} FROM (${this.#pending(records)}) p) d WHERE ${isEquality ? 'n <> first_n' : 'FALSE'}`;
  }

  #pending(records: string): string {
    const dialect = this.#dialect;
    const used = columnsUsedBy(this.rule, this.table);
    const place = PLACE.map((name) => `poly_${name}`);
    // This has no rows. As the first branch of a union it gives the columns their names, types and collations.
    const heading = `SELECT ${[...place.map((name) => `0 AS ${name}`), ...qualifiedNames('t', used, dialect)].join(', ')}
      FROM ${dialect.rowsOf(this.table)} t WHERE FALSE`;
    return unionAll(
      this.sources.map((source, at) =>
        this.#indexed(`(${unionAll([heading, ...source.selects(used, records)])})`, [
          ...aliased(place, PLACE),
          `${at} AS source`,
        ]),
      ),
    );
  }

  /** Those of the rows that the constraint applies to, with what it compares. */
  #indexed(rows: string, items: readonly string[]): string {
    const { expressions, where = 'TRUE', comparesNulls } = this.key;
    const areSet = comparesNulls ? [] : expressions.map((expression) => this.#dialect.isSet(`(${expression})`));
    const compared = [...aliased(expressions, this.#keys), ...aliased(this.#printed(this.columns), this.#values)];
    return `SELECT ${[...items, ...compared].join(', ')} FROM ${rows} x WHERE ${allOf([`(${where})`, ...areSet])}`;
  }

  #printed(names: readonly string[]): string[] {
    return names.map((name) => this.#dialect.printable(this.#dialect.name(name), present(columnOf(this.table, name))));
  }
}
