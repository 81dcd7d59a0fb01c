import type { Cell } from '../engines/engine.js';
import { columnFor, typeIn } from '../layouts/columns.js';
import type { Layout } from '../layouts/layout.js';
import { openLayout } from '../layouts/open-layout.js';
import { requiredByChecks } from '../layouts/scope.js';
import { present, sole } from '../model/collections.js';
import { type Problem, ValueError } from '../model/errors.js';
import { joinsOf, keyAndFieldsOf, manyToManyOf } from '../model/lineage.js';
import type { Field, ManyToMany, Model } from '../model/model.js';
import { abridged } from '../model/wording.js';
import { type Json, itemsOf } from '../values/json-text.js';
import type { Loading } from './loading.js';
import { StagedValue } from './staged-value.js';
import { StagingTable } from './staging-table.js';

/** How a record was matched to a stored object. A new object's `state` is NULL. */
export const BY_PK = 1;
export const BY_NAME = 2;

/** One character of `lacks` for each field: the record gave it, left it out, or gave a value that was refused. */
const [GIVEN, OMITTED, REFUSED] = ['0', '1', '2'];

export interface Place {
  /** The record's number in the load. */
  readonly n: number;
  readonly file: number;
  readonly line: number;
}

/** The records of one model, in temporary tables: one row each, and one for each item of their many-to-many lists. */
export class Stage {
  readonly model: Model;
  readonly layout: Layout;
  readonly table: StagingTable;
  readonly values: ReadonlyMap<Field, StagedValue>;
  readonly lists: ReadonlyMap<ManyToMany, StagedValue>;
  /** The fields that an object can't be stored without. */
  readonly required: ReadonlySet<Field>;
  count = 0;
  hasMatches = false;
  readonly #loading: Loading;
  readonly #members: readonly (readonly [Field | ManyToMany, StagedValue])[];
  readonly #omitted = new Set<Field | ManyToMany>();
  readonly #columns: { lacks: number; lists: number; given: number | undefined };

  constructor(loading: Loading, model: Model) {
    const { engine } = loading;
    const name = `poly_stage_${loading.stages.size + 1}`;
    this.#loading = loading;
    this.model = model;
    this.layout = openLayout(model.hierarchy, engine.dialect);
    this.table = new StagingTable(engine, name);
    for (const column of ['state', 'stored_type', 'changed']) this.table.addColumn(column, 'integer');
    const key = sole(model.hierarchy.key);
    this.#columns = {
      lacks: this.table.addColumn('lacks', 'text'),
      lists: this.table.addColumn('lists', 'text'),
      // The slot of the key comes to hold the stored id. This keeps the one that the fixture's references use.
      given: key && !key.reference ? this.table.addColumn('given', engine.dialect.stagingType(key.column)) : undefined,
    };

    const parts = this.layout.partsOf(model);
    const valueOf = (field: Field): StagedValue => {
      const column = parts.map((home) => columnFor(home, field)).find(Boolean) ?? field.column;
      return new StagedValue(loading, this.table, { ...field, model, column, type: typeIn(field, column) });
    };
    const listOf = (field: ManyToMany): StagedValue => {
      const { type, column } = field.reference.field;
      const table = new StagingTable(engine, `${name}_${field.slot}`);
      table.addColumn('place', 'integer');
      return new StagedValue(loading, table, { ...field, model, slot: 'id', type, column });
    };
    this.values = new Map(keyAndFieldsOf(model).map((field) => [field, valueOf(field)]));
    this.lists = new Map(
      manyToManyOf(model).flatMap((field) => (joinsOf(field, model).length > 0 ? [[field, listOf(field)]] : [])),
    );
    this.#members = [...this.values, ...this.lists];
    const checked = parts.flatMap((home) => requiredByChecks(model.hierarchy, this.layout.storage, home));
    const isRequired = ([field, { shape }]: [Field, StagedValue]): boolean =>
      shape.column.notNull || shape.column.domain?.notNull === true || checked.includes(field);
    this.required = new Set([...this.values].filter(isRequired).map(([field]) => field));
  }

  get tables(): StagingTable[] {
    return [this.table, ...[...this.lists.values()].map(({ table }) => table)];
  }

  get hasGiven(): boolean {
    return this.#columns.given !== undefined;
  }

  valueOf(field: Field): StagedValue {
    return present(this.values.get(field));
  }

  /** A condition on `s` for the records that left a field out, if any did. */
  lacks(field: Field | ManyToMany): string | undefined {
    return this.#omitted.has(field) ? this.#isMarked(field, OMITTED) : undefined;
  }

  /** A condition on `s` that leaves out the records whose value for a field is reported already. */
  isSound(field: Field): string {
    return `(${this.#isMarked(field, REFUSED)}) IS NOT TRUE`;
  }

  /** A condition on `s` for the records that gave a field. */
  gives(field: Field | ManyToMany): string {
    const lacks = this.lacks(field);
    return lacks === undefined ? 'TRUE' : `(${lacks}) IS NOT TRUE`;
  }

  /** Takes one record. A field that is mapped to nothing has been reported already. */
  add({ n, file, line }: Place, given: ReadonlyMap<Field | ManyToMany, Json | undefined>): void {
    const row = this.table.newRow(n, file, line);
    let [lacks, lists] = ['', ''];
    for (const [field, value] of this.#members) {
      const json = given.get(field);
      if (json === undefined) {
        if (!given.has(field)) this.#omitted.add(field);
        lacks += given.has(field) ? REFUSED : OMITTED;
      } else if ('joins' in field) {
        itemsOf(json).forEach((item, place) => {
          const link = value.table.newRow(n, file, line);
          link[3] = place;
          if (this.#put(value, link, item)) value.table.add(link);
        });
        lists += json;
        lacks += GIVEN;
      } else lacks += field.column.generated !== undefined || this.#put(value, row, json) ? GIVEN : REFUSED;
    }
    if (/[^0]/.test(lacks)) row[this.#columns.lacks] = lacks;
    row[this.#columns.lists] = lists;
    if (this.#columns.given !== undefined) row[this.#columns.given] = present(this.#members[0])[1].cellIn(row);
    this.table.add(row);
    this.count++;
  }

  async flush(): Promise<void> {
    for (const table of this.tables) {
      await table.flush((row, { column = '', reason }, cell) => {
        const value = this.#members.find(
          ([, { table: owner, shape }]) => owner === table && `${column}_`.startsWith(`${shape.slot}_`),
        )?.[1];
        this.#complain(row, { field: value?.shape.name, value: JSON.stringify(String(cell)), message: reason });
      });
    }
  }

  #isMarked(field: Field | ManyToMany, mark: string): string {
    return `substr(s.lacks, ${this.#members.findIndex(([member]) => member === field) + 1}, 1) = '${mark}'`;
  }

  #put(value: StagedValue, row: Cell[], json: Json): boolean {
    try {
      value.put(row, json);
      return true;
    } catch (error) {
      if (!(error instanceof ValueError)) throw error;
      this.#complain(row, { field: value.shape.name, value: json, message: `${abridged(json)} ${error.message}` });
      return false;
    }
  }

  #complain([, file, line]: readonly Cell[], problem: Problem): void {
    const { problems } = this.#loading;
    const value = problem.value && abridged(problem.value, 1000);
    problems.add({
      file: problems.files[Number(file)],
      line: Number(line),
      model: this.model.label,
      ...problem,
      value,
    });
  }
}
