import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { loadFiles } from '../formats/reading.js';
import { temporaryFolder } from '../support/cleanup.js';
import { onEachEngine, onEngines, sqlite } from '../support/databases.js';
import { emptyEstate, flat, plot } from '../support/estate.js';
import { failureOf, fixture, load, poly } from '../support/poly.js';

const SCHEMA = `CREATE TABLE town (id integer PRIMARY KEY, name text);
  CREATE TABLE shop (id integer PRIMARY KEY, town_id integer, opened date, size integer CHECK (size > 0),
    FOREIGN KEY (town_id) REFERENCES town (id))`;

const many = (count, record) => Array.from({ length: count }, (_, at) => record(at + 1));
const shops = (count, fields) => many(count, (pk) => ['shop', pk, fields(pk)]);
const countsIn = ({ problems }) => problems.map(({ line, field, count }) => [line, field, count]);

onEachEngine('Problems with one cause', (engine) => {
  it('are one line with a count, and leave room for the others', async () => {
    const records = shops(5000, (pk) => ({
      colour: 'red',
      town: pk > 100 && pk <= 400 ? 7 : pk === 4000 ? 8 : null,
      opened: pk === 5000 ? 'never' : null,
    }));
    const error = await failureOf(load(await engine.create(SCHEMA), fixture(records)));
    expect(error.message).to.equal('4 problems in a.json. Nothing was loaded.');
    expect(countsIn(error)).to.deep.equal([
      [2, 'colour', 5000],
      [102, 'town', 300],
      [4001, 'town', undefined],
      [5001, 'opened', undefined],
    ]);
    expect(error.problems[1]).to.include({ file: 'a.json', model: 'shop', value: '7' });
  });

  it('are counted beyond the rows that are read of them', async () => {
    const records = shops(20_500, (pk) => ({ town: pk }));
    const error = await failureOf(load(await engine.create(SCHEMA), fixture(records)));
    expect(countsIn(error)).to.deep.equal([[2, 'town', 20_500]]);
  });

  it('stop at fifty records where only the database refuses them', async () => {
    const records = shops(200, () => ({ size: 0 }));
    const error = await failureOf(load(await engine.create(SCHEMA), fixture(records)));
    expect(error.message).to.equal('Stopped after 50 problems in a.json. Nothing was loaded.');
    expect(countsIn(error)).to.deep.equal([[2, undefined, 50]]);
  });
});

onEngines([sqlite], 'Problems with one cause', (engine) => {
  it("list a field's bad values up to ten, and count them beyond that", async () => {
    const database = await engine.create(SCHEMA);
    const failure = (count) => failureOf(load(database, fixture(shops(count, (pk) => ({ opened: 'x'.repeat(pk) })))));
    expect((await failure(10)).problems).to.have.length(10);
    expect(countsIn(await failure(300))).to.deep.equal([[2, 'opened', 300]]);
  });

  it('are counted with all the files that have them', async () => {
    const files = Object.fromEntries(many(7, (id) => [`${id}/shop.csv`, `id,colour\n${id},red\n`]));
    const { message } = await failureOf(loadFiles(await engine.create(SCHEMA), files));
    expect(message).to.equal('1 problem in 7 files. Nothing was loaded.');
  });

  it('keep a line each while they are few, unless one change mends them all', async () => {
    const records = shops(2, () => ({ colour: 1, town: 7 }));
    expect(countsIn(await failureOf(load(await engine.create(SCHEMA), fixture(records))))).to.deep.equal([
      [2, 'colour', 2],
      [2, 'town', undefined],
      [3, 'town', undefined],
    ]);
  });

  it('are counted across files and across the types of a hierarchy', async () => {
    const agent = ['nobody@example.com'];
    const files = [
      fixture([['estate.plot', 1, plot({ agent })]]),
      fixture(many(5, (pk) => ['estate.flat', pk + 1, flat({ agent })])),
    ];
    const error = await failureOf(load(await emptyEstate(engine), files));
    expect(error.lines).to.deep.equal([
      'a.json:2 estate.plot agent: no estate.agent has the key ["nobody@example.com"]',
    ]);
    expect(error.problems[0].count).to.equal(6);
  });

  it('stop at fifty causes, each with its whole count', async () => {
    const fields = Object.fromEntries(many(60, (at) => [`extra${at}`, 1]));
    const error = await failureOf(load(await engine.create(SCHEMA), fixture(shops(3, () => fields))));
    expect(error.message).to.equal('Stopped after 50 problems in a.json. Nothing was loaded.');
    expect(error.problems.map(({ count }) => count)).to.deep.equal(Array(50).fill(3));
  });

  it('show their count in the terminal and in --json', async () => {
    const { url } = await engine.create(SCHEMA);
    const cwd = temporaryFolder();
    writeFileSync(join(cwd, 'a.json'), fixture(shops(1200, () => ({ colour: 1 }))));
    const { stderr } = await poly(['load', 'a.json', '--db', url], { cwd });
    expect(stderr).to.include('a.json:2  shop  colour: unknown field (the first of 1,200 like it)\n');
    const { stdout } = await poly(['load', 'a.json', '--db', url, '--json'], { cwd });
    expect(JSON.parse(stdout).error.problems).to.deep.equal([
      { file: 'a.json', line: 2, model: 'shop', field: 'colour', message: 'unknown field', count: 1200 },
    ]);
  });

  it('are one warning where only the value differs', async () => {
    const database = await engine.create('CREATE TABLE shop (id integer PRIMARY KEY, hours json)');
    const yaml = many(40, (at) => `- {id: ${at}, hours: [9:${at + 10}]}\n`).join('');
    const { warnings } = await loadFiles(database, { 'shop.yaml': yaml });
    expect(warnings).to.have.length(1);
    expect(warnings[0]).to.match(/a bare 9:11 in shop\.hours .* It concerns 40 records\.$/);
  });

  it('are one warning, whether records or files repeat them', async () => {
    const database = await engine.create(SCHEMA);
    const records = [...shops(30, () => ({ colour: 1 })), ...many(2, (pk) => ['gone', pk, {}])];
    const files = { 'a.json': fixture(records), 'town.yml': '', 'shop.yml': '' };
    expect((await loadFiles(database, files, { ignoreNonexistent: true })).warnings).to.have.members([
      'town.yml is empty. The same goes for 1 more file: shop.yml',
      'shop has no field "colour", so its values were passed over. It concerns 30 records.',
      'There is no model "gone", so its records were passed over. It concerns 2 records.',
    ]);
  });
});
