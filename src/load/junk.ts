import { fieldsAndListsOf, keyAndFieldsOf } from '../model/lineage.js';
import type { Hierarchy, Model } from '../model/model.js';
import { abridged } from '../model/wording.js';
import { TYPE_FIELDS, modelOfFile } from './styles/flat.js';
import { loosely } from './styles/loose-names.js';
import type { Context } from './styles/style.js';

/** What the reading of a whole file came to. */
export interface Contents {
  readonly records: number;
  readonly models: readonly Model[];
  /** Some record gave a field of its model, or gave a name that is none. */
  readonly hasKnownNames: boolean;
  readonly hasUnknownNames: boolean;
}

const ADVICE = 'If the file is a download or an export, check that it worked';

/**
 * Says why a file that was read without a fault is still no fixture. A line of text is valid CSV, and a server's error
 * is valid JSON, so where records don't name their model, only their fields show that they are records at all.
 */
export function explainJunk(
  context: Context,
  { records, models, hasKnownNames, hasUnknownNames }: Contents,
): string | undefined {
  const { style, emptyColumns } = context.input;
  if (style !== 'flat' && style !== 'rails') return undefined;
  if (emptyColumns) {
    const line = JSON.stringify(abridged(emptyColumns.join(',')));
    return isHeader(context, emptyColumns) ? undefined : `its only row, ${line}, is no model's header. ${ADVICE}`;
  }
  if (records === 0) {
    // Rails' generators leave files of nothing but comments among the fixtures, and their tables may have any name.
    const isHarmless = style === 'flat' || context.loading.problems.files.length > 1 || modelOfFile(context);
    return isHarmless ? undefined : `it has no records, and no table has its name. ${ADVICE}`;
  }
  // A label or a type may be all that a record needs.
  const isNamed = (): boolean => style === 'rails' || models.some((model) => model !== modelOfFile(context));
  const isRecords = hasKnownNames || (!hasUnknownNames && isNamed());
  return isRecords ? undefined : `none of its records gives a field of its model. ${ADVICE}`;
}

/** Half of the names must be fields of the file's model. Where that is not known, all must be of one hierarchy. */
function isHeader(context: Context, columns: readonly string[]): boolean {
  const { schema, typeField } = context.loading;
  const types = typeField === undefined ? TYPE_FIELDS : [typeField];
  const knownIn = (hierarchies: readonly Hierarchy[]): number => {
    const own = hierarchies.flatMap(({ models, storage }) => [
      ...models.flatMap(fieldsAndListsOf).map(({ name }) => name),
      ...models.flatMap(keyAndFieldsOf).flatMap(({ name, column }) => [name, column.name]),
      ...(storage.discriminator ? [storage.discriminator.column] : []),
    ]);
    const names = new Set([...own, ...types, 'pk', 'id'].map(loosely));
    return columns.filter((column) => names.has(loosely(column))).length;
  };
  const model = modelOfFile(context);
  if (model) return knownIn([model.hierarchy]) * 2 >= columns.length;
  // With a column of types, one file may hold any models.
  const isTyped = columns.some((column) => types.map(loosely).includes(loosely(column)));
  const candidates = isTyped ? [schema.hierarchies] : schema.hierarchies.map((hierarchy) => [hierarchy]);
  return candidates.some((hierarchies) => knownIn(hierarchies) === columns.length);
}
