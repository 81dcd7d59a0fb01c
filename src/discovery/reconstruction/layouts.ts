import { distinct } from '../../model/collections.js';
import { familyOf, lineageOf } from '../../model/lineage.js';
import type { LayoutName } from '../../model/storage.js';
import { type Column, type Table, columnOf, foreignKeyOn, primaryKeyOf } from '../../model/table.js';
import { keyedBy } from '../joined-tables.js';
import type { HierarchyRecord } from '../layout-records.js';
import { usualColumns } from '../claims.js';
import { widest } from '../widening.js';
import { type Described, type Host, type Place, isHost } from './described-models.js';

/**
 * The layout that a described hierarchy has here, if it has one. A subtype may be named like a table that has nothing
 * to do with it, so this also takes such tables from their models.
 */
export function settleLayout(root: Described, place: Place): LayoutName | undefined {
  const family = familyOf(root);
  const subtypes = family.slice(1).filter(isHost);
  const isKeyed = ({ table }: Host): boolean => family.some(({ tableId }) => tableId === keyedBy(table)?.target);
  const hasLink = ({ table, stated }: Host): boolean => columnOf(table, stated.link ?? '') !== undefined;
  // Any table repeats a root that has only a key.
  const isJoined = (model: Host): boolean => isKeyed(model) || (hasLink(model) && root.table?.columns.length === 1);
  const isWhole = (model: Host): boolean =>
    !isJoined(model) && hasFieldsOf(model, place) && repeats(model.table, root) && !isNamesake(model, root, place);
  const separate = subtypes.filter(isWhole);
  const joined = subtypes.filter((model) => !isWhole(model) && (isKeyed(model) || hasLink(model)));
  if (joined.length > 0 && (separate.length > 0 || !root.table)) return undefined;
  const strangers = subtypes.filter((model) => !separate.includes(model) && !joined.includes(model));
  if (strangers.some(({ declared }) => declared?.table !== undefined)) return undefined;
  for (const model of strangers as Described[]) model.table = undefined;
  if (separate.length === 0) return root.table && (joined.length > 0 ? 'mti' : 'sti');
  return haveOneKey(family.filter(isHost).map(({ table }) => table)) ? 'abstract' : undefined;
}

/** Whether a table has columns of its own, though the header lists its hierarchy's fields and gives this subtype none. */
function isNamesake(model: Host, root: Described, { orm }: Place): boolean {
  const listsFields = typeof root.hint?.discriminator === 'string' && !model.declared && orm !== 'django';
  const hasNone = lineageOf<Described>(model).every(({ parent, stated }) => !parent || !stated.fields);
  const isOwn = ({ name }: Column): boolean =>
    root.table !== undefined && !columnOf(root.table, name) && name !== root.hint?.discriminator;
  return listsFields && hasNone && model.table.columns.some(isOwn);
}

function hasFieldsOf({ label, table, stated }: Host, { maxNameLength }: Place): boolean {
  const { fields = [], columns = {} } = stated;
  const names = fields.filter((field) => !Object.hasOwn(columns, field));
  // A split reference has no column of its own name.
  const isThere = (field: string): boolean =>
    usualColumns(label, field, maxNameLength).some((name) => columnOf(table, name)) ||
    Object.hasOwn(stated.references ?? {}, field);
  return names.length === 0 || names.some(isThere);
}

/** Whether a table has all the root's columns, if the root has a table. */
function repeats(table: Table, root: Described): boolean {
  const mayLack = (name: string): boolean => name === root.stated.discriminator || ADDED_DISCRIMINATOR.test(name);
  return (root.table?.columns ?? []).every((column) => {
    const twin = columnOf(table, column.name);
    return twin ? widest([column, twin]) !== undefined : mayLack(column.name);
  });
}

function haveOneKey(tables: readonly Table[]): boolean {
  const keys = tables.map((table) => primaryKeyOf(table).flatMap((name) => columnOf(table, name) ?? []));
  const [first = []] = keys;
  return (
    first.length > 0 &&
    distinct(keys.map(({ length }) => length)).length === 1 &&
    first.every((_, at) => widest(keys.flatMap((key) => key[at] ?? [])))
  );
}

/** What a migration calls the discriminator that it adds. It takes `type` unless a field has that name. */
const ADDED_DISCRIMINATOR = /^(type|model_type(_\d+)?)$/;

/** The column that tells the types apart here, or that the hierarchy has in other layouts. */
export function discriminatorOf(root: Described, layout: LayoutName, { orm }: Place): HierarchyRecord['discriminator'] {
  const family = familyOf(root);
  const tables = (layout === 'abstract' ? family : [root]).filter(isHost).map(({ table }) => table);
  const holderOf = (name: string): Table | undefined => tables.find((table) => columnOf(table, name));
  const { discriminator: stated } = root.stated;
  if (typeof stated === 'string') {
    const column = [stated, `${stated}_id`].find(holderOf) ?? stated;
    const holder = holderOf(column);
    if (!holder && layout !== 'abstract') return undefined;
    const contentTypes = orm === 'django' && (holder ? !!foreignKeyOn(holder, column) : column.endsWith('_id'));
    const open = !contentTypes && layout === 'sti' && !family.some(({ declared, parent }) => parent && declared);
    return { column, contentTypes, added: false, open };
  }
  const sharesTable = layout === 'sti' || family.some((model) => model.stated.proxy);
  const hasConditions = family.some((model) => model.stated.when !== undefined);
  // Conditions stand in for a discriminator only in a single table.
  if (!sharesTable || (hasConditions ? layout === 'sti' : stated === undefined)) return undefined;
  const fields = family.flatMap((model) => [
    ...(model.stated.fields ?? []),
    ...Object.values(model.stated.columns ?? {}),
  ]);
  const column = tables
    .flatMap(({ columns }) => columns.filter(({ type }) => type.kind === 'text').map(({ name }) => name))
    .filter((name) => ADDED_DISCRIMINATOR.test(name) && !fields.includes(name))
    .sort((a, b) => b.length - a.length)[0];
  return column === undefined ? undefined : { column, contentTypes: false, added: true, open: false };
}
