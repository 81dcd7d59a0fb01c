import { Ajv } from 'ajv';
import { expect } from 'chai';
import { CHOSEN_SHAPES, createShape } from '../migrate/all-shapes.js';
import { onEachEngine, postgres, sqlite } from '../support/databases.js';
import { EXAMPLE, emptyEstate, estate, flat, listing, plot } from '../support/estate.js';
import { inEachLayout } from '../support/layouts.js';
import { dump, failureOf, fixture, fixtureSchema, load, succeed } from '../support/poly.js';

/** Gives ajv's complaints about a fixture's text. Its strict mode judges the schema itself. */
function judge(schema) {
  const ajv = new Ajv({ strict: true, strictRequired: false });
  const validate = ajv.compile(schema);
  return (text) => (validate(JSON.parse(text)) ? '' : ajv.errorsText(validate.errors));
}

async function expectDumpsToPass(database) {
  const complaints = judge(await fixtureSchema(database));
  for (const options of [{}, { naturalKeys: true }, { pks: false }])
    expect(complaints(await dump(database, options))).to.equal('');
}

const REFUSED = {
  'an unknown model': ['estate.house', 9, listing()],
  'an unknown field': ['estate.flat', 9, flat({ flor: 1 })],
  "another type's field": ['estate.flat', 9, flat({ cadastral: 'C' })],
  'the discriminator': ['estate.flat', 9, flat({ polymorphic_ctype: 9 })],
  'a missing field': ['estate.flat', 9, flat({ floor: undefined })],
  'a missing reference': ['estate.lease', 9, { rent: '1.00' }],
  'null where it is not allowed': ['estate.flat', 9, flat({ floor: null })],
  'a fraction for an integer': ['estate.flat', 9, flat({ floor: 1.5 })],
  'a word for a boolean': ['estate.flat', 9, flat({ has_lift: 'maybe' })],
  'a word for a decimal': ['estate.flat', 9, flat({ price: 'cheap' })],
  'a thirteenth month': ['estate.flat', 9, flat({ listed_at: '2024-13-01T00:00:00Z' })],
  'text that is too long': ['estate.plot', 9, plot({ plot_type: 'a'.repeat(13) })],
  'a natural key with two parts': ['estate.flat', 9, flat({ agent: ['a', 'b'] })],
  'one value for a list': ['estate.flat', 9, flat({ tags: 1 })],
  'a reference to the wrong type': ['estate.lease', 9, { rent: '1.00', flat: { model: 'estate.plot', pk: 4 } }],
  'a word for a pk': ['estate.flat', 'nine', flat()],
  'a member that records lack': '{"model": "estate.tag", "id": 9, "fields": {"slug": "a"}}',
};

onEachEngine('The schema of fixtures', (engine) => {
  inEachLayout((arrange) => {
    it('accepts what is dumped, and rejects what a load refuses', async () => {
      const database = await arrange(await estate(engine));
      await expectDumpsToPass(database);
      const complaints = judge(await fixtureSchema(database));
      const sound = fixture([
        ['estate.flat', 9, flat()],
        ['estate.plot', null, plot()],
        ['estate.lease', 9, { rent: '1.00', flat_id: 9 }],
      ]);
      expect(complaints(sound)).to.equal('');
      await load(database, sound, { dryRun: true });
      for (const [fault, record] of Object.entries(REFUSED))
        expect(complaints(fixture([record])), fault).not.to.equal('');
    });
  });

  it('is tested on records that a load does refuse', async () => {
    const database = await estate(engine);
    for (const record of Object.values(REFUSED)) await failureOf(load(database, fixture([record])));
  });

  it('accepts the dumps of every shape', async () => {
    for (const shape of CHOSEN_SHAPES.filter((other) => (other.engine ?? sqlite) === engine))
      await expectDumpsToPass(await createShape(engine, shape));
  });

  it('lets a record leave out required fields on request', async () => {
    const complaints = judge(await fixtureSchema(await emptyEstate(engine), { partial: true }));
    expect(complaints(fixture([['estate.flat', 2, { floor: 4 }]]))).to.equal('');
    expect(complaints(fixture([['estate.flat', 2, { floor: null }]]))).not.to.equal('');
  });
});

describe('poly schema', () => {
  it("knows the limits of PostgreSQL's types, and their odd values", async () => {
    const database = await postgres.create(`
      CREATE TYPE mood AS ENUM ('good');
      CREATE TABLE odd (id $ID, n numeric(4,2), s smallint, f real, m mood, u uuid, b bytea, d date, t time, z timestamptz,
        i interval, a integer[], j jsonb, c money, r int4range);
      INSERT INTO odd (n, f, d, t, z, i, a, j, c, r, b) VALUES
        ('NaN', '-Infinity', '0044-03-15 BC', '24:00', 'infinity', '-1 day 2.5 s', '{{1,NULL},{2,3}}', 'null', -1.5, '[1,2)', ''),
        (-99.99, 0.1, '12345-01-01', '00:00:00.5', '0044-03-15 12:00 BC', '0', '[0:0]={1}', '[1]', 0, 'empty', '\\xff')`);
    await expectDumpsToPass(database);
    const complaints = judge(await fixtureSchema(database));
    const refused = [
      { n: '100' },
      { n: '1.001' },
      { s: 32768 },
      { m: 'bad' },
      { u: 'abc' },
      { b: '*' },
      { t: '25:00' },
      { i: 'soon' },
      { a: ['x'] },
    ];
    for (const fields of refused) {
      const text = fixture([['odd', 9, fields]]);
      expect(complaints(text), text).not.to.equal('');
      await failureOf(load(database, text));
    }
  });

  it('prints a schema that an editor can check the example with', async () => {
    const schema = JSON.parse(await succeed(['schema', '--db', (await emptyEstate(sqlite)).url]));
    expect(judge(schema)(EXAMPLE.replace('{', '{"$schema": "fixtures.schema.json", '))).to.equal('');
    expect(judge(await fixtureSchema(await sqlite.create()))(fixture([]))).to.equal('');
  });
});
