import type { Discovery } from '../discovery/discover.js';
import type { Engine } from '../engines/engine.js';
import { openLayout } from '../layouts/open-layout.js';
import { groupBy } from '../model/collections.js';
import { dependencyOrder } from '../model/dependency-order.js';
import { keyAndFieldsOf, manyToManyOf } from '../model/lineage.js';
import type { Hierarchy } from '../model/model.js';
import { identityDependencies, keyFieldsIn, keyFor, originOf } from '../model/natural-key.js';
import { Dictionaries } from './dictionaries.js';
import { tableRecords } from './django-records.js';
import { headerOf } from './header.js';
import { type ModelRows, type RecordQuery, recordQueries } from './record-query.js';
import { type Records, wholeObjects } from './records.js';
import { type Choice, type Selection, isByName } from './selection.js';
import type { Contents, Section } from './write-records.js';

/** Plans the queries of a dump, and the records that its style makes of their rows. */
export async function contentsOf(
  engine: Engine,
  schema: Discovery,
  selection: Selection,
  choice: Choice & { apart: boolean },
): Promise<Contents> {
  const { dialect } = engine;
  const leftOut = choice.models?.length ? [] : schema.catalog.unsupported;
  const warnings = new Set([
    ...selection.warnings,
    ...leftOut.map((name) => `The ${name} is not in the dump: poly reads only ordinary tables.`),
  ]);
  const dictionaries = new Dictionaries(engine, schema, selection.keys);
  const queries = await recordQueries({ engine, schema, selection, dictionaries }, choice);
  const sectionOf = (query: RecordQuery, recordsOf: (rows: ModelRows) => Records): Section => ({
    query,
    records: new Map(query.models.map((rows) => [rows.model, recordsOf(rows)])),
  });
  const byHierarchy = groupBy(queries, ({ hierarchy }) => hierarchy);
  const inOrder = (needs: Needs): RecordQuery[] =>
    dependencyOrder(selection.hierarchies, needs)
      .flat()
      .flatMap((hierarchy) => byHierarchy.get(hierarchy) ?? []);
  if (choice.style !== 'django') {
    const sections = inOrder(namedTargets(selection)).map((query) => sectionOf(query, wholeObjects));
    return { header: headerOf(schema, selection, dialect), sections, warnings };
  }
  const context = {
    byName: isByName(choice),
    contentTypeIds: new Map([...schema.contentTypeLabels].map(([id, label]) => [label, id])),
    warn: (message: string) => void warnings.add(message),
  };
  const perTable = (rows: ModelRows): Records => {
    const { hierarchy } = rows.model;
    const parts = openLayout(hierarchy, dialect).partsOf(rows.model);
    return tableRecords(
      rows,
      [...hierarchy.storage.homes].filter(([, home]) => parts.includes(home)),
      context,
    );
  };
  const sections = inOrder(djangosTargets(selection, schema)).map((query) => sectionOf(query, perTable));
  return { header: undefined, sections, warnings };
}

/** The hierarchies that are written before one, unless they lead back to it. */
type Needs = (hierarchy: Hierarchy) => Hierarchy[];

/** A load is quicker where it has seen an object before the references that name it. */
function namedTargets({ hierarchies, keys }: Selection): Needs {
  return ({ models }) => {
    const references = models
      .flatMap((model) => [...keyAndFieldsOf(model), ...manyToManyOf(model)])
      .flatMap(({ reference }) => (reference && keyFor(reference, keys) ? originOf(reference) : []));
    const targets = new Set(references.map(({ model }) => model.hierarchy));
    // The order of fields differs between layouts.
    return hierarchies.filter((other) => targets.has(other));
  };
}

/** loaddata looks a natural key up as it reads, so its object must come earlier in the file. */
function djangosTargets({ keys }: Selection, { contentTypes }: Discovery): Needs {
  return ({ models }) => [
    ...(contentTypes ? [contentTypes.hierarchy] : []),
    ...identityDependencies(models.flatMap(keyAndFieldsOf)).filter((other) => keyFieldsIn(other, keys).length > 0),
  ];
}
