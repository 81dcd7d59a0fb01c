// `npm run test:full`: every test, in parallel, on servers that the processes share.
const { readdirSync } = require('node:fs');
const { availableParallelism } = require('node:os');
const { join } = require('node:path');
const base = require('../.mocharc.json');

/** These start first, so that no process is left alone with a long file at the end. */
const LONGEST = /^(migrate.(harness|journal)|django|codegen)/;

// Mocha runs a file once for each pattern that matches it, so the files are put in order here.
const files = readdirSync(__dirname, { recursive: true })
  .filter((file) => file.endsWith('.test.js'))
  .sort((a, b) => LONGEST.test(b) - LONGEST.test(a) || a.localeCompare(b))
  .map((file) => join(__dirname, file));

module.exports = {
  ...base,
  spec: process.env.POLY_TEST_FILES?.split(' ') ?? files,
  require: [...base.require, 'test/support/shared-servers.js'],
  parallel: true,
  // One more than the cores, since a process often waits for a lock or for a program to start.
  jobs: Math.min(availableParallelism() + 1, 6),
};
