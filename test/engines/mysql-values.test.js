import { createHash } from 'node:crypto';
import { expect } from 'chai';
import fc from 'fast-check';
import { values } from '../../dist/src/engines/mysql/values.js';
import { mariadb, onMysqlAndMariadb, postgres, rowsIn, sqlite } from '../support/databases.js';
import { configFile, dump, failureOf, fixture, fixtureSchema, load } from '../support/poly.js';
import { ANY_DATE, MARIADB, MYSQL } from './value-samples.js';

const PACKET = 64 * 1024;
const LAX_MARIADB = [
  '--sql-mode=EMPTY_STRING_IS_NULL,PAD_CHAR_TO_FULL_LENGTH,NO_BACKSLASH_ESCAPES,TIME_ROUND_FRACTIONAL',
  '--max-error-count=0',
];
const LAX_MYSQL = ['--sql-mode=PAD_CHAR_TO_FULL_LENGTH,NO_BACKSLASH_ESCAPES,TIME_TRUNCATE_FRACTIONAL'];
const LAX = ['--default-time-zone=+05:45', '--explicit-defaults-for-timestamp=0', `--max-allowed-packet=${PACKET}`];

const record = (pk, fields) =>
  `{"model": "t", "pk": ${pk}, "fields": {${Object.entries(fields)
    .map(([name, json]) => `"${name}": ${json}`)
    .join(', ')}}}`;
const linesOf = (text) => text.split('\n').slice(1);
const base64 = (bytes) => `"${Buffer.from(bytes).toString('base64')}"`;

onMysqlAndMariadb('A lax server with small packets, which takes no file,', (engine) => {
  const isMariadb = engine === mariadb;
  let server;
  before(
    async () =>
      (server = await engine.startServer({
        settings: [...LAX, ...(isMariadb ? LAX_MARIADB : LAX_MYSQL), '--local-infile=0'],
      })),
  );
  after(() => server?.stop());
  const create = (sql) => engine.create(sql, { server: server.url });
  const tableOf = (types) => `CREATE TABLE t (id integer PRIMARY KEY, ${types.map((type, at) => `v${at} ${type}`)});`;

  const REFUSALS = [
    ['tinyint', '128', 'out of range for an 8-bit integer'],
    ['mediumint', '-8388609', 'out of range for a 24-bit integer'],
    ['int unsigned', '-1', 'out of range for an unsigned 32-bit integer'],
    ['bigint unsigned', '18446744073709551616', 'out of range'],
    ['tinyint(1)', '2', 'not true or false'],
    ['tinyint(1)', '{"$stored": 128}', 'Out of range value'],
    ['bit(3)', '8', 'does not fit'],
    ['year', '24', 'before 1901'],
    ['year', '2156', 'does not fit'],
    ['float', '16777217', 'more digits than a 32-bit float'],
    ['float(5,2)', '1.005', 'more than the 2 decimal places'],
    ['float(5,2)', '1000', 'does not fit'],
    [isMariadb ? 'double' : 'double(5,2)', '-0', 'would lose its sign'],
    ['double', '"NaN"', 'not a finite number'],
    ['decimal(5,2)', '"1.005"', 'has 3 decimal places'],
    ['decimal(5,2) unsigned', '"-1.00"', 'does not fit'],
    ['char(3)', '"a "', 'ends in a space'],
    ['varchar(2)', '"ab "', 'has 3 characters'],
    ['tinytext CHARACTER SET latin1', `"${'a'.repeat(255)} "`, 'does not fit'],
    ['text CHARACTER SET latin1', '"ł"', "a character that the column's character set lacks"],
    ['varchar(5) CHARACTER SET utf8mb3', '"😀"', "a character that the column's character set lacks"],
    ['binary(2)', '"AA=="', 'not 2 bytes long'],
    ['varbinary(1)', '"AAA="', 'does not fit'],
    ["enum('a','b')", '"A"', "not one of the column's values"],
    ["enum('a','b')", '1', "not one of the column's values"],
    ["enum('a','b')", '{"$stored": ""}', 'in place of an invalid value'],
    ["set('a','b')", '"b,a"', 'would be stored as "a,b"'],
    ["set('a','b')", '"3"', "not one of the column's members"],
    ...(isMariadb ? [['inet6', '"nowhere"', 'does not fit']] : []),
    ['point', '"AAAA"', 'does not fit'],
    ['date', '"0000-00-00"', 'not a day of the calendar'],
    ['date', '"2023-02-29"', 'not a day of the calendar'],
    ['date', '"infinity"', 'outside the years'],
    ['date', '{"$stored": "03/04/24"}', 'not a date'],
    ['time', '"00:00:00.5"', 'the column keeps 0'],
    ['time', '{"$stored": "839:00:00"}', 'does not fit'],
    ['datetime', '{"$stored": "2024-01-01 00:00:00.5"}', 'the column keeps 0'],
    ['datetime', '{"$stored": 1700000000}', 'not a date and time'],
    ['timestamp NULL', '"1969-12-31T23:59:59Z"', 'does not fit'],
    ['timestamp NULL', '"2200-01-01T00:00:00Z"', 'does not fit'],
    ['integer', '{"$stored": "abc"}', 'not a number'],
    ['text', '{"$stored": {"base64": "AA=="}}', 'is binary data'],
    ['json', '{"$stored": "{"}', 'not valid JSON'],
    ['longblob', base64(Buffer.alloc(PACKET + 1)), 'max_allowed_packet'],
  ];

  it('refuses each value that a column would change, with its place', async () => {
    const database = await create(tableOf(REFUSALS.map(([type]) => type)));
    const records = REFUSALS.map(([, json], at) => record(at, { [`v${at}`]: json }));
    const { problems } = await failureOf(load(database, fixture([...records, ['t', 100]])));
    expect(problems.map(({ file, line, model, field }) => [file, line, model, field])).to.deep.equal(
      REFUSALS.map((_, at) => ['a.json', at + 2, 't', `v${at}`]),
    );
    for (const [at, [type, json, reason]] of REFUSALS.entries()) {
      expect(problems[at].message, type).to.include(reason);
      // A value that only the server refuses is shown as it was sent.
      const shown = problems[at].value.replaceAll(/["…]/g, '').replace(/(?<=\d) (?=\d\d:)/, 'T');
      if (!json.startsWith('{')) expect(json, type).to.include(shown);
    }
    expect(await rowsIn(database)).to.deep.equal({ t: [] });
  });

  // A field that some records leave out goes through an expression, where BIT and ENUM have two faces.
  it('keeps every type beside records that leave it out, in both styles and in updates', async () => {
    const types = Object.entries(isMariadb ? MARIADB : MYSQL).map(([type, samples]) => ({
      type,
      samples: Object.entries(samples),
    }));
    const columns = types.map(({ type, samples }) => (type === 'point' ? type : `${type} DEFAULT (${samples[0][0]})`));
    const rows = [0, 1, 2, 3].map((row) => types.map(({ samples }) => samples[row % samples.length]));
    const schema = ANY_DATE + tableOf(columns);
    const judge =
      await create(`${schema} INSERT INTO t VALUES ${rows.map((row, id) => `(${id}, ${row.map(([sql]) => sql)})`)};
      INSERT INTO t (id) VALUES (9)`);
    const records = rows.map((row, id) => record(id, Object.fromEntries(row.map(([, json], at) => [`v${at}`, json]))));
    const database = await create(schema);
    await load(database, fixture([...records, ['t', 9]]));
    expect(await rowsIn(database)).to.deep.equal(await rowsIn(judge));
    expect(await dump(database)).to.equal(await dump(judge));

    for (const each of [database, judge]) await each.exec('UPDATE t SET v0 = 5');
    await database.exec('UPDATE t SET v0 = 6');
    const changes = [records[0].replace('"v0": -128', '"v0": 5'), ...[1, 2, 3, 9].map((id) => record(id, { v0: 5 }))];
    expect(await load(database, fixture(changes))).to.include({ updated: 5 });
    expect(await rowsIn(database)).to.deep.equal(await rowsIn(judge));

    const plain = (row) =>
      Object.fromEntries(
        row.flatMap(([, json], at) => (/^(bit|year|float|enum|set)/.test(types[at].type) ? [[`v${at}`, json]] : [])),
      );
    const [own, django] = [await create(schema), await create(schema)];
    const some = [...rows.map((row, id) => record(id, plain(row))), record(9, {})];
    await load(own, fixture(some));
    await load(django, `[${some}]`);
    expect(await rowsIn(django)).to.deep.equal(await rowsIn(own));
  });

  it('takes many rows, and values as large as it can store', async () => {
    const schema = 'CREATE TABLE t (id integer PRIMARY KEY, bytes longblob, words longtext)';
    const records = Array.from({ length: 3000 }, (_, pk) =>
      record(pk, { bytes: 'null', words: `"${'€'.repeat(30)}"` }),
    );
    const bytes = Buffer.from(Array.from({ length: PACKET }, (_, at) => at % 251));
    const words = "'\\😀é".repeat(PACKET / 8);
    records[1500] = record(1500, { bytes: base64(bytes), words: JSON.stringify(words) });
    const database = await create(schema);
    await load(database, fixture(records));
    expect(await database.query('SELECT count(*) FROM t')).to.deep.equal([['3000']]);
    const digest = (value) => createHash('sha256').update(value).digest('hex');
    expect(await database.query('SELECT sha2(bytes, 256), sha2(words, 256) FROM t WHERE id = 1500')).to.deep.equal([
      [digest(bytes), digest(words)],
    ]);
    expect(await load(database, fixture(records))).to.include({ unchanged: 3000 });
    expect(await load(database, fixture([['t', 1500, { words: `${words.slice(0, -1)}è` }]]))).to.include({
      updated: 1,
    });
  });

  it('keeps id 0, and a stamp that an update would renew', async () => {
    const database = await create(
      'CREATE TABLE t (id $ID, n integer, at timestamp NULL DEFAULT current_timestamp ON UPDATE current_timestamp)',
    );
    await load(
      database,
      fixture([
        ['t', 0, { n: 1, at: '2024-06-01T02:00:00+02:00' }],
        ['t', 1, { at: null }],
      ]),
    );
    await load(
      database,
      fixture([
        ['t', 0, { n: 2 }],
        ['t', 1, { n: 2 }],
      ]),
    );
    expect(await database.query('SELECT id, n, unix_timestamp(at) FROM t ORDER BY id')).to.deep.equal([
      ['0', '2', '1717200000'],
      ['1', '2', null],
    ]);
  });
});

onMysqlAndMariadb('Values', (engine) => {
  it('come back from random numbers of every width', async () => {
    const whole = (bits, unsigned) =>
      fc.bigInt(unsigned ? 0n : -(2n ** (bits - 1n)), 2n ** (unsigned ? bits : bits - 1n) - 1n).map(String);
    const widths = { tinyint: 8n, smallint: 16n, mediumint: 24n, int: 32n, bigint: 64n };
    const columns = [
      ...Object.entries(widths).flatMap(([type, bits]) => [
        [type, whole(bits)],
        [`${type} zerofill`, whole(bits, true)],
      ]),
      ['bit(64)', whole(64n, true)],
      ['float', fc.float({ noNaN: true, noDefaultInfinity: true }).map((value) => (value + 0).toExponential())],
      ['double', fc.double({ noNaN: true, noDefaultInfinity: true }).map((value) => (value + 0).toExponential())],
      ['float(7,3)', fc.integer({ min: -9999999, max: 9999999 }).map((value) => `${value}e-3`)],
      ['double(15,4)', whole(48n).map((value) => `${value}e-4`)],
      ['decimal(65,30)', whole(200n).map((value) => `'${value}e-30'`)],
    ];
    const rows = fc.sample(fc.tuple(...columns.map(([, value]) => value)), { seed: 4, numRuns: 1000 });
    const schema = `CREATE TABLE t (id integer PRIMARY KEY, ${columns.map(([type], at) => `v${at} ${type}`)});`;
    const source = await engine.create(`${schema} INSERT INTO t VALUES ${rows.map((row, id) => `(${id}, ${row})`)}`);
    const [target, text] = [await engine.create(schema), await dump(source)];
    await load(target, text);
    const other = `${new URL(source.url).pathname.slice(1)}.t`;
    expect(await target.query(`SELECT count(*) FROM t NATURAL JOIN ${other}`)).to.deep.equal([['1000']]);
    expect(await load(target, text)).to.include({ unchanged: 1000 });
  });

  it('travel from PostgreSQL through this engine and SQLite, and back', async () => {
    const quoted = (value) => JSON.stringify(value);
    const moment = fc
      .date({ min: new Date('0001-01-01'), max: new Date('9999-12-31'), noInvalidDate: true })
      .map((date) => date.toISOString());
    const columns = {
      at: [['timestamptz', 'datetime(6)', 'datetime'], moment.map((text) => `"${text.slice(0, -1)}007Z"`)],
      big: [['bigint'], fc.bigInt(-(2n ** 63n), 2n ** 63n - 1n).map(String)],
      bytes: [['$BLOB'], fc.uint8Array().map(base64)],
      code: [['uuid', 'char(32)', 'char(32)'], fc.uuid().map(quoted)],
      day: [['date'], moment.map((text) => quoted(text.slice(0, 10)))],
      doc: [
        ['json'],
        fc.tuple(fc.bigInt(), fc.stringMatching(/^[a-z '"\\]*$/)).map(
          ([number, text]) =>
            // MySQL's own JSON keeps 64 bits of a number, and no zeros at its end.
            `{"a": [${engine === mariadb ? `${number}, 1.50` : `${BigInt.asIntN(64, number)}, 1.5`}, ${quoted(text)}]}`,
        ),
      ],
      flag: [['boolean'], fc.boolean().map(String)],
      money: [
        ['decimal(14,2)'],
        fc.bigInt(100n, 10n ** 13n).map((cents) => `"${String(cents).replace(/..$/, '.$&')}"`),
      ],
      small: [['real', 'float', 'real'], fc.integer({ min: 1, max: 8000000 }).map((value) => String(value / 4))],
      time: [['time(6)'], moment.map((text) => `"${text.slice(11, -1)}007"`)],
      token: [['uuid', engine === mariadb ? 'uuid' : 'char(32)'], fc.uuid({ version: 4 }).map(quoted)],
      wait: [
        ['interval', 'bigint', 'bigint'],
        fc.integer({ min: 1, max: 9999 }).map((days) => `"P${days}DT0.000007S"`),
      ],
      words: [['text'], fc.string({ unit: 'binary' }).map((text) => quoted(text.replaceAll('\0', '')))],
    };
    const create = async (stop, at) => {
      const items = Object.entries(columns).map(([name, [types]]) => `"${name}" ${types[at] ?? types[0]}`);
      const database = await stop.create(
        `CREATE TABLE django_migrations (name text); CREATE TABLE t (id $ID, ${items})`,
      );
      return at === 0 ? database : { ...database, config: configFile({ t: { types: { wait: 'duration' } } }) };
    };
    const fields = fc.record(Object.fromEntries(Object.entries(columns).map(([name, [, value]]) => [name, value])));
    const first = await create(postgres, 0);
    await load(first, fixture(fc.sample(fields, { seed: 5, numRuns: 400 }).map((row, pk) => record(pk, row))));
    const original = await dump(first);
    let [text, last] = [original];
    for (const [stop, at] of [
      [engine, 1],
      [sqlite, 2],
      [engine, 1],
      [postgres, 0],
    ]) {
      await load((last = await create(stop, at)), text);
      text = await dump(last);
      const lines = linesOf(text);
      for (const [line, expected] of linesOf(original).entries()) expect(lines[line], stop.name).to.equal(expected);
    }
    expect(await rowsIn(last)).to.deep.equal(await rowsIn(first));
  });

  it('tell apart floats that print alike, in rows with no key and in natural keys', async () => {
    const database =
      await engine.create(`CREATE TABLE loose (v float, b bit(8)); INSERT INTO loose VALUES (1.0000001, 7);
      CREATE TABLE size (id $ID, v float NOT NULL UNIQUE); CREATE TABLE t (id $ID, size_id integer REFERENCES size (id))`);
    const loose = [1.0000002, 1.0000001].map((v) => ['loose', undefined, { v, b: 7 }]);
    expect(await load(database, fixture(loose.slice(0, 1)))).to.include({ inserted: 1 });
    expect(await load(database, fixture(loose))).to.include({ inserted: 0 });
    const records = [
      ['size', 1, { v: 1.0000001 }],
      ['size', 1, { v: 1.0000002 }],
      ['t', 1, { size: [1.0000004] }],
    ];
    expect((await failureOf(load(database, fixture(records)))).lines).to.deep.equal([
      'a.json:3 size a different record at a.json:2 has the same pk, 1',
      'a.json:4 t size: no size has the key [1.0000004]',
    ]);
  });

  it('have their ranges in the JSON Schema', async () => {
    const database = await engine.create('CREATE TABLE t (id $ID, a tinyint unsigned, b mediumint)');
    expect(JSON.stringify(await fixtureSchema(database)))
      .to.include('"minimum":0,"maximum":255')
      .and.include('"minimum":-8388608,"maximum":8388607');
  });
});

describe("MySQL's own JSON", () => {
  const type = { kind: 'json', verbatim: false };
  const parse = values.parser(type, { type, sqlType: 'json' }, 'none');

  it('takes the numbers that it keeps, and any in a string', () => {
    const document = '[18446744073709551615, -9223372036854775808, 0.1, 1.50, 1e300, "18446744073709551617", true]';
    expect(parse(document)).to.equal(document);
  });

  for (const number of ['18446744073709551616', '-9223372036854775809', '0.10000000000000001', '1e400', '1e-400'])
    it(`refuses ${number}`, () => expect(() => parse(`{"a": [${number}]}`)).to.throw(`holds the number ${number},`));
});
