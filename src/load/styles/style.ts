import type { FixtureRecord, Members } from '../../formats/fixture.js';
import type { Field, ManyToMany, Model } from '../../model/model.js';
import { type Json, isList, isObject, itemsOf, listOf } from '../../values/json-text.js';
import type { OpenInput } from '../inputs.js';
import type { Loading } from '../loading.js';
import type { Stage } from '../stage.js';
import type { StagedValue } from '../staged-value.js';
import type { Types } from '../types.js';

/** An object as one record gives it. */
export interface Incoming {
  readonly model: Model;
  readonly pk: Json | undefined;
  readonly fields: Members;
  /** Set where the record holds only one table's share of its object. */
  readonly part?: Part;
}

export interface Part {
  /** The same in each record of one object. */
  readonly link: string;
  /** The content type that the record names as the object's type: by id, or by label. */
  readonly typeId?: string;
  readonly typeLabel?: string;
}

/** How the records of one file become objects, with values in poly's own spelling. */
export interface StyleReader {
  /** Why the file is left out, if it was only found in a subfolder and turns out to be no fixture. */
  readonly reasonToSkip?: string;
  /** Throws a `RecordError`. */
  objectsIn(record: FixtureRecord & { members: Members }, n: number): Incoming[];
  /** A field under a name that only this style would use. */
  fieldNamed?(stage: Stage, name: string): Field | ManyToMany | undefined;
  /** Undefined leaves the field out. Throws a `ValueError`. */
  convert?(json: Json, target: Target): Json | undefined;
  /** Whether a field that the model does not have may be passed over with this value. */
  isBlank?(json: Json): boolean;
}

export interface Target {
  readonly stage: Stage;
  readonly field: Field | ManyToMany;
  readonly value: StagedValue;
  /** The field's name as the record spells it. */
  readonly name: string;
}

/** What a style needs to read one file. */
export interface Context {
  readonly loading: Loading;
  readonly input: OpenInput;
  readonly types: Types;
}

/** A record that can't be an object. */
export class RecordError extends Error {
  readonly messages: readonly string[];
  /** Every record of the same model would fail alike, so one report is enough. */
  readonly isGeneral: boolean;

  constructor(messages: string | readonly string[], { isGeneral = false } = {}) {
    super([messages].flat().join('; '));
    this.messages = [messages].flat();
    this.isGeneral = isGeneral;
  }
}

/** Converts each single value inside a field's value: the items of a many-to-many list, and the parts of a natural key. */
export function convertLeaves(
  json: Json,
  { field, value }: Pick<Target, 'field' | 'value'>,
  convert: (json: Json, value: StagedValue) => Json,
): Json {
  const convertOne = (item: Json): Json => {
    if (item === 'null' || (value.origin && isObject(item))) return item;
    if (!value.origin || !isList(item)) return convert(item, value);
    return listOf(
      itemsOf(item).map((part, at) => (value.parts[at] && part !== 'null' ? convert(part, value.parts[at]) : part)),
    );
  };
  if (!('joins' in field)) return convertOne(json);
  return isList(json) ? listOf(itemsOf(json).map(convertOne)) : json;
}
