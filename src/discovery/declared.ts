import { sole } from '../model/collections.js';
import { appOf, explainLabel, matchLabel } from '../model/labels.js';
import { isA } from '../model/lineage.js';
import type { Declaration, Hints } from './declaration.js';
import { type Draft, type Survey, addDraft, adopt, complain, draftWithTable, findDraft, relabel } from './draft.js';
import { keyedBy, linkBetween } from './joined-tables.js';
import type { HierarchyRecord } from './layout-records.js';
import { noSuchTable } from './wrong-names.js';

/** Brings back the models of a migrated hierarchy, as far as the catalog still agrees with its record. */
export function applyRecord(survey: Survey, record: HierarchyRecord): void {
  const { homes, layout } = record.current;
  const stands = homes.some(
    ({ model, table }) => (layout === 'abstract' || model === record.root) && draftWithTable(survey, table),
  );
  if (!stands) return;
  const drafts = new Map<string, Draft>();
  for (const model of record.models) {
    const parent = drafts.get(model.extends ?? '');
    if (model.extends !== undefined && !parent) continue;
    const home = homes.find(({ model: label }) => label === model.label);
    const found = draftWithTable(survey, home?.table ?? model.table);
    // Another table may have taken a name that the last migration left free.
    const own = found?.table && (home ?? linkBetween(found.table, parent)) ? found : undefined;
    if (home && !own && (layout === 'abstract' || !record.discriminator)) continue;
    const draft = own ?? addDraft(survey, model.label);
    relabel(draft, model.label);
    draft.aliases.push(model.table);
    Object.assign(draft, {
      record,
      tableId: model.table,
      value: model.value,
      proxy: model.proxy && !own,
      abstract: model.abstract,
    });
    adopt(parent, draft);
    drafts.set(model.label, draft);
  }
}

/** Applies the config's models. Those that may yet be found in the data are left for `finishConfig`. */
export function applyConfig(survey: Survey): void {
  const extended = new Set([...survey.config.models.values()].map((declared) => declared.extends?.toLowerCase()));
  for (const [key, declared] of survey.config.models) {
    const needsNoTable =
      typeof declared.extends === 'string' ||
      (extended.has(key.toLowerCase()) && typeof declared.discriminator !== 'string');
    const draft =
      configuredDraft(survey, key, declared) ??
      (needsNoTable ? addDraft(survey, djangoLabel(survey, key, declared) ?? key) : undefined);
    if (draft) configure(survey, draft, key, declared);
  }
  for (const draft of survey.drafts) {
    const name = draft.declared.extends;
    if (name === undefined) continue;
    const parent = name === null ? undefined : findDraft(survey, name);
    if (name !== null && !parent) complain(survey, draft.configKey, 'extends', explainLabel(survey.drafts, name));
    else if (parent && isA(parent, draft))
      complain(survey, draft.configKey, 'extends', 'a model would be its own ancestor');
    else adopt(parent, draft);
  }
}

function configuredDraft(survey: Survey, key: string, { table, proxy }: Declaration): Draft | undefined {
  const remembered = survey.drafts.filter(({ record }) => record);
  if (table === undefined) return proxy ? sole(matchLabel(survey.drafts, key)) : findDraft(survey, key);
  return (
    draftWithTable(survey, table) ??
    sole(survey.drafts.filter((draft) => draft.table?.name === table)) ??
    remembered.find(({ tableId }) => tableId === table) ??
    sole(matchLabel(remembered, key))
  );
}

/** The content type that a key of the config names. */
function djangoLabel({ contentTypes }: Survey, key: string, declared: Declaration): string | undefined {
  const labels = [...(contentTypes?.ids.keys() ?? [])].map((label) => ({ label, aliases: [] }));
  const matches = matchLabel(labels, key);
  return (sole(matches) ?? matches.find(({ label }) => appOf(label) === appOf(declared.extends ?? '')))?.label;
}

function configure(survey: Survey, draft: Draft, key: string, declared: Declaration): void {
  if (draft.configKey !== undefined) {
    complain(survey, key, undefined, `this is the same model as "${draft.configKey}"`);
    return;
  }
  const isContentType = survey.contentTypes?.ids.has(draft.label) === true;
  const label = djangoLabel(survey, key, declared) ?? (isContentType ? draft.label : key);
  draft.aliases.push(key, draft.label);
  if (key !== draft.table?.id || !draft.unnamed || label !== key) relabel(draft, label);
  Object.assign(draft, { configKey: key, declared, inferred: [] });
  draft.tableId = draft.table?.id ?? declared.table ?? draft.tableId;
  draft.proxy = declared.proxy ?? draft.proxy;
  draft.abstract = declared.abstract ?? draft.abstract;
  if (declared.value !== undefined) draft.value = declared.value === null ? null : String(declared.value);
}

/** Applies the config to the models that only the data showed, and reports the keys that name nothing. */
export function finishConfig(survey: Survey): void {
  for (const [key, declared] of survey.config.models) {
    if (survey.drafts.some(({ configKey }) => configKey === key)) continue;
    const draft =
      declared.table === undefined
        ? findDraft(survey, key)
        : sole(
            matchLabel(
              survey.drafts.filter(({ table }) => !table),
              key,
            ),
          );
    if (draft?.configKey !== undefined) continue;
    if (draft) configure(survey, draft, key, declared);
    else if (declared.table === undefined) complain(survey, key, undefined, explainLabel(survey.drafts, key));
    else if (!draftWithTable(survey, declared.table))
      complain(survey, key, 'table', missingTable(survey, declared.table));
  }
}

export function missingTable({ drafts }: Survey, name: string): string {
  return noSuchTable(
    name,
    drafts.flatMap(({ table }) => table ?? []),
  );
}

/** Ties each hint to the draft that it is about, so that conventions can consult it. */
export function attachHints(survey: Survey, hints: Hints): void {
  for (const [label, hint] of hints) {
    const named = survey.drafts.find((other) => other.label === label);
    const draft = named ?? (hint.table === undefined ? findDraft(survey, label) : draftWithTable(survey, hint.table));
    if (!draft || draft.hint) continue;
    // A subtype that is named like an unrelated table, such as `card` beside `cards`, is not that table.
    const isSubtype = draft.parent !== undefined || (draft.table !== undefined && keyedBy(draft.table) !== undefined);
    if (!named && typeof hint.extends === 'string' && !isSubtype) continue;
    draft.hint = hint;
    draft.aliases.push(label);
    if (draft.unnamed && label !== draft.label) relabel(draft, label);
  }
}
