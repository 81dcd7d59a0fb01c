/** What a column's values mean, in terms that hold on every engine. */
export type ValueType =
  | { readonly kind: 'integer'; readonly bits: 8 | 16 | 24 | 32 | 64; readonly unsigned?: boolean }
  | { readonly kind: 'decimal'; readonly precision?: number; readonly scale?: number; readonly currency?: boolean }
  | { readonly kind: 'float'; readonly bits: 32 | 64 }
  | { readonly kind: 'boolean' }
  | { readonly kind: 'text'; readonly maxLength?: number; readonly maxBytes?: number }
  | { readonly kind: 'enum'; readonly values: readonly string[] }
  | { readonly kind: 'binary' }
  | { readonly kind: 'uuid'; readonly dashes: boolean }
  | { readonly kind: 'date' }
  | { readonly kind: 'time'; readonly digits: number }
  | {
      readonly kind: 'datetime';
      readonly digits: number;
      readonly zoned: boolean;
      /** It holds wall-clock times, though its framework would store UTC. */
      readonly local?: boolean;
      /** Set where the config or the rows say how SQLite holds it. */
      readonly storedAs?: TimeStorage;
      /** Nothing shows how it is held, so `storedAs` is only what its framework most often does. */
      readonly isAssumed?: boolean;
    }
  /** `step` is the smallest unit that the column keeps, in microseconds; without one it keeps months only. */
  | { readonly kind: 'duration'; readonly step?: number }
  /** `verbatim` columns keep a document's text. Other tools' fixtures hold an `encoded` one inside a string. */
  | { readonly kind: 'json'; readonly verbatim: boolean; readonly encoded?: boolean }
  | { readonly kind: 'array'; readonly element: ValueType }
  /** Any other type, spelled as the engine prints it: ranges, geometry, network addresses, composites. */
  | { readonly kind: 'native'; readonly digits?: number; readonly members?: readonly ValueType[] }
  /** A column with no declared type, where each value has its own. */
  | { readonly kind: 'any' };

/** As SQLite's own text, or in one of Prisma's two ways. These are also their names in the config's `types`. */
export const TIME_STORAGES = ['datetime', 'epoch-milliseconds', 'iso-datetime'] as const;

export type TimeStorage = (typeof TIME_STORAGES)[number];

export function datetimeStoredAs(storedAs: TimeStorage): TypeOf<'datetime'> {
  return { kind: 'datetime', digits: storedAs === 'datetime' ? 6 : 3, zoned: false, storedAs };
}

export function isPrismaTime(type: ValueType): boolean {
  return type.kind === 'datetime' && (type.storedAs ?? 'datetime') !== 'datetime';
}

export type ValueKind = ValueType['kind'];

export type TypeOf<Kind extends ValueKind> = Extract<ValueType, { kind: Kind }>;

/** The framework that owns a database. It decides how values are spelled and new tables are named. */
export type Orm = 'django' | 'rails' | 'sequelize' | 'sqlalchemy' | 'none';
