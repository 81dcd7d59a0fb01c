import { cleanUp } from './cleanup.js';
import { stopServers } from './databases.js';

// The tests name their databases. One from the developer's shell must never stand in.
delete process.env.DATABASE_URL;

export const mochaHooks = { afterEach: cleanUp, afterAll: stopServers };
