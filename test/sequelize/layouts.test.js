import { Readable } from 'node:stream';
import { expect } from 'chai';
import { DataTypes, Sequelize } from 'sequelize';
import { configFromSequelize } from '../../dist/src/discovery/sequelize/config.js';
import { load } from '../../dist/src/index.js';
import { defineModels, judgeDjango, modelsFor } from '../codegen/judges.js';
import { afterTest } from '../support/cleanup.js';
import { sqlite } from '../support/databases.js';
import { configFile, failureOf, load as loadText, migrate, plan } from '../support/poly.js';
import { needs } from '../support/tools.js';
import { optionsFor } from './project.js';

const { INTEGER, STRING } = DataTypes;

function define(sequelize) {
  const medium = (name, kind, attributes) =>
    sequelize.define(
      name,
      { kind: STRING, shelf: { type: STRING, defaultValue: 'new' }, ...attributes },
      { tableName: 'media', paranoid: true, defaultScope: { where: kind && { kind } } },
    );
  const book = () => ({
    pageCount: INTEGER,
    isbn: { type: STRING, field: 'code13' },
    coverUrl: { type: STRING, field: 'book_cover_url' },
  });
  const extent = () => ({ type: INTEGER, field: 'extent' });
  medium('Book', 'book', { ...book(), grams: extent() });
  medium('Film', 'film', { minutes: extent(), shelf: { type: STRING, defaultValue: 'discs' } });
  medium('Toy', 'toy', {});
  const Medium = medium('Medium', undefined, { ...book(), extent: INTEGER });
  const Person = sequelize.define('Person', {});
  const key = { personId: { type: INTEGER, primaryKey: true } };
  sequelize.define('StaffPerson', key).belongsTo(Person, { foreignKey: 'personId' });
  const Loan = sequelize.define('Loan', {});
  Loan.belongsTo(Medium, { foreignKey: 'mediumId' });
  Loan.belongsTo(Person, { as: 'reader', foreignKey: 'personId' });
  const through = sequelize.define('Filing', {}, { timestamps: false });
  Medium.belongsToMany(sequelize.define('Genre', {}), { through, as: 'topics' });
  const Review = sequelize.define('Review', { subjectId: INTEGER, subjectType: STRING });
  Medium.hasMany(Review, { foreignKey: 'subjectId', constraints: false, scope: { subjectType: 'item' } });
}

function loadInto(sequelize, ...records) {
  const text = JSON.stringify(records.map(([model, data]) => ({ model, data })));
  return load({ sequelize, inputs: [{ name: 'a.json', stream: Readable.from([text]) }] });
}

/** A lending library with `underscored` models, two hierarchies, and the config of its first layout. */
async function library() {
  const database = await sqlite.create();
  const sequelize = new Sequelize({ ...optionsFor(database), define: { underscored: true } });
  afterTest(() => sequelize.close());
  define(sequelize);
  await sequelize.sync();
  await loadInto(
    sequelize,
    ['Genre', { id: 1 }],
    ['Book', { id: 1, topics: [1] }],
    ['Film', { id: 2 }],
    ['Review', { subjectType: 'item', subjectId: 2 }],
  );
  return { ...database, sequelize, config: configFile(Object.fromEntries(configFromSequelize(sequelize).models)) };
}

describe("A Sequelize project's change of layout", () => {
  const columnsIn = ({ after }, name) => after.find(({ table }) => table === name).columns;

  it('keeps the names of columns that are neither shared nor prefixed, and notes the others', async () => {
    const database = await library();
    for (const to of ['mti', 'abstract']) {
      const planned = await plan(database, to, { model: 'Book' });
      expect(columnsIn(planned, 'Books')).to.include.members(['page_count', 'code13', 'cover_url', 'grams']);
      expect(planned.notes.filter((note) => note.includes('moves from'))).to.have.members([
        'Book.coverUrl moves from the column book_cover_url to cover_url.',
        'Book.grams moves from the column extent to grams.',
        'Film.minutes moves from the column extent to minutes.',
      ]);
    }
  });

  it("spells a generic reference's type as its id is, under a name that is free", async () => {
    const database = await library();
    await database.exec('CREATE TABLE holds (id $ID, mediumId integer REFERENCES media (id), mediumType float)');
    const planned = await plan(database, 'abstract', { model: 'Book', references: 'generic' });
    expect(columnsIn(planned, 'loans')).to.include('medium_type');
    expect(columnsIn(planned, 'holds')).to.deep.equal(['id', 'mediumType_2', 'mediumId', 'mediumType']);
  });

  it("prints models that keep the project's associations and defaults, and that poly takes in turn", async () => {
    const database = await library();
    const code = await modelsFor(database, 'sequelize', { to: 'abstract', all: true });
    await migrate(database, 'abstract', { all: true });
    const seed = JSON.stringify([{ model: 'Film', data: { id: 3, topics: [1] } }]);
    expect((await failureOf(loadText(database, seed))).text).to.include('write the config anew');

    const { Book, Film, Review, StaffPerson } = defineModels(database, code);
    expect(await (await Review.findOne()).getSubject()).to.be.instanceOf(Film);
    expect((await StaffPerson.create()).staff_person_createdAt).to.be.a('date');
    await loadInto(Book.sequelize, ['Book', { id: 3, topics: [1] }], ['Film', { id: 4 }], ['StaffPerson', { id: 9 }]);
    const shelves = async (model) => (await model.findAll()).map(({ shelf }) => shelf);
    expect([await shelves(Book), await shelves(Film)]).to.deep.equal([
      ['new', 'new'],
      ['discs', 'discs'],
    ]);
    expect(await (await Book.findByPk(3)).countTopics()).to.equal(1);
  });

  it('prints joined models that stamp their own rows and hide deleted objects', async () => {
    const database = await library();
    await database.exec(`CREATE TABLE masks (id $ID, pattern text NOT NULL DEFAULT ('$$' || 1))`);
    await migrate(database, 'mti', { model: 'Book' });
    const { Film, Loan, Mask, Medium, StaffPerson } = defineModels(database, await modelsFor(database, 'sequelize'));
    await Medium.destroy({ where: { id: 2 } });
    expect(await Film.scope('whole').findAll()).to.deep.equal([]);
    expect((await StaffPerson.createWhole({})).staff_person_updatedAt).to.be.a('date');
    expect(Loan.associations).to.include.keys('reader');
    expect((await (await Mask.create()).reload()).pattern).to.equal('$$1');
  });

  describe('for Django', () => {
    needs('Django');

    it("finds a generic reference's object in the tables that its type stands for", async () => {
      const database = await library();
      await migrate(database, 'abstract', { model: 'Book' });
      const script = 'result = type(Review.objects.get().subject).__name__';
      expect((await judgeDjango(database, await modelsFor(database, 'django'), { script })).result).to.equal('Film');
    });
  });
});
