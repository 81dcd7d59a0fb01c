import { Readable } from 'node:stream';
import { expect } from 'chai';
import * as library from '../../dist/src/index.js';
import { mariadb, mysql, onEachEngine, postgres, rowsIn, sqlite } from '../support/databases.js';
import { check, configFile, dump, failureOf, fixture, load, migrate, poly } from '../support/poly.js';

/** Loads files by their names, which say what their records are. */
function loadFiles({ url, config }, files, options = {}) {
  const inputs = Object.entries(files).map(([name, text]) => ({ name, stream: Readable.from([Buffer.from(text)]) }));
  return library.load({ db: url, config, ...options, inputs });
}

/** A query's rows as one line of text. */
const textOf = async (database, sql) => (await database.query(sql)).map((row) => row.join(' ')).join(', ');

const django = (...records) => JSON.stringify(records.map(([model, pk, fields]) => ({ model, pk, fields })));

onEachEngine('A column of references in a flat file', (engine) => {
  const TABLES = `CREATE TABLE dept (id $ID, code varchar(9) NOT NULL UNIQUE);
    CREATE TABLE staff (id $ID, name varchar(9), dept_id integer, FOREIGN KEY (dept_id) REFERENCES dept (id));`;
  const DEPTS = `${TABLES} INSERT INTO dept VALUES (1, 'HQ'), (2, '007'), (7, '020'), (20, '300')`;
  const deptsIn = (database) =>
    textOf(database, 'SELECT name, code FROM staff JOIN dept ON dept.id = dept_id ORDER BY name');
  const loaded = async (database, files) => {
    await database.exec('DELETE FROM staff');
    expect((await loadFiles(database, files)).warnings).to.deep.equal([]);
    return deptsIn(database);
  };

  it('holds natural keys or ids, whichever fits every cell', async () => {
    const database = await engine.create(DEPTS);
    for (const files of [
      { 'staff.csv': 'name,dept\nAnn,HQ\nBob,007\nCy,020\nDi,\n' },
      { 'staff.csv': 'name,dept_id\nAnn,HQ\nBob,007\nCy,020\n' },
      { 'staff.csv': 'name,dept\nAnn,1\nBob,2\nCy,7\n' },
      {
        'staff.json': '[{"name": "Bob", "dept": "007"}, {"name": "Cy", "dept": "020"}, {"name": "Ann", "dept": "HQ"}]',
      },
      { 'staff.yaml': '- {name: Ann, dept: HQ}\n- {name: Bob, dept: "007"}\n- {name: Cy, dept: "020"}\n' },
      { 'a/staff.csv': 'name,dept\nAnn,HQ\nBob,007\n', 'b/staff.csv': 'name,dept\nCy,7\n' },
    ])
      expect(await loaded(database, files), Object.values(files).join()).to.equal('Ann HQ, Bob 007, Cy 020');
    expect(await loaded(database, { 'staff.csv': 'name,dept\nAnn,300\n' })).to.equal('Ann 300');
  });

  it('is refused where both fit, until its name says which it holds', async () => {
    const database = await engine.create(DEPTS);
    const file = (heading) => ({ 'staff.csv': `name,${heading}\nBob,007\nCy,020\n` });
    expect((await failureOf(loadFiles(database, file('dept')))).lines).to.deep.equal([
      'staff.csv:2 staff dept: "007" could be the id of one dept or the code of another, and the whole column fits both. Rename "dept" to "dept.id" or "dept.code" in the file',
    ]);
    for (const heading of ['dept.code', 'Dept code'])
      expect(await loaded(database, file(heading))).to.equal('Bob 007, Cy 020');
    expect(await loaded(database, file('dept.id'))).to.equal('Bob 020, Cy 300');
    expect((await failureOf(loadFiles(database, file('dept_id')))).text).to.include('Rename "dept_id" to "dept.id"');
    expect(await loaded(database, { 'staff.csv': 'name,dept_id\nAnn,001\nBob,002\n' })).to.equal('Ann HQ, Bob 007');
  });

  it('warns where it is read as ids only because a natural key is missing', async () => {
    const database = await engine.create(`${TABLES} INSERT INTO dept VALUES (1, '10'), (5, '50'), (10, '30')`);
    for (const cells of ['Ann,10\nBob,5', 'Cy,005']) {
      const { warnings } = await loadFiles(database, { 'staff.csv': `name,dept\n${cells}\n` });
      expect(warnings.join()).to.include('"dept" was read as the id of dept');
    }
    expect(await deptsIn(database)).to.equal('Ann 30, Bob 50, Cy 50');
    expect(await loaded(database, { 'staff.csv': 'name,dept_id\nAnn,10\nBob,5\n' })).to.equal('Ann 30, Bob 50');
  });

  it('is refused where it mixes the two', async () => {
    const database = await engine.create(DEPTS);
    const faultsIn = async (cells) =>
      (
        await failureOf(
          loadFiles(database, { 'staff.csv': `name,dept\n${cells.map((cell) => `x,${cell}\n`).join('')}` }),
        )
      ).lines;
    expect(await faultsIn(['HQ', '300', '7', 'nil'])).to.deep.equal([
      'staff.csv:4 staff dept: 7 is not the code of any dept, as other values of the column are. A column holds either ids or natural keys: give the code here too',
      'staff.csv:5 staff dept: no dept has the key ["nil"]',
    ]);
    expect((await faultsIn(['1', '2', 'HQ'])).join()).to.match(
      /^staff.csv:4 staff dept: "HQ" is not the id of any dept[^\n]*too$/,
    );
    expect((await failureOf(loadFiles(database, { 'staff.yaml': '- {dept: true}\n' }))).text).to.include('true');
    expect((await faultsIn(['007', '001'])).join()).to.include('staff.csv:3 staff dept: 1 is not the code');
  });

  it('finds its targets among the records of the load, whose new ids mean nothing to it', async () => {
    const database = await engine.create(TABLES);
    const staff = 'name,dept\nAnn,1\nBob,2\n';
    const { text } = await failureOf(loadFiles(database, { 'staff.csv': staff, 'dept.csv': 'id,code\n1,2\n2,1\n' }));
    expect(text).to.include('fits both');
    expect(await loaded(database, { 'staff.csv': staff, 'dept.csv': 'code\n2\n1\n' })).to.equal('Ann 1, Bob 2');
  });

  it('loads where both readings agree, and warns where a few cells are ids too', async () => {
    const database = await engine.create(`${TABLES} INSERT INTO dept VALUES (1, '1'), (2, '2'), (3, '4'), (4, '9')`);
    expect(await loaded(database, { 'staff.csv': 'name,dept\nAnn,1\nBob,2\n' })).to.equal('Ann 1, Bob 2');
    const { warnings } = await loadFiles(database, { 'staff.csv': 'name,dept\nCy,4\nDi,9\n' });
    expect(warnings.join()).to.include('"dept" was read as the code of dept');
    expect(await deptsIn(database)).to.equal('Ann 1, Bob 2, Cy 4, Di 9');
  });

  it('is read alike in many-to-many cells, and where the pk is text', async () => {
    const database = await engine.create(`
      CREATE TABLE land (iso varchar(9) PRIMARY KEY, name varchar(9) NOT NULL UNIQUE);
      CREATE TABLE tag (id $ID, slug varchar(9) NOT NULL UNIQUE);
      CREATE TABLE post (id $ID, land_id varchar(9), FOREIGN KEY (land_id) REFERENCES land (iso));
      CREATE TABLE post_tags (post_id integer NOT NULL, tag_id integer NOT NULL, PRIMARY KEY (post_id, tag_id),
        FOREIGN KEY (post_id) REFERENCES post (id), FOREIGN KEY (tag_id) REFERENCES tag (id));
      INSERT INTO land VALUES ('fr', 'France'), ('a', 'b'), ('b', 'a');
      INSERT INTO tag VALUES (1, 'new'), (2, '1'), (3, '2')`);
    const linksAfter = async (csv) => {
      await loadFiles(database, { 'post.csv': csv });
      return textOf(database, 'SELECT id, land_id, tag_id FROM post JOIN post_tags ON post_id = id ORDER BY 1, 3');
    };
    const { lines } = await failureOf(linksAfter('id,land,tags\n1,a,1;2\n'));
    expect(lines.join()).to.include('"land.iso" or "land.name"').and.include('"tags.id" or "tags.slug"');
    expect(await linksAfter('id,land.iso,tags.id\n1,a,1;2\n')).to.equal('1 a 1, 1 a 2');
    expect(await linksAfter('id,land.name,tags.slug\n1,a,1;2\n')).to.equal('1 b 2, 1 b 3');
    expect(await linksAfter('id,land,tags\n1,a,1\n2,France,new\n')).to.equal('1 b 2, 2 fr 1');
  });
});

onEachEngine('A record with a pk and a natural key', (engine) => {
  const STEPS = `CREATE TABLE step (id $ID, place integer NOT NULL UNIQUE, name varchar(9) NOT NULL);
    CREATE TABLE result (id $ID, step_id integer NOT NULL, v varchar(9), FOREIGN KEY (step_id) REFERENCES step (id) ${engine === postgres ? 'DEFERRABLE' : ''});
    INSERT INTO step VALUES (1, 1, 'wash'), (2, 2, 'dry'); INSERT INTO result VALUES (1, 1, 'of wash')`;
  const SWAP =
    'UPDATE step SET place = 9 WHERE id = 1; UPDATE step SET place = 1 WHERE id = 2; UPDATE step SET place = 2 WHERE id = 1';
  const RENAME = 'UPDATE step SET place = 5 WHERE id = 1';
  const stateOf = async (database) =>
    `${await textOf(database, 'SELECT * FROM step ORDER BY id')}; ${await textOf(database, 'SELECT step_id FROM result')}`;
  const restored = async (edit, { naturalKeys = true, config, match }) => {
    const database = Object.assign(await engine.create(STEPS), { config });
    const text = await dump(database, { naturalKeys });
    await database.exec(edit);
    const { warnings } = await load(database, text, { match });
    return [await stateOf(database), ...warnings];
  };
  const warning = (subject, way) =>
    `${subject} matched by ${way}: step (place). Give --match pk if the ids are this database's own, and --match natural if not.`;
  const [ONE, TWO] = [
    '1 record has the pk of a stored object with another natural key, and was',
    '2 records have the pk of a stored object with another natural key, and were',
  ];
  const AS_DUMPED = '1 1 wash, 2 2 dry; 1';

  it('is matched by an inferred key with a warning where the pk says otherwise', async () => {
    expect(await restored(SWAP, {})).to.deep.equal(['1 2 dry, 2 1 wash; 2', warning(TWO, 'natural key')]);
    expect(await restored(RENAME, {})).to.deep.equal(['1 5 wash, 2 2 dry, 3 1 wash; 3', warning(ONE, 'natural key')]);
    expect(await restored("UPDATE step SET name = 'x'", {})).to.deep.equal([AS_DUMPED]);
  });

  it('clashes under --match pk with the row that has its natural key, though others refer to it', async () => {
    const database = await engine.create(STEPS);
    const records = [
      ['step', 5, { place: 2, name: 'dry' }],
      ['result', 5, { step: [2] }],
    ];
    const { text } = await failureOf(load(database, fixture(records), { match: 'pk' }));
    expect(text).to.include('the stored row of step with id 2 has 2 already');
  });

  it('is matched as --match says, and references by natural key follow it', async () => {
    for (const edit of [SWAP, RENAME]) expect(await restored(edit, { match: 'pk' })).to.deep.equal([AS_DUMPED]);
    for (const naturalKeys of [true, false])
      expect(await restored(SWAP, { naturalKeys, match: 'natural' })).to.deep.equal(['1 2 dry, 2 1 wash; 2']);
    expect(await restored(SWAP, { naturalKeys: false })).to.deep.equal([AS_DUMPED, warning(TWO, 'pk')]);
    expect(await restored(RENAME, { naturalKeys: false })).to.deep.equal([AS_DUMPED]);
  });

  it('is matched by the key in the config, unless nothing shows that the ids are foreign', async () => {
    const config = configFile({ step: { naturalKey: ['place'] } });
    expect(await restored(RENAME, { config, naturalKeys: false })).to.deep.equal([AS_DUMPED, warning(ONE, 'pk')]);
    expect(await restored(SWAP, { config, naturalKeys: false })).to.deep.equal([
      '1 2 dry, 2 1 wash; 2',
      warning(TWO, 'natural key'),
    ]);
    expect(await restored(SWAP, { config })).to.deep.equal(['1 2 dry, 2 1 wash; 2']);
  });

  it('is told of --match where the choice of a key makes the load fail', async () => {
    const database = await engine.create(
      "CREATE TABLE land (iso varchar(9) PRIMARY KEY, name varchar(9) NOT NULL UNIQUE); INSERT INTO land VALUES ('fr', 'France')",
    );
    const text = await dump(database, { naturalKeys: true });
    await database.exec("UPDATE land SET name = 'Gaul'");
    expect((await failureOf(load(database, text))).hint).to.include('land (name). Give --match pk');
    expect(await load(database, text, { match: 'pk' })).to.include({ updated: 1 });
  });

  it('keeps to its pk where records share a key that no constraint backs', async () => {
    const database = await engine.create(
      "CREATE TABLE town (id $ID, name varchar(9)); INSERT INTO town VALUES (1, 'a')",
    );
    database.config = configFile({ town: { naturalKey: ['name'] } });
    const towns = [1, 2].map((pk) => ['town', pk, { name: 'a' }]);
    expect(await load(database, fixture(towns))).to.include({ inserted: 1, unchanged: 1 });
  });

  it('leads a reference through a key that holds another to the record', async () => {
    const database = await engine.create(`${STEPS};
      CREATE TABLE part (id $ID, step_id integer NOT NULL, no integer NOT NULL, UNIQUE (step_id, no), FOREIGN KEY (step_id) REFERENCES step (id) ${engine === postgres ? 'DEFERRABLE' : ''});
      CREATE TABLE note (id $ID, part_id integer, FOREIGN KEY (part_id) REFERENCES part (id));
      INSERT INTO part VALUES (1, 1, 1), (2, 2, 1); INSERT INTO note VALUES (1, 1), (2, 2)`);
    const [rows, text] = [await rowsIn(database), await dump(database, { naturalKeys: true })];
    await database.exec(SWAP);
    await load(database, text, { match: 'pk' });
    expect(await rowsIn(database)).to.deep.equal(rows);
  });

  if (engine === sqlite)
    it('takes --match on the command line, and no other value', async () => {
      const database = await engine.create(STEPS);
      const input = await dump(database, { naturalKeys: true });
      await database.exec(RENAME);
      expect((await failureOf(load(database, input, { match: 'id' }))).text).to.include('natural');
      expect(await poly(['load', '-', '--match', 'pk', '--db', database.url], { input })).to.include({ status: 0 });
      expect(await stateOf(database)).to.equal(AS_DUMPED);
    });
});

onEachEngine('A record that repeats a unique value', (engine) => {
  const faultsOf = async (database, records, options) =>
    (await failureOf(load(database, fixture(records), options))).lines;

  it('is told of the stored row, and of a naturalKey that resolves it in every style', async () => {
    const database = await engine.create(`CREATE TABLE owner (id $ID, login varchar(9));
      CREATE TABLE prefs (id $ID, owner_id integer NOT NULL, theme varchar(9), CONSTRAINT one_each UNIQUE (owner_id), FOREIGN KEY (owner_id) REFERENCES owner (id));
      INSERT INTO owner VALUES (1, 'root'), (2, 'guest'); INSERT INTO prefs VALUES (41, 1, '')`);
    const record = ['prefs', 2, { owner: 1, theme: 'own' }];
    expect(await faultsOf(database, [record])).to.deep.equal([
      'a.json:2 prefs owner: the stored row of prefs with id 41 has 1 already, and the unique constraint one_each of prefs allows it only once. ' +
        'If they are the same object, load with --match natural, or give prefs `naturalKey: [owner]` in the config. If not, change the record or that row',
    ]);
    expect(await load(database, fixture([record]), { match: 'natural' })).to.include({ updated: 1 });
    database.config = configFile({ prefs: { naturalKey: ['owner'] } });
    for (const [theme, name, text] of [
      ['again', 'a.json', fixture([['prefs', 2, { owner: 1, theme: 'again' }]])],
      ['django', 'a.json', django(['prefs', 2, { owner: 1, theme: 'django' }])],
      ['csv', 'prefs.csv', 'id,owner,theme\n2,1,csv\n'],
      ['rails', 'prefs.yml', 'first:\n  owner_id: 1\n  theme: rails\n'],
      ['seq', 'a.json', '[{"model": "prefs", "data": {"id": 2, "owner_id": 1, "theme": "seq"}}]'],
    ]) {
      expect((await loadFiles(database, { [name]: text })).warnings).to.deep.equal([]);
      expect(await textOf(database, 'SELECT * FROM prefs')).to.equal(`41 1 ${theme}`);
    }
    await load(database, fixture([record, ['prefs', 41, { owner: 2, theme: 'new' }]]));
    expect(await textOf(database, 'SELECT * FROM prefs ORDER BY id')).to.equal('41 1 own, 42 2 new');
  });

  it("is matched by the config's key although the header gives another", async () => {
    const database = await engine.create(
      "CREATE TABLE tag (id $ID, slug varchar(9) UNIQUE, name varchar(9) UNIQUE); INSERT INTO tag VALUES (5, 'a', 'A')",
    );
    const text = fixture([['tag', 1, { slug: 'b', name: 'A' }]], { naturalKeys: { tag: ['slug'] } });
    expect((await failureOf(load(database, text))).text).to.include('give tag `naturalKey: [name]`');
    database.config = configFile({ tag: { naturalKey: ['name'] } });
    await load(database, text);
    expect(await textOf(database, 'SELECT * FROM tag')).to.equal('5 b A');
  });

  it('is found for a key of several columns, a default and an update, but not for a value that the load frees', async () => {
    const database =
      await engine.create(`CREATE TABLE seat (id $ID, line integer DEFAULT 1, no integer, UNIQUE (line, no));
      INSERT INTO seat VALUES (1, 1, 1), (2, 1, 2), (3, 1, 3)`);
    const lines = await faultsOf(database, [
      ['seat', 10, { no: 3 }],
      ['seat', 11, { no: 1 }],
      ['seat', 3, { no: 4 }],
      ['seat', 12, { line: 1, no: 4 }],
      ['seat', 13, { no: null }],
      ['seat', 14, { no: null }],
    ]);
    expect(lines).to.have.length(2);
    expect(lines[0]).to.include('a.json:3 seat line, no: the stored row of seat with id 1 has [1, 1] already');
    expect(lines[1]).to.include('a.json:5 seat line, no: the record at a.json:4 has [1, 4] already');
    expect((await faultsOf(database, [['seat', 2, { no: 1 }]])).join()).to.include('with id 1 has [1, 1]');
  });

  const INDEXES = [
    ['an expression', [sqlite, postgres, mysql], 'CREATE UNIQUE INDEX u ON t ((lower(code)) DESC)', 'AB'],
    ['a partial index', [sqlite, postgres], 'CREATE UNIQUE INDEX u ON t (code) WHERE up > 0', 'ab'],
    ['an operator class', [postgres], 'CREATE UNIQUE INDEX u ON t (lower(code) text_pattern_ops) INCLUDE (up)', 'AB'],
    ['an exclusion constraint', [postgres], 'ALTER TABLE t ADD EXCLUDE (code WITH =) WHERE (up > 0)', 'ab'],
    ['a collation', [sqlite], 'CREATE UNIQUE INDEX u ON t (code COLLATE NOCASE)', 'AB'],
    ['a prefix', [mariadb, mysql], 'CREATE UNIQUE INDEX u ON t (code(2))', 'abc'],
    [
      'a deferred constraint',
      [postgres],
      'ALTER TABLE t ADD CONSTRAINT u UNIQUE (code) DEFERRABLE INITIALLY DEFERRED',
      'ab',
    ],
  ];
  for (const [kind, , sql, code] of INDEXES.filter(([, engines]) => engines.includes(engine)))
    it(`is found for ${kind}, in a table that refers to itself`, async () => {
      const database =
        await engine.create(`CREATE TABLE t (id $ID, code varchar(9), up integer, FOREIGN KEY (up) REFERENCES t (id));
        ${sql}; INSERT INTO t VALUES (41, 'ab', 41)`);
      const lines = await faultsOf(database, [
        ['t', 1, { code, up: 2 }],
        ['t', 2, { code: kind === 'a partial index' ? code : 'z', up: null }],
      ]);
      expect(lines).to.have.length(1);
      expect(lines[0])
        .to.match(/^a.json:2 t code: /)
        .and.include('row of t with id 41')
        .and.include(`"${code}"`);
    });

  if (engine === postgres)
    it('is found where ranges overlap', async () => {
      const database = await engine.create(`CREATE TABLE t (id $ID, span int4range, EXCLUDE USING gist (span WITH &&));
        INSERT INTO t VALUES (41, '[1,5)')`);
      expect((await faultsOf(database, [['t', 1, { span: '[4,9)' }]])).join()).to.include('with id 41 has "[1,5)"');
    });

  it('is found for a generated column', async () => {
    const database =
      await engine.create(`CREATE TABLE t (id $ID, n integer, half integer GENERATED ALWAYS AS (abs(n)) STORED, UNIQUE (half));
      INSERT INTO t (id, n) VALUES (41, 3)`);
    expect((await faultsOf(database, [['t', 1, { n: -3 }]])).join()).to.include('with id 41 has 3 already');
  });

  it('is found in a join table', async () => {
    const database = await engine.create(`CREATE TABLE tag (id $ID); CREATE TABLE post (id $ID);
      CREATE TABLE post_tags (post_id integer NOT NULL, tag_id integer NOT NULL, PRIMARY KEY (post_id, tag_id), UNIQUE (tag_id),
        FOREIGN KEY (post_id) REFERENCES post (id), FOREIGN KEY (tag_id) REFERENCES tag (id));
      INSERT INTO tag VALUES (7); INSERT INTO post VALUES (41); INSERT INTO post_tags VALUES (41, 7)`);
    const lines = await faultsOf(database, [['post', 1, { tags: [7] }]]);
    expect(lines.join()).to.include(
      'a.json:2 post tags: the stored row of post_tags with post_id 41 and tag_id 7 has 7 already',
    );
  });

  it('is found in a large load, with the number of such records', async () => {
    const stored = Array.from({ length: 60 }, (_, at) => `(${9000 + at}, 'c${at}')`);
    const database = await engine.create(
      `CREATE TABLE t (id $ID, code varchar(9)); CREATE UNIQUE INDEX u ON t (code); INSERT INTO t VALUES ${stored}`,
    );
    const records = Array.from({ length: 6000 }, (_, at) => ['t', at + 1, { code: `c${at}` }]);
    const { lines, problems } = await failureOf(load(database, fixture(records)));
    expect(lines[0]).to.include('a.json:2 t code: the stored row of t with id 9000 has "c0" already');
    expect(problems.map(({ count }) => count)).to.deep.equal([60]);
  });
});

onEachEngine("A subclass's own natural key", (engine) => {
  const SHOP = `CREATE TABLE django_content_type (id $ID, app_label varchar(20) NOT NULL, model varchar(20) NOT NULL, UNIQUE (app_label, model));
    INSERT INTO django_content_type VALUES (1, 'shop', 'item'), (2, 'shop', 'book'), (3, 'shop', 'loan');
    CREATE TABLE shop_item (id $ID, title varchar(20) NOT NULL);
    CREATE TABLE shop_book (item_ptr_id integer PRIMARY KEY, isbn varchar(13) NOT NULL UNIQUE, FOREIGN KEY (item_ptr_id) REFERENCES shop_item (id));
    CREATE TABLE shop_loan (id $ID, book_id integer NOT NULL, item_id integer,
      FOREIGN KEY (book_id) REFERENCES shop_book (item_ptr_id), FOREIGN KEY (item_id) REFERENCES shop_item (id));`;
  const shopWith = (id) =>
    engine.create(`${SHOP} INSERT INTO shop_item VALUES (${id}, 'Atlas'); INSERT INTO shop_book VALUES (${id}, 'X1')`);
  const BY_ISBN = { 'shop.book': { naturalKey: ['isbn'] } };

  it("is what Django's files refer to it by, with a warning unless the config gives it", async () => {
    const database = await shopWith(5);
    const text = django(['shop.loan', 1, { book: ['X1'] }]);
    expect((await load(database, text)).warnings.join()).to.include(
      'The natural key of shop.book was taken to be (isbn)',
    );
    database.config = configFile(BY_ISBN);
    expect(await load(database, text)).to.deep.include({ unchanged: 1, warnings: [] });
    expect(await textOf(database, 'SELECT book_id FROM shop_loan')).to.equal('5');
    database.config = configFile({ 'shop.item': { naturalKey: ['isbn'] } });
    expect((await failureOf(load(database, text))).text).to.include(
      '"isbn" is a field of shop.book: set the naturalKey on that model',
    );
  });

  it("resolves a clash in the subclass's table", async () => {
    const database = await shopWith(5);
    const text = fixture([
      ['shop.book', 1, { title: 'Maps', isbn: 'X1' }],
      ['shop.loan', 1, { book: 1 }],
    ]);
    expect((await failureOf(load(database, text))).text)
      .to.include('the stored row of shop_book with item_ptr_id 5 has "X1" already')
      .and.include('give shop.book `naturalKey: [isbn]`');
    database.config = configFile(BY_ISBN);
    await load(database, text);
    expect(await textOf(database, 'SELECT book_id, title FROM shop_loan, shop_item')).to.equal('5 Maps');
  });

  for (const [kind, root] of [
    ['alone', {}],
    ["beside the root's", { 'shop.item': { naturalKey: ['title'] } }],
  ])
    it(`is dumped ${kind}, and loads where the ids differ, with or without the config`, async () => {
      const [source, target] = [await shopWith(1), await shopWith(5)];
      await source.exec('INSERT INTO shop_loan VALUES (1, 1, 1)');
      const config = (source.config = configFile({ ...BY_ISBN, ...root }));
      for (const options of [{ naturalKeys: true }, { pks: false }, { pks: false, style: 'django' }]) {
        const text = await dump(source, options);
        expect(text).to.match(/"book": \[\s*"X1"\s*\]/);
        for (target.config of options.style ? [config] : [config, undefined]) {
          await target.exec('DELETE FROM shop_loan');
          expect(await load(target, text)).to.include({ inserted: 1, updated: 0 });
          expect(await textOf(target, 'SELECT book_id, item_id FROM shop_loan')).to.equal('5 5');
        }
      }
    });

  it('names the same objects in the other layouts', async () => {
    const [source, config] = [await shopWith(1), configFile(BY_ISBN)];
    await source.exec('INSERT INTO shop_loan VALUES (1, 1, NULL)');
    const text = await dump({ ...source, config }, { naturalKeys: true });
    for (const layout of ['sti', 'abstract']) {
      const target = Object.assign(await shopWith(5), { config });
      await migrate(target, layout, { model: 'shop.item' });
      expect(await load(target, text)).to.include({ inserted: 1, updated: 0 });
      expect(await dump(target, { naturalKeys: true })).to.include('"book": ["X1"]');
    }
  });

  it('must tell the objects of the subclass apart, and only those', async () => {
    const database = await shopWith(1);
    database.config = configFile({ 'shop.book': { naturalKey: ['title'] } });
    await database.exec("INSERT INTO shop_item VALUES (2, 'Atlas')");
    expect(await load(database, await dump(database, { naturalKeys: true }))).to.include({ inserted: 0, updated: 0 });
    await database.exec("INSERT INTO shop_book VALUES (2, 'X2')");
    expect((await failureOf(dump(database, { naturalKeys: true }))).text).to.include(
      'give shop.book another `naturalKey`',
    );
    expect((await check(database)).findings.map(({ kind }) => kind)).to.deep.equal(['repeated-natural-key']);
  });
});

onEachEngine('A record that two files format differently', (engine) => {
  const POSTS = `CREATE TABLE tag (id $ID, slug varchar(9) NOT NULL UNIQUE); CREATE TABLE post (id $ID, title varchar(9), doc json, tag_id integer, FOREIGN KEY (tag_id) REFERENCES tag (id));
    CREATE TABLE post_tags (post_id integer NOT NULL, tag_id integer NOT NULL, PRIMARY KEY (post_id, tag_id),
      FOREIGN KEY (post_id) REFERENCES post (id), FOREIGN KEY (tag_id) REFERENCES tag (id));
    INSERT INTO tag VALUES (1, 'a'), (2, 'b c')`;
  const post = (pk, fields) => ({
    model: 'post',
    pk,
    fields: { title: 'a b', doc: { list: [1, 'x y'] }, tag: ['a'], tags: [1, ['b c']], ...fields },
  });
  const compact = (objects) => JSON.stringify({ poly: 1, objects });
  const indented = (objects) => JSON.stringify({ poly: 1, objects }, null, 2);

  it('counts once, on the fast path too', async () => {
    const database = await engine.create(POSTS);
    const posts = Array.from({ length: 300 }, (_, at) => post(at + 1));
    const spaced = compact(posts).replaceAll(/[,:]/g, '$& ');
    expect(await load(database, [compact(posts), indented(posts), spaced])).to.include({ inserted: 300 });
    expect(await textOf(database, 'SELECT count(*) FROM post_tags')).to.equal('600');
  });

  it('is another record where a text, a string in a document or a list differs', async () => {
    const database = await engine.create(POSTS);
    for (const fields of [{ title: 'a  b' }, { doc: { list: [1, 'xy'] } }, { tags: [1] }, { tags: [] }]) {
      const { lines } = await failureOf(load(database, [compact([post(1)]), indented([post(1, fields)])]));
      expect(lines).to.deep.equal(['b.json:4 post a different record at a.json:1 has the same pk, 1']);
    }
  });
});
