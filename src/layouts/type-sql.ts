import type { Dialect } from '../engines/engine.js';
import { anyOf, caseOf, oneOf } from '../engines/sql.js';
import { appOf, bareName } from '../model/labels.js';
import type { Model } from '../model/model.js';
import type { Discriminator } from '../model/storage.js';
import type { Table } from '../model/table.js';

/** The id of a model's content type, looked up by name. */
export function contentTypeId(contentTypes: Table, label: string, dialect: Dialect): string {
  const name = `app_label = ${dialect.text(appOf(label) ?? '')} AND model = ${dialect.text(bareName(label))}`;
  return `(SELECT id FROM ${dialect.rowsOf(contentTypes)} WHERE ${name})`;
}

/** A content type's label, from SQL for its two columns. */
export function contentTypeLabel(app: string, model: string, dialect: Dialect): string {
  return dialect.concat([app, "'.'", model]);
}

/** SQL about what a discriminator holds. `column` arguments are SQL for that column. */
export class TypeSql {
  readonly dialect: Dialect;
  readonly #discriminator: Discriminator | undefined;
  readonly #portable: boolean;

  constructor(discriminator: Discriminator | undefined, dialect: Dialect, { portable }: { portable: boolean }) {
    this.#discriminator = discriminator;
    this.dialect = dialect;
    this.#portable = portable;
  }

  /** The discriminator of the table with this alias. */
  columnIn(alias: string): string {
    return `${alias}.${this.dialect.name(this.#discriminator?.column ?? '')}`;
  }

  /** Undefined where the model has no value, and so no objects. */
  valueOf({ label, value }: Model): string | undefined {
    const contentTypes = this.#discriminator?.contentTypes;
    if (contentTypes && (this.#portable || value === undefined))
      return contentTypeId(contentTypes, label, this.dialect);
    if (value === null || value === undefined) return value === null ? 'NULL' : undefined;
    return contentTypes ? value : this.dialect.text(value);
  }

  /** True for the rows of these models. For other rows it is false or NULL. */
  test(column: string, models: readonly Model[]): string {
    return this.#isAmong(this.#discriminator?.contentTypes ? column : this.dialect.exact(column), models);
  }

  #isAmong(column: string, models: readonly Model[]): string {
    const values = models.flatMap((model) => this.valueOf(model) ?? []);
    const named = values.filter((value) => value !== 'NULL');
    return anyOf([
      ...(named.length > 0 ? [oneOf(column, named)] : []),
      ...(named.length < values.length ? [`${column} IS NULL`] : []),
    ]);
  }

  /** The test as a definition holds it, which follows the column's collation. */
  definitionTest(column: string, models: readonly Model[]): string {
    return this.#isAmong(column, models);
  }

  /** True for exactly the other rows. */
  testNot(column: string, models: readonly Model[]): string {
    return `(${this.test(column, models)}) IS NOT TRUE`;
  }

  /** The number of a row's model. */
  numberOf(column: string, models: readonly Model[]): string {
    return caseOf(models.map((model) => [this.test(column, [model]), String(model.number)]));
  }
}
