import { allOf, anyOf, equal, qualified } from '../engines/sql.js';
import { readLinks } from '../layouts/targets.js';
import { present } from '../model/collections.js';
import type { Field, ManyToMany } from '../model/model.js';
import { isSplit } from '../model/storage.js';
import type { Loading } from './loading.js';
import { identityOf } from './matching.js';
import { IS_CHANGED, IS_MATCHED, IS_NEW, type Stage } from './stage.js';

/** Whether a link's type is needed to tell its target. */
export const isSpread = ({ reference }: ManyToMany): boolean => reference.model.hierarchy.storage.layout === 'abstract';

function linkColumns(stage: Stage, field: ManyToMany, alias: string): string {
  const type = isSpread(field) && stage.valueOf(field).isTyped ? `${alias}.id_type` : field.reference.model.number;
  return `${alias}.id, ${type} AS id_type, s.n, ${alias}.place`;
}

/** The links that a stage's records give, from its rows `s` that meet `where`. */
export function wantedLinks(stage: Stage, field: ManyToMany, where: string): string {
  return `SELECT s.${field.source.field.slot} AS owner, ${linkColumns(stage, field, 'l')}
    FROM ${stage.valueOf(field).table.sql} l JOIN ${stage.table.sql} s ON s.n = l.n WHERE ${where}`;
}

/** The same for the new and the changed records, where `records` is a condition on `s.n`. A link has its record's `n`. */
export function writtenLinks(stage: Stage, field: ManyToMany, records: string): string {
  return stage.keys.areKept && stage.model.hierarchy.key.includes(field.source.field)
    ? `SELECT s.owner, ${linkColumns(stage, field, 's')} FROM ${stage.valueOf(field).table.sql} s WHERE ${records}`
    : wantedLinks(stage, field, `(${IS_NEW} OR ${IS_CHANGED}) AND ${records}`);
}

/** A query for the records `s` that meet `where` and differ from their stored objects in a field that they give. */
export function differingRecords(
  loading: Loading,
  stage: Stage,
  where: string,
  among: readonly Field[] = [...stage.values.keys()],
): string | undefined {
  const { dialect } = loading.engine;
  const identity = identityOf(loading, stage.model.hierarchy);
  const fields = among.filter((field) => !stage.model.hierarchy.key.includes(field) && !field.column.generated);
  if (identity.length === 0 || fields.length === 0) return undefined;
  const differs = (field: Field): string => {
    const { slot } = field;
    const value = dialect.differs(`t.${slot}`, `s.${slot}`, stage.valueOf(field).shape.column);
    const type = isSplit(field) ? [dialect.differs(`t.${slot}_type`, `s.${slot}_type`)] : [];
    return allOf([stage.gives(field), anyOf([value, ...type])]);
  };
  const slots = identity.map(({ slot }) => slot);
  const stored = stage.layout.read(stage.model, [...new Set([...identity, ...fields])]);
  return `SELECT s.n FROM ${stage.table.sql} s JOIN (${stored}) t ON ${equal(qualified('t', slots), qualified('s', slots))}
    WHERE ${where} AND ${anyOf(fields.map(differs))}`;
}

/** Marks the matched records that would change their objects, so that the others are not written at all. */
export async function markChanges(loading: Loading, stage: Stage): Promise<void> {
  const { engine } = loading;
  const { sql } = stage.table;
  const differing = differingRecords(loading, stage, IS_MATCHED);
  if (differing) await engine.run(`UPDATE ${sql} SET changed = 1 WHERE n IN (${differing})`);

  for (const field of stage.lists.keys()) {
    const where = `${IS_MATCHED} AND ${stage.gives(field)}`;
    const key = field.source.field.slot;
    const columns = `x.owner, x.id${isSpread(field) ? ', x.id_type' : ''}`;
    const wanted = `SELECT ${columns} FROM (${wantedLinks(stage, field, where)}) x`;
    const stored = `SELECT ${columns} FROM (${present(readLinks(field, stage.model, engine.dialect))}) x JOIN ${sql} s ON s.${key} = x.owner WHERE ${where}`;
    for (const difference of [`${wanted} EXCEPT ${stored}`, `${stored} EXCEPT ${wanted}`]) {
      await engine.run(
        `UPDATE ${sql} AS s SET changed = 1 WHERE ${IS_MATCHED} AND s.${key} IN (SELECT owner FROM (${difference}) d)`,
      );
    }
  }
}
