import { cleanUp } from './cleanup.js';
import { noteRunningTest } from './selection.js';
import { stopServers } from './servers.js';

// The tests name their databases. One from the developer's shell must never stand in.
delete process.env.DATABASE_URL;

export const mochaHooks = { beforeEach: noteRunningTest, afterEach: cleanUp, afterAll: stopServers };
