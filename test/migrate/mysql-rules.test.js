import { readFileSync, writeFileSync } from 'node:fs';
import { pathToFileURL } from 'node:url';
import { expect } from 'chai';
import { Sequelize } from 'sequelize';
import { abandonMigration } from '../../dist/src/index.js';
import { migrateObserved } from '../../dist/src/migrate/migrate-layout.js';
import { afterTest, temporaryFile } from '../support/cleanup.js';
import { mysql, onEngines, onMysqlAndMariadb, rowsIn, stateOf } from '../support/databases.js';
import { dump, emit, failureOf, isRefused, migrate, succeed } from '../support/poly.js';
import { clientOf, needs, runScript } from '../support/tools.js';
import { staff } from './schemas.js';

/** Goes through the other layouts and back, with the same objects in each. `atStop` is given a manager's table. */
async function expectToComeBack(database, atStop = () => {}, comparable = stateOf) {
  const [before, objects] = [await comparable(database), await dump(database)];
  for (const layout of ['sti', 'abstract', 'mti']) {
    await migrate(database, layout);
    expect(await dump(database), layout).to.equal(objects);
    await atStop(layout === 'sti' ? 'person' : 'manager', layout);
  }
  expect(await comparable(database)).to.deep.equal(before);
}

const ownTriggers = async (database) =>
  (await database.query('SHOW TRIGGERS')).filter(([name]) => name.includes('poly'));

onMysqlAndMariadb('Checks and indexes in a migration', (engine) => {
  it('stay constraints beside ON DELETE CASCADE', async () => {
    const database = await staff(
      engine,
      `CREATE TABLE desk (id $ID); INSERT INTO desk VALUES (1), (13);
       ALTER TABLE manager ADD desk_id integer REFERENCES desk (id) ON DELETE CASCADE, ADD CONSTRAINT lucky CHECK (desk_id <> 13);
       CREATE TABLE visit (id $ID, person_id integer NOT NULL REFERENCES person (id) ON DELETE CASCADE); INSERT INTO visit VALUES (1, 2)`,
    );
    await expectToComeBack(database, async (table, layout) => {
      expect(await ownTriggers(database), layout).to.deep.equal([]);
      expect(await isRefused(database, `UPDATE ${table} SET desk_id = 13 WHERE id = 2`), layout).to.equal(true);
    });
  });

  it('are triggers only beside an action that the server allows no check with', async () => {
    const actions = ['DELETE CASCADE', 'DELETE SET NULL', 'UPDATE CASCADE', 'UPDATE SET NULL', 'UPDATE RESTRICT'];
    const columns = actions.map((action, at) => `p${at} integer REFERENCES person (id) ON ${action}`);
    const database = await staff(engine, `CREATE TABLE visit (id $ID, ${columns}); INSERT INTO visit (p0) VALUES (2)`);
    const refused = [];
    for (const at of actions.keys())
      await database
        .exec(`ALTER TABLE visit ADD CONSTRAINT trial CHECK (p${at} > 0); ALTER TABLE visit DROP CONSTRAINT trial`)
        .catch(() => refused.push(`visit_p${at}_one`));
    await expectToComeBack(database, async (_, layout) => {
      if (layout !== 'abstract') return;
      const names = (await ownTriggers(database)).map(([, , , body]) => /CONSTRAINT_NAME = '(\w+)/.exec(body)[1]);
      expect([...new Set(names)].sort())
        .to.deep.equal(refused)
        .and.to.have.length(3);
    });
  });

  it("follow the order of a composite key's columns, where each layout has another", async () => {
    const database = await engine.create(
      `CREATE TABLE paper (a integer, b integer, PRIMARY KEY (a, b));
       CREATE TABLE bill (b integer, a integer, PRIMARY KEY (b, a), FOREIGN KEY (a, b) REFERENCES paper (a, b));
       CREATE TABLE memo (a integer, b integer, PRIMARY KEY (a, b), FOREIGN KEY (a, b) REFERENCES paper (a, b));
       CREATE TABLE letter (id $ID, x integer, y integer, CONSTRAINT about FOREIGN KEY (y, x) REFERENCES bill (b, a));
       INSERT INTO paper VALUES (1, 2), (2, 1); INSERT INTO bill VALUES (2, 1); INSERT INTO memo VALUES (2, 1); INSERT INTO letter VALUES (1, 1, 2)`,
    );
    const atStop = async (_, layout) =>
      expect(await isRefused(database, 'UPDATE letter SET y = 9'), layout).to.equal(true);
    // MariaDB needs only some index in the key's order, and bill has both.
    await expectToComeBack(database, atStop, engine === mysql ? stateOf : rowsIn);
  });

  it('keep their expressions, however the server prints them', async () => {
    const checks = [
      "(CASE WHEN budget > 1 THEN word <> 'x' ELSE TRUE END) <> 0",
      'NOT budget IS NULL AND -(-budget) > 0',
      'NOT (budget = 1 AND word IS NULL) OR budget BETWEEN -1 AND 2 XOR budget IN (3, 4)',
      "word NOT LIKE 'a|%' ESCAPE '|' AND word NOT REGEXP '^[0-9]' AND word <> x'61'",
      "word COLLATE utf8mb4_bin <> 'é' AND _latin1'a' COLLATE latin1_bin <> 'A'",
      "coalesce(CAST(word AS char(3)), '?') <=> word OR trim(BOTH '`' FROM word) <> ' (0 <> \"'",
      "day > DATE '2020-01-01' - INTERVAL 1 DAY AND extract(YEAR FROM day) % 2 >= -0.5e0",
      "old <> 'é' AND wide <> 'é' AND (budget, word) <> (1, word)",
    ];
    const database = await staff(
      engine,
      `ALTER TABLE manager ADD word varchar(9), ADD day date, ADD old varchar(9) CHARSET latin1, ADD wide varchar(9) CHARSET utf16,
       ${checks.map((check, at) => `ADD CONSTRAINT c${at} CHECK (${check})`)}`,
    );
    // MySQL reads a stored expression in the mode of whoever opens the table, and this one has a backslash.
    await database.exec("SET sql_mode = 'ANSI_QUOTES,STRICT_ALL_TABLES'");
    // MySQL spells these anew whenever it reads them, or alters their table.
    const comparable = async () => (await database.schema()).filter((line) => !/c[247]"/.test(line));
    const atStop = async (table, layout) => {
      for (const change of [
        "word = 'x'",
        'budget = NULL',
        "word = '7'",
        "old = 'é'",
        "wide = 'é'",
        "day = '2000-01-01'",
      ])
        expect(
          await isRefused(database, `UPDATE ${table} SET ${change} WHERE id = 2`),
          `${layout}: ${change}`,
        ).to.equal(true);
    };
    await expectToComeBack(database, atStop, comparable);
  });

  it('keep an emoji in a check, a default and a generated column', async () => {
    const database = await staff(
      engine,
      `ALTER TABLE manager ADD mood varchar(9), ADD note text DEFAULT ('😀'), ADD face varchar(9) DEFAULT '😁',
       ADD shown varchar(20) AS (concat(mood, '😂')), ADD CONSTRAINT serious CHECK (mood <> '😀'); UPDATE manager SET mood = 'a'`,
    );
    await expectToComeBack(database, async (table, layout) => {
      expect(await isRefused(database, `UPDATE ${table} SET mood = '😀' WHERE id = 2`), layout).to.equal(true);
      await database.exec(`UPDATE ${table} SET note = DEFAULT, face = DEFAULT WHERE id = 2`);
      expect(await database.query(`SELECT note, face, shown FROM ${table} WHERE id = 2`), layout).to.deep.equal([
        ['😀', '😁', 'a😂'],
      ]);
    });
  });

  it('keep text that a check makes JSON, and several FULLTEXT indexes', async () => {
    const database = await staff(
      engine,
      `ALTER TABLE manager ADD doc longtext, ADD CONSTRAINT valid CHECK (json_valid(doc)), ADD a text, ADD b text;
       CREATE FULLTEXT INDEX fa ON manager (a); CREATE FULLTEXT INDEX fb ON manager (b); CREATE FULLTEXT INDEX fl ON engineer (lang);
       UPDATE manager SET doc = '{"a": 1}'`,
    );
    expect(await dump(database)).to.include('"doc": {"a": 1}');
    await expectToComeBack(database);
  });

  it("keep a default that uses another column, where that column's name is taken", async () => {
    const database = await staff(
      engine,
      'ALTER TABLE engineer ADD n text; ALTER TABLE manager ADD n integer DEFAULT 3, ADD twice integer DEFAULT (2 * n)',
    );
    await expectToComeBack(database, async (table, layout) => {
      await database.exec(`UPDATE ${table} SET twice = DEFAULT WHERE id = 2`);
      expect(await database.query(`SELECT twice FROM ${table} WHERE id = 2`), layout).to.deep.equal([['6']]);
    });
  });
});

onEngines([mysql], 'Checks and indexes in a migration', (engine) => {
  it('stay NOT ENFORCED, invisible, descending, multi-valued or over expressions', async () => {
    const database = await staff(
      engine,
      `CREATE TABLE desk (id $ID);
       ALTER TABLE manager ADD email varchar(50), ADD codes json, ADD desk_id integer REFERENCES desk (id) ON DELETE CASCADE,
       ADD CONSTRAINT wish CHECK (budget > 100 AND desk_id > 0) NOT ENFORCED, ADD UNIQUE KEY lowered ((lower(email))),
       ADD UNIQUE KEY filled ((coalesce(email, '😀')), budget DESC) INVISIBLE, ADD KEY coded ((CAST(codes AS unsigned ARRAY)));
       UPDATE manager SET email = 'a@b', codes = '[1]'; INSERT INTO person VALUES (3, 'manager', 'max'); INSERT INTO manager (id) VALUES (3)`,
    );
    await expectToComeBack(database, async (table, layout) => {
      expect(await isRefused(database, `UPDATE ${table} SET email = 'A@B' WHERE id = 3`), layout).to.equal(true);
      expect((await database.schema()).join(), layout).to.match(/CHECK[^,]*100[^,]*NOT ENFORCED/);
    });
  });

  it('keep a rule to its type, where the name of that is not ASCII and the table is latin1', async () => {
    const database = await engine.create(
      `CREATE TABLE pet (id $ID, type varchar(9) NOT NULL, n integer, CONSTRAINT big CHECK (0 <> CASE WHEN type = 'Élan' THEN n > 1 ELSE TRUE END)) CHARSET latin1;
       ALTER TABLE pet ADD name text, ALGORITHM=COPY; INSERT INTO pet (type, n) VALUES ('Élan', 2), ('Cat', 0)`,
    );
    await migrate(database, 'abstract');
    expect((await database.schema()).filter((line) => line.includes('CHECK')))
      .to.have.length(1)
      .and.match(/CHECK \(\(`n` > 1\)\)/);
  });
});

onMysqlAndMariadb('A definition that comes out changed', (engine) => {
  needs(clientOf(engine));
  const withRules = () =>
    staff(
      engine,
      `ALTER TABLE person ADD mood varchar(9) DEFAULT 'calm', ADD CONSTRAINT named CHECK (name <> 'nobody');
       ALTER TABLE manager ADD share float DEFAULT 1.2345678, ADD next integer AS (budget + 1000), ADD code varchar(9),
         ADD CONSTRAINT low CHECK (coalesce(budget, 0) < 900), ADD KEY coded (code(4))`,
    );

  it('stops a script before the decision', async () => {
    const database = await withRules();
    const [before, script] = [await stateOf(database), await emit(database, 'sti')];
    for (const [from, to, what] of [
      ["DEFAULT 'calm'", "DEFAULT 'wild'", 'default of person.mood'],
      [/DEFAULT 1\.23456\d+/g, 'DEFAULT 1.23457', 'default of person.share'],
      ["<> 'nobody'", "<> 'Nobody'", 'check named of person'],
      ['< 900', '< 9000', 'check low of person'],
      [/\+ 1000(?=.*(VIRTUAL|STORED))/g, '- -1000', 'expression of person.next'],
      ['"code"(4)', '"code"(5)', 'index coded of person'],
    ]) {
      expect(
        runScript(
          database,
          script.replace(/^(CREATE|ALTER) TABLE "poly_new[^;]*/gm, (sql) => sql.replaceAll(from, to)),
          ['--force'],
        ).stderr,
      ).to.include(`the ${what} came out changed`);
      await abandonMigration({ db: database.url });
      expect(await stateOf(database), what).to.deep.equal(before);
    }
  });

  it('stops an emitted migration before the decision', async () => {
    const [database, file] = [await withRules(), temporaryFile('migration.cjs', '')];
    const before = await stateOf(database);
    await succeed(['migrate-layout', '--to=sti', '--emit', 'sequelize', '-o', file, '--db', database.url]);
    writeFileSync(file, readFileSync(file, 'utf8').replace(/(?<=DEFAULT \W+)calm/g, 'wild'));
    const sequelize = new Sequelize(database.url, { logging: false });
    afterTest(() => sequelize.close());
    const { up } = (await import(pathToFileURL(file))).default;
    const error = await up(sequelize.getQueryInterface()).catch((reason) => reason);
    expect(error?.message).to.match(/the default of person.mood came out changed[^]*Nothing was changed/);
    expect(await stateOf(database)).to.deep.equal(before);
  });

  it('stops a direct run before the decision, though poly made the definition itself', async () => {
    const database = await withRules();
    const before = await stateOf(database);
    for (const change of ['ADD CHECK (type IS NOT NULL)', 'ADD KEY extra (type)', "ALTER type SET DEFAULT 'x'"]) {
      const onStep = ({ description }, connection) =>
        description === 'Analyse the new tables' ? connection.run(`ALTER TABLE poly_new_1 ${change}`) : undefined;
      const { message } = await failureOf(migrateObserved({ db: database.url, to: 'sti' }, { onStep }));
      expect(message, change).to.match(/of person came out changed.*Nothing was changed/);
      expect(await stateOf(database), change).to.deep.equal(before);
    }
  });
});

onMysqlAndMariadb('What follows the decision', (engine) => {
  needs(clientOf(engine));

  it('is tried before it: the view', async () => {
    const database = await staff(engine);
    const onStep = ({ description }, connection) =>
      description === 'Drop the trial tables' ? connection.run('ALTER TABLE poly_new_1 DROP name') : undefined;
    const before = await stateOf(database);
    const { message } = await failureOf(migrateObserved({ db: database.url, to: 'abstract', view: true }, { onStep }));
    expect(message).to.match(/"Try the view" failed.*Nothing was changed/);
    expect(await stateOf(database)).to.deep.equal(before);
  });

  it('is tried before it: the names of the constraints', async () => {
    const database = await staff(engine, 'CREATE TABLE visit (id $ID, person_id integer REFERENCES person (id))');
    const script = await emit(database, 'abstract');
    await database.exec(
      'CREATE TABLE other (id $ID, up integer, CONSTRAINT visit_person_manager_id_fkey FOREIGN KEY (up) REFERENCES other (id))',
    );
    const before = await stateOf(database);
    expect(runScript(database, script).status).to.equal(1);
    expect((await abandonMigration({ db: database.url })).recovered.outcome).to.equal('abandoned');
    expect(await stateOf(database)).to.deep.equal(before);
  });
});
