import { sole } from '../../model/collections.js';
import { bareName } from '../../model/labels.js';
import { isA, keyAndFieldsOf } from '../../model/lineage.js';
import type { Field, Model, Schema } from '../../model/model.js';
import { stemOf } from '../../model/names.js';

/** A table of links, and its references to the two sides. */
export interface LinkTable {
  readonly model: Model;
  readonly source: Field;
  readonly target: Field;
}

/**
 * Rails and Sequelize list an object's links from either side, under the name of the other side or of the link table.
 * Links are only added, so each becomes a record of that table.
 */
export function linkTableFor({ models }: Schema, owner: Model, name: string): LinkTable | undefined {
  const stem = stemOf(name);
  const isNamed = ({ label, tableId }: Model): boolean =>
    [label, bareName(tableId)].some((other) => stemOf(other) === stem);
  const candidates = models.flatMap((model) => {
    const references = keyAndFieldsOf(model).filter(({ reference }) => reference);
    const source = references.find(({ reference }) => reference && isA(owner, reference.model));
    const others = references.filter((field) => field !== source);
    const target = isNamed(model)
      ? sole(others)
      : others.find(
          (field) =>
            stemOf(field.name.replace(/_?id$/i, '')) === stem || (field.reference && isNamed(field.reference.model)),
        );
    return source && target && references.length === 2 && model.hierarchy !== owner.hierarchy
      ? { model, source, target }
      : [];
  });
  return sole(candidates);
}
