import { Readable } from 'node:stream';
import { expect } from 'chai';
import { DataTypes, Model, Op, Sequelize } from 'sequelize';
import { parse } from 'yaml';
import { configFromSequelize } from '../../dist/src/discovery/sequelize/config.js';
import { load } from '../../dist/src/index.js';
import { afterTest } from '../support/cleanup.js';
import { postgres, sqlite } from '../support/databases.js';
import { configFile, dump, inspect, poly } from '../support/poly.js';
import { freePort } from '../support/server-process.js';
import { optionsFor, projectWith } from './project.js';

const { STRING, INTEGER } = DataTypes;
const key = (more) => ({ type: INTEGER, primaryKey: true, ...more });

/** The declarations for the models that `define` makes, once poly has accepted them for the tables that Sequelize made. */
async function derived(define, engine = sqlite) {
  const database = await engine.create(engine === postgres ? 'CREATE SCHEMA shop' : '');
  const sequelize = new Sequelize(optionsFor(database));
  afterTest(() => sequelize.close());
  define(sequelize.define.bind(sequelize), sequelize);
  await sequelize.sync();
  const models = Object.fromEntries(configFromSequelize(sequelize).models);
  await inspect({ url: database.url, config: configFile(models) });
  return models;
}

const scoped = (where) => ({ tableName: 'pets', defaultScope: { where } });

describe("The config of Sequelize's models", () => {
  it('nests the subtypes whose scopes list others, under a root that has no model', async () => {
    const models = await derived((define) => {
      define('Dog', { type: STRING, name: STRING }, scoped({ type: { [Op.in]: ['dog', 'puppy', 'stray'] } }));
      define('Puppy', { type: STRING, name: STRING }, scoped({ [Op.and]: [{ type: { [Op.eq]: 'puppy' } }] }));
      define('Cat', { type: STRING, name: STRING, lives: INTEGER }, scoped({ type: 'cat' }));
    });
    expect(models).to.deep.equal({
      Pet: { table: 'pets', discriminator: 'type' },
      Dog: { extends: 'Pet', value: 'dog' },
      Puppy: { extends: 'Dog', value: 'puppy' },
      stray: { extends: 'Dog', proxy: true, value: 'stray' },
      Cat: { extends: 'Pet', value: 'cat', fields: ['lives'] },
    });
  });

  it('gives a root no type that its ENUM refuses', async () => {
    for (const [allowNull, settings] of [
      [true, { value: null }],
      [false, { abstract: true }],
    ]) {
      const { Pet } = await derived((define) => {
        const type = () => ({ type: { type: DataTypes.ENUM('cat', 'dog'), allowNull } });
        define('Dog', type(), scoped({ type: 'dog' }));
        define('Pet', type(), scoped());
      });
      expect(Pet).to.deep.equal({ table: 'pets', discriminator: 'type', ...settings });
    }
  });

  it('takes no filter for a type', async () => {
    const models = await derived((define) => {
      define('OpenOrder', { status: STRING }, { tableName: 'Orders', defaultScope: { where: { status: 'open' } } });
      const Order = define('Order', { status: STRING });
      const Shop = define('Shop', { kind: STRING }, { defaultScope: { where: { kind: 'retail' } } });
      Shop.hasMany(Order, { scope: { status: 'open' }, constraints: false });
    });
    expect(models).to.deep.equal({
      Order: { table: 'Orders', references: { ShopId: 'Shop' } },
      Shop: { table: 'Shops', aliases: { Orders: { through: 'Orders', from: 'ShopId', with: { status: 'open' } } } },
    });
  });

  it('tells a subclass from a one-to-one', async () => {
    const models = await derived((define, sequelize) => {
      class User extends Model {}
      class Robot extends User {}
      User.init({}, { sequelize });
      Robot.init({ userId: key({ references: { model: 'Users' } }) }, { sequelize });
      define('Admin', { id: key() }).belongsTo(User, { foreignKey: 'id', constraints: false });
      User.hasOne(define('GuestUser', { userId: key() }), { foreignKey: 'userId' });
      User.hasOne(define('Profile', { userId: key() }), { foreignKey: 'userId' });
      User.hasOne(define('Excuser', { userId: key() }), { foreignKey: 'userId' });
    });
    const parents = Object.entries(models).map(([label, model]) => `${label} ${model.extends}`);
    expect(parents).to.have.members([
      'User undefined',
      'Robot User',
      'Admin User',
      'GuestUser User',
      'Profile undefined',
      'Excuser undefined',
    ]);
  });

  it('finds a polymorphic pair in a junction table', async () => {
    const models = await derived((define) => {
      const [Tag, Tagging] = [define('Tag', {}), define('Tagging', { taggableId: INTEGER, taggableType: STRING })];
      for (const name of ['Image', 'Video']) {
        const through = { model: Tagging, unique: false, scope: { taggableType: name.toLowerCase() } };
        define(name, {}).belongsToMany(Tag, { through, foreignKey: 'taggableId', constraints: false });
      }
    });
    expect(models.Tagging.generic).to.deep.equal([
      { type: 'taggableType', id: 'taggableId', values: { image: 'Image', video: 'Video' } },
    ]);
    expect(models.Video.aliases.Tags).to.deep.equal({
      through: 'Taggings',
      from: 'taggableId',
      to: 'TagId',
      with: { taggableType: 'video' },
    });
  });

  it('lets a dump that was made without it load, with its lists of links', async () => {
    const [source, target] = [await sqlite.create(), await sqlite.create()];
    const [from, to] = [source, target].map((database) => {
      const sequelize = new Sequelize({ ...optionsFor(database), define: { underscored: true, timestamps: false } });
      afterTest(() => sequelize.close());
      const Person = sequelize.define('Person', { firstName: STRING });
      Person.belongsTo(Person, { as: 'boss' });
      Person.belongsToMany(Person, { as: 'idols', through: 'fandom', foreignKey: 'fanId' });
      Person.belongsToMany(Person, { as: 'fans', through: 'fandom', foreignKey: 'idolId' });
      return sequelize;
    });
    await Promise.all([from.sync(), to.sync()]);
    const streamOf = (text) => [{ name: 'a.json', stream: Readable.from([Buffer.from(text)]) }];
    const seeds = [
      { id: 1, firstName: 'A', fans: [2] },
      { id: 2, firstName: 'B', boss: 1 },
    ];
    await load({ sequelize: from, inputs: streamOf(JSON.stringify(seeds.map((data) => ({ model: 'Person', data })))) });
    await load({ sequelize: to, inputs: streamOf(await dump(source)) });
    const fan = await to.models.Person.findByPk(2, { include: ['boss', 'idols', 'fans'] });
    expect([fan.boss.firstName, fan.idols.map(({ id }) => id), fan.fans]).to.deep.equal(['A', [1], []]);
  });

  it('spells the defaults that it can, and names a table with its schema', async () => {
    const attributes = {
      id: key({ type: DataTypes.UUID, defaultValue: DataTypes.UUIDV1 }),
      seen: { type: DataTypes.DATE, defaultValue: DataTypes.NOW },
      since: { type: DataTypes.DATE, defaultValue: new Date(0) },
      data: { type: DataTypes.JSON, defaultValue: { key: 'NOW' } },
      bytes: { type: DataTypes.BLOB, defaultValue: 'hi' },
      computed: { type: INTEGER, defaultValue: () => 4 },
      sql: { type: DataTypes.DATE, defaultValue: Sequelize.fn('now') },
      createdAt: DataTypes.DATE,
    };
    const { Item } = await derived(
      (define) => define('Item', attributes, { schema: 'shop', timestamps: false }),
      postgres,
    );
    expect(Item).to.deep.equal({
      table: 'shop.Items',
      defaults: {
        id: { $generate: 'uuid' },
        seen: { $generate: 'now' },
        since: '1970-01-01T00:00:00.000Z',
        data: { key: 'NOW' },
        bytes: 'aGk=',
        createdAt: null,
      },
    });
  });
});

describe('poly init --from-sequelize', () => {
  const NEW = "new Sequelize({ dialect: 'sqlite', storage: 'app.db', logging: false })";
  const CJS = `const { Sequelize } = require('sequelize'); const sequelize = ${NEW};`;
  const ESM = `import { Sequelize } from 'sequelize'; const sequelize = ${NEW};`;
  const init = (path, files, ...flags) =>
    poly(['init', '--from-sequelize', path, '--print', ...flags], { cwd: projectWith(files) });

  const shapes = {
    'an instance, from a module that prints and stays alive': [
      'db',
      {
        'db.js': `${CJS} sequelize.define('Bee', {}); console.log('Hello'); setInterval(() => {}, 1000); module.exports = sequelize;`,
      },
    ],
    "an ES module's models": [
      'db.mjs',
      { 'db.mjs': `${ESM} export const Bee = await Promise.resolve(sequelize.define('Bee', {}));` },
    ],
    'a folder with no index': [
      'src',
      {
        'db.mjs': `${ESM} export default sequelize;`,
        'src/bee.mjs': "import db from '../db.mjs'; export default db.define('Bee', {});",
        'src/bee.test.js': 'throw 1',
      },
    ],
  };
  for (const [title, [path, files]] of Object.entries(shapes)) {
    it(`reads ${title}`, async () => {
      const { stdout, stderr } = await init(path, files);
      expect(parse(stdout)).to.deep.equal({
        version: 1,
        database: 'sqlite:app.db',
        orm: 'sequelize',
        models: { Bee: { table: 'Bees' } },
      });
      expect(stderr).to.include('The config was not checked against a database.');
    });
  }

  it('leaves out what the database lacks, and notes what it could not decide', async () => {
    const { url } = await sqlite.create('CREATE TABLE Bees (id $ID); CREATE TABLE Stings (beeId integer PRIMARY KEY)');
    const source = `${CJS} const Bee = sequelize.define('Bee', { wingSpan: { type: 'integer', field: 'span' } });
      Bee.belongsTo(sequelize.define('Hive', {}));
      sequelize.define('Sting', { beeId: { type: 'integer', primaryKey: true } }).belongsTo(Bee, { foreignKey: 'beeId' });
      module.exports = { sequelize };`;
    const { stdout, stderr } = await init('db.js', { 'db.js': source }, '--db', url);
    expect(parse(stdout).models)
      .to.have.keys('Bee', 'Sting')
      .and.to.deep.include({ Bee: { table: 'Bees' } });
    expect(stdout).to.match(/# It has the key of "Bee"\..*\n {2}Sting:/);
    expect(stderr.trimEnd().split('\n')).to.deep.equal([
      'Warning: Bee names columns that Bees lacks: span, createdAt, updatedAt, HiveId.',
      'Warning: Hive has no table in the database, so it was left out.',
      'Warning: Sting names columns that Stings lacks: createdAt, updatedAt.',
    ]);
  });

  it("warns of a through model's columns too", async () => {
    const { url } = await sqlite.create(`CREATE TABLE bees (id $ID); CREATE TABLE hives (id $ID);
      CREATE TABLE stays (beeId integer REFERENCES bees, hive_id integer REFERENCES hives, PRIMARY KEY (beeId, hive_id))`);
    const source = `${CJS} const define = (name) => sequelize.define(name, {}, { underscored: true, timestamps: false });
      define('Bee').belongsToMany(define('Hive'), { through: define('Stay') });
      module.exports = { sequelize };`;
    const { stderr } = await init('db.js', { 'db.js': source }, '--db', url);
    expect(stderr).to.equal('Warning: Stay names columns that stays lacks: bee_id (it has beeId).\n');
  });

  it("warns of a zone for MySQL's times", async () => {
    const options = {
      dialect: 'mysql',
      host: '127.0.0.1',
      port: await freePort(),
      database: 'app',
      timezone: '+02:00',
    };
    const source = `exports.Bee = new (require('sequelize'))(${JSON.stringify(options)}).define('Bee', {})`;
    expect((await init('db.js', { 'db.js': source })).stderr).to.include('times in +02:00, but poly reads');
  });

  it('says what is wrong with a path', async () => {
    const cases = [
      [{}, "Can't read db.js: there is no such file"],
      [{ 'db.js': "\nthrow new Error('No secret')" }, "Can't load db.js.\n\n  db.js:2  No secret"],
      [{ 'db.js': 'module.exports = (sequelize) => {}' }, 'db.js exports no Sequelize instance and no model.'],
      [{ 'db.js': `${CJS} module.exports = sequelize` }, 'no model is defined on it'],
      [
        { 'db.js': "console.error('Set PORT'); process.exit(1)" },
        'db.js ended the process, or never finished loading.\n\n  Set PORT',
      ],
    ];
    for (const [files, message] of cases) {
      const { status, stdout, stderr } = await init('db.js', files);
      expect([status, stdout]).to.deep.equal([1, '']);
      expect(stderr)
        .to.include(message)
        .and.not.to.match(/^\s+at /m);
    }
  });
});
