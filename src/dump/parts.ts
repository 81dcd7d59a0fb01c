import { DEFAULT_LOCK_TIMEOUT, withEngine, withTransaction } from '../engines/connect.js';
import type { Batch } from '../engines/bulk.js';
import type { Engine } from '../engines/engine.js';
import { allOf } from '../engines/sql.js';
import { openLayout } from '../layouts/open-layout.js';
import { present } from '../model/collections.js';
import type { Hierarchy } from '../model/model.js';
import type { Table } from '../model/table.js';
import type { KeyRange } from './readings.js';
import type { RecordQuery } from './record-query.js';

/** How many objects of a hierarchy one connection reads at a time, and how many bytes it may read ahead of the writer. */
export const PART_OBJECTS = 20_000;
const AHEAD_BYTES = 1 << 23;

/** The rows of one query, or of one range of its keys. */
interface Part {
  readonly query: RecordQuery;
  readonly range?: KeyRange;
}

interface Readers {
  readonly url: string;
  readonly count: number;
  readonly tables: readonly Table[];
  readonly lockTimeout?: number;
  readonly signal?: AbortSignal;
}

/** Further connections that see the first one's snapshot. There are fewer where a pooler has no more to give. */
export async function withReaders<T>(
  first: Engine,
  { url, count, tables, lockTimeout = DEFAULT_LOCK_TIMEOUT, signal }: Readers,
  work: (readers: readonly Engine[]) => Promise<T>,
): Promise<T> {
  const snapshot = count > 1 ? await first.exportSnapshot?.() : undefined;
  const open = async (readers: readonly Engine[]): Promise<T> => {
    if (snapshot === undefined || readers.length === count) return work(readers);
    // PgBouncer would keep this one waiting for a connection that the others hold until they have ended.
    const patience = new AbortController();
    const timer = setTimeout(() => patience.abort(), 1000 * Math.max(1, lockTimeout));
    const join = (reader: Engine): Promise<T> =>
      withTransaction(reader, { purpose: 'read', lockTimeout, snapshot }, async () => {
        clearTimeout(timer);
        patience.signal.throwIfAborted();
        await reader.lock(tables, 'read');
        return open([...readers, reader]);
      });
    try {
      return await withEngine(url, join, AbortSignal.any([patience.signal, ...(signal ? [signal] : [])]));
    } catch (error) {
      if (!patience.signal.aborted) throw error;
      return await work(readers);
    } finally {
      clearTimeout(timer);
    }
  };
  return open([first]);
}

/** Ranges that together hold every key, each with about as many objects. */
async function rangesOf(engine: Engine, hierarchy: Hierarchy): Promise<KeyRange[]> {
  const { dialect } = engine;
  const key = present(hierarchy.key[0]);
  const keys = openLayout(hierarchy, dialect).readFamily(hierarchy.root, [key]);
  const rows = await engine.query(
    `SELECT DISTINCT id FROM (SELECT o.${key.slot} AS id, row_number() OVER (ORDER BY o.${key.slot}) AS n FROM (${keys}) o) k
     WHERE n % ${PART_OBJECTS} = 0 ORDER BY id`,
  );
  // A bare literal would take the type of each column that it meets, and some may be narrower.
  const bounds = [undefined, ...rows.map(([id = null]) => dialect.cast(dialect.literal(id), key.column))];
  return bounds.map((above, at) => {
    const upTo = bounds[at + 1];
    return (id) => allOf([...(above ? [`${id} > ${above}`] : []), ...(upTo ? [`${id} <= ${upTo}`] : [])]);
  });
}

async function partsOf(engine: Engine, queries: readonly RecordQuery[]): Promise<Part[]> {
  const parts: Part[][] = [];
  for (const query of queries)
    parts.push(
      query.hasRanges ? (await rangesOf(engine, query.hierarchy)).map((range) => ({ query, range })) : [{ query }],
    );
  return parts.flat();
}

/** Starts to read at once, and holds what it has read until that is asked for. */
class ReadAhead {
  readonly part: Part;
  readonly #batches: AsyncIterator<Batch> | Iterator<Batch>;
  readonly #held: Batch[] = [];
  readonly #reading: Promise<void>;
  #isWanted = false;

  constructor(engine: Engine, part: Part) {
    this.part = part;
    this.#batches = engine.bulk.read(part.query.select(part.range), part.query.columns);
    this.#reading = this.#fill();
    this.#reading.catch(() => undefined);
  }

  async #fill(): Promise<void> {
    for (let size = 0; size < AHEAD_BYTES && !this.#isWanted;) {
      const next = await this.#batches.next();
      if (next.done) return;
      this.#held.push(next.value);
      size += next.value.size;
    }
  }

  async *batches(): AsyncGenerator<Batch> {
    this.#isWanted = true;
    await this.#reading;
    yield* this.#held.splice(0);
    for (let next; !(next = await this.#batches.next()).done;) yield next.value;
  }

  async close(): Promise<void> {
    this.#isWanted = true;
    await this.#reading.catch(() => undefined);
    await this.#batches.return?.();
  }
}

/** The rows of each query in turn, in the same order over any number of connections. */
export async function* readInOrder(
  readers: readonly Engine[],
  queries: readonly RecordQuery[],
): AsyncGenerator<[RecordQuery, Batch]> {
  const parts = readers.length > 1 ? await partsOf(present(readers[0]), queries) : queries.map((query) => ({ query }));
  const running = parts.slice(0, readers.length).map((part, at) => new ReadAhead(present(readers[at]), part));
  try {
    for (let at = 0; running[0]; at++) {
      for await (const batch of running[0].batches()) yield [running[0].part.query, batch];
      running.shift();
      const next = parts[at + readers.length];
      if (next) running.push(new ReadAhead(present(readers[at % readers.length]), next));
    }
  } finally {
    await Promise.all(running.map((ahead) => ahead.close()));
  }
}
