import type { Discovery } from '../discovery/discover.js';
import type { Dialect } from '../engines/engine.js';
import type { Header, ModelNote } from '../formats/fixture.js';
import { distinct } from '../model/collections.js';
import type { Model, Schema } from '../model/model.js';
import { defaultTableName, fitName } from '../model/names.js';
import { modelOf } from '../model/natural-key.js';
import { layoutNoteOn, withReferrers } from './layout-notes.js';
import type { Selection } from './selection.js';

export function headerOf(schema: Discovery, selection: Selection, dialect: Dialect): Header {
  const { hierarchies, marks } = selection;
  const described = withReferrers(schema, distinct([...hierarchies, ...marks.namedByTable, ...marks.dangling]));
  const notes = described
    .flatMap(({ models }) => models)
    .map((model) => {
      const note = { ...noteOn(model, schema, selection, dialect), ...layoutNoteOn(model, schema, dialect) };
      return [model.label, { ...note, times: timesIn(model) }] as const;
    });
  return {
    naturalKeys: new Map(
      [...selection.keys].map(([owner, fields]) => [modelOf(owner).label, fields.map(({ name }) => name)]),
    ),
    models: new Map(notes.filter(([, note]) => Object.values(note).some((value) => value !== undefined))),
  };
}

/**
 * An empty database does not show its proxies, the subtypes in a shared table, or what its discriminators hold.
 * Only `namedByTable` depends on the layout, as the values that it describes do.
 */
function noteOn(model: Model, { orm }: Schema, { sharingIds, marks }: Selection, dialect: Dialect): ModelNote {
  const { label, parent, hierarchy, tableId, fields } = model;
  // A table keyed by another could pass for its subclass where there are no rows to say otherwise.
  const isOneToOne =
    orm !== 'django' && !parent && hierarchy.key.length === 1 && hierarchy.key[0]?.reference !== undefined;
  // So could one that inherits from another.
  const isHeir = !parent && hierarchy.storage.homes.get(model)?.table.inherits !== undefined;
  const asRoot = isOneToOne || isHeir ? null : undefined;
  const dangling = (!parent && marks.dangling.has(hierarchy)) || undefined;
  const { discriminator } = hierarchy.storage;
  if (hierarchy.models.length === 1 && (!discriminator || discriminator.contentTypes))
    return { extends: asRoot, discriminator: hasPlainTypeColumn(model) ? null : undefined, dangling };

  const own = discriminator?.added === false ? discriminator : undefined;
  const hasUsualTable = model.proxy || tableId === fitName(defaultTableName(label, orm), dialect.maxNameLength);
  return {
    extends: parent?.label ?? asRoot,
    table: hasUsualTable ? undefined : tableId,
    discriminator: parent ? undefined : (own?.column ?? null),
    value: own && !own.contentTypes && (!parent || model.value !== label) ? model.value : undefined,
    fields: (parent ?? !own) && fields.length > 0 ? fields.map(({ name }) => name).sort() : undefined,
    separateIds: (!parent && sharingIds.has(hierarchy)) || undefined,
    namedByTable: (!parent && marks.namedByTable.has(hierarchy)) || undefined,
    dangling,
  };
}

/** Nor does an empty column show how it stores times. */
function timesIn({ parent, hierarchy }: Model): ModelNote['times'] {
  const times = (parent ? [] : [...hierarchy.key, ...hierarchy.models.flatMap(({ fields }) => fields)]).flatMap(
    ({ name, type, column }) => {
      const isShown = type.kind === 'datetime' && !type.isAssumed && column.type.kind === 'datetime';
      return isShown && type.storedAs ? [[name, type.storedAs] as const] : [];
    },
  );
  return times.length > 0 ? Object.fromEntries(times) : undefined;
}

/** Other rows could make a discriminator of it. */
const hasPlainTypeColumn = ({ inferred }: Model): boolean =>
  inferred.some(({ evidence }) => evidence === 'type column of plain words');
