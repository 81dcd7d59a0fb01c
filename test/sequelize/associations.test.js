import { expect } from 'chai';
import { DataTypes, Sequelize } from 'sequelize';
import { loadFixtures } from 'sequelize-fixtures';
import { loadFiles } from '../formats/reading.js';
import { onEachEngine, rowsIn } from '../support/databases.js';
import { configFile, failureOf } from '../support/poly.js';
import { optionsFor } from './project.js';

/** A database with the tables of some models that have no natural keys. With `records`, sequelize-fixtures fills it. */
async function club(engine, records = []) {
  const database = await engine.create();
  const sequelize = new Sequelize({ ...optionsFor(database), logging: false, define: { timestamps: false } });
  try {
    const define = (name, more) => sequelize.define(name, { name: DataTypes.STRING, ...more });
    const [Team, Office, Skill] = ['Team', 'Office', 'Skill'].map((name) => define(name));
    const Member = define('Member', {
      age: DataTypes.INTEGER,
      active: { type: DataTypes.BOOLEAN, defaultValue: true },
    });
    Team.hasMany(Member);
    Team.hasMany(Member, { as: 'alumni', foreignKey: 'formerTeamId', scope: { active: false } });
    Team.hasMany(Team);
    Office.hasMany(Member);
    for (const model of [Team, Member]) model.belongsTo(Team);
    Member.belongsToMany(Skill, { through: 'MemberSkills' });
    await sequelize.sync();
    await loadFixtures(records, sequelize.models, { log: () => {} });
  } finally {
    await sequelize.close();
  }
  return database;
}

const record = (model, data) => ({ model, data });
const load = (database, records, options) => loadFiles(database, { 'a.json': JSON.stringify(records) }, options);

const ALIASES = {
  Teams: { aliases: { alumni: { through: 'Members', from: 'formerTeamId', with: { active: false } } } },
};

const PEOPLE = [
  record('Skill', { name: 'sums' }),
  record('Skill', { name: 'prose' }),
  record('Member', { name: 'Ada', age: 30, Skills: [{ name: 'sums' }, 2] }),
  record('Member', { name: 'Ada', age: null, Skills: [{ name: 'prose' }] }),
  record('Member', { name: 'Bo', age: 40 }),
];

onEachEngine("The associations in Sequelize's fixtures", (engine) => {
  it('give the rows that sequelize-fixtures does, and then change nothing', async () => {
    const records = [
      ...PEOPLE,
      record('Team', { name: 'All' }),
      record('Team', { name: 'Core', Team: { name: 'All' }, Members: [{ name: 'Ada', age: 30 }, 3] }),
      record('Team', { id: 9, name: 'Web', Team: { name: 'Core', TeamId: 1 }, Members: [{ age: null }, 3] }),
      record('Office', { name: 'North', Members: [{ name: 'Bo' }] }),
    ];
    const [theirs, ours] = [await club(engine, records), await club(engine)];
    // In one load, the teams with no id would be numbered after the one that has.
    await load(ours, records.slice(0, -2));
    expect(await load(ours, records)).to.deep.include({ inserted: 2, updated: 2, warnings: [] });
    expect(await rowsIn(ours)).to.deep.equal(await rowsIn(theirs));
    expect(await ours.query('SELECT "TeamId", "OfficeId" FROM "Members" ORDER BY id')).to.deep.equal([
      ['2', null],
      ['9', null],
      ['9', '1'],
    ]);
    expect(await load(ours, records)).to.include({ inserted: 0, updated: 0 });
  });

  it('update the stored objects that a list names, with the scope of its alias', async () => {
    const teams = [record('Team', { id: 4, name: 'Core', Members: [1], alumni: [{ name: 'Bo' }] })];
    const [theirs, ours] = [await club(engine, [...PEOPLE, ...teams]), await club(engine, PEOPLE)];
    ours.config = configFile(ALIASES);
    expect((await failureOf(load(ours, teams, { onConflict: 'error' }))).text).to.include('lists a stored Members');
    expect(await load(ours, teams, { onConflict: 'skip', dryRun: true })).to.include({ updated: 0, skipped: 2 });
    expect(await load(ours, teams)).to.include({ inserted: 1, updated: 2 });
    expect(await rowsIn(ours)).to.deep.equal(await rowsIn(theirs));
  });

  it('follow objects to their new ids, see defaults, and take a hasOne', async () => {
    const database = await club(engine, PEOPLE);
    const records = [
      record('Office', { id: 1, name: 'North', Member: { name: 'Cy', active: true } }),
      record('Team', { name: 'Core', Members: [1] }),
      record('Member', { id: 1, name: 'Cy' }),
    ];
    await load(database, records, { onConflict: 'renumber' });
    expect(await database.query('SELECT name, "OfficeId" FROM "Members" WHERE "TeamId" = 1')).to.deep.equal([
      ['Cy', '1'],
    ]);
  });

  it('count a record once where two files repeat it', async () => {
    const database = await club(engine, PEOPLE);
    const text = JSON.stringify([
      record('Team', { id: 1, name: 'All' }),
      record('Team', { id: 2, name: 'Core', Team: { name: 'All' }, Members: [{ name: 'Bo' }] }),
    ]);
    expect(await loadFiles(database, { 'a.json': text, 'b.json': text })).to.include({ inserted: 2, updated: 1 });
    expect(await database.query('SELECT name FROM "Members" WHERE "TeamId" = 2')).to.deep.equal([['Bo']]);
  });

  it('are refused where no object or several are meant', async () => {
    const database = await club(engine, PEOPLE);
    const before = await rowsIn(database);
    const refusals = [
      [{ Members: [7] }, 'Members: no Members has {"id": 7}'],
      [{ Members: [{ name: 'Ada' }] }, 'more than one Members has {"name":"Ada"}'],
      [{ Team: { name: 'None' } }, 'no Teams has {"name":"None"}'],
      [{ Members: [{ nme: 'Bo' }] }, 'Did you mean "name"'],
      [{ Members: [{ age: [30, 40] }] }, "can't be looked up"],
      [{ Members: [{ age: 'old' }] }, 'age'],
      [{ Members: [{}] }, 'gives no attribute'],
      [{ Players: [1] }, 'unknown field'],
    ];
    for (const [data, reason] of refusals)
      expect((await failureOf(load(database, [record('Team', { name: 'Core', ...data })]))).text).to.include(reason);
    const twin = [record('Member', { name: 'Bo', age: 41 }), record('Team', { Members: [{ name: 'Bo' }] })];
    expect((await failureOf(load(database, twin))).text).to.include('more than one');
    expect(await rowsIn(database)).to.deep.equal(before);
  });

  it('add no row to a table that merely has two references, unless they say so', async () => {
    const database = await engine.create(`
      CREATE TABLE "Teams" (id $ID); CREATE TABLE "Offices" (id $ID);
      CREATE TABLE "Members" (id $ID, "TeamId" integer REFERENCES "Teams" (id), "OfficeId" integer REFERENCES "Offices" (id))`);
    await load(database, [
      record('Office', { id: 1 }),
      record('Member', { id: 1 }),
      record('Team', { id: 5, Members: [1] }),
    ]);
    expect(await database.query('SELECT * FROM "Members"')).to.deep.equal([['1', '5', null]]);
    const { warnings } = await load(database, [record('Team', { id: 5, Offices: [1] })]);
    expect(warnings.join()).to.include('stored as a row of Members');
  });
});
