import { distinct, present } from '../../model/collections.js';
import { bareName } from '../../model/labels.js';
import { lineageOf } from '../../model/lineage.js';
import type { Hierarchy, JoinTable, Model } from '../../model/model.js';
import { defaultTableName } from '../../model/names.js';
import { hostOf } from '../../model/storage.js';
import { primaryKeyOf } from '../../model/table.js';
import {
  type Attribute,
  attributesOf,
  attributesOfJoin,
  hasTable,
  homeOf,
  isStored,
  residentsOf,
  storedTable,
} from '../attributes.js';
import { type Member, sharedMembers } from '../classes.js';
import { indented, pythonText } from '../literals.js';
import { unenforcedRemarks } from '../rule-remarks.js';
import type { Subject } from '../subject.js';
import { template } from '../templates.js';
import { type Place, defaultCode, fieldCode, isOfSubtype, keyColumnOf } from './fields.js';
import { ruleLines } from './meta.js';
import { DjangoNames, joinsTables, memberNames, namedFields } from './names.js';
import { genericMembers, linksOf, manyToManyMember, relatedNames } from './relations.js';

interface Class {
  readonly name: string;
  /** It goes in this model's app. */
  readonly model: Model;
  readonly bases: readonly string[];
  readonly body: readonly string[];
  readonly meta: readonly string[];
}

/** A table's class, before its members are divided among it and its abstract ancestors. */
interface Concrete {
  readonly members: readonly Member[];
  readonly meta: readonly string[];
  readonly throughs: readonly Class[];
}

/** The definitions in templates/, which are printed where they are used. */
const DEFINITIONS = {
  CheckConstraint: 'check_constraint.py',
  Typed: 'typed.py',
  Keyless: 'keyless.py',
  OwnDefaults: 'own_defaults.py',
  Conditional: 'conditional.py',
  TextJSONField: 'text_json.py',
};

export function djangoModels(subject: Subject): string {
  const names = new DjangoNames(subject);
  const classes = subject.hierarchies
    .flatMap((hierarchy) => classesOf(names, hierarchy))
    .filter(({ model }) => !names.isContrib(model));
  const apps = distinct(classes.map(({ model }) => names.appOf(model)));
  const texts = classes.map((each) => classText(each, apps.length > 1 ? names.appOf(each.model) : undefined));
  const definitions = Object.entries(DEFINITIONS).flatMap(([name, file]) =>
    texts.some((text) => new RegExp(`^class .*\\b${name}[,)]|^ +(\\S+ = )?${name}\\(`, 'm').test(text))
      ? template(file)
      : [],
  );
  const isStandard = (line: string): boolean => /^from (decimal|uuid) /.test(line);
  const isFrom = (line: string): number => Number(line.startsWith('from '));
  const imports = [...names.imports].sort().sort((a, b) => isFrom(a) - isFrom(b));
  const head = [imports.filter(isStandard), imports.filter((line) => !isStandard(line))].filter(
    ({ length }) => length > 0,
  );
  return [`${head.map((lines) => lines.join('\n')).join('\n\n')}\n`, ...definitions, ...texts].join('\n\n');
}

function classText({ name, bases, body, meta }: Class, app: string | undefined): string {
  const options = [
    ...(app === undefined || meta.includes('abstract = True') ? [] : [`app_label = ${pythonText(app)}`]),
    ...meta,
  ];
  const isProperty = (code: string): boolean => code.startsWith('\n');
  const hasOptions = options.some((line) => !line.startsWith('#'));
  const lines = [
    ...body.filter((code) => !isProperty(code)).flatMap((code) => code.split('\n')),
    ...(hasOptions ? ['', 'class Meta:', ...indented(options, '    ')] : options),
    ...body.filter(isProperty).flatMap((code) => code.split('\n')),
  ];
  if (lines.every((line) => line.startsWith('#'))) lines.push('pass');
  return `class ${name}(${bases.join(', ')}):\n${indented(lines[0] === '' ? lines.slice(1) : lines, '    ').join('\n')}\n`;
}

/** django-polymorphic looks a child up by its parent's key, so it can't read one whose table has another. */
function isPolymorphic({ hierarchy: { storage, models } }: Model): boolean {
  const { discriminator, layout } = storage;
  const hasOwnKeys = layout === 'mti' && models.some(({ ownKey }) => ownKey);
  return discriminator?.contentTypes !== undefined && discriminator.column === 'polymorphic_ctype_id' && !hasOwnKeys;
}

/** The class whose table holds the type of a model's objects, if any does. */
function typeHolderOf(model: Model): Model | undefined {
  const holder = joinsTables(model) ? model.hierarchy.root : lineageOf(model).findLast(hasTable);
  return holder && homeOf(holder).hasDiscriminator ? holder : undefined;
}

function classesOf(names: DjangoNames, { models, storage }: Hierarchy): Class[] {
  const concrete = new Map(models.filter(hasTable).map((host) => [host, concreteOf(names, host)]));
  const isApart = storage.layout === 'abstract' && models.length > 1;
  const shared = isApart
    ? sharedMembers([...concrete.values()].map(({ members }) => members))
    : new Map<Model, string[]>();
  const isParent = (model: Model): boolean => isApart && model.children.some(({ proxy }) => !proxy);
  const abstracts = new Map(
    models
      .filter(isParent)
      .map((model) => [
        model,
        hasTable(model) ? names.newClass(model, `${names.classOf(model)}Base`) : names.classOf(model),
      ]),
  );
  const above = (model: Model | undefined): string | undefined =>
    model && (abstracts.get(model) ?? above(model.parent));

  return models.flatMap((model): Class[] => {
    const [name, own, abstract] = [names.classOf(model), concrete.get(model), abstracts.get(model)];
    const base =
      abstract === undefined
        ? []
        : [
            {
              name: abstract,
              model,
              bases: [above(model.parent) ?? 'models.Model'],
              body: shared.get(model) ?? [],
              meta: ['abstract = True'],
            },
          ];
    if (!isStored(model)) return base;
    const typing = typingOf(names, model);
    const parent = model.parent && names.baseFor(model.parent);
    if (!own)
      return [
        ...base,
        {
          name,
          model,
          bases: [present(parent)],
          body: [...unenforcedRemarks(model).map((text) => `# ${text}`), ...typing, ...ownDefaults(names, model)],
          meta: ['proxy = True'],
        },
      ];
    const inherited = lineageOf(model).flatMap((ancestor) =>
      abstracts.has(ancestor) ? (shared.get(ancestor) ?? []) : [],
    );
    const body = [...own.members.map(({ code }) => code).filter((code) => !inherited.includes(code)), ...typing];
    const bases =
      parent && joinsTables(model)
        ? [parent]
        : [...mixinsOf(names, model), ...(above(model) ? [present(above(model))] : [])];
    if (residentsOf(model).some((member) => ownDefaults(names, member).length > 0) && !(parent && joinsTables(model)))
      bases.push('OwnDefaults');
    return [
      ...base,
      { name, model, bases: bases.length > 0 ? bases : ['models.Model'], body, meta: own.meta },
      ...own.throughs,
    ];
  });
}

function mixinsOf(names: DjangoNames, host: Model): string[] {
  const { table, hasDiscriminator } = homeOf(host);
  const typed = (): string =>
    isPolymorphic(host) ? names.using('from polymorphic.models import PolymorphicModel', 'PolymorphicModel') : 'Typed';
  return [...(primaryKeyOf(table).length === 1 ? [] : ['Keyless']), ...(hasDiscriminator ? [typed()] : [])];
}

/** The defaults of the fields that a class adds to a table that it shares. */
function ownDefaults(names: DjangoNames, model: Model): string[] {
  const host = present(hostOf(model.hierarchy.storage, model));
  const entries = attributesOf(names.schema, host).flatMap((attribute) => {
    const { owner, column, target } = attribute;
    const code = owner === model && isOfSubtype(attribute, host) && !target && defaultCode(attribute, names);
    return code ? `${pythonText(present(names.fieldFor(host, column.name)).name)}: ${code}` : [];
  });
  return entries.length > 0 ? [`own_defaults = {${entries.join(', ')}}`] : [];
}

/** What tells a class's rows from the others in its table. */
function typingOf(names: DjangoNames, model: Model): string[] {
  const { conditions, discriminator } = model.hierarchy.storage;
  if (conditions && model.parent) return [`objects = Conditional(${pythonText(names.subject.conditionOf(model))})`];
  const holder = typeHolderOf(model);
  if (!holder || !discriminator || isPolymorphic(model)) return [];
  const field =
    holder === model ? [`type_field = ${pythonText(present(names.fieldFor(holder, discriminator.column)).name)}`] : [];
  if (discriminator.contentTypes) {
    const types = names.using('from django.contrib.contenttypes.models import ContentType', 'ContentType');
    const method = `\n@classmethod\ndef stored_type(cls):\n    return ${types}.objects.get_for_model(cls, for_concrete_model=False).pk`;
    return holder === model ? [...field, method] : [];
  }
  const { value } = model;
  const isNumber = names.fieldFor(holder, discriminator.column)?.type.kind === 'integer' && /^-?\d+$/.test(value ?? '');
  const code = value === undefined ? 'NotImplemented' : value === null ? 'None' : isNumber ? value : pythonText(value);
  return [...field, `type_value = ${code}`];
}

function concreteOf(names: DjangoNames, host: Model): Concrete {
  const table = storedTable(names.schema, homeOf(host).table);
  const place: Place = { names, host, table, relatedName: relatedNames(names, host) };
  const fields = names.fieldsOf(host);
  const isImplied = ({ role, name, column }: Attribute): boolean =>
    role === 'type'
      ? isPolymorphic(host)
      : role === 'link' && `${name}_id` === column.name && keyColumnOf(place) === column.name;
  const columns = fields
    .filter((field) => !isImplied(field))
    .map((field): Member => ({ owner: field.role === 'type' ? host : field.owner, code: fieldCode(field, place) }));
  const links = linksOf(host).map((link) => ({ ...link, ...manyToManyMember(link, place) }));
  const isNamedSo =
    names.appOf(host) !== undefined &&
    table.id === defaultTableName(host.label, 'django') &&
    bareName(host.label) === names.classOf(host).toLowerCase();
  return {
    members: [...columns, ...links, ...genericMembers(place)],
    meta: [...(isNamedSo ? [] : [`db_table = ${names.tableName(table)}`]), ...ruleLines(fields, place)],
    throughs: links.flatMap(({ through, join }) => (through === undefined ? [] : throughClass(through, join, place))),
  };
}

function throughClass(name: string, join: JoinTable, { names, host }: Place): Class {
  const place: Place = { names, host, table: join.table, relatedName: () => '+', isJoin: true };
  const fields = namedFields(memberNames([]), attributesOfJoin(names.schema, { ...join, owner: host }));
  return {
    ...{ name, model: host, bases: [primaryKeyOf(join.table).length === 1 ? 'models.Model' : 'Keyless'] },
    body: fields.map((field) => fieldCode(field, place)),
    meta: [`db_table = ${names.tableName(join.table)}`, ...ruleLines(fields, place)],
  };
}
