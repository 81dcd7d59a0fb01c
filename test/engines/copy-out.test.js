import { expect } from 'chai';
import { withEngine } from '../../dist/src/engines/connect.js';
import { postgres } from '../support/databases.js';
import { failureOf } from '../support/poly.js';

async function rowsFrom(engine, select) {
  const rows = [];
  for await (const batch of engine.bulk.read(select)) rows.push(...batch.rows());
  return rows;
}

describe("Reading PostgreSQL's COPY", () => {
  it('gives whole rows of any length, wherever the network cuts them, with notices between them', async () => {
    const database = await postgres.create(`CREATE FUNCTION noisy(n integer) RETURNS integer LANGUAGE plpgsql AS $$
      BEGIN IF n % 997 = 0 THEN RAISE NOTICE '%', repeat('d', n); END IF; RETURN n; END $$`);
    const lengthOf = (n) => (n % 20_000 === 0 ? 300_000 : n % 3);
    const select = `SELECT noisy(g), repeat('é', CASE WHEN g % 20000 = 0 THEN 300000 ELSE g % 3 END) FROM generate_series(1, 100000) g`;
    const rows = await withEngine(database.url, (engine) => rowsFrom(engine, select));
    expect(rows).to.have.length(100_000);
    expect(rows.findIndex(([n, text], at) => n !== String(at + 1) || text !== 'é'.repeat(lengthOf(at + 1)))).to.equal(
      -1,
    );
  });

  it('reports an error that comes after some rows, and leaves the connection usable', async () => {
    await withEngine((await postgres.create()).url, async (engine) => {
      const failure = await failureOf(rowsFrom(engine, 'SELECT 1 / (50000 - g) FROM generate_series(1, 60000) g'));
      expect(failure.message).to.equal('division by zero');
      expect(await rowsFrom(engine, 'SELECT 1 WHERE FALSE')).to.deep.equal([]);
      expect(await engine.query('SELECT 2')).to.deep.equal([['2']]);
    });
  });
});
