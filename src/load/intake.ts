import type { FixtureRecord, Members } from '../formats/fixture.js';
import { Background } from '../formats/streams.js';
import { ensure } from '../model/collections.js';
import { type Problem, ValueError } from '../model/errors.js';
import { fieldsOf, findField } from '../model/lineage.js';
import type { Field, Model } from '../model/model.js';
import { abridged, counted } from '../model/wording.js';
import { type Json, isList, itemsOf, membersOf, textOf } from '../values/json-text.js';
import { isOtherEnginesSearchEntry, leaveOutSearchEntry } from './django/search-index.js';
import type { OpenInput } from './inputs.js';
import { explainJunk } from './junk.js';
import { type Loading, stageOf } from './loading.js';
import { forgetStoredNames } from './seen-pks.js';
import { type Sample, Shortcut } from './shortcut.js';
import type { Given, Stage, StageMember } from './stage.js';
import type { Place } from './staging-table.js';
import { readerFor } from './styles/readers.js';
import { type Incoming, RecordError, type StyleReader } from './styles/style.js';
import { Types } from './types.js';
import { explainField, isRelativesField } from './unknown-fields.js';

export const SHORTCUT_AFTER = 128;

/** One file as it is being read. */
interface Reading {
  readonly reader: StyleReader;
  readonly input: OpenInput;
  readonly plainCounts: Map<Stage, number>;
  /** What each name has turned out to mean. */
  readonly members: Map<Stage, Map<string, StageMember | null>>;
}

/** One object as its values are being checked. */
interface Taking {
  readonly reader: StyleReader;
  readonly place: Place;
  readonly stage: Stage;
  readonly given: Given;
}

/** Validates records and passes each to its model's stage. */
export class Intake {
  readonly types: Types;
  readonly #loading: Loading;
  readonly #waiting = new Set<Stage>();
  #waitingLength = 0;
  count = 0;

  constructor(loading: Loading) {
    this.#loading = loading;
    this.types = new Types(loading);
  }

  async read(file: number, input: OpenInput): Promise<void> {
    const { problems } = this.#loading;
    const before = { records: this.count, problems: problems.count };
    const context = { loading: this.#loading, input, types: this.types };
    const reading: Reading = {
      reader: await readerFor(context),
      input,
      members: new Map(),
      plainCounts: new Map(),
    };
    if (reading.reader.reasonToSkip !== undefined) return this.#loading.warnings.add(reading.reader.reasonToSkip);
    // The database takes in one batch while the next is read.
    const { batchLength } = this.#loading.engine.bulk;
    const sending = new Background();
    try {
      for await (const records of input.records) {
        for (const record of records) this.#takeRecord(reading, { n: ++this.count, file, line: record.line }, record);
        if (this.#waitingLength > batchLength) await sending.start(() => this.flush());
      }
    } finally {
      await sending.finish();
    }
    if (problems.count > before.problems) return;
    const names = [...reading.members.values()].flatMap((byName) => [...byName.values()]);
    const message = explainJunk(context, {
      records: this.count - before.records,
      models: [...reading.members.keys()].map(({ model }) => model),
      hasKnownNames: names.some((member) => member !== null),
      hasUnknownNames: names.includes(null),
    });
    if (message !== undefined) this.#complain({ n: 0, file, line: 1 }, { message });
  }

  /** Adds a record that no file has. It is on line 0, and counts only if it is inserted. */
  supply(model: Model, fields: ReadonlyMap<Field, Json>): void {
    const stage = stageOf(this.#loading, model);
    const given = stage.members.map((field) => ('joins' in field ? undefined : fields.get(field)));
    stage.add({ n: ++this.count, file: 0, line: 0 }, given);
    this.#waiting.add(stage);
  }

  async flush(): Promise<void> {
    const stages = [...this.#waiting];
    this.#waiting.clear();
    this.#waitingLength = 0;
    for (const stage of stages) await stage.flush();
    await forgetStoredNames(this.#loading);
  }

  #complain({ file, line }: Place, problem: Problem, { isGeneral = false } = {}): void {
    const { problems } = this.#loading;
    const value = problem.value && abridged(problem.value, 1000);
    problems.add({ file: problems.files[file], line, ...problem, value }, { isGeneral });
  }

  #takeRecord(reading: Reading, place: Place, record: FixtureRecord): void {
    if (record.matched) {
      const { form, groups } = record.matched;
      if (!(form instanceof Shortcut && form.take(place, groups)))
        return this.#takeRecord(reading, place, { line: record.line, members: membersOf(groups[0]) });
      this.#waiting.add(form.stage);
      this.#waitingLength += groups[0].length;
      return;
    }
    try {
      if (!isWhole(record)) throw new RecordError('a record must be an object');
      let isFirst = true;
      for (const incoming of reading.reader.objectsIn(record, place.n)) {
        this.#takeObject(reading, isFirst ? place : { ...place, n: ++this.count }, incoming, record.text);
        isFirst = false;
      }
    } catch (error) {
      if (!(error instanceof RecordError)) throw error;
      for (const message of error.messages) this.#complain(place, { message }, { isGeneral: error.isGeneral });
    }
  }

  #takeObject(reading: Reading, place: Place, incoming: Incoming, text: Json | undefined): void {
    if (isOtherEnginesSearchEntry(incoming)) return leaveOutSearchEntry(this.#loading);
    const { reader, members } = reading;
    const { model, part, fields } = incoming;
    const known = (part ? this.#loading.parts : this.#loading.stages).get(model);
    const obstacle = known || part ? undefined : this.types.obstacleTo(model);
    if (obstacle !== undefined)
      return this.#complain(place, { model: model.label, message: obstacle }, { isGeneral: true });
    const stage = known ?? stageOf(this.#loading, model, { isPartial: part !== undefined });
    if (!known) this.#warnOfAssumedTimes(stage);
    this.#waiting.add(stage);

    const byName = ensure(members, stage, () => new Map<string, StageMember | null>());
    const taking: Taking = { reader, place, stage, given: [] };
    for (const field of fields) {
      const name = field[0];
      const json = field[1];
      this.#waitingLength += json.length + 20;
      let member = byName.get(name);
      if (member === undefined) byName.set(name, (member = memberNamed(reader, stage, name)));
      if (!member) this.#passOver(reader, place, model, name, json);
      else if (taking.given[member.at] !== undefined)
        this.#complain(place, { model: model.label, field: member.field.name, value: json, message: 'is given twice' });
      else this.#give(taking, member, name, json);
    }
    if (!this.#readPk(taking, incoming.pk ?? 'null')) return;
    const row = stage.add(place, taking.given, part);
    if (text !== undefined) this.#offerShortcut(reading, stage, { text, place, row, members: byName });
  }

  #warnOfAssumedTimes({ model }: Stage): void {
    if (!fieldsOf(model).some(({ type }) => type.kind === 'datetime' && type.isAssumed)) return;
    this.#loading.warnings.add(
      'No row shows how this Prisma database stores times, so they were stored as milliseconds, as Prisma 6 does. ' +
        "For Prisma 7's text, give one such field the type `iso-datetime` under `types` in the config.",
    );
  }

  /** Takes a shortcut once enough of a model's records have come the plain way, and another each time that doubles. */
  #offerShortcut({ reader, input, plainCounts }: Reading, stage: Stage, sample: Sample): void {
    const { engine, problems } = this.#loading;
    const count = (plainCounts.get(stage) ?? 0) + 1;
    plainCounts.set(stage, count);
    const isDue = count >= SHORTCUT_AFTER && Number.isInteger(Math.log2(count));
    if (isDue && !reader.convert && problems.count === 0)
      input.expect?.(sample.text, new Shortcut(stage, engine.bulk.escaping, sample));
  }

  /** `name` is the field's as the record spells it. */
  #give(
    { reader, place, stage, given }: Taking,
    { at, field, value, shape }: StageMember,
    name: string,
    written: Json,
  ): void {
    let json: Json | undefined = written;
    try {
      if (reader.convert) json = reader.convert(written, { stage, field, name, value });
      if (json === undefined) return;
      if (!shape.fits(json)) throw new ValueError(json === 'null' ? 'must not be null' : `is not ${shape.expected}`);
      given[at] = json;
    } catch (error) {
      if (!(error instanceof ValueError)) throw error;
      const shown = json ?? written;
      const message = shown === 'null' ? error.message : `${abridged(shown)} ${error.message}`;
      this.#complain(place, { model: stage.model.label, field: field.name, value: shown, message });
      given[at] = null;
    }
  }

  /** A shared table gives every type all its columns. Another type's column that is empty loses nothing. */
  #passOver(reader: StyleReader, place: Place, model: Model, name: string, json: Json): void {
    if (reader.isBlank?.(json) || ((json === 'null' || json === '[]') && isRelativesField(model, name))) return;
    if (this.#loading.ignoresUnknown)
      this.#loading.warnings.addForRecord(`${model.label} has no field "${name}", so its values were passed over.`);
    else
      this.#complain(
        place,
        { model: model.label, field: name, message: explainField(model, name) },
        { isGeneral: true },
      );
  }

  /** Gives false where the record can't be told from others. */
  #readPk(taking: Taking, pk: Json): boolean {
    const { stage, given } = taking;
    const { key } = stage.model.hierarchy;
    const parts = pk === 'null' ? [] : key.length > 1 && isList(pk) ? itemsOf(pk) : [pk];
    if (parts.length > 0 && parts.length !== key.length) {
      const names = key.map(({ name }) => name).join(', ');
      const expected = `must be a list of ${counted(key.length, 'value')}: ${names}`;
      return this.#refusePk(taking, pk, key.length === 0 ? 'its table has no primary key' : expected);
    }
    for (const field of key) {
      const member = stage.memberOf(field);
      const { at } = member;
      const json = parts[at];
      const repeated = given[at];
      if (json !== undefined) this.#give(taking, member, 'pk', json);
      if (typeof repeated === 'string') {
        // A reference may be an id in one place and a natural key in the other.
        const agrees = textOf(repeated) === textOf(given[at] ?? repeated) || (field.reference && isList(repeated));
        if (!agrees) return this.#refusePk(taking, pk, `differs from the field ${field.name}`);
        given[at] = repeated;
      }
      const canBeMade = key.length === 1 && !field.reference;
      if (!canBeMade && (given[at] ?? 'null') === 'null')
        return given[at] === null ? false : this.#refusePk(taking, pk, `is needed, and must give ${field.name}`);
    }
    return true;
  }

  #refusePk({ place, stage }: Taking, value: Json, message: string): false {
    this.#complain(place, { model: stage.model.label, field: 'pk', value, message });
    return false;
  }
}

const isWhole = (record: FixtureRecord): record is FixtureRecord & { members: Members } => record.members !== undefined;

function memberNamed(reader: StyleReader, stage: Stage, name: string): StageMember | null {
  const list = [...stage.lists.keys()].find((other) => other.name === name);
  const field = list ?? findField(stage.model, name) ?? reader.fieldNamed?.(stage, name);
  return field ? stage.memberOf(field) : null;
}
