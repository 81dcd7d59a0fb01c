import { expect } from 'chai';
import { onEngines, sqlite } from '../support/databases.js';
import { estate } from '../support/estate.js';
import { emit, migrate } from '../support/poly.js';
import { expectScriptToRun, needs } from '../support/tools.js';

onEngines([sqlite], "A migration's tables", () => {
  needs('sqlite3');

  const byScript = async (database, layout) => expectScriptToRun(database, await emit(database, layout));
  for (const [how, run] of Object.entries({ 'a direct run': migrate, 'a script': byScript })) {
    it(`leave no statistics behind when they go, in ${how}`, async () => {
      const database = await estate(sqlite);
      for (const layout of ['sti', 'abstract', 'mti']) {
        await database.exec('ANALYZE');
        await run(database, layout);
        const described = (
          await database.query('SELECT tbl FROM sqlite_stat1 UNION SELECT tbl FROM sqlite_stat4')
        ).flat();
        const tables = (await database.query("SELECT name FROM sqlite_master WHERE type = 'table'")).flat();
        expect(tables, layout).to.include.members(described);
        expect(described, layout).to.include.members(['estate_realestate', 'estate_agent']);
      }
    });
  }

  it('let a column be dropped with its check', async () => {
    const database = await estate(sqlite);
    await migrate(database, 'abstract');
    const checks = async () => (await database.schema()).filter((sql) => sql.includes('"floor" >= 0'));
    expect(await checks()).to.have.length(2);
    await database.exec('ALTER TABLE estate_penthouse DROP COLUMN floor');
    expect(await checks()).to.have.length(1);
  });
});
