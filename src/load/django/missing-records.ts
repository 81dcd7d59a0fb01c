import { allOf, anyOf } from '../../engines/sql.js';
import { present } from '../../model/collections.js';
import { baseOf, fieldsOf, isA, lineageOf } from '../../model/lineage.js';
import type { Model } from '../../model/model.js';
import { counted } from '../../model/wording.js';
import type { Loading } from '../loading.js';
import { IS_NEW, type Stage } from '../stage.js';
import { isByName } from './links.js';
import { objectsOf } from './merge.js';

/** A new object has a row in the table of each of its models. This tells of the rows that no record gave. */
export async function warnOfMissingRecords(loading: Loading): Promise<void> {
  const { engine, problems, warnings } = loading;
  for (const { model, table } of loading.stages.values()) {
    const parts = [...loading.parts.values()].filter((part) => isA(model, baseOf(part.model)));
    const hosts = lineageOf(model).filter((host) => model.hierarchy.storage.homes.has(host));
    if (parts.length === 0 || hosts.every(({ parent }) => !parent)) continue;
    for (const host of hosts) {
      const givers = parts.filter((part) => isA(part.model, host));
      const hasNoRecord = givers.map(
        (part) =>
          `NOT EXISTS (SELECT 1 FROM ${part.table.sql} s WHERE s.link = o.link AND ${standsFor(loading, part, host)})`,
      );
      const [[count, first] = []] = await engine.query(
        `SELECT count(*), min(s.n) FROM ${table.sql} s JOIN ${objectsOf(loading, model.hierarchy)} o ON o.n = s.n
         WHERE ${allOf([IS_NEW, ...hasNoRecord])}`,
      );
      if (Number(count) === 0) continue;
      const [file, line] = present(
        (await engine.query(`SELECT file, line FROM ${table.sql} WHERE n = ${String(first)}`))[0],
      );
      warnings.add(
        `No ${host.label} record was given for ${counted(Number(count), 'new object')} of ${model.label}, first at ${problems.files[Number(file)] ?? ''}:${String(line)}. ` +
          `Each got a row in ${host.tableId} all the same, with defaults or NULL. Dump every table of the hierarchy to avoid this.`,
      );
    }
  }
}

/** A condition on a part's records `s`. A child's stands for its parent's too if it gives more of that than a link. */
function standsFor({ keys }: Loading, part: Stage, host: Model): string {
  if (baseOf(part.model) === host) return 'TRUE';
  const key = keys.get(host.hierarchy) ?? [];
  const fields = fieldsOf(host).filter((field) => part.values.has(field));
  const gives = fields.map((field) =>
    allOf([
      part.gives(field),
      ...(key.includes(field) && fields.length > key.length ? [`NOT ${isByName('s.link')}`] : []),
    ]),
  );
  return fields.length > 0 ? anyOf(gives) : 'TRUE';
}
