import { present } from '../model/collections.js';
import { isA } from '../model/lineage.js';
import { stemOf } from '../model/names.js';
import { type Table, deletesRows, primaryKeyOf, sameNames } from '../model/table.js';
import { type Draft, type Survey, adopt, inferParent } from './draft.js';
import { keyedBy } from './joined-tables.js';
import { MISFIT } from './keyed-tables.js';
import { discriminatorCandidates, typesWithRowsIn } from './type-values.js';

const HAS_ALL_ROWS = 'which has a row for each of its objects';

/**
 * Doctrine links every table to the root's, however deep its class is. The rows show the levels: a class's table has
 * a row for each object of its subclasses. In tables that have no rows yet, the fixture's header does.
 */
export async function nestJoinedTables(survey: Survey): Promise<void> {
  for (const root of survey.drafts.filter(({ table, parent, record }) => table && !parent && !record)) {
    const table = present(root.table);
    const column = discriminatorCandidates(survey, root).find(({ name }) => /^(dtype|discr)$/.test(name))?.name;
    if (column === undefined) continue;
    const members = survey.drafts.filter(
      (draft) => draft.declared.extends === undefined && draft.hint?.extends !== null && isLinkedTo(draft.table, table),
    );
    if (members.length < 2) continue;

    const types = new Map<Draft, Set<string>>();
    for (const draft of members) {
      const { held, isWhole } = await typesWithRowsIn(survey, present(draft.table), table, column);
      if (isWhole && held.length > 0) types.set(draft, new Set(held));
      // Rows for only some objects of other types make it a one-to-one.
      else if (!isWhole && !held.some((value) => isValueOf(draft, value))) {
        draft.hint = { ...draft.hint, extends: null };
        inferParent(survey, draft, root, ...MISFIT);
      }
    }
    const typesOf = (draft: Draft): string[] => [...(types.get(draft) ?? [])];
    const isNamed = (draft: Draft): boolean => typesOf(draft).some((value) => isValueOf(draft, value));
    const holds = (above: Draft, draft: Draft): boolean =>
      types.has(draft) &&
      typesOf(draft).every((value) => types.get(above)?.has(value)) &&
      (typesOf(above).length > typesOf(draft).length || (isNamed(draft) && !isNamed(above)));

    for (const draft of members) {
      const hinted = members.find(({ aliases }) => aliases.includes(draft.hint?.extends ?? ''));
      const [nearest] = members
        .filter((above) => holds(above, draft))
        .sort((a, b) => typesOf(a).length - typesOf(b).length);
      const parent = nearest ?? hinted;
      if (!parent || isA(parent, draft)) continue;
      if (nearest) inferParent(survey, draft, nearest, 'rows nested in another table', HAS_ALL_ROWS);
      if (!parent.parent) adopt(root, parent);
      adopt(parent, draft);
    }
  }
}

const isValueOf = ({ table }: Draft, value: string): boolean => stemOf(value) === stemOf(present(table).name);

function isLinkedTo(table: Table | undefined, root: Table): boolean {
  const link = table && !table.restricted && !root.restricted ? keyedBy(table) : undefined;
  return link?.target === root.id && sameNames(link.columns, primaryKeyOf(root)) && deletesRows(link);
}
