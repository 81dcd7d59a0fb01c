import { anyOf } from '../engines/sql.js';
import {
  type GenericIdSql,
  type GenericType,
  genericIdSql,
  genericTypesIn,
  highestId,
  typeLiteral,
} from '../layouts/generic-types.js';
import { openLayout } from '../layouts/open-layout.js';
import { storedTargets } from '../layouts/targets.js';
import { contentTypeId } from '../layouts/type-sql.js';
import { distinct, present, sole } from '../model/collections.js';
import { classNameOf, modelNamed, tablesMeantBy, usesContentTypes } from '../model/generic.js';
import { baseOf, familyOf, targetsOf } from '../model/lineage.js';
import type { GenericReference, Hierarchy, Model, Schema } from '../model/model.js';
import { idsOf } from '../model/natural-key.js';
import type { Migration } from './migration.js';

/** A generic reference that leads, or may lead, into the hierarchy. */
export interface GenericUse {
  readonly owner: Model;
  readonly generic: GenericReference;
  readonly id: GenericIdSql;
  /** The values of its type column that mean the hierarchy's ids. */
  readonly types: readonly GenericType[];
  /** Its rows, with the owner's key. */
  readonly rows: string;
  /** What its type column would hold for a model, spelled like `like`. */
  valueFor(model: Model, like: GenericType): string | undefined;
}

/** Only the abstract layout changes where an ORM looks for an object, or its id. */
export function genericOwners(schema: Schema, hierarchy: Hierarchy, to: Migration['to']): Model[] {
  const matters = (hierarchy.storage.layout === 'abstract' || to === 'abstract') && hierarchy.key.length === 1;
  return matters ? schema.models.filter(({ generic }) => generic.length > 0) : [];
}

export function rowsOfGeneric(
  { engine, portable }: Pick<Migration, 'engine' | 'portable'>,
  owner: Model,
  { type, id }: GenericReference,
): string {
  const fields = distinct([...owner.hierarchy.key, type, id]);
  return openLayout(owner.hierarchy, engine.dialect, { portable }).readFamily(owner, fields);
}

/** The models whose objects a type leads to. In the abstract layout, a type that has a table means that table. */
export function modelsMeantBy(generic: GenericReference, named: Model): Model[] {
  const origin = present(idsOf(named));
  if (origin.model !== named) return targetsOf(origin);
  const { storage } = named.hierarchy;
  const hasOwnTable = storage.layout === 'abstract' && storage.homes.has(baseOf(named));
  return hasOwnTable ? tablesMeantBy(generic, named) : familyOf(baseOf(named));
}

export async function findGenericUses(
  migration: Pick<Migration, 'engine' | 'schema' | 'hierarchy' | 'to' | 'portable'>,
): Promise<GenericUse[]> {
  const { engine, schema, hierarchy, portable } = migration;
  const { dialect } = engine;
  const isOurs = (model: Model): boolean => idsOf(model)?.field === hierarchy.key[0];
  const uses: GenericUse[] = [];
  for (const owner of genericOwners(schema, hierarchy, migration.to)) {
    for (const generic of owner.generic) {
      const id = genericIdSql(generic.id, present(sole(hierarchy.key)), dialect);
      const rows = rowsOfGeneric(migration, owner, generic);
      const found = id
        ? (await genericTypesIn(engine, schema, generic, rows, storedTargets(dialect))).known.filter(({ model }) =>
            isOurs(model),
          )
        : [];
      if (!id || (found.length === 0 && !portable)) continue;
      const spellingsOf = spellings(migration, generic);
      const possible = schema.models
        .filter(isOurs)
        .flatMap((model) => spellingsOf(model).flatMap((value) => (value === undefined ? [] : { value, model })));
      const types = usesContentTypes(schema, generic)
        ? possible
        : [...new Map([...possible, ...found].map((type) => [type.value, type])).values()];
      const valueFor = (model: Model, like: GenericType): string | undefined =>
        spellingsOf(model)[Math.max(0, spellingsOf(like.model).indexOf(like.value))] ??
        spellingsOf(model).find(Boolean);
      if (types.length > 0) uses.push({ owner, generic, id, types, rows, valueFor });
    }
  }
  return uses;
}

/** SQL for each way in which a type column could name a model. The ways are in the same order for every model. */
function spellings(
  { schema, engine: { dialect } }: Pick<Migration, 'engine' | 'schema'>,
  generic: GenericReference,
): (model: Model) => (string | undefined)[] {
  const table = schema.contentTypes?.hierarchy.storage.homes.get(schema.contentTypes)?.table;
  if (table && usesContentTypes(schema, generic))
    return ({ label }) => [label.includes('.') ? contentTypeId(table, label, dialect) : undefined];
  return (model) => {
    const declared = [...(generic.values ?? [])].flatMap(([value, named]) => (named === model ? value : []));
    const names = generic.values ? declared : [classNameOf(model), model.label, classNameOf(model).toLowerCase()];
    const { type } = generic.type;
    const fits = (name: string): boolean =>
      modelNamed(schema, generic, name) === model && (type.kind !== 'enum' || type.values.includes(name));
    return names.map((name) => (fits(name) ? typeLiteral(generic, name, dialect) : undefined));
  };
}

/** A query for the highest id that a generic reference holds for the hierarchy. */
export function highestGenericId({ generic, types, rows }: GenericUse): string {
  const isOurs = anyOf(types.map(({ value }) => `r.${generic.type.slot} = ${value}`));
  return `SELECT ${highestId(generic.id, `r.${generic.id.slot}`)} FROM (${rows}) r WHERE ${isOurs}`;
}
