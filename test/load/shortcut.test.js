import { Readable } from 'node:stream';
import { expect } from 'chai';
import fc from 'fast-check';
import * as library from '../../dist/src/index.js';
import { SHORTCUT_AFTER } from '../../dist/src/load/intake.js';
import { Shortcut } from '../../dist/src/load/shortcut.js';
import { isValidJson } from '../../dist/src/values/json-text.js';
import { parseDecimal, parseInteger } from '../../dist/src/values/numbers.js';
import { parseMoment } from '../../dist/src/values/temporal.js';
import { afterTest } from '../support/cleanup.js';
import { onEachEngine, postgres, rowsIn, sqlite } from '../support/databases.js';
import { fixture, load } from '../support/poly.js';

const either = (...spellings) => fc.constantFrom(...spellings);
const text = fc
  .array(either(..."aN.,é😀'%", '\\\\', '\\"', '\\/', '\\n', '\\r', '\\t', '\\b', '\\f', '\\u00e9', '\x7f'), {
    maxLength: 5,
  })
  .map((parts) => `"${parts.join('')}"`);
const name = either('["a"]', '["b\\t\\""]', '[ "a" ]', '1', '2', '"2"');

/** For each column: its type, a usual value, any value that it takes, and values that it must refuse. */
const COLUMNS = {
  small: ['smallint', '1', either('-9999', '32767', '-0', '1e2', '"7"'), ['32768', '1.5', '01', '[]']],
  big: ['bigint', '1', fc.bigInt(-(2n ** 63n), 2n ** 63n - 1n).map(String), ['9223372036854775808']],
  flag: ['boolean NOT NULL', 'true', either('false', 'true', '1', '"f"'), ['null', '2', 'True']],
  price: [
    'numeric(5, 2)',
    '"1.00"',
    either('"-999.99"', '"0.5"', '"-0.00"', '"7"', '1.250', '"NaN"'),
    ['"1000.00"', '"1.005"'],
  ],
  free: [
    'numeric',
    '"1"',
    either('"1.500"', '"-0"', '"1e3"', `"${'9'.repeat(40)}.1"`),
    ['"1."x', '"a"', `"1${'0'.repeat(131072)}"`],
  ],
  short: ['varchar(5)', '"a"', text, ['"abcdef"', '"\\u0000"', '"\\ud83d"', '"\\x"', '"\t"', 'true']],
  long: ['text', '"a"', fc.oneof(text, either('12', '""', '{"$stored": "a"}')), ['{}']],
  code: [
    'uuid',
    `"${'a'.repeat(8)}-aaaa-aaaa-aaaa-${'a'.repeat(12)}"`,
    fc.uuid().chain((id) => either(`"${id}"`, `"${id.toUpperCase()}"`)),
    ['"a"'],
  ],
  day: [
    'date',
    '"2024-01-01"',
    either('"2024-02-29"', '"2023-12-31"', '"infinity"', '"0001-01-01"'),
    ['"2023-02-29"', '"2024-04-31"'],
  ],
  at: [
    'timestamptz',
    '"2024-01-01T00:00:00Z"',
    either('"2024-12-31T23:59:59.000001Z"', '"2024-01-01T00:00:00"', '"2024-01-01T01:00:00+02:00"'),
    ['"2024-01-01T00:00:60Z"'],
  ],
  coarse: [
    'timestamp(0)',
    '"2024-01-01T00:00:00"',
    either('"2024-01-01T10:00:00Z"', '"2024-01-01T00:00:00.000000"'),
    ['"2024-01-01T00:00:00.500000"'],
  ],
  doc: [
    'jsonb',
    '{"a": 1}',
    fc.oneof(text, either('[1, {"b": []}]', '[[[1]]]', '{"a":\n1.50}', '{ "$stored": "null"}', '1e400')),
    ['[1,]', '[1, ]', '{"a"}', '"\\u0000"'],
  ],
  ratio: ['real', '0.5', either('1e-3', '"NaN"', '-0', '3'), ['0.123456789012', 'true']],
  span: ['interval', '"P1D"', either('"PT0.5S"', '"P1Y"'), ['"soon"']],
  bytes: ['bytea', '"AA=="', either('""', '"XA=="'), ['"A"']],
};
const REFERENCES = {
  tag: [undefined, '["a"]', name, ['["c"]', '9', '["a", "b"]', '[null]']],
  tags: [
    undefined,
    '[["a"], 2]',
    fc.array(name, { maxLength: 3 }).map((items) => `[${items.join(', ')}]`),
    ['null', '[null]', '[["c"]]', '[1,]'],
  ],
};
const ON_MYSQL = {
  ...Object.fromEntries(['small', 'big', 'flag', 'short', 'long', 'coarse'].map((name) => [name, COLUMNS[name]])),
  at: COLUMNS.at.with(0, 'datetime(6)'),
  bytes: COLUMNS.bytes.with(0, 'blob'),
  day: COLUMNS.day.with(2, either('"2024-02-29"', '"9999-12-31"', '{"$stored": "0000-00-00"}')),
  price: COLUMNS.price.with(2, either('"-999.99"', '"0.5"', '"-0.00"', '"7"', '1.250')),
  count: ['tinyint unsigned', '1', either('0', '99', '255', '-0'), ['-1', '256']],
  bits: ['bit(8)', '1', either('0', '9', '255'), ['256']],
  since: ['year', '2000', either('0', '1901', '2155'), ['24', '2156']],
  fixed: ['char(3)', '"a"', either('""', '" a"'), ['"a "']],
  western: ['tinytext CHARACTER SET latin1', '"a"', either('"é"', '"€"'), ['"ł"', `"${'a'.repeat(255)} "`]],
  tiny: ['tinytext', '"a"', either(`"${'€'.repeat(85)}"`), [`"${'€'.repeat(86)}"`]],
};

/** MariaDB's own type refuses some UUIDs of version 8. */
const ON_MARIADB = {
  ...ON_MYSQL,
  code: COLUMNS.code.with(
    2,
    COLUMNS.code[2].filter((json) => json[15] !== '8'),
  ),
};

/** SQLite refuses some of the other columns' values, which it could not keep. */
const ON_SQLITE = ['small', 'big', 'flag', 'short', 'long', 'code', 'at', 'bytes', 'tag', 'tags'];

onEachEngine('The shortcut from a line to a row', (engine) => {
  const columns = { mysql: ON_MYSQL, mariadb: ON_MARIADB }[engine.id] ?? COLUMNS;
  const all = Object.entries({ ...columns, ...REFERENCES });
  const fields = all.filter(([field]) => engine !== sqlite || ON_SQLITE.includes(field));
  const SCHEMA = `CREATE TABLE tag (id $ID, slug text NOT NULL UNIQUE); INSERT INTO tag (slug) VALUES ('a'), ('b\t"');
    CREATE TABLE t (id integer PRIMARY KEY, tag_id integer REFERENCES tag (id), ${Object.entries(columns).map(([column, [type]]) => `"${column}" ${type}`)});
    CREATE TABLE t_tags (t_id integer NOT NULL REFERENCES t (id), tag_id integer NOT NULL REFERENCES tag (id), PRIMARY KEY (t_id, tag_id))`;
  const usual = Object.fromEntries(all.map(([field, [, json]]) => [field, json]));
  const line = (pk, changes) =>
    `{"model": "t", "pk": ${pk}, "fields": {${Object.entries({ ...usual, ...changes })
      .map(([field, json]) => `"${field}": ${json}`)
      .join(', ')}}}\n`;
  let taken = 0;
  beforeEach(() => {
    const { take } = Shortcut.prototype;
    Shortcut.prototype.take = function (...args) {
      return take.apply(this, args) && ++taken > 0;
    };
    afterTest(() => (Shortcut.prototype.take = take));
  });

  /** Loads usual records, from which a shortcut is made, and then these. A time zone keeps every record to the plain way. */
  async function expectSameOutcome(database, records) {
    const start = Array.from({ length: SHORTCUT_AFTER + 2 }, (_, at) => line(at + 1, at % 2 ? {} : { tag: '1' }));
    const chunks = [
      ['{"poly": 1, "naturalKeys": {"tag": ["slug"]}}\n', ...start],
      [line(500), ...records],
    ];
    const outcomes = [];
    for (const timezone of [undefined, 'UTC']) {
      await database.exec('DELETE FROM t_tags; DELETE FROM t');
      const before = taken;
      const inputs = [{ name: 'a.jsonl', stream: Readable.from(chunks.map((lines) => Buffer.from(lines.join('')))) }];
      outcomes.push(
        await library.load({ db: database.url, inputs, timezone }).then(
          () => rowsIn(database),
          (error) => ({ problems: error.problems.map(({ line: number, field }) => [number, field]) }),
        ),
      );
      // A record that is no JSON stops the reading before any of its batch is taken.
      if (timezone || records.every(isValidJson)) expect(taken > before).to.equal(timezone === undefined);
    }
    expect(outcomes[0]).to.deep.equal(outcomes[1]);
    return outcomes[0];
  }

  it('stores what the plain way does', async () => {
    const database = await engine.create(SCHEMA);
    const changes = fields.map(([field, [, , values]]) =>
      (field === 'flag' || field === 'tags' ? values : fc.option(values, { nil: 'null' })).map((json) => [field, json]),
    );
    const records = fc
      .sample(fc.array(fc.oneof(...changes), { maxLength: 3 }), { seed: 3, numRuns: 1500 })
      .map((entries, at) => line(1000 + at, Object.fromEntries(entries)));
    taken = 0;
    // An exact repeat is known as one, whichever way each came.
    const outcome = await expectSameOutcome(database, [
      ...records,
      ...records.slice(0, 50).map((record) => record.replace('{', '{ ')),
    ]);
    expect(outcome).to.not.have.property('problems');
    expect(taken).to.be.within(500, 1400);
  });

  it('refuses what the plain way does, at the same line', async () => {
    const database = await engine.create(SCHEMA);
    for (const [field, [, , , faulty]] of fields) {
      // SQLite has no small integers, and only PostgreSQL lacks NUL.
      const isKept = (json) =>
        (engine === sqlite && json === '32768') || (engine !== postgres && json.includes('u0000'));
      for (const json of faulty.filter((value) => !isKept(value))) {
        const { problems } = await expectSameOutcome(database, [line(501), line(502, { [field]: json }), line(503)]);
        expect(
          problems?.map(([number]) => number),
          `${field}: ${json.slice(0, 40)}`,
        ).to.deep.equal([SHORTCUT_AFTER + 6]);
      }
    }
  });

  it("keeps nothing of its sample's references, where it has no pattern for them", async () => {
    const database = await engine.create(`CREATE TABLE rate (id real PRIMARY KEY); INSERT INTO rate VALUES (0.5);
      CREATE TABLE size (id $ID, inches real NOT NULL UNIQUE); INSERT INTO size VALUES (1, 1.5), (2, 2.5);
      CREATE TABLE t (id integer PRIMARY KEY, rate_id real REFERENCES rate (id), size_id integer REFERENCES size (id))`);
    const records = Array.from({ length: 3000 }, (_, pk) => [
      't',
      pk,
      pk > 0 && pk < 1500 ? { rate: 0.5, size: [1.5] } : { rate: null, size: pk % 2 ? null : 2 },
    ]);
    taken = 0;
    await load(database, fixture(records, { naturalKeys: { size: ['inches'] } }));
    expect(taken).to.be.above(1000);
    expect(
      await database.query('SELECT count(rate_id), count(size_id), sum(size_id) FROM t WHERE id >= 1500'),
    ).to.deep.equal([['0', '750', '1500']]);
  });

  it('still finds a pk that two records have', async () => {
    const { problems } = await expectSameOutcome(await engine.create(SCHEMA), [line(501), line(501, { small: '2' })]);
    expect(problems).to.have.length(1);
  });
});

describe("A parser's quick way with a usual spelling", () => {
  const outcomeOf = (parse) => {
    try {
      return parse();
    } catch (error) {
      return error.message;
    }
  };
  const agree = (parse, usual, unusual) =>
    expect(outcomeOf(() => parse(usual))).to.deep.equal(outcomeOf(() => parse(unusual)));

  it('gives what its long way does', () => {
    const digits = fc.stringMatching(/^-?\d{1,20}$/);
    const two = (max) => fc.nat(max).map((number) => String(number).padStart(2, '0'));
    const moment = fc
      .tuple(either('2023', '2024', '0000'), two(13), two(32), two(24), two(60), either('', '.000000', '.000100'))
      .map(
        ([year, month, day, hour, minute, fraction]) =>
          `${year}-${month}-${day}T${hour}:${minute}:${minute}${fraction}`,
      );
    const property = fc.property(
      digits,
      fc.stringMatching(/^\d{1,3}$/),
      either(16, 32, 64),
      fc.nat(12),
      moment,
      (whole, fraction, bits, precision, at) => {
        agree((number) => parseInteger(number, { bits }), whole, `${whole}e0`);
        for (const type of [{}, { precision: precision + 1, scale: 2 }])
          agree((number) => parseDecimal(number, type), `${whole}.${fraction}`, `${whole}.${fraction}e0`);
        agree((time) => parseMoment(time, { digits: 6 }), `${at}Z`, `${at}+00`);
      },
    );
    fc.assert(property, { seed: 1, numRuns: 3000 });
  });
});
