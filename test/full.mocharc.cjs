// `npm run test:full`: every test, in parallel, on servers that the processes share.
const { availableParallelism } = require('node:os');
const base = require('../.mocharc.json');

/** These start first, so that no process is left alone with a long file at the end. */
const LONGEST = [
  'test/migrate/harness/*.test.js',
  'test/migrate/journal.test.js',
  'test/django/*.test.js',
  'test/codegen/*.test.js',
];

module.exports = {
  ...base,
  spec: process.env.POLY_TEST_FILES?.split(' ') ?? [...LONGEST, 'test/**/*.test.js'],
  require: [...base.require, 'test/support/shared-servers.js'],
  parallel: true,
  // One more than the cores, since a process often waits for a lock or for a program to start.
  jobs: Math.min(availableParallelism() + 1, 6),
};
