import { ensure } from '../../model/collections.js';
import { usesContentTypes } from '../../model/generic.js';
import type { Model } from '../../model/model.js';
import { columnsOf, holderOf, homeOf } from '../attributes.js';
import { capitalized } from '../../model/wording.js';
import { indented, scriptText } from '../literals.js';
import { type Targets, splitTargets } from '../subject.js';
import type { SequelizeNames } from './names.js';
import { list } from './syntax.js';

/** A type and an id, by their columns. */
interface Pair {
  readonly columns: readonly string[];
  readonly targets: Targets;
  /** The model of content types, where the type is one. */
  readonly types: Model | undefined;
}

/** Methods for the references that no one association can follow. */
export class Getters {
  readonly #names: SequelizeNames;
  readonly #methods = new Map<Model, string[]>();
  /** The name of each map from a stored type to its classes, by its code. */
  readonly #typeMaps = new Map<string, string>();

  constructor(names: SequelizeNames, hosts: readonly Model[]) {
    this.#names = names;
    for (const host of hosts) {
      this.#addGeneric(host);
      this.#addSplit(host);
    }
  }

  methodsOf(model: Model): string[] {
    return this.#methods.get(model) ?? [];
  }

  typeMapLines(): string[] {
    return [...this.#typeMaps].flatMap(([entries, name]) => `const ${name} = new Map(${entries});`.split('\n'));
  }

  #addGeneric(host: Model): void {
    const { schema, subject } = this.#names;
    for (const owner of host.hierarchy.models) {
      for (const generic of owner.generic) {
        const columns = columnsOf(host, [generic.type, generic.id]);
        if (columns.length < 2) continue;
        this.#addPair(holderOf(owner, host), generic.id.name.replace(/(.)(_id|Id|_pk)$/, '$1'), {
          columns,
          targets: subject.targetsOf(generic),
          types: usesContentTypes(schema, generic) ? schema.contentTypes : undefined,
        });
      }
    }
  }

  #addSplit(host: Model): void {
    const names = this.#names;
    for (const [field, split] of homeOf(host).splits) {
      const model = holderOf(field.owner, host);
      const name = field.name.replace(/(.)Id$/, '$1');
      if (split.mode === 'generic') {
        const types = split.contentTypes && names.schema.contentTypes;
        const targets = splitTargets(split.target, { byLabel: types !== undefined });
        this.#addPair(model, name, { columns: [split.typeColumn, ...columnsOf(host, [field])], targets, types });
        continue;
      }
      const tries = split.parts.map((part) => {
        const id = `this.${names.attributeFor(model, part.column)}`;
        return `if (${id} != null) return ${names.classOf(part.model)}.findByPk(${id}, options);`;
      });
      this.#add(model, name, [...tries, 'return null;']);
    }
  }

  #addPair(model: Model, name: string, { columns, targets, types }: Pair): void {
    const names = this.#names;
    const [type, id] = columns.map((column) => `this.${names.attributeFor(model, column)}`) as [string, string];
    const value = types ? '`${type?.app_label}.${type?.model}`' : `String(${type})`;
    this.#add(model, name, [
      ...(types
        ? [`const type = await ${names.classOf(types)}.findByPk(${type}, { transaction: options?.transaction });`]
        : []),
      `for (const model of ${this.#typeMap(targets)}.get(${value}) ?? []) {`,
      `  const found = await model.findByPk(${id}, options);`,
      '  if (found) return found;',
      '}',
      'return null;',
    ]);
  }

  #add(model: Model, name: string, body: readonly string[]): void {
    const head = `async get${capitalized(this.#names.newMember(model, name, 'Object'))}(options) {`;
    ensure(this.#methods, model, () => []).push([head, ...indented(body, '  '), '}'].join('\n'));
  }

  #typeMap(targets: Targets): string {
    const entries = list(
      targets.map(([value, models]) =>
        list([scriptText(value), list(models.map((model) => this.#names.classOf(model)))]),
      ),
    );
    return ensure(this.#typeMaps, entries, () => `types${this.#typeMaps.size > 0 ? this.#typeMaps.size + 1 : ''}`);
  }
}
