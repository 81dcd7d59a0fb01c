import { expect } from 'chai';
import { discoveredConfig } from '../../../dist/src/init/init.js';
import { keepOnlySchema, savePolysRows } from '../../support/bare-schema.js';
import { temporaryFile } from '../../support/cleanup.js';
import { rowsIn } from '../../support/databases.js';
import { check, dump, inspect, load } from '../../support/poly.js';

/** The file that `poly init --print` gives. */
export async function printedConfig({ url }) {
  return temporaryFile('poly.config.yaml', await discoveredConfig({ db: url }));
}

/** What a database and its config say of the models, without what only rows can show. */
async function modelsOf(database) {
  const { hierarchies } = await inspect(database);
  return hierarchies.map(({ layout, models }) => ({
    layout,
    models: models.map(({ label, parent, table, proxy, fields, referencedBy }) => ({
      ...{ label, parent, table, proxy },
      fields: fields.map((field) => JSON.stringify(field)).sort(),
      referencedBy: referencedBy.map((field) => JSON.stringify(field)).sort(),
    })),
  }));
}

/** A dump does not keep the ids of the rows of Django's join tables, which are in their first column. */
export async function comparableRows(database) {
  const rows = await rowsIn(database);
  const isJoinTable = (table) => 'django_content_type' in rows && /_(tags|carers|mates|walks|chases|feeds)/.test(table);
  const withoutId = (row) => row.replace(/^[^,|]*/, '');
  return Object.entries(rows).map(([table, all]) => [table, isJoinTable(table) ? all.map(withoutId).sort() : all]);
}

/**
 * Dumps a database, leaves only its schema, and loads the dump. Unless told otherwise it then puts the rows of poly's
 * own tables back, as the load's warning advises. With `isPrinted`, the config alone must show the same models.
 */
export async function expectToRestore(database, options) {
  const { title, naturalKeys = false, isPrinted, dropsPolysTables, keepsHistory = !dropsPolysTables } = options;
  const [rows, fixture] = [await comparableRows(database), await dump(database, { naturalKeys })];
  const models = isPrinted && (await modelsOf(database));
  const putBack = keepsHistory && (await savePolysRows(database));
  // With natural keys a dump has no ids for the content types, which Django makes when it makes the schema.
  await keepOnlySchema(database, { dropsPolysTables, keeps: naturalKeys ? ['django_content_type'] : [] });
  if (isPrinted) expect(await modelsOf(database), `the models of the bare ${title}`).to.deep.equal(models);

  await load(database, fixture);
  expect(await comparableRows(database), `the restored ${title}`).to.deep.equal(rows);
  if (dropsPolysTables) return void expect(await load(database, fixture)).to.include({ inserted: 0, updated: 0 });
  expect(await dump(database, { naturalKeys }), `the dump of the restored ${title}`).to.equal(fixture);
  const kinds = (await check(database)).findings.map(({ kind }) => kind);
  expect(
    kinds.filter((kind) => !kind.startsWith('dangling')),
    `the findings in the restored ${title}`,
  ).to.deep.equal([]);
  if (putBack) await putBack();
}
