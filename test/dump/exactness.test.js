import { expect } from 'chai';
import { MAX_JOINS } from '../../dist/src/dump/scans.js';
import * as library from '../../dist/src/index.js';
import { temporaryFile } from '../support/cleanup.js';
import {
  mariadb,
  mysql,
  onEachEngine,
  onEngines,
  onMysqlAndMariadb,
  postgres,
  rowsIn,
  sqlite,
} from '../support/databases.js';
import { check, configFile, dump, failureOf, inspect, recordsIn, retype } from '../support/poly.js';

const summary = ({ findings }) => findings.map(({ kind, model, samples }) => `${kind} ${model} ${samples.join()}`);
const pksOf = (records) => records.map(({ model, pk }) => `${model} ${pk}`);

onEngines([postgres, mariadb, mysql], 'The same objects', (engine) => {
  const long = 'x'.repeat(5000);

  const CASES = {
    'with types that differ only in case or padding': [
      `CREATE TABLE pets (id $ID, type varchar(9), lives integer, tricks integer);
       INSERT INTO pets VALUES (1, 'Cat', 9, NULL), (2, 'cat', NULL, 1), (3, 'Cat ', NULL, NULL), (4, 'Cät', NULL, NULL)`,
      { pets: { discriminator: 'type' } },
      ['Cat 1', 'cat 2', 'Cat  3', 'Cät 4'],
    ],
    'in joined tables whose types differ only in case': [
      `CREATE TABLE pet (id integer PRIMARY KEY, type varchar(9));
       CREATE TABLE cat (id integer PRIMARY KEY REFERENCES pet (id), lives integer); CREATE TABLE dog (id integer PRIMARY KEY REFERENCES pet (id));
       INSERT INTO pet VALUES (1, 'c'), (2, 'C'), (3, 'C'); INSERT INTO cat VALUES (1, 9); INSERT INTO dog VALUES (2), (3)`,
      {},
      ['c 1', 'C 2', 'C 3'],
    ],
    'with no key, NULLs and long texts that start alike': [
      `CREATE TABLE log (a text, b integer);
       INSERT INTO log VALUES ('${long}b', 1), ('${long}a', 2), ('a ', 1), ('a', 2), ('a', NULL), (NULL, 3), ('B', 4)`,
      {},
      Array(7).fill('log undefined'),
    ],
    'with natural keys that differ only in case, or late': [
      `CREATE TABLE tag (id $ID, name text); CREATE TABLE post (id $ID, tag_id integer REFERENCES tag (id));
       INSERT INTO tag VALUES (1, 'a'), (2, 'A'), (3, 'a '), (4, '${long}b'), (5, '${long}a'); INSERT INTO post VALUES (1, 2)`,
      { tag: { naturalKey: ['name'] } },
      [...[1, 2, 3, 4, 5].map((id) => `tag ${id}`), 'post 1'],
    ],
  };
  for (const [title, [sql, models, expected]] of Object.entries(CASES)) {
    it(`give the same bytes as on SQLite, ${title}`, async () => {
      const dumpOn = async (source) =>
        dump({ ...(await source.create(sql)), config: configFile(models) }, { naturalKeys: true });
      const text = await dumpOn(sqlite);
      expect(pksOf(JSON.parse(text).objects)).to.deep.equal(expected);
      expect(await dumpOn(engine)).to.equal(text);
    });
  }
});

onEachEngine('Reading', (engine) => {
  it('tells apart the types of a generic reference that differ only in case, and ids that only start alike', async () => {
    const database =
      await engine.create(`CREATE TABLE site (id integer PRIMARY KEY); CREATE TABLE meter (id integer PRIMARY KEY);
      CREATE TABLE link (id integer PRIMARY KEY, to_type varchar(9), to_id varchar(9)); INSERT INTO site VALUES (1); INSERT INTO meter VALUES (2);
      INSERT INTO link VALUES (1, 'm', '1'), (2, 'M', '2'), (3, 'M', '1'), (4, 'm', '1x'), (5, 'm', '1 ')`);
    database.config = configFile({
      link: { generic: [{ type: 'to_type', id: 'to_id', values: { m: 'site', M: 'meter' } }] },
    });
    expect(summary(await check(database))).to.have.members([
      'dangling-generic-reference link 3',
      'dangling-generic-reference link 4,5',
    ]);
  });

  it('names more references and lists than one query can join', async () => {
    const each = (count, sql) => Array.from({ length: count }, (_, at) => sql(at));
    const references = each(MAX_JOINS + 22, (at) => `r${at} varchar(9) REFERENCES unit (code)`);
    const database =
      await engine.create(`CREATE TABLE unit (code varchar(9) PRIMARY KEY, name varchar(9) NOT NULL UNIQUE);
      CREATE TABLE wide (id $ID, ${references.join(', ')});
      CREATE TABLE wide_units (wide_id integer NOT NULL REFERENCES wide (id), unit_id varchar(9) NOT NULL REFERENCES unit (code), PRIMARY KEY (wide_id, unit_id));
      INSERT INTO unit VALUES ('m', 'metre'), ('s', 'a second'); INSERT INTO wide VALUES (1, ${references.map(() => "'m'").join()});
      INSERT INTO wide (id) VALUES (2); INSERT INTO wide_units VALUES (1, 'm'), (1, 's')`);
    const [full, empty] = await recordsIn(database, { models: ['wide'], naturalKeys: true });
    expect(Object.values(full.fields)).to.deep.equal([...references.map(() => ['metre']), [['a second'], ['metre']]]);
    expect(Object.values(empty.fields)).to.deep.equal([...references.map(() => null), []]);
  });

  it('takes large ids that are next to each other apart', async () => {
    const database =
      await engine.create(`CREATE TABLE a (id bigint PRIMARY KEY, n integer); CREATE TABLE b (id bigint PRIMARY KEY, n integer);
      CREATE TABLE c (x bigint, y bigint, PRIMARY KEY (x, y)); INSERT INTO c VALUES (1, 1), (9007199254740992, 1), (9007199254740993, 1);
      INSERT INTO a VALUES (9007199254740992, 1), (9007199254740993, 2)`);
    database.config = configFile({ top: { abstract: true }, a: { extends: 'top' }, b: { extends: 'top' } });
    expect(await recordsIn(database, { models: ['top'], where: 'n = 2' })).to.have.length(1);
    expect(await recordsIn(database, { models: ['c'], where: 'x <> 9007199254740992' })).to.have.length(2);
  });
});

onMysqlAndMariadb("Reading the dialect's own features", (engine) => {
  it('joins and unites tables of different collations and character sets', async () => {
    const [latin, unicode, binary] = ['latin1_german1_ci', 'utf8mb4_unicode_ci', 'utf8mb4_bin'].map(
      (collation) => `COLLATE ${collation}`,
    );
    const database = await engine.create(`
      CREATE TABLE cats (id $ID, name varchar(9)) ${latin}; CREATE TABLE dogs (id $ID, name varchar(9)) ${unicode};
      CREATE TABLE fish (id $ID, name varchar(9)); CREATE TABLE homes (code varchar(9) PRIMARY KEY) ${unicode};
      CREATE TABLE notes (id $ID, item_type varchar(9) ${latin}, item_id varchar(9) ${binary}, home varchar(9));
      INSERT INTO cats VALUES (1, 'é'); INSERT INTO dogs VALUES (2, '😀'); INSERT INTO fish VALUES (3, 'ż'); INSERT INTO homes VALUES ('ż');
      INSERT INTO notes VALUES (1, 'Cat', '1', 'ż'), (2, 'Home', 'ż', NULL), (3, 'Dog', '9', 'none')`);
    const [cats, dogs, fish] = Array(3).fill({ extends: 'pet' });
    database.config = configFile({
      pet: { abstract: true },
      cats,
      dogs,
      fish,
      notes: { references: { home: 'homes' } },
    });
    expect((await recordsIn(database, { models: ['pet'] })).map(({ fields }) => fields.name)).to.deep.equal([
      'é',
      '😀',
      'ż',
    ]);
    expect(summary(await check(database))).to.deep.equal([
      'dangling-reference notes 3',
      'dangling-generic-reference notes 3',
    ]);
    expect(pksOf(await recordsIn(database, { models: ['homes'], withReferrers: true }))).to.have.members([
      'homes ż',
      'notes 1',
      'notes 2',
      'cats 1',
    ]);
    expect((await inspect(database)).hierarchies).to.have.length(3);
  });

  it('keeps every digit of a FLOAT and a BIT, and a zero date, in keys and lists', async () => {
    const database = await engine.create(`
      CREATE TABLE size (code varchar(9) PRIMARY KEY, f float NOT NULL, b bit(9) NOT NULL, d date NOT NULL, UNIQUE (f, b, d));
      CREATE TABLE day (d date PRIMARY KEY); CREATE TABLE level (f float PRIMARY KEY, b bit(9));
      CREATE TABLE part (id $ID, size_id varchar(9) REFERENCES size (code), day_id date REFERENCES day (d), level_id float REFERENCES level (f));
      CREATE TABLE part_sizes (part_id integer NOT NULL REFERENCES part (id), size_id varchar(9) NOT NULL REFERENCES size (code), PRIMARY KEY (part_id, size_id));
      INSERT INTO size VALUES ('a', 1.2345678, 300, '0000-00-00'); INSERT INTO day VALUES ('0000-00-00');
      INSERT INTO level VALUES (1.2345678, 49), (1.2345679, 1); INSERT INTO part VALUES (1, 'a', '0000-00-00', 1.2345678); INSERT INTO part_sizes VALUES (1, 'a')`);
    expect((await check(database)).findings).to.deep.equal([]);
    const records = await recordsIn(database, { models: ['part'], naturalKeys: true, withRelated: true });
    const zero = { $stored: '0000-00-00' };
    const key = [1.2345678, 300, zero];
    expect(records).to.deep.equal([
      { model: 'day', pk: zero, fields: {} },
      { model: 'level', pk: 1.2345678, fields: { b: 49 } },
      { model: 'size', pk: 'a', fields: { b: 300, d: zero, f: 1.2345678 } },
      { model: 'part', pk: 1, fields: { day: zero, level: 1.2345678, size: key, sizes: [key] } },
    ]);
  });

  it('follows a cycle to keys that are longer than those that it started from', async () => {
    const long = 'k'.repeat(150);
    const database = await engine.create(`SET foreign_key_checks = 0;
      CREATE TABLE a (id tinyint PRIMARY KEY, b_id varchar(200) REFERENCES b (id));
      CREATE TABLE b (id varchar(200) PRIMARY KEY, c_id bigint unsigned REFERENCES c (id));
      CREATE TABLE c (id bigint unsigned PRIMARY KEY, a_id tinyint REFERENCES a (id));
      INSERT INTO a VALUES (1, '${long}'), (2, NULL), (3, NULL); INSERT INTO b VALUES ('${long}', 18446744073709551615);
      INSERT INTO c VALUES (18446744073709551615, 2), (18446744073709551614, 3)`);
    const records = await recordsIn(database, { models: ['a'], only: ['1'], withRelated: true });
    expect(pksOf(records)).to.deep.equal(['a 1', 'a 2', `b ${long}`, `c ${2 ** 64}`]);
  });

  it('warns of a table with no transactions, and reads over one connection', async () => {
    const database = await engine.create(
      'CREATE TABLE old (id $ID) ENGINE=MyISAM; CREATE TABLE new (id $ID); INSERT INTO old VALUES (1)',
    );
    const dumpOf = (options) => library.dump({ db: database.url, output: temporaryFile('out.json', ''), ...options });
    const { objects, warnings } = await dumpOf({ jobs: 2 });
    expect(objects).to.equal(1);
    expect(warnings)
      .to.have.length(1)
      .and.to.match(/^old has no transactions/);
    expect((await dumpOf({ models: ['new'] })).warnings).to.deep.equal([]);
  });

  // MySQL does not store such text.
  if (engine === mariadb)
    it('refuses text that is not UTF-8, in each format', async () => {
      const database = await engine.create("CREATE TABLE t (id $ID, a text); INSERT INTO t VALUES (7, x'eda080')");
      for (const format of ['json', 'yaml'])
        expect((await failureOf(dump(database, { format }))).message).to.equal(
          't.a holds text that is not UTF-8, where t.id is 7.',
        );
    });

  it("reads a condition's strings and comments as the server does", async () => {
    const database = await engine.create(`CREATE TABLE t (id $ID, type text, name text);
      INSERT INTO t VALUES (1, 'A', 'it''s; (so'), (2, 'A', 'C:\\'), (3, 'B', '#')`);
    const chosen = async (where) => (await recordsIn(database, { models: ['t'], where })).map(({ pk }) => pk);
    expect(await chosen(String.raw`"name" = 'it\'s; (so' # isn't ) it`)).to.deep.equal([1]);
    expect(await chosen(String.raw`name IN ('C:\\', '#') -- '`)).to.deep.equal([2, 3]);
    expect(await chosen('id = 1--1')).to.deep.equal([2]);

    const rows = await rowsIn(database);
    const rest = '); DELETE FROM t; COMMIT; SELECT (1';
    for (const where of [
      String.raw`name = '\'' ${rest} -- '`,
      `TRUE # '\n${rest} -- '`,
      `id = 1--1 ${rest}`,
      `TRUE /*! ${rest} */`,
      String.raw`name = 'C:\'`,
    ]) {
      expect((await failureOf(retype(database, 'A', 'B', where))).message).to.match(/one SQL condition|the comment/);
      const config = configFile({ t: { discriminator: null }, one: { extends: 't', when: where } });
      expect((await failureOf(inspect({ ...database, config }))).text).to.match(/one SQL condition|the comment/);
    }
    expect(await rowsIn(database)).to.deep.equal(rows);
  });

  it('leaves a column that stamps itself as it is, in a retype and in a repair', async () => {
    const stamp = "stamp timestamp NOT NULL DEFAULT '2020-01-02 03:04:05' ON UPDATE CURRENT_TIMESTAMP";
    const database = await engine.create(`CREATE TABLE pet (id $ID, type varchar(9), ${stamp});
      CREATE TABLE cat (id integer PRIMARY KEY REFERENCES pet (id)); CREATE TABLE dog (id integer PRIMARY KEY REFERENCES pet (id));
      CREATE TABLE notes (id $ID, item_type varchar(9), item_id integer, ${stamp}); INSERT INTO notes (item_type, item_id) VALUES ('cat', 1);
      INSERT INTO pet (type) VALUES ('cat'), ('dog'), (NULL), ('cat'); INSERT INTO cat VALUES (1), (3), (4); INSERT INTO dog VALUES (2)`);
    expect((await check(database, { fix: true })).repairs).to.have.length(1);
    expect(await retype(database, 'cat', 'dog', 'id = 1')).to.deep.include({ followed: { 'notes.item_type': 1 } });
    expect(await database.query('SELECT stamp FROM pet UNION SELECT stamp FROM notes')).to.deep.equal([
      ['2020-01-02 03:04:05'],
    ]);
  });
});
