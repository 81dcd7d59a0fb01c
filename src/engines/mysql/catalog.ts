import { groupBy } from '../../model/collections.js';
import { PolyError } from '../../model/errors.js';
import type { Catalog, Column, Rule, Table } from '../../model/table.js';
import { byText } from '../../model/wording.js';
import { DEFAULTS_TRIGGER } from '../rebuild.js';
import { normalSql, quoteName } from '../sql-text.js';
import { CHECK_TRIGGER, checkIn } from './check-triggers.js';
import type { Client } from './client.js';
import { hidesMembers, withTrueDefaults } from './hidden-values.js';
import { JOURNAL } from './journal.js';
import { withPartialIndexes } from './partial-indexes.js';
import { showCreate } from './show-create.js';
import { type ParsedColumn, parseTable } from './statements.js';
import { bodyOfTrigger, isOwnTrigger } from './triggers.js';
import { hasCollation, valueTypeOf } from './types.js';

const TABLES = `SELECT t.table_name, t.table_type, t.table_collation, e.transactions
  FROM information_schema.tables t LEFT JOIN information_schema.engines e ON e.engine = t.engine
  WHERE t.table_schema = database() AND t.table_type IN ('BASE TABLE', 'SYSTEM VERSIONED', 'SEQUENCE')`;

const TRIGGERS =
  'SELECT event_object_table, trigger_name FROM information_schema.triggers WHERE trigger_schema = database()';

const DEFAULT_COLLATIONS = 'SELECT character_set_name, default_collate_name FROM information_schema.character_sets';

/** The statement of each table of a catalog, to tell later whether it has changed. */
const statements = new WeakMap<Catalog, ReadonlyMap<string, string>>();

export async function readCatalog(client: Client): Promise<Catalog> {
  const texts = async (sql: string): Promise<string[][]> => (await client.query(sql)).map((row) => row.map(String));
  const listed = (await texts(TABLES)).filter(([name]) => name !== JOURNAL);
  const triggers = groupBy(await texts(TRIGGERS), ([table]) => table);
  const collations = new Map((await texts(DEFAULT_COLLATIONS)) as [string, string][]);
  const [tables, shown] = [[] as Table[], new Map<string, string>()];
  for (const [name = '', , collation = '', transactions] of listed.filter(([, type]) => type !== 'SEQUENCE')) {
    const sql = await showCreate(client, name);
    const names = (triggers.get(name) ?? []).map(([, trigger = '']) => trigger).sort();
    const table = await withTrueDefaults(
      client,
      tableOf(name, sql, (given = collation) => collations.get(given) ?? given),
    );
    const rules = [...table.rules];
    for (const trigger of names.filter((own) => own.startsWith(CHECK_TRIGGER) && own.endsWith('_insert')))
      rules.push(checkIn(table, await bodyOfTrigger(client, trigger)));
    shown.set(name, sql);
    tables.push({
      ...table,
      rules,
      lacksTransactions: transactions !== 'YES' || undefined,
      hasTriggers: !names.every(isOwnTrigger),
      scopesDefaults: names.some((trigger) => trigger.startsWith(DEFAULTS_TRIGGER)),
    });
  }
  const catalog = {
    tables: tables.sort(byText(({ id }) => id)),
    lowersTableNames: await client.holds('@@lower_case_table_names = 1'),
    unsupported: listed.flatMap(([name = '', type]) =>
      type === 'SEQUENCE' ? `sequence ${name}` : type === 'SYSTEM VERSIONED' ? `history of ${name}` : [],
    ),
  };
  statements.set(catalog, shown);
  return catalog;
}

export async function checkUnchanged(client: Client, tables: readonly Table[], catalog: Catalog): Promise<void> {
  for (const { name } of tables)
    if ((await showCreate(client, name)) !== statements.get(catalog)?.get(name))
      throw new PolyError('database', `The table ${name} was altered while poly was starting.`, {
        hint: 'Run it again.',
      });
}

function tableOf(name: string, sql: string, collationFor: (given: string | undefined) => string): Table {
  const parsed = parseTable(sql);
  // Each column says its own, since it may move to a table that has another.
  const usual = collationFor(undefined);
  const collated = parsed.columns.map(({ repeatsCharacterSet, ...column }) => {
    if (!hasCollation(column.sqlType)) return column;
    const collation = collationFor(column.collation);
    return { ...column, collation, ...(repeatsCharacterSet && collation === usual && { repeatsCharacterSet }) };
  });
  // MySQL leaves out a character set's default collation.
  const options = parsed.options.replace(/\bCHARSET=\w+\b(?! COLLATE)/, `$& COLLATE=${usual}`);
  const columns = collated.map((column) => columnOf(column, parsed.rules));
  const isPartOfType = ({ name: named, columns: [own] }: Rule): boolean =>
    named === undefined && columns.some((column) => column.name === own && column.sqlType === 'json');
  const rules = parsed.rules.filter((rule) => rule.kind !== 'check' || !isPartOfType(rule));
  return withPartialIndexes({ id: name, name, columns, rules, comment: parsed.comment, options });
}

/** MariaDB's JSON is a name for a certain kind of text with a check. */
function columnOf(column: ParsedColumn, rules: readonly Rule[]): Column {
  const { name, sqlType, collation } = column;
  const validity = normalSql(`json_valid(${quoteName(name)})`);
  const check = rules.find(({ kind, body }) => kind === 'check' && normalSql(body) === validity);
  const isAlias = check && check.name === undefined && sqlType === 'longtext' && collation === 'utf8mb4_bin';
  return {
    ...column,
    ...(isAlias && { sqlType: 'json', collation: undefined }),
    type:
      check && collation
        ? { kind: 'json', verbatim: true }
        : hidesMembers(column)
          ? { kind: 'text' }
          : valueTypeOf(sqlType, collation),
    baseType: collation ? `${sqlType} COLLATE ${collation}` : sqlType,
    volatile: /\b(uuid|uuid_short|sys_guid|rand|random_bytes|nextval)\(/i.test(column.default ?? '') || undefined,
  };
}
