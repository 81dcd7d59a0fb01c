import type { Json } from '../values/json-text.js';

/** The version of poly's own fixture style. */
export const FIXTURE_VERSION = 1;

export interface Header {
  /** The fields of each root model whose objects are matched, and referred to, by natural key. */
  readonly naturalKeys: ReadonlyMap<string, readonly string[]>;
  /** What a database can tell about a model only from its rows. */
  readonly models: ReadonlyMap<string, ModelNote>;
}

export interface ModelNote {
  readonly extends?: string | null;
  readonly table?: string;
  readonly discriminator?: string | null;
  readonly value?: string | null;
  /** On a root: objects of different types have the same `pk`. */
  readonly separateIds?: boolean;
}

/** One object as a file has it, in any format. */
export interface FixtureRecord {
  readonly line: number;
  /** The record as plain data, for checking its shape. Its numbers may have been rounded. */
  readonly shape: unknown;
  /** Its members, exactly. */
  readonly members: readonly (readonly [name: string, value: Json])[];
}

export interface FixtureReader {
  readonly header: Header;
  readonly records: AsyncIterable<readonly FixtureRecord[]>;
}

/** Gives the text of one file, piece by piece. */
export interface FixtureWriter {
  /** `count` is asked for only by formats that could not otherwise show that a file was cut off. */
  start(header: Header, count: () => Promise<number>): Promise<string>;
  /** A function that spells the records of one model, given each one's key and its values for these fields. */
  recordsOf(model: string, fields: readonly string[]): (pk: Json | undefined, values: readonly Json[]) => string;
  end(): string;
}
