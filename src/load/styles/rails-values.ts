import { type RubyScalar, type RubyTime, type RubyValue, rubyText } from '../../formats/ruby-values.js';
import { dumpYaml } from '../../formats/ruby-yaml.js';
import { ensure } from '../../model/collections.js';
import { ValueError } from '../../model/errors.js';
import { lineageOf } from '../../model/lineage.js';
import type { Field, Model } from '../../model/model.js';
import type { ValueType } from '../../model/value-type.js';
import { abridged } from '../../model/wording.js';
import { type Json, listOf, stringOf, unicodeEscape } from '../../values/json-text.js';
import { asStored } from '../../values/stored.js';
import type { Context, Target } from './style.js';

/** ActiveRecord takes every other value of a boolean column for true. */
const FALSE_WORDS = new Set(['0', 'f', 'F', 'false', 'FALSE', 'off', 'OFF']);

/** Gives each value of one fixture file as ActiveRecord stores it, which depends on the column alone. */
export class RailsValues {
  readonly #context: Context;
  readonly #warnings = new Map<Field, string>();

  constructor(context: Context) {
    this.#context = context;
  }

  /** A value that Rails would cut short or turn into NULL stays as it is, for its column to refuse. */
  stored(value: RubyValue, model: Model, field: Field): Json {
    const isName = value.kind === 'string' || value.kind === 'symbol';
    return (isName ? enumOf(model, field)?.get(value.text) : undefined) ?? this.#typed(value, field, field.type);
  }

  #typed(value: RubyValue, field: Field, type: ValueType): Json {
    if (value.kind === 'nil') return 'null';
    if (type.kind === 'json') return jsonOf(value);
    if (value.kind === 'array' && type.kind === 'array')
      return listOf(value.items.map((item) => this.#typed(item, field, item.kind === 'array' ? type : type.element)));
    const isText = type.kind === 'text' || type.kind === 'enum';
    if (!('text' in value)) return isText || type.kind === 'any' ? JSON.stringify(dumpYaml(value)) : jsonOf(value);
    if (value.kind === 'binary') return asStored(`{"base64": "${value.bytes.toString('base64')}"}`);
    if (isText) return JSON.stringify(this.#text(value, field));
    switch (type.kind) {
      case 'boolean':
        return value.text === '' ? 'null' : String(this.#boolean(value, field));
      case 'integer':
      case 'decimal':
      case 'float':
      case 'any':
        return value.text.trim() === '' && type.kind !== 'any' ? 'null' : this.#number(value, field, type);
      case 'date':
        return value.kind === 'time' ? this.#dateOfTime(value, field) : JSON.stringify(momentText(value));
      case 'datetime':
        return value.kind === 'date' ? this.#timeOfDate(value.date) : JSON.stringify(momentText(value));
      case 'time':
        return this.#timeOfDay(value);
      default:
        return JSON.stringify(momentText(value));
    }
  }

  #text(value: RubyScalar, field: Field): string {
    // An adapter's own spelling holds for VARCHAR, and not for TEXT.
    const isLong = field.type.kind === 'text' && field.type.maxLength === undefined;
    const [yes, no] = isLong ? ['t', 'f'] : this.#context.loading.engine.dialect.booleansAsText;
    const text = value.kind === 'boolean' ? (value.value ? yes : no) : rubyText(value);
    // Nobody means `::1` or `:)` as a symbol.
    const written = value.kind === 'symbol' && /^\P{ID_Continue}/u.test(text) ? `:${text}` : value.text;
    if (text !== written)
      this.#warn(field, { text: written }, `"${text}"`, 'To keep it as it is written, put it in quotes.');
    return text;
  }

  #boolean(value: RubyScalar, field: Field): boolean {
    if (value.kind === 'boolean') return value.value;
    if (FALSE_WORDS.has(rubyText(value))) return false;
    if (!/^(1|t|true|y|yes|on)$/i.test(value.text)) this.#warn(field, value, 'true', 'Write true or false.');
    return true;
  }

  #number(value: RubyScalar, field: Field, type: ValueType): Json {
    if (value.kind === 'boolean') return value.value ? '1' : '0';
    if (value.kind !== 'integer' && value.kind !== 'float') {
      const isDigits = type.kind !== 'any' && /^\s*[-+]?\d+(_\d+)*\s*$/.test(value.text);
      return isDigits ? String(BigInt(value.text.replaceAll('_', ''))) : JSON.stringify(value.text);
    }
    const digits = value.kind === 'integer' ? String(value.value) : value.digits;
    const isSurprising =
      /[,:]/.test(value.text) || (value.kind === 'integer' && /^[-+]?0[0_]*[1-7]_*\d/.test(value.text));
    if (isSurprising) this.#warn(field, value, digits, 'Write it in plain decimal digits.');
    return /\d/.test(digits) ? digits : JSON.stringify(digits);
  }

  #dateOfTime(value: RubyScalar & RubyTime, field: Field): Json {
    const [date, time] = value.clock.split(' ');
    if (time !== '00:00:00') this.#warn(field, value, `the date ${date}`, 'Write a date alone.');
    return JSON.stringify(date);
  }

  /** Rails passes a date on as it is, and a database that does not convert it keeps it so. */
  #timeOfDate(date: string): Json {
    const { engine, timeZone } = this.#context.loading;
    return engine.dialect.keepsAnyValue && !timeZone ? asStored(`"${date}"`) : `"${date}"`;
  }

  /** Rails' generator writes a time of day with a date. Where it is stored as text, Rails gives it that of 2000-01-01. */
  #timeOfDay(value: RubyScalar): Json {
    const [, clock, seconds = ':00', fraction] =
      /^(?:\d{4}-\d\d-\d\d )?((?:[01]?\d|2[0-3]):[0-5]\d)(:[0-5]\d)?(?:\.(\d{1,6}))?$/.exec(
        value.kind === 'time' ? rubyText(value) : value.text,
      ) ?? [];
    if (clock === undefined) return JSON.stringify(value.text);
    const time = `${clock.padStart(5, '0')}${seconds}${Number(fraction) ? `.${fraction?.padEnd(6, '0')}` : ''}`;
    const { engine, schema } = this.#context.loading;
    return engine.dialect.keepsAnyValue && schema.orm === 'rails' ? asStored(`"2000-01-01 ${time}"`) : `"${time}"`;
  }

  /** The first case in each column stands for the others. */
  #warn(field: Field, { text }: Pick<RubyScalar, 'text'>, stored: string, advice: string): void {
    const { input, loading } = this.#context;
    const describe = (): string =>
      `${input.name}: ${abridged(text)} in ${field.owner.label}.${field.name} was stored as ${stored}, as Rails stores it. ${advice}`;
    loading.warnings.add(ensure(this.#warnings, field, describe));
  }
}

function enumOf(model: Model, field: Field): ReadonlyMap<string, Json> | undefined {
  return lineageOf(model)
    .findLast(({ enums }) => enums?.has(field))
    ?.enums?.get(field);
}

/** A word in a column of whole numbers is most likely an enum's, whose names are only in Ruby. */
export function refuseEnumName(json: Json, { stage: { model }, field }: Target): void {
  if ('joins' in field || field.type.kind !== 'integer' || field.reference || !/^"[\p{L}_]/u.test(json)) return;
  const names = enumOf(model, field);
  throw new ValueError(
    names
      ? `is none of its enum's names: ${[...names.keys()].join(', ')}`
      : `is not a whole number. If it is an enum's name, give its number in the config, under ${field.owner.label}: \`enums: {${field.name}: {${stringOf(json)}: NUMBER}}\``,
  );
}

/** Anything but a date or a time stays as it was written, so that 12:30 is a time of day and no number of seconds. */
function momentText(value: RubyScalar): string {
  if (value.kind === 'time') return `${value.clock}${value.fraction && `.${value.fraction}`}${value.zone}`;
  return value.kind === 'date' ? value.date : value.text;
}

/** As ActiveSupport encodes it, with no spaces and with the characters of HTML escaped. */
export function jsonOf(value: RubyValue): Json {
  const quoted = (text: string): Json => JSON.stringify(text).replace(/[<>&\u2028\u2029]/g, unicodeEscape);
  switch (value.kind) {
    case 'array':
      return `[${value.items.map(jsonOf).join(',')}]`;
    case 'hash': {
      const members = new Map(value.pairs.map(([key, item]) => [quoted(textIn(key)), jsonOf(item)]));
      return `{${[...members].map((member) => member.join(':')).join(',')}}`;
    }
    case 'nil':
      return 'null';
    case 'boolean':
    case 'integer':
      return rubyText(value);
    case 'float':
      return Number.isFinite(value.value) ? rubyText(value) : quoted(rubyText(value));
    case 'time':
      return quoted(`${value.clock.replace(' ', 'T')}.${value.fraction.padEnd(3, '0')}${value.zone || '+00:00'}`);
    default:
      return quoted(rubyText(value));
  }
}

/** A value that is used as a name or a label. */
export const textIn = (value: RubyValue): string => ('text' in value ? rubyText(value) : jsonOf(value));
