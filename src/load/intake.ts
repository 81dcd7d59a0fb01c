import type { FixtureRecord } from '../formats/fixture.js';
import { openLayout } from '../layouts/open-layout.js';
import { ensure, present, sole } from '../model/collections.js';
import type { Problem } from '../model/errors.js';
import { explainLabel, matchLabel } from '../model/labels.js';
import { fieldsOf, findField, manyToManyOf } from '../model/lineage.js';
import type { Field, ManyToMany, Model } from '../model/model.js';
import { abridged, closest, counted } from '../model/wording.js';
import { type Json, isList, isString, itemsOf, membersOf, stringOf } from '../values/json-text.js';
import type { Loading } from './loading.js';
import { RecordShapes, type ShapeError } from './record-shape.js';
import { type Place, Stage } from './stage.js';

/** How much text may wait in memory before it is sent to the staging tables. */
const FLUSH_LENGTH = 2 << 20;
const MAX_NEW_TYPES = 1000;

interface Entry {
  readonly stage: Stage;
  readonly check: (fields: unknown) => ShapeError[];
  readonly fields: Map<string, Field | ManyToMany | undefined>;
}

/** Validates records and passes each to its model's stage. */
export class Intake {
  readonly #loading: Loading;
  readonly #shapes = new RecordShapes();
  readonly #models = new Map<string, Model | null>();
  readonly #entries = new Map<Model, Entry>();
  readonly #newTypes = new Map<string, Model>();
  readonly #waiting = new Set<Stage>();
  /** A mistake that every record of a model repeats is reported once. */
  readonly #reported = new Set<string>();
  #waitingLength = 0;
  count = 0;

  constructor(loading: Loading) {
    this.#loading = loading;
  }

  async take(file: number, records: readonly FixtureRecord[]): Promise<void> {
    for (const record of records) this.#takeRecord({ n: ++this.count, file, line: record.line }, record);
    if (this.#waitingLength > FLUSH_LENGTH) await this.flush();
  }

  /** Adds a record that no file has. */
  supply(model: Model, fields: ReadonlyMap<Field, Json>): void {
    const { stage } = this.#entryOf(model);
    stage.add({ n: ++this.count, file: 0, line: 1 }, fields);
    this.#waiting.add(stage);
  }

  async flush(): Promise<void> {
    for (const stage of this.#waiting) await stage.flush();
    this.#waiting.clear();
    this.#waitingLength = 0;
  }

  #complain({ file, line }: Place, problem: Problem, { once = false } = {}): void {
    const { problems } = this.#loading;
    const signature = JSON.stringify([file, problem.model, problem.message]);
    if (once && this.#reported.has(signature)) return;
    if (once) this.#reported.add(signature);
    problems.add({ file: problems.files[file], line, ...problem });
  }

  #takeRecord(place: Place, { shape, members }: FixtureRecord): void {
    const errors = this.#shapes.checkRecord(shape);
    const named = new Map(members);
    if (named.size < members.length) errors.push('the record gives one of its members twice');
    for (const message of errors) this.#complain(place, { message });
    if (errors.length > 0) return;

    const { model: label, fields: fieldShapes } = shape as { model: string; fields: unknown };
    const text = present(named.get('fields'));
    const fields = membersOf(text);
    const model = this.#typeOf(place, label, fields);
    if (!model) return;
    const entry = this.#entryOf(model);
    const given = this.#readFields(place, entry, fields, entry.check(fieldShapes));
    if (!this.#readPk(place, model, named.get('pk') ?? 'null', given)) return;
    entry.stage.add(place, given);
    this.#waiting.add(entry.stage);
    this.#waitingLength += text.length + 100;
  }

  /** The record's model. Where types are whatever a column holds, a root's record may give that column instead. */
  #typeOf(place: Place, label: string, fields: [string, Json][]): Model | undefined {
    const { models } = this.#loading.schema;
    let model = ensure(this.#models, label, () => sole(matchLabel(models, label)) ?? null);
    if (!model) {
      this.#complain(place, { message: explainLabel(models, label) }, { once: true });
      return undefined;
    }
    const { discriminator } = model.hierarchy.storage;
    const at =
      discriminator?.open && !model.parent
        ? fields.findIndex(([name, json]) => name === discriminator.column && (json === 'null' || isString(json)))
        : -1;
    const json = at === -1 ? undefined : fields.splice(at, 1)[0]?.[1];
    if (json !== undefined) model = this.#typeWithValue(model, json === 'null' ? null : stringOf(json));
    const obstacle =
      this.#newTypes.size > MAX_NEW_TYPES
        ? `its ${discriminator?.column ?? ''} has too many values to be types. Say \`discriminator: null\` in the config`
        : this.#obstacleTo(model);
    if (obstacle !== undefined) this.#complain(place, { model: model.label, message: obstacle }, { once: true });
    return obstacle === undefined ? model : undefined;
  }

  #typeWithValue(root: Model, value: string | null): Model {
    const known = root.hierarchy.models.find((model) => model.value === value);
    const number = this.#loading.schema.models.length + this.#newTypes.size + 1;
    const subtype = (): Model => ({
      ...root,
      label: value ?? root.label,
      value,
      number,
      parent: root,
      children: [],
      fields: [],
      manyToMany: [],
      generic: [],
    });
    return known ?? ensure(this.#newTypes, JSON.stringify([root.label, value]), subtype);
  }

  #obstacleTo(model: Model): string | undefined {
    if (this.#entries.has(model)) return undefined;
    const { storage } = model.hierarchy;
    const parts = openLayout(model.hierarchy, this.#loading.engine.dialect).partsOf(model);
    if (model.abstract === true || parts.length === 0) {
      return `it has no objects of its own in this database. Its kinds are ${model.children.map(({ label }) => label).join(', ') || 'none'}`;
    }
    const isTold = parts.some(({ hasDiscriminator }) => hasDiscriminator);
    if (!isTold)
      return storage.homes.has(model) ? undefined : 'it has no table, and no discriminator could record its type';
    const isKnown = storage.discriminator?.contentTypes ? model.label.includes('.') : model.value !== undefined;
    return isKnown
      ? undefined
      : `poly can't tell what ${storage.discriminator?.column ?? ''} holds for it. Give its \`value\` in the config`;
  }

  #entryOf(model: Model): Entry {
    return ensure(this.#entries, model, () => {
      const stage = new Stage(this.#loading, model);
      this.#loading.stages.set(model, stage);
      return { stage, check: this.#shapes.compile(stage), fields: new Map() };
    });
  }

  #readFields(
    place: Place,
    entry: Entry,
    fields: readonly [string, Json][],
    errors: readonly ShapeError[],
  ): Map<Field | ManyToMany, Json | undefined> {
    const { model, lists } = entry.stage;
    const given = new Map<Field | ManyToMany, Json | undefined>();
    for (const [name, json] of fields) {
      const field = ensure(
        entry.fields,
        name,
        () => [...lists.keys()].find((list) => list.name === name) ?? findField(model, name),
      );
      if (!field) {
        // A shared table with no declared owners gives every type all its columns. An empty one loses nothing.
        const isEmpty =
          (json === 'null' || json === '[]') && model.hierarchy.models.some((other) => namesOf(other).includes(name));
        if (!isEmpty)
          this.#complain(
            place,
            { model: model.label, field: name, message: explainField(model, name) },
            { once: true },
          );
        continue;
      }
      const error = errors.length > 0 ? errors.find((candidate) => candidate.name === name) : undefined;
      const fault = given.has(field)
        ? 'is given twice'
        : error && (json === 'null' ? 'must not be null' : `${abridged(json)} is not ${error.expected}`);
      if (fault)
        this.#complain(place, { model: model.label, field: field.name, value: abridged(json, 1000), message: fault });
      given.set(field, fault ? undefined : json);
    }
    return given;
  }

  #readPk(place: Place, model: Model, pk: Json, given: Map<Field | ManyToMany, Json | undefined>): boolean {
    const { key } = model.hierarchy;
    const parts = pk === 'null' ? [] : key.length > 1 && isList(pk) ? itemsOf(pk) : [pk];
    const refuse = (message: string): false => {
      this.#complain(place, { model: model.label, field: 'pk', value: abridged(pk, 1000), message });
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
      if (json !== undefined && repeated !== undefined && repeated !== json)
        return refuse(`differs from the field ${field.name}`);
      if (json !== undefined) given.set(field, json);
      const canBeMade = key.length === 1 && !field.reference;
      if (!canBeMade && (given.get(field) ?? 'null') === 'null')
        return refuse(`is needed, and must give ${field.name}`);
    }
    return true;
  }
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
