import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { expect } from 'chai';
import * as library from '../../dist/src/index.js';
import { temporaryFolder } from '../support/cleanup.js';
import { onEngines, sqlite } from '../support/databases.js';
import { dump, failureOf } from '../support/poly.js';
import { loadFiles } from './reading.js';

const SCHEMA = `CREATE TABLE towns (id integer PRIMARY KEY, name text);
  CREATE TABLE notes (id integer PRIMARY KEY, message text)`;

const JUNK = {
  'a line of text': '404: Not Found\n',
  'a sentence': 'Sorry, something went wrong',
  'several lines': 'Service unavailable\nTry again\nin a minute\n',
  'a page': '<!DOCTYPE html>\n<html>\n<body><h1>502 Bad Gateway</h1></body>\n</html>\n',
  'a bit of a page': '<h1>Forbidden</h1>',
  "a server's XML": '<?xml version="1.0"?>\n<Error><Code>AccessDenied</Code></Error>',
  "a server's JSON": '{"message": "Not Found", "status": 404}',
  'nested JSON': '{\n  "error": {\n    "code": 403\n  }\n}\n',
  'JSON with no values': '{"error": null}',
  'a list of errors': '[{"error": "rate limit"}]',
  'a Git LFS pointer': `version https://git-lfs.github.com/spec/v1\noid sha256:${'ab'.repeat(32)}\nsize 1234\n`,
};
const EXTENSIONS = ['', '.json', '.jsonl', '.ndjson', '.yaml', '.yml', '.xml', '.csv', '.tsv'];
const XLS = Buffer.concat([Buffer.from('d0cf11e0a1b11ae1', 'hex'), Buffer.alloc(600)]);

onEngines([sqlite], 'A file that is no fixture', (engine) => {
  let database;
  beforeEach(async () => (database = await engine.create(SCHEMA)));

  const refusal = async (name, content, options) => {
    const error = await failureOf(loadFiles(database, { [name]: content }, options)).catch((failure) => {
      throw new Error(`${name}: ${failure.message}`, { cause: failure });
    });
    expect(error.code, name).to.equal('fixture');
    expect(error.text, name).to.include(name);
    return error.text;
  };

  for (const [title, content] of Object.entries(JUNK)) {
    it(`is refused under every name: ${title}`, async () => {
      for (const extension of EXTENSIONS) {
        await refusal(`towns${extension}`, content);
        await refusal(`towns${extension}.gz`, gzipSync(content), { ignoreNonexistent: true });
        await refusal(`export${extension}`, content, { ignoreNonexistent: true });
      }
      await refusal('stdin', content, { model: 'towns', ignoreNonexistent: true });
      expect(await database.query('SELECT * FROM towns')).to.deep.equal([]);
    });
  }

  it('is refused when it is empty, unless it is a fixture of Rails', async () => {
    for (const extension of EXTENSIONS) {
      if (extension !== '.yml') await refusal(`towns${extension}`, '');
      await refusal(`towns${extension}.gz`, gzipSync('\n'));
      await refusal(`export${extension}`, '', { ignoreNonexistent: true });
    }
    await refusal('towns.json', '{}');
    await refusal('export.yml', '# nothing\n');
  });

  it('is named for what it is', async () => {
    expect(await refusal('towns.csv', JUNK['a page'])).to.include('this is a web page');
    expect(await refusal('towns.json', JUNK['a Git LFS pointer'])).to.include('git lfs pull');
    expect(await refusal('towns.csv', JUNK['a line of text'])).to.include('"404: Not Found", is no model\'s header');
  });

  it('is not mistaken for one that has no records', async () => {
    const files = {
      'a.json': '[]',
      'a.yaml': '# none\n[]\n',
      'a.xml': '<?xml version="1.0"?>\n<django-objects version="1.0"></django-objects>',
      'towns.csv': 'ID;Name\n',
      'a.csv': 'id,message\n',
      'b.csv': 'model,name,message\n',
      'towns.yml': '',
      'notes.yml': '# Read about fixtures\n--- {}\n',
    };
    for (const format of ['json', 'jsonl', 'yaml', 'csv']) files[`dump.${format}`] = await dump(database, { format });
    for (const [name, content] of Object.entries(files))
      expect(await loadFiles(database, { [name]: content }), name).to.include({ inserted: 0 });
  });

  it('is not mistaken for one whose records give nothing but their type', async () => {
    await database.exec(`CREATE TABLE schema_migrations (version text PRIMARY KEY);
      CREATE TABLE carts (id integer PRIMARY KEY, type text, note text);
      INSERT INTO carts VALUES (1, 'Big', 'a'), (2, 'Small', 'b')`);
    await loadFiles(database, { 'carts.csv': 'type\nBig\n', 'carts.json': '[{"type": "Small"}]' });
    expect(await database.query('SELECT type FROM carts WHERE id > 2 ORDER BY 1')).to.deep.equal([['Big'], ['Small']]);
  });

  it('may be a workbook, which is to be saved as CSV', async () => {
    const workbooks = [
      ['towns.xls', XLS],
      ['stdin', XLS],
      ['towns.xls.gz', gzipSync(XLS)],
      ['towns.xlsx', Buffer.from('PK\x03\x04 cut off')],
      ['towns.xls', JUNK['a page']],
      ['towns.xml', '<?xml version="1.0"?>\n<?mso-application progid="Excel.Sheet"?>\n<Workbook xmlns="x"/>'],
    ];
    for (const [name, content] of workbooks) expect(await refusal(name, content)).to.include('Save the sheet as CSV');
    expect(await loadFiles(database, { 'towns.xls': 'id\tname\n1\tAyr\n' })).to.include({ inserted: 1 });
    const output = join(temporaryFolder(), 'towns.xlsx');
    expect((await failureOf(library.dump({ db: database.url, output }))).text).to.include('does not write .xlsx');
  });
});
