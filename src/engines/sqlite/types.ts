import type { ValueType } from '../../model/value-type.js';

export type Affinity = 'INTEGER' | 'TEXT' | 'BLOB' | 'REAL' | 'NUMERIC';

/** The storage class that a column prefers, by SQLite's own rules and in their order. */
export function affinityOf(declared: string, { strict }: { strict: boolean }): Affinity {
  if (/INT/i.test(declared)) return 'INTEGER';
  if (/CHAR|CLOB|TEXT/i.test(declared)) return 'TEXT';
  if (/BLOB|^$/i.test(declared) || (strict && /^ANY$/i.test(declared))) return 'BLOB';
  return /REAL|FLOA|DOUB/i.test(declared) ? 'REAL' : 'NUMERIC';
}

/** What a declared type means to the application. SQLite enforces none of it. */
export function valueTypeOf(declared: string, { checkedJson }: { checkedJson: boolean }): ValueType {
  const name = declared.toLowerCase();
  const [size, scale] = (name.match(/\d+(?=\s*[,)])/g) ?? []).map(Number);
  if (checkedJson || /^jsonb?\b/.test(name)) return { kind: 'json', verbatim: true };
  if (/^(bool|tinyint\s*\(\s*1\s*\))/.test(name)) return { kind: 'boolean' };
  if (/^(datetime|timestamp)/.test(name)) return { kind: 'datetime', digits: 6, zoned: false };
  if (/^date\b/.test(name)) return { kind: 'date' };
  if (/^time\b/.test(name)) return { kind: 'time', digits: 6 };
  if (/^uuid\b/.test(name)) return { kind: 'uuid', dashes: true };
  if (/^(decimal|numeric|money)/.test(name)) return { kind: 'decimal', precision: size, scale };
  if (/\b(tiny|small|medium|big)?int(eger|\d)?\b/.test(name)) return { kind: 'integer', bits: 64 };
  if (/char|clob|text|string/.test(name)) return { kind: 'text', maxLength: size };
  if (/blob|binary|bytea/.test(name)) return { kind: 'binary' };
  return /real|floa|doub/.test(name) ? { kind: 'float', bits: 64 } : { kind: 'any' };
}
