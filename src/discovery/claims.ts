import { normalSql } from '../engines/sql-text.js';
import { distinct, entryOf, present } from '../model/collections.js';
import { familyOf, isA } from '../model/lineage.js';
import { fitName, shortName } from '../model/names.js';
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

/** The names that a field's column may have. In a shared table it gets its model's name in front if it clashes with another. */
export function usualColumns(label: string, field: string, limit: number): string[] {
  const plain = [field, `${field}_id`];
  return [...plain, ...plain.map((name) => fitName(`${shortName(label)}_${name}`, limit))];
}

/** Shares out the columns of a hierarchy's tables: by the config, by its record or a header, by its rows, then by where they are. */
export function claimColumns(survey: Survey, root: Draft): Claim[] {
  const family = familyOf(root);
  const shares = new Shares(root, survey.engine.dialect.maxNameLength);
  for (const owner of family) claimDeclared(shares, owner);
  for (const owner of family) claimRemembered(shares, owner);
  for (const owner of family) claimHinted(shares, owner);
  for (const owner of family)
    for (const column of owner.ownedColumns ?? []) shares.claim(owner, undefined, () => [column]);
  for (const owner of family) claimByPlace(shares, owner);
  for (const holder of family) {
    const { table, configKey } = holder;
    for (const { name } of table?.columns.filter((column) => shares.isFree(holder, holder, column.name)) ?? []) {
      const message = `${tableOf(holder).id}.${name} is missing from its subclasses' tables, or has another type there`;
      complain(survey, configKey, undefined, message);
    }
  }
  return shares.claims;
}

/** The claims that have been made on one hierarchy's columns. A holder is a draft whose table has an owner's fields. */
class Shares {
  readonly claims: Claim[] = [];
  readonly root: Draft;
  readonly #maxNameLength: number;

  constructor(root: Draft, maxNameLength: number) {
    this.root = root;
    this.#maxNameLength = maxNameLength;
  }

  /** A header says who owns which field only in place of a record that is missing. */
  hintOn({ hint }: Draft): Draft['hint'] {
    return this.root.record?.reconstructed?.isRestoring === undefined ? undefined : hint;
  }

  /** The columns that could hold a field, the likeliest first. `stated` are those that somebody gave it. */
  columnsFor({ label }: Draft, field: string, stated: readonly (string | undefined)[]): string[] {
    const names = stated.filter((name) => name !== undefined);
    return [...names, ...[field, ...names].flatMap((name) => usualColumns(label, name, this.#maxNameLength))];
  }

  holdersOf(owner: Draft): Draft[] {
    const below = this.root.separateTables ? familyOf(owner).filter(({ table }) => table) : [];
    const host = hostDraft(owner);
    return below.length > 0 ? below : host ? [host] : [];
  }

  isFree(owner: Draft, holder: Draft, column: string): boolean {
    const { root, claims } = this;
    return (
      columnOf(tableOf(holder), column) !== undefined &&
      !keyColumnsOf(holder).includes(column) &&
      !(column === root.discriminator?.column && (holder === root || root.separateTables)) &&
      // Siblings in one table may share a column.
      !claims.some(
        (claim) => claim.columns.get(holder) === column && (isA(claim.owner, owner) || isA(owner, claim.owner)),
      )
    );
  }

  hasField(owner: Draft, name: string): boolean {
    return this.claims.some(
      (claim) => isA(owner, claim.owner) && [claim.name, `${claim.name ?? ''}_id`].includes(name),
    );
  }

  /** Takes the first free candidate in each holder's table, if each has one and they can be one field. */
  claim(owner: Draft, name: string | undefined, candidatesIn: (holder: Draft) => (string | undefined)[]): boolean {
    const holders = this.holdersOf(owner);
    const columns = holders.flatMap((holder) => {
      const column = candidatesIn(holder).find((each) => each !== undefined && this.isFree(owner, holder, each));
      return column === undefined ? [] : [[holder, column] as const];
    });
    if (columns.length === 0 || columns.length < holders.length) return false;
    if (!widest(columns.map(([holder, column]) => present(columnOf(tableOf(holder), column))))) return false;
    this.claims.push({ owner, name, columns: new Map(columns) });
    return true;
  }

  /** The owner's fields that the last migration put in a holder's table. */
  rememberedIn(holder: Draft, owner: Draft): { field: string; column: string }[] {
    const fields = this.root.record?.current.homes.find(({ table }) => table === holder.table?.id)?.fields ?? [];
    return fields.filter(({ model }) => model === owner.label || owner.aliases.includes(model));
  }

  rememberedColumn(holder: Draft, owner: Draft, name: string): string | undefined {
    return this.rememberedIn(holder, owner).find(({ field }) => field === name)?.column;
  }
}

function claimDeclared(shares: Shares, owner: Draft): void {
  const { fields = [], columns } = owner.declared;
  const holders = shares.holdersOf(owner);
  const listed = distinct([...fields, ...Object.keys(columns ?? {})]);
  for (const written of listed.filter((name) => !shares.hasField(owner, name))) {
    const short = written.replace(/_id$/, '');
    const isReference = holders.some(
      (holder) => foreignKeyOn(tableOf(holder), written) ?? shares.rememberedColumn(holder, owner, short),
    );
    const keepsName =
      (entryOf(columns, written) ?? written) !== written ||
      shares.hintOn(owner)?.fields?.includes(written) === true ||
      holders.some((holder) => shares.rememberedColumn(holder, owner, written));
    const name = isReference && !keepsName ? short : written;
    const spellings = (holder: Draft): string[] =>
      shares.columnsFor(owner, written, [
        shares.rememberedColumn(holder, owner, name),
        entryOf(holder.declared.columns, written),
        entryOf(columns, written),
      ]);
    if (!shares.claim(owner, name, spellings)) owner.unplaced.push(written);
  }
}

function claimRemembered(shares: Shares, owner: Draft): void {
  const fields = shares.holdersOf(owner).flatMap((holder) => shares.rememberedIn(holder, owner));
  for (const name of distinct(fields.map(({ field }) => field)))
    if (!shares.hasField(owner, name))
      shares.claim(owner, name, (holder) => [shares.rememberedColumn(holder, owner, name)]);
}

/** A field that has no column here is left for the load to report, if a record gives it. */
function claimHinted(shares: Shares, owner: Draft): void {
  const { fields = [], columns = {} } = shares.hintOn(owner) ?? {};
  for (const name of distinct([...fields, ...Object.keys(columns)]).filter((field) => !shares.hasField(owner, field)))
    shares.claim(owner, name, (holder) =>
      shares.columnsFor(owner, name, [entryOf(holder.hint?.columns, name), entryOf(columns, name)]),
    );
}

/** A model has what is left of its own table, and a parent of separate tables what all of them have. */
function claimByPlace(shares: Shares, owner: Draft): void {
  const holders = shares.holdersOf(owner);
  // One table can't show what is its parent's, but a header that gives a column to no subtype does.
  const isShown = holders.length > 1 || (owner === shares.root && shares.hintOn(owner) !== undefined);
  const inherits = shares.root.separateTables === true && isShown && owner.declared.fields === undefined;
  for (const { name } of owner.table || inherits ? tableOf(present(holders[0])).columns : []) {
    if (!holders.every((holder) => shares.isFree(owner, holder, name))) continue;
    // One column could not refer to two tables, nor both cascade and restrict.
    const keys = holders.map((holder) => foreignKeyOn(tableOf(holder), name));
    const targets = distinct(keys.map((key) => key && `${key.target} ${normalSql(key.tail ?? '')}`));
    const isOne = targets.length === 1 || holders.some((holder) => tableOf(holder).inherits);
    if (isOne && !shares.claim(owner, undefined, () => [name])) owner.conflicts.push(name);
  }
}
