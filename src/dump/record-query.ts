import type { Engine, Row, Speller } from '../engines/engine.js';
import { columnFor, selectList, typeIn } from '../layouts/columns.js';
import { openLayout } from '../layouts/open-layout.js';
import { readLinks, readNames, storedTargets } from '../layouts/targets.js';
import { present } from '../model/collections.js';
import { familyOf, fieldsOf, keyAndFieldsOf, manyToManyOf } from '../model/lineage.js';
import type { Field, ManyToMany, Model, Reference, Schema } from '../model/model.js';
import { keyFor, originOf, partsOf } from '../model/natural-key.js';
import { isSplit } from '../model/storage.js';
import type { ValueType } from '../model/value-type.js';
import { byText } from '../model/wording.js';
import { type Json, listOf } from '../values/json-text.js';
import type { Selection } from './selection.js';

/** The one query that reads a model's records, and how to spell its rows. */
export interface RecordQuery {
  readonly model: Model;
  readonly select: string;
  /** What each of the query's columns is, for errors. */
  readonly columns: readonly string[];
  /** A cheaper query with as many rows. */
  readonly keys: string;
  readonly fields: readonly (Field | ManyToMany)[];
  readonly pkOf: (row: Row) => Json | undefined;
  readonly valuesOf: (row: Row) => Json[];
}

/** One value of a record: the SQL that it needs, and how to spell it from that SQL's cells. */
interface Reading {
  readonly cells: readonly string[];
  readonly joins: string;
  /** How such values are put in order. */
  readonly order: readonly string[];
  spell(row: Row, at: number): Json;
}

interface Context {
  readonly engine: Engine;
  readonly schema: Schema;
  readonly selection: Selection;
}

export function recordQuery(engine: Engine, schema: Schema, selection: Selection, model: Model): RecordQuery {
  const context = { engine, schema, selection };
  const { hierarchy } = model;
  const layout = openLayout(hierarchy, engine.dialect);
  const readings = new Map<Field | ManyToMany, Reading>();
  for (const field of keyAndFieldsOf(model)) {
    const home = layout.partsOf(model).find((part) => columnFor(part, field));
    const column = (home && columnFor(home, field)) ?? field.column;
    readings.set(field, readField(context, field, engine.values.speller(typeIn(field, column), column, schema.orm)));
  }
  for (const field of manyToManyOf(model)) readings.set(field, readList(context, field, model));

  const positions = new Map<Field | ManyToMany, number>();
  const columns: string[] = [];
  for (const [field, { cells }] of readings) {
    positions.set(field, columns.length);
    columns.push(...cells.map(() => `${model.label}.${field.name}`));
  }
  const spellerOf = (field: Field | ManyToMany): ((row: Row) => Json) => {
    const [reading, at] = [present(readings.get(field)), present(positions.get(field))];
    return (row) => reading.spell(row, at);
  };
  const fields = [...fieldsOf(model), ...manyToManyOf(model)].sort(byText(({ name }) => name));
  const [key, values] = [selection.keyless.has(hierarchy) ? [] : hierarchy.key.map(spellerOf), fields.map(spellerOf)];
  const identity = key.length > 0 ? hierarchy.key : (selection.keys.get(hierarchy) ?? fields);
  const order = identity.flatMap((field) => present(readings.get(field)).order);

  const limit = selection.limits.get(model);
  const where = limit === undefined ? '' : ` WHERE o.${present(hierarchy.key[0]).slot} IN (${limit})`;
  const all = [...readings.values()];
  const from = `(${layout.read(model, keyAndFieldsOf(model))}) o${all.map(({ joins }) => joins).join('')}`;
  return {
    model,
    columns,
    select: `${selectList(all.flatMap(({ cells }) => cells))} FROM ${from}${where}${order.length > 0 ? ` ORDER BY ${order.join(', ')}` : ''}`,
    keys: `SELECT 1 FROM (${layout.read(model, hierarchy.key)}) o${where}`,
    fields,
    pkOf: (row) => (key.length > 1 ? listOf(key.map((spell) => spell(row))) : key[0]?.(row)),
    valuesOf: (row) => values.map((spell) => spell(row)),
  };
}

function readField(context: Context, field: Field, speller: Speller): Reading {
  const value = `o.${field.slot}`;
  const type = isSplit(field)
    ? `${value}_type`
    : field.reference?.ownTable
      ? String(originOf(field.reference).model.number)
      : undefined;
  return readValue(context, {
    value,
    valueType: field.type,
    speller,
    reference: field.reference,
    type,
    alias: `${field.slot}_n`,
    isKey: field.owner.hierarchy.key.includes(field),
  });
}

interface Value {
  readonly value: string;
  readonly valueType: ValueType;
  readonly speller: Speller;
  readonly reference: Reference | undefined;
  /** SQL for the model of the table that the target is in, where that is known. */
  readonly type: string | undefined;
  readonly alias: string;
  readonly isKey?: boolean;
}

/** A plain value, or a reference: by natural key where it has one, with its model where the id alone is ambiguous. */
function readValue(
  { engine, schema, selection }: Context,
  { value, valueType, speller, reference, type, alias, isKey }: Value,
): Reading {
  const { dialect } = engine;
  const origin = reference && originOf(reference);
  const isAmbiguous =
    origin !== undefined &&
    type !== undefined &&
    selection.sharingIds.has(origin.model.hierarchy) &&
    familyOf(origin.model).some(({ proxy }, at) => at > 0 && !proxy);
  const labels = new Map(origin?.model.hierarchy.models.map(({ number, label }) => [number, JSON.stringify(label)]));
  const byId: Reading = {
    cells: isAmbiguous ? [value, type] : [value],
    joins: '',
    order: [dialect.sortable(value, valueType), ...(isAmbiguous && !/^\d+$/.test(type) ? [type] : [])],
    spell: isAmbiguous
      ? (row, at) =>
          row[at] === null
            ? 'null'
            : `{"model": ${labels.get(Number(row[at + 1])) ?? 'null'}, "pk": ${speller(row[at] ?? null)}}`
      : (row, at) => speller(row[at] ?? null),
  };
  const key = keyFor(reference, selection.keys);
  if (!origin || !key || (selection.namesDirectly && (isKey || origin !== reference))) return byId;

  const parts = partsOf(key, selection.keys);
  const spellers = parts.map((part) => engine.values.speller(part.type, part.column, schema.orm));
  const target = origin.ownTable
    ? origin
    : {
        ...origin,
        model: origin.model.hierarchy.storage.layout === 'abstract' ? origin.model : origin.model.hierarchy.root,
      };
  const names = readNames(target, selection.keys, storedTargets(dialect));
  const first = byId.cells.length;
  return {
    cells: [...byId.cells, ...parts.map((_, at) => `${alias}.p${at}`)],
    joins: ` LEFT JOIN (${names}) ${alias} ON ${alias}.id = ${value}${isAmbiguous ? ` AND ${alias}.type = ${type}` : ''}`,
    order: [...parts.map((part, at) => dialect.sortable(`${alias}.p${at}`, part.type)), ...byId.order],
    // A reference that leads nowhere has no name, and keeps its id.
    spell: (row, at) =>
      row[at + first] === null
        ? byId.spell(row, at)
        : listOf(spellers.map((spell, part) => spell(row[at + first + part] ?? null))),
  };
}

function readList(context: Context, field: ManyToMany, model: Model): Reading {
  const { engine, schema } = context;
  const links = readLinks(field, model, engine.dialect);
  if (links === undefined) return { cells: [], joins: '', order: [], spell: () => '[]' };
  const { reference, slot } = field;
  const { type: valueType, column } = reference.field;
  const speller = engine.values.speller(valueType, column, schema.orm);
  const isSpread = reference.model.hierarchy.storage.layout === 'abstract';
  const item = readValue(context, {
    value: 'l.id',
    valueType,
    speller,
    reference,
    type: isSpread ? 'l.id_type' : undefined,
    alias: 'n',
  });
  const lists = `SELECT l.owner, ${engine.dialect.pack(item.cells, item.order)} AS items FROM (${links}) l${item.joins} GROUP BY l.owner`;
  return {
    cells: [`${slot}.items`],
    joins: ` LEFT JOIN (${lists}) ${slot} ON ${slot}.owner = o.${field.source.field.slot}`,
    order: [],
    spell: (row, at) =>
      row[at] === null ? '[]' : listOf(engine.values.unpack(row[at] ?? null).map((link) => item.spell(link, 0))),
  };
}
