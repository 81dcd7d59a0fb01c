import { contentTypeLabel } from '../layouts/type-sql.js';
import { present } from '../model/collections.js';
import { appOf, bareName } from '../model/labels.js';
import { findField } from '../model/lineage.js';
import type { Field, Model } from '../model/model.js';
import { abridged, counted } from '../model/wording.js';
import type { Intake } from './intake.js';
import { type Loading, hasStored } from './loading.js';
import { IS_NEW } from './stage.js';

const fieldOf = (model: Model, name: string): Field => present(findField(model, name));

interface StagedType {
  /** The pk that its record gave. */
  readonly id: string | undefined;
  readonly label: string;
  /** No file has a record of it. */
  readonly isSupplied: boolean;
}

/** The content types among the records `s` that meet a condition. */
export async function stagedContentTypes({ engine, schema, stages }: Loading, where = 'TRUE'): Promise<StagedType[]> {
  const stage = schema.contentTypes && stages.get(schema.contentTypes);
  if (!stage) return [];
  const { model, table } = stage;
  const label = contentTypeLabel(fieldOf(model, 'app_label').slot, fieldOf(model, 'model').slot, engine.dialect);
  const rows = await engine.query(`SELECT given, ${label}, line FROM ${table.sql} s WHERE ${where} ORDER BY n`);
  return rows.map(([id, name, line]) => ({
    id: id === null ? undefined : String(id),
    label: String(name),
    isSupplied: Number(line) === 0,
  }));
}

/** Adds a record of a content type, which the fixture knows by `id`. */
export function supplyContentType({ schema }: Loading, intake: Intake, label: string, id?: string): void {
  const model = present(schema.contentTypes);
  const fields = new Map([
    [fieldOf(model, 'app_label'), JSON.stringify(appOf(label))],
    [fieldOf(model, 'model'), JSON.stringify(bareName(label))],
  ]);
  intake.supply(model, id === undefined ? fields : fields.set(fieldOf(model, 'id'), id));
}

/** A discriminator needs its model's content type. Like Django, this makes one that neither side has yet. */
export async function supplyContentTypes(loading: Loading, intake: Intake): Promise<void> {
  const lacking = [...loading.stages.keys()].filter(
    ({ value, hierarchy }) => value === undefined && hierarchy.storage.discriminator?.contentTypes,
  );
  if (!loading.schema.contentTypes || lacking.length === 0) return;
  const staged = await stagedContentTypes(loading);
  for (const { label } of lacking)
    if (!staged.some((other) => other.label === label)) supplyContentType(loading, intake, label);
  await intake.flush();
}

/**
 * `migrate` gives every model its content type and permissions, so new ones are likely of code that the project does
 * not have. Where a table is empty, its records are only being restored.
 */
export async function warnOfNewTypes(loading: Loading): Promise<void> {
  const { engine, schema, stages, warnings, contentTypeLabels } = loading;
  const listed = (names: readonly string[], noun: string): string =>
    `${counted(names.length, noun)} (${abridged(names.join(', '), 200)})`;
  const added = await stagedContentTypes(loading, IS_NEW);
  const supplied = added.filter(({ isSupplied }) => isSupplied).map(({ label }) => label);
  if (supplied.length > 0)
    warnings.add(
      `Added ${listed(supplied, 'content type')} that the loaded objects need, and that neither this database nor the fixture had.`,
    );

  const strangers = added
    .filter(({ label, isSupplied }) => !isSupplied && contentTypeLabels.size > 0 && !hasTable(schema.models, label))
    .map(({ label }) => label);
  const stage = [...stages.values()].find(({ model }) => model.label === 'auth.permission');
  const codename = stage && findField(stage.model, 'codename');
  const permissions =
    codename && (await hasStored(loading, stage.model.hierarchy))
      ? await engine.query(`SELECT ${codename.slot} FROM ${stage.table.sql} s WHERE ${IS_NEW} ORDER BY n`)
      : [];
  const parts = [
    strangers.length > 0 ? listed(strangers, 'content type') : [],
    permissions.length > 0 ? listed(permissions.map(String), 'permission') : [],
  ].flat();
  if (parts.length === 0) return;
  warnings.add(
    `Added ${parts.join(' and ')} that this database did not have. If their models are gone, \`manage.py remove_stale_contenttypes --include-stale-apps\` deletes them.`,
  );
}

const hasTable = (models: readonly Model[], label: string): boolean =>
  models.some((model) => model.label === label && !model.proxy);
