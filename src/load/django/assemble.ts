import { caseOf } from '../../engines/sql.js';
import { baseOf } from '../../model/lineage.js';
import type { Field, ManyToMany } from '../../model/model.js';
import type { Loading } from '../loading.js';
import { OMITTED, type Stage } from '../stage.js';

/** Fills a model's stage from the parts of its objects: the rows `o` of `objects` that meet `where`. */
export async function assemble(
  { engine }: Loading,
  stage: Stage,
  parts: readonly Stage[],
  { objects, where }: { objects: string; where: string },
): Promise<void> {
  const { dialect } = engine;
  const aliasOf = (part: Stage): string => `p${parts.indexOf(part)}`;
  // The record of the table that holds a field comes first. A hand-written child may give its parent's fields too.
  const giversOf = (field: Field | ManyToMany): Stage[] =>
    parts
      .filter((part) => part.everGave(field))
      .toSorted((a, b) => Number(baseOf(b.model) === field.owner) - Number(baseOf(a.model) === field.owner));
  const gives = (part: Stage, field: Field | ManyToMany): string =>
    `${aliasOf(part)}.n IS NOT NULL AND ${part.markIn(aliasOf(part), field)} <> '${OMITTED}'`;
  const choose = (field: Field | ManyToMany, valueOf: (part: Stage) => string, otherwise?: string): string =>
    caseOf(
      giversOf(field).map((part) => [gives(part, field), valueOf(part)]),
      otherwise,
    );

  const row = new Map([
    ['n', 'o.n'],
    ['file', 'o.file'],
    ['line', 'o.line'],
  ]);
  for (const [field, value] of stage.values) {
    if (giversOf(field).length === 0) continue;
    for (const column of value.columns)
      row.set(
        column,
        choose(field, (part) => `${aliasOf(part)}.${column}`),
      );
    if (stage.hasGiven && stage.model.hierarchy.key.includes(field))
      row.set(
        'given',
        choose(field, (part) => `${aliasOf(part)}.given`),
      );
  }
  row.set(
    'lacks',
    dialect.concat([
      "''",
      ...stage.members.map((field) => choose(field, (part) => part.markIn(aliasOf(part), field), `'${OMITTED}'`)),
    ]),
  );

  await stage.flush();
  const joins = parts
    .map((part) => `LEFT JOIN ${part.table.sql} ${aliasOf(part)} ON ${aliasOf(part)}.link = o.link`)
    .join(' ');
  await engine.run(
    `INSERT INTO ${stage.table.sql} (${[...row.keys()].join(', ')}) SELECT ${[...row.values()].join(', ')} FROM ${objects} o ${joins} WHERE ${where}`,
  );
  for (const [field, list] of stage.lists) {
    for (const part of giversOf(field)) {
      const columns = ['file', 'line', 'place', ...list.columns];
      await engine.run(
        `INSERT INTO ${list.table.sql} (n, ${columns.join(', ')}) SELECT o.n, ${columns.map((column) => `l.${column}`).join(', ')}
         FROM ${part.valueOf(field).table.sql} l JOIN ${part.table.sql} p ON p.n = l.n JOIN ${objects} o ON o.link = p.link WHERE ${where}`,
      );
    }
  }
  await stage.noteRowsFrom(parts);
}
