import { distinct, present } from '../../model/collections.js';
import { lineageOf } from '../../model/lineage.js';
import type { Hierarchy, JoinTable, Model } from '../../model/model.js';
import { type Table, primaryKeyOf } from '../../model/table.js';
import { type Attribute, hasTable, homeOf, isStored, storedTable } from '../attributes.js';
import { type Member, sharedMembers, uncapitalized } from '../classes.js';
import { indented, scriptText } from '../literals.js';
import { ruleRemark, unenforcedRemarks } from '../rule-remarks.js';
import type { Subject } from '../subject.js';
import { template } from '../templates.js';
import { Associations } from './associations.js';
import { attributeCode, indexCode, isImplied } from './attributes.js';
import { isJoined, joinedLines, scopeOf, typeValue } from './inheritance.js';
import { SequelizeNames } from './names.js';
import { type Entries, bracketed, list, object } from './syntax.js';

interface Module {
  readonly names: SequelizeNames;
  readonly associations: Associations;
}

/** One CommonJS module, which defines the models on an instance and gives them by name. */
export function sequelizeModels(subject: Subject): string {
  const names = new SequelizeNames(subject);
  const all = subject.hierarchies.flatMap(({ models }) => models);
  const module = { names, associations: new Associations(names, all) };
  const joins = all.flatMap(({ manyToMany }) => manyToMany.flatMap((field) => field.joins));
  const classes = [
    ...all.filter(isStored).map((model) => names.classOf(model)),
    ...joins.map((join) => names.classOfJoin(join)),
  ];
  const blocks = [
    ...subject.hierarchies.flatMap((hierarchy) => hierarchyBlocks(module, hierarchy)),
    ...joins.map((join) => joinBlock(names, join)),
    module.associations.lines().join('\n'),
    `return ${bracketed('{', classes, '}')};`,
  ].filter(Boolean);
  const outside = [...names.outside].map((model) => names.classOf(model));
  const head =
    outside.length > 0 ? [`// Define these first.\nconst ${bracketed('{', outside, '}')} = sequelize.models;`] : [];
  const body = indented([...head, ...blocks].join('\n\n').split('\n'), '  ').join('\n');
  const imports = ['DataTypes', 'Model', ...(body.includes('[Op.') ? ['Op'] : [])];
  const joined = all.some(isJoined)
    ? [
        template('joined.cjs')
          .replace(/^[^]*?(?=\/\*\*)/, '')
          .replace(/\nmodule\.exports.*\n/, ''),
      ]
    : [];
  return [
    "'use strict';\n",
    `const { ${imports.join(', ')} } = require('sequelize');\n`,
    ...joined,
    `module.exports = (sequelize) => {\n${body}\n};\n`,
  ].join('\n');
}

function hierarchyBlocks(module: Module, { models }: Hierarchy): string[] {
  const { names } = module;
  const members = new Map(models.filter(isStored).map((model) => [model, membersOf(names, model)]));
  const holders = (owner: Model): number =>
    [...members.values()].filter((own) => own.some((member) => member.owner === owner)).length;
  const shared = [...sharedMembers([...members.values()])].filter(
    ([owner, codes]) => codes.length > 0 && holders(owner) > 1,
  );
  const groupOf = (owner: Model): string => `${uncapitalized(names.classOf(owner))}Attributes`;
  // Functions, since Sequelize writes into the objects that it is given.
  const groups = shared.map(
    ([owner, codes]) => `const ${groupOf(owner)} = () => (${bracketed('{', codes, '}', { isTall: true })});`,
  );
  const classes = [...members].map(([model, own]) => {
    const items = own.map(({ owner, code }) =>
      shared.some(([other, codes]) => other === owner && codes.includes(code)) ? `...${groupOf(owner)}()` : code,
    );
    return classBlock(module, model, distinct(items));
  });
  return [...groups, ...classes];
}

function membersOf(names: SequelizeNames, model: Model): Member[] {
  const table = storedTable(names.schema, homeOf(model).table);
  return names.attributesOf(model).map((attribute) => {
    const extra = attribute.role === 'type' ? { defaultValue: typeValue(names, model) } : {};
    return { owner: attribute.owner, code: attributeCode(attribute, table, names.subject, extra) };
  });
}

function classBlock({ names, associations }: Module, model: Model, attributes: readonly string[]): string {
  const name = names.classOf(model);
  const table = storedTable(names.schema, homeOf(model).table);
  const base = hasTable(model) ? (isJoined(model) ? 'Joined' : 'Model') : names.classOf(present(model.parent));
  const body = [joinedLines(names, model).join('\n'), ...associations.getters.methodsOf(model)].filter(Boolean);
  const where = scopeOf(names, model);
  const parents = lineageOf(model).flatMap((ancestor) => associations.parents.get(ancestor) ?? []);
  // As an outer join it would still find an object whose root is soft-deleted.
  const include = parents.reduce<string | undefined>(
    (inner, as) => object({ association: scriptText(as), required: 'true', include: inner && list([inner]) }),
    undefined,
  );
  const remarks = unenforcedRemarks(model).map((text) => `// ${text}\n`);
  return (
    remarks.join('') +
    definition(names, {
      ...{ name, table, attributes, owner: hasTable(model) ? model : undefined, columns: names.attributesOf(model) },
      head: `class ${name} extends ${base} {${body.length > 0 ? `\n${indented(body.join('\n\n').split('\n'), '  ').join('\n')}\n` : ''}}`,
      options: {
        defaultScope: where && object({ where }),
        scopes: include && object({ whole: object({ where, include: list([include]) }) }),
      },
    })
  );
}

function joinBlock(names: SequelizeNames, join: JoinTable): string {
  const [name, columns] = [names.classOfJoin(join), names.attributesOfJoin(join)];
  return definition(names, {
    ...{ name, columns, table: join.table, owner: join.owner, head: `class ${name} extends Model {}`, options: {} },
    attributes: columns.map((attribute) => attributeCode(attribute, join.table, names.subject)),
  });
}

interface Definition {
  readonly name: string;
  readonly head: string;
  readonly table: Table;
  readonly columns: readonly Attribute[];
  readonly attributes: readonly string[];
  /** Set for the one class that declares the table's rules. */
  readonly owner: Model | undefined;
  readonly options: Entries;
}

function definition(
  names: SequelizeNames,
  { name, head, table, columns, attributes, owner, options }: Definition,
): string {
  const rules = owner ? table.rules.filter((rule) => !isImplied(rule)) : [];
  const indexes = rules.flatMap((rule) => indexCode(rule) ?? []);
  const remarks = rules
    .filter((rule) => indexCode(rule) === undefined)
    .map((rule) => `// ${ruleRemark(rule, present(owner), (model) => names.classOf(model))}`);
  const settings = object({
    sequelize: 'sequelize',
    modelName: scriptText(name),
    schema: table.id !== table.name && scriptText(present(table.schema)),
    tableName: scriptText(table.name),
    ...timestampsOf(columns, names),
    ...options,
    indexes: indexes.length > 0 && list(indexes),
  });
  return [
    ...remarks,
    head,
    bracketed(`${name}.init(`, [bracketed('{', attributes, '}', { isTall: true }), settings], ');'),
    ...(primaryKeyOf(table).length === 0 ? [`${name}.removeAttribute('id');`] : []),
  ].join('\n');
}

/** Sequelize keeps the columns that are named as its own are. It hides deleted rows only in a database of its own. */
function timestampsOf(columns: readonly Attribute[], { schema }: SequelizeNames): Entries {
  const times = columns.filter(({ type }) => type.kind === 'datetime');
  const [createdAt, updatedAt, deletedAt] = ['created', 'updated', 'deleted'].map((event) => {
    const usual = [`${event}At`, `${event}_at`];
    // A joined table's own have a prefix in their fields' names.
    return (times.find(({ name }) => usual.includes(name)) ?? times.find(({ column }) => usual.includes(column.name)))
      ?.name;
  });
  if (createdAt === undefined && updatedAt === undefined) return { timestamps: 'false' };
  const option = (name: string | undefined, usual: string): string | false =>
    name !== usual && (name === undefined ? 'false' : scriptText(name));
  const isParanoid = deletedAt !== undefined && schema.orm === 'sequelize';
  return {
    timestamps: 'true',
    createdAt: option(createdAt, 'createdAt'),
    updatedAt: option(updatedAt, 'updatedAt'),
    paranoid: isParanoid && 'true',
    deletedAt: isParanoid && option(deletedAt, 'deletedAt'),
  };
}
