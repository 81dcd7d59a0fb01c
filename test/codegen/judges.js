import { createRequire } from 'node:module';
import { compileFunction } from 'node:vm';
import { expect } from 'chai';
import { modelCode } from '../../dist/src/codegen/model-code.js';
import { attemptPython } from '../django/python.js';
import { temporaryFile } from '../support/cleanup.js';
import { projectPath } from '../support/paths.js';
import { connect } from './sequelize-project.js';

export async function modelsFor({ url, config }, orm, options) {
  return (await modelCode({ db: url, config, orm, ...options })).code;
}

/** What judge.py makes of Django models, which must pass Django's own checks. */
export async function judgeDjango(database, code, { app = 'shop', script = '' } = {}) {
  const words = [projectPath('test/codegen/judge.py'), app, database.url, temporaryFile('models.py', code), script];
  const { status, stdout, stderr } = await attemptPython(words);
  expect(status, `${code}\n${stderr}`).to.equal(0);
  const { errors, ...verdict } = JSON.parse(stdout);
  expect(errors, code).to.deep.equal([]);
  return verdict;
}

/** Runs a CommonJS module as if it were in this project, where it finds Sequelize. */
export function defineModels(database, code) {
  const module = {};
  compileFunction(code, ['module', 'require'])(module, createRequire(import.meta.url));
  return module.exports(connect(database));
}

/** Reads every row of every model, and follows each of its associations. Gives the counts. */
export async function judgeSequelize(database, code) {
  const counts = {};
  for (const [name, model] of Object.entries(defineModels(database, code))) {
    const rows = await model.findAll();
    counts[name] = rows.length;
    for (const row of rows) for (const association of Object.values(model.associations)) await association.get(row);
  }
  return counts;
}
