import { countRows } from '../check/findings.js';
import type { Row } from '../engines/engine.js';
import { allOf, equal, qualified, unionAll, without } from '../engines/sql.js';
import { isOneOfModels } from '../layouts/columns.js';
import { baseNumber, readNames, storedTargets } from '../layouts/targets.js';
import { present, sole } from '../model/collections.js';
import type { Problem } from '../model/errors.js';
import { baseOf, isA } from '../model/lineage.js';
import type { Reference } from '../model/model.js';
import { naturalKeyOf } from '../model/natural-key.js';
import { counted } from '../model/wording.js';
import { unexplainedId } from './django/type-ids.js';
import { joinableByName, movedWith } from './joinable.js';
import { namedTargets, readStaged, stagesIn } from './known-objects.js';
import { type Loading, hasRows, movedIn, report } from './loading.js';
import { refuseInexactNames, spellingsOf } from './look-alikes.js';
import { matchKeysOf, namesOf } from './match-keys.js';
import type { StagedValue } from './staged-value.js';

function problemWith(value: StagedValue, say: (spelled: string) => string): (row: Row) => Problem {
  const { model, name } = value.shape;
  return (row) => ({ model: model.label, field: name, value: value.describe(row), message: say(value.describe(row)) });
}

/** Turns what a fixture gave for a reference into the id that its target has in this database. */
export async function resolveReference(loading: Loading, value: StagedValue): Promise<void> {
  const { origin } = value;
  if (!origin) return;
  if (value.hasIds) await followIds(loading, value, origin);
  await resolveNames(loading, value);
}

/** The same for its natural keys alone. */
export async function resolveNames(loading: Loading, value: StagedValue): Promise<void> {
  const { origin } = value;
  if (!origin || !value.hasNames) return;
  warnOfGuessedKey(loading, origin);
  value.hasTypes ||= value.isTyped;
  if (value.areNamesFound) return;
  for (const part of value.parts) await resolveReference(loading, part);
  await lookUpNames(loading, value, origin);
}

/** A Django fixture does not say which fields its natural keys have, or in which order. */
function warnOfGuessedKey(loading: Loading, { model }: Reference): void {
  const { hasDjangoStyle, keys, warnings } = loading;
  const key = matchKeysOf(loading, model).find(({ fields }) => fields === naturalKeyOf(model, keys));
  if (!hasDjangoStyle || key?.source !== 'constraint' || key.isInHeader) return;
  const names = namesOf(key.fields);
  warnings.add(
    `The natural key of ${model.label} was taken to be (${names}), from its unique constraint. If natural_key() gives other fields or another order, references may be wrong: run \`poly init --from-django\`.`,
  );
}

/** An id means the record that has it as its `pk`, wherever that object ends up. */
async function followIds(loading: Loading, value: StagedValue, origin: Reference): Promise<void> {
  const { engine } = loading;
  const { hierarchy } = origin.model;
  const { table, shape } = value;
  const id = `s.${shape.slot}`;
  const stages = stagesIn(loading, origin);
  if (hierarchy.naturalKey?.source === 'types' && hierarchy.key.includes(origin.field))
    await refuseForeignIds(loading, value, origin);

  if (
    loading.separateIds.has(hierarchy) &&
    origin.field === sole(hierarchy.key) &&
    value.isTyped &&
    stages.length > 0
  ) {
    const records = stages.map(
      ({ model, table: stage }) => `SELECT given AS id, ${baseOf(model).number} AS type FROM ${stage.sql}`,
    );
    await findTypes(loading, value, unionAll(records));
  }

  const moved = movedIn(loading, origin.field);
  if (moved === undefined) return;
  const from = movedWith(moved, shape.reference?.isText ? engine.dialect.asText('given') : 'given');
  const follows = allOf([
    `m.former = ${id}`,
    isOneOfModels(
      'm.type',
      stages.map(({ model }) => model),
    ),
    ...(value.isTyped ? [`(${id}_type IS NULL OR ${id}_type = ${baseNumber('m.type', hierarchy)})`] : []),
  ]);
  const guessed =
    shape.reference?.basis === 'name'
      ? await countRows(engine, `SELECT 1 FROM ${table.sql} s JOIN ${from} ON ${follows}`)
      : 0;
  if (guessed > 0) {
    loading.warnings.add(
      `${counted(guessed, 'value')} of ${shape.model.label}.${shape.name} followed ${origin.model.label} to its new id. ` +
        `The column has no foreign key: if it is no reference, say \`references: {${shape.name}: null}\` in the config.`,
    );
  }
  await table.update({ [shape.slot]: 'm.id' }, { from, where: follows });
}

/** Another database's id for a content type or a permission would pass its foreign key here, and mean something else. */
async function refuseForeignIds(loading: Loading, value: StagedValue, origin: Reference): Promise<void> {
  const isForeign =
    loading.foreignTypeIds !== undefined ||
    [...loading.moved.keys()].some(({ naturalKey }) => naturalKey?.source === 'types');
  if (!isForeign) return;
  const id = `s.${value.shape.slot}`;
  const explained = stagesIn(loading, origin).map(
    ({ table }) => ` AND NOT EXISTS (SELECT 1 FROM ${table.sql} t WHERE t.given = ${id})`,
  );
  await report(
    loading,
    `SELECT s.file, s.line, ${value.cellsIn('s')} FROM ${value.table.sql} s WHERE ${id} IS NOT NULL${explained.join('')}`,
    problemWith(value, (pk) => unexplainedId(loading, pk, origin.model.label)),
  );
}

async function lookUpNames(loading: Loading, value: StagedValue, origin: Reference): Promise<void> {
  const { table, shape } = value;
  const { engine } = loading;
  const slots = value.parts.map((part) => part.shape.slot);
  const nameColumns = slots.map((_, at) => `p${at}`);
  const known = readNames(origin, loading.keys, namedTargets(loading));
  const names = await joinableByName(loading, origin.model, known, nameColumns);
  const partsIn = (alias: string): string[] => slots.map((slot) => `${alias}.${slot}`);
  // One row for each name that the fixture uses, so that the stored objects are searched once for all of them.
  const [used, found] = [`${table.name}_${shape.slot}_used`, `${table.name}_${shape.slot}_names`];
  await engine.run(
    `CREATE TEMPORARY TABLE ${used} AS SELECT DISTINCT ${spellingsOf(loading, value).join(', ')} FROM ${table.sql} WHERE ${present(slots[0])} IS NOT NULL`,
  );
  await engine.bulk.analyze(used);
  const wanted = engine.dialect.temporary(used);
  await refuseInexactNames(loading, value, { wanted, names });
  await engine.run(
    `CREATE TEMPORARY TABLE ${found} AS SELECT DISTINCT ${partsIn('w').join(', ')}, n.id, n.type, n.p0 AS matched
     FROM ${wanted} w LEFT JOIN ${names} n ON ${equal(qualified('n', nameColumns), partsIn('w'))}`,
  );
  await engine.bulk.indexForJoins?.(found, slots);
  await engine.bulk.analyze(found);
  const lookup = engine.dialect.temporary(found);
  const same = equal(partsIn('n'), partsIn('s'));
  const failures = `SELECT ${slots.join(', ')}, count(*) AS copies FROM ${lookup} GROUP BY ${slots.join(', ')} HAVING count(*) > 1 OR count(matched) = 0`;
  if (await hasRows(loading, failures)) {
    const select = `SELECT s.file, s.line, n.copies, ${value.cellsIn('s')} FROM ${table.sql} s JOIN (${failures}) n ON ${same}`;
    await report(loading, select, ([copies, ...cells]) =>
      problemWith(
        value,
        (key) => `${Number(copies) > 1 ? 'more than one' : 'no'} ${origin.model.label} has the key ${key}`,
      )(cells),
    );
    await engine.run(
      `DELETE FROM ${lookup} WHERE (${slots.join(', ')}) IN (SELECT ${slots.join(', ')} FROM (${failures}) f)`,
    );
  }
  const filled = new Map([[shape.slot, 'n.id']]);
  if (value.isTyped) filled.set(`${shape.slot}_type`, 'n.type');
  await table.fillFrom(lookup, same, filled);
}

/**
 * Reports the references that a foreign key would refuse, while each can still be traced to its record.
 * With `needsType`, it also finds which of several tables each target is in.
 */
export async function checkReference(
  loading: Loading,
  value: StagedValue,
  { needsType }: { needsType: boolean },
): Promise<void> {
  const { reference, slot } = value.shape;
  // A natural key that was found needs no second look, unless it named the object that the target is keyed by.
  if (reference?.basis !== 'constraint' || !(value.hasIds || (value.hasNames && value.origin !== reference))) return;
  // With no object to show its type, a value could not be given a table or a column.
  if (reference.isUnchecked && !needsType) return;
  const { engine } = loading;
  const { field, model } = reference;
  const staged = readStaged(loading, reference, [field]);
  const stored = storedTargets(engine.dialect)(reference, [field]);
  const sources = [...(staged ? [staged] : []), stored];
  const isTyped = value.isTyped && isA(model, present(value.origin).model.hierarchy.root);
  const finds = (alias: string): string =>
    `${alias}.${field.slot} = s.${slot}${isTyped ? ` AND (s.${slot}_type IS NULL OR s.${slot}_type = ${baseNumber(`${alias}.type`, model.hierarchy)})` : ''}`;
  const joins = sources.map((source, at) => `LEFT JOIN (${source}) t${at} ON ${finds(`t${at}`)}`);
  const absent = allOf([`s.${slot} IS NOT NULL`, ...sources.map((_, at) => `t${at}.${field.slot} IS NULL`)]);
  const isKeyless = stagesIn(loading, reference).some((stage) =>
    stage.model.hierarchy.key.some((part) => stage.lacks(part)),
  );
  const why =
    isKeyless && loading.hasDjangoStyle
      ? ". Its records leave their pk out, so an id can't mean one of them. Dump without --natural-primary"
      : '';
  const by = field === sole(model.hierarchy.key) ? 'pk' : field.name;
  // This keeps only the references in memory while the targets stream past, where the join would sort them all.
  const strays = without(
    `SELECT ${slot} FROM ${value.table.sql} WHERE ${slot} IS NOT NULL`,
    [...stagesIn(loading, reference).map(({ table }) => table.sql), `(${stored})`].map(
      (rows) => `SELECT ${field.slot} FROM ${rows} t`,
    ),
  );
  const isScreened = field.type.kind === 'integer' && value.shape.type.kind === 'integer' && !value.hasTypes;
  if (!isScreened || (await hasRows(loading, strays)))
    await report(
      loading,
      `SELECT s.file, s.line, ${value.cellsIn('s')} FROM ${value.table.sql} s ${joins.join(' ')} WHERE ${absent}`,
      problemWith(value, (key) =>
        key.startsWith('[') ? `no ${model.label} has the key ${key}` : `no ${model.label} has the ${by} ${key}${why}`,
      ),
    );
  if (!needsType || !isTyped) return;

  // The fixture's own record comes first, since a stored object of another type may have the same id.
  for (const source of sources) {
    await findTypes(
      loading,
      value,
      `SELECT ${field.slot} AS id, ${baseNumber('type', model.hierarchy)} AS type FROM (${source}) o`,
    );
  }
}

/** Gives each reference that has no type yet that of the object with its id, among `objects`. */
async function findTypes(loading: Loading, value: StagedValue, objects: string): Promise<void> {
  const { table, shape } = value;
  value.hasTypes = true;
  const types = `SELECT id, min(type) AS type, max(type) AS other FROM (${objects}) o GROUP BY id`;
  const untyped = `t.id = s.${shape.slot} AND s.${shape.slot}_type IS NULL`;
  await report(
    loading,
    `SELECT s.file, s.line, ${value.cellsIn('s')} FROM ${table.sql} s JOIN (${types}) t ON ${untyped} WHERE t.type <> t.other`,
    problemWith(value, (pk) => `several objects have the pk ${pk}. Write {"model": …, "pk": ${pk}}`),
  );
  await table.update({ [`${shape.slot}_type`]: 't.type' }, { from: `(${types}) t`, where: untyped });
}
