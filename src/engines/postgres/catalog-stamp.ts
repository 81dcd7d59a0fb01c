import type { Engine } from '../engine.js';

/** Lower oids are the system's own. */
const FIRST_USER_OID = 16384;

/** The catalogs that describe users' tables, each with the column that says whose a row is. */
const CATALOGS = {
  pg_class: 'oid',
  pg_attribute: 'attrelid',
  pg_attrdef: 'adrelid',
  pg_constraint: 'oid',
  pg_index: 'indrelid',
  pg_inherits: 'inhrelid',
  pg_trigger: 'tgrelid',
  pg_policy: 'polrelid',
  pg_sequence: 'seqrelid',
  pg_type: 'oid',
  pg_enum: 'enumtypid',
  pg_proc: 'oid',
  pg_collation: 'oid',
  pg_tablespace: 'oid',
  pg_description: 'objoid',
  pg_depend: 'refobjid',
};

/** Any change gives a row a new version, in another place, even within one transaction. */
const versions = (catalog: string, where: string): string =>
  `(SELECT md5(string_agg(xmin::text || ctid::text, '' ORDER BY ctid)) FROM pg_catalog.${catalog} WHERE ${where})`;

const STAMP = `SELECT current_database(), pg_postmaster_start_time(), pg_is_in_recovery(), current_user, current_schemas(false),
  (SELECT md5(string_agg(r::text, '' ORDER BY oid)) FROM pg_catalog.pg_roles r),
  ${[
    versions('pg_auth_members', 'TRUE'),
    versions('pg_database', 'datname = current_database()'),
    versions('pg_namespace', "nspname !~ '^pg_'"),
    ...Object.entries(CATALOGS).map(([catalog, owner]) => versions(catalog, `${owner} >= ${FIRST_USER_OID}`)),
  ].join(', ')}`;

export async function catalogStamp(engine: Pick<Engine, 'query'>): Promise<string> {
  return JSON.stringify(await engine.query(STAMP));
}
