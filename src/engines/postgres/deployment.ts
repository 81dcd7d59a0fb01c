import { type Deployment, actionsOf, run } from '../deployment.js';
import { openingStatements, outlineOf } from './script.js';

export const deployment: Deployment = {
  vendor: 'postgresql',
  foresee: (rebuild) =>
    rebuild.new.map(({ table, like }) => ({ ...table, owner: like.table.owner, grants: like.table.grants })),
  digestOf: (table) =>
    `(SELECT encode(sha256(convert_to(string_agg(line, ' ' ORDER BY line COLLATE "C"), 'UTF8')), 'hex') FROM (${outlineOf(table, [])}) o)`,
  forAnySession: (sql) => sql,
  program: (release) => ({
    setUp: [],
    begin: 'BEGIN',
    steps: [['about', 'Lock the tables'], ...openingStatements(release).map(run), ...actionsOf(release.steps)],
    finish: actionsOf(release.closing),
    undo: [],
  }),
};
