import { AsyncLocalStorage } from 'node:async_hooks';
import { Readable, Writable } from 'node:stream';
import { expect } from 'chai';
import { DataTypes, Sequelize } from 'sequelize';
import * as library from '../../dist/src/index.js';
import { afterTest } from '../support/cleanup.js';
import { onMysqlAndMariadb, postgres, sqlite } from '../support/databases.js';
import { EXAMPLE, estate, estateSchema } from '../support/estate.js';
import { check, dump, failureOf, fixture, inspect, load, migrate, plan, recordsIn, retype } from '../support/poly.js';
import { PETS, instanceOf, isSqlite, onEachInstance } from './instances.js';

const cat = (pk, name, owner = 1) => ['Cat', pk, { name, owner }];
const NAMES = 'SELECT name FROM pet ORDER BY id LIMIT 100';
const nowhere = () => new Writable({ write: (_chunk, _encoding, done) => done() });

/** Settings that differ from poly's. */
const ODD_SETTINGS = new Map([
  ['postgres', ["SET LOCAL TimeZone = 'Asia/Tokyo'", "SET DateStyle = 'German'", "SET LOCAL work_mem = '5MB'"]],
  ['mysql', ["SET time_zone = '+09:00', sql_mode = '', autocommit = 0, unique_checks = 0", 'SET NAMES latin1']],
]);

onEachInstance("A caller's Sequelize instance", (engine) => {
  it('takes every job, gives the same bytes as a URL, and is left as it was', async () => {
    const { sequelize, traces } = await instanceOf(engine, estateSchema(engine));
    const [before, target] = [await traces(), { sequelize }];
    const expected = await dump(await estate(isSqlite(engine) ? sqlite : engine));
    await load({}, EXAMPLE, target);
    for (const layout of ['sti', 'abstract', 'mti']) {
      expect(await migrate({}, layout, target)).to.include({ migrated: true });
      expect((await inspect({}, { ...target, model: 'flat' })).hierarchies[0].layout).to.equal(layout);
    }
    expect(await dump({}, target)).to.equal(expected);
    expect((await check({}, { ...target, fix: true })).findings).to.deep.equal([]);
    expect(await load({}, EXAMPLE, target)).to.include({ inserted: 0, updated: 0 });
    expect(await traces()).to.deep.equal(before);
  });

  it("works inside the caller's transaction, and leaves its end and its settings to the caller", async () => {
    const { sequelize, begin, run, select, traces } = await instanceOf(engine, PETS);
    const transaction = await begin();
    const target = { sequelize, transaction };
    await run("INSERT INTO owner (name) VALUES ('Bob')", transaction);
    for (const sql of ODD_SETTINGS.get(engine.dialect) ?? ['PRAGMA busy_timeout = 123']) await run(sql, transaction);
    await run('CREATE TEMPORARY TABLE mine AS SELECT 1 AS n', transaction);
    const before = await traces(transaction);

    expect(await load({}, fixture([cat(3, 'Kit', 2)]), target)).to.include({ inserted: 1 });
    expect(await load({}, fixture([cat(4, 'Zoë 🐈')]), { transaction })).to.include({ inserted: 1 });
    expect(await load({}, fixture([cat(5, 'Not')]), { ...target, dryRun: true })).to.include({ inserted: 1 });
    expect(await retype({}, 'Cat', 'Dog', 'id = 3', target)).to.include({ retyped: 1 });
    expect((await recordsIn({}, target)).map(({ fields }) => fields.name)).to.have.members(
      'Ann,Bob,Tom,Rex,Kit,Zoë 🐈'.split(','),
    );
    expect((await check({}, target)).findings).to.deep.equal([]);
    expect(await plan({}, 'mti', target)).to.include({ changes: true });
    expect(await traces(transaction)).to.deep.equal(before);
    expect(await select('SELECT n FROM mine', transaction)).to.deep.equal(['1']);

    await transaction.rollback();
    expect(await select(NAMES)).to.deep.equal(['Tom', 'Rex']);
    expect(await select('SELECT name FROM owner')).to.deep.equal(['Ann']);
  });

  it('leaves the transaction usable after a refused load, or a dump whose output fails', async () => {
    const { sequelize, begin, run, select, traces } = await instanceOf(engine, PETS);
    const transaction = await begin();
    const target = { sequelize, transaction };
    await run("UPDATE pet SET name = 'Max' WHERE id = 2", transaction);
    const before = await traces(transaction);
    for (const refused of [cat(4, 'bad'), cat(4, 'Stray', 9)]) {
      const failure = await failureOf(load({}, fixture([cat(3, 'Kit'), refused]), target));
      expect(failure.problems.map(({ line }) => line)).to.deep.equal([3]);
    }
    await load({}, fixture(Array.from({ length: 10_000 }, (_, at) => cat(at + 3, 'x'.repeat(20)))), target);
    const output = new Writable({ write: (_chunk, _encoding, done) => done(new Error('Full.')) }).on('error', () => {});
    expect(await library.dump({ ...target, output }).catch(String)).to.equal('Error: Full.');
    expect(await traces(transaction)).to.deep.equal(before);
    await transaction.commit();
    expect(await select('SELECT name, count(*) FROM pet GROUP BY name ORDER BY name')).to.deep.equal([
      'Max|1',
      'Tom|1',
      `${'x'.repeat(20)}|10000`,
    ]);
  });

  it('keeps values exact', async () => {
    const table = 'CREATE TABLE sample (id bigint PRIMARY KEY, ratio double precision, note text, data $BLOB)';
    const { sequelize, select } = await instanceOf(engine, table);
    const records = [
      '{"model": "sample", "pk": -9223372036854775808, "fields": {"ratio": 0.30000000000000004, "note": "i1", "data": ""}}',
      '{"model": "sample", "pk": 9007199254740993, "fields": {"ratio": 5e-324, "note": "? :a $1 \ufffd", "data": "AP8="}}',
      '{"model": "sample", "pk": 9223372036854775807, "fields": {"ratio": 1e+300, "note": "", "data": null}}',
    ];
    await load({}, fixture(records), { sequelize });
    expect(await select('SELECT id - 9007199254740992 FROM sample WHERE id BETWEEN 1 AND 1e17')).to.deep.equal(['1']);
    const byUrl = await (isSqlite(engine) ? sqlite : engine).create(table);
    await load(byUrl, fixture(records));
    expect(await dump({}, { sequelize }))
      .to.equal(await dump(byUrl))
      .and.include('9007199254740993');
  });

  it('takes the names of its models and attributes', async () => {
    const { sequelize } = await instanceOf(engine, '', { define: { underscored: true } });
    const Author = sequelize.define('Author', { penName: DataTypes.STRING }, { tableName: 'writers' });
    const Book = sequelize.define('Book', { pageCount: { type: DataTypes.INTEGER, field: 'pages' } });
    Book.belongsTo(Author);
    await sequelize.sync();
    const records = [
      { model: 'Author', data: { id: 7, penName: 'Ann' } },
      { model: 'Book', data: { pageCount: 90, AuthorId: 7 } },
    ];
    await load({}, JSON.stringify(records), { sequelize });
    const { pageCount, Author: author, createdAt } = await Book.findOne({ include: Author });
    expect([pageCount, author.penName, createdAt instanceof Date]).to.deep.equal([90, 'Ann', true]);
  });

  it('follows a schema that changes between loads, and takes turns on one connection', async () => {
    const { sequelize, begin, run, select } = await instanceOf(engine, PETS);
    await load({}, fixture([cat(3, 'Kit')]), { sequelize });
    for (const word of ['one', 'two']) {
      // After a rollback, SQLite gives the next change the same version number.
      const transaction = engine.dialect === 'mysql' ? undefined : await begin();
      await run(`ALTER TABLE pet ADD COLUMN word varchar(9) DEFAULT '${word}'`, transaction);
      const records = [['Cat', 4, { name: 'A', word: 'own' }], cat(5, 'B')];
      await Promise.all(records.map((_, at) => load({}, fixture(records.slice(at)), { sequelize, transaction })));
      expect(await select('SELECT word FROM pet WHERE id > 3 ORDER BY id', transaction)).to.deep.equal(['own', word]);
      if (transaction) await transaction.rollback();
      else for (const sql of ['ALTER TABLE pet DROP COLUMN word', 'DELETE FROM pet WHERE id > 3']) await run(sql);
    }
    await run("INSERT INTO pet (id, type, name) VALUES (9, 'Bird', 'Pip')");
    expect((await recordsIn({}, { sequelize })).map(({ model }) => model)).to.include('Bird');
  });

  it(`${engine === postgres ? 'migrates' : 'refuses to migrate'} inside a transaction`, async () => {
    const { sequelize, begin, select, traces } = await instanceOf(engine, PETS);
    const transaction = await begin();
    await load({}, fixture([cat(3, 'Kit')]), { transaction });
    const before = await traces(transaction);
    const migration = migrate({}, 'abstract', { transaction });
    if (engine === postgres) expect(await migration).to.include({ migrated: true });
    else expect((await failureOf(migration)).message).to.include("can't migrate inside your transaction");
    expect(await traces(transaction)).to.deep.equal(before);
    await transaction.rollback();
    expect(await select(NAMES)).to.deep.equal(['Tom', 'Rex']);
    expect((await inspect({}, { sequelize, model: 'Cat' })).hierarchies[0].layout).to.equal('sti');
  });
});

describe("A caller's transaction on PostgreSQL", () => {
  const DEFERRABLE = `CREATE TABLE node (id integer PRIMARY KEY, early integer UNIQUE DEFERRABLE,
    late integer UNIQUE DEFERRABLE INITIALLY DEFERRED); INSERT INTO node VALUES (1, 1, 1)`;

  it('keeps the modes of its constraints, and the checks that it has put off', async () => {
    const { begin, run } = await instanceOf(postgres, DEFERRABLE);
    const isPutOff = async (transaction, column) => {
      const trial = await begin({ transaction });
      const sql = `INSERT INTO node (id, ${column}) VALUES (99, 1)`;
      return run(sql, trial)
        .then(Boolean, () => false)
        .finally(() => trial.rollback());
    };
    const transaction = await begin();
    await load({}, fixture([['node', 2, { early: 2, late: 2 }]]), { transaction });
    expect((await failureOf(load({}, fixture([['node', 3, { late: 2 }]]), { transaction }))).text).to.include('late');
    expect([await isPutOff(transaction, 'early'), await isPutOff(transaction, 'late')]).to.deep.equal([false, true]);

    await run('SET CONSTRAINTS ALL DEFERRED; INSERT INTO node VALUES (5, 1, 5)', transaction);
    await load({}, fixture([['node', 6, { early: 6, late: 6 }]]), { transaction });
    expect(await isPutOff(transaction, 'early')).to.equal(true);
    expect(await run('SET CONSTRAINTS ALL IMMEDIATE', transaction).catch(({ name }) => name)).to.match(/Unique/);
  });

  it('keeps no lock of a dump, and says where the dump is not one snapshot', async () => {
    const { begin, select } = await instanceOf(postgres, PETS);
    for (const [isolationLevel, warnings] of Object.entries({ 'READ COMMITTED': 1, 'REPEATABLE READ': 0 })) {
      const transaction = await begin({ isolationLevel });
      expect((await library.dump({ transaction, output: nowhere() })).warnings).to.have.length(warnings);
      expect(await select("SELECT mode FROM pg_locks WHERE relation = 'pet'::regclass", transaction)).to.deep.equal([]);
      await transaction.rollback();
    }
  });

  it('reads the catalog once, until it changes', async () => {
    const { sequelize, begin, other } = await instanceOf(postgres, PETS);
    const readsCatalog = async () => {
      const transaction = await begin();
      const sent = [];
      const { stream } = transaction.connection.connection;
      stream.write = (bytes) => (sent.push(String(bytes)), Object.getPrototypeOf(stream).write.call(stream, bytes));
      await load({}, fixture([cat(3, 'Kit')]), { sequelize, transaction });
      delete stream.write;
      await transaction.rollback();
      return sent.some((sql) => sql.includes('pg_get_constraintdef'));
    };
    expect([await readsCatalog(), await readsCatalog(), await readsCatalog()]).to.deep.equal([true, false, false]);
    await other.exec("ALTER TABLE pet ALTER name SET DEFAULT 'Pet'");
    expect([await readsCatalog(), await readsCatalog()]).to.deep.equal([true, false]);
  });
});

onMysqlAndMariadb("A caller's connection", (engine) => {
  it('migrates a table with a trigger, though it takes one statement at a time', async () => {
    const { sequelize, other, traces } = await instanceOf(
      engine,
      `${PETS}; CREATE TRIGGER shout BEFORE INSERT ON pet FOR EACH ROW BEGIN SET NEW.name = upper(NEW.name);\nSET NEW.name = concat(NEW.name, ';'); END`,
    );
    const before = await traces();
    await migrate({}, 'mti', { sequelize });
    expect(await traces()).to.deep.equal(before);
    await other.exec("INSERT INTO pet (id, type, name) VALUES (3, 'Cat', 'Kit')");
    expect(await other.query('SELECT name FROM pet WHERE id = 3')).to.deep.equal([['KIT;']]);
  });

  it('is refused a load once its snapshot is out of date', async () => {
    const { begin, select, other } = await instanceOf(engine, PETS);
    const transaction = await begin();
    await select(NAMES, transaction);
    await other.exec("UPDATE pet SET name = 'Max' WHERE id = 1");
    const failure = await failureOf(load({}, fixture([cat(1, 'Tom')]), { transaction }));
    expect(failure.message).to.include('Another connection has changed pet');
  });

  it("keeps the driver's options, and none of poly's temporary tables", async () => {
    const dialectOptions = { namedPlaceholders: true, charset: 'latin1_swedish_ci' };
    const { begin, run, other } = await instanceOf(engine, PETS, { dialectOptions });
    const transaction = await begin();
    const before = { ...transaction.connection.config };
    const made = new Set();
    const query = transaction.connection.query.bind(transaction.connection);
    transaction.connection.query = (options, ...rest) => {
      for (const [, name] of options.sql.matchAll(/^CREATE TEMPORARY TABLE (\w+)/g)) made.add(name);
      return query(options, ...rest);
    };
    await load({}, fixture([cat(3, ':a ? 🐈')]), { transaction });
    expect({ ...transaction.connection.config }).to.deep.equal(before);
    expect(made.size).to.be.above(0);
    for (const name of made) await run(`CREATE TEMPORARY TABLE ${name} (n integer)`, transaction);
    await transaction.commit();
    expect(await other.query('SELECT name FROM pet WHERE id = 3')).to.deep.equal([[':a ? 🐈']]);
  });
});

describe("A caller's transaction on SQLite", () => {
  it('is refused a load that only its commit would find fault with', async () => {
    const { begin, select } = await instanceOf(
      sqlite,
      `CREATE TABLE part (id $ID, code text UNIQUE, up_id integer REFERENCES part);
       CREATE TABLE note (id $ID, code text REFERENCES part (code));
       INSERT INTO part VALUES (1, 'a', NULL); INSERT INTO note VALUES (1, 'a')`,
    );
    const transaction = await begin();
    const failure = await failureOf(load({}, fixture([['part', 1, { code: 'b' }]]), { transaction }));
    expect(failure.message).to.include('a row of note would refer to none of part');
    expect(await select('SELECT code FROM part', transaction)).to.deep.equal(['a']);
  });

  it('hears when a trigger has rolled it back', async () => {
    const trigger = "CREATE TRIGGER no BEFORE INSERT ON pet BEGIN SELECT RAISE(ROLLBACK, 'No more'); END";
    const { begin, other } = await instanceOf(sqlite, `${PETS}; ${trigger}`);
    const transaction = await begin();
    const failure = await failureOf(load({}, fixture([['owner', 2, { name: 'Bob' }], cat(3, 'Kit')]), { transaction }));
    expect(failure.message).to.equal('No more. The database has rolled back your whole transaction.');
    expect(await other.query('SELECT name FROM owner')).to.deep.equal([['Ann']]);
    await transaction.sequelize.query('BEGIN', { transaction });
  });

  it('is found without being passed, under useCLS', async () => {
    const storage = new AsyncLocalStorage();
    Sequelize.useCLS({
      run: (work) => storage.run(new Map(), work),
      bind: (work) => work,
      get: (key) => storage.getStore()?.get(key),
      set: (key, value) => storage.getStore()?.set(key, value),
    });
    afterTest(() => delete Sequelize._cls);
    const { sequelize, select } = await instanceOf(sqlite, PETS);
    const work = sequelize.transaction(async () => {
      await load({}, fixture([cat(3, 'Kit')]), { sequelize });
      throw new Error((await select(NAMES)).join());
    });
    expect(await work.catch(({ message }) => message)).to.equal('Tom,Rex,Kit');
    expect(await select(NAMES)).to.deep.equal(['Tom', 'Rex']);
  });
});

describe("The library's options", () => {
  it('are refused where they make no sense', async () => {
    const [{ sequelize, begin }, another] = [await instanceOf(sqlite, PETS), await instanceOf(sqlite, PETS)];
    const ended = await begin();
    await ended.rollback();
    for (const [options, message] of [
      [{ db: sequelize }, 'Pass an instance as `sequelize`'],
      [{ sequelize, db: 'db.sqlite3' }, 'not both'],
      [{ sequelize: undefined }, '`sequelize` is undefined'],
      [{ sequelize: Sequelize }, 'not an instance'],
      [{ sequelize, transaction: Promise.resolve() }, 'not a Sequelize transaction'],
      [{ sequelize, transaction: await another.begin() }, 'another Sequelize instance'],
      [{ transaction: ended }, 'has ended'],
      [{ sequelize: new Sequelize({ dialect: 'mariadb', dialectModule: {} }) }, "`dialect: 'mysql'`"],
      [{ sequelize, signal: new AbortController() }, 'not an AbortSignal'],
      [{ sequelize, lockTimeout: '5; --' }, 'a number of seconds'],
      [{ sequelize, inputs: 'a.json' }, 'a list of paths'],
      [{ sequelize, onConflict: 'ignore' }, '"skip"'],
      [{ sequelize, dryrun: true }, 'load has no option "dryrun". Did you mean "dryRun"?'],
      [{ url: 'other.db' }, 'load has no option "url"'],
      [{ sequelize, inputs: [{ name: 'a.json', stream: Readable.from([{}]) }] }, 'bytes or text'],
    ]) {
      const failure = await failureOf(library.load({ inputs: [], ...options }));
      expect([failure.code, failure.text]).to.satisfy(([code, text]) => code === 'usage' && text.includes(message));
    }
    expect((await failureOf(library.migrateLayout({ sequelize, to: 'sti', dryRun: true }))).text).to.include(
      'no option',
    );
    expect((await failureOf(library.inspect('other.db'))).text).to.include('one object of options');
  });

  it('take a stream of text, wherever its pieces end', async () => {
    const database = await sqlite.create('CREATE TABLE tags (id $ID, name text)');
    const loadPieces = (...pieces) =>
      library.load({
        db: database.url,
        encoding: 'latin1',
        inputs: [{ name: 'tags.csv', stream: Readable.from(pieces) }],
      });
    await loadPieces('name\nż\ud83d', '\ude00\n');
    expect(await database.query('SELECT name FROM tags')).to.deep.equal([['ż😀']]);
    expect((await failureOf(loadPieces('name\n\ud83d'))).text).to.include('half of a character');
  });
});
