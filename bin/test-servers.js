// Runs the test servers until it is stopped, and prints the variables that make the tests use them.
import { stopServers } from '../test/support/servers.js';
import { startSharedServers } from '../test/support/shared-servers.js';

const settings = Object.entries(process.env).filter(([name]) => name.startsWith('POLY_TEST_'));
const variables = { ...Object.fromEntries(settings), ...(await startSharedServers()) };
for (const [name, value] of Object.entries(variables)) console.log(`export ${name}='${value}'`);
console.error(`The servers are ready. Stop them with Ctrl-C, or with: kill ${process.pid}`);

for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, stopServers);
