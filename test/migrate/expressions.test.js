import { expect } from 'chai';
import { onEachEngine, onEngines, postgres, sqlite, stateOf } from '../support/databases.js';
import { failureOf, migrate } from '../support/poly.js';
import { expectScriptToRun, needs } from '../support/tools.js';

/** The child's `n` gets another name beside its parent's, which holds another value. */
const schema = (rules) => `
  CREATE TABLE animal (id $ID, n integer);
  CREATE TABLE cat (id integer PRIMARY KEY REFERENCES animal (id));
  CREATE TABLE dog (id integer PRIMARY KEY REFERENCES animal (id), code varchar(9), n integer, ${rules});`;

const dog = (id, code, n) =>
  `INSERT INTO animal (id, type, n, code, dog_n) VALUES (${id}, 'dog', ${id}, '${code}', ${n})`;

async function expectInSti(database, { accepted, refused }) {
  await migrate(database, 'sti');
  for (const sql of accepted) await database.exec(sql);
  for (const sql of refused) expect(await database.exec(sql).catch(String), sql).to.match(/constraint|duplicate/i);
}

onEachEngine("A child's expression", (engine) => {
  const CHECKS = {
    postgres: ["substring(code FROM 1 FOR n) = 'ab'", "n > 0 AND overlay('a?' PLACING code FROM 1 FOR n) = code"],
    mysql: [
      "substring(code FROM 1 FOR n) = 'ab'",
      "n > 0 AND 5 DIV n = 2 AND DATE '2020-01-01' + INTERVAL n DAY = '2020-01-03'",
    ],
    sqlite: ["'%' LIKE '2%' ESCAPE n OR n > 9", "n > 0 AND 2 IS NOT DISTINCT FROM dog.n AND x'00' NOT GLOB n"],
  };
  for (const check of CHECKS[engine.dialect])
    it(`still reads its own column in CHECK (${check})`, async () => {
      const database = await engine.create(schema(`CHECK (${check})`));
      await expectInSti(database, { accepted: [dog(1, 'abc', 2)], refused: [dog(2, 'abc', 1)] });
    });
});

onEngines([postgres], "A child's expression", () => {
  const PREFIX = 'substring(code FROM 1 FOR n)';
  const RULES = {
    'an index': `CHECK (TRUE)); CREATE UNIQUE INDEX ON dog (${PREFIX}`,
    "an index's condition": `CHECK (TRUE)); CREATE UNIQUE INDEX ON dog (n) WHERE (${PREFIX} = 'ab'`,
    'a generated column': `prefix text GENERATED ALWAYS AS (${PREFIX}) STORED UNIQUE`,
    'an exclusion constraint': `EXCLUDE (${PREFIX} WITH =)`,
  };
  for (const [title, rule] of Object.entries(RULES))
    it(`still reads its own column in ${title}`, async () => {
      const database = await postgres.create(schema(rule));
      await expectInSti(database, { accepted: [dog(1, 'abc', 2)], refused: [dog(3, 'abd', 2)] });
    });

  const UNREADABLE = {
    'the whole row': ['CONSTRAINT odd CHECK (length(dog::text) < 20)', 'The check odd of dog uses the whole row'],
    'a keyword that is also a column': [
      '"user" text, CONSTRAINT odd CHECK ("user" <> USER)',
      "The check odd of dog has syntax in which poly can't tell where it uses user",
    ],
  };
  for (const [title, [rule, refusal]] of Object.entries(UNREADABLE))
    it(`is refused by name where it has ${title}`, async () => {
      const database = await postgres.create(schema(rule));
      const before = await stateOf(database);
      expect((await failureOf(migrate(database, 'sti'))).text).to.include(refusal);
      expect(await stateOf(database)).to.deep.equal(before);
    });
});

onEngines([sqlite], "A child's expression", () => {
  needs('sqlite3');

  it('still reads its own column where a string names it', async () => {
    const database = await sqlite.create(schema("UNIQUE ('n')"));
    await expectInSti(database, { accepted: [dog(1, 'a', 2)], refused: [dog(3, 'b', 2)] });
  });

  it("is refused by name where text in double quotes would become its parent's column", async () => {
    const database = await sqlite.create();
    // Unlike poly's driver, the shell may still take such text.
    const sql = sqlite.translate(schema('CONSTRAINT odd CHECK (code <> "name")'));
    expectScriptToRun(database, `.dbconfig dqs_ddl on\n${sql} ALTER TABLE animal ADD name text;`);
    expect((await failureOf(migrate(database, 'sti'))).text).to.include(
      'The check odd of dog uses "name", which is no column',
    );
  });
});
