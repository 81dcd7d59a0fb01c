import { once } from 'node:events';
import { chownSync, copyFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { inspect as show } from 'node:util';
import { expect } from 'chai';
import { withEngine } from '../../dist/src/engines/connect.js';
import { afterTest } from '../support/cleanup.js';
import { connectTo, mariadb, mysql, onEngines, onMysqlAndMariadb, postgres } from '../support/databases.js';
import { connectToMysql } from '../support/mysql.js';
import { dump, failureOf, fixture, inspect, load, succeed } from '../support/poly.js';
import { freePort } from '../support/server-process.js';
import { makeCertificates } from './certificates.js';
import { PETS } from './instances.js';

const changed = (url, parts) => Object.assign(new URL(url), parts).href;

function setVariables(variables) {
  const before = { ...process.env };
  Object.assign(process.env, variables);
  afterTest(() => {
    for (const name of Object.keys(variables))
      if (name in before) process.env[name] = before[name];
      else Reflect.deleteProperty(process.env, name);
  });
}

onEngines([postgres, mariadb, mysql], 'A failure to connect', (engine) => {
  it('says what is wrong, and never the password', async () => {
    const { url } = await engine.create();
    const wrong = changed(url, { password: 'hunter2' });
    for (const [db, pattern] of [
      [wrong, /(authentication failed|Access denied)[^]*Check the user and the password/],
      [changed(url, { pathname: '/absent' }), /(does not exist|Unknown database)[^]*Check the name/],
      [changed(wrong, { port: await freePort() }), /was refused[^]*Check that the server is running/],
      // The resolver refuses a name with an empty label without asking a name server.
      [changed(wrong, { hostname: 'db..invalid' }), /(no such host|not be looked up)[^]*Check the host/],
      // MySQL makes itself a certificate, and so always offers TLS.
      [
        `${wrong}?sslmode=${engine === postgres ? 'require' : 'REQUIRED'}`,
        engine === mysql ? /Access denied/ : /does not offer TLS/,
      ],
      [`${wrong}?sslmode=maybe`, /There is no ssl-?mode/],
      [`${wrong}?sslcert=absent.crt`, /Can't read absent.crt/],
      ...[...'/#?'].map((mark) => [url.replace(/\/\/.*@/, `//db..invalid:12${mark}hunter2@`), /percent-encoded/]),
    ]) {
      const failure = await failureOf(inspect({ url: db }));
      expect(failure.text).to.match(pattern);
      expect(show(failure, { depth: 9 }))
        .to.not.include('hunter2')
        .and.not.include(new URL(url).password);
    }
  });
});

describe('A server that never answers', () => {
  it('is given up on after connect_timeout, or on an abort', async () => {
    const server = createServer((socket) => afterTest(() => socket.destroy())).listen(0, '127.0.0.1');
    afterTest(() => server.close());
    await once(server, 'listening');
    const place = `user@127.0.0.1:${server.address().port}/db`;
    expect((await failureOf(inspect({ url: `postgres://${place}?connect_timeout=1` }))).hint).to.include('firewall');
    for (const scheme of ['postgres', 'mysql']) {
      const failure = await failureOf(inspect({ url: `${scheme}://${place}` }, { signal: AbortSignal.timeout(100) }));
      expect(failure.code).to.equal('aborted');
    }
  });
});

describe('TLS', () => {
  let folder;
  before(() => (folder = makeCertificates()));
  after(() => rmSync(folder, { recursive: true }));

  /** Tries each `[options, outcome, changes to the URL]`. A file's name stands for its path. */
  async function expectOutcomes(url, isEncrypted, cases) {
    for (const [options, outcome, parts] of cases) {
      const search = options.replace(/\w+\.(crt|key|crl)/g, (name) => join(folder, name));
      const result = await withEngine(changed(url, { ...parts, search }), async (engine) =>
        (await isEncrypted(engine)) ? 'encrypted' : 'plain',
      ).catch(({ message, hint }) => `${message} ${hint}`);
      if (typeof outcome === 'string') expect(result, options).to.equal(outcome);
      else expect(result, options).to.match(outcome);
    }
  }

  const OTHER_NAME = { hostname: 'localhost' };

  onEngines([postgres], "by PostgreSQL's protocol", () => {
    let server;
    const isEncrypted = async (engine) =>
      (await engine.query('SELECT ssl FROM pg_stat_ssl WHERE pid = pg_backend_pid()'))[0][0] === 't';

    before(async () => {
      server = await postgres.startServer();
      const client = await connectTo(server.url);
      const data = (await client.query('SHOW data_directory')).rows[0].data_directory;
      for (const name of ['server.crt', 'server.key', 'ca.crt']) {
        copyFileSync(join(folder, name), join(data, name));
        chownSync(join(data, name), statSync(data).uid, statSync(data).gid);
      }
      const rules = ['hostssl all holder', 'hostssl all secure', 'hostnossl all plain', 'host all postgres'];
      const methods = ['cert', 'trust', 'trust', 'password'];
      writeFileSync(join(data, 'pg_hba.conf'), rules.map((rule, at) => `${rule} all ${methods[at]}\n`).join(''));
      await client.query('CREATE USER holder; CREATE USER secure; CREATE USER plain');
      for (const setting of ['ssl = on', "ssl_ca_file = 'ca.crt'"]) await client.query(`ALTER SYSTEM SET ${setting}`);
      await client.query('SELECT pg_reload_conf()');
      while ((await client.query('SHOW ssl')).rows[0].ssl !== 'on');
      await client.end();
    });
    after(() => server.stop());
    // The developer's own certificates are in ~/.postgresql.
    beforeEach(() => setVariables({ HOME: folder }));

    it("has libpq's modes", () =>
      expectOutcomes(server.url, isEncrypted, [
        ['', 'encrypted'],
        ['', 'plain', { username: 'plain' }],
        ['', /authentication failed/, { password: 'wrong' }],
        ['sslmode=disable', 'plain'],
        ['sslmode=disable', /(no encryption|SSL off).*sslmode/, { username: 'secure' }],
        ['sslmode=allow', 'plain'],
        ['sslmode=allow', 'encrypted', { username: 'secure' }],
        ['sslmode=prefer&sslrootcert=other.crt', 'plain'],
        ['sslmode=require', 'encrypted'],
        ['sslmode=require', /pg_hba/, { username: 'plain' }],
        ['sslmode=require&sslrootcert=other.crt', /authority with sslrootcert/],
        ['sslmode=verify-ca', /needs the certificate of the authority/],
        ['sslmode=verify-ca&sslrootcert=ca.crt', 'encrypted', OTHER_NAME],
        ['sslmode=verify-ca&sslrootcert=other.crt', /authority with sslrootcert/],
        ['sslmode=verify-full&sslrootcert=ca.crt', 'encrypted'],
        ['sslmode=verify-full&sslrootcert=ca.crt', /a name that the server's certificate has/, OTHER_NAME],
        ['sslmode=verify-full', /authority with sslrootcert/],
        ['sslmode=verify-ca&sslrootcert=ca.crt&sslcrl=revoked.crl', /revoked/],
        ['sslrootcert=system', /authority with sslrootcert/],
      ]));

    it("presents the client's certificate", () => {
      const holder = { username: 'holder' };
      return expectOutcomes(server.url, isEncrypted, [
        ['sslcert=holder.crt&sslkey=holder.key', 'encrypted', holder],
        ['sslcert=holder.crt&sslkey=locked.key&sslpassword=opensesame', 'encrypted', holder],
        ['sslcert=holder.crt&sslkey=locked.key', /passphrase/, holder],
        ['sslcert=holder.crt&sslkey=other.key', /the key is the one of this certificate/, holder],
        ['', /requires a valid client certificate/, holder],
      ]);
    });

    it('takes what the URL leaves out from the PG* variables', async () => {
      const database = await postgres.create(PETS, { server: server.url });
      const { hostname, port, username, password, pathname } = new URL(database.url);
      setVariables({ PGHOST: hostname, PGPORT: port, PGUSER: username, PGPASSWORD: password });
      setVariables({ PGDATABASE: pathname.slice(1), PGSSLMODE: 'verify-full', PGSSLROOTCERT: join(folder, 'ca.crt') });
      const records = Array.from({ length: 3000 }, (_, at) => ['Cat', at + 3, { name: `Cat ${at}` }]);
      await load({ url: 'postgres://' }, fixture(records));
      expect(await succeed(['dump'])).to.equal(await dump({ url: `${database.url}?sslmode=disable` }));
      await expectOutcomes(database.url, isEncrypted, [
        ['', /a name that the server's certificate has/, OTHER_NAME],
        ['sslmode=disable', 'plain'],
      ]);
    });
  });

  onMysqlAndMariadb("by MySQL's protocol", (engine) => {
    let server;
    const isEncrypted = async (session) => (await session.query("SHOW STATUS LIKE 'Ssl_cipher'"))[0][1] !== '';

    before(async () => {
      const files = { ca: 'ca.crt', cert: 'server.crt', key: 'server.key' };
      const settings = Object.entries(files).map(([option, name]) => `--ssl-${option}=${join(folder, name)}`);
      server = await engine.startServer({ settings });
      const connection = await connectToMysql(server.url);
      const { password } = new URL(server.url);
      await connection.query(`CREATE USER holder@'127.0.0.1' IDENTIFIED BY '${password}' REQUIRE X509;
        GRANT SELECT ON *.* TO holder@'127.0.0.1'`);
      await connection.end();
    });
    after(() => server?.stop());

    it('reaches the server again to stop a statement', async () => {
      const url = changed(server.url, { search: `ssl-mode=VERIFY_IDENTITY&ssl-ca=${join(folder, 'ca.crt')}` });
      const controller = new AbortController();
      const sleep = (session) => (setTimeout(() => controller.abort(), 50), session.query('SELECT sleep(900)'));
      expect((await failureOf(withEngine(url, sleep, controller.signal))).code).to.equal('aborted');
    });

    it("has the modes of MySQL's client", () =>
      expectOutcomes(server.url, isEncrypted, [
        ['', 'encrypted'],
        ['ssl-mode=DISABLED', 'plain'],
        ['ssl-mode=REQUIRED', 'encrypted'],
        ['ssl-mode=VERIFY_CA', /needs the certificate of the authority/],
        ['ssl-ca=ca.crt', 'encrypted', OTHER_NAME],
        ['ssl-ca=other.crt', /authority with ssl-ca/],
        ['ssl-mode=VERIFY_IDENTITY&ssl-ca=ca.crt', 'encrypted'],
        ['ssl-mode=VERIFY_IDENTITY&ssl-ca=ca.crt', /a name that the server's certificate has/, OTHER_NAME],
        ['ssl=true', /authority with ssl-ca/],
        ['ssl-cert=holder.crt&ssl-key=holder.key', 'encrypted', { username: 'holder' }],
        ['', /Access denied.*ssl-cert/, { username: 'holder' }],
      ]));
  });
});
