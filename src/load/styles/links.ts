import { sole } from '../../model/collections.js';
import { bareName } from '../../model/labels.js';
import { isA, keyAndFieldsOf } from '../../model/lineage.js';
import type { Field, Model, Schema } from '../../model/model.js';
import { stemOf } from '../../model/names.js';
import { tablesOf } from '../../model/storage.js';
import { hasUniqueKey } from '../../model/table.js';

/** A table of links, and its references to the two sides. */
export interface LinkTable {
  readonly model: Model;
  readonly source: Field;
  readonly target: Field;
  /** Its keys show that a row is nothing but a link. Otherwise it may be any table with two references. */
  readonly isEvident: boolean;
}

export const isNamed = ({ label, tableId }: Model, name: string): boolean =>
  [label, bareName(tableId)].some((other) => stemOf(other) === stemOf(name));

/** What a foreign key's name says of its target: "team" for TeamId and team_id. */
export const roleOf = ({ name }: Field): string => stemOf(name.replace(/_?id$/i, ''));

export const referencesTo = (owner: Model, model: Model): Field[] =>
  keyAndFieldsOf(model).filter(({ reference }) => reference && isA(owner, reference.model));

/**
 * Rails and Sequelize list an object's links from either side, under the name of the other side or of the link table.
 * Links are only added, so each becomes a record of that table.
 */
export function linkTableFor({ models }: Schema, owner: Model, name: string): LinkTable | undefined {
  const candidates = models.flatMap((model) => {
    const references = keyAndFieldsOf(model).filter(({ reference }) => reference);
    const [source] = referencesTo(owner, model);
    const target = sole(references.filter((field) => field !== source));
    if (!source || !target?.reference || model.hierarchy === owner.hierarchy) return [];
    const { key, storage } = model.hierarchy;
    const columns = references.map(({ column }) => column.name);
    const isEvident = key.length === 0 || tablesOf(storage).some((table) => hasUniqueKey(table, columns));
    // Under the name of an ordinary table, a list is of that table's own rows.
    const isMeant = isNamed(model, name)
      ? isEvident
      : roleOf(target) === stemOf(name) || isNamed(target.reference.model, name);
    return isMeant ? { model, source, target, isEvident } : [];
  });
  return sole(candidates);
}
