import { anyOf, caseOf } from '../engines/sql.js';
import { present } from '../model/collections.js';
import { familyOf } from '../model/lineage.js';
import type { Field, Hierarchy, Model } from '../model/model.js';
import type { Conditions, Home, Storage } from '../model/storage.js';
import { keyOf, selectField, selectList } from './columns.js';
import { conditionTest } from './condition-test.js';
import { tableFaults } from './faults.js';
import type { Fault, Layout } from './layout.js';
import type { TypeSql } from './type-sql.js';

/** One table with no discriminator, in which each row's values show its type. */
export class ConditionalLayout implements Layout {
  readonly hierarchy: Hierarchy;
  readonly storage: Storage;
  readonly types: TypeSql;
  readonly #home: Home;
  readonly #conditions: Conditions;

  constructor(hierarchy: Hierarchy, storage: Storage, types: TypeSql) {
    this.hierarchy = hierarchy;
    this.storage = storage;
    this.types = types;
    this.#home = present(storage.homes.get(hierarchy.root));
    this.#conditions = present(storage.conditions);
  }

  partsOf(): Home[] {
    return [this.#home];
  }

  read(model: Model, fields: readonly Field[]): string {
    return this.#select(this.#items(fields), this.#test([model]));
  }

  readFamily(model: Model, fields: readonly Field[], { typed } = { typed: false }): string {
    const family = familyOf(model);
    const type = (): string => caseOf(family.map((member) => [this.#test([member]), String(member.number)]));
    const items = [...this.#items(fields), ...(typed ? [`${type()} AS type`] : [])];
    return this.#select(items, model.parent ? this.#test(family) : 'TRUE');
  }

  faults(): Fault[] {
    const { root, models } = this.hierarchy;
    const { id } = this.#home.table;
    const key = keyOf(this.#home, 't', this.types.dialect);
    const matchesAny = anyOf([...this.#conditions.values()].map((sql) => `(${sql})`));
    return [
      {
        kind: 'no-matching-type',
        model: root,
        description: `of ${id} meeting no model's \`when\``,
        remedy: `Correct them or the conditions. If they are objects of ${root.label} itself, give it \`abstract: false\` in the config.`,
        select: this.#select(key, `${matchesAny} IS NOT TRUE`),
      },
      {
        kind: 'several-matching-types',
        model: root,
        description: `of ${id} meeting the \`when\` of more than one model`,
        remedy: 'Correct them, or make the conditions exclude each other.',
        select: this.#select(key, `${matchesAny} AND (${this.#test(models)}) IS NOT TRUE`),
      },
      ...tableFaults(this, root, this.#home),
    ];
  }

  #test(models: readonly Model[]): string {
    return conditionTest(this.#conditions, models);
  }

  #items(fields: readonly Field[]): string[] {
    return fields.map((field) => selectField(this.#home, field, 't', this.types.dialect));
  }

  #select(items: readonly string[], where: string): string {
    return `${selectList(items)} FROM ${this.types.dialect.rowsOf(this.#home.table)} t WHERE ${where}`;
  }
}
