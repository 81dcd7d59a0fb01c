// Runs the main commands on the example, in a temporary folder, and shows what each one does.
import { spawnSync } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import chalk from 'chalk';

const executable = fileURLToPath(new URL('run.js', import.meta.url));
const folder = mkdtempSync(join(tmpdir(), 'poly-demo-'));
const read = (file) => readFileSync(join(folder, file), 'utf8');
process.on('exit', () => rmSync(folder, { recursive: true, force: true }));

function poly(explanation, command) {
  console.log(`\n${chalk.cyan(`# ${explanation}`)}\n${chalk.bold(`$ poly ${command}`)}`);
  const { status } = spawnSync(process.execPath, [executable, ...command.split(' ')], {
    cwd: folder,
    env: { ...process.env, DATABASE_URL: '' },
    stdio: ['ignore', 'inherit', 'inherit'],
  });
  if (status !== 0) process.exit(1);
}

poly('An empty Django database of real estate, with a table for each class.', 'init --example');
poly('Each record is one object, however many tables hold it.', 'load fixtures.json');
poly('poly needs no config to find the hierarchy.', 'inspect');
poly('Types and agents are named, so this loads into a database with other ids.', 'dump estate.flat --natural-keys');
poly('Keep a dump of everything, to compare with.', 'dump --natural-keys -o before.json');
poly('Move all classes into one table.', 'migrate-layout --to=sti');
poly('Dump it again.', 'dump --natural-keys -o after.json');

const isSame = read('before.json') === read('after.json');
console.log(
  isSame ? chalk.green('\nThe two dumps are the same, byte for byte.') : chalk.red('\nThe two dumps differ.'),
);
process.exitCode = isSame ? 0 : 1;
