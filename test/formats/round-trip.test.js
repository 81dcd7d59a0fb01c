import { chmodSync, readFileSync, readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import fc from 'fast-check';
import * as library from '../../dist/src/index.js';
import { ANY_DATE, MARIADB, MYSQL } from '../engines/value-samples.js';
import { temporaryFolder } from '../support/cleanup.js';
import { mariadb, mysql, onEachEngine, postgres, postgresVersion, rowsIn, sqlite } from '../support/databases.js';
import { emptyEstate, estate } from '../support/estate.js';
import { dump, failureOf, fixture, load, readProjectFile } from '../support/poly.js';
import { loadFiles } from './reading.js';

const quoted = (text) => `'${text.replaceAll("'", "''")}'`;

const TEXTS = [
  ...['', ' ', ' a ', 'NULL', 'null', '\\N', '"', '""', 'a,b;c\td|e', 'a\nb', 'a\r\nb', '\r', '\n', '1,5', '😀'],
  ...['=1+1', '+1', '-1', '-a', '@a', '\t=a', "'=a", "''=a", "'", "'a", '{"$stored": 1}', '[1]', '{}', '"poly":'],
  ...['no', 'true', '1e3', '007', '~', '0x1f', '12:30', '.inf', '- a', 'a: b', '# a', '*a', '<% a %>', '\n...\n'],
  ...['\u0085\u2028\ufeff\u007f\uffff\ufffd', '['.repeat(300), '- '.repeat(300)],
];
const DOCUMENTS = [
  ...['null', '""', '"no"', '"=a"', '"\\u00e9\\/"', '"\u0085"', '["\u2028\u007f\ufeff"]', '[]', '{}', 'true', '-1'],
  ...[
    '{"b":1,"a":1.0,"b":2}',
    ' [1,\n2]',
    '[1,\t2]',
    '{"<<": {"a": 1e5}}',
    '{"$stored": 1}',
    `{"${'k'.repeat(2000)}":1}`,
  ],
  '['.repeat(300) + ']'.repeat(300),
];

const mysqlValues = (samples) => [
  ['text', TEXTS.map(quoted)],
  // MariaDB refuses a document that is more than 31 deep, and MySQL one that is more than 100 deep.
  ['json', DOCUMENTS.slice(0, -1).map(quoted)],
  ...Object.entries(samples).map(([type, values]) => [type, Object.keys(values)]),
];

/** Values of each type, as SQL. */
const VALUES = new Map([
  [
    postgres,
    Object.entries({
      text: TEXTS,
      json: [...DOCUMENTS, '1e5', '1E5', '1.50', '-0'],
      jsonb: DOCUMENTS,
      bigint: ['-9223372036854775808', '1000'],
      numeric: ['1.500', '1.234', 'NaN', '1e30'],
      money: ['-1234567.89'],
      real: ['3.4028235e38', '1e-45'],
      float8: ['0.30000000000000004', '-0', 'NaN', '-Infinity', '5e-324', '1e21'],
      boolean: ['t', 'f'],
      'char(4)': ['ab', ''],
      bytea: ['\\x', '\\xfbff', '\\x9ee965'],
      uuid: ['a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11'],
      date: ['0044-03-15 BC', '-infinity', '12345-01-01', '0001-02-03'],
      time: ['24:00', '00:00:00.00001'],
      timetz: ['01:02:03.5+05:30'],
      timestamp: ['2024-02-29 23:59:59.999999', '-infinity', '0044-03-15 10:00 BC'],
      timestamptz: ['2024-01-01 01:00+02', '0001-01-01 00:00:00.5+01'],
      interval: ['1 year 2 mons -3 days 04:05:06.000007', '-00:00:00.5', '0'],
      xml: ['', ' a<b/> '],
      varbit: ['', '010'],
      int4range: ['[1,5]', 'empty'],
      mood: ['', ' so ', 'no'],
      'bigint[]': ['{{9007199254740993,NULL},{1,2}}', '{}', '[0:1]={1,2}'],
      'text[]': ['{"NULL",NULL,""," a,\\"b\\\\ }","\u0085"}'],
      'numeric[]': ['{1.234,NaN}'],
      'bytea[]': ['{"\\\\x00","\\\\x"}'],
      'timestamptz[]': ['{"2024-01-01 00:00Z"}'],
      'jsonb[]': ['{"[1]",NULL,"null"}', '{}'],
      'box[]': ['{(1,1),(0,0);(2,2),(0,0)}', '{}'],
    }).map(([type, values]) => [type, values.map(quoted)]),
  ],
  [
    sqlite,
    Object.entries({
      text: [...TEXTS.map(quoted), "'a' || char(0) || 'b'", "x''"],
      json: [...DOCUMENTS.map(quoted), "'{'", "''", '1e-7'],
      integer: ['-9223372036854775808', "'abc'", "''", '1.5', "x'00'"],
      real: ['1', '0.1 + 0.2', '-9e999', "'NaN'", '1e21', '1.234'],
      decimal: ['1.234', '1e-7', '9007199254740993', '1e300'],
      'decimal(5,2)': ['1', '1.005'],
      bool: ['1', '0', '2', "'t'"],
      'varchar(2)': ["'too long'"],
      string: ["'a'", '7', "''"],
      blob: ["x''", "x'fbff'", "x'9ee965'", "'text'"],
      date: ["'2024-01-01'", "'03/04/2024'"],
      time: ["'01:02:03.000004'", "'01:02'"],
      datetime: ["'2024-01-01 00:00:00.500000'", "'2024-01-01T00:00:00+02:00'", '1700000000'],
      uuid: ["'a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11'", "'A'"],
      '': ['1', '1.0', "'1'", "''", "x'31'", '9e999', '1e-7', '1e21', "'null'", "'=a'", 'char(0)'],
    }),
  ],
  [mariadb, mysqlValues(MARIADB)],
  [mysql, mysqlValues(MYSQL)],
]);

const OUTPUTS = { YAML: ['all.yaml', 'yaml'], 'one CSV file': ['all.csv', 'csv'], 'a CSV folder': ['all', 'csv'] };

async function dumpTo({ url }, [name, format], options) {
  const output = join(temporaryFolder(), name);
  await library.dump({ db: url, output, format, ...options });
  return output;
}

onEachEngine("poly's own style", (engine) => {
  for (const [title, output] of Object.entries(OUTPUTS)) {
    const expectToComeBack = async (source, target, { warnings = [], ...options } = {}) => {
      const inputs = [await dumpTo(source, output, options)];
      expect((await library.load({ db: target.url, inputs })).warnings).to.deep.equal(warnings);
      expect(await rowsIn(target)).to.deep.equal(await rowsIn(source));
      expect(await library.load({ db: target.url, inputs })).to.include({ inserted: 0, updated: 0 });
    };

    it(`keeps awkward values of every type, and NULL, in ${title}`, async () => {
      const types = [...VALUES.get(engine)];
      if (engine === postgres && (await postgresVersion()) >= 14) types.push(['numeric', [quoted('-Infinity')]]);
      const schema =
        (engine === postgres
          ? "CREATE TYPE mood AS ENUM ('', ' so ', 'no');"
          : engine.dialect === 'mysql'
            ? ANY_DATE
            : '') + types.map(([type], at) => `CREATE TABLE t${at} (id integer PRIMARY KEY, v ${type});`).join('');
      const rows = types.map(
        ([, values], at) => `INSERT INTO t${at} VALUES ${['NULL', ...values].map((sql, id) => `(${id}, ${sql})`)};`,
      );
      await expectToComeBack(await engine.create(schema + rows.join('')), await engine.create(schema));
    });

    it(`keeps awkward keys and names in ${title}`, async () => {
      // MariaDB's usual collation takes '' and ' ' for one key. Neither it nor MySQL lets a column's name end in a space.
      const key =
        engine === mariadb ? 'varchar(9) COLLATE utf8mb4_nopad_bin' : engine === mysql ? 'varchar(9)' : 'text';
      const spaced = engine.dialect === 'mysql' ? ' c' : ' c ';
      const schema = `
        CREATE TABLE code (name ${key} PRIMARY KEY, v text);
        CREATE TABLE price (id integer PRIMARY KEY, v decimal(8,3), code_id ${key} REFERENCES code (name));
        CREATE TABLE pair (a integer, b ${key}, c decimal(8,3), PRIMARY KEY (a, b, c));
        CREATE TABLE loose (a text, b integer, name text, code_id text, id integer);
        CREATE TABLE odd (id integer PRIMARY KEY, model text, pk text, poly text, "fields.x" text, "=a" text, "no" text, "a: b" text, "${spaced}" text, "<<" text);`;
      const rows = `
        INSERT INTO code VALUES ('', '1,5'), (' ', NULL), ('[1]', NULL), ('=a', NULL), ('null', NULL), ('007', NULL);
        INSERT INTO price VALUES (1, 1.234, ''), (2, NULL, ' '), (3, NULL, '[1]'), (4, NULL, '=a'), (5, NULL, 'null'), (6, NULL, NULL), (7, NULL, '007');
        INSERT INTO pair VALUES (1, '', 1.234), (-123, '[1]', 0);
        INSERT INTO loose VALUES (NULL, NULL, NULL, NULL, NULL), ('', 1, 'a', 'b', 1), ('', 1, 'a', 'b', 1);
        INSERT INTO odd VALUES (1, 'a', 'b', 'c', 'd', 'e', 'f', 'g', 'h', 'i');`;
      await expectToComeBack(await engine.create(schema + rows), await engine.create(schema), {
        warnings: ['loose.code_id holds 1 id (b) that no code has. Such values were kept.'],
      });
    });

    it(`keeps random text and documents in ${title}`, async () => {
      const unit = fc.oneof(
        fc.constantFrom(...'"\',;\t\r\n =-[{\\#:'),
        fc.string({ unit: 'binary', minLength: 1, maxLength: 1 }).filter((character) => character !== '\0'),
      );
      const text = fc.option(fc.string({ unit }));
      const row = fc.record({ a: text, b: text, c: fc.tuple(text, fc.jsonValue({ maxDepth: 2 })) });
      const schema = 'CREATE TABLE t (id integer PRIMARY KEY, a text, b text, c json)';
      const source = await engine.create(schema);
      await load(source, fixture(fc.sample(row, { seed: 6, numRuns: 1000 }).map((fields, at) => ['t', at, fields])));
      await expectToComeBack(source, await engine.create(schema));
    });

    it(`takes a hierarchy to the other engine by natural keys in ${title}`, async () => {
      const other = engine === sqlite ? postgres : sqlite;
      const target = await emptyEstate(other, { otherTypeIds: true });
      await library.load({
        db: target.url,
        inputs: [await dumpTo(await estate(engine), output, { naturalKeys: true })],
      });
      expect(await dump(target, { naturalKeys: true })).to.equal(
        await dump(await estate(other), { naturalKeys: true }),
      );
    });

    it(`loads a dump of nothing from ${title}`, async () => {
      const database = await engine.create('CREATE TABLE t (id integer PRIMARY KEY, v text)');
      const loading = library.load({ db: database.url, inputs: [await dumpTo(database, output)] });
      if (title === 'a CSV folder') expect((await failureOf(loading)).message).to.include('holds no JSON');
      else expect(await loading).to.include({ inserted: 0 });
    });
  }
});

describe("poly's own files", () => {
  const SCHEMA = 'CREATE TABLE t (id integer PRIMARY KEY, v text, w integer);';
  const ROWS = "INSERT INTO t VALUES (1, NULL, -5), (2, '', 10), (3, '=1+1', 123);";

  it('quote the empty string in CSV, and disarm a formula', async () => {
    const folder = await dumpTo(await sqlite.create(SCHEMA + ROWS), OUTPUTS['a CSV folder']);
    expect(readdirSync(folder)).to.deep.equal(['t.csv']);
    expect(readFileSync(join(folder, 't.csv'), 'utf8').split('\n')).to.deep.equal([
      'model,pk,v,w,poly',
      't,1,,-5,"{""poly"": 1, ""count"": 3}"',
      't,2,"",10,',
      "t,3,'=1+1,123,",
      '',
    ]);
  });

  it('stay as private as the file or folder that they replace', async () => {
    const database = await sqlite.create(SCHEMA + ROWS);
    for (const [name, format] of Object.values(OUTPUTS)) {
      const output = await dumpTo(database, [name, format]);
      chmodSync(output, 0o700);
      await library.dump({ db: database.url, output, format });
      expect(statSync(output).mode & 0o777, name).to.equal(0o700);
    }
  });

  for (const format of ['yaml', 'csv']) {
    it(`are refused when cut off inside or between records: ${format}`, async () => {
      const text = (await dump(await sqlite.create(SCHEMA + ROWS), { format })).trimEnd();
      const target = await sqlite.create(SCHEMA);
      for (let length = text.search(/^(- model|t,1)/m) + 1; length < text.length; length++)
        await failureOf(loadFiles(target, { [`a.${format}`]: text.slice(0, length) }));
      expect(await rowsIn(target)).to.deep.equal({ t: [] });
    });
  }

  it('load after a spreadsheet has sorted them and changed the delimiter', async () => {
    const database = await sqlite.create('CREATE TABLE t (id integer PRIMARY KEY, v text, w decimal)');
    await loadFiles(database, { 'a.csv': `model;pk;v;w;poly\r\nt;2;'=a;1,5;\r\nt;1;b;2;"{""poly"": 1}"\r\n` });
    expect(await database.query('SELECT * FROM t ORDER BY id')).to.deep.equal([
      ['1', 'b', '2'],
      ['2', '=a', '1.5'],
    ]);
  });

  it('load as the manual shows them', async () => {
    const database = await emptyEstate(sqlite);
    await loadFiles(database, { 'a.csv': /```csv\n([^`]*)/.exec(readProjectFile('docs/files.md'))[1] });
    expect(await database.query('SELECT name FROM estate_agent ORDER BY id')).to.deep.equal([['=Town'], ['']]);
  });

  it('are refused once the row with the header is gone', async () => {
    const { lines } = await failureOf(
      loadFiles(await sqlite.create(SCHEMA), { 'a.csv': "model,pk,v,poly\nt,3,'=a,\n" }),
    );
    expect(lines).to.deep.equal(['a.csv:2 the header that poly wrote in the column "poly" is missing or damaged']);
  });

  it('load as YAML written by hand, with look-alikes as the text that they are', async () => {
    const database = await sqlite.create(SCHEMA);
    const words = ['no', '1e3', '007', '12:30', '0x1f', '1.10', '~'];
    const records = words.map((word, at) => `  - {model: t, pk: ${at}, fields: {v: ${word}}}\n`);
    await loadFiles(database, { 'a.yaml': `objects:\n${records.join('')}poly: 1\n` });
    expect((await database.query('SELECT v FROM t ORDER BY id')).flat()).to.deep.equal([...words.slice(0, -1), null]);
  });

  it('are not written as YAML that could not be loaded', async () => {
    const database = await sqlite.create(`${SCHEMA} INSERT INTO t VALUES (7, hex(zeroblob(5000000)), 1)`);
    expect((await failureOf(dump(database, { format: 'yaml' }))).message).to.equal(
      't 7 is too large to be loaded from YAML.',
    );
  });

  it('give --timezone only to times that have no offset', async () => {
    const database = await sqlite.create('CREATE TABLE t (id integer PRIMARY KEY, at datetime)');
    const times = ['2024-07-01T12:00:00', '2024-07-01 12:00', '2024-07-01T10:00:00Z'];
    await load(database, fixture(times.map((at, id) => ['t', id, { at }])), { timezone: 'Europe/Paris' });
    expect(await database.query('SELECT DISTINCT at FROM t')).to.deep.equal([['2024-07-01 10:00:00']]);
  });
});
