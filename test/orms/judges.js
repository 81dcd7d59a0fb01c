import { spawnSync } from 'node:child_process';
import { expect } from 'chai';
import { PYTHON } from '../support/tools.js';

function resultOf(command, args, program) {
  const { status, stdout, stderr } = spawnSync(command, args, { input: program, encoding: 'utf8' });
  expect(status, stderr).to.equal(0);
  return JSON.parse(stdout);
}

/** Runs Ruby with ActiveRecord connected to the database, and gives the value of its last expression. */
export function activeRecord(database, code) {
  const url = database.url.includes('://') ? database.url.replace(/^mysql:/, 'mysql2:') : `sqlite3:${database.url}`;
  const program = `
require 'active_record'
require 'json'
ActiveRecord::Base.establish_connection(ARGV[0])
ActiveRecord::Migration.verbose = false
result = begin
${code}
end
puts JSON.generate(result.as_json)`;
  return resultOf('ruby', ['-W0', '-', url], program);
}

/** Runs Python with SQLAlchemy's `Base`, `engine` and `session`, commits, and gives its variable `result`. */
export function sqlAlchemy(database, code) {
  const url = database.url.includes('://')
    ? database.url.replace(/^postgres:/, 'postgresql+psycopg:').replace(/^mysql:/, 'mysql+pymysql:')
    : `sqlite:///${database.url}`;
  const program = `
import json, sys
from sqlalchemy import *
from sqlalchemy.dialects import mysql
from sqlalchemy.orm import *
from sqlalchemy.ext.declarative import AbstractConcreteBase
Base, engine, result = declarative_base(), create_engine(sys.argv[1]), None
session = Session(engine)
${code}
session.commit()
print(json.dumps(result))`;
  return resultOf(PYTHON, ['-', url], program);
}
