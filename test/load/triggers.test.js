import { expect } from 'chai';
import { instanceOf, onEachInstance } from '../library/instances.js';
import { temporaryFile } from '../support/cleanup.js';
import { onEachEngine, rowsIn, sqlite, stateOf } from '../support/databases.js';
import { emptyEstate, estate } from '../support/estate.js';
import { dump, failureOf, fixture, load, migrate, poly } from '../support/poly.js';
import { FORUM_ROWS, OFF, effectsOf, forum, stamp, trigger } from './trigger-sql.js';

const REPLY = fixture([
  ['threads', 1, { replies_count: 1 }],
  ['replies', 1, { thread_id: 1 }],
]);

/** An audit table whose key clashes with the rows that a dump has for it. */
const audited = (engine) => `CREATE TABLE items (id $ID, name varchar(9) CHECK (name <> 'bad'));
  CREATE TABLE log (id $ID, item integer NOT NULL REFERENCES items (id));
  ${trigger(engine, 'audit', 'AFTER INSERT ON items', 'INSERT INTO log (id, item) VALUES (NEW.id, NEW.id)')}`;

const tagged = (
  engine,
) => `CREATE TABLE post (id $ID, title varchar(9)); CREATE TABLE tag (id $ID, uses integer NOT NULL DEFAULT 0);
  CREATE TABLE post_tags (post_id integer NOT NULL REFERENCES post (id), tag_id integer NOT NULL REFERENCES tag (id), PRIMARY KEY (post_id, tag_id));
  ${trigger(engine, 'used', 'AFTER INSERT ON post_tags', 'UPDATE tag SET uses = uses + 1 WHERE id = NEW.tag_id')}
  ${trigger(engine, 'unused', 'AFTER DELETE ON post_tags', 'UPDATE tag SET uses = uses - 1 WHERE id = OLD.tag_id')}
  INSERT INTO post (id) VALUES (1); INSERT INTO tag (id) VALUES (1), (2); INSERT INTO post_tags (post_id, tag_id) VALUES (1, 1)`;
const RETAG = fixture([['post', 1, { tags: [2] }]]);

onEachEngine('A load without triggers', (engine) => {
  it('restores a dump exactly, and leaves the triggers working', async () => {
    const source = await engine.create(`${forum(engine)} ${FORUM_ROWS}`);
    const target = await engine.create(forum(engine));
    const { schema } = await stateOf(target);
    const file = temporaryFile('forum.json', await dump(source));
    const { status, stderr } = await poly(['load', file, '--no-triggers', '--db', target.url]);
    expect(status, stderr).to.equal(0);
    expect(stderr).not.to.match(/trigger/i);
    expect(await rowsIn(target)).to.deep.equal(await rowsIn(source));
    expect((await target.schema()).filter((line) => /trigger|bump|note_it/i.test(line))).to.deep.equal(
      schema.filter((line) => /trigger|bump|note_it/i.test(line)),
    );
    await target.exec('INSERT INTO replies (thread_id) VALUES (1)');
    expect(await target.query('SELECT replies_count, (SELECT count(*) FROM trail) FROM threads')).to.deep.equal([
      ['3', '3'],
    ]);
  });

  it('lets two rows swap a unique value, as the refusal with triggers advises', async () => {
    const database = await engine.create(`CREATE TABLE seat (id $ID, place integer NOT NULL UNIQUE, note varchar(9));
      CREATE TABLE trail (note varchar(9)); INSERT INTO seat VALUES (1, 1, 'a'), (2, 2, 'b');
      ${stamp(engine, 'noted', 'INSERT', 'seat', 'note', "'new'")}
      ${['INSERT', 'UPDATE', 'DELETE'].map((event) => trigger(engine, `on_${event}`, `AFTER ${event} ON seat`, `INSERT INTO trail VALUES ('${event}')`)).join(' ')}`);
    const [text, rows] = [await dump(database), await rowsIn(database)];
    await database.exec(`UPDATE seat SET place = 9 WHERE id = 1; UPDATE seat SET place = 1 WHERE id = 2;
      UPDATE seat SET place = 2 WHERE id = 1; DELETE FROM trail`);
    expect((await failureOf(load(database, text))).hint).to.include('only with --no-triggers');
    await load(database, text, OFF);
    expect(await rowsIn(database)).to.deep.equal(rows);
  });

  it('checks foreign keys, and changes nothing when it fails, is aborted or is a dry run', async () => {
    const database = await engine.create(`${forum(engine)}
      CREATE TABLE a (x integer, y integer, PRIMARY KEY (x, y)); CREATE TABLE b (id $ID, x integer, y integer, FOREIGN KEY (x, y) REFERENCES a (x, y));
      ${trigger(engine, 'noted', 'AFTER INSERT ON b', "INSERT INTO trail VALUES (NEW.id, 'b')")}`);
    const state = async () => [
      await rowsIn(database),
      (await database.schema()).filter((line) => /bump|note/.test(line)),
    ];
    const before = await state();
    const broken = await failureOf(load(database, [REPLY, fixture([['b', 1, { x: 1, y: 2 }]])], OFF));
    expect(broken.text).to.include('no row of a has (x, y) = (1, 2)');
    const controller = new AbortController();
    const onProgress = ({ task, done }) => task === 'Writing' && done === 1 && controller.abort();
    expect(await failureOf(load(database, REPLY, { ...OFF, signal: controller.signal, onProgress }))).to.include({
      code: 'aborted',
    });
    expect(await load(database, REPLY, { ...OFF, dryRun: true })).to.include({ inserted: 2 });
    expect(await state()).to.deep.equal(before);
  });

  for (const event of ['INSERT', 'UPDATE']) {
    it(`keeps the values that a trigger on ${event} would overwrite, and the rows that refer to them`, async () => {
      const database = await engine.create(`CREATE TABLE t (id $ID, name varchar(9), stamp integer DEFAULT 5);
        CREATE TABLE child (id $ID, t_id integer REFERENCES t (id) ON DELETE CASCADE);
        INSERT INTO t VALUES (1, 'a', 1), (2, 'b', 2); INSERT INTO child VALUES (1, 1);
        ${stamp(engine, 'stamped', event, 't', 'stamp', 99)}`);
      const records = [
        ['t', 1, { name: 'c' }],
        ['t', 3, { name: 'd', stamp: 3 }],
        ['t', 4, { name: 'e' }],
      ];
      expect((await load(database, fixture(records), OFF)).warnings).to.deep.equal([]);
      expect((await database.query('SELECT * FROM t ORDER BY id')).join(' ')).to.equal('1,c,1 2,b,2 3,d,3 4,e,5');
      expect(await database.query('SELECT * FROM child')).to.deep.equal([['1', '1']]);
    });
  }

  it('restores rows that a trigger would make clash with each other', async () => {
    const database = await engine.create(`CREATE TABLE t (id $ID, who integer, day integer, UNIQUE (who, day));
      ${stamp(engine, 'today', 'INSERT', 't', 'day', 99)}`);
    await load(database, fixture([1, 2, 3, 4, 5].map((id) => ['t', id, { who: id % 2, day: id }])), OFF);
    expect((await database.query('SELECT id, day FROM t ORDER BY id')).join(' ')).to.equal('1,1 2,2 3,3 4,4 5,5');
  });

  it('covers join tables', async () => {
    const database = await engine.create(tagged(engine));
    await load(database, RETAG, OFF);
    expect(await database.query('SELECT tag_id FROM post_tags')).to.deep.equal([['2']]);
    expect(await database.query('SELECT uses FROM tag ORDER BY id')).to.deep.equal([['1'], ['0']]);
  });

  it('covers the tables that a cascade reaches, and keeps the cascade', async () => {
    const database =
      await engine.create(`CREATE TABLE seat (id $ID, code integer UNIQUE); CREATE TABLE trail (n integer);
      CREATE TABLE ticket (id $ID, code integer REFERENCES seat (code) ON UPDATE CASCADE);
      INSERT INTO seat VALUES (1, 1); INSERT INTO ticket VALUES (1, 1);
      ${trigger(engine, 'moved', 'AFTER UPDATE ON ticket', 'INSERT INTO trail VALUES (1)')}`);
    const moved = fixture([['seat', 1, { code: 2 }]]);
    // MySQL's cascades fire no triggers.
    expect(effectsOf(await load(database, moved, { dryRun: true }))).to.deep.equal(
      engine.dialect === 'mysql' ? [] : ['Trigger moved on ticket added 1 row to trail'],
    );
    await load(database, moved, OFF);
    expect(await database.query('SELECT code, (SELECT count(*) FROM trail) FROM ticket')).to.deep.equal([['2', '0']]);
  });
});

onEachInstance("A load without triggers in the caller's transaction", (engine) => {
  it('leaves the triggers on for the statements around it, and ends with the transaction', async () => {
    const { sequelize, select, run, begin, traces } = await instanceOf(engine, forum(engine));
    const counts = 'SELECT sum(replies_count) AS n, (SELECT count(*) FROM trail) AS notes FROM threads';
    const transaction = await begin();
    await run('INSERT INTO threads (id) VALUES (7)', transaction);
    await run('INSERT INTO replies VALUES (7, 7)', transaction);
    const before = await traces(transaction);
    await load({}, REPLY, { ...OFF, sequelize, transaction });
    expect(await select(counts, transaction)).to.deep.equal(['2|1']);
    expect(await traces(transaction)).to.deep.equal(before);
    // The key is still deferred.
    const [thread, reply] = ['INSERT INTO threads (id) VALUES (8)', 'INSERT INTO replies VALUES (8, 8)'];
    for (const sql of engine.dialect === 'mysql' ? [thread, reply] : [reply, thread]) await run(sql, transaction);
    expect(await select('SELECT count(*) FROM trail', transaction)).to.deep.equal(['2']);
    await transaction.rollback();
    for (const sql of FORUM_ROWS.split('; ')) await run(sql);
    expect(await select(counts)).to.deep.equal(['2|2']);
  });
});

onEachEngine('A load with triggers', (engine) => {
  it('reports the rows that they add and change, in loaded tables and in others', async () => {
    const text = await dump(await engine.create(`${forum(engine)} ${FORUM_ROWS}`));
    const database = await engine.create(forum(engine));
    const expected = [
      'Trigger bump on replies changed 1 row of threads',
      'Trigger note_it on replies added 2 rows to trail',
    ];
    const result = await load(database, text);
    expect(effectsOf(result)).to.deep.equal(expected);
    expect(result.warnings[0]).to.include('--no-triggers');
    const replies = fixture([5, 6].map((id) => ['replies', id, { thread_id: 1 }]));
    // PostgreSQL counts the writes to a table that the load has not locked.
    const counted = engine.dialect === 'postgres' ? 'Trigger bump on replies made 2 updates in threads' : expected[0];
    expect(effectsOf(await load(database, replies))).to.deep.equal([counted, expected[1]]);
    expect((await load(database, replies)).warnings).to.deep.equal([]);
  });

  it('follows one trigger to the next, and reports deleted rows', async () => {
    const database =
      await engine.create(`CREATE TABLE t (id $ID); CREATE TABLE queue (id $ID); CREATE TABLE cache (id $ID);
      INSERT INTO cache VALUES (1), (2), (3);
      ${trigger(engine, 'enqueue', 'AFTER INSERT ON t', 'INSERT INTO queue VALUES (NEW.id)')}
      ${trigger(engine, 'evict', 'AFTER INSERT ON queue', 'DELETE FROM cache WHERE id > NEW.id')}`);
    expect(effectsOf(await load(database, fixture([['t', 1]])))).to.deep.equal([
      'Trigger enqueue on t added 1 row to queue',
      'Trigger evict on queue removed 2 rows from cache',
    ]);
  });

  it('reports a change to a field that the record leaves out', async () => {
    const database =
      await engine.create(`CREATE TABLE t (id $ID, name varchar(9), stamp integer); INSERT INTO t VALUES (1, 'a', 1), (2, 'b', 2);
      ${stamp(engine, 'stamped', 'UPDATE', 't', 'stamp', 99)}`);
    expect(effectsOf(await load(database, fixture([['t', 1, { name: 'c' }]])))).to.deep.equal([
      'Trigger stamped on t changed 1 row of t',
    ]);
  });

  it('reports those of join tables', async () => {
    expect(effectsOf(await load(await engine.create(tagged(engine)), RETAG))).to.deep.equal([
      `Trigger unused on post_tags or trigger used on post_tags ${engine.dialect === 'postgres' ? 'made 2 updates in' : 'changed 2 rows of'} tag`,
    ]);
  });

  it('warns of nothing where they changed nothing, whatever the defaults gave', async () => {
    const database = await engine.create(`CREATE TABLE other (id $ID); INSERT INTO other VALUES (1);
      CREATE TABLE t (id $ID, name varchar(9), n integer DEFAULT 3, at timestamp DEFAULT CURRENT_TIMESTAMP,
        luck real DEFAULT (${engine.dialect === 'mysql' ? 'rand' : 'random'}()));
      ${stamp(engine, 'shout', 'INSERT', 't', 'name', 'upper(NEW.name)')}
      ${trigger(engine, 'idle', 'AFTER INSERT ON t', 'DELETE FROM other WHERE id < 0')}`);
    const records = [
      ['t', 1, { name: 'A' }],
      ['t', undefined, { name: 'B', luck: 0.5 }],
    ];
    expect((await load(database, fixture(records))).warnings).to.deep.equal([]);
  });

  for (const layout of ['mti', 'sti', 'abstract']) {
    it(`finds every row of a hierarchy in ${layout} as expected, where they change none`, async () => {
      const [database, text] = [await emptyEstate(engine), await dump(await estate(engine))];
      if (layout !== 'mti') await migrate(database, layout);
      await database.exec('CREATE TABLE bystander (n integer)');
      const tables = (await database.tables()).filter((table) => table !== 'bystander');
      for (const [at, table] of tables.entries()) {
        const idle = `DELETE FROM ${tables[at + 1] ?? 'bystander'} WHERE 1 = 0`;
        await database.exec(trigger(engine, `inserted_${at}`, `BEFORE INSERT ON ${table}`, idle));
      }
      for (const options of [{ dryRun: true }, OFF])
        expect((await load(database, text, options)).warnings.join()).not.to.match(/trigger/i);
    });
  }

  it('names the trigger and the flag when its rows make the load fail, and only then', async () => {
    const text = await dump(await engine.create(`${audited(engine)} INSERT INTO items VALUES (1, 'a')`));
    const database = await engine.create(audited(engine));
    expect((await failureOf(load(database, text))).hint).to.include(
      'Trigger audit on items caused this. Load with --no-triggers.',
    );
    expect((await failureOf(load(database, fixture([['items', 1, { name: 'bad' }]])))).text).not.to.match(/trigger/i);
    expect(await load(database, text, OFF)).to.include({ inserted: 2 });
    await database.exec('INSERT INTO log VALUES (2, 1)');
    expect((await failureOf(load(database, fixture([['items', 2]])))).hint).to.include(
      'Trigger audit on items caused this.',
    );
  });
});

describe('Triggers on SQLite', () => {
  it('keep their text and their order', async () => {
    const database = await sqlite.create(`CREATE TABLE t (id $ID); CREATE TABLE trail (note text);
      CREATE TRIGGER z after insert on T /* it's first */ BEGIN INSERT INTO [trail] VALUES ('z;'); END;
      CREATE TRIGGER m AFTER DELETE ON t BEGIN DELETE FROM trail; END;
      CREATE TRIGGER "a ""b" AFTER INSERT ON t BEGIN INSERT INTO 'trail' VALUES ('a'); END`);
    const triggers = () => database.query("SELECT sql FROM sqlite_master WHERE type = 'trigger' ORDER BY rowid");
    const before = await triggers();
    await load(database, fixture([['t', 1]]), OFF);
    expect(await triggers()).to.deep.equal(before);
    expect(effectsOf(await load(database, fixture([['t', 2]])))).to.deep.equal([
      'Trigger a "b on t or trigger z on t added 2 rows to trail',
    ]);
  });

  it('keep their own conflict clauses, and are followed through views and into virtual tables', async () => {
    const database = await sqlite.create(`CREATE TABLE t (id $ID); CREATE TABLE last (k integer PRIMARY KEY, n integer);
      CREATE VIEW v AS SELECT n FROM last; CREATE VIRTUAL TABLE search USING fts5 (body);
      CREATE TRIGGER kept INSTEAD OF INSERT ON v BEGIN INSERT OR REPLACE INTO last VALUES (1, NEW.n); END;
      CREATE TRIGGER passed AFTER INSERT ON t BEGIN INSERT INTO v VALUES (NEW.id); INSERT INTO search VALUES ('x'); END`);
    expect(
      effectsOf(
        await load(
          database,
          fixture([
            ['t', 1],
            ['t', 2],
          ]),
        ),
      ),
    ).to.deep.equal([
      'Trigger kept on v added 1 row to last',
      "Trigger passed on t may have written to search, whose rows poly can't compare",
    ]);
    expect((await load(database, fixture([['t', 3]]), OFF)).warnings).to.deep.equal([
      'Without trigger passed on t, nothing was written to search, which no fixture holds. If it is an index, rebuild it.',
    ]);
  });
});
