import { allOf, caseOf, equal, unionAll } from '../engines/sql.js';
import { present } from '../model/collections.js';
import { familyOf, lineageOf } from '../model/lineage.js';
import type { Field, Hierarchy, Model } from '../model/model.js';
import { type Home, type Storage, hostOf } from '../model/storage.js';
import { hasUniqueKey } from '../model/table.js';
import { columnFor, keyOf, selectField, selectList, slotsOf } from './columns.js';
import { inexactLinks, tableFaults } from './faults.js';
import type { Fault, Layout } from './layout.js';
import type { TypeSql } from './type-sql.js';

/** The root has a table, and each descendant either shares its parent's (`sti`) or adds one, joined by key (`mti`). */
export class JoinedLayout implements Layout {
  readonly hierarchy: Hierarchy;
  readonly storage: Storage;
  readonly types: TypeSql;

  constructor(hierarchy: Hierarchy, storage: Storage, types: TypeSql) {
    this.hierarchy = hierarchy;
    this.storage = storage;
    this.types = types;
  }

  get #root(): Home {
    return present(this.storage.homes.get(this.hierarchy.root));
  }

  partsOf(model: Model): Home[] {
    return lineageOf(model).flatMap((ancestor) => this.storage.homes.get(ancestor) ?? []);
  }

  read(model: Model, fields: readonly Field[]): string {
    const parts = this.partsOf(model);
    if (this.#root.hasDiscriminator)
      return this.#select(parts, fields, [], [this.types.test(this.types.columnIn('t0'), [model])]);
    if (!this.storage.homes.has(model)) return this.#select(parts, fields, [], ['FALSE']);
    const key = this.#key(present(parts[0]), 't0');
    return this.#select(
      parts,
      fields,
      [],
      this.#homesBelow(model).map(([, home]) => `NOT ${this.#hasRow(home, key)}`),
    );
  }

  readFamily(model: Model, fields: readonly Field[], { typed } = { typed: false }): string {
    const family = familyOf(model);
    const hasTable = this.storage.homes.has(model);
    const usesDiscriminator = this.#root.hasDiscriminator && (typed || !hasTable);
    const parts = this.partsOf(model).filter(
      (home, at, all) =>
        at === all.length - 1 || (at === 0 && usesDiscriminator) || fields.some((field) => home.columns.has(field)),
    );
    const column = this.types.columnIn('t0');
    const key = this.#key(present(parts[0]), 't0');
    const deepestFirst = family.slice(1).toReversed();
    const type = (): string =>
      usesDiscriminator
        ? this.types.numberOf(column, family)
        : caseOf(
            deepestFirst.flatMap((member) => {
              const home = this.storage.homes.get(member);
              return home ? [[this.#hasRow(home, key), String(member.number)] as const] : [];
            }),
            String(model.number),
          );
    const conditions = hasTable ? [] : [usesDiscriminator ? this.types.test(column, family) : 'FALSE'];
    return this.#select(parts, fields, typed ? [`${type()} AS type`] : [], conditions);
  }

  faults(): Fault[] {
    return [...this.storage.homes].flatMap(([model, home]) => [
      ...tableFaults(this, model, home),
      ...(model.parent ? [...this.#linkFaults(model, home), ...this.#repeatedLinks(model, home)] : []),
      ...(this.#root.hasDiscriminator ? [] : this.#siblingFaults(model)),
    ]);
  }

  #select(
    parts: readonly Home[],
    fields: readonly Field[],
    extra: readonly string[],
    conditions: readonly string[],
  ): string {
    const { dialect } = this.types;
    const items = fields.map((field) => {
      const at = parts.findIndex((home) => columnFor(home, field));
      return selectField(present(parts[at]), field, `t${at}`, dialect);
    });
    const tables = parts.map((home, at) => {
      const table = `${dialect.rowsOf(home.table)} t${at}`;
      return at === 0
        ? table
        : `JOIN ${table} ON ${equal(this.#key(home, `t${at}`), this.#key(present(parts[0]), 't0'))}`;
    });
    const where = conditions.length > 0 ? ` WHERE ${allOf(conditions)}` : '';
    return `${selectList([...items, ...extra])} FROM ${tables.join(' ')}${where}`;
  }

  #key(home: Home, alias: string): string[] {
    return keyOf(home, alias, this.types.dialect);
  }

  #hasRow(home: Home, key: readonly string[]): string {
    return `EXISTS (SELECT 1 FROM ${this.types.dialect.rowsOf(home.table)} x WHERE ${equal(this.#key(home, 'x'), key)})`;
  }

  #keys(home: Home, condition: string): string {
    return `SELECT ${this.#key(home, 't').join(', ')} FROM ${this.types.dialect.rowsOf(home.table)} t WHERE ${condition}`;
  }

  /** The tables that join directly to this model's. */
  #homesBelow(model: Model): [Model, Home][] {
    return [...this.storage.homes].filter(([other]) => other.parent && hostOf(this.storage, other.parent) === model);
  }

  #linkFaults(model: Model, home: Home): Fault[] {
    const parent = present(this.partsOf(model).at(-2));
    const orphans: Fault = {
      kind: 'missing-parent-row',
      model,
      description: `of ${home.table.id} without a row in ${parent.table.id}`,
      remedy: 'Restore the missing rows, or delete these.',
      select: this.#keys(home, `NOT ${this.#hasRow(parent, this.#key(home, 't'))}`),
    };
    const { dialect } = this.types;
    const owners = { from: `${dialect.rowsOf(parent.table)} p`, key: this.#key(parent, 'p'), name: parent.table.id };
    const inexact = inexactLinks(model, { table: home.table, columns: home.key, owners }, dialect);
    if (!this.#root.hasDiscriminator) return [orphans, ...inexact];
    const [column, family] = [this.types.columnIn('t'), familyOf(model)];
    const others = this.hierarchy.models.filter((other) => !family.includes(other));
    const hasRow = this.#hasRow(home, this.#key(this.#root, 't'));
    return [
      orphans,
      ...inexact,
      {
        kind: 'missing-child-row',
        model,
        description: `of ${this.#root.table.id} with this type, but no row in ${home.table.id}`,
        remedy:
          'Restore the missing rows. If it is the type that is wrong, `poly check --fix --trust-tables` corrects it.',
        select: this.#keys(this.#root, `${this.types.test(column, family)} AND NOT ${hasRow}`),
      },
      {
        kind: 'wrong-type',
        model,
        description: `of ${home.table.id} whose object has another type`,
        remedy:
          'Delete the rows if they are left over. If not, `poly check --fix` corrects a type that is too general, and with --trust-tables any other.',
        select: this.#keys(this.#root, `${this.types.test(column, others)} AND ${hasRow}`),
      },
    ];
  }

  /** A link that is not the primary key may have no constraint to keep it one-to-one. */
  #repeatedLinks(model: Model, home: Home): Fault[] {
    const { table } = home;
    if (hasUniqueKey(table, home.key)) return [];
    const link = this.#key(home, 'x').join(', ');
    const repeated = `SELECT ${link} FROM ${this.types.dialect.rowsOf(table)} x GROUP BY ${link} HAVING count(*) > 1`;
    return [
      {
        kind: 'repeated-link',
        model,
        description: `of ${table.id} whose ${home.key.join(', ')} another row has too`,
        remedy: `Delete all but one, or say \`extends: null\` in the config if ${table.id} is no subclass.`,
        select: this.#keys(home, `(${this.#key(home, 't').join(', ')}) IN (${repeated})`),
      },
    ];
  }

  #siblingFaults(model: Model): Fault[] {
    const siblings = this.#homesBelow(model).map(([, home]) => home);
    if (siblings.length < 2) return [];
    const slots = slotsOf(this.hierarchy.key).join(', ');
    const keys = unionAll(
      siblings.map((home) => {
        const rows = this.#select([home], this.hierarchy.key, [], []);
        return hasUniqueKey(home.table, home.key) ? rows : `SELECT DISTINCT ${slots} FROM (${rows}) d`;
      }),
    );
    return [
      {
        kind: 'sibling-rows',
        model,
        description: `in more than one of ${siblings.map(({ table }) => table.id).join(', ')}`,
        remedy:
          'Delete the rows that are left over, or say `extends: null` in the config for a table that is no subclass.',
        select: `SELECT ${slots} FROM (${keys}) s GROUP BY ${slots} HAVING count(*) > 1`,
      },
    ];
  }
}
