import { equal, greatestOf, highestIn, qualified } from '../engines/sql.js';
import { columnFor, typeIn } from '../layouts/columns.js';
import { configuredDefault } from '../layouts/configured-default.js';
import { highestId } from '../layouts/generic-types.js';
import { withRowValues } from '../layouts/row-defaults.js';
import { storedColumn } from '../layouts/storable.js';
import { defaultIn, keyAndFieldsOf } from '../model/lineage.js';
import type { Field, Model } from '../model/model.js';
import { isSplit } from '../model/storage.js';
import { type Change, type GivenValue, type Retyping, heirsOf } from './retyping.js';

/** The fields that an object of this model is written from. */
export function stagedFields(model: Model): Field[] {
  return keyAndFieldsOf(model).filter((field) => !field.column.generated || model.hierarchy.key.includes(field));
}

/** Puts one model's chosen objects in a temporary table as they are to be, before any of their rows changes. */
export async function stageChange(retyping: Retyping, from: Model, count: number): Promise<Change> {
  const { engine, schema, layout, to, key, chosen, given } = retyping;
  const { dialect } = engine;
  const heirs = heirsOf(from, to);
  const now = new Date().toISOString();
  const valueOf = (field: Field): GivenValue => {
    const old = to.hierarchy.key.includes(field) ? field : [...heirs].find(([, heir]) => heir === field)?.[0];
    if (old) return { value: `o.${old.slot}`, type: `o.${old.slot}_type` };
    const column = storedColumn(layout, to, field);
    const declared = { ...field, default: defaultIn(to, field) };
    const configured = configuredDefault(engine, declared, {
      type: typeIn(field, column),
      column,
      orm: schema.orm,
      now,
    });
    const fallback = dialect.defaultOf(column);
    const value = configured ?? (fallback && overOthers(fallback, field)) ?? nextOwnKey(retyping, field);
    return { value: value ?? 'NULL', type: 'NULL' };
  };
  const overOthers = (fallback: string, field: Field): string => {
    const home = layout.partsOf(to).find((part) => columnFor(part, field));
    if (!home) return fallback;
    return withRowValues(fallback, home.table, (name) => {
      const other = stagedFields(to).find((candidate) => columnFor(home, candidate)?.name === name);
      return other ? (given.get(other) ?? valueOf(other)).value : 'NULL';
    });
  };
  const columns = stagedFields(to).flatMap((field) => {
    const { value, type } = given.get(field) ?? valueOf(field);
    return [
      { definition: `${field.slot} ${dialect.stagingType(field.column)}`, value },
      ...(isSplit(field) ? [{ definition: `${field.slot}_type integer`, value: type }] : []),
    ];
  });

  const name = `poly_retyped_${from.number}`;
  await engine.run(`CREATE TEMPORARY TABLE ${name} (${columns.map(({ definition }) => definition).join(', ')})`);
  await engine.run(
    `INSERT INTO ${dialect.temporary(name)} SELECT ${columns.map(({ value }) => value).join(', ')}
     FROM (${layout.read(from, keyAndFieldsOf(from))}) o
     JOIN ${chosen} c ON ${equal(qualified('o', key), qualified('c', key))} AND c.type = ${from.number}`,
  );
  await engine.bulk.index(name, key);
  await engine.bulk.analyze(name);
  return { from, count, heirs, staged: dialect.temporary(name) };
}

/** Numbers a child's own key past its tables, the changes that are staged already, and the references that dangle. */
function nextOwnKey(
  { engine: { dialect }, layout, key, changes, inbound }: Retyping,
  field: Field,
): string | undefined {
  if (field !== field.owner.ownKey?.field || field.type.kind !== 'integer' || field.reference) return undefined;
  const highest = greatestOf([
    ...[...layout.storage.homes.values()].flatMap((home) => {
      const column = columnFor(home, field);
      return column ? highestIn(dialect, home.table, column) : [];
    }),
    ...changes.map(({ staged }) => `SELECT max(${field.slot}) FROM ${staged}`),
    ...inbound.flatMap(({ members, targetFields, referrers }) => {
      const id = members.at(-1);
      if (!id || 'joins' in id || targetFields.at(-1) !== field) return [];
      return `SELECT ${highestId(id, `r.${id.slot}`, dialect)} FROM (${referrers}) r`;
    }),
  ]);
  return `${highest} + row_number() OVER (ORDER BY ${qualified('o', key).join(', ')})`;
}
