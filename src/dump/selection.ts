import type { Engine } from '../engines/engine.js';
import { readSharedIds } from '../layouts/targets.js';
import { distinct, present } from '../model/collections.js';
import { PolyError } from '../model/errors.js';
import { keyAndFieldsOf, manyToManyOf, tablesUsedBy } from '../model/lineage.js';
import type { Field, Hierarchy, Model, NaturalKey, Schema } from '../model/model.js';
import { type NaturalKeys, identityDependencies, keepsIds, naturalKeysOf, originOf } from '../model/natural-key.js';
import { isSplit } from '../model/storage.js';
import type { Table } from '../model/table.js';
import { type ObjectChoice, chooseObjects } from './chosen-objects.js';
import { keylessDoubts, withoutPks } from './keyless.js';
import { addNamedTypes } from './named-types.js';
import { type ReferenceMarks, markReferences, ownKeyDoubts } from './reference-marks.js';

export interface Choice extends ObjectChoice {
  /** Name types, and objects that have a natural key, instead of giving their ids. */
  readonly naturalKeys?: boolean;
  /** With false, objects that have a natural key lose their `pk`. That implies `naturalKeys`. */
  readonly pks?: boolean;
  /** `django` writes a record for each table, for loaddata. The default is `poly`. */
  readonly style?: 'poly' | 'django';
}

/** What a dump holds, and how it spells it. */
export interface Selection {
  readonly models: readonly Model[];
  readonly hierarchies: readonly Hierarchy[];
  readonly keys: NaturalKeys;
  /** As in Django, a primary key is always an id, and so is a reference to a model that is keyed by another. */
  readonly namesDirectly: boolean;
  /** The hierarchies whose records have no `pk`. */
  readonly keyless: ReadonlySet<Hierarchy>;
  /** The hierarchies in which an id alone does not tell which object is meant. */
  readonly sharingIds: ReadonlySet<Hierarchy>;
  readonly marks: ReferenceMarks;
  /** For the models of which only some objects are wanted: a condition on them, as `o`. */
  readonly limits: ReadonlyMap<Model, string>;
  readonly warnings: readonly string[];
}

export const isByName = ({ naturalKeys, pks }: Choice): boolean => naturalKeys === true || pks === false;

/** Works out what to dump, and locks the tables that it takes. */
export async function choose(engine: Engine, schema: Schema, choice: Choice, stated: Schema): Promise<Selection> {
  const isDjango = choice.style === 'django';
  if (isDjango && schema.orm !== 'django')
    throw new PolyError('usage', '--style django needs a Django database, whose content types name its models.');
  const objects = await chooseObjects(engine, schema, choice, stated);
  const strangers = isDjango ? objects.models.filter((model) => !isKnownToDjango(model)) : [];
  const chosen = objects.models.filter((model) => !strangers.includes(model));

  const reached = reachedFrom(chosen);
  const tables = tablesUsedBy(reached.filter((hierarchy) => isRead(hierarchy, chosen, choice)));
  await engine.lock(tables, 'read');

  const sharingIds = await withSharedIds(engine, reached, choice);
  const named = isByName(choice) ? schema.hierarchies.filter((hierarchy) => reached.includes(hierarchy)) : [];
  const keys = usableKeys(named, sharingIds, choice);
  const limits = new Map([...objects.limits].filter(([model]) => chosen.includes(model)));
  if (!isByName(choice) && !isDjango) addNamedTypes(engine, schema, chosen, limits);
  const models = schema.models.filter((model) => chosen.includes(model) || limits.has(model));
  const keyless = await withoutPks(engine, schema, keys, choice);
  return {
    models,
    hierarchies: distinct(models.map(({ hierarchy }) => hierarchy)),
    keys,
    namesDirectly: isDjango,
    keyless,
    sharingIds,
    marks: await markReferences(engine, schema, isDjango ? [] : chosen, keys),
    limits,
    warnings: [
      ...objects.warnings,
      ...strangers.map(unknownToDjango),
      ...tables.filter(({ lacksTransactions }) => lacksTransactions).map(outsideSnapshot),
      ...spreadOverServers(tables),
      ...keylessDoubts(chosen, keyless),
      ...(isDjango ? [] : await ownKeyDoubts(engine, schema, chosen)),
    ],
  };
}

const isKnownToDjango = ({ label, tableId, hierarchy }: Model): boolean =>
  label.includes('.') && label !== tableId && hierarchy.key.length > 0;

const unknownToDjango = ({ label }: Model): string =>
  `${label} is not in the dump: it is no model of Django's. \`poly init --from-django\` finds tables with names of their own.`;

function spreadOverServers(tables: readonly Table[]): string[] {
  const table = tables.find(({ isDistributed }) => isDistributed);
  return table
    ? [
        `The servers of ${table.id} share no snapshot, so the dump may hold part of a transaction that committed as it began.`,
      ]
    : [];
}

const outsideSnapshot = ({ id }: Table): string =>
  `${id} has no transactions, so it is not in the dump's snapshot: it was read as it was at the time.`;

/** The models' own hierarchies, those that they refer to, and those that the natural keys of either do. */
function reachedFrom(models: readonly Model[]): Hierarchy[] {
  const targets = models
    .flatMap((model) => [...keyAndFieldsOf(model), ...manyToManyOf(model)])
    .flatMap(({ reference }) => (reference ? originOf(reference) : []))
    .flatMap((origin) => (keepsIds(origin) ? [] : origin.model));
  const reached = new Set([...models, ...targets].map(({ hierarchy }) => hierarchy));
  for (const hierarchy of reached)
    for (const other of identityDependencies(naturalKeysOf(hierarchy).flatMap(([, key]) => key.fields)))
      reached.add(other);
  return [...reached];
}

/** A hierarchy that is only referred to is read for its ids, where they may repeat, or for its names. */
function isRead(hierarchy: Hierarchy, chosen: readonly Model[], choice: Choice): boolean {
  const { storage } = hierarchy;
  const isNamed = naturalKeysOf(hierarchy).some(([, { source }]) => isByName(choice) || source === 'types');
  return chosen.some((model) => model.hierarchy === hierarchy) || storage.layout === 'abstract' || isNamed;
}

async function withSharedIds(
  engine: Engine,
  hierarchies: readonly Hierarchy[],
  { style }: Choice,
): Promise<Set<Hierarchy>> {
  const sharing = new Set<Hierarchy>();
  for (const hierarchy of hierarchies) {
    const shared = readSharedIds(hierarchy, engine.dialect);
    // Django's models have a field for each table, so its style needs every reference's table.
    if (shared && (style === 'django' || (await engine.query(`${shared} LIMIT 1`)).length > 0)) sharing.add(hierarchy);
  }
  return sharing;
}

function usableKeys(
  hierarchies: readonly Hierarchy[],
  sharingIds: ReadonlySet<Hierarchy>,
  { style }: Choice,
): NaturalKeys {
  // A key that holds a shared id would not name one object either.
  const isAmbiguous = (field: Field): boolean =>
    isSplit(field) && sharingIds.has(present(field.reference).model.hierarchy);
  return new Map(
    hierarchies.flatMap((hierarchy) => {
      const keys = naturalKeysOf(hierarchy);
      const isUsable = ({ fields, source }: NaturalKey): boolean =>
        !fields.some(isAmbiguous) && (style !== 'django' || (source !== 'constraint' && !sharingIds.has(hierarchy)));
      // Without its own key a subclass would be named by its parent's, which Django takes for the former.
      if (keys.some(([owner, key]) => owner !== hierarchy && !isUsable(key))) return [];
      return keys.flatMap(([owner, key]) => (isUsable(key) ? [[owner, key.fields] as const] : []));
    }),
  );
}
