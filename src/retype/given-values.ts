import type { Engine } from '../engines/engine.js';
import { typeIn } from '../layouts/columns.js';
import type { Layout } from '../layouts/layout.js';
import { storedColumn } from '../layouts/storable.js';
import { baseNumber, storedTargets } from '../layouts/targets.js';
import { PolyError, ValueError } from '../model/errors.js';
import { fieldsOf, findField, manyToManyOf } from '../model/lineage.js';
import type { Field, Model, Schema } from '../model/model.js';
import { isSplit } from '../model/storage.js';
import type { ValueType } from '../model/value-type.js';
import { abridged, didYouMean } from '../model/wording.js';
import { type Json, isValidJson } from '../values/json-text.js';
import { isJsonNumber } from '../values/numbers.js';
import type { GivenValue } from './retyping.js';

/** Reads `--set`. A value is refused where a load would refuse it. */
export async function givenValues(
  engine: Engine,
  { orm }: Schema,
  { layout, to }: { layout: Layout; to: Model },
  texts: Readonly<Record<string, string>>,
): Promise<Map<Field, GivenValue>> {
  const given = new Map<Field, GivenValue>();
  for (const [name, text] of Object.entries(texts)) {
    const field = settableField(to, name);
    if (typeof text !== 'string') throw new PolyError('usage', `\`set\` takes text, and its ${name} is none.`);
    if (given.has(field)) throw new PolyError('usage', `--set gives ${field.name} twice.`);
    const column = storedColumn(layout, to, field);
    const type = typeIn(field, column);
    try {
      const cell = engine.values.parser(type, column, orm)(jsonFor(text, type));
      const value = engine.dialect.literal(cell, column);
      given.set(field, { value, type: cell !== null && isSplit(field) ? await tableOf(engine, field, value) : 'NULL' });
    } catch (error) {
      if (!(error instanceof ValueError)) throw error;
      throw new PolyError('usage', `--set ${name}: "${abridged(text)}" ${error.message}.`);
    }
  }
  return given;
}

function settableField(model: Model, name: string): Field {
  const field = findField(model, name);
  const refuse = (reason: string): PolyError => new PolyError('usage', `--set ${name}: ${reason}`);
  if (manyToManyOf(model).some((list) => list.name === name))
    throw refuse('it is a many-to-many field. Load its links afterwards.');
  const names = fieldsOf(model).map((other) => other.name);
  if (!field) throw refuse(`${model.label} has no such field.${didYouMean(name, names)}`);
  if (model.hierarchy.key.includes(field)) throw refuse('objects keep their primary key.');
  if (field.column.generated) throw refuse('the column is generated.');
  return field;
}

function jsonFor(text: string, { kind }: ValueType): Json {
  if (text === 'null') return text;
  const isDocument = kind === 'json' || kind === 'array';
  if (isDocument && !isValidJson(text)) throw new ValueError('is not JSON');
  return isDocument || (kind === 'any' && isJsonNumber(text)) ? text.trim() : JSON.stringify(text);
}

/** The number of the model in whose table the target of a split reference is. */
async function tableOf(engine: Engine, { reference }: Field, id: string): Promise<string> {
  if (!reference) return 'NULL';
  const { model, field } = reference;
  const objects = storedTargets(engine.dialect)(reference, [field]);
  const [[type] = [], ...others] = await engine.query(
    `SELECT ${baseNumber('o.type', model.hierarchy)} FROM (${objects}) o WHERE o.${field.slot} = ${id}`,
  );
  if (type !== undefined && others.length === 0) return String(type);
  throw new ValueError(`is the id of ${type === undefined ? 'no' : 'more than one'} ${model.label}`);
}
