import type { Discovery } from '../../discovery/discover.js';
import { quoteName } from '../../engines/sql-text.js';
import { ensure, present } from '../../model/collections.js';
import { appOf } from '../../model/labels.js';
import type { Model } from '../../model/model.js';
import { withoutId } from '../../model/names.js';
import { hostOf } from '../../model/storage.js';
import type { Rule, Table } from '../../model/table.js';
import { type Attribute, attributesOf, hasTable } from '../attributes.js';
import { Names, identifier, wantedClassName } from '../classes.js';
import { pythonText } from '../literals.js';
import type { Subject } from '../subject.js';

const KEYWORDS =
  'False None True and as assert async await break class continue def del elif else except finally for from global if ' +
  'import in is lambda nonlocal not or pass raise return try while with yield';

/** What a model has already, and the modules that its body uses. */
const MEMBERS =
  'pk objects Meta check clean clean_fields delete from_db full_clean refresh_from_db save save_base validate_unique ' +
  'type_field type_value stored_type own_defaults django models settings timezone uuid4 parse_duration dict list property classmethod';

const CLASSES =
  'None True False Decimal ContentType GenericForeignKey ArrayField PolymorphicModel Typed TypedManager Conditional Keyless ' +
  'TextJSONField CheckConstraint OwnDefaults';

/** Django's own apps, whose models a project does not define. */
const CONTRIB = ['admin', 'auth', 'contenttypes', 'flatpages', 'redirects', 'sessions', 'sites'];

/** Whether a class inherits from its parent's table, which Django can join only by one column. */
export const joinsTables = ({ hierarchy }: Model): boolean =>
  hierarchy.storage.layout !== 'abstract' && hierarchy.key.length === 1;

/** The names in one module of Django models, and the imports that it needs. */
export class DjangoNames {
  readonly imports = new Set(['from django.db import models']);
  readonly subject: Subject;
  readonly schema: Discovery;
  readonly #rules = new Set<string>();
  readonly #apps = new Map<string | undefined, Names>();
  readonly #classes = new Map<Model, string>();
  readonly #members = new Map<Model, Names>();
  readonly #fields = new Map<Model, Attribute[]>();

  constructor(subject: Subject) {
    const { schema } = subject;
    this.subject = subject;
    this.schema = schema;
    for (const model of schema.models) {
      const wanted = wantedClassName(model, { hasContentTypes: schema.orm === 'django' });
      this.#classes.set(model, model === schema.contentTypes ? 'ContentType' : this.newClass(model, wanted));
    }
  }

  appOf({ label }: Model): string | undefined {
    return this.schema.orm === 'django' ? appOf(label) : undefined;
  }

  isContrib(model: Model): boolean {
    return CONTRIB.includes(this.appOf(model) ?? '');
  }

  classOf(model: Model): string {
    return present(this.#classes.get(model));
  }

  newClass(beside: Model, wanted: string): string {
    return ensure(this.#apps, this.appOf(beside), () => new Names(CLASSES.split(' '))).take(wanted, 'Model');
  }

  /** How a relation in one class names another. */
  referenceTo(target: Model, from: Model): string {
    if (target.label === 'auth.user') return this.using('from django.conf import settings', 'settings.AUTH_USER_MODEL');
    const app = this.appOf(target);
    return pythonText(
      app === undefined || app === this.appOf(from) ? this.classOf(target) : `${app}.${this.classOf(target)}`,
    );
  }

  /** A class as the base of another, which takes an import where it is Django's own. */
  baseFor(model: Model): string {
    const name = this.classOf(model);
    return this.isContrib(model)
      ? this.using(`from django.contrib.${present(this.appOf(model))}.models import ${name}`, name)
      : name;
  }

  /** Django quotes a name only if it has no quotes at its ends, and escapes none inside. */
  tableName({ id, schema, name }: Table): string {
    if (id !== name) return pythonText([present(schema), name].map(quoteName).join('.'));
    return pythonText(this.sqlName(name));
  }

  /** A name as Django must be given it, which takes a % in a statement for the start of a parameter. */
  sqlName(name: string): string {
    const quote = this.subject.vendor === 'mysql' ? '`' : '"';
    const escaped = name.replaceAll('%', '%%');
    return name.includes(quote) ? quote + escaped.replaceAll(quote, quote + quote) + quote : escaped;
  }

  /** Absent for a rule whose name Django would not take, or has been given for another table. */
  ruleName({ name }: Rule): string | undefined {
    if (name === undefined || !/^\w+$/.test(name) || this.#rules.has(name)) return undefined;
    this.#rules.add(name);
    return pythonText(name);
  }

  using(line: string, code: string): string {
    this.imports.add(line);
    return code;
  }

  /** A table's columns, each once, under the names of their fields. */
  fieldsOf(host: Model): Attribute[] {
    return ensure(this.#fields, host, () => {
      const all = attributesOf(this.schema, host);
      const once = all.filter((attribute) => all.find(({ column }) => column === attribute.column) === attribute);
      const isRepeated = ({ name, column }: Attribute): boolean =>
        all.some((other) => (other.column === column) !== (other.name === name));
      const { parent } = host;
      return namedFields(
        this.#membersOf(host),
        once.map((attribute) => {
          const { role, column, target } = attribute;
          if (role === 'link' && parent) return { ...attribute, name: `${this.classOf(parent).toLowerCase()}_ptr` };
          const name = target ? withoutId(column.name) : column.name;
          return isRepeated(attribute) ? { ...attribute, name } : attribute;
        }),
      );
    });
  }

  fieldFor(model: Model, column: string): Attribute | undefined {
    const host = present(hostOf(model.hierarchy.storage, model));
    return this.fieldsOf(host).find((field) => field.column.name === column);
  }

  /** The name of something that has no column: a many-to-many field, or a generic reference. */
  newMember(host: Model, wanted: string): string {
    this.fieldsOf(host);
    return this.#membersOf(host).take(identifier(wanted, 'field'), '_field');
  }

  /** Joined tables are one family of classes, in which each child has an accessor too. */
  #membersOf(host: Model): Names {
    return ensure(this.#members, host, () => {
      const { models } = host.hierarchy;
      if (!joinsTables(host)) return memberNames([]);
      const above = [];
      for (let model = host.parent; model; model = model.parent)
        if (hasTable(model)) above.push(...this.fieldsOf(model));
      const children = models.filter((model) => model.parent && hasTable(model));
      return memberNames([...above.flatMap(attributeNames), ...children.map((model) => this.classOf(model))]);
    });
  }
}

const attributeNames = ({ name, target, role }: Attribute): string[] =>
  target || role === 'link' ? [name, `${name}_id`] : [name];

export const memberNames = (taken: readonly string[]): Names =>
  new Names([...`${KEYWORDS} ${MEMBERS}`.split(' '), ...taken]);

export function namedFields(names: Names, attributes: readonly Attribute[]): Attribute[] {
  return attributes.map((attribute) => {
    const wanted = identifier(attribute.name, 'field');
    if (attributeNames(attribute).length === 1) return { ...attribute, name: names.take(wanted, '_field') };
    const name = names.take(names.has(`${wanted}_id`) ? `${wanted}_field` : wanted, '_field');
    names.take(`${name}_id`);
    return { ...attribute, name };
  });
}
