import { expect } from 'chai';
import { afterTest, temporaryFile } from '../support/cleanup.js';
import { connectTo, onEngines, postgres, rowsIn, stateOf } from '../support/databases.js';
import { dump, failureOf, finish, fixture, load, startPoly } from '../support/poly.js';
import { until, waitersIn } from '../support/waiting.js';
import { OFF, effectsOf } from './trigger-sql.js';

const NOTE = `CREATE TABLE trail (note text);
  CREATE FUNCTION note() RETURNS trigger LANGUAGE plpgsql SECURITY DEFINER AS $$ BEGIN
    EXECUTE format('INSERT INTO %I VALUES ($1)', 'trail') USING TG_NAME; RETURN NEW; END $$;`;

const noting = (name, when, each = 'ROW') => `CREATE TRIGGER ${name} ${when} FOR EACH ${each} EXECUTE FUNCTION note();`;

async function asNewRole(database, grants) {
  const role = `${new URL(database.url).pathname.slice(1)}_loader`;
  await database.exec(`CREATE ROLE ${role} LOGIN PASSWORD 'x'; ${grants(role)}`);
  afterTest(() => database.exec(`DROP OWNED BY ${role} CASCADE; DROP ROLE ${role}`));
  return { url: Object.assign(new URL(database.url), { username: role, password: 'x' }).href };
}

onEngines([postgres], 'Triggers', (engine) => {
  it('of every kind are switched off, and get their states back', async () => {
    const database =
      await engine.create(`${NOTE} CREATE TABLE t (id integer PRIMARY KEY); CREATE TABLE heir () INHERITS (t);
      ${['plain', 'off', 'always', 'replica'].map((name) => noting(`"${name}"`, 'AFTER INSERT ON t')).join('')}
      ALTER TABLE t DISABLE TRIGGER off, ENABLE ALWAYS TRIGGER always, ENABLE REPLICA TRIGGER replica;
      ${noting('once', 'BEFORE INSERT ON t', 'STATEMENT')} ${noting('inherited', 'AFTER INSERT ON heir')}
      CREATE CONSTRAINT TRIGGER late AFTER INSERT ON t DEFERRABLE INITIALLY DEFERRED FOR EACH ROW EXECUTE FUNCTION note();
      CREATE RULE copied AS ON INSERT TO t DO ALSO INSERT INTO trail VALUES ('rule'); ALTER TABLE t ENABLE ALWAYS RULE copied`);
    const states = async () => [
      await database.schema(),
      await database.query("SELECT ev_enabled FROM pg_rewrite WHERE rulename = 'copied'"),
    ];
    const before = await states();
    await load(
      database,
      fixture([
        ['t', 1],
        ['heir', undefined, { id: 2 }],
      ]),
      OFF,
    );
    expect(await rowsIn(database)).to.deep.equal({ heir: ['(2)'], t: ['(1)'], trail: [] });
    expect(await states()).to.deep.equal(before);
    expect(effectsOf(await load(database, fixture([['t', 3]])))).to.deep.equal([
      'Rule copied on t or trigger always on t or trigger late on t or trigger once on t or trigger plain on t added 5 rows to trail',
    ]);
    expect((await load(database, fixture([['t', 3]]))).warnings).to.deep.equal([]);
  });

  it('are found on partitions, each with a state of its own', async () => {
    const database = await engine.create(`${NOTE} CREATE TABLE t (id integer PRIMARY KEY) PARTITION BY RANGE (id);
      CREATE TABLE low PARTITION OF t FOR VALUES FROM (0) TO (10); CREATE TABLE rest PARTITION OF t DEFAULT PARTITION BY HASH (id);
      CREATE TABLE deep PARTITION OF rest FOR VALUES WITH (MODULUS 1, REMAINDER 0); ${noting('own', 'AFTER INSERT ON deep')}`);
    const records = fixture([
      ['t', 1],
      ['t', 11],
    ]);
    expect(effectsOf(await load(database, records, { dryRun: true }))).to.deep.equal([
      'Trigger own on t added 1 row to trail',
    ]);
    await database.exec(`${noting('shared', 'AFTER INSERT ON t')} ALTER TABLE low DISABLE TRIGGER shared`);
    const schema = await database.schema();
    await load(database, records, OFF);
    expect(await stateOf(database)).to.deep.equal({ schema, rows: { deep: ['(11)'], low: ['(1)'], trail: [] } });
  });

  it("are switched off by a table's owner, and reported to a role that can't read what they write", async () => {
    const database = await engine.create(
      `${NOTE} CREATE TABLE t (id integer PRIMARY KEY); ${noting('noted', 'AFTER INSERT ON t')}`,
    );
    const loader = await asNewRole(database, (role) => `GRANT ALL ON t TO ${role}`);
    const failure = await failureOf(load(loader, fixture([['t', 1]]), OFF));
    expect(failure.text)
      .to.include("Only a table's owner can switch off trigger noted on t")
      .and.include('owner of public.t');
    expect(effectsOf(await load(loader, fixture([['t', 1]])))).to.deep.equal([
      'Trigger noted on t added 1 row to trail',
    ]);
    await database.exec(`ALTER TABLE t OWNER TO ${new URL(loader.url).username}`);
    await load(loader, fixture([['t', 2]]), OFF);
    expect(await rowsIn(database)).to.deep.equal({ t: ['(1)', '(2)'], trail: ['(noted)'] });
  });

  it('fire for a client that wrote meanwhile, even if the load is killed', async () => {
    const database =
      await engine.create(`${NOTE} CREATE FUNCTION passes() RETURNS boolean LANGUAGE sql AS 'SELECT pg_advisory_xact_lock(1) IS NOT NULL';
      CREATE TABLE t (id integer PRIMARY KEY CHECK (id > 1 OR passes())); ${noting('noted', 'AFTER INSERT ON t')}`);
    await database.query('SELECT pg_advisory_lock(1)');
    const file = temporaryFile('t.json', fixture([['t', 1]]));
    const child = startPoly(['load', file, '--no-triggers', '--lock-timeout', '600', '--db', database.url]);
    const ended = finish(child);
    await until(() => waitersIn(database));
    const other = await connectTo(database.url);
    afterTest(() => other.end());
    const written = other.query('INSERT INTO t VALUES (2)');
    await until(() => waitersIn(database, 't'));
    child.kill('SIGKILL');
    await ended;
    await database.query('SELECT pg_advisory_unlock(1)');
    await written;
    expect(await rowsIn(database)).to.deep.equal({ t: ['(2)'], trail: ['(noted)'] });
  });
});

onEngines([postgres], "A partition's foreign keys", (engine) => {
  const partitioned = (
    name,
    columns,
  ) => `CREATE TABLE ${name} (id integer PRIMARY KEY${columns}) PARTITION BY RANGE (id);
    CREATE TABLE ${name}_low PARTITION OF ${name} FOR VALUES FROM (0) TO (10); CREATE TABLE ${name}_rest PARTITION OF ${name} DEFAULT;`;
  const SHAPES = {
    'lead from it': [
      `CREATE TABLE visit (id integer PRIMARY KEY); ${partitioned('fee', ', visit_id integer NOT NULL')}
       ALTER TABLE fee_low ADD FOREIGN KEY (visit_id) REFERENCES visit`,
      'INSERT INTO visit VALUES (1); INSERT INTO fee VALUES (1, 1), (11, 404)',
    ],
    'lead to it': [
      `${partitioned('visit', '')} CREATE TABLE fee (id integer PRIMARY KEY, visit_id integer NOT NULL REFERENCES visit_low)`,
      'INSERT INTO visit VALUES (1), (11); INSERT INTO fee VALUES (1, 1)',
    ],
    'lead to another partition of its table': [
      `${partitioned('node', ', next integer')} ALTER TABLE node_low ADD FOREIGN KEY (next) REFERENCES node_rest`,
      'INSERT INTO node VALUES (1, 11), (11, NULL)',
    ],
    'form a cycle': [
      `${partitioned('a', ', b_id integer NOT NULL')} ${partitioned('b', ', a_id integer NOT NULL')}
       ALTER TABLE a_low ADD FOREIGN KEY (b_id) REFERENCES b_rest; ALTER TABLE b_rest ADD FOREIGN KEY (a_id) REFERENCES a`,
      'WITH one AS (INSERT INTO a VALUES (1, 11)) INSERT INTO b VALUES (11, 1)',
    ],
  };
  for (const [title, [schema, rows]] of Object.entries(SHAPES)) {
    it(`are met by a restored dump where they ${title}`, async () => {
      const [source, target] = [await engine.create(`${schema}; ${rows}`), await engine.create(schema)];
      await load(target, await dump(source));
      expect(await rowsIn(target)).to.deep.equal(await rowsIn(source));
    });
  }

  it('lose no rows to a cascade when two stored objects swap a unique value', async () => {
    const database =
      await engine.create(`CREATE TABLE visit (id integer PRIMARY KEY, code integer UNIQUE); ${partitioned('fee', ', visit_id integer')}
      ALTER TABLE fee_low ADD FOREIGN KEY (visit_id) REFERENCES visit ON DELETE CASCADE;
      INSERT INTO visit VALUES (1, 1), (2, 2); INSERT INTO fee VALUES (1, 1)`);
    const before = await rowsIn(database);
    await failureOf(
      load(
        database,
        fixture([
          ['visit', 1, { code: 2 }],
          ['visit', 2, { code: 1 }],
        ]),
      ),
    );
    expect(await rowsIn(database)).to.deep.equal(before);
  });
});
