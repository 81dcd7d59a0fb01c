import type { Engine } from '../engines/engine.js';
import { entryOf, sole } from '../model/collections.js';
import { appOf, bareName } from '../model/labels.js';
import { defaultTableName, fitName, stemOf } from '../model/names.js';
import { type Column, type Table, columnOf, foreignKeyOn, foreignKeysOf, primaryKeyOf } from '../model/table.js';
import type { ValueType } from '../model/value-type.js';
import { type ContentTypes, type Draft, type Survey, infer, relabel } from './draft.js';

const CONTENT_TYPE = 'contenttypes.contenttype';

/** Django's own models whose tables are not named after them. */
const TABLES: Record<string, string> = {
  django_content_type: CONTENT_TYPE,
  django_admin_log: 'admin.logentry',
  django_session: 'sessions.session',
  django_site: 'sites.site',
  django_flatpage: 'flatpages.flatpage',
  django_redirect: 'redirects.redirect',
};

export const NATURAL_KEYS: ReadonlyMap<string, { fields: string[]; source: 'types' | 'django' }> = new Map([
  [CONTENT_TYPE, { fields: ['app_label', 'model'], source: 'types' }],
  ['auth.permission', { fields: ['codename', 'content_type'], source: 'types' }],
  ['auth.group', { fields: ['name'], source: 'django' }],
  ['auth.user', { fields: ['username'], source: 'django' }],
  ['sites.site', { fields: ['domain'], source: 'django' }],
]);

/** Wagtail keeps a discriminator in these even before any subclass exists. */
const WAGTAIL_ROOTS = ['wagtailcore_page', 'wagtailcore_task'];

export const PARENT_LINK = /^(.+)_ptr_id$/;

export async function readContentTypes(engine: Engine, tables: readonly Table[]): Promise<ContentTypes | undefined> {
  const candidates = tables.filter(
    (table) =>
      table.name === 'django_content_type' && ['id', 'app_label', 'model'].every((name) => columnOf(table, name)),
  );
  const table = candidates.find(({ id, name }) => id === name) ?? sole(candidates);
  if (!table) return undefined;
  const rows = await engine.query(`SELECT app_label, model, id FROM ${engine.dialect.rowsOf(table)} ORDER BY id`);
  const pairs = rows.map(([app, model, id]) => [`${String(app)}.${String(model)}`, String(id)] as const);
  return { table, ids: new Map(pairs), labels: new Map(pairs.map(([label, id]) => [id, label])) };
}

/** Gives each table the label of its content type. */
export function labelDjangoTables(survey: Survey): void {
  const { drafts, contentTypes, engine, config } = survey;
  if (!contentTypes) return;
  const unclaimed = new Set(contentTypes.ids.keys());
  const unnamed = (): (Draft & { table: Table })[] =>
    drafts.filter((draft): draft is Draft & { table: Table } => draft.unnamed && draft.table !== undefined);
  const claim = (draft: Draft, label: string | undefined): void => {
    if (label === undefined || drafts.some((other) => !other.unnamed && other.label === label)) return;
    relabel(draft, label);
    unclaimed.delete(label);
  };

  const byTable = new Map(
    [...unclaimed].map((label) => [fitName(defaultTableName(label, 'django'), engine.dialect.maxNameLength), label]),
  );
  const isBeside = (draft: Draft): number => Number(draft.table?.schema === contentTypes.table.schema);
  for (const draft of unnamed().sort((a, b) => isBeside(b) - isBeside(a))) {
    const { name } = draft.table;
    claim(draft, entryOf(TABLES, name) ?? byTable.get(name));
  }
  // A table with a name of its own choosing often still resembles its model, and a child's link names the parent.
  for (const draft of unnamed().filter(({ table }) => !looksLikeJoinTable(table))) {
    if ([...config.models].some(([key, { table }]) => table === draft.table.id && appOf(key) !== undefined)) continue;
    const stems = [
      stemOf(draft.table.name),
      stemOf(draft.table.name.replace(/^(tbl|tb|t|table|legacy)_/, '')),
      ...linkNamesTo(draft.table, drafts).map(stemOf),
    ];
    const label = sole(
      [...unclaimed].filter((other) => stems.includes(stemOf(bareName(other))) || stems.includes(stemOf(other))),
    );
    claim(draft, label);
    if (draft.unnamed) continue;
    infer(survey, draft, {
      evidence: 'label taken from the table',
      claim: 'it has this label',
      reason: 'since its table is named like it',
      key: 'APP.MODEL',
      setting: ['table', draft.table.id],
    });
  }
  // Django fills in the content types after migrating, so a copy of the bare schema has none.
  const apps = new Set([...contentTypes.ids.keys()].map(appOf));
  for (const draft of unnamed().filter(({ table }) => !looksLikeJoinTable(table))) {
    const [, app, model] = /^(.+)_([^_]+)$/.exec(draft.table.name) ?? [];
    if (app && model && isBeside(draft) && (apps.size === 0 || apps.has(app))) claim(draft, `${app}.${model}`);
  }
}

function linkNamesTo(parent: Table, drafts: readonly Draft[]): string[] {
  return drafts.flatMap(({ table }) => {
    const key = table && sole(primaryKeyOf(table));
    return key && foreignKeyOn(table, key)?.target === parent.id ? (PARENT_LINK.exec(key)?.[1] ?? []) : [];
  });
}

/** Django names a join table after the table that declares the field. */
function looksLikeJoinTable(table: Table): boolean {
  const keys = foreignKeysOf(table);
  return (
    table.columns.length === 3 && keys.length === 2 && keys.some(({ target }) => table.id.startsWith(`${target}_`))
  );
}

/** The column that names each row's content type, as django-polymorphic and Wagtail keep one. */
export function contentTypeColumn(
  root: Draft,
  table: Table,
  { contentTypes }: Survey,
): { name: string; certain: boolean } | undefined {
  const refersToTypes = (name: string): boolean =>
    contentTypes !== undefined && foreignKeyOn(table, name)?.target === contentTypes.table.id;
  if (refersToTypes('polymorphic_ctype_id')) return { name: 'polymorphic_ctype_id', certain: true };
  if (WAGTAIL_ROOTS.includes(table.name) && refersToTypes('content_type_id'))
    return { name: 'content_type_id', certain: true };
  const isGeneric = (column: string): boolean => genericIdNames(column).some((id) => columnOf(table, id));
  const name = ['content_type_id', 'real_type_id'].find((column) => refersToTypes(column) && !isGeneric(column));
  return name !== undefined && root.children.length > 0 ? { name, certain: false } : undefined;
}

/** The names that a generic foreign key's id may have, given the column that holds its content type. */
export function genericIdNames(typeColumn: string): string[] {
  const prefix = /^(.*?)(?:content_type|contenttype|ctype|type|ct)_id$/.exec(typeColumn)?.[1];
  if (prefix === undefined) return [];
  return ['object_id', 'object_pk', 'obj_id', 'content_id', ...(prefix ? ['id', 'pk', 'fk'] : [])].map(
    (suffix) => prefix + suffix,
  );
}

/** Where the engine has no type for them, Django keeps UUIDs in char(32). Its own text is always varchar. */
export function djangoTypeOf(column: Column): ValueType {
  if (column.sqlType === 'char(32)') return { kind: 'uuid', dashes: false };
  return column.type;
}
