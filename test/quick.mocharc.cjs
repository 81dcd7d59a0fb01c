// `npm test`: a sample of every area, on the engines that need nothing but Node.
// The files are listed by name, so that a new one goes to the full suite and does not slow this one.
const full = require('./full.mocharc.cjs');

const BUDGET_SECONDS = 180;

/** The files of each folder in test/. */
const FILES = {
  'migrate/harness': ['postgres', 'sqlite'],
  retype: ['retype'],
  django: ['shop'],
  codegen: ['recipes'],
  check: ['check', 'stale-definitions'],
  migrate: ['constraints', 'property', 'shared-table', 'views'],
  load: ['matching', 'safety', 'writing'],
  dump: ['dump', 'exactness', 'rendering'],
  engines: ['copy-out', 'documents', 'sql-text', 'user-sql', 'values'],
  schema: ['schema'],
  formats: ['json', 'other-tools', 'spreadsheets'],
  commands: ['completion', 'mermaid', 'progress'],
  discovery: ['conventions', 'inferences'],
  library: ['abort'],
  orms: ['dangling'],
  sequelize: ['layouts'],
  model: ['dependency-order'],
  '.': ['docs', 'versions'],
};

process.env.POLY_TEST_ENGINES ??= 'sqlite,postgres';
process.env.POLY_TEST_SAMPLE = '1';

process.once('exit', () => {
  const seconds = Math.round(process.uptime());
  if (seconds > BUDGET_SECONDS)
    console.warn(`The quick suite took ${seconds} s, over its ${BUDGET_SECONDS} s. Shorten the list in ${__filename}.`);
});

// Mocha would only warn of a file that is gone, and require.resolve() throws.
const spec = Object.entries(FILES).flatMap(([folder, names]) =>
  names.map((name) => require.resolve(`./${folder}/${name}.test.js`)),
);

module.exports = { ...full, spec };
