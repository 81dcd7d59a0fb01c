// Usage: npm run bench:traffic -- [--listings N] [--migrations N]. docs/performance.md has the method.
import { execFileSync } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { cpus, tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as delay } from 'node:timers/promises';
import { parseArgs } from 'node:util';
import { projectPath } from '../test/support/paths.js';
import { embeddedBinaries, startPostgres } from '../test/support/postgres-server.js';
import { poly, psql } from './processes.js';
import { startTraffic, writesIn } from '../test/support/traffic.js';
import { Workload } from './workload.js';

/** From mti, this takes each of the six directions. */
const TOUR = ['sti', 'mti', 'abstract', 'sti', 'abstract', 'mti'];

const { values } = parseArgs({
  options: { listings: { type: 'string', default: '200000' }, migrations: { type: 'string', default: '10' } },
});
const [listings, migrations] = [Number(values.listings), Number(values.migrations)];
if (!(Number.isInteger(listings) && listings >= 10 && Number.isInteger(migrations) && migrations > 0)) {
  console.error('--listings is a whole number from 10, and --migrations one above 0.');
  process.exit(2);
}

async function migrateInTurn(url) {
  console.log('| Migration | To | Time |');
  for (let done = 0; done < migrations; done++) {
    // The clients that the last migration held up fall out of step again.
    await delay(1000);
    const layout = TOUR[done % TOUR.length];
    const { seconds } = await poly(url, 'migrate-layout', `--to=${layout}`);
    console.log(`| ${done + 1} | ${layout} | ${seconds.toFixed(1)} s |`);
  }
}

const binaries = process.env.POLY_TEST_POSTGRES_BIN ?? (await embeddedBinaries());
const server = await startPostgres(binaries, { isDurable: true });
const folder = mkdtempSync(join(tmpdir(), 'poly-bench-'));
try {
  const version = execFileSync(join(binaries, 'postgres'), ['--version'], { encoding: 'utf8' }).trim();
  console.log(`${cpus().length} × ${cpus()[0].model}, Node ${process.version}, ${version}\n${listings} listings\n`);
  const url = await new Workload(server.url, folder).empty();
  await psql(url, '-v', `n=${listings}`, '-f', projectPath('fixtures/estate/fill.pg.sql'));
  const before = await writesIn(url);
  const traffic = await startTraffic(url);
  let tallies;
  await migrateInTurn(url).finally(async () => (tallies = await traffic.stop()));

  const after = await writesIn(url);
  console.log('\n| Clients | Commits | Errors | Lost writes | Longest transaction |');
  for (const { name, commits, errors, longest } of tallies) {
    const lost = name in after ? commits - (after[name] - before[name]) : '';
    console.log(`| ${name} | ${commits} | ${errors.length} | ${lost} | ${longest.toFixed(1)} s |`);
    for (const message of new Set(errors)) console.error(message);
    if (errors.length > 0 || lost) process.exitCode = 1;
  }
} finally {
  await server.stop();
  rmSync(folder, { recursive: true, force: true });
}
