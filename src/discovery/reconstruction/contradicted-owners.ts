import { groupBy } from '../../model/collections.js';
import { type Survey, draftWithTable } from '../draft.js';
import { columnsFilledByType, ownableColumns } from '../filled-columns.js';
import { type HierarchyRecord, recordedLineage } from '../layout-records.js';

/**
 * In a single table, Django gives every new row the defaults of all the subtypes' fields. A reconstructed record does
 * not know those defaults, so a column that other types have come to fill is taken for the root's, which loses nothing.
 */
export async function withoutContradictedOwners(survey: Survey, record: HierarchyRecord): Promise<HierarchyRecord> {
  const { reconstructed, discriminator, current } = record;
  const [home] = current.homes;
  const table = home && draftWithTable(survey, home.table)?.table;
  if (!reconstructed || !discriminator?.contentTypes || current.layout !== 'sti' || !table || table.restricted)
    return record;

  const owners = groupBy(home.fields, ({ column }) => column);
  const columns = ownableColumns(survey, table, discriminator.column).filter((name) => owners.has(name));
  const contradicted = new Set<string>();
  for (const [id, filled] of await columnsFilledByType(survey, table, discriminator.column, columns)) {
    const lineage = recordedLineage(record, survey.contentTypes?.labels.get(id ?? ''));
    for (const name of filled)
      if (!owners.get(name)?.some(({ model }) => model === record.root || lineage.includes(model)))
        contradicted.add(name);
  }
  const fields = home.fields.filter(({ column }) => !contradicted.has(column));
  return { ...record, current: { ...current, homes: [{ ...home, fields }] } };
}
