import { expect } from 'chai';
import { createConnection } from 'mysql2';
import { Sequelize } from 'sequelize';
import * as library from '../../dist/src/index.js';
import { afterTest, temporaryFile } from '../support/cleanup.js';
import { mysql, onEngines } from '../support/databases.js';
import { failureOf, inspect } from '../support/poly.js';

onEngines([mysql], 'Connecting', (engine) => {
  it("without TLS takes the server's public key from a file, or asks for it where the URL allows that", async () => {
    const database = await engine.create('CREATE TABLE t (id $ID)');
    const name = new URL(database.url).pathname.slice(1);
    await database.exec(`CREATE USER ${name}; GRANT SELECT ON ${name}.* TO ${name}`);
    afterTest(() => database.exec(`DROP USER ${name}`));
    // The server needs the key only until it has seen the password once.
    const firstLogin = async (option) => {
      await database.exec(`ALTER USER ${name} IDENTIFIED WITH caching_sha2_password BY 'secret'`);
      const login = { username: name, password: 'secret', search: `ssl-mode=DISABLED&${option}` };
      return inspect({ url: Object.assign(new URL(database.url), login).href });
    };
    for (const option of ['', 'allowPublicKeyRetrieval=false'])
      expect((await failureOf(firstLogin(option))).text).to.match(
        /needs the server's public key[^]*server-public-key-path=FILE/,
      );
    const [[, key]] = await database.query("SHOW STATUS LIKE 'Caching_sha2_password_rsa_public_key'");
    for (const option of [
      'get-server-public-key=true',
      'allowPublicKeyRetrieval=true',
      `server-public-key-path=${temporaryFile('key.pem', key)}`,
    ])
      expect((await firstLogin(option)).hierarchies, option).to.have.length(1);
  });

  it("gives an application's driver no collation that an older mysql2 does not know", async () => {
    const database = await engine.create(
      "CREATE TABLE t (id $ID, name text DEFAULT ('😀')); INSERT INTO t () VALUES ()",
    );
    const collations = new Set();
    const watched = (options) => {
      const connection = createConnection(options);
      const query = connection.query.bind(connection);
      connection.query = (...args) =>
        query(...args).on('fields', (fields = []) =>
          fields.forEach(({ characterSet }) => collations.add(characterSet)),
        );
      return connection;
    };
    const sequelize = new Sequelize(database.url, {
      logging: false,
      dialectModule: { createConnection: watched },
      dialectOptions: { allowPublicKeyRetrieval: true },
    });
    afterTest(() => sequelize.close());
    await library.inspect({ sequelize });
    expect(collations).to.include(46);
    expect(Math.max(...collations)).to.be.at.most(255);
  });
});
