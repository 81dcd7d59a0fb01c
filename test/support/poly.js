import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { Readable, Writable } from 'node:stream';
import { expect } from 'chai';
import * as library from '../../dist/src/index.js';
import { emitLayout } from '../../dist/src/migrate/emit-layout.js';
import { temporaryFile, temporaryFolder } from './cleanup.js';
import { projectPath } from './paths.js';

export { projectPath };

export const readProjectFile = (path) => readFileSync(projectPath(path), 'utf8');

export function startPoly(args, { cwd = temporaryFolder(), env } = {}) {
  return spawn(process.execPath, [projectPath('bin/run.js'), ...args], {
    cwd,
    env: { ...process.env, FORCE_COLOR: '0', ...env },
  });
}

export async function finish(child, input = '') {
  const output = { stdout: [], stderr: [] };
  for (const name of ['stdout', 'stderr']) child[name].on('data', (chunk) => output[name].push(chunk));
  child.stdin.on('error', () => {}).end(input);
  const [status] = await once(child, 'close');
  return { status, stdout: Buffer.concat(output.stdout).toString(), stderr: Buffer.concat(output.stderr).toString() };
}

/** Runs the built executable. */
export function poly(args, options = {}) {
  return finish(startPoly(args, options), options.input);
}

/** The same, for a run that must succeed. Gives its stdout. */
export async function succeed(args, options) {
  const { status, stdout, stderr } = await poly(args, options);
  expect(status, stderr).to.equal(0);
  return stdout;
}

export function configFile(models) {
  return temporaryFile('poly.config.json', JSON.stringify({ version: 1, models }));
}

const targetOf = ({ url, config }) => ({ db: url, config });

export async function dump(database, options = {}) {
  let text = '';
  const output = new Writable({ write: (chunk, _encoding, done) => ((text += chunk), done()) });
  await library.dump({ ...targetOf(database), ...options, output });
  return text;
}

/** The records of a dump, for values that JSON.parse keeps. */
export async function recordsIn(database, options) {
  return JSON.parse(await dump(database, options)).objects;
}

/** A fixture with one record a line, from line 2. Records are JSON text, or `[model, pk, fields]`. */
export function fixture(records, header = {}) {
  const lines = records.map((record) =>
    typeof record === 'string' ? record : JSON.stringify({ model: record[0], pk: record[1], fields: record[2] ?? {} }),
  );
  return `${JSON.stringify({ poly: 1, ...header }).slice(0, -1)}, "objects": [\n${lines.join(',\n')}\n]}\n`;
}

/** Loads one text, or several as a.json, b.json… */
export function load(database, texts, options = {}) {
  const inputs = [texts]
    .flat()
    .map((text, at) => ({ name: `${'abcdefgh'[at]}.json`, stream: Readable.from([Buffer.from(text)]) }));
  return library.load({ ...targetOf(database), ...options, inputs });
}

export function migrate(database, to, options = {}) {
  return library.migrateLayout({ ...targetOf(database), to, ...options });
}

export async function plan(database, to, options = {}) {
  return (await library.planLayout({ ...targetOf(database), to, ...options }))[0];
}

export function inspect(database, options = {}) {
  return library.inspect({ ...targetOf(database), ...options });
}

export function check(database, options = {}) {
  return library.check({ ...targetOf(database), ...options });
}

export function retype(database, model, to, where, options = {}) {
  return library.retype({ ...targetOf(database), model, to, where, ...options });
}

export function fixtureSchema(database, options = {}) {
  return library.fixtureSchema({ ...targetOf(database), ...options });
}

/** The error of something that must fail, with its problems as `lines`. */
export async function failureOf(promise) {
  const error = await promise.then(
    () => expect.fail('It should have been refused.'),
    (reason) => reason,
  );
  if (!(error instanceof library.PolyError)) throw error;
  const lines = error.problems.map(({ file, line, model, field, message }) =>
    [file && `${file}:${line}`, model, field ? `${field}: ${message}` : message].filter(Boolean).join(' '),
  );
  return Object.assign(error, { lines, text: [error.message, ...lines, error.hint].join('\n') });
}

/** These have no SQLSTATE of their own. */
const MYSQL_REFUSALS = ['ER_NO_DEFAULT_FOR_FIELD', 'ER_CHECK_CONSTRAINT_VIOLATED'];

/** Whether the database refuses a write. */
export function isRefused(database, sql) {
  return database.exec(sql).then(
    () => false,
    (error) => {
      if (/^(23|22|SQLITE_CONSTRAINT)/.test(error.sqlState ?? error.code) || MYSQL_REFUSALS.includes(error.code))
        return true;
      throw error;
    },
  );
}

export async function emit(database, to, options = {}) {
  const output = temporaryFile('script.sql', '');
  await emitLayout({ ...targetOf(database), to, ...options, output });
  return readFileSync(output, 'utf8');
}
