import type { Discovery } from '../discovery/discover.js';
import { isUnique, whereOf } from '../engines/rule-text.js';
import { is, tokenize, withoutOuterParentheses } from '../engines/sql-text.js';
import { present, sole } from '../model/collections.js';
import { defaultIn, familyOf, isA } from '../model/lineage.js';
import type { Field, FieldDefault, JoinTable, Model } from '../model/model.js';
import { withoutId } from '../model/names.js';
import { type Home, fieldsIn, hostOf } from '../model/storage.js';
import { type Column, type Rule, type Table, foreignKeyOn, foreignKeysOf, primaryKeyOf } from '../model/table.js';
import type { ValueType } from '../model/value-type.js';

/** A column as a class sees it. Siblings that share a column have an attribute each. */
export interface Attribute {
  readonly name: string;
  readonly column: Column;
  readonly type: ValueType;
  /** The topmost model that has it. */
  readonly owner: Model;
  readonly field?: Field;
  /** The config's default for this class. */
  readonly given?: FieldDefault;
  /** `link` alone joins a child's row to its parent's, and `type` is the discriminator. */
  readonly role: 'link' | 'type' | 'value';
  readonly target?: Target;
}

export interface Target {
  readonly model: Model;
  /** Absent for the primary key of the model's table. */
  readonly column?: string;
  readonly isEnforced: boolean;
  readonly onDelete?: string;
  readonly onUpdate?: string;
}

export function homeOf(model: Model): Home {
  const { storage } = model.hierarchy;
  return present(storage.homes.get(present(hostOf(storage, model))));
}

export const hasTable = (model: Model): boolean => model.hierarchy.storage.homes.has(model);

/** In the abstract layout, only a proxy shares a table. */
export function isStored(model: Model): boolean {
  if (model.hierarchy.storage.layout !== 'abstract' || hasTable(model)) return true;
  return model.proxy && model.parent !== undefined && isStored(model.parent);
}

/** The model and those of its descendants whose objects have a row in its table. */
export function residentsOf(model: Model): Model[] {
  const isApart = model.hierarchy.storage.layout === 'abstract';
  return familyOf(model).filter((member) => !isApart || (isStored(member) && homeOf(member) === homeOf(model)));
}

/** The topmost class that has something of `owner`'s in the table of `host`. */
export const holderOf = (owner: Model, host: Model): Model => (isA(owner, host) ? owner : host);

/** The columns of those of the fields that a model's table has. */
export function columnsOf(host: Model, fields: readonly Field[]): string[] {
  const { columns, key } = homeOf(host);
  return fields.flatMap((field) => columns.get(field) ?? key[host.hierarchy.key.indexOf(field)] ?? []);
}

/** The table with each split reference in its several columns. */
export function storedTable({ stored }: Discovery, { id }: Table): Table {
  return present(stored.tables.find((table) => table.id === id));
}

export function attributesOf(schema: Discovery, host: Model): Attribute[] {
  const { hierarchy } = host;
  const home = homeOf(host);
  const table = storedTable(schema, home.table);
  const isChild = host.parent !== undefined && hierarchy.storage.layout !== 'abstract';
  return table.columns.flatMap((column): Attribute[] => {
    const target = keyTarget(schema, table, column.name);
    const plain = { name: target ? withoutId(column.name) : column.name, column, type: column.type, target };
    if (isChild && home.key.includes(column.name))
      return [{ ...plain, owner: host, role: home.key.length === 1 ? 'link' : 'value' }];
    if (home.hasDiscriminator && column.name === hierarchy.storage.discriminator?.column)
      return [{ ...plain, owner: hierarchy.root, role: 'type', target: undefined }];
    const [split] =
      [...home.splits].find(([field, other]) =>
        other.mode === 'split'
          ? other.parts.some((part) => part.column === column.name)
          : [other.typeColumn, home.columns.get(field)].includes(column.name),
      ) ?? [];
    // As in `ownerId` for `owner_id`, a generic split's id keeps the name that the application has for it.
    if (split && home.columns.get(split) === column.name && split.name.endsWith('Id'))
      return [{ ...plain, name: split.name, owner: split.owner, role: 'value' }];
    const fields = split ? [] : fieldsIn(hierarchy, home, column.name);
    if (fields.length === 0) return [{ ...plain, owner: split?.owner ?? host, role: 'value' }];
    return fields.map((field) => {
      const meant = field.reference?.model;
      const refined =
        target && meant && isA(meant, target.model) && isStored(meant) ? { ...target, model: meant } : target;
      const found = refined ?? declaredTarget(table, column.name, field);
      // A field is named without `_id` even where no relation stands for it.
      const name = !found && field.name === withoutId(column.name) ? column.name : field.name;
      const given = defaultIn(holderOf(field.owner, host), field);
      return { name, column, type: field.type, owner: field.owner, field, given, role: 'value', target: found };
    });
  });
}

export function attributesOfJoin(schema: Discovery, join: JoinTable): Attribute[] {
  return join.table.columns.map((column) => {
    const model = column.name === join.ownerColumn ? join.owner : column.name === join.targetColumn && join.target;
    const target = model ? { isEnforced: false, ...keyTarget(schema, join.table, column.name), model } : undefined;
    const name = target ? withoutId(column.name) : column.name;
    return { name, column, type: column.type, owner: join.owner, role: 'value', target };
  });
}

function keyTarget({ models }: Discovery, table: Table, column: string): Target | undefined {
  const key = foreignKeyOn(table, column);
  const model = models.find((host) => hasTable(host) && homeOf(host).table.id === key?.target);
  if (!key || !model) return undefined;
  const actionOn = (event: string): string | undefined =>
    new RegExp(`ON ${event} (CASCADE|RESTRICT|SET NULL|SET DEFAULT)`).exec(key.tail?.toUpperCase() ?? '')?.[1];
  const isPrimary = sole(primaryKeyOf(homeOf(model).table)) === key.targetColumns[0];
  return {
    ...{ model, column: isPrimary ? undefined : key.targetColumns[0], isEnforced: true },
    ...{ onDelete: actionOn('DELETE'), onUpdate: actionOn('UPDATE') },
  };
}

/** A reference with no constraint is a relation if the config says so, and its targets are in one table. */
function declaredTarget(table: Table, column: string, { reference }: Field): Target | undefined {
  const isPartOfKey = foreignKeysOf(table).some(({ columns }) => columns.includes(column));
  if (reference?.basis !== 'config' || reference.isText || isPartOfKey) return undefined;
  const { model, field } = reference;
  if (!isStored(model) || residentsOf(model).length < familyOf(model).length) return undefined;
  const home = homeOf(model);
  const held = home.columns.get(field) ?? home.key[0];
  return { model, column: held === sole(primaryKeyOf(home.table)) ? undefined : held, isEnforced: false };
}

/** A unique constraint or an index over whole columns, and over all rows. */
export function isPlainKey(rule: Rule): boolean {
  return (rule.kind === 'unique' || rule.kind === 'index') && whereOf(rule) === undefined && listsColumns(rule);
}

/** Whether a key says no more than its columns: no order, method, operator class or length. */
export function listsColumns({ body, columns }: Rule): boolean {
  const words = tokenize(body).filter((token) => !is(token, '(', ')', ',', 'USING', 'BTREE', 'ASC'));
  return columns.length > 0 && words.length === columns.length;
}

export function isUniqueAlone({ rules }: Table, { name }: Column): boolean {
  return rules.some((rule) => isPlainKey(rule) && isUnique(rule) && sole(rule.columns) === name);
}

export type Default =
  | { readonly kind: 'now' | 'uuid' }
  | { readonly kind: 'constant'; readonly value: string | boolean; readonly isNumber: boolean }
  | { readonly kind: 'json'; readonly json: string }
  /** Only the database can work it out. */
  | { readonly kind: 'sql'; readonly sql: string };

/** The last two are how Django spells `Now()` for PostgreSQL and SQLite. */
const NOW = /^((now|current_timestamp)(\(\d?\))?|statement_timestamp\(\)|strftime\('%Y-%m-%d %H:%M:%f','now'\))$/i;

export function defaultOf({ column, type, given }: Attribute): Default | undefined {
  if (given !== undefined) return typeof given === 'string' ? { kind: given } : { kind: 'json', json: given.json };
  const sql = column.default;
  if (sql === undefined || column.counter || /^NULL\b/i.test(sql)) return undefined;
  const tokens = withoutOuterParentheses(tokenize(sql.replace(/::[a-z ]+$/, '')));
  const text = sole(tokens)?.value ?? tokens.map((token) => token.text).join('');
  if (type.kind === 'datetime' && NOW.test(text)) return { kind: 'now' };
  if (type.kind === 'uuid' && /^(gen_random_uuid|uuid_generate_v4)\(\)$/i.test(text)) return { kind: 'uuid' };
  if (type.kind === 'boolean' && /^(true|false|0|1)$/i.test(text))
    return { kind: 'constant', value: /^(true|1)$/i.test(text), isNumber: false };
  if (['integer', 'decimal', 'float'].includes(type.kind) && /^-?(0|[1-9]\d*)(\.\d+)?$/.test(text))
    return { kind: 'constant', value: text, isNumber: true };
  // Whether a backslash is an escape depends on the engine.
  const isText = ['text', 'enum'].includes(type.kind) && sole(tokens)?.kind === 'string' && !text.includes('\\');
  return isText ? { kind: 'constant', value: text, isNumber: false } : { kind: 'sql', sql };
}

/** SQLite's integers all have 64 bits, and only the declared type says which an application meant. */
export function bitsOf({ type, column }: Attribute): number {
  if (type.kind !== 'integer') return 0;
  const declared = /^(small)?int(eger)?\b/i.exec(column.sqlType);
  return declared ? (declared[1] ? 16 : 32) : type.bits;
}
