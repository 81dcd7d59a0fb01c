import pluralize from 'pluralize';
import { bareName } from '../model/labels.js';
import { familyOf } from '../model/lineage.js';
import { defaultTableName, namespaceOf, snakeCase } from '../model/names.js';
import type { Table } from '../model/table.js';
import { type Draft, type Survey, rootOf } from './draft.js';

/** The name for the table of a model that has none yet, as its framework and the table that it is in now suggest. */
export function expectedTableName({ orm, drafts }: Survey, draft: Draft, host: Table): string {
  const { label } = draft;
  const usual = defaultTableName(label, orm);
  const namespace = namespaceOf(label);
  if (orm === 'rails' && namespace !== undefined) {
    const prefix = `${snakeCase(namespace)}_`;
    const isTaken =
      drafts.some(({ table }) => table?.name === usual) ||
      familyOf(rootOf(draft)).some((other) => other !== draft && defaultTableName(other.label, orm) === usual);
    return host.name.startsWith(prefix) || isTaken ? prefix + usual : usual;
  }
  // EF Core names a table after its class, or in the plural after the set of its objects.
  if (orm === 'none' && [host.name, label].every((name) => /^\p{Lu}/u.test(name)))
    return pluralize.isSingular(host.name) ? bareName(label) : pluralize.plural(bareName(label));
  return usual;
}
