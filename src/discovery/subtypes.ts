import { present, sole } from '../model/collections.js';
import { bareName } from '../model/labels.js';
import { familyOf } from '../model/lineage.js';
import { stemOf } from '../model/names.js';
import { columnOf } from '../model/table.js';
import type { Hints } from './declaration.js';
import { type Draft, type Survey, addDraft, adopt, configKeyOf, infer, relabel } from './draft.js';
import { subtypesFilledBy } from './filled-columns.js';
import { tablesOfValues, valuesIn } from './type-values.js';

/** Finds what a root's discriminator holds for each model, and the types that only it or a fixture shows. */
export async function findSubtypes(survey: Survey, root: Draft, hints: Hints): Promise<void> {
  const { column, contentTypes } = present(root.discriminator);
  for (const draft of familyOf(root)) {
    if (contentTypes) draft.value = survey.contentTypes?.ids.get(draft.label);
    else if (draft.parent && !draft.table && draft.value === undefined && !root.separateTables)
      draft.value = draft.label;
  }
  for (const host of root.separateTables ? familyOf(root) : [root]) {
    if (host.table && columnOf(host.table, column)) await readTypes(survey, root, host);
  }
  addHintedTypes(survey, root, hints);
  if (!contentTypes) guessMissingValues(survey, root);
}

/** Whether a discriminator's value looks like the name of a model or its table. */
export function resembles(draft: Draft, value: string | null): boolean {
  if (value === null) return false;
  const stems = [stemOf(value), stemOf(bareName(value))];
  return stems.includes(stemOf(draft.label)) || (draft.table !== undefined && stems.includes(stemOf(draft.table.name)));
}

/** In `users`, Admin::User is a subclass. */
function isBaseClass({ label, table }: Draft, value: string): boolean {
  return [label, table?.name ?? label].some((name) => stemOf(name) === stemOf(value));
}

/** Accounts for each value in a table's discriminator: as the value of a model with a table, or as a new subtype. */
async function readTypes(survey: Survey, root: Draft, host: Draft): Promise<void> {
  const { column, contentTypes } = present(root.discriminator);
  const known = new Set(familyOf(root).map(({ value }) => value));
  const unknown = ((await valuesIn(survey.engine, present(host.table), column)) ?? []).filter(
    (value) => !known.has(value),
  );
  const ends = root.separateTables
    ? new Map(unknown.map((value) => [value, [host]]))
    : await tablesOfValues(survey, root, column, unknown);
  const endOf = (value: string | null): Draft | undefined => ends.get(value)?.[0];
  const labels = survey.contentTypes?.labels;
  // Beside child tables, a blank is a type that was never filled in, as NULL is, and no subtype.
  const hasChildTables = !root.separateTables && familyOf(root).some(({ parent, table }) => parent && table);
  const blanks = unknown.filter((value) => hasChildTables && value?.trim() === '' && !spellsBase(survey, root, value));
  const stated = unknown.filter((value) => !blanks.includes(value));
  const named = stated.filter((value) => value !== null);
  const filled = root.record && (await subtypesFilledBy(survey, root.record, present(host.table), named));

  // NULL goes first: where it is in use it is the root's value, and the root's name is then another.
  for (const value of stated.toSorted((a, b) => Number(b === null) - Number(a === null))) {
    const isBase = !root.separateTables && value !== null && spellsBase(survey, root, value);
    const end = isBase ? root : endOf(value);
    if (!end) continue;
    if (value === null) {
      if (!contentTypes && end === root && root.value === undefined) root.value = null;
      continue;
    }
    const label = contentTypes ? labels?.get(value) : value;
    if (label === undefined || (contentTypes && survey.drafts.some((draft) => draft.label === label))) continue;
    const free = familyOf(root).filter(
      (draft) => draft.table && draft.value === undefined && (!contentTypes || draft.unnamed || hasGuessedLabel(draft)),
    );
    const isOnly =
      (end.parent !== undefined || end.children.some(({ table }) => table) || contentTypes) &&
      stated.filter((other) => endOf(other) === end).length === 1;
    const owner =
      free.find((draft) =>
        draft.parent || survey.orm !== 'rails' ? resembles(draft, label) : isBaseClass(draft, label),
      ) ?? (isOnly && free.includes(end) ? end : undefined);
    if (owner) {
      owner.value = value;
      if (owner.unnamed || contentTypes) nameUnlessTaken(survey, owner, label);
    } else {
      const parent = familyOf(end).find((draft) => draft.label === filled?.get(value));
      const subtype = addSubtype(survey, parent ?? end, label, value);
      noteSubtype(survey, root, subtype, parent && end);
      if (spellsBase(survey, end, value)) continue;
      subtype.missingFrom = (contentTypes ? undefined : listOfTypes(root)) ?? (root.record && 'record');
    }
  }
  if (root.value === undefined) root.value = blanks.find((value) => endOf(value) === root);
}

const hasGuessedLabel = ({ inferred }: Draft): boolean =>
  inferred.some(({ evidence }) => evidence === 'label taken from the table');

/** `host` is the model whose table its rows end in, where the columns that they fill gave it another parent. */
function noteSubtype(survey: Survey, root: Draft, subtype: Draft, host: Draft | undefined): void {
  infer(survey, subtype, {
    evidence: 'subtype named by the discriminator',
    claim: 'it is a subtype',
    reason: `since the column "${present(root.discriminator).column}" names it`,
    key: configKeyOf(survey, root),
    setting: ['discriminator', null],
  });
  if (!host) return;
  infer(survey, subtype, {
    evidence: 'parent shown by filled columns',
    claim: `it extends ${present(subtype.parent).label}`,
    reason: "since its rows fill that type's columns",
    setting: ['extends', configKeyOf(survey, host)],
  });
}

/** What shows a hierarchy's types, apart from its rows. */
function listOfTypes(root: Draft): Draft['missingFrom'] {
  const subtypes = familyOf(root).slice(1);
  if (root.declared.discriminator && subtypes.some(({ configKey }) => configKey !== undefined)) return 'config';
  return subtypes.some(({ table }) => table) ? 'tables' : undefined;
}

/** Rails reads a blank, and the base class's own name, as it does NULL. */
function spellsBase({ orm }: Survey, base: Draft, value: string | null | undefined): boolean {
  return orm === 'rails' && (value === '' || isBaseClass(base, value ?? ''));
}

function nameUnlessTaken(survey: Survey, draft: Draft, label: string): void {
  const taken = survey.drafts.some((other) => other !== draft && other.label === label);
  if (taken) draft.unnamed = false;
  else relabel(draft, label);
}

function addSubtype(survey: Survey, parent: Draft, label: string, value: string | null | undefined): Draft {
  const taken = label === '' || survey.drafts.some((other) => other.label === label);
  const draft = addDraft(survey, taken ? `${parent.label}.${label}` : label);
  // Beside models with tables of their own, or in Django, a class without one is a proxy.
  const hasTables =
    survey.orm === 'django' || parent.parent !== undefined || parent.children.some(({ table }) => table);
  Object.assign(draft, { value, proxy: hasTables || spellsBase(survey, parent, value) || undefined });
  adopt(parent, draft);
  return draft;
}

/** Adds the types that a fixture brings and that this database has no rows of yet. */
function addHintedTypes(survey: Survey, root: Draft, hints: Hints): void {
  const { contentTypes } = present(root.discriminator);
  const named = (label: string | null | undefined): Draft | undefined =>
    familyOf(root).find((draft) => draft.label === label) ??
    familyOf(root).find(({ aliases }) => aliases.includes(label ?? ''));
  for (const [label, hint] of hints) {
    const stated = hint.value === undefined && hint.extends ? label : hint.value;
    const value = contentTypes ? survey.contentTypes?.ids.get(label) : stated;
    const holder = value === undefined ? undefined : familyOf(root).find((draft) => draft.value === value);
    const draft = named(label);
    const parent = named(hint.extends);
    // A class that had a table, and has neither that nor a content type here, is no proxy: it was renamed or deleted.
    const lacksType = contentTypes !== undefined && value === undefined && root.value !== undefined;
    const isGone = lacksType && hint.kind !== 'proxy' && !root.record;
    if (draft && draft.value === undefined && !holder) draft.value = value;
    else if (!draft && parent && !isGone) {
      const subtype = holder ?? addSubtype(survey, parent, label, value);
      subtype.aliases.push(label);
      if (!holder && root.record) subtype.missingFrom = 'record';
    }
  }
}

/** A model with no rows has no value to read. These guesses matter only once objects of it are loaded. */
function guessMissingValues(survey: Survey, root: Draft): void {
  const { column } = present(root.discriminator);
  const family = familyOf(root);
  const inSingleTable = sole(family.filter(({ table }) => table)) === root;
  const nullable = root.table && columnOf(root.table, column)?.notNull === false;
  for (const draft of family.filter(
    ({ value, abstract, record }) => value === undefined && abstract !== true && !record?.discriminator,
  )) {
    const guess = draft === root && nullable && inSingleTable ? null : draft.label;
    // A table's name says nothing of what its base class is called.
    const isNameless = draft === root && inSingleTable && guess === root.table?.id;
    if (family.some(({ value }) => value === guess) || isNameless) continue;
    draft.value = guess;
    draft.valueIsGuessed = guess !== null && draft.unnamed;
    if (!draft.valueIsGuessed) continue;
    infer(survey, draft, {
      evidence: 'type value taken from the label',
      claim: `its rows have "${guess ?? ''}" in the column "${column}"`,
      reason: 'going by its name',
      setting: ['value', 'VALUE'],
    });
  }
}
