import type { FieldShape } from '../formats/fixture.js';
import { present } from '../model/collections.js';
import { PolyError, ValueError } from '../model/errors.js';
import { appOf, bareName } from '../model/labels.js';
import { isA, joinsOf, tableKeyOf } from '../model/lineage.js';
import type { Field, JoinTable, ManyToMany, Model } from '../model/model.js';
import { withoutId } from '../model/names.js';
import { type FieldSplit, type Home, hostOf } from '../model/storage.js';
import { abridged } from '../model/wording.js';
import { type Json, isObject, itemsOf, listOf, membersOf, stringOf } from '../values/json-text.js';
import { isStored } from '../values/stored.js';
import { djangoSpeller } from './django-values.js';
import { type ModelRows, spellRow } from './record-query.js';
import { type Records, keyShape } from './records.js';

export interface DjangoContext {
  /** Content types are named, and not numbered. */
  readonly byName: boolean;
  readonly contentTypeIds: ReadonlyMap<string, string>;
  warn(message: string): void;
}

/** One field of a Django record, from the values of the whole object. */
interface Entry {
  readonly name: string;
  valueIn(values: readonly Json[], id?: Json): Json;
}

/** A reference into separate tables comes with its model. */
function typedParts(json: Json): { label: string | undefined; id: Json } {
  const { model, pk = json } = Object.fromEntries(isObject(json) && !isStored(json) ? membersOf(json) : []);
  return { label: model && stringOf(model), id: pk };
}

/** Django's style: a record for each table that holds the object, as models written for the current layout have them. */
export function tableRecords(
  rows: ModelRows,
  homes: readonly (readonly [Model, Home])[],
  context: DjangoContext,
): Records {
  const { model, fields } = rows;
  const tables = homes.map(([host, home]) => {
    const entries = entriesOf(rows, host, home, context);
    const own = host.ownKey?.field === tableKeyOf(host) ? host.ownKey : undefined;
    if (!own) return { host, entries };
    // A child with a key of its own has that as its pk, and its link to the parent as a field.
    const link: Entry = { name: withoutId(own.link), valueIn: (_, id) => present(id) };
    const pkIn = valueReader(own.field, fields.indexOf(own.field), context);
    return { host, pkIn, entries: [link, ...entries.filter(({ name }) => name !== own.field.name)] };
  });
  const shapeOf = ({ name }: Entry): FieldShape => ({ name, holdsJson: false, isReference: false });
  return {
    shapes: tables.map(({ host, entries }) => ({
      model: host.label,
      pk: keyShape(model.hierarchy.key),
      fields: entries.map(shapeOf),
    })),
    spellerWith: (spellers) => (row) => {
      const [pk, values] = spellRow(rows, row);
      const id = pk && typedParts(pk).id;
      return tables
        .map(({ entries, pkIn }, at) =>
          present(spellers[at])(
            pkIn?.(values) ?? id,
            entries.map((entry) => entry.valueIn(values, id)),
          ),
        )
        .join('');
    },
  };
}

function entriesOf({ model, fields }: ModelRows, host: Model, home: Home, context: DjangoContext): Entry[] {
  const { discriminator } = model.hierarchy.storage;
  const typeOf = (label: string): Json =>
    context.byName
      ? listOf([appOf(label) ?? '', bareName(label)].map((part) => JSON.stringify(part)))
      : (context.contentTypeIds.get(label) ?? 'null');
  const type = discriminator?.contentTypes ? typeOf(model.label) : JSON.stringify(model.value ?? null);
  const columns = fields.flatMap((field, at): Entry[] => {
    if ('joins' in field || !home.columns.has(field)) return [];
    const split = home.splits.get(field);
    const column = present(home.columns.get(field));
    if (split) return splitEntries(split, column, at, typeOf);
    // In a shared table, a field is named after its column, which may have its model's name in front.
    const isShared = !isA(host, field.owner) && column !== field.name && column !== `${field.name}_id`;
    return [
      {
        name: isShared ? (field.reference ? withoutId(column) : column) : field.name,
        valueIn: valueReader(field, at, context),
      },
    ];
  });
  const lists = fields.flatMap((field, at) => {
    const isHere = ({ owner }: JoinTable): boolean => hostOf(model.hierarchy.storage, owner) === host;
    return 'joins' in field
      ? joinsOf(field, model)
          .filter(isHere)
          .map((join) => listEntry(field, join, home, at))
      : [];
  });
  return [
    ...(home.hasDiscriminator && discriminator
      ? [
          {
            name: discriminator.contentTypes ? withoutId(discriminator.column) : discriminator.column,
            valueIn: () => type,
          },
        ]
      : []),
    ...columns,
    ...lists,
  ];
}

function valueReader(field: Field, at: number, context: DjangoContext): Entry['valueIn'] {
  const spell = djangoSpeller(field, (message) => context.warn(message));
  return (values) => {
    const json = present(values[at]);
    try {
      return field.reference ? typedParts(json).id : spell(json);
    } catch (error) {
      if (!(error instanceof ValueError)) throw error;
      throw new PolyError('data', `${field.owner.label}.${field.name}: ${abridged(json)} ${error.message}.`, {
        hint: "poly's own style can hold it.",
      });
    }
  };
}

function splitEntries(split: FieldSplit, column: string, at: number, typeOf: (label: string) => Json): Entry[] {
  const partsIn = (values: readonly Json[]): ReturnType<typeof typedParts> => typedParts(present(values[at]));
  if (split.mode === 'split') {
    return split.parts.map(({ model, column: name }) => ({
      name: withoutId(name),
      valueIn: (values) => (partsIn(values).label === model.label ? partsIn(values).id : 'null'),
    }));
  }
  const typeIn = (values: readonly Json[]): Json =>
    partsIn(values).label === undefined ? 'null' : typeOf(present(partsIn(values).label));
  return [
    { name: withoutId(split.typeColumn), valueIn: typeIn },
    { name: column, valueIn: (values) => partsIn(values).id },
  ];
}

/** Where poly made the join table, its name holds the field's. */
function listEntry(field: ManyToMany, { table, target }: JoinTable, home: Home, at: number): Entry {
  const prefix = `${home.table.name}_`;
  const rest = table.name.slice(prefix.length);
  const isSpread = field.reference.model.hierarchy.storage.layout === 'abstract';
  const valueIn = (values: readonly Json[]): Json => {
    const items = itemsOf(present(values[at])).map(typedParts);
    return listOf(
      items.filter(({ label }) => !isSpread || label === undefined || label === target.label).map(({ id }) => id),
    );
  };
  return { name: table.name.startsWith(prefix) && rest.includes(field.name) ? rest : field.name, valueIn };
}
