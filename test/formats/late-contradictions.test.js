import { expect } from 'chai';
import { onEngines, sqlite } from '../support/databases.js';
import { failureOf } from '../support/poly.js';
import { loadFiles } from './reading.js';

const SCHEMA = 'CREATE TABLE m (id integer PRIMARY KEY, w real, h real, day date, note text, tag text)';

/** More rows than settle how a column of CSV is read. */
const FILLER = 10_005;

const FORMATS = {
  'm.csv': (rows) => {
    const names = Object.keys(Object.assign({}, ...rows));
    return [names, ...rows.map((row) => names.map((name) => (row[name] ? `"${row[name]}"` : '')))].join('\n');
  },
  'm.json': (rows) => JSON.stringify(rows),
  'm.jsonl': (rows) => rows.map((row) => JSON.stringify(row)).join('\n'),
  'm.yaml': (rows) => rows.map((row) => `- ${JSON.stringify(row)}\n`).join(''),
};

/** A file with these rows at its start and at its end. */
function apart(name, first, last) {
  const rows = [...first, ...Array(name === 'm.csv' ? FILLER : 3).fill({}), ...last];
  return { [name]: FORMATS[name](rows.map((row, at) => ({ id: at + 1, ...row }))) };
}

onEngines([sqlite], 'A reading that later rows contradict', (engine) => {
  let database;
  beforeEach(async () => (database = await engine.create(SCHEMA)));
  const refusal = async (files) => (await failureOf(loadFiles(database, files))).text;
  const stored = async (column) =>
    (await database.query(`SELECT ${column} FROM m WHERE ${column} IS NOT NULL ORDER BY id`)).flat();

  for (const name of Object.keys(FORMATS)) {
    it(`is refused for the decimal mark, until --decimal settles it: ${name}`, async () => {
      const files = apart(name, [{ w: '1.234' }], [{ w: '1.234,5' }]);
      expect(await refusal(files)).to.include('"1.234,5" has a decimal comma, so an earlier "1.234" could be');
      expect(await refusal(apart(name, [{ w: '1.234' }], [{ h: '2,5' }]))).to.include('--decimal');
      expect(await refusal(apart(name, [], [{ w: '2,5' }, { w: '1.234' }]))).to.include('--decimal');
      await loadFiles(database, files, { decimal: 'comma' });
      expect((await stored('w')).map(Number)).to.deep.equal([1234, 1234.5]);
    });

    it(`is refused for the order of dates, until --date-order settles it: ${name}`, async () => {
      const files = apart(name, [{ day: '01.02.2024' }], [{ day: '12/25/2024' }]);
      expect(await refusal(files)).to.include('has the month first, so an earlier "01.02.2024"');
      expect(await refusal(apart(name, [{ day: '01.02.2024' }], [{ day: '12.25.2024' }]))).to.include('--date-order');
      await loadFiles(database, files, { dateOrder: 'mdy' });
      expect(await stored('day')).to.deep.equal(['2024-01-02', '2024-12-25']);
    });

    it(`is no reason to refuse values that mean one thing: ${name}`, async () => {
      await loadFiles(database, apart(name, [{ w: '2.5' }, { w: '1.234' }], [{ h: '2,5', note: '1,5' }]));
      expect((await stored('w')).map(Number)).to.deep.equal([2.5, 1.234]);
    });
  }

  it('is refused where the first rows of CSV had settled it', async () => {
    const late = (first, last) => refusal(apart('m.csv', first, last));
    expect(await late([{ w: '2,5' }, { w: '1.234' }], [{ w: '2.5' }])).to.include('not written with a decimal comma');
    expect(await late([{ w: '2.5' }, { w: '1,234' }], [{ w: '2,5' }])).to.include('not written with a decimal point');
    expect(await late([{ day: '25/03/2024' }, { day: '01/02/2024' }], [{ day: '3/25/2024' }])).to.include(
      'has the month first, and the other dates the day',
    );
  });

  it('is refused for the delimiter, the header and the encoding', async () => {
    const start = `note,tag\n${'a,b\n'.repeat(FILLER)}`;
    expect(await refusal({ 'm.csv': `${start}c;d\n` })).to.include('m.csv:10007 the row has 1 cell');
    expect(await refusal({ 'm.csv': `${start}tag,note\nd,c\n` })).to.include('m.csv:10007 this row repeats the header');
    for (const [first, last, line] of [
      ['latin1', 'utf8', 2],
      ['utf8', 'latin1', 10_007],
    ]) {
      const mixed = [Buffer.from(start.replace('a,b', 'café,b'), first), Buffer.from('café,b\n', last)];
      expect(await refusal({ 'm.csv': Buffer.concat(mixed) }), first).to.include(`m.csv:${line} `);
    }
  });
});
