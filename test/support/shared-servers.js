import { engines, sqlite } from './databases.js';
import { isAvailable } from './needs.js';
import { sharedServerUrl, stopServers, urlVariableOf } from './servers.js';

/** Starts a server for each chosen engine that is installed, and returns the variables that lead to them. */
export async function startSharedServers() {
  const variables = {};
  for (const { id, name, dialect } of engines.filter((engine) => engine !== sqlite))
    if (dialect !== 'mysql' || isAvailable(name)) variables[urlVariableOf(id)] = await sharedServerUrl(id);
  return variables;
}

// The whole suite runs in several processes, which would each start servers for each file.
export async function mochaGlobalSetup() {
  Object.assign(process.env, await startSharedServers());
}

export const mochaGlobalTeardown = stopServers;
