import { withSavepoint } from '../engines/connect.js';
import { whereOf } from '../engines/rule-text.js';
import { allOf } from '../engines/sql.js';
import { columnsIn, replaceColumns } from '../engines/column-references.js';
import { defaultOf } from '../layouts/foreign-values.js';
import { keysOf } from '../layouts/unenforced-rules.js';
import { distinct, present } from '../model/collections.js';
import { DatabaseError } from '../model/errors.js';
import { isA } from '../model/lineage.js';
import type { Model } from '../model/model.js';
import type { Rule } from '../model/table.js';
import type { Migration } from './migration.js';
import type { Sketch } from './sketch.js';

/** Who wrote a row, which decides what it has in the columns of other types: NULL, or that writer's defaults. */
const WRITERS = ['poly', 'database', 'orm'] as const;

type Writer = (typeof WRITERS)[number];

/** What the rows of all other types hold in the columns that some subtypes have to themselves in a shared table. */
export class OtherRows {
  readonly #migration: Migration;
  readonly #sketch: Sketch;
  readonly #owners: readonly Model[];

  constructor(migration: Migration, sketch: Sketch, owners: readonly Model[]) {
    this.#migration = migration;
    this.#sketch = sketch;
    this.#owners = owners;
  }

  /** Whether they have NULL in a column, whoever wrote them. */
  areNullIn(name: string): boolean {
    const { rebuild, schema } = this.#migration;
    // The application goes on as it is, and poly has not seen which defaults its models write.
    if (rebuild && schema.orm === 'django') return false;
    const column = present(this.#sketch.columns.get(name));
    const isFilled = column.generated ?? defaultOf(column, this.#migration.engine.dialect);
    return this.#isOwners(name) && !isFilled && !this.#sketch.ormDefaults.has(name);
  }

  /** Whether no such row can break a rule that is not limited to its owners. The server works that out. */
  async pass(rule: Rule): Promise<boolean> {
    if (rule.kind === 'check') {
      // A default that differs each time meets a check of its column alone, or the owners could not use it either.
      const skipsVarying = this.#columnsIn(rule.body).length === 1;
      return (await this.#holds(`(${rule.body}) IS NOT FALSE`, { skipsVarying })) === true;
    }
    const where = whereOf(rule);
    const ways = [
      ...(rule.body.includes('NULLS NOT DISTINCT') ? [] : keysOf(rule).map((key) => `(${key}) IS NULL`)),
      ...(where === undefined ? [] : [`(${where}) IS NOT TRUE`]),
    ];
    // Values that differ each time collide no more than NULLs do.
    for (const condition of ways) if (await this.#holds(condition, { skipsVarying: true })) return true;
    return false;
  }

  /** Whether an expression gives a result for such rows, and no error. Undefined where that depends on their own values. */
  compute(sql: string): Promise<boolean | undefined> {
    return this.#holds(`((${sql}) IS NULL) IS NOT NULL`, { skipsVarying: false });
  }

  #isOwners(name: string): boolean {
    const fields = [...this.#sketch.fields].filter(([, column]) => column === name);
    return fields.length > 0 && fields.every(([field]) => this.#owners.some((owner) => isA(field.owner, owner)));
  }

  #columnsIn(sql: string): string[] {
    return columnsIn(sql, [...this.#sketch.columns.keys()]);
  }

  async #holds(condition: string, options: { skipsVarying: boolean }): Promise<boolean | undefined> {
    const { engine } = this.#migration;
    const cases = WRITERS.map((writer) => this.#evaluated(condition, writer, options));
    if (!cases.every((sql) => sql !== undefined)) return undefined;
    const all = distinct(cases.flatMap((sql) => [sql, engine.ddl.onOlderVersions?.(sql) ?? sql]));
    try {
      const query = `SELECT CASE WHEN ${allOf(all)} THEN 1 ELSE 0 END`;
      return Number((await withSavepoint(engine, () => engine.query(query)))[0]?.[0]) === 1;
    } catch (error) {
      // A function may refuse NULL, and would then refuse their rows too.
      if (error instanceof DatabaseError) return false;
      throw error;
    }
  }

  /** An expression with values in place of its columns. Undefined where one of them could hold anything. */
  #evaluated(sql: string, writer: Writer, options: { skipsVarying: boolean }): string | undefined {
    const values = new Map(this.#columnsIn(sql).map((name) => [name, this.#valueOf(name, writer, options)]));
    if ([...values.values()].includes(undefined)) return undefined;
    return replaceColumns(sql, [...values.keys()], (name) => `(${present(values.get(name))})`);
  }

  /** SQL for what one writer leaves in a column. Undefined where it could be anything. */
  #valueOf(name: string, writer: Writer, options: { skipsVarying: boolean }): string | undefined {
    const { dialect } = this.#migration.engine;
    const column = present(this.#sketch.columns.get(name));
    if (!this.#isOwners(name)) return undefined;
    if (column.generated) return this.#evaluated(column.generated.expression, writer, options);
    // As in `ormDefaults`, null is a default that differs each time, and undefined is none.
    const stored = column.volatile || column.counter ? null : defaultOf(column, dialect);
    const ormDefault = this.#sketch.ormDefaults.get(name);
    const value = { poly: undefined, database: stored, orm: ormDefault === undefined ? stored : ormDefault }[writer];
    if (value === null && !options.skipsVarying) return undefined;
    return value ? dialect.cast(value, column) : dialect.nullOf(column.baseType);
  }
}
