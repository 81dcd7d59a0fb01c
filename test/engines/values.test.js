import { expect } from 'chai';
import fc from 'fast-check';
import { onEachEngine, postgres, rowsIn, sqlite } from '../support/databases.js';
import { configFile, dump, failureOf, fixture, load } from '../support/poly.js';

const USER_TYPES = `
  CREATE TYPE mood AS ENUM ('good', 'so "so"');
  CREATE TYPE pair AS (a integer, b text);
  CREATE DOMAIN code AS varchar(3) CHECK (VALUE <> 'bad');
  CREATE DOMAIN codes AS code[];`;

/** For each type: values as SQL, and how a fixture spells them. One with no spelling is spelled as it is written. */
const POSTGRES = {
  smallint: { '-32768': '-32768' },
  integer: { 2147483647: '2147483647' },
  bigint: { '9223372036854775807': '9223372036854775807', '-9223372036854775808': '-9223372036854775808' },
  numeric: {
    '1.500': '"1.500"',
    NaN: '"NaN"',
    '1e30': '"1000000000000000000000000000000"',
    '-Infinity': '"-Infinity"',
  },
  'numeric(30,10)': { '12345678901234567890.0123456789': '"12345678901234567890.0123456789"', 0: '"0.0000000000"' },
  money: { '-1234567.89': '"-1234567.89"' },
  real: { 0.1: '0.1', '3.4028235e38': '3.4028235e+38', '1e-45': '1e-45', 16777216: '16777216' },
  'double precision': {
    0.30000000000000004: '0.30000000000000004',
    '-0': '-0',
    NaN: '"NaN"',
    '-Infinity': '"-Infinity"',
    '5e-324': '5e-324',
  },
  boolean: { t: 'true', f: 'false' },
  text: { '': '""', '\\N': '"\\\\N"', 'a\tb\r\n\\.\n😀\b\v': '"a\\tb\\r\\n\\\\.\\n😀\\b\\u000b"' },
  'varchar(2)': { '😀😀': '"😀😀"' },
  'char(4)': { ab: '"ab  "' },
  '"char"': { x: '"x"', '\\351': '"\\\\351"' },
  name: { abc: '"abc"' },
  bytea: { '\\x00ff5c': '"AP9c"', '\\x': '""' },
  uuid: { 'A0EEBC99-9C0B-4EF8-BB6D-6BB9BD380A11': '"a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11"' },
  date: { '0044-03-15 BC': '"0044-03-15 BC"', infinity: '"infinity"', '12345-01-01': '"12345-01-01"' },
  time: { '24:00': '"24:00:00"', '00:00:00.00001': '"00:00:00.000010"' },
  timetz: { '01:02:03.5+05:30': '"01:02:03.5+05:30"' },
  timestamp: { '2024-02-29 23:59:59.999999': '"2024-02-29T23:59:59.999999"', '-infinity': '"-infinity"' },
  timestamptz: {
    '2024-01-01 01:00+02': '"2023-12-31T23:00:00Z"',
    '0001-01-01 00:00:00.5+01': '"0001-12-31T23:00:00.500000Z BC"',
  },
  interval: {
    '1 year 2 mons -3 days 04:05:06.000007': '"P1Y2M-3DT4H5M6.000007S"',
    '-00:00:00.5': '"PT-0.5S"',
    0: '"PT0S"',
    '100:00': '"PT100H"',
  },
  json: {
    '{"b":1,"a":1.0,"b":2}': '{"b":1,"a":1.0,"b":2}',
    ' [1,\n2]': '{"$stored": " [1,\\n2]"}',
    '"\\u0000"': '"\\u0000"',
  },
  jsonb: {
    null: '{"$stored": "null"}',
    '{"n": 123456789012345678901234567890.10}': '{"n": 123456789012345678901234567890.10}',
    '{"$stored": 1}': '{"$stored": "{\\"$stored\\": 1}"}',
    '"[]"': '"[]"',
  },
  jsonpath: { '$.a': '"$.\\"a\\""' },
  xml: { 'a<b/>': '"a<b/>"' },
  inet: { '10.0.0.1': '"10.0.0.1"', '::1/64': '"::1/64"' },
  cidr: { '10.0.0.0/8': '"10.0.0.0/8"' },
  macaddr: { '08:00:2b:01:02:03': '"08:00:2b:01:02:03"' },
  macaddr8: { '08:00:2b:01:02:03:04:05': '"08:00:2b:01:02:03:04:05"' },
  'bit(3)': { '010': '"010"' },
  varbit: { '': '""' },
  point: { '(0.1,2)': '"(0.1,2)"' },
  line: { '{1,2,3}': '"{1,2,3}"' },
  lseg: { '[(0,0),(1,1)]': '"[(0,0),(1,1)]"' },
  box: { '(1,1),(0,0)': '"(1,1),(0,0)"' },
  path: { '[(0,0),(1,1)]': '"[(0,0),(1,1)]"' },
  polygon: { '((0,0),(1,1),(1,0))': '"((0,0),(1,1),(1,0))"' },
  circle: { '<(0,0),1>': '"<(0,0),1>"' },
  tsvector: { 'a:1A b': "\"'a':1A 'b'\"" },
  tsquery: { 'a & !b': "\"'a' & !'b'\"" },
  int4range: { '[1,5]': '"[1,6)"', empty: '"empty"' },
  tstzrange: { '[2024-01-01 00:00+01,)': '"[\\"2023-12-31 23:00:00+00\\",)"' },
  nummultirange: { '{[1.0,2)}': '"{[1.0,2)}"' },
  oid: { 4294967295: '"4294967295"' },
  pg_lsn: { '16/B374D848': '"16/B374D848"' },
  pg_snapshot: { '10:20:14': '"10:20:14"' },
  regclass: { pg_class: '"pg_class"' },
  mood: { 'so "so"': '"so \\"so\\""' },
  pair: { '(,"")': '"(,\\"\\")"', '(,)': '"(,)"' },
  code: { abc: '"abc"' },
  codes: { '{a,NULL}': '["a", null]' },
  'bigint[]': {
    '{{9007199254740993,NULL},{1,2}}': '[[9007199254740993, null], [1, 2]]',
    '{}': '[]',
    '[0:1]={1,2}': '{"$stored": "[0:1]={1,2}"}',
  },
  'text[]': { '{"NULL",NULL,"","a,\\"b\\\\ }"}': '["NULL", null, "", "a,\\"b\\\\ }"]' },
  'bytea[]': { '{"\\\\x00"}': '["AA=="]' },
  'timestamptz[]': { '{"2024-01-01 00:00Z"}': '["2024-01-01T00:00:00Z"]' },
  'mood[]': { '{good}': '["good"]' },
  'jsonb[]': { '{"[1]",NULL,"null"}': '"{[1],NULL,\\"null\\"}"' },
  'box[]': { '{(1,1),(0,0);(2,2),(0,0)}': '"{(1,1),(0,0);(2,2),(0,0)}"' },
};

const SQLITE = {
  integer: {
    '-9223372036854775808': '-9223372036854775808',
    "'abc'": '{"$stored": "abc"}',
    1.5: '{"$stored": 1.5}',
    "x'00'": '{"$stored": {"base64": "AA=="}}',
  },
  real: { 1: '1', '0.1 + 0.2': '0.30000000000000004', '-9e999': '"-Infinity"', "'NaN'": '{"$stored": "NaN"}' },
  decimal: {
    1.5: '"1.5"',
    '1e-7': '"0.0000001"',
    '9007199254740993': '"9007199254740993"',
    '1e300': `"1${'0'.repeat(300)}"`,
  },
  'decimal(5,2)': { 1: '"1.00"', 1.005: '{"$stored": 1.005}' },
  bool: { 1: 'true', 2: '{"$stored": 2}', "'t'": '{"$stored": "t"}' },
  text: { "'a' || char(0) || 'b'": '"a\\u0000b"', 'char(65533)': '"\ufffd"', "x''": '{"$stored": {"base64": ""}}' },
  'varchar(2)': { "'too long'": '{"$stored": "too long"}' },
  string: { "'a'": '"a"', 7: '"7"' },
  blob: { "x'00ff'": '"AP8="', "'text'": '{"$stored": "text"}' },
  date: { "'2024-01-01'": '"2024-01-01"', "'2024-02-30'": '{"$stored": "2024-02-30"}' },
  time: { "'01:02:03.000004'": '"01:02:03.000004"', "'01:02'": '{"$stored": "01:02"}' },
  datetime: {
    "'2024-01-01 00:00:00.500000'": '"2024-01-01T00:00:00.500000"',
    "'2024-01-01T00:00:00+02:00'": '{"$stored": "2024-01-01T00:00:00+02:00"}',
    1700000000: '{"$stored": 1700000000}',
  },
  json: { '\'{"a":1.0}\'': '{"a":1.0}', "'null'": '{"$stored": "null"}', "'{'": '{"$stored": "{"}', 5: '5' },
  uuid: {
    "'a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11'": '"a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11"',
    "'A'": '{"$stored": "A"}',
  },
  '': { 1: '1', '1.0': '1.0', "'1'": '"1"', "x'31'": '{"$stored": {"base64": "MQ=="}}', '9e999': '9e999' },
};

const quoted = (text) => `'${text.replaceAll("'", "''")}'`;
const spellingsIn = (text) => [...text.matchAll(/"fields": \{"v": (.*)\}\},?$/gm)].map(([, json]) => json);

for (const [engine, types, prelude, literal] of [
  [postgres, POSTGRES, USER_TYPES, quoted],
  [sqlite, SQLITE, '', (sql) => sql],
]) {
  describe(`Every type of ${engine.name}`, () => {
    const cases = Object.entries(types).map(([type, values], at) => ({
      type,
      table: `t${at}`,
      values: Object.entries(values),
    }));
    const schema =
      prelude + cases.map(({ table, type }) => `CREATE TABLE ${table} (id integer PRIMARY KEY, v ${type});`).join('');
    const rows = cases
      .map(
        ({ table, values }) =>
          `INSERT INTO ${table} VALUES (0, NULL), ${values.map(([sql], at) => `(${at + 1}, ${literal(sql)})`)};`,
      )
      .join('');

    it('is spelled as documented', async () => {
      const text = await dump(await engine.create(schema + rows));
      const linesOf = (table) =>
        text
          .split('\n')
          .filter((line) => line.startsWith(`{"model": "${table}",`))
          .join('\n');
      const spelled = Object.fromEntries(cases.map(({ type, table }) => [type, spellingsIn(linesOf(table))]));
      expect(spelled).to.deep.equal(
        Object.fromEntries(cases.map(({ type, values }) => [type, ['null', ...values.map(([, json]) => json)]])),
      );
    });

    it('loads back exactly, and is then unchanged', async () => {
      const [source, target] = [await engine.create(schema + rows), await engine.create(schema)];
      const text = await dump(source);
      await load(target, text);
      expect(await rowsIn(target)).to.deep.equal(await rowsIn(source));
      expect(await load(target, text)).to.include({ inserted: 0, updated: 0 });
    });
  });
}

describe("PostgreSQL's settings", () => {
  it('do not change how values are spelled or read', async () => {
    const database =
      await postgres.create(`CREATE TABLE t (id integer PRIMARY KEY, at timestamptz, wait interval, f float8, b bytea);
      INSERT INTO t VALUES (1, '2024-03-04 05:06Z', '1 day', 0.1::float8 + 0.2, '\\xff')`);
    const [text, rows] = [await dump(database), await rowsIn(database)];
    const [[name]] = await database.query('SELECT current_database()');
    const settings = [
      "TimeZone = 'Asia/Kathmandu'",
      "DateStyle = 'SQL, DMY'",
      "IntervalStyle = 'sql_standard'",
      'extra_float_digits = -5',
      "bytea_output = 'escape'",
    ];
    for (const setting of settings) await database.exec(`ALTER DATABASE ${name} SET ${setting}`);
    expect(await dump(database)).to.equal(text);
    await database.exec('DELETE FROM t');
    await load(database, text);
    expect(await rowsIn(database)).to.deep.equal(rows);
  });
});

describe('A value that a column would change', () => {
  const refusals = [
    [postgres, 'smallint', '32768', 'out of range for a 16-bit integer'],
    [postgres, 'bigint', '9223372036854775808', 'out of range'],
    [postgres, 'integer', '1.0000000000000000001', 'not a whole number'],
    [postgres, 'numeric(5,2)', '"1.005"', 'has 3 decimal places; the column keeps 2'],
    [postgres, 'numeric(5,2)', '1000', 'has 4 digits before the point; the column holds 3'],
    [postgres, 'numeric(5,-2)', '150', 'not a multiple of 100'],
    [postgres, 'money', '"1.005"', 'has 3 decimal places'],
    [postgres, 'real', '0.123456789', 'more digits than a 32-bit float'],
    [postgres, 'float8', '9007199254740993', 'more digits than a 64-bit float'],
    [postgres, 'float8', '1e-400', 'out of range'],
    [postgres, 'varchar(2)', '"ab "', 'has 3 characters; the column holds 2'],
    [postgres, 'varchar(2)[]', '["abc"]', 'has 3 characters'],
    [postgres, 'name', `"${'é'.repeat(32)}"`, 'takes 64 bytes'],
    [postgres, '"char"', '"ab"', 'the column holds 1'],
    [postgres, 'text', '"a\\u0000"', 'NUL'],
    [postgres, 'text', '"\\ud800"', 'surrogate'],
    [postgres, 'text', 'true', 'is not text'],
    [postgres, 'jsonb', '["\\u0000"]', 'NUL'],
    [postgres, 'bytea', '"AP8"', 'base64'],
    [postgres, 'date', '"2023-02-29"', 'not a day of the calendar'],
    [postgres, 'date', '"2024-01-01T10:00:00"', 'not a date'],
    [postgres, 'timestamp(3)', '"2024-01-01T00:00:00.0001"', 'has 4 digits after the second; the column keeps 3'],
    [postgres, 'timestamptz', '"2024-01-01T00:00:00.0000001Z"', 'has 7 digits'],
    [postgres, 'timestamptz', '"now"', 'not a date and time'],
    [postgres, 'timetz(0)', '"01:00:00.5+00"', 'the column keeps 0'],
    [postgres, 'interval day', '"P1DT1H"', 'more precise than the column'],
    [postgres, 'interval', '3600', 'not an ISO 8601 duration'],
    [postgres, 'mood', '"god"', 'Did you mean "good"?'],
    [postgres, 'code', '"bad"', 'code_check'],
    [postgres, 'inet', '"300.1.1.1"', 'invalid input syntax for type inet'],
    [postgres, 'integer[]', '[[1], [2, 3]]', 'malformed array'],
    [sqlite, 'real', '"NaN"', 'SQLite has no NaN'],
    [sqlite, 'decimal', '"1234567890.123456789012"', 'more digits than SQLite keeps'],
    [sqlite, 'varchar(2)', '"abc"', 'has 3 characters; the column holds 2'],
    [sqlite, 'string', '"007"', 'turns text that looks like a number into one'],
    [sqlite, 'json', '1.50', 'turns text that looks like a number into one'],
    [sqlite, 'date', '"0044-03-15 BC"', 'outside the years 1 to 9999'],
    [sqlite, 'bool', '2', 'not true or false'],
    [sqlite, 'integer', '{"$stored": [1]}', 'must hold a string, a number'],
  ];
  for (const [engine, type, json, reason] of refusals) {
    it(`is refused: ${json.slice(0, 32)} for ${type} on ${engine.name}`, async () => {
      const database = await engine.create(
        `${engine === postgres ? USER_TYPES : ''} CREATE TABLE t (id integer PRIMARY KEY, v ${type})`,
      );
      const { lines } = await failureOf(
        load(database, fixture([['t', 1], `{"model": "t", "pk": 2, "fields": {"v": ${json}}}`])),
      );
      expect(lines).to.have.length(1);
      expect(lines[0])
        .to.match(/^a\.json:3 t /)
        .and.to.include(reason);
      expect(await rowsIn(database)).to.deep.equal({ t: [] });
    });
  }

  it('stops a dump where SQLite holds text that is not UTF-8', async () => {
    const database = await sqlite.create(
      "CREATE TABLE t (id integer PRIMARY KEY, v text); INSERT INTO t VALUES (1, 'ok'), (7, CAST(x'e9' AS text))",
    );
    expect((await failureOf(dump(database))).message).to.equal('t.v holds text that is not UTF-8, where t.id is 7.');
  });
});

describe('A fixture from PostgreSQL is stored in SQLite', () => {
  const record = `{"model": "t", "pk": 1, "fields": {"at": "2024-01-01T01:00:00.120000+01:00", "noon": "2024-01-01T12:00:00Z", "doc": {"é": [1, "\\u007f"]}, "yes": true}}`;
  const table = 'CREATE TABLE t (id integer PRIMARY KEY, at datetime, noon datetime, doc json, yes boolean)';
  const frameworks = {
    django_migrations: ['2024-01-01 00:00:00.120000', '2024-01-01 12:00:00', '{"\\u00e9": [1, "\\u007f"]}', '1'],
    ar_internal_metadata: ['2024-01-01 00:00:00.120000', '2024-01-01 12:00:00', '{"é": [1, "\\u007f"]}', '1'],
    alembic_version: ['2024-01-01 00:00:00.120000', '2024-01-01 12:00:00.000000', '{"é": [1, "\\u007f"]}', '1'],
    SequelizeMeta: ['2024-01-01 00:00:00.120 +00:00', '2024-01-01 12:00:00.000 +00:00', '{"é": [1, "\\u007f"]}', '1'],
  };
  for (const [marker, row] of Object.entries(frameworks)) {
    it(`as the framework that owns ${marker} spells it`, async () => {
      const database = await sqlite.create(`CREATE TABLE ${marker} (name text); ${table}`);
      await load(database, fixture([record]));
      expect(await database.query('SELECT at, noon, doc, yes FROM t')).to.deep.equal([row]);
      expect(await dump(database)).not.to.include('$stored');
    });
  }

  it('as the config says where the catalog cannot tell', async () => {
    const database = await sqlite.create(
      'CREATE TABLE t (id integer PRIMARY KEY, wait bigint, tags text, token char(32))',
    );
    database.config = configFile({ t: { types: { wait: 'duration', tags: 'json', token: 'uuid' } } });
    const text = fixture([
      '{"model": "t", "pk": 1, "fields": {"tags": ["a"], "token": "a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11", "wait": "P-1DT23H59M59S"}}',
    ]);
    await load(database, text);
    expect(await database.query('SELECT wait, tags, token FROM t')).to.deep.equal([
      ['-1000000', '["a"]', 'a0eebc999c0b4ef8bb6d6bb9bd380a11'],
    ]);
    expect(await dump(database)).to.equal(text.replace('"poly":1', '"poly": 1'));
  });
});

onEachEngine('Random values', (engine) => {
  it('come back as they went in, through the other engine', async () => {
    const text = fc.string({ unit: 'binary' }).filter((value) => !value.includes('\0'));
    const row = fc.record({
      big: fc.bigInt(-(2n ** 63n), 2n ** 63n - 1n).map(String),
      // SQLite stores a negative zero as zero.
      double: fc.double({ noNaN: true, noDefaultInfinity: true }).map((value) => String(value + 0)),
      words: text.map((value) => JSON.stringify(value)),
      bytes: fc.uint8Array().map((bytes) => `"${Buffer.from(bytes).toString('base64')}"`),
      money: fc.bigInt(100n, 10n ** 14n).map((cents) => `"${String(cents).replace(/..$/, '.$&')}"`),
      document: fc.jsonValue({ maxDepth: 3 }).map((value) => JSON.stringify([value])),
    });
    const records = fc.sample(row, { seed: 1, numRuns: 500 }).map((values, at) => {
      const fields = Object.keys(values)
        .sort()
        .map((name) => `"${name}": ${values[name]}`);
      return `{"model": "t", "pk": ${at}, "fields": {${fields.join(', ')}}}`;
    });
    const schema =
      'CREATE TABLE t (id integer PRIMARY KEY, big bigint, "double" double precision, words text, bytes $BLOB, money decimal(16,2), document json)';
    const [first, second] = [await engine.create(schema), await (engine === sqlite ? postgres : sqlite).create(schema)];
    await load(first, fixture(records));
    await load(second, await dump(first));
    expect((await dump(second)).split('\n').slice(1)).to.deep.equal(fixture(records).split('\n').slice(1));
  });
});

describe('Random times, durations and floats', () => {
  it('are read as PostgreSQL itself reads them', async () => {
    const digits = (min, max, length = 2) =>
      fc.integer({ min, max }).map((number) => String(number).padStart(length, '0'));
    const moment = fc
      .tuple(
        fc.constantFrom('0001-01-01', '1900-02-28', '2000-02-29', '2023-03-01', '2024-12-31', '9999-12-31'),
        digits(0, 23),
        digits(0, 59),
        digits(0, 999999, 6),
        fc.constantFrom('+', '-'),
        digits(0, 15),
        digits(0, 59),
      )
      .map(
        ([date, hour, minute, fraction, sign, hours, minutes]) =>
          `${date}T${hour}:${minute}:07.${fraction}${sign}${hours}:${minutes}`,
      );
    const unit = fc.integer({ min: -500, max: 500 });
    const duration = fc
      .tuple(unit, unit, unit, unit, unit, digits(0, 999999, 6))
      .map(
        ([months, days, hours, minutes, seconds, fraction]) =>
          `P${months}M${days}DT${hours}H${minutes}M${seconds}.${fraction}S`,
      );
    const rows = fc.sample(fc.tuple(moment, duration, fc.float({ noNaN: true })), { seed: 2, numRuns: 1000 });
    const schema = 'CREATE TABLE t (id integer PRIMARY KEY, at timestamptz, wait interval, small real);';
    const judge = await postgres.create(
      `${schema} INSERT INTO t VALUES ${rows.map(([at, wait, small], id) => `(${id}, '${at}', '${wait}', '${small}')`)}`,
    );
    const [loaded, copied] = [await postgres.create(schema), await postgres.create(schema)];
    await load(loaded, fixture(rows.map(([at, wait, small], id) => ['t', id, { at, wait, small: String(small) }])));
    await load(copied, await dump(judge));
    expect(await rowsIn(loaded)).to.deep.equal(await rowsIn(judge));
    expect(await rowsIn(copied)).to.deep.equal(await rowsIn(judge));
  });
});
