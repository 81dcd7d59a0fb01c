import { normalSql } from '../engines/sql-text.js';
import { distinct, entryOf, present } from '../model/collections.js';
import { familyOf, isA } from '../model/lineage.js';
import { type Table, columnOf, foreignKeyOn, primaryKeyOf } from '../model/table.js';
import { type Draft, type Survey, complain, hostDraft } from './draft.js';
import { widest } from './widening.js';

/** A field in the making: who owns it, and its column in each table that holds it. */
export interface Claim {
  readonly owner: Draft;
  /** Absent where it is to be named after its column. */
  readonly name?: string;
  readonly columns: ReadonlyMap<Draft, string>;
}

export const tableOf = (draft: Draft): Table => present(draft.table);

export const keyColumnsOf = (draft: Draft): readonly string[] => draft.link ?? primaryKeyOf(tableOf(draft));

/** Shares out the columns of a hierarchy's tables: by the config, by its record, by its rows, then by where they are. */
export function claimColumns(survey: Survey, root: Draft): Claim[] {
  const claims: Claim[] = [];
  const family = familyOf(root);
  const holdersOf = (owner: Draft): Draft[] => {
    const below = root.separateTables ? familyOf(owner).filter(({ table }) => table) : [];
    const host = hostDraft(owner);
    return below.length > 0 ? below : host ? [host] : [];
  };
  const isFree = (owner: Draft, holder: Draft, column: string): boolean =>
    columnOf(tableOf(holder), column) !== undefined &&
    !keyColumnsOf(holder).includes(column) &&
    !(column === root.discriminator?.column && (holder === root || root.separateTables)) &&
    // Siblings in one table may share a column.
    !claims.some(
      (claim) => claim.columns.get(holder) === column && (isA(claim.owner, owner) || isA(owner, claim.owner)),
    );
  const tryClaim = (
    owner: Draft,
    name: string | undefined,
    candidatesIn: (holder: Draft) => (string | undefined)[],
  ): boolean => {
    const columns = holdersOf(owner).flatMap((holder) => {
      const column = candidatesIn(holder).find(
        (candidate) => candidate !== undefined && isFree(owner, holder, candidate),
      );
      return column === undefined ? [] : [[holder, column] as const];
    });
    if (columns.length === 0 || columns.length < holdersOf(owner).length) return false;
    if (!widest(columns.map(([holder, column]) => present(columnOf(tableOf(holder), column))))) return false;
    claims.push({ owner, name, columns: new Map(columns) });
    return true;
  };
  const rememberedIn = (holder: Draft, owner: Draft): { field: string; column: string }[] => {
    const fields = root.record?.current.homes.find(({ table }) => table === holder.table?.id)?.fields ?? [];
    return fields.filter(({ model }) => model === owner.label || owner.aliases.includes(model));
  };
  const remembered = (holder: Draft, owner: Draft, name: string): string | undefined =>
    rememberedIn(holder, owner).find(({ field }) => field === name)?.column;
  const hasField = (owner: Draft, name: string): boolean =>
    claims.some((claim) => isA(owner, claim.owner) && [claim.name, `${claim.name ?? ''}_id`].includes(name));

  for (const owner of family) {
    const { fields = [], columns } = owner.declared;
    for (const written of distinct([...fields, ...Object.keys(columns ?? {})]).filter(
      (name) => !hasField(owner, name),
    )) {
      const isReference = holdersOf(owner).some(
        (holder) => foreignKeyOn(tableOf(holder), written) ?? remembered(holder, owner, written.replace(/_id$/, '')),
      );
      const keepsName = holdersOf(owner).some((holder) => remembered(holder, owner, written));
      const name = isReference && !keepsName ? written.replace(/_id$/, '') : written;
      const spellings = (holder: Draft): (string | undefined)[] => [
        remembered(holder, owner, name),
        entryOf(holder.declared.columns, written),
        entryOf(columns, written),
        written,
        `${written}_id`,
      ];
      if (!tryClaim(owner, name, spellings)) owner.unplaced.push(written);
    }
  }
  for (const owner of family) {
    const names = distinct(holdersOf(owner).flatMap((holder) => rememberedIn(holder, owner).map(({ field }) => field)));
    for (const name of names)
      if (!hasField(owner, name)) tryClaim(owner, name, (holder) => [remembered(holder, owner, name)]);
  }
  for (const owner of family) for (const column of owner.ownedColumns ?? []) tryClaim(owner, undefined, () => [column]);
  for (const owner of family) {
    const holders = holdersOf(owner);
    const inherits = root.separateTables === true && holders.length > 1 && owner.declared.fields === undefined;
    for (const { name } of owner.table || inherits ? tableOf(present(holders[0])).columns : []) {
      const everywhere = holders.every((holder) => isFree(owner, holder, name));
      if (!everywhere) continue;
      // One column could not refer to two tables, nor both cascade and restrict.
      const keys = holders.map((holder) => foreignKeyOn(tableOf(holder), name));
      const targets = distinct(keys.map((key) => key && `${key.target} ${normalSql(key.tail ?? '')}`));
      const isOne = targets.length === 1 || holders.some((holder) => tableOf(holder).inherits);
      if (isOne && !tryClaim(owner, undefined, () => [name])) owner.conflicts.push(name);
    }
  }
  for (const holder of family.filter(({ table }) => table)) {
    const left = tableOf(holder).columns.filter(({ name }) => isFree(holder, holder, name));
    for (const { name } of left)
      complain(
        survey,
        holder.configKey,
        undefined,
        `${tableOf(holder).id}.${name} is missing from its subclasses' tables, or has another type there`,
      );
  }
  return claims;
}
