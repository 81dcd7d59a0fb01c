// Makes a fresh clone ready to run: installs the dependencies if they are missing or stale, and compiles.
import { spawnSync } from 'node:child_process';
import { rmSync, statSync } from 'node:fs';
import { fileURLToPath } from 'node:url';

process.chdir(fileURLToPath(new URL('..', import.meta.url)));

function run(command) {
  const { status } = spawnSync(command, { shell: true, stdio: 'inherit' });
  if (status !== 0) process.exit(status ?? 1);
}

const changed = (file) => statSync(file, { throwIfNoEntry: false })?.mtimeMs ?? 0;

if (changed('node_modules/.package-lock.json') < changed('package-lock.json')) {
  console.error('Installing dependencies. Where SQLite has to be compiled, this takes about two minutes.');
  run('npm ci --include=dev --no-audit --no-fund');
}
rmSync('dist', { recursive: true, force: true });
run('node node_modules/typescript/bin/tsc');
