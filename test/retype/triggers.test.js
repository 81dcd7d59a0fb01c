import { expect } from 'chai';
import { onEngines, postgres, sqlite, stateOf } from '../support/databases.js';
import { failureOf, retype } from '../support/poly.js';

onEngines([sqlite, postgres], 'A trigger that changes a column during a retype', (engine) => {
  async function accountsWith(column, type) {
    const [before, after] = type === '$DATETIME' ? ["'2020-01-01 00:00:00'", "'2021-01-01 00:00:00'"] : [1, 2];
    const trigger =
      engine === postgres
        ? `CREATE FUNCTION touch() RETURNS trigger LANGUAGE plpgsql AS $$BEGIN NEW."${column}" = ${after}; RETURN NEW; END$$;
           CREATE TRIGGER touch BEFORE UPDATE ON account FOR EACH ROW EXECUTE FUNCTION touch()`
        : `CREATE TRIGGER touch AFTER UPDATE ON account BEGIN UPDATE account SET "${column}" = ${after} WHERE id = NEW.id; END`;
    return engine.create(`CREATE TABLE account (id $ID, type text NOT NULL, "${column}" ${type} NOT NULL);
      INSERT INTO account VALUES (1, 'Trial', ${before}), (2, 'Paid', ${before}); ${trigger}`);
  }
  const upgrade = (database, options) => retype(database, 'Trial', 'Paid', 'TRUE', options);

  it('stops it, whatever the name has in it, unless --discard allows the change', async () => {
    const numbers = ['credit', 'exchange_rate', 'change', 'price_modifier', 'edition', 'updates_left'];
    for (const [column, type] of [...numbers.map((name) => [name, 'integer']), ['credited_at', '$DATETIME']]) {
      const database = await accountsWith(column, type);
      const before = await stateOf(database);
      expect((await failureOf(upgrade(database))).hint).to.include(`add --discard ${column}.`);
      expect(await stateOf(database)).to.deep.equal(before);
      expect((await upgrade(database, { discard: [column] })).warnings).to.include(
        `A trigger changed ${column} of 1 object of Trial.`,
      );
    }
  });

  it("gets only a warning where the column notes the row's last change", async () => {
    const columns = {
      updatedAt: 'integer',
      modified_by: 'integer',
      last_update: '$DATETIME',
      post_modified: '$DATETIME',
    };
    for (const [column, type] of Object.entries(columns))
      expect((await upgrade(await accountsWith(column, type))).warnings.join()).to.include(
        `A trigger changed ${column}`,
      );
  });
});
