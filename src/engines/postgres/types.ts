import type { Column } from '../../model/table.js';
import type { ValueType } from '../../model/value-type.js';

/** A row of pg_type. */
export interface CatalogType {
  readonly oid: string;
  /** Only built-in types and citext have one here, so that a user's type can't pass for one. */
  readonly name?: string;
  readonly element?: string;
  readonly delimiter: string;
  readonly members?: readonly { oid: string; modifier: number }[];
  readonly bound?: string;
  readonly labels?: readonly string[];
  readonly domain?: { base: string; baseSql: string; modifier: number; notNull: boolean; default?: string };
}

type Types = ReadonlyMap<string, CatalogType>;

const digitsOf = (modifier: number): number => (modifier < 0 ? 6 : modifier);

function numeric(modifier: number): ValueType {
  if (modifier < 4) return { kind: 'decimal' };
  // The scale is the low eleven bits, signed.
  return { kind: 'decimal', precision: (modifier - 4) >> 16, scale: (((modifier - 4) & 0x7ff) ^ 1024) - 1024 };
}

function interval(modifier: number): ValueType {
  if (modifier < 0) return { kind: 'duration', step: 1 };
  // The high half says which fields the column keeps, and the low half how many digits after the second.
  const keeps = (bit: number): boolean => ((modifier >> 16) & (1 << bit)) !== 0;
  const [DAY, HOUR, MINUTE, SECOND] = [3, 10, 11, 12];
  if (keeps(SECOND)) return { kind: 'duration', step: 10 ** (6 - Math.min(6, modifier & 0xffff)) };
  return { kind: 'duration', step: keeps(MINUTE) ? 60e6 : keeps(HOUR) ? 3600e6 : keeps(DAY) ? 86_400e6 : undefined };
}

const limitedText = (modifier: number): ValueType => ({
  kind: 'text',
  maxLength: modifier < 4 ? undefined : modifier - 4,
});

const BUILT_IN: Record<string, (modifier: number) => ValueType> = {
  int2: () => ({ kind: 'integer', bits: 16 }),
  int4: () => ({ kind: 'integer', bits: 32 }),
  int8: () => ({ kind: 'integer', bits: 64 }),
  numeric,
  money: () => ({ kind: 'decimal', scale: 2, currency: true }),
  float4: () => ({ kind: 'float', bits: 32 }),
  float8: () => ({ kind: 'float', bits: 64 }),
  bool: () => ({ kind: 'boolean' }),
  text: () => ({ kind: 'text' }),
  citext: () => ({ kind: 'text' }),
  varchar: limitedText,
  bpchar: limitedText,
  char: () => ({ kind: 'text', maxBytes: 1 }),
  name: () => ({ kind: 'text', maxBytes: 63 }),
  bytea: () => ({ kind: 'binary' }),
  uuid: () => ({ kind: 'uuid', dashes: true }),
  date: () => ({ kind: 'date' }),
  time: (modifier) => ({ kind: 'time', digits: digitsOf(modifier) }),
  timetz: (modifier) => ({ kind: 'native', digits: digitsOf(modifier) }),
  timestamp: (modifier) => ({ kind: 'datetime', digits: digitsOf(modifier), zoned: false }),
  timestamptz: (modifier) => ({ kind: 'datetime', digits: digitsOf(modifier), zoned: true }),
  interval,
  json: () => ({ kind: 'json', verbatim: true }),
  jsonb: () => ({ kind: 'json', verbatim: false }),
};

export function valueTypeOf(types: Types, oid: string, modifier: number): ValueType {
  const type = types.get(oid);
  if (type?.domain) return valueTypeOf(types, type.domain.base, type.domain.modifier);
  if (type?.labels) return { kind: 'enum', values: type.labels };
  const members =
    type?.bound === undefined ? type?.members : [0, 1].map(() => ({ oid: type.bound ?? '', modifier: -1 }));
  if (members)
    return { kind: 'native', members: members.map((member) => valueTypeOf(types, member.oid, member.modifier)) };
  if (type?.element === undefined) return BUILT_IN[type?.name ?? '']?.(modifier) ?? { kind: 'native' };
  const element = valueTypeOf(types, type.element, modifier);
  // A list inside these could be an element or a dimension, so they keep the engine's spelling.
  const ambiguous = element.kind === 'json' || element.kind === 'array' || type.delimiter !== ',';
  return ambiguous ? { kind: 'native' } : { kind: 'array', element };
}

/** What a column inherits from its type, through any number of domains. */
export function domainOf(types: Types, oid: string, sqlType: string): Pick<Column, 'baseType' | 'domain'> {
  const domain = types.get(oid)?.domain;
  if (!domain) return { baseType: sqlType };
  const base = domainOf(types, domain.base, domain.baseSql);
  const notNull = domain.notNull || base.domain?.notNull === true;
  return { baseType: base.baseType, domain: { notNull, default: domain.default ?? base.domain?.default } };
}
