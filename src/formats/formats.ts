import { extname } from 'node:path';
import { PolyError } from '../model/errors.js';
import { decodeText } from '../values/text.js';
import type { FixtureReader, FixtureWriter } from './fixture.js';
import { readJson } from './json-reader.js';
import { jsonLinesWriter, jsonWriter } from './json-writer.js';

const WRITERS = { json: jsonWriter, jsonl: jsonLinesWriter } satisfies Record<string, () => FixtureWriter>;

export type FormatName = keyof typeof WRITERS;

export const FORMAT_NAMES = Object.keys(WRITERS) as FormatName[];

const EXTENSIONS: ReadonlyMap<string, FormatName> = new Map([
  ['.json', 'json'],
  ['.jsonl', 'jsonl'],
  ['.ndjson', 'jsonl'],
]);

export function formatOfFile(path: string): FormatName | undefined {
  return EXTENSIONS.get(extname(path).toLowerCase());
}

/** A writer for the named format, or else for the one that the file's name suggests. */
export function createWriter(format: FormatName | undefined, path = ''): FixtureWriter {
  if (format === undefined && /\.(ya?ml|csv|tsv|xml|sql|gz|bz2|xz|zip)$/i.test(path)) {
    throw new PolyError('usage', `poly does not write ${extname(path)} files.`, {
      hint: 'Name the file .json or .jsonl, or give --format.',
    });
  }
  return WRITERS[format ?? formatOfFile(path) ?? 'json']();
}

/** Reads a file's header, and leaves its records to be streamed. The content decides the format. */
export function openFixture(
  bytes: AsyncIterable<Uint8Array> | Iterable<Uint8Array>,
  file: string,
): Promise<FixtureReader> {
  return readJson(decodeText(bytes, file), file);
}
