import { distinct, groupBy, sole } from '../../model/collections.js';
import { snakeCase, stemOf } from '../../model/names.js';
import { type Class, ancestryOf } from './classes.js';
import type { Link } from './links.js';
import {
  type Attribute,
  type SequelizeModel,
  TYPE_NAME,
  type TypeValue,
  allowedValues,
  keyOf,
  tableIdOf,
} from './models.js';

/** Makes a subclass of each model whose primary key is its parent's, unless it may as well be a one-to-one. */
export function joinSharedKeys(classes: readonly Class[], links: readonly Link[]): void {
  // A table that is shared out by scopes has its own type column, and a hierarchy has only one.
  const candidates = classes.filter(({ table, discriminator }) => table && !discriminator);
  for (const [parent, children] of groupBy(candidates, (child) => keyTargetOf(child, classes, links))) {
    for (const child of children) {
      if (!parent || ancestryOf(parent).includes(child)) continue;
      if (isSubclass(child, parent, children)) child.parent = parent;
      else child.keyedBy = parent;
    }
  }
  for (const child of candidates.filter(({ parent }) => parent)) {
    const root = ancestryOf(child).at(-1);
    const naming = root && valueNaming(child, root);
    if (!naming || (root.discriminator ?? naming.attribute).field !== naming.attribute.field) continue;
    root.discriminator ??= naming.attribute;
    if (!classes.some((other) => other.value === naming.value && ancestryOf(other).includes(root)))
      child.value = naming.value;
  }
}

function keyTargetOf({ model }: Class, classes: readonly Class[], links: readonly Link[]): Class | undefined {
  const key = model && sole(keyOf(model));
  if (!key) return undefined;
  const associated = distinct(links.filter(({ attribute }) => attribute === key).map(({ target }) => target));
  if (associated.length > 0) return classes.find((other) => other.model && other.model === sole(associated));
  const referred = key.references?.model as ReturnType<SequelizeModel['getTableName']> | undefined;
  const target = referred && classes.find(({ table }) => table === tableIdOf(referred));
  return target && (key.references?.key ?? 'id') === keyAttributeOf(target)?.field ? target : undefined;
}

function keyAttributeOf(subject: Class): Attribute | undefined {
  return sole(subject.attributes.filter(({ primaryKey }) => primaryKey));
}

/** `SportsCar` is named after `Car`, but `Carpet` not after `Pet`. */
function isNamedAfter(child: Class, parent: Class): boolean {
  const words = snakeCase(child.label).split('_');
  return words.some((_, at) => stemOf(words.slice(at).join('_')) === stemOf(parent.label));
}

/** `Profile`, keyed by `userId`, shows none of these signs. */
function isSubclass(child: Class, parent: Class, siblings: readonly Class[]): boolean {
  const hasTypeColumn = parent.attributes.some(({ fieldName }) => TYPE_NAME.test(fieldName));
  return (
    keyAttributeOf(child)?.fieldName === keyAttributeOf(parent)?.fieldName ||
    Object.getPrototypeOf(child.model) === parent.model ||
    isNamedAfter(child, parent) ||
    valueNaming(child, parent) !== undefined ||
    (hasTypeColumn && siblings.length > 1 && !siblings.some(({ label }) => label.startsWith(parent.label)))
  );
}

/** The value that stands for a class, among those that an ENUM or `isIn` allows in a type column of its ancestor. */
function valueNaming({ label }: Class, ancestor: Class): { attribute: Attribute; value: TypeValue } | undefined {
  const isName = (value: TypeValue): boolean =>
    [stemOf(String(value)), stemOf(String(value)) + stemOf(ancestor.label)].includes(stemOf(label));
  for (const attribute of ancestor.attributes.filter(({ fieldName }) => TYPE_NAME.test(fieldName))) {
    const value = allowedValues(attribute).find(isName);
    if (value !== undefined) return { attribute, value };
  }
  return undefined;
}
