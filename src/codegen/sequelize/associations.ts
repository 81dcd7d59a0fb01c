import pluralize from 'pluralize';
import type { Alias } from '../../discovery/declaration.js';
import { distinct, groupBy, present, sole } from '../../model/collections.js';
import { familyOf, lineageOf } from '../../model/lineage.js';
import type { JoinTable, ManyToMany, Model } from '../../model/model.js';
import { shortName } from '../../model/names.js';
import { hostOf } from '../../model/storage.js';
import { type Attribute, type Target, hasTable, holderOf, homeOf, isStored, isUniqueAlone } from '../attributes.js';
import { capitalized } from '../../model/wording.js';
import { uncapitalized } from '../classes.js';
import { indented, scriptText } from '../literals.js';
import { Getters } from './getters.js';
import type { SequelizeNames } from './names.js';
import { type Entries, object } from './syntax.js';

/** A call on a model, and on each of its descendants that share its table, since classes inherit no associations. */
interface Association {
  readonly model: Model;
  readonly call: string;
}

const sharersOf = (model: Model): Model[] =>
  familyOf(model).filter((member) => isStored(member) && homeOf(member) === homeOf(model));

const association = (model: Model, kind: string, target: string, options: Entries): Association => ({
  model,
  call: `${kind}(${target}, ${object(options)});`,
});

export class Associations {
  readonly #names: SequelizeNames;
  readonly #all: Association[] = [];
  /** The association of each child to its parent's row. */
  readonly parents = new Map<Model, string>();
  readonly getters: Getters;

  constructor(names: SequelizeNames, models: readonly Model[]) {
    this.#names = names;
    const hosts = models.filter(hasTable);
    const held = hosts.flatMap((host) =>
      sharersOf(host).flatMap((model) =>
        names
          .attributesOf(model)
          .flatMap((attribute) => (holderOf(attribute.owner, host) === model ? { model, attribute } : [])),
      ),
    );
    // A class's own relations choose their names before the ways back do.
    const ways = held.flatMap(({ model, attribute }) => this.#belongsTo(model, attribute) ?? []);
    const links = models.flatMap(({ manyToMany }) =>
      manyToMany.flatMap((field) => field.joins.map((join) => this.#link(field, join))),
    );
    this.getters = new Getters(names, hosts);
    for (const addWayBack of [...ways, ...links]) addWayBack();
  }

  lines(): string[] {
    const groups = [...groupBy(this.#all, ({ model }) => model)].flatMap(([model, associations]) => {
      const classes = sharersOf(model).map((member) => this.#names.classOf(member));
      const calls = associations.flatMap(({ call }) => `${sole(classes) ?? 'model'}.${call}`.split('\n'));
      return sole(classes) ? calls : [`for (const model of [${classes.join(', ')}]) {`, ...indented(calls, '  '), '}'];
    });
    return [...this.getters.typeMapLines(), ...groups];
  }

  #belongsTo(model: Model, attribute: Attribute): (() => void) | undefined {
    const names = this.#names;
    const isLink = attribute.role === 'link';
    const target = isLink ? linkTarget(model, attribute) : attribute.role === 'value' ? attribute.target : undefined;
    if (!target) return undefined;
    const [foreignKey, other] = [scriptText(attribute.name), names.classOf(target.model)];
    const given = homeOf(model).key.includes(attribute.column.name)
      ? undefined
      : this.#givenName(model, (alias) => alias === attribute.column.name);
    const wanted = given ?? (isLink ? uncapitalized(other) : attribute.name.replace(/(.)(_id|Id)$/, '$1'));
    const as = names.newMember(model, wanted, 'Object');
    const key = target.column && scriptText(names.attributeFor(target.model, target.column));
    const actions = {
      constraints: !target.isEnforced && 'false',
      onDelete: target.isEnforced && scriptText(target.onDelete ?? 'NO ACTION'),
      onUpdate: target.onUpdate && scriptText(target.onUpdate),
    };
    this.#all.push(
      association(model, 'belongsTo', other, { as: scriptText(as), foreignKey, targetKey: key, ...actions }),
    );
    if (isLink) this.parents.set(model, as);
    return () => {
      const isOne =
        isLink ||
        isUniqueAlone(homeOf(model).table, attribute.column) ||
        sole(homeOf(model).key) === attribute.column.name;
      const own = uncapitalized(names.classOf(model));
      const back = names.newMember(target.model, isOne ? own : pluralize.plural(own), `By${capitalized(as)}`);
      const options = { as: scriptText(back), foreignKey, sourceKey: key, constraints: actions.constraints };
      this.#all.push(association(target.model, isOne ? 'hasOne' : 'hasMany', names.classOf(model), options));
    };
  }

  #link(field: ManyToMany, join: JoinTable): () => void {
    const names = this.#names;
    const attributes = names.attributesOfJoin(join);
    const [near, far] = [join.ownerColumn, join.targetColumn].map((name) =>
      present(attributes.find(({ column }) => column.name === name)),
    ) as [Attribute, Attribute];
    const add = (from: Attribute, to: Attribute, as: string): void => {
      const [source, target] = [present(from.target), present(to.target)];
      const keyOf = ({ model, column }: Target): string | undefined =>
        column && scriptText(names.attributeFor(model, column));
      this.#all.push(
        association(source.model, 'belongsToMany', names.classOf(target.model), {
          ...{ as: scriptText(as), through: names.classOfJoin(join) },
          ...{ foreignKey: scriptText(from.name), otherKey: scriptText(to.name) },
          ...{ sourceKey: keyOf(source), targetKey: keyOf(target) },
        }),
      );
    };
    const isSpread = distinct(field.joins.map(({ target }) => target)).length > 1;
    const [there, back] = this.#givenListNames(field);
    const suffix = isSpread ? `_${shortName(join.target.label)}` : '';
    const as = names.newMember(join.owner, (there ?? field.name) + suffix, 'List');
    add(near, far, as);
    const owners = (field.joins.length === 1 && back) || pluralize.plural(uncapitalized(names.classOf(join.owner)));
    return () => add(far, near, names.newMember(join.target, owners, `By${capitalized(as)}`));
  }

  /** What the project calls an association, which `poly init --from-sequelize` keeps among the aliases. */
  #givenName(model: Model, isMeant: (alias: Alias) => boolean): string | undefined {
    const { models } = this.#names.schema.config;
    return lineageOf(model)
      .flatMap(({ label }) => Object.entries(models.get(label)?.aliases ?? {}))
      .find(([, alias]) => isMeant(alias))?.[0];
  }

  /** The same for both ends of a many-to-many field. The config may be from a layout that had other join tables. */
  #givenListNames({ name, owner, reference, joins }: ManyToMany): (string | undefined)[] {
    const earlier = this.#names.schema.records.hierarchies
      .flatMap(({ past }) => past.flatMap((placement) => placement.joins))
      .filter((join) => join.model === owner.label && join.field === name);
    const known = [...joins.map((join) => ({ ...join, table: join.table.id })), ...earlier];
    const nameFrom = (model: Model, end: 'ownerColumn' | 'targetColumn'): string | undefined =>
      this.#givenName(
        model,
        (alias) =>
          typeof alias !== 'string' && known.some((join) => join.table === alias.through && join[end] === alias.from),
      );
    return [nameFrom(owner, 'ownerColumn'), nameFrom(reference.model, 'targetColumn')];
  }
}

/** A child's link leads to its parent's row, whichever table its foreign key names, if it has one. */
function linkTarget(child: Model, { target }: Attribute): Target {
  const model = present(hostOf(child.hierarchy.storage, present(child.parent)));
  return { isEnforced: false, ...target, model, column: model.ownKey && homeOf(model).key[0] };
}
