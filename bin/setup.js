// Makes a fresh clone ready to run: installs the dependencies if they are missing or stale, and compiles.
// It is also the `prepare` script, the only one that npm runs both to pack and to install from git.
import { spawnSync } from 'node:child_process';
import { existsSync, rmSync, statSync } from 'node:fs';
import { fileURLToPath } from 'node:url';

const COMPILER = 'node_modules/typescript/bin/tsc';

process.chdir(fileURLToPath(new URL('..', import.meta.url)));

/** The stdout of `npm pack` is the tarball's name, so everything here goes to stderr. */
function run(command) {
  const { status } = spawnSync(command, { shell: true, stdio: ['inherit', 2, 2] });
  if (status !== 0) process.exit(status ?? 1);
}

const changed = (file) => statSync(file, { throwIfNoEntry: false })?.mtimeMs ?? 0;
const isStale = changed('node_modules/.package-lock.json') < changed('package-lock.json');
const wasJustInstalled = ['install', 'ci'].includes(process.env.npm_command);

if (!existsSync(COMPILER) || (isStale && !wasJustInstalled)) {
  console.error('Installing dependencies. Where SQLite has to be compiled, this takes a few minutes.');
  // It would inherit the flags of `npm install --global` or `npm pack --dry-run`.
  run('npm ci --include=dev --global=false --dry-run=false --no-audit --no-fund');
}
rmSync('dist', { recursive: true, force: true });
// Checking the types would take more than half of the time. `npm run typecheck` does that.
run(`node ${COMPILER} --noCheck`);
