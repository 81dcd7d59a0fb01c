import { expect } from 'chai';
import iconv from 'iconv-lite';
import * as library from '../../dist/src/index.js';
import { onEachEngine, rowsIn, sqlite } from '../support/databases.js';
import { emptyEstate, estate } from '../support/estate.js';
import { failureOf, projectPath, recordsIn } from '../support/poly.js';
import { loadFiles } from './reading.js';

const SCHEMA =
  'CREATE TABLE item (id integer PRIMARY KEY, name text, unit_price decimal(12,3), stock integer, sold boolean, due date, at $DATETIME)';

const CLEAN = `id,name,unit_price,stock,sold,due,at
1,Café,1234.5,1200,true,2024-03-25,2024-03-04T21:30:00Z
2,"a, b",0.25,,false,2024-03-04,
`;
const sheet = (first, second, header = 'id;name;unit_price;stock;sold;due;at') => `${header}\n${first}\n${second}\n`;

const SAVED = {
  'a byte-order mark': `\ufeff${CLEAN}`,
  'UTF-16': iconv.encode(CLEAN, 'utf16le', { addBOM: true }),
  'UTF-16 with no mark': iconv.encode(CLEAN, 'utf16be'),
  'Windows-1252': iconv.encode(CLEAN, 'windows-1252'),
  CRLF: CLEAN.replaceAll('\n', '\r\n'),
  CR: CLEAN.replaceAll('\n', '\r'),
  'blank rows': `\n${CLEAN.replaceAll('\n', '\n\n,,,,,,\n')}`,
  'a title': `Items, spring\nBy Jan,,,,,,\n\n${CLEAN}`,
  'empty columns': CLEAN.replace(/^.+$/gm, ',$&,,'),
  'a sep= line': `sep=,\r\n${CLEAN}`,
  tabs: CLEAN.replace(/,(?! )/g, '\t').replaceAll('"', ''),
  'a space after each delimiter': CLEAN.replace(/,(?! )/g, '; ').replaceAll('"', ''),
  'other header spellings': CLEAN.replace(/.*/, 'ID, Name ,Unit Price,STOCK,Sold?,Due,At'),
  'German spellings': sheet('1;Café;1.234,50;1200;WAHR;25.03.2024;04.03.2024 21:30', '2;a, b;0,25;;FALSCH;4.3.2024;'),
  'American spellings': sheet(
    '1;Café;1,234.50;1200.0;Yes;3/25/2024;March 4, 2024 9:30 PM',
    '2;a, b; .25 ;NULL;N;3/4/2024 0:00; ',
  ),
  'British spellings': sheet('1;Café;1 234.5;1 200;1;25/03/2024;4-Mar-2024 22:30 +01:00', '2;a, b;0.25;;0;04/03/2024;'),
};

onEachEngine('A spreadsheet', (engine) => {
  it('gives the same rows however it was saved', async () => {
    const database = await engine.create(SCHEMA);
    await loadFiles(database, { 'item.csv': CLEAN });
    expect((await recordsIn(database)).map(({ fields }) => [fields.name, fields.unit_price, fields.due])).to.deep.equal(
      [
        ['Café', '1234.500', '2024-03-25'],
        ['a, b', '0.250', '2024-03-04'],
      ],
    );
    const expected = await rowsIn(database);
    for (const [title, content] of Object.entries(SAVED)) {
      await database.exec('DELETE FROM item');
      await loadFiles(database, { 'item.csv': content });
      expect(await rowsIn(database), title).to.deep.equal(expected);
    }
  });

  it('loads as in spreadsheet.csv', async () => {
    const database = await emptyEstate(engine);
    const { warnings } = await library.load({
      db: database.url,
      inputs: [projectPath('fixtures/cases/spreadsheet.csv')],
    });
    const [flat, plot, ...others] = await recordsIn(database, { models: ['realestate'] }).then((records) =>
      records.filter(({ model }) => model.startsWith('estate.')),
    );
    expect([flat.model, plot.model, others]).to.deep.equal(['estate.flat', 'estate.plot', []]);
    expect(flat.fields).to.include({ title: 'Café loft', floor: 3, has_lift: true, listed_at: '2024-03-01T09:30:00Z' });
    expect(flat.fields.price).to.match(/^1234\.50?$/);
    expect(plot.fields).to.include({ title: 'Meadow', cadastral: '007' });
    expect(warnings.join()).to.match(/--encoding.*line 3.*--timezone/);
  });

  it('keeps rows that are alike and have no id, and adds none on a second run', async () => {
    const database = await engine.create('CREATE TABLE item (id $ID, name text)');
    const files = { 'item.csv': 'name\na\na\nb\n' };
    expect(await loadFiles(database, files)).to.include({ inserted: 3 });
    expect(await loadFiles(database, files)).to.include({ inserted: 0 });
  });

  it('names its references and lists by natural key', async () => {
    const database = await estate(engine);
    await loadFiles(database, { 'flats.csv': 'Id,Agent,Tags\n2,coast@example.com,"sea, quiet"\n' });
    const flat = (await recordsIn(database)).find(({ model }) => model === 'estate.flat');
    expect(flat.fields).to.deep.include({ agent: 1, tags: [1, 2], title: 'Café loft' });
  });
});

describe('A cell', () => {
  /** Loads cells into one column of a file with this delimiter. */
  async function column(name, cells, { delimiter = ';', ...options } = {}) {
    const database = await sqlite.create(SCHEMA);
    const rows = [name, ...cells].map((cell, at) => `${at || 'id'}${delimiter}${cell}\n`);
    await loadFiles(database, { 'item.csv': rows.join('') }, options);
    return (await database.query(`SELECT ${name} FROM item ORDER BY id`)).flat();
  }

  const readings = [
    ['unit_price', ['9.005E+02'], {}, ['900.5']],
    ['unit_price', ['1,234'], { decimal: 'comma' }, ['1.234']],
    ['unit_price', ['1,234'], { decimal: 'point' }, ['1234']],
    ['unit_price', ['1,234', '0,5'], {}, ['1.234', '0.5']],
    ['unit_price', ['1.234'], { delimiter: ',' }, ['1.234']],
    ['due', ['03/04/2024'], { dateOrder: 'dmy' }, ['2024-04-03']],
    ['due', ['03/04/2024', '03.04.2024'], { dateOrder: 'mdy' }, ['2024-03-04', '2024-03-04']],
    [
      'at',
      ['2024-01-01 12:00', '2024-07-01'],
      { timezone: 'Europe/Paris' },
      ['2024-01-01 11:00:00', '2024-06-30 22:00:00'],
    ],
    [
      'at',
      ['2024-01-01 12:00 AM', '2024-01-01T00:00Z'],
      { timezone: '-05:00' },
      ['2024-01-01 05:00:00', '2024-01-01 00:00:00'],
    ],
    ['name', ['', '""', ' a ', 'NULL', '007', "'=a", '1,50'], {}, [null, '', ' a ', 'NULL', '007', "'=a", '1,50']],
  ];
  for (const [name, cells, options, expected] of readings) {
    it(`is read: ${cells.join(' ')} with ${JSON.stringify(options)}`, async () => {
      expect(await column(name, cells, options)).to.deep.equal(expected);
    });
  }

  const refusals = [
    ['unit_price', '1,234', {}, 'could be 1234 or 1.234. Say which with --decimal'],
    ['unit_price', '1.234', {}, '--decimal'],
    ['unit_price', '1.234', { delimiter: '\t' }, '--decimal'],
    ['stock', '1.000', { delimiter: ',' }, '--decimal'],
    ['unit_price', '1.5', { decimal: 'comma' }, 'is not written with a decimal comma'],
    ['unit_price', '0,1234', {}, 'has 4 decimal places'],
    ['unit_price', '1,23457E+8', {}, 'with digits lost'],
    ['stock', '1.23457E+11', {}, 'with digits lost'],
    ['stock', 'true5', {}, 'is not a number'],
    ['stock', 'n', {}, 'is not a number'],
    ['unit_price', '$5', {}, 'is not a number'],
    ['sold', 'maybe', {}, 'is not true or false'],
    ['due', '03/04/2024', {}, 'Say which with --date-order'],
    ['due', '25/03/24', {}, 'a year of two digits'],
    ['due', '45373', {}, "a spreadsheet's count of days"],
    ['due', '2024-03-04 10:00', {}, 'is not a date'],
    ['at', '2024-03-31 02:30', { timezone: 'Europe/Paris' }, 'does not exist in Europe/Paris'],
    ['at', '2024-10-27 02:30', { timezone: 'Europe/Paris' }, 'Give it the offset +02:00 or +01:00'],
    ['name', 'a;b', {}, 'cell 3 has a value, but its column has no name'],
    ['name', '5" nail', {}, 'is not quoted as a whole'],
    ['name', '"open\nand on', {}, 'ends inside a quoted cell'],
  ];
  for (const [name, cell, options, reason] of refusals) {
    it(`is refused: ${JSON.stringify(cell)} for ${name} with ${JSON.stringify(options)}`, async () => {
      const { lines } = await failureOf(column(name, [cell], options));
      expect(lines.join())
        .to.match(/^item\.csv:2 /)
        .and.to.include(reason);
    });
  }

  it('is ambiguous as 1.234 where another column has decimal commas', async () => {
    const database = await sqlite.create('CREATE TABLE t (id integer PRIMARY KEY, a real, b real)');
    expect((await failureOf(loadFiles(database, { 't.csv': 'a,b\n"0,5",1.234\n' }))).text).to.include('--decimal');
  });

  it('is never taken for the header of an empty table', async () => {
    const { lines } = await failureOf(loadFiles(await sqlite.create(SCHEMA), { 'item.csv': 'name\nSmith, Jo\n' }));
    expect(lines.join()).to.include('item.csv:2 this row has more cells');
  });

  for (const [encoding, name] of Object.entries({
    'windows-1251': 'Привет',
    'windows-1250': 'Wałęsa',
    shift_jis: 'こんにちは',
    gbk: '炼恩鸡勘',
    macintosh: 'Café',
    cp850: 'Café',
  })) {
    it(`in ${encoding} needs --encoding`, async () => {
      const database = await sqlite.create(SCHEMA);
      const files = { 'item.csv': iconv.encode(`id,name\n1,${name}\n`, encoding) };
      expect((await failureOf(loadFiles(database, files))).text).to.match(/item\.csv:2 .*--encoding/s);
      await loadFiles(database, files, { encoding });
      expect(await database.query('SELECT name FROM item')).to.deep.equal([[name]]);
    });
  }

  it('in UTF-8 gets a warning where --encoding says otherwise', async () => {
    const { warnings } = await loadFiles(await sqlite.create(SCHEMA), { 'item.csv': CLEAN }, { encoding: 'latin1' });
    expect(warnings.join()).to.include('item.csv looks like UTF-8, but was read as latin1');
  });
});
