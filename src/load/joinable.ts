import type { Model } from '../model/model.js';
import { keyOwnerOf, partsOf } from '../model/natural-key.js';
import type { Loading } from './loading.js';

/** Longer text gets no index of the database's own making, and its unique constraint may be a hash that serves no join. */
const MAX_SHORT_TEXT = 255;

let copies = 0;

/** For FROM: a table of moved objects, `m`, with this form of `given` as `former`. DISTINCT makes MySQL index that. */
export function movedWith(moved: string, former: string): string {
  return `(SELECT ${former === 'given' ? '' : 'DISTINCT '}${former} AS former, given, id, type FROM ${moved}) m`;
}

/**
 * For FROM: a query that is joined on a model's natural key, which it has in `columns`. Where the engine would
 * need an index for that and may have none, this is an indexed copy.
 */
export async function joinableByName(
  { engine, keys }: Loading,
  model: Model,
  select: string,
  columns: readonly string[],
): Promise<string> {
  const owner = keyOwnerOf(model, keys);
  const [key = [], known] = [owner && keys.get(owner), owner?.naturalKey];
  const hasIndex =
    known !== undefined &&
    known.source !== 'config' &&
    known.fields.every((field) => key.includes(field)) &&
    partsOf(key, keys).every(({ type }) => type.kind !== 'text' || (type.maxLength ?? Infinity) <= MAX_SHORT_TEXT);
  if (hasIndex || !engine.bulk.indexForJoins) return `(${select})`;
  const name = `poly_named_${++copies}`;
  await engine.run(`CREATE TEMPORARY TABLE ${name} AS ${select}`);
  await engine.bulk.indexForJoins(name, columns);
  return engine.dialect.temporary(name);
}
