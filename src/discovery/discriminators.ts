import { present } from '../model/collections.js';
import { type Evidence, isStrong } from '../model/inferences.js';
import { familyOf } from '../model/lineage.js';
import { type Table, columnOf, foreignKeyOn, primaryKeyOf } from '../model/table.js';
import type { Hints } from './declaration.js';
import { type Draft, type Survey, complain, infer } from './draft.js';
import { holdsClasses } from './single-table.js';
import { findSubtypes, resembles } from './subtypes.js';
import {
  type Candidate,
  DISCRIMINATOR_NAME,
  discriminatorCandidates,
  tablesOfValues,
  valuesIn,
} from './type-values.js';
import { noSuchColumn } from './wrong-names.js';

/** Rails' and TypeORM's, Hibernate's, Doctrine's and EF Core's. Other names are too often those of ordinary fields. */
const SINGLE_TABLE_NAMES = /^(type|dtype|DTYPE|discr|[dD]iscriminator)$/;

/** Finds the column that tells a hierarchy's types apart, and then those types. */
export async function findDiscriminator(survey: Survey, root: Draft, hints: Hints): Promise<void> {
  const tables = root.separateTables ? familyOf(root).flatMap(({ table }) => table ?? []) : [present(root.table)];
  const declared = declaredCandidate(survey, root, tables);
  if (declared === null) return;
  const candidate = declared ?? (root.separateTables ? undefined : await guessCandidate(survey, root, hints));
  if (!candidate) return;
  const remembered = root.record?.discriminator?.column === candidate.name ? root.record.discriminator : undefined;
  const open = remembered?.open ?? (!candidate.contentTypes && root.children.length === 0);
  root.discriminator = {
    column: candidate.name,
    contentTypes: candidate.contentTypes,
    added: remembered?.added ?? false,
    open,
  };
  await findSubtypes(survey, root, hints);
}

/** null where somebody said that there is none. */
function declaredCandidate(survey: Survey, root: Draft, tables: readonly Table[]): Candidate | null | undefined {
  const configured = root.declared.discriminator;
  const remembered = root.record?.discriminator;
  if (configured === null && !remembered?.added) return null;
  const holderOf = (name: string): Table | undefined => tables.find((table) => columnOf(table, name));
  const name = [configured, configured && `${configured}_id`, remembered?.column, root.hint?.discriminator].find(
    (column) => column && holderOf(column),
  );
  if (name) {
    const contentTypes = survey.contentTypes?.table;
    const byContentType =
      contentTypes !== undefined && foreignKeyOn(present(holderOf(name)), name)?.target === contentTypes.id;
    return { name, contentTypes: byContentType ? contentTypes : undefined, certain: true };
  }
  // No table needs it in this layout, but the next one may.
  if (remembered && root.separateTables) {
    return {
      name: remembered.column,
      contentTypes: remembered.contentTypes ? survey.contentTypes?.table : undefined,
      certain: true,
    };
  }
  if (configured && !root.separateTables)
    complain(survey, root.configKey, 'discriminator', noSuchColumn(configured, tables));
  return root.record ? null : undefined;
}

async function guessCandidate(survey: Survey, root: Draft, hints: Hints): Promise<Candidate | undefined> {
  const table = present(root.table);
  if (primaryKeyOf(table).length === 0) return undefined;
  const isJoined = familyOf(root).some((draft) => draft.parent && draft.table);
  const hasSubtypes =
    root.children.length > 0 || hints.some(([, hint]) => root.hint && root.aliases.includes(hint.extends ?? ''));
  const inferFrom = ({ name }: Candidate, evidence: Evidence, reason: string): boolean =>
    infer(survey, root, {
      evidence,
      claim: `the column "${name}" is the discriminator`,
      reason,
      setting: ['discriminator', null],
    });
  for (const candidate of discriminatorCandidates(survey, root)) {
    if (candidate.certain) return candidate;
    if (root.hint?.discriminator === null && (isJoined || !hasSubtypes || root.hint.fields?.includes(candidate.name)))
      continue;
    if (!isJoined && !SINGLE_TABLE_NAMES.test(candidate.name)) continue;
    if (!isJoined && hasSubtypes && !table.inherited) {
      if (inferFrom(candidate, 'type column of configured classes', 'since the table has subtypes')) return candidate;
      continue;
    }
    const values = await valuesIn(survey.engine, table, candidate.name);
    if (!values) continue;
    const isDiscriminator = isJoined
      ? (await followsTables(survey, root, candidate, values)) &&
        inferFrom(candidate, 'type column that follows the tables', 'since its values go with the tables')
      : await holdsClasses(survey, root, candidate.name, values);
    if (!isDiscriminator) continue;
    // A table has one discriminator, so the columns before it are not worth suggesting.
    root.inferred = root.inferred.filter((inference) => isStrong(inference) || !inference.subtypes);
    return candidate;
  }
  return undefined;
}

/** Whether a column's values go with the tables that hold each row. */
async function followsTables(
  survey: Survey,
  root: Draft,
  candidate: Candidate,
  values: readonly (string | null)[],
): Promise<boolean> {
  const family = familyOf(root);
  if (candidate.contentTypes) {
    const ids = family.map(({ label }) => survey.contentTypes?.ids.get(label));
    return values.length === 0 || values.some((value) => value !== null && ids.includes(value) && value !== ids[0]);
  }
  if (values.length === 0) return survey.orm !== 'django' && DISCRIMINATOR_NAME.test(candidate.name);
  const isNamed = (value: string | null): boolean =>
    family.some((draft) => draft.parent && (draft.value === value || resembles(draft, value)));
  if (survey.orm !== 'django' && values.some(isNamed)) return true;
  const ends = [...(await tablesOfValues(survey, root, candidate.name, values)).values()];
  // With no names to go by, each table must have exactly one value, and each value one table.
  return (
    survey.orm !== 'django' &&
    ends.length > 1 &&
    ends.every((homes) => homes.length === 1) &&
    new Set(ends.flat()).size === ends.length
  );
}
