import type { Dialect, Engine } from '../engines/engine.js';
import { anyOf, caseOf, equal, qualifiedNames } from '../engines/sql.js';
import { present } from '../model/collections.js';
import { familyOf } from '../model/lineage.js';
import { stemOf } from '../model/names.js';
import { type Table, columnOf, foreignKeysOf, primaryKeyOf } from '../model/table.js';
import { contentTypeColumn } from './django.js';
import type { Draft, Survey } from './draft.js';

/** A column with more values than this holds data, not types. */
const MAX_TYPES = 1000;

const JOINED_NAMES = /^(type|kind|dtype|discr|discriminator|class|class_?name|_?type_?name)$/i;

/** Those of them that seldom mean anything else beside a child's table. */
export const DISCRIMINATOR_NAME = /^(type|dtype|discr|discriminator)$/i;

export interface Candidate {
  readonly name: string;
  readonly contentTypes?: Table;
  /** Its name alone settles it. */
  readonly certain: boolean;
}

/** The columns of a root's table that could hold each row's type, the likeliest first. */
export function discriminatorCandidates(survey: Survey, root: Draft): Candidate[] {
  const table = present(root.table);
  const byContentType = contentTypeColumn(root, table, survey);
  if (byContentType) return [{ ...byContentType, contentTypes: survey.contentTypes?.table }];
  const keys = [...primaryKeyOf(table), ...foreignKeysOf(table).flatMap(({ columns }) => columns)];
  return table.columns
    .filter(
      ({ name, type, generated }) =>
        (type.kind === 'text' || type.kind === 'enum') && !generated && !keys.includes(name),
    )
    .filter(
      ({ name }) =>
        JOINED_NAMES.test(name) || name === root.declared.discriminator || stemOf(name) === `${stemOf(table.name)}type`,
    )
    .sort((a, b) => Number(b.name === 'type') - Number(a.name === 'type'))
    .map(({ name }) => ({ name, certain: false }));
}

/** SQL for a would-be discriminator of the table `t`, whose values differ wherever their spellings do. */
export function typeColumn(table: Table, name: string, dialect: Dialect): string {
  const value = `t.${dialect.name(name)}`;
  return columnOf(table, name)?.collation === undefined ? value : dialect.exact(value);
}

/** The distinct values of a column in a fixed order, or nothing if they can't all be types. */
export async function valuesIn(engine: Engine, table: Table, column: string): Promise<(string | null)[] | undefined> {
  if (table.restricted) return [];
  const { dialect } = engine;
  const rows = await engine.query(
    `SELECT DISTINCT ${typeColumn(table, column, dialect)} FROM ${dialect.rowsOf(table)} t LIMIT ${MAX_TYPES + 1}`,
  );
  if (rows.length > MAX_TYPES || rows.some(([value]) => Buffer.isBuffer(value))) return undefined;
  return rows.map(([value = null]) => (value === null ? null : String(value))).sort();
}

/** For each of these values, the drafts in whose tables its rows end, the one with most rows first. */
export async function tablesOfValues(
  { engine }: Survey,
  root: Draft,
  column: string,
  values: readonly (string | null)[],
): Promise<Map<string | null, Draft[]>> {
  const { dialect } = engine;
  const homes = familyOf(root).filter(({ table }) => table);
  const ends = new Map(values.map((value) => [value, homes.length > 1 ? [] : [root]]));
  if (values.length === 0 || homes.length === 1 || homes.some(({ table }) => table?.restricted)) return ends;
  const table = present(root.table);
  const key = qualifiedNames('t', primaryKeyOf(table), dialect);
  const branches = homes.slice(1).map((draft, at) => {
    const joined = equal(qualifiedNames('c', draft.link ?? [], dialect), key);
    return [
      `EXISTS (SELECT 1 FROM ${dialect.rowsOf(present(draft.table))} c WHERE ${joined})`,
      String(at + 1),
    ] as const;
  });
  const type = typeColumn(table, column, dialect);
  const wanted = values.map((value) => (value === null ? `${type} IS NULL` : `${type} = ${dialect.text(value)}`));
  const rows = await engine.query(
    `SELECT ${type}, ${caseOf(branches.toReversed(), '0')}, count(*) FROM ${dialect.rowsOf(table)} t
     WHERE ${anyOf(wanted)} GROUP BY 1, 2 ORDER BY 3 DESC, 2`,
  );
  for (const [value = null, home] of rows)
    ends.get(value === null ? null : String(value))?.push(present(homes[Number(home)]));
  return ends;
}

/** The types whose objects have rows in a table that is keyed like the root's, and whether all their objects do. */
export async function typesWithRowsIn(
  { engine }: Survey,
  table: Table,
  root: Table,
  column: string,
): Promise<{ held: string[]; isWhole: boolean }> {
  const { dialect } = engine;
  const keyIn = (alias: string): string[] => qualifiedNames(alias, primaryKeyOf(root), dialect);
  const found = `count(${present(keyIn('c')[0])})`;
  const rows = await engine.query(
    `SELECT ${typeColumn(root, column, dialect)}, count(*) - ${found} FROM ${dialect.rowsOf(root)} t
     LEFT JOIN ${dialect.rowsOf(table)} c ON ${equal(keyIn('c'), keyIn('t'))} GROUP BY 1 HAVING ${found} > 0`,
  );
  return { held: rows.map(([value]) => String(value)), isWhole: rows.every(([, lacking]) => Number(lacking) === 0) };
}
