import type { Cell, Dialect, Parser, Row, Speller } from '../engines/engine.js';
import { present, sole } from '../model/collections.js';
import { ValueError } from '../model/errors.js';
import { matchLabel } from '../model/labels.js';
import { baseOf, familyOf, isA } from '../model/lineage.js';
import type { Field, Model, Reference } from '../model/model.js';
import { naturalKeyOf, originOf, partsOf } from '../model/natural-key.js';
import type { Column } from '../model/table.js';
import type { ValueType } from '../model/value-type.js';
import { type Json, isList, isObject, isString, itemsOf, listOf, membersOf, stringOf } from '../values/json-text.js';
import { isStored } from '../values/stored.js';
import type { Loading } from './loading.js';
import type { StagingTable } from './staging-table.js';

export interface ValueShape {
  /** The model and the field, for errors. */
  readonly model: Model;
  readonly name: string;
  readonly slot: string;
  readonly type: ValueType;
  readonly column: Column;
  readonly reference?: Reference;
}

const BARE = '{"$bare": ';

/** A cell of a flat file's column, with what it is as an id and as a natural key of one part. It is at least one. */
export const bareReference = (column: number, id: Json = 'null', key: Json = 'null'): Json =>
  `${BARE}${listOf([String(column), id, key])}}`;

const LOOKUP = '{"$lookup": ';

/** A reference that the lookup with this number will find. */
export const lookupReference = (number: number): Json => `${LOOKUP}${number}}`;

export const isLookup = (json: Json): boolean => json.startsWith(LOOKUP);

/**
 * Where one field's values wait in a staging table. A reference has further columns: `<slot>_type` for the model of
 * its target, and `<slot>_p0`, `<slot>_p1`… for a natural key, which is later looked up into the slot itself.
 * A cell that could be either is staged as both, with the number of its file's column in `<slot>_bare`.
 * A load with Sequelize's fixtures also has `<slot>_lookup`, for the number of a lookup.
 */
export class StagedValue {
  readonly shape: ValueShape;
  readonly table: StagingTable;
  /** The reference whose ids these are. */
  readonly origin: Reference | undefined;
  /** Whether it has a `<slot>_type`. */
  readonly isTyped: boolean;
  readonly parts: readonly StagedValue[];
  /** Whether it has a `<slot>_bare`. */
  readonly mayBeBare: boolean;
  readonly bareColumns = new Set<number>();
  /** The position of its slot in a row. */
  readonly at: number;
  readonly spell: Speller;
  readonly parse: Parser;
  readonly #dialect: Dialect;
  readonly #lookupAt: number | undefined;
  readonly #bareAt: number;
  hasIds = false;
  hasNames = false;
  hasLookups = false;
  /** Some row may have a `<slot>_type`. */
  hasTypes = false;
  /** Each name was staged with its target's id. */
  areNamesFound = false;
  /** Its slot holds the ids of this database. */
  isResolved = false;

  constructor(loading: Loading, table: StagingTable, shape: ValueShape) {
    const { engine, schema, keys } = loading;
    const { slot, type, column, reference } = shape;
    this.shape = shape;
    this.table = table;
    this.#dialect = engine.dialect;
    this.origin = reference && originOf(reference);
    this.isTyped =
      this.origin !== undefined &&
      familyOf(this.origin.model.hierarchy.root).some(({ parent, proxy }) => parent && !proxy);
    this.spell = engine.values.speller(type, column, schema.orm);
    this.parse = engine.values.parser(type, column, schema.orm);
    this.at = table.addColumn(slot, engine.dialect.stagingType(column));
    if (this.isTyped) table.addColumn(`${slot}_type`, 'integer');
    const partOf = (part: Field, at: number): StagedValue =>
      new StagedValue(loading, table, { ...part, model: shape.model, name: shape.name, slot: `${slot}_p${at}` });
    this.parts = partsOf((this.origin && naturalKeyOf(this.origin.model, keys)) ?? [], keys).map(partOf);
    if (loading.lookups && reference) this.#lookupAt = table.addColumn(`${slot}_lookup`, 'integer');
    const part = sole(this.parts);
    // Nobody means another table's id where this one's is expected.
    const isForeignId = part?.origin !== undefined && part.shape.type.kind === 'integer';
    const hasPlainIds = ['integer', 'text', 'uuid'].includes(type.kind) && reference?.isText !== true;
    this.mayBeBare = loading.hasBareReferences && part !== undefined && hasPlainIds && !isForeignId;
    this.#bareAt = this.mayBeBare ? table.addColumn(this.bareSlot, 'integer') : -1;
  }

  get bareSlot(): string {
    return `${this.shape.slot}_bare`;
  }

  /** Throws a `ValueError` for a value that can't be kept exactly. */
  put(row: Cell[], json: Json): void {
    const { kind } = this.shape.type;
    // A key that is itself a list or a document can't be told from a natural key.
    if (kind === 'json' || kind === 'array') row[this.at] = this.parse(json);
    else if (this.#lookupAt !== undefined && isLookup(json)) this.#putLookup(row, this.#lookupAt, json);
    else if (this.origin && isList(json)) this.#putName(row, itemsOf(json), this.origin);
    else if (this.mayBeBare && json.startsWith(BARE)) this.#putBare(row, itemsOf(json.slice(BARE.length, -1)));
    else if (this.origin && isObject(json) && !isStored(json))
      this.#putTyped(row, new Map(membersOf(json)), this.origin);
    else row[this.at] = this.parse(json);
    this.hasIds ||= row[this.at] !== null;
  }

  /** All the columns that it takes up. */
  get columns(): string[] {
    const { slot } = this.shape;
    const parts = this.parts.flatMap(({ columns }) => columns);
    const marks = [
      ...(this.mayBeBare ? [this.bareSlot] : []),
      ...(this.#lookupAt === undefined ? [] : [`${slot}_lookup`]),
    ];
    return [slot, ...(this.isTyped ? [`${slot}_type`] : []), ...parts, ...marks];
  }

  noteValuesOf(other: StagedValue): void {
    this.hasIds ||= other.hasIds;
    this.hasNames ||= other.hasNames;
    this.hasLookups ||= other.hasLookups;
    this.hasTypes ||= other.hasTypes;
    for (const column of other.bareColumns) this.bareColumns.add(column);
    this.parts.forEach((part, at) => part.noteValuesOf(present(other.parts[at])));
  }

  cellIn(row: Row): Cell {
    return row[this.at] ?? null;
  }

  /** SQL for the cell that `spell` takes, from a column of this type. */
  printed(column: string): string {
    return this.#dialect.printable(column, this.shape.column);
  }

  /** SQL for the cells that `describe` takes. */
  cellsIn(alias: string): string {
    return [this, ...this.parts].map((value) => value.printed(`${alias}.${value.shape.slot}`)).join(', ');
  }

  /** The value as its record spelled it. */
  describe([id = null, ...name]: Row): Json {
    return !this.hasNames || (name[0] ?? null) === null
      ? this.spell(id)
      : listOf(this.parts.map((part, at) => part.spell(name[at] ?? null)));
  }

  #putLookup(row: Cell[], at: number, json: Json): void {
    row[at] = Number(json.slice(LOOKUP.length, -1));
    this.hasLookups = true;
  }

  #putName(row: Cell[], items: readonly Json[], { model }: Reference): void {
    if (this.parts.length === 0)
      throw new ValueError(
        `is a natural key, but ${model.label} has none. Give its id, or a \`naturalKey\` in the config`,
      );
    if (items.length !== this.parts.length || items.includes('null')) {
      throw new ValueError(
        `is not a natural key of ${model.label}, which has ${this.parts.length} ${this.parts.length > 1 ? 'parts' : 'part'}`,
      );
    }
    // The first part goes last, since it marks the name as whole.
    for (let at = items.length - 1; at >= 0; at--) this.parts[at]?.put(row, items[at] as Json);
    this.hasNames = true;
  }

  #putBare(row: Cell[], [column, id = 'null', key = 'null']: readonly Json[]): void {
    if (id !== 'null') row[this.at] = this.parse(id);
    if (key !== 'null') this.parts[0]?.put(row, key);
    row[this.#bareAt] = Number(column);
    this.bareColumns.add(Number(column));
  }

  #putTyped(row: Cell[], members: ReadonlyMap<string, Json>, { model }: Reference): void {
    const [label = '', pk] = [members.get('model'), members.get('pk')];
    if (members.size !== 2 || !isString(label) || pk === undefined)
      throw new ValueError('is not an id, a natural key, or {"model": …, "pk": …}');
    const target = sole(matchLabel(model.hierarchy.models, stringOf(label)));
    if (!target || !isA(target, model)) throw new ValueError(`does not name a kind of ${model.label}`);
    row[this.at] = this.parse(pk);
    if (this.isTyped) row[this.at + 1] = baseOf(target).number;
    this.hasTypes = true;
  }
}
