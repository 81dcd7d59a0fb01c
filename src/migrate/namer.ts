import { freeName } from '../model/names.js';
import type { Catalog, Rule, Table } from '../model/table.js';

/** Gives out names for tables, constraints and indexes, which share one namespace in a schema. */
export class Namer {
  readonly limit: number;
  readonly #taken = new Set<string>();

  constructor({ tables }: Catalog, limit: number) {
    this.limit = limit;
    for (const table of tables) for (const name of namesOf(table)) this.#taken.add(keyOf(table, name));
  }

  /** Frees the names of a table that is going. */
  release(table: Table): void {
    for (const name of namesOf(table)) this.#taken.delete(keyOf(table, name));
  }

  isFree(place: Pick<Table, 'schema'>, name: string): boolean {
    return !this.#taken.has(keyOf(place, name));
  }

  /** The wanted name if it fits and is free, else one like it. */
  find(place: Pick<Table, 'schema'>, wanted: string): string {
    return freeName(wanted, this.limit, (candidate) => !this.isFree(place, candidate));
  }

  take(place: Pick<Table, 'schema'>, wanted: string): string {
    const name = this.find(place, wanted);
    this.#taken.add(keyOf(place, name));
    return name;
  }

  /** Makes a new table's rules' names unique: in the schema for those with an index, else in the table. */
  nameRules(table: Table): Table {
    const used = new Set<string>();
    const rules = table.rules.map((rule) => {
      if (rule.name === undefined) return rule;
      const name = sharesNamespace(table, rule)
        ? this.take(table, rule.name)
        : freeName(rule.name, this.limit, (candidate) => used.has(candidate));
      used.add(name);
      return { ...rule, name };
    });
    return { ...table, rules };
  }
}

/** PostgreSQL names a key's index after it. SQLite, whose tables have no schema, does not. */
function sharesNamespace({ schema }: Table, { kind }: Rule): boolean {
  return schema === undefined ? kind === 'index' : kind !== 'check' && kind !== 'foreign';
}

function namesOf(table: Table): string[] {
  return [table.name, ...table.rules.flatMap((rule) => (sharesNamespace(table, rule) ? (rule.name ?? []) : []))];
}

function keyOf({ schema }: Pick<Table, 'schema'>, name: string): string {
  return JSON.stringify([schema, schema === undefined ? name.toLowerCase() : name]);
}

/** A name for a rule of another table, or of this one under another name. */
export function nameIn(table: Pick<Table, 'name'>, source: Pick<Table, 'name'>, name: string): string {
  if (table.name === source.name) return name;
  return name.startsWith(`${source.name}_`) ? table.name + name.slice(source.name.length) : `${table.name}_${name}`;
}
