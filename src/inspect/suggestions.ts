import { widest } from '../discovery/widening.js';
import { distinct, ensure, groupBy, present, sole } from '../model/collections.js';
import { appOf, bareName } from '../model/labels.js';
import type { Field, Model, Schema } from '../model/model.js';
import { defaultTableName, freeName, snakeCase } from '../model/names.js';

/** Plain tables that could be declared as one abstract hierarchy, and then be merged. */
export interface Suggestion {
  /** The tables have all their columns in common, or only some. */
  readonly kind: 'identical' | 'mixin';
  /** A label for their parent and a name for its table, both free. */
  readonly parent: string;
  readonly table: string;
  /** The fields that the parent would own. */
  readonly fields: readonly string[];
  readonly models: readonly SuggestedModel[];
}

export interface SuggestedModel {
  readonly label: string;
  readonly table: string;
  /** The column of each of the parent's fields that has a prefix in this table. */
  readonly columns: Readonly<Record<string, string>>;
}

/** Nearly every table has some of these, so they say nothing of what it holds. */
const ROUTINE = new RegExp(
  `^(${[
    '((date|last|first)_)?(created|updated?|modified|changed|inserted|published)(_(at|on|date|time))?',
    '(date_)?(deleted|archived|voided|retired)(_(at|on|date))?|creator|.+_by|.+_reason',
    '(lock_)?version|name|title|slug|uuid|description|comments?|notes?|status|state|position|sort_order|(is_)?active|value|unit',
    // Tables that belong to the same things are not therefore of one kind.
    '.+_id',
  ].join('|')})$`,
);

/** How many other fields unrelated tables do not share by chance. */
const ENOUGH = { identical: 2, mixin: 3, prefixed: 2 };

/** The shared fields are at least this much of each table's. Below it, a parent would be the lesser part of its children. */
const SHARE = 1 / 3;

/** Up to this many unlike tables can have a field without its being routine. */
const COMMON = 10;

/** One way to read a table's fields: by their columns' names, or those with one prefix without it. */
interface Reading {
  readonly model: Model;
  readonly prefix: string;
  readonly fields: ReadonlyMap<string, Field>;
}

/** The likeliest come first, and no table is in two. */
export function suggestHierarchies(schema: Schema): Suggestion[] {
  const isFree = ({ hierarchy }: Model): boolean => {
    const key = sole(hierarchy.key);
    return hierarchy.models.length === 1 && key !== undefined && !key.reference && !hierarchy.storage.discriminator;
  };
  const left = new Set(schema.models.filter(isFree));
  const suggestions: Suggestion[] = [];
  for (const group of candidateGroups([...left].flatMap(readingsOf))) {
    const readings = group.filter(({ model }) => left.has(model));
    const kind = readings.length > 1 ? kindOf(readings) : undefined;
    if (!kind) continue;
    for (const { model } of readings) left.delete(model);
    suggestions.push(describe(schema, kind, readings, suggestions));
  }
  return suggestions;
}

function readingsOf(model: Model): Reading[] {
  const named = model.fields.map((field) => [field.column.name, field] as const);
  const prefixOf = ([name]: (typeof named)[number]): string => /^[^_]+_(?=.)/.exec(name)?.[0] ?? '';
  const prefixed = [...groupBy(named, prefixOf)].flatMap(([prefix, members]) => {
    const bare = members.map(([name, field]) => [name.slice(prefix.length), field] as const);
    const isTaken = bare.some(
      ([name]) => model.hierarchy.key[0]?.name === name || named.some(([other]) => other === name),
    );
    if (prefix === '' || members.length < ENOUGH.prefixed || isTaken) return [];
    return { model, prefix, fields: new Map([...named.filter((entry) => !members.includes(entry)), ...bare]) };
  });
  return [{ model, prefix: '', fields: new Map(named) }, ...prefixed];
}

/** Identical tables first. Then, largest first, the tables that have all the fields which one shares with its closest match. */
function candidateGroups(readings: readonly Reading[]): Reading[][] {
  const alike = [...groupBy(readings, ({ fields }) => JSON.stringify([...fields.keys()].sort())).values()];
  const holders = new Map<string, Reading[][]>();
  for (const group of alike)
    for (const name of telling([...present(group[0]).fields.keys()])) ensure(holders, name, () => []).push(group);
  // A column such as `tenant_id` may be as common in one database as a timestamp.
  for (const [name, groups] of holders) if (groups.length > Math.max(COMMON, alike.length / 2)) holders.delete(name);

  const mixins = new Map<string, Reading[]>();
  for (const group of alike) {
    const { model, fields } = present(group[0]);
    const shared = new Map<Reading[], string[]>();
    for (const name of fields.keys())
      for (const other of holders.get(name) ?? [])
        if (other !== group && other[0]?.model !== model) ensure(shared, other, () => []).push(name);
    const names = [...shared.values()].reduce((most, next) => (next.length > most.length ? next : most), []).sort();
    if (names.length < ENOUGH.prefixed) continue;
    ensure(mixins, JSON.stringify(names), () =>
      present(holders.get(present(names[0])))
        .flat()
        .filter((reading) => names.every((name) => reading.fields.has(name))),
    );
  }
  const onePerTable = (group: readonly Reading[]): Reading[] =>
    [...groupBy(group, ({ model }) => model).values()].map((own) => present(own[0]));
  const weighed = [...mixins.values()]
    .map(onePerTable)
    .map((group) => ({ group, weight: (group.length - 1) * telling(sharedBy(group)).length }));
  return [...alike.map(onePerTable), ...weighed.sort((a, b) => b.weight - a.weight).map(({ group }) => group)];
}

const telling = (names: readonly string[]): string[] => names.filter((name) => !ROUTINE.test(snakeCase(name)));

/** The fields that all have, with types and references that one column could hold. */
function sharedBy(readings: readonly Reading[]): string[] {
  return [...present(readings[0]).fields.keys()].filter((name) => {
    if (!readings.every((reading) => reading.fields.has(name))) return false;
    const fields = readings.map((reading) => present(reading.fields.get(name)));
    return (
      distinct(fields.map(({ reference }) => reference?.field)).length === 1 &&
      widest(fields.map(({ column }) => column)) !== undefined
    );
  });
}

function kindOf(readings: readonly Reading[]): Suggestion['kind'] | undefined {
  if (!widest(readings.map(({ model }) => present(model.hierarchy.key[0]).column))) return undefined;
  const shared = sharedBy(readings);
  const count = telling(shared).length;
  if (readings.some(({ fields }) => count < telling([...fields.keys()]).length * SHARE)) return undefined;
  // A table that refers to its like holds that one's history or drafts.
  const models = readings.map(({ model }) => model);
  const refersToAnother = (model: Model): boolean =>
    model.fields.some(({ reference }) => reference && reference.model !== model && models.includes(reference.model));
  if (models.some(refersToAnother)) return undefined;
  const prefixed = telling(shared).filter((name) =>
    readings.some(({ fields }) => fields.get(name)?.column.name !== name),
  );
  if (distinct(readings.map(({ prefix }) => prefix)).length > 1)
    return prefixed.length >= ENOUGH.prefixed ? 'mixin' : undefined;
  if (prefixed.length > 0) return undefined;
  if (readings.every(({ fields }) => fields.size === shared.length))
    return count >= ENOUGH.identical || (count > 0 && commonWords(readings) !== '') ? 'identical' : undefined;
  return count >= ENOUGH.mixin ? 'mixin' : undefined;
}

/** The words that the models' names all have: "sales" for "sales_north" and "sales_south". */
function commonWords(readings: readonly Reading[]): string {
  const [first = [], ...others] = readings.map(({ model }) => snakeCase(bareName(model.label)).split('_'));
  return first.filter((word) => others.every((words) => words.includes(word))).join('_');
}

function describe(
  { models, catalog, orm }: Schema,
  kind: Suggestion['kind'],
  readings: readonly Reading[],
  earlier: readonly Suggestion[],
): Suggestion {
  const fields = sharedBy(readings);
  const labels = [...models.map(({ label }) => bareName(label)), ...earlier.map(({ parent }) => bareName(parent))];
  const tables = [...catalog.tables.map(({ name }) => name), ...earlier.map(({ table }) => table)];
  const free = (wanted: string, taken: readonly string[]): string =>
    freeName(wanted, Infinity, (name) => taken.some((other) => other.toLowerCase() === name.toLowerCase()));
  const app = orm === 'django' ? appOf(present(readings[0]).model.label) : undefined;
  const parent = (app === undefined ? '' : `${app}.`) + free(commonWords(readings) || 'base', labels);
  return {
    kind,
    parent,
    table: free(defaultTableName(parent, orm), tables),
    fields,
    models: readings.map(({ model, fields: own }) => {
      const columns = fields.map((name) => [name, present(own.get(name)).column.name] as const);
      return {
        label: model.label,
        table: model.tableId,
        columns: Object.fromEntries(columns.filter(([name, column]) => name !== column)),
      };
    }),
  };
}
