import { expect } from 'chai';
import { onEachEngine, postgres, sqlite, stateOf } from '../support/databases.js';
import { migrate } from '../support/poly.js';
import { refusalOf, staff, withRole } from './schemas.js';

onEachEngine('The view that --view leaves', (engine) => {
  async function withView(sql, more) {
    const database = await staff(engine, more);
    await migrate(database, 'abstract', { view: true });
    // SQLite's connection reads the changed schema only when a query runs.
    await database.tables();
    await database.exec(sql);
    return database;
  }

  it('is not mistaken for one that a user has put in its place', async () => {
    const database = await withView('DROP VIEW person; CREATE VIEW person AS SELECT id, name FROM engineer');
    expect(await refusalOf(database, 'mti')).to.include('The view person has the name of a new table');
  });

  // MariaDB's views take no triggers.
  if (engine.dialect !== 'mysql')
    it('is not dropped with a trigger on it', async () => {
      const database = await withView(
        engine === postgres
          ? `CREATE FUNCTION pass() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN RETURN NEW; END';
           CREATE TRIGGER adds INSTEAD OF INSERT ON person FOR EACH ROW EXECUTE FUNCTION pass()`
          : 'CREATE TRIGGER adds INSTEAD OF INSERT ON person BEGIN SELECT 1; END',
      );
      expect(await refusalOf(database, 'mti')).to.include(
        'The trigger adds on person needs the view person, which would go',
      );
    });

  it("hands a view on it over to the root's table", async () => {
    const database = await withView('CREATE VIEW names AS SELECT name FROM person');
    await migrate(database, 'mti');
    expect(await database.query('SELECT name FROM names ORDER BY 1')).to.deep.equal([['eve'], ['mary']]);
  });

  it('is not dropped from under a view that reads its labels', async () => {
    const database = await withView('CREATE VIEW kinds AS SELECT type FROM person');
    expect(await refusalOf(database, 'mti')).to.include('The view kinds needs the view person, which would go');
  });

  it('is not dropped from under a view, where no table takes its name', async () => {
    const database = await withView(
      'CREATE VIEW names AS SELECT name FROM person_all',
      "INSERT INTO person (type) VALUES ('person')",
    );
    expect(await refusalOf(database, 'mti')).to.include('The view names needs the view person_all, which would go');
  });
});

describe('Code that reads the tables on SQLite', () => {
  const takers = {
    'view everyone': 'CREATE VIEW everyone (a, b, c) AS SELECT * FROM person',
    'trigger keeps on person': `CREATE TABLE archive (id, kind, name);
      CREATE TRIGGER keeps BEFORE DELETE ON person BEGIN INSERT INTO archive SELECT * FROM person WHERE id = OLD.id; END`,
  };
  for (const [name, sql] of Object.entries(takers)) {
    it(`is refused where the ${name} selects * from a table that gains columns`, async () => {
      expect(await refusalOf(await staff(sqlite, sql), 'sti')).to.include(
        `The ${name} takes all the columns of person`,
      );
    });
  }

  for (const module of ['fts4', 'fts5']) {
    it(`still finds its rows, if it is an ${module} index of their content`, async () => {
      const database = await sqlite.create(`CREATE TABLE person (id text PRIMARY KEY, name text);
        CREATE TABLE engineer (id text PRIMARY KEY REFERENCES person (id)); CREATE TABLE manager (id text PRIMARY KEY REFERENCES person (id));
        INSERT INTO person VALUES ('m', 'mary'), ('e', 'eve'); INSERT INTO engineer VALUES ('e'); INSERT INTO manager VALUES ('m');
        CREATE VIRTUAL TABLE search USING ${module}(name, content='person'); INSERT INTO search (search) VALUES ('rebuild')`);
      await migrate(database, 'sti');
      expect(await database.query("SELECT name FROM search WHERE search MATCH 'mary'")).to.deep.equal([['mary']]);
    });
  }

  it('still finds its rows, if it is a full-text index of a view of them', async () => {
    const database = await sqlite.create(`CREATE TABLE person (id text PRIMARY KEY, name text);
      CREATE TABLE engineer (id text PRIMARY KEY REFERENCES person (id)); CREATE TABLE manager (id text PRIMARY KEY REFERENCES person (id));
      INSERT INTO person VALUES ('m', 'mary'), ('e', 'eve'); INSERT INTO engineer VALUES ('e'); INSERT INTO manager VALUES ('m');
      CREATE VIEW names AS SELECT rowid AS n, name FROM person;
      CREATE VIRTUAL TABLE search USING fts5(name, content='names', content_rowid='n'); INSERT INTO search (search) VALUES ('rebuild')`);
    await migrate(database, 'sti');
    expect(await database.query("SELECT name FROM search WHERE search MATCH 'mary'")).to.deep.equal([['mary']]);
  });
});

describe('Code that reads the tables on PostgreSQL', () => {
  it('gains no default privileges when its view is made again', async () => {
    const database = await staff(postgres, 'CREATE VIEW names AS SELECT name FROM person');
    const { role } = await withRole(database);
    await database.exec(`GRANT INSERT ON names TO ${role}; ALTER DEFAULT PRIVILEGES GRANT SELECT ON TABLES TO ${role}`);
    const before = await stateOf(database);
    await migrate(database, 'sti');
    const may = (privilege) => `has_table_privilege('${role}', 'names', '${privilege}')`;
    expect(await database.query(`SELECT ${may('INSERT')}, ${may('SELECT')}`)).to.deep.equal([['t', 'f']]);
    await migrate(database, 'mti');
    expect(await stateOf(database)).to.deep.equal(before);
  });

  const reader = (query) =>
    `CREATE FUNCTION reads() RETURNS text LANGUAGE plpgsql AS $$ BEGIN RETURN (${query}); END $$`;

  for (const from of ['engineer', 'public."engineer"', 'person p, engineer e']) {
    it(`is refused where a function reads from ${from}, and the table would go`, async () => {
      const database = await staff(postgres, reader(`SELECT max(lang) FROM ${from}`));
      expect(await refusalOf(database, 'sti')).to.include(
        'The function reads() needs the table engineer, which would go',
      );
    });
  }

  it('stays where a function reads a table that stays', async () => {
    const database = await staff(postgres, reader("SELECT max(name) FROM person WHERE type IN ('x', 'engineer')"));
    await migrate(database, 'sti');
    expect(await database.query('SELECT reads()')).to.deep.equal([['eve']]);
  });
});
