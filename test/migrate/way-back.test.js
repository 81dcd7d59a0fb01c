import { expect } from 'chai';
import { onEachEngine, postgres, stateOf } from '../support/databases.js';
import { emptyEstate, estate, flat, plot } from '../support/estate.js';
import {
  configFile,
  dump,
  emit,
  failureOf,
  fixture,
  inspect,
  isRefused,
  load,
  migrate,
  recordsIn,
} from '../support/poly.js';
import { clientOf, expectScriptToRun, expectScriptToStop, needs } from '../support/tools.js';

const hierarchyIn = async (database) => (await inspect(database, { model: 'realestate' })).hierarchies[0];
const fieldsOf = async (database, label) =>
  (await hierarchyIn(database)).models.find((model) => model.label === label).fields.map(({ name }) => name);
const indexesOn = async (database, table) =>
  (await database.schema()).filter((line) =>
    new RegExp(`INDEX .* ON (public\\.)?"?${table}"? ?\\W|^${table}: +KEY`).test(line),
  );

onEachEngine('The way back', (engine) => {
  it('is no change at all where the layout is the one asked for', async () => {
    const database = await estate(engine);
    const before = await stateOf(database);
    expect(await migrate(database, 'mti')).to.include({ migrated: false });
    expect(await stateOf(database)).to.deep.equal(before);
    expect(await isRefused(database, 'CREATE TABLE poly_layouts (n integer)')).to.equal(false);
  });

  it('from a single table takes along the columns, indexes and rows that were added', async () => {
    const database = await estate(engine);
    await migrate(database, 'sti');
    await database.exec(`ALTER TABLE estate_realestate ADD COLUMN views integer NOT NULL DEFAULT 7; ALTER TABLE estate_realestate ADD COLUMN rooms integer;
      UPDATE estate_realestate SET rooms = 2 WHERE id = 2; CREATE INDEX by_floor ON estate_realestate (floor); CREATE INDEX by_views ON estate_realestate (views)`);
    database.config = configFile({ 'estate.flat': { fields: ['rooms'] } });
    await load(database, fixture([['estate.flat', 9, flat({ rooms: 5 })]]));
    const text = await dump(database);
    await migrate(database, 'mti');
    expect(await dump(database)).to.equal(text);
    expect(await database.query('SELECT realestate_ptr_id, rooms FROM estate_flat ORDER BY 1')).to.deep.equal([
      ['2', '2'],
      ['3', null],
      ['9', '5'],
    ]);
    expect((await indexesOn(database, 'estate_flat')).join()).to.include('by_floor');
    expect((await indexesOn(database, 'estate_realestate')).join()).to.include('by_views');
  });

  it("from separate tables gives a column that all of them gained to the root, and another to its table's model", async () => {
    const database = await estate(engine);
    await migrate(database, 'abstract');
    for (const table of ['realestate', 'flat', 'penthouse', 'plot'])
      await database.exec(`ALTER TABLE estate_${table} ADD COLUMN views integer DEFAULT 7`);
    await database.exec(
      'ALTER TABLE estate_plot ADD COLUMN slope real; CREATE INDEX by_slope ON estate_plot (slope); ALTER TABLE estate_viewing ADD COLUMN guests integer DEFAULT 2',
    );
    await load(
      database,
      fixture([
        ['estate.plot', 9, plot({ slope: 0.5, tags: [1] })],
        ['estate.viewing', 9, { estate: 9, on: '2025-01-01' }],
      ]),
    );
    const text = await dump(database);
    await migrate(database, 'mti');
    expect(await dump(database)).to.equal(text);
    expect(await fieldsOf(database, 'estate.realestate')).to.include('views');
    expect(await fieldsOf(database, 'estate.plot')).to.deep.equal(['plot_type', 'cadastral', 'survey', 'slope']);
    expect((await indexesOn(database, 'estate_plot')).join()).to.include('by_slope');
  });

  it('does not bring back a column or an index that was dropped', async () => {
    const database = await estate(engine);
    await migrate(database, 'sti');
    await database.exec(
      `DROP INDEX estate_realestate_price_f551580a${engine.dialect === 'mysql' ? ' ON estate_realestate' : ''}; ${engine === postgres ? 'ALTER TABLE estate_realestate DROP COLUMN survey' : 'ALTER TABLE estate_realestate RENAME COLUMN title TO headline'}`,
    );
    const text = await dump(database);
    await migrate(database, 'mti');
    expect(await dump(database)).to.equal(text);
    expect((await database.schema()).join()).not.to.match(
      engine === postgres ? /price_f551580a|survey/ : /price_f551580a|title/,
    );
  });

  it('takes in a subclass that got a table of its own after the others were merged', async () => {
    const database = await estate(engine);
    await migrate(database, 'sti');
    await database.exec(`INSERT INTO django_content_type VALUES (14, 'estate', 'garage');
      CREATE TABLE estate_garage (realestate_ptr_id bigint NOT NULL PRIMARY KEY REFERENCES estate_realestate (id), cars integer NOT NULL)`);
    await load(database, fixture([['estate.garage', 9, flat({ floor: undefined, has_lift: undefined, cars: 2 })]]));
    const text = await dump(database);
    for (const layout of ['mti', 'sti']) {
      expect(await migrate(database, layout)).to.include({ migrated: true });
      expect(await dump(database)).to.equal(text);
    }
  });

  it('goes by the catalog where the record in poly_layouts is stale', async () => {
    const [migrated, restored] = [await estate(engine), await estate(engine)];
    const text = await dump(restored);
    for (const layout of ['sti', 'abstract']) {
      await migrate(migrated, layout);
      await restored.exec(
        'DROP TABLE IF EXISTS poly_layouts; CREATE TABLE poly_layouts (kind text, name text, version integer, record text)',
      );
      for (const row of await migrated.query('SELECT kind, name, version, record FROM poly_layouts')) {
        await restored.exec(
          `INSERT INTO poly_layouts VALUES (${row.map((cell) => `'${cell.replaceAll("'", "''")}'`)})`,
        );
      }
      expect(await hierarchyIn(restored)).to.include({ layout: 'mti' });
      expect(await dump(restored)).to.equal(text);
    }
    await migrate(restored, 'sti');
    expect(await dump(restored)).to.equal(text);
  });

  it('is refused where poly_layouts is from a newer poly', async () => {
    const database = await estate(engine);
    await migrate(database, 'sti');
    await database.exec('UPDATE poly_layouts SET version = 3');
    expect((await failureOf(dump(database))).text)
      .to.include('in version 3')
      .and.to.include('Upgrade poly.');
  });
});

onEachEngine('An emitted script', (engine) => {
  needs(clientOf(engine));

  async function otherEstate(options) {
    const database = await emptyEstate(engine, options);
    const records = [
      ['estate.realestate', 5, flat({ floor: undefined, has_lift: undefined })],
      ['estate.flat', 6, flat()],
      ['estate.plot', 7, plot()],
    ];
    await load(
      database,
      fixture([...records, ['estate.note', 1, { content_type: ['estate', 'realestate'], object_id: 7, text: '' }]]),
    );
    return database;
  }

  for (const layout of ['sti', 'abstract']) {
    it(`to ${layout} changes nothing where it is made, and works on other rows and other type ids`, async () => {
      const origin = await estate(engine);
      const before = await stateOf(origin);
      const script = await emit(origin, layout);
      expect(await stateOf(origin)).to.deep.equal(before);

      const otherTypeIds = true;
      const [scripted, direct] = [await otherEstate({ otherTypeIds }), await otherEstate({ otherTypeIds })];
      expectScriptToRun(scripted, script);
      await migrate(direct, layout);
      expect(await stateOf(scripted)).to.deep.equal(await stateOf(direct));
      await migrate(scripted, 'mti');
      expect(await stateOf(scripted)).to.deep.equal(await stateOf(await otherEstate({ otherTypeIds })));
    });
  }

  it('renumbers ids that clash only where it runs', async () => {
    const schema =
      'CREATE TABLE a (id $ID, name text); CREATE TABLE b (id $ID, name text); CREATE TABLE c (id $ID, b_id integer REFERENCES b (id));';
    const config = configFile({ both: {}, a: { extends: 'both' }, b: { extends: 'both' } });
    const target = Object.assign(
      await engine.create(
        `${schema} INSERT INTO a (name) VALUES ('a'); INSERT INTO b (name) VALUES ('b'); INSERT INTO c VALUES (1, 1)`,
      ),
      { config },
    );
    expectScriptToRun(target, await emit(Object.assign(await engine.create(schema), { config }), 'sti'));
    expect(
      (await recordsIn(target)).map(({ model, pk, fields }) => [model, pk, fields.name ?? fields.b]),
    ).to.deep.equal([
      ['a', 1, 'a'],
      ['b', 2, 'b'],
      ['c', 1, 2],
    ]);
  });

  const surprises = [
    ['ALTER TABLE estate_flat ADD COLUMN rooms integer', 'estate_flat has other columns, rules or dependents'],
    ['CREATE INDEX extra ON estate_plot (plot_type)', 'estate_plot has other columns, rules or dependents'],
    ['DELETE FROM estate_plot', 'no row in estate_plot'],
    [
      'CREATE TABLE deeds (plot_id bigint REFERENCES estate_plot (realestate_ptr_id))',
      'estate_plot has other columns, rules or dependents',
    ],
  ];
  for (const [sql, reason] of surprises) {
    it(`stops with nothing changed after ${sql}`, async () => {
      const target = await otherEstate();
      await target.exec(sql);
      const before = await stateOf(target);
      expectScriptToStop(target, await emit(await estate(engine), 'sti'), reason);
      expect(await stateOf(target)).to.deep.equal(before);
    });
  }
});
