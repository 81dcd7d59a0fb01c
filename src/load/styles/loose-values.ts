import { isUtf8 } from 'node:buffer';
import { ensure } from '../../model/collections.js';
import { ValueError } from '../../model/errors.js';
import { type ValueType, isPrismaTime } from '../../model/value-type.js';
import { durationFromClock, embeddedJson } from '../../values/django-spelling.js';
import {
  type Json,
  isList,
  isObject,
  isString,
  isValidJson,
  itemsOf,
  listOf,
  membersOf,
  stringOf,
} from '../../values/json-text.js';
import { type Notation, plainBoolean, plainDate, plainMoment, plainNumeral, plainTime } from '../../values/notation.js';
import { parseBinary } from '../../values/scalars.js';
import { asStored, base64In, isStored, storedContent } from '../../values/stored.js';
import { isLocalTime } from '../../values/time-zone.js';
import type { StagedValue } from '../staged-value.js';
import { AssumedNotation } from './assumed-notation.js';
import { referenceConverter } from './bare-references.js';
import { type Context, type StyleReader, type Target, convertLeaves } from './style.js';

/** Reads values as people and other programs write them. What is not recognised stays, for its column to refuse. */
export function looseConverter(context: Context): NonNullable<StyleReader['convert']> {
  const { input, loading } = context;
  const isOwn = input.style === 'poly';
  const convertAll = isOwn ? convertLeaves : referenceConverter(context);
  const notations = new Map<StagedValue, Map<string, Notation>>();
  const notationFor = ({ name, stage }: Target): Notation => {
    const found = input.notationOf?.(name, stage.model.label) ?? { isPointUsual: true };
    return {
      isPointUsual: found.isPointUsual,
      decimal: loading.notation.decimal ?? found.decimal,
      dateOrder: loading.notation.dateOrder ?? found.dateOrder,
    };
  };
  const assumed = new AssumedNotation({ sharesMark: !isOwn });
  const checkAssumptions = (leaf: Json, { shape }: StagedValue, notation: Notation): void => {
    const { kind } = shape.type;
    const isDate = kind === 'date' || kind === 'datetime';
    if (!isString(leaf) || !(isDate || kind === 'decimal' || kind === 'float' || kind === 'integer')) return;
    const text = stringOf(leaf).trim();
    if (isDate) assumed.checkDate(shape.slot, text, notation);
    else assumed.checkNumber(shape.slot, text, kind === 'integer' ? { decimal: notation.decimal } : notation);
  };
  return (written, target) => {
    const byName = ensure(notations, target.value, () => new Map<string, Notation>());
    const notation = ensure(byName, target.name, () => notationFor(target));
    const json = input.syntax === 'csv' ? fromCell(written, target, { isOwn }) : written;
    if (json === undefined) return undefined;
    const listed = 'joins' in target.field && !isList(json) ? listFrom(json) : json;
    return convertAll(listed, target, (leaf, value) => {
      checkAssumptions(leaf, value, notation);
      return looseValue(context, leaf, value, notation);
    });
  };
}

/** A cell as the JSON value that it stands for. */
function fromCell(cell: Json, { stage, field, value }: Target, { isOwn }: { isOwn: boolean }): Json | undefined {
  const { type, column } = value.shape;
  const text = cell === 'null' ? undefined : stringOf(cell);
  if (isOwn && text !== undefined && text.startsWith('{"$stored"') && isValidJson(text)) return text;
  const isText =
    !('joins' in field) && (type.kind === 'text' || (isOwn && (type.kind === 'native' || type.kind === 'enum')));
  const trimmed = text?.trim() ?? '';
  const isEmpty =
    isText && (isOwn || !value.origin)
      ? text === undefined
      : (trimmed === '' && !(isOwn && text === '' && type.kind === 'binary')) ||
        (!isOwn && /^(null|\\N)$/i.test(trimmed));
  if (isEmpty) {
    if ('joins' in field) return '[]';
    // Most programs write one kind of empty cell. Where NULL is not allowed, it is the empty text, or the default.
    if (!stage.required.has(field) || stage.model.hierarchy.key.includes(field)) return 'null';
    return type.kind === 'text' && !value.origin ? '""' : column.default === undefined ? 'null' : undefined;
  }
  if (type.kind === 'json' && !('joins' in field)) {
    if (!isValidJson(trimmed)) throw new ValueError('is not valid JSON. Text needs double quotes around it');
    return trimmed;
  }
  const mayBeJson =
    type.kind === 'any' || ((value.origin !== undefined || type.kind === 'array') && /^[[{]/.test(trimmed));
  return mayBeJson && isValidJson(trimmed) ? trimmed : cell;
}

/** "red, old" is a list of two. */
export function listFrom(json: Json): Json {
  if (json === 'null') return '[]';
  if (!isString(json)) return isObject(json) ? json : listOf([json]);
  return listOf(
    stringOf(json)
      .split(/[,;|]/)
      .flatMap((item) => (item.trim() === '' ? [] : JSON.stringify(item.trim()))),
  );
}

export function looseValue(
  context: Context,
  json: Json,
  value: StagedValue,
  notation: Notation,
  type: ValueType = value.shape.type,
): Json {
  const { input } = context;
  if (type.kind === 'json') return input.style === 'poly' ? json : documentOf(context, json, value, type);
  if (type.kind === 'array' && isList(json)) {
    return listOf(
      itemsOf(json).map((item) =>
        item === 'null' ? item : looseValue(context, item, value, notation, isList(item) ? type : type.element),
      ),
    );
  }
  const bytes = input.syntax === 'yaml' && isStored(json) ? base64In(storedContent(json)) : undefined;
  if (bytes !== undefined) return type.kind === 'binary' ? bytes : textOfBytes(parseBinary(bytes));
  // These frameworks store the bytes of a string, and know nothing of base64.
  if (type.kind === 'binary' && isString(json) && (input.style === 'rails' || input.style === 'sequelize'))
    return `"${Buffer.from(stringOf(json)).toString('base64')}"`;
  if (type.kind === 'text' || type.kind === 'enum') {
    if (input.syntax === 'yaml' && (json === 'true' || json === 'false'))
      throw new ValueError('is a boolean in YAML. Put quotes around it to make it text');
    return json;
  }
  if (!isString(json) || type.kind === 'native' || type.kind === 'any') return json;
  return JSON.stringify(looseText(context, stringOf(json).trim(), value, notation, type));
}

function textOfBytes(bytes: Buffer): Json {
  if (!isUtf8(bytes)) throw new ValueError('is binary, and the column is not');
  return JSON.stringify(bytes.toString());
}

const BITS = new Map(Object.entries({ true: '1', yes: '1', false: '0', no: '0' }));

/** Refuses a number that the program which wrote it may have meant otherwise. */
function checkNumeral({ input }: Context, text: string, { kind }: ValueType): void {
  if (input.syntax === 'yaml' && /^[+-]?0\d+$/.test(text))
    throw new ValueError('starts with 0, which some YAML reads as octal. Write it without');
  const [, fraction = '', exponent = 0] = /\d(?:[.,](\d*))?e\+(\d+)$/i.exec(text) ?? [];
  const isShortened = kind !== 'float' && Number(exponent) > fraction.length;
  if (input.syntax === 'csv' && isShortened)
    throw new ValueError(
      'is a number as a spreadsheet shortens it, with digits lost. Format the column as text, and save it again',
    );
}

function looseText(context: Context, text: string, value: StagedValue, notation: Notation, type: ValueType): string {
  const { input, loading } = context;
  if (input.syntax === 'csv' && (type.kind === 'date' || type.kind === 'datetime') && /^\d{5}([.,]\d+)?$/.test(text))
    throw new ValueError("is a spreadsheet's count of days. Format the column as dates, and save it again");
  switch (type.kind) {
    case 'integer':
      checkNumeral(context, text, type);
      // Django keeps a duration in a bigint where the engine has no type for it.
      if ((input.style === 'django' ? /:/ : /:.*:/).test(text) && loading.schema.orm === 'django')
        return durationFromClock(text);
      // Nobody writes the whole number 1 as 1.000 by habit.
      return BITS.get(text.toLowerCase()) ?? plainNumeral(text, { ...notation, isPointUsual: false });
    case 'decimal':
    case 'float':
      checkNumeral(context, text, type);
      return plainNumeral(text.replace(/^nan$/i, 'NaN').replace(/^\+?(-?)inf(inity)?$/i, '$1Infinity'), notation);
    case 'boolean':
      return plainBoolean(text);
    case 'uuid':
      return text.replace(/^\{(.*)\}$/, '$1');
    case 'date':
      return plainDate(text, notation);
    case 'time':
      return plainTime(text);
    case 'datetime':
      return zoned(context, plainMoment(text, notation), value);
    case 'duration':
      // A cell can't show that it holds a number, and two parts could be hours and minutes, or minutes and seconds.
      return input.style === 'django' || /:.*:|day/.test(text) ? durationFromClock(text) : text;
    default:
      return text;
  }
}

function zoned({ loading, input }: Context, text: string, { shape }: StagedValue): string {
  if (!isLocalTime(text) || (shape.type.kind === 'datetime' && shape.type.local)) return text;
  if (loading.timeZone) return loading.timeZone.withOffset(text);
  const isZoned = shape.type.kind === 'datetime' && (shape.type.zoned || isPrismaTime(shape.type));
  const hasZone = isZoned || !['none', 'sqlalchemy'].includes(loading.schema.orm);
  if (hasZone && input.style !== 'poly')
    loading.warnings.add(
      `${input.name} has times with no zone, which were taken as UTC. If they are local times, give --timezone.`,
    );
  return text;
}

function stringsIn(json: Json): string[] {
  if (isString(json)) return [stringOf(json)];
  return (isList(json) ? itemsOf(json) : isObject(json) ? membersOf(json).map(([, value]) => value) : []).flatMap(
    stringsIn,
  );
}

/** Wagtail writes the JSON of a StreamField, which is always a list, inside a string. */
function documentOf(
  { loading, input }: Context,
  json: Json,
  { shape }: StagedValue,
  { encoded }: { encoded?: boolean },
): Json {
  const inner = embeddedJson(json);
  const isWagtail = (): boolean => loading.schema.catalog.tables.some(({ name }) => name === 'wagtailcore_page');
  const isEncoded = inner !== undefined && (encoded ?? (isList(inner) && isWagtail()));
  if (inner !== undefined && !isEncoded && encoded === undefined) {
    loading.warnings.add(
      `${input.name}: ${shape.model.label}.${shape.name} has a string that holds JSON, and it was stored as a string. ` +
        `To store the JSON itself, say \`types: {${shape.name}: json-string}\` in the config. \`json\` there silences this.`,
    );
  }
  const word = input.lookAlikes?.size ? stringsIn(json).find((text) => input.lookAlikes?.has(text)) : undefined;
  if (word !== undefined) {
    loading.warnings.addForRecord(
      `${input.name}: a bare ${word} in ${shape.model.label}.${shape.name} was stored as text, though Django and Rails would convert it. Write true, false or a plain number, or put it in quotes.`,
      `bare words in ${shape.slot}`,
    );
  }
  const document = isEncoded ? inner : json;
  // Only poly's own style has wrapped values.
  return isStored(document) ? asStored(JSON.stringify(document)) : document;
}
