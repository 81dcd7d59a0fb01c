import { randomBytes } from 'node:crypto';
import { expect } from 'chai';
import { temporaryFile } from '../support/cleanup.js';
import { mariadb, mysql, onEngines, stateOf } from '../support/databases.js';
import { configFile, dump, fixture, load, migrate, recordsIn, retype } from '../support/poly.js';
import { refusalOf } from './schemas.js';

onEngines([mariadb], 'A migration under other settings', () => {
  let server;
  before(async () => {
    const settings = [
      '--lower-case-table-names=1',
      '--log-bin=log',
      '--innodb-force-primary-key',
      '--plugin-load-add=file_key_management',
      `--file-key-management-filename=${temporaryFile('keys', `1;${randomBytes(32).toString('hex')}`)}`,
      '--innodb-file-per-table=1',
      '--binlog-format=STATEMENT',
      '--sql-mode=ORACLE,NO_BACKSLASH_ESCAPES',
    ];
    server = await mariadb.startServer({
      settings: [...settings, '--explicit-defaults-for-timestamp=0', '--default-storage-engine=MyISAM'],
    });
  });
  after(() => server?.stop());

  it('keeps its objects, and comes back as it was', async () => {
    const database = await mariadb.create(
      `CREATE TABLE Pets (id $ID, type varchar(9) NOT NULL, born timestamp NULL) ENGINE=InnoDB; CREATE TABLE Toys (id $ID) ENGINE=InnoDB;
       CREATE TABLE Pets_Toys (pet_id integer NOT NULL REFERENCES Pets (id), toy_id integer NOT NULL REFERENCES Toys (id), UNIQUE (pet_id, toy_id)) ENGINE=InnoDB;
       CREATE TABLE SequelizeMeta (name varchar(9) PRIMARY KEY) ENGINE=InnoDB;
       INSERT INTO Pets (type) VALUES ('Dog'), ('BigCat'); INSERT INTO Toys VALUES (1); INSERT INTO Pets_Toys VALUES (2, 1)`,
      { server: server.url },
    );
    database.config = configFile({
      Pet: { table: 'pets', discriminator: 'type' },
      Dog: { extends: 'Pet', table: 'Dogs' },
    });
    const [before, records] = [await stateOf(database), await recordsIn(database)];
    for (const layout of ['mti', 'abstract', 'sti']) {
      await migrate(database, layout);
      expect(await recordsIn(database), layout).to.deep.equal(records);
    }
    expect(await stateOf(database)).to.deep.equal(before);
  });

  it('is retyped and loaded, though temporary tables need a primary key', async () => {
    const database = await mariadb.create(
      `CREATE TABLE pets (id $ID, type varchar(9) NOT NULL, name varchar(9) UNIQUE) ENGINE=InnoDB;
       INSERT INTO pets (type, name) VALUES ('Dog', 'rex'), ('Cat', 'tom')`,
      { server: server.url },
    );
    database.config = configFile({ Pet: { table: 'pets', discriminator: 'type' } });
    await retype(database, 'Dog', 'Cat', 'TRUE');
    await load(
      database,
      fixture([
        ['Cat', 1, { name: 'tom' }],
        ['Cat', 2, { name: 'rex' }],
      ]),
    );
    expect(await database.query('SELECT type, name FROM pets ORDER BY id')).to.deep.equal([
      ['Cat', 'tom'],
      ['Cat', 'rex'],
    ]);
  });

  it('moves no encrypted rows into a plain table', async () => {
    const database = await mariadb.create(
      `CREATE TABLE person (id $ID) ENGINE=InnoDB; CREATE TABLE nurse (id integer PRIMARY KEY REFERENCES person (id), ward integer) ENGINE=InnoDB;
       CREATE TABLE patient (id integer PRIMARY KEY REFERENCES person (id), illness text) ENGINE=InnoDB ENCRYPTED=YES`,
      { server: server.url },
    );
    expect(await refusalOf(database, 'sti')).to.include('patient is encrypted, and its rows would move to person');
    await database.exec('ALTER TABLE person ENCRYPTED=YES');
    await migrate(database, 'sti');
    expect((await database.schema()).join()).to.include('ENCRYPTED');
  });
});

onEngines([mysql], 'A migration under other settings', () => {
  let server;
  before(async () => {
    const settings = [
      ...['--log-bin=log', '--gtid-mode=ON', '--enforce-gtid-consistency', '--sql-require-primary-key'],
      ...['--sql-generate-invisible-primary-key', '--show-gipk-in-create-table-and-information-schema=OFF'],
    ];
    server = await mysql.startServer({ settings });
  });
  after(() => server?.stop());

  it('keeps the primary keys that the server has generated, as do a load and a retype', async () => {
    const schema = `SET show_gipk_in_create_table_and_information_schema = ON;
      CREATE TABLE pets (id $ID, type varchar(9) NOT NULL, name varchar(9) UNIQUE); CREATE TABLE toys (id $ID);
      CREATE TABLE pets_toys (pet_id integer NOT NULL REFERENCES pets (id), toy_id integer NOT NULL REFERENCES toys (id), UNIQUE (pet_id, toy_id));
      CREATE TABLE visits (pet_id integer REFERENCES pets (id), note text);`;
    const config = configFile({ Pet: { table: 'pets', discriminator: 'type' } });
    const create = async (sql) => Object.assign(await mysql.create(sql, { server: server.url }), { config });
    const database = await create(`${schema} INSERT INTO pets (type, name) VALUES ('Dog', 'rex'), ('Cat', 'tom');
      INSERT INTO toys VALUES (1); INSERT INTO pets_toys VALUES (2, 1); INSERT INTO visits (my_row_id, pet_id) VALUES (7, 1)`);
    const [before, text, copy] = [await stateOf(database), await dump(database), await create(schema)];
    expect(text).to.include('{"model": "visits", "pk": 7,');
    await load(copy, text);
    expect(await stateOf(copy)).to.deep.equal(before);
    for (const layout of ['abstract', 'mti', 'sti']) {
      await migrate(database, layout);
      expect(await dump(database), layout).to.equal(text);
    }
    expect(await stateOf(database)).to.deep.equal(before);
    await retype(database, 'Dog', 'Cat', 'TRUE');
    expect(await database.query('SELECT DISTINCT type FROM pets')).to.deep.equal([['Cat']]);
  });
});
