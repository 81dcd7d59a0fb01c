import { extname } from 'node:path';
import { entryOf } from '../model/collections.js';
import { PolyError } from '../model/errors.js';
import { decodeText } from '../values/text.js';
import { unpack } from './compression.js';
import { type FixtureReader, type FixtureWriter, type Source, type Syntax, unreadable } from './fixture.js';
import { holds, lookAhead } from './streams.js';
import { asWorkbookError, refuseWrongText, withoutWorkbook } from './wrong-files.js';

export const FORMAT_NAMES = ['json', 'jsonl', 'yaml', 'csv'] as const;

export type FormatName = (typeof FORMAT_NAMES)[number];

const EXTENSIONS: Record<string, FormatName | 'xml'> = {
  '.json': 'json',
  '.jsonl': 'jsonl',
  '.ndjson': 'jsonl',
  '.yaml': 'yaml',
  '.yml': 'yaml',
  '.xml': 'xml',
  '.csv': 'csv',
  '.tsv': 'csv',
};

const PACKED = /\.(gz|bz2|xz|lzma|zip)$/i;

const EMPTY_YAML_LIST = /^(?:\s|#.*[\r\n]|---)*\[\s*\]/;

const formatOfName = (path: string): FormatName | 'xml' | undefined => entryOf(EXTENSIONS, extname(path).toLowerCase());

export const isFixtureName = (path: string): boolean => formatOfName(path.replace(PACKED, '')) !== undefined;

/** The format that a file's name suggests, or JSON. */
export function formatFor(path: string): FormatName {
  const format = formatOfName(path);
  if (format !== 'xml' && !PACKED.test(path) && !/\.(tsv|sql|xlsx?|ods)$/i.test(path)) return format ?? 'json';
  throw new PolyError('usage', `poly does not write ${extname(path)} files.`, {
    hint: 'Name the file .json, .jsonl, .yaml or .csv, or give --format.',
  });
}

// Each parser takes time to import, so only the one that a file needs is.

export async function createWriter(format: FormatName, { indent }: { indent?: number }): Promise<FixtureWriter> {
  if (format === 'csv') return (await import('./csv-writer.js')).csvWriter();
  if (format === 'yaml') return (await import('./yaml-writer.js')).yamlWriter();
  const { jsonLinesWriter, jsonWriter } = await import('./json-writer.js');
  return format === 'jsonl' ? jsonLinesWriter() : jsonWriter({ indent });
}

const READERS: Record<Syntax, () => Promise<(text: AsyncIterable<string>, source: Source) => Promise<FixtureReader>>> =
  {
    json: async () => (await import('./json-reader.js')).readJson,
    yaml: async () => (await import('./yaml-reader.js')).readYaml,
    xml: async () => (await import('./xml-reader.js')).readXml,
    csv: async () => (await import('./csv-reader.js')).readCsv,
  };

function syntaxOf(name: string, start: string): Syntax {
  const format = formatOfName(name);
  if (format) return format === 'jsonl' ? 'json' : format;
  if (/^\s*<[?!a-z]/.test(start)) return 'xml';
  if (/^\s*(\{\s*["}]|\[\s*[{\]])/.test(start)) return 'json';
  if (/^\s*<%/.test(start)) return 'yaml';
  const lines = start.split(/\r\n?|\n/).filter((line) => !/^\s*(#|$)/.test(line));
  return /^(---|%YAML|- |-$|[^\s,;]+:( |$))/.test(lines[0] ?? '') && /^(\s|-|[^\s,;]+:( |$)|$)/.test(lines[1] ?? '')
    ? 'yaml'
    : 'csv';
}

/** Reads a file's header, and leaves its records to be streamed. The content decides the format where the name does not. */
export function openFixture(
  packed: AsyncIterable<Uint8Array>,
  source: Source,
  { encoding }: { encoding?: string } = {},
): Promise<FixtureReader & { name: string }> {
  return open(packed, source, encoding).catch((error: unknown) => {
    throw asWorkbookError(error, source.file);
  });
}

async function open(
  packed: AsyncIterable<Uint8Array>,
  source: Source,
  encoding: string | undefined,
): Promise<FixtureReader & { name: string }> {
  const { bytes: unpacked, name } = await unpack(packed, source.file);
  const bytes = await withoutWorkbook(unpacked, source.file);
  const { head, all } = await lookAhead(
    decodeText(bytes, source.file, { encoding, warn: (message) => source.warn(message) }),
    holds(4096),
  );
  const start = head.join('').slice(0, 4096);
  const syntax = syntaxOf(name, start);
  // Rails generates a file for every model, often with nothing in it.
  if (start.trim() === '' && !/\.yml$/i.test(source.file)) throw unreadable(source.file, 1, 'the file is empty');
  refuseWrongText(start, source.file);
  const reader = await (await READERS[syntax]())(all, source);
  // An empty list is a whole dump, as in JSON, and needs no table's name as an empty map of Rails' does.
  return { ...reader, name, ...(syntax === 'yaml' && EMPTY_YAML_LIST.test(start) && { style: 'django' }) };
}
