import { randomBytes } from 'node:crypto';
import { expect } from 'chai';
import { createShape } from '../migrate/all-shapes.js';
import { SHAPES } from '../migrate/shapes.js';
import { onEachEngine, postgres, rowsIn, sqlite } from '../support/databases.js';
import { estate } from '../support/estate.js';
import { damage, inEachLayout } from '../support/layouts.js';
import { check, configFile, dump, failureOf, migrate, poly } from '../support/poly.js';

const shape = (engine, name) =>
  createShape(
    engine,
    SHAPES.find((other) => other.name === name),
  );
const summary = ({ findings }) => findings.map(({ kind, model, samples }) => `${kind} ${model} ${samples.join()}`);

onEachEngine('check', (engine) => {
  inEachLayout((arrange) => {
    it('finds each kind of reference that leads nowhere, and repairs none', async () => {
      const database = await arrange(await estate(engine));
      expect(await check(database)).to.deep.equal({ findings: [], repairs: [], fixed: false, warnings: [] });
      const column = /\bestate_plot_id\b/.test(await database.schema()) ? 'estate_plot_id' : 'estate_id';
      await damage(
        database,
        `DELETE FROM estate_agent WHERE id = 2; DELETE FROM estate_tag WHERE slug = 'sea';
         UPDATE estate_viewing SET ${column} = 77 WHERE id = 2;
         INSERT INTO estate_note (content_type_id, object_id, text) VALUES (9, 4, 'no flat'), (5, 2, 'gone'), (5, 1, 'fine'), (3, 1, '?')`,
      );
      const rows = await rowsIn(database);
      const result = await check(database, { fix: true });
      const [links, others] = [true, false].map((isLink) =>
        result.findings.filter(({ message }) => message.includes('tag_id') === isLink),
      );
      expect(links.flatMap(({ samples }) => samples)).to.have.members(['3', '4']);
      expect(summary({ findings: others })).to.have.members([
        'dangling-generic-reference estate.note 2',
        'dangling-generic-reference estate.note 3',
        'dangling-reference estate.realestate 2',
        'dangling-reference estate.viewing 2',
      ]);
      expect(result.warnings)
        .to.have.length(1)
        .and.to.match(/object_id was not followed where content_type is auth\.group/);
      expect(await rowsIn(database)).to.deep.equal(rows);
      const left = await check(database, { models: ['estate'], exclude: ['note', 'realestate'] });
      expect(summary(left)).to.deep.equal(['dangling-reference estate.viewing 2']);
    });
  });

  it('finds a reference to the wrong type in a single table', async () => {
    const database = await estate(engine);
    await migrate(database, 'sti');
    await database.exec('UPDATE estate_lease SET flat_id = 4');
    expect((await check(database)).findings[0].message).to.equal('1 row whose flat leads to no estate.flat');
  });

  it('follows references with no constraint, of several columns, and held as text', async () => {
    const database = await engine.create(`
      CREATE TABLE authors (id $ID, name text); CREATE TABLE shelves (room integer, number integer, PRIMARY KEY (room, number));
      CREATE TABLE books (id $ID, author_id integer, editor text, room integer, shelf integer, FOREIGN KEY (room, shelf) REFERENCES shelves (room, number));
      CREATE TABLE log (item_type text, item_id text);
      INSERT INTO authors (name) VALUES ('a'); INSERT INTO shelves VALUES (1, 2);
      INSERT INTO log VALUES ('Book', '1'), ('Book', 'one'), ('Author', NULL)`);
    await damage(
      database,
      "INSERT INTO books (author_id, editor, room, shelf) VALUES (1, '1', 1, 2), (9, NULL, 9, NULL), (1, 'x', 1, 2), (NULL, '1', 2, 1)",
    );
    database.config = configFile({ books: { references: { editor: 'authors' } } });
    const result = await check(database);
    expect(summary(result)).to.deep.equal([
      ...[2, 3, 4].map((id) => `dangling-reference books ${id}`),
      'dangling-generic-reference log Book/one',
    ]);
    expect(result.findings[0].remedy).to.include('references: {author_id: null}');
  });

  it('fills in missing, meaningless and too general types from the child tables', async () => {
    const database = await estate(engine);
    const rows = await rowsIn(database);
    await damage(
      database,
      'UPDATE estate_realestate SET polymorphic_ctype_id = CASE id WHEN 3 THEN 9 WHEN 4 THEN 999 END',
    );
    const damaged = await rowsIn(database);
    const seen = await check(database);
    expect(summary(seen)).to.deep.equal(['unknown-type estate.realestate 1,2,4', 'wrong-type estate.penthouse 3']);
    expect(seen.findings[0].remedy).to.include('poly check --fix');
    expect(await rowsIn(database)).to.deep.equal(damaged);
    expect(await check(database, { fix: true })).to.deep.include({ findings: [], repairs: seen.repairs, fixed: true });
    expect(seen.repairs.map(({ count }) => count)).to.deep.equal([1, 1, 1, 1]);
    expect(await rowsIn(database)).to.deep.equal(rows);
  });

  it('leaves a type that the tables contradict or leave open, unless told to trust them', async () => {
    const database = await estate(engine);
    await database.exec(`
      UPDATE estate_realestate SET polymorphic_ctype_id = CASE id WHEN 1 THEN 9 WHEN 3 THEN 5 WHEN 4 THEN 10 END;
      INSERT INTO estate_plot VALUES (2, 'a', 'b', NULL)`);
    const rows = await rowsIn(database);
    const result = await check(database, { fix: true });
    expect(result.repairs).to.deep.equal([]);
    expect(summary(result)).to.include.members([
      'sibling-rows estate.realestate 2',
      'missing-child-row estate.flat 1,4',
    ]);
    expect(await rowsIn(database)).to.deep.equal(rows);
    await check(database, { fix: true, trustTables: true });
    expect(
      (await database.query('SELECT polymorphic_ctype_id FROM estate_realestate ORDER BY id')).flat(),
    ).to.deep.equal(['8', null, '10', '11']);
  });

  it('does not guess among the types of a single table', async () => {
    const database = await estate(engine);
    await migrate(database, 'sti');
    await database.exec('UPDATE estate_realestate SET polymorphic_ctype_id = NULL WHERE id = 2');
    const result = await check(database, { fix: true, trustTables: true });
    expect(result.repairs).to.deep.equal([]);
    expect(summary(result)).to.include('unknown-type estate.realestate 2');
  });

  it('warns where faulty rows hide a subclass, and lists them once the config names it', async () => {
    const database = await engine.create(`CREATE TABLE pet (id integer PRIMARY KEY);
      CREATE TABLE cat (id integer PRIMARY KEY REFERENCES pet (id)); CREATE TABLE dog (id integer PRIMARY KEY REFERENCES pet (id));
      INSERT INTO pet VALUES (1), (2); INSERT INTO cat VALUES (1), (2); INSERT INTO dog VALUES (2)`);
    expect((await check(database)).warnings.join())
      .to.include('`cat: {extends: pet}`')
      .and.include('`dog: {extends: pet}`');
    const told = (parent) =>
      check({ ...database, config: configFile({ cat: { extends: parent }, dog: { extends: parent } }) });
    expect((await told('pet')).findings.map(({ kind }) => kind)).to.deep.equal(['sibling-rows']);
    expect(await told(null)).to.deep.include({ findings: [], warnings: [] });
  });

  it('finds a misspelled type where the config or the tables show the others', async () => {
    const database = await engine.create(`CREATE TABLE ar_internal_metadata ("key" text PRIMARY KEY);
      CREATE TABLE pets (id integer PRIMARY KEY, type text); INSERT INTO pets VALUES (1, NULL), (2, 'Cat'), (3, 'Cat'), (4, '')`);
    const config = configFile({ Pet: { table: 'pets', discriminator: 'type' }, Cat: { extends: 'Pet' } });
    await database.exec("UPDATE pets SET type = 'Kat' WHERE id = 3");
    expect(await check(database)).to.deep.include({ findings: [], warnings: [] });
    expect(summary(await check({ ...database, config }))).to.deep.equal(['unknown-type Pet 3']);

    await database.exec("UPDATE pets SET type = 'Cat' WHERE id = 3");
    await migrate(database, 'mti');
    await database.exec("UPDATE pets SET type = CASE id WHEN 2 THEN 'Pet' ELSE 'Kat' END WHERE id IN (2, 3)");
    const result = await check(database);
    expect(result.warnings.join()).to.include('the type "Kat"');
    expect(summary(result)).to.deep.equal(['wrong-type Cat 2']);
  });

  it('keeps proxies, adds a child row that holds only its key, and mends a text discriminator', async () => {
    const zoo = await shape(engine, 'proxies, and a model with no fields');
    const rows = await rowsIn(zoo);
    await zoo.exec('DELETE FROM zoo_fish; UPDATE zoo_animal SET polymorphic_ctype_id = NULL WHERE id IN (1, 3)');
    expect((await check(zoo, { fix: true })).findings).to.deep.equal([]);
    expect(await rowsIn(zoo)).to.deep.equal(rows);

    const staff = await shape(engine, 'text keys and a text discriminator, as SQLAlchemy joins them');
    const fixture = await dump(staff);
    await staff.exec("UPDATE employees SET type = 'employee' WHERE code = 'b'");
    expect((await check(staff, { fix: true })).repairs).to.have.length(1);
    expect(await dump(staff)).to.equal(fixture);
  });

  it('makes all repairs or none', async () => {
    const database = await estate(engine);
    const oneLarge =
      engine.dialect === 'mysql'
        ? 'ALTER TABLE estate_realestate ADD large boolean AS (nullif(polymorphic_ctype_id > 9, 0)), ADD UNIQUE one_large (large)'
        : 'CREATE UNIQUE INDEX one_large ON estate_realestate ((polymorphic_ctype_id > 9)) WHERE polymorphic_ctype_id > 9';
    await database.exec(`UPDATE estate_realestate SET polymorphic_ctype_id = NULL; ${oneLarge}`);
    const rows = await rowsIn(database);
    expect((await failureOf(check(database, { fix: true }))).message)
      .to.include('one_large')
      .and.to.include('Nothing was changed.');
    expect(await rowsIn(database)).to.deep.equal(rows);
  });
});

describe("check, of PostgreSQL's sequences", () => {
  it('moves each that is behind its table, in its own direction and by whole steps', async () => {
    const database = await postgres.create(`
      CREATE TABLE unused (id $ID); CREATE TABLE ahead (id $ID); SELECT setval('ahead_id_seq', 50);
      CREATE TABLE odd (id integer GENERATED BY DEFAULT AS IDENTITY (INCREMENT 2 MAXVALUE 99) PRIMARY KEY);
      CREATE TABLE down (id integer GENERATED BY DEFAULT AS IDENTITY (INCREMENT -1) PRIMARY KEY);
      CREATE TABLE round (id integer GENERATED BY DEFAULT AS IDENTITY (MAXVALUE 5 CYCLE) PRIMARY KEY);
      INSERT INTO unused VALUES (1); INSERT INTO ahead VALUES (50); INSERT INTO odd VALUES (6), (1000);
      INSERT INTO down VALUES (-3), (7); INSERT INTO round VALUES (3)`);
    expect(summary(await check(database))).to.deep.equal([
      'sequence-behind down -3',
      'sequence-behind odd 6',
      'sequence-behind unused 1',
    ]);
    expect((await check(database, { fix: true })).findings).to.deep.equal([]);
    const next = [];
    for (const table of ['unused', 'ahead', 'odd', 'down', 'round'])
      next.push(...(await database.query(`INSERT INTO ${table} DEFAULT VALUES RETURNING id`))[0]);
    expect(next).to.deep.equal(['2', '51', '7', '-4', '1']);
  });

  it('warns of one that the role may not read', async () => {
    const role = `reader_${randomBytes(4).toString('hex')}`;
    const database = await postgres.create(
      `CREATE TABLE t (id $ID); CREATE ROLE ${role} LOGIN PASSWORD 'x'; GRANT SELECT ON t TO ${role}`,
    );
    const url = Object.assign(new URL(database.url), { username: role, password: 'x' }).href;
    const { warnings } = await check({ url }).finally(() => database.exec(`DROP OWNED BY ${role}; DROP ROLE ${role}`));
    expect(warnings.join()).to.include('The sequence of t.id was not checked: permission denied');
  });
});

describe('poly check', () => {
  it('exits with 1 while there are findings, and says what --fix would do and did', async () => {
    const database = await estate(sqlite);
    await database.exec('UPDATE estate_realestate SET polymorphic_ctype_id = NULL WHERE id = 2');
    const repair = '  estate.flat: set estate_realestate.polymorphic_ctype_id to this type in 1 row\n';
    const seen = await poly(['check', '--db', database.url]);
    expect(seen.status).to.equal(1);
    expect(seen.stdout).to.include(`With --fix, poly would:\n${repair}1 fault found.\n`);
    expect(await poly(['check', '--fix', '--db', database.url])).to.include({
      status: 0,
      stdout: `Made 1 repair:\n${repair}No faults left.\n`,
    });
  });
});
