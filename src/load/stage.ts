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
import type { Part } from './styles/style.js';

/** How a record was matched to a stored object. A new object's `state` is NULL. */
export const BY_PK = 1;
export const BY_NAME = 2;

/** One character of `lacks` for each field: the record gave it, left it out, or gave a value that was refused. */
const [GIVEN, REFUSED] = ['0', '2'];
export const OMITTED = '1';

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
  readonly #given = new Set<Field | ManyToMany>();
  readonly #columns: { lacks: number; lists: number; given: number | undefined; part: number[] };

  /** With `isPartial`, each record is one table's share of an object, which waits here to be merged with the others. */
  constructor(loading: Loading, model: Model, { isPartial }: { isPartial: boolean }) {
    const { engine } = loading;
    const name = `poly_stage_${loading.stages.size + loading.parts.size + 1}`;
    this.#loading = loading;
    this.model = model;
    this.layout = openLayout(model.hierarchy, engine.dialect);
    this.table = new StagingTable(engine, name);
    for (const column of ['state', 'stored_type', 'changed']) this.table.addColumn(column, 'integer');
    const key = sole(model.hierarchy.key);
    this.#columns = {
      lacks: this.table.addColumn('lacks', 'text'),
      lists: this.table.addColumn('lists', 'text'),
      part: (isPartial ? ['link', 'type_id', 'type_label'] : []).map((column) => this.table.addColumn(column, 'text')),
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
      manyToManyOf(model).flatMap((field) =>
        isPartial || joinsOf(field, model).length > 0 ? [[field, listOf(field)]] : [],
      ),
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

  /** In the order of their marks in `lacks`. */
  get members(): (Field | ManyToMany)[] {
    return this.#members.map(([member]) => member);
  }

  valueOf(field: Field | ManyToMany): StagedValue {
    return present('joins' in field ? this.lists.get(field) : this.values.get(field));
  }

  everGave(field: Field | ManyToMany): boolean {
    return this.#given.has(field);
  }

  /** SQL for what the record with this alias did about a field. */
  markIn(alias: string, field: Field | ManyToMany): string {
    return `coalesce(substr(${alias}.lacks, ${this.#members.findIndex(([member]) => member === field) + 1}, 1), '${GIVEN}')`;
  }

  /** Takes note of the rows that were inserted from these parts, as `add` would have. */
  async noteRowsFrom(parts: readonly Stage[]): Promise<void> {
    const patterns = await this.#loading.engine.query(
      `SELECT DISTINCT lacks FROM ${this.table.sql} WHERE lacks IS NOT NULL`,
    );
    for (const [at, [field, value]] of this.#members.entries()) {
      if (patterns.some(([lacks]) => String(lacks)[at] === OMITTED)) this.#omitted.add(field);
      for (const part of parts.filter((other) => other.everGave(field))) value.noteValuesOf(part.valueOf(field));
    }
  }

  /** A condition on `s` for the records that left a field out, if any did. */
  lacks(field: Field | ManyToMany): string | undefined {
    return this.#omitted.has(field) ? `${this.markIn('s', field)} = '${OMITTED}'` : undefined;
  }

  /** A condition on `s` that leaves out the records whose value for a field is reported already. */
  isSound(field: Field): string {
    return `${this.markIn('s', field)} <> '${REFUSED}'`;
  }

  /** A condition on `s` for the records that gave a field. */
  gives(field: Field | ManyToMany): string {
    const lacks = this.lacks(field);
    return lacks === undefined ? 'TRUE' : `(${lacks}) IS NOT TRUE`;
  }

  /** Takes one record. A field that is mapped to nothing has been reported already. */
  add({ n, file, line }: Place, given: ReadonlyMap<Field | ManyToMany, Json | undefined>, part?: Part): void {
    const row = this.table.newRow(n, file, line);
    this.#columns.part.forEach((at, index) => (row[at] = [part?.link, part?.typeId, part?.typeLabel][index] ?? null));
    for (const field of given.keys()) this.#given.add(field);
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
