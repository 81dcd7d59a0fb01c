import { expect } from 'chai';
import { mysql, onEngines, onMysqlAndMariadb, rowsIn, stateOf } from '../support/databases.js';
import { configFile, dump, failureOf, fixture, load, migrate, recordsIn, retype } from '../support/poly.js';
import { staff } from '../migrate/schemas.js';
import { ANY_DATE, MARIADB, MYSQL } from './value-samples.js';

const SHAPES = {
  geometry: 'POINT(1 2)',
  point: 'POINT(0.1 -2.0000000000000004)',
  linestring: 'LINESTRING(0 0, 1 1)',
  polygon: 'POLYGON((0 0, 1 0, 1 1, 0 0))',
  multipoint: 'MULTIPOINT(0 0, 1 1)',
  multilinestring: 'MULTILINESTRING((0 0, 1 1))',
  multipolygon: 'MULTIPOLYGON(((0 0, 1 0, 1 1, 0 0)))',
  geometrycollection: 'GEOMETRYCOLLECTION(POINT(1 2))',
};

/** Doubles that MySQL 8.4 misreads in a JSON text. */
const DOUBLES = [0.9999999999999999, 924.7777777777777, -122.41941550000001, 1e-30];
const EXACT_JSON = `json_object('a "b"', json_array(${DOUBLES.map((number) => number.toExponential())}), '', 1)`;

const hasVectors = async (database) => parseInt((await database.query('SELECT version()'))[0][0]) >= 9;

/** Each column's definition, and SQL for its values. */
async function columnsOf(engine) {
  const isMysql = engine === mysql;
  const shape = (text, srid) => `ST_GeomFromText('${text}', ${srid})`;
  return [
    ...Object.entries(isMysql ? MYSQL : MARIADB).map(([type, samples]) => [type, Object.keys(samples)]),
    ...Object.entries(SHAPES).flatMap(([type, text]) => [
      [type, [shape(text, 0), shape(text, 3857)]],
      ...(isMysql ? [[`${type} SRID 4326`, [shape(text, 4326)]]] : []),
    ]),
    ...['tinyblob', 'mediumblob', 'longblob', 'varbinary(300)'].map((type) => [type, ["x'ff'", "repeat(x'c3', 250)"]]),
    ['binary(16)', ["unhex('ffeebc999c0b4ef8bb6d6bb9bd380a11')"]],
    ['varchar(4) CHARACTER SET sjis', ["'表?'"]],
    ['decimal(5,2)', ['1.5']],
    ['float', ['-0e0']],
    ['integer INVISIBLE', ['7']],
    ...(isMysql ? [['json', [EXACT_JSON, 'CAST(9.999999999999999e-1 AS json)']]] : []),
    ...(isMysql && (await hasVectors(await engine.create()))
      ? [['vector(3)', ["string_to_vector('[1.2345678, -0.5, 3e38]')", "string_to_vector('[1]')"]]]
      : []),
  ];
}

onMysqlAndMariadb('Every column type', (engine) => {
  it('is dumped, loaded and migrated exactly', async () => {
    const columns = await columnsOf(engine);
    const definitions = columns.map(([type], at) => `v${at} ${type}`);
    const names = columns.map((_, at) => `v${at}`);
    const rows = [0, 1, 2, 3].map((row) => columns.map(([, values]) => values[row % values.length]));
    // The root has no objects, so a dump of separate tables has a branch with nothing but NULLs.
    const schema = `${ANY_DATE}
      CREATE TABLE thing (id bigint unsigned PRIMARY KEY, price decimal(65,0), tax decimal(4,2), at timestamp(3) NULL, span time);
      CREATE TABLE plain (id bigint unsigned PRIMARY KEY REFERENCES thing (id));
      CREATE TABLE rich (id bigint unsigned PRIMARY KEY REFERENCES thing (id), ${definitions},
        later integer AS (v0 + 1) VIRTUAL, kept integer AS (v0 + 2) STORED INVISIBLE);
      CREATE TABLE loose (${definitions});`;
    const source = await engine.create(`${schema}
      INSERT INTO thing VALUES ${[0, 1, 2, 3, 4, '18446744073709551615'].map((id) => `(${id}, ${'9'.repeat(65)}, 1.5, '2020-01-01 00:00:00.5', '01:00')`)};
      INSERT INTO plain VALUES (18446744073709551615); INSERT INTO rich (id) VALUES (4);
      INSERT INTO rich (id, ${names}) VALUES ${rows.map((row, id) => `(${id}, ${row})`)};
      INSERT INTO loose (${names}) VALUES ${rows.map((row) => `(${row})`)}`);
    const [original, text, target] = [await stateOf(source), await dump(source), await engine.create(schema)];
    await load(target, text);
    expect(await rowsIn(target)).to.deep.equal(original.rows);
    for (const layout of ['sti', 'abstract', 'mti']) {
      await migrate(source, layout);
      expect(await dump(source), layout).to.equal(text);
      expect(await load(source, text), layout).to.include({ inserted: 0, updated: 0 });
    }
    expect(await stateOf(source)).to.deep.equal(original);
  });

  it('takes its default where a record leaves it out, though that is an expression', async () => {
    const schema = `CREATE TABLE t (id $ID, n integer DEFAULT 4, twice integer DEFAULT (2 * n), more integer DEFAULT (twice + 1),
      doc json DEFAULT ('[]'), raw blob DEFAULT (x'ff00'), seat point DEFAULT (point(1, 2)), face varchar(2) DEFAULT '😀',
      wide varchar(2) CHARSET utf16 DEFAULT '😀', bytes varbinary(2) DEFAULT x'ff00', flags bit(5) DEFAULT b'101')`;
    const judge = await engine.create(`${schema}; INSERT INTO t (id) VALUES (1); INSERT INTO t (id, n) VALUES (2, 10);
      INSERT INTO t VALUES (3, 1, 1, 1, '{}', x'00', point(0, 0), 'é', 'é', x'fe', 1)`);
    const database = await engine.create(schema);
    const { fields } = (await recordsIn(judge))[2];
    await load(
      database,
      fixture([
        ['t', 1],
        ['t', 2, { n: 10 }],
        ['t', 3, fields],
      ]),
    );
    expect(await rowsIn(database)).to.deep.equal(await rowsIn(judge));
  });
});

onMysqlAndMariadb('A default over another column', (engine) => {
  it('is what an object gets from retype', async () => {
    const database = await staff(engine, 'ALTER TABLE manager ADD twice integer DEFAULT (2 * budget)');
    await retype(database, 'engineer', 'manager', 'TRUE', { set: { budget: '21' }, discard: ['lang'] });
    expect(await database.query('SELECT twice FROM manager WHERE id = 1')).to.deep.equal([['42']]);
  });
});

onEngines([mysql], 'A vector', (engine) => {
  it('is updated, retyped, given by default, carried in a table that refers to the hierarchy, and refused with its place', async function () {
    const database = await staff(engine);
    if (!(await hasVectors(database))) this.skip();
    await database.exec(`ALTER TABLE manager ADD taste vector(2) DEFAULT (string_to_vector('[1]'));
      CREATE TABLE visit (id $ID, person_id integer REFERENCES person (id), seen vector(2));
      CREATE TABLE loose (seen vector(2));
      INSERT INTO visit VALUES (1, 2, string_to_vector('[0.1, 2]'))`);
    const base64 = (...floats) => Buffer.from(new Float32Array(floats).buffer).toString('base64');
    await load(
      database,
      fixture([
        ['manager', 2, { taste: base64(0.1) }],
        ['manager', 3],
        ['manager', 4, { taste: base64(3, 4) }],
      ]),
    );
    await retype(database, 'engineer', 'manager', 'TRUE', { set: { taste: base64(1.2345678, -0) }, discard: ['lang'] });
    const records = await recordsIn(database);
    expect(records.flatMap(({ fields }) => fields.taste ?? [])).to.deep.equal([
      base64(1.2345678, -0),
      base64(0.1),
      base64(1),
      base64(3, 4),
    ]);
    await migrate(database, 'abstract');
    expect(await recordsIn(database)).to.deep.equal(records);
    const misfits = ['AAA=', base64(1, 2, 3), base64(NaN)].map((seen) => ['loose', undefined, { seen }]);
    const { lines } = await failureOf(load(database, fixture(misfits)));
    expect(lines.map((line) => line.replace(/: .*/, ''))).to.deep.equal(
      [2, 3, 4].map((line) => `a.json:${line} loose seen`),
    );
  });
});

onEngines([mysql], 'A document', (engine) => {
  const doc = { list: DOUBLES };
  const docsIn = async (database) => (await recordsIn(database)).map(({ fields }) => fields.doc);

  it("keeps its doubles, in poly's records and in Django's, beside others that take the default", async () => {
    const database = await engine.create("CREATE TABLE t (id $ID, doc json DEFAULT ('[]'))");
    await load(
      database,
      fixture([
        ['t', 1, { doc }],
        ['t', 2],
        ['t', 3, { doc: DOUBLES[0] }],
      ]),
    );
    await load(database, JSON.stringify([{ model: 't', pk: 4, fields: { doc } }]));
    expect(await docsIn(database)).to.deep.equal([doc, [], DOUBLES[0], doc]);
    expect(await load(database, fixture([['t', 3, { doc: 1.0000000000000002 }]]))).to.include({ updated: 1 });
  });

  it('keeps them where they come from the config or from retype', async () => {
    const database = await engine.create('CREATE TABLE t (id $ID, type varchar(9) NOT NULL, doc json)');
    database.config = configFile({
      T: { table: 't', discriminator: 'type', defaults: { doc } },
      A: { extends: 'T' },
      B: { extends: 'T' },
    });
    await load(
      database,
      fixture([
        ['A', 1],
        ['A', 2, { doc: 1 }],
      ]),
    );
    await retype(database, 'A', 'B', 'id = 2', { set: { doc: JSON.stringify(doc) }, discard: ['doc'] });
    expect(await docsIn(database)).to.deep.equal([doc, doc]);
  });

  it('is refused with its place where the server would round a number', async () => {
    const database = await engine.create('CREATE TABLE t (id $ID, doc json)');
    const { lines } = await failureOf(
      load(database, fixture(['{"model": "t", "pk": 1, "fields": {"doc": [0.10000000000000001]}}'])),
    );
    expect(lines.join()).to.match(/a.json:2 t doc: .*would round/);
  });
});
