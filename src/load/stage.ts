import type { Cell, Row } from '../engines/engine.js';
import { typeIn } from '../layouts/columns.js';
import type { Layout } from '../layouts/layout.js';
import { openLayout } from '../layouts/open-layout.js';
import { requiredFields, storedColumn } from '../layouts/storable.js';
import { present, sole, sum } from '../model/collections.js';
import { type Problem, ValueError } from '../model/errors.js';
import { joinsOf, keyAndFieldsOf, manyToManyOf } from '../model/lineage.js';
import type { Field, ManyToMany, Model } from '../model/model.js';
import { abridged } from '../model/wording.js';
import { type Json, itemsOf } from '../values/json-text.js';
import { LINK_BYTES } from './django/links.js';
import { KeysSeen } from './keys-seen.js';
import type { Loading } from './loading.js';
import { type Shape, listShape, valueShape } from './record-shape.js';
import { SeenPks } from './seen-pks.js';
import { StagedValue } from './staged-value.js';
import { type Place, StagingTable } from './staging-table.js';
import type { Part } from './styles/style.js';

/** How a record was matched to a stored object. A new object's `state` is NULL. Each further natural key counts on from `BY_NAME`. */
export const BY_PK = 1;
export const BY_NAME = 2;

/**
 * Conditions on a record `s`. These columns are set after the table is analyzed, and a sample may miss the few rows that
 * have them. A planner that expects no row would scan a whole table for each, so `coalesce` hides them from statistics.
 */
export const IS_MATCHED = 'coalesce(s.state, 0) > 0';
export const IS_CHANGED = 'coalesce(s.changed, 0) > 0';
export const IS_NEW = 's.state IS NULL';

/** One character of `lacks` for each field: the record gave it, left it out, or gave a value that was refused. */
const [GIVEN, REFUSED] = ['0', '2'];
export const OMITTED = '1';

/** A record's value for each of a stage's members: undefined where it gave none, and null where that was refused. */
export type Given = (Json | null | undefined)[];

/** An item of a many-to-many list, as a row of its table. */
export interface Link {
  readonly list: StagedValue;
  readonly row: Cell[];
}

/** Its columns after `Place`: the item's place in its list, and its record's pk for as long as those are ascending. */
export const PLACE = 3;
const OWNER = 4;

/** A field or a list of a stage. */
export interface StageMember {
  /** Its place in `Given`, and in `lacks`. */
  readonly at: number;
  readonly field: Field | ManyToMany;
  readonly value: StagedValue;
  readonly shape: Shape;
  wasGiven: boolean;
  wasOmitted: boolean;
}

const cellText = (cell: Cell): Json =>
  typeof cell === 'bigint'
    ? String(cell)
    : JSON.stringify(Buffer.isBuffer(cell) ? cell.toString('base64') : String(cell));

/** The records of one model, in temporary tables: one row each, and one for each item of their many-to-many lists. */
export class Stage {
  readonly model: Model;
  readonly layout: Layout;
  readonly table: StagingTable;
  readonly values: ReadonlyMap<Field, StagedValue>;
  readonly lists: ReadonlyMap<ManyToMany, StagedValue>;
  /** The fields that an object can't be stored without. */
  readonly required: ReadonlySet<Field>;
  readonly keys: KeysSeen;
  count = 0;
  hasMatches = false;
  readonly #loading: Loading;
  readonly #members: readonly StageMember[];
  /** Only where it is of plain values. */
  readonly #naturalKey: readonly StagedValue[] | undefined;
  readonly #seenPks = new Map<StagedValue, SeenPks>();
  /** Those of its own table's columns. */
  readonly #seenInRow: readonly SeenPks[];
  readonly #byField: ReadonlyMap<Field | ManyToMany, StageMember>;
  /** Positions in a row. */
  readonly columns: { lacks: number; given: number | undefined; part: number };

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
    const { textType } = engine.dialect;
    const partColumns = isPartial ? Object.entries({ link: LINK_BYTES, type_id: 64, type_label: 255 }) : [];
    this.columns = {
      lacks: this.table.addColumn('lacks', textType),
      part: Math.min(
        ...partColumns.map(([name, bytes]) =>
          this.table.addColumn(name, engine.bulk.shortTextType?.(bytes) ?? textType),
        ),
      ),
      // The slot of the key comes to hold the stored id. This keeps the one that the fixture's references use.
      given: key && !key.reference ? this.table.addColumn('given', engine.dialect.stagingType(key.column)) : undefined,
    };

    const valueOf = (field: Field): StagedValue => {
      const column = storedColumn(this.layout, model, field);
      return new StagedValue(loading, this.table, { ...field, model, column, type: typeIn(field, column) });
    };
    const listOf = (field: ManyToMany): StagedValue => {
      const { type, column } = field.reference.field;
      const table = new StagingTable(engine, `${name}_${field.slot}`);
      table.addColumn('place', 'integer');
      table.addColumn('owner', key?.type.kind === 'integer' ? engine.dialect.stagingType(key.column) : 'integer');
      return new StagedValue(loading, table, { ...field, model, slot: 'id', type, column });
    };
    this.values = new Map(keyAndFieldsOf(model).map((field) => [field, valueOf(field)]));
    this.lists = new Map(
      manyToManyOf(model).flatMap((field) =>
        isPartial || joinsOf(field, model).length > 0 ? [[field, listOf(field)]] : [],
      ),
    );
    this.required = new Set(requiredFields(this.layout, model));
    this.#members = [...this.values, ...this.lists].map(([field, value], at) => {
      const shape =
        'joins' in field
          ? listShape(field)
          : valueShape(field, { nullable: !this.required.has(field) || model.hierarchy.key.includes(field) });
      return { at, field, value, shape, wasGiven: false, wasOmitted: false };
    });
    this.#byField = new Map(this.#members.map((member) => [member.field, member]));
    const sibling = isPartial
      ? undefined
      : [...loading.stages.values()].find((other) => other.model.hierarchy === model.hierarchy);
    this.keys = sibling?.keys ?? new KeysSeen(this.hasGiven ? key : undefined);
    const naturalKey = loading.keys.get(model.hierarchy);
    if (!isPartial && naturalKey?.every(({ reference }) => !reference))
      this.#naturalKey = naturalKey.map((field) => this.valueOf(field));
    for (const { value } of isPartial ? [] : this.#members) {
      const seen = SeenPks.for(loading, value);
      if (seen) this.#seenPks.set(value, seen);
    }
    this.#seenInRow = this.seenPks.filter(({ value }) => value.table === this.table);
  }

  get seenPks(): SeenPks[] {
    return [...this.#seenPks.values()];
  }

  get tables(): StagingTable[] {
    return [this.table, ...[...this.lists.values()].map(({ table }) => table)];
  }

  get hasGiven(): boolean {
    return this.columns.given !== undefined;
  }

  /** In the order of their marks in `lacks`. */
  get members(): (Field | ManyToMany)[] {
    return this.#members.map(({ field }) => field);
  }

  memberOf(field: Field | ManyToMany): StageMember {
    return present(this.#byField.get(field));
  }

  valueOf(field: Field | ManyToMany): StagedValue {
    return present('joins' in field ? this.lists.get(field) : this.values.get(field));
  }

  everGave(field: Field | ManyToMany): boolean {
    return this.#byField.get(field)?.wasGiven === true;
  }

  /** SQL for what the record with this alias did about a field. */
  markIn(alias: string, field: Field | ManyToMany): string {
    return `coalesce(substr(${alias}.lacks, ${(this.#byField.get(field)?.at ?? -1) + 1}, 1), '${GIVEN}')`;
  }

  /** SQL for the `lacks` of a record `s`, as if it had given a field. */
  marksWithGiven(field: Field): string {
    const { at } = this.memberOf(field);
    return this.#loading.engine.dialect.concat([
      `substr(s.lacks, 1, ${at})`,
      `'${GIVEN}'`,
      `substr(s.lacks, ${at + 2})`,
    ]);
  }

  /** Takes note of the rows that were inserted from these parts, as `add` would have. */
  async noteRowsFrom(parts: readonly Stage[]): Promise<void> {
    const patterns = await this.#loading.engine.query(`SELECT lacks, count(*) FROM ${this.table.sql} GROUP BY lacks`);
    this.table.size = sum(patterns.map(([, count]) => Number(count)));
    this.keys.forget();
    for (const seen of this.seenPks) seen.hasMissed = true;
    for (const member of this.#members) {
      const { at, field, value } = member;
      member.wasOmitted ||= patterns.some(([lacks]) => String(lacks ?? '')[at] === OMITTED);
      for (const part of parts.filter((other) => other.everGave(field))) value.noteValuesOf(part.valueOf(field));
    }
  }

  /** A condition on `s` for the records that left a field out, if any did. */
  lacks(field: Field | ManyToMany): string | undefined {
    return this.#byField.get(field)?.wasOmitted ? `${this.markIn('s', field)} = '${OMITTED}'` : undefined;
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

  /** Takes one record, and gives its row. */
  add(place: Place, given: Given, part?: Part): Row {
    const row = this.table.newRow(place);
    const { columns } = this;
    if (part) [part.link, part.typeId, part.typeLabel].forEach((cell, at) => (row[columns.part + at] = cell ?? null));
    let marks: string[] | undefined;
    let links: Link[] = [];
    for (const member of this.#members) {
      const { at, field, value } = member;
      const json = given[at];
      if (json === undefined) member.wasOmitted = true;
      else member.wasGiven = true;
      let isKept = typeof json === 'string';
      if (typeof json === 'string' && 'joins' in field) links = links.concat(this.#linksIn(place, value, json));
      else if (typeof json === 'string' && !value.shape.column.generated) isKept = this.#put(value, row, json);
      if (!isKept) (marks ??= this.#members.map(() => GIVEN))[at] = json === undefined ? OMITTED : REFUSED;
    }
    row[columns.lacks] = marks?.join('') ?? null;
    if (columns.given !== undefined) row[columns.given] = present(this.#members[0]).value.cellIn(row);
    this.addRow(row, links);
    return row;
  }

  addRow(row: Cell[], links: readonly Link[], { isEscaped = false } = {}): void {
    const { given } = this.columns;
    const pk = given === undefined ? null : (row[given] ?? null);
    this.keys.note(pk);
    const { areAscending } = this.keys;
    if (this.#naturalKey && areAscending)
      this.#loading.namesSeen.note({ row, parts: this.#naturalKey, isEscaped }, this.model, pk);
    for (const seen of this.#seenInRow) seen.put(row, isEscaped);
    this.table.add(row, { isEscaped });
    this.count++;
    for (const link of links) {
      if (areAscending) link.row[OWNER] = pk;
      this.#seenPks.get(link.list)?.put(link.row, isEscaped);
      link.list.table.add(link.row, { isEscaped });
    }
  }

  #linksIn(place: Place, list: StagedValue, json: Json): Link[] {
    return itemsOf(json).flatMap((item, at) => {
      const row = list.table.newRow(place);
      row[PLACE] = at;
      return this.#put(list, row, item) ? { list, row } : [];
    });
  }

  async flush(): Promise<void> {
    for (const table of this.tables) {
      await table.flush(({ row, column = '', reason }, cell) => {
        const value = this.#members.find(
          ({ value: { table: owner, shape } }) => owner === table && `${column}_`.startsWith(`${shape.slot}_`),
        )?.value;
        this.#complain(row, { field: value?.shape.name, value: cellText(cell), message: reason });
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
