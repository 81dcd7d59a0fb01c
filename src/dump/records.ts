import type { Row } from '../engines/engine.js';
import type { FieldShape, RecordShape, SpellRecord } from '../formats/fixture.js';
import type { Field, ManyToMany } from '../model/model.js';
import type { RecordQuery } from './record-query.js';

/** The records that a style makes of one model's objects. */
export interface Records {
  readonly shapes: readonly RecordShape[];
  /** Takes a way to spell each of the shapes, and gives one for the query's rows. */
  spellerWith(spellers: readonly SpellRecord[]): (row: Row) => string;
}

export function shapeOf(field: Field | ManyToMany, name = field.name): FieldShape {
  const kind = 'joins' in field ? undefined : field.type.kind;
  return { name, holdsJson: kind === 'json' || kind === 'any', isReference: field.reference !== undefined };
}

export function keyShape(key: readonly Field[]): FieldShape {
  return key[0] && key.length === 1 ? shapeOf(key[0], 'pk') : { name: 'pk', holdsJson: false, isReference: true };
}

/** poly's own style: one record for each object. */
export function wholeObjects({ model, fields, pkOf, valuesOf }: RecordQuery): Records {
  return {
    shapes: [{ model: model.label, pk: keyShape(model.hierarchy.key), fields: fields.map((field) => shapeOf(field)) }],
    spellerWith:
      ([spell]) =>
      (row) =>
        spell?.(pkOf(row), valuesOf(row)) ?? '',
  };
}
