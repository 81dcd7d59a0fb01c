import { expect } from 'chai';
import { onEachEngine, postgres, stateOf } from '../support/databases.js';
import { emit } from '../support/poly.js';
import { clientOf, expectScriptToRun, expectScriptToStop, needs } from '../support/tools.js';
import { staff, withRole } from './schemas.js';

const NAMES = 'CREATE VIEW names AS SELECT name FROM person';
const OTHER = (table) => `${table} has other columns, rules or dependents`;
const PRIVILEGES = 'would become person have different owners or grants';

const CHANGES = {
  sqlite: [
    [
      'ALTER TABLE manager DROP COLUMN budget; ALTER TABLE manager ADD COLUMN budget integer DEFAULT 6',
      OTHER('manager'),
    ],
    [`DROP VIEW names; ${NAMES} WHERE id > 1`, OTHER('person')],
    ['CREATE TRIGGER adds INSTEAD OF INSERT ON names BEGIN SELECT 1; END', OTHER('person')],
    ["CREATE VIRTUAL TABLE search USING fts5(name, content='person')", OTHER('person')],
    ['CREATE VIEW langs AS SELECT lang FROM engineer', OTHER('engineer')],
  ],
  mysql: [
    ['ALTER TABLE manager ALTER budget SET DEFAULT 6', OTHER('manager')],
    ['ALTER TABLE manager ADD CHECK (budget > 1)', OTHER('manager')],
    ['ALTER TABLE person MODIFY name text COLLATE utf8mb4_bin', OTHER('person')],
    ['CREATE INDEX by_budget ON manager (budget)', OTHER('manager')],
    ['CREATE TABLE badge (owner integer REFERENCES engineer (id))', OTHER('engineer')],
    [`DROP VIEW names; ${NAMES} WHERE id > 1`, OTHER('person')],
    ['CREATE TRIGGER adds BEFORE INSERT ON manager FOR EACH ROW SET NEW.budget = 1', OTHER('manager')],
    ['CREATE PROCEDURE langs() SELECT lang FROM engineer', OTHER('engineer')],
  ],
  postgres: [
    ['ALTER TABLE manager ALTER budget SET DEFAULT 6', OTHER('manager')],
    ["ALTER TABLE person ALTER name SET DEFAULT 'nobody'", OTHER('person')],
    ['ALTER TABLE manager DROP CONSTRAINT sane, ADD CONSTRAINT sane CHECK (budget > 1)', OTHER('manager')],
    ['ALTER TABLE manager DROP CONSTRAINT sane, ADD CONSTRAINT sane CHECK (budget + 1 * 2 > 0)', OTHER('manager')],
    [`DROP VIEW names; ${NAMES} WHERE id > 1`, OTHER('person')],
    ['GRANT SELECT ON names TO $ROLE', OTHER('person')],
    ['GRANT SELECT (name) ON names TO $ROLE', OTHER('person')],
    ['CREATE RULE keep AS ON DELETE TO names DO INSTEAD NOTHING', OTHER('person')],
    [
      'CREATE TRIGGER adds INSTEAD OF UPDATE ON names FOR EACH ROW EXECUTE FUNCTION suppress_redundant_updates_trigger()',
      OTHER('person'),
    ],
    ['ALTER VIEW names OWNER TO $ROLE', OTHER('person')],
    ['GRANT SELECT (lang) ON engineer TO $ROLE', OTHER('engineer')],
    ['GRANT SELECT ON manager TO $ROLE', PRIVILEGES],
    ['ALTER TABLE manager OWNER TO $ROLE', PRIVILEGES],
    ["CREATE FUNCTION langs() RETURNS text LANGUAGE sql AS 'SELECT max(lang) FROM engineer'", OTHER('engineer')],
  ],
};

onEachEngine('A script that was made earlier', (engine) => {
  needs(clientOf(engine));
  const rules = `ALTER TABLE person ALTER name SET DEFAULT 'no body'; ALTER TABLE manager ADD CONSTRAINT sane CHECK ((budget + 1) * 2 > 0)`;
  const planned = () => staff(engine, engine === postgres ? `${NAMES}; ${rules}` : NAMES);
  let script;
  beforeEach(async () => {
    script ??= await emit(await planned(), 'sti');
  });

  it('runs where nothing has changed', async () => {
    const database = await planned();
    expectScriptToRun(database, script);
    expect(await database.tables()).to.deep.equal(['person']);
  });

  for (const [sql, reason] of CHANGES[engine.dialect]) {
    it(`stops with nothing changed after ${sql}`, async () => {
      const database = await planned();
      await database.exec(sql.includes('$ROLE') ? sql.replace('$ROLE', (await withRole(database)).role) : sql);
      const before = await stateOf(database);
      expectScriptToStop(database, script, reason);
      expect(await stateOf(database)).to.deep.equal(before);
    });
  }
});

describe('A script that was made on the original of a restored PostgreSQL database', () => {
  needs('psql');

  it('runs, though the same checks print differently there', async () => {
    const add = (definition) => `ALTER TABLE person ADD CONSTRAINT known ${definition}`;
    const original = await staff(postgres, add("CHECK (id BETWEEN 1 AND 9 AND type IN ('engineer', 'manager'))"));
    const definitionIn = async (database) =>
      (await database.query("SELECT pg_get_constraintdef(oid) FROM pg_constraint WHERE conname = 'known'"))[0][0];
    const restored = await staff(postgres, add(await definitionIn(original)));
    expect(await definitionIn(restored)).not.to.equal(await definitionIn(original));
    expectScriptToRun(restored, await emit(original, 'sti'));
    expect(await restored.tables()).to.deep.equal(['person']);
  });
});
