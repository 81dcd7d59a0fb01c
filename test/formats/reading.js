import { Readable } from 'node:stream';
import { openFixture } from '../../dist/src/formats/formats.js';
import * as library from '../../dist/src/index.js';

/** More than a reader gathers before it starts. */
export const PADDING = 4200;

/** Bytes or text in pieces that end at these places. */
export async function* inChunks(whole, cuts = []) {
  const ends = [...cuts.map((cut) => cut % (whole.length + 1)).sort((a, b) => a - b), whole.length];
  for (const [at, end] of ends.entries()) yield whole.slice(ends[at - 1] ?? 0, end);
}

/** All that a reader makes of a file, with no database. */
export async function readFixture(file, content, { cuts, encoding } = {}) {
  const warnings = [];
  const chunks = content[Symbol.asyncIterator] ? content : inChunks(Buffer.from(content), cuts);
  const reader = await openFixture(chunks, { file, warn: (message) => warnings.push(message) }, { encoding });
  const records = [];
  for await (const batch of reader.records) records.push(...batch);
  return { syntax: reader.syntax, style: reader.style, header: reader.header, records, warnings };
}

export const objectsOf = ({ records }) =>
  records.map(({ members }) => Object.fromEntries(members.map(([name, json]) => [name, JSON.parse(json)])));

/** Loads files that are given as `{name: content}`. */
export function loadFiles({ url, config }, files, options = {}) {
  const inputs = Object.entries(files).map(([name, content]) => ({
    name,
    stream: Readable.from([Buffer.from(content)]),
  }));
  return library.load({ db: url, config, ...options, inputs });
}
