import { chownSync, readFileSync, readdirSync, rmSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { Sequelize } from 'sequelize';
import { makeCertificates } from '../library/certificates.js';
import { afterTest, temporaryFolder } from '../support/cleanup.js';
import { connectTo, mariadb, mysql, onEngines, postgres } from '../support/databases.js';
import { poly } from '../support/poly.js';
import { optionsFor, projectWith } from './project.js';

async function startWithTls(engine, folder) {
  const [cert, key] = ['server.crt', 'server.key'].map((name) => join(folder, name));
  if (engine.dialect === 'mysql') return engine.startServer({ settings: [`--ssl-cert=${cert}`, `--ssl-key=${key}`] });
  const server = await engine.startServer();
  const client = await connectTo(server.url);
  const show = async (name) => (await client.query(`SHOW ${name}`)).rows[0][name];
  const { uid, gid } = statSync(await show('data_directory'));
  for (const path of [folder, key]) chownSync(path, uid, gid);
  for (const setting of [`ssl_cert_file = '${cert}'`, `ssl_key_file = '${key}'`, 'ssl = on'])
    await client.query(`ALTER SYSTEM SET ${setting}`);
  await client.query('SELECT pg_reload_conf()');
  while ((await show('ssl')) !== 'on');
  await client.end();
  return server;
}

onEngines([postgres, mariadb, mysql], "TLS in sequelize-cli's config", (engine) => {
  it('trusts the servers that Sequelize does, and leaves no file behind', async () => {
    const folder = makeCertificates();
    const server = await startWithTls(engine, folder);
    afterTest(() => server.stop().then(() => rmSync(folder, { recursive: true })));
    const options = {
      ...optionsFor({ engine, url: server.url }),
      ...(engine.dialect === 'mysql' && { database: 'sys' }),
    };
    const authority = (name) => ({ ca: readFileSync(join(folder, name), 'utf8') });
    const cases = [
      [authority('ca.crt'), true],
      [authority('other.crt'), false],
      [{ ...authority('other.crt'), rejectUnauthorized: false }, true],
      [{ require: true }, false],
    ];
    const TMPDIR = temporaryFolder();
    for (const [at, [ssl, trusts]] of cases.entries()) {
      const settings = { ...options, dialectOptions: { ssl } };
      const cwd = projectWith({ 'config/config.json': { secure: settings } });
      const ours = await poly(['inspect', '--env', 'secure'], { cwd, env: { TMPDIR } });
      const sequelize = new Sequelize(settings);
      const [theirs] = await Promise.allSettled([sequelize.authenticate()]);
      await sequelize.close();
      expect([ours.status === 0, theirs.status === 'fulfilled'], `${at} ${ours.stderr}`).to.deep.equal([
        trusts,
        trusts,
      ]);
    }
    expect(readdirSync(TMPDIR)).to.deep.equal([]);
  });
});
