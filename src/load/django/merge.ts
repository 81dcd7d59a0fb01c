import { allOf, equal, qualified, storedOnce, unionAll } from '../../engines/sql.js';
import { isOneOfModels } from '../../layouts/columns.js';
import { distinct, groupBy, present } from '../../model/collections.js';
import { baseOf, isA, lineageOf } from '../../model/lineage.js';
import type { Hierarchy, Model } from '../../model/model.js';
import { counted } from '../../model/wording.js';
import type { Intake } from '../intake.js';
import { type Loading, report, stageOf } from '../loading.js';
import type { Stage } from '../stage.js';
import { assemble } from './assemble.js';
import { isByName, keyIn } from './links.js';
import { findStoredTypes, joinNamedParents } from './named-objects.js';
import { fromChildRecords, fromPermissions } from './type-evidence.js';
import { type TypeIds, checkGenericTypeIds, explainTypeIds, unexplainedId } from './type-ids.js';

/** The objects whose records agree in all that decides their type. */
interface Kind {
  readonly hierarchy: Hierarchy;
  /** A condition on the table of objects, `o`. */
  readonly condition: string;
  readonly deepest: Model;
  readonly typeId: string | undefined;
  readonly typeLabel: string | undefined;
  readonly stored: Model | undefined;
}

/** Joins the records that Django writes for each table into whole objects, in the database. */
export async function mergeParts(loading: Loading, intake: Intake): Promise<void> {
  const kinds: Kind[] = [];
  for (const [hierarchy, parts] of groupBy(loading.parts.values(), ({ model }) => model.hierarchy))
    kinds.push(...(await listObjects(loading, hierarchy, parts)));
  // Content types and permissions go first, since they may explain the ids in the other records.
  const first = kinds.filter(({ hierarchy }) => hierarchy.naturalKey?.source === 'types');
  const others = kinds.filter((kind) => !first.includes(kind));
  await mergeKinds(loading, intake, first, { labels: new Map(), settled: new Set() });
  const sightings = others.flatMap(({ typeId: id, deepest }) => (id === undefined ? [] : { id, deepest }));
  const evidence = [...fromChildRecords(loading, intake, sightings), ...(await fromPermissions(loading))];
  const typeIds = await explainTypeIds(loading, intake, evidence);
  await mergeKinds(loading, intake, others, typeIds);
  await checkGenericTypeIds(loading, intake, typeIds);
}

async function mergeKinds(loading: Loading, intake: Intake, kinds: readonly Kind[], typeIds: TypeIds): Promise<void> {
  const typed = new Map<Kind, Model>();
  for (const kind of kinds) {
    const type = typeOf(loading, intake, kind, typeIds);
    const records = `SELECT o.file, o.line FROM ${objectsOf(loading, kind.hierarchy)} o WHERE ${kind.condition}`;
    if (typeof type !== 'string') typed.set(kind, type);
    else await report(loading, records, () => ({ model: kind.deepest.label, message: type }));
  }
  for (const [model, group] of groupBy(typed.keys(), (kind) => present(typed.get(kind)))) {
    const where = allOf([`(${group.map(({ condition }) => condition).join(' OR ')})`, 'o.is_refused IS NULL']);
    const parts = [...loading.parts.values()].filter((part) => isA(model, baseOf(part.model)));
    await assemble(loading, stageOf(loading, model), parts, { objects: objectsOf(loading, model.hierarchy), where });
  }
}

const tableName = ({ root }: Hierarchy): string => `poly_merged_${root.number}`;

/** The table with a row for each object that Django's records give: its `link`, and the `n` of its first record. */
export const objectsOf = ({ engine }: Loading, hierarchy: Hierarchy): string =>
  engine.dialect.temporary(tableName(hierarchy));

/** Makes a table with a row for each object that the records give. */
async function listObjects(loading: Loading, hierarchy: Hierarchy, parts: readonly Stage[]): Promise<Kind[]> {
  const { engine } = loading;
  await joinNamedParents(loading, parts);
  for (const part of parts) {
    await engine.bulk.indexForJoins?.(part.table.name, ['link'], ['n']);
    for (const { table } of part.lists.values()) await engine.bulk.indexForJoins?.(table.name, ['n']);
    await keepLast(loading, part);
  }
  const key = hierarchy.key.map(({ slot }) => slot);
  const records = unionAll(
    parts.map(
      ({ model, table }) =>
        `SELECT ${['link', 'n', 'file', 'line', 'type_id', 'type_label', ...key].join(', ')}, ${model.number} AS model FROM ${table.sql}`,
    ),
  );
  const grouped = `SELECT link, min(n) AS n, max(model) AS deepest, max(type_id) AS type_id, max(type_label) AS type_label FROM (${records}) r GROUP BY link`;
  // Records for some of a stored object's tables leave its type as it is.
  const asksStored =
    hierarchy.models.length > 1 &&
    key.length > 0 &&
    loading.onConflict !== 'renumber' &&
    !hierarchy.storage.separateIds;
  const stored = present(parts[0]).layout.readFamily(hierarchy.root, hierarchy.key, { typed: true });
  const storedType = asksStored
    ? `(SELECT min(t.type) FROM (${stored}) t WHERE ${equal(qualified('t', key), qualified('r', key))})`
    : engine.dialect.asInteger('NULL');
  await engine.run(
    `CREATE TEMPORARY TABLE ${tableName(hierarchy)} AS
     SELECT g.*, r.file, r.line, ${storedType} AS stored_type, ${engine.dialect.asInteger('NULL')} AS is_refused FROM (${grouped}) g JOIN (${records}) r ON r.n = g.n`,
  );
  await engine.bulk.indexForJoins?.(tableName(hierarchy), ['link']);
  await engine.bulk.analyze(tableName(hierarchy));
  if (asksStored) await findStoredTypes(loading, hierarchy, parts, tableName(hierarchy));
  if (hierarchy.models.length > 1) await checkLineages(loading, hierarchy, parts);

  const columns = ['deepest', 'type_id', 'type_label', 'stored_type'];
  const rows = await engine.query(
    `SELECT DISTINCT ${columns.join(', ')} FROM ${objectsOf(loading, hierarchy)} ORDER BY 1, 2, 3, 4`,
  );
  const numbered = (number: unknown): Model | undefined =>
    hierarchy.models.find((model) => model.number === Number(number));
  return rows.map((row) => {
    const [deepest, typeId, typeLabel, storedNumber] = row.map((cell) => (cell === null ? undefined : String(cell)));
    const tests = row.map(
      (cell, at) =>
        `o.${present(columns[at])} ${cell === null ? 'IS NULL' : `= ${at === 0 || at === 3 ? String(cell) : engine.dialect.text(String(cell))}`}`,
    );
    return {
      hierarchy,
      condition: allOf(tests),
      deepest: present(numbered(deepest)),
      typeId,
      typeLabel,
      stored: numbered(storedNumber),
    };
  });
}

/** Of two records for one row, loaddata leaves the later, and fixtures are written to rely on that. */
async function keepLast({ engine, warnings }: Loading, { model, table, count }: Stage): Promise<void> {
  await engine.bulk.analyze(table.name);
  const [[links] = []] = await engine.query(`SELECT count(DISTINCT link) FROM ${table.sql}`);
  if (Number(links) >= count) return;
  await engine.run(
    `DELETE FROM ${table.sql} WHERE n IN (${storedOnce(`SELECT n FROM ${table.sql} EXCEPT SELECT max(n) FROM ${table.sql} GROUP BY link`)})`,
  );
  warnings.add(
    `${counted(count - Number(links), 'record')} of ${model.label} gave way to a later one for the same object, as in loaddata.`,
  );
}

/** An object's records must be of one line of descent, and a new object needs one for each ancestor. */
async function checkLineages(loading: Loading, hierarchy: Hierarchy, parts: readonly Stage[]): Promise<void> {
  const objects = objectsOf(loading, hierarchy);
  const refuse = async (select: string, describe: (deepest: Model, key: string) => string): Promise<void> => {
    const links = storedOnce(select);
    const found = await report(
      loading,
      `SELECT o.file, o.line, o.deepest, o.link FROM ${objects} o WHERE o.is_refused IS NULL AND o.link IN (${links})`,
      ([number, link]) => {
        const deepest = present(hierarchy.models.find((model) => model.number === Number(number)));
        return {
          model: deepest.label,
          message: describe(deepest, keyIn(String(link))),
        };
      },
    );
    if (found) await loading.engine.run(`UPDATE ${objects} SET is_refused = 1 WHERE link IN (${links})`);
  };
  const deepest = distinct(parts.map(({ model }) => model));
  for (const { model, table } of parts) {
    const strangers = deepest.filter((other) => !isA(other, baseOf(model)) && !isA(model, other));
    if (strangers.length === 0) continue;
    const links = `SELECT p.link FROM ${table.sql} p JOIN ${objects} d ON d.link = p.link WHERE ${isOneOfModels('d.deepest', strangers)}`;
    await refuse(
      links,
      (other, key) =>
        `${key} is both a ${model.label} and a ${other.label}, but an object has one type. To let rows be both, give these models \`extends: null\` in the config`,
    );
  }
  for (const ancestor of distinct(deepest.flatMap((model) => lineageOf(baseOf(model)).slice(0, -1))).filter(
    ({ fields }) => fields.length > 0,
  )) {
    const givers = parts.flatMap((part) => {
      const gives = ancestor.fields.filter((field) => part.values.has(field)).map((field) => part.gives(field));
      return gives.length > 0
        ? ` EXCEPT SELECT s.link FROM ${part.table.sql} s WHERE ${baseOf(part.model) === ancestor ? 'TRUE' : gives.join(' OR ')}`
        : [];
    });
    const below = deepest.filter((model) => baseOf(model) !== ancestor && isA(model, ancestor));
    const links = `SELECT link FROM ${objects} WHERE stored_type IS NULL AND NOT ${isByName('link')} AND ${isOneOfModels('deepest', below)}${givers.join('')}`;
    await refuse(links, (_, key) => `the object ${key} has no ${ancestor.label} record, and is not stored here either`);
  }
}

/** The type of some objects, or why it can't be told. */
function typeOf(
  loading: Loading,
  { types }: Intake,
  { deepest, typeId, typeLabel, stored, hierarchy }: Kind,
  { labels, settled }: TypeIds,
): Model | string {
  const label = typeId === undefined ? typeLabel : labels.get(typeId);
  if (typeId !== undefined && label === undefined) return unexplainedId(loading, typeId, 'contenttypes.contenttype');
  const { discriminator } = hierarchy.storage;
  const local = [...loading.contentTypeLabels].find(([, other]) => other === label)?.[0];
  const named =
    label === undefined
      ? undefined
      : (hierarchy.models.find(({ value }) => !discriminator?.contentTypes && value === label) ?? types.find(label));
  const isGone =
    !named && local === undefined && discriminator?.contentTypes && typeof hierarchy.root.value === 'string';
  if (label !== undefined && isGone)
    return `its type is ${label}, and there is no such model here. If it is new, run \`manage.py migrate\`. If it was renamed, change the fixture`;
  // A type that has no table here, and no rows yet, is a proxy.
  const stated =
    label === undefined
      ? undefined
      : (named ?? types.proxy(deepest, label, discriminator?.contentTypes ? local : label));
  if (stated && !isA(stated, baseOf(deepest)))
    return `its type is given as ${stated.label}, which is no ${baseOf(deepest).label}`;
  // Such an id is as likely another database's id for the type that the records do show.
  const isUnfounded = typeId !== undefined && !settled.has(typeId) && stated !== stored;
  if (stated && isUnfounded && baseOf(stated) !== baseOf(deepest) && hierarchy.storage.homes.has(baseOf(stated)))
    return `its content type id ${typeId} is ${stated.label} here, but it has no ${baseOf(stated).label} record. Add that record, or if the id is another database's, dump with --natural-foreign`;
  const type = stated ?? (stored && isA(stored, deepest) ? stored : deepest);
  const obstacle = types.obstacleTo(type);
  if (obstacle === undefined) return type;
  return type === deepest ? obstacle : `its type is ${type.label}, but ${obstacle}`;
}
