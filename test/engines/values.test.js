import { expect } from 'chai';
import fc from 'fast-check';
import {
  mariadb,
  mysql,
  onEachEngine,
  onEngines,
  postgres,
  postgresVersion,
  rowsIn,
  sqlite,
} from '../support/databases.js';
import { configFile, dump, failureOf, fixture, load } from '../support/poly.js';
import { ANY_DATE, MARIADB, MYSQL, POSTGRES, POSTGRES_13, SQLITE, USER_TYPES } from './value-samples.js';

const quoted = (text) => `'${text.replaceAll("'", "''")}'`;
const spellingsIn = (text) => [...text.matchAll(/"fields": \{"v": (.*)\}\},?$/gm)].map(([, json]) => json);

for (const [engine, types, prelude, literal] of [
  [postgres, POSTGRES, USER_TYPES, quoted],
  [sqlite, SQLITE, '', (sql) => sql],
  [mariadb, MARIADB, ANY_DATE, (sql) => sql],
  [mysql, MYSQL, ANY_DATE, (sql) => sql],
]) {
  onEngines([engine], 'Every type', () => {
    let cases, schema, rows;
    before(async () => {
      const known = engine === postgres && (await postgresVersion()) < 15 ? POSTGRES_13 : types;
      cases = Object.entries(known).map(([type, values], at) => ({
        type,
        table: `t${at}`,
        values: Object.entries(values),
      }));
      schema =
        prelude + cases.map(({ table, type }) => `CREATE TABLE ${table} (id integer PRIMARY KEY, v ${type});`).join('');
      rows = cases
        .map(
          ({ table, values }) =>
            `INSERT INTO ${table} VALUES (0, NULL), ${values.map(([sql], at) => `(${at + 1}, ${literal(sql)})`)};`,
        )
        .join('');
    });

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
    it(`is refused: ${json.slice(0, 32)} for ${type} on ${engine.name}`, async function () {
      if (type === 'numeric(5,-2)' && (await postgresVersion()) < 15) this.skip();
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
    // MySQL keeps a document's values, and not its text.
    const DOCUMENT = /(?<="document": ).*(?=, "double": )/;
    const documentsIn = (json) => JSON.parse(json).objects.map(({ fields }) => fields.document);
    const linesOf = (json) =>
      json
        .split('\n')
        .slice(1)
        .map((line) => (engine === mysql ? line.replace(DOCUMENT, '') : line));
    const [actual, expected] = [await dump(second), fixture(records)];
    expect(linesOf(actual)).to.deep.equal(linesOf(expected));
    expect(documentsIn(actual)).to.deep.equal(documentsIn(expected));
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
