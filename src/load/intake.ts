import type { FixtureRecord } from '../formats/fixture.js';
import { ensure, present } from '../model/collections.js';
import { type Problem, ValueError } from '../model/errors.js';
import { fieldsOf, findField, manyToManyOf } from '../model/lineage.js';
import type { Field, ManyToMany, Model } from '../model/model.js';
import { abridged, closest, counted } from '../model/wording.js';
import { type Json, isList, itemsOf, textOf } from '../values/json-text.js';
import type { OpenInput } from './inputs.js';
import { type Loading, stageOf } from './loading.js';
import { type ShapeCheck, shapeCheckOf } from './record-shape.js';
import type { Place, Stage } from './stage.js';
import { readerFor } from './styles/readers.js';
import { type Incoming, RecordError, type StyleReader } from './styles/style.js';
import { Types } from './types.js';

/** How much text may wait in memory before it is sent to the staging tables. */
const FLUSH_LENGTH = 1 << 19;

/** A field that is mapped to nothing has been reported already. */
type Given = Map<Field | ManyToMany, Json | undefined>;

/** One file as it is being read. */
interface Reading {
  readonly reader: StyleReader;
  readonly fields: Map<Stage, Map<string, Field | ManyToMany | undefined>>;
}

/** Validates records and passes each to its model's stage. */
export class Intake {
  readonly types: Types;
  readonly #loading: Loading;
  readonly #checks = new Map<Stage, ShapeCheck>();
  readonly #waiting = new Set<Stage>();
  /** A mistake that every record of a model repeats is reported once. */
  readonly #reported = new Set<string>();
  #waitingLength = 0;
  count = 0;

  constructor(loading: Loading) {
    this.#loading = loading;
    this.types = new Types(loading);
  }

  async read(file: number, input: OpenInput): Promise<void> {
    const reading = { reader: readerFor({ loading: this.#loading, input, types: this.types }), fields: new Map() };
    // The database takes in one batch while the next is read.
    let sending = Promise.resolve();
    try {
      for await (const records of input.records) {
        for (const record of records) this.#takeRecord(reading, { n: ++this.count, file, line: record.line }, record);
        if (this.#waitingLength <= FLUSH_LENGTH) continue;
        await sending;
        sending = this.flush();
        sending.catch(() => undefined);
      }
    } finally {
      await sending;
    }
  }

  /** Adds a record that no file has. It is on line 0, and counts only if it is inserted. */
  supply(model: Model, fields: ReadonlyMap<Field, Json>): void {
    const stage = stageOf(this.#loading, model);
    stage.add({ n: ++this.count, file: 0, line: 0 }, fields);
    this.#waiting.add(stage);
  }

  async flush(): Promise<void> {
    const stages = [...this.#waiting];
    this.#waiting.clear();
    this.#waitingLength = 0;
    for (const stage of stages) await stage.flush();
  }

  #complain({ file, line }: Place, problem: Problem, { once = false } = {}): void {
    const { problems } = this.#loading;
    const signature = JSON.stringify([file, problem.model, problem.field, problem.message]);
    if (once && this.#reported.has(signature)) return;
    if (once) this.#reported.add(signature);
    problems.add({
      file: problems.files[file],
      line,
      ...problem,
      value: problem.value && abridged(problem.value, 1000),
    });
  }

  #takeRecord(reading: Reading, place: Place, { members, ...record }: FixtureRecord): void {
    try {
      if (!members) throw new RecordError('a record must be an object');
      for (const [at, incoming] of reading.reader.objectsIn({ ...record, members }, place.n).entries()) {
        this.#takeObject(reading, at === 0 ? place : { ...place, n: ++this.count }, incoming);
      }
    } catch (error) {
      if (!(error instanceof RecordError)) throw error;
      for (const message of error.messages) this.#complain(place, { message }, { once: error.isGeneral });
    }
  }

  #takeObject(reading: Reading, place: Place, incoming: Incoming): void {
    const { model, part, fields } = incoming;
    const obstacle = part || this.#loading.stages.has(model) ? undefined : this.types.obstacleTo(model);
    if (obstacle !== undefined) return this.#complain(place, { model: model.label, message: obstacle }, { once: true });
    const stage = stageOf(this.#loading, model, { isPartial: part !== undefined });
    this.#waiting.add(stage);
    for (const [, json] of fields) this.#waitingLength += json.length + 20;

    const given = this.#readFields(reading, place, stage, incoming);
    if (!this.#readPk(reading, place, stage, incoming.pk ?? 'null', given)) return;
    for (const [field, expected] of ensure(this.#checks, stage, () => shapeCheckOf(stage))(given)) {
      const json = present(given.get(field));
      const message = json === 'null' ? 'must not be null' : `${abridged(json)} is not ${expected}`;
      this.#complain(place, { model: model.label, field: field.name, value: json, message });
      given.set(field, undefined);
    }
    stage.add(place, given, part);
  }

  #readFields(reading: Reading, place: Place, stage: Stage, { model, fields }: Incoming): Given {
    const { reader } = reading;
    const known = ensure(reading.fields, stage, () => new Map<string, Field | ManyToMany | undefined>());
    const given: Given = new Map();
    for (const [name, json] of fields) {
      if (!known.has(name)) known.set(name, memberNamed(reader, stage, name));
      const field = known.get(name);
      if (!field) this.#passOver(reader, place, model, name, json);
      else if (given.has(field))
        this.#complain(place, { model: model.label, field: field.name, value: json, message: 'is given twice' });
      else this.#give(reader, place, { stage, field, name }, json, given);
    }
    return given;
  }

  #give(
    reader: StyleReader,
    place: Place,
    { stage, field, name }: { stage: Stage; field: Field | ManyToMany; name: string },
    json: Json,
    given: Given,
  ): void {
    try {
      const converted = reader.convert
        ? reader.convert(json, { stage, field, name, value: stage.valueOf(field) })
        : json;
      if (converted !== undefined) given.set(field, converted);
    } catch (error) {
      if (!(error instanceof ValueError)) throw error;
      this.#complain(place, {
        model: stage.model.label,
        field: field.name,
        value: json,
        message: `${abridged(json)} ${error.message}`,
      });
      given.set(field, undefined);
    }
  }

  /** A shared table gives every type all its columns. Another type's column that is empty loses nothing. */
  #passOver(reader: StyleReader, place: Place, model: Model, name: string, json: Json): void {
    const isOthers = (): boolean =>
      model.hierarchy.models.some((other) => findField(other, name) ?? namesOf(other).includes(name));
    if (reader.isBlank?.(json) || ((json === 'null' || json === '[]') && isOthers())) return;
    if (this.#loading.ignoresUnknown)
      this.#loading.warnings.add(`${model.label} has no field "${name}", so its values were passed over.`);
    else this.#complain(place, { model: model.label, field: name, message: explainField(model, name) }, { once: true });
  }

  #readPk({ reader }: Reading, place: Place, stage: Stage, pk: Json, given: Given): boolean {
    const { model } = stage;
    const { key } = model.hierarchy;
    const parts = pk === 'null' ? [] : key.length > 1 && isList(pk) ? itemsOf(pk) : [pk];
    const refuse = (message: string): false => {
      this.#complain(place, { model: model.label, field: 'pk', value: pk, message });
      return false;
    };
    if (parts.length > 0 && parts.length !== key.length) {
      return refuse(
        key.length === 0
          ? 'its table has no primary key'
          : `must be a list of ${counted(key.length, 'value')}: ${key.map(({ name }) => name).join(', ')}`,
      );
    }
    for (const [at, field] of key.entries()) {
      const [json, repeated] = [parts[at], given.get(field)];
      if (json !== undefined) this.#give(reader, place, { stage, field, name: 'pk' }, json, given);
      const isSame = repeated === undefined || textOf(repeated) === textOf(given.get(field) ?? repeated);
      // A reference may be an id in one place and a natural key in the other.
      if (!isSame && !(field.reference && isList(repeated))) return refuse(`differs from the field ${field.name}`);
      if (repeated !== undefined) given.set(field, repeated);
      const canBeMade = key.length === 1 && !field.reference;
      if (!canBeMade && (given.get(field) ?? 'null') === 'null')
        return given.has(field) && given.get(field) === undefined
          ? false
          : refuse(`is needed, and must give ${field.name}`);
    }
    return true;
  }
}

function memberNamed(reader: StyleReader, stage: Stage, name: string): Field | ManyToMany | undefined {
  const list = [...stage.lists.keys()].find((other) => other.name === name);
  return list ?? findField(stage.model, name) ?? reader.fieldNamed?.(stage, name);
}

function namesOf(model: Model): string[] {
  return [...fieldsOf(model), ...manyToManyOf(model)].map(({ name }) => name);
}

function explainField(model: Model, name: string): string {
  const { models, storage } = model.hierarchy;
  if ([name, `${name}_id`].includes(storage.discriminator?.column ?? '')) return 'leave it out: "model" gives the type';
  const suggestion = closest(name, [...namesOf(model), ...models.flatMap(namesOf)]);
  if (suggestion === undefined) return 'unknown field';
  const owner = namesOf(model).includes(suggestion)
    ? undefined
    : models.find((other) => namesOf(other).includes(suggestion));
  if (owner && suggestion === name) return `unknown field. It belongs to ${owner.label}`;
  return `unknown field. Did you mean "${suggestion}"${owner ? `, a field of ${owner.label}` : ''}?`;
}
