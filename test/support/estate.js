import { postgres } from './databases.js';
import { load, readProjectFile } from './poly.js';

export const EXAMPLE = readProjectFile('fixtures/example/fixtures.json');

export const estateSchema = (engine) =>
  readProjectFile(
    engine === postgres
      ? 'fixtures/estate/schema.pg.sql'
      : engine.dialect === 'mysql'
        ? 'fixtures/estate/schema.mysql.sql'
        : 'fixtures/example/schema.sql',
  );

/** The example's tables, empty. With `otherTypeIds`, its content types are numbered the other way round. */
export async function emptyEstate(engine, { otherTypeIds = false, ...options } = {}) {
  const database = await engine.create(estateSchema(engine), options);
  if (otherTypeIds)
    await database.exec('UPDATE django_content_type SET id = id + 100; UPDATE django_content_type SET id = 114 - id');
  return database;
}

export async function estate(engine, options) {
  const database = await emptyEstate(engine, options);
  await load(database, EXAMPLE);
  return database;
}

/** The fields that every listing needs. */
export const listing = (fields) => ({
  title: 'Loft',
  price: '1.00',
  description: '',
  listed_at: '2024-01-01T00:00:00Z',
  ...fields,
});
export const flat = (fields) => listing({ floor: 1, has_lift: false, ...fields });
export const plot = (fields) => listing({ plot_type: 'forest', cadastral: 'C', ...fields });
