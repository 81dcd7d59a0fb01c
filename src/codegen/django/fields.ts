import { isUnique } from '../../engines/rule-text.js';
import { normalSql, quoteName } from '../../engines/sql-text.js';
import { present, sole } from '../../model/collections.js';
import { isA } from '../../model/lineage.js';
import type { Model } from '../../model/model.js';
import { hostOf } from '../../model/storage.js';
import { type Column, type Rule, type Table, primaryKeyOf } from '../../model/table.js';
import type { ValueType } from '../../model/value-type.js';
import { type Attribute, type Target, bitsOf, defaultOf, isPlainKey, isUniqueAlone } from '../attributes.js';
import { pythonText, remark } from '../literals.js';
import { unscoped } from '../rule-remarks.js';
import type { DjangoNames } from './names.js';

type Option = string | false | undefined;

export const call = (name: string, ...options: Option[]): string => `${name}(${options.filter(Boolean).join(', ')})`;

/** Where a field is declared. */
export interface Place {
  readonly names: DjangoNames;
  readonly host: Model;
  readonly table: Table;
  /** The name of a relation's way back, where Django's own would clash. */
  readonly relatedName: (name: string, target: Model) => string | undefined;
  /** Links go with either of their ends. */
  readonly isJoin?: boolean;
}

const SIMPLE: Partial<Record<ValueType['kind'], string>> = {
  boolean: 'BooleanField',
  float: 'FloatField',
  binary: 'BinaryField',
  uuid: 'UUIDField',
  date: 'DateField',
  time: 'TimeField',
  datetime: 'DateTimeField',
  duration: 'DurationField',
  json: 'JSONField',
};

/** Whether a check is the one that a positive field makes for itself. */
export const saysPositive = (rule: Rule, column: string, { host }: Place): boolean =>
  rule.kind === 'check' && normalSql(unscoped(rule, host)) === normalSql(`${quoteName(column)} >= 0`);

function integerField(attribute: Attribute, place: Place): string {
  const { table } = place;
  const { column, type } = attribute;
  const bits = bitsOf(attribute);
  const size = bits > 32 ? 'Big' : bits <= 16 ? 'Small' : '';
  if (column.counter && sole(primaryKeyOf(table)) === column.name && !attribute.target) return `${size}AutoField`;
  const isUnsigned = type.kind === 'integer' && type.unsigned;
  return `${isUnsigned || table.rules.some((rule) => saysPositive(rule, column.name, place)) ? 'Positive' : ''}${size}IntegerField`;
}

/** The field's class, its own options, and what a reader should know. */
function typeOf(attribute: Attribute, place: Place): { field: string; options?: Option[]; doubt?: string } {
  const { type, column } = attribute;
  const simple = SIMPLE[type.kind];
  if (column.sqlType === 'inet') return { field: 'models.GenericIPAddressField' };
  // A server's own uuid type takes either spelling. SQLite stores any as text.
  const isNative = column.baseType === 'uuid' && place.names.subject.vendor !== 'sqlite';
  if (type.kind === 'uuid' && type.dashes && !isNative)
    return { field: 'models.CharField', options: ['max_length=36'], doubt: 'A UUIDField would leave out the dashes.' };
  if (type.kind === 'json' && type.verbatim && place.names.subject.vendor === 'postgresql')
    return { field: 'TextJSONField' };
  if (simple) return { field: `models.${simple}` };
  if (type.kind === 'integer') return { field: `models.${integerField(attribute, place)}` };
  if (type.kind === 'text' && type.maxLength)
    return { field: 'models.CharField', options: [`max_length=${type.maxLength}`] };
  if (type.kind === 'enum') {
    const choices = type.values.map((value) => `(${pythonText(value)}, ${pythonText(value)})`);
    const length = Math.max(1, ...type.values.map((value) => value.length));
    return { field: 'models.CharField', options: [`max_length=${length}`, `choices=[${choices.join(', ')}]`] };
  }
  if (type.kind === 'decimal' && !type.currency) {
    const { precision = 30, scale = type.precision === undefined ? 10 : 0 } = type;
    const doubt = type.precision === undefined ? 'The column does not say how many digits.' : undefined;
    return { field: 'models.DecimalField', options: [`max_digits=${precision}`, `decimal_places=${scale}`], doubt };
  }
  if (type.kind === 'array') {
    const element = {
      ...attribute,
      type: type.element,
      column: { ...column, sqlType: '', baseType: column.baseType.replace(/\[\]$/, ''), counter: undefined },
    };
    const { field, options = [], doubt } = typeOf(element, place);
    const array = place.names.using('from django.contrib.postgres.fields import ArrayField', 'ArrayField');
    return { field: array, options: [call(field, ...options)], doubt };
  }
  return {
    field: 'models.TextField',
    doubt: type.kind === 'text' ? undefined : `The column is ${column.sqlType || 'of any type'}.`,
  };
}

export function defaultCode(attribute: Attribute, names: DjangoNames): string | undefined {
  const given = defaultOf(attribute);
  const { kind } = attribute.type;
  if (given?.kind === 'now') return names.using('from django.utils import timezone', 'timezone.now');
  if (given?.kind === 'uuid') return names.using('from uuid import uuid4', 'uuid4');
  const json: unknown = given?.kind === 'json' ? JSON.parse(given.json) : undefined;
  if (given?.kind === 'json' && typeof json === 'object') return { '{}': 'dict', '[]': 'list' }[given.json];
  const value = given?.kind === 'constant' ? given.value : (json as string | number | boolean | undefined);
  if (value === undefined || typeof value === 'boolean')
    return value === undefined ? undefined : value ? 'True' : 'False';
  if (kind === 'binary') return value === '' ? 'b""' : undefined;
  if (kind === 'duration')
    return names.using(
      'from django.utils.dateparse import parse_duration',
      `parse_duration(${pythonText(String(value))})`,
    );
  if (kind === 'decimal') return names.using('from decimal import Decimal', `Decimal(${pythonText(String(value))})`);
  return typeof value === 'number' || (given?.kind === 'constant' && given.isNumber)
    ? String(value)
    : pythonText(value);
}

/** A key that has no action of its own protects its target, which loses nothing. */
function onDelete({ onDelete: action, isEnforced }: Target, { column }: Attribute, { isJoin }: Place): string {
  if (isJoin || action === 'CASCADE') return 'CASCADE';
  if (action === 'SET NULL' && !column.notNull) return 'SET_NULL';
  return action === 'SET DEFAULT' || !isEnforced ? 'DO_NOTHING' : 'PROTECT';
}

/** Django needs a key of one column. A child's link is one. `Keyless` keeps it from writing by any other stand-in. */
export function keyColumnOf({ names, host, table, isJoin }: Place): string | undefined {
  const link = isJoin ? undefined : names.fieldsOf(host).find(({ role }) => role === 'link');
  return sole(primaryKeyOf(table)) ?? link?.column.name ?? primaryKeyOf(table)[0] ?? table.columns[0]?.name;
}

/** Whether only some of the rows in the table of `host` have this field. */
export const isOfSubtype = ({ owner }: Attribute, host: Model): boolean => !isA(host, owner);

function generatedCode(
  attribute: Attribute,
  { expression, stored }: NonNullable<Column['generated']>,
  place: Place,
): string {
  const { name, column } = attribute;
  const { names } = place;
  const { field, options = [] } = typeOf(attribute, place);
  const sql = pythonText(names.subject.forAnySession(expression).replaceAll('%', '%%'));
  const code = call(
    'models.GeneratedField',
    `expression=${call('models.expressions.RawSQL', sql, '[]')}`,
    `output_field=${call(field, ...options)}`,
    `db_persist=${stored ? 'True' : 'False'}`,
    name !== column.name && `db_column=${pythonText(names.sqlName(column.name))}`,
  );
  return `if ${names.using('import django', 'django.VERSION')} >= (5, 0):\n    ${name} = ${code}`;
}

/** A field's declaration in a class. */
export function fieldCode(attribute: Attribute, place: Place): string {
  const { name, column, target } = attribute;
  const { names, host, table } = place;
  if (column.generated) return generatedCode(attribute, column.generated, place);
  const isKey = keyColumnOf(place) === column.name;
  const isOnlyKey = sole(primaryKeyOf(table)) === column.name;
  const isSole = isUniqueAlone(table, column);
  const isIndexed = table.rules.some(
    (rule) => isPlainKey(rule) && !isUnique(rule) && sole(rule.columns) === column.name,
  );
  const given = target ? undefined : defaultCode(attribute, names);
  const common = [
    isKey && 'primary_key=True',
    !column.notNull && !isKey && 'null=True, blank=True',
    given && (place.isJoin || !isOfSubtype(attribute, host)) && `default=${given}`,
    (target || attribute.role === 'link' ? `${name}_id` : name) !== column.name &&
      `db_column=${pythonText(names.sqlName(column.name))}`,
  ];
  const doubts = [
    given === undefined && defaultOf(attribute) && column.default && `Its default is ${column.default}.`,
    column.counter && !isKey && 'The database numbers it, but Django must be given a value.',
  ];
  let code: string;
  if (attribute.role === 'link') {
    const parent = names.referenceTo(present(hostOf(host.hierarchy.storage, present(host.parent))), host);
    code = call('models.OneToOneField', parent, 'models.CASCADE', 'parent_link=True', ...common);
  } else if (target) {
    const relatedName = place.relatedName(name, target.model);
    code = call(
      isSole || isKey ? 'models.OneToOneField' : 'models.ForeignKey',
      names.referenceTo(target.model, host),
      `models.${onDelete(target, attribute, place)}`,
      relatedName && `related_name=${pythonText(relatedName)}`,
      target.column && `to_field=${pythonText(present(names.fieldFor(target.model, target.column)).name)}`,
      !target.isEnforced && 'db_constraint=False',
      ...common,
    );
  } else {
    const { field, options = [], doubt } = typeOf(attribute, place);
    code = call(
      field,
      ...options,
      isSole && !isOnlyKey && 'unique=True',
      isIndexed && !isSole && 'db_index=True',
      ...common,
    );
    doubts.push(doubt);
  }
  const doubt = doubts.filter(Boolean).join(' ');
  return `${name} = ${code}${doubt && `  # ${remark(doubt)}`}`;
}
