import { expect } from 'chai';
import { temporaryFile } from '../support/cleanup.js';
import { onEachEngine, stateOf } from '../support/databases.js';
import { check, configFile, dump, failureOf, fixture, inspect, load, migrate, plan, succeed } from '../support/poly.js';
import { createShape } from './all-shapes.js';
import { refusalOf } from './schemas.js';
import { UNTIDY } from './untidy-shapes.js';

onEachEngine('Types that follow from `when`', (engine) => {
  const parties = () => createShape(engine, UNTIDY.conditions);

  it('are reported where a row has none, several, or a value of another', async () => {
    const database = await parties();
    await database.exec(`INSERT INTO parties (name, born, salary, vat_number) VALUES
      ('none', NULL, NULL, NULL), ('both', '2000-01-01', NULL, 'V2'), ('cousins', NULL, 1, 'V3')`);
    const { findings } = await check(database);
    expect(findings.map(({ kind, samples }) => [kind, samples])).to.deep.equal([
      ['no-matching-type', ['5']],
      ['several-matching-types', ['6', '7']],
    ]);
    for (const text of [(await failureOf(dump(database))).text, await refusalOf(database, 'mti')])
      expect(text).to.include("no model's `when` (5)").and.include('more than one model (6, 7)');

    const entries = await createShape(engine, UNTIDY.codes);
    await entries.exec("UPDATE entries SET text1 = 'lost' WHERE id = 2");
    expect((await failureOf(dump(entries))).text).to.include('another type with a value in entries.text1 (2)');
  });

  it('must be the ones that a load reads back', async () => {
    const [database, entries] = [await parties(), await createShape(engine, UNTIDY.codes)];
    await entries.exec("UPDATE entries SET text1 = 'x' WHERE id = 6");
    const before = await stateOf(database);
    const records = [
      ['person', 10, { name: 'new' }],
      ['employee', 3, { salary: null }],
      ['company', 11, { name: 'fine', vat_number: 'V9' }],
    ];
    const { lines } = await failureOf(load(database, fixture(records)));
    expect(lines).to.have.length(2);
    expect(lines[0]).to.include('a.json:2 person it would be read back as no one type').and.include('born IS NOT NULL');
    expect(lines[1]).to.include('a.json:3 employee it would be read back as person');
    expect((await failureOf(load(database, fixture([['party', 12, { name: 'x' }]])))).text).to.include('no `when`');
    expect(await stateOf(database)).to.deep.equal(before);

    const { text } = await failureOf(load(entries, fixture([['entry', 20, { code: 5, amount: 1 }]])));
    expect(text).to.include('entry it would be read back as credit');
  });

  it('are checked on the way back, which adds a discriminator once `when` is gone', async () => {
    const database = await parties();
    await migrate(database, 'mti');
    await load(database, fixture([['person', 10, { name: 'unborn' }]]));
    const objects = await dump(database);
    expect(await refusalOf(database, 'sti')).to.include(
      'person 1 row of this type that `when` would not tell as such in parties (10)',
    );

    database.config = undefined;
    await migrate(database, 'sti');
    expect((await inspect(database, { model: 'party' })).hierarchies[0].discriminator).to.equal('model_type');
    expect(await dump(database)).to.equal(objects);
  });

  it('are still known without the config after the way back', async () => {
    const database = await parties();
    const objects = await dump(database);
    await migrate(database, 'abstract');
    await migrate(database, 'sti');
    expect(await dump({ ...database, config: undefined })).to.equal(objects);
    expect(await succeed(['inspect', '--db', database.url])).to.include('when: born IS NOT NULL');
    const config = temporaryFile('poly.config.yaml', await succeed(['init', '--db', database.url, '--print']));
    expect(await dump({ ...(await parties()), config })).to.equal(objects);
  });

  it('take over from a check across siblings, which the plan says', async () => {
    expect((await plan(await parties(), 'mti')).weaker.join()).to.include(
      'check one_kind of parties compares the columns of several types',
    );
  });

  it('are not given to other rows by a default that was added in between', async () => {
    const database = await parties();
    await migrate(database, 'mti');
    await database.exec("ALTER TABLE company ADD COLUMN form text NOT NULL DEFAULT 'Ltd'");
    expect((await plan(database, 'sti')).weaker.join('\n')).to.include('company.form loses its default');
    await migrate(database, 'sti');
    await database.exec("INSERT INTO parties (name, born) VALUES ('r', '2001-01-01')");
    expect((await check(database)).findings).to.deep.equal([]);
  });

  it('need a condition over the row alone, for each model', async () => {
    const database = await parties();
    const problemWith = async (person, party = {}) => {
      const models = {
        party: { table: 'parties', ...party },
        person: { extends: 'party', ...person },
        company: { extends: 'party', when: 'vat_number IS NOT NULL' },
      };
      return (await failureOf(inspect({ ...database, config: configFile(models) }))).text;
    };
    expect(await problemWith({ when: 'bron IS NOT NULL' })).to.match(
      /models.person.when: it does not fit parties: .*bron/,
    );
    for (const when of ['TRUE) OR (TRUE', 'TRUE; DELETE FROM parties', '-- nothing'])
      expect(await problemWith({ when })).to.include('models.person.when: it must be one SQL condition');
    expect(await problemWith({ when: 'id IN (SELECT party_id FROM invoices)' })).to.include('no query');
    expect(await problemWith({})).to.include('models.person: it needs a `when`');
    expect(await problemWith({ when: 'TRUE' }, { discriminator: 'type' })).to.include('a `value` instead');
  });
});
