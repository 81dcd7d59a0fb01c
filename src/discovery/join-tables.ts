import { distinct, present, sole } from '../model/collections.js';
import { familyOf } from '../model/lineage.js';
import {
  type ForeignKey,
  type Table,
  columnOf,
  foreignKeysOf,
  hasUniqueKey,
  primaryKeyOf,
  sameNames,
} from '../model/table.js';
import { keyColumnsOf } from './claims.js';
import { type Survey, draftWithTable, removeDraft } from './draft.js';

/** Takes the tables that hold nothing but links out of the drafts, since they are fields and not models. */
export function takeJoinTables(survey: Survey): Table[] {
  const referenced = new Set(
    survey.drafts.flatMap(({ table }) => (table ? foreignKeysOf(table).map(({ target }) => target) : [])),
  );
  const stated = survey.drafts.flatMap(({ declared, record, parent }) =>
    [...Object.values(declared.manyToMany ?? {}), ...((!parent && record?.current.joins) || [])].map(
      ({ table }) => table,
    ),
  );
  const joins = survey.drafts.filter(
    ({ table, unnamed, configKey, parent, children }) =>
      table &&
      (unnamed || stated.includes(table.id)) &&
      configKey === undefined &&
      !parent &&
      children.length === 0 &&
      !referenced.has(table.id) &&
      isJoinTable(survey, table, { stated: stated.includes(table.id) }),
  );
  for (const draft of joins) removeDraft(survey, draft);
  return joins.map(({ table }) => present(table));
}

function isJoinTable(survey: Survey, table: Table, { stated }: { stated: boolean }): boolean {
  const keys = foreignKeysOf(table);
  const pair = distinct(keys.flatMap(({ columns }) => columns));
  const primary = primaryKeyOf(table);
  const others = table.columns.filter(({ name }) => !pair.includes(name));
  // A list has no place for the id of each link. Django's own fixtures drop that too; elsewhere it may mean something.
  const hasOnlyLinks =
    others.length === 0 ||
    (survey.orm === 'django' &&
      sole(others)?.counter !== undefined &&
      sameNames(
        primary,
        others.map(({ name }) => name),
      ));
  const leadsToKey = ({ target, targetColumns }: ForeignKey): boolean => {
    const draft = draftWithTable(survey, target);
    if (!draft?.table || targetColumns.length !== 1) return false;
    // Outside `mti`, a child's own key is only a unique column.
    const wasJoin = draft.record?.current.joins.some((join) => join.table === table.id) === true;
    const isStated = stated && familyOf(draft).some(({ declared }) => declared.link !== undefined);
    return (
      wasJoin ||
      isStated ||
      [keyColumnsOf(draft), primaryKeyOf(draft.table)].some((key) => sameNames(targetColumns, key))
    );
  };
  return (
    keys.length === 2 &&
    pair.length === 2 &&
    hasOnlyLinks &&
    keys.every(leadsToKey) &&
    table.splits === undefined &&
    pair.every((name) => columnOf(table, name)?.notNull === true || primary.includes(name)) &&
    hasUniqueKey(table, pair)
  );
}
