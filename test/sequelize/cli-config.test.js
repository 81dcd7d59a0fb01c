import { expect } from 'chai';
import { onEachEngine } from '../support/databases.js';
import { finish, poly, projectPath, succeed } from '../support/poly.js';
import { optionsFor, projectWith } from './project.js';
import { spawn } from 'node:child_process';

const file = (storage) => ({ dialect: 'sqlite', storage });
const ENVIRONMENTS = { development: file('dev.db'), test: file('test.db') };
const DATABASES = { 'dev.db': '', 'test.db': '', 'other.db': '', 'db.sqlite3': '' };
const json = JSON.stringify(ENVIRONMENTS);

async function found(files, args = [], env = {}) {
  const place = { cwd: projectWith({ ...DATABASES, ...files }), env: { NODE_ENV: '', ...env } };
  return JSON.parse(await succeed(['inspect', '--json', ...args], place))
    .database.split(' ')
    .at(-1);
}

describe("sequelize-cli's config", () => {
  const files = { 'config/config.json': ENVIRONMENTS };

  it("comes after DATABASE_URL and poly's config, unless --env asks for it", async () => {
    const both = { ...files, 'poly.config.yaml': 'version: 1\ndatabase: other.db' };
    expect(await found(files)).to.equal('dev.db');
    expect(await found(files, [], { NODE_ENV: 'test' })).to.equal('test.db');
    expect(await found(files, [], { DATABASE_URL: 'other.db' })).to.equal('other.db');
    expect(await found(both)).to.equal('other.db');
    expect(await found(both, ['--env', 'test'], { DATABASE_URL: 'other.db', NODE_ENV: 'development' })).to.equal(
      'test.db',
    );
  });

  const forms = {
    'a script that prints': { 'config/config.js': `console.log('Loaded .env'); module.exports = ${json}` },
    'a function with a callback': {
      'config/config.cjs': `module.exports = (done) => done(null, ${json})`,
      'package.json': { dependencies: { sequelize: '6' } },
    },
    'an ES module that .sequelizerc names': {
      '.sequelizerc': "module.exports = { config: require('path').resolve('db/c.js') }",
      'db/c.js': `export default async () => (${json})`,
      // At the top, it would make .sequelizerc a module too on a current Node, and sequelize-cli could not read it.
      'db/package.json': { type: 'module' },
    },
    'one without environments': { 'config/config.json': file('dev.db') },
    'a URL': { 'config/config.json': { development: { ...file('test.db'), url: 'sqlite:dev.db' } } },
    'a variable in .env': {
      'config/config.json': { development: { use_env_variable: 'APP_DB' } },
      '.env': 'APP_DB=sqlite:dev.db',
    },
  };
  for (const [title, form] of Object.entries(forms))
    it(`may be ${title}`, async () => expect(await found(form)).to.equal('dev.db'));

  it("is not any other tool's config/config.js", async () => {
    expect(await found({ 'config/config.js': 'throw 1' })).to.equal('db.sqlite3');
  });

  it('is pointed out where it would hide the example', async () => {
    const { stderr } = await poly(['init', '--example'], { cwd: projectWith(files) });
    expect(stderr).to.include("Warning: sequelize-cli's config is here, and comes before db.sqlite3.");
  });

  it('never falls back on another database', async () => {
    const utf16 = (text) => Buffer.from(`\ufeff${text}`, 'utf16le');
    const cases = [
      [files, ['--env', 'tets'], 'names no database for the environment "tets". Did you mean "test"?'],
      [files, ['--env', 'test', '--db', 'dev.db'], '--db and --env each name a database.'],
      [{}, ['--env', 'test'], 'there is no .sequelizerc'],
      [
        { 'config/config.json': { development: { use_env_variable: 'APP_DB' } } },
        [],
        'the variable APP_DB, which is not set',
      ],
      [{ 'config/config.json': { development: { dialect: 'mssql', database: 'a' } } }, [], 'has the dialect "mssql"'],
      [
        { 'config/config.json': '{"development": {\n"dialect": "sqlite",\n}}' },
        [],
        'config.json:3  it is not valid JSON',
      ],
      [{ '.sequelizerc': utf16('module.exports = {}') }, [], 'it is UTF-16'],
      [{ ...files, '.env': utf16('# Mine\rDATABASE_URL=gone.db') }, [], 'gone.db'],
      [{ 'config/config.json': { development: file(':memory:') } }, [], 'is a SQLite database in memory'],
      [{ '.sequelizerc': "module.exports = { config: 'gone.js' }" }, [], 'leads to gone.js, which does not exist'],
      [
        { 'config/config.json': '{"development": {"dialect": "mysql", "password": hunter2}}' },
        [],
        "Can't load config/config.json.",
      ],
    ];
    for (const [given, args, message] of cases) {
      const { status, stderr } = await poly(['inspect', ...args], {
        cwd: projectWith({ ...DATABASES, ...given }),
        env: { NODE_ENV: '' },
      });
      expect(status, message).not.to.equal(0);
      expect(stderr)
        .to.include(message)
        .and.not.to.match(/^\s+at |hunter2/m);
    }
  });
});

onEachEngine("sequelize-cli's config", (engine) => {
  it('leads to the database that sequelize-cli migrates', async () => {
    const database = await engine.create();
    const options = optionsFor(database);
    if (engine.dialect === 'mysql') {
      const [[socketPath]] = await database.query('SELECT @@socket');
      const [username, password] = [options.database, 'p@ss/w:rd?#%41'];
      await database.exec(`CREATE USER ${username}@localhost IDENTIFIED BY '${password}';
        GRANT ALL ON ${username}.* TO ${username}@localhost`);
      Object.assign(options, { username, password, port: 1, dialectOptions: { socketPath } });
    }
    const cwd = projectWith({
      'config/config.json': { development: file('dev.db'), staging: options },
      'migrations/1-bees.js':
        "exports.up = (queries, { INTEGER }) => queries.createTable('bees', { id: { type: INTEGER, primaryKey: true } })",
    });
    const migration = await finish(
      spawn(process.execPath, [projectPath('node_modules/.bin/sequelize'), 'db:migrate', '--env', 'staging'], { cwd }),
    );
    expect(migration.status, migration.stderr).to.equal(0);
    expect(await succeed(['inspect', '--env', 'staging'], { cwd })).to.include('bees');
  });
});
