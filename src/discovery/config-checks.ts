import { familyOf, fieldsOf, findField, manyToManyOf } from '../model/lineage.js';
import type { Model } from '../model/model.js';
import { type Catalog, columnOf } from '../model/table.js';
import { didYouMean } from '../model/wording.js';
import type { Building } from './building.js';
import { missingTable } from './declared.js';
import { type Draft, type Survey, complain, hostDraft, rootOf } from './draft.js';
import { noSuchColumn, noSuchTable } from './wrong-names.js';

/** A model that the config declares needs a table of its own, one to share, or children that have theirs. */
export function checkStorable(survey: Survey, draft: Draft): void {
  const { table, declared, configKey, record, proxy } = draft;
  const root = rootOf(draft);
  if (table && declared.proxy) complain(survey, configKey, 'proxy', `a proxy has no table, but ${table.id} is its own`);
  if (root.hasConditions && draft.when === undefined && draft.children.length === 0 && draft.abstract !== true)
    complain(
      survey,
      configKey ?? draft.label,
      undefined,
      `it needs a \`when\`, since that is how the rows of ${root.label} are told apart`,
    );
  if (root.hasConditions || declared.when !== undefined) return;
  if (table || record || configKey === undefined || familyOf(draft).some((member) => member.table)) return;
  if (hostDraft(draft) && (root.discriminator !== undefined || proxy)) return;
  const reason =
    declared.table !== undefined || !hostDraft(draft)
      ? missingTable(survey, declared.table ?? draft.label)
      : `it has no table, and ${root.label} has no discriminator to tell its rows by. Set \`table\` or \`when\` here, or \`discriminator\` there`;
  complain(survey, configKey, declared.table === undefined ? undefined : 'table', reason);
}

/** Two models that the discriminator can't tell apart would be one, and an object would be read back as the other. */
export function checkValue(survey: Survey, draft: Draft): void {
  const { declared, value, configKey } = draft;
  const root = rootOf(draft);
  if (declared.value === undefined || !root.discriminator || root.discriminator.contentTypes) return;
  const sharers = familyOf(root).filter(
    (other) => other.value === value && (!root.separateTables || hostDraft(other) === hostDraft(draft)),
  );
  const first = sharers.find((other) => other.declared.value === undefined) ?? sharers[0];
  if (first && first !== draft) complain(survey, configKey, 'value', `${first.label} has the same value`);
}

/** Only a root's is looked for. */
export function checkDiscriminator(survey: Survey, draft: Draft): void {
  const { discriminator } = draft.declared;
  const root = rootOf(draft);
  if (typeof discriminator !== 'string' || draft === root || survey.config.file === undefined) return;
  if (![discriminator, `${discriminator}_id`].includes(root.discriminator?.column ?? ''))
    complain(survey, draft.configKey, 'discriminator', `a hierarchy has one discriminator: set it on ${root.label}`);
}

/** `moved` are the names of the lists whose tables a migration has made. */
export function checkJoinTables(survey: Survey, draft: Draft, { tables }: Catalog, moved: readonly string[]): void {
  for (const [name, join] of Object.entries(draft.declared.manyToMany ?? {})) {
    const table = tables.find(({ id }) => id === join.table);
    if ((table && columnOf(table, join.column)) || moved.includes(name)) continue;
    const reason = table ? noSuchColumn(join.column, [table]) : noSuchTable(join.table, tables);
    complain(survey, draft.configKey, 'manyToMany', reason);
  }
}

/** Each name under `fields` and `columns` must have turned out to be some field's. */
export function checkFieldNames(building: Building, model: Model): void {
  const { unplaced, declared, configKey } = building.draftOf(model);
  for (const name of unplaced) {
    if (findField(model, name) ?? manyToManyOf(model).some((field) => field.name === name)) continue;
    const known = [...fieldsOf(model), ...model.hierarchy.models.flatMap(({ fields }) => fields)].map(
      (field) => field.name,
    );
    const reason = known.includes(name)
      ? `"${name}" is not in each table of ${model.label}, with the same type`
      : `there is no column for "${name}".${didYouMean(name, known)}`;
    complain(building, configKey, declared.fields?.includes(name) ? 'fields' : 'columns', reason);
  }
}
