import type { Engine } from '../engines/engine.js';
import { memoized, sole } from '../model/collections.js';
import type { Problem } from '../model/errors.js';
import { type Evidence, type Inference, isStrong } from '../model/inferences.js';
import { matchLabel } from '../model/labels.js';
import { defaultTableName, stemOf } from '../model/names.js';
import type { Discriminator } from '../model/storage.js';
import type { Table } from '../model/table.js';
import type { Orm } from '../model/value-type.js';
import type { Config } from './config.js';
import type { Declaration, Hint } from './declaration.js';
import type { HierarchyRecord } from './layout-records.js';

/** A model while discovery is still working out what it is. Each convention fills in what stronger ones left open. */
export interface Draft {
  label: string;
  /** The label is only the table's name, so anything better replaces it. */
  unnamed: boolean;
  aliases: string[];
  readonly table?: Table;
  /** The id of its table in the layouts that give it one, where somebody said. */
  tableId?: string;
  parent?: Draft;
  children: Draft[];
  /** The column that joins its table to its parent's. */
  link?: readonly string[];
  value?: string | null;
  valueIsGuessed?: boolean;
  when?: string;
  proxy?: boolean;
  abstract?: boolean;
  inferred: Inference[];
  conflicts: string[];
  obstacles: string[];
  /** Fields that the config gives it, and that no column turned out to hold. */
  unplaced: string[];
  /** The columns of a shared table that its rows show to be its own. */
  ownedColumns?: readonly string[];
  /** See `Model`. */
  missingFrom?: 'config' | 'tables' | 'record';
  /** Its key in the config, and what that says. */
  configKey?: string;
  declared: Declaration;
  hint?: Hint;
  /** The record of its hierarchy, where that names it. */
  record?: HierarchyRecord;
  /** On a root. */
  discriminator?: Discriminator;
  /** On a root: each row's type follows from the models' `when`. */
  hasConditions?: boolean;
  /** On a root: its content types can name models outside the hierarchy, so they are no discriminator. */
  hasForeignTypes?: boolean;
  /** On a root: a column that could be its discriminator names tables that are one-to-one with it. */
  namesOneToOnes?: boolean;
  /** On a root: each table holds whole objects. */
  separateTables?: boolean;
}

/** Django's content types: the id of each label, and the label of each id. */
export interface ContentTypes {
  readonly table: Table;
  readonly ids: ReadonlyMap<string, string>;
  readonly labels: ReadonlyMap<string, string>;
}

/** The state that the steps of discovery share. */
export interface Survey {
  readonly engine: Engine;
  readonly orm: Orm;
  readonly config: Config;
  readonly contentTypes?: ContentTypes;
  readonly drafts: Draft[];
  /** What is wrong with the config. */
  readonly problems: Problem[];
}

/** The drafts that have a table, by its id. A draft's table never changes. */
const byTableIn = memoized((_: readonly Draft[]) => new Map<string, Draft>());

export function addDraft(survey: Survey, label: string, table?: Table): Draft {
  const draft = {
    label,
    unnamed: table !== undefined,
    aliases: table ? [table.id] : [],
    table,
    children: [],
    inferred: [],
    conflicts: [],
    obstacles: [],
    unplaced: [],
    declared: {},
  };
  survey.drafts.push(draft);
  if (table) byTableIn(survey.drafts).set(table.id, draft);
  return draft;
}

export function removeDraft({ drafts }: Survey, draft: Draft): void {
  drafts.splice(drafts.indexOf(draft), 1);
  if (draft.table) byTableIn(drafts).delete(draft.table.id);
}

export function relabel(draft: Draft, label: string): void {
  Object.assign(draft, { label, unnamed: false });
}

export function adopt(parent: Draft | undefined, child: Draft): void {
  if (child.parent) child.parent.children = child.parent.children.filter((other) => other !== child);
  child.parent = parent;
  parent?.children.push(child);
}

export function rootOf(draft: Draft): Draft {
  return draft.parent ? rootOf(draft.parent) : draft;
}

/** The nearest draft, from this one up, that has a table. */
export function hostDraft(draft: Draft | undefined): Draft | undefined {
  return draft?.table ? draft : draft && hostDraft(draft.parent);
}

export function draftWithTable({ drafts }: Survey, id: string): Draft | undefined {
  return byTableIn(drafts).get(id);
}

/** The draft that a name leads to: as a label, or as the name of the class whose table it is. */
export function findDraft(survey: Survey, name: string): Draft | undefined {
  const labelled = matchLabel(survey.drafts, name);
  if (labelled.length > 0) return sole(labelled);
  const expected = draftWithTable(survey, defaultTableName(name, survey.orm));
  const stem = stemOf(name);
  return (
    expected ?? sole(survey.drafts.filter(({ table, unnamed }) => table && unnamed && stemOf(table.name) === stem))
  );
}

/** What names a draft under `models` in the config. A label that came from the rows is known too late for that. */
export function configKeyOf({ orm }: Survey, { configKey, table, record, label }: Draft): string {
  return configKey ?? (table && !record && orm !== 'django' ? table.id : label);
}

/** Records an inference about a draft, and tells whether it is strong enough to act on. */
export function infer(survey: Survey, draft: Draft, inference: Omit<Inference, 'key'> & { key?: string }): boolean {
  draft.inferred.push({ key: configKeyOf(survey, draft), ...inference });
  return isStrong(inference);
}

export function inferParent(survey: Survey, draft: Draft, parent: Draft, evidence: Evidence, reason: string): boolean {
  const name = parent.table?.id ?? parent.label;
  return isStrong({ evidence })
    ? infer(survey, draft, { evidence, claim: `it extends ${name}`, reason, setting: ['extends', null] })
    : infer(survey, draft, {
        evidence,
        claim: `it may extend ${name}`,
        reason,
        setting: ['extends', configKeyOf(survey, parent)],
      });
}

/** Records a problem with one setting of a model in the config. */
export function complain(survey: Survey, key: string | undefined, setting: string | undefined, message: string): void {
  const path = ['models', key ?? '', ...(setting === undefined ? [] : [setting])];
  survey.problems.push({
    file: survey.config.file,
    line: survey.config.lineOf(path),
    message: `${path.join('.')}: ${message}`,
  });
}
