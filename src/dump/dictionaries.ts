import type { Cell, Engine, Row } from '../engines/engine.js';
import { readNames, storedTargets } from '../layouts/targets.js';
import { present } from '../model/collections.js';
import { isA } from '../model/lineage.js';
import type { Reference, Schema } from '../model/model.js';
import { type NaturalKeys, keyOwnerOf, modelOf, partsOf } from '../model/natural-key.js';
import { type Json, listOf } from '../values/json-text.js';

/** The most objects in one dictionary, and the most characters in all of them. */
export const MAX_ENTRIES = 10_000;
const MAX_LENGTH = 1 << 22;

/** The natural keys of the objects that a reference may lead to. */
export interface Names {
  /** Has `id`, `type`, and the key's parts `p0`, `p1`… */
  readonly select: string;
  readonly description: string;
  cellsIn(alias: string): { sql: string; type: string }[];
  orderIn(alias: string): string[];
  spell(row: Row, at: number): Json;
}

/** The same by id, each with its place in their order. */
export type Dictionary = ReadonlyMap<Cell, { readonly name: Json; readonly rank: number }>;

/** Keeps the natural keys of small tables in memory, which spares every query that refers to them a join and a sort. */
export class Dictionaries {
  readonly #engine: Engine;
  readonly #schema: Schema;
  readonly #keys: NaturalKeys;
  readonly #read = new Map<string, Dictionary | undefined>();
  #length = 0;

  constructor(engine: Engine, schema: Schema, keys: NaturalKeys) {
    this.#engine = engine;
    this.#schema = schema;
    this.#keys = keys;
  }

  namesOf(origin: Reference): Names {
    const { dialect, values } = this.#engine;
    const { hierarchy } = origin.model;
    const owner = present(keyOwnerOf(origin.model, this.#keys));
    const parts = partsOf(present(this.#keys.get(owner)), this.#keys);
    const spellers = parts.map((part) => values.speller(part.type, part.column, this.#schema.orm));
    // References to several types then share one dictionary.
    const widest = isA(modelOf(owner), origin.field.owner) ? modelOf(owner) : origin.field.owner;
    const isApart = origin.ownTable === true || hierarchy.storage.layout === 'abstract';
    return {
      select: readNames(isApart ? origin : { ...origin, model: widest }, this.#keys, storedTargets(dialect)),
      description: `The natural key of ${origin.model.label}`,
      cellsIn: (alias) =>
        parts.map(({ column }, at) => ({ sql: dialect.printable(`${alias}.p${at}`, column), type: column.baseType })),
      orderIn: (alias) => parts.map((part, at) => dialect.sortable(`${alias}.p${at}`, part.type)),
      spell: (row, at) => listOf(spellers.map((spell, part) => spell(row[at + part] ?? null))),
    };
  }

  /** Undefined where there are too many. */
  async of(names: Names): Promise<Dictionary | undefined> {
    if (!this.#read.has(names.select)) this.#read.set(names.select, await this.#fetch(names));
    return this.#read.get(names.select);
  }

  async #fetch(names: Names): Promise<Dictionary | undefined> {
    const cells = names.cellsIn('n').map(({ sql }) => sql);
    const some = `(${names.select} LIMIT ${MAX_ENTRIES + 1}) n`;
    const lengths = cells.map((cell) => `length(${this.#engine.dialect.asText(cell)})`).join(' + ');
    const [[count, length] = []] = await this.#engine.query(`SELECT count(*), sum(${lengths}) FROM ${some}`);
    if (Number(count) > MAX_ENTRIES || this.#length + Number(length) > MAX_LENGTH) return undefined;
    this.#length += Number(length);

    const dictionary = new Map<Cell, { name: Json; rank: number }>();
    const select = `SELECT n.id, ${cells.join(', ')} FROM ${some} ORDER BY ${names.orderIn('n').join(', ')}, n.id`;
    for await (const batch of this.#engine.bulk.read(select, {
      names: ['its id', ...cells.map(() => names.description)],
      key: 0,
    }))
      for (const row of batch.rows())
        dictionary.set(row[0] ?? null, { name: names.spell(row, 1), rank: dictionary.size });
    return dictionary;
  }
}
