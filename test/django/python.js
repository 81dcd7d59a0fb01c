import { spawn } from 'node:child_process';
import { createInterface } from 'node:readline';
import { expect } from 'chai';
import { projectPath } from '../support/paths.js';
import { PYTHON } from '../support/tools.js';

let server, answers;

/** An idle server must not keep the tests' process alive. */
function keepAlive(isBusy) {
  for (const handle of [server, server.stdin, server.stdout]) handle[isBusy ? 'ref' : 'unref']();
}

/** Runs a script as `python SCRIPT ARGS…` would, with Django already imported. */
export async function attemptPython(argv, { cwd = process.cwd(), env = process.env } = {}) {
  server ??= spawn(PYTHON, ['-B', '-W', 'ignore:pkg_resources', projectPath('test/django/fork_server.py')], {
    stdio: ['pipe', 'pipe', 'inherit'],
  });
  answers ??= createInterface(server.stdout)[Symbol.asyncIterator]();
  keepAlive(true);
  server.stdin.write(`${JSON.stringify({ argv, cwd, env })}\n`);
  const { value } = await answers.next().finally(() => keepAlive(false));
  expect(value, 'the answer of fork_server.py').to.be.a('string');
  return JSON.parse(value);
}

/** The same, for a run that must succeed. Gives its stdout. */
export async function python(argv, options) {
  const { status, stdout, stderr } = await attemptPython(argv, options);
  expect(status, stdout + stderr).to.equal(0);
  return stdout;
}

/** A script and its arguments as `--from-django` takes them. */
export const commandFor = (argv) => [PYTHON, ...argv].map((word) => `'${word}'`).join(' ');
