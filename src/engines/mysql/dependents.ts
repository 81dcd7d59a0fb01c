import { type Table, foreignKeysOf } from '../../model/table.js';
import type { Dependent } from '../rebuild.js';
import { oneOf } from '../sql.js';
import { quoteName } from '../sql-text.js';
import type { Client } from './client.js';
import { hidesMembers, mayHideDefault, storedDefault } from './hidden-values.js';
import { text } from './dialect.js';
import { SQL_MODE } from './settings.js';
import { showCreate } from './show-create.js';
import { parseTable } from './statements.js';
import { type Relation, StoredCode } from './stored-code.js';
import { bodyOfTrigger, isOwnTrigger } from './triggers.js';

const textsOf = async (client: Client, sql: string): Promise<string[][]> =>
  (await client.query(sql)).map((row) => row.map((cell) => cell?.toString() ?? ''));

/** Each view of information_schema that holds code, and SQL for the kind, the database, the name, the text and the mode. */
const CODE = {
  views: ["'view'", 'table_schema', 'table_name', 'view_definition', "'ANSI_QUOTES'"],
  events: ["'event'", 'event_schema', 'event_name', 'event_definition', 'sql_mode'],
  routines: ['lower(routine_type)', 'routine_schema', 'routine_name', 'routine_definition', 'sql_mode'],
  triggers: ["'trigger'", 'trigger_schema', 'trigger_name', 'action_statement', 'sql_mode'],
} as const;

interface Stored extends Pick<Dependent, 'kind' | 'name' | 'text'> {
  readonly code: StoredCode;
  /** The name of this database, where the code belongs to another. */
  readonly database?: string;
}

/** All the server's code that may read this database, but for this database's triggers. */
async function storedCode(client: Client): Promise<Stored[]> {
  const stored: Stored[] = [];
  for (const [view, items] of Object.entries(CODE)) {
    const [, schema, , definition] = items;
    const rows = await textsOf(
      client,
      `SELECT ${items.join(', ')}, ${schema} = database(), database() FROM information_schema.${view}
       WHERE ${schema} = database() OR locate(CAST(database() AS binary), CAST(${definition} AS binary)) > 0 ORDER BY 1, 2, 3`,
    );
    for (const [kind = '', home = '', name = '', text = '', mode, isHere, database] of rows) {
      const code = new StoredCode(text, mode);
      if (isHere !== '1') stored.push({ kind, name: `${home}.${name}`, text, code, database });
      else if (kind !== 'trigger') stored.push({ kind, name, text, code });
    }
  }
  return stored;
}

export async function dependentsOf(client: Client, tables: readonly Table[]): Promise<Dependent[]> {
  const stored = await storedCode(client);
  const relations = withViews(
    stored.filter(({ kind, database }) => kind === 'view' && database === undefined),
    tables.map(({ name, columns }) => ({ name, columns: columns.map((column) => column.name) })),
  );
  // These find the new tables under the old names.
  const staying = stored.map(({ code, database, ...rest }): Dependent => ({
    ...rest,
    needs: code.needsAmong(relations, database),
    drop: [],
    create: [],
  }));
  return [...staying, ...(await triggersOn(client, relations)), ...(await obstaclesTo(client, tables))].filter(
    ({ needs }) => needs.length > 0,
  );
}

/** Adds the views that read these relations, however indirectly. Any name in a view's text may be one of its columns. */
function withViews(views: readonly Stored[], relations: readonly Relation[]): readonly Relation[] {
  const more = views
    .filter(
      ({ name, code }) => !relations.some((other) => other.name === name) && code.needsAmong(relations).length > 0,
    )
    .map(({ name, code }) => ({ name, columns: [...code.names] }));
  return more.length === 0 ? relations : withViews(views, [...relations, ...more]);
}

/** A trigger follows its table when that is renamed, so it is dropped, and made again as its owner wrote it. */
async function triggersOn(client: Client, relations: readonly Relation[]): Promise<Dependent[]> {
  const rows = await textsOf(
    client,
    `SELECT trigger_name, event_object_table, action_timing, event_manipulation, definer, sql_mode, collation_connection
     FROM information_schema.triggers WHERE trigger_schema = database() ORDER BY 2, 3, 4, action_order`,
  );
  const dependents: Dependent[] = [];
  for (const [name = '', owner = '', timing = '', event = '', definer = '', mode = '', collation = ''] of rows) {
    if (isOwnTrigger(name)) continue;
    const body = await bodyOfTrigger(client, name);
    // The mode may not allow double quotes.
    const quoted = (part: string): string => `\`${part.replaceAll('`', '``')}\``;
    // The body may end in a comment.
    const createOn = (on: Pick<Table, 'name'>, as: string): string =>
      `SET @poly_collation = @@collation_connection, sql_mode = ${text(mode)}, collation_connection = ${text(collation)};
CREATE DEFINER = ${definer
        .split(/@(?=[^@]*$)/)
        .filter(Boolean)
        .map(quoted)
        .join('@')} TRIGGER ${quoted(as)} ${timing} ${event} ON ${quoted(on.name)} FOR EACH ROW ${body}
;
SET sql_mode = '${SQL_MODE}', collation_connection = @poly_collation`;
    const vanishes = relations.some((relation) => relation.name === owner);
    dependents.push({
      ...{
        kind: 'trigger',
        name: `${name} on ${owner}`,
        text: body,
        needs: new StoredCode(`${quoted(owner)} ${body}`, mode).needsAmong(relations),
      },
      drop: vanishes ? [`DROP TRIGGER IF EXISTS ${quoteName(name)}`] : [],
      create: vanishes ? [createOn({ name: owner }, name)] : [],
      trigger: vanishes ? { name, table: owner, createOn } : undefined,
    });
  }
  return dependents;
}

/** What a copy would lose. Privileges go by a table's name, and may be held by users whom this one can't see. */
async function obstaclesTo(client: Client, tables: readonly Table[]): Promise<Dependent[]> {
  const isOurs = (column: string): string =>
    oneOf(
      column,
      tables.map(({ name }) => text(name)),
    );
  const privileges = ['table', 'column'].map(
    (
      level,
    ) => `SELECT table_name, 'grant to', concat(grantee, ' on ', table_name) FROM information_schema.${level}_privileges
      WHERE table_schema = database() AND ${isOurs('table_name')}`,
  );
  const rows = [
    ...(await textsOf(client, privileges.join(' UNION '))),
    ...(await textsOf(
      client,
      `SELECT referenced_table_name, 'foreign key', concat(constraint_name, ' of ', constraint_schema, '.', table_name)
       FROM information_schema.referential_constraints
       WHERE unique_constraint_schema = database() AND constraint_schema <> database() AND ${isOurs('referenced_table_name')}`,
    )),
  ];
  for (const table of tables) {
    const { name, options = '' } = table;
    const { others } = parseTable(await showCreate(client, name));
    const hidden = table.columns.flatMap((column) => (hidesMembers(column) ? [['type of', column.name]] : []));
    for (const column of table.columns.filter(mayHideDefault))
      if ((await storedDefault(client, table, column)) === null) hidden.push(['default of', column.name]);
    rows.push(
      ...hidden.map(([kind = '', column = '']) => [
        name,
        kind,
        `${name}.${column}, which the server shows with question marks,`,
      ]),
      ...foreignKeysOf(table).flatMap((key) =>
        key.targetSql ? [[name, 'foreign key', `from ${name} to ${key.target}`]] : [],
      ),
      ...[/\bSYSTEM VERSIONING\b/, /\bPARTITION BY\b/]
        .flatMap((pattern) => pattern.exec(options) ?? [])
        .concat(others)
        .map((clause) => [name, 'clause', `${clause} of ${name}`]),
    );
  }
  return rows.map(([table = '', kind = '', name = '']) => ({ kind, name, needs: [{ table, columns: [] }], drop: [] }));
}
