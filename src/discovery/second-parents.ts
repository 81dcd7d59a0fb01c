import { isA, lineageOf } from '../model/lineage.js';
import { keyColumnsOf } from './claims.js';
import { contentTypeColumn } from './django.js';
import { type Draft, type Survey, adopt, draftWithTable, infer, rootOf } from './draft.js';
import { keyedBy } from './joined-tables.js';
import { parentLinksOf } from './own-keys.js';

/**
 * A hierarchy is a tree, so a model with several concrete parents extends one and has a one-to-one to each other.
 * Every row is then part of exactly one object. This keeps the other parents' hierarchies readable in that way.
 */
export function separateSecondParents(survey: Survey): void {
  for (const draft of survey.drafts) {
    const { table, declared } = draft;
    for (const { column, target } of table ? parentLinksOf(table) : []) {
      const parent = draftWithTable(survey, target);
      const isSettled =
        keyColumnsOf(draft).includes(column) && (draft.parent !== undefined || declared.extends === null);
      if (parent && !isSettled && !isA(draft, parent)) separate(survey, draft, parent);
    }
  }
}

function separate(survey: Survey, draft: Draft, parent: Draft): void {
  // Where the two parents have an ancestor in common, its row would be in the tables of two siblings.
  const branch = lineageOf(parent).find((above) => above.parent && isA(draft, above.parent) && !isA(draft, above));
  if (branch && !branch.record && branch.declared.extends === undefined) adopt(undefined, branch);

  const own = rootsAbove(survey, draft);
  const shared = rootsAbove(survey, parent).find((root) => own.includes(root));
  for (const root of new Set([rootOf(parent), shared ?? rootOf(parent)])) {
    const type = root.table && !root.record?.discriminator && contentTypeColumn(root, root.table, survey);
    if (type && typeof root.declared.discriminator !== 'string') {
      root.hasForeignTypes = true;
      infer(survey, root, {
        evidence: 'type column that names other hierarchies',
        claim: `${type.name} is a plain field`,
        reason: `since it can name ${draft.label}, which is outside this hierarchy`,
        setting: ['discriminator', type.name],
      });
    }
    if (root === shared)
      root.obstacles.push(
        `${draft.label} descends from ${root.label} along two lines, one of them through ${parent.label}, and no other layout can hold that.`,
      );
    else if (type)
      root.obstacles.push(
        `${draft.label} extends ${parent.label} from outside this hierarchy, so ${type.name} could not tell the types in another layout.`,
      );
  }
}

/** The root of a draft's hierarchy, and those of the tables that it is keyed by in turn. */
function rootsAbove(survey: Survey, draft: Draft): Draft[] {
  const roots = new Set([rootOf(draft)]);
  for (const { table } of roots) {
    const above = table && draftWithTable(survey, keyedBy(table)?.target ?? '');
    if (above) roots.add(rootOf(above));
  }
  return [...roots];
}
