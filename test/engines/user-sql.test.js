import { expect } from 'chai';
import { onEachEngine, rowsIn } from '../support/databases.js';
import { configFile, failureOf, recordsIn, retype } from '../support/poly.js';

const TABLE = `CREATE TABLE t (id integer PRIMARY KEY, "a)$b$" text); INSERT INTO t VALUES (1, 'it''s; -- )'), (2, 'x');`;

/** Conditions that only the first row meets, and texts that are not one condition. */
const CASES = {
  postgres: {
    accepted: [
      String.raw`"a)$b$" = E'it\'s; -- )'`,
      String.raw`"a)$b$" = e'it' -- '` + '\n' + String.raw`'\'s; -- )' AND '\' <> ''`,
      `"a)$b$" = $$it's; -- )$$`,
      `"a)$b$" IN ($q$it's; -- )$q$, $q$ $$ select $q$)`,
      `id = 1 /* a /* b */ it's ) */ -- )`,
    ],
    refused: [
      String.raw`E'\'' = ''); DELETE FROM t; SELECT ('' = E'\''`,
      `$$'$$ = ''); DELETE FROM t; SELECT ('' = $$'$$`,
      `TRUE /* /* */ ' */); DELETE FROM t; SELECT (1 -- '`,
      `TRUE --\r); DELETE FROM t; SELECT (1`,
      `'' = $$open`,
      `TRUE /* /* */`,
    ],
  },
  sqlite: {
    accepted: [`[a)$b$] = 'it''s; -- )' /* ? */`],
    refused: [`[(] IS NULL); DELETE FROM t; SELECT ([)]`, 'id > $100', 'id = ?', 'id = :id', 'id = @id'],
  },
  mysql: {
    accepted: [String.raw`"a)$b$" = 'it\'s; -- )' # )`],
    refused: [String.raw`'\'' = ''); DELETE FROM t; SELECT ('' = '\''`],
  },
};

onEachEngine("A user's condition", (engine) => {
  const { accepted, refused } = CASES[engine.dialect];
  const typed = (database, when) => ({
    ...database,
    config: configFile({ t: { abstract: false }, first: { extends: 't', when } }),
  });

  it("may have the engine's own strings, names and comments", async () => {
    const database = await engine.create(TABLE);
    const objectsIn = async (...args) => (await recordsIn(...args)).map(({ model, pk }) => `${model} ${pk}`);
    for (const sql of accepted) {
      expect(await objectsIn(database, { models: ['t'], where: sql }), sql).to.deep.equal(['t 1']);
      expect(await objectsIn(typed(database, sql)), sql).to.deep.equal(['first 1', 't 2']);
    }
  });

  it('is refused where it is more or less than one condition', async () => {
    const database = typed(await engine.create(TABLE), 'id = 1');
    const before = await rowsIn(database);
    for (const sql of [...refused, undefined]) {
      const { code, message } = await failureOf(retype(database, 't', 'first', sql));
      expect(`${code} ${message}`, sql).to.match(/^usage (--where takes one SQL condition|SQLite reads)/);
    }
    expect(await rowsIn(database)).to.deep.equal(before);
  });
});
