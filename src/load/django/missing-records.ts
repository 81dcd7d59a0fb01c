import { countRows } from '../../check/findings.js';
import { allOf, anyOf } from '../../engines/sql.js';
import { groupBy, present, sole, sum } from '../../model/collections.js';
import { baseOf, fieldsOf, isA } from '../../model/lineage.js';
import type { Model } from '../../model/model.js';
import { naturalKeyOf } from '../../model/natural-key.js';
import { counted } from '../../model/wording.js';
import { type Loading, stagesOf } from '../loading.js';
import { IS_NEW, type Stage } from '../stage.js';
import { isByName } from './links.js';
import { objectsOf } from './merge.js';

/** A new object has a row in the table of each of its models. This tells of the rows that no record gave. */
export async function warnOfMissingRecords(loading: Loading): Promise<void> {
  for (const [hierarchy, parts] of groupBy(loading.parts.values(), ({ model }) => model.hierarchy)) {
    const hosts = [...hierarchy.storage.homes.keys()];
    for (const host of hosts.some(({ parent }) => parent) ? hosts : []) {
      const stages = stagesOf(loading, hierarchy).filter(({ model }) => isA(model, host));
      const givers = parts.filter(({ model }) => isA(model, host));
      // Usually there is a record for each object, which counting shows.
      const own = sole(givers.filter(({ model }) => baseOf(model) === host));
      const records = own ? await countRows(loading.engine, `SELECT 1 FROM ${own.table.sql}`) : 0;
      if (records === sum(stages.map(({ table }) => table.size))) continue;
      for (const stage of stages) await warnOfRows(loading, stage, host, givers);
    }
  }
}

async function warnOfRows(
  loading: Loading,
  { model, table }: Stage,
  host: Model,
  givers: readonly Stage[],
): Promise<void> {
  const { engine, problems, warnings } = loading;
  const objects = [
    `SELECT n FROM ${objectsOf(loading, model.hierarchy)} o`,
    allOf(
      givers.map(
        (part) =>
          `NOT EXISTS (SELECT 1 FROM ${part.table.sql} s WHERE s.link = o.link AND ${standsFor(loading, part, host)})`,
      ),
    ),
  ].join(' WHERE ');
  const [[count, first] = []] = await engine.query(
    `SELECT count(*), min(n) FROM (SELECT n FROM ${table.sql} s WHERE ${IS_NEW} INTERSECT ${objects}) m`,
  );
  if (Number(count) === 0) return;
  const [file, line] = present(
    (await engine.query(`SELECT file, line FROM ${table.sql} WHERE n = ${String(first)}`))[0],
  );
  warnings.add(
    `No ${host.label} record was given for ${counted(Number(count), 'new object')} of ${model.label}, first at ${problems.files[Number(file)] ?? ''}:${String(line)}. ` +
      `Each got a row in ${host.tableId} all the same, with defaults or NULL. Dump every table of the hierarchy to avoid this.`,
  );
}

/** A condition on a part's records `s`. A child's stands for its parent's too if it gives more of that than a link. */
function standsFor({ keys }: Loading, part: Stage, host: Model): string {
  if (baseOf(part.model) === host) return 'TRUE';
  const key = naturalKeyOf(host, keys) ?? [];
  const fields = fieldsOf(host).filter((field) => part.values.has(field));
  const gives = fields.map((field) =>
    allOf([
      part.gives(field),
      ...(key.includes(field) && fields.length > key.length ? [`NOT ${isByName('s.link')}`] : []),
    ]),
  );
  return fields.length > 0 ? anyOf(gives) : 'TRUE';
}
