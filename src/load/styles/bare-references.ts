import { ensure, sole } from '../../model/collections.js';
import { ValueError } from '../../model/errors.js';
import { type Json, isList, isString, itemsOf, listOf, stringOf, textOf } from '../../values/json-text.js';
import type { ReferenceColumn } from '../reference-columns.js';
import { type StagedValue, bareReference } from '../staged-value.js';
import { loosely } from './loose-names.js';
import { type Context, type Target, convertLeaves } from './style.js';

// A flat file writes an id and a natural key of one part alike. Each cell is staged under both readings, and
// reference-columns.ts chooses one for the whole column once the targets are known.

type Convert = (leaf: Json, value: StagedValue) => Json;

const ID_SUFFIX = /(?:[\s._-][iI][dD]|(?<=[a-z])I[dD])s?$/;

/** The headings that say which of its target's keys a reference's column holds, such as `dept.id` and `dept.code`. */
export function headingsOf({ shape, origin, parts }: StagedValue): { id: string; key: string | undefined } {
  const stem = shape.name.replace(ID_SUFFIX, '');
  const part = sole(parts);
  return { id: `${stem}.${origin?.field.name ?? 'id'}`, key: part && `${stem}.${part.shape.column.name}` };
}

/** What a column holds, where its name says so. */
export function kindNamedBy(name: string, value: StagedValue): 'id' | 'key' | undefined {
  const headings = headingsOf(value);
  return value.origin && (['id', 'key'] as const).find((kind) => loosely(headings[kind] ?? '') === loosely(name));
}

/** An integer column also takes "yes" and true, which are no ids. */
const hasFormOf = ({ shape }: StagedValue, cell: Json): boolean =>
  shape.type.kind !== 'integer' || /^\s*[+-]?[\d.,\s]+$/.test(textOf(cell));

/** Undefined where the cell can't be a value of this type. */
function readingOf(cell: Json, value: StagedValue, convert: Convert): Json | undefined {
  if (!hasFormOf(value, cell)) return undefined;
  try {
    const json = convert(cell, value);
    value.parse(json);
    return json;
  } catch (error) {
    if (error instanceof ValueError) return undefined;
    throw error;
  }
}

const isBare = (json: Json): boolean => /^["\dtf-]/.test(json);
const trimmed = (json: Json): Json => (isString(json) ? JSON.stringify(stringOf(json).trim()) : json);

/** Like `convertLeaves`, for the values of one file that does not mark its natural keys. */
export function referenceConverter({
  input,
  loading,
}: Context): (json: Json, target: Target, convert: Convert) => Json {
  const columns = new Map<Target['field'], Map<string, ReferenceColumn | undefined>>();
  /** Undefined for a column whose name says that it holds natural keys. */
  const newColumn = ({ name, value }: Target): ReferenceColumn | undefined => {
    const kind = kindNamedBy(name, value);
    if (kind === 'key') return undefined;
    const isStatedAsIds = input.style !== 'flat' || (kind === 'id' && name.includes('.'));
    const isNamedAsIds = isStatedAsIds || kind === 'id' || ID_SUFFIX.test(name) || /^(id|pk)$/i.test(name);
    const column = { number: loading.referenceColumns.length, file: input.name, name, isNamedAsIds, isStatedAsIds };
    loading.referenceColumns.push({ ...column, someAreIds: false, allAreIds: true, hasLeadingZero: false });
    return loading.referenceColumns.at(-1);
  };

  return (json, target, convert) => {
    const { field, name, value } = target;
    const part = sole(value.parts);
    if (!part) return convertLeaves(json, target, convert);
    const byName = ensure(columns, field, () => new Map<string, ReferenceColumn | undefined>());
    if (!byName.has(name)) byName.set(name, newColumn(target));
    const column = byName.get(name);
    const marked = (cell: Json): Json => {
      if (!isBare(cell)) return cell;
      if (!column) return listOf([trimmed(cell)]);
      if (!value.mayBeBare) return cell;
      const id = readingOf(cell, value, convert);
      // Only the database can tell what its own types take, and it must not refuse a cell that is a good id.
      const key =
        id !== undefined && part.shape.type.kind === 'native' ? undefined : readingOf(trimmed(cell), part, convert);
      // The likelier reading gives the error.
      if (id === undefined && key === undefined) return hasFormOf(value, cell) ? cell : listOf([trimmed(cell)]);
      column.someAreIds ||= id !== undefined;
      column.allAreIds &&= id !== undefined;
      column.hasLeadingZero ||= value.shape.type.kind === 'integer' && /^0\d/.test(textOf(cell).trim());
      return bareReference(column.number, id, key);
    };
    const cells = 'joins' in field && isList(json) ? listOf(itemsOf(json).map(marked)) : marked(json);
    return convertLeaves(cells, target, convert);
  };
}
