import { expect } from 'chai';
import { onEachEngine, stateOf } from '../support/databases.js';
import { failureOf, migrate } from '../support/poly.js';

const hierarchy = (root, child, more = '') => `
  CREATE TABLE ${root} (id $ID, type varchar(20) NOT NULL${more});
  CREATE TABLE ${child} (id integer PRIMARY KEY REFERENCES ${root} (id), size integer);
  INSERT INTO ${root} (id, type) VALUES (1, '${child}'); INSERT INTO ${child} VALUES (1, 5)`;

onEachEngine('Confirming the plans of --all', (engine) => {
  const meddlings = {
    'the first has another column': 'ALTER TABLE dog ADD COLUMN age integer',
    'the second has another column': 'ALTER TABLE ball ADD COLUMN colour integer',
    'the second has another referring table': 'CREATE TABLE throw (id $ID, ball_id integer REFERENCES ball (id))',
    'there is a third': hierarchy('vehicle', 'van'),
  };
  for (const [what, sql] of Object.entries(meddlings)) {
    it(`runs none of them if by then ${what}`, async () => {
      const database = await engine.create(`${hierarchy('animal', 'dog')}; ${hierarchy('toy', 'ball')}`);
      let before;
      const confirm = async () => {
        await database.exec(sql);
        before = await stateOf(database);
        return true;
      };
      expect((await failureOf(migrate(database, 'sti', { all: true, confirm }))).message).to.match(
        /^The database changed after the plan was shown.* Nothing was changed\.$/,
      );
      expect(await stateOf(database)).to.deep.equal(before);
    });
  }

  it('runs them though rows have come, and the first changes tables of the second', async () => {
    const database = await engine.create(`${hierarchy('toy', 'ball')}; ${hierarchy('vehicle', 'van')};
      ${hierarchy('animal', 'dog', ', ball_id integer REFERENCES ball (id)')}`);
    const confirm = async ([, second]) => {
      expect(second.notes.join()).to.include('animal is migrated first');
      await database.exec("INSERT INTO toy (id, type) VALUES (2, 'ball'); INSERT INTO ball VALUES (2, 6)");
      return true;
    };
    const { plans } = await migrate(database, 'sti', { all: true, confirm });
    expect(plans.map(({ changes }) => changes)).to.deep.equal([true, true, true]);
    expect(await database.tables()).to.deep.equal(['animal', 'toy', 'vehicle']);
  });
});
