import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, mkdtempSync, rmSync, statfsSync } from 'node:fs';
import { createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

const TMPFS = '/dev/shm';

export async function freePort() {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address();
  await once(server.close(), 'close');
  return port;
}

/** A container's tmpfs often has only 64 MB. */
function hasRoomInMemory() {
  if (!existsSync(TMPFS)) return false;
  const { bavail, bsize } = statfsSync(TMPFS);
  return bavail * bsize > 2 ** 31;
}

/** A new folder for a server's data. It is in memory, if there is room and the data need not be durable. */
export function dataFolder(name, isDurable) {
  return mkdtempSync(join(!isDurable && hasRoomInMemory() ? TMPFS : tmpdir(), `poly-${name}-`));
}

/** Runs a server until its log matches `ready`. Returns a function that stops it and removes its folders. */
export async function runServer(program, args, { ready, stopSignal, folders, ...options }) {
  const server = spawn(program, args, { ...options, stdio: ['ignore', 'ignore', 'pipe'] });
  const exited = new Promise((resolve) => server.once('exit', resolve));
  const removeFolders = () => {
    for (const folder of folders) rmSync(folder, { recursive: true, force: true, maxRetries: 5 });
  };
  const abandon = () => (server.kill(stopSignal), removeFolders());
  process.once('exit', abandon);

  await new Promise((resolve, reject) => {
    let log = '';
    server.stderr.on('data', function read(chunk) {
      log += chunk;
      if (!ready.test(log)) return;
      server.stderr.off('data', read).resume();
      resolve();
    });
    server.once('error', reject).once('close', () => reject(new Error(`${program} did not start: ${log}`)));
  });

  return async () => {
    process.off('exit', abandon);
    server.kill(stopSignal);
    await exited;
    removeFolders();
  };
}
