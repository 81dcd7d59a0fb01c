import { oneOf } from '../engines/sql.js';
import { groupBy, present, sole } from '../model/collections.js';
import { appOf, bareName } from '../model/labels.js';
import { defaultTableName, fitName } from '../model/names.js';
import { columnOf } from '../model/table.js';
import { type ContentTypes, type Survey, draftWithTable, infer } from './draft.js';
import { subtypesFilledBy } from './filled-columns.js';
import type { HierarchyRecord, LayoutRecords, Placement } from './layout-records.js';

// Django's RenameModel renames a model's content type and its table, and knows nothing of `poly_layouts`.

export interface Rename {
  readonly from: string;
  readonly to: string;
  /** Continues "since". */
  readonly evidence: string;
}

/** Finds the recorded models that have lost their content types to other names, and rewrites the records for them. */
export async function followRenames(
  survey: Survey,
  records: LayoutRecords,
): Promise<{ records: LayoutRecords; renames: Rename[] }> {
  const { contentTypes } = survey;
  if (!contentTypes) return { records, renames: [] };
  const recorded = records.hierarchies.flatMap(({ models }) => models.map(({ label }) => label));
  const unrecorded = [...contentTypes.ids.keys()].filter((label) => !recorded.includes(label));
  const renames: Rename[] = [];
  for (const record of records.hierarchies) {
    const isFree = (label: string): boolean => unrecorded.includes(label) && !renames.some(({ to }) => to === label);
    const isLost = (label: string): boolean =>
      !contentTypes.ids.has(label) &&
      unrecorded.some((other) => appOf(other) === appOf(label)) &&
      !renames.some(({ from }) => from === label);
    for (const find of [byPermissions, byTables, byRows]) {
      const lost = record.models.map(({ label }) => label).filter(isLost);
      if (lost.length === 0) break;
      const found = await find(survey, contentTypes, withRenames(survey, record, renames), lost, unrecorded);
      const possible = found
        .filter(({ from, to }) => lost.includes(from) && isFree(to) && appOf(from) === appOf(to))
        .filter(({ from, to }) => survey.config.models.get(to)?.extends !== from);
      for (const rename of [...groupBy(possible, ({ from }) => from).values()].flatMap((all) => sole(all) ?? []))
        if (isFree(rename.to)) renames.push(rename);
    }
  }
  const hierarchies = records.hierarchies.map((record) => withRenames(survey, record, renames));
  return { records: { ...records, hierarchies }, renames };
}

type Finder = (
  survey: Survey,
  contentTypes: ContentTypes,
  record: HierarchyRecord,
  lost: readonly string[],
  unrecorded: readonly string[],
) => Rename[] | Promise<Rename[]>;

/** A model keeps its old permissions, such as `add_dog`, until a flush. */
const byPermissions: Finder = async (survey, { labels }, _record, lost) => {
  const { engine } = survey;
  const table = draftWithTable(survey, 'auth_permission')?.table;
  if (!table || table.restricted || !columnOf(table, 'codename')) return [];
  const codenameOf = (label: string): string => `add_${bareName(label)}`;
  const codenames = lost.map((label) => engine.dialect.text(codenameOf(label)));
  const rows = await engine.query(
    `SELECT codename, content_type_id FROM ${engine.dialect.rowsOf(table)} WHERE ${oneOf('codename', codenames)}`,
  );
  return rows.flatMap(([codename, id]) => {
    const [from, to] = [lost.find((label) => codenameOf(label) === codename), labels.get(String(id))];
    return from && to ? { from, to, evidence: `it has the permission ${codenameOf(from)}` } : [];
  });
};

const byTables: Finder = (survey, _contentTypes, { current }) =>
  current.homes
    .filter(({ table }) => !draftWithTable(survey, table))
    .flatMap(({ model, table: id, key, fields, hasDiscriminator }) => {
      const names = [...fields.map(({ column }) => column), ...(hasDiscriminator ? [current.discriminator] : [])];
      if (names.length === 0) return [];
      return survey.drafts
        .filter(({ table }) => table && [...key, ...names].every((name) => columnOf(table, name ?? '')))
        .map(({ label }) => ({ from: model, to: label, evidence: `its table has the columns of ${id}` }));
    });

/** New subclasses of the model fill its columns too. Unless the config says which they are, they have the later ids. */
const byRows: Finder = async (survey, { ids, labels }, record, _lost, unrecorded) => {
  const table = draftWithTable(survey, record.current.homes[0]?.table ?? '')?.table;
  if (!table || !record.discriminator?.contentTypes) return [];
  const values = unrecorded.map((label) => present(ids.get(label)));
  const filled = groupBy(await subtypesFilledBy(survey, record, table, values), ([, from]) => from);
  return [...filled].flatMap(([from, types]) => {
    const candidates = types.map(([id]) => present(labels.get(id)));
    const to = candidates.find((label) => !candidates.includes(survey.config.models.get(label)?.extends ?? ''));
    return to === undefined ? [] : { from, to, evidence: 'its rows fill the same columns' };
  });
};

/** The members of a record that hold a model's label, and those that hold a table's name. */
const LABELS = ['root', 'label', 'extends', 'model', 'owner', 'target', 'reference'];
const TABLES = ['table', 'id', 'name', 'target'];

/** The record as it would be had the models always had their new names, with Django's names for tables and links. */
function withRenames({ engine }: Survey, record: HierarchyRecord, renames: readonly Rename[]): HierarchyRecord {
  if (renames.length === 0) return record;
  const tableOf = (label: string): string => fitName(defaultTableName(label, 'django'), engine.dialect.maxNameLength);
  const linkTo = (label: string): string => `${bareName(label)}_ptr_id`;
  const renamed = (key: string, text: string): string =>
    renames.reduce((result, { from, to }) => {
      if (LABELS.includes(key) && result === from) return to;
      if (TABLES.includes(key) && result === tableOf(from)) return tableOf(to);
      return result.replace(/\w+_ptr_id\b/g, (link) => (link === linkTo(from) ? linkTo(to) : link));
    }, text);
  // Join tables and their columns are named after their models, so the way back names those anew.
  const isKept = ({ owner, target }: Placement['joins'][number]): boolean =>
    !renames.some(({ from }) => from === owner || from === target);
  const past = record.past.map((placement) => ({ ...placement, joins: placement.joins.filter(isKept) }));
  const text = JSON.stringify({ ...record, past }, (key, value: unknown) => {
    if (typeof value !== 'string') return value;
    // SQLite's own text of a definition is only for spelling it as before.
    const isOutdated = ['sql', 'targetSql'].includes(key) && renames.some(({ from }) => value.includes(tableOf(from)));
    return isOutdated ? undefined : renamed(key, value);
  });
  return { ...(JSON.parse(text) as HierarchyRecord), storedAs: record.storedAs ?? record.root };
}

/** Lets the old label lead to a renamed model, and says what the rename rests on. */
export function noteRenames(survey: Survey, renames: readonly Rename[]): void {
  for (const { from, to, evidence } of renames) {
    const draft = survey.drafts.find(({ label }) => label === to);
    if (!draft) continue;
    draft.aliases.push(from);
    infer(survey, draft, {
      evidence: 'renamed model',
      claim: `it is the renamed ${from}`,
      reason: `since ${evidence}`,
      setting: ['extends', from],
    });
  }
}
