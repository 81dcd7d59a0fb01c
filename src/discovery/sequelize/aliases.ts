import { stemOf } from '../../model/names.js';
import type { Alias, LinkAlias } from '../declaration.js';
import type { Class } from './classes.js';
import { type Association, type SequelizeModel, findAttribute, tableIdOf, valuesIn } from './models.js';

/** The names that a model's records may use and that its fields don't show: of its key, its type and its associations. */
export function aliasesOf({ model, parent, table, attributes, discriminator }: Class): Record<string, Alias> {
  const special = attributes.filter(({ primaryKey, field }) => primaryKey ?? field === discriminator?.field);
  const inherited = parent && !table ? parent.model?.associations : undefined;
  const associations = Object.values(model?.associations ?? {}).filter(({ as }) => !inherited?.[as]);
  return Object.fromEntries([
    ...special.flatMap(({ fieldName, field }) =>
      stemOf(fieldName) === stemOf(field) ? [] : [[fieldName, field] as const],
    ),
    ...associations.flatMap((association) => {
      const alias = aliasFor(association);
      return alias === undefined ? [] : [[association.as, alias] as const];
    }),
  ]);
}

function aliasFor(association: Association): Alias | undefined {
  const { as, associationType, source, foreignKey, otherKey, through } = association;
  if (associationType === 'BelongsTo') {
    const attribute = findAttribute(source, foreignKey);
    const isEvident = stemOf(`${as}Id`) === stemOf(foreignKey) && !attribute?.primaryKey;
    return isEvident ? undefined : attribute?.field;
  }
  if (!through) return hasManyAlias(association);
  const [from, to] = [foreignKey, otherKey].map((name) => findAttribute(through.model, name)?.field);
  if (from === undefined || to === undefined) return undefined;
  return { through: tableIdOf(through.model.getTableName()), from, to, ...scopeOf(through.model, through.scope) };
}

/** None is needed where the association has its target's name, and the foreign key its source's. */
function hasManyAlias({ as, source, target, foreignKey, scope }: Association): Alias | undefined {
  const from = findAttribute(target, foreignKey)?.field;
  const [through, own] = [tableIdOf(target.getTableName()), tableIdOf(source.getTableName())];
  const isEvident = !scope && stemOf(as) === stemOf(through) && stemOf(foreignKey) === `${stemOf(own)}id`;
  return isEvident || from === undefined ? undefined : { through, from, ...scopeOf(target, scope) };
}

function scopeOf(model: SequelizeModel, scope: unknown): Pick<LinkAlias, 'with'> {
  const values = [...valuesIn(model, scope)].map(([{ field }, [value]]) => [field, value] as const);
  return values.length > 0 ? { with: Object.fromEntries(values) } : {};
}
