// A text column such as `type` is either the discriminator of a single table or an ordinary field. This weighs the evidence.

import { distinct, present, sole } from '../model/collections.js';
import type { Evidence } from '../model/inferences.js';
import { bareName } from '../model/labels.js';
import { looksLikeClass } from '../model/names.js';
import { type Draft, type Survey, findDraft, infer } from './draft.js';
import { columnsFilledByType, ownableColumns } from './filled-columns.js';
import { resembles } from './subtypes.js';

const IDENTIFIER = /^[\p{L}_][\p{L}\d_]*((::|[.\\-])[\p{L}\d_]+)*$/u;

/** Whether the values of a column are the classes of a single table. It records what that rests on. */
export async function holdsClasses(
  survey: Survey,
  root: Draft,
  column: string,
  values: readonly (string | null)[],
): Promise<boolean> {
  const { orm, contentTypes } = survey;
  const names = values.filter((value): value is string => value !== null && (value !== '' || orm !== 'rails'));
  // In Django a `type` column is a field with choices, unless it holds labels as django-typed-models does.
  const mayBeClass = (name: string): boolean =>
    orm === 'django' ? contentTypes?.ids.has(name) === true : IDENTIFIER.test(name);
  if (names.length === 0 || !names.every(mayBeClass)) return false;
  // Classes that delegate to other tables are not classes of this one, except where Rails makes them so.
  if (root.namesOneToOnes && orm !== 'rails' && !isConfigured(survey, root, names)) return false;

  const [evidence, reason] = await weigh(survey, root, column, names);
  const isPlain = evidence === 'type column of plain words';
  return infer(survey, root, {
    evidence,
    claim: `the column "${column}" ${isPlain ? 'may be a' : 'is the'} discriminator`,
    reason,
    setting: ['discriminator', isPlain ? column : null],
    subtypes: names,
  });
}

async function weigh(
  survey: Survey,
  root: Draft,
  column: string,
  names: readonly string[],
): Promise<[Evidence, string]> {
  if (column !== 'type') return ['type column with a reserved name', 'going by its name'];
  if (survey.orm === 'django' || areClassNames(survey, names))
    return ['type column of class names', 'since it holds class names'];
  if (isConfigured(survey, root, names))
    return ['type column of configured classes', 'since the config names its types'];
  const owners = names.length > 1 ? await typesWithOwnColumns(survey, root, column) : [];
  if (owners.length > 1) return ['type column whose types own columns', 'since its types fill different columns'];
  if (names.some((name) => resembles(root, name)) && (owners.length > 0 || survey.orm === 'sqlalchemy'))
    return ['type column that names its table', 'since it names the table among its types'];
  const more = names.length > 3 ? ', …' : '';
  return ['type column of plain words', `with the subtypes ${names.slice(0, 3).join(', ')}${more}`];
}

/** Rails reserves the column, and takes whatever starts with a capital for a class. */
function areClassNames({ orm }: Survey, names: readonly string[]): boolean {
  const classes = names.filter((name) => looksLikeClass(name) || (orm === 'rails' && /^\p{Lu}/u.test(name)));
  return classes.length * 2 >= names.length;
}

/** Whether the config speaks of the root as a class, or of a model that only one of these values could be. */
function isConfigured(survey: Survey, root: Draft, names: readonly string[]): boolean {
  const mentioned = [...survey.config.models].flatMap(([key, { references, generic = [] }]) => [
    key,
    ...Object.values(references ?? {}),
    ...generic.flatMap(({ values }) => Object.values(values ?? {})),
  ]);
  const isValue = (label: string): boolean =>
    names.some((name) => bareName(name).toLowerCase() === bareName(label).toLowerCase());
  return (
    root.declared.value !== undefined ||
    root.declared.abstract !== undefined ||
    mentioned.some((label) => label !== null && isValue(label) && !findDraft(survey, label))
  );
}

/** The values whose rows alone fill some column. */
async function typesWithOwnColumns(survey: Survey, root: Draft, column: string): Promise<string[]> {
  const table = present(root.table);
  const columns = ownableColumns(survey, table, column);
  const filled = [...(await columnsFilledByType(survey, table, column, columns))];
  return distinct(columns.flatMap((name) => sole(filled.filter(([, names]) => names.has(name)))?.[0] ?? []));
}
