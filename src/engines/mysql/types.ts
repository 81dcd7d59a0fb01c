import type { TypeOf, ValueType } from '../../model/value-type.js';
import { tokenize } from '../sql-text.js';
import { unescaped } from './show-create.js';

const BITS: Record<string, TypeOf<'integer'>['bits']> = {
  tinyint: 8,
  smallint: 16,
  mediumint: 24,
  int: 32,
  bigint: 64,
};
const TEXT_BYTES: Record<string, number> = { tinytext: 255, text: 2 ** 16 - 1, mediumtext: 2 ** 24 - 1 };
const BYTES = /binary|blob|geometry|geomcollection|point|linestring|polygon|vector/;

/** The word that a type starts with, and the numbers after it. */
export function partsOf(sqlType: string): { name: string; size?: number; scale?: number } {
  const [, name = '', size, scale] = /^(\w+)(?:\((\d+)(?:,(\d+))?\))?/.exec(sqlType) ?? [];
  return {
    name,
    size: size === undefined ? undefined : Number(size),
    scale: scale === undefined ? undefined : Number(scale),
  };
}

export const hasCollation = (sqlType: string): boolean => /char$|text$|^enum$|^set$/.test(partsOf(sqlType).name);

export const membersOf = (sqlType: string): string[] =>
  tokenize(sqlType).flatMap(({ kind, value }) => (kind === 'string' ? unescaped(value) : []));

export function valueTypeOf(sqlType: string, collation: string | undefined): ValueType {
  const { name, size, scale } = partsOf(sqlType);
  const bits = BITS[name];
  if (size === 1 && (name === 'tinyint' || name === 'bit')) return { kind: 'boolean' };
  if (bits) return { kind: 'integer', bits, unsigned: sqlType.includes('unsigned') || undefined };
  if (BYTES.test(name)) return { kind: 'binary' };
  // The server counts the bytes of the column's own character set.
  if (name.endsWith('text'))
    return { kind: 'text', maxBytes: collation?.startsWith('utf8') ? TEXT_BYTES[name] : undefined };
  switch (name) {
    case 'bit':
      return { kind: 'integer', bits: 64, unsigned: true };
    case 'year':
      return { kind: 'integer', bits: 16, unsigned: true };
    case 'decimal':
      return { kind: 'decimal', precision: size, scale };
    case 'float':
    case 'double':
      return { kind: 'float', bits: name === 'float' ? 32 : 64 };
    case 'char':
    case 'varchar':
      return { kind: 'text', maxLength: size };
    case 'enum':
      return { kind: 'enum', values: membersOf(sqlType) };
    case 'uuid':
      return { kind: 'uuid', dashes: true };
    case 'date':
      return { kind: 'date' };
    case 'time':
      return { kind: 'time', digits: size ?? 0 };
    case 'datetime':
    case 'timestamp':
      return { kind: 'datetime', digits: size ?? 0, zoned: name === 'timestamp' };
    case 'json':
      return { kind: 'json', verbatim: false };
    default:
      return { kind: 'native' };
  }
}
