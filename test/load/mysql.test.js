import { expect } from 'chai';
import { MIN_GATHERED_ROWS } from '../../dist/src/load/gathering.js';
import { mariadb, onMysqlAndMariadb, rowsIn, stateOf } from '../support/databases.js';
import { emptyEstate, flat, plot } from '../support/estate.js';
import { watchStatements } from '../support/mysql-statements.js';
import { configFile, dump, failureOf, fixture, load } from '../support/poly.js';

const ALIKE = "but the column's collation can't tell them apart";

async function refusal(database, records, { header, ...options } = {}) {
  const before = await stateOf(database);
  const { lines } = await failureOf(load(database, fixture(records, header), options));
  expect(await stateOf(database)).to.deep.equal(before);
  return lines;
}

onMysqlAndMariadb('Keys that only a collation makes equal', (engine) => {
  const SCHEMA = `CREATE TABLE land (code varchar(9) PRIMARY KEY, note text); INSERT INTO land VALUES ('dog', 'kept');
    CREATE TABLE tag (id $ID, slug varchar(9) NOT NULL UNIQUE); INSERT INTO tag VALUES (1, 'dog');
    CREATE TABLE post (id $ID, tag_id integer REFERENCES tag (id), shelf integer, name varchar(9), UNIQUE (shelf, name));
    INSERT INTO post VALUES (1, 1, 1, 'dog'), (2, 1, 1, 'other')`;
  const header = { naturalKeys: { tag: ['slug'] } };

  for (const [dog, cat] of [
    ['Dog', 'Cat'],
    ['dög', 'cät'],
    // MySQL's default collation tells these apart.
    ...(engine === mariadb ? [['dog ', 'cat ']] : []),
  ]) {
    it(`are both named, where "${dog}" meets a stored "dog"`, async () => {
      const database = await engine.create(SCHEMA);
      const records = [
        ['land', dog, { note: 'lost' }],
        ['tag', 5, { slug: dog }],
      ];
      for (const onConflict of ['update', 'skip'])
        expect(await refusal(database, records, { header, onConflict })).to.deep.equal([
          `a.json:2 land code: "${dog}" is not "dog", the pk of a stored object, ${ALIKE}`,
          `a.json:3 tag slug: ["${dog}"] is not ["dog"], the natural key of a stored object, ${ALIKE}`,
        ]);
      expect((await refusal(database, records.slice(1), { header, onConflict: 'renumber' })).join()).to.include(
        `["${dog}"] is not ["dog"]`,
      );
      expect(
        await refusal(database, [
          ['post', 3, { tag: ['dog'] }],
          ['post', 4, { tag: [dog] }],
        ]),
      ).to.deep.equal([`a.json:3 post tag: ["${dog}"] is not ["dog"], the key of a tag, ${ALIKE}`]);
      for (const pk of [2, 3])
        expect(await refusal(database, [['post', pk, { shelf: 1, name: dog }]])).to.deep.equal([
          `a.json:2 post shelf, name: [1, "${dog}"] is not [1, "dog"], which the stored row of post with id 1 has, ${ALIKE}, and it must be unique. Change the record or that row`,
        ]);
    });

    it(`are both named, where "${cat}" meets another record's "cat"`, async () => {
      const database = await engine.create(SCHEMA);
      expect(
        await refusal(database, [
          ['land', 'cat'],
          ['land', cat],
        ]),
      ).to.deep.equal([`a.json:3 land "${cat}" is not "cat", the pk of the record at a.json:2, ${ALIKE}`]);
      const tags = [
        ['tag', 5, { slug: 'cat' }],
        ['tag', 6, { slug: cat }],
      ];
      expect(await refusal(database, tags, { header })).to.deep.equal([
        `a.json:3 tag ["${cat}"] is not ["cat"], the natural key of the record at a.json:2, ${ALIKE}`,
      ]);
      expect(await refusal(database, tags)).to.deep.equal([
        `a.json:3 tag slug: "${cat}" is not "cat", which the record at a.json:2 has, ${ALIKE}, and it must be unique. Change one of the two`,
      ]);
    });
  }

  it("are both named in Django's records", async () => {
    const text = JSON.stringify(['cat', 'Cat', 'Dog'].map((pk) => ({ model: 'land', pk, fields: {} })));
    const { text: message } = await failureOf(load(await engine.create(SCHEMA), text));
    expect(message).to.include('"Cat" is not "cat"').and.include('"Dog" is not "dog"');
  });

  it('are both named where they are long, or have no constraint', async () => {
    const database =
      await engine.create(`CREATE TABLE page (id $ID, path text NOT NULL); INSERT INTO page VALUES (1, 'a'), (2, 'b');
      CREATE TABLE hit (id $ID, page_id integer REFERENCES page (id))`);
    database.config = configFile({ page: { naturalKey: ['path'] } });
    expect(
      await load(
        database,
        fixture([
          ['page', undefined, { path: 'a' }],
          ['hit', 1, { page: ['b'] }],
        ]),
      ),
    ).to.include({ inserted: 1, unchanged: 1 });
    expect(
      (
        await refusal(database, [
          ['page', undefined, { path: 'A' }],
          ['hit', 1, { page: ['B'] }],
        ])
      ).join(),
    )
      .to.include('["A"] is not ["a"]')
      .and.include('["B"] is not ["b"]');
  });

  it('let an object that is matched by its pk change case, and references use the new spelling', async () => {
    const database = await engine.create(SCHEMA);
    expect(
      await load(
        database,
        fixture([
          ['tag', 1, { slug: 'Dog' }],
          ['post', 3, { tag: ['Dog'] }],
        ]),
      ),
    ).to.include({ updated: 1, inserted: 1 });
    expect(await database.query('SELECT slug FROM tag')).to.deep.equal([['Dog']]);
  });
});

onMysqlAndMariadb('Loading', (engine) => {
  const NODES =
    'CREATE TABLE node (id $ID, up integer, up_part integer, part integer, UNIQUE (id, part), FOREIGN KEY (up, up_part) REFERENCES node (id, part));';
  const cycle = (part) => [
    ['node', 1, { part: 1, up: 2, up_part: 1 }],
    ['node', 2, { part: 1, up: 1, up_part: part }],
  ];

  it('checks the keys of a cycle after writing it unchecked, and bears with rows that dangled before', async () => {
    const database = await engine.create(`${NODES} SET foreign_key_checks = 0; INSERT INTO node VALUES (9, 8, 8, 8)`);
    const before = await stateOf(database);
    expect((await failureOf(load(database, fixture(cycle(7))))).text).to.include('(up, up_part) = (1, 7)');
    expect(await stateOf(database)).to.deep.equal(before);
    expect(await load(database, fixture(cycle(1)))).to.include({ inserted: 2 });
  });

  it('checks what a trigger writes meanwhile', async () => {
    const database =
      await engine.create(`${NODES} CREATE TABLE kind (id $ID); CREATE TABLE log (id $ID, kind_id integer REFERENCES kind (id));
      CREATE TRIGGER noted AFTER INSERT ON node FOR EACH ROW INSERT INTO log (kind_id) VALUES (5)`);
    expect((await failureOf(load(database, fixture(cycle(1))))).text).to.include('log would have (kind_id) = (5)');
    expect(await rowsIn(database)).to.deep.equal({ kind: [], log: [], node: [] });
  });

  it('swaps no values that other rows would have to follow', async () => {
    const database =
      await engine.create(`CREATE TABLE seat (id $ID, code integer UNIQUE); INSERT INTO seat VALUES (1, 1), (2, 2);
      CREATE TABLE ticket (id $ID, code integer REFERENCES seat (code) ON UPDATE CASCADE); INSERT INTO ticket VALUES (1, 1)`);
    expect(
      await refusal(database, [
        ['seat', 1, { code: 2 }],
        ['seat', 2, { code: 1 }],
      ]),
    ).to.have.length(2);
  });

  it('keeps hidden and generated columns in a swap', async () => {
    const database =
      await engine.create(`CREATE TABLE seat (id $ID, code integer UNIQUE, secret integer INVISIBLE, twice integer AS (2 * code));
      INSERT INTO seat (id, code, secret) VALUES (1, 1, 7), (2, 2, 8)`);
    await load(
      database,
      fixture([
        ['seat', 1, { code: 2 }],
        ['seat', 2, { code: 1 }],
      ]),
    );
    expect(await database.query('SELECT secret, twice FROM seat ORDER BY id')).to.deep.equal([
      ['7', '4'],
      ['8', '2'],
    ]);
  });

  it('refuses a table with no transactions by name, and leaves the others free', async () => {
    const database = await engine.create('CREATE TABLE a (id $ID); CREATE TABLE old (id $ID) ENGINE=MyISAM');
    expect(
      (
        await failureOf(
          load(
            database,
            fixture([
              ['a', 1],
              ['old', 1],
            ]),
          ),
        )
      ).text,
    ).to.include('old has no transactions');
    expect(await rowsIn(database)).to.deep.equal({ a: [], old: [] });
    expect(await load(database, fixture([['a', 1]]))).to.include({ inserted: 1 });
  });

  it('commits nothing on the way through copies, indexes and new ids', async () => {
    const database =
      await engine.create(`CREATE TABLE a (id $ID, name ${engine === mariadb ? 'text' : 'varchar(9)'} NOT NULL, UNIQUE (name)); INSERT INTO a VALUES (1, 'old');
      CREATE TABLE b (id $ID, a_id integer REFERENCES a (id), n integer CHECK (n < 5000))`);
    const records = Array.from({ length: 5001 }, (_, n) => ['b', n, { a: n % 2 ? ['new'] : 1, n }]);
    const header = { naturalKeys: { a: ['name'] } };
    const [before, first] = [await stateOf(database), ['a', 1, { name: 'new' }]];
    expect(await refusal(database, [first, ...records], { header })).to.have.length(1);
    const text = fixture([first, ...records.slice(0, -1)], header);
    await load(database, text, { dryRun: true });
    expect(await stateOf(database)).to.deep.equal(before);
    await load(database, text);
    expect(await database.query('SELECT name, count(*) FROM b JOIN a ON a.id = a_id GROUP BY name')).to.deep.equal([
      ['new', '5000'],
    ]);
  });

  it('writes the types that share a table together as it does apart, and still names a refused record', async () => {
    const listings = Array.from({ length: MIN_GATHERED_ROWS }, (_, pk) =>
      pk % 2
        ? ['estate.flat', pk, flat({ tags: [1, 2, 1] })]
        : ['estate.plot', pk, plot({ cadastral: `C${pk}`, tags: [2] })],
    );
    const tags = [1, 2].map((pk) => ['estate.tag', pk, { slug: `t${pk}` }]);
    const [together, apart] = [await emptyEstate(engine), await emptyEstate(engine)];
    await together.exec("ALTER TABLE estate_realestate ADD CHECK (title <> 'bad')");
    const bad = ['estate.flat', -1, flat({ title: 'bad' })];
    expect((await refusal(together, [bad, ...tags, ...listings])).join()).to.match(/^a\.json:2 estate\.flat [^,]*$/);
    const statements = [];
    watchStatements((sql) => void statements.push(sql));
    await load(together, fixture([...tags, ...listings]));
    expect(statements.filter((sql) => /^INSERT INTO "estate_realestate(_tags)?"/.test(sql))).to.have.length(2);
    for (const half of [listings.slice(0, 2000), listings.slice(2000)]) await load(apart, fixture([...tags, ...half]));
    expect(await dump(together)).to.equal(await dump(apart));
  });

  it('checks the keys of a shared table that it filled unchecked', async () => {
    const database = await emptyEstate(engine);
    await database.exec('ALTER TABLE estate_realestate ALTER agent_id SET DEFAULT 7');
    const flats = Array.from({ length: MIN_GATHERED_ROWS }, (_, pk) => ['estate.flat', pk, flat({ agent: null })]);
    expect(await refusal(database, [['estate.plot', -1, plot()], ...flats]))
      .to.have.length(1)
      .and.match(/^a\.json:2 estate\.plot .*foreign key/);
  });

  const manyPlots = () =>
    Array.from({ length: MIN_GATHERED_ROWS }, (_, pk) => [
      'estate.plot',
      pk,
      plot({ cadastral: `C${pk}`, agent: ['a@example.com'] }),
    ]);
  const agent = ['estate.agent', 1, { email: 'a@example.com', name: 'A' }];

  it('names a repeated value in a table that it filled unchecked', async () => {
    const [database, statements] = [await emptyEstate(engine), []];
    watchStatements((sql) => void statements.push(sql));
    const lines = await refusal(database, [agent, ...manyPlots(), ['estate.plot', 9000, plot({ cadastral: 'c77' })]]);
    expect(statements).to.include('SET foreign_key_checks = 0, unique_checks = 0');
    expect(lines)
      .to.have.length(1)
      .and.match(/^a\.json:5003 estate\.plot cadastral: "c77" is not "C77"/);
  });

  it('stops where another connection adds a row to a table that it is about to fill', async () => {
    const database = await emptyEstate(engine);
    let isDone = false;
    watchStatements((sql) => {
      if (isDone || !sql.startsWith('SET foreign_key_checks = 0')) return undefined;
      isDone = true;
      return database.exec(`INSERT INTO estate_realestate VALUES (9000, 8, 'Theirs', 1, '', now(), NULL)`);
    });
    expect((await failureOf(load(database, fixture([agent, ...manyPlots()])))).message).to.include(
      'Another connection wrote',
    );
    expect(
      await database.query('SELECT title, (SELECT count(*) FROM estate_agent) FROM estate_realestate'),
    ).to.deep.equal([['Theirs', '0']]);
  });

  it('sends records as a file, in which text stays text and a warning is an error', async () => {
    const [database, statements] = [
      await engine.create('CREATE TABLE t (id $ID, v text, old varchar(9) CHARSET latin1, at timestamp NULL)'),
      [],
    ];
    watchStatements((sql) => void statements.push(sql));
    const texts = ['NULL', '\\N', "'),(", "'", '\\', '\0\r\n\t\x1a\f', '\\%', ' ', '', '😀', null];
    await load(database, fixture(texts.map((v, pk) => ['t', pk, { v }])));
    expect(statements.filter((sql) => sql.startsWith('LOAD DATA'))).to.have.length(1);
    expect((await database.query('SELECT v FROM t ORDER BY id')).flat()).to.deep.equal(texts);
    const lines = await refusal(database, [
      ['t', 20, { old: 'ż' }],
      ['t', 21, { old: 'é' }],
      ['t', 22, { at: '1960-01-01T00:00:00Z' }],
    ]);
    expect(lines.map((line) => line.replace(/: .*/, ''))).to.deep.equal(['a.json:2 t old', 'a.json:4 t at']);
  });

  it('keeps other writers out, and lets readers in', async () => {
    const database = await engine.create(
      `CREATE TABLE t (id $ID, n integer); INSERT INTO t VALUES (1, 1); SET innodb_lock_wait_timeout = ${engine === mariadb ? 0 : 1}`,
    );
    const outcomes = [];
    const meddle = async () => {
      for (const sql of ['INSERT INTO t VALUES (7, 7)', 'UPDATE t SET n = 2', 'DELETE FROM t', 'SELECT * FROM t'])
        outcomes.push(await database.exec(sql).catch(({ code }) => code));
    };
    watchStatements((sql) => (sql.startsWith('INSERT INTO "t"') ? meddle() : undefined));
    await load(database, fixture([['t', 5]]));
    expect(outcomes).to.deep.equal([...Array(3).fill('ER_LOCK_WAIT_TIMEOUT'), undefined]);
  });

  it('stages an object whose tables together are too wide for one row', async () => {
    const wide = (prefix) => Array.from({ length: 40 }, (_, at) => `${prefix}${at} varchar(255)`);
    const database = await engine.create(
      `CREATE TABLE a (id $ID, ${wide('a')}); CREATE TABLE b (a_ptr_id integer PRIMARY KEY REFERENCES a (id), ${wide('b')})`,
    );
    database.config = configFile({ a: { table: 'a' }, b: { extends: 'a', table: 'b' } });
    await load(database, fixture([['b', 1, { a0: 'x', b39: 'y' }]]));
    expect(await database.query('SELECT a0, b39 FROM a, b')).to.deep.equal([['x', 'y']]);
  });
});
