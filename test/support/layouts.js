import { postgres } from './databases.js';
import { migrate } from './poly.js';
import { IS_SAMPLE } from './selection.js';

/** Each layout, and the abstract one with both kinds of reference, as arguments for `migrate`. */
export const LAYOUTS = {
  mti: ['mti'],
  sti: ['sti'],
  abstract: ['abstract'],
  'abstract, with generic references': ['abstract', { references: 'generic' }],
};

/** Declares the same tests once for each layout. `arrange` gives a database that layout. */
export function inEachLayout(declare) {
  for (const title of IS_SAMPLE ? ['mti', 'abstract'] : Object.keys(LAYOUTS)) {
    const [layout, options] = LAYOUTS[title];
    const arrange = async (database) => (await migrate(database, layout, options), database);
    describe(`in ${title}`, () => declare(arrange, layout));
  }
}

/** Runs statements that the foreign keys would refuse. */
export function damage(database, sql) {
  return database.exec(
    database.engine === postgres
      ? `SET session_replication_role = replica; ${sql}; RESET session_replication_role`
      : database.engine.dialect === 'mysql'
        ? `SET foreign_key_checks = 0; ${sql.replace(/;\s*$/, '')}; SET foreign_key_checks = 1`
        : `PRAGMA foreign_keys = OFF; ${sql}; PRAGMA foreign_keys = ON`,
  );
}
