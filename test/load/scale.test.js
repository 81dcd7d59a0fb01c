import Database from 'better-sqlite3';
import { expect } from 'chai';
import mysql from 'mysql2';
import pg from 'pg';
import { afterTest } from '../support/cleanup.js';
import { connectTo, onEachEngine, postgres, stateOf } from '../support/databases.js';
import { emptyEstate, flat, plot } from '../support/estate.js';
import { dump, failureOf, fixture, load, migrate } from '../support/poly.js';

const range = (length) => Array.from({ length }, (_, at) => at + 1);

function listings(count) {
  return [
    ['estate.agent', 1, { email: 'a@example.com', name: 'A' }],
    ['estate.tag', 1, { slug: 'new' }],
    ...range(count).flatMap((pk) => [
      pk % 2 ? ['estate.flat', pk, flat({ agent: 1, tags: [1] })] : ['estate.plot', pk, plot({ cadastral: `C${pk}` })],
      ['estate.viewing', pk, { estate: pk, on: '2025-01-01' }],
    ]),
  ];
}

const STAGING = /FROM STDIN$|VALUES \(\?|^INSERT INTO poly_stage\S+ \S+ VALUES|^SHOW WARNINGS|^(RELEASE )?SAVEPOINT/;
const AROUND_LOCK = /LIKE 'Waiting for % metadata lock'|^KILL QUERY|^SET (SESSION )?(innodb_)?lock_wait_timeout/;
const TAKES_LOCK = /^(LOCK TABLES|RENAME|ALTER|DROP|CREATE) /;

/**
 * Watches the real drivers. A batch for a staging table, with the savepoint around it, is not counted. Nor are
 * the looks at whether a MySQL statement waits for a lock, and its further attempts at one: the server's own threads
 * may hold a table for a moment, so their number is a matter of timing.
 */
async function statementsIn(work) {
  const seen = [];
  const watched = [
    [pg.Client.prototype, 'query'],
    [mysql.Connection.prototype, 'query'],
    [Database.prototype, 'prepare'],
    [Database.prototype, 'exec'],
  ].map(([owner, name]) => [owner, name, owner[name]]);
  for (const [owner, name, original] of watched) {
    owner[name] = function (sql, ...rest) {
      seen.push(sql.text ?? sql.sql ?? sql);
      return original.call(this, sql, ...rest);
    };
  }
  try {
    await work();
  } finally {
    for (const [owner, name, original] of watched) owner[name] = original;
  }
  const counted = seen.filter((sql) => !STAGING.test(sql) && !AROUND_LOCK.test(sql));
  return counted.filter((sql, at) => !(TAKES_LOCK.test(sql) && sql === counted[at - 1])).length;
}

onEachEngine('The number of statements', (engine) => {
  it('does not grow with the number of objects', async () => {
    const countsFor = async (size) => {
      const database = await emptyEstate(engine);
      const text = fixture(listings(size));
      return {
        load: await statementsIn(() => load(database, text)),
        reload: await statementsIn(() => load(database, text.replaceAll('Loft', 'Attic'))),
        dump: await statementsIn(() => dump(database, { naturalKeys: true })),
        migrate: await statementsIn(() => migrate(database, 'sti')),
      };
    };
    const few = await countsFor(4);
    expect(Math.min(...Object.values(few))).to.be.above(10);
    expect(await countsFor(2000)).to.deep.equal(few);
  });
});

describe('A large reload on PostgreSQL', () => {
  // A plan that scans one table for each row of another would outlast the test's time many times over.
  it('compares and replaces lists in a pass or two', async () => {
    const database = await postgres.create(`CREATE TABLE post (id $ID); CREATE TABLE tag (id $ID);
      CREATE TABLE post_tags (post_id integer NOT NULL REFERENCES post, tag_id integer NOT NULL REFERENCES tag, PRIMARY KEY (tag_id, post_id));
      INSERT INTO tag VALUES (1), (2); INSERT INTO post SELECT generate_series(1, 30000);
      INSERT INTO post_tags SELECT id, 1 + id % 2 FROM post; ANALYZE`);
    const text = (await dump(database)).replaceAll('[1]', '[2]');
    expect(await load(database, text)).to.include({ inserted: 0, updated: 15000 });
    expect(await database.query('SELECT tag_id, count(*) FROM post_tags GROUP BY 1')).to.deep.equal([['2', '30000']]);
  });
});

describe('A large load on PostgreSQL', () => {
  const records = listings(5000);
  const text = fixture(records);
  const ODDITIES = `CREATE INDEX odd ON estate_viewing ("on" DESC) WITH (fillfactor = 70);
    CREATE INDEX partial ON estate_realestate (id) WHERE id BETWEEN 1 AND 5 AND title IN ('a', 'b');
    CREATE INDEX noted ON estate_viewing ("on"); COMMENT ON INDEX noted IS 'kept'`;

  async function loaded(database, options, input = text) {
    const notices = [];
    await load(database, input, { ...options, onNotice: (notice) => notices.push(notice) });
    return notices;
  }

  it('rebuilds, says so, and leaves what the plain path leaves', async () => {
    const [fast, plain] = [await emptyEstate(postgres), await emptyEstate(postgres)];
    for (const database of [fast, plain]) await database.exec(ODDITIES);
    const oids = "SELECT 'odd'::regclass::oid, obj_description('noted'::regclass)";
    const [[before]] = await fast.query(oids);
    expect((await loaded(fast)).join()).to.match(/nobody can read .*estate_viewing.*--no-rebuild/);
    expect(await loaded(plain, { rebuild: false })).to.deep.equal([]);
    expect(await stateOf(fast)).to.deep.equal(await stateOf(plain));
    const [[after, comment]] = await fast.query(oids);
    expect([after === before, comment]).to.deep.equal([false, 'kept']);
    expect(await loaded(fast)).to.deep.equal([]);
  });

  it('still names the record that a constraint refuses', async () => {
    const database = await emptyEstate(postgres);
    await database.exec(`CREATE TABLE days (id integer, day date, PRIMARY KEY (id, day));
      INSERT INTO days SELECT g, '2025-01-01' FROM generate_series(1, 5000) g WHERE g <> 7;
      ALTER TABLE estate_viewing ADD FOREIGN KEY (id, "on") REFERENCES days`);
    const before = await stateOf(database);
    const line = 2 + records.findIndex(([model, pk]) => model === 'estate.viewing' && pk === 7);
    const { lines } = await failureOf(load(database, text));
    expect(lines).to.have.length(1);
    expect(lines[0]).to.include(`a.json:${line} estate.viewing`);
    expect(await stateOf(database)).to.deep.equal(before);
  });

  for (const rule of ['UNIQUE (code)', 'UNIQUE (code) DEFERRABLE', 'EXCLUDE (code WITH =) INITIALLY DEFERRED']) {
    it(`names the record that breaks ${rule}`, async () => {
      const database = await postgres.create(`CREATE TABLE t (id $ID, code integer, ${rule})`);
      const repeating = range(5000).map((pk) => ['t', pk, { code: pk === 4000 ? 3 : pk }]);
      const { lines } = await failureOf(load(database, fixture(repeating)));
      expect(lines).to.have.length(1);
      expect(lines[0]).to.include('a.json:4001 t');
    });
  }

  it('takes the plain path while somebody reads', async () => {
    const database = await emptyEstate(postgres);
    const reader = await connectTo(database.url);
    afterTest(() => reader.end());
    await reader.query('BEGIN; SELECT FROM estate_agent');
    expect(await loaded(database)).to.deep.equal([]);
    expect(await database.query('SELECT count(*) FROM estate_viewing')).to.deep.equal([['5000']]);
  });

  it('takes the plain path for a role that does not own the tables', async () => {
    const database = await emptyEstate(postgres);
    const role = `${new URL(database.url).pathname.slice(1)}_loader`;
    await database.exec(`CREATE ROLE ${role} LOGIN PASSWORD 'x';
      GRANT ALL ON ALL TABLES IN SCHEMA public TO ${role}; GRANT ALL ON ALL SEQUENCES IN SCHEMA public TO ${role}`);
    afterTest(() => database.exec(`DROP OWNED BY ${role}; DROP ROLE ${role}`));
    const url = Object.assign(new URL(database.url), { username: role, password: 'x' }).href;
    expect(await loaded({ url })).to.deep.equal([]);
    expect(await database.query('SELECT count(*) FROM estate_viewing')).to.deep.equal([['5000']]);
  });
});
