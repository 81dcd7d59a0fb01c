import { startMariadb } from '../test/support/mysql-server.js';
import { projectPath } from '../test/support/paths.js';
import { mariadb, mariadbDump } from './processes.js';

/** A million listings take about half of the pool. With the default 128 MB, both sides would mostly time the disk. */
const SETTINGS = ['--innodb-buffer-pool-size=1G', '--innodb-log-file-size=512M'];
const TABLES = 'agent tag note realestate realestate_tags flat penthouse plot viewing lease'.split(' ');

export const runScript = (url, file) => mariadb(url, `source ${file}`);

/** The estate on a MariaDB server, which is started only for a job that needs it. */
export class MariadbEstates {
  #started;

  async empty(name = 'scratch') {
    const server = await (this.#started ??= startMariadb({ isDurable: true, settings: SETTINGS }));
    await mariadb(server.url, `DROP DATABASE IF EXISTS ${name}; CREATE DATABASE ${name}`);
    const url = Object.assign(new URL(server.url), { pathname: `/${name}` }).href;
    await runScript(url, projectPath('fixtures/estate/schema.mysql.sql'));
    return url;
  }

  /** The server has no templates, so a copy is restored from `script`. */
  async filled(name, listings, script) {
    const url = await this.empty(name);
    await mariadb(url, `SET @n = ${listings};\nsource ${projectPath('fixtures/estate/fill.mysql.sql')}`);
    await settle(url);
    await mariadbDump(url, script, `--ignore-table=${name}.django_content_type`);
    const copy = async () => {
      const other = await this.empty();
      await runScript(other, script);
      await settle(other);
      return other;
    };
    return { url, script, copy };
  }

  async stop() {
    await (await this.#started)?.stop();
  }
}

/** Nobody's time includes writing out the pages that filling left in memory. */
function settle(url) {
  const tables = TABLES.map((name) => `estate_${name}`).join(', ');
  return mariadb(url, `ANALYZE TABLE ${tables}; FLUSH TABLES ${tables} FOR EXPORT; UNLOCK TABLES`);
}
