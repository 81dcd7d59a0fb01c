import { once } from 'node:events';
import { expect } from 'chai';
import { afterTest } from '../support/cleanup.js';
import { onMysqlAndMariadb, stateOf } from '../support/databases.js';
import { estate } from '../support/estate.js';
import { connectToMysql } from '../support/mysql.js';
import { finish, startPoly } from '../support/poly.js';

onMysqlAndMariadb('A signal to a migration', (engine) => {
  for (const signal of ['SIGINT', 'SIGHUP']) {
    it(`lets writers in again: ${signal}`, async () => {
      const database = await estate(engine);
      const [before, reader] = [await stateOf(database), await connectToMysql(database.url)];
      afterTest(() => reader.end());
      // This holds the migration up with some of its guards in place.
      await reader.query('BEGIN; SELECT * FROM estate_realestate');
      const child = startPoly(['migrate-layout', '--to=sti', '--db', database.url]);
      const ended = finish(child);
      const waiting =
        "SELECT 1 FROM information_schema.processlist WHERE db = database() AND state LIKE 'Waiting for table%'";
      while ((await database.query(waiting)).length === 0);
      child.kill(signal);
      await Promise.race([once(child.stderr, 'data'), ended]);
      await reader.query('COMMIT');
      expect((await ended).stderr).to.match(/Stopping[^]*Nothing was changed/);
      expect(await stateOf(database)).to.deep.equal(before);
    });
  }
});
