import { createReadStream } from 'node:fs';
import { lstat, readdir, stat } from 'node:fs/promises';
import { join, relative, sep } from 'node:path';
import { setImmediate } from 'node:timers/promises';
import { abortable } from '../engines/interruption.js';
import type { FixtureReader } from '../formats/fixture.js';
import { isFixtureName, openFixture } from '../formats/formats.js';
import { piecesOf } from '../model/collections.js';
import { PolyError, fileError } from '../model/errors.js';
import type { Watched } from '../model/progress.js';
import { abridged } from '../model/wording.js';

/** A file, a folder of them, or a stream with a name for errors. */
export type Input = string | { readonly name: string; readonly stream: AsyncIterable<Uint8Array | string> };

export interface OpenInput extends FixtureReader {
  readonly name: string;
  /** The name without its compression, or that of the file inside a zip. */
  readonly innerName: string;
  /** For one of Rails' fixtures that was found in subfolders of the input: their names, outermost first. */
  readonly subfolders?: readonly string[];
}

interface Reading extends Watched {
  readonly encoding?: string;
  readonly signal?: AbortSignal;
  readonly warn: (message: string) => void;
}

/** Large reads wait less for another thread, but each open file holds two. Small pieces of text are freed sooner. */
const [READ_LENGTH, FEW_FILES, PIECE_LENGTH] = [1 << 19, 8, 1 << 16];

/** Opens every input as far as its header, since the headers together say how all records are matched. */
export async function withInputs<T>(
  inputs: readonly Input[],
  { encoding, warn, onProgress, signal }: Reading,
  work: (opened: readonly OpenInput[]) => Promise<T>,
): Promise<T> {
  const files: ReturnType<typeof createReadStream>[] = [];
  async function* bytesOf(path: string): AsyncGenerator<Uint8Array> {
    try {
      const file = createReadStream(path, { highWaterMark: files.length < FEW_FILES ? READ_LENGTH : PIECE_LENGTH });
      files.push(file);
      for await (const chunk of file as AsyncIterable<Uint8Array>) {
        for (const piece of piecesOf(chunk, PIECE_LENGTH)) {
          yield piece;
          // The database's answers are heard only between pieces.
          await setImmediate();
        }
      }
    } catch (error) {
      throw fileError(error, 'read', path);
    }
  }
  let done = 0;
  let total: number | undefined = 0;
  async function* counted(stream: AsyncIterable<Uint8Array | string>): AsyncGenerator<Uint8Array> {
    for await (const chunk of asBytes(signal ? untilAborted(stream, signal) : stream)) {
      onProgress?.({ task: 'Reading', unit: 'bytes', done: (done += chunk.length), total });
      yield chunk;
    }
  }
  const open = async (name: string, stream?: AsyncIterable<Uint8Array | string>): Promise<OpenInput> => {
    const size = stream ? undefined : await sizeOf(name);
    total = total === undefined || size === undefined ? undefined : total + size;
    const reader = await openFixture(counted(stream ?? bytesOf(name)), { file: name, warn }, { encoding });
    return { ...reader, name, innerName: reader.name };
  };
  try {
    const opened: OpenInput[] = [];
    for (const input of inputs) {
      if (typeof input !== 'string') opened.push(await open(input.name, input.stream));
      else if (await isFolder(input)) opened.push(...(await openFolder(input, open, warn)));
      else opened.push(await open(input));
    }
    return await work(opened);
  } finally {
    for (const file of files) file.destroy();
  }
}

/** A stream of text is given as UTF-8, with the mark that overrules any other encoding. A piece may end inside a character. */
async function* asBytes(stream: AsyncIterable<Uint8Array | string>): AsyncGenerator<Uint8Array> {
  let held: string | undefined;
  for await (const chunk of stream) {
    if (chunk instanceof Uint8Array) yield chunk;
    else if (typeof chunk !== 'string') throw new PolyError('usage', "An input's `stream` must give bytes or text.");
    else {
      const text = held === undefined ? `\ufeff${chunk.replace(/^\ufeff/, '')}` : held + chunk;
      held = /[\ud800-\udbff]/.test(text.slice(-1)) ? text.slice(-1) : '';
      yield encoded(text.slice(0, text.length - held.length));
    }
  }
  if (held) yield encoded(held);
}

/** Half of a surrogate pair would become U+FFFD. */
function encoded(text: string): Buffer {
  if (text.isWellFormed()) return Buffer.from(text);
  throw new PolyError('fixture', "The text of an input's `stream` has half of a character.", {
    hint: 'Give the bytes of the file instead.',
  });
}

/** A stream may stay silent for ever. */
async function* untilAborted<T>(stream: AsyncIterable<T>, signal: AbortSignal): AsyncGenerator<T> {
  const chunks = stream[Symbol.asyncIterator]();
  try {
    for (let next; !(next = await abortable(chunks.next(), signal)).done;) yield next.value;
  } finally {
    chunks.return?.().catch(() => undefined);
  }
}

/** A pipe has none. A file that can't be read is reported when it is opened. */
async function sizeOf(path: string): Promise<number | undefined> {
  const facts = await stat(path).catch(() => undefined);
  return facts?.isFile() ? facts.size : undefined;
}

/** A path that can't be read is reported when it is opened. */
async function isFolder(path: string): Promise<boolean> {
  return (await stat(path).catch(() => undefined))?.isDirectory() === true;
}

/** Opens a folder's files. Only Rails keeps fixtures in subfolders, so those are read only beside others of its own. */
async function openFolder(
  path: string,
  open: (path: string) => Promise<OpenInput>,
  warn: (message: string) => void,
): Promise<OpenInput[]> {
  const all = await namesIn(path);
  const opened: OpenInput[] = [];
  for (const name of all.filter(isFixtureName)) opened.push(await open(join(path, name)));
  const isRails = opened.every(({ style }) => style === 'rails');
  const others: string[] = [];
  for (const name of all.filter((other) => !isFixtureName(other))) {
    if (!isRails || !(await isFolder(join(path, name)))) others.push(name);
    // That one is for attachments and other sample files.
    else if (name !== 'files') {
      const nested = await ymlFilesIn(join(path, name));
      if (nested.length === 0) others.push(name);
      for (const file of nested) {
        const [input, inner] = [await open(file), relative(path, file)];
        if (input.style === 'rails') opened.push({ ...input, subfolders: inner.split(sep).slice(0, -1) });
        else others.push(inner);
      }
    }
  }
  if (others.length > 0)
    warn(`${path} also holds ${abridged(others.join(', '), 200)}, which poly reads only if you name them.`);
  if (opened.length === 0) throw new PolyError('file', `The folder ${path} holds no JSON, YAML, XML or CSV file.`);
  return opened;
}

async function namesIn(folder: string): Promise<string[]> {
  try {
    return (await readdir(folder)).filter((name) => !/^(\.|poly\.config\.|README)/.test(name)).sort();
  } catch (error) {
    throw fileError(error, 'read', folder);
  }
}

/** It follows no link to a folder, which could lead in a circle. */
async function ymlFilesIn(folder: string): Promise<string[]> {
  const files: string[] = [];
  for (const name of await namesIn(folder)) {
    const path = join(folder, name);
    if ((await lstat(path)).isDirectory()) files.push(...(await ymlFilesIn(path)));
    else if (name.endsWith('.yml')) files.push(path);
  }
  return files;
}
