import { usualColumns } from '../discovery/claims.js';
import type { Discovery } from '../discovery/discover.js';
import { recordOf, recordedModel } from '../discovery/layout-records.js';
import type { Dialect } from '../engines/engine.js';
import type { ModelNote } from '../formats/fixture.js';
import { distinct, sole } from '../model/collections.js';
import { fieldsOf, ownFieldsOf } from '../model/lineage.js';
import type { Field, Hierarchy, Model, Schema } from '../model/model.js';
import { shortName } from '../model/names.js';
import { type Table, foreignKeysOf, primaryKeyOf, sameNames } from '../model/table.js';
import { byText } from '../model/wording.js';

// A copy of the bare schema lacks the rows of `poly_layouts`. These notes let a load work them out from the tables.
// They are about the models and not about one layout, so that a dump has the same bytes in each.

const hasSubtypes = ({ models }: Hierarchy): boolean => models.length > 1;

/** The foreign keys and many-to-many fields of a model that a change of layout can move or divide, with their targets. */
function movableReferencesOf(model: Model): [field: string, target: Model][] {
  const keys = ownFieldsOf(model).flatMap(({ name, reference }): [string, Model][] =>
    reference?.basis === 'constraint' && hasSubtypes(reference.model.hierarchy) ? [[name, reference.model]] : [],
  );
  const lists = model.manyToMany
    .filter(({ reference }) => hasSubtypes(model.hierarchy) || hasSubtypes(reference.model.hierarchy))
    .map(({ name, reference }): [string, Model] => [name, reference.model]);
  return [...keys, ...lists];
}

/** Adds the hierarchies that refer to these. A hierarchy's record covers the references to it, dumped or not. */
export function withReferrers({ hierarchies }: Schema, dumped: readonly Hierarchy[]): Hierarchy[] {
  const all = new Set(dumped);
  for (const target of all) {
    const refersToIt = (model: Model): boolean =>
      movableReferencesOf(model).some(([, { hierarchy }]) => hierarchy === target);
    if (hasSubtypes(target)) for (const other of hierarchies) if (other.models.some(refersToIt)) all.add(other);
  }
  return [...all];
}

export function layoutNoteOn(model: Model, schema: Discovery, dialect: Dialect): ModelNote {
  const { hierarchy, parent, proxy, ownKey } = model;
  const references = mapOf(movableReferencesOf(model).map(([field, { label }]) => [field, label]));
  if (!hasSubtypes(hierarchy)) return { references };
  const record = recordOf(schema.records, hierarchy);
  const { elsewhere } = record?.models.find(({ label }) => recordedModel(hierarchy, label) === model) ?? {};
  const isUnion = !parent && (record?.separateIds ?? hierarchy.storage.separateIds);
  const layouts = layoutsOf(hierarchy, schema);
  return {
    kind: proxy ? 'proxy' : isUnion ? 'union' : undefined,
    link: ownKey?.link ?? elsewhere?.link ?? unusualLinkOf(model, layouts),
    ownKey: ownKey?.field.name,
    columns: mapOf([...Object.entries(elsewhere?.columns ?? {}), ...unusualColumnsOf(model, layouts, dialect)]),
    references,
  };
}

function mapOf(entries: readonly (readonly [string, string])[]): Record<string, string> | undefined {
  return entries.length > 0 ? Object.fromEntries(entries.toSorted(byText(([name]) => name))) : undefined;
}

interface Place {
  readonly model: Model | undefined;
  readonly table: Table | undefined;
  /** The columns that join it to its parent's table, if it is so joined. */
  readonly link: readonly string[] | undefined;
  columnOf(field: Field): string | undefined;
}

/** The tables of the hierarchy's layout, and of each that it has left. */
function layoutsOf(hierarchy: Hierarchy, { records }: Discovery): Place[][] {
  const { layout, homes } = hierarchy.storage;
  const now = [...homes].map(([model, { table, key, columns }]): Place => ({
    ...{ model, table, link: layout === 'mti' ? key : undefined },
    columnOf: (field) => columns.get(field),
  }));
  const past = (recordOf(records, hierarchy)?.past ?? []).map((placement) =>
    placement.homes.map(({ model, table, key, fields }): Place => ({
      model: recordedModel(hierarchy, model),
      table: placement.tables.find(({ id }) => id === table),
      link: placement.layout === 'mti' ? key : undefined,
      columnOf: ({ name, owner }) =>
        fields.find((entry) => entry.field === name && recordedModel(hierarchy, entry.model) === owner)?.column,
    })),
  );
  return [now, ...past];
}

function unusualLinkOf(model: Model, layouts: readonly Place[][]): string | undefined {
  const { table, link } = layouts.flat().find((place) => place.model === model && place.link) ?? {};
  if (!model.parent || !table || !link) return undefined;
  const isShown =
    sameNames(link, primaryKeyOf(table)) && foreignKeysOf(table).some(({ columns }) => sameNames(columns, link));
  return isShown ? undefined : sole(link);
}

/** A field's column is noted on its owner, or on each table's model where separate tables name it differently. */
function unusualColumnsOf(model: Model, layouts: readonly Place[][], dialect: Dialect): [string, string][] {
  const fields = model.hierarchy.models.flatMap((each) => each.fields);
  return fieldsOf(model).flatMap((field): [string, string][] => {
    const { name, owner } = field;
    const columns = layouts.flatMap((places) => {
      const names = distinct(places.flatMap((place) => place.columnOf(field) ?? []));
      if (names.length > 1) return places.find((place) => place.model === model)?.columnOf(field) ?? [];
      return owner === model ? names : [];
    });
    const usual = usualColumns(owner.label, name, dialect.maxNameLength);
    // A shared table may have both `vet` and `vet_id`, for two siblings' fields of one name.
    const isAmbiguous = (column: string): boolean =>
      column === `${name}_id` && fields.some((other) => other !== field && other.name === name && !other.reference);
    const isUsual = (column: string): boolean =>
      (usual.includes(column) && !isAmbiguous(column)) ||
      name === `${shortName(owner.label)}_${column}` ||
      columns.some((other) => usualColumns(owner.label, other, dialect.maxNameLength).indexOf(column) > 0);
    const column = columns.filter((each) => !isUsual(each)).sort()[0];
    return column === undefined ? [] : [[name, column]];
  });
}
