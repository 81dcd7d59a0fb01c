// `npm test`: a sample of every area, on the engines that need nothing but Node.
// The files are listed by name, so that a new one goes to the full suite and does not slow this one.
const full = require('./full.mocharc.cjs');

const BUDGET_SECONDS = 180;

const FILES = [
  'migrate/harness/{postgres,sqlite}',
  'commands/{commands,completion,progress}',
  'retype/retype',
  'django/fixtures',
  'codegen/recipes',
  'check/{check,stale-definitions}',
  'schema/schema',
  'migrate/{constraints,dependents,merging,property,shared-table,views}',
  'load/{django,matching,safety,writing}',
  'dump/{dump,exactness,rendering}',
  'engines/{copy-out,documents,sql-text,user-sql,values}',
  'formats/{json,other-tools,spreadsheets}',
  'discovery/conventions',
  'library/{abort,sequelize}',
  'orms/{dangling,discriminators}',
  'sequelize/{layouts,models}',
  'model/dependency-order',
  '{docs,versions}',
];

process.env.POLY_TEST_ENGINES ??= 'sqlite,postgres';
process.env.POLY_TEST_SAMPLE = '1';

process.once('exit', () => {
  const seconds = Math.round(process.uptime());
  if (seconds > BUDGET_SECONDS)
    console.warn(`The quick suite took ${seconds} s, over its ${BUDGET_SECONDS} s. Shorten the list in ${__filename}.`);
});

module.exports = { ...full, spec: FILES.map((files) => `test/${files}.test.js`) };
