import { expect } from 'chai';
import { postgres } from '../support/databases.js';
import { dump, failureOf, fixture, load, migrate, recordsIn } from '../support/poly.js';

/** A superuser's URL for a server that has TimescaleDB and pg_partman. */
const SERVER = process.env.POLY_TEST_TIMESCALEDB;

const READINGS = `CREATE EXTENSION IF NOT EXISTS timescaledb;
  CREATE TABLE sensor (id int PRIMARY KEY);
  CREATE TABLE reading (at timestamptz PRIMARY KEY, sensor_id int REFERENCES sensor, type text NOT NULL, value int);
  SELECT create_hypertable('reading', 'at');`;

const ROWS = `INSERT INTO sensor VALUES (1);
  INSERT INTO reading SELECT '2020-01-01Z'::timestamptz + n * interval '5 min', 1, CASE n % 2 WHEN 0 THEN 'Hot' ELSE 'Cold' END, n
  FROM generate_series(1, 6000) n`;

function declareTests() {
  const create = (sql) => postgres.create(sql, { server: SERVER });

  it('dumps and loads a hypertable as one table', async () => {
    const [source, target] = [await create(READINGS + ROWS), await create(READINGS)];
    const text = await dump(source);
    expect(text).not.to.include('chunk');
    expect(await load(target, text)).to.include({ inserted: 6001 });
    expect(await dump(target)).to.equal(text);
    const [first] = await recordsIn(target);
    expect(await load(target, fixture([[first.model, first.pk, { value: -1 }]]))).to.include({ updated: 1 });
    expect(await target.query('SELECT count(*) FROM reading WHERE value = -1')).to.deep.equal([['1']]);
  });

  it('refuses to migrate a hypertable, by name', async () => {
    const { text } = await failureOf(migrate(await create(READINGS + ROWS), 'mti'));
    expect(text).to.include('The table reading is managed by the extension timescaledb');
  });

  it("refuses to migrate pg_partman's tables, by name", async () => {
    const database = await create(`CREATE SCHEMA partman; CREATE EXTENSION pg_partman SCHEMA partman;
      CREATE TABLE event (id int PRIMARY KEY, type text NOT NULL) PARTITION BY RANGE (id);
      SELECT partman.create_parent(p_parent_table => 'public.event', p_control => 'id', p_type => 'native', p_interval => '10');
      INSERT INTO event VALUES (1, 'Click'), (2, 'View')`);
    expect((await failureOf(migrate(database, 'mti'))).text).to.include(
      'The table event is managed by the extension pg_partman',
    );
  });
}

if (SERVER) describe('TimescaleDB and pg_partman', declareTests);
