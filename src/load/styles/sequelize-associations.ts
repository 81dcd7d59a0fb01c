import type { LinkAlias } from '../../discovery/declaration.js';
import type { Members } from '../../formats/fixture.js';
import { ensure, sole } from '../../model/collections.js';
import { familyOf, findField, keyAndFieldsOf, lineageOf, manyToManyOf } from '../../model/lineage.js';
import type { Field, Model } from '../../model/model.js';
import { stemOf } from '../../model/names.js';
import { HasManyItems } from '../has-many.js';
import { loosely } from './loose-names.js';
import { isNamed, linkTableFor, referencesTo, roleOf } from './links.js';
import type { SequelizeNames } from './sequelize-names.js';
import { type Context, RecordError } from './style.js';

/** A belongsToMany: the model of its links, their fields for the two sides, and what each has in its others. */
export interface Links {
  readonly model: Model;
  readonly from: string;
  readonly to: string;
  readonly constants: Members;
}

const refusal = (message: string): RecordError => new RecordError(message, { isGeneral: true });

/** Finds the associations whose foreign keys are in other tables than their owner's. */
export class SequelizeAssociations {
  readonly #context: Context;
  readonly #names: SequelizeNames;
  readonly #known = new Map<Model, Map<string, Links | HasManyItems | null>>();

  constructor(context: Context, names: SequelizeNames) {
    this.#context = context;
    this.#names = names;
  }

  /** Throws a `RecordError`. */
  named(owner: Model, name: string): Links | HasManyItems | undefined {
    const known = ensure(this.#known, owner, () => new Map<string, Links | HasManyItems | null>());
    return ensure(known, name, () => this.#search(owner, name) ?? null) ?? undefined;
  }

  #search(owner: Model, name: string): Links | HasManyItems | undefined {
    const { input, loading, types } = this.#context;
    const meaning = this.#names.meaningOf(owner, name);
    if (typeof meaning !== 'string') return this.#declared(owner, name, meaning);
    if (isOwnName(owner, name)) return undefined;
    const table = linkTableFor(loading.schema, owner, name);
    const links = table && { model: table.model, from: table.source.name, to: table.target.name, constants: [] };
    if (table?.isEvident) return links;

    const target = types.like(name);
    const candidates = target ? referencesTo(owner, target) : [];
    if (target && candidates.length > 0) {
      const isUsual = (field: Field): boolean => lineageOf(owner).some((model) => isNamed(model, roleOf(field)));
      const foreignKey = sole(candidates) ?? sole(candidates.filter(isUsual));
      if (foreignKey) return this.#hasMany(owner, name, target, foreignKey, []);
      throw refusal(
        `${name} could set ${candidates.map((field) => field.name).join(' or ')}. Say which in the config, under ${owner.label}: \`aliases: {${name}: {through: ${target.label}, from: COLUMN}}\``,
      );
    }
    if (table) {
      loading.warnings.add(
        `${input.name}: each item of ${owner.label}.${name} was stored as a row of ${table.model.label}, which refers to both sides. ` +
          `To settle it, say \`aliases: {${name}: {through: ${table.model.label}, from: ${table.source.name}, to: ${table.target.name}}}\` in the config.`,
      );
    }
    return links;
  }

  #declared(owner: Model, name: string, { through, from, to, with: scope = {} }: LinkAlias): Links | HasManyItems {
    const model = this.#context.types.find(through);
    if (!model)
      throw refusal(
        `The config keeps links of ${owner.label} in ${through}, which the database lacks. After a change of layout, write the config anew from the new models.`,
      );
    const constants = Object.entries(scope).map(([field, value]) => [field, JSON.stringify(value)] as const);
    if (to !== undefined) return { model, from, to, constants };
    return this.#hasMany(owner, name, model, fieldOf(model, from), constants);
  }

  #hasMany(owner: Model, name: string, target: Model, foreignKey: Field, constants: Members): HasManyItems {
    const { loading } = this.#context;
    const [key, ownerKey] = [sole(target.hierarchy.key), foreignKey.reference?.field ?? sole(owner.hierarchy.key)];
    if (!key || !ownerKey || key === foreignKey)
      throw refusal(
        `${name} can't list a ${target.label}, which has no id of its own. Give ${foreignKey.name} in its record`,
      );
    const items = new HasManyItems(loading, {
      owner,
      name,
      members: { model: target, field: key, basis: 'config' },
      foreignKey,
      toOwner: foreignKey.reference ?? { model: owner, field: ownerKey, basis: 'config' },
      constants: new Map(constants.map(([field, json]) => [fieldOf(target, field), json])),
    });
    loading.hasMany.push(items);
    return items;
  }
}

function fieldOf(model: Model, name: string): Field {
  const field = findField(model, name);
  if (!field) throw refusal(`${model.label} has no field "${name}", which an alias in the config names`);
  return field;
}

/** Whether it is the name of an attribute or of a belongsTo. A record may have those of its subtype. */
function isOwnName(owner: Model, name: string): boolean {
  const wanted = loosely(name);
  const isMeant = ({ name: own, column, reference }: Field): boolean =>
    [own, column.name].some((other) => loosely(other) === wanted || (reference && loosely(other) === `${wanted}id`));
  return (
    name === owner.hierarchy.storage.discriminator?.column ||
    familyOf(owner).flatMap(keyAndFieldsOf).some(isMeant) ||
    manyToManyOf(owner).some((list) => stemOf(list.name) === stemOf(name))
  );
}
