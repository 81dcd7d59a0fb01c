import { expect } from 'chai';
import { DataTypes } from 'sequelize';
import { instanceOf } from '../library/instances.js';
import { onMysqlAndMariadb, postgres } from '../support/databases.js';
import { dump, failureOf, fixture, inspect, load, poly, retype, succeed } from '../support/poly.js';
import { optionsFor, projectWith } from './project.js';

const MOMENT = '2020-06-01T10:00:00.000Z';
const REFUSAL = "Sequelize keeps this database's times in";
const visits = () => fixture([['Visit', 1, { at: MOMENT }]]);

async function visitsIn(engine, timezone) {
  const { sequelize, other } = await instanceOf(engine, '', { timezone });
  const Visit = sequelize.define('Visit', { at: DataTypes.DATE });
  await sequelize.sync();
  return { sequelize, Visit, database: other };
}

async function expectKept(engine, timezone) {
  const { sequelize, Visit } = await visitsIn(engine, timezone);
  await load({}, visits(), { sequelize });
  expect((await Visit.findOne()).at.toISOString()).to.equal(MOMENT);
}

describe("Sequelize's timezone", () => {
  it('shifts nothing on PostgreSQL', () => expectKept(postgres, '+02:00'));

  onMysqlAndMariadb('with times that have no zone', (engine) => {
    it('may be another name for UTC', () => expectKept(engine, 'Etc/GMT'));

    it('stops the jobs that would shift a time, and no other', async () => {
      const { sequelize, Visit } = await visitsIn(engine, '+02:00');
      const target = { sequelize };
      const jobs = [
        () => load({}, visits(), target),
        () => dump({}, target),
        () => retype({}, 'Visit', 'Visit', 'id = 1', target),
      ];
      for (const job of jobs) expect((await failureOf(job())).message).to.include(`${REFUSAL} +02:00`);
      expect(await Visit.count()).to.equal(0);
      expect((await inspect({}, target)).database).to.be.a('string');
    });

    it("is read from sequelize-cli's config", async () => {
      const { database } = await visitsIn(engine, '+00:00');
      const timezone = 'Asia/Tokyo';
      const cwd = projectWith({
        'config/config.json': {
          parts: { ...optionsFor(database), timezone },
          variable: { use_env_variable: 'APP_DB', timezone },
        },
      });
      for (const name of ['parts', 'variable']) {
        const { status, stderr } = await poly(['dump', '--env', name], { cwd, env: { APP_DB: database.url } });
        expect(status).not.to.equal(0);
        expect(stderr).to.include(`${REFUSAL} ${timezone}`);
      }
      expect(await succeed(['inspect', '--env', 'parts'], { cwd })).to.include('Visits');
    });
  });
});
