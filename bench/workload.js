import { createHash } from 'node:crypto';
import { createReadStream } from 'node:fs';
import { join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { poly, projectPath, psql } from './processes.js';

export async function digestOf(file) {
  const hash = createHash('sha256');
  await pipeline(createReadStream(file), hash);
  return hash.digest('hex');
}

/** The estate databases on one server, and the files that are made from them. */
export class Workload {
  #server;
  #folder;
  #filled = new Map();

  constructor(server, folder) {
    this.#server = server;
    this.#folder = folder;
  }

  file(name) {
    return join(this.#folder, name);
  }

  async #create(name, template) {
    const statements = [
      `DROP DATABASE IF EXISTS ${name}`,
      `CREATE DATABASE ${name} TEMPLATE ${template}`,
      'CHECKPOINT',
    ];
    await psql(this.#server, ...statements.flatMap((sql) => ['-c', sql]));
    return Object.assign(new URL(this.#server), { pathname: `/${name}` }).href;
  }

  async empty(name = 'scratch') {
    const url = await this.#create(name, 'template0');
    await psql(url, '-f', projectPath('fixtures/estate/schema.pg.sql'));
    return url;
  }

  /** A database with this many listings, its dump, and a check that another database holds the same objects. */
  async filled(listings) {
    if (this.#filled.has(listings)) return this.#filled.get(listings);
    const name = `estate_${listings}`;
    const url = await this.empty(name);
    await psql(url, '-v', `n=${listings}`, '-f', projectPath('fixtures/estate/fill.pg.sql'), '-c', 'VACUUM');
    const fixture = this.file(`${name}.json`);
    await poly(url, 'dump', '--natural-keys', '-o', fixture);
    const digest = await digestOf(fixture);
    const isDump = async (file) => {
      if ((await digestOf(file)) !== digest) throw new Error(`The objects differ from those of ${name}.`);
    };
    const isIn = async (other) => {
      await poly(other, 'dump', '--natural-keys', '-o', this.file('check.json'));
      await isDump(this.file('check.json'));
    };
    this.#filled.set(listings, { url, fixture, isDump, isIn, copy: () => this.#create('scratch', name) });
    return this.#filled.get(listings);
  }
}
